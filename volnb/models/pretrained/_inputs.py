"""One series as the network sees it: numbers without units, each known at that day's close."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from volnb.models.pretrained._running import before, centred, fading, fading_sum, slope, soft, typical

_WEEK = np.arange(7)
_STILL = 0.03  # of the level: added before a logarithm, since a price that came back is not a riskless day


# What a series' own past says about the coming dates: weekdays, and what recurs each quarter or year.


class Week:
    """The weekdays on which a market trades, and how volatile each is, as known on each day."""

    def __init__(self, day: np.ndarray, rv: np.ndarray) -> None:
        self.rows, weekday = np.arange(len(day)), (day + 3) % 7
        self._is = (weekday == _WEEK[:, None]).astype(float)
        self._size = soft(np.sqrt(rv / before(typical(rv, 10))), 3)
        # Row k of these tables is for the date k + 1 days on, so the last is today's own weekday.
        self._order = (weekday + 1 + _WEEK[:, None]) % 7
        seen = fading_sum(self._is, 40)
        self._trades = (seen >= 0.4 * seen.max(axis=0))[self._order, self.rows]
        self._count = self._trades.cumsum(axis=0)
        self.length = self._count[-1]
        self.wait = self._trades.argmax(axis=0) + 1  # calendar days to the next session
        self.factors = self.learnt(365)

    def learnt(self, half_life: float) -> np.ndarray:
        """Each weekday's variance over the usual, pulled to one as far as chance explains (James-Stein)."""
        count = fading_sum(self._is, half_life)
        mean = fading(self._size, half_life)
        noise = np.maximum(fading(self._size**2, half_life) - mean**2, 0) + 1e-3
        gap = (fading_sum(self._is * self._size, half_life) - count * mean) / (count + 0.5)
        trust = np.maximum(1 - 3 * noise / ((count * gap**2).sum(axis=0) + 1e-12), 0)
        return np.square(1 + trust * gap / mean)[self._order, self.rows]

    def ahead(self, horizon: int, factors: np.ndarray | None = None) -> np.ndarray:
        """The mean factor over the next `horizon` sessions."""
        weeks, rest = np.divmod(horizon, self.length)
        times = self._trades * (weeks + (self._count <= rest))
        return (times * (self.factors if factors is None else factors)).sum(axis=0) / horizon


def _weekdays(week: Week) -> dict[str, np.ndarray]:
    inputs = {"weekday_today": np.log(week.factors[-1]), "weekday_next": np.log(week.ahead(1))}
    for half_life in (60, 1500):
        other = week.learnt(half_life)
        inputs[f"weekday_today_{half_life}"] = np.log(other[-1] / week.factors[-1])
        for days in (1, 3):
            inputs[f"weekday_next{days}_{half_life}"] = np.log(week.ahead(days, other) / week.ahead(days))
    return inputs


def _dates(day: np.ndarray, week: Week, surprise: np.ndarray) -> dict[str, np.ndarray]:
    """Reports and holidays come round again, mostly on the same weekday 13 or 52 weeks later."""
    margin = 4 * 364
    today = day - day[0] + margin
    following = today + week.wait
    calendar = pd.DatetimeIndex((day[0] - margin + np.arange(today[-1] + 40)).astype("datetime64[D]"))

    def spread(values: np.ndarray) -> np.ndarray:
        return np.bincount(today, values, len(calendar))

    def echo(values: np.ndarray, period: int, times: int) -> np.ndarray:
        return np.mean([before(spread(values), period * k) for k in range(1, times + 1)], axis=0)

    def around(name: str, values: np.ndarray, spans: tuple[int, ...]) -> dict[str, np.ndarray]:
        total = values.cumsum()
        sums = {f"{name}_{n}": (total[today + n] - total[today]) * np.sign(n) / abs(n) ** 0.5 for n in spans}
        return {f"{name}_today": values[today], f"{name}_next": values[following], **sums}

    spike = np.maximum(surprise - 1, 0)
    spike -= fading(spike, 250)
    month, date = np.asarray(calendar.month), np.asarray(calendar.day)
    holidays = (month == 12) & (date >= 23) | (month == 1) & (date == 1)
    year_end = around("year_end", 1.0 * holidays, (-10, 7, 30))
    cell = np.asarray(calendar.day_of_week) * 5 + (date - 1) // 7  # such as the month's first Friday
    in_cell = cell[today] == np.arange(35)[:, None]
    monthly = (in_cell * surprise).cumsum(axis=1) / (in_cell.cumsum(axis=1) + 20)
    return {
        **around("yearly", echo(surprise, 364, 4), (7,)),
        **around("yearly_spike", echo(spike, 364, 2), (-7, 7, 14, 30)),
        **around("quarterly_spike", echo(spike, 91, 4), (-7, 3, 7, 14, 30)),
        **{name: values * (week.length < 7) for name, values in year_end.items()},
        "monthly_next": monthly[cell[following], week.rows],
        "after_holiday": 1.0 * (np.diff(day, prepend=day[0]) > before(week.wait)),
    }


# The inputs themselves.


class Inputs(NamedTuple):
    """The network's `columns`. Its answer multiplies `level`, and the `week`'s factor for the days ahead."""

    columns: dict[str, np.ndarray]
    level: np.ndarray
    week: Week


def network_inputs(dates: np.ndarray, rv: np.ndarray, ret: np.ndarray) -> Inputs:
    """`ret` may be missing on any day, and need not be in the units of `rv`."""
    day = dates.astype("datetime64[D]").astype(np.int64)
    week = Week(day, rv)
    rv = rv / week.factors[-1]
    level = typical(rv, 10)
    ratio = rv / before(level)
    surprise = centred(np.log(0.2 + rv / before(typical(rv, 4))))
    columns = _variance(rv, level) | _noise(rv, level, surprise) | _returns(ret, level * week.factors[-1])
    columns |= _weekdays(week) | _dates(day, week, surprise)
    outcome = centred(np.log(0.2 + ratio))
    for name in ("day_0", "typical_3", "typical_100", "ret_3", "quarterly_spike_3", "yearly_next"):
        signal = centred(columns[name])
        effect = slope(before(signal), outcome if name[:3] in ("day", "typ") else surprise)
        columns |= {f"slope_{name}": effect, f"effect_{name}": effect * signal}
    columns["youth"] = 8 / np.sqrt(np.arange(1, len(rv) + 1))
    return Inputs(columns, level, week)


def _variance(rv: np.ndarray, level: np.ndarray) -> dict[str, np.ndarray]:
    means = {f"day_{lag}": before(rv, lag) for lag in range(3)}
    means |= {f"typical_{days}": typical(rv, days) for days in (1, 3, 30, 100, 300, 1000)}
    means |= {f"volatility_{days}": fading(np.sqrt(rv), days) ** 2 for days in (2, 8, 40, 250)}
    means |= {f"mean_{days}": fading(rv, days) for days in (4, 16)}
    return {name: soft(np.log(_STILL + mean / level), 3) for name, mean in means.items()}


def _noise(rv: np.ndarray, level: np.ndarray, surprise: np.ndarray) -> dict[str, np.ndarray]:
    """How noisy the measure is, how far its level roams, and how a plain forecast has lately erred."""
    ratio, plain = rv / before(level), np.sqrt(level * typical(rv, 100))
    errors = {"day": soft(ratio, 15), "month": soft(rv / before(plain, 15), 15)}
    columns: dict[str, np.ndarray] = {}
    for name, error in errors.items():
        columns |= {f"error_{name}_{days}": np.log(fading(error, days)) for days in (60, 500)}
    for days in (20, 250):
        columns[f"noise_{days}"] = np.log(0.05 + fading(np.abs(surprise - before(surprise)), days))
    columns["still"] = np.sqrt(fading(1.0 * (ratio < 0.1), 100))
    columns["spiky"] = np.sqrt(fading(np.maximum(surprise - 1.5, 0), 500))
    columns["roaming"] = np.log(0.05 + fading(np.abs(np.log(level / plain)), 500))
    return columns


def _returns(ret: np.ndarray, level: np.ndarray) -> dict[str, np.ndarray]:
    known = np.isfinite(ret)
    ret = np.where(known, ret, 0)
    move = ret / np.sqrt(before(level))
    usual = fading_sum(np.abs(move), 250) / np.maximum(fading_sum(1.0 * known, 250), 1e-300)
    usual = np.where(usual > 0, usual, np.inf)
    move, unit = soft(move / usual, 3), usual * np.sqrt(level)
    size = np.abs(move) - 0.9 * known
    columns = {"has_ret": fading(1.0 * known, 5), "ret_0": move, "ret_1": before(move), "ret_size_0": size}
    columns |= {f"ret_{days}": fading(move, days) * days**0.5 for days in (3, 10, 30, 100)}
    columns |= {f"trend_{days}": soft(fading(ret, days) * days**0.5 / unit, 2) for days in (1, 5)}
    price = pd.Series(ret.cumsum())
    for days in (10, 60):
        span = price.rolling(days, min_periods=1)
        for name, gap in (("below_high", span.max() - price), ("above_low", price - span.min())):
            columns[f"{name}_{days}"] = np.log1p(gap.to_numpy() / unit)
    return columns | {f"ret_size_{days}": fading(size, days) for days in (3, 15)}
