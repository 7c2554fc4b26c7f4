"""Portfolio Optimizer, "Volatility Forecasting: HAR Model": next month's volatility of ten funds.

There is a design for each variance proxy. Whatever the proxy, the article scores a forecast against the next
calendar month's squared returns, so pass a design's table through `against_next_month` before scoring it.
The article has no numbered sections: the comments give its headings and footnotes.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import pandas as pd

import volnb.api as vn
from volnb_book.studies.parts import Design, Forecasts, Scores, Study, named, one_of
from volnb_book.studies.portfolio_optimizer.models import DirectHAR, IteratedHAR
from volnb_book.studies.portfolio_optimizer.scores import losses_by_measure

LAST_DAY = "2023-08-31"  # footnote 24. Months that end after it are the later period.
MONTH = 21  # trading days

_UNSTATED = {
    "horizon": "The article does not say how many days its month has. Ours has 21.",
    "start": "The article does not say when its first forecast is made. Ours waits for 250 days.",
    "zeros": "The article does not say what becomes of a proxy of zero. Ours is 1% of the recent mean.",
}
_UNTESTED = _UNSTATED | {"model": "The article describes this variant, and reports no result for it."}


@named("ten funds")
def funds(proxy: str, zero_share: float) -> pd.DataFrame:
    """The ten funds of "Example of usage", each from its launch (footnote 24), with `proxy` as `rv`."""
    return vn.proxy_panel(vn.etf_prices(), proxy, zero_share)


@named("month ends")
def month_ends(panel: pd.DataFrame) -> list[pd.Timestamp]:
    """Each month's last trading day. The panel's last month may be unfinished, and has none."""
    return panel["date"].groupby(panel["date"].dt.to_period("M")).max().tolist()[:-1]


def _design(proxy: str, zero_share: float = 0.01, name: str | None = None) -> Design:
    return Design(
        name=name or proxy,
        about=f"Ten funds at each month's end. The proxy is '{proxy}', a zero {zero_share:g} of its mean.",
        data=partial(funds, proxy, zero_share),
        window="expanding",  # footnote 25
        start="1993-01-01",
        refit=1,  # at every origin, so monthly
        origins=month_ends,
    )


def _parts(design: Design, names: Iterable[str], gaps: Mapping[str, str]) -> list[Forecasts]:
    # A plain average would give source rows back. The rest are quick alone, but too many for one page.
    return [
        Forecasts(design, name, _MODELS[name], MONTH, published=name not in ("RW", "SMA"), departures=gaps)
        for name in names
    ]


# The table under "Vanilla HAR volatility forecasting model". Every HAR is iterated ("Volatility forecasting
# formulas"), has lags of 1, 5 and 22 days, and has the insanity filter ("Implementation").
_RIVALS: dict[str, vn.Model] = {
    "RW": vn.RandomWalk(),
    "SMA": vn.SMA(lengths=(1, 5, 10, 15, 20)),
    "EWMA": vn.EWMA(),
    "GARCH": vn.GARCH(proxy="rv"),
}
# The table under "Alternative HAR volatility forecasting models".
_HARS: dict[str, vn.Model] = {
    "HAR": IteratedHAR("none"),
    "HAR, weighted": IteratedHAR("none", "wls"),
    "HAR, robust": IteratedHAR("none", "robust"),
    "logHAR": IteratedHAR("log"),
    "logHAR, weighted": IteratedHAR("log", "wls"),
    "logHAR, robust": IteratedHAR("log", "robust"),
}
# "Harnessing the HAR volatility forecasting model". Lags that do not overlap give the same least squares.
_VARIANTS: dict[str, vn.Model] = {
    "sqrtHAR": IteratedHAR("sqrt"),
    "quarticHAR": IteratedHAR("quartic"),
    "HAR, direct": DirectHAR("none"),
    "logHAR, direct": DirectHAR("log"),
    "sqrtHAR, direct": DirectHAR("sqrt"),
    "quarticHAR, direct": DirectHAR("quartic"),
    "logHAR, 66-day lag": IteratedHAR("log", lags=(1, 5, 22, 66)),
    "logHAR, ridge": IteratedHAR("log", vn.Ridge(penalties=100)),
    "logHAR, lasso": IteratedHAR("log", vn.Lasso(penalties=100)),
    "logHAR, elastic net": IteratedHAR("log", vn.ElasticNet(penalties=100)),
}

_MODELS = _RIVALS | _HARS | _VARIANTS


def _forecasts() -> Iterator[Forecasts]:
    jump = _design("parkinson-jump")
    for design in (jump, _design("parkinson"), _design("squared")):
        yield from _parts(design, _RIVALS | _HARS, _UNSTATED)
    yield from _parts(jump, _VARIANTS, _UNTESTED)
    rolling = {"window": 1000}  # footnote 13
    yield Forecasts(jump, "logHAR, rolling", _HARS["logHAR"], MONTH, rolling, departures=_UNTESTED)
    # "Realized variance v.s. generic variance proxy" and "Implementation" name three more proxies.
    for proxy in ("demeaned", "garman-klass", "rogers-satchell"):
        yield from _parts(_design(proxy), ["HAR", "logHAR"], _UNTESTED)
    # Logs and inverse weights both magnify a day on which the price stood still. This measures by how much.
    sensitive = ["HAR, weighted", "logHAR", "logHAR, weighted"]
    for name, share in {"squared-small-zeros": 1e-4, "squared-large-zeros": 0.1}.items():
        zeros = {"zeros": f"The article does not say. Here a zero is {share:g} of the recent mean."}
        yield from _parts(_design("squared", share, name), sensitive, _UNSTATED | zeros)


_intraday = Scores(
    name="intraday",
    about="QLIKE of logHAR on the Dow stocks, fed realized variance or a proxy from daily prices.",
    data=vn.dow_panel,
    compute=losses_by_measure,
    settings={"model": vn.LogHAR(), "horizons": [1, 5, 22], "window": 1000, "scaling_days": 500},
    keys=["asset", "horizon", "outcome", "measure"],
    sample=partial(one_of, "asset", "assets"),
    departures={"design": "The conclusion compares ranges with realized variance, but the article has none."},
)

STUDY = Study("portfolio_optimizer", [*_forecasts(), _intraday])
