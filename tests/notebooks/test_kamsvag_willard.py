import re

import numpy as np
import pytest

from volnb_book.build.scoreboard import read_claims
from volnb_book.places import installed_source
from volnb_book.studies.kamsvag_willard import printed as thesis
from volnb_book.studies.kamsvag_willard.study import GARCHES

HEADLINE = "GARCH improves the network"
NETWORKS = "On returns, networks beat GARCH"


@pytest.fixture(scope="module")
def race(shown):
    return shown.table("raced = ")


def test_three_claims_are_confirmed_three_inconclusive_and_one_reversed(verdicts):
    assert verdicts["verdict"].value_counts().to_dict() == {"confirmed": 3, "inconclusive": 3, "reversed": 1}
    assert set(verdicts.query("verdict == 'inconclusive'").index) == {
        "networks-beat-garch",
        "no-ensemble-gain-on-returns",
        "realized-volatility-helps",
    }
    assert (verdicts["ours"].drop("stack-best-mae") < 1).all()


def test_the_stack_comes_third_by_absolute_error(shown, verdicts):
    mae = shown.table("def errors").xs("MAE", axis=1, level=1).filter(like="-RV", axis=0)
    assert mae["Thesis"].idxmin() == "Stacked NN-RV"
    assert list(mae["Ours"].nsmallest(3).index) == ["RNN-RV", "Averaging RNN-RV", "Stacked NN-RV"]
    stack = verdicts.loc["stack-best-mae"]
    assert stack["ours"] == pytest.approx(mae["Ours"]["Stacked NN-RV"] / mae["Ours"].min(), abs=0.004)
    assert stack["verdict"] == "reversed"
    assert shown.table("by_seed = {}").loc[stack["label"], "Verdicts"] == "3 reversed, 2 inconclusive"


def test_on_returns_alone_we_too_have_no_evidence_for_an_ensemble(shown):
    assert list(shown.table("over_rnn = ")["high"] > 1) == [True] * 4


def test_two_pooled_claims_hide_a_split(shown):
    table = shown.table("def errors").xs("RMSE", axis=1, level=1)
    ours = table["Ours"]
    assert table["Thesis"].idxmin() == "Averaging NN-RV"
    assert 0 < ours["RNN-RV"] - ours["Averaging RNN-RV"] < ours["Stacked RNN-RV"] - ours["RNN-RV"]
    assert ours[["Stacked NN", "Averaging NN", "Averaging RNN"]].mean() < ours["RNN"] < ours["Stacked RNN"]


def test_one_seed_turns_the_recurrent_network_s_wins(shown):
    effects = shown.table("by_seed = {}").drop(columns="Verdicts")
    for label in ("Recurrent beats feed-forward", "Ensembles lose (our contrast)"):
        assert effects.columns[effects.loc[label] > 1].tolist() == ["Seed 3"]


def test_the_average_beats_the_network_from_every_seed(shown):
    claims = read_claims(installed_source()).query("study == 'kamsvag_willard'").set_index("label")
    assert claims.loc[HEADLINE, "verdict"] == "confirmed"
    assert claims.loc[HEADLINE, "ours"] < claims.loc[HEADLINE, "paper"]
    assert shown.table("by_seed = {}").loc[HEADLINE, "Verdicts"] == "5 confirmed"


def test_only_the_headline_survives_without_the_guessed_rate(shown):
    rates = shown.table("by_seed = {}", 1)["rate"]
    assert set(rates.index[rates == 0.1]) == {"NN", "NN-RV", "Stacked RNN"}
    table = shown.table("confirmed = ")
    assert list(table.index[table["high"] < 1]) == [HEADLINE]
    assert list(table["low"] < 1) == [True] * 3
    assert table["Printed rates"][HEADLINE] == pytest.approx(0.895, abs=0.02)
    html = shown.outputs("confirmed = ")[-1]["data"]["text/html"]
    units, rmse = map(int, re.search(r"has (\d+) hidden units and an RMSE\s+of (\d+)", html).groups())
    assert units == 0
    assert rmse == shown.table("def errors")["Ours", "RMSE"]["OLS-RV"]


def test_the_network_halves_a_bias_and_harms_the_rescaled_garch(shown):
    bias, rescaled, network, *effects = shown.numbers("def against")
    assert max(rescaled, abs(network)) < bias / 5
    _, low, high, _, _, low_if_rescaled, _, _, _, high_if_recurrent, *_ = effects
    assert low < 1 < high
    assert high_if_recurrent < 1 < low_if_rescaled


def test_loghar_is_as_good_a_partner_as_garch(shown, verdicts):
    effect, _, high = shown.numbers("def against")[-3:]
    assert effect == pytest.approx(verdicts["ours"]["average-beats-network"], abs=0.02)
    assert high < 1


def test_on_the_stocks_the_headline_needs_a_rescaled_garch(shown, verdicts):
    headline = verdicts.loc["average-beats-network"]
    assert headline["later_low"] < 1 < headline["later"] < 1.01
    others = verdicts["later_high"].dropna().drop("average-beats-network")
    assert list(others < 1) == [True] * 3
    since = shown.table("since = ")
    assert since.xs("low", axis=1, level=1).min(axis=None) > 1
    rmse = since["RMSE", "ratio"]
    assert rmse["Averaging RNN-RV"] > rmse["RNN-RV"]
    _, _, _, high_if_rescaled, _, _, high_by_qlike, _, _, low, high = shown.numbers("auction = ")
    assert max(high_if_rescaled, high_by_qlike, low) < 1 < high


@pytest.mark.parametrize("name", ["Averaging NN-RV", "Averaging RNN-RV"])
def test_the_average_cannot_be_told_from_loghar(race, name):
    for loss in ("RMSE", "QLIKE"):
        assert race[loss, "low"][name] < 1 < race[loss, "high"][name]


def test_both_repairs_help_garch_and_only_rmse_crowns_one(race):
    rmse = race["RMSE", "ratio"]
    for name in ("GARCH", "GARCH-RV"):
        assert rmse[f"{name}, rescaled"] < rmse[f"{name}, open to close"] < rmse[name]
    assert race["RMSE", "high"]["GARCH-RV, rescaled"] < 1 < race["QLIKE", "high"]["GARCH-RV, rescaled"]


def test_our_network_trails_the_simple_models_that_the_thesis_s_leads(shown):
    table, simple = shown.table("def errors"), ["OLS-RV", "GARCH-RV"]
    assert table["Thesis", "RMSE"]["NN-RV"] < table["Thesis", "RMSE"][simple].min()
    assert table["Ours", "RMSE"]["NN-RV"] > table["Ours", "RMSE"][simple].max()
    assert table["Ours", "RMSE"]["RNN-RV"] < 0.85 * table["Ours", "RMSE"]["NN-RV"]


def test_lags_take_the_average_s_significance(shown):
    row = shown.table("tests, squared = ").loc["Averaging NN-RV"]
    assert row["Ours", "statistic"] > 0
    assert row["Ours", "p"] < 0.01 < 0.05 < row["Ours, clustered", "p"]
    recurrent = shown.table("tests, squared = ").loc["Averaging RNN-RV"]
    assert min(recurrent["Ours", "p"], recurrent["Ours, clustered", "p"]) > 0.05
    assert (shown.table("tests, squared = ")["Ours, clustered", "p"] > 0.05).all()


def test_the_headline_shrinks_after_the_crash(shown):
    calm = shown.table("checks = ")["After 22 days"]
    assert calm["ratio"][HEADLINE] == pytest.approx(0.895, abs=0.02)
    assert calm["high"]["Ensembles win on the whole"] > 1
    assert calm["high"][[HEADLINE, NETWORKS, "Ensembles lose (our contrast)"]].max() < 1


def test_daily_refits_help_garch_and_harm_garch_rv(shown):
    checks, rmse = shown.table("checks = "), shown.table("repeated = ", 1)
    change = rmse["Refitted daily"] - rmse["As judged"]
    assert change["EGARCH normal"] < 0 < change["sGARCH-RV t"]
    refitted = checks["GARCH refitted daily"]
    assert (
        checks["As judged", "ratio"][HEADLINE] < refitted["ratio"][HEADLINE] < refitted["high"][HEADLINE] < 1
    )
    assert refitted["ratio"][NETWORKS] == pytest.approx(1, abs=0.03)


def test_the_shorter_test_explains_garch_but_not_the_networks(shown):
    rmse = shown.table("repeated = ").xs("RMSE", axis=1, level=1)
    gap = rmse["Ours, filled"] / rmse["Thesis"] - 1
    assert [name for name in GARCHES if abs(gap[name]) > 0.06] == ["sGARCH-RV t"]
    assert (gap[["NN", "NN-RV"]] > 0.1).all()
    assert abs(gap["RNN-RV"]) < 0.02
    assert abs(gap["RNN"]) < 0.05
    judged = shown.table("repeated = ", 1)["As judged"]
    assert judged["EGARCH-RV normal"] > 5 * judged["EGARCH-RV normal, log regressor"]


def test_the_choice_of_garch_and_the_shorter_search_leave_the_headline(shown, verdicts):
    effect, _, high, over_garch, _, _, p_recurrent, settings = shown.numbers("whole = ")
    assert (over_garch, p_recurrent) == pytest.approx((1.005, 0.03), abs=0.002)  # recomputed separately
    assert effect == pytest.approx(verdicts["ours"]["average-beats-network"], abs=0.03)
    assert high < 1
    assert settings == 1344 / 3
    assert "the same winner" in shown.text("whole = ")
    assert list(shown.table("by_seed = {}", 1)["activation"].filter(like="RNN")) == ["relu"] * 4


def test_the_remarks_on_the_fits(shown):
    described, fits = (shown.table("described = ", number) for number in range(2))
    extremes = described.xs("root of volatility", axis=1, level=1).loc[["min", "max"]]
    np.testing.assert_array_equal(extremes["Thesis"], extremes["Ours"])
    ours, p = fits.xs("ours", level=1), fits.xs("our p", level=1)
    gain = thesis.ESTIMATES["AIC"] - ours["AIC"]
    assert gain["sGARCH-RV t"] > 0.02
    assert (p["delta"].dropna() < 0.01).all()
    moved = ours[(ours["ar1"] - thesis.ESTIMATES["ar1"]).abs() > 0.1]
    assert moved.index.str.startswith("EGARCH").tolist() == [True] * 5
    assert (moved["ar1"] + moved["ma1"]).abs().max() < 0.05
    assert gain[moved.index].between(0.0001, 0.003).all()
