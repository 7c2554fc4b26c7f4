import pandas as pd
import pytest

BEST = ["RandomForest", "NN2"]
TREES = ["Bagging", "RandomForest", "Boosting"]


@pytest.fixture(scope="module")
def ratios(shown):
    return shown.table("RIVALS = ")


def test_the_answer(shown, verdicts):
    headline = verdicts.loc["forest-and-network-beat-har"]
    assert headline["ours"] < 1
    assert headline["verdict"] == "inconclusive"
    assert "2015-08-24" in shown.text("floored = ")
    assert int(shown.text("floored = ").split("%")[0].split()[-1]) > 50
    assert verdicts.loc["more-from-predictors", "verdict"] == "confirmed"
    assert verdicts.loc["beats-the-best-har", "verdict"] == "reversed"


def test_the_two_readings_of_the_footnote(shown, verdicts):
    table, claim = shown.table("footnote = "), verdicts.loc["beats-the-best-har"]
    assert (claim["other"], claim["other_verdict"]) == (pytest.approx(0.999, abs=0.0005), "not found")
    everything, lags = table.loc["All predictors"], table.loc["Lags only"]
    assert list(everything.loc["Fitted values"]) == [0.925, 0.976, 0.911]  # as recomputed without volnb
    assert (everything.loc["Fitted values"] - everything.loc["The paper"]).abs().max() < 0.025
    gaps = lags - lags.loc["The paper"]
    assert (1 - gaps.loc["Fitted values"] / gaps.loc["Residuals"]).between(0.5, 0.7).all()


def test_loghar_leads_at_every_horizon_and_the_forest_falls_short_of_the_papers(ratios):
    ours, paper = ratios["MSE"], ratios["MSE, paper"]
    assert (ours.idxmin() == "logHAR").all()
    assert (ours.loc["logHAR"] < paper.loc["logHAR"]).all()
    assert (ours.loc["RandomForest"] > paper.loc["RandomForest"]).all()
    assert (ours.loc[BEST, "1"] - paper.loc[BEST, "1"]).abs().max() < 0.05
    assert ours.loc["HARX"].min() > 1
    assert ours.loc["HARX"].is_monotonic_increasing


def test_stock_by_stock(shown):
    counts, stocks = shown.table("def wins"), shown.table("by_stock = ")
    assert list(counts.index[counts["Beats HAR", "1"] > len(stocks) / 2]) == ["logHAR"]
    assert list(counts.index[counts["Beats HAR", "1, no lags"] > len(stocks) / 2]) == ["logHAR"]
    assert counts.loc["NN2", ("Beats HAR", "1, no lags")] == len(stocks) / 2
    assert counts.loc["logHAR", ("In the 90% set", "1")] == len(stocks)
    assert (stocks["logHAR"] < 1).all()
    assert (stocks[BEST].median() < 1).all()


def test_the_other_learners(shown):
    table = shown.table("contests = ")
    lags, everything = table.loc["Lags only"], table.loc["All predictors"]
    networks, penalised = ["NN1", "NN2", "NN3", "NN4"], ["Ridge", "Lasso", "ElasticNet", "AdaptiveLasso"]
    assert (lags.loc[penalised, "MSE"] - 1).abs().max() < 0.01
    assert (lags["MSE"] - lags["Paper's MSE"])[networks].abs().max() < 0.03
    assert (lags.loc[networks, "QLIKE"] > 1).all()
    assert abs(lags.loc["RandomForest", "MSE"] - 1) < 0.02
    assert (everything["MSE"] > everything["Paper's MSE"]).drop("logHAR").all()
    for mse in (lags["MSE"], everything["MSE"]):
        assert mse[networks].is_monotonic_increasing
        assert all(mse[name] < mse[f"{name} single"] for name in networks)
        assert mse[TREES].idxmin() == "RandomForest"
        assert (mse[["Bagging", "Boosting"]] > 1).all()


def test_the_learners_at_a_month(shown):
    month = shown.table("longer = ")["22"]
    lags, everything = month.loc["Lags only"], month.loc["All predictors"]
    assert ((month["MSE"] - month["Paper's MSE"]).loc[:, TREES] > 0.25).all()
    assert (lags["MSE"] - everything["MSE"])[["NN1", "NN2", "NN3", "NN4"]].abs().max() < 0.06
    assert everything.loc["NN1", "QLIKE"] > 1


def test_only_the_forest_remembers_longer_at_a_month(shown):
    month = shown.table("memory = ").loc["22"].drop(columns="250")
    assert (month.idxmax() == "RandomForest").all()
    assert (month.idxmin() == "NN2").all()


def test_the_deciles(shown):
    table = shown.table("deciles = ")
    assert (table["logHAR"] < 1).all()
    assert (table.loc["By the outcome", "RandomForest"] < 1).all()
    assert table.loc["By the outcome", "logHAR"].argmax() == 9
    assert list(table.loc["By the outcome", "NN2"] > 1) == [True] * 4 + [False] * 6
    assert (table.loc["By HAR's forecast", "NN2"].iloc[:4] > 1).all()


def test_the_monthly_gain_is_mostly_hars_bias(shown):
    table = shown.table("against_har = ")
    assert table.loc["HAR", "Bias, %"] > 25
    assert table.loc["HAR, bias-corrected", "MSE"] < table.loc[BEST, "MSE"].min()
    assert table.loc["Constant", "MSE"] < 1
    assert list(table.loc["NN2"]) == pytest.approx(list(table.loc["Constant"]), rel=0.03)


def test_value_at_risk(shown, verdicts):
    assert verdicts.loc["better-value-at-risk", "verdict"] == "not found"
    for number, promised in ((0, 5), (2, 1)):
        table = shown.table("def risk_table", number)
        assert table["Tick loss"].idxmin() == "logHAR"
        assert (table.loc[["HARX", "LevHAR"], "Breaches, %"] > 1.3 * promised).all()


def test_implied_volatility_leads_only_in_its_model_free_form(shown):
    shares = shown.table("def slopes")
    many = shares.iloc[:, -1]
    assert 1 / len(many) < many["Implied volatility"] < many["VIX"]
    assert shares["Apple, 2011–15"].idxmax() == "Implied volatility"


def test_the_forest_leans_on_implied_volatility(shown):
    shares = shown.table("with_iv = ")
    leading = {"Day", "Week", "VIX", "Implied volatility"}
    assert [m for m in shares if set(shares[m].nlargest(4).index) != leading] == ["HARX"]
    own = shares.loc["Implied volatility"]
    assert own["RandomForest"] == pytest.approx(2 * own["HARX"], rel=0.15)


def test_the_rest_of_the_family(shown):
    table = shown.table("family = ")
    helps = table.loc["Lags only", ["SHAR", "HARQ"]].min(axis=1) < 1
    assert list(helps[helps].index) == ["S&P 500, 2010–13"]
    ours = table.drop(["Paper, Table 2", "Paper, Table 3"], level=1)
    beats = ours[["ElasticNet", *BEST]].lt(ours["logHAR"], axis=0).stack()
    assert list(beats[beats].index) == [("All", "S&P 500, 2010–13", "RandomForest")]


def test_shorter_training_sets(shown):
    table = pd.concat(shown.table("APPENDIX = ", number) for number in (0, 1))
    ours, paper = (table.xs(whose, axis=1, level=2) for whose in ("Ours", "Paper"))
    assert (ours.idxmin() == "logHAR").all()
    assert (ours.loc[BEST] > paper.loc[BEST]).all(axis=None)
    assert ours.loc["ElasticNet", "1,000 days"].max() < 0.9
    assert (ours.loc["ElasticNet", "2,000 days"] - 1).abs().max() < 0.03


def test_what_lasts(shown, verdicts):
    gains = verdicts.loc[["forest-and-network-beat-har", "networks-on-lags"]]
    assert (gains["without_worst_day"] < gains["ours"]).all()
    assert (gains["without_worst_day_high"] > 1).all()
    assert (verdicts.loc[["forest-and-network-beat-har", "more-from-predictors"], "later"] > 1).all()
    mse, qlike = (shown.table("lasting = ", number).drop(columns="2015–17") for number in (0, 1))
    assert (mse.loc[["NN2", "NN2, lags only"]] > 1).all(axis=None)
    assert list(mse.columns[mse.loc["logHAR"] > 1]) == ["2020"]
    assert mse.loc["logHAR", "2020"] > 2 * mse.loc["logHAR, lags only", "2020"]
    assert (qlike.idxmin() == "logHAR").all()
    assert list(mse.columns[mse.loc["RandomForest"] > 1]) == ["2020"]
    assert mse["2020"].idxmax() == "logHAR"


def test_loghar_explodes_in_2020_alone(shown):
    table = shown.table("afterwards = ")
    log_har = table.xs("logHAR", level=1)
    assert (log_har.drop(columns="2020") < 0.9).all(axis=None)
    assert log_har["2020"].min() > 10
    assert table.drop("logHAR", level=1).min(axis=None) > 0.95
    assert table.loc[("22 days", "RandomForest"), "2021–24"] > 2


def test_look_ahead_gives_the_trees_the_papers_month(shown):
    table = shown.table("def both_ways")
    month = table.loc["All, a month"]
    for model in ("Bagging", "RandomForest"):
        assert month.loc[f"{model}, look-ahead", "low"] < month.loc[model, "paper"] < month.loc[model, "low"]
    assert month.loc["logHAR, look-ahead", "ratio"] == pytest.approx(month.loc["logHAR", "ratio"], abs=0.02)
    level = month.loc[["Bagging, look-ahead", "RandomForest, look-ahead"], "ratio"]
    assert (level - month.loc["logHAR", "ratio"]).abs().max() < 0.05
    gap = (table["ratio"] - table["paper"]).unstack()
    assert (gap["RandomForest, look-ahead"].abs() < gap["RandomForest"]).all()


def test_rarer_refits_hardly_move_the_forest(shown):
    table = shown.table("SCHEDULES = ")
    forest = table.xs("RandomForest", level=1)
    assert (forest.max(axis=1) - forest.min(axis=1)).max() < 0.01
    assert table.loc[("22", "Boosting")].idxmax() == "Daily"
    assert list(table.loc[("1", "Boosting"), ["Daily", "Weekly", "Monthly"]] < 1) == [True, False, True]


def test_only_a_network_without_dropout_clearly_beats_har_and_none_beats_loghar(shown):
    mse = shown.table("JUDGED = ")["MSE"]
    clear = mse[mse["high"] < 1].drop("logHAR", level=1)
    assert set(clear.index) == {("Lags only, a day", "NN2, no dropout"), ("All, a day", "NN2, no dropout")}
    assert (mse["ratio"].unstack().idxmin(axis=1) == "logHAR").all()
    assert mse.loc[("All, a month", "NN2, centred"), "ratio"] > 1
    seeds = shown.table("JUDGED = ", 1)
    assert (seeds.max(axis=1) - seeds.min(axis=1)).max() < 0.025


def test_neither_implied_volatility_nor_the_flash_crash_explains_much(shown):
    added, resized = (shown.table("with_and_without = ", number) for number in (0, 1))
    assert (added["With"] / added["Without"]).min() > 0.95
    assert resized.drop(columns="Paper").max(axis=None) < resized["Paper"].iloc[0] - 0.05


def test_the_choice_of_stocks_moves_neither_the_headline_nor_loghars_lead(shown, verdicts):
    assert shown.numbers("shared = ")[1] == pytest.approx(verdicts["ours"].iloc[0], abs=0.01)
    on_all = shown.table("contests = ").loc[("Lags only", "logHAR"), "MSE"]
    assert shown.numbers("shared = ")[4] == pytest.approx(on_all, abs=0.01)
