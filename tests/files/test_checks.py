"""Once read, is each row a whole trading day, on one scale? And is what bears on the forecast said?"""

import numpy as np
import pandas as pd
import pytest

from volnb import VolnbError
from volnb.data.proxies import proxy_panel
from volnb.data.read import read_data, read_panel, repair_panel
from volnb_files.units import panel_csv

BAR = ["open", "high", "low", "close"]


@pytest.fixture
def prices(new_prices):
    return new_prices(400)


@pytest.fixture
def measures():
    """A variance of about one percent squared a day, and returns to match."""
    rng = np.random.default_rng(0)
    rv = np.exp(rng.normal(0, 0.7, 400))
    dates = pd.bdate_range("2021-01-04", periods=400)
    return pd.DataFrame({"date": dates, "ret": rng.normal(0, rv**0.5), "rv": rv})


def returns(prices):
    return 100 * np.log(prices["close"]).diff().dropna()


def remarks(reading):
    return " ".join(text for texts in reading.remarks.values() for text in texts if "year ago" not in text)


def with_stubs(prices, weekday):
    """The first moments of each Monday on a Sunday row, or the last of each Friday on a Saturday row."""
    hosts = prices[prices["date"].dt.day_of_week == (0 if weekday == 6 else 4)]
    edge = hosts["open" if weekday == 6 else "close"]
    date = hosts["date"] + pd.Timedelta(days=-1 if weekday == 6 else 1)
    high, low = np.minimum(edge + 0.5, hosts["high"]), np.maximum(edge - 0.5, hosts["low"])
    stubs = hosts.assign(date=date, open=edge, high=high, low=low, close=edge, volume=20_000)
    return pd.concat([prices, stubs]).sort_values("date", ignore_index=True)


@pytest.mark.parametrize("weekdays", [(6,), (5,), (5, 6)])
@pytest.mark.parametrize("columns", [[*BAR, "volume"], BAR, ["close"]])
def test_weekend_stubs_join_their_day(prices, weekdays, columns):
    table = prices
    for weekday in weekdays:
        table = with_stubs(table, weekday)
    reading, clean = (read_data(days[["date", *columns]]) for days in (table, prices))
    shared = ["date", "rv", "ret", *columns[:4]]
    pd.testing.assert_frame_equal(*(r.panel[shared].tail(390).set_index("date") for r in (reading, clean)))
    assert reading.days_per_year == {"asset": 252}


def test_a_sunday_at_the_end_is_no_origin(prices):
    table = with_stubs(prices[:396], 6)[:-1]
    assert table["date"].iloc[-1].day_name() == "Sunday"
    assert read_panel(table)["date"].iloc[-1] == prices["date"][394]


@pytest.mark.parametrize(
    ("week", "quiet", "share", "year"),
    [("1111111", (5, 6), 0.3, 365), ("1111110", (5,), 0.7, 305), ("1111001", (6,), 0.5, 252)],
)
def test_real_sessions_at_the_weekend_stay(week, quiet, share, year):
    dates = pd.date_range("2021-01-04", periods=400, freq=pd.offsets.CDay(weekmask=week))
    moves = np.random.default_rng(0).normal(0, 0.01, 400) * np.where(dates.day_of_week.isin(quiet), share, 1)
    reading = read_data(pd.DataFrame({"date": dates, "close": 100 * np.exp(moves.cumsum())}))
    assert list(reading.panel["date"]) == list(dates[1:]) and reading.days_per_year == {"asset": year}


@pytest.mark.parametrize("read", [read_panel, lambda prices, **more: proxy_panel(prices, "squared", **more)])
@pytest.mark.parametrize(("days", "year"), [((4,), 52), ((1, 4), 104), ((0, 2, 4), 157)])
def test_rows_that_are_not_daily_are_refused_until_the_year_is_given(prices, read, days, year):
    sparse = prices[prices["date"].dt.day_of_week.isin(days)]
    with pytest.raises(VolnbError, match=rf"days apart.*--days-per-year {year}"):
        read(sparse)
    np.testing.assert_allclose(read(sparse, days_per_year=year)["close"], sparse["close"][1:])


def test_a_year_of_fewer_rows_is_annualised_on_those(prices):
    reading = read_data(prices[prices["date"].dt.day_of_week != 2][["date", "close"]])
    assert reading.days_per_year == {"asset": round(365.25 * 4 / 7)} and "209 rows" in remarks(reading)


def test_weekly_rows_are_refused_at_the_end_and_left_out_at_the_start(prices):
    with pytest.raises(VolnbError, match="After 2022-02-25 the rows of asset are several days"):
        read_panel(prices[(prices.index < 300) | (prices.index % 5 == 4)])
    with pytest.raises(VolnbError, match="After 2022-02-25"):
        read_panel(prices[(prices.index < 300) | (prices.index % 5 % 2 == 0)])
    reading = read_data(prices[(prices.index > 100) | (prices.index % 5 == 0)])
    np.testing.assert_allclose(reading.panel["ret"], returns(prices)[100:])
    assert "not daily" in str(reading.warnings) and not remarks(reading)


@pytest.mark.parametrize(("row", "recent"), [(100, False), (396, True), (399, True)])
def test_a_years_move_is_no_days_crash(prices, row, recent):
    table = prices.copy()
    table.loc[row:, "date"] += pd.Timedelta(weeks=52)
    table.loc[row:, BAR] *= 0.6
    reading = read_data(table)
    np.testing.assert_allclose(reading.panel["ret"], returns(prices).drop(row))
    assert "long gap" in str(reading.warnings) and ("long gap" in remarks(reading)) == recent
    assert "crash" not in str(reading.warnings)


def test_a_week_missing_just_now_is_remarked_on(prices):
    assert "A gap in the dates ends on 2022-07-15" in remarks(read_data(prices.drop(index=range(394, 399))))


def test_a_crash_after_a_short_halt_stays(prices):
    prices.loc[200:, "date"] += pd.Timedelta(weeks=3)
    prices.loc[200:, BAR] *= 0.45
    np.testing.assert_allclose(read_panel(prices)["ret"], returns(prices))


PADS = {
    "closes": lambda real, dates: real[["close"]].reindex(dates).ffill().bfill(),
    "copied bars": lambda real, dates: real.reindex(dates).ffill().bfill(),
    "flat bars": lambda real, dates: real[BAR].reindex(dates).apply(fill_with, args=(real,)),
    "returns": lambda real, dates: returns(real).rename("ret").reindex(dates, fill_value=0),
}


def fill_with(column, real):
    return column.fillna(real["close"].reindex(column.index).ffill().bfill())


@pytest.mark.parametrize("pad", PADS)
@pytest.mark.parametrize(("before", "after"), [(0, 1), (0, 40), (250, 0), (30, 3)])
def test_padding_needs_no_zero_volume(prices, pad, before, after):
    real = prices[before : 400 - after].set_index("date")
    reading = read_data(PADS[pad](real, pd.Index(prices["date"])))
    np.testing.assert_allclose(reading.panel["ret"], returns(real))
    assert "padding" in str(reading.warnings) and ("padding" in remarks(reading)) == bool(after)


def test_one_flat_bar_is_padding_whatever_its_volume(prices):
    prices.loc[399, BAR] = prices["close"][398]
    assert read_panel(prices)["date"].iloc[-1] == prices["date"][398]


def test_a_last_holiday_goes_though_earlier_ones_were_filled_too(prices):
    closes = prices[["date", "close"]].copy()
    closes.loc[39::30, "close"] = np.nan
    assert read_panel(closes.ffill())["date"].iloc[-1] == prices["date"][398]


def test_a_nominal_price_before_the_listing_makes_no_return(prices):
    table = prices[["date", "close"]].assign(close=prices["close"].mask(prices.index < 50, 1.0))
    np.testing.assert_allclose(read_panel(table)["ret"], returns(prices)[50:])


def test_a_copied_rv_is_padding(panel):
    measures = panel[panel["asset"] == "SIM01"].copy()
    measures.loc[380:, ["rv", "ret"]] = measures.loc[379, ["rv", "ret"]].to_numpy(float)
    for columns in (["date", "rv"], ["date", "rv", "ret"]):
        np.testing.assert_allclose(read_panel(measures[columns])["rv"], measures["rv"][:380])


def test_unchanged_closes_are_no_padding_in_a_peg_or_beside_a_range_or_a_trade(prices):
    ticks = np.random.default_rng(0).choice([-1, 0, 0, 0, 1], 396).cumsum()
    peg = read_data(prices[["date"]].assign(close=3.75 + 1e-4 * np.pad(ticks, (0, 4), "edge")))
    assert "Nothing has moved in the last" in remarks(peg)
    prices.loc[397:, "close"] = prices["close"][396]
    for reading in (peg, read_data(prices), read_data(prices[["date", "close", "volume"]])):
        assert reading.panel["date"].iloc[-1] == prices["date"][399]


@pytest.mark.parametrize("spoilt", [["rv", "ret"], ["rv"], ["ret"]])
@pytest.mark.parametrize("alone", [False, True])
def test_each_asset_has_its_own_units(measures, spoilt, alone):
    measures = measures[["date", *spoilt]] if alone else measures
    decimals = measures.assign(**{name: measures[name] / {"rv": 1e4, "ret": 100}[name] for name in spoilt})
    reading = read_data(pd.concat([measures.assign(asset="A"), decimals.assign(asset="B")]))
    first, second = (days.filter(["rv", "ret"]) for _, days in reading.panel.groupby("asset"))
    np.testing.assert_allclose(first, second)
    np.testing.assert_allclose(first[spoilt], measures[spoilt])
    assert "B is read as decimals" in remarks(reading)


def test_a_calm_asset_is_not_taken_for_decimals(measures, prices, save):
    cash = measures[["date"]].assign(SPY=measures["ret"], BIL=0.008 + measures["ret"][::-1].to_numpy() / 100)
    assert read_panel(cash, assets=["SPY", "BIL"]).query("asset == 'BIL'")["ret"].std() < 0.02
    penny = measures[["date"]].assign(SPY=measures["ret"] / 100, PENNY=np.resize([0.5, -1 / 3, 0, 0], 400))
    assert read_panel(penny).query("asset == 'SPY'")["ret"].std() == pytest.approx(1.1, abs=0.1)
    peg = prices.assign(ticker="HKD", close=prices["close"] ** 0.01)
    panel = read_panel(pd.concat([prices.assign(ticker="SPY"), peg])[["date", "ticker", "close"]])
    for saved in (panel, panel.drop(columns="close")):
        pd.testing.assert_frame_equal(read_panel(save(panel_csv(saved))), saved, check_dtype=False)


@pytest.mark.parametrize("check", [read_data, repair_panel])
@pytest.mark.parametrize("spoilt", [["rv", "ret"], ["rv"], ["ret"]])
@pytest.mark.parametrize("rows", [slice(300, None), slice(390, None), slice(None, 299)])
def test_a_change_of_units_is_refused_by_its_day(measures, check, spoilt, rows):
    measures.loc[rows, spoilt] /= [{"rv": 1e4, "ret": 100}[name] for name in spoilt]
    row = rows.start or 300
    near = "|".join(f"{day:%F}" for day in measures["date"][row - 2 : row + 3])
    with pytest.raises(VolnbError, match=rf"On ({near}) .* changes size.*--units"):
        check(measures)


def test_a_change_of_size_is_kept_once_the_units_are_given_or_prices_bear_it_out(measures):
    measures.loc[:299, ["rv", "ret"]] /= [1e4, 100]  # a peg that broke
    reading = repair_panel(read_data(measures, units="percent"))
    np.testing.assert_allclose(reading.panel["rv"], measures["rv"])
    assert "changes size" in remarks(reading)
    priced = read_data(measures.assign(close=np.exp(measures["ret"].cumsum() / 100)))
    np.testing.assert_allclose(priced.panel["rv"], measures["rv"])
    assert not remarks(priced)


def test_a_panel_in_the_wrong_units_is_noticed(measures):
    with pytest.raises(VolnbError, match="rv of asset is not in the units of its ret"):
        repair_panel(measures.assign(rv=measures["rv"] / 1e4))
    assert "multiply it by 10,000" in remarks(
        repair_panel(measures[["date"]].assign(rv=measures["rv"] / 1e4))
    )
    for factor in (1e-4, 1e4):
        last = measures.assign(rv=measures["rv"] * np.where(measures.index == 399, factor, 1))
        assert "last day is far beyond" in remarks(repair_panel(last))
    with pytest.raises(VolnbError, match="On 2022-02-28 the rv of asset changes size"):
        repair_panel(measures[["date"]].assign(rv=measures["rv"] * np.where(measures.index < 300, 1, 252)))


@pytest.mark.parametrize("proxy", ["parkinson", "garman-klass", "rogers-satchell", "parkinson-jump"])
def test_a_day_locked_at_the_limit_is_not_calm(prices, proxy):
    for row in (397, 398, 399):
        prices.loc[row, BAR] = 0.9 * prices["close"][row - 1]
        prices.loc[row, "volume"] = 1000
    for reading in (read_data(prices, proxy=proxy), repair_panel(proxy_panel(prices, proxy))):
        np.testing.assert_allclose(reading.panel["rv"].tail(3), (100 * np.log(0.9)) ** 2)
        assert "unfinished" not in remarks(reading)


@pytest.mark.parametrize(
    ("close", "rows", "said"),
    [(-37.0, [396], "negative price on 2022-07-12"), (np.nan, range(340, 400), "No close on 60 days")],
)
def test_days_dropped_lately_bear_on_the_forecast(prices, close, rows, said):
    table = prices.assign(close=prices["close"].mask(prices.index.isin(rows), close))
    assert said in remarks(read_data(table)) and said in remarks(repair_panel(read_data(table)))
    assert not remarks(read_data(prices.assign(close=prices["close"].mask(prices.index == 50, close))))


def test_a_large_share_of_dropped_rows_is_refused(prices):
    with pytest.raises(VolnbError, match="days apart"):
        read_panel(prices.assign(close=prices["close"].mask(prices.index % 2 == 0)))
    with pytest.raises(VolnbError, match=r"negative on \d+ days, so it has no log returns"):
        read_panel(prices[["date"]].assign(close=prices["close"] - prices["close"].tail(200).median()))


def test_prices_adjusted_below_zero_long_ago_are_left_out(prices):
    reading = read_data(prices[["date"]].assign(close=prices["close"].mask(prices.index < 30, -2.0)))
    np.testing.assert_allclose(reading.panel["ret"], returns(prices)[30:])


def test_one_bad_asset_does_not_stop_the_others(prices):
    reading = read_data(pd.concat([prices.assign(ticker="A"), prices[::3].assign(ticker="B")]))
    assert set(reading.panel["asset"]) == {"A"} and "B is left out. The rows of B" in str(reading.notes)


def test_old_data_is_remarked_on(prices):
    assert read_data(prices).remarks == {"asset": ["The data ends on 2022-07-15, over a year ago."]}
    dates = pd.bdate_range(end=pd.Timestamp.now() - pd.Timedelta(days=3), periods=400)
    assert read_data(prices.assign(date=dates)).remarks == {"asset": []}


def test_a_panel_made_in_python_gets_the_same_repairs(prices, panel):
    table = with_stubs(prices, 6)[["date", "close"]]
    table.loc[len(table) - 10 :, "close"] = table["close"].iloc[-11]
    reading = repair_panel(proxy_panel(table, "squared"))
    assert reading.panel["date"].iloc[-1] == table["date"].iloc[-11] and "padding" in remarks(reading)
    assert reading.days_per_year == {"asset": 252}
    clean = repair_panel(panel)
    pd.testing.assert_frame_equal(clean.panel, panel)
    assert not clean.warnings and not clean.notes and not remarks(clean)


def test_a_saved_panel_opens_whole(prices, save):
    saved = read_panel(with_stubs(prices, 6), repair=False)
    assert len(read_panel(save(panel_csv(saved)))) == len(saved) == 479


def test_the_books_own_panels_need_no_repair(dow, sp500):
    for panel in (dow, sp500):
        assert len(repair_panel(panel).panel) == len(panel)
