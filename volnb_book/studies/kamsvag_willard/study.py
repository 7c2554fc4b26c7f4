"""Kamsvåg and Willard (2022), "Stock Market Volatility Forecasting Using Ensemble Models".

The thesis forecasts the S&P 500's realized volatility a day ahead, and scores on decimal volatility: the
square root of a forecast table's variances, over 100. "-RV" marks a model that reads realized volatility.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from volnb.api import EGARCH, GARCH, LagNetwork, LogHAR, Model, RealizedGARCH, dow_panel, sp500_oxford_man
from volnb_book.datasets import open_to_close
from volnb_book.studies.kamsvag_willard import scores, search
from volnb_book.studies.parts import Choice, Combination, Design, Forecasts, Scores, Study, named, ratios_part

FIRST_DAY, LAST_DAY = "2012-03-01", "2022-03-01"  # section 5.1. Our realized variance ends on 2021-09-03.
LAST_FITTED_DAY, FITTED_DAYS = "2020-03-12", 2017  # sections 7.1 and 6.2.1
VALIDATION = 501  # section 6.3's 20% of 2,505 days. Ours end with the fitted days, 13 later than its split's
SEEDS = range(5)  # the grid is searched with the first

# Sections 6.2, 6.2.1 and 6.2.3: ARMA(1,1) means, and yesterday's realized volatility in the variance.
GARCHES = {
    f"{name}{rv} {errors}": family((1, 1), errors, ("vol",) if rv else ())
    for rv in ("", "-RV")
    for name, family in (("sGARCH", GARCH), ("EGARCH", EGARCH))
    for errors in ("normal", "t", "skewt")
}
THESIS_GARCH = {"": "EGARCH normal", "-RV": "sGARCH-RV normal"}  # section 7.2.1, chosen on the test period
GRID: dict[str, list[Any]] = {  # Table 6.2: 1,344 points
    "lags": [2, 5, 10, 20],
    "units": [1, 4, 8, 16, 32, 64, 128],
    "activations": ["linear", "relu", "sigmoid"],
    "rates": [0.001, 0.01, 0.05, 0.1],
    "patiences": [200, 400],
    "losses": ["mse", "mae"],
}
EPOCHS = 1000  # section 6.2.2. Section 4.1 gives the optimiser, plain SGD.
NARROW, CARRIED = [1, 4, 8], 3  # our shorter search of the recurrent networks

_SHORTER = {"end": "The public realized variance ends on 2021-09-03, six months before the thesis's."}
_NETWORK = _SHORTER | {
    "rates": "Table 6.2 lists 0.01 twice. We read the second as 0.1.",
    "losses": "The thesis tunes a 'loss monitor'. Ours trains and stops a network; validation RMSE picks.",
    "unstated": "The thesis gives no cell, batch, scaling or floor. Ours are Keras's SimpleRNN and 32 rows, "
    "inputs and target standardised on the training days, and the lowest volatility before the test period.",
}
_PICK = {"garch": "The thesis picks the ensembles' GARCH on the test period. We pick on the validation days."}
_STACK = _PICK | {
    "garch_window": "Section 6.4 gives the GARCH input a moving window, but no length. Ours is 1,000 days, "
    "refitted daily from the last estimates, and reaches back before the thesis's first day."
}
_STAGED = {
    "narrow": "The thesis searches the whole grid. For recurrent networks we search all of it up to 8 units, "
    "and then each greater width at the three best settings."
}
_OURS = {"model": "The thesis does not have this model."}
_NETWORK_DRIFT = 0.05  # rounding differs between processors, and can move the epoch at which one stops
# A stack's input drifts too, being GARCH's, and can send its training down another path, as a new seed would.
# On a second processor one stack's MSE moved by 28%.
_STACK_DRIFT = 0.5


def _with_volatility(panel: pd.DataFrame) -> pd.DataFrame:
    return panel[["asset", "date", "rv", "ret"]].assign(vol=np.sqrt(panel["rv"]))


@named("Oxford-Man with volatility")
def history() -> pd.DataFrame:
    """Section 5.1: the index's log returns and Oxford-Man's ten-minute realized variance, here from 2000."""
    return _with_volatility(sp500_oxford_man())


@named("Oxford-Man from March 2012")
def sample() -> pd.DataFrame:
    return history().query("date >= @FIRST_DAY")


@named("Oxford-Man, March 2012 to March 2020")
def fitted_days() -> pd.DataFrame:
    return sample().query("date <= @LAST_FITTED_DAY")


@named("Oxford-Man from March 2012, open to close")
def sessions() -> pd.DataFrame:
    """The index with returns from open to close, the hours that realized variance covers."""
    return _with_volatility(open_to_close(sp500_oxford_man().query("date >= @FIRST_DAY")))


@named("Dow with volatility")
def stocks() -> pd.DataFrame:
    """The Dow stocks that have a whole window behind the thesis's last day."""
    panel = _with_volatility(dow_panel()).dropna()
    return panel[(panel["date"] <= LAST_DAY).groupby(panel["asset"]).transform("sum") >= FITTED_DAYS]


# Section 6.4 says both that GARCH has an expanding window and that no model is estimated again.
FIXED = Design(
    "fixed", "The index, every model fitted once.", history, FITTED_DAYS, LAST_FITTED_DAY, refit="never"
)
REFITTED = Design("refitted", "The index, GARCH refitted daily.", sample, "expanding", LAST_FITTED_DAY)
OTHER_SEEDS = replace(FIXED, name="seeds", about="The chosen networks of 'fixed', from four more seeds.")
SESSIONS = replace(FIXED, name="open to close", about="As 'fixed', on open-to-close returns.", data=sessions)
# The index has no later years.
LATER = replace(FIXED, name="later", about="The Dow stocks, each fitted once.", data=stocks, start=LAST_DAY)


def _forecasts(design: Design, models: dict[str, Model], departures: dict[str, str]) -> list[Forecasts]:
    # The likelihood of an ARMA mean is nearly flat along a ridge, so estimates drift a little.
    return [Forecasts(design, n, m, departures=departures, tolerance=0.01) for n, m in models.items()]


def _one_model(table: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    name = str(rng.choice(table["model"].unique()))
    return {"models": {name: GARCHES[name]}}


# Table 7.3, and on the validation days the same scores, which pick a GARCH for the ensembles.
_ON_STOCKS = {"data": "The thesis has the index alone, up to 2022-03-01. Every choice is the index's."}
_garches = {
    design: _forecasts(design, {**GARCHES}, _ON_STOCKS if design is LATER else _SHORTER)
    for design in (FIXED, REFITTED, LATER)
}
_garch_validation = Scores(
    "garch validation",
    "Errors in decimal volatility on the validation days, of each GARCH fitted to the training days.",
    fitted_days,
    search.garch_validation,
    {"models": GARCHES, "validation": VALIDATION},
    keys=["model"],
    sample=_one_model,
    departures=_PICK,
    tolerance=0.01,
)
_best_garch = {rv: Choice([_garch_validation], partial(search.best_garch, rv=bool(rv))) for rv in ("", "-RV")}


def _network(kind: str, rv: str) -> LagNetwork:
    """Sections 7.2.2 and 7.2.3: lagged returns, with or without realized volatility. Stacks add GARCH."""
    stack = partial(search.Stacked, garches=GARCHES, garch_start=FIRST_DAY)
    family = stack if "Stacked" in kind else LagNetwork
    return family("RNN" in kind, bool(rv), ("ret",), epochs=EPOCHS, validation=VALIDATION, correct_bias=False)


def _grid(name: str, kind: str, rv: str, **changes: Any) -> Scores:
    """Section 6.2.2: each network is tuned on its own."""
    stacked = "Stacked" in kind
    shared = {"name": kind + rv, "model": _network(kind, rv), "days": [FIRST_DAY, LAST_FITTED_DAY]}
    return Scores(
        name,
        "Each grid point's best epoch, and its validation RMSE in decimal volatility.",
        history,
        search.network_grid,
        {**shared, **GRID, **changes},
        keys=["model", "lags", "units", "activation", "rate", "loss", "patience"],
        sample=_few_points,
        chosen_by=_best_garch[rv] if stacked else None,
        departures=_NETWORK | (_STACK if stacked else {}),
        tolerance=0.02,
    )


def _few_points(table: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    return {"lags": [int(rng.choice([2, 5]))], "units": [int(rng.choice([4, 8]))], "losses": ["mse"]}


def _search(kind: str, rv: str) -> Scores:
    if "RNN" not in kind:  # section 6.2.2: there may be no hidden layer
        return _grid(f"grid/{kind}{rv}", kind, rv, units=[0, *GRID["units"]])
    grid = _grid(f"grid/{kind}{rv}", kind, rv, narrow=NARROW, carried=CARRIED)
    return replace(grid, departures={**grid.departures, **_STAGED}, paper={"narrow": GRID["units"]})


def _average(name: str, design: Design, network: Forecasts, garches: list[Forecasts], rv: str) -> Combination:
    """Section 6.2.2: the mean of the GARCH's volatility forecast and the network's."""
    members = [network, *(part for part in garches if ("-RV" in part.name) == bool(rv))]
    options: dict[str, Any] = {"published": False, "chosen_by": _best_garch[rv], "departures": _PICK}
    return Combination(design, name, members, search.average, {"network": network.name}, **options)


def _networks(kind: str, rv: str) -> Iterator[Forecasts | Combination | Scores]:
    """Tables 7.4 and 7.5: a search, its winner from each seed, and the winner's averages with GARCH."""
    yield (grid := _search(kind, rv))
    choosers: dict[str, Any] = {kind: search.best_network}
    if kind == "NN":  # section 6.5: OLS is a Keras network too, so it is a corner of this grid
        choosers["OLS"] = lambda rows: search.best_network(rows.query("units == 0 and loss == 'mse'"))
    for name, choose in choosers.items():
        first = Forecasts(
            FIXED,
            name + rv,
            _network(kind, rv),
            chosen_by=Choice([grid], choose),
            departures=grid.departures,
            tolerance=_STACK_DRIFT if "Stacked" in kind else _NETWORK_DRIFT,
        )
        runs = [first]
        for seed in SEEDS[1:]:
            model = clone(first.model).set_params(seed=seed)
            runs.append(replace(first, design=OTHER_SEEDS, name=f"{first.name}, seed {seed}", model=model))
        if name in ("NN", "RNN"):
            runs.append(replace(first, design=LATER, departures={**first.departures, **_ON_STOCKS}))
        yield from runs
        if name in ("NN", "RNN"):
            for run in runs:
                garches = _garches[LATER if run.design is LATER else FIXED]
                yield _average(f"Averaging {run.name}", run.design, run, garches, rv)
            yield _average(f"Averaging {first.name}", REFITTED, first, _garches[REFITTED], rv)
            theirs = _average(f"Averaging {first.name}, thesis's GARCH", FIXED, first, _garches[FIXED], rv)
            settings = {**theirs.settings, "garch": THESIS_GARCH[rv]}
            yield replace(theirs, settings=settings, chosen_by=None, departures={})


_searches = [
    part
    for kind in ("NN", "Stacked NN", "RNN", "Stacked RNN")
    for rv in ("-RV", "")
    for part in _networks(kind, rv)
]


# GARCH forecasts the night too, and realized variance leaves it out. These ask what that and the form of the
# regressor do to the thesis's results, and whether any of its models beats the usual benchmark.
_REPAIRS: dict[str, Model] = {
    **{f"{n}, rescaled": clone(m).set_params(to_rv=True) for n, m in GARCHES.items() if "EGARCH-RV" not in n},
    "sGARCH-RV normal, variance regressor": GARCH((1, 1), covariates=("rv",)),
    "EGARCH-RV normal, log regressor": EGARCH((1, 1), covariates=("log_vol",)),
    "Realized GARCH": RealizedGARCH(),
}
_benchmarks = [
    Forecasts(design, "logHAR", LogHAR(), published=False, departures=_OURS)
    for design in (FIXED, REFITTED, LATER)
]

ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 1), (1, 2), (2, 2)]
_FITS = {
    "estimates": ("Tables 7.1 and 7.2, on decimal returns.", scores.estimates, ["model", "term"]),
    "residuals": ("Table 6.1, Figure 6.2 and Appendix C.", scores.dependence, ["model", "series", "lag"]),
    "quantiles": ("Figure 6.3 and Appendix D.", scores.quantiles, ["model", "rank"]),
}
_fits = [
    Scores(name, about, fitted_days, compute, {"models": GARCHES}, keys, _one_model, tolerance=0.01)
    for name, (about, compute, keys) in _FITS.items()
]
_descriptive = Scores(
    "descriptive", "Table 5.1.", sp500_oxford_man, scores.describe, {"first": FIRST_DAY}, published=False
)
_orders = Scores(
    "orders",
    "Appendix B: sGARCH by ARMA order and distribution, on decimal returns.",
    fitted_days,
    scores.orders,
    {"arma": ORDERS, "errors": ["normal", "t", "skewt"]},
    keys=["errors", "ar", "ma"],
    sample=lambda table, rng: {"arma": [ORDERS[rng.integers(4)]]},
)

_on_stocks = [part for part in _searches if getattr(part, "design", None) is LATER]
_on_index = [
    *_garches[FIXED],
    _garch_validation,
    _descriptive,
    *_fits,
    _orders,
    *_benchmarks,
    *_forecasts(FIXED, _REPAIRS, _OURS),
    *_forecasts(SESSIONS, {n: m for n, m in GARCHES.items() if "EGARCH-RV" not in n}, _OURS),
    *(part for part in _searches if part not in _on_stocks),
]

_fixed = {part.name: part for part in _on_index if not isinstance(part, Scores) and part.design is FIXED}
_main_garches = [f"{name} {errors}" for name in ("sGARCH", "EGARCH") for errors in ("normal", "skewt")]
_main_garches += ["sGARCH-RV normal", "sGARCH-RV t"]
_main_models = [
    "logHAR",
    *(name + scale for scale in ("", ", rescaled") for name in _main_garches),
    "Realized GARCH",
    *(f"{k}{n}{rv}" for rv in ("", "-RV") for k in ("", "Stacked ", "Averaging ") for n in ("NN", "RNN")),
]
_ratios = ratios_part(
    "ratios", [_fixed[name] for name in _main_models], "logHAR", losses=[search.volatility_error, "QLIKE"]
)

_chief = [*THESIS_GARCH.values(), "sGARCH-RV t"]  # the thesis's choices, and those of "garch validation"

STUDY = Study(
    name="kamsvag_willard",
    parts=[
        *_on_index,
        _ratios,
        *(part for part in _garches[REFITTED] if part.name in _chief),
        *_garches[LATER],
        *_on_stocks,
        *(part for part in _garches[REFITTED] if part.name not in _chief),
        # What the shorter search moves on the validation days, under the activation that all four chose.
        _grid("whole grid/relu", "RNN", "-RV", activations=["relu"]),
    ],
)
