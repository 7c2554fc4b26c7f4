"""Baron (2024), "A boosting method for time-varying density forecasting of volatility".

Every forecast is a density for tomorrow's volatility. A year is that of the forecast's target.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from volnb.api import Model, dow_panel, quarticity_panel, sp500_measures, sp500_oxford_man
from volnb.distributions.density import kind
from volnb.models.density import NGBoost
from volnb_book.datasets import open_to_close
from volnb_book.studies.baron import scores, search
from volnb_book.studies.baron.models import HARDensity, HARGarch, PackageNGBoost, PooledNGBoost
from volnb_book.studies.parts import Choice, Design, Forecasts, Scores, Study, named, one_of, ratios_part

FIRST_DAY = "2007-01-01"  # Section 3.1
VALIDATION, TEST = (2012, 2015), (2016, 2020)  # Section 3.2
CALM, LATER = (2016, 2019), (2021, 2024)  # Table 3.7, panels C and D; what our data has afterwards
WINDOWS: dict[str, search.Window] = {"expanding": "expanding", "rolling": 1260}  # Section 3.2: five years
# Section 3.2. The thesis gives no smallest leaf, and its package has one row.
BOOSTER: dict[str, Any] = {"rounds": 500, "learning_rate": 0.01, "depth": 3, "min_leaf": 1}
FAMILIES = {"NGBoost": False, "ResNGBoost": True}  # Section 2.3: whether it boosts the residuals of a HAR
RESTARTS = 500  # Section 2.3.3
COUNTS = list(range(2, 30))  # Section 2.3.3: the numbers of clusters that a restart begins with
# A search is made of pieces, so that it can be stopped and resumed.
_PIECES_TO_COVER_COUNTS, _PIECES_IN_FORMAT_1 = 4, 16
_EACH = len(COUNTS) // _PIECES_TO_COVER_COUNTS  # restarts in a piece
DEALS, RUNNERS_UP = 39, 9

_INDEX = {
    "data": "The thesis has 5-minute returns. Ours are 10-minute, and before 2014 some opens are stale.",
    "predictors": "We lack quarticity, the semivariances, the Dow's realized variance and risk aversion. "
    "Three news and stress indices enter only once published.",
    "trees": "The thesis's trees may split anywhere, and ours between 128 bins. See the design 'package'.",
}
_STOCKS = _INDEX | {"data": "AMGN, AMZN, CRM, HON and V stand in for the thesis's DOW, GE, PFE, RTX and XOM."}
_OURS = {"design": "The thesis has no such check."}


@named("Dow from 2007")
def stocks(night: bool = False) -> pd.DataFrame:
    """The 29 Dow stocks that have a record before the validation years.

    In Section 3.1 a day's return is the sum of its intraday returns, so it leaves out the `night`.
    """
    panel = dow_panel().query("asset != 'DOW' and date >= @FIRST_DAY").reset_index(drop=True)
    return panel if night else open_to_close(panel)


@named("GS, JNJ and MSFT from 2007")
def example_stocks() -> pd.DataFrame:
    """The three of Figure 3.5."""
    return stocks().query("asset in ['GS', 'JNJ', 'MSFT']")


@named("Oxford-Man from 2007")
def index() -> pd.DataFrame:
    return open_to_close(sp500_oxford_man().query("date >= @FIRST_DAY"))


@named("S&P 500 to 2013, open to close")
def index_to_2013(*without: str) -> pd.DataFrame:
    return open_to_close(sp500_measures()).drop(columns=list(without))


@named("quarticity, open to close")
def stocks_with_quarticity() -> pd.DataFrame:
    return open_to_close(quarticity_panel())


def calendar(window: search.Window, years: Sequence[int]) -> dict[str, Any]:
    """Section 3.2: each year is forecast by one fit, made on the last trading day of the year before."""
    ends = pd.date_range(f"{years[0] - 1}-12-01", f"{years[1]}-12-31", freq="BYE")
    last_origin = ends[-1] - pd.Timedelta(days=1)
    return {"window": window, "refit": ends[:-1].strftime("%F").tolist(), "end": f"{last_origin:%F}"}


def _design(name: str, about: str, data: Any, window: search.Window, years: Sequence[int]) -> Design:
    timing = calendar(window, years)
    return Design(name, f"{about}, {years[0]} to {years[1]}.", data, start=timing["refit"][0], **timing)


def _forecasts(design: Design, name: str, model: Any, published: bool = True, **options: Any) -> Forecasts:
    keep = ["distribution", "location", "scale", *["tail", "skew"] * kind(model.distribution).nig]
    published &= type(model) is not HARDensity
    # A processor's rounding moves the end of a climb, and breaks near ties between exact splits.
    drift = 0.01 if isinstance(model, HARGarch | PackageNGBoost) else 0.0
    return Forecasts(design, name, model, keep=keep, published=published, tolerance=drift, **options)


# Sections 2.3.3 and 3.2.1: the search, on the rolling window in the validation years.
_POOLED = {family: PooledNGBoost(residual=residual, **BOOSTER) for family, residual in FAMILIES.items()}
_searches = {
    family: [
        Scores(
            f"search-{family}/{seed}",
            f"Where each restart of the search for {family}'s clusters ended, and its validation CRPS.",
            stocks,
            search.search_scores,
            {"model": model, "restarts": min(_EACH, RESTARTS - done), "seed": seed}
            | {"counts": COUNTS[(seed - 1) % _PIECES_TO_COVER_COUNTS :: _PIECES_TO_COVER_COUNTS]}
            | calendar(WINDOWS["rolling"], VALIDATION),
            keys=["seed", "restart"],
            sample=lambda table, rng: one_of("restart", "only", table.nsmallest(3, "started with"), rng),
            departures=_STOCKS,
            in_format_1={} if seed <= _PIECES_IN_FORMAT_1 else None,
        )
        for seed, done in enumerate(range(0, RESTARTS, _EACH), 1)
    ]
    for family, model in _POOLED.items()
}
_CLUSTERS = {
    family: Choice(parts, lambda table: {"clusters": search.ranked_endings(table)[0]})
    for family, parts in _searches.items()
}


def _seven_models(design: Design, published: bool = True) -> list[Forecasts]:
    """The rows of Tables 3.6 to 3.8. All are log-normal, as Section 3.2 chose."""
    part = partial(_forecasts, design, published=published, departures=_STOCKS)
    parts = [part("logHAR", HARDensity(), departures={"data": _STOCKS["data"]})]
    for family, residual in FAMILIES.items():
        parts += [
            part(family, NGBoost(residual=residual, **BOOSTER)),
            part(f"{family} pooled", _POOLED[family]),
            part(f"{family} clustered", _POOLED[family], chosen_by=_CLUSTERS[family]),
        ]
    return parts


def _tests(window: str, years: Sequence[int], members: list[Forecasts], losses: Sequence[str]) -> Scores:
    period = f"{window} {years[0]}-{years[1]}"
    return Scores(
        f"tests/{period}",
        f"Each stock's mean losses and p-values: {period}. `over_assets` sums them up as the thesis does.",
        stocks,
        scores.period_tests,
        {"period": period, "years": years, "losses": losses, "draws": 5000},  # Section 2.4.3
        keys=["period", "loss", "asset", "model"],
        sample=partial(one_of, "asset", "assets"),
        members=members,
        departures=_STOCKS,
    )


# Tables 3.7 and 3.8, and Figures 3.5 and 3.6.
_test = {
    window: _seven_models(_design(window, f"29 stocks, {window} window", stocks, WINDOWS[window], years))
    for window, years in {"expanding": (TEST[0], LATER[1]), "rolling": TEST}.items()
}
_unclustered = {window: [part for part in parts if not part.chosen_by] for window, parts in _test.items()}
_ratios = replace(
    ratios_part("ratios", _unclustered["expanding"], "logHAR", losses=["CRPS"], years=TEST),
    about="CRPS relative to logHAR, with 95% intervals. 29 stocks, expanding window, 2016 to 2020.",
    compute=scores.period_ratios,
)
# Table 3.6. To save room only its tests are published, so these forecasts take half a minute to load.
_validation = {
    window: _seven_models(
        _design(f"{window}-validation", f"29 stocks, {window} window", stocks, days, VALIDATION), False
    )
    for window, days in WINDOWS.items()
}
_tables = [
    *(_tests(window, TEST, _test[window], scores.LOSSES) for window in WINDOWS),
    *(_tests(window, CALM, _test[window], scores.LOSSES[:3]) for window in WINDOWS),
    *(_tests(window, VALIDATION, _validation[window], scores.LOSSES[:3]) for window in WINDOWS),
]

# Tables 3.3 to 3.5: the choice of a benchmark and a distribution. The stocks keep the thesis's choice.
_ON_INDEX = _design("index", "The S&P 500, rolling window", index, WINDOWS["rolling"], VALIDATION)
_BENCHMARKS: dict[str, Any] = {
    "HAR": HARDensity("normal"),
    "HAR-GARCH": HARGarch("normal"),
    "HAR-GARCH-NIG": HARGarch("NIG"),
    "logHAR": HARDensity("lognormal"),
    "logHAR-GARCH": HARGarch("lognormal"),
    "logHAR-GARCH-NIG": HARGarch("logNIG"),
}
_NOT_IN_VARIANCE = {
    "data": _INDEX["data"],
    "scale": "The last two rows of Table 3.3 model log variance. Ours model log volatility, as the rest do.",
}
_EXACT_NIG = {"NIG": "The thesis simulates the NIG's information and CRPS. We integrate both."}
_SHAPES = {
    f"{family} {shape}": NGBoost(shape, residual, **BOOSTER)
    for family, residual in FAMILIES.items()
    for shape in ("lognormal", "normal", "NIG")
}
_index = [
    _forecasts(_ON_INDEX, name, model, departures=departures)
    for models, departures in ((_BENCHMARKS, _NOT_IN_VARIANCE), (_SHAPES, _INDEX | _EXACT_NIG))
    for name, model in models.items()
]


def _explained(
    name: str, compute: Any, data: Any, family: str, years: Sequence[int], **options: Any
) -> Scores:
    keys = ["parameter", "predictor", "asset" if compute is scores.importance else "edge"]
    about = f"What moves the median and the scale of {family}: expanding window, {years[0]} to {years[1]}."
    settings = {"model": _POOLED[family], **calendar("expanding", years)}
    return Scores(name, about, data, compute, settings, keys, **options)


# Section 3.3.5 and Figure A.2; then importance on the only series that have quarticity or semivariances.
_ALL_MEASURES = (2009, 2013)  # the last five years, as in the thesis
_effects = [
    _explained(f"{name}-{family}", compute, stocks, family, TEST, chosen_by=choice, departures=_STOCKS)
    for family, choice in _CLUSTERS.items()
    for name, compute in {"effects": scores.effect_bands, "importance": scores.importance}.items()
] + [
    _explained(f"importance-{name}", scores.importance, data, "NGBoost", years, departures={"data": about})
    for name, data, years, about in [
        ("quarticity", stocks_with_quarticity, LATER, "Three stocks from 2016, pooled."),
        ("all-measures", index_to_2013, _ALL_MEASURES, "The S&P 500 from 1997."),
    ]
]


def _rivals(name: str, about: str, family: str, rivals: Any) -> Scores:
    def choose(searches: pd.DataFrame) -> dict[str, Any]:
        endings = search.ranked_endings(searches)
        return {"partitions": [endings[0], *rivals(endings)]}

    return Scores(
        f"{name}-{family}",
        f"Each stock's test CRPS, expanding window. Partition 0 was chosen; the rest are {about}.",
        stocks,
        search.partition_scores,
        {"model": _POOLED[family], **calendar("expanding", TEST)},
        keys=["partition", "asset"],
        sample=partial(one_of, "partition", "only"),
        chosen_by=Choice(_searches[family], choose),
        departures=_OURS,
    )


# Would another seed have changed the result, and do the clusters beat ones drawn by lot?
_controls = [
    _rivals(name, about, family, rivals)
    for name, about, rivals in [
        ("runners-up", "the search's next best", lambda endings: endings[1 : RUNNERS_UP + 1]),
        ("deals", "random, with the same sizes", lambda endings: search.random_deals(endings[0], DEALS)),
    ]
    for family in FAMILIES
]


def _variants(name: str, about: str, data: Any, window: str, models: Mapping[str, Model]) -> Scores:
    def one_model(table: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
        model, year = str(rng.choice(list(models))), int(rng.choice(table["year"].unique()))
        return {"models": {model: models[model]}, **calendar(WINDOWS[window], (year, year))}

    settings, keys = {"models": models, **calendar(WINDOWS[window], TEST)}, ["model", "asset", "year"]
    about = f"Mean losses by stock and test year, {window} window, {about}."
    return Scores(name, about, data, scores.yearly_losses, settings, keys, one_model, departures=_OURS)


# Why might we differ? Each of these changes one thing: the leaves and inputs, the returns, the trees, or the
# predictors that the stocks lack.
_LEAVES: dict[str, Any] = BOOSTER | {"min_leaf": 50}
_REPAIRS: dict[str, Model] = {
    "NGBoost, large leaves": NGBoost(**_LEAVES),
    "ResNGBoost, large leaves": NGBoost(residual=True, **_LEAVES),
    "NGBoost pooled, large leaves": PooledNGBoost(**_LEAVES),
    "ResNGBoost pooled, large leaves": PooledNGBoost(residual=True, **_LEAVES),
    "ResNGBoost pooled, large leaves, scale-free": PooledNGBoost(residual=True, scale_free=True, **_LEAVES),
}
_UNCLUSTERED = {part.name: part.model for part in _unclustered["expanding"]}
_PACKAGE = _design("package", "Three stocks, trees with no bins", example_stocks, "expanding", TEST)
_MEASURES = [
    _design(name, f"The S&P 500 {has} quarticity and semivariances", data, "expanding", _ALL_MEASURES)
    for name, has, data in [
        ("all-measures", "with", index_to_2013),
        ("fewer-measures", "without", partial(index_to_2013, "rq", "rv_pos", "rv_neg")),
    ]
]
_with_measures = [
    _forecasts(design, name, _UNCLUSTERED[name], departures=_OURS)
    for design in _MEASURES
    for name in ("logHAR", *FAMILIES)
]
_reasons: list[Forecasts | Scores] = [
    *(_variants(f"repairs-{window}", "with safer trees", stocks, window, _REPAIRS) for window in WINDOWS),
    _variants(
        "close-to-close", "with the night in returns", partial(stocks, True), "expanding", _UNCLUSTERED
    ),
    _forecasts(_PACKAGE, "NGBoost", PackageNGBoost(**BOOSTER), departures=_OURS),
]

STUDY = Study(
    name="baron",
    parts=[
        *_unclustered["expanding"],
        _ratios,
        *_unclustered["rolling"],
        *_index,
        *chain(*zip(*_searches.values(), strict=True)),
        *(part for part in chain(*_test.values()) if part.chosen_by),
        *_with_measures,
        *chain(*_validation.values()),
        *_tables,
        *_effects,
        *_reasons,
        *_controls,
    ],
)
