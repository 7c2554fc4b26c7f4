import pytest

INDEX, THREE = "S&P 500, 2010 to 2013", "Three stocks, 2022 to 2024"


@pytest.fixture(scope="module")
def ratios(shown):
    return shown.table("def beside_thesis").droplevel(0)


@pytest.fixture(scope="module")
def by_stock(shown):
    return shown.table("def beside_thesis", 2)


@pytest.fixture(scope="module")
def varied(shown):
    return shown.table("variants = ")


def test_the_answer(shown, verdicts, by_stock):
    headline = verdicts.loc["scomb-beats-har"]
    assert headline["verdict"] == "inconclusive"
    assert (1 - headline["ours"]) / (1 - headline["paper"]) == pytest.approx(1 / 3, abs=0.05)
    assert headline[["later_high", "qlike_high", "without_worst_day_high"]].max() < 1
    _, share, *cuts = shown.numbers("no_boeing = ")
    without_march, without_april_too, _ = cuts[::3]
    assert share > 50
    assert max(cuts[2::3]) < 1
    assert 1 - without_april_too < (1 - without_march) / 2
    assert by_stock.loc["BA", ("Ours", "HAR")] > by_stock["Ours", "HAR"].sum() / 3
    assert verdicts.loc[["simple-beats-complex", "harx-wild-days"], "verdict"].eq("confirmed").all()
    assert verdicts.loc["simple-beats-complex", "later"] == pytest.approx(1, abs=0.01)
    assert verdicts.loc["harx-wild-days", "qlike"] > 1


def test_equation_15_would_confirm_the_first_claim(shown, by_stock):
    *_, ours, low, high, thesis = shown.numbers("equal = ")
    assert ours == pytest.approx((by_stock["Ours", "SCOMB"] / by_stock["Ours", "HAR"]).mean(), abs=0.001)
    assert low < thesis < high < 1


def test_the_average_cannot_be_told_from_a_corrected_loghar(shown):
    table = shown.table("against_log = ")
    assert table["low"].max() < 1 < table["high"].min()


def test_two_verdicts_are_close_and_all_hang_on_the_kind_of_interval(shown, verdicts):
    first, sixth = verdicts.iloc[0], verdicts.iloc[5]
    assert 0 < first["high"] - 1 < 0.005
    assert 0 < sixth["paper"] - sixth["low"] < 0.005
    assert first["low"] < first["paper"] and sixth["high"] < 1
    assert list(shown.table("redrawn = ", 1)["Verdicts"]) == ["10 inconclusive", "10 confirmed"]
    assert len(verdicts.dropna(subset="ours").query("verdict != basic_verdict")) == 6


def test_seeds_decide_the_network_s_verdict_alone(shown, verdicts):
    table, network = shown.table("redrawn = "), verdicts.loc["network-fails"]
    assert table.loc[network["label"], ["Second set", "Third set"]].min() > network["paper"]
    sets = table.loc[network["label"]].iloc[:3]
    assert [network["ours"], network["other"]] == pytest.approx([sets.mean(), sets.min()], abs=0.001)
    assert (network["verdict"], sets.idxmin()) == ("inconclusive", "First set")
    assert table["Verdicts"][network["label"]] == "2 inconclusive, 1 not found"
    assert table["Verdicts"].drop(network["label"]).str.startswith("3 ").all()
    assert table["Verdicts"].filter(like="The first claim").eq("3 confirmed").all()
    assert table.iloc[0, 0] < table.iloc[0, 1:3].min()


def test_the_lasso_s_departure_can_decide_the_fourth_claim(shown):
    alone, rules = (shown.table("stormy = ", number) for number in range(2))
    assert alone.index[alone["high"] > 1].tolist() == ["HARX"]
    assert (len(alone), len(rules), rules["MSE"].idxmin()) == (4, 7, "SCOMB")
    assert rules["MSE"].idxmax() == "peLCOMB"


def test_the_members_fall_on_the_thesis_s_side_but_nearer_to_har(ratios, varied, verdicts):
    thesis, members = varied.loc["The thesis"], ["logHAR", "HARX", "FFNN"]
    assert ((ratios["ratio"] - 1).abs() < (thesis - 1)[ratios.index].abs()).all()
    assert list(ratios.loc[members, "ratio"] > 1) == list(thesis[members] > 1) == [True, False, True]
    assert ratios.loc[members, "low"].max() < 1 < ratios.loc[members, "high"].min()
    assert verdicts.loc["scomb-beats-loghar", "verdict"] == "not found"


def test_the_larger_pools(shown, verdicts):
    pools = shown.table("With more members")["ratio"].unstack()
    high = shown.table("With more members")["high"].unstack()["SCOMB"]
    assert (pools["SCOMB"] < 1).all()
    assert high[THREE] < 1 < high[INDEX]
    members = shown.table("With more members")["high"].drop(["SCOMB", "peLCOMB", "VQCOMB"], level=1)
    assert members.min() > 1
    assert pools.loc[INDEX, "SHAR"] <= pools.loc[INDEX, "SCOMB"]
    assert verdicts.loc["scomb-beats-shar", "other_low"] < 1 < verdicts.loc["scomb-beats-shar", "other_high"]
    assert pools.loc[THREE, "HARQF"] >= 1
    wild = shown.table("elsewhere = ")["HARQF / HAR, wild days"]
    assert wild["The thesis"] <= wild["S&P 500"] < wild["Three stocks"] < 1 < wild["Coins"]


def test_the_remarks_on_the_lasso(shown, ratios, by_stock):
    sets, weights, by_vix = (shown.table("choice = ", number) for number in (0, 2, 3))
    turncoats = sets.loc[["logHAR", "FFNN"]]
    assert turncoats["Combination set"].max(axis=None) < 1 < turncoats["Test set"].min(axis=None)
    behind = ratios["ratio"] - ratios.loc["SCOMB", "ratio"]
    assert 0 < behind["VQCOMB"] < behind["peLCOMB"] / 10
    assert weights.loc["MSFT", "FFNN"] == 1
    excess = by_stock["Ours", "peLCOMB"] - by_stock["Ours", "SCOMB"]
    assert excess["MSFT"] / excess.sum() == pytest.approx(0.5, abs=0.05)
    assert list(by_vix.iloc[-1, :5]) == [0.25, 0.25, 0.25, 0.25, 2]


def test_two_effects_change_sign_in_the_later_years(verdicts):
    log_har, network = (verdicts.loc[key] for key in ("scomb-beats-loghar", "network-fails"))
    assert max(log_har["ours"], network["later"]) < 1 < min(log_har["later"], network["ours"])


def test_each_sets_volatility_is_averaged_over_stocks(shown):
    # Recomputed separately. The root of the pooled variance would give 25.8, 14.9, 16.3 and 24.3.
    assert list(shown.table("by_set = ")["Volatility, ours"][:4]) == [25.5, 14.8, 16.2, 24.0]


def test_calm_days_and_wild_days(shown):
    deciles = shown.table("table_6 = ")
    middling, wildest = deciles.iloc[4], deciles.iloc[-1]
    assert (middling.idxmax(), wildest.idxmin()) == ("HARX", "HARX")
    assert (middling.idxmin(), wildest.idxmax()) == ("logHAR", "logHAR")
    assert deciles["SCOMB"].max() < 1 < deciles[["logHAR", "HARX", "FFNN"]].max().min()


def test_the_remarks_on_qlike(shown, ratios):
    table = shown.table("def equation_16")
    assert table.loc["HARX", "Forecasts below zero"] > 0
    assert table.loc["HARX", "Equation 16, ours"] > 100 * table.loc["HAR", "Equation 16, ours"]
    usual = table["QLIKE relative to HAR, repaired"]
    assert (usual.idxmin(), ratios["ratio"].idxmin(), round(usual["HARX"])) == ("SCOMB", "HARX", 2)


def test_the_failed_auction(shown):
    hit, cuts = (shown.table("cuts = ", number) for number in range(2))
    four = hit[hit["Variance, times the usual"] > 50]
    assert set(four.index) == {"VZ", "MCD", "WMT", "NKE"}
    assert four["Day's return, %"].abs().max() <= 2
    assert four["Times that from the range"].min() > 5
    _, on_the_day, days_of_echo, echo, *_, high = shown.numbers("clean = ")
    assert (days_of_echo, on_the_day > 50, echo > 10) == (22, True, True)
    assert high < 1
    assert ((cuts["All days"] - 1).abs() < (cuts["Without the day"] - 1).abs()).all()
    damped = cuts.loc[["logHAR", "FFNN"]]
    assert damped["Without the day"].max() < 0.75 < 0.97 < damped["Nor the 22 after"].min()
    assert cuts.loc["HARX", "Nor the 22 after"] > 1


def test_boeing_is_about_half_of_the_gap(varied, by_stock):
    thesis, ours = by_stock["Thesis"], by_stock["Ours"]
    assert thesis.loc["BA", "SCOMB"] < thesis.loc["BA", "HAR"] < 0.7 * ours.loc["BA", "HAR"]
    assert ours.loc["BA", "SCOMB"] > ours.loc["BA", "HAR"]
    assert (ours["HAR"] > thesis["HAR"]).all()
    scomb = varied["SCOMB"]
    left = scomb["Without Boeing"] - scomb["The thesis, our stocks but Boeing"]
    assert left / (scomb["Main design"] - scomb["The thesis"]) == pytest.approx(0.5, abs=0.1)


def test_the_protocol_does_not_explain_the_gap(varied):
    gaps = varied[["SCOMB", "HARX"]] - varied.loc["The thesis", ["SCOMB", "HARX"]]
    assert (gaps.loc[["Repaired", "Network of Section 3.3"]] > 0.07).all(axis=None)
    assert gaps.loc["Volume in shares", "HARX"] > 0.07
    assert varied.loc["Volume in shares", ["FFNN", "SCOMB"]].isna().all()
    assert gaps.loc["Repaired, daily refits", "SCOMB"] < 0
    # The network is the same in both rows, so its ratio shows what HAR lost.
    change = varied.loc["Repaired, daily refits"] / varied.loc["Repaired"]
    assert 1 - change["FFNN"] > (1 - change["SCOMB"]) / 2


def test_the_network_s_verdict_depends_on_the_stocks(shown, varied):
    wider = varied.loc["Eight other stocks too"]
    assert wider["FFNN"] == pytest.approx(varied.loc["The thesis", "FFNN"], abs=0.05)
    assert wider["SCOMB"] == pytest.approx(varied.loc["Main design", "SCOMB"], abs=0.01)
    network, *_, average = shown.numbers("failures = ")
    assert f"{network} for AMZN" in shown.text("failures = ")
    assert 1.2 < average < network


def test_own_implied_volatility_helps_all_but_harx(shown):
    table = shown.table("own_iv = ")
    gain = table["MSE with own IV, over VIX alone"]
    assert gain["high"].drop("HARX").max() < 1
    assert gain["low"]["HARX"] < 1 < gain["high"]["HARX"]
    assert table.loc["HARX", "Wildest tenth, over HAR"].min() > 1
