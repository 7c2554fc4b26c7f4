import numpy as np
import pandas as pd
import pytest

from volnb.backtest import backtest
from volnb.data.simulate import simulate_market
from volnb.errors import VolnbError
from volnb.evaluate.compare import loss_table
from volnb.models.blend import Blend

QUICKLY = {"window": 1000, "refit": "never", "cache": False}


@pytest.fixture(scope="module")
def market():
    """Enough rows for the trees to join, with holidays of its own for one stock and a late start for one."""
    panel = simulate_market(assets=8, days=1300, steps=26, seed=3).panel
    day = panel.groupby("asset").cumcount()
    absent = ((panel["asset"] == "SIM02") & (day % 31 == 7)) | ((panel["asset"] == "SIM03") & (day < 400))
    return panel[~absent].reset_index(drop=True)


def indexed(panel):
    return panel.set_index(["date", "asset"]).sort_index()


def test_it_beats_log_har_where_leverage_and_earnings_matter(market):
    table = backtest(market, ["Blend", "logHAR"], **QUICKLY)
    assert loss_table(table, "logHAR").loc["Blend", "QLIKE"] < 0.9
    own = table[table["model"] == "Blend"]
    members = own[["member_log", "member_gamma", "member_trees"]].to_numpy()
    np.testing.assert_allclose(own["forecast"], members.mean(axis=1))
    assert (own["actual"] / own["forecast"]).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("horizon", [1, 22])
def test_no_asset_learns_from_the_future_of_another(market, horizon):
    dates = np.sort(market["date"].unique())
    origin = dates[1030]  # a holiday of the second stock
    assert not ((market["asset"] == "SIM02") & (market["date"] == origin)).any()
    settings = {"horizon": horizon, "window": 1000, "origins": [origin], "cache": False}
    whole, cut = (
        backtest(p, Blend(trees=20), **settings) for p in (market, market[market["date"] <= origin])
    )
    assert whole["member_trees"].notna().all()
    np.testing.assert_allclose(whole["forecast"], cut["forecast"], rtol=1e-12)


def test_an_assets_own_predictors_ignore_its_neighbours_calendars(market):
    together = Blend().predictors(indexed(market)).xs("SIM02", level="asset")
    alone = Blend().predictors(market[market["asset"] == "SIM02"].set_index("date"))
    pd.testing.assert_frame_equal(together[alone.columns], alone)
    rv = market.loc[market["asset"] == "SIM02", "rv"].to_numpy()
    assert alone["level"].iloc[-1] == pytest.approx(np.sqrt(rv[-22:]).mean() ** 2)


def test_one_assets_units_change_its_forecasts_alone(market):
    panel, model = market[["asset", "date", "rv", "bv", "ret", "vix"]], Blend(members=("log", "gamma"))
    factor = np.where(panel["asset"] == "SIM01", 10.0, 1.0)
    scaled = panel.assign(rv=panel["rv"] * factor**2, bv=panel["bv"] * factor**2, ret=panel["ret"] * factor)
    before, after = (backtest(p, model, **QUICKLY) for p in (panel, scaled))
    expected = before["forecast"] * np.where(before["asset"] == "SIM01", 100, 1)
    np.testing.assert_allclose(after["forecast"], expected, rtol=1e-8)


def test_from_rv_alone_it_nears_the_true_conditional_mean():
    rng, log_rv = np.random.default_rng(0), np.zeros(3000)
    for t in range(1, len(log_rv)):
        log_rv[t] = 0.9 * log_rv[t - 1] + rng.normal(0, 0.4)
    panel = pd.DataFrame({"date": pd.bdate_range("2000-01-03", periods=len(log_rv)), "rv": np.exp(log_rv)})
    table = backtest(panel, "Blend", window=2000, refit="never", cache=False)
    error = np.log(table["forecast"]) - (0.9 * log_rv[1999:] + 0.4**2 / 2)
    assert abs(error.mean()) < 0.04
    assert error.std() < 0.15  # against 0.83 for the best constant


def test_it_learns_whether_a_company_reports_before_the_open_or_after_the_close():
    panel = simulate_market(assets=2, days=1300, steps=26, seed=4).panel
    late = panel["asset"] == "SIM02"
    calendar = ["earnings", "earnings_next", "days_to_earnings"]
    panel.loc[late, calendar] = panel.loc[late, calendar].shift(-1)  # dated a day before the market reacts
    effect = Blend().predictors(indexed(panel))["report_effect"]
    recent = indexed(panel).iloc[-1000:]
    on_the_eve = effect[recent.index[recent["days_to_earnings"] == 1]].groupby("asset").mean()
    on_the_day = effect[recent.index[recent["earnings"] == 1]].groupby("asset").mean()
    assert on_the_eve["SIM01"] > on_the_day["SIM01"] + 0.5
    assert on_the_day["SIM02"] > on_the_eve["SIM02"] + 0.5


def test_gaps_and_empty_columns_cost_no_forecast(panel):
    holed = panel.assign(vix=np.nan, volume=0.0, ret=panel["ret"].mask(panel.index % 9 == 0))
    without = holed.drop(columns=["vix", "volume"])
    first, second = (backtest(p, "Blend", window=300, refit="never", cache=False) for p in (holed, without))
    assert len(first) == 2 * 201
    np.testing.assert_allclose(first["forecast"], second["forecast"])


def test_a_constant_variance_is_forecast_as_it_is():
    panel = pd.DataFrame({"date": pd.bdate_range("2000-01-03", periods=150), "rv": 2.0})
    table = backtest(panel, "Blend", window=100, refit="never", cache=False)
    np.testing.assert_allclose(table["forecast"], 2.0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Blend(ingredients=["luck"]), "no ingredient"),
        (Blend(members=["net"]), "members"),
        (Blend(trees=0), "trees must be"),
    ],
)
def test_unknown_parts_are_named(panel, model, message):
    with pytest.raises(VolnbError, match=message):
        backtest(panel, model, window=400, refit="never", cache=False)
