"""Entries on the smallest real markets, against a benchmark and scores that are recomputed by hand."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import GammaRegressor
from sklearn.neighbors import KNeighborsRegressor
from typer.testing import CliRunner

import volnb.api as vn
from volnb.cli import app

pytestmark = pytest.mark.usefixtures("real_data")


def benchmark_from_the_manual(rv, horizon):
    """The four steps of docs/world.md, with nothing from volnb."""
    X = np.column_stack([np.ones(len(rv)), *(np.log(rv.rolling(k).mean()) for k in (1, 5, 22))])
    y = np.log(rv.rolling(horizon).mean().shift(-horizon)).to_numpy()
    for t in np.flatnonzero(rv.index >= "2018"):
        if t >= 499 and t + horizon < len(rv):
            rows = slice(max(t - 2999, 0) + 21, t - horizon + 1)
            b, (squares,), *_ = np.linalg.lstsq(X[rows], y[rows])
            yield rv.index[t], np.exp(X[t] @ b + squares / (len(y[rows]) - 4) / 2)


@pytest.fixture(scope="module")
def outside(real_data):
    rows = [
        (asset, origin, horizon, forecast)
        for asset, days in vn.world_panel("currencies").groupby("asset")
        for horizon in (1, 22)
        for origin, forecast in benchmark_from_the_manual(days.set_index("date")["rv"], horizon)
    ]
    return pd.DataFrame(rows, columns=["asset", "origin", "horizon", "forecast"])


def run(*arguments):
    result = CliRunner().invoke(app, ["enter", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("entrant", ["benchmark", vn.LogHAR()])
def test_the_benchmark_scores_exactly_one(entrant):
    results = vn.enter(entrant, ["sp500", "currencies"], 5).results
    assert set(results["market"]) == {"sp500", "currencies", "world"}
    assert (results[["ratio", "low", "high"]] == 1).all(axis=None)


def test_a_copy_written_from_the_manual_scores_one_and_is_labelled_untested(outside):
    entry = vn.enter(outside)
    assert entry.results[["ratio", "low", "high"]].to_numpy() == pytest.approx(1, abs=1e-9)
    assert entry.results.query("loss == 'QLIKE'")["days"].sum() == len(outside)
    assert entry.labels["look-ahead"].startswith("not tested")


@pytest.mark.parametrize(("name", "market"), [("HAR", "currencies"), ("logHAR, 1,000 days", "sp500")])
def test_a_published_entrant_scores_as_it_was_published(name, market):
    standings = vn.enter(name, market).standings.set_index(["model", "horizon", "loss"])
    pd.testing.assert_frame_equal(standings.loc[f"{name} (entered)"], standings.loc[name], rtol=1e-5)


def test_the_score_is_the_mean_over_assets_and_the_geometric_mean_over_markets():
    entry = vn.enter(GammaRegressor(), ["sp500", "currencies"], 1, name="Mine")
    ratio = entry.forecasts.eval("actual / forecast")
    means = (
        (ratio - np.log(ratio) - 1).groupby([entry.forecasts[k] for k in ("model", "market", "asset")]).mean()
    )
    by_market = (means["Mine"] / means["Benchmark"]).groupby("market").mean()
    found = entry.results.query("loss == 'QLIKE'").set_index("market")["ratio"].to_dict()
    assert found == pytest.approx({**by_market, "world": by_market.prod() ** 0.5})
    assert entry.labels["look-ahead"] == "tested: none found"


@pytest.mark.parametrize(
    "leak",
    [
        lambda rv: rv.shift(-1),
        lambda rv: rv.rolling(3, center=True).mean(),
        lambda rv: np.log1p(rv / rv.mean()),
        lambda rv: rv.rank(),
    ],
)
def test_a_model_that_looks_ahead_is_refused(leak):
    class Leaky(vn.LogHAR):
        def predictors(self, days):
            return super().predictors(days).assign(leak=leak(days["rv"]))

    with pytest.raises(vn.VolnbError, match="looks ahead"):
        vn.enter(Leaky(), "sp500", 1)


def test_a_model_that_looks_ahead_while_it_forecasts_is_refused():
    class Leaky(vn.LogHAR):
        def forecast(self, X):
            return super().forecast(X.shift(-1).fillna(X))

    with pytest.raises(vn.VolnbError, match="looks ahead"):
        vn.enter(Leaky(), "sp500", 1)


def shifted(table):
    """Each forecast under the day on which its target ends, with the first days filled in."""
    parts = table.groupby(["asset", "horizon"])["forecast"]
    return table.assign(forecast=pd.concat(part.shift(h).bfill() for (_, h), part in parts))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t.assign(forecast=t["forecast"] / 1e4), "variance of decimal returns"),
        (lambda t: t.assign(forecast=t["forecast"] * 252), "annualised variance"),
        (lambda t: t.assign(forecast=(t["forecast"] * 252) ** 0.5), "annualised volatility"),
        (lambda t: t.assign(forecast=t["forecast"] ** 0.5), "daily volatility"),
        (lambda t: t.assign(forecast=t["forecast"] * t["horizon"]), "sum over the horizon"),
        (lambda t: t.assign(forecast=np.log(t["forecast"])), "logarithm"),
        (shifted, "dated by its target day"),
        (lambda t: t.assign(origin=t["origin"] + pd.offsets.BDay()), "target day"),
        (lambda t: t.drop(index=[40, 41]), "no forecast in 2 of"),
        (lambda t: t[t["asset"] == t["asset"][0]], "no forecast in"),
        (lambda t: pd.concat([t, t.tail(1)]), "duplicate in 1 of"),
        (lambda t: t.assign(asset=t["asset"].str.lower()), "No market has an asset"),
        (lambda t: t.drop(columns="horizon"), "columns asset, origin, horizon, forecast"),
        (lambda t: t.assign(horizon=t["horizon"] + 1), "no horizon '2'"),
    ],
)
def test_a_spoilt_table_is_refused_with_the_cause(outside, spoil, cause):
    with pytest.raises(vn.VolnbError, match=cause):
        vn.enter(spoil(outside))


@pytest.mark.parametrize("model", [vn.RandomWalk(), vn.SMA(), vn.EWMA(), KNeighborsRegressor(30)])
def test_a_weak_but_honest_table_is_not_refused(model, caplog):
    table = vn.backtest(vn.world_panel("currencies"), model, horizon=[1, 22], start="2018", refit=500)
    with caplog.at_level(logging.WARNING, "volnb"):
        assert (vn.enter(table).results["ratio"] > 0.9).all()
    assert "46 rows are not origins" in caplog.text  # the last days of two assets have no outcome


def test_the_kit_filled_in_elsewhere_enters_from_the_command_line(tmp_path, outside):
    run("--kit", tmp_path, "--market", "currencies", "--horizon", 1)
    due, panel = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("forecasts", "panel"))
    assert list(due) == ["asset", "origin", "horizon", "forecast"]
    assert panel["rv"].to_numpy() == pytest.approx(vn.world_panel("currencies")["rv"].to_numpy())
    filled = due.drop(columns="forecast").merge(outside.astype({"origin": str}))
    filled.to_csv(tmp_path / "mine.csv", sep=";", decimal=",", date_format="%d.%m.%Y")  # as R's write.csv2
    files = ["--latex", tmp_path / "mine.tex", "--plot", tmp_path / "mine.svg"]
    results = json.loads(run(tmp_path / "mine.csv", "--json", *files))["results"]
    one = pytest.approx(1)
    same = {"market": "currencies", "horizon": 1, "ratio": one, "low": one, "high": one, "days": len(due)}
    assert results == [same | {"loss": "QLIKE"}, same | {"loss": "MSE"}]
    assert "currencies & 1.000" in (tmp_path / "mine.tex").read_text()
    assert "currencies" in (tmp_path / "mine.svg").read_text()
    with pytest.raises(vn.VolnbError, match="exists"):
        run("--kit", tmp_path)


def test_the_command_takes_the_label_on_hindsight(tmp_path, outside):
    outside.to_csv(path := tmp_path / "mine.csv", index=False)
    for flags, label in [((), "not stated"), (["--hindsight"], "yes"), (["--no-hindsight"], "no")]:
        assert json.loads(run(path, "--json", *flags))["labels"]["test years in view"] == label
    with pytest.raises(vn.VolnbError, match="takes only"):
        run("--kit", tmp_path / "kit", "--no-hindsight")


def test_a_table_under_a_loss_that_was_not_scored_is_refused():
    results = pd.DataFrame(
        [("dow", 1, "MSE", 0.9, 0.8, 1.0)], columns=["market", "horizon", "loss", "ratio", "low", "high"]
    )
    entry = vn.Entry("mine", {}, results, results, results)
    assert entry.table("MSE").loc["dow", "1 day"] == "0.900 (0.800 to 1.000)"
    with pytest.raises(vn.VolnbError, match=r"no loss 'MAE'\. Choose from: QLIKE, MSE"):
        entry.table("MAE")
