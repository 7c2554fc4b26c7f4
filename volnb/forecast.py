"""The outlook after a panel's last day: volatility with an interval, value at risk, and their record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from html import escape
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from volnb.backtest import backtest
from volnb.data.panel import annualised_volatility
from volnb.data.portfolio import with_portfolio
from volnb.data.read import Reading, repair_panel
from volnb.data.reports import with_earnings
from volnb.errors import VolnbError, log
from volnb.evaluate.losses import qlike, squared_error
from volnb.evaluate.significance import diebold_mariano
from volnb.features.schedule import whole_days
from volnb.inputs import input_notes, inputs, with_peers
from volnb.models.base import Model
from volnb.models.registry import for_horizon, named_models, proper_name
from volnb.risk.coverage import kupiec, traffic_light
from volnb.risk.past_errors import add_intervals, value_at_risk
from volnb.safeguards import REPLACED, Note, live_forecast, rounded
from volnb_files.days import days_per_week

DEFAULT_MODEL = "Pretrained"
_DAY_WEEK_MONTH = {5: (1, 5, 22), 6: (1, 6, 26), 7: (1, 7, 30)}  # by the trading days in a week
_WINDOW, _BENCHMARK_WINDOW, _BENCHMARK_HISTORY = 1000, 3000, 250
_RECORD = 1250  # origins behind the record: about five years
_FEWEST_DAYS, _FEWEST_ERRORS, _SHORTEST_RECORD = 100, 50, 30
_SLOW_REFIT = 250
_NOTE_COLUMNS = ["asset", "horizon", "kind", "note"]
_SCORES = ("days", "qlike_ratio", "mse_ratio", "p_value", "qlike_low", "qlike_high")
_COLUMNS = ["volatility", "lower", "upper", "covered", *_SCORES, *(f"benchmark_{key}" for key in _SCORES)]
_RISK_COLUMNS = ["value_at_risk", "expected_shortfall", "days", "breaches", "p_value"]
_RISK_COLUMNS += ["horizon", "zone", "uncapped_shortfall"]
_ASSET_COLUMNS = ["origin", "days_per_year", "close_to_close", "used", "unread", "peers"]

_Row = dict[str, Any]


@dataclass(frozen=True)
class Outlook:
    """What `outlook` found. Volatilities are annualised and losses are shares of the position, in percent.

    - `model` and `coverage`: the name of the model, and the share that the intervals aim to hold.
    - `volatility`, by asset and horizon: the forecast `volatility` with its `lower` and `upper` end, and the
      share of past outcomes that the interval `covered`. On `days` origins, `qlike_ratio` and `mse_ratio`
      are its losses over plain HAR's. The first has a two-sided `p_value`, and a 95% interval from
      `qlike_low` to `qlike_high`. With `benchmark_` before them, those six are against the benchmark.
      Whatever the history is too short for is blank.
    - `risk`, by asset and `level`, a row for each `horizon`: the `value_at_risk` and `expected_shortfall`;
      the `breaches` from `days` past origins, the `p_value` of Kupiec's test, and the `zone` of Basel's
      traffic light. `uncapped_shortfall` counts the wildest days in full, as in `value_at_risk`.
      It is empty if the panel has no returns.
    - `assets`: the `origin`, the `days_per_year`, and `close_to_close`, the volatility of daily returns as a
      multiple of that of `rv`. It is above one where `rv` misses the night. `used` lists the columns
      that the model declares, and `unread` the others, prices aside. `peers` counts the other assets that it
      saw on the last day.
    - `forecasts`: the forecast table behind it all, with the intervals. Its last origin holds the live
      forecasts; the earlier ones are a backtest's, with the model's filter.
    - `notes`: a row for each filter, clip, fallback or oddity in the data that bears on a forecast, with its
      `asset`, `horizon`, `kind` and the `note` in words. `notes_on(asset)` gives them as sentences.

    See lesson 10.1.
    """

    model: str
    coverage: float
    volatility: pd.DataFrame
    risk: pd.DataFrame
    assets: pd.DataFrame
    forecasts: pd.DataFrame
    notes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_NOTE_COLUMNS))

    def notes_on(self, asset: str) -> list[str]:
        """One asset's notes, each once, after the horizons that it bears on."""
        own = self.notes[self.notes["asset"] == asset]
        own = own.sort_values("kind", key=lambda kinds: ~kinds.isin(REPLACED), kind="stable")
        sentences = []
        for (kind, note), days in own.groupby(["kind", "note"], sort=False)["horizon"]:
            span = f"Next {', '.join(map(str, days))} day{'s' * (max(days) > 1)}: "
            sentences.append(f"{span * (kind not in ('data', 'risk'))}{note}")
        return sentences

    def _repr_html_(self) -> str:
        notes = [f"{asset}. {note}" for asset in self.assets.index for note in self.notes_on(asset)]
        volatility, risk = (t.to_html(float_format="{:.4g}".format) for t in (self.volatility, self.risk))
        remarks = "".join(f"<p>{escape(note)}</p>" for note in notes)
        return f"<p>Outlook by {escape(self.model)}</p>{volatility}{remarks}{risk * bool(len(self.risk))}"


def outlook(
    panel: pd.DataFrame | Reading,
    model: Any = None,
    horizons: int | Sequence[int] | None = None,
    *,
    coverage: float = 0.9,
    days_per_year: float | Mapping[str, float] | None = None,
    levels: float | Sequence[float] = (0.95, 0.99),
    risk_horizons: int | Sequence[int] = 1,
    weights: Any = None,
    earnings: Any = None,
    peers: bool = False,
) -> Outlook:
    """Forecast each asset from its last day, and return an `Outlook`.

    - `panel`: a panel, which gets the checks of `repair_panel`, or the `Reading` from `read_data`.
    - `model`: a name, a `Model` or a scikit-learn regressor. By default Pretrained.
    - `horizons`: in trading days; by default a day, a week and a month of the asset's own calendar.
    - `coverage`: the share of outcomes that the interval should hold.
    - `days_per_year`: one number, or one for each asset; by default 252, 305 or 365, by the calendar.
    - `levels`, `risk_horizons`: of the value at risk and expected shortfall; the second is in trading days.
      Above 0.99 the tail is a fitted Pareto curve.
    - `weights`: adds an asset called `portfolio`. Give `"equal"`, a mapping from asset to share of the
      capital, or a file or table with the columns `asset` and `weight`.
    - `earnings`: the dates of reports, past and future, in any form that `with_earnings` takes.
    - `peers`: let Pretrained see the other assets, which must close at the same hour. Otherwise each asset is
      forecast from its own rows alone.

    The interval and the value at risk come from the model's own errors in a backtest of up to five years.
    That also gives its record against the benchmark: logHAR, refitted daily on the last 3,000 days.
    An asset with under 100 days is left out, with a note; Pretrained needs only 60.

    No filter lowers a live forecast, and after rough days none is below half of their variance.
    `Outlook.notes` says when either rule, or any other, has acted. See lesson 10.1.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(assets=2, days=1500, seed=0).panel
    >>> result = vn.outlook(panel, "logHAR", levels=0.975, risk_horizons=[1, 10], weights="equal")
    >>> result.risk.loc["portfolio", ["horizon", "value_at_risk", "zone"]].round(1).reset_index()
       level  horizon  value_at_risk   zone
    0  0.975        1            2.6  green
    1  0.975       10            7.6  green
    """
    asked, risk_days, levels = _days(horizons), _days(risk_horizons), np.unique(levels).tolist()
    if wrong := [level for level in levels if not 0.5 <= level <= 0.999]:
        raise VolnbError(f"A level must lie between 0.5 and 0.999, such as 0.975, not {wrong[0]:g}.")
    model = DEFAULT_MODEL if model is None else model
    name = "Own HAR" if proper_name(model) == "HAR" and not isinstance(model, str) else proper_name(model)
    models = named_models({"HAR": "HAR", name: model})
    reading = repair_panel(panel, days_per_year)
    reading.tell()
    reading = replace(reading, panel=(market := with_earnings(reading.panel, earnings)))
    if peers:
        models[name] = with_peers(name, models[name], len(reading.days_per_year))
    start = market.groupby("asset").tail(_RECORD)["date"].min()
    together = cache(lambda h: backtest(market, {name: models[name]}, horizon=h, start=start, cache=False))
    reading = reading if weights is None else with_portfolio(reading, weights)
    volatility, risk, assets, tables, short, notes = [], [], [], [], [], []
    for asset, year in reading.days_per_year.items():
        days = reading.panel[reading.panel["asset"] == asset].dropna(axis=1, how="all")
        wanted = asked or _DAY_WEEK_MONTH[days_per_week(days["date"])]
        walked = sorted({1, *wanted, *risk_days})
        needed = models[name].lookback if models[name].is_frozen else _fewest_days(walked)
        if len(days) < needed:
            short.append(f"{asset} has {len(days)} days, and a forecast needs {needed}")
            continue
        remarks = [*reading.remarks[asset], *input_notes(days, name, models[name])]
        notes += [(asset, h, "data", remark) for remark in remarks for h in wanted]
        own = asset in market["asset"].to_numpy() and getattr(models[name], "peers", False)
        shared = together(tuple(walked)).query("asset == @asset") if own else None
        walks, said = _walks(days, name, models, walked, year, shared)
        notes += [(asset, *note) for note in said]
        tables.append(table := add_intervals(walks, coverage, min_history=_FEWEST_ERRORS))
        by_horizon, benchmark = dict(list(table.groupby("horizon"))), _benchmark(days, wanted)
        volatility += [_volatility(by_horizon[h], name, benchmark.get(h), year) for h in wanted]
        for level, h in product(levels, risk_days):
            row, note = _risk(walks[(walks["model"] == name) & (walks["horizon"] == h)], days, level, h)
            risk += [{"asset": asset, "level": level, "horizon": h, **row}] if row else []
            notes += [(asset, h, "risk", note)] if note else []
        origin = days["date"].iloc[-1]
        others = int((market["date"] == origin).sum()) - 1 if own else 0
        assets.append((asset, origin, year, _night(days), *inputs(days, models[name]), others))
    if not tables:
        raise VolnbError(f"The history is too short: {short[0]}. Supply more days or a shorter horizon.")
    for reason in short:
        log.warning("Left out: %s.", reason)
    if changed := dict.fromkeys(asset for asset, _, kind, _ in notes if kind in REPLACED):
        log.warning("A safeguard changed a forecast for %s: read the outlook's notes.", ", ".join(changed))
    return Outlook(
        name,
        coverage,
        pd.DataFrame(volatility).set_index(["asset", "horizon"]).reindex(columns=_COLUMNS),
        pd.DataFrame(risk, columns=["asset", "level", *_RISK_COLUMNS]).set_index(["asset", "level"]),
        pd.DataFrame(assets, columns=["asset", *_ASSET_COLUMNS]).set_index("asset"),
        pd.concat(tables, ignore_index=True),
        pd.DataFrame(notes, columns=_NOTE_COLUMNS),
    )


def usual_refit(models: Sequence[Any]) -> int:
    """Days between fits: one if every model has a fast way to refit, and otherwise about a year."""
    return 1 if all(model.has_fast_refit for model in models) else _SLOW_REFIT


def _days(horizons: Any) -> list[int]:
    given = [] if horizons is None else np.atleast_1d(horizons).tolist()
    return sorted({whole_days(horizon, "horizon") for horizon in given})


def _fewest_days(horizons: Sequence[int]) -> int:
    return max(_FEWEST_DAYS, 2 * max(horizons) + 50)


def _first_and_window(days: pd.DataFrame, horizons: list[int]) -> tuple[int, int]:
    # A short file is split in two: a window to learn from, and as many days again to be judged on.
    first = max(min(len(days) // 2, 250), _fewest_days(horizons))
    return first, max(_WINDOW, first) if first >= 250 else first


def _walks(
    days: pd.DataFrame, name: str, models: dict[str, Model], horizons: list[int], year: float, shared: Any
) -> tuple[pd.DataFrame, list[tuple[int, str, str]]]:
    """One asset's forecast table, in which the walks of `name` end in live forecasts, and their notes.

    `shared` holds those walks, if they were made together with its peers'.
    """
    entrants = models if len(days) >= _fewest_days(horizons) else [name]
    ready = {} if shared is None else {name: shared.groupby("horizon").tail(_RECORD)}
    walks = (ready[one] if one in ready else _backtest(days, one, models[one], horizons) for one in entrants)
    table = pd.concat(walks, ignore_index=True)
    sooner, notes = 0.0, list[tuple[int, str, str]]()
    for h in horizons:
        past = table[(table["model"] == name) & (table["horizon"] == h)]
        live, said = _live(past, days, models[name], horizons, year, sooner)
        replaced = any(note.kind in ("fallback", "floor") for note in said)
        table.loc[past.index[-1], ["forecast", "filtered"]] = live, replaced
        sooner, notes = live * h, notes + [(h, *note) for note in said]
    return table, notes


def _backtest(days: pd.DataFrame, name: str, model: Model, horizons: list[int]) -> pd.DataFrame:
    """One model's walk up to the last day. Each refits as often as it can afford: HAR, every day."""
    dates, every = days["date"], min(usual_refit([model]), len(days) // 5)
    first, window = _first_and_window(days, horizons)
    first = model.lookback if model.is_frozen else first
    table = backtest(
        days,
        {name: model},
        horizon=horizons,
        window=window,
        refit=dates.iloc[::-every],  # counted from the end, so that the last forecast has a fit of its own
        start=dates.iloc[max(first - 1, len(days) - _RECORD)],
        cache=every > 1,
    )
    if table["origin"].max() < dates.iloc[-1]:
        raise VolnbError(
            f"The model lacks a predictor for {days['asset'].iloc[0]} on {dates.iloc[-1]:%Y-%m-%d}. "
            "Fill in the last rows, or choose a model that needs only rv."
        )
    return table


def _live(
    walk: pd.DataFrame, days: pd.DataFrame, model: Model, horizons: list[int], year: float, sooner: float
) -> tuple[float, list[Note]]:
    """The forecast to report in place of the last of one horizon's `walk`, and the notes on it."""
    last, window = walk.iloc[-1], _first_and_window(days, horizons)[1]
    horizon, unfiltered = int(last["horizon"]), np.nan if last["filtered"] else None
    model = for_horizon(model, horizon)
    switches = {name: "none" for name in model.get_params() if name.split("__")[-1] == "filter"}
    if last["filtered"] and switches:
        bare = for_horizon(model, horizon).set_params(**switches)
        again = backtest(days, bare, horizon=horizon, window=window, start=last["origin"], cache=False)
        unfiltered = again["forecast"].iloc[-1]
    rv = days["rv"].tail(_WINDOW)
    forecast, notes = live_forecast(last["forecast"], unfiltered, rv, horizon, year, sooner)
    if (until := model.trained_until) and walk["origin"].iloc[0] < until:
        text = (
            f"The model learnt from days up to {until:%Y-%m-%d}. Its record until then is not out of sample."
        )
        notes.append(Note("record", text))
    if not (model.sequential or model.is_frozen):
        by_day = days.set_index(["date", "asset"] if model.pooled else "date")
        X = model.predictors(by_day).tail(window).iloc[model.lookback - 1 :]
        notes += [Note("inputs", text) for text in model.predictor_notes(X.iloc[:-horizon], X.iloc[-1])]
    if not last.get("converged", True):
        notes.append(Note("unconverged", "The model's last fit did not converge."))
    if hits := walk["filtered"].iloc[:-1].sum():
        text = f"The model's filter replaced {hits} of the past forecasts behind the interval and the record."
        notes.append(Note("record", text))
    return forecast, notes


def _benchmark(days: pd.DataFrame, horizons: Sequence[int]) -> dict[Any, pd.DataFrame]:
    if not (horizons := [h for h in horizons if len(days) >= max(_BENCHMARK_HISTORY, _fewest_days([h]))]):
        return {}
    days, start = days[["date", "rv"]], days["date"].tail(_RECORD).iloc[0]
    table = backtest(days, "logHAR", horizon=horizons, window=_BENCHMARK_WINDOW, start=start, cache=False)
    return dict(list(table.groupby("horizon")))


def _volatility(table: pd.DataFrame, name: str, benchmark: pd.DataFrame | None, year: float) -> _Row:
    """The forecast that ends one horizon's `table`, and its record."""
    own = table[table["model"] == name]
    last, scored = own.iloc[-1], own.dropna(subset=["actual", "lower"])
    row = {**last[["asset", "horizon"]], "days": own["actual"].count()}
    row |= zip(_COLUMNS[:3], annualised_volatility(last[["forecast", "lower", "upper"]], year), strict=True)
    row["covered"] = scored["actual"].between(scored["lower"], scored["upper"]).mean()
    for prefix, rival in (("", table[table["model"] == "HAR"]), ("benchmark_", benchmark)):
        if rival is not None:
            row |= {prefix + key: value for key, value in zip(_SCORES, _record(own, rival), strict=False)}
    return row


def _record(own: pd.DataFrame, rival: pd.DataFrame) -> tuple[float, ...]:
    """The `_SCORES`, on the days that both forecast, if those are enough."""
    both = own[["origin", "actual", "forecast"]].dropna().merge(rival[["origin", "forecast"]], on="origin")
    if len(both) < _SHORTEST_RECORD + (horizon := int(own["horizon"].iloc[0])):
        return ()
    actual, forecasts = both["actual"].to_numpy(), both[["forecast_x", "forecast_y"]].to_numpy().T
    (ours, theirs), squares = ([loss(actual, one) for one in forecasts] for loss in (qlike, squared_error))
    month = pd.factorize(both["origin"].to_numpy("datetime64[M]"))[0]
    ends = _interval(np.bincount(month, ours), np.bincount(month, theirs), max(3, horizon // 7))
    p_value = diebold_mariano(ours, theirs, horizon, lags="auto").p_value
    return len(both), ours.sum() / theirs.sum(), squares[0].sum() / squares[1].sum(), p_value, *ends


def _interval(ours: np.ndarray, theirs: np.ndarray, block: int) -> np.ndarray:
    """For a ratio of monthly losses. This is `arch`'s stationary bootstrap, which is slow to import."""
    if (n := len(ours)) < 4 * block:
        return np.full(2, np.nan)
    rng, steps = np.random.default_rng(0), np.arange(n)
    began = np.maximum.accumulate(steps * (rng.random((2000, n)) < 1 / block), axis=1)
    drawn = (np.take_along_axis(rng.integers(n, size=began.shape), began, axis=1) + steps - began) % n
    return np.quantile(ours[drawn].sum(axis=1) / theirs[drawn].sum(axis=1), [0.025, 0.975])


def _risk(walk: pd.DataFrame, days: pd.DataFrame, level: float, horizon: int) -> tuple[_Row, str]:
    """The risk after the last day with its record, and a note if there is none or it rests on one day."""
    alpha, what = round(1 - level, 12), f"{horizon}-day {100 * level:g}%"
    tail: Any = "pareto" if alpha < 0.01 else "empirical"  # further out, too few days have been seen
    fewest = min(max(_FEWEST_ERRORS, round(2.5 / alpha)), 250)
    needed = max(fewest, np.ceil(round(horizon**0.5 * (250 if tail == "pareto" else 1 / alpha), 6)))
    if "ret" not in days:
        return {}, "No value at risk: that needs prices or returns."
    if needed > (known := min(walk["target_end"].isin(days["date"][days["ret"].notna()]).sum(), _WINDOW)):
        return {}, f"No {what} value at risk: that needs {needed:,.0f} past errors, and has {known:,}."
    log.addFilter(hush := lambda record: record.funcName != "_note_outliers")  # our own note says it
    try:
        table = value_at_risk(walk, days.tail(_RECORD), alpha, min_history=fewest, tail=tail)
    finally:
        log.removeFilter(hush)
    last, breaches = table.iloc[-1], table["breach"].dropna()
    var, es, in_full = 0.0 - 100 * np.expm1(last[["var", "es", "es_uncapped"]].to_numpy(float) / 100)
    row: _Row = {"value_at_risk": var, "expected_shortfall": es, "uncapped_shortfall": in_full}
    row |= {"days": len(breaches), "breaches": int(breaches.sum())}
    if len(breaches) >= 2 * horizon:
        row["p_value"] = kupiec(breaches, alpha, horizon).p_value
        row["zone"] = traffic_light(breaches, alpha, horizon)
    if not in_full > 1.1 * es:
        return row, ""
    fall = -100 * np.expm1(days.set_index("date").loc[last["outlier"], "ret"] / 100)
    return row, (
        f"One day makes much of the tail: a fall of {rounded(fall)}% on {last['outlier']:%Y-%m-%d}. Was it a "
        "bad print or a crash? The shortfall counts it as ten standard deviations, the uncapped one in full."
    )


def _night(days: pd.DataFrame) -> float:
    recent = days.reindex(columns=["ret", "rv"]).dropna().tail(_WINDOW)
    return float(np.sqrt((recent["ret"] ** 2).mean() / recent["rv"].mean())) if len(recent) else np.nan
