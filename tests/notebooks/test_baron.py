import re

import pandas as pd
import pytest

from volnb_book.studies.published import published_scores

PANELS = ["rolling validation", "expanding validation", "A", "B", "C", "D"]
SINGLE = ["NGBoost", "ResNGBoost"]
CLUSTERED = ["NGBoost clustered", "ResNGBoost clustered"]


def split(cells, *names):
    """The numbers in cells such as "1.0 (0.9 to 1.1)", a column for each."""
    rows = [re.findall(r"-?\d+\.\d+", str(cell).replace("−", "-")) for cell in cells]
    return pd.DataFrame(rows, cells.index, names).astype(float)


def crps(shown, panel):
    return split(shown.table("panels = ", PANELS.index(panel))["CRPS", "AL"], "ours", "thesis")


def test_the_three_opening_sentences(verdicts):
    headline = verdicts.loc["cluster-density"]
    assert headline["verdict"] == "smaller"
    assert 0.98 < headline["ours"] < 0.985  # about a fifth of the thesis's gain
    assert 0.995 < headline["qlike_high"] < 1 < headline["without_worst_day_high"] < 1.005
    assert 0.9995 < headline["high"] < 1
    assert verdicts.loc["clusters-beat-single", "high"] < 0
    assert verdicts.loc["clusters-beat-pooling", "low"] < 0 < verdicts.loc["clusters-beat-pooling", "high"]
    assert verdicts.loc["lognormal-best", "verdict"] == "confirmed"
    assert verdicts.loc["rolling-window-fails", "verdict"] == "smaller"


def test_the_headline_hangs_on_the_bootstraps_seed(shown):
    seeds, lowest, highest, tipped = shown.numbers("ends = reseeded")
    assert lowest < 1 < highest and seeds / 2 < tipped < seeds


def test_logs_matter_and_the_lognormal_wins_by_the_crps_alone(shown):
    table = shown.table("ON_INDEX.items()").rename(lambda label: label.split(" against ")[0])
    ratio, gap = table["CRPS ratio"], split(table["Log-score gap"], "ours", "low", "high")
    assert (gap.loc[["HAR", "HAR-GARCH", "HAR-GARCH-NIG"], "low"] > 0).all()
    assert ratio["logHAR"] == pytest.approx(1, abs=0.005)
    assert (ratio.filter(like="Boost") > 1).all()
    assert table.loc["ResNGBoost NIG", "CRPS p"] > 0.05
    assert (gap.filter(like="Boost normal", axis=0)["low"] > 0).all()
    assert len(gap.filter(like="Boost NIG", axis=0).query("ours < 0 < high")) == 2


def test_the_searches_end_in_different_but_equally_good_places(shown):
    table = shown.table("searches = ").T
    assert (table["Different endings"] > table["Restarts"] / 3).all()
    assert (table["Restarts"] == 500).all()
    assert table["Median ending above the best, %"].between(0.4, 0.6).all()
    assert (table["Gain from the second half of the restarts, %"] < 0.4).all()
    assert (table["Clusters in the best"] == 3).all()


def test_every_booster_falls_short_of_the_thesis_and_no_single_one_wins(shown):
    table = crps(shown, "B").drop("logHAR")
    assert (table.loc[SINGLE, "ours"] > 1).all()
    assert (table["ours"] > table["thesis"]).all()
    assert table["ours"].idxmin() == "NGBoost pooled"
    assert table.loc["ResNGBoost clustered", "ours"] < table.loc["ResNGBoost pooled", "ours"]


def test_loghar_with_two_more_predictors_beats_the_clusters_and_lasts(shown):
    test, later = (split(cells, "ours", "low", "high") for _, cells in shown.table("class WithVIX").items())
    for period in (test, later):
        assert period.loc["logHAR with VIX and falls", "high"] < 1
        assert period.loc["Clusters minus the row above", "low"] > 0
    informed = test.loc["logHAR with VIX and falls", "ours"]
    assert informed == pytest.approx(crps(shown, "B")["ours"].min(), abs=0.005)
    assert informed == pytest.approx(0.9697, abs=0.001)  # by NumPy's least squares on the raw files


@pytest.mark.parametrize("family", SINGLE)
def test_the_chosen_clusters_lie_among_the_random_ones_and_far_from_the_thesis(shown, family):
    table = shown.table("RIVAL_CLUSTERS = ").loc[family]
    ours, thesis = crps(shown, "B").loc[f"{family} clustered"]
    assert table.loc["Chosen", "median"] == pytest.approx(ours, abs=0.0011)
    assert table.loc["Dealt by lot", "min"] < ours < table.loc["Dealt by lot", "max"]
    assert table.loc["Next best endings", ["min", "max"]].tolist() == pytest.approx([ours] * 2, abs=0.012)
    assert table["min"].min() > thesis + 0.05
    assert 0 <= table.loc["Dealt by lot", "median"] - ours < (0.002 if family == "NGBoost" else 0.005)


def test_where_the_gain_lies_and_how_often_the_top_quantile_is_passed(shown):
    tenths = shown.table("tenths[")
    assert (tenths.filter(like="by the day").idxmin() == "90–100%").all()
    by_month = tenths["CRPS, by the month"].to_numpy()
    assert 5 <= by_month.argmin() <= 7
    assert by_month[8:] == pytest.approx(1, abs=0.01)
    assert (shown.table("breaches = ").xs("above 99%", axis=1, level=1) >= 2).all(axis=None)


def test_the_rolling_window_is_worse_before_2020_and_worse_still_in_it(shown):
    calm, low, _, crisis, *_ = (n for n in shown.numbers("by_year = ") if n != 2020)
    assert low > 0
    assert crisis > calm
    assert (crps(shown, "A")["ours"].drop("logHAR") > 1).all()
    worse = (crps(shown, "A") - crps(shown, "B")).drop("logHAR")
    by_family = worse.groupby(lambda model: model.split()[0]).mean()
    assert by_family.idxmax().to_dict() == {"ours": "NGBoost", "thesis": "ResNGBoost"}


def test_what_raises_the_median_and_the_scale():
    def drawn(family, parameter, predictor):
        curves = published_scores("baron", f"effects-{family}").groupby(["parameter", "predictor"])
        return curves.get_group((parameter, predictor))["effect"].to_numpy()[1:-1]

    def rise(*curve):
        return drawn(*curve)[-1] - drawn(*curve)[0]

    for family in SINGLE:
        assert rise(family, "median", "vix") > 0
        assert rise(family, "scale", "vol_1") > 0
    assert rise("NGBoost", "scale", "vix") < 0


def test_which_predictors_matter(shown):
    shares = shown.table("FITS = ")
    own = shares.filter(like="Volatility", axis=0).sum()
    assert own["median", "NGBoost clustered"] > max(50, *own["scale"][CLUSTERED])
    assert shares["median", "ResNGBoost clustered"].idxmax() == "VIX"
    assert shares["scale"].loc["VVIX", CLUSTERED].idxmax() == "ResNGBoost clustered"
    assert (shares["scale"].loc["Infectious disease", CLUSTERED] <= 5).all()
    assert shares.filter(like="Quarticity", axis=0).max(axis=None) <= 5
    assert shares["median", "S&P 500"].idxmax() == "Downside semivariance"


def test_the_gain_is_in_the_calm_years_and_does_not_last(shown, verdicts):
    periods = shown.table("AUCTION, rows")
    for loss in ("CRPS", "SE"):
        ours = split(periods[loss], "ours", "low", "high")
        thesis = split(shown.table("panels = ", PANELS.index("D"))[loss, "AL"], "ours", "thesis")["thesis"]
        assert (1 + thesis[CLUSTERED].mean()) / 2 < ours.loc["2016 to 2019", "ours"]
        assert ours.loc["2016 to 2019", "high"] < 1 < ours.loc["2020", "ours"] + 0.01
    for _, cells in periods.filter(like="2021", axis=0).items():
        assert (split(cells, "ours", "low", "high")["high"] > 1).all()
    yearly = shown.table("by_year = ")["expanding"]
    assert (yearly.loc["NGBoost clustered", ["2022", "2023", "2024"]] < 1).all()
    assert yearly.loc["ResNGBoost clustered", "2022"] > 1.03
    assert verdicts.loc["clusters-beat-pooling", "later"] > -0.02
    assert verdicts.loc["clusters-beat-pooling", "later_high"] < 0
    assert verdicts.loc["clusters-beat-single", "later_high"] > 0


def test_neither_the_stocks_nor_the_search_explain_the_difference(shown, verdicts):
    assert shown.numbers("STAND_INS = ")[1] == pytest.approx(
        verdicts.loc["cluster-density", "ours"], abs=0.005
    )
    for panel in ("expanding validation", "D"):
        assert crps(shown, panel).drop("logHAR").eval("ours - thesis").between(0.035, 0.075).all()


def test_quarticity_and_the_semivariances_add_nothing_on_the_index(shown):
    change = shown.table("measures = ").loc["Change"]
    assert -0.01 < change["low"] < 0 < change["high"]


def test_bins_leaves_and_the_night_explain_little_and_scale_free_predictors_help(shown):
    *_, low, high = shown.numbers("unbinned = ")
    assert -0.015 < low < 0 < high < 0.015
    table = shown.table("unbinned = ")
    single = table.loc["Expanding", SINGLE]
    gap = single - single.loc["The thesis"]
    assert (gap.loc[["Large leaves", "With the night"]] > 0.75 * gap.loc["Ours"]).all(axis=None)
    scale_free = table["ResNGBoost pooled"].xs("Large leaves, scale-free", level=1)
    assert scale_free["Expanding"] == table.drop("The thesis", level=1).min(axis=None)
    assert scale_free["Expanding"] < crps(shown, "B")["ours"].min()
    assert scale_free["Rolling"] < 1
