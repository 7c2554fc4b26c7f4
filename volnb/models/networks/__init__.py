"""Ensembles of feed-forward networks: train many seeds, and average those that validate best."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from volnb.errors import VolnbError, check_among, check_counts, log
from volnb.features.covariates import HAR_LAGS, Covariates, covariate_table, lag_means, positive_log
from volnb.models import _checks as checks
from volnb.models.base import Filter, Model, TargetRange, apply_filter
from volnb.models.networks.recurrent import LagNetwork
from volnb.models.networks.stack import Stack

TrainingLoss = Literal["MSE", "log MSE", "QLIKE"]


@dataclass(eq=False, repr=False)
class Network(Model):
    """The mean of the `best` of `seeds` networks, each trained by Adam.

    - `lags`, `overlap` and `covariates` choose the inputs, as in `HAR`.
    - `hidden`: the units in each hidden layer. `slope` is that of the leaky ReLU below zero (0 for a plain
      ReLU), and `dropout` the share of hidden units dropped at each step of `batch` rows.
    - `learning_rate`: one rate, or several dealt to the seeds in turn. Each seed's is multiplied by a
      uniform draw within `rate_jitter` of one.
    - `validation`: see `Model`. The loss on those rows ranks the seeds. Each stops after `patience` epochs
      without gain, or `epochs` in all, and goes back to the weights of its best epoch.
    - `loss`: `"MSE"` of the variance; `"log MSE"`, of its log, with the bias correction of `LogHAR`; or
      `"QLIKE"`. Under the last two the lags enter in logs, and the output is a log variance.

    Inputs are standardised on the training rows. Unless `scale_target` is off, the target is divided by its
    standard deviation there, or its log is centred, so that its units do not matter.
    After a fit, `members_` describes the seeds, best first, `history_` has their validation loss by epoch,
    and `member_forecasts(X)` their own forecasts. The forecast table gains the best `single` seed's
    forecast, `single_filtered`, and how many seeds `diverged` and were left out.
    See `Model` for `filter`, `horizon` and `seed`. See lesson 5.1.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(days=700).panel
    >>> forecasts = vn.backtest(panel, vn.Network((4, 2), seeds=5, best=2, epochs=20), window=500, refit=100)
    >>> forecasts["forecast"].tail(2).round(1).tolist()
    [1.7, 1.5]
    """

    fits_per_task = 1

    hidden: Sequence[int] = (4, 2)
    covariates: Covariates = ()
    lags: Sequence[int] = HAR_LAGS
    overlap: bool = True
    slope: float = 0.01
    dropout: float = 0.2
    learning_rate: float | Sequence[float] = 0.001
    rate_jitter: float = 0.0
    seeds: int = 100
    best: int = 10
    epochs: int = 500
    patience: int = 100
    batch: int = 32
    validation: float = 0.125
    filter: Filter = "positive"
    horizon: int = 1
    seed: int = 0
    loss: TrainingLoss = "MSE"
    scale_target: bool = True

    @property
    def lookback(self) -> int:
        return max(self.lags)

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        means = lag_means(days["rv"], self.lags, self.overlap)
        if self.loss != "MSE":
            means = positive_log(means).add_prefix("log_")
        return pd.concat([means, covariate_table(days, self.covariates)], axis=1)

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        self._check_settings()
        _, target = checks.finite_rows(X, y)
        early, late = checks.split_in_time(len(X), self.validation, self.horizon)
        training = np.asarray(X, dtype=float)[early]
        checks.note_constant_columns(X, training)
        self.centre_, self.scale_ = checks.centre_and_scale(training)
        if self.loss != "MSE" and target.min() <= 0:
            raise VolnbError(f"Training on {self.loss} needs targets above zero. Drop the other rows.")
        self.target_scale_ = self._unit(target[early])
        inputs, scaled = self._standardised(X), target / self.target_scale_
        scaled = scaled if self.loss == "MSE" else np.log(scaled)

        # A seed's draws depend on its number alone, so adding seeds leaves the others as they were.
        shuffler, *generators = np.random.default_rng(self.seed).spawn(self.seeds + 1)
        jitter = np.array([rng.uniform(-self.rate_jitter, self.rate_jitter) for rng in generators])
        rates = np.resize(np.asarray(self.learning_rate, dtype=float), self.seeds) * (1 + jitter)
        self.stack_ = Stack(tuple(self.hidden), self.slope, self.dropout)
        effort = {name: getattr(self, name) for name in ("epochs", "patience", "batch")}
        effort["loss"] = "QLIKE" if self.loss == "QLIKE" else "MSE"
        parts = (inputs[early], scaled[early]), (inputs[late], scaled[late])
        self.weights_, history, diverged = self.stack_.train(*parts, generators, shuffler, rates, **effort)
        unit = self.target_scale_**2 if self.loss == "MSE" else 1.0
        self.history_ = pd.DataFrame(history * unit, index=range(1, len(history) + 1))
        self.log_bias_ = np.zeros(self.seeds)
        if self.loss == "log MSE":
            residuals = scaled[early, None] - self.stack_.predict(self.weights_, inputs[early])
            self.log_bias_ = residuals.mean(axis=0) + residuals.var(axis=0) / 2
        self._rank(rates, diverged)
        self.range_ = TargetRange.of(target)
        return self

    @checks.guarded
    def member_forecasts(self, X: pd.DataFrame) -> pd.DataFrame:
        """The unfiltered forecasts of every seed that did not diverge: a column each, best first."""
        sound = self.members_.index[~self.members_["diverged"]]
        values = self.stack_.predict(self.weights_, self._standardised(X))[:, sound]
        if self.loss != "MSE":
            values = np.exp(values + self.log_bias_[sound])
        return pd.DataFrame(values * self.target_scale_, index=pd.DataFrame(X).index, columns=sound)

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        members = self.member_forecasts(X).to_numpy()
        single = apply_filter(members[:, 0], self.range_, self.filter)
        table = apply_filter(members[:, : self.best].mean(axis=1), self.range_, self.filter)
        table["single"], table["single_filtered"] = single["forecast"], single["filtered"]
        return table.assign(diverged=self.members_["diverged"].sum())

    def _check_settings(self) -> None:
        counts = ("seeds", "best", "epochs", "patience", "batch")
        check_counts(**{name: getattr(self, name) for name in counts})
        for units in self.hidden:
            check_counts(**{"each hidden layer's size": units})
        check_among("There is no loss", get_args(TrainingLoss), self.loss)
        if self.best > self.seeds:
            raise VolnbError(f"Cannot average the best {self.best} of {self.seeds} seeds. Lower `best`.")
        for name in ("dropout", "rate_jitter"):
            if not 0 <= getattr(self, name) < 1:
                raise VolnbError(f"`{name}` must be at least 0 and below 1, not {getattr(self, name)}.")
        if not (np.size(self.learning_rate) and np.min(self.learning_rate) > 0):
            raise VolnbError(f"`learning_rate` must be positive, not {self.learning_rate}.")

    def _unit(self, training: np.ndarray) -> float:
        if not self.scale_target:
            return 1.0
        if self.loss != "MSE":
            return np.exp(np.log(training).mean())
        return training.std() if np.ptp(training) else abs(training[0]) or 1.0

    def _standardised(self, X: pd.DataFrame) -> np.ndarray:
        return (np.asarray(X, dtype=float) - self.centre_) / self.scale_

    def _rank(self, rates: np.ndarray, diverged: np.ndarray) -> None:
        if diverged.all():
            raise VolnbError("Every seed diverged. Lower `learning_rate`, or look for an extreme predictor.")
        if diverged.any():
            log.warning("%d of %d seeds diverged and are left out.", diverged.sum(), self.seeds)
        losses = self.history_.fillna(np.inf)
        members = {"validation_loss": losses.min(), "best_epoch": losses.idxmin(), "learning_rate": rates}
        table = pd.DataFrame({**members, "diverged": diverged}).rename_axis("seed")
        self.members_ = table.sort_values(["diverged", "validation_loss"], kind="stable")


MODELS = {
    # The pyramids of Christensen, Siggaard and Veliyev, and the wider network of Dorhout Mees.
    "NN1": Network((2,)),
    "NN2": Network((4, 2)),
    "NN3": Network((8, 4, 2)),
    "NN4": Network((16, 8, 4, 2)),
    "FFNN": Network((64, 32, 16), slope=0.1, rate_jitter=0.5),
    "RNN": LagNetwork(),
}
