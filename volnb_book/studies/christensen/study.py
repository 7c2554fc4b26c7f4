"""Christensen, Siggaard and Veliyev (2022), "A machine learning approach to volatility forecasting".

This file lists the runs. The data, the splits and every model's settings are in `setup.py`.
A design has all the predictors (the paper's M_ALL), or, if its name ends in `-lags`, the three lags alone
(M_HAR). HAR keeps its three lags in both. "NN2" is the ensemble of ten, and "NN2 single" the best seed.
Tables 8, 9 and 14 and Figures 3 to 5 and 9 need nothing beyond the forecasts and the panel.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from volnb.api import HAR, Model
from volnb_book.studies.christensen import scores, setup
from volnb_book.studies.christensen.setup import HARS, LAYERS, MAIN, PREFERRED, REGULARISED, TREES, Split
from volnb_book.studies.parts import Forecasts, Scores, Study, named, ratios_part

HORIZONS = (1, 5, 22)  # Sections 4 and 5
WEEKLY, MONTHLY = 5, 22  # refits. The paper's are daily (Appendix A.4).
NETWORK_DRIFT = 0.05  # of a network's MSE, between processors
_TABLES: dict[str, tuple[str, list[str], Any]] = {
    "importance": ("Variable importance (Figures 7, 10 and 11).", ["predictor"], scores.importance),
    "effects": ("Accumulated local effects (Figure 6).", ["predictor", "edge"], scores.effects),
    "persistence": ("Autocorrelations of fitted values (Figure 8).", ["lag"], scores.persistence),
    "ensembles": ("MSE by the size of an ensemble (Figure 12).", ["size"], scores.ensemble_sizes),
    "seeds": ("Losses over HAR's of NN2 from other sets of 100 seeds.", [], None),
    "refits": ("Losses over HAR's of trees refitted at several intervals.", [], None),
    "appendix": ("Losses over HAR's (Tables 10 to 13).", [], None),
}


def _forecasts(
    split: Split, names: Iterable[str], horizons: Iterable[int] = (1,), trees: int = WEEKLY
) -> list[Forecasts]:
    parts = []
    for horizon in horizons:
        for name, model in split.models(names).items():
            refit = "never" if name in LAYERS else trees if name in TREES else 1  # Section 3
            part = Forecasts(
                split.design,
                name,
                model,
                horizon,
                calendar={"refit": refit},
                also={f"{name} single": "single"} if name in LAYERS and split in (MAIN, MAIN.lags) else {},
                keep=["kept"] if (split, name, horizon) == (MAIN, "Lasso", 1) else [],  # Section 4.2
                published=not isinstance(model, HAR),
                departures=setup.departures(split, name, horizon, refit),
                paper={"refit": 1} if name in TREES else {},
                tolerance=NETWORK_DRIFT if name in LAYERS else 0.0,
            )
            parts.append(part)
    return parts


@named("every fifth day")
def every_fifth_day(panel: pd.DataFrame) -> list[pd.Timestamp]:
    return sorted(panel.loc[panel["date"] >= MAIN.start, "date"].unique())[::WEEKLY]


def _peeking(split: Split, names: Iterable[str], horizon: int) -> list[Forecasts]:
    """With look-ahead. Its gain fades within days of a fit, so each forecast has a fit of its own."""
    about = f"{split.about} Training targets run past the origin, which is look-ahead. Every fifth day."
    name = split.name.replace("main", "peek")
    design = replace(split.design, name=name, about=about, origins=every_fifth_day, peek=True)
    overlap = {"overlap": "Training targets run past the origin. The paper does not say whether its own do."}
    return [
        replace(part, design=design, calendar={}, paper={}, departures={**part.departures, **overlap})
        for part in _forecasts(split, names, [horizon], trees=1)
    ]


def _scores(table: str, split: Split, models: Mapping[str, Model], horizon: int, **settings: Any) -> Scores:
    """A piece of one of the `_TABLES`, which hold losses unless they have a `measure` of the first fits."""
    about, keys, measure = _TABLES[table]
    settings |= {"training": split.training, "measure": measure} if measure else {"start": split.start}
    refit = settings.get("refit", "never")
    return Scores(
        f"{table}/{split.name}-h{horizon}-{refit}-{next(iter(models))}",
        f"{about} {split.about}",
        split.data,
        scores.from_first_fits if measure else scores.relative_losses,
        {"design": split.name, "models": models, "horizon": horizon, "window": split.window, **settings},
        keys=["asset", "model", *keys],
        sample=scores.one_stock_and_model,
        departures={k: v for n in models for k, v in setup.departures(split, n, horizon, refit).items()},
        paper={"refit": 1} if table == "appendix" and refit == MONTHLY else {},
        tolerance=NETWORK_DRIFT if all(name.startswith("NN") for name in models) else 0.0,
    )


def _first_fits(table: str, split: Split, names: Iterable[str], horizon: int = 1, **settings: Any) -> Scores:
    return _scores(table, split, split.models(names), horizon, **settings)


def _nn2(split: Split, changes: Mapping[str, Mapping[str, Any]]) -> dict[str, Model]:
    return {f"NN2, {name}": split.models(["NN2"])["NN2"].set_params(**new) for name, new in changes.items()}


def _readings(split: Split, horizon: int) -> Scores:
    """NN2 as the paper might also be read, and with no dropout, which so small a network may not bear."""
    har, log_har, ours = _forecasts(split, ["HAR", "logHAR", "NN2"], [horizon])
    models = _nn2(split, {"80% dropped": {"dropout": 0.8}, "no dropout": {"dropout": 0.0}})
    models["NN2, centred"] = setup.CentredNetwork(**ours.model.get_params())
    others = [replace(ours, name=name, model=m, also={}, published=False) for name, m in models.items()]
    return ratios_part(f"readings/{split.name}-h{horizon}", [har, log_har, ours, *others])


def _refitted_daily(part: Forecasts) -> Forecasts:
    """The forest and boosting follow the paper's schedule at a day. Bagging costs too much."""
    if part.horizon > 1 or part.name not in ("RandomForest", "Boosting"):
        return part
    departures = {topic: text for topic, text in part.departures.items() if topic != "refit"}
    return replace(part, calendar={"refit": 1}, departures=departures, in_format_1=part.calendar)


_BOTH = (MAIN, MAIN.lags)
_SHOWN = ("HARX", "logHAR", *PREFERRED)  # Figures 5 to 7
_PENALISED = [name for name in REGULARISED if name not in PREFERRED]
_OTHERS = [name for name in (*REGULARISED, *TREES, *LAYERS) if name not in PREFERRED]

# Tables 2 to 7. The claims rest on `_main` and `_lags`.
_main = [
    *_forecasts(MAIN, (*HARS, *PREFERRED), trees=1),  # the headline, on the paper's own schedule
    *_forecasts(MAIN, (*HARS, *PREFERRED), (5, 22)),
]
_lags = _forecasts(MAIN.lags, (*HARS, "NN2"))
_rest = [
    *_forecasts(MAIN.lags, ["ElasticNet", "RandomForest"]),
    *_forecasts(MAIN.lags, (*HARS, *PREFERRED), (5, 22)),
    *(part for split in _BOTH for part in _forecasts(split, _OTHERS, HORIZONS)),
]
_rest = list(map(_refitted_daily, _rest))
_later = [
    *_forecasts(setup.LATER, (*HARS, *PREFERRED), HORIZONS, MONTHLY),
    *_forecasts(setup.LATER.lags, (*HARS, "NN2")),
]
_peek = [
    *_peeking(MAIN, (*HARS, "RandomForest", "Bagging"), 22),
    *_peeking(MAIN, (*HARS, "RandomForest"), 5),
    *_peeking(MAIN.lags, (*HARS, "RandomForest"), 22),
]
_ON_INDEX, _ON_THREE = (*HARS, "SHAR", "HARQ", *PREFERRED), (*HARS, "HARQ", *PREFERRED)
_other_data = [
    *_forecasts(setup.INDEX, _ON_INDEX, HORIZONS),
    *_forecasts(setup.INDEX.lags, _ON_INDEX, HORIZONS),
    *_forecasts(setup.QUARTICITY, _ON_THREE),
    *_forecasts(setup.QUARTICITY.lags, _ON_THREE),
    *_forecasts(setup.CRYPTO, ("HAR", "logHAR", "SHAR", "HARQ", *PREFERRED)),
    *_forecasts(setup.IMPLIED, (*HARS, *PREFERRED)),
    *_forecasts(setup.WITHOUT, (*HARS, *PREFERRED)),
]
_ratios = [
    ratios_part(f"ratios-{split.name}", [p for p in _main + _lags + _rest if p.design.name == split.name])
    for split in _BOTH
]
_headline = Scores(
    "ratios",
    "The rows of 'ratios-main' for the HARs and the preferred models.",
    MAIN.data,
    lambda table: table[table["model"].isin([*HARS, *PREFERRED, "NN2 single"])].reset_index(drop=True),
    members=_ratios[:1],
    published=False,
)
_JUDGED = ((MAIN.lags, 1), (MAIN, 1), (MAIN, 22))
_SEEDS = {f"seed {seed}": {"seed": seed} for seed in range(1, 5)}
# What rarer refits move, on three stocks.
_refits = [
    _scores("refits", MAIN, MAIN.models(TREES[1:]), horizon, refit=refit, stocks=["AAPL", "JPM", "KO"])
    for horizon in (1, 22)
    for refit in (1, WEEKLY, MONTHLY)
]
# Tables 10 to 13. Costly models are given as scores: their forecasts would fill a fifth of `results/`.
_SHORTER = (setup.SHORT, setup.SHORT.lags, setup.MEDIUM, setup.MEDIUM.lags)
_appendix = [
    _scores("appendix", split, split.models(names), 1, refit=refit)
    for names, refit in ((LAYERS, "never"), (REGULARISED, 1), (["RandomForest"], MONTHLY))
    for split in _SHORTER
]

STUDY = Study(
    name="christensen",
    parts=[
        *_main,
        *_lags,
        *_rest,
        _headline,
        *_ratios,
        *_later,
        *_peek,
        *_other_data,
        *(_first_fits("importance", split, _SHOWN) for split in (setup.IMPLIED, setup.CBOE, MAIN)),
        _first_fits("importance", MAIN, ["LevHAR", *_PENALISED, "Boosting"]),
        *(_first_fits("persistence", MAIN, ["HAR", "RandomForest", "NN2"], horizon) for horizon in (22, 1)),
        _first_fits("effects", setup.CBOE, _SHOWN, stocks=["AAPL"]),
        _first_fits("ensembles", MAIN, ["NN2"], stocks=["AAPL"]),
        *(_scores("seeds", split, _nn2(split, _SEEDS), horizon, refit="never") for split, horizon in _JUDGED),
        *(_readings(split, horizon) for split, horizon in _JUDGED),
        *_refits,
        *(part for split in _SHORTER for part in _forecasts(split, HARS)),
        *_appendix,
    ],
    retired=[
        ratios_part("ratios", _main),
        *(_first_fits("effects", split, _SHOWN, stocks=["AAPL"]) for split in (setup.IMPLIED, MAIN)),
        _first_fits("ensembles", MAIN.lags, ["NN2"], stocks=["AAPL"]),
    ],
)
