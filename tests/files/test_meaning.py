"""Units, and what the numbers stand for."""

import numpy as np
import pandas as pd
import pytest

from volnb import VolnbError
from volnb.data.read import read_data, read_panel
from volnb.data.simulate import simulate_market


@pytest.mark.parametrize("name", ["Return", "SPY"])
@pytest.mark.parametrize("spell", ["{:.14f}".format, lambda r: f"{100 * r:.12f}", "{:.12%}".format])
def test_simple_returns_in_any_units_become_log_returns_in_percent(prices, save, name, spell):
    table = prices[["date"]].assign(**{name: prices["close"].pct_change().map(spell)})[1:]
    expected = 100 * np.log(prices["close"]).diff()[1:]
    np.testing.assert_allclose(read_panel(save(table))[["ret", "rv"]].T, [expected, expected**2], atol=1e-9)


def test_the_summary_says_when_the_closes_outrank_a_column_of_returns(prices):
    table = prices[["date", "close"]].assign(Return=prices["close"].pct_change())
    assert "(close = close, Return not used," in " ".join(read_data(table).notes)
    assert "ret = Return" in read_data(table, values="simple-returns").notes[-1]


@pytest.mark.parametrize(("rv", "ret"), [(1e4, 100), (1e4, 1), (1, 100), (1e4, None), (1, None)])
def test_measures_in_any_units(panel, rv, ret):
    table = panel[["asset", "date"]].assign(rv=panel["rv"] / rv, rq=panel["rq"] / rv**2)
    table = table.assign(ret=panel["ret"] / ret) if ret else table
    pd.testing.assert_frame_equal(read_panel(table), panel[table.columns], check_like=True)


@pytest.mark.parametrize("name", ["volatility", "vol", "SPY"])
def test_variance_or_volatility_is_asked(panel, name):
    one = panel[panel["asset"] == "SIM01"].set_index("date")["rv"]
    for values, numbers in {
        "variance": one,
        "volatility": one**0.5 / 100,
        "annual-volatility": (252 * one) ** 0.5,
    }.items():
        with pytest.raises(VolnbError, match="--values variance, --values volatility"):
            read_panel(numbers.rename(name))
        np.testing.assert_allclose(read_panel(numbers.rename(name), values=values)["rv"], one)


def test_a_volatility_under_the_name_rv_is_noticed():
    panel = simulate_market(2, 1500, steps=13, seed=3).panel[["asset", "date", "rv", "ret"]]
    for table in (
        panel.assign(rv=panel["rv"] ** 0.5),
        panel.assign(rv=panel["rv"] ** 0.5 / 100).drop(columns="ret"),
    ):
        with pytest.raises(VolnbError, match="--values volatility"):
            read_panel(table)


def test_a_bare_rv_that_varies_too_little_gets_a_hint(panel):
    for power, hinted in ((1, False), (0.5, True)):
        notes = read_data(panel[["asset", "date"]].assign(rv=panel["rv"] ** power)).notes
        assert any("varies little" in note for note in notes) == hinted


def test_a_size_that_fits_both_units_is_asked(panel):
    table = panel[["asset", "date"]].assign(rv=0.006 * panel["rv"] / panel["rv"].median())
    with pytest.raises(VolnbError, match="--units percent or --units decimal"):
        read_panel(table)
    np.testing.assert_allclose(read_panel(table, units="decimal")["rv"], 1e4 * table["rv"])


def test_the_proxy_can_be_chosen(prices, panel):
    parkinson = (100 * np.log(prices["high"] / prices["low"])) ** 2 / np.log(16)
    np.testing.assert_allclose(read_panel(prices, proxy="Parkinson")["rv"], parkinson)
    np.testing.assert_allclose(read_panel(prices.drop(columns="open"))["rv"], parkinson)
    np.testing.assert_allclose(read_panel(panel, proxy="squared")["rv"], panel["ret"] ** 2)


def test_a_dividend_is_no_overnight_move(prices, assert_reads_as):
    paid = prices.copy()
    paid.loc[:39, ["open", "high", "low", "close"]] *= 1.05
    panel = read_panel(paid.assign(**{"Adj Close": prices["close"]}))
    assert_reads_as(panel.assign(close=prices["close"][1:].to_numpy()), prices)


@pytest.mark.parametrize(
    ("freq", "days"), [("B", 252), ("D", 365), (pd.offsets.CDay(weekmask="1111001"), 252)]
)
def test_the_year_follows_the_trading_week(new_prices, freq, days):
    assert read_data(new_prices(freq=freq)).days_per_year == {"asset": days}
    assert read_data(new_prices(freq=freq), days_per_year=260).days_per_year == {"asset": 260}


def test_weekends_filled_with_friday_are_no_seven_day_market(prices):
    filled = prices.set_index("date")[["close"]].asfreq("D", method="ffill")
    reading = read_data(filled)
    assert reading.days_per_year == {"asset": 252} and list(reading.panel["date"]) == list(prices["date"][1:])


def test_midnight_in_the_east_written_in_utc_keeps_its_day(prices, assert_reads_as):
    assert_reads_as(read_panel(prices.assign(date=prices["date"] - pd.Timedelta(hours=9))), prices)
