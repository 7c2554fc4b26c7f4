# %% [markdown]
# # Kamsvåg and Willard: does GARCH add anything to a neural network?
#
# Probably, but no more than logHAR does, a regression that the thesis did not try: on the thesis's index, a
# feed-forward network improves when it is averaged with either. That headline is the only one of the three
# confirmations below that does not rest on our guess at a misprinted learning rate, though without that rate the
# search picks a network with no hidden layer. On the Dow stocks in the two years since, the average lowers RMSE only
# if GARCH's bias is first removed, and logHAR alone beats every model that we ran.

# %% tags=["parameters"]
edition = "book"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from statsmodels.tsa.api import ARIMA, acf, pacf

import volnb.api as vn
from volnb_book.pages.verdicts import marked
from volnb_book.pages.worst_day import without_worst_day
from volnb_book.studies.kamsvag_willard import printed as thesis
from volnb_book.studies.kamsvag_willard.search import best_garch, best_network
from volnb_book.studies.kamsvag_willard.study import (
    FIRST_DAY,
    FITTED_DAYS,
    FIXED,
    GARCHES,
    LAST_DAY,
    STUDY,
    THESIS_GARCH,
)

page = vn.Replication("kamsvag_willard", edition)
validation = page.scores("garch validation")
chosen = {rv: best_garch(validation, bool(rv))["garch"] for rv in ("", "-RV")}
LOSSES = {  # of decimal volatility, in units of 0.00001
    "RMSE": lambda actual, forecast: 1e6 * (actual**0.5 - forecast**0.5) ** 2,
    "MAE": lambda actual, forecast: 1e3 * abs(actual**0.5 - forecast**0.5),
    "QLIKE": vn.qlike,
}


def daily(forecasts, loss="RMSE"):
    """Losses by origin, with a column for each model and asset. Seeds are averaged."""
    table = vn.daily_losses(forecasts, LOSSES[loss])
    table = table.T.groupby(lambda name: name.split(", seed")[0]).mean().T
    aliases = {f"GARCH{rv}": table[n] for rv, n in chosen.items() if n in table}
    return table.assign(**aliases).rename_axis(columns="model").unstack("asset")


def ratio(losses, these, those, loss="RMSE"):
    """The mean error of `these` models over that of `those`, averaged over assets."""

    def statistic(means):
        error = means**0.5 if loss == "RMSE" else means
        top, bottom = (sum(error[m] for m in ms) / len(ms) for ms in (these, those))
        return (top / bottom).mean(axis=1)

    return vn.effect_interval(losses[list({*these, *those})], statistic)


fixed, seeds = page.forecasts("fixed"), page.forecasts("seeds")
runs = pd.concat([fixed, seeds])


def averaged(partner, network, name, among=runs):
    """Each seed's `network`, averaged in volatility with the one model in `partner`."""
    own = among[among["model"].str.fullmatch(f"{network}(, seed .)?")]
    keys = ["asset", "origin"]
    other = own[keys].join(partner.set_index(keys)["forecast"], on=keys)["forecast"]
    mean = ((own["forecast"] ** 0.5 + other**0.5) / 2) ** 2
    return own.assign(model=own["model"].str.replace(network, name), forecast=mean)


losses = {loss: daily(runs, loss) for loss in LOSSES}
plain, ensembles = thesis.MODELS[2:4], thesis.MODELS[4:]
plain_rv, ensembles_rv = ([f"{m}-RV" for m in ms] for ms in (plain, ensembles))
rivals = [f"{name}-RV" for name in thesis.MODELS if name != "Stacked NN"]
strongest = min(rivals, key=lambda name: losses["MAE"][name].mean().item())
CLAIMS = {
    "average-beats-network": (["Averaging NN-RV"], ["NN-RV"], "RMSE"),
    "ensembles-beat-networks": (ensembles_rv, plain_rv, "RMSE"),
    "stack-best-mae": (["Stacked NN-RV"], [strongest], "MAE"),
    "networks-beat-garch": (plain, ["GARCH"], "RMSE"),
    "recurrent-beats-feed-forward": (["RNN"], ["NN"], "RMSE"),
    "no-ensemble-gain-on-returns": (["RNN"], ensembles, "RMSE"),
    "realized-volatility-helps": (plain_rv, plain, "RMSE"),
}
stocks = page.forecasts("later")
later = {loss: daily(stocks, loss) for loss in ("RMSE", "QLIKE")}
calmer = {
    loss: daily(without_worst_day(runs, "logHAR", LOSSES[loss]), loss)
    for loss in ("RMSE", "MAE")
}

# NN and NN-RV again, chosen among the learning rates that the thesis prints.
grid = page.scores("grid")
parts = {p.name: p for p in STUDY.parts if getattr(p, "design", None) is FIXED}
slower, models = grid[grid["rate"].round(3) <= 0.05], {}
for name in ("NN", "NN-RV"):
    settings = best_network(slower[slower["model"] == name])
    for seed in range(5):
        model = clone(parts[name].model).set_params(**settings, seed=seed)
        models[f"{name}, seed {seed}"] = model
retrained = vn.backtest(
    page.panel("fixed"), models, window=FITTED_DAYS, start=FIXED.start, refit="never"
)
garch = fixed[fixed["model"] == chosen["-RV"]]
kept = runs[~runs["model"].str.match("(Averaging )?NN")]
joined = averaged(garch, "NN-RV", "Averaging NN-RV", retrained)
at_printed_rates = daily(pd.concat([kept, retrained, joined]))
others = {
    key: ratio(at_printed_rates, *CLAIMS[key])
    for key in CLAIMS.keys() - {"stack-best-mae", "no-ensemble-gain-on-returns"}
}
others["stack-best-mae"] = ratio(losses["MAE"], ["Stacked NN-RV"], ["NN-RV"], "MAE")

for key, (these, those, loss) in CLAIMS.items():
    stacked = any("Stacked" in name for name in these + those)
    page.judge(
        key,
        ratio(losses[loss], these, those, loss),
        later=None if stacked else ratio(later[loss], these, those, loss),
        qlike=ratio(losses["QLIKE"], these, those, "QLIKE"),
        without_worst_day=ratio(calmer[loss], these, those, loss),
        other=others.get(key),
    )

# Several of the thesis's effects are too near one to serve as a scale, so draw the ratios themselves.
fig, ax = plt.subplots(figsize=(4.8, 3.9))
words = {"size": 10, "va": "center", "transform": ax.get_yaxis_transform()}
words["bbox"] = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
for y, row in enumerate(page.claims.itertuples()):
    shade = {"confirmed": vn.BLUE, "reversed": vn.RED}.get(row.verdict, vn.GREY)
    ax.text(0, y - 0.4, row.label, weight="normal" if y else "bold", **words)
    ax.text(1, y - 0.4, marked(row._asdict()), ha="right", style="italic", **words)
    ax.plot([row.low, row.high], [y, y], color=shade, lw=3)
    ax.plot(row.ours, y, "o", color=shade, mec="white", ms=9)
    ax.plot(row.paper, y, "o", color=vn.BLACK, mfc="none", ms=9)
ax.axvline(1, color=vn.BLACK, linewidth=0.9, zorder=0)
ax.set(
    ylim=(6.4, -0.7), yticks=[], xlabel="Ratio of errors (below 1 favours the claim)"
)
ax.spines["left"].set_visible(False)
ax.grid(False)
page.verdicts(
    "The seven claims: our ratio (dot) with its 95% interval, and the thesis's (ring).",
    fig,
)

# %% [markdown]
# Errors are in volatility, and a network's loss is the mean over five seeds. The rule is set out in
# [How a claim is judged](../../book/verdicts.md). The claims were fixed before these forecasts were scored, but an
# earlier, lighter run had been seen, and the list says what was amended since. Our index has no later years, so we take
# those from **the Dow stocks**.
#
# ## What the thesis did, and what we did
#
# [Kamsvåg and Willard (2022)](../../book/references.bib#kamsvag2022) forecast the S&P 500's realized volatility a
# day ahead with [GARCH](../06_garch.ipynb), a feed-forward network (NN) and a
# [recurrent one](../05_recurrent_networks.ipynb) (RNN). They join GARCH to each network in
# [two ways](../06_garch_ensembles.ipynb): a *stacked* network reads GARCH's forecast as one more input, and an
# *averaging* ensemble is the mean of the two forecasts. Every model runs once on past returns alone, and once with
# past realized volatility too, which we mark "-RV". The thesis finds "consistent evidence" that ensembles then do
# better on average, but stops short of calling them the best approach.
#
# | | The thesis | Here |
# |---|---|---|
# | Data | Yahoo's returns, and Oxford-Man's ten-minute realized variance, from 1 March 2012 | The same |
# | Fitting | GARCH on 2,017 days, to 12 March 2020. It also gives a split of 60%, 20% and 20%, whose validation days would end on 24 February | The 2,017 days for every model, of which the last 501 validate. They take in 13 days of the crash |
# | Test | 488 days, to 1 March 2022 | To 3 September 2021, where the public copy of the data ends |
# | GARCH | Standard (sGARCH) or exponential, with an ARMA(1,1) mean and normal, t or skewed t errors | The same |
# | Its refits | Both "an expanding window" and "without re-estimation" | Fitted once; daily refits are a check |
# | The ensembles' GARCH | The best of six on the *test* days: EGARCH normal and sGARCH-RV normal | The best on the validation days: EGARCH normal and sGARCH-RV t |
# | GARCH as an input | Forecasts from a moving window of unstated length | 1,000 days, refitted daily from the last estimates, so it reaches back before 2012 |
# | Networks | At most one hidden layer, plain SGD, 1,000 epochs | The same |
# | Not stated | The recurrent cell, batch size, scaling and any floor | Keras's `SimpleRNN`; 32 rows; inputs and target standardised; the lowest volatility before the test |
# | Grid | 1,344 settings; the rate 0.01 is listed twice; a "loss monitor" of MSE or MAE | The second rate is read as 0.1. That loss trains and stops a network, and validation RMSE picks the winner |
# | Search | Presumably the whole grid | Feed-forward: the whole grid. Recurrent: the whole grid up to 8 units, then each greater width at the three best settings |
# | Seeds | One run is reported | The search uses one seed, and its winner is trained from five |
# | Later years | None | The Dow stocks' five-minute realized variance, March 2022 to March 2024: fitted once, with the index's settings and one seed. No stacks, for their cost |
#
# ## The eight models
#
# The thesis's main results are its Tables 7.4 and 7.5. Its benchmark for an ensemble is the network alone, so we
# divide each model's RMSE by the feed-forward network's. The thesis fits OLS in Keras, so ours is a network with no
# hidden layer.


# %% tags=["hide-input"]
def errors(forecasts):
    means = {k: daily(forecasts, k).mean().droplevel("asset") for k in ("RMSE", "MAE")}
    return pd.DataFrame(means).assign(RMSE=means["RMSE"] ** 0.5)


fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.6), sharey=True)
for ax, rv, title in zip(axes, chosen, ("Returns alone", "With RV"), strict=True):
    printed = thesis.ERRORS["RMSE"] / thesis.ERRORS["RMSE"][f"NN{rv}"]
    for name in thesis.MODELS:
        ours, *ends = ratio(losses["RMSE"], [name + rv], [f"NN{rv}"])
        ax.plot(ends, [name] * 2, color=vn.colour(name), linewidth=2)
        ax.plot(ours, name, "o", color=vn.colour(name), ms=6)
        ax.plot(printed[name + rv], name, "o", ms=10, mfc="none", color=vn.BLACK)
    ax.axvline(1, color=vn.BLACK, linewidth=0.8)
    ax.set_title(title)
axes[0].invert_yaxis()
fig.supxlabel("RMSE relative to NN: the thesis's (ring) and ours (dot)", size="medium")
page.figure(
    fig,
    """With realized volatility, averaging improves on our feed-forward network, but so does OLS. Lines are 95%
    intervals.""",
    alt="For eight models and two sets of inputs, a ring for the thesis's ratio, and our dot and 95% interval.",
)
error = errors(runs)
table = {"Thesis": thesis.ERRORS, "Ours": error.loc[thesis.ERRORS.index]}
page.table(
    pd.concat(table, axis=1).astype(float),
    "Tables 7.4 and 7.5: errors in daily volatility, in units of 0.00001",
    digits=0,
    folded=True,
)

# %% [markdown]
# In the thesis NN-RV is a little better than both OLS-RV and GARCH-RV. Ours is worse than either, and all three
# confirmations come from beating it or NN, which is as weak. Two of the pooled claims hide a split. Averaging lowers
# RNN-RV's error, but stacking raises it by more. And on returns alone, only a poor Stacked RNN puts the ensembles
# behind RNN.
#
# The thesis's best model by MAE is Stacked NN-RV, by one part in 240. Ours comes third of the eight, behind RNN-RV and
# its average with GARCH. On returns alone the thesis finds no evidence that an ensemble improves on its best network,
# and nor do we.

# %% tags=["hide-input"]
over_rnn = {name: ratio(losses["RMSE"], [name], ["RNN"]) for name in ensembles}
page.table(
    pd.DataFrame(over_rnn, ["ratio", "low", "high"]).T,
    "On returns alone: each ensemble's RMSE relative to RNN's. No interval lies below one.",
)

# %% [markdown]
# ### Is the average significantly better?
#
# The thesis backs its averages with [Diebold-Mariano tests](../02_judging_forecasts.ipynb). It does not say which
# loss or how many lags they use. We test squared errors, first with no lags, as R's `dm.test` does at one day, and
# then allowing for losses that cluster.

# %% tags=["hide-input"]
tests, squared = {}, losses["RMSE"].droplevel("asset", axis=1)
for name in ensembles_rv:
    pair = squared[name.split()[1]], squared[name]
    tests[name] = [
        *thesis.DIEBOLD_MARIANO.loc[name],
        *vn.diebold_mariano(*pair),
        *vn.diebold_mariano(*pair, lags="auto"),
    ]
heads = [["Thesis", "Ours", "Ours, clustered"], ["statistic", "p"]]
page.table(
    pd.DataFrame(tests, pd.MultiIndex.from_product(heads)).T,
    "Table 7.6: each ensemble against its own network. A positive statistic favours the ensemble.",
)

# %% [markdown]
# Without lags, Averaging NN-RV wins at the 1% level, as in the thesis, but Averaging RNN-RV does not. Allowing for
# clusters, none of the four differences is significant at 5%, although the headline's interval excludes one. Neither method
# is exact: most of the gain comes in the crash of March 2020, and the test fills only about 17 of the bootstrap's
# blocks. Read the headline as likely on this index, but not settled.
#
# ### Could a seed decide?

# %% tags=["hide-input"]
by_seed = {}
for seed in range(5):
    again = seeds[seeds["model"].str.endswith(f"seed {seed}")]
    replaced = again["model"].str.split(", seed").str[0]
    run = pd.concat([fixed[~fixed["model"].isin(replaced)], again])
    own = {loss: daily(run, loss) for loss in ("RMSE", "MAE")}
    for key, claim in CLAIMS.items():
        effect, row = ratio(own[claim[2]], *claim), page.claims.loc[key]
        by_seed[row["label"], seed] = effect.ours, vn.verdict(effect, row["paper"], 1)
by_seed = pd.DataFrame(by_seed, ["effect", "verdict"]).T
counts = (
    by_seed["verdict"]
    .groupby(level=0)
    .agg(lambda own: ", ".join(f"{n} {name}" for name, n in own.value_counts().items()))
)
table = by_seed["effect"].unstack().add_prefix("Seed ").assign(Verdicts=counts)
page.table(
    table.loc[page.claims["label"]], "Each claim, seed by seed. The search used seed 0."
)

winners = grid.loc[grid.groupby("model", sort=False)["rmse"].idxmin()]
winners = winners.set_index("model").drop(columns="garch")
page.table(
    winners.assign(rmse=1e5 * winners["rmse"]).rename(columns={"rmse": "RMSE"}),
    "What each search chose, with its validation RMSE in units of 0.00001",
    digits={"RMSE": 0},
    folded=True,
)

# %% [markdown]
# No seed changes the headline's verdict. But from seed 3, RNN has a higher RMSE than both NN and the ensembles' mean,
# so one run, which is all that the thesis reports, could have told the opposite story.
#
# ## Why does the average win?
#
# The thesis's answer is that GARCH overshoots a spike and the network undershoots it. It also notices that its
# GARCH forecasts too high in general, and for that there is a plain reason. GARCH models the return from close to
# close, and realized variance [leaves out the night](../01_data.ipynb), so even a perfect GARCH would be too high.

# %% tags=["hide-input"]
known = fixed.dropna(subset="actual")
paths = known.pivot(index="target_end", columns="model", values="forecast")
paths = paths.assign(**{f"GARCH{rv}": paths[name] for rv, name in chosen.items()})
outcome = known.groupby("target_end")["actual"].first()
fig, axes = plt.subplots(2, figsize=(6.4, 5), sharex=True, sharey=True)
shown = (["GARCH", "GARCH-RV"], ["NN-RV", "Averaging NN-RV"])
for ax, names in zip(axes, shown, strict=True):
    ax.plot(
        vn.annualised_volatility(outcome), ".", color=vn.GREY, ms=3, label="Outcome"
    )
    for name, shade in zip(names, (vn.colour(names[0]), vn.BLACK), strict=True):
        ax.plot(vn.annualised_volatility(paths[name]), color=shade, lw=1, label=name)
    ax.set(yscale="log", ylabel="Volatility, % a year")
    ax.set_yticks([5, 10, 20, 50, 100], [5, 10, 20, 50, 100])
    ax.legend(ncols=3)
page.figure(
    fig,
    "Figures 7.1 and 7.2, from March 2020: both GARCH models ride above most outcomes. The network is that of seed 0.",
    alt="Forecasts fall from the crash of March 2020 among dots for the outcomes, with GARCH's above most dots.",
)

# %% [markdown]
# We test that general bias, not the spikes, in two ways. One *rescales* GARCH by realized variance's share of the
# squared returns before the test. The other fits it to returns from open to close, though the index's opens are often
# stale before 2014. The benchmark is [logHAR](../02_har.ipynb), fitted once on the same days.


# %% tags=["hide-input"]
sessions = page.forecasts("open to close")
rescaled = fixed[fixed["model"] == f"{chosen['-RV']}, rescaled"]
everything = pd.concat(
    [
        runs,
        sessions.assign(model=sessions["model"] + ", open to close"),
        averaged(rescaled, "NN-RV", "Averaging NN-RV, rescaled"),
        averaged(fixed[fixed["model"] == "logHAR"], "NN-RV", "NN-RV with logHAR"),
    ]
)
for rv, name in chosen.items():
    everything["model"] = everything["model"].str.replace(
        f"^{name},", f"GARCH{rv},", regex=True
    )
race = [
    *(
        f"GARCH{rv}{how}"
        for rv in chosen
        for how in ("", ", rescaled", ", open to close")
    ),
    *("NN", "RNN", "NN-RV", "RNN-RV"),
    *("Averaging NN-RV", "Averaging NN-RV, rescaled", "Averaging RNN-RV"),
]
raced = {loss: daily(everything, loss) for loss in ("RMSE", "QLIKE")}
rows = [
    (name, loss, *ratio(own, [name], ["logHAR"], loss))
    for loss, own in raced.items()
    for name in race
]
ratios = pd.DataFrame(rows, columns=["model", "loss", "ratio", "low", "high"])
page.figure(
    vn.plot_ratios(ratios, "logHAR"),
    "Both repairs lower these GARCH models' RMSE. The thesis's best model, Averaging NN-RV, does not beat logHAR.",
    alt="For thirteen models, a dot and a 95% interval for RMSE and for QLIKE, each relative to logHAR's.",
)
table = ratios.pivot(index="model", columns="loss").swaplevel(axis=1)
page.table(
    table.loc[race, list(raced)], "The numbers in the figure", digits=3, folded=True
)


# %% tags=["remove-input"]
worded = "{:.3f} ({:.3f} to {:.3f})".format


def against(name, other):
    return worded(*ratio(raced["RMSE"], [name], [other]))


def biases(forecasts):
    """By how much each model's mean forecast of volatility exceeds the mean outcome."""
    scored = forecasts.dropna(subset="actual").set_index("model")
    means = np.sqrt(scored[["forecast", "actual"]]).groupby("model").mean()
    return means["forecast"] / means["actual"] - 1


bias, garch_rv = biases(runs), chosen["-RV"]
page.say(f"""
    GARCH-RV's mean forecast of volatility is {bias[garch_rv]:.0%} too high, and rescaled {bias[garch_rv + ", rescaled"]:.0%}.
    NN-RV's is off by {bias.filter(regex="^NN-RV").mean():+.0%} over the seeds, so averaging halves the bias. Even so, the
    average's RMSE is {against("Averaging NN-RV", "GARCH-RV")} of GARCH-RV's, where the thesis has
    {thesis.ERRORS["RMSE"]["Averaging NN-RV"] / thesis.ERRORS["RMSE"]["GARCH-RV"]:.3f}. With GARCH-RV rescaled in both, it is
    {against("Averaging NN-RV, rescaled", "GARCH-RV, rescaled")}: adding the network does harm. Averaging RNN-RV does clearly
    beat plain GARCH-RV, at {against("Averaging RNN-RV", "GARCH-RV")}.

    Nor is GARCH special as a partner. Averaging NN-RV with logHAR instead leaves {against("NN-RV with logHAR", "NN-RV")}
    of the network's RMSE, much as the headline does.
""")

# %% [markdown]
# Do not crown the rescaled GARCH-RV: it beats logHAR by RMSE, in one episode on one index, but not clearly by QLIKE.
#
# ## Does it last?
#
# Not as the thesis built it. On the stocks in later years the average has the same RMSE as NN-RV, though it keeps a
# gain under QLIKE, and averaging harms RNN-RV's RMSE. The other three claims that we can follow there hold in RMSE.

# %% tags=["hide-input"]
past = page.panel("later")
past = past[past["date"] <= LAST_DAY].groupby("asset").tail(FITTED_DAYS)
sums = past.assign(square=past["ret"] ** 2).groupby("asset")[["rv", "square"]].sum()
repaired = stocks[stocks["model"] == garch_rv].assign(model="GARCH-RV, rescaled")
repaired["forecast"] *= (sums["rv"] / sums["square"])[repaired["asset"]].to_numpy()
joined = averaged(repaired, "NN-RV", "Averaging NN-RV, rescaled", stocks)
later = {loss: daily(pd.concat([stocks, repaired, joined]), loss) for loss in later}
followed = [name for name in race if name in later["RMSE"]]
rows = [
    (name, loss, *ratio(own, [name], ["logHAR"], loss))
    for loss, own in later.items()
    for name in followed
]
since = pd.DataFrame(rows, columns=ratios.columns)
page.figure(
    vn.plot_ratios(since, "logHAR"),
    f"""On {stocks["asset"].nunique()} Dow stocks from March 2022 to March 2024, logHAR beats them all. Each ratio is
    a mean over stocks.""",
    alt="For ten models, a dot and a 95% interval for RMSE and for QLIKE, all to the right of logHAR's line.",
)
table = since.pivot(index="model", columns="loss").swaplevel(axis=1)
page.table(table.loc[followed, list(later)], "The numbers in the figure", folded=True)

# %% tags=["remove-input"]
headline = CLAIMS["average-beats-network"][:2]
auction = later["RMSE"].loc["2023-01-23":"2023-02-23"].index
page.say(f"""
    GARCH-RV runs {biases(stocks)[garch_rv]:.0%} too high on the stocks. Rescale it, a check that we added afterwards, and
    the headline's effect returns: {worded(*ratio(later["RMSE"], ["Averaging NN-RV, rescaled"], ["NN-RV"]))}. Under QLIKE it
    needs no repair, at {worded(*ratio(later["QLIKE"], *headline, "QLIKE"))}. Leaving out
    [the failed opening auction](dorhout_mees.ipynb) of January 2023 and the month after does not bring it back in RMSE:
    {worded(*ratio(later["RMSE"].drop(auction), *headline))}.
""")

# %% [markdown]
# On the index we make two more checks, neither fixed beforehand. One leaves out the crash. The other refits GARCH
# daily on an expanding window, both alone and in the averages.

# %% tags=["hide-input"]
refitted = page.forecasts("refitted", list(GARCHES))
again = [runs[~runs["model"].str.match("Averaging|.GARCH")], refitted]
for rv, name in chosen.items():
    garch = refitted[refitted["model"] == name]
    again += [averaged(garch, kind + rv, f"Averaging {kind}{rv}") for kind in plain]
again = {loss: daily(pd.concat(again), loss) for loss in ("RMSE", "MAE")}
checks = {
    "After 22 days": {k: ratio(losses[c[2]].iloc[22:], *c) for k, c in CLAIMS.items()},
    "GARCH refitted daily": {k: ratio(again[c[2]], *c) for k, c in CLAIMS.items()},
}
table = {
    name: pd.DataFrame(own, ["ratio", "low", "high"]).T for name, own in checks.items()
}
table = pd.concat({"As judged": page.claims["ours"].to_frame("ratio"), **table}, axis=1)
share = squared["NN-RV"].iloc[:22].sum() / squared["NN-RV"].sum()
page.table(
    table.rename(index=page.claims["label"]),
    f"Each effect under both checks. The first 22 test days hold {share:.0%} of NN-RV's squared error.",
    digits=2,
)

# %% [markdown]
# After the crash the headline shrinks to about the thesis's figure, and the ensembles' gain on the whole is no longer
# clear. On returns alone, the networks then clearly beat GARCH, and RNN the ensembles. Daily refits help GARCH and
# harm GARCH-RV, so they weaken the headline a little and all but erase the networks' lead over GARCH.
#
# ## In the other markets
#
# The average beats the network almost everywhere, but by less. On [eleven other markets](robustness.ipynb), from 2007 where the data allow, it lowers
# RMSE by about 3%, against the thesis's 10%. We keep the index's network and GARCH, but refit them every 500 days, and validation picks the
# learning rate, 0.1 or 0.01. Nine of the markets have no realized variance, so there we use the day's range and the night.
#
# On the Dow the average is clearly worse than the network, by 4%. Its realized variance leaves out the night that GARCH forecasts, but so does
# the index's, so that cannot be the whole reason. Over all the markets, the gain in QLIKE is much larger than in RMSE. Part of that is likely to be bias: the square of a volatility forecast
# is too low a variance, and GARCH lifts it.

# %% tags=["hide-input"]
page.abroad("The average's RMSE and QLIKE over the network's.")

# %% [markdown]
# ## Why we differ
#
# Our errors are mostly larger than the thesis's. Both tests open at the height of the crash, and ours lacks the
# last six months, which dilute it. As a rough check, we fill our test to 488 days by counting its last days twice.

# %% tags=["hide-input"]
origins = squared.index
repeated = runs[runs["origin"].isin(origins[-(488 - len(origins)) :])]
repeated = repeated.assign(origin=repeated["origin"] + pd.DateOffset(years=1))
table = {
    "Thesis": pd.concat([thesis.GARCH_ERRORS, thesis.ERRORS]),
    "Ours": error,
    "Ours, filled": errors(pd.concat([runs, repeated])),
}
rows = [*GARCHES, *plain, *plain_rv]
page.table(
    pd.concat(table, axis=1).loc[rows].astype(float),
    f"""Table 7.3, with the plain networks: errors in units of 0.00001. We have {len(origins)} test days. The
    validation days choose {chosen[""]} and {chosen["-RV"]}; the thesis chose EGARCH normal and sGARCH-RV normal.""",
    digits=0,
    folded=True,
)
rmse = error["RMSE"]
table = {
    "As judged": rmse,
    "Refitted daily": errors(refitted)["RMSE"],
    "Rescaled": rmse.filter(like="rescaled").rename(lambda name: name.split(",")[0]),
    "Open to close": errors(sessions)["RMSE"],
    "Stocks, later": (later["RMSE"].mean() ** 0.5).groupby("model").mean(),
}
page.table(
    pd.DataFrame(table).loc[[*GARCHES, *rmse.filter(like="regressor").index, "logHAR"]],
    "The RMSE of every GARCH under each change of design, in the same units",
    digits=0,
    folded=True,
)

# %% [markdown]
# So filled, eleven of the twelve GARCH models come within 6% of the thesis's RMSE. The twelfth is sGARCH-RV t, whose
# fit in the thesis seems to have failed, as the last section shows. EGARCH-RV explodes in both runs. It puts
# volatility in levels into an equation for log variance, so a crisis compounds; with the regressor in logs it is
# sound.
#
# RNN-RV and RNN come close too, but NN and NN-RV stay well behind. Both chose the learning rate 0.1, our guess at the
# thesis's misprint, as did the poor Stacked RNN. So we take NN and NN-RV from the rates that the thesis does print,
# still by validation RMSE, and train them from five seeds. This check came after the verdicts, so it stands
# beside them and does not replace them.

# %% tags=["hide-input"]
confirmed = page.claims.query("verdict == 'confirmed'").set_index("label")
heads = ["Thesis", "As judged", "Printed rates", "low", "high"]
units = best_network(slower[slower["model"] == "NN-RV"])["units"][0]
page.table(
    confirmed[["paper", "ours", "other", "other_low", "other_high"]]
    .set_axis(heads, axis=1)
    .rename_axis(None),
    f"""The three confirmed claims, without the rate 0.1. NN-RV then has {units} hidden units and an RMSE
    of {at_printed_rates["NN-RV"].mean().item() ** 0.5:.0f}.""",
)

# %% [markdown]
# The headline survives, at about the thesis's figure. The other two can no longer be told from no effect, so do not
# count them as confirming the thesis. And what survives is that GARCH improves a linear regression: NN-RV is now just
# OLS-RV, since no hidden layer does better on the validation days. It still trails the thesis's. We can only guess
# why. The thesis leaves scaling and batches unstated. And our validation ends with 13 days of the crash, which may pick
# the winning network and GARCH; the thesis's split by percentages would leave them out.

# %% tags=["remove-input"]
theirs = fixed[fixed["model"] == THESIS_GARCH["-RV"]]
their_averages = [averaged(theirs, name, f"Their {name}") for name in plain_rv]
theirs = daily(pd.concat([runs, *their_averages]))
_, p_recurrent = vn.diebold_mariano(
    *(theirs[name].squeeze() for name in ("RNN-RV", "Their RNN-RV"))
)
whole = page.scores("whole grid")
best, settings = (
    whole.loc[whole["rmse"].idxmin()],
    ["lags", "units", "activation", "rate", "loss"],
)
same = best[settings].equals(winners.loc["RNN-RV", settings])
page.say(f"""
    The headline also stands with the thesis's choice of GARCH, at {worded(*ratio(theirs, ["Their NN-RV"], ["NN-RV"]))}. But two other
    results move. The average is then no better than that GARCH alone, at {worded(*ratio(theirs, ["Their NN-RV"], [THESIS_GARCH["-RV"]]))}
    of its RMSE. And Averaging RNN-RV beats its network in the test without lags, with a p-value of {p_recurrent:.2f}.

    Our shorter search seems to cost nothing. For RNN-RV we searched the whole grid under ReLU, the
    activation that all four recurrent searches chose. Its {len(whole)} settings give
    {"the same winner as" if same else "another winner than"} the shorter search.
""")

# %% [markdown]
# ## The results in sample
#
# The rest of the thesis describes the data and the fitted GARCH models. Its Table 5.2, Figures 4.1 to 4.3 and
# Appendix A are textbook diagrams, with nothing to replicate.

# %% tags=["hide-input"]
described = page.scores("descriptive").set_index("statistic")
table = {"Thesis": thesis.DESCRIPTIVE, "Ours": described}
table = pd.concat(table, axis=1).loc[thesis.DESCRIPTIVE.index].rename_axis(None)
page.table(table, "Table 5.1: the data, in decimals", digits=4, folded=True)

fits = page.scores("estimates")
ours = fits.pivot(index="model", columns="term", values="coefficient")
ours = ours.assign(AIC=fits.groupby("model")["aic"].first())
p_values = fits.pivot(index="model", columns="term", values="p")
table = {"thesis": thesis.ESTIMATES, "ours": ours, "our p": p_values}
table = pd.concat(table).swaplevel().loc[list(GARCHES), thesis.ESTIMATES.columns]
page.table(
    table.rename_axis([None, None]),
    "Tables 7.1 and 7.2: estimates on decimal returns, with robust p-values. delta is realized volatility's",
    digits=5,
    folded=True,
)

residuals = page.scores("residuals").set_index(["model", "series", "lag"])
table = thesis.LJUNG_BOX_P.to_frame("Thesis").assign(Ours=residuals["p"])
page.table(table, "Table 6.1: p-values of the weighted Ljung-Box test", folded=True)

orders = page.scores("orders").set_index(["errors", "ar", "ma"])
table = thesis.LOGLIKELIHOODS.to_frame("Thesis").assign(Ours=orders["loglikelihood"])
page.table(
    table.assign(**{"Our AIC": orders["aic"]}),
    "Appendix B: sGARCH's log-likelihood by errors and ARMA order",
    digits={"Thesis": 2, "Ours": 2},
    folded=True,
)

# %% [markdown]
# These replicate closely, and four things stand out.
#
# - The column that Table 5.1 calls realized volatility is its *square root*: only so do the minimum and maximum
#   match. The forecasts are unaffected, since the errors of Table 7.3 are those of volatility itself.
# - The thesis's sGARCH-RV t has a $\delta$ of zero and the other estimates of sGARCH t, which suggests a stalled
#   optimiser. Our fit has a much lower AIC.
# - The thesis finds $\delta$ insignificant in every sGARCH, and we find it significant in all. Our standard errors
#   hold $\omega$ on its bound, where the usual ones fail.
# - In five EGARCH fits our ARMA terms differ. They nearly cancel, which leaves the likelihood several low peaks, and
#   ours is slightly the higher.

# %% tags=["hide-input"]
days = page.panel("fixed").set_index("date").loc[FIRST_DAY:]
ret = days["ret"]
fig, ((a, b), (c, d)) = plt.subplots(2, 2, figsize=(6.4, 4.2))
a.plot(ret, color=vn.BLACK, linewidth=0.5)
b.plot(100 * np.exp(ret.cumsum() / 100), color=vn.BLACK, linewidth=0.8)
c.plot(*stats.probplot(ret, (ret.mean(), ret.std()), fit=False), ".", color=vn.BLACK)
c.axline((0, 0), slope=1, color=vn.RED)
_, edges, _ = d.hist(ret, np.linspace(-5, 5, 81), density=True, color=vn.GREY)
d.plot(edges, stats.norm.pdf(edges, ret.mean(), ret.std()), color=vn.RED)
a.set(ylabel="Return, %")
b.set(ylabel="Index, from 100")
c.set(xlabel="Normal quantile, %", ylabel="Return, %")
d.set(xlabel="Return, %", ylabel="Density")
for ax in (a, b):
    ax.set_xticks(pd.to_datetime(["2013", "2017", "2021"]), [2013, 2017, 2021])
page.figure(
    fig,
    "Figures 5.1 and 5.4: returns come in bursts, with far heavier tails than the normal distribution's, in red.",
    alt="Daily returns, the index, a quantile plot that bends away from its line, and a peaked histogram.",
)

arma = ARIMA(days["vol"].to_numpy(), order=(1, 0, 1)).fit()
lines = {
    "Returns": acf(ret, nlags=30)[1:],
    "Returns, partial": pacf(ret, nlags=30, method="ywm")[1:],
    "Squared returns": acf(ret**2, nlags=30)[1:],
    "Absolute returns": acf(ret.abs(), nlags=30)[1:],
    "RV, after ARMA": acf(arma.resid, nlags=30)[1:],
}
for name in ("sGARCH", "EGARCH"):
    for series, label in (("residuals", "z"), ("squares", "z²")):
        own = residuals.sort_index().loc[(f"{name} normal", series), "correlation"]
        lines[f"{name}, {label}"] = own
fig, axes = plt.subplots(3, 3, figsize=(6.4, 4.6), sharex=True)
for ax, (title, line) in zip(axes.flat, lines.items(), strict=True):
    count = 2017 if "GARCH" in title else len(ret)
    ax.axhspan(-2 / count**0.5, 2 / count**0.5, color="0.85")
    ax.bar(range(1, 31), line, color=vn.colour(title) if "GARCH" in title else vn.BLACK)
    ax.set_title(title)
fig.supxlabel("Lag, days", size="medium")
fig.supylabel("Autocorrelation", size="medium")
page.figure(
    fig,
    """Figures 5.2, 5.3, 6.1, 6.2 and Appendix C: the size of returns is correlated for weeks, and GARCH's
    standardised residuals z lose that. White noise would mostly stay in the grey band.""",
    alt="Nine correlograms. Those of squared and absolute returns decay slowly; GARCH's residuals' are small.",
)

quantiles = page.scores("quantiles").set_index("model")
fig, axes = plt.subplots(2, 3, figsize=(6.4, 4), sharex=True, sharey=True)
for ax, name in zip(axes.flat, GARCHES, strict=False):
    ax.plot("expected", "seen", ".", data=quantiles.loc[name], color=vn.colour(name))
    ax.axline((0, 0), slope=1, color=vn.BLACK, linewidth=0.8)
    ax.set_title(name)
fig.supxlabel("Quantile of the fitted distribution", size="medium")
fig.supylabel("Standardised residual", size="medium")
page.figure(
    fig,
    "Figure 6.3 and Appendix D: normal errors miss the left tail, and the skewed t comes closest.",
    alt="Six quantile plots. Under normal errors the lowest residuals fall far below the line.",
)
