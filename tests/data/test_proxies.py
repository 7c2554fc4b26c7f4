import numpy as np
import pandas as pd
import pytest

from volnb.data.proxies import PROXIES, proxy_panel, replace_zeros, variance_proxy
from volnb.errors import VolnbError

RANGES = ["parkinson", "garman-klass", "rogers-satchell"]


def from_log_prices(**columns):
    return 50 * np.exp(pd.DataFrame(columns) / 100)


def brownian_days(drift, days=8000, steps=1000):
    """Variance 1 in trading hours and 0.25 overnight."""
    moves = np.random.default_rng(0).standard_normal((days, steps + 1))
    moves[:, 0] *= 0.5
    moves[:, 1:] = moves[:, 1:] / np.sqrt(steps) + drift / steps
    path = moves.cumsum().reshape(moves.shape)
    return from_log_prices(open=path[:, 0], high=path.max(axis=1), low=path.min(axis=1), close=path[:, -1])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("squared", 9.0),
        ("demeaned", 4.0),
        ("parkinson", 25 / 2.772588722),
        ("parkinson-jump", 1 + 25 / 2.772588722),
        ("garman-klass", 12.5 - 4 * 0.386294361),
        ("Rogers-Satchell", 3 * 1 + 2 * 4),
    ],
)
def test_a_day_worked_on_paper(name, expected):
    prices = from_log_prices(open=[0, 0, 2], high=[0, 1, 5], low=[0, 0, 0], close=[0, 1, 4])
    assert variance_proxy(prices, name).iloc[-1] == pytest.approx(expected)


def test_each_proxy_estimates_its_part_of_the_day_and_ranges_are_less_noisy():
    prices = brownian_days(drift=0)
    table = pd.DataFrame({name: variance_proxy(prices, name) for name in PROXIES})
    for name in PROXIES:
        assert table[name].mean() == pytest.approx(1 if name in RANGES else 1.25, rel=0.08)
    noise = table.var() / table.mean() ** 2
    theory = {"squared": 2, "parkinson": 0.407, "garman-klass": 0.269, "rogers-satchell": 0.331}
    assert noise[list(theory)].to_dict() == pytest.approx(theory, rel=0.15)


def test_only_rogers_satchell_ignores_a_trend():
    prices = brownian_days(drift=1.5)
    assert 0.88 < variance_proxy(prices, "rogers-satchell").mean() < 1  # a sampled path misses its extremes
    assert variance_proxy(prices, "parkinson").mean() > 1.5


def test_a_dividend_is_no_overnight_jump():
    prices = from_log_prices(open=[0, -3], high=[0, -3], low=[0, -3], close=[0, -3])
    assert variance_proxy(prices, "parkinson-jump")[1] == pytest.approx(9)
    assert variance_proxy(prices.assign(ret=0.0), "parkinson-jump")[1] == pytest.approx(0)


def test_a_zero_becomes_a_share_of_the_positive_days_before_it():
    proxy = pd.Series([0, 2, 4, 0, 1e-12, -1, np.nan, 1e-4, 90], index=[7] * 9)
    expected = [np.nan, 2, 4, 0.03, 0.03, 0.03, np.nan, 1e-4, 90]
    np.testing.assert_allclose(replace_zeros(proxy), expected)
    assert replace_zeros(pd.Series([1000, *[1] * 22, 0.0]), share=0.5).iloc[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("name", PROXIES)
def test_a_panel_is_positive_and_blind_to_later_days_and_row_order(panel, name):
    prices = panel.drop(columns=["rv", "ret"]).round({"open": 0, "high": 0, "low": 0, "close": 0})
    assert (variance_proxy(prices, name) <= 0).any()
    cut = prices["date"].iloc[300]
    whole, early = proxy_panel(prices[::-1], name), proxy_panel(prices[prices["date"] <= cut], name)
    assert (whole["rv"] > 0).all()
    pd.testing.assert_frame_equal(whole[whole["date"] <= cut].reset_index(drop=True), early)


def test_prices_without_an_asset_column_are_one_asset():
    prices = from_log_prices(close=[0, 2, -1]).assign(date=pd.bdate_range("2024-01-01", periods=3))
    assert proxy_panel(prices, "squared")["rv"].tolist() == pytest.approx([4, 9])
    with pytest.raises(VolnbError, match="no 'date' column"):
        proxy_panel(prices.set_index("date"), "squared")


def test_bad_input_is_named():
    closes = pd.DataFrame({"close": [1.0, 0.0]})
    with pytest.raises(VolnbError, match="Choose from: squared"):
        variance_proxy(closes, "range")
    with pytest.raises(VolnbError, match="needs the column 'high'"):
        variance_proxy(closes, "parkinson")
    with pytest.raises(VolnbError, match="close price is zero or negative"):
        variance_proxy(closes, "squared")
    with pytest.raises(VolnbError, match="positive share"):
        replace_zeros(closes["close"], share=0)
