from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from volnb.backtest import backtest
from volnb.data.simulate import simulate_market
from volnb_book.studies.catalogue import shard_name
from volnb_book.studies.christensen import scores, setup, study
from volnb_book.studies.parts import Forecasts
from volnb_book.studies.runner import Runner


def market():
    return simulate_market(2, 420, seed=1).panel


SIMULATED = setup.Split("short", market, 300, 60, f"{market()['date'][381]:%F}", ("vix", "momentum"))


def compute(part, **changes):
    return Runner(study.STUDY, None).compute(part, **changes)


def test_the_main_designs_hold_the_papers_models_on_its_schedule():
    names = [shard_name(study.STUDY, part) for part in study.STUDY.parts]
    assert len(set(names)) == len(names)
    parts = [p for p in study.STUDY.parts if isinstance(p, Forecasts) and p.design.name == "main"]
    for horizon in (1, 5, 22):  # the paper's 22 columns, less SHAR and HARQ
        assert sum(1 + len(part.also) for part in parts if part.horizon == horizon) == 20
    for part in parts:
        papers = "never" if part.name.startswith("NN") else 1
        assert (part.calendar | part.paper)["refit"] == papers
        assert ("refit" in part.departures) == (part.calendar["refit"] != papers)


def test_only_the_designs_named_for_it_look_ahead():
    designs = {part.design for part in study.STUDY.parts if isinstance(part, Forecasts)}
    assert {design.name for design in designs if design.peek} == {"peek", "peek-lags"}


@pytest.mark.parametrize(
    "name", ["MAIN", "SHORT", "MEDIUM", "IMPLIED", "CBOE", "INDEX", "QUARTICITY", "CRYPTO"]
)
def test_a_test_period_starts_when_the_first_window_is_full(name, dow, monkeypatch):
    monkeypatch.setattr(setup, "_dow", lambda: dow)
    split = getattr(setup, name)
    dates = split.data().groupby("asset")["date"]
    assert set(dates.nth(split.window - 1)) == {pd.Timestamp(split.start)}
    if name not in ("SHORT", "MEDIUM"):
        rows = dates.size().max() - 22
        assert (split.training, split.validation) == (round(0.7 * rows), round(0.1 * rows))


def test_a_first_fit_is_that_of_the_backtest():
    models, calendar = SIMULATED.models(["Lasso"]), {"horizon": 5, "window": SIMULATED.window}
    table = scores.from_first_fits(
        market(), design="sim", models=models, training=300, measure=forecasts_of, **calendar
    )
    expected = backtest(market(), models, refit="never", start=SIMULATED.start, **calendar).dropna()
    np.testing.assert_allclose(table[["forecast", "actual"]], expected[["forecast", "actual"]])
    assert set(table["rows"]) == {300}


def forecasts_of(fit, training, test, actual):
    return fit.forecast(test).assign(actual=actual.to_numpy(), rows=len(training))


def test_a_linear_models_importance_and_effects_are_its_standardised_slopes():
    model = SIMULATED.models(["HARX"])["HARX"].set_params(filter="none")
    days = market().query("asset == 'SIM01'").set_index("date")
    X = model.predictors(days)[21:321]
    slopes = model.fit(X, days["rv"].shift(-1)[21:321]).coef_ * X.std()
    np.testing.assert_allclose(scores.importance(model, X)["importance"], slopes.abs() / slopes.abs().sum())
    curves = scores.effects(model, X)
    np.testing.assert_allclose(curves["effect"], curves["z"] * curves["predictor"].map(slopes), atol=1e-10)


def test_the_best_ten_seeds_of_the_ensembles_table_are_the_published_network():
    small = {"NN2": SIMULATED.models(["NN2"])["NN2"].set_params(seeds=12, epochs=5)}
    sizes = compute(study._first_fits("ensembles", SIMULATED, ["NN2"]), models=small, stocks=["SIM01"])
    table = backtest(market().query("asset == 'SIM01'"), small, window=SIMULATED.window, refit="never")
    mse = [((table[name] - table["actual"]) ** 2).mean() for name in ("single", "forecast")]
    np.testing.assert_allclose(sizes.set_index("size")["best"][[1, 10]], mse)


def test_losses_are_relative_to_har_and_a_sample_gives_the_same_rows():
    part = study._scores("refits", SIMULATED, SIMULATED.models(["HARX", "Ridge"]), 1, refit=1)
    table = compute(part).set_index(list(part.keys))
    runs = backtest(market(), SIMULATED.models(["HAR", "HARX"]), window=SIMULATED.window)
    mse = ((runs["forecast"] - runs["actual"]) ** 2).groupby([runs["model"], runs["asset"]]).mean()
    np.testing.assert_allclose(table.xs("HARX", level="model")["MSE"], mse["HARX"] / mse["HAR"])
    sample = compute(part, **part.sample(table.reset_index(), np.random.default_rng(0)))
    pd.testing.assert_frame_equal(
        sample.set_index(list(part.keys)), table.loc[[tuple(sample.loc[0, list(part.keys)])]]
    )


@pytest.mark.parametrize("design", ["main", "main-lags"])
@pytest.mark.parametrize("model", ["RandomForest", "Boosting"])
def test_the_forest_and_boosting_are_refitted_daily_at_a_day(design, model):
    parts = [p for p in study.STUDY.parts if p.name == model and p.design.name == design]
    assert {part.horizon: part.calendar["refit"] for part in parts} == {1: 1, 5: 5, 22: 5}


def test_a_centred_network_moves_with_its_targets_level():
    model = setup.CentredNetwork(seeds=3, best=2, epochs=3, validation=60, filter="none")
    days = market().query("asset == 'SIM01'").set_index("date")
    X, y = model.predictors(days)[21:381], days["rv"].shift(-1)[21:381]
    np.testing.assert_allclose(model.fit(X, y).predict(X) + 50, model.fit(X, y + 50).predict(X), rtol=1e-6)


@pytest.mark.parametrize("horizon", [1, 22])
def test_the_other_reading_of_the_footnote_adds_half_the_variance_of_the_fitted_values(horizon):
    split, panel = replace(SIMULATED, covariates=("vix",)), market()
    model = split.models(["logHAR"])["logHAR"]
    ours = scores.loghar_by_fitted_variance(panel, model, horizon, split.window, split.start)
    for row in ours.iloc[[0, 10, -1]].itertuples():
        days = panel[(panel["asset"] == row.asset) & (panel["date"] <= row.origin)].tail(split.window)
        logs = [np.log(x) for x in (*(days["rv"].rolling(k).mean() for k in (1, 5, 22)), days["vix"])]
        X = np.column_stack([np.ones(len(days)), *logs])
        y = np.log(days["rv"].rolling(horizon).mean().shift(-horizon))
        fit = sm.OLS(y.to_numpy(), X, missing="drop").fit()
        assert row.forecast == pytest.approx(np.exp(X[-1] @ fit.params + fit.fittedvalues.var(ddof=1) / 2))
