# %% [markdown]
# # Dorhout Mees (2023): does an average of forecasts beat HAR?
#
# Probably, but our rerun, with four of the thesis's seven models, finds a third of the reported gain, or less from
# other seeds, and cannot tell that from luck, or from the whole gain. The test is ruled by March 2020 and by Boeing:
# in checks not fixed in advance, the gain is clear without one or the other, when every stock counts the same, under
# QLIKE, and in the years since. Averaging all the models beats choosing them by a lasso in the test, but does not
# clearly beat one bias-corrected HAR in logs.

# %% tags=["parameters"]
edition = "book"

# %% tags=["hide-input"]
import logging

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import volnb.api as vn
from volnb_book.pages.worst_day import without_worst_day
from volnb_book.studies.dorhout_mees.setup import floored
from volnb_book.studies.dorhout_mees.study import LASSO, SETS, THESIS

page = vn.Replication("dorhout_mees", edition)
MEMBERS, COMBINED = ["HAR", "logHAR", "HARX", "FFNN"], ["SCOMB", "peLCOMB", "VQCOMB"]


def scored(design, models=None):
    return SETS[design].test_set(page.forecasts(design, models))


def effect(table, statistic, loss="MSE", seed=0):
    """A statistic of each model's loss, averaged over assets, with its interval."""
    losses = vn.daily_losses(table, loss)
    if statistic in (steadiness, wild_harx, wild_harqf):
        actual = table.groupby(["asset", "origin"])["actual"].first().groupby("asset")
        decile = np.ceil(10 * (actual.rank() - 0.5) / actual.transform("count"))
        losses = losses.assign(decile=decile).set_index("decile", append=True)
    daily = losses.unstack([name for name in losses.index.names if name != "origin"])
    kept = [name for name in daily.columns.names if name != "asset"]
    return vn.effect_interval(
        daily, lambda m: statistic(m.T.groupby(kept).mean().T), seed=seed
    )


def equation_15(table):
    """The mean of the stocks' own ratios of SCOMB to HAR, with its interval."""
    daily = vn.daily_losses(table).unstack("asset")
    return vn.effect_interval(daily, lambda m: (m["SCOMB"] / m["HAR"]).mean(axis=1))


def over(model, *rivals):
    return lambda means: means[model] / means[list(rivals)].mean(axis=1)


def steadiness(means):
    worst = {m: (means[m] / means["HAR"]).max(axis=1) for m in [*MEMBERS[1:], "SCOMB"]}
    return worst.pop("SCOMB") / pd.DataFrame(worst).min(axis=1)


def wild_harx(means):
    return means["HARX", 10] / means["HAR", 10]


def wild_harqf(means):
    return means["HARQF", 10] / means["HAR", 10]


def against_har(table, loss="MSE"):
    return vn.relative_loss_matrix(table, loss, "losses").loc["HAR"].drop("HAR")


# %% tags=["hide-input"]
main, repaired = page.forecasts("main"), page.forecasts("repaired")
test, mended = THESIS.test_set(main), THESIS.test_set(repaired)
later = main[main["origin"] >= THESIS.later]
index, three = scored("index"), scored("quarticity")
# One claim is about the uncorrected logHAR, so it keeps that rival under QLIKE too.
uncorrected = pd.concat(
    [mended.query("model == 'SCOMB'"), test.query("model == 'logHAR'")]
)

claims = {  # the statistic, and the test days with forecasts that QLIKE can score
    "scomb-beats-har": (over("SCOMB", "HAR"), mended),
    "scomb-beats-loghar": (over("SCOMB", "logHAR"), uncorrected),
    "simple-beats-complex": (over("SCOMB", "peLCOMB", "VQCOMB"), mended),
    "scomb-robust": (steadiness, mended),
    "harx-wild-days": (wild_harx, mended),
}
for key, (statistic, positive) in claims.items():
    page.judge(
        key,
        effect(test, statistic),
        later=effect(later, statistic),
        qlike=effect(positive, statistic, "QLIKE"),
        without_worst_day=effect(without_worst_day(test), statistic),
        other=equation_15(test) if key == "scomb-beats-har" else None,
    )
page.judge("scomb-beats-shar", None, other=effect(index, over("SCOMB", "SHAR")))
page.judge("harqf-wild-days", None, other=effect(three, wild_harqf))

# The seeds decide the network's verdict, so it is judged on all three sets.
networks = pd.concat(
    page.forecasts(design, "FFNN").assign(model=design)
    for design in ("main", "seed-1", "seed-2")
)
with_har = pd.concat([main.query("model == 'HAR'"), networks])
floor = floored(THESIS.test_set(networks), page.panel("main"), THESIS.combination)


def seed_sets(means):
    return means.drop(columns="HAR").mean(axis=1) / means["HAR"]


page.judge(
    "network-fails",
    effect(THESIS.test_set(with_har), seed_sets),
    later=effect(with_har[with_har["origin"] >= THESIS.later], seed_sets),
    qlike=effect(
        pd.concat([mended.query("model == 'HAR'"), floor]), seed_sets, "QLIKE"
    ),
    without_worst_day=effect(without_worst_day(THESIS.test_set(with_har)), seed_sets),
    other=effect(test, over("FFNN", "HAR")),
)
page.verdicts(
    "The eight claims, with 95% intervals. The first and sixth each end within 0.005 of another verdict."
)

# %% [markdown]
# The claims were fixed before these forecasts were scored, but an earlier, lighter run had been seen, and the list
# says what was amended since. [One rule](../../book/verdicts.md) gives every verdict. Each ratio divides one model's
# MSE, averaged over stocks, by another's, as in the thesis's tables. The *later years* run from the thesis's last day to
# March 2024.
#
# **Two claims are not testable.** All eight are about the thesis's stocks in 2018 to 2021, for which we lack the
# semivariances and quarticity. The third and the seventh show the same effect on other assets and years, with no
# verdict. The rest are tested with four of the seven models, and with VIX as the only implied volatility.
#
# **All six verdicts hang on the kind of interval.** A few weeks of 2020 rule the squared errors, so the resamples are
# very lopsided. Trust the estimates and the checks beside them more than the verdicts.
#
# ## What the thesis did, and what we did
#
# [Dorhout Mees (2023)](../../book/references.bib#dorhoutmees2023) forecasts tomorrow's realized variance with six HAR
# regressions and a feed-forward network, FFNN. Beside HAR and logHAR, HARQ and HARQF use quarticity, SHAR uses
# semivariances, and HARX further inputs. [Lesson 7](../07_combinations.ipynb) teaches the three ways in which
# these *members* are combined. SCOMB is their simple average. peLCOMB averages those that a lasso keeps
# ([Diebold and Shin, 2019](../../book/references.bib#diebold2019)), and VQCOMB does so within each decile of implied
# volatility. The weights are learnt once, on a *combination set* of days that lies between the members' training and
# the test.
#
# | | The thesis | We |
# |---|---|---|
# | Stocks | 25 of the Dow | The 21 of them that we have: not GE, PFE, RTX or XOM |
# | Realized variance | Kleen and Tetereva's file, from 2001 | [A public one](../../book/data_sources.md), from 2003 (TRV from 2007), so early windows are shorter |
# | Members | HAR, logHAR, HARQ, HARQF, SHAR, HARX, FFNN | HAR, logHAR, HARX and FFNN. We have the data for the rest only for other assets and years |
# | Further inputs of HARX and FFNN | VIX, the stock's implied volatility, momentum, dollar volume | No implied volatility but VIX, on which VQCOMB sorts too |
# | Regressions | 2,986 days, fitted three times in each set; no floor, and no bias correction in logHAR (Section 5) | The same, and at that pace in the later years |
# | Network | Fitted once to an unscaled target; the best 10 of 100. Its text and appendix disagree | The appendix: leaky ReLU, 500 epochs, patience 100. Ours keep their best epoch, drop units after the last hidden layer too, and share each epoch's order of rows |
# | Lasso | glmnet's penalty of 0.1, in percent squared; in other units it would keep other members | The same penalty, with our own solver. Where members are perfectly correlated it keeps them all, and glmnet need not |
# | QLIKE | Equation 16, which squares the variances | The usual form, on *repaired* members: logHAR corrected, and no forecast below the least training target. The second claim keeps its uncorrected rival |
#
# The thesis's Figure 1 and Tables 2 and 4 hold no results. Of its Table 3, the columns for quarticity, semivariances
# and implied volatility would need its own data.

# %% tags=["hide-input"]
panel = page.panel("main")
edges = pd.to_datetime([*THESIS[:3], THESIS.later])
names = np.array(["Training", "Validation", "Combination", "Test", "Later"])
by_set = panel.groupby(names[edges.searchsorted(panel["date"])], sort=False)
sets = by_set["date"].agg(**{"First day": "min", "Days": "nunique"})
sets["Volatility, thesis"] = [26.9, 14.2, 15.7, 23.9, np.nan]
sets["Volatility, ours"] = by_set[["asset", "rv"]].apply(
    lambda days: vn.annualised_volatility(days.groupby("asset")["rv"].mean()).mean()
)
sets["VIX, thesis"] = [21.9, 14.1, 14.6, 20.2, np.nan]
sets["VIX, ours"] = by_set["vix"].mean()
page.table(
    sets,
    "The sets, beside Table 3. Volatility is in % a year, averaged over stocks",
    digits=1,
    folded=True,
)

# %% [markdown]
# ## The average against its members
#
# Each member falls on the same side of HAR as in the thesis: HARX wins, and logHAR and the network lose. But each
# lies nearer to HAR, and none differs from it clearly. So the second claim points the thesis's way, yet is *not
# found*: its interval includes one and stops short of the thesis's figure. Here and below, the network is that of
# the first set of seeds, which is the mildest of our three.

# %% tags=["hide-input"]
ORDER = ["logHAR", "HARQ", "HARQF", "SHAR", "HARX", "FFNN", *COMBINED]
table_1 = pd.Series(
    [1.327, 0.95, 0.816, 0.941, 0.848, 1.238, 0.867, 0.897, 0.896], ORDER
)


def beside_thesis(tables, caption):
    """Our MSE ratios in a panel for each table, with a cross at the thesis's."""
    ratios = pd.concat(
        vn.loss_ratios(table, losses="MSE", average="losses").assign(data=name)
        for name, table in tables.items()
    ).set_index("model")
    models = [model for model in ORDER if model in ratios.index]
    fig = vn.plot_ratios(ratios.loc[models].reset_index(), by="data")
    for ax in fig.axes:
        ax.plot(table_1[models], range(len(models)), "x", color=vn.RED, markersize=7)
        if ax.get_xscale() == "log":
            ax.set_xticks([0.8, 1, 1.5, 2, 3])
    page.figure(fig, caption, alt="A dot, an interval and a cross for each model.")
    numbers = ratios.drop("HAR").reset_index().set_index(["data", "model"])
    page.table(numbers[["ratio", "low", "high"]], "The figure's numbers", folded=True)


beside_thesis(
    {"21 stocks, 2018 to 2021": test},
    "The top row of Table 1: our MSE ratios with 95% intervals, and the thesis's as crosses. All of ours lie nearer to one.",
)
matrix = vn.relative_loss_matrix(test, average="losses")
page.table(matrix, "Our Table 1: the column's MSE relative to the row's", folded=True)

# The columns HAR and SCOMB of the thesis's Table 8, for our stocks in alphabetical order.
table_8 = """8.34 7.90  12.27 9.92  86.73 74.65  7.92 7.01  7.11 6.19  11.98 9.84  8.24 6.93
    8.40 5.88  11.40 8.56  4.16 3.76  10.75 10.20  5.27 4.96  5.40 4.92  8.50 6.51
    5.48 3.91  6.24 5.40  6.72 6.56  7.91 7.21  6.29 5.50  4.35 3.97  4.57 4.34"""
mse = vn.asset_losses(test)
table_8 = np.array(table_8.split(), float).reshape(-1, 2)
table_8 = pd.DataFrame(table_8, mse.index, ["HAR", "SCOMB"])
by_stock = pd.concat({"Thesis": table_8, "Ours": mse}, axis=1)
page.table(by_stock, "Our Table 8: the test MSE of each stock", digits=2, folded=True)

# %% tags=["remove-input"]
pair = test[test["model"].isin(["HAR", "SCOMB"])]
equal = equation_15(pair)
plain, lagged = (
    round(len(mse) * vn.win_share(pair, lags=lags).loc["HAR", "SCOMB"])
    for lags in (0, "auto")
)
page.say(f"""
    SCOMB has a lower MSE than HAR for {(mse["SCOMB"] < mse["HAR"]).sum()} of our {len(mse)} stocks; in the thesis,
    for all 25. The thesis's Diebold-Mariano test, one-sided at 5%, rejects for 17 of its stocks and {plain} of ours.
    With lags, to allow for losses that cluster, it rejects for {lagged}.

    **The first verdict turns on how stocks are averaged.** Boeing supplies {mse.loc["BA", "HAR"] / mse["HAR"].sum():.0%} of
    HAR's total MSE. The thesis's equation 15 averages each stock's own ratio, and the note to its Table 1 says the same.
    But that table's figures are ratios of the averages in the last row of its Table 8. By equation 15 SCOMB
    has {equal.ours:.3f} ({equal.low:.3f} to {equal.high:.3f}), against {(table_8["SCOMB"] / table_8["HAR"]).mean():.3f}
    for the same stocks in the thesis, and the claim would be *confirmed*. We keep the measure that we fixed beforehand.
""")

# %% [markdown]
# ### The members that we lack
#
# The S&P 500 to 2013 has the data for all seven members, and AAPL, AMZN and JPM from 2016 for all but SHAR. We cut
# each into sets in the thesis's proportions, so **their test years are not its own**, and neither holds March 2020.
# The average gains on both, though clearly only on the stocks. On the index it cannot be told from SHAR. On the
# stocks HARQF, the thesis's best model, is no better than HAR.

# %% tags=["hide-input"]
beside_thesis(
    {"S&P 500, 2010 to 2013": index, "Three stocks, 2022 to 2024": three},
    "With more members the average still gains, and no member clearly does. Crosses are the thesis's Dow figures. The index's axis is logarithmic.",
)

# %% [markdown]
# ## Equal weights against the lasso's
#
# The thesis blames the lasso's defeat on members that change places between the sets, and ours do too. logHAR and
# the network beat HAR in the calm combination set and lose to it in the test set. The confirmed gain is nearly all
# over peLCOMB, and half of that comes from MSFT, for which the lasso keeps the network alone.

# %% tags=["hide-input"]
members = main[main["model"].isin(MEMBERS)]
learning = members[members["origin"] < THESIS.test]
once = {"start": THESIS.test, "refit": "never"}
weights = vn.combination_weights(members, LASSO, **once).groupby("asset").first()
choice = {
    ("Combination set", "Thesis"): [1, 0.976, 0.982, 0.947],
    ("Combination set", "Ours"): [1, *against_har(learning)],
    ("Test set", "Thesis"): [1, *table_1[MEMBERS[1:]]],
    ("Test set", "Ours"): [1, *against_har(test)[MEMBERS[1:]]],
    ("Share of stocks kept", "Thesis"): np.array([0, 2, 20, 20]) / 25,
    ("Share of stocks kept", "Ours"): (weights > 0).mean().to_numpy(),
}
page.table(
    pd.DataFrame(choice, MEMBERS),
    "MSE relative to HAR in each set (Tables 5 and 1), and how often the lasso keeps a member (Table 10).",
    digits=2,
)
matrix = vn.relative_loss_matrix(learning, average="losses")
page.table(matrix, "Our Table 5: Table 1 for the combination set", folded=True)
page.table(weights, "Our Table 10: peLCOMB's weights", digits=2, folded=True)

marked = vn.add_quantiles(members, panel, "vix", until=THESIS.validation)
vix_decile = marked.groupby(["asset", "horizon", "origin"])["quantile"].first()
daily = vn.combination_weights(marked, vn.ByQuantile(LASSO), **once)
by_vix = daily.groupby(["asset", vix_decile.reindex(daily.index)]).first()
by_vix = by_vix.groupby("quantile").mean()
for name, part in {"Days to learn from": learning, "Test days": test}.items():
    seen = vix_decile["KO", 1].loc[part["origin"].unique()].value_counts()
    by_vix[name] = seen.reindex(by_vix.index, fill_value=0)
page.table(
    by_vix.rename(index=int).rename_axis("Decile of VIX"),
    "Our Table 11: VQCOMB's weights, averaged over stocks, with the days in each of KO's deciles",
    digits=2,
    folded=True,
)

# %% [markdown]
# VQCOMB all but ties with SCOMB, because in the worst storms it *is* the simple average. The top decile of VIX has at
# most two days to learn from, on which all members are perfectly correlated, so our lasso keeps them all. The thesis
# falls back on equal weights when it cannot learn, and the top decile in its Table 11 is close to equal too. Had our
# lasso kept one member there, the fourth claim would stand with any but HARX. With the repaired regressions refitted daily,
# three rules that go on learning all have a lower MSE than peLCOMB. But none of them beats the simple average, nor does the median.

# %% tags=["hide-input"]
stormy = THESIS.test_set(marked).query("quantile == 10")
alone, statistic = {}, claims["simple-beats-complex"][0]
for name, own in stormy.groupby("model", sort=False):
    both = pd.concat([own.assign(model="VQCOMB"), test[test["model"].isin(COMBINED)]])
    alone[name] = effect(both.drop_duplicates(["asset", "origin", "model"]), statistic)
page.table(
    pd.DataFrame(alone, ["ratio", "low", "high"]).T,
    "The fourth claim's effect if VQCOMB keeps only this member in the top decile of VIX",
    folded=True,
)
refitted = scored("daily")
rules = pd.DataFrame({loss: against_har(refitted, loss) for loss in ("MSE", "QLIKE")})
page.table(
    rules.drop(MEMBERS[1:]),
    "Lesson 7's combinations relative to HAR in the test set, with the repaired regressions refitted daily",
    folded=True,
)

# %% [markdown]
# ## Calm days and wild days
#
# The thesis's case for SCOMB is that it is never bad. To show this it sorts each stock's test days by the variance
# that was realized. It calls SCOMB "robust" but gives no measure of that, so the fifth claim's ratio of worst cases
# is our own, worked out from its Table 6. In both pictures HARX is poor on middling days and best on the wildest, and
# logHAR is the reverse. But our SCOMB beats HAR in every decile, where the thesis's loses in three, and our network
# does not fail on calm days. Read both pictures, and the sixth and seventh claims, with care: nobody knows a day's
# decile in advance. A forecast that is biased low, like this logHAR, must look good on days that turned out calm, and
# one that runs high looks good on wild days.

# %% tags=["hide-input"]
table_6 = {
    "logHAR": [0.35, 0.40, 0.46, 0.50, 0.55, 0.60, 0.69, 0.73, 0.84, 1.22],
    "HARX": [1.04, 1.39, 1.79, 2.00, 2.16, 2.36, 2.53, 2.23, 1.90, 0.79],
    "FFNN": [1.73, 1.38, 1.11, 0.97, 0.79, 0.74, 0.82, 1.04, 1.45, 1.12],
    "SCOMB": [0.63, 0.70, 0.80, 0.85, 0.92, 0.97, 1.01, 1.09, 1.05, 0.84],
}
by_decile = vn.loss_by_quantile(test)
deciles = by_decile.div(by_decile["HAR"], axis=0)
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, title, ratios in ((axes[0], "Thesis", table_6), (axes[1], "Ours", deciles)):
    ax.axhline(1, color=vn.BLACK, linewidth=0.8)
    for model, style in zip(table_6, ["v-", "^-", "s-", "o-"], strict=True):
        ax.plot(range(1, 11), ratios[model], style, c=vn.colour(model), label=model)
    ax.set(title=title, xticks=range(1, 11))
axes[0].set_ylabel("MSE relative to HAR")
fig.supxlabel("Decile of realized variance, from calm to wild", size="medium")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
page.figure(
    fig,
    "Table 6 beside ours. Every other member loses to HAR in some decile; our average never does.",
    alt="Two panels of relative MSE by decile, with a line for each of four models.",
)
grids = {"Table 6: relative MSE by decile": deciles, "Table 7: MSE itself": by_decile}
for number, name, part in ((2, "test", test), (4, "combination", learning)):
    fifths = vn.loss_by_quantile(part, bins=5, benchmark="HAR", average="losses")
    grids[f"Figure {number}: relative MSE by quintile of the {name} set"] = fifths
for caption, grid in grids.items():
    page.table(grid, f"Our {caption}", digits=2, folded=True)

# %% [markdown]
# On the three stocks, HARQF's gain on wild days is small. It is nearer the thesis's on the index,
# and absent for bitcoin and ether, whose test set runs from September 2024 to March 2026. The coins have no HARX.

# %% tags=["hide-input"]
elsewhere = {"S&P 500": index, "Three stocks": three, "Coins": scored("crypto")}
rows = {"The thesis": [0.79, 0.86, 0.922]}
for name, table in elsewhere.items():
    wild = vn.loss_by_quantile(table, benchmark="HAR", average="losses").iloc[-1]
    overall = against_har(table)
    over_shar = overall["SCOMB"] / overall.get("SHAR", np.nan)
    rows[name] = [wild.get("HARX"), wild["HARQF"], over_shar]
heads = ["HARX / HAR, wild days", "HARQF / HAR, wild days", "SCOMB / SHAR, all days"]
page.table(pd.DataFrame(rows, heads).T, "Three of the claims on other data.", digits=2)

# %% [markdown]
# The thesis also follows three stocks through two storms. The models react more than they foresee, and logHAR mostly
# reacts least.

# %% tags=["hide-input"]
storms = {"2018": ("2018-01-30", "2018-02-13"), "2020": ("2020-03-10", "2020-03-24")}
fig, axes = plt.subplots(3, 2, figsize=(6.4, 6.2), sharex="col")
for row, stock in zip(axes, ["KO", "IBM", "BA"], strict=True):
    own = test[test["asset"] == stock]
    paths = own.pivot(index="target_end", columns="model", values="forecast")
    paths["Realized"] = own.groupby("target_end")["actual"].first()
    for ax, (year, (first, last)) in zip(row, storms.items(), strict=True):
        storm = vn.annualised_volatility(paths[first:last].clip(lower=0))
        ax.bar(range(len(storm)), storm["Realized"], color="#DDDDDD", label="Realized")
        for model in [*MEMBERS, "SCOMB"]:
            width = 2.2 if model == "SCOMB" else 1.2
            ax.plot(storm[model].to_numpy(), c=vn.colour(model), lw=width, label=model)
        ax.set_xticks([0, 4, 8], storm.index[::4].strftime("%d %b"))
        ax.set_title(f"{stock}, {year}")
fig.supylabel("Volatility, % a year", size="medium")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    fig,
    "Our Figures 3 and 5 to 8, less HARQF: forecasts, each drawn on the day that it is for, lag behind both storms.",
    alt="Six panels of realized volatility as bars and five forecasts as lines.",
)

# %% [markdown]
# ## Does it last?
#
# The gain over HAR does: it is clear in the later years, under QLIKE, and without the worst day. The lead of equal
# weights over the lasso's is not clear after 2021, nor is HARX's on wild days under QLIKE. After 2021 the average no longer leads
# the uncorrected logHAR, and the network no longer trails HAR. Both owe much to one faulty day, described below.
#
# But HAR is an easy rival. With the bias correction that the thesis left out, logHAR alone cannot be told from the
# average.

# %% tags=["hide-input"]
rivals = repaired[repaired["model"].isin(["logHAR", "SCOMB"])]
periods = {
    "Test set": THESIS.test_set(rivals),
    "Later years": rivals[rivals["origin"] >= THESIS.later],
}
against_log = {
    f"{name}, {loss}": effect(part, over("SCOMB", "logHAR"), loss)
    for name, part in periods.items()
    for loss in ("MSE", "QLIKE")
}
page.table(
    pd.DataFrame(against_log, ["ratio", "low", "high"]).T,
    "SCOMB's loss over logHAR's, with repaired members. Every interval includes one.",
)

# %% [markdown]
# Why is the test so unsure? An MSE is a sum over days, so we can watch it build up. A steady advantage would look
# like a slope.

# %% tags=["hide-input"]
losses = vn.daily_losses(test).groupby("origin").mean()
losses.index = test.groupby("origin")["target_end"].first()
beyond = losses.sub(losses["HAR"], axis=0) / losses["HAR"].sum()
fig, ax = plt.subplots()
ax.axhline(0, color=vn.BLACK, linewidth=0.8)
for model in table_6:
    ax.plot(100 * beyond[model].cumsum(), color=vn.colour(model), label=model)
ax.set_ylabel("Squared error beyond HAR's,\n% of HAR's total")
ax.legend(loc="upper left")
page.figure(
    fig,
    "Each line ends at its model's loss or gain against HAR over the test set. A few weeks of 2020 decide them all.",
    alt="Cumulative squared error beyond HAR's: nearly flat lines that jump in March 2020.",
)

# %% tags=["remove-input"]
no_boeing = test[test["asset"] != "BA"]
quiet = [
    test[~test["target_end"].between("2020-03-01", last)]
    for last in ("2020-03-31", "2020-04-30")
]
march, april, boeing = (
    "{:.3f} ({:.3f} to {:.3f})".format(*effect(part, over("SCOMB", "HAR")))
    for part in (*quiet, no_boeing)
)
page.say(f"""
    March 2020 holds {losses.loc["2020-03", "HAR"].sum() / losses["HAR"].sum():.0%} of HAR's squared error over the four
    years. Without that month SCOMB's ratio is {march}, but much of this gain comes in April: without both months it is
    {april}. On all days but without Boeing it is {boeing}. We chose these cuts after seeing the losses, so they explain
    the verdict and do not replace it.
""")

# %% [markdown]
# ### Could a seed decide?
#
# It would decide the last claim, which we therefore judge on the mean of three sets of 100 seeds. From the second and
# third the network loses to HAR by more than in the thesis, and from the first by much less. The other verdicts are the
# same from every set, though the first, on which they are judged, gives the average its largest gain over HAR. The
# network on the index has one set only. Neither of the two close verdicts changes with the bootstrap's own seed.


# %% tags=["hide-input"]
def judged(key, table, seed=0):
    statistic = claims[key][0] if key in claims else over("FFNN", "HAR")
    found, claim = effect(table, statistic, seed=seed), page.claims.loc[key]
    return found.ours, vn.verdict(found, claim["paper"], claim["no_effect"])


def tally(results):
    counts = pd.Series([name for _, name in results]).value_counts()
    return ", ".join(f"{count} {name}" for name, count in counts.items())


regressions = main[main["model"].isin(MEMBERS[:3])]
runs = [
    main,
    *(
        pd.concat([regressions, page.forecasts(f"seed-{k}", ["FFNN", *COMBINED])])
        for k in (1, 2)
    ),
]
tests = [THESIS.test_set(run) for run in runs]
results = {
    page.claims["label"][key]: [judged(key, run) for run in tests]
    for key in [*claims, "network-fails"]
    if key != "harx-wild-days"
}
checks = {
    "without Boeing": [run[run["asset"] != "BA"] for run in tests],
    "without March 2020": [
        run[run["target_end"].dt.to_period("M") != "2020-03"] for run in tests
    ],
    "in the later years": [run[run["origin"] >= THESIS.later] for run in runs],
}
for name, parts in checks.items():
    results[f"The first claim {name}"] = [
        judged("scomb-beats-har", part) for part in parts
    ]
results["The first claim by equation 15"] = [
    (found.ours, vn.verdict(found, table_1["SCOMB"], 1))
    for found in map(equation_15, tests)
]
by_seed = {
    name: [*(ours for ours, _ in own), tally(own)] for name, own in results.items()
}
heads = ["First set", "Second set", "Third set", "Verdicts"]
page.table(
    pd.DataFrame.from_dict(by_seed, "index", columns=heads),
    "The claims on the Dow stocks that involve the network, from three sets of 100 seeds.",
)
close = {  # the model, the end of its interval that is close, and the value that it is close to
    "scomb-beats-har": ("SCOMB", "high", "no_effect"),
    "harx-wild-days": ("HARX", "low", "paper"),
}
redrawn = {}
for key, (model, end, line) in close.items():
    claim, days = page.claims.loc[key], test[test["model"].isin(["HAR", model])]
    draws = tally(judged(key, days, seed) for seed in range(10))
    redrawn[claim["label"]] = claim[end], float(claim[line]), draws
page.table(
    pd.DataFrame.from_dict(
        redrawn, "index", columns=["Interval's end", "The line", "Verdicts"]
    ),
    "The two close verdicts, from ten draws of the bootstrap",
    folded=True,
)

# %% [markdown]
# ### Under QLIKE
#
# The thesis's QLIKE, its equation 16, is $\log \hat y^2 + y^2 / \hat y^2$: the formula for volatilities, applied to
# variances. It rewards forecasts above the mean, accepts negative ones, and explodes near zero. HARX's forecasts
# cross zero, so its score explodes for us as it does in the thesis. The usual QLIKE
# ([Patton, 2011](../../book/references.bib#patton2011)) ranks the average first, and gives HARX, the best model by
# MSE, over twice HAR's loss: a floor makes its forecasts positive, but not sensible.


# %% tags=["hide-input"]
def equation_16(actual, forecast):
    return np.log(forecast**2) + actual**2 / forecast**2


as_printed = vn.asset_losses(test, equation_16)
negative = test["forecast"] < 0
qlikes = {
    "Forecasts below zero": negative.groupby(test["model"]).sum(),
    "Equation 16, thesis": [2.42, 2.69, 97392.06, 2.34, 2.36, 1802.05, 2913.12],
    "Equation 16, ours": as_printed.mean(),
    "QLIKE relative to HAR, repaired": against_har(mended, "QLIKE"),
}
qlikes = pd.DataFrame(qlikes, as_printed.columns)
page.table(
    qlikes, "The last row of Table 9, and the usual QLIKE", digits=2, folded=True
)
page.table(as_printed, "Our Table 9: equation 16 for each stock", digits=2, folded=True)

# %% [markdown]
# ### The day the opening auction failed
#
# On 24 January 2023 the New York Stock Exchange began trading many stocks without the auction that sets their opening
# prices. Shares such as Verizon, McDonald's, Walmart and Nike traded far from their last close for some minutes. The
# exchange blamed a manual error, and
# [cancelled some 4,300 trades](https://www.tradersmagazine.com/xtra/resolution-of-nyse-opening-auctions-technical-issue/).
#
# Our five-minute variances seem to keep those prices. Four of our stocks show more than fifty times their usual
# variance, on a day when none of the four moved by more than 2% from close to close. Their daily highs and lows,
# which come from another source, imply a far milder day. No model could have forecast the spike. What sets the
# models apart is its echo: it stays among their inputs for 22 trading days, passing from the daily lag to the weekly
# and then the monthly. HAR passes it on in proportion, and logHAR damps it.

# %% tags=["hide-input"]
AUCTION, ECHO_ENDS = pd.to_datetime(["2023-01-24", "2023-02-24"])
parkinson = (100 * np.log(panel["high"] / panel["low"])) ** 2 / (4 * np.log(2))
measures = panel.assign(range=parkinson).set_index(["asset", "date"])
verizon = measures.loc["VZ", ["rv", "range"]].loc["2023-01-09":"2023-03-06"]
said = later.query("asset == 'VZ'").set_index(["target_end", "model"])["forecast"]
verizon = vn.annualised_volatility(verizon.join(said.unstack()[["HAR", "logHAR"]]))
fig, ax = plt.subplots()
ax.axvspan(AUCTION, ECHO_ENDS, color=vn.RED, alpha=0.07, lw=0, zorder=0)
ax.bar(verizon.index, verizon["rv"], color="#CCCCCC", label="Realized")
ax.plot(verizon["range"], "o", color=vn.RED, label="From the day's high and low")
for model in ("HAR", "logHAR"):
    ax.plot(verizon[model], color=vn.colour(model), label=f"{model}'s forecast")
ax.set(title="Verizon", ylabel="Volatility, % a year")
ax.legend()
page.figure(
    fig,
    "HAR misses the spike, then forecasts a week of turmoil that never comes. The 22 days of the echo are shaded.",
    alt="One bar towers over Verizon's other days, and HAR's forecast follows it.",
)

# %% tags=["hide-input"]
errors = vn.daily_losses(later.assign(origin=later["target_end"]))["HAR"]
share = errors.groupby("origin").sum() / errors.sum()
before = panel[panel["date"] < AUCTION].groupby("asset").tail(22)
day = measures.xs(AUCTION, level="date")
own_share = errors.xs(AUCTION, level="origin") / errors.groupby("asset").sum()
hit = {
    "Variance, times the usual": day["rv"] / before.groupby("asset")["rv"].median(),
    "Times that from the range": day["rv"] / day["range"],
    "Day's return, %": day["ret"],
    "Share of HAR's error, %": 100 * own_share,
}
page.table(
    pd.DataFrame(hit).nlargest(6, "Variance, times the usual"),
    "The stocks hit hardest. The usual variance is the median of the 22 days before; the error is that of the later years.",
    digits=1,
    folded=True,
)
cuts = {
    "All days": later,
    "Without the day": later[later["target_end"] != AUCTION],
    "Nor the 22 after": later[~later["target_end"].between(AUCTION, ECHO_ENDS)],
}
page.table(
    pd.DataFrame({name: against_har(part) for name, part in cuts.items()}),
    "MSE relative to HAR in the later years, with and without the failed auction.",
)

# %% tags=["remove-input"]
clean = effect(cuts["Nor the 22 after"], over("SCOMB", "HAR"))
echo = share[AUCTION:ECHO_ENDS].iloc[1:]
page.say(f"""
    Of HAR's squared error over {len(share)} days, that day holds {share[AUCTION]:.0%}, and the {len(echo)} days of the echo
    {echo.sum():.0%}. In the last column, SCOMB's interval runs from {clean.low:.3f} to {clean.high:.3f}.
""")

# %% [markdown]
# So the day misleads twice. Its own error, which all models share, pulls every ratio towards one. Its echo then
# flatters whatever reacts less than HAR. Without both, the large gains of logHAR and the network are gone and HARX
# loses to HAR, but the average still wins. We keep the day in the figures beside each verdict, since a rule for
# cleaning that is made after seeing the losses is one more way to choose a result.

# %% [markdown]
# ## In the other markets
#
# Little of the gain travels. On [eleven other markets](robustness.ipynb), from 2007 where the data allow, the average's MSE is about 2% below HAR's, against the
# thesis's 13%, and the interval ends at no gain. Most of that is the coins', in their 27 months, and in several markets one asset makes most of the squared
# error. Under QLIKE there is no gain, and in China and Turkey the average clearly loses under MSE. It does beat
# logHAR without its bias correction, by about 5% in MSE.
#
# As on the Dow, the average has four of the thesis's seven members. Its network has fewer seeds, and is refitted every 1,750 days. Nine of the markets
# measure variance by the day's range and the night, which is noisier than the thesis's measure. The two with realized variance, the S&P 500 and the
# coins, show the largest gains in MSE, though only the coins' is clear.

# %% tags=["hide-input"]
page.abroad("The simple average's MSE and QLIKE over HAR's.")

# %% [markdown]
# ## Why we differ

# %% tags=["hide-input"]
others = scored("other-stocks")
variants = {
    "Main design": test,
    "Without Boeing": no_boeing,
    "Eight other stocks too": pd.concat([test, others]),
    "Repaired": mended,
    "Repaired, daily refits": refitted,
    "Network of Section 3.3": scored("short-training"),
    "Volume in shares": scored("share-volume"),
}
varied = {name: against_har(table) for name, table in variants.items()}
rest = table_8.drop("BA").sum()
thesis = {
    "The thesis": table_1,
    "The thesis, our stocks but Boeing": {"SCOMB": rest["SCOMB"] / rest["HAR"]},
}
varied = pd.DataFrame(thesis | varied).T[MEMBERS[1:] + COMBINED]
page.table(varied, "Test MSE relative to HAR when the design is varied.")

# %% [markdown]
# **Boeing is about half of the gap.** The thesis's average gains on Boeing, and ours loses. Our guess is the missing
# members: in the thesis HARQF nearly halves HAR's MSE on that stock. The data differ too: our HAR's MSE is above the
# thesis's for every stock, and far above it for Boeing.
#
# **The changes of protocol that we tried are not.** The repairs and the shorter training of its Section 3.3 bring neither
# SCOMB nor HARX near the thesis's figure. Daily refits take SCOMB past it, but mainly by making HAR worse: the network's
# forecasts are the same in that row, and its ratio falls too. Volume in shares, which the figures of its Table 3 suggest, does not
# close HARX's gap either. We did not refit the network on it, so its effect on SCOMB is untested.
#
# **The network's result depends on the stocks too.** We knew from the earlier run that it fails badly on AMZN, which
# is not on the thesis's list. With AMZN and seven others added, it loses to HAR by about as much as in the thesis,
# while SCOMB's ratio hardly moves. Averaging dilutes such a failure, but does not cure it.

# %% tags=["remove-input"]
own = vn.asset_losses(pd.concat([test, others]))
failures = (own["FFNN"] / own["HAR"]).nlargest(3)
listed = ", ".join(f"{ratio:.1f} for {name}" for name, ratio in failures.items())
page.say(f"""
    The network's largest MSEs, in multiples of HAR's, are {listed}. For AMZN the simple average has
    {own.loc["AMZN", "SCOMB"] / own.loc["AMZN", "HAR"]:.1f} times HAR's MSE.
""")

# %% [markdown]
# **Implied volatility may matter, but that is a guess.** Our HARX gains less than the thesis's, and lacks each stock's own
# implied volatility. We have that, at the money, for 18 of the stocks and only from 2018, so the period differs: the test
# runs from January 2023 to March 2024, less the days without a quote and those of the failed auction and its echo.
# From our one set of seeds, adding it clearly helps the network and the combinations, so VIX alone may understate
# them. It makes no clear difference to HARX, which here loses to HAR on the wildest days either way. But these were
# calm months, which say little about March 2020.

# %% tags=["hide-input"]
logging.getLogger("volnb").setLevel(logging.ERROR)  # notes on the days without a quote
readers = [*MEMBERS[2:], *COMBINED]
own_iv = scored("own-iv", readers)
implied = pd.concat(
    [
        scored("vix-only", ["HAR", *readers]),
        own_iv.assign(model=own_iv["model"] + " IV"),
    ]
)
implied = implied[~implied["target_end"].between(AUCTION, ECHO_ENDS)]
wildest = vn.loss_by_quantile(implied, benchmark="HAR", average="losses").iloc[-1]
rows = {
    name: [
        *effect(implied, over(f"{name} IV", name)),
        wildest[name],
        wildest[f"{name} IV"],
    ]
    for name in readers
}
heads = [("MSE with own IV, over VIX alone", name) for name in ("ratio", "low", "high")]
heads += [("Wildest tenth, over HAR", name) for name in ("VIX alone", "own IV too")]
page.table(
    pd.DataFrame(rows, pd.MultiIndex.from_tuples(heads)).T,
    "What each stock's own implied volatility (IV) adds, in 2023 and early 2024. With it, VQCOMB sorts on it too.",
    digits=2,
)
