import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import StationaryBootstrap
from scipy.stats import norm
from sklearn.dummy import DummyRegressor

import volnb.api as vn
from volnb.data.read import read_panel
from volnb.errors import VolnbError
from volnb.forecast import outlook
from volnb.models.blend import Blend
from volnb.models.har import LogHAR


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


def test_a_model_has_the_name_that_a_backtest_gives_it():
    assert outlook(steady(120), LogHAR(), 1).model == "logHAR"


def test_a_subclass_speaks_of_its_predictors_as_its_parent_does():
    class Mine(Blend):
        pass

    days = steady(120)
    days.loc[119, "rv"] = 500
    assert "Blend clips" in " ".join(outlook(days, Mine(), 1).notes_on("asset"))


def test_a_covariate_that_the_model_does_not_read_is_named():
    days = steady(120).assign(vix=np.linspace(10, 20, 120))
    assert "Pretrained1 does not read vix." in outlook(days, "Pretrained1", 1).notes_on("asset")
    assert "does not read" not in " ".join(outlook(days, "Blend", 1).notes_on("asset"))


def test_the_record_is_against_loghar_on_3000_days_with_a_bootstrap_of_months():
    days = steady(3300)
    days["rv"] *= np.exp(np.sin(np.arange(3300) / 150))
    result = outlook(days, "HAR", 1)
    rv, own = days["rv"], result.forecasts["forecast"].to_numpy()[:-1]
    X = np.column_stack([np.ones(3300), *(np.log(rv.rolling(n).mean()) for n in (1, 5, 22))])
    y, theirs = np.log(rv.shift(-1)).to_numpy(), []
    for today in range(2050, 3299):
        rows = slice(max(today - 2999, 0) + 21, today)
        beta, (squares,), *_ = np.linalg.lstsq(X[rows], y[rows], rcond=None)
        theirs.append(np.exp(X[today] @ beta + squares / (len(y[rows]) - 4) / 2))
    ratios = rv.to_numpy()[2051:, None] / np.column_stack([own, theirs])
    months = days["date"][2050:3299].dt.to_period("M").to_numpy()
    monthly = pd.DataFrame(ratios - np.log(ratios) - 1).groupby(months).sum().to_numpy()

    def ratio(losses):
        return losses[:, 0].sum() / losses[:, 1].sum()

    low, high = StationaryBootstrap(3, monthly, seed=1).conf_int(ratio, 2000, method="percentile").ravel()
    row = result.volatility.iloc[0]
    assert row["benchmark_days"] == 1249 and row["qlike_ratio"] == 1
    assert row["benchmark_qlike_ratio"] == pytest.approx(ratio(monthly))
    ends = [row["benchmark_qlike_low"], row["benchmark_qlike_high"]]
    assert ends == pytest.approx([low, high], abs=0.08 * (high - low))
    robust = vn.diebold_mariano(*(ratios - np.log(ratios) - 1).T, lags="auto")
    assert row["benchmark_p_value"] == pytest.approx(robust.p_value, rel=1e-4)


def test_a_panel_made_in_python_gets_the_checks_of_a_file():
    with pytest.raises(VolnbError, match="days apart"):
        outlook(steady(300, "W-FRI").assign(rv=lambda days: days["ret"] ** 2), "HAR", 1)
    days = steady(340)
    days.loc[300:, ["rv", "ret"]] = 1e-4, 0
    padded, clean = (outlook(one, "HAR", 1) for one in (days, days[:300]))
    pd.testing.assert_frame_equal(padded.volatility, clean.volatility)
    assert "padding" in padded.notes_on("asset")[0]


def test_ten_independent_days_have_the_risk_of_a_normal_sum():
    risk = outlook(steady(), DummyRegressor(), 1, levels=0.9, risk_horizons=[10, 1]).risk
    assert list(risk["horizon"]) == [1, 10] and list(risk["zone"]) == ["green"] * 2
    expected = -100 * np.expm1(norm.ppf(0.1) * np.sqrt([1, 10]) / 100)
    assert list(risk["value_at_risk"]) == pytest.approx(expected, rel=0.2)


def test_one_wild_day_is_named_and_does_not_rule_the_shortfall():
    days = steady()
    days.loc[900, "ret"] = -70
    result = outlook(days, DummyRegressor(), 1, levels=0.99)
    row, (note,) = result.risk.iloc[0], result.notes.query("kind == 'risk'")["note"]
    assert row["expected_shortfall"] < 4 < 8 < row["uncapped_shortfall"]
    assert f"{days['date'][900]:%F}" in note and "a fall of 50.3%" in note


def test_a_risk_that_the_history_cannot_give_is_named():
    result = outlook(steady(500), "HAR", 1, levels=0.99, risk_horizons=10)
    assert result.risk.empty and "No 10-day 99% value at risk: that needs 317" in result.notes_on("asset")[-1]


def test_the_far_tail_reaches_beyond_its_value_at_risk():
    row = outlook(steady(), DummyRegressor(), 1, levels=0.999).risk.iloc[0]
    assert row["value_at_risk"] == pytest.approx(norm.ppf(0.999), rel=0.15)
    assert row["expected_shortfall"] > 1.03 * row["value_at_risk"]


def test_one_long_horizon_changes_no_other_forecast():
    days = steady(600)
    alone, among = (outlook(days, horizons=h) for h in ([1], [1, 252, 504]))
    assert alone.model == among.model == "Pretrained"
    same = ["volatility", "lower", "upper", "benchmark_qlike_ratio"]
    pd.testing.assert_frame_equal(among.volatility[same].head(1), alone.volatility[same])


def test_other_assets_count_only_as_peers_and_a_portfolio_is_none():
    panel = vn.simulate_market(assets=3, days=200).panel
    alone, apart = (outlook(p, horizons=1).volatility for p in (panel.query("asset == 'SIM01'"), panel))
    assert alone["volatility"].item() == apart["volatility"].iloc[0]
    result = outlook(panel, horizons=1, peers=True, weights="equal")
    last = vn.backtest(panel, vn.Pretrained(peers=True)).groupby("asset")["forecast"].last()
    np.testing.assert_allclose(result.volatility["volatility"].head(3), np.sqrt(252 * last))
    assert (result.volatility["volatility"].head(3) != apart["volatility"]).all()
    assert result.assets["peers"].tolist() == [2, 2, 2, 0]
    assert "does not see its assets' report dates" in result.notes_on("portfolio")[0]


def test_a_report_tomorrow_raises_the_forecast_and_an_input_that_has_stopped_is_named():
    days = steady(640).assign(vix=lambda days: pd.Series(20.0, days.index[:-1]))
    days.loc[10::63, "rv"] *= 8
    reports = [*days["date"][10::63], days["date"].iloc[-1] + pd.offsets.BDay()]
    blind, told = (outlook(days, horizons=1, earnings=given) for given in (None, reports))
    assert told.volatility["volatility"].item() > 1.8 * blind.volatility["volatility"].item()
    notes = " ".join(told.notes_on("asset"))
    assert "history: 10," in notes and "to the next: 1." in notes and "The last day has no vix" in notes
