"""Rebuild the shipped weights of `Pretrained`: `python -m volnb_book.pretraining.train`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from volnb.features.covariates import future_mean
from volnb.models.pretrained import FEWEST_DAYS, HORIZONS, WEIGHTS, Weights, standardised
from volnb.models.pretrained._optional import asset_inputs, peer_inputs
from volnb_book.markets import CLOSE_APART
from volnb_book.pretraining.corpus import Assets, markets, real_assets
from volnb_files.writing import atomic_path

_WORST_RATIO = 60  # beyond it the loss grows like a logarithm, so that one bad price cannot rule a batch
_BATCH, _WIDTHS, _RATE, _DECAY = 512, (64, 32), 3e-3, 2.0
_PER_HORIZON = np.array([1, 0.6, 0.6, 1, 0.7, 1, 0.4, 0.3, 0.2, 0.15]) / 5
#: The chance that a row is shown without the inputs whose names begin so.
_DROPPED = {"price_": 0.25, "volume_": 0.3, "vix_": 0.6, "peer_": 0.35, "price_ volume_ vix_ peer_": 0.1}

# All assets share one history, and a network that can tell the date learns its crises by heart.
# So the inputs that move slowly get more noise in training, and they and the dates act only linearly.
_SLOW = (
    *("youth", "roaming", "error_month", "typical_300", "typical_1000", "volatility_250", "long_mean"),
    *("ret_30", "ret_100", "slope_day", "slope_typical", "slope_ret", "long_volatility"),
    *("peer_typical_300", "peer_typical_100", "peer_ret_30", "vix_premium", "vix_link"),
)
_DATES = ("yearly_7", "monthly", "season", "peer_season")


class Rows(NamedTuple):
    """The outcomes' `ratios` to the level, their `emphasis` and the usual `reactions` are by horizon."""

    inputs: np.ndarray
    ratios: np.ndarray
    emphasis: np.ndarray
    reactions: np.ndarray


def train(assets: Assets, file: Path, count: int = 800, members: int = 6, seed: int = 0) -> None:
    """Draw `count` small markets from the `assets`, fit `members` networks to them, and save the `file`."""
    rng, parts = np.random.default_rng(seed), []
    for kind, market in markets(assets, count, rng):
        names, own = _rows(market, kind not in CLOSE_APART, rng)
        parts += own
    rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    del parts
    # An optional input is not centred, so that zero still stands for a missing one.
    sample, optional = rows.inputs[::5].astype(float), _among(names, "report_", *_DROPPED)
    centre, share = sample.mean(axis=0) * ~optional, np.where(optional, (sample != 0).mean(axis=0), 1)
    scale = np.sqrt(np.square(sample - centre).mean(axis=0) / np.maximum(share, 0.1)) + 1e-6
    weights = {"centre": centre.astype(np.float32), "scale": scale.astype(np.float32)}
    for block in np.array_split(rows.inputs, 50):
        block[:] = standardised(block, weights)
    networks = [_fit(names, rows, rng) for _ in range(members)]
    weights |= {name: np.stack([network[name] for network in networks]) for name in networks[0]}
    with atomic_path(file) as scratch, scratch.open("wb") as out:
        np.savez(out, allow_pickle=False, names=names, **weights)


def _rows(
    market: list[pd.DataFrame], together: bool, rng: np.random.Generator
) -> tuple[list[str], list[Rows]]:
    """The inputs' names, and some rows of each asset. A target that is not complete gets no emphasis."""
    assets, parts = [asset_inputs(days) for days in market], []
    for days, asset, peers in zip(market, assets, peer_inputs(assets), strict=True):
        columns = asset.columns | {name: values * together for name, values in peers.items()}
        level = np.array([asset.level * asset.week.ahead(h) for h in HORIZONS])
        ratios = (np.array([future_mean(days["truth"], h) for h in HORIZONS]) / level).T
        # Models are judged by ratios of losses, so a precise measure must count as much as a noisy one.
        usual = pd.DataFrame(np.clip(ratios[FEWEST_DAYS - 1 :], 1e-3, _WORST_RATIO))
        loss = (np.log(usual.mean()) - np.log(usual).mean()).fillna(0).to_numpy()
        chosen = rng.permutation(np.arange(FEWEST_DAYS - 1, len(days) - 22))[: int(1800 / len(market) ** 0.6)]
        inputs = np.array([values[chosen] for values in columns.values()]).T
        emphasis = np.isfinite(ratios[chosen]) * _PER_HORIZON * 0.3 / (loss + 0.05)
        reactions = np.array([asset.reports.ahead(h) for h in HORIZONS]) / level[:, None]
        own = inputs, np.nan_to_num(ratios[chosen]), emphasis, reactions.transpose(2, 0, 1)[chosen]
        parts.append(Rows(*(part.astype(np.float32, order="C") for part in own)))
    return list(columns), parts


def _among(names: list[str], *beginnings: str) -> np.ndarray:
    return np.array([name.startswith(beginnings) for name in names])


def _fit(names: list[str], rows: Rows, rng: np.random.Generator) -> Weights:
    """One pass of Adam with weight decay, on rows that are blurred and have inputs dropped at random."""
    deep, sizes = ~_among(names, *_SLOW, *_DATES)[:, None], (len(names), *_WIDTHS, len(HORIZONS) + 2)
    net: Weights = {"direct": np.zeros((sizes[0], sizes[3]))}
    for k, trained in ((1, deep), (2, 1), (3, 0)):
        net[f"kernel{k}"] = rng.normal(0, sizes[k - 1] ** -0.5, sizes[k - 1 : k + 1]) * trained
        net[f"bias{k}"] = np.zeros(sizes[k])
    net = {name: values.astype(np.float32) for name, values in net.items()}
    mean, square = ({name: 0 * values for name, values in net.items()} for _ in range(2))
    # Drawing noise for every batch would take longer than the learning, so batches share a stock of it.
    noise = (rng.normal(size=(50_000, len(names))) * np.where(_among(names, *_SLOW), 0.5, 0.15)).astype("f4")
    kept = np.ones_like(noise)
    for beginnings, chance in _DROPPED.items():
        kept[np.ix_(rng.random(len(kept)) < chance, _among(names, *beginnings.split()))] = 0
    order = rng.permutation(len(rows.inputs))
    for step in range(steps := len(order) // _BATCH):
        batch = Rows(*(part[order[step * _BATCH :][:_BATCH]] for part in rows))
        x = batch.inputs * kept[rng.integers(len(kept) - _BATCH) :][:_BATCH]
        x += noise[rng.integers(len(noise) - _BATCH) :][:_BATCH] * (x != 0)
        slopes = gradient(net, batch._replace(inputs=x))
        slopes["kernel1"] *= deep
        size = max(1.0, sum(float(np.square(slope).sum()) for slope in slopes.values()) ** 0.5)
        rate = float(_RATE * min(1, (step + 1) / 100) * (1 + np.cos(np.pi * step / steps)) / 2)
        for name, slope in slopes.items():
            mean[name] += 0.1 * (slope / size - mean[name])
            square[name] += max(0.002, 1 / (step + 1)) * ((slope / size) ** 2 - square[name])
            decay = _DECAY * net[name] * (not name.startswith("bias"))
            net[name] -= rate * (mean[name] / (np.sqrt(square[name]) + 1e-7) + decay)
    return net


def gradient(net: Weights, rows: Rows) -> Weights:
    """Of the mean QLIKE. The answers are the logs of a factor for each horizon, and one for each reaction."""
    layers = [rows.inputs]
    for k in (1, 2):
        layers.append(np.maximum(layers[-1] @ net[f"kernel{k}"] + net[f"bias{k}"], 0))
    factors = np.exp(layers[2] @ net["kernel3"] + net["bias3"] + rows.inputs @ net["direct"])
    quiet, reactions = factors[:, :-2], rows.reactions * factors[:, None, -2:]
    forecast = quiet + reactions[:, :, 0] + reactions[:, :, 1]
    pull = rows.emphasis * (1 - np.minimum(rows.ratios / forecast, _WORST_RATIO)) / forecast / len(forecast)
    back = np.hstack([pull * quiet, np.einsum("rh,rhk->rk", pull, reactions)])
    slopes = {"direct": rows.inputs.T @ back}
    for k in (3, 2, 1):
        slopes |= {f"kernel{k}": layers[k - 1].T @ back, f"bias{k}": back.sum(axis=0)}
        back = back @ net[f"kernel{k}"].T * (layers[k - 1] > 0) if k > 1 else back
    return slopes


if __name__ == "__main__":
    train(real_assets(), WEIGHTS)
