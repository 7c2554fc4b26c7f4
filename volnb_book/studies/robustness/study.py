"""The papers' claims in the world's other markets, and their winners against HARs built in many ways.

The claims, the settings and the statistics were fixed before any of them was scored, and nothing is tuned.
A model has its paper's settings, and a search's choice is the one made on the paper's own market.
"""

from functools import partial
from typing import Any

from sklearn.base import clone

import volnb.api as vn
from volnb_book.markets import MARKETS
from volnb_book.studies.baron.models import HARDensity, PooledNGBoost
from volnb_book.studies.baron.study import BOOSTER, FAMILIES
from volnb_book.studies.christensen.setup import Split
from volnb_book.studies.dorhout_mees.study import COVARIATES, FFNN
from volnb_book.studies.kamsvag_willard.study import GARCHES
from volnb_book.studies.parts import Scores, Study, one_of
from volnb_book.studies.portfolio_optimizer.models import IteratedHAR
from volnb_book.studies.robustness import abroad, benchmarks
from volnb_book.studies.robustness.abroad import Run
from volnb_book.studies.robustness.effects import CONTESTS
from volnb_book.world.protocol import BENCHMARK

_HOMES = {"portfolio_optimizer": "funds", "kamsvag_willard": "sp500"}  # and the Dow for the others

# Refits are counted in origins. A paper's network is fitted once, so ours serves for as long as that did.
# A short history cannot spare a fixed number of validation days, so the paper's share is kept.
_CHRISTENSEN = Split("abroad", vn.dow_panel, 0, 0.125, "", ("vix", "momentum", "volume_change"))  # type: ignore[arg-type]
_REFITS = {"HAR": 1, "HARX": 1, "ElasticNet": 22, "RandomForest": 22, "NN2": 750}
# The rate chosen on the index was 0.1. The lower one is there for assets on which that diverges.
_GRID_POINT: dict[str, Any] = {"lags": [10], "units": [4], "activations": ["relu"], "rates": [0.1, 0.01]}
_NN_RV = vn.LagNetwork(False, True, ("ret",), **_GRID_POINT, patiences=[200], epochs=1000, correct_bias=False)
_PLAIN: dict[str, Any] = {"overlap": False, "filter": "none"}
_FFNN = clone(FFNN).set_params(covariates=COVARIATES, validation=0.125, seeds=16, best=8)
_SETTINGS: dict[str, dict[str, Any]] = {
    "portfolio_optimizer": {
        "runs": {
            "logHAR": Run(IteratedHAR("log"), 1, "expanding"),
            "GARCH": Run(vn.GARCH(proxy="rv"), 1, "expanding"),
        },
        "monthly": True,
    },
    "christensen": {"runs": {n: Run(model, _REFITS[n]) for n, model in _CHRISTENSEN.models(_REFITS).items()}},
    "kamsvag_willard": {
        "runs": {"NN-RV": Run(_NN_RV, 500, 2017), "GARCH-RV": Run(GARCHES["sGARCH-RV t"], 500, 2017)},
        "average": ("Averaging NN-RV", 0.5),
    },
    "dorhout_mees": {
        "runs": {
            "HAR": Run(vn.HAR(**_PLAIN), 336),
            "logHAR": Run(vn.LogHAR(correct_bias=False, **_PLAIN), 336),
            "HARX": Run(vn.HARX(COVARIATES, **_PLAIN), 336),
            "FFNN": Run(_FFNN, 1750),
        },
        "average": ("SCOMB", 1),
    },
    "baron": {
        "runs": {
            "logHAR": Run(HARDensity(), "yearly"),
            "ResNGBoost": Run(vn.NGBoost(residual=True, **BOOSTER), "yearly"),
            **{
                f"{family} clustered": Run(PooledNGBoost(residual=residual, **BOOSTER), "yearly")
                for family, residual in FAMILIES.items()
            },
        },
    },
}
_DEPARTURES = {
    "christensen": "Three covariates, and monthly refits of the elastic net and the forest.",
    "kamsvag_willard": "One seed, and no new search but for the learning rate.",
    "dorhout_mees": "Four members of seven. The network is the best 8 of 16 seeds, not 10 of 100.",
    "baron": f"Returns and VIX alone. The search has {abroad.RESTARTS} restarts and one validation year.",
}
_DRIFT = {"kamsvag_willard": 0.5, "baron": 0.0}  # networks and GARCH differ between processors


def _abroad(study: str, market: str) -> Scores:
    contests = CONTESTS[study].values()
    kept = {name for one in contests for name in (*one.winners, one.rival)} | {BENCHMARK}
    losses = sorted({one.loss for one in contests} | {"QLIKE"})
    return Scores(
        f"abroad/{study}/{market}",
        f"The losses of the models of {study} in {market}, from 2007, summed by asset and month.",
        partial(abroad.market_panel, market, study == "portfolio_optimizer"),
        abroad.losses,
        {"market": market, "kept": sorted(kept), "names": losses, **_SETTINGS[study]},
        keys=["model", "asset", "month"],
        sample=lambda table, rng: {"only": table["asset"].value_counts().idxmin()},
        departures={"abroad": _DEPARTURES.get(study, "One rival of four.")},
        tolerance=_DRIFT.get(study, 0.15),
    )


_curves = [
    Scores(
        f"benchmarks/{study}",
        f"The losses of each way to build HAR, on the test days of {study}, summed by asset and month.",
        home.data,
        benchmarks.losses,
        {"study": study, "ways": benchmarks.ways(home)},
        keys=["model", "asset", "month"],
        sample=partial(one_of, "model", "only"),
    )
    for study, home in benchmarks.HOMES.items()
]

_markets = [_abroad(s, market) for s in CONTESTS for market in MARKETS if market != _HOMES.get(s, "dow")]
STUDY = Study("robustness", [*_curves, *_markets])
