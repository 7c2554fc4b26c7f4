import numpy as np
import pandas as pd
import pytest

from volnb.backtest import backtest
from volnb.data.simulate import simulate_market
from volnb.models.density import Booster, NGBoost, PooledNGBoost
from volnb_book.studies.baron import study as baron
from volnb_book.studies.baron.models import PackageNGBoost
from volnb_book.studies.baron.printed import ON_INDEX, reported
from volnb_book.studies.baron.scores import effect_bands, importance
from volnb_book.studies.baron.study import STUDY, TEST, VALIDATION, WINDOWS, calendar
from volnb_book.studies.catalogue import claims_of
from volnb_book.studies.manifest import Manifest
from volnb_book.studies.parts import Forecasts, Scores, Study
from volnb_book.studies.reproduce import reproduce, verify
from volnb_book.studies.runner import Runner

SCORES = {part.name: part for part in STUDY.parts if isinstance(part, Scores)}
FORECASTS = {(part.design.name, part.name): part for part in STUDY.parts if isinstance(part, Forecasts)}


@pytest.fixture(scope="module")
def market():
    return simulate_market(3, 2200, seed=1).panel  # simulated, 2010 to 2018


def test_every_booster_has_the_settings_of_section_3_2():
    models = [part.model for part in FORECASTS.values() if isinstance(part.model, NGBoost)]
    models += [part.settings["model"] for part in SCORES.values() if "model" in part.settings]
    assert {(m.rounds, m.learning_rate, m.depth, m.min_leaf) for m in models} == {(500, 0.01, 3, 1)}


@pytest.mark.parametrize("family", ["NGBoost", "ResNGBoost"])
def test_clusters_come_from_different_restarts_on_the_rolling_window_before_2016(family):
    pieces = FORECASTS["expanding", f"{family} clustered"].chosen_by.scores
    searches = [part.settings for part in pieces]
    assert sum(search["restarts"] for search in searches) == 500  # Section 2.3.3, as is the range below
    counts = [count for search in searches[:4] for count in search["counts"]]
    assert sorted(counts) == list(range(2, 30))
    assert len(counts) == sum(search["restarts"] for search in searches[:4])
    assert len({search["seed"] for search in searches}) == len(searches)
    for search in searches:
        assert (search["window"], search["end"]) == (1260, "2015-12-30")
        assert search["model"].residual == (family == "ResNGBoost")


def test_the_periods_are_the_thesiss_years_with_returns_in_trading_hours(dow, monkeypatch):
    monkeypatch.setattr(baron, "dow_panel", lambda: dow)
    panel = baron.stocks()
    stock = panel[panel["asset"] == "KO"]
    assert panel["asset"].nunique() == 29
    returns = panel.loc[panel["date"] < "2021", "ret"]
    assert returns.max() == pytest.approx(25.818, abs=0.001)  # Table 3.1, from other prices than ours
    assert (stock["date"] < "2012").sum() == 1260
    for years in (VALIDATION, TEST):
        timing = calendar(1260, years)
        table = backtest(stock, FORECASTS["rolling", "logHAR"].model, start=timing["refit"][0], **timing)
        assert table["target_end"].tolist() == stock["date"][stock["date"].dt.year.between(*years)].tolist()
        assert (table.groupby(table["target_end"].dt.year)["scale"].nunique() == 1).all()
        assert table["scale"].nunique() == years[1] - years[0] + 1


def test_the_search_feeds_the_forecasts_and_controls_and_all_verify(market, monkeypatch, tmp_path):
    monkeypatch.setattr(baron, "dow_panel", lambda: market)
    monkeypatch.setattr("volnb.models.density.Booster", lambda shape, *_: Booster(shape, 5, 0.5))
    monkeypatch.setattr(baron, "DEALS", 2)
    clustered, tests = FORECASTS["expanding", "NGBoost clustered"], SCORES["tests/expanding 2016-2019"]
    monkeypatch.setitem(vars(clustered.chosen_by), "scores", clustered.chosen_by.scores[:4])
    deals = SCORES["deals-NGBoost"]
    monkeypatch.setitem(vars(deals.chosen_by), "scores", clustered.chosen_by.scores)
    for search in clustered.chosen_by.scores:
        monkeypatch.setitem(search.settings, "restarts", 1)
    members = [FORECASTS["expanding", "logHAR"], clustered]
    tests = Scores(**vars(tests) | {"members": members, "settings": tests.settings | {"draws": 50}})
    study, manifest = Study("baron", [tests, deals]), Manifest(tmp_path)
    reproduce(study, manifest)
    assert all(check.passed for check in verify(study, manifest, seed=0))
    tested, dealt = map(Runner(study, manifest).table, study.parts)
    from_forecasts = tested.query("loss == 'CRPS' and model == 'NGBoost clustered'")["mean"]
    assert dealt.query("partition == 0")["CRPS"].tolist() == pytest.approx(from_forecasts.tolist(), rel=1e-3)


def test_local_effects_recover_a_planted_step(market):
    rng = np.random.default_rng(0)
    panel = market[["asset", "date"]].assign(vix=rng.integers(10, 30, len(market)).astype(float))
    high = panel.groupby("asset")["vix"].shift() >= 20
    panel["rv"] = ((1 + high) * np.exp(rng.normal(0, 0.1, len(panel)))) ** 2  # median volatility 1 or 2
    settings = {"model": PooledNGBoost(rounds=60, learning_rate=0.2), **calendar("expanding", (2017, 2017))}
    curve = effect_bands(panel, **settings).query("parameter == 'median' and predictor == 'vix'")
    step = curve["effect"] - curve["effect"].iloc[0]
    assert step[curve["value"] < 19].abs().max() < 0.03
    assert step[curve["value"] >= 20].to_numpy() == pytest.approx(1, abs=0.05)
    weights = importance(panel, **settings).query("parameter == 'median'").groupby("predictor")["importance"]
    assert weights.mean()["vix"] == pytest.approx(0.5, abs=0.03)
    assert weights.mean().drop("vix").max() < 0.02


def test_the_packages_trees_are_ours_when_each_value_has_a_bin(market):
    days = market[:140].set_index("date")
    X = NGBoost().predictors(days).dropna()[:-1]
    y, settings = days["rv"].shift(-1)[X.index], {"residual": True, "rounds": 10, "learning_rate": 0.1}
    pd.testing.assert_frame_equal(*(m(**settings).fit(X, y).forecast(X) for m in (NGBoost, PackageNGBoost)))


def test_the_claims_figures_follow_from_the_thesiss_tables():
    expanding, rolling = (reported(f"{w} 2016-2020").xs("AL", axis=1, level=1) for w in WINDOWS)
    single, pooled, clustered = (
        expanding.loc[[f"NGBoost{form}", f"ResNGBoost{form}"]].mean()
        for form in ("", " pooled", " clustered")
    )
    figures = [
        *clustered[["CRPS", "SE", "pinball 99%"]],
        (clustered - pooled)["CRPS"],
        (clustered - single)["CRPS"],
        expanding.loc["ResNGBoost", "CRPS"],
        (rolling - expanding)["CRPS"].drop("logHAR").mean(),
        np.mean([crps for (model, _), (_, crps) in ON_INDEX.items() if "Boost" in model]),
    ]
    assert [claim["paper"] for claim in claims_of("baron")] == pytest.approx(figures, abs=1e-4)
