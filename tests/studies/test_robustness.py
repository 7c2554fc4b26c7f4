"""The papers' claims in other markets, and their winners against other HARs."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import volnb.api as vn
from volnb_book.build.scoreboard import read_claims
from volnb_book.datasets import MARKET_SERIES
from volnb_book.places import installed_source
from volnb_book.studies.baron.models import PooledNGBoost
from volnb_book.studies.catalogue import claims_of
from volnb_book.studies.robustness import abroad, benchmarks
from volnb_book.studies.robustness.abroad import Run
from volnb_book.studies.robustness.effects import CONTESTS, POINTS, Contest, effects, monthly_losses

MONTHS = pd.date_range("2010-01-01", periods=24, freq="MS")


def steady(levels):
    """Losses that are the same in every month, by market, asset and model."""
    rows = [(*key, month, loss) for key, loss in levels.items() for month in MONTHS]
    return pd.DataFrame(rows, columns=["market", "asset", "model", "month", "MSE"])


@pytest.fixture(scope="module")
def panel():
    days = vn.simulate_market(assets=3, days=1100, seed=1).panel
    dates = dict(zip(days["date"].unique(), pd.bdate_range("2005-03-01", periods=1100), strict=True))
    return days.assign(date=days["date"].map(dates))[["asset", "date", "rv", "ret"]]


@pytest.mark.parametrize(
    ("form", "expected"), [("mean of ratios", 2.125), ("ratio of means", 1.0), ("mean of roots", 1.25)]
)
def test_each_form_of_an_effect(form, expected):
    losses = steady({("m", "a", "W"): 1, ("m", "a", "R"): 4, ("m", "b", "W"): 4, ("m", "b", "R"): 1})
    assert effects(losses, Contest(["W"], "R", form=form)).loc["m"].tolist() == pytest.approx([expected] * 3)


def test_markets_pool_geometrically_and_a_new_one_gets_a_prediction_interval():
    ratios = {"x": 0.5, "y": 1.0, "z": 0.8, "w": 0.9}
    losses = steady({(m, m, name): r if name == "W" else 1 for m, r in ratios.items() for name in "WR"})
    table = effects(losses, Contest(["W"], "R"))
    fit = sm.OLS(np.log(list(ratios.values())), np.ones(4)).fit().get_prediction([1.0]).summary_frame()
    assert table.at["world", "ours"] == pytest.approx(0.36**0.25)
    expected = np.exp(fit.loc[0, ["mean", "obs_ci_lower", "obs_ci_upper"]])
    assert table.loc["new"].tolist() == pytest.approx(expected.tolist())


def test_a_shock_that_all_markets_share_is_not_averaged_away():
    shock = dict(zip(MONTHS, np.random.default_rng(0).lognormal(size=24), strict=True))
    losses = steady({(market, market, name): 1.0 for market in "abcdef" for name in "WR"})
    losses["MSE"] *= losses["month"].map(shock).where(losses["model"] == "W", 1)
    table = effects(losses, Contest(["W"], "R"))
    assert table.loc["world"].tolist() == pytest.approx(table.loc["a"].tolist())
    assert table.at["world", "high"] > 1.2 * table.at["world", "low"]


def test_points_of_r_squared_are_those_of_the_two_regressions(panel):
    days = panel[panel["asset"] == panel["asset"].iloc[0]]
    forecasts = vn.backtest(days, ["logHAR", "RW"], window=500).dropna(subset="actual")
    explained = {
        name: sm.OLS(rows["actual"] ** 0.5, sm.add_constant(rows["forecast"] ** 0.5)).fit().rsquared
        for name, rows in forecasts.groupby("model")
    }
    losses = monthly_losses(forecasts, days, ["unexplained"]).assign(market="m")
    found = effects(losses, Contest(["logHAR"], "RW", "unexplained", POINTS))
    assert found.at["m", "ours"] == pytest.approx(100 * (explained["logHAR"] - explained["RW"]))


def test_only_qlike_sees_the_floor_and_it_is_the_least_variance_so_far():
    days = pd.DataFrame({"asset": "a", "date": pd.bdate_range("2020-01-06", periods=3), "rv": [4, 2, 0.1]})
    row = pd.DataFrame({"model": "m", "asset": "a", "origin": days["date"][1:2], "forecast": -1, "actual": 4})
    (found,) = monthly_losses(row, days, ["MSE", "QLIKE"]).itertuples()
    assert np.allclose([found.MSE, found.QLIKE], [25, 2 - np.log(2) - 1])


def test_an_average_in_volatility_from_the_first_whole_month_with_500_days(panel):
    runs = {"a": Run(vn.HAR(), 1), "b": Run(vn.LogHAR(), 1)}
    found = abroad.losses(panel, "m", runs, ["mix"], ["MSE"], average=("mix", 0.5))
    both = vn.backtest(panel, ["HAR", "logHAR"], window=3000, start="2007-02-01").dropna(subset="actual")
    wide = both.pivot(index=["asset", "origin", "actual"], columns="model", values="forecast").reset_index()
    errors = wide["actual"] - ((wide["HAR"] ** 0.5 + wide["logHAR"] ** 0.5) / 2) ** 2
    assert found["month"].min() == pd.Timestamp("2007-02-01")  # the 500th day is 29 January
    assert found["MSE"].sum() == pytest.approx((errors**2).sum())


def test_the_search_for_clusters_sees_no_test_day(panel):
    runs = {"c": Run(PooledNGBoost(rounds=10, learning_rate=0.2), "yearly")}
    altered = panel.assign(rv=panel["rv"].where(panel["date"] < "2008-07", panel["rv"][::-1].to_numpy()))
    first, second = (abroad.losses(days, "m", runs, ["c"], ["CRPS"]) for days in (panel, altered))
    early = first["month"] < "2008-06"
    assert first["month"].min() == pd.Timestamp("2008-01-01")
    assert first["CRPS"][early].tolist() == second["CRPS"][early].tolist()
    assert first["CRPS"][~early].tolist() != second["CRPS"][~early].tolist()


@pytest.mark.parametrize(("market", "dated"), [("currencies", "2020-03-13"), ("sp500", "2020-03-16")])
def test_vix_is_a_day_late_outside_new_york(market, dated, real_data):
    found = abroad.market_panel(market, False).set_index("date").loc[["2020-03-16"], "vix"]
    assert set(found) == {MARKET_SERIES["vix"][0]()[dated]}


def test_every_headline_and_five_more_claims_go_abroad():
    for study, contests in CONTESTS.items():
        keys = [claim["key"] for claim in claims_of(study)]
        assert next(iter(contests)) == keys[0] and set(contests) <= set(keys)
    tried = [key for contests in CONTESTS.values() for key in contests]
    claims = read_claims(installed_source()).dropna(subset=["world", "world_low", "world_high"])
    assert claims["key"].tolist() == tried and len(tried) == 10


@pytest.mark.parametrize("study", [study for study in CONTESTS if study != "baron"])
def test_the_way_to_our_benchmark_starts_at_the_replications_own_figure(study):
    headline = read_claims(installed_source()).query("study == @study").iloc[0]
    found = effects(vn.published_scores("robustness", f"benchmarks/{study}"), benchmarks.contest(study))
    assert found.at[study, "ours"] == pytest.approx(headline["ours"], rel=1e-3)


def test_barons_winners_among_the_benchmarks_are_those_that_are_published(real_data):
    """His headline is under another loss, and the shard's key does not follow another study's forecasts."""
    keys, stored = ["model", "asset", "month"], vn.published_scores("robustness", "benchmarks/baron")
    fresh = benchmarks.losses(benchmarks.HOMES["baron"].data(), "baron", {}).set_index(keys)["QLIKE"]
    assert stored.set_index(keys)["QLIKE"][fresh.index].tolist() == pytest.approx(fresh.tolist(), rel=2e-3)
