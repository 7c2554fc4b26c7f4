"""The remarks on the benchmark and on the other markets, here and on each replication."""

import pytest

import volnb.api as vn
from volnb_book.studies.robustness.effects import CONTESTS, effects, under_qlike

OWN, BARON = "The paper's measure", "Baron"


def headline_abroad(study):
    losses, headline = (
        vn.published_scores("robustness", f"abroad/{study}"),
        next(iter(CONTESTS[study].values())),
    )
    return effects(losses, headline), effects(losses, under_qlike(headline))


def test_only_baron_keeps_a_gain_against_the_benchmark(shown):
    table = shown.table("def shares", 1).swaplevel(0, 1).sort_index()
    first, last = (table.loc["QLIKE"].xs(step, level=1) for step in ("The paper's rival", "+ refits"))
    assert (first["effect"] < 1).all()
    assert list(last.index[last["high"] < 1]) == [BARON]
    assert last["effect"][BARON] == pytest.approx(0.97, abs=0.005)
    assert (last["effect"].drop(BARON) > 0.985).all()
    own = table.loc[OWN].xs("+ refits", level=1)
    none = (own.index != "Portfolio Optimizer").astype(int)
    assert ((own["low"] < none) & (none < own["high"])).all()


def test_the_logs_and_their_correction_do_the_work(shown):
    removed = shown.table("def shares").loc["QLIKE"].drop(columns=BARON)
    assert (removed.loc["+ filter"] == 0).all()
    assert (removed.loc[["+ window", "+ refits"]].abs() < 15).all(axis=None)
    assert (removed.loc[["+ logs", "+ bias correction"]].sum() > 35).all()


def test_only_baron_beats_every_har(shown):
    tally = shown.table("def summary")
    wins = tally.loc["QLIKE", "Clear wins, of 45"]
    assert list(wins.index[wins == 45]) == [BARON] and wins.min() > 0
    assert tally.loc[(OWN, "Clear wins, of 45"), BARON] == 0


def test_abroad_no_winner_beats_the_benchmark_and_no_new_market_is_safe(shown):
    claims, ratios = shown.table("pooled, abroad = "), shown.table("pooled, abroad = ", 1)
    ours = ratios.loc["Our benchmark"]
    assert (ours["high"] > 1).all() and (ours["low"] > 1).sum() == 3
    assert (ratios.loc["Its paper's rival", "high"] < 1).sum() == 2
    assert claims["New: from"].iloc[0] < 0 and (claims["to"].iloc[1:] > 1).all()


def test_portfolio_optimizer_abroad():
    own, qlike = headline_abroad("portfolio_optimizer")
    assert round(own.at["world", "ours"]) == 3 and own.at["world", "low"] > 0
    assert 51 - 45 < own.at["world", "high"] < 6.5  # the article's logHAR less its GARCH
    assert qlike.at["world", "high"] < 1
    assert list(own.index[own["ours"] < 0]) == ["sp500", "coins"]


def test_christensen_abroad():
    own, _ = headline_abroad("christensen")
    assert own.at["world", "ours"] == pytest.approx(1.1, abs=0.005) and (own["ours"] > 1).all()


def test_kamsvag_and_willard_abroad():
    own, qlike = headline_abroad("kamsvag_willard")
    assert own.at["world", "ours"] == pytest.approx(0.97, abs=0.005)
    assert list(own.index[own["ours"] > 1]) == ["dow"] and qlike.at["world", "high"] < 0.9
    assert own.at["dow", "ours"] == pytest.approx(1.04, abs=0.005) and own.at["dow", "low"] > 1


def test_dorhout_mees_abroad():
    own, qlike = headline_abroad("dorhout_mees")
    assert own.loc["world", ["ours", "high"]].tolist() == pytest.approx([0.98, 1], abs=0.002)
    assert qlike.at["world", "ours"] == pytest.approx(1, abs=0.005)
    assert list(own.index[own["low"] > 1]) == ["china", "turkey"]
    assert list(own["ours"].nsmallest(2).index) == ["coins", "sp500"]
    assert own.at["coins", "high"] < 1 < own.at["sp500", "high"]


def test_baron_abroad():
    own, _ = headline_abroad("baron")
    assert 0.99 < own.at["world", "low"] < 1 < own.at["world", "high"] < 1.01
    assert list(own.index[own["high"] < 1]) == ["sp500", "funds", "europe", "poland"]
    assert list(own.index[own["low"] > 1]) == ["coins", "currencies", "bonds"]


def test_the_forest_apart_from_the_network(shown):
    table = shown.table("apart = ")
    forest, network = table.loc["RandomForest"], table.loc["NN2"]
    assert forest["ratio"].iloc[0] == pytest.approx(0.87, abs=0.005) and forest["high"].iloc[0] < 1
    assert forest["low"].iloc[1] < 1 < forest["high"].iloc[1] and forest["low"].iloc[2] > 1
    assert (network["low"] > 1).all()


def test_the_effects_that_rest_on_one_market():
    def pooled(study, contest, without):
        losses = vn.published_scores("robustness", f"abroad/{study}")
        return effects(losses[losses["market"] != without], contest).at["world", "ours"]

    assert pooled("christensen", under_qlike(CONTESTS["christensen"]["more-from-predictors"]), "sp500") > 0.95
    assert pooled("dorhout_mees", CONTESTS["dorhout_mees"]["scomb-beats-har"], "coins") > 0.99
