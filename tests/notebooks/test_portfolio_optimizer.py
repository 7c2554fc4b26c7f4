import pytest


@pytest.fixture(scope="module")
def r_squared(shown):
    return shown.table("def beside_the_article")["R², %"]


def test_the_answer(shown, verdicts, r_squared):
    best = verdicts.loc[["jump-loghar-best", "parkinson-loghar-best"]]
    assert best["claim"].str.endswith("moving averages and GARCH.").all()
    assert best[["verdict", "other_verdict"]].eq(["inconclusive", "confirmed"]).all(axis=None)
    assert verdicts.loc["squared-har-best", "verdict"] == "not found"
    ours, theirs = (r_squared[side].unstack() for side in ("Ours", "Article"))
    assert (ours["GARCH"] > theirs["GARCH"]).all()
    ranges = ours.drop("Squared returns")
    assert (ranges["logHAR"] > ranges[["RW", "SMA", "EWMA"]].max(axis=1)).all()
    assert (ours[["RW", "SMA", "EWMA", "GARCH"]].idxmax(axis=1) == "GARCH").all()
    leads = (ours["logHAR"] - ours["GARCH"])[["Range and night", "Range"]]
    assert list(best["ours"]) == pytest.approx(list(leads), abs=0.011)


def test_the_remarks_on_the_tables(verdicts, r_squared):
    gaps, ours = (r_squared["Ours"] - r_squared["Article"]).unstack(), r_squared["Ours"].unstack()
    assert gaps[["HAR", "logHAR"]].abs().max(axis=None) < 1
    assert set(gaps.abs().max().nlargest(3).index) == {"GARCH", "HAR, weighted", "logHAR, weighted"}
    assert (gaps[["SMA", "EWMA"]] < 0).all(axis=None)
    assert verdicts.loc["other-estimators-worse", "verdict"] == "smaller"
    cost = sum(ours[m] - ours[f"{m}, {fit}"] for m in ("HAR", "logHAR") for fit in ("weighted", "robust"))
    assert cost["Squared returns"] > 0.7 * cost.sum()
    assert (ours["logHAR"] - ours["logHAR, robust"]).max() < 0.5


def test_what_lasts(verdicts):
    lows = verdicts[["later_low", "without_worst_day_low", "qlike_low"]]
    assert lows.loc[["jump-loghar-best", "parkinson-loghar-best"]].max(axis=None) < 0
    assert lows.loc[["jump-loghar-low-bias", "range-beats-closes"]].iloc[:, :2].min(axis=None) > 0
    assert -1 < lows.loc["range-beats-closes", "qlike_low"] < 0
    assert verdicts.loc[["parkinson-loghar-best", "squared-har-best"], "qlike_high"].max() < 0
    assert 6.33 - verdicts.loc["other-estimators-worse", "high"] == pytest.approx(0.08, abs=0.005)
    assert verdicts.loc["other-estimators-worse", "later"] < verdicts.loc["other-estimators-worse", "low"] / 2


def test_the_gain_is_skill_and_not_level(shown):
    table = shown.table("so_far = ")
    ratios = table["ratio"].unstack()
    assert table["low"].unstack()["Constant"].min() > 1
    assert ratios["HAR, bias-corrected"].xs("QLIKE", level=1).between(0.95, 1).all()
    assert ratios.loc[("To August 2023", "MSE"), "HAR, bias-corrected"] > 1
    assert (ratios.idxmin(axis=1) == "logHAR").all()
    assert (ratios["Constant"] / ratios["logHAR"]).xs("QLIKE", level=1).between(1.8, 2.3).all()
    assert table["high"].unstack()["logHAR"].xs("QLIKE", level=1).min() > 1


def test_the_level_decides_qlike_on_the_plain_range(shown):
    # A separate recomputation from the price files gives 0.49, 0.54 and 1.0 (-11.6 to 11.5).
    log_har, garch, saved, low, high = shown.numbers("on_range = ")
    assert [log_har, garch, saved] == pytest.approx([49, 54, 1], abs=1)
    assert low < 0 < high


def test_on_squared_returns_har_leads_the_other_hars_and_may_tie_with_garch(verdicts, r_squared):
    assert r_squared.loc["Squared returns", "Ours"].filter(like="HAR").idxmax() == "HAR"
    claim = verdicts.loc["squared-har-best"]
    assert claim["without_worst_day_high"] < 0 < claim["high"]


def test_no_variant_does_better(shown):
    variants = shown.table("others = ")
    assert (variants["high"] >= 1).all()
    assert variants.filter(regex="Rogers|Garman|Parkinson|logHAR, Demeaned", axis=0)["low"].min() > 1.5
    assert variants["R², %"]["logHAR"] - variants["R², %"].filter(regex="logHAR, [GPR]").min() < 4


def test_the_range_loses_little_and_zeros_move_the_weighted_fit(shown):
    excess = shown.table("relative = ") - 1
    assert (excess["Range"] > 0).all()
    assert (excess["Range"] < excess["Range and night"]).all()
    assert (excess["Range and night"] < excess["Squared returns"]).all()
    zeros = shown.table("by_floor = {")["R², %"]
    assert zeros.loc["logHAR, weighted", "0.01%"] < 13 < zeros.loc["logHAR, weighted", "10%"]
    assert zeros.loc["HAR, weighted"].idxmin() == "Article"


def test_the_lead_depends_on_the_rival_and_its_tuning(shown, r_squared):
    leads = shown.table("leads = {}")
    then, since, qlike = (leads.loc[name] for name in ("R², points", "R², later years", "QLIKE saved, %"))
    assert list(then.index[then["low"] > 0]) == ["Range: SMA, day-tuned", "Range and night: SMA, day-tuned"]
    assert then["lead"].filter(like="EWMA").between(0, 1.2).all()
    assert (since["low"] < 0).all()
    assert (qlike["low"].filter(like="day-tuned") > 0).all()
    assert qlike.loc["Range: GARCH", "high"] < 0
    for row, lead in then.iterrows():
        proxy, rival = row.removesuffix(", day-tuned").split(": ")
        ours, theirs = (r_squared.loc[proxy, side] for side in ("Ours", "Article"))
        assert lead["high"] >= theirs["logHAR"] - theirs[rival] or (proxy, rival) == (
            "Range and night",
            "EWMA",
        )
        assert ours["logHAR"] - lead["lead"] > theirs[rival] - 0.5
