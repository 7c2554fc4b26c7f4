# %% [markdown]
# # Baron (2024): do boosted trees forecast the distribution of volatility better than HAR?
#
# Probably, by a little: the thesis's two best models, trained on clusters of similar stocks, score under 2% better
# than a HAR regression in logs, against its 9%, on the very edge of luck, and on average no better
# after 2020. Neither the trees
# nor the clusters seem to earn that gain, for the regression does better once it too sees VIX and the day's return,
# two predictors that we chose afterwards, and on average one pool of all stocks does as well. Three lesser findings
# stand: clusters beat boosters trained on single stocks, which are poor in the test years; on the index a log-normal
# suits the trees best by the thesis's main score; and a rolling window serves them worse than an expanding one.

# %% tags=["parameters"]
edition = "book"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import volnb.api as vn
from volnb_book.pages.worst_day import worst_day
from volnb_book.studies.baron.printed import MODELS, MOMENTS, ON_INDEX, reported
from volnb_book.studies.baron.scores import over_assets
from volnb_book.studies.baron.search import ranked_endings
from volnb_book.studies.baron.study import CALM, FAMILIES, LATER, TEST, calendar

page = vn.Replication("baron", edition)
SINGLE, BOOSTERS = list(FAMILIES), [model for model in MODELS if model != "logHAR"]
POOLED, CLUSTERED = (
    [f"{f} {form}" for f in SINGLE] for form in ("pooled", "clustered")
)
RIVALS = [(family, shape) for family in SINGLE for shape in ("normal", "NIG")]
scores = {}
for design in ("expanding", "rolling", "index"):
    table = vn.score_densities(page.forecasts(design))
    scores[design] = table.assign(QLIKE=vn.qlike(table["actual"], table["forecast"]))


def in_years(years, design):
    rows = scores[design]
    return rows[rows["target_end"].dt.year.between(*years)] if years else rows


def daily(loss, years=TEST, design="expanding"):
    """Losses with a row for each day forecast, and a column for each model and asset."""
    rows = in_years(years, design)
    return rows.pivot(index="target_end", columns=["model", "asset"], values=loss)


def both_windows(loss, years=TEST):
    return pd.concat(
        {w: daily(loss, years, w) for w in ("expanding", "rolling")}, axis=1
    )


def al(means, models):
    """Each stock's mean loss over logHAR's, averaged over stocks and over `models`."""
    return sum((means[m] / means["logHAR"]).mean(axis=1) for m in models) / len(models)


def clustered(means):
    return al(means, CLUSTERED)


def window_gap(means):
    return al(means["rolling"], BOOSTERS) - al(means["expanding"], BOOSTERS)


def over_lognormal(means):
    ratios = [means[f"{f} {shape}"] / means[f"{f} lognormal"] for f, shape in RIVALS]
    return pd.concat(ratios, axis=1).mean(axis=1)


def worst(loss, years=TEST, designs=("expanding",)):
    rows = pd.concat(in_years(years, design) for design in designs)
    return worst_day(rows, "logHAR", loss)


# %% tags=["hide-input"]
claims = {  # the loss, and the statistic of its means
    "cluster-density": ("CRPS", clustered),
    "cluster-mean": ("SE", clustered),
    "cluster-quantile": ("pinball 99%", clustered),
    "clusters-beat-pooling": ("CRPS", lambda m: clustered(m) - al(m, POOLED)),
    "clusters-beat-single": ("CRPS", lambda m: clustered(m) - al(m, SINGLE)),
    "overlay": ("CRPS", lambda m: al(m, ["ResNGBoost"])),
    "rolling-window-fails": ("CRPS", window_gap),
    "lognormal-best": ("CRPS", over_lognormal),
}
other_days = {
    "rolling-window-fails": both_windows,
    "lognormal-best": lambda loss: daily(loss, None, "index"),
}
other_worst = {
    "rolling-window-fails": worst("CRPS", TEST, ["expanding", "rolling"]),
    "lognormal-best": worst("CRPS", None, ["index"]),
}
losses = daily("CRPS")
drawn = [vn.effect_interval(losses, clustered, seed=seed) for seed in range(1, 21)]
reseeded = pd.DataFrame(drawn)
for key, (loss, statistic) in claims.items():
    days = other_days.get(key, daily)
    losses = days(loss)
    beside = {"without_worst_day": losses.drop(other_worst.get(key, worst(loss)))}
    if key not in other_days:
        beside["later"] = daily(loss, LATER)
    if key != "cluster-quantile":  # QLIKE judges a mean
        beside["qlike"] = days("QLIKE")
    beside = {
        name: vn.effect_interval(rows, statistic) for name, rows in beside.items()
    }
    if key == "cluster-density":
        beside["other"] = drawn[0]._make(reseeded.mean())
    page.judge(key, vn.effect_interval(losses, statistic), **beside)
page.verdicts("The thesis's claims on our data, each with its 95% interval.")

# %% [markdown]
# All are judged by [the book's one rule](../../book/verdicts.md). The [CRPS](../08_densities.ipynb) scores a whole
# distribution, and lower is better. A ratio is taken for each stock and then averaged, and a claim about clusters is
# judged on the mean of the thesis's two cluster models.
#
# The claims were fixed before these forecasts were scored, but an earlier, lighter run had been seen. **The headline's
# verdict changed after scoring**, from *not found*, as we lengthened the search for clusters to the thesis's own 500
# restarts. The clusters were chosen on the validation years alone, but we had seen the test years before we searched on.
# That verdict also hangs on the bootstrap's own random numbers.

# %% tags=["hide-input"]
ends = reseeded["high"]
page.say(
    f"""With {len(ends)} other seeds for the bootstrap, the headline's interval ends between {ends.min():.4f} and
    {ends.max():.4f}. With {(ends >= 1).sum()} of them it includes one, and the verdict would be *not found*. Either
    way, the thesis's figure is far outside it."""
)

# %% [markdown]
# ## What the thesis did, and what we did
#
# [Baron (2024)](../../book/references.bib#baron2024) forecasts the distribution of tomorrow's volatility, the
# square root of realized variance, with [NGBoost](../08_ngboost_densities.ipynb). *ResNGBoost* is the same
# booster on the residuals of each stock's logHAR. Each family is trained three ways: on single stocks, on all
# stocks *pooled*, and on *clusters* of stocks that a search has chosen. The benchmark is logHAR with normal
# errors of constant variance.
#
# | | The thesis | This page |
# |---|---|---|
# | Stocks | 29, of which 28 reach the test years | 29. AMGN, AMZN, CRM, HON and V stand in for DOW, GE, PFE, RTX and XOM |
# | Realized variance | 5-minute returns, from cleaned trades | 5-minute returns, from [a public workbook](../../book/data_sources.md) |
# | Daily returns | The sum of intraday returns | Open to close, from daily prices |
# | S&P 500 | 5-minute returns | 10-minute returns; some opening prices before 2014 are stale |
# | Years | From 2007; validation 2012 to 2015; test 2016 to 2020 | The same, and 2021 to March 2024 |
# | Fits | Yearly, on an expanding window and on a rolling one of five years | The same |
# | Predictors | 19 | 12. We lack three lags of quarticity, both semivariances, the Dow's realized variance and risk aversion |
# | News and stress indices | No delay for publication is stated | Used only once published, though as since revised |
# | Booster | 500 rounds, rate 0.01, depth 3; trees split anywhere | The same, but trees split between 128 bins. A leaf may hold one row, the package's default |
# | Cluster search | 500 restarts for each family, from 2 to 29 clusters | The same. The restarts take turns among those numbers |
# | Benchmark and distribution | Chosen on the S&P 500 | The choice is rerun, but the stocks keep the thesis's |
# | Normal inverse Gaussian (NIG) | Gradient approximated; information and CRPS simulated | Gradient exact; the others integrated |
# | Giacomini–White test | No instruments are stated | A constant and the last difference in loss |
# | Last two rows of Table 3.3 | Model log variance | Model log volatility, so the first of them is logHAR-GARCH itself |

# %% tags=["hide-input"]
stocks, index = (page.panel(d).query("date < '2021'") for d in ("expanding", "index"))
stocks, index = (p.assign(vol=np.sqrt(p["rv"])) for p in (stocks, index))
NAMES = {"vix": "VIX", "vvix": "VVIX", "rv_neg": "Downside semivariance"}
NAMES["rv_pos"] = "Upside semivariance"
for stem, noun in {"vol": "Volatility", "ret": "Return", "rq": "Quarticity"}.items():
    for lag, span in {1: "day", 5: "week", 22: "month"}.items():
        NAMES[f"{stem}_{lag}"] = f"{noun}, {span}"


def named(column):
    return NAMES.get(column, column[0].upper() + column[1:].replace("_", " "))


def side_by_side(ours, theirs, digits=3):
    """Each of our figures, with the thesis's after it in brackets."""
    one, other = (t.map(f"{{:z.{digits}f}}".format) for t in (ours, theirs))
    cells = one + (" (" + other + ")").where(theirs.notna(), "")
    return cells.where(ours.notna()).replace("-", "−", regex=True)


series = [stocks["vol"], np.log(stocks["vol"]), stocks["ret"]]
series += [index["vol"], np.log(index["vol"]), *map(index.get, MOMENTS.index[5:])]
ours = pd.DataFrame([x.agg(list(MOMENTS)) for x in series], MOMENTS.index)
caption = "Tables 3.1, 3.2 and A.1, 2007 to 2020: ours (the thesis's). Volatility and returns are in % a day."
page.table(side_by_side(ours, MOMENTS, 2).rename(named), caption, folded=True)

volatility = stocks.pivot(index="date", columns="asset", values="vol")
fig, axes = plt.subplot_mosaic("aa;bc", figsize=(6.4, 4.6))
yearly = vn.annualised_volatility(volatility**2)
market = vn.annualised_volatility(index.set_index("date")["rv"])
axes["a"].fill_between(
    yearly.index, yearly.min(axis=1), yearly.max(axis=1), color="#CCCCCC", linewidth=0
)
axes["a"].plot(yearly.mean(axis=1), color=vn.RED, linewidth=0.5, label="Mean stock")
axes["a"].plot(market, color=vn.BLUE, linewidth=0.5, label="S&P 500")
axes["a"].set(yscale="log", ylabel="Volatility, % a year")
axes["a"].yaxis.set_major_formatter("{x:g}")
axes["a"].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
for values, shade in ((yearly.stack().dropna(), vn.RED), (market, vn.BLUE)):
    style = {"density": True, "histtype": "step", "color": shade}
    axes["b"].hist(values, np.arange(0, 81, 2), **style)
    axes["c"].hist(np.log(values), 50, **style)
axes["b"].set(xlabel="Volatility, % a year", ylabel="Density")
axes["c"].set(xlabel="Its logarithm")
together = (
    volatility.loc[:"2015"].corr().where(~np.eye(volatility.shape[1], dtype=bool))
)
page.figure(
    fig,
    f"""Figures 3.1, 3.2 and A.1. Volatility is nearer to normal in logs, and stocks move together: to 2015
    the mean correlation between two of them is {together.mean().mean():.2f} (the thesis has 0.83). The grey
    band spans all stocks.""",
    alt="Volatility peaks in 2008 and 2020. Its histogram is skewed, and that of its log less so.",
)

# %% [markdown]
# ## Which distribution?
#
# The thesis picks its benchmark and its distribution on the S&P 500 in the validation years. It gives log scores as
# ratios, but a change of units adds a constant to every log score, so we give gaps. As there, a normal or NIG
# ResNGBoost boosts the residuals of a HAR in levels.


# %% tags=["hide-input"]
def interval(effect):
    return "{:z.3f} ({:z.3f} to {:z.3f})".format(*effect).replace("-", "−")


se, crps, logs = (daily(k, None, "index") for k in ("SE", "CRPS", "LogS"))
se, crps, rows = se.droplevel("asset", axis=1), crps.droplevel("asset", axis=1), {}
for (model, base), (their_rmse, their_crps) in ON_INDEX.items():
    gap = vn.effect_interval(logs[model] - logs[base], lambda means: means.iloc[:, 0])
    rows[f"{model} against {base}"] = {
        "CRPS ratio": crps[model].mean() / crps[base].mean(),
        "CRPS, thesis": their_crps,
        "CRPS p": vn.giacomini_white(crps[model], crps[base]).p_value,
        "Log-score gap": interval(gap),
        "RMSE ratio": np.sqrt(se[model].mean() / se[base].mean()),
        "RMSE, thesis": their_rmse,
    }
page.table(
    pd.DataFrame(rows).T,
    """Tables 3.3 to 3.5. A ratio above one or a gap above zero favours the second model. The p-value is
    Giacomini and White's, and a gap has its 95% interval.""",
)

# %% [markdown]
# Among the benchmarks we find what the thesis does: logs matter, and GARCH errors then add next to nothing. Among
# the boosters the log-normal has the lowest CRPS in all four pairs, though for ResNGBoost it cannot be told from
# the NIG. The verdict rests on the CRPS alone. The thesis says that the log-normal wins by the log score too, and
# that holds only against the normal: both gaps to the NIG favour the NIG, with intervals that include zero.
#
# ## The search for clusters
#
# The search deals the stocks into 2 to 29 clusters at random, trains a booster on each, and moves every stock to
# the cluster whose booster gives it the lowest CRPS in the validation years, on the rolling window. It repeats
# that until no move helps. Where it ends depends on the deal, so it is *restarted* and the best ending is kept.

# %% tags=["hide-input"]
searches = {family: page.scores(f"search-{family}") for family in SINGLE}
chosen = {family: ranked_endings(runs)[0] for family, runs in searches.items()}
summary = {}
for family, runs in searches.items():
    ends = runs["CRPS"]
    summary[family] = {
        "Restarts": len(runs),
        "Different endings": runs["clusters"].nunique(),
        "Clusters in the best": len(chosen[family]),
        "Median ending above the best, %": 100 * (ends.median() / ends.min() - 1),
        "Gain from the second half of the restarts, %": 100
        * (1 - ends.min() / ends[: len(ends) // 2].min()),
    }
page.table(
    pd.DataFrame.from_dict(summary, orient="index").astype(object).T,
    "Our searches end in different places that are nearly equally good. The thesis ends with six clusters in both.",
    digits=2,
)

before = stocks.query("date < '2016'")
returns = before.pivot(index="date", columns="asset", values="ret")
average = returns.mean(axis=1)
traits = pd.DataFrame(
    {
        "Volatility, % a year": yearly.loc[:"2015"].mean(),
        "Beta": returns.apply(average.cov) / average.var(),
        "Largest return of a month, %": returns.resample("ME").max().mean(),
    }
)
members = {
    (family, " ".join(cluster)): traits.loc[list(cluster)].mean()
    for family, clusters in chosen.items()
    for cluster in clusters
}
page.table(
    pd.DataFrame(members).T,
    """Figures 3.3 and 3.4: the chosen clusters, and their members' mean traits from 2007 to 2015. Beta is on
    the average stock. The thesis's size, accounting ratios and industry codes would need company data.""",
    digits=2,
    folded=True,
)

# %% [markdown]
# ## Do the boosters beat logHAR?
#
# The thesis's main measure, which it calls AL, is a stock's mean loss over logHAR's, averaged over stocks. SE is
# the squared error of mean volatility, and a pinball loss judges one quantile.

# %% tags=["hide-input"]
LOSSES = ["CRPS", "SE", "pinball 99%", "pinball 1%"]
test = scores["expanding"]
test = test[test["target_end"].dt.year.between(*TEST)]
ratios = vn.loss_ratios(test, "logHAR", LOSSES).set_index(["loss", "model"])
theirs = reported("expanding 2016-2020")
fig, axes = plt.subplots(2, 2, sharey=True, figsize=(6.4, 5))
for ax, loss in zip(axes.flat, LOSSES, strict=True):
    own, shade = ratios.loc[loss].loc[BOOSTERS], vn.colour("NGBoost")
    ax.hlines(BOOSTERS, own["low"], own["high"], color=shade, linewidth=2)
    ax.plot(own["ratio"], BOOSTERS, "o", color=shade, markersize=6, label="Ours")
    ax.plot(
        theirs[loss, "AL"][BOOSTERS], BOOSTERS, "D", color=vn.RED, label="The thesis"
    )
    ax.axvline(1, color=vn.BLACK, linewidth=0.8)
    ax.set(title=loss, ylim=(len(BOOSTERS) - 0.5, -0.5))
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=2)
fig.supxlabel("Loss relative to logHAR (below 1 is better)", size="medium")
page.figure(
    fig,
    """Panel B of Tables 3.7 and 3.8. By the CRPS, only the pools' intervals reach the thesis's figures. Expanding window,
    2016 to 2020, with our 95% intervals.""",
    alt="Each booster's loss relative to logHAR under four losses, ours beside the thesis's.",
)

# %% [markdown]
# Neither family beats logHAR's CRPS when trained on single stocks. The verdicts average the two families, which hides
# a difference: clusters score better than one pool for ResNGBoost, but worse for NGBoost, whose one pool is the best
# of the six.
#
# The thesis also counts stocks. LR is the share on which a model beats logHAR, and LR\* the share on which the test
# of [Giacomini and White (2006)](../../book/references.bib#giacomini2006) also rejects at 5%. MCSR is the share on
# which the model is in the 90% confidence set of
# [Hansen, Lunde and Nason (2011)](../../book/references.bib#hansen2011). Like the thesis, we use the first test on
# the expanding window too, which its theory does not cover. The clusters were chosen on the years of Table 3.6, so
# that table flatters them.

# %% tags=["hide-input"]
panels = {
    "rolling 2012-2015": "Table 3.6, panel A",
    "expanding 2012-2015": "Table 3.6, panel B",
    "rolling 2016-2020": "Tables 3.7 and 3.8, panel A",
    "expanding 2016-2020": "Tables 3.7 and 3.8, panel B",
    "rolling 2016-2019": "Table 3.7, panel C",
    "expanding 2016-2019": "Table 3.7, panel D",
}
for period, source in panels.items():
    tests, theirs = page.scores(f"tests/{period}"), reported(period)
    ours = {loss: over_assets(rows) for loss, rows in tests.groupby("loss")}
    ours = pd.concat(ours, axis=1).reindex_like(theirs)
    caption = f"{source}, {period.replace('-', ' to ').replace(' ', ' window, ', 1)}: ours (the thesis's)."
    page.table(side_by_side(ours, theirs), caption, folded=True)
    if period == "expanding 2016-2020":
        wins = [t.loc[CLUSTERED, ("CRPS", "LR*")].mean() for t in (ours, theirs)]
page.say(
    f"""In the test years, on the expanding window, a cluster model's CRPS is significantly below logHAR's on
    {wins[0]:.0%} of our stocks, against {wins[1]:.0%} in the thesis."""
)

# %% [markdown]
# ### Is it the trees, or what they see?
#
# The boosters have twelve predictors and logHAR has three. The thesis does not separate the two advantages, so we
# give logHAR the log of VIX, and then also the day's return where it is negative. We chose these two after seeing the
# test years.


# %% tags=["hide-input"]
class WithVIX(vn.HARDensity):
    def predictors(self, days):
        return super().predictors(days).assign(vix=days["vix"])


class WithFall(WithVIX):
    def predictors(self, days):
        fall = np.exp(days["ret"].clip(upper=0))  # logHAR takes every predictor's log
        return super().predictors(days).assign(fall=fall)


VIX, BOTH = "logHAR with VIX", "logHAR with VIX and falls"
timing = calendar("expanding", (TEST[0], LATER[1]))
informed = vn.backtest(
    page.panel("expanding"),
    {VIX: WithVIX(), BOTH: WithFall()},
    start=timing["refit"][0],
    **timing,
)
scores["informed"] = vn.score_densities(informed)
compared = {
    "The cluster models": clustered,
    VIX: lambda m: al(m, [VIX]),
    BOTH: lambda m: al(m, [BOTH]),
    "Clusters minus the row above": lambda m: clustered(m) - al(m, [BOTH]),
}
rows = {}
for years in (TEST, LATER):
    losses = daily("CRPS", years).join(daily("CRPS", years, "informed"))
    rows["{} to {}".format(*years)] = {
        k: interval(vn.effect_interval(losses, f)) for k, f in compared.items()
    }
page.table(pd.DataFrame(rows), "The AL of the CRPS, with 95% intervals.")

# %% [markdown]
# With two more slopes, logHAR beats the cluster models, matches the best of the six boosters, and keeps its gain
# after 2020.
#
# ### Would other clusters do better?
#
# Only the clusters' forecasts depend on a seed. So we also score the endings that came next in the validation years, and
# clusters of the chosen sizes whose members are dealt by lot.

# %% tags=["hide-input"]
means = daily("CRPS").mean()
RIVAL_CLUSTERS = {"runners-up": "Next best endings", "deals": "Dealt by lot"}
fig, axes = plt.subplots(2, sharex=True, figsize=(6.4, 4))
spread, thesis = {}, reported("expanding 2016-2020")["CRPS", "AL"]
for ax, family in zip(axes, SINGLE, strict=True):
    own = {}
    for name, label in RIVAL_CLUSTERS.items():
        table = page.scores(f"{name}-{family}")
        table = table.pivot(index="partition", columns="asset", values="CRPS")
        rivals = (table / means["logHAR"]).mean(axis=1)
        own |= {"Chosen": rivals[:1], label: rivals[1:]}  # the first is the chosen one
    own["One pool"] = pd.Series((means[f"{family} pooled"] / means["logHAR"]).mean())
    for label, values in own.items():
        style = {"color": vn.colour(family), "alpha": 1 if len(values) == 1 else 0.4}
        ax.plot(values, [label] * len(values), "o", markersize=6, **style)
        spread[family, label] = values.agg(["size", "min", "median", "max"])
    ax.plot(thesis[f"{family} clustered"], "Chosen", "D", color=vn.RED)
    ax.plot(thesis[f"{family} pooled"], "One pool", "D", color=vn.RED)
    ax.axvline(1, color=vn.BLACK, linewidth=0.8)
    ax.set(title=family, ylim=(3.5, -0.5))
ax.set_xlabel("CRPS relative to logHAR, 2016 to 2020")
page.figure(
    fig,
    "No clusters of ours (dots) come near those of the thesis (diamonds). Expanding window.",
    alt="For each family, the loss ratios of the chosen clusters, other endings, random deals and one pool.",
)
page.table(
    pd.DataFrame(spread).T,
    "The numbers in that figure.",
    digits={"size": 0, "min": 3, "median": 3, "max": 3},
    folded=True,
)

# %% [markdown]
# The search buys little in the test years. For NGBoost its choice lies in the middle of the deals, and for ResNGBoost it
# beats the middle one by under half a percent. The next best endings lie within about 0.01 of the chosen one. That can tip the first verdict, and
# intervals like ours are [somewhat too narrow](../../book/verdicts.md), so trust its shortfall more than its gain.
#
# ### In turbulent times
#
# The thesis finds that its cluster models gain most after a turbulent month, and that in the pandemic they set a
# more cautious 99% quantile than logHAR. We sort each stock's test days into tenths by what was known at the
# origin.

# %% tags=["hide-input"]
known = {
    "the day": volatility,
    "the month": volatility.rolling(22, min_periods=15).mean(),
}
fig, axes = plt.subplots(2, 2, sharex=True, sharey="row", figsize=(6.4, 4.8))
shown, tenths = test[test["model"].isin(["logHAR", *POOLED, *CLUSTERED])], {}
for row, loss in zip(axes, ["CRPS", "pinball 99%"], strict=True):
    for ax, (span, level) in zip(row, known.items(), strict=True):
        table = vn.loss_by_quantile(shown, loss, level.unstack(), benchmark="logHAR")
        for model in [*CLUSTERED, *POOLED]:
            shade = vn.colour(model) if model in CLUSTERED else vn.GREY
            dash = "--" if model.startswith("Res") else "-"
            ax.plot(range(1, 11), table[model], dash, color=shade, label=model)
        ax.axhline(1, color=vn.BLACK, linewidth=0.8)
        ax.set(title=f"By volatility of {span}" * (loss == "CRPS"), xticks=range(1, 11))
        tenths[f"{loss}, by {span}"] = table[CLUSTERED].mean(axis=1)
    row[0].set_ylabel(f"AL, {loss}")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=2)
fig.supxlabel("Tenth of a stock's days, from calm to wild", size="medium")
page.figure(
    fig,
    "Figure 3.6. In the thesis the cluster models' gain grows with the month's volatility. By the CRPS, ours peaks and fades.",
    alt="Four panels of relative loss against the tenth of recent volatility.",
)
page.table(
    pd.DataFrame(tenths), "The two cluster models' mean in that figure.", folded=True
)

# %% tags=["hide-input"]
spring = test[test["target_end"].between("2020-02-01", "2020-05-31")]
fig, axes = plt.subplots(3, sharex=True, figsize=(6.4, 5.6))
for ax, asset in zip(axes, ["GS", "MSFT", "JNJ"], strict=True):
    for model in ["logHAR", *CLUSTERED]:
        rows = spring[(spring["asset"] == asset) & (spring["model"] == model)]
        days, density = rows["target_end"], vn.Density.from_table(rows)
        low, high = (
            vn.annualised_volatility(density.quantile(u) ** 2) for u in (0.01, 0.99)
        )
        style = {"color": vn.colour(model), "label": model}
        if model == "logHAR":
            ax.fill_between(days, low, high, alpha=0.25, linewidth=0, **style)
        else:
            style["linestyle"] = ":" if model.startswith("Res") else "-"
            ax.plot(days, high, **style)
            ax.plot(days, low, **style | {"label": None})
    ax.plot(days, vn.annualised_volatility(rows["actual"]), ".", color=vn.RED)
    ax.set(title=asset, yscale="log", yticks=[10, 30, 100, 300], ylim=(4, 400))
    ax.yaxis.set_major_formatter("{x:g}")
months = pd.date_range("2020-02", "2020-06", freq="MS")
ax.set_xticks(months, months.strftime("%b %Y"))
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
fig.supylabel("Volatility, % a year", size="medium")
page.figure(
    fig,
    """Figure 3.5. The boosters' 1% and 99% quantiles mostly follow logHAR's, but now and then leap for a day.
    Dots are the outcomes.""",
    alt="For three stocks, two quantile lines for each model rise around the outcomes in March 2020.",
)
march = spring[spring["target_end"].dt.month == 3]
top = march.assign(top=vn.Density.from_table(march).quantile(0.99))
top = top.pivot(index=["asset", "origin"], columns="model", values="top")
above = top[CLUSTERED].gt(top["logHAR"], axis=0).mean()
page.say(
    f"""Over all stocks in March 2020, the clusters' 99% quantile lies above logHAR's on {above.iloc[0]:.0%} of
    days for NGBoost, and on {above.iloc[1]:.0%} for ResNGBoost."""
)
breaches = {
    (window, side): (beyond(rows["PIT"]).groupby(rows["model"]).mean() * 100)
    for window, rows in {"Expanding": test, "Rolling": scores["rolling"]}.items()
    for side, beyond in {
        "below 1%": lambda u: u < 0.01,
        "above 99%": lambda u: u > 0.99,
    }.items()
}
page.table(
    pd.DataFrame(breaches).loc[MODELS],
    "Percent of outcomes beyond each quantile, 2016 to 2020. Every cell should be 1. The thesis has no such table.",
    digits=1,
)

# %% [markdown]
# As in the thesis, the gain is largest after the wildest *days*, under both losses. But no model's 99% quantile can
# be taken at its word: every one is exceeded at least twice as often as it should be.
#
# ## Is it 2020 that breaks the rolling window?
#
# The thesis blames the rolling window's failure on the pandemic: five years that hold no crisis cannot teach a
# tree what to do in one. If that were all, the two windows would do equally well until 2020.

# %% tags=["hide-input"]
by_year = {}
for window in ("expanding", "rolling"):
    losses = daily("CRPS", None, window)
    means = losses.groupby(losses.index.year).mean()
    by_year[window] = pd.DataFrame({m: al(means, [m]) for m in BOOSTERS})
fig, axes = plt.subplots(2, 3, sharex=True, sharey=True, figsize=(6.4, 4.2))
for ax, model in zip(axes.flat, BOOSTERS, strict=True):
    ax.plot(
        by_year["expanding"][model], "o-", color=vn.colour(model), label="Expanding"
    )
    ax.plot(by_year["rolling"][model], "s--", color=vn.RED, label="Rolling")
    ax.axhline(1, color=vn.BLACK, linewidth=0.8)
    ax.set_title(model, size=10)
    ax.set_xticks([2017, 2020, 2023])
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=2)
fig.supylabel("CRPS relative to logHAR", size="medium")
page.figure(
    fig,
    """The rolling window falls behind before 2020. Each year's AL of the CRPS is against the logHAR of the same
    window, and 2024 ends in March.""",
    alt="Six panels of yearly loss ratios. The rolling window's line lies higher, most of all in 2020.",
)
page.table(pd.concat(by_year).T, "The numbers in that figure.", folded=True)
calm, crisis = (
    vn.effect_interval(both_windows("CRPS", years), window_gap)
    for years in (CALM, (2020, 2020))
)
theirs = reported("rolling 2016-2019") - reported("expanding 2016-2019")
page.say(
    f"""Averaged over the six boosters, the rolling window's AL exceeds the expanding one's by
    {interval(calm)} before 2020, and by {interval(crisis)} in that year. Before 2020 the thesis has
    {theirs["CRPS", "AL"][BOOSTERS].mean():.3f}."""
)

# %% [markdown]
# So the pandemic seems to widen the gap, but does not open it. Over the five years no booster on the rolling window
# beats logHAR's CRPS. In the thesis ResNGBoost suffers most, and here NGBoost.
#
# ## What moves the forecast?
#
# A log-normal has a *median*, and a *scale* that sets its width. The thesis calls them the scale and the shape. An
# *accumulated local effect* shows how one of them changes as a single predictor rises and the others stay put. For
# ResNGBoost the effect on the median comes on top of logHAR's forecast. The thesis's panels for the semivariances and
# risk aversion would need those series, as would their importance and that of the Dow's realized variance. We draw
# the day's volatility and return in their place.

# %% tags=["hide-input"]
ANNUAL = np.sqrt(252)
DRAWN = {
    "vix": ("VIX", 1),
    "vol_1": ("Volatility, % a year", ANNUAL),
    "ret_1": ("Return, %", 1),
}
UNITS = {
    ("NGBoost", "median"): ("Median,\n% a year", ANNUAL),
    ("NGBoost", "scale"): ("Scale", 1),
    ("ResNGBoost", "median"): ("Median, %\nof logHAR's", 100),
    ("ResNGBoost", "scale"): ("Scale", 1),
}
effects = {family: page.scores(f"effects-{family}") for family in SINGLE}
fig, axes = plt.subplots(4, 3, sharex="col", sharey="row", figsize=(6.4, 6.4))
for row, ((family, parameter), (unit, times)) in zip(axes, UNITS.items(), strict=True):
    curves = effects[family].query("parameter == @parameter").set_index("predictor")
    for ax, (predictor, (label, stretch)) in zip(row, DRAWN.items(), strict=True):
        curve = curves.loc[predictor].iloc[1:-1]  # the ends are the sample's extremes
        x, shade = curve["value"] * stretch, vn.colour(family)
        for band in (["5%", "95%"], ["25%", "75%"]):
            edges = times * curve[band].to_numpy().T
            ax.fill_between(x, *edges, color=shade, alpha=0.2, linewidth=0)
        ax.plot(x, times * curve["effect"], color=shade)
        ax.set_xlabel(label)
        ax.label_outer()
    row[0].set(ylabel=unit, title=f"{family} clustered" * (parameter == "median"))
fig.align_ylabels()
page.figure(
    fig,
    """Figures 3.7 and A.2. A higher VIX raises the median, and a wilder day the scale. Each line is the
    mean effect over stocks from 2016 to 2020, and the bands hold half and nine tenths of them. The lowest 4% and
    highest 1% of each predictor are left out.""",
    alt="Twelve panels of local effects on the median and the scale, for both cluster models.",
)

# %% [markdown]
# Both effects are the thesis's too, but there a high VIX also widens NGBoost's scale, and here it does not.
#
# A predictor's *importance* is the typical size of its effect, here as a share of the sum over all predictors.

# %% tags=["hide-input"]
FITS = {family: f"{family} clustered" for family in SINGLE}
FITS |= {"quarticity": "Three stocks", "all-measures": "S&P 500"}
shares = pd.concat({v: page.scores(f"importance-{k}") for k, v in FITS.items()})
shares = shares.rename_axis(["fit", None]).pivot_table(
    "importance", "predictor", ["parameter", "fit"], sort=False
)
shares = (100 * shares / shares.sum()).sort_index(axis=1, level=0, sort_remaining=False)
shares = shares.sort_values(("median", CLUSTERED[0]), ascending=False)
shares = shares.rename(named)
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.4, 4))
for ax, parameter in zip(axes, ["median", "scale"], strict=True):
    for model, face in zip(CLUSTERED, [None, "none"], strict=True):
        own, shade = shares[parameter, model].dropna(), vn.colour(model)
        ax.plot(own, own.index, "o", ms=7, color=shade, mfc=face, label=model)
    ax.set(title=f"For the {parameter}", ylim=(len(own) - 0.5, -0.5))
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=2)
fig.supxlabel("Share of importance, %", size="medium")
page.figure(
    fig,
    "Figures 3.8 and 3.9. The stock's own volatility sets the median. Once logHAR has used it, VIX leads.",
    alt="Each predictor's share of importance for the median and the scale, under both cluster models.",
)
page.table(
    shares.rename_axis(index=None, columns=[None, None]),
    """The numbers in that figure, and NGBoost's on the series that have quarticity: three stocks in one pool from
    2021, and the S&P 500 from 2009 to 2013, which also has the semivariances.""",
    digits=0,
    folded=True,
)

# %% [markdown]
# As in the thesis, the scale leans less on the stock's own volatility than NGBoost's median does, and more on VVIX in
# ResNGBoost than in NGBoost. Unlike there, news of infectious disease moves it little. On the series that have them,
# quarticity matters little and the downside semivariance much, as the thesis finds.
#
# ## Does it last?
#
# The later years keep the same clusters. They hold 24 January 2023, when the opening auction of the New York Stock
# Exchange failed. Some stocks opened far from their true prices, and their realized variance records the error.

# %% tags=["hide-input"]
AUCTION, rows = pd.Timestamp("2023-01-24"), {}
for loss in LOSSES[:3]:
    later = daily(loss, LATER)
    periods = {
        "2016 to 2019": daily(loss, CALM),
        "2020": daily(loss, (2020, 2020)),
        "2021 to 2024": later,
        "2021 to 2024, without the auction": later.drop(AUCTION),
    }
    rows[loss] = {
        k: interval(vn.effect_interval(v, clustered)) for k, v in periods.items()
    }
page.table(pd.DataFrame(rows), "The cluster models' AL by period, with 95% intervals.")
errors = daily("SE", LATER)["logHAR"].sum(axis=1)
page.say(
    f"""The failed auction is {errors[AUCTION] / errors.sum():.0%} of logHAR's squared error in the later years.
    In the test years its worst day by the CRPS is {worst("CRPS"):%Y-%m-%d}."""
)

# %% [markdown]
# The cluster models' gain by the CRPS comes mostly from the calm test years. There they gain by SE too, though on both by
# less than half of what the thesis's panel D reports. Under QLIKE, which scores the variance that each distribution
# implies, the first claim's interval ends just short of one. By the CRPS without the worst day, it ends just beyond. After 2020 the two
# families' average shows no gain over logHAR, with or without the failed auction: NGBoost's clusters gain a little in
# most years, but ResNGBoost's lose in 2022. In those years the clusters beat one pool by a little, but
# can no longer be told from single stocks.
#
# ## In the other markets
#
# No gain is found on average. Pooled over [eleven other markets](robustness.ipynb), from 2007 where the data allow, with a short search for clusters in each, the cluster models' CRPS equals
# logHAR's to within one percent. They gain on the S&P 500, the funds, Europe and Poland, and lose on currencies, bonds and coins. Their forecast
# of the mean may be a little better, and that of the 99% quantile is worse. Boosting a single asset's residuals does harm on the whole, though it helps on the S&P 500. The boosters read only
# returns and VIX there, beside the lags. Nine of the markets have no realized variance, so there we use the day's range and the night.

# %% tags=["hide-input"]
page.abroad("The cluster models' CRPS and QLIKE over logHAR's.")

# %% [markdown]
# ## Why we differ
#
# These checks were run after the test years had been seen.
#
# **Probably not the stocks.** Scoring only those that the thesis also has changes almost nothing, though our five
# others still help to train the boosters.

# %% tags=["hide-input"]
STAND_INS = ["AMGN", "AMZN", "CRM", "HON", "V"]
shared = daily("CRPS").drop(columns=STAND_INS, level="asset")
page.say(
    f"""On the {shared["logHAR"].shape[1]} stocks that we share with the thesis, the cluster models' AL of the CRPS
    is {interval(vn.effect_interval(shared, clustered))}."""
)

# %% [markdown]
# **The missing predictors?** Our stocks lack quarticity and the semivariances. The S&P 500 from 1997 to 2013 has
# both, so we fit the boosters there with and without them.

# %% tags=["hide-input"]
rows = {}
for design, name in {"fewer-measures": "Without", "all-measures": "With"}.items():
    scores[design] = vn.score_densities(page.forecasts(design))
    rows[f"{name} them"] = daily("CRPS", None, design)
losses = pd.concat(rows, axis=1)
measures = {
    "Without them": lambda m: al(m["Without them"], SINGLE),
    "With them": lambda m: al(m["With them"], SINGLE),
    "Change": lambda m: al(m["With them"], SINGLE) - al(m["Without them"], SINGLE),
}
page.table(
    pd.DataFrame(
        {k: vn.effect_interval(losses, f)._asdict() for k, f in measures.items()}
    ).T,
    """What quarticity and the semivariances add on the S&P 500, 2009 to 2013: the AL of the CRPS, averaged over
    the two families, with its 95% interval.""",
)

# %% [markdown]
# There they add nothing, although the trees lean on the downside semivariance. One index is not 29 stocks, so this
# weakens the explanation without ruling it out.
#
# **The trees, or the returns?** Our trees split between bins, which should matter most for a single stock's few
# rows. So we refit the three stocks of Figure 3.5 with the `ngboost` package, whose trees split anywhere. The thesis
# names no smallest leaf, so we also try leaves of at least 50 rows, and then *scale-free* predictors, each measured
# against its own recent past. Last, we put the night back into the returns.

# %% tags=["hide-input"]
scores["package"] = vn.score_densities(page.forecasts("package"))
unbinned = daily("CRPS", TEST, "package").rename(columns={"NGBoost": "package"})
three = daily("CRPS").reindex(columns=unbinned.columns.unique("asset"), level="asset")
three = pd.concat([three, unbinned], axis=1)
bins, package, change = (
    interval(vn.effect_interval(three, statistic))
    for statistic in (
        lambda m: al(m, ["NGBoost"]),
        lambda m: al(m, ["package"]),
        lambda m: al(m, ["package"]) - al(m, ["NGBoost"]),
    )
)
page.say(
    f"""On those stocks NGBoost's AL of the CRPS is {bins} with our trees, and {package} with the package's:
    a change of {change}."""
)

rows = {}
for window in ("expanding", "rolling"):
    base = daily("CRPS", TEST, window).mean().unstack("model")
    tried = page.scores(f"repairs-{window}")
    if window == "expanding":
        night = page.scores("close-to-close")
        tried = pd.concat(
            [tried, night.assign(model=night["model"] + ", with the night")]
        )
    sums = tried.assign(CRPS=tried["CRPS"] * tried["days"])
    sums = sums.groupby(["model", "asset"], sort=False)[["CRPS", "days"]].sum()
    varied = (sums["CRPS"] / sums["days"]).unstack("model", sort=False)
    rows[window, "the thesis"] = reported(f"{window} 2016-2020")["CRPS", "AL"].to_dict()
    rows[window, "ours"] = base.div(base["logHAR"], axis=0).mean().to_dict()
    for name, ratio in varied.div(base["logHAR"], axis=0).mean().items():
        model, _, variant = name.partition(", ")
        rows.setdefault((window, variant), {})[model] = ratio
page.table(
    pd.DataFrame(rows).T[[*SINGLE, *POOLED]].rename(str.capitalize),
    "The AL of the CRPS from 2016 to 2020 under each change. Only yearly means are published, so it has no interval.",
)

# %% [markdown]
# The bins make no difference that we can see. On the expanding window, large leaves or the night close less than a
# quarter of the single stocks' gap to the thesis. The one booster that we gave scale-free predictors becomes our
# best, and scores below logHAR even on the rolling window. That suggests why the rolling window fails, since a tree
# cannot follow a level that it has never seen. It does not explain the thesis's figures, for the thesis uses levels.
#
# **Probably not the search.** We restart it as often as the thesis does. And before 2020 all six boosters fall short of the thesis by a similar amount,
# those that need no search included (Table 3.6, panel B, and Table 3.7, panel D). With 2020 included, only the pools
# come near the thesis. Our searches end with three clusters, where it has six.
#
# **The rest is a guess.** A shortfall that all boosters share points to the data or the benchmark. Our realized
# variance comes from another source. We have not tested the Dow's realized variance, risk aversion, or the news and
# stress indices without their delay. And the thesis gives only ratios, so we cannot tell whether its boosters are
# better than ours or its logHAR worse.
