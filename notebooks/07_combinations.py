# %% [markdown]
# # Forecast combinations
#
# The last five chapters have left us with many models and no way of knowing which will be best next year.
# Must we choose? [Dorhout Mees (2023)](cite:dorhoutmees2023) does not. The thesis takes six HAR regressions
# and a neural network, and reports that their plain average has an MSE 13% below HAR's, and that two
# cleverer ways of weighting them do worse. This chapter explains why both results are to be expected,
# reruns the study, and asks how much of it rests on one month of 2020.
#
# **You will learn**
#
# - why an average of forecasts is never worse than its average member;
# - why weights that are estimated so often lose to weights that are equal;
# - how a lasso can choose the members, overall and by level of implied volatility;
# - how to let weights learn from recent errors without letting them see the future.
#
# Reading takes about 35 minutes. The quick edition runs in under a minute, the book edition in three on two cores.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %% tags=["hide-input"]
from functools import partial
from textwrap import fill
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from volnb.backtest import backtest, cached
from volnb.combine import (
    ByQuantile,
    ConstrainedLeastSquares,
    Equal,
    Median,
    PeLasso,
    RecentLoss,
    Record,
    add_quantiles,
    combination_weights,
    combine,
)
from volnb.data.panel import annualised_volatility
from volnb.data.simulate import simulate_market
from volnb.evaluate.by_quantile import loss_by_quantile
from volnb.evaluate.compare import (
    asset_losses,
    daily_losses,
    loss_table,
    relative_loss_matrix,
    win_share,
)
from volnb.models.registry import get_model
from volnb.report import Chapter, Claim, colour
from volnb.report.plots import heat_map

chapter = Chapter(
    "07_combinations",
    edition,
    data="the Dow panel, 2003 to 2024, and the S&P 500, 1997 to 2013",
)
settings, panel = chapter.settings, chapter.edition.panel()

# %% [markdown]
# ## Why averaging helps
#
# Two forecasts that err in opposite directions partly cancel. To see how much that is worth, take $M$
# forecasts $\hat y_m$ of one outcome $y$, dropping $t$ and $h$ from the notation. A **combination** of these
# *members* is a weighted sum,
#
# $$
# \hat y = \sum_{m=1}^{M} w_m\, \hat y_m, \qquad w_m \ge 0, \qquad \sum_{m=1}^{M} w_m = 1 .
# $$
#
# Add and subtract $\hat y$ inside each member's squared error, and the cross terms cancel:
#
# $$
# (y - \hat y)^2
# = \underbrace{\sum_m w_m (y - \hat y_m)^2}_{\text{members' mean loss}}
# - \underbrace{\sum_m w_m (\hat y_m - \hat y)^2}_{\text{their disagreement}} .
# $$
#
# This is an identity, true on every single day. The combination loses less than its average member, by
# exactly as much as the members disagree. It need not beat the *best* member, but nobody knows in advance
# which that is. And near-copies of one model gain nothing from being averaged: a member earns its place by
# being wrong in a different way.
#
# ## Why estimated weights so often lose
#
# Can we do better than $w_m = 1/M$? Let the matrix $\Sigma$ hold the expected product of each pair of members'
# errors. The combination's MSE is $w' \Sigma w$, and among weights that sum to one, of either sign, it is least at
#
# $$
# w^* = \frac{\Sigma^{-1} \mathbf 1}{\mathbf 1' \Sigma^{-1} \mathbf 1} ,
# $$
#
# where $\mathbf 1$ is a vector of ones. This is the formula of the minimum-variance portfolio, with errors in
# place of returns, and it has the same weakness. $\Sigma$ must be estimated, and when the members are much
# alike, small errors in it swing the weights widely. So equal weights are hard to beat in practice, as
# [Timmermann (2006)](cite:timmermann2006) records.
#
# A simulation shows the cost. Seven members have errors with a correlation of 0.95, and the worst one's are 6%
# larger than the best one's. From a sample of errors we estimate weights by the formula, and by *constrained
# least squares*, which forbids negative weights. Then we compute the true MSE of each.

# %%
size = np.linspace(1, 1.06, 7)
sigma = np.outer(size, size) * (0.95 + 0.05 * np.eye(7))


def optimal(products):
    weights = np.linalg.solve(products, np.ones(7))
    return weights / weights.sum()


def true_mse(weights):
    return weights @ sigma @ weights / sigma.mean()  # relative to equal weights


# %% [markdown]
# We do it with normal errors, and again with each day's errors multiplied by a common log-normal factor,
# because real errors are large when variance is high. The factor leaves $w^*$ where it was.


# %%
def one_sample(rng, days, spread):
    errors = rng.multivariate_normal(np.zeros(7), sigma, days, method="cholesky")
    errors *= rng.lognormal(0, spread, (days, 1))
    # When every outcome is zero, a forecast is its own error.
    past = Record(forecasts=errors, actual=np.zeros(days), quantile=None, horizon=1)
    return {
        "By the formula": true_mse(optimal(errors.T @ errors)),
        "Constrained least squares": true_mse(ConstrainedLeastSquares().learn(past)),
    }


# %% [markdown]
# Look for the sample size at which each curve drops below one: only from there on does estimation pay.

# %% tags=["hide-input"]
tails = {"Normal errors": 0.0, "Errors that grow with variance": 1.0}
lengths = [50, 100, 200, 400, 850, 2000, 5000]


def simulate(replications):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"tails": name, "days": days, **one_sample(rng, days, spread)}
        for name, spread in tails.items()
        for days in lengths
        for _ in range(replications)
    )


puzzle = cached(simulate, settings.replications).groupby(["tails", "days"]).mean()
ideal = true_mse(optimal(sigma))

fig, axes = plt.subplots(1, 2, sharey=True)
for ax, name in zip(axes, tails, strict=True):
    for method, values in puzzle.loc[name].items():
        ax.plot(values, "o-", label=method)
    ax.axhline(1, color="black", linewidth=0.8, label="Equal weights")
    ax.axhline(ideal, color="grey", linestyle="--", label="True optimal weights")
    ax.set(title=name, xscale="log", xlabel="Days of past errors")
    ax.set(xlim=(40, 7000), ylim=(0.94, 1.2))
    ax.set_xticks(lengths, map(str, lengths))
    ax.minorticks_off()
axes[0].set_ylabel("True MSE, relative to equal weights")
axes[0].legend()
chapter.figure(
    fig,
    f"The cost of estimating weights: means over {settings.replications} samples. "
    "Ratios above 1.2 are off the scale.",
    alt="The formula beats equal weights after a few hundred days of normal errors, but needs "
    "thousands when errors grow with variance. Constrained least squares needs far fewer.",
    simulated=True,
)

# %% tags=["remove-input"]
normal, heavy = (puzzle.loc[name, 850] for name in tails)
chapter.say(f"""
    The prize is small: even the true optimal weights cut the MSE by only {1 - ideal:.1%}. Take 850 days, about
    what the thesis has. With normal errors the formula collects most of the prize, and gains
    {1 - normal.iloc[0]:.1%}. When errors grow with variance it *loses* {heavy.iloc[0] - 1:.1%}, because a few wild
    days dominate every sum of squares, and the sample is far shorter than it looks. Forbidding negative weights
    limits the damage, with a ratio of {heavy.iloc[1]:.3f}. Real markets are harder still: their $\\Sigma$ changes.
""")

# %% [markdown]
# ## The thesis's three combinations
#
# **SCOMB** is the simple average.
#
# **peLCOMB** is the two-step *partially egalitarian lasso* of [Diebold and Shin (2019)](cite:diebold2019).
# It lets the data say who is in the pool, but not how much each member counts. Step one regresses a
# stock's $n$ past outcomes on the members' forecasts, with the lasso of
# [chapter 4](04_regularisation_and_trees.ipynb):
#
# $$
# \min_\beta\; \frac{1}{2n} \sum_{t} \Big( y_t - \beta_0 - \sum_m \beta_m z_{m,t} \Big)^2
# + \lambda \sum_m |\beta_m| .
# $$
#
# Here $z_{m,t}$ is member $m$'s forecast of $y_t$, standardised, as R's `glmnet` does by default; the thesis uses
# that package with $\lambda = 0.1$. Step two throws the coefficients away and averages the *survivors*, the members
# whose coefficient is not zero. If there are none, it averages them all.
#
# **VQCOMB**, the thesis's own proposal, supposes that different members suit calm and stormy markets. It
# sorts the days into deciles of implied volatility, with edges fixed on the training set, and fits one peLCOMB
# in each. Today's implied volatility picks the weights for tomorrow's forecast. A decile with fewer than two
# days gets equal weights.
#
# Weights must be learnt from out-of-sample forecasts, or they would reward the member that overfits most.
# So the thesis cuts time into four sets. The members learn from a *training* and a *validation* set, the
# weights from a *combination* set, and all are scored on a *test* set. We add a fifth, the days after the
# thesis ends. In the code, `in_test` and `between` cut a forecast table to a set.

# %% tags=["hide-input"]
first_days = panel.groupby("asset")["date"].transform("min")
panel = panel[first_days < settings.validation_start]
panel = panel.assign(dollar_volume=panel["close"] * panel["volume"] / 1e9)


def between(forecasts, start, stop=None):
    """The forecasts made from `start` up to, but not on, `stop`."""
    origin = forecasts["origin"]
    return forecasts[(origin >= start) & (origin < (stop or pd.Timestamp.max))]


def in_test(forecasts):
    return between(forecasts, settings.test_start, settings.later_start)


def afterwards(forecasts):
    return between(forecasts, settings.later_start)


def against_har(forecasts, loss="MSE", average="ratios"):
    return relative_loss_matrix(forecasts, loss, average).loc["HAR"].drop("HAR")


dates = pd.Series(np.sort(panel["date"].unique()))
starts = ["validation_start", "combination_start", "test_start", "later_start"]
edges = pd.to_datetime([getattr(settings, name) for name in starts])
names = np.array(["Training", "Validation", "Combination", "Test", "Afterwards"])
sets = dates.groupby(names[edges.searchsorted(dates)], sort=False)
sets = sets.agg(**{"First day": "min", "Last day": "max", "Days": "size"})
mean_rv = panel.groupby(names[edges.searchsorted(panel["date"])])["rv"].mean()
sets["Volatility, % a year"] = annualised_volatility(mean_rv)
stocks = panel["asset"].nunique()
whose = f"the {stocks} stocks" if stocks > 1 else "the stock"
chapter.table(sets, f"The sets, with the volatility of {whose}.", digits=1)
if stocks == 1:
    chapter.say("""This run has a single stock. Every mean or count over stocks is that stock's own, and
        a table or figure that leaves a stock out repeats the one that does not.""")

# %% [markdown]
# ## The members
#
# We first run the study as the thesis ran it, faults included, and repair it later. All members forecast one
# day ahead from [lags that do not overlap](02_har.ipynb#the-family). HARX and the network also see VIX, the past
# week's return and dollar volume. No forecast is filtered, logHAR has no bias correction, and the regressions
# are fitted only three times in each set, on a rolling window.
#
# The feed-forward network, **FFNN**, has layers of 64, 32 and 16 units, and is fitted once. As in
# [chapter 5](05_neural_networks.ipynb) we scale its target, and average the seeds that do best on the validation
# set: ten of 100 in the thesis, each with its own learning rate. The thesis's text and appendix disagree about
# the activation, the epochs and the patience, and we follow the appendix. The book edition trains fewer seeds
# for less long: see the table at the top of the page.

# %%
COVARIATES = ("vix", "momentum", "dollar_volume")


def regressions(covariates=COVARIATES, extra=(), repaired=False):
    form = {"overlap": False, "filter": "floor" if repaired else "none"}
    return {
        "HAR": get_model("HAR", **form),
        "logHAR": get_model("logHAR", correct_bias=repaired, **form),
        **{name: get_model(name, **form) for name in extra},
        "HARX": get_model("HARX", covariates=covariates, **form),
    }


def run(data, models, plan=settings, refit=None):
    timing = {"window": plan.window, "start": plan.combination_start}
    return backtest(data, models, refit=refit or plan.refits, **timing)


def run_network(data, covariates=COVARIATES, plan=settings):
    held = data["date"].drop_duplicates()
    held = held.between(plan.validation_start, plan.combination_start, "left").sum()
    effort = {
        key: getattr(settings, key) for key in ("seeds", "best", "epochs", "patience")
    }
    form = {"overlap": False, "filter": "none", "validation": int(held)}
    model = get_model("FFNN", covariates=covariates, **form, **effort)
    return run(data, {"FFNN": model}, plan, refit="never")


# %%
network = run_network(panel)
members = pd.concat([run(panel, regressions()), network])

# %% [markdown]
# Our data forces four departures, and later sections measure the last two.
#
# - The panel starts in 2003, not 2001.
# - Its stocks overlap with the thesis's 25, but are not the same. Dow Inc., which has no training days, is left out.
# - VIX stands in for each stock's own implied volatility.
# - Without quarticity or semivariances we lack HARQ, HARQF and SHAR, so the pool has four members, not seven.
#
# ## One stock by hand
#
# Put one stock's forecasts side by side, fit scikit-learn's lasso on the combination set, and average the
# survivors.

# %%
from sklearn.linear_model import Lasso
from sklearn.preprocessing import scale

assets = list(panel["asset"].unique())
stock = settings.example if settings.example in assets else assets[0]
own = members[members["asset"] == stock]
wide = own.pivot(index="origin", columns="model", values="forecast")
outcome = own.groupby("origin")["actual"].first()
past = wide.index < settings.test_start

lasso = Lasso(alpha=settings.penalty, tol=1e-10, max_iter=100_000)
lasso.fit(scale(wide[past]), outcome[past])
survivors = wide.columns[lasso.coef_ != 0] if lasso.coef_.any() else wide.columns
by_hand = wide.loc[~past, survivors].mean(axis=1)

# %% [markdown]
# In `volnb`, `combine` takes a forecast table and some named rules, and returns a forecast table. Any model
# in the book can therefore be a member, and every loss and test applies to the result. Days that some member
# lacks are left out, with a note. Perfectly correlated members survive the lasso together.

# %%
frozen = {"start": settings.test_start, "refit": "never"}
ours = combine(own, {"peLCOMB": PeLasso(settings.penalty)}, **frozen)
np.testing.assert_allclose(ours["forecast"], by_hand)

# %% tags=["remove-input"]
correlations = wide[past].rsub(outcome[past], axis=0).corr().to_numpy()
chapter.say(f"""
    The two agree. For {stock} the lasso keeps {" and ".join(survivors)}. It has little to go on: no two
    members' errors have a correlation below {correlations.min():.2f}.
""")

# %% [markdown]
# ## The study
#
# Now for every stock. Weights are learnt once, on the first origin of the test set, and never change.


# %%
def with_combinations(members, data=panel, by="vix", plan=settings):
    marked = add_quantiles(members, data, by, until=plan.validation_start)
    lasso = PeLasso(settings.penalty)
    rules = {"SCOMB": Equal(), "peLCOMB": lasso, "VQCOMB": ByQuantile(lasso)}
    combined = cached(
        partial(combine, start=plan.test_start, refit="never"), marked, rules
    )
    return pd.concat([between(members, plan.test_start), combined])


study = with_combinations(members)

# %% [markdown]
# Here are two [loss matrices](02_har.ipynb#reading-a-loss-matrix), in which a blue column is a good model.
# Compare their top rows: does the combination set foretell the test set?

# %% tags=["hide-input"]
learning = between(members, settings.combination_start, settings.test_start)
learning = pd.concat([learning, combine(learning, {"SCOMB": Equal()})])
test = in_test(study)
matrices = {"Combination set": learning, "Test set": test}
shares = {name: win_share(table) for name, table in matrices.items()}
matrices = {name: relative_loss_matrix(table) for name, table in matrices.items()}

fig, axes = plt.subplots(1, 2, figsize=(8.4, 3.9), width_ratios=[5, 7])
for ax, (name, matrix) in zip(axes, matrices.items(), strict=True):
    heat_map(matrix, shares[name] > 0.5, ax=ax)
    ax.set(title=name, xlabel="", ylabel="")
    ax.tick_params("x", rotation=45)
axes[0].set_ylabel("Benchmark")
chapter.figure(
    fig,
    "Relative MSE, as the mean of the stocks' ratios. The weighted combinations are "
    "left out of the set that they learn from.",
    alt="Two matrices of relative MSE, for the combination set and the test set.",
)

# %% tags=["remove-input"]
early, late = (matrix.loc["HAR"] for matrix in matrices.values())
pool = ["HAR", "logHAR", "HARX", "FFNN"]
chapter.finding(
    f"""
    The ranking turns upside down. logHAR goes from the best member to worse than HAR, and HARX from the worst
    to the best, so weights learnt on the first set meet a different world in the second. The simple average
    barely moves: {early["SCOMB"]:.3f}, then {late["SCOMB"]:.3f}. It wins neither contest, but unlike any member
    it earns a star against HAR in both. The stocks share their wildest days, though, so their tests are far
    from independent.
    """,
    holds=early[pool].idxmin() == "logHAR"
    and late["logHAR"] > 1
    and early[pool].idxmax() == late[pool].idxmin() == "HARX"
    and abs(early["SCOMB"] - late["SCOMB"]) < 0.02
    and "SCOMB" not in (early.idxmin(), late.idxmin())
    and [m for m in early.index if all(s.loc["HAR", m] > 0.5 for s in shares.values())]
    == ["SCOMB"],
)

# %% [markdown]
# ### One stock, one input
#
# A mean can hide a single disaster, so look at the stock on which the network does worst. One input is
# suspect. Dollar volume grows with the company, and can take a network that was fitted once far outside the
# values that it has seen. We train that stock's network again without it.

# %%
mse = asset_losses(test)
outlier = (mse["FFNN"] / mse["HAR"]).idxmax()
its_days = panel[panel["asset"] == outlier]
no_volume = run_network(its_days, covariates=("vix", "momentum"))


def others(forecasts):
    return forecasts[forecasts["asset"] != outlier] if stocks > 1 else forecasts


# %% tags=["remove-input"]
samples = {"All stocks": lambda forecasts: forecasts, f"Without {outlier}": others}
volume = its_days.set_index("date")["dollar_volume"]
growth = (
    volume[settings.test_start : settings.later_start].mean()
    / volume[: settings.validation_start].mean()
)
network_ratios = mse["FFNN"] / mse["HAR"]
cured = asset_losses(in_test(no_volume)).loc[outlier, "FFNN"] / mse.loc[outlier, "HAR"]
chapter.say(f"""
    The stock is {outlier}, whose dollar volume in the test set is {growth:.1f} times that in the training
    set. The network's MSE there is {network_ratios[outlier]:.2f} times HAR's with volume, and {cured:.2f}
    times without.
""")
rest = against_har(others(test))
chapter.finding(
    f"""
    That one input on one stock makes the network's column red. The network beats HAR on
    {(network_ratios < 1).sum()} of the {stocks} stocks, and without {outlier} its mean ratio is
    {rest["FFNN"]:.2f}. (It is also why HAR and the network each seem to lose to the other: a mean of ratios is not
    the inverse of the mean of their inverses.) Averaging dilutes such a failure but does not cure it: on {outlier},
    SCOMB has {mse.loc[outlier, "SCOMB"] / mse.loc[outlier, "HAR"]:.2f} times HAR's MSE.

    We found this by looking at the test set, so we leave the failure in the study, and show the other stocks
    apart where it matters. The thesis may have been spared it. Its volume *falls* from 41 million in training
    to 16 million in the test set, which looks like a count of shares, not dollars.
    """,
    holds=cured < 1
    and rest["FFNN"] < 1 < late["FFNN"]
    and matrices["Test set"].loc["FFNN", "HAR"] > 1
    and mse.loc[outlier, "SCOMB"] > 1.5 * mse.loc[outlier, "HAR"],
)

# %% [markdown]
# ### The weights
#
# Next, whom the lasso chose. Look for members that it shuns, and for any pattern across the deciles.

# %% tags=["hide-input"]
marked = add_quantiles(members, panel, "vix", until=settings.validation_start)
selected = combination_weights(members, PeLasso(settings.penalty), **frozen)
selected = selected.groupby("asset").first()
in_deciles = ByQuantile(PeLasso(settings.penalty))
daily = cached(partial(combination_weights, **frozen), marked, in_deciles)
quantile = marked.groupby(["asset", "horizon", "origin"])["quantile"].first()
by_quantile = daily.groupby(["asset", quantile.reindex(daily.index)]).first()
by_quantile = by_quantile.groupby("quantile").mean().rename(index=int)
seen, met = (
    part.drop_duplicates("origin")["quantile"]
    .value_counts()
    .reindex(range(1, 11), fill_value=0)
    for part in (
        between(marked, settings.combination_start, settings.test_start),
        in_test(marked),
    )
)

fig, axes = plt.subplots(2, 1, figsize=(8, 5.2))
for ax, weights in zip(axes, (selected, by_quantile), strict=True):
    image = ax.imshow(weights.T, cmap="Purples", vmin=0, vmax=1, aspect="auto")
    ax.set_yticks(range(weights.shape[1]), weights.columns)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.grid(False)
axes[0].set_xticks(range(len(selected)), selected.index, rotation=90, size=8)
axes[0].set_title("peLCOMB, for each stock")
axes[1].set_xticks(
    range(len(by_quantile)), [f"{q}\n({seen[q]})" for q in by_quantile.index]
)
axes[1].set(
    title="VQCOMB, mean over stocks", xlabel="Decile of VIX (days to learn from)"
)
for (x, y), weight in np.ndenumerate(by_quantile):
    ink = "white" if weight > 0.6 else "black"
    axes[1].text(x, y, f"{weight:.2f}", ha="center", va="center", size=9, color=ink)
fig.colorbar(image, ax=axes, label="Weight", shrink=0.6)
chapter.figure(
    fig,
    "The weights learnt on the combination set.",
    alt="Two grids of weights: members by stock, and members by decile of VIX.",
)

# %% tags=["remove-input"]
chosen = (selected > 0).sum()
chapter.finding(
    f"""
    Like the thesis's lasso, ours shuns HAR and favours HARX: it keeps them for {chosen["HAR"]} and
    {chosen["HARX"]} stocks. Yet HARX is our worst member on those very days. Step one has a constant and free
    slopes, so it asks whether a forecast *moves with* the outcome, and forgives a bias. Step two then averages
    the bias in.

    VQCOMB leans on logHAR when VIX is low. At the other end it has nothing to learn from. The edges were
    fixed on years that include 2008, so the top decile holds {met[10]} days of the test set but only
    {seen[10]} of the calm combination set. Over two days all members are perfectly correlated, and we keep
    them all, so in the worst storms VQCOMB is just SCOMB.
    """,
    holds=chosen["HAR"] < stocks / 4 < stocks / 2 < chosen["HARX"]
    and early[pool].idxmax() == "HARX"
    and (by_quantile.iloc[:4].idxmax(axis=1) == "logHAR").all()
    and seen[10] == 2
    and np.allclose(by_quantile.iloc[-1], 0.25),
)


# %% [markdown]
# ### Calm days and wild days
#
# The thesis's case for SCOMB is that it is never bad, whatever the level of volatility. To show this it sorts
# each stock's test days by the variance that was *realized*, and scores each decile apart.
#
# Here and in its headline figures, the thesis divides the stocks' mean MSE by HAR's. This **ratio of means** is
# ruled by the wildest stock, whereas our usual mean of ratios counts every stock the same. We follow the thesis.
# Read each column from top to bottom, and look for one that stays pale.

# %% tags=["hide-input"]
sort = partial(loss_by_quantile, benchmark="HAR", average="losses")
deciles = {name: sort(keep(test)).drop(columns="HAR") for name, keep in samples.items()}
quintiles = sort(test, bins=5).drop(columns="HAR")
fig, axes = plt.subplots(1, 2, figsize=(8.4, 4.3), sharey=True)
for ax, (name, ratios) in zip(axes, deciles.items(), strict=True):
    heat_map(ratios, ax=ax, limit=2.5).set(title=name, xlabel="", ylabel="")
    ax.tick_params("x", rotation=45)
axes[0].set_ylabel("Decile of realized variance")
chapter.figure(
    fig,
    "Test MSE relative to HAR (ratio of means), from the calmest days to the wildest.",
    alt="A heat map of relative MSE by model and decile of realized variance.",
)
chapter.table(quintiles, "The same by quintile, for all stocks", folded=True)

# %% tags=["remove-input"]
with_all, without = deciles.values()
calmest, har_by_decile = with_all.iloc[0], loss_by_quantile(test)["HAR"]
chapter.finding(
    f"""
    Without {outlier} the picture is the thesis's. HARX is poor on middling days and good on the wildest,
    logHAR is the reverse, and SCOMB is never more than {without["SCOMB"].max() - 1:.0%} worse than HAR. With
    {outlier}, it is up to {with_all["SCOMB"].max() - 1:.0%} worse.

    Two warnings. The wildest tenth holds {har_by_decile.iloc[-1] / har_by_decile.sum():.0%} of HAR's squared
    error, so the other nine hardly count towards the MSE. And logHAR's blue column is not all skill: a forecast
    that is biased low must look good on days that are picked for having turned out calm
    ([chapter 9](09_evaluation.ipynb#a-trap-sorting-days-by-what-happened)).
    """,
    holds=without["SCOMB"].max() < 1.1 < with_all["SCOMB"].max()
    and without["HARX"].iloc[4] > 1 > without["HARX"].iloc[-1]
    and without["logHAR"].iloc[4] < 1 < without["logHAR"].iloc[-1],
)

# %% [markdown]
# ## The thesis beside us
#
# The thesis defines relative MSE as the mean of ratios, but what its tables hold is the ratio of means. We give
# both, recomputing its means of ratios from its MSEs by stock. The verdicts use the ratio of means, like its
# headline figures.

# %% tags=["hide-input"]
order = [
    "logHAR",
    "HARQ",
    "HARQF",
    "SHAR",
    "HARX",
    "FFNN",
    "SCOMB",
    "peLCOMB",
    "VQCOMB",
]
thesis = pd.Series(
    [1.327, 0.950, 0.816, 0.941, 0.848, 1.238, 0.867, 0.897, 0.896], order
)
thesis_ratios = pd.Series(
    [1.203, 0.938, 0.902, 0.993, 0.855, 1.118, 0.873, 0.941, 0.916], order
)
later = afterwards(study)
pooled, pooled_later = (against_har(part, average="losses") for part in (test, later))
beside = pd.concat(
    {
        ("Ratio of means", "Thesis"): thesis,
        ("Ratio of means", "Ours"): pooled,
        ("Ratio of means", "Afterwards"): pooled_later,
        ("Mean of ratios", "Thesis"): thesis_ratios,
        ("Mean of ratios", "Ours"): against_har(test),
        ("Mean of ratios", "Afterwards"): against_har(later),
    },
    axis=1,
)
chapter.table(beside, "MSE relative to HAR, on the test set and afterwards.")


# %% tags=["hide-input"]
def tally(share):
    return f"{round(share * stocks)} of {stocks}"


def listed(ratios, *models):
    return ", ".join(f"{ratios[model]:.3f}" for model in models)


mse_later = asset_losses(later)
better, better_later = (
    (part["SCOMB"] < part["HAR"]).mean() for part in (mse, mse_later)
)
significant = shares["Test set"].loc["HAR", "SCOMB"]
pooled_rest = against_har(others(test), average="losses")
combinations = ["SCOMB", "peLCOMB", "VQCOMB"]
claims = [
    Claim(
        "The simple average of HAR models and a network beats HAR",
        "MSE relative to HAR is below 1",
        thesis["SCOMB"],
        pooled["SCOMB"],
        pooled["SCOMB"] < 1,
        pooled_later["SCOMB"],
    ),
    Claim(
        "The simple average beats HAR on every stock",
        "Its MSE is lower for all stocks",
        "25 of 25",
        tally(better),
        better == 1,
        tally(better_later),
    ),
    Claim(
        "The simple average's gain over HAR is significant for most stocks",
        "A one-sided test rejects at 5% for more than half",
        "17 of 25",
        tally(significant),
        significant > 0.5,
        tally(win_share(later).loc["HAR", "SCOMB"]),
    ),
    Claim(
        "Equal weights beat lasso selection, overall and by volatility quantile",
        "The first of the three relative MSEs is the lowest",
        listed(thesis, *combinations),
        listed(pooled, *combinations),
        pooled[combinations].idxmin() == "SCOMB",
        listed(pooled_later, *combinations),
    ),
    Claim(
        "HAR with implied volatility (here only VIX), momentum and volume beats HAR",
        "MSE relative to HAR is below 1",
        thesis["HARX"],
        pooled["HARX"],
        pooled["HARX"] < 1,
        pooled_later["HARX"],
    ),
    Claim(
        "Uncorrected logHAR and the network both lose to HAR in 2018 to 2021",
        "Both relative MSEs are above 1",
        listed(thesis, "logHAR", "FFNN"),
        f"{listed(pooled, 'logHAR', 'FFNN')} ({listed(pooled_rest, 'logHAR', 'FFNN')} without {outlier})",
        pooled[["logHAR", "FFNN"]].min() > 1,
        listed(pooled_later, "logHAR", "FFNN"),
    ),
    Claim(
        "Uncorrected logHAR is the best model on the calmest tenth of days",
        "Its MSE relative to HAR there is the lowest, and below 1",
        "0.35",
        calmest["logHAR"],
        calmest.idxmin() == "logHAR" and calmest["logHAR"] < 1,
        sort(later)["logHAR"].iloc[0],
    ),
    Claim(
        "HARQF has the lowest MSE of all on the Dow stocks",
        "Needs each stock's quarticity",
        thesis["HARQF"],
        None,
        None,
    ),
]
chapter.claims("Dorhout Mees", claims, "The thesis's claims, under its own protocol.")

# %% tags=["remove-input"]
weightiest = mse["HAR"] / mse["HAR"].sum()
later_rest = against_har(others(later), average="losses")
chapter.finding(
    f"""
    The central claim holds, in the test set and after it. But our gain is {1 - pooled["SCOMB"]:.0%} where
    the thesis has 13%, and it does not reach every stock. We see two reasons. Of the four members that beat HAR
    in the thesis, we have only HARX. And our SCOMB, unlike the thesis's, does not help on Boeing, which supplies
    {weightiest.max():.0%} of HAR's total MSE.

    Three verdicts are weaker than they look:

    - HARX's gain is gone after 2021.
    - The network loses to HAR only because of {outlier}, which was not among the thesis's stocks.
    - Equal weights beat peLCOMB by only {pooled["peLCOMB"] - pooled["SCOMB"]:.3f}, and the order flips after 2021,
      or under the mean of ratios. That is {outlier} again, where the lasso dropped the network. Without it,
      SCOMB leads both times.
    """,
    holds=thesis["SCOMB"] < pooled["SCOMB"] < pooled["peLCOMB"]
    and pooled_later["peLCOMB"] < pooled_later["SCOMB"] < 1
    and late["peLCOMB"] < late["SCOMB"]
    and weightiest.idxmax() == "BA"
    and mse.loc["BA", "SCOMB"] >= mse.loc["BA", "HAR"]
    and outlier == "AMZN"
    and better < 1 <= pooled_later["HARX"]
    and selected.loc[outlier, "FFNN"] == 0
    and rest["SCOMB"] < rest["peLCOMB"]
    and later_rest["SCOMB"] < later_rest["peLCOMB"]
    and pooled_rest["FFNN"] < 1 < pooled["FFNN"],
)

# %% [markdown]
# ### Four faults, and what they change
#
# The thesis's protocol has four faults. Two of them are [chapter 2](02_har.ipynb#a-trap-a-variance-below-zero)'s
# traps, and we mend those first.
#
# **The bias correction.** A forecast from logs must be *multiplied* by $e^{s^2/2}$. The thesis's equation 5
# *adds* that factor, and its results, as it acknowledges, use no correction at all. We try both ways.
#
# **No filter.** Nothing stops a forecast from being negative, so we apply the `"floor"` filter. With the floor
# and the right correction, we call the members *repaired*.

# %%
least = panel[panel["date"] <= settings.combination_start].groupby("asset")["rv"].min()
floor = network["asset"].map(least)
floored = network.assign(forecast=network["forecast"].clip(lower=floor))
repaired = pd.concat([run(panel, regressions(repaired=True)), floored])

# %% tags=["hide-input"]
is_log = (members["model"] == "logHAR").to_numpy()
plain, corrected = members["forecast"].to_numpy(), repaired["forecast"].to_numpy()
added = members.assign(forecast=np.where(is_log, plain + corrected / plain, plain))
multiplied = members.assign(forecast=np.where(is_log, corrected, plain))
mended = with_combinations(repaired)
versions = {
    "As the thesis ran it": study,
    "Correction added": with_combinations(added),
    "Correction multiplied": with_combinations(multiplied),
    "Multiplied, with a floor": mended,
}
faults = pd.DataFrame(
    {
        name: against_har(in_test(table), average="losses")
        for name, table in versions.items()
    }
).T
chapter.table(
    faults, "Test MSE relative to HAR (ratio of means) as the faults are repaired."
)

# %% tags=["remove-input"]
as_run, plus, times, with_floor = (row for _, row in faults.iterrows())
chapter.finding(
    f"""
    Adding the correction is worse than leaving it out. Multiplying takes logHAR from {as_run["logHAR"]:.3f}
    to {times["logHAR"]:.3f}, so more than half of its deficit was the missing factor. It also puts peLCOMB
    just ahead of SCOMB. The floor hardly moves an MSE.
    """,
    holds=plus["logHAR"] > as_run["logHAR"]
    and 0 < times["logHAR"] - 1 < (as_run["logHAR"] - 1) / 2
    and times["peLCOMB"] < times["SCOMB"]
    and (with_floor - times).abs().max() < 0.005,
)

# %% [markdown]
# **QLIKE on squares.** The thesis's equation 16 is $\log \hat y^2 + y^2 / \hat y^2$: the formula for
# volatilities, applied to variances. It rewards a forecast of $\sqrt{\operatorname{E}[y^2]}$, which is above the mean, and
# it accepts a negative forecast without complaint. The next table sets it beside the correct QLIKE, which
# needs positive forecasts, and so the repaired members.


# %% tags=["hide-input"]
def squared_qlike(actual, forecast):
    return np.log(forecast**2) + actual**2 / forecast**2


negative = (test["forecast"] <= 0).groupby(test["model"], sort=False).sum()
qlikes = pd.DataFrame(
    {
        "Forecasts below zero": negative,
        "Equation 16, original members": asset_losses(test, squared_qlike).mean(),
        "Equation 16, repaired members": asset_losses(
            in_test(mended), squared_qlike
        ).mean(),
        "QLIKE, repaired members": asset_losses(in_test(mended), "QLIKE").mean(),
        "QLIKE relative to HAR": relative_loss_matrix(in_test(mended), "QLIKE").loc[
            "HAR"
        ],
    }
).rename_axis(None)
chapter.table(
    qlikes,
    f"Two versions of QLIKE on the test set, which has {len(test) // len(negative):,} "
    "forecasts from each model.",
    digits={"Equation 16, original members": 2, "Equation 16, repaired members": 2},
)

# %% tags=["remove-input"]
relative = qlikes["QLIKE relative to HAR"]
chapter.finding(
    f"""
    Equation 16 explodes for HARX, whose forecasts cross zero (the thesis prints 97,392), and for the
    combinations that lean on it. Even on the repaired forecasts it misleads, ranking logHAR behind HAR.

    The correct QLIKE ranks logHAR first, and leaves SCOMB only level with HAR. HARX, the best member by MSE, has
    {relative["HARX"]:.1f} times HAR's loss: a floor makes its forecasts positive, but not sensible.
    """,
    holds=qlikes.loc[
        ["HARX", "peLCOMB", "VQCOMB"], "Equation 16, original members"
    ].min()
    > 10
    and with_floor[pool[1:]].idxmin() == "HARX"
    and qlikes.loc["logHAR", "Equation 16, repaired members"]
    > qlikes.loc["HAR", "Equation 16, repaired members"]
    and relative.idxmin() == "logHAR"
    and abs(relative["SCOMB"] - 1) < 0.02
    and relative["HARX"] > 2,
)

# %% [markdown]
# **A penalty with units.** The lasso keeps nobody once $\lambda$ exceeds the standard deviation of the
# outcome, so 0.1 means something different for every stock and every choice of units.


# %% tags=["hide-input"]
def members_kept(forecasts, penalty, timing):
    kept = {}
    for name, factor in {
        "decimal": 1e-4,
        "percent squared": 1,
        "annualised": 252,
    }.items():
        scaled = forecasts.assign(**forecasts[["forecast", "actual"]] * factor)
        weights = combination_weights(scaled, PeLasso(penalty), **timing)
        kept[name] = (weights > 0).sum(axis=1).mean()
    return pd.DataFrame({"kept": kept})


kept = cached(members_kept, members, settings.penalty, frozen)["kept"]

# %% tags=["remove-input"]
chapter.say(f"""
    In percent squared, the thesis's units and ours, peLCOMB averages {kept["percent squared"]:.1f} of the
    four members. In decimals the lasso keeps nobody, so the rule falls back on all
    {kept["decimal"]:.0f}. With annual variances the penalty hardly bites, and it averages {kept["annualised"]:.1f}.
""")

# %% [markdown]
# ### One month, and rare refits
#
# From here on we use the repaired members, and means of ratios. When was the average's gain earned? An MSE is a
# sum over days, so we can watch it build up. Each line below falls on the days when its model beats HAR, and ends
# at its gain or loss over the whole test set. A steady advantage would look like a slope.

# %% tags=["hide-input"]
losses = daily_losses(others(in_test(mended)))
portions = losses.div(losses["HAR"].groupby("asset").sum(), axis=0, level="asset")
portions = portions.groupby("origin").sum() / portions["HAR"].sum()
paths = 100 * portions.sub(portions["HAR"], axis=0).cumsum()
crisis = pd.Period(settings.crisis, "M")
month = crisis.strftime("%B %Y")


def without_crisis(forecasts):
    return forecasts[
        ~forecasts["target_end"].between(crisis.start_time, crisis.end_time)
    ]


fig, ax = plt.subplots()
ax.axvspan(crisis.start_time, crisis.end_time, color="#DDDDDD", label=month)
dashes = {"peLCOMB": "--", "VQCOMB": ":"}
for model, path in paths.drop(columns="HAR").items():
    ax.plot(path, dashes.get(model, "-"), color=colour(model), label=model)
ax.axhline(0, color="black", linewidth=0.8)
ax.set_ylabel("Squared error beyond HAR's,\n% of HAR's total")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
chapter.figure(
    fig,
    "How each model's difference from HAR accumulates over the test set"
    + (f": means over the stocks other than {outlier}." if stocks > 1 else "."),
    alt="Cumulative squared error relative to HAR against time, a line for each model.",
)

# %% tags=["remove-input"]
calm = daily_losses(without_crisis(others(in_test(mended))))
calm = (
    calm.groupby("asset").sum().div(losses["HAR"].groupby("asset").sum(), axis=0).mean()
)
gain, calm_gain = -paths.iloc[-1] / 100, calm["HAR"] - calm
chapter.finding(
    f"""
    What we see is mostly a cliff. For the average stock, {month} holds {1 - calm["HAR"]:.0%} of HAR's squared
    error over four years, and it supplies {1 - calm_gain["SCOMB"] / gain["SCOMB"]:.0%} of SCOMB's gain.
    """,
    holds=calm["HAR"] < 0.5 and 0 < calm_gain["SCOMB"] < gain["SCOMB"] / 2,
)

# %% [markdown]
# The thesis's schedule also means that the regressions met March 2020 with coefficients from May 2019, and
# kept them until the end of August. We refit them daily instead, and score each version with and without
# that month, and on the days after 2021. The network stays as it was fitted.

# %%
fresh = pd.concat([run(panel, regressions(repaired=True), refit=1), floored])
refitted = with_combinations(fresh)

# %% tags=["hide-input"]
periods = {
    "test set": in_test,
    f"without {month}": lambda table: without_crisis(in_test(table)),
    "afterwards": afterwards,
}
schedules = {"Rare refits": mended, "Daily refits": refitted}
per_stock = {
    (loss, schedule, period): asset_losses(cut(table), loss)
    for loss in ("MSE", "QLIKE")
    for period, cut in periods.items()
    for schedule, table in schedules.items()
}
per_stock = pd.concat(per_stock, names=["loss", "schedule", "period"])
over_har = per_stock.div(per_stock.pop("HAR"), axis=0).reset_index()

everyone, but_one = (
    keep(over_har)
    .groupby(["loss", "schedule", "period"], sort=False)
    .mean(numeric_only=True)
    for keep in samples.values()
)

fig, axes = plt.subplots(1, 2, figsize=(8.6, 3.2), sharey=True)
for ax, loss in zip(axes, ("MSE", "QLIKE"), strict=True):
    ratios = everyone.xs(loss)
    heat_map(ratios.set_axis(ratios.index.map(", ".join)), ax=ax).set(
        title=loss, xlabel=""
    )
    ax.tick_params("x", rotation=45)
chapter.figure(
    fig,
    "Loss relative to HAR under other schedules and periods, for all stocks. In each row HAR "
    "follows the same schedule.",
    alt="Heat maps of MSE and QLIKE relative to HAR, by model, refit schedule and period.",
)
chapter.table(
    but_one.rename_axis([None] * 3), f"The same without {outlier}", folded=True
)

# %% tags=["remove-input"]
rare, often = (everyone.loc["MSE"].loc[schedule] for schedule in schedules)
quiet = f"without {month}"
chapter.finding(
    f"""
    **One month decides the members' ranking.** With it, HARX beats HAR by MSE and logHAR loses. Without it they
    change places, and they stay so after 2021.

    **Rare refits flatter the average,** though not in its headline figure. Outside that month its MSE ratio is
    {rare.loc[quiet, "SCOMB"]:.2f} with the thesis's schedule, and {often.loc[quiet, "SCOMB"]:.2f} with daily refits.

    **The average is steady, not best.** Its MSE is below HAR's in every row. But logHAR on its own beats it
    under both losses, except by MSE in the rows that include {month}. Without {outlier} the two share
    the honours, and SCOMB always beats HAR and both weighted combinations.
    """,
    holds=rare.loc["test set", "HARX"] < 1 < rare.loc["test set", "logHAR"]
    and all(
        rare.loc[row, "logHAR"] < 1 < rare.loc[row, "HARX"]
        for row in (quiet, "afterwards")
    )
    and abs(rare - often).loc["test set", "SCOMB"] < 0.01
    and often.loc[quiet, "SCOMB"] > rare.loc[quiet, "SCOMB"] + 0.03
    and everyone.loc["MSE"]["SCOMB"].max() < 1
    and but_one["SCOMB"].max() < 1
    and 4 <= (but_one["SCOMB"] < but_one["logHAR"]).sum() <= 8
    and (but_one[combinations].idxmin(axis=1) == "SCOMB").all()
    and list(everyone.index[everyone["logHAR"] > everyone["SCOMB"]])
    == [("MSE", schedule, "test set") for schedule in schedules],
)

# %% [markdown]
# ### The full pool, on the S&P 500
#
# Would the three missing members have helped? The index has quarticity and semivariances, so there we can run
# all seven. It ends in 2013, and we split it in the thesis's proportions. That turns the experiment round: the
# financial crisis falls in the *combination* set, and the test set is the calmer one.

# %% tags=["hide-input"]
index = chapter.edition.sp500()
index["dollar_volume"] = (index["close"] * index["volume"]).ffill() / 1e12


def day_at(share):
    return index["date"].iloc[int(share * len(index))]


plan = SimpleNamespace(
    validation_start=day_at(0.57),
    combination_start=day_at(0.65),
    test_start=day_at(0.81),
    refits=[day_at(share) for share in np.interp(range(6), [0, 3, 6], [0.65, 0.81, 1])],
    window=int(0.57 * len(index)),
)
index_network = run_network(index, plan=plan)
index_floor = index.loc[index["date"] <= plan.combination_start, "rv"].min()
full_pool = partial(regressions, extra=("HARQ", "HARQF", "SHAR"))
seven_as_run = pd.concat([run(index, full_pool(), plan), index_network])
seven = pd.concat(
    [
        run(index, full_pool(repaired=True), plan),
        index_network.assign(
            forecast=index_network["forecast"].clip(lower=index_floor)
        ),
    ]
)
four = combine(seven, {"SCOMB of four": Equal()}, members=members["model"].unique())
index_test = pd.concat([with_combinations(seven, index, plan=plan), four])
index_learning = between(seven_as_run, plan.combination_start, plan.test_start)
on_index = pd.concat(
    {
        ("As run: MSE", "Thesis, Dow"): thesis,
        ("As run: MSE", "Combination set"): against_har(index_learning),
        ("As run: MSE", "Test set"): against_har(
            with_combinations(seven_as_run, index, plan=plan)
        ),
        ("Repaired, test set", "MSE"): against_har(index_test),
        ("Repaired, test set", "QLIKE"): against_har(index_test, "QLIKE"),
    },
    axis=1,
)
chapter.table(
    on_index,
    f"Loss relative to HAR on the index. The test set starts in {plan.test_start:%B %Y}.",
)

# %% tags=["remove-input"]
index_mse, index_qlike = (
    on_index["Repaired, test set", loss] for loss in ("MSE", "QLIKE")
)
chapter.finding(
    f"""
    They help a little. Repaired, the average of seven gains {1 - index_mse["SCOMB"]:.0%} in MSE, against
    {1 - index_mse["SCOMB of four"]:.0%} for our usual four, though peLCOMB does better still. The QLIKE column
    shows averaging at its best: four of the members are worse than HAR, and yet the average beats every
    model in the table. HARQF, the thesis's winner, is the worst member in the crisis. But this is one series only.
    """,
    holds=index_mse["SCOMB"] < min(thesis["SCOMB"], index_mse["SCOMB of four"])
    and index_qlike.idxmin() == "SCOMB"
    and (index_qlike[order[:6]] > 1).sum() == 4
    and on_index["As run: MSE", "Combination set"].idxmax() == "HARQF"
    and index_mse.idxmin() == "peLCOMB",
)

# %% [markdown]
# ### What is lost by having only VIX?
#
# Two of our stocks have their own implied volatility, from 2011 to 2022. We run them with VIX alone, and as
# the thesis did: with their own as a further predictor, and as the variable that VQCOMB sorts on. Both runs
# leave out dollar volume and have a short training set, so compare them only with each other.

# %% tags=["hide-input"]
if chapter.real:
    pair = panel.dropna(subset="iv") if "iv" in panel else panel[:0]
else:
    market = simulate_market(assets=2, days=1500, seed=3)
    expected = market.truth.groupby("asset")["integrated"].shift(-1).ffill().to_numpy()
    blur = np.random.default_rng(0).lognormal(0, 0.15, len(expected))
    # The simulated options see tomorrow's variance, damped and through noise.
    pair = market.panel.assign(iv=annualised_volatility(expected**0.6) * blur)

implied = {}
sources = {
    "VIX only": ("vix", ("vix", "momentum")),
    "Own IV too": ("iv", ("vix", "momentum", "iv")),
}
for source, (by, covariates) in sources.items() if len(pair) else ():
    lowest = (
        pair[pair["date"] <= settings.combination_start].groupby("asset")["rv"].min()
    )
    net = run_network(pair, covariates)
    net["forecast"] = net["forecast"].clip(lower=net["asset"].map(lowest))
    both = pd.concat([run(pair, regressions(covariates, repaired=True)), net])
    for asset, table in in_test(with_combinations(both, pair, by)).groupby("asset"):
        for loss in ("MSE", "QLIKE"):
            implied[asset, loss, source] = against_har(table, loss).drop("logHAR")
if implied:
    implied = pd.DataFrame(implied).T.sort_index(level=[0, 1], sort_remaining=False)
    chapter.table(
        implied, "Test loss relative to HAR, with and without own implied volatility."
    )
else:
    chapter.say(
        "None of the stocks chosen for this run has its own implied volatility."
    )

# %% tags=["remove-input"]
if len(implied):
    change = implied.xs("Own IV too", level=2) - implied.xs("VIX only", level=2)
    in_mse, in_qlike = (change.xs(loss, level=1) for loss in ("MSE", "QLIKE"))
    chapter.finding(
        f"""
        We lose little, as far as two technology stocks can tell. Their own implied volatility moves SCOMB's MSE ratio by
        at most {in_mse["SCOMB"].abs().max():.3f}, which cannot explain our gap to the thesis. It does lower the QLIKE
        ratio of all three combinations on both stocks, by {-in_qlike[combinations].mean(axis=None):.2f} on average.
        """,
        holds=len(in_mse) == 2
        and in_mse["SCOMB"].abs().max() < 0.02
        and (in_qlike[combinations] < 0).all(axis=None),
    )

# %% [markdown]
# ## Beyond the thesis
#
# The thesis freezes its weights in 2017. A forecaster would keep learning, and has other rules to try:
#
# - the **median**, which estimates nothing and ignores one wild member;
# - **recent losses**: weights in inverse proportion to each member's mean loss over the last year, which
#   ignores the correlations that are so hard to estimate;
# - **constrained least squares**, from the simulation;
# - a **tuned lasso**: peLCOMB with its penalty chosen on past days, which frees it from units. The past is
#   cut into five blocks, each later one is forecast from those before it, and the best penalty is kept.
#
# The members are the repaired ones, refitted daily. Recent losses are updated daily, and the last two rules
# every quarter from all known outcomes. These settings were fixed before any result was seen.

# %%
start = settings.test_start
daily_rules = {
    "Median": Median(),
    "Recent MSE": RecentLoss(),
    "Recent QLIKE": RecentLoss("QLIKE"),
}
quarterly_rules = {
    "Least squares": ConstrainedLeastSquares(),
    "Tuned lasso": PeLasso("past"),
}
learners = pd.concat(
    [
        cached(partial(combine, start=start, window=252), fresh, daily_rules),
        cached(partial(combine, start=start, refit=63), fresh, quarterly_rules),
    ]
)

# %% [markdown]
# The benchmark is now the simple average, and each model is a row. Look for a row that is blue throughout.


# %% tags=["hide-input"]
def against_average(forecasts):
    """For each loss and period: every stock's ratio to SCOMB, and the share that beat it."""
    tables = {}
    for loss in ("MSE", "QLIKE"):
        for period, cut in periods.items():
            part = cut(forecasts)
            means = asset_losses(part, loss)
            ratios = means.div(means.pop("SCOMB"), axis=0)
            ratios.loc["wins"] = win_share(part, loss).loc["SCOMB"]
            tables[f"{loss}, {period}"] = ratios
    return pd.concat(tables)


everything = pd.concat([refitted, learners], join="inner")
columns = dict(list(cached(against_average, everything).groupby(level=0, sort=False)))
columns = {label: table.droplevel(0) for label, table in columns.items()}
wins = pd.DataFrame({label: table.loc["wins"] for label, table in columns.items()})
columns = {label: table.drop("wins") for label, table in columns.items()}
beyond = pd.DataFrame({label: ratios.mean() for label, ratios in columns.items()})
typical = pd.DataFrame({label: ratios.median() for label, ratios in columns.items()})

ax = heat_map(beyond, wins > 0.5, limit=1.2, text="{:.3f}".format)
ax.set_xticklabels(fill(label.replace(",", ":"), 13) for label in beyond)
ax.tick_params("x", rotation=0)
ax.axhline(3.5, color="white", linewidth=4)
ax.axvline(2.5, color="white", linewidth=4)
ax.set_ylabel("")
chapter.figure(
    ax.figure,
    "Loss relative to the simple average: members above, combinations below. A star marks "
    "a win over it, at 5%, for more than half of the stocks.",
    alt="A heat map of MSE and QLIKE relative to the simple average, in three periods.",
)

# %% tags=["remove-input"]
chapter.table(typical, "The same for the median stock", folded=True)
cautious = ["Median", "Recent MSE", "Recent QLIKE"]
fitted = ["peLCOMB", "VQCOMB", "Least squares", "Tuned lasso"]
gains = 1 - beyond.loc[cautious]
rescued = columns["MSE, test set"].loc[outlier, cautious].max()
chapter.finding(
    f"""
    The combinations fall into two camps. The four that run a regression lose to the simple average in every
    column, even the lasso that is tuned and kept up to date. The three that estimate little or nothing win
    in every column, by {gains.min(axis=None):.1%} to {gains.max(axis=None):.1%}.

    Yet there is not one star, and for the median stock those three are within about 1% of the average.
    They are insurance, which costs next to nothing and pays when a member fails: on {outlier}, each cuts
    the average's test MSE by at least {1 - rescued:.0%}.
    """,
    holds=(beyond.loc[fitted] > 1).all(axis=None)
    and (gains > 0).all(axis=None)
    and wins.max(axis=None) <= 0.5
    and (typical.loc[cautious] - 1).abs().max(axis=None) < 0.012
    and rescued < 0.8,
)

# %% [markdown]
# ## A trap: yesterday's error is not yet known
#
# Weights from recent losses take three lines of pandas, and everyone remembers to shift them by a day. Let
# us do so for forecasts of the next 22 days, with a short memory so that the weights adapt quickly.

# %%
monthly = backtest(
    panel, regressions(repaired=True), horizon=22, window=settings.window, start=start
)
side_by_side = monthly.pivot(
    index=["asset", "origin"], columns="model", values="forecast"
)


def by_recent_loss(name, delay):
    loss = daily_losses(monthly).groupby("asset")
    recent = loss.transform(lambda days: days.rolling(5).mean().shift(delay))
    weights = (1 / recent).div((1 / recent).sum(axis=1), axis=0).dropna()
    forecast = (weights * side_by_side).dropna().sum(axis=1).rename("forecast")
    labels = monthly[monthly["model"] == "HAR"].drop(columns="forecast")
    return labels.join(forecast, on=["asset", "origin"], how="inner").assign(model=name)


leaky = by_recent_loss("Shifted by 1 day", delay=1)

# %% [markdown]
# That shift leaks. Yesterday's forecast is about the 22 days that began today. Its error will not be known for
# another 21 days, and all 21 lie in the period that we are now forecasting. It is
# [chapter 4's trap](04_regularisation_and_trees.ipynb#a-trap-targets-that-have-not-happened-yet) again, in the
# weights: the shift must equal the horizon. `combine` needs no shift at all, because it admits an outcome only
# once its `target_end` has come.

# %%
honest = by_recent_loss("Shifted by 22 days", delay=22)
rules = {"SCOMB": Equal(), "combine": RecentLoss()}
library = cached(partial(combine, window=5), monthly, rules)
trap = loss_table(pd.concat([leaky, honest, library]), benchmark="SCOMB").drop("SCOMB")
np.testing.assert_allclose(trap.loc["combine"], trap.loc["Shifted by 22 days"])

# %% tags=["remove-input"]
chapter.table(
    trap, "Recent-loss weights at 22 days: loss relative to the simple average."
)
leak, fair = trap.loc["Shifted by 1 day"], trap.loc["combine"]
chapter.finding(
    f"""
    The leak buys {1 - leak["MSE"]:.0%} in MSE and {1 - leak["QLIKE"]:.0%} in QLIKE, more than any honest
    rule gained over the average in the last figure, and modest enough to be believed. With the right delay,
    nothing is left.
    """,
    holds=(1 - leak).min() > gains.max(axis=None) and (fair - 1).abs().max() < 0.01,
)

# %% [markdown]
# ## Takeaways
#
# - An average loses less than its average member, by exactly the members' disagreement. Choose members that
#   are wrong in different ways.
# - Optimal weights offer a small prize, and heavy tails make them costly to estimate. Start from equal
#   weights, and ask any other rule to beat them out of sample.
# - An average is exposed to its worst member. The median and weights from recent losses are cheap protection.
# - A ranking by MSE can be the story of one month or one stock. Plot the cumulative loss, look at each
#   stock, and report QLIKE too.
# - A lasso penalty has units, and an error is not known until its target has ended.
#
# ## Check yourself
#
# **1.** The simple average has a lower MSE than the mean of its members' MSEs on every one of the stocks.
# What does that say about these models?
#
# <details><summary>Answer</summary>
#
# Nothing, except that they are not identical. It follows from the identity at the start of the chapter, for
# any forecasts and any outcomes. Beating the *best* member, or a benchmark, is what needs evidence.
#
# </details>
#
# **2.** VQCOMB sorts days by implied volatility. Why not by realized variance, which separates the members
# so much more sharply?
#
# <details><summary>Answer</summary>
#
# The figure of deciles sorts on the *outcome*, which is not known when the weights are chosen. Much of its
# sharpness is also mechanical: whichever model forecasts lowest wins on the days that turn out calm. Sorting
# on the variance realized *at the origin* would be legitimate.
#
# </details>
#
# **3.** You weight forecasts of the next five days by their recent errors. It is Friday's close. When was
# the newest forecast made whose error you may use?
#
# <details><summary>Answer</summary>
#
# On the previous Friday, five trading days ago. Its target ran from Monday to today. Monday's forecast still
# waits for one day of its outcome.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. The value of disagreement.** The table `wide[~past]` holds one stock's forecasts from the
# test set on. Drop the last row, which has no outcome. Compute the members' mean disagreement with their
# simple average, and check the identity. Store the disagreement, as a share of the members' mean MSE, in
# `answer_1`.

# %% tags=["solution"]
days, realized = wide[~past].iloc[:-1], outcome[~past].iloc[:-1]
average = days.mean(axis=1)
mean_loss = (days.sub(realized, axis=0) ** 2).mean(axis=None)
disagreement = (days.sub(average, axis=0) ** 2).mean(axis=None)
np.testing.assert_allclose(((realized - average) ** 2).mean(), mean_loss - disagreement)
answer_1 = disagreement / mean_loss
print(f"{answer_1:.3f}")

# %% [markdown] tags=["solution"]
# This share is all that averaging adds to the typical member. The rest of the error is common to the
# members, and averaging cannot touch it.

# %% [markdown] tags=["exercise"]
# **Exercise 2. What equation 16 wants.** Multiply all of HAR's forecasts in `test` by a constant $c$. Find
# the $c$ that minimises the mean of the thesis's equation 16, and store it in `answer_2`. Compare it with
# the $c$ that minimises QLIKE.

# %% [markdown] tags=["solution"]
# Write $u = y / \hat y$. Up to a constant the loss is $2 \log c + \overline{u^2} / c^2$, which is least at
# $c^2 = \overline{u^2}$. For QLIKE the same steps give $c = \bar u$. A root mean square exceeds a mean, so
# equation 16 always asks for higher forecasts.

# %% tags=["solution"]
har = test[test["model"] == "HAR"]
surprise = har["actual"] / har["forecast"]
answer_2 = np.sqrt((surprise**2).mean())
print(f"Equation 16: {answer_2:.3f}   QLIKE: {surprise.mean():.3f}")

# %% [markdown] tags=["exercise"]
# **Exercise 3. Pick the winner.** Subclass `volnb.combine.Rule`, with a method `learn(self, past)` that puts
# all weight on the member with the least past MSE. Apply it to `others(fresh)`, which leaves out the stock on which
# the network failed, from `settings.test_start`, with a window of 252 days and a refit every 21. By how many percent
# does its test MSE exceed that of SCOMB in `refitted`, as a mean of ratios? Store the figure in `answer_3`.

# %% tags=["solution"]
from volnb.combine import Rule


class Winner(Rule):
    def learn(self, past):
        errors = ((past.forecasts - past.actual[:, None]) ** 2).mean(axis=0)
        return np.eye(len(errors))[errors.argmin()]


yearly = {"start": settings.test_start, "window": 252, "refit": 21}
picked = combine(others(fresh), {"Winner": Winner()}, **yearly)
duel = in_test(pd.concat([others(refitted).query("model == 'SCOMB'"), picked]))
answer_3 = 100 * (loss_table(duel, "SCOMB").loc["Winner", "MSE"] - 1)
print(f"{answer_3:.1f}%")

# %% [markdown] tags=["solution"]
# Choosing gives up all the gain from disagreement, for a winner that a handful of days decided. In return
# it escapes a member that has failed for good. Repeat it on the whole of `fresh` to see what that is worth.

# %% [markdown] tags=["exercise"]
# **Exercise 4. A better pool.** Design a pool from any models in the book
# whose errors differ for a reason: a leverage effect, jumps removed, daily returns alone. Choose it on the
# combination set, write it down, and only then score it on the test set and afterwards. Does it beat the
# best of its own members under both losses?

# %% [markdown] tags=["solution"]
# There is no single answer. Here is a start: it screens four regressions and their average on the
# combination set, and leaves the later days untouched.

# %% tags=["solution"]
candidates = run(panel, ["HAR", "logHAR", "CHAR", "LevHAR"])
candidates = between(candidates, settings.combination_start, settings.test_start)
screened = pd.concat([candidates, combine(candidates, {"Average": Equal()})])
chapter.table(
    loss_table(screened, "HAR"), "Loss relative to HAR on the combination set."
)
