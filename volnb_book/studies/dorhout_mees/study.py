"""Dorhout Mees (2023): do combinations of HAR models and a network forecast tomorrow's variance better?

The thesis is "Combining HAR models and a feed-forward neural network to forecast one day-ahead realized
variance".

A design's members forecast from the start of its combination set, and its combinations from the start of its
test set. `SETS[design].test_set(table)` keeps the days that the thesis would score. The members are as the
thesis ran them, with no filter and no bias correction, so use the designs `repaired` and `daily` for QLIKE.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sklearn.base import clone

import volnb.api as vn
from volnb_book.studies.dorhout_mees import setup as data
from volnb_book.studies.dorhout_mees.setup import Sets, combined, floored
from volnb_book.studies.parts import AnyPart, Combination, Design, Forecasts, Study, ratios_part

Members = list[Forecasts | Combination]

# A date is the first origin of its set: the trading day before the first day that the thesis names.
THESIS = Sets(
    validation="2012-12-12",  # Section 2
    combination="2014-08-20",
    test="2017-12-29",
    later="2021-12-30",
    validation_days=424,
    window=2986,  # Section 3.2, as are the refits. The last two carry its pace into the later years.
    refits=("2015-10-01", "2016-11-11", "2017-12-29", "2019-05-01", "2020-08-28", "2021-12-30", "2023-05-01"),
)
COVARIATES = ("vix", "price_change", "dollar_volume")  # equation 9, less each stock's implied volatility
FFNN = vn.Network(  # Appendix A.3
    hidden=(64, 32, 16),
    slope=0.1,
    dropout=0.2,
    learning_rate=0.001,
    rate_jitter=0.5,
    epochs=500,
    patience=100,
    batch=32,
    seeds=100,
    best=10,
    scale_target=False,  # only the inputs are standardised
    overlap=False,  # equation 3
    filter="none",
)
LASSO = vn.PeLasso(0.1)  # equation 12, in the thesis's units of percent squared

_NETWORK_GAPS = {
    "stopping": "The thesis does not say which weights a stopped network keeps. Ours are its best epoch's.",
    "dropout": "The thesis drops units 'between each hidden layer'. Ours also drops them after the last.",
    "shuffling": "Keras shuffles the rows for each network. Ours meet them in one new order each epoch.",
}
_FOUR = {"members": "The thesis also has HARQ, HARQF and SHAR. We lack quarticity and semivariances."}
_VIX = {"implied volatility": "The thesis also has each stock's own, and VQCOMB sorts on it. We use VIX."}
_DOW = _FOUR | _VIX | {"start": "The thesis starts in January 2001, and our data in 2003 or later."}
_MAIN = _DOW | {"stocks": "The thesis also has GE, PFE, RTX and XOM."}
_ELSEWHERE = {"data": "The thesis has 25 Dow stocks from 2001 to 2021. Our sets keep its proportions."}

#: The sets of each design, by its name.
SETS: dict[str, Sets] = {}


def _design(name: str, about: str, panel: Any = data.thesis_stocks, sets: Sets = THESIS) -> Design:
    SETS[name] = sets
    return Design(name, about, panel, window=sets.window, start=sets.combination, refit=sets.refits)


def _regressions(
    design: Design, covariates: Sequence[str], more: Sequence[type[vn.HAR]] = (), repaired: bool = False
) -> Members:
    """Equations 2 to 9. The results omit equation 5's correction (Section 5), and nothing is filtered."""
    form: dict[str, Any] = {"overlap": False, "filter": "floor" if repaired else "none"}
    models: dict[str, vn.Model] = {"HAR": vn.HAR(**form), "logHAR": vn.LogHAR(correct_bias=repaired, **form)}
    models |= {kind.__name__: kind(**form) for kind in more}
    models |= {"HARX": vn.HARX(covariates, **form)} if covariates else {}
    return [Forecasts(design, name, model, published=False) for name, model in models.items()]


def _combinations(design: Design, members: Members, by: str | None, departures: Mapping[str, str]) -> Members:
    """Equations 11, 13 and 14. Weights are learnt once, on the combination set.

    Each takes a second or two, and there are too many for one page, so they are published.
    """
    sets = SETS[design.name]
    rules: dict[str, dict[str, Any]] = {"SCOMB": {"rule": vn.Equal()}, "peLCOMB": {"rule": LASSO}}
    if by:  # Section 3.5: ten quantiles, with edges from the training set
        rules["VQCOMB"] = {"rule": vn.ByQuantile(LASSO), "by": by, "edges_until": sets.validation}
    once = {"start": sets.test, "refit": "never"}
    return [
        Combination(design, name, members, combined, rule | once, departures=departures)
        for name, rule in rules.items()
    ]


def _experiment(
    design: Design,
    departures: Mapping[str, str],
    covariates: Sequence[str] = COVARIATES,
    more: Sequence[type[vn.HAR]] = (),
    by: str | None = "vix",
    **changes: Any,
) -> Members:
    """The thesis's protocol on one design, with any `changes` to its network."""
    held_out = SETS[design.name].validation_days
    network = Forecasts(
        design,
        "FFNN",
        clone(FFNN).set_params(covariates=covariates, validation=held_out, **changes),
        calendar={"window": "expanding", "refit": "never"},  # Section 1: "a fixed window"
        departures={**departures, **_NETWORK_GAPS},
        # Training magnifies rounding: KO's inputs changed by 1 in 10 million moved its MSE by 10%.
        tolerance=0.15,
    )
    members = [*_regressions(design, covariates, more), network]
    return [*members, *_combinations(design, members, by, departures)]


def _repaired(design: Design, source: Members, departures: Mapping[str, str]) -> Members:
    """The `source` experiment with logHAR's correction, and no forecast below the least training target."""
    network = next(part for part in source if isinstance(part, Forecasts) and part.name == "FFNN")
    more = [kind for kind in (vn.HARQ, vn.HARQF, vn.SHAR) if kind.__name__ in (part.name for part in source)]
    members = [
        *_regressions(design, network.model.covariates or (), more, repaired=True),
        Combination(design, "FFNN", [network], floored, {"until": design.start}, published=False),
    ]
    mended = {"repairs": "The thesis has no floor under its forecasts, and no bias correction in logHAR."}
    return [*members, *_combinations(design, members, "vix", {**departures, **mended})]


_main = _experiment(_design("main", "The 21 of the thesis's stocks that we have, on its dates."), _MAIN)

# Where our data has quarticity. The index has all seven members, and VIX is its own implied volatility.
_INDEX = _design("index", "The S&P 500, 1997 to 2013, with all seven members.", data.index, data.INDEX)
_STOCKS = _design("quarticity", "AAPL, AMZN and JPM, 2016 to 2024.", data.quarticity, data.QUARTICITY)
_NO_SHAR = _ELSEWHERE | _VIX | {"members": "The thesis also has SHAR."}
_index = _experiment(_INDEX, _ELSEWHERE, more=(vn.HARQ, vn.HARQF, vn.SHAR))
_stocks = _experiment(_STOCKS, _NO_SHAR, more=(vn.HARQ, vn.HARQF))
_parts: list[AnyPart] = [*_main, *_index, *_stocks]

_INDEX_MENDED = _design("index-repaired", "The index, repaired.", data.index, data.INDEX)
_MENDED = _design("quarticity-repaired", "The three stocks, repaired.", data.quarticity, data.QUARTICITY)
_parts += _repaired(_INDEX_MENDED, _index, _ELSEWHERE) + _repaired(_MENDED, _stocks, _NO_SHAR)
_parts += _repaired(_design("repaired", "The main design, with a floor and logHAR corrected."), _main, _MAIN)
_DAILY = replace(_design("daily", "The repaired design, with the regressions refitted daily."), refit=1)
_daily = _repaired(_DAILY, _main, _MAIN | {"refit": "The thesis refits three times in each set."})
# Beyond the thesis: weights that go on learning.
_LEARNERS: dict[str, dict[str, Any]] = {
    "Median": {"rule": vn.Median()},
    "Recent QLIKE": {"rule": vn.RecentLoss("QLIKE"), "window": 252},
    "Least squares": {"rule": vn.ConstrainedLeastSquares(), "refit": 63},
    "Tuned lasso": {"rule": vn.PeLasso("past"), "refit": 63},
}
_BEYOND = _MAIN | {"model": "The thesis has no such combination."}
_daily += [
    Combination(_DAILY, name, _daily[:4], combined, {"start": THESIS.test, **settings}, departures=_BEYOND)
    for name, settings in _LEARNERS.items()
]
# The ratios take the test set and the later years together, for the lesson.
_parts += [*_daily, ratios_part("ratios", _daily)]

_OTHERS = _design("other-stocks", "The eight other Dow stocks that have a training set.", data.other_stocks)
_parts += _experiment(_OTHERS, _DOW | {"stocks": "None of these is in the thesis."})
_COINS = _design(
    "crypto", "Bitcoin and ether, 2018 to 2026, with no covariates.", vn.crypto_panel, data.CRYPTO
)
_NO_COVARIATES = _ELSEWHERE | {"members": "The thesis also has HARX, VQCOMB and covariates in its network."}
_parts += _experiment(_COINS, _NO_COVARIATES, covariates=(), more=(vn.HARQ, vn.HARQF, vn.SHAR), by=None)

# Where the thesis contradicts itself, the main design follows equation 9 and the appendix. These do not.
_SHORT = _design("short-training", "The main design, with the network that Section 3.3 describes.")
_SHARES = _design("share-volume", "The main regressions, with volume in shares as Table 3's figures suggest.")
_APPENDIX = {"network": "Appendix A.3 has leaky ReLU, 500 epochs and a patience of 100."}
_parts += _experiment(_SHORT, _MAIN | _APPENDIX, slope=0.0, epochs=100, patience=10)
_parts += _regressions(_SHARES, covariates=("vix", "price_change", "volume"))

# What VIX costs as a stand-in: the same stocks and days, with their own implied volatility and without.
_IMPLIED = "The 18 of the thesis's stocks that have implied volatility, 2018 to 2024"
_AT_THE_MONEY = {"implied volatility": "The thesis has the median of all options. Ours is at the money."}
_OWN_IV = _design("own-iv", f"{_IMPLIED}.", data.implied, data.IMPLIED)
_VIX_ONLY = _design("vix-only", f"{_IMPLIED}, using VIX alone.", data.implied, data.IMPLIED)
_parts += _experiment(_OWN_IV, _ELSEWHERE | _FOUR | _AT_THE_MONEY, (*COVARIATES, "atm_iv"), by="atm_iv")
_parts += _experiment(_VIX_ONLY, _ELSEWHERE | _FOUR | _VIX)

for _seed in (1, 2):
    _parts += _experiment(_design(f"seed-{_seed}", "The main design, from other seeds."), _MAIN, seed=_seed)

STUDY = Study("dorhout_mees", _parts)
