"""Invented prices, written as exchanges and vendors write theirs: the numbers tell what the names do not."""

import numpy as np
import pandas as pd
import pytest

from volnb.data.read import read_data, read_panel
from volnb_files.units import panel_csv

BAR = ["open", "high", "low", "close"]


def milliseconds(dates):
    return (dates.dt.tz_localize("America/New_York").map(pd.Timestamp.timestamp) * 1000).astype(int)


def spelt(names, *columns):
    return pd.DataFrame(dict(zip(names.split(","), columns, strict=True)))


LAYOUTS = {
    "a close called Latest": lambda d, o, h, lo, c, v: spelt(
        "Time,Open,High,Low,Latest,Change,%Change,Volume", d, o, h, lo, c, c.diff(), c.pct_change(), v
    ),
    "a close by no known name": lambda d, o, h, lo, c, v: spelt(
        "Date,Open,High,Low,Mittel,Ende,Change", d, o, h, lo, (h + lo + c) / 3, c, c.diff()
    ),
    "a previous close called close": lambda d, o, h, lo, c, v: spelt(
        "Date,Open,High,Low,Close,Last", d, o, h, lo, c.shift(), c
    ),
    "a previous close called open": lambda d, o, h, lo, c, v: spelt(
        "<DTYYYYMMDD>,<FIRST>,<HIGH>,<LOW>,<CLOSE>,<OPEN>", d.dt.strftime("%Y%m%d"), o, h, lo, c, c.shift()
    ),
    "initials and milliseconds": lambda d, o, h, lo, c, v: spelt(
        "v,vw,o,c,h,l,t,n", v, (h + lo) / 2, o, c, h, lo, milliseconds(d), v // 100
    ),
    "initials and seconds": lambda d, o, h, lo, c, v: spelt(
        "c,h,l,o,s,t,v", c, h, lo, o, "ok", milliseconds(d) // 1000, v
    ),
    "initials and both ends of a bar": lambda d, o, h, lo, c, v: spelt(
        "t,T,s,i,o,c,h,l,v,n", milliseconds(d), milliseconds(d) + 86_399_999, "X", "1d", o, c, h, lo, v, 9
    ),
    "Unix time by no known name": lambda d, o, h, lo, c, v: spelt(
        "volume,open,high,low,close,window_start", v, o, h, lo, c, milliseconds(d) * 10**6
    ),
    "Taiwan's exchange": lambda d, o, h, lo, c, v: spelt(
        "日期,成交股數,開盤價,最高價,最低價,收盤價,漲跌價差",
        d.dt.strftime("110/%m/%d"),
        v.map("{:,}".format),
        *(o, h, lo, c),
        c.diff().map("{:+.2f}".format).mask(d.index % 30 == 0, "X0.00"),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("order", [1, -1])
def test_columns_are_found_by_their_numbers(prices, save, assert_reads_as, layout, order):
    table = LAYOUTS[layout](*(prices[name] for name in prices))
    assert_reads_as(read_panel(save(table[::order])), prices)


@pytest.mark.parametrize("first", [True, False])
def test_a_previous_close_called_open_reveals_a_capital_increase(prices, first):
    table = prices.rename(columns={"open": "first"})
    table.loc[40:, ["first", "high", "low", "close"]] /= 1.7
    table["open"] = table["close"].shift() / np.where(table.index == 40, 1.7, 1)
    panel = read_panel(table if first else table.drop(columns="first"))
    np.testing.assert_allclose(panel["ret"].dropna(), 100 * np.log(prices["close"]).diff()[1:], atol=1e-9)


def test_a_market_that_opens_at_its_last_close_keeps_its_open(prices, assert_reads_as):
    prices["open"] = prices["close"].shift().fillna(prices["open"])
    prices = prices.assign(high=prices[BAR].max(axis=1), low=prices[BAR].min(axis=1))
    assert_reads_as(read_panel(prices), prices)


@pytest.mark.parametrize(
    "spelling",
    ["110/%m/%d", "110.%m.%d", "110%m%d", "民國110年%m月%d日", "R3.%m.%d", "令和3年%m月%d日", "%d/%m/2564"],
)
def test_years_of_other_eras(prices, save, assert_reads_as, spelling):
    dates = [spelling.replace("%m", f"{day:%m}").replace("%d", f"{day:%d}") for day in prices["date"]]
    assert_reads_as(read_panel(save(prices.assign(date=dates))), prices)


@pytest.mark.parametrize(
    ("written", "days"),
    [
        (["99/12/30", "99/12/31", "100/01/03"], ["2010-12-31", "2011-01-03"]),
        (["1402/12/28", "1402/12/29", "1403/01/01"], ["2024-03-19", "2024-03-20"]),  # Nowruz was on 20 March
        (["14031229", "14031230", "14040101"], ["2025-03-20", "2025-03-21"]),
    ],
)
def test_the_turn_of_a_year_in_taiwan_and_iran(save, written, days):
    panel = read_panel(save(pd.DataFrame({"date": written, "close": [10.5, 10.7, 10.2]})))
    assert list(panel["date"]) == list(pd.to_datetime(days))


@pytest.mark.parametrize("timezone", [None, "America/New_York"])
@pytest.mark.parametrize(
    "zone",
    [" US/Eastern", " America/New_York", " EST", " Eastern Standard Time", "-05:00[America/New_York]"],
)
def test_a_named_time_zone(new_prices, save, zone, timezone):
    bars = new_prices(80, freq="bh")
    written = bars.assign(date=bars["date"].dt.strftime("%Y%m%d %H:%M:%S") + zone)
    panel = read_panel(save(written, "asset.csv"), timezone=timezone)
    pd.testing.assert_frame_equal(panel, read_panel(bars))


CONTRACTS = {
    "month codes": lambda month: {"Symbol": month.map(lambda m: f"NG{'FGHJ'[m - 1]}21")},
    "one-digit years": lambda month: {"ticker": month.map(lambda m: f"6E{'FGHJ'[m - 1]}1")},
    "stray spaces": lambda month: {
        "Symbol": month.map("NG21{:02}".format).mask(month.index == 3, " NG2101 ")
    },
    "digits": lambda month: {"code": month.map("rb21{:02}.SHF".format)},
    "a column of its own": lambda month: {"Symbol": "NG", "Contract": month.map("2021{:02}".format)},
    "expiry": lambda month: {"Expiry": month.map("2021-{:02}-28".format)},
}


@pytest.mark.parametrize("names", CONTRACTS)
def test_a_front_month_series_is_one_asset_without_its_rolls(prices, save, names):
    month = prices["date"].dt.month
    table = prices.assign(**prices[BAR].mul(1.08**month, axis=0), **CONTRACTS[names](month))
    panel, logs = read_panel(save(table)), 100 * np.log(prices[BAR])
    expected = logs["close"].diff().mask(month.diff() > 0, logs["close"] - logs["open"])
    assert panel["asset"].nunique() == 1
    np.testing.assert_allclose(panel["ret"], expected[1:], atol=1e-9)


def test_contracts_side_by_side_and_stocks_in_turn_stay_apart(prices):
    together = pd.concat([prices.assign(symbol="CLF21"), prices.assign(symbol="CLG21")])
    in_turn = prices.assign(symbol=np.where(prices.index < 40, "FB", "META"))
    assert [read_panel(table)["asset"].nunique() for table in (together, in_turn)] == [2, 2]


@pytest.mark.parametrize("row", [40, 79])
def test_a_huge_split_is_known_by_its_volume(prices, row):
    table = prices.astype({"volume": float})
    table.loc[row:, BAR] /= 1000
    table.loc[row:, "volume"] *= 800
    table.loc[row, ["volume", "high"]] *= [3, 1.1]  # a busy first day, which would suggest a crash
    panel = read_panel(table, adjust_splits=True)
    np.testing.assert_allclose(panel["ret"], 100 * np.log(prices["close"]).diff()[1:], atol=1e-9)


@pytest.mark.parametrize(("written", "name"), [("'600519", "600519"), ("'SPY", "SPY"), ('="0050"', "0050")])
def test_a_spreadsheets_mark_for_text_is_no_part_of_a_name(prices, save, written, name):
    panel = read_panel(save(prices.assign(code=written)))
    assert set(panel["asset"]) == {name}
    assert set(read_panel(save(panel_csv(panel.assign(asset=written))))["asset"]) == {written}


def test_a_small_volatility_keeps_two_digits(prices):
    moves = np.resize([1.6e-5, -1.6e-5], 80)  # 0.0016% a day is 0.025% a year
    assert "0.025% for" in read_data(prices[["date"]].assign(close=np.exp(moves.cumsum()))).notes[-1]
