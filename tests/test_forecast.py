import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.dummy import DummyRegressor

from volnb.data.read import read_panel
from volnb.forecast import outlook


def steady(days=1500, freq="B", night=1.0):
    """Log-normal rv around one, with no memory, and normal returns with `night` times its volatility."""
    rng = np.random.default_rng(0)
    rv, ret = rng.lognormal(-0.125, 0.5, days), rng.normal(0, night, days)
    return pd.DataFrame({"date": pd.date_range("2015-01-05", periods=days, freq=freq), "rv": rv, "ret": ret})


def test_a_known_distribution_gives_its_volatility_interval_and_risk():
    result = outlook(steady(night=1.5), DummyRegressor(), [1])
    day = result.volatility.iloc[0]
    ends = np.sqrt(252 * np.exp(-0.125 + 0.5 * norm.ppf([0.05, 0.95])))
    assert list(day[["volatility", "lower", "upper"]]) == pytest.approx([252**0.5, *ends], rel=0.04)
    assert day["covered"] == pytest.approx(0.9, abs=0.03)
    # The value at risk is that of the returns, although rv misses a third of their volatility.
    assert result.risk["value_at_risk"].iloc[0] == pytest.approx(1.5 * norm.ppf(0.95), rel=0.1)
    assert result.assets["close_to_close"].iloc[0] == pytest.approx(1.5, rel=0.07)


def test_a_seven_day_market_has_a_longer_week_month_and_year():
    result = outlook(steady(freq="D"), "HAR")
    assert list(result.volatility.loc["asset"].index) == [1, 7, 30]
    assert list(result.volatility["volatility"]) == pytest.approx([365**0.5] * 3, rel=0.04)


def test_the_forecast_is_from_a_fit_on_the_last_day():
    panel = steady(600)
    forecast = outlook(panel, DummyRegressor(), 1).volatility["volatility"].iloc[0]
    assert forecast == pytest.approx(np.sqrt(252 * panel["rv"][22:].mean()))


def test_units_change_nothing_and_ten_times_the_returns_give_ten_times_the_interval(panel):
    returns = panel[panel["asset"] == "SIM01"].set_index("date")[["ret"]]
    percent, decimal, tenfold = (outlook(read_panel(returns * k), horizons=[1]) for k in (1, 0.01, 10))
    pd.testing.assert_frame_equal(percent.volatility, decimal.volatility)
    pd.testing.assert_frame_equal(percent.risk, decimal.risk)
    ends = ["volatility", "lower", "upper"]
    pd.testing.assert_frame_equal(10 * percent.volatility[ends], tenfold.volatility[ends], rtol=1e-3)


def test_an_asset_that_is_too_short_is_left_out_with_a_note(panel, caplog):
    result = outlook(panel[:550], "logHAR", [1])
    assert list(result.assets.index) == ["SIM01"] and "SIM02 has 50 days" in caplog.text
