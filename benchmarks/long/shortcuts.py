"""How far the `book` edition's shortcuts move the results: `python benchmarks/long/shortcuts.py FAMILY ...`.

Each family repeats its chapter's calls on the chapter's example asset, at the `book` settings and at the
`paper` ones. It needs the real data. Results are cached, so a run resumes. docs/editions.md has the table.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volnb.backtest import backtest
from volnb.data.datasets import sp500_oxford_man
from volnb.data.etfs import etf_prices
from volnb.data.proxies import proxy_panel
from volnb.editions import Edition
from volnb.errors import VolnbError
from volnb.evaluate.diebold_mariano import diebold_mariano
from volnb.evaluate.losses import qlike
from volnb.evaluate.scores import score_densities
from volnb.models.density.har import HARDensity
from volnb.models.garch import EGARCH, GARCH
from volnb.models.har import LogHAR
from volnb.models.har_variants import IteratedHAR
from volnb.models.ngboost import NGBoost
from volnb.models.recurrent import LagNetwork
from volnb.models.registry import get_model
from volnb.studies.christensen import Design, Study
from volnb.studies.portfolio_optimizer import monthly_outcomes

HEADER = (
    "| Model | Forecasts | Loss | `book` | `paper` | p | Correlation | `book` s | `paper` s |\n"
    "|---|--:|---|--:|--:|--:|--:|--:|--:|"
)
LOSSES: dict[str, Callable[[pd.DataFrame], Any]] = {
    "MSE": lambda rows: (rows["actual"] - rows["forecast"]) ** 2,
    "MSE of volatility": lambda rows: (np.sqrt(rows["actual"]) - np.sqrt(rows["forecast"])) ** 2,
    "QLIKE": lambda rows: qlike(rows["actual"], rows["forecast"]),
    "CRPS": lambda rows: score_densities(rows.reset_index())["CRPS"].to_numpy(),
}


class Run(NamedTuple):
    """One model's forecast table and its benchmark's, at one edition's settings."""

    label: str
    loss: str
    model: pd.DataFrame
    benchmark: pd.DataFrame
    overlap: int = 1  # how many consecutive forecasts share days of their targets


def monthly(edition: Edition) -> Iterator[Run]:
    """Chapter 3: the models that `book` refits less often, on the jump-adjusted range."""
    settings = edition.settings("03_har_from_daily_prices")
    prices = etf_prices()
    prices = prices[(prices["asset"] == settings.example) & (prices["date"] >= settings.first_day)]
    panel, outcomes = proxy_panel(prices, "parkinson-jump"), monthly_outcomes(prices)

    def run(model: Any, refit: int) -> pd.DataFrame:
        table = backtest(
            panel, model, horizon=21, window="expanding", refit=refit, origins=list(outcomes["origin"])
        )
        table["actual"] = table["origin"].map(outcomes.set_index("origin")["actual"])
        return table[table["target_end"] <= settings.last_day]

    models = {
        "GARCH": GARCH(proxy="rv"),
        "logHAR, robust": IteratedHAR("log", "robust"),
        "logHAR, elastic net": IteratedHAR("log", get_model("ElasticNet", penalties=100)),
    }
    benchmark = run(IteratedHAR("log"), 1)
    for name, model in models.items():
        yield Run(name, "QLIKE", run(model, settings.refit), benchmark)


def refitted(edition: Edition, names: tuple[str, ...], strides: dict[int, int]) -> Iterator[Run]:
    """Chapter 4: the main design with all predictors. `strides` has each horizon's days between origins."""
    study, design = _main_design(edition)
    models = study.models("main", "all")
    for horizon, stride in strides.items():
        run = partial(_as_in_chapter_4, study, design, horizon=horizon, stride=stride)
        benchmark = run(models["HAR"])
        for name in names:
            yield Run(f"{name}, h = {horizon}", "MSE", run(models[name]), benchmark, ceil(horizon / stride))


def networks(edition: Edition, names: tuple[str, ...]) -> Iterator[Run]:
    """Chapter 5: the ensembles of the main design with all predictors, fitted once."""
    settings = edition.settings("05_neural_networks")
    study, design = _main_design(edition)
    effort = {key: getattr(settings, key) for key in ("seeds", "best", "epochs", "learning_rate")}
    benchmark = _as_in_chapter_4(study, design, study.models("main", "all")["HAR"], 1)
    for name in names:
        model = get_model(name, covariates=design.covariates("all"), validation=design.validation, **effort)
        yield Run(f"{name}, h = 1", "MSE", design.backtest({name: model}, refit="never"), benchmark)


def garch(edition: Edition) -> Iterator[Run]:
    """Chapter 6: the two GARCH models that its validation picks, refitted through the test period."""
    settings = edition.settings("06_garch_ensembles")
    models = {
        "EGARCH normal": EGARCH(settings.arma, "normal", [], warm_start=True),
        "sGARCH-RV t": GARCH(settings.arma, "t", ["vol"], warm_start=True),
    }
    for name, model in models.items():
        table = _on_the_index(edition, model, settings.refit)
        yield Run(name, "MSE of volatility", table, _on_the_index(edition, LogHAR(), "never"))


def lag_networks(edition: Edition, recurrent: bool, part: dict[str, list[int]]) -> Iterator[Run]:
    """Chapter 6: the grid search with realized volatility. `part` cuts the paper's, which takes hours."""
    settings = edition.settings("06_garch_ensembles")
    keys = ("lags", "units", "activations", "rates", "losses", "patiences", "epochs", "validation")
    grid: dict[str, Any] = {key: getattr(settings, key) for key in keys}
    grid |= part if edition.name == "paper" else {}
    grid["units"] = [0] * (not recurrent) + grid["units"]
    model = LagNetwork(recurrent, covariates=["ret"], correct_bias=False, **grid)
    name, network = "RNN" if recurrent else "NN", _on_the_index(edition, model, "never")
    yield Run(name, "MSE of volatility", network, _on_the_index(edition, LogHAR(), "never"))
    partner = _on_the_index(edition, GARCH(settings.arma, "t", ["vol"]), "never")
    average = network.assign(forecast=(np.sqrt(network["forecast"]) + np.sqrt(partner["forecast"])) ** 2 / 4)
    yield Run(f"Averaging {name}, against {name}", "MSE of volatility", average, network)


def member(edition: Edition) -> Iterator[Run]:
    """Chapter 7: the network that is a member of its combinations, on the test set."""
    settings = edition.settings("07_combinations")
    days = _stock(edition.panel(), settings.example)
    days = days.assign(dollar_volume=days["close"] * days["volume"] / 1e9)
    held = days["date"].between(settings.validation_start, settings.combination_start, "left").sum()
    effort = {key: getattr(settings, key) for key in ("seeds", "best", "epochs", "patience")}
    form = {"overlap": False, "filter": "none"}
    covariates = ("vix", "momentum", "dollar_volume")
    network = get_model("FFNN", covariates=covariates, validation=int(held), **form, **effort)

    def run(model: Any, refit: Any) -> pd.DataFrame:
        table = backtest(days, model, window=settings.window, refit=refit, start=settings.combination_start)
        return table[table["origin"].between(settings.test_start, settings.later_start, "left")]

    yield Run("FFNN", "MSE", run(network, "never"), run(get_model("HAR", **form), settings.refits))


def ngboost(edition: Edition) -> Iterator[Run]:
    """Chapter 8: the booster that scores clusters in the search. Those that it reports take no shortcut."""
    settings = edition.settings("08_ngboost_densities")
    days = _stock(edition.panel(), settings.example)
    days = days[days["date"].dt.year >= settings.first_year]
    first, last = settings.validation
    starts = [f"{year}-01-01" for year in range(first, last + 1)]
    run = partial(backtest, days, window=settings.window, refit=starts, start=starts[0], end=f"{last}-12-31")
    rounds = settings.search_rounds
    for name, residual in {"NGBoost": False, "ResNGBoost": True}.items():
        model = NGBoost(residual=residual, rounds=rounds, learning_rate=5 / rounds, min_leaf=1)
        yield Run(f"{name}, as in the search", "CRPS", run(model), run(HARDensity()))


REGULARISED = ("Ridge", "Lasso", "ElasticNet", "AdaptiveLasso", "PostLasso")
FAMILIES: dict[str, Callable[[Edition], Iterator[Run]]] = {
    "monthly": monthly,
    "regularised": partial(refitted, names=REGULARISED, strides={1: 1, 22: 1}),
    "bagging": partial(refitted, names=("Bagging",), strides={1: 4}),
    "forest": partial(refitted, names=("RandomForest",), strides={1: 1, 22: 4}),
    "boosting": partial(refitted, names=("Boosting",), strides={1: 1}),
    "networks": partial(networks, names=("NN1", "NN2", "NN3", "NN4")),
    "garch": garch,
    "feed-forward": partial(
        lag_networks, recurrent=False, part={"lags": [5, 20], "units": [4, 16], "patiences": [400]}
    ),
    "recurrent": partial(
        lag_networks, recurrent=True, part={"lags": [5, 20], "units": [4, 16], "patiences": [400]}
    ),
    "member": member,
    "ngboost": ngboost,
}


def row(book: Run, paper: Run) -> str:
    """A line of the table, on the days that all four tables share."""
    tables = [book.model, book.benchmark, paper.model, paper.benchmark]
    tables = [table.dropna(subset="actual").set_index("origin") for table in tables]
    days = pd.concat([table["forecast"] for table in tables], axis=1, join="inner").index
    losses = [np.asarray(LOSSES[book.loss](table.loc[days])) for table in tables]
    cheap, full = _linearised_ratio(*losses[:2]), _linearised_ratio(*losses[2:])
    # The rule of thumb of Newey and West, since stale fits err in runs; and never less than the overlap.
    lags = max(int(4 * (len(days) / 100) ** (2 / 9)), book.overlap - 1)
    p_value = diebold_mariano(cheap, full, book.overlap, lags=lags).p_value
    correlation = tables[0]["forecast"][days].corr(tables[2]["forecast"][days])
    seconds = " | ".join(f"{sum(run.model.attrs['seconds'].values()):.2f}" for run in (book, paper))
    ratios = " | ".join(_starred_ratio(own, rival, book.overlap) for own, rival in (losses[:2], losses[2:]))
    cells = book.label, f"{len(days):,}", book.loss, ratios, f"{p_value:.3f}", f"{correlation:.3f}", seconds
    return f"| {' | '.join(cells)} |"


def _starred_ratio(model: np.ndarray, benchmark: np.ndarray, overlap: int) -> str:
    differs = diebold_mariano(model, benchmark, overlap).p_value < 0.05
    return f"{model.mean() / benchmark.mean():.3f}" + "\\*" * differs


def _linearised_ratio(model: np.ndarray, benchmark: np.ndarray) -> np.ndarray:
    """A daily series whose mean is the ratio of mean losses, with that ratio's sampling error."""
    ratio = model.mean() / benchmark.mean()
    return ratio + (model - ratio * benchmark) / benchmark.mean()


def _stock(panel: pd.DataFrame, asset: str) -> pd.DataFrame:
    if not (chosen := panel["asset"] == asset).any():
        raise VolnbError(f"This family runs on {asset}, which VOLNB_ASSETS leaves out. Unset it.")
    return panel[chosen]


def _main_design(edition: Edition) -> tuple[Study, Design]:
    study = Study(edition)
    design = study.designs["main"]
    return study, replace(design, panel=_stock(design.panel, study.settings.example))


def _as_in_chapter_4(study: Study, design: Design, model: Any, horizon: int, stride: int = 1) -> pd.DataFrame:
    refit = study.settings.long_refit if horizon > 1 else study.settings.refit
    # Only daily refits can skip origins: a longer interval counts them, so its fits would move.
    fewer = {"origins": design.origins[::stride]} if refit == 1 and stride > 1 else {}
    return design.backtest(model, horizon, refit=refit, **fewer)


def _on_the_index(edition: Edition, model: Any, refit: Any) -> pd.DataFrame:
    settings = edition.settings("06_garch_ensembles")
    days = sp500_oxford_man()[["asset", "date", "rv", "ret"]]
    days = days.assign(vol=np.sqrt(days["rv"]))[days["date"] >= settings.first_day]
    return backtest(days, model, window="expanding", start=settings.last_fitted_day, refit=refit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="+", choices=FAMILIES, metavar="FAMILY", help=", ".join(FAMILIES))
    families = parser.parse_args().families
    print(HEADER)
    try:
        for family in families:
            for pair in zip(*(FAMILIES[family](Edition(name)) for name in ("book", "paper")), strict=True):
                print(row(*pair), flush=True)
    except VolnbError as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    main()
