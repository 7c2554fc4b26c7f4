"""Chronos: a foundation model for any time series, whose quantiles are turned into a mean variance.

The design was chosen by QLIKE on every 26th day of the Dow stocks, from 2007 to 2017. Logs beat levels. A
context of 512 days beat 128 and 256, and 1,024 gained little for twice the time. The lognormal did as well
as a curve through the deciles with normal tails, and better than their plain average or Pareto tails.
"""

import hashlib
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from volnb.errors import VolnbError
from volnb.models.base import Model

REPOSITORY, REVISION = "amazon/chronos-bolt-tiny", "a0e552de83495b5c28c14c71c374f3e33280b340"
_FILES = {  # with their SHA-256 at that revision
    "config.json": "278f0086733031635fb1c861cb01c1bad6477420c7fcb19381a2993e335785e0",
    "model.safetensors": "75068728d376d2bec670379eeef4bfb4d24c0cfe24d957451f8d19b447030a32",
}
_STEPS = 64  # the days that one pass forecasts
_BATCH = 64


def lognormal_mean(log_deciles: np.ndarray) -> np.ndarray:
    """The mean of the lognormal that best fits the nine deciles of a logarithm, on the last axis."""
    scores = ndtri(np.arange(1, 10) / 10)
    centre, spread = log_deciles.mean(axis=-1), log_deciles @ scores / (scores @ scores)
    return np.exp(centre + spread**2 / 2)


@dataclass(eq=False, repr=False)
class Chronos(Model):
    """Amazon's Chronos-Bolt (tiny), as it comes, on the logarithm of the last `context` days of `rv`.

    It needs the extra `foundation`, and downloads 35 MB of weights once, at a pinned revision, unless
    `weights` names a folder that holds them. It gives nine deciles for each of up to 64 days. The forecast is
    the mean of a lognormal fitted to each day's deciles, averaged over the days. The column `median` averages
    their medians, which is what its own package calls the mean. Nothing is fitted. A backtest sets `horizon`.
    See lesson 9.3.
    """

    needs = "rv, and the extra 'foundation'"
    lookback = 60
    accepts_missing = True  # a history that is shorter than the context
    trained_until = pd.Timestamp("2024-11-30")  # its release: the last day of its data is not known

    horizon: int = 1
    context: int = 512
    weights: str | Path | None = None

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    def installed(self) -> bool:  # type: ignore[override]
        return find_spec("chronos") is not None

    def obstacle(self) -> str | None:
        """Why it cannot run here, if its package or its weights are not to be had."""
        try:
            _pipeline(self.weights)
        except VolnbError as error:
            return str(error)
        return None

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        """Each day's context, oldest first, and blank before the record begins."""
        if self.horizon not in range(1, _STEPS + 1):
            raise VolnbError(
                f"it forecasts 1 to {_STEPS} days ahead, not {self.horizon}. Choose a shorter horizon."
            )
        if self.context not in range(16, 2049):
            raise VolnbError(f"its context is 16 to 2,048 days, not {self.context}.")
        if "rv" not in days or days.empty or not days["rv"].between(0, np.inf, "neither").all():
            raise VolnbError("it needs a positive rv on every day. Leave out the days that have none.")
        context = int(self.context)
        padded = np.append(np.full(context - 1, np.nan), np.log(days["rv"].to_numpy(float)))
        rows = np.lib.stride_tricks.sliding_window_view(padded, context).astype(np.float32)
        return pd.DataFrame(rows, days.index, [f"log_rv_{lag}" for lag in range(context, 0, -1)])

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        if X.empty or X.columns[-1] != "log_rv_1":
            raise VolnbError("Chronos forecasts from its own predictors. Pass `model.predictors(days)`.")
        pipeline, rows = _pipeline(self.weights), X.to_numpy(np.float32)
        batches = np.split(rows, range(_BATCH, len(rows), _BATCH))
        daily = np.concatenate([_daily(pipeline, batch.tobytes(), len(batch)) for batch in batches])
        return pd.DataFrame(daily[:, : self.horizon].mean(axis=1), columns=["forecast", "median"])


@lru_cache(maxsize=768)  # so that one pass serves every horizon; about 150 MB when full
def _daily(pipeline: Any, contexts: bytes, rows: int) -> np.ndarray:
    """The mean and the median of variance, for each context and each day ahead."""
    deciles = _deciles(pipeline, np.frombuffer(contexts, np.float32).reshape(rows, -1))
    logs = np.sort(deciles)  # they may cross
    return np.stack([lognormal_mean(logs), np.exp(logs[..., 4])], axis=-1)


def _deciles(pipeline: Any, contexts: np.ndarray) -> np.ndarray:
    import torch

    return pipeline.predict_quantiles(torch.tensor(contexts), _STEPS)[0].numpy().astype(float)


@cache
def _pipeline(weights: str | Path | None) -> Any:
    try:
        from chronos import ChronosBoltPipeline
        from transformers.utils.logging import disable_progress_bar
    except ImportError as error:
        raise VolnbError(
            f"Chronos needs the extra 'foundation', which brings PyTorch ({error}). "
            'In a checkout, run: pip install ".[foundation]"'
        ) from None
    disable_progress_bar()
    try:
        files = [Path(weights, name) if weights else _download(name) for name in _FILES]
        folder = files[0].parent.resolve(strict=True)
        return ChronosBoltPipeline.from_pretrained(folder, local_files_only=True)
    except VolnbError:
        raise
    except Exception as error:  # the hub, its HTTP client and the file's reader each raise their own
        source = f"the folder {weights}" if weights else f"{REPOSITORY} on Hugging Face"
        raise VolnbError(
            f"Chronos could not load its weights from {source} ({type(error).__name__}). Go online once, or "
            f"set `weights` to a folder that holds {' and '.join(_FILES)}."
        ) from None


def _download(name: str) -> Path:
    from huggingface_hub import hf_hub_download

    try:
        path = Path(hf_hub_download(REPOSITORY, name, revision=REVISION))
    except OSError:  # a mirror may hold the main branch alone
        path = Path(hf_hub_download(REPOSITORY, name, revision="main"))
    if hashlib.sha256(path.read_bytes()).hexdigest() != _FILES[name]:
        raise VolnbError(
            f"The {name} that came from {REPOSITORY} is not that of revision {REVISION}. "
            "Save that revision in a folder, and name it in `weights`."
        )
    return path
