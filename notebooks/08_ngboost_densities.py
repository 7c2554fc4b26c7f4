# %% [markdown]
# # Density forecasts with NGBoost
#
# Every model so far has answered with one number. A risk manager also wants to know how bad tomorrow could be,
# and whether today's forecast deserves more or less trust than usual. That takes a whole probability
# distribution, a *density forecast*. [Baron (2024)](cite:baron2024) builds one with boosted trees, and reports
# that it scores up to 9% better than logHAR's when similar stocks share a model. Finding those groups of
# stocks took about three weeks of computing. We rerun the study with a faster booster and a shorter search, and
# ask whether the groups beat ones drawn by lot.
#
# **You will learn**
#
# - how to score a distribution so that honesty pays, and how to check that it is calibrated;
# - what a natural gradient is, and how NGBoost uses it to boost a mean and a spread together;
# - how to search for clusters of stocks, and how to tell whether the clusters mean anything;
# - why trees fail in a crisis that is new to them, and what helps.
#
# Reading takes about 40 minutes. The quick edition runs in about a minute, the book edition in eight on two cores.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %% tags=["hide-input"]
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter
from ngboost import NGBRegressor
from ngboost.distns import LogNormal
from scipy import stats
from volnb.backtest import cached, cached_map
from volnb.data.datasets import sp500_oxford_man
from volnb.data.panel import annualised_volatility
from volnb.evaluate.ale import local_effects, variable_importance
from volnb.evaluate.by_quantile import loss_by_quantile
from volnb.evaluate.compare import asset_losses
from volnb.evaluate.giacomini_white import giacomini_white_table
from volnb.evaluate.scores import crps, log_score
from volnb.models.density.distributions import Density
from volnb.models.density.har import HARDensity, HARGarch
from volnb.models.ngboost import NGBoost, PooledNGBoost
from volnb.report import Chapter, Claim, colour
from volnb.report.plots import heat_map
from volnb.report.theme import BLACK, GREY, RED
from volnb.studies.baron import (
    annual_backtest,
    annual_folds,
    cluster_restarts,
    thesis_table,
)
from volnb.studies.baron_folds import partition_losses

chapter = Chapter(
    "08_ngboost_densities", edition, data="the Dow panel and the S&P 500, 2007 to 2023"
)
settings, panel = chapter.settings, chapter.edition.panel()
began = panel.groupby("asset")["date"].transform("min").dt.year
kept = (panel["date"].dt.year >= settings.first_year) & (began < settings.validation[0])
panel = panel[kept].reset_index(drop=True)
stocks = list(panel["asset"].unique())
stock = settings.example if settings.example in stocks else stocks[0]
ANNUAL = annualised_volatility(1.0)  # from percent a day to percent a year


def span(years):
    return f"{years[0]}–{years[1] % 100}" if years[1] > years[0] else str(years[0])


def during(table, years):
    return table[table["origin"].dt.year.between(*years)].reset_index(drop=True)


def relative(table, loss="CRPS"):
    """Each stock's mean loss over logHAR's, averaged over stocks."""
    means = table.groupby(["asset", "model"], sort=False)[loss].mean().unstack()
    return means.div(means["logHAR"], axis=0).mean()[table["model"].unique()]


# %% [markdown]
# ## One number is not enough
#
# Like the thesis, this chapter forecasts tomorrow's *volatility*, $v_{t+1} = \sqrt{RV_{t+1}}$. Its logHAR
# regresses $\log v_{t+1}$ on the logs of the daily, weekly and monthly means of $v$, with
# [lags that do not overlap](02_har.ipynb#the-family). Call the fitted value $\mu_t$, and suppose that the
# errors are normal with a constant standard deviation $s$. Then $v_{t+1}$ is log-normal, and we have our first
# density forecast:
#
# $$\log v_{t+1} \sim N(\mu_t, s^2), \qquad
# \hat y_{t,1} = \operatorname{E}[v_{t+1}^2] = \exp(2\mu_t + 2s^2).$$
#
# We call $\mu_t$ the *location* and $s$ the *scale*. (The thesis calls $e^{\mu}$ the scale and $s$ the shape.)
# The second formula is [chapter 2's correction](02_har.ipynb#coming-back-from-logs), for a log variance that is
# twice $\log v$. A forecast table keeps it in `forecast`, beside the two parameters, so a density model can
# enter any comparison of point forecasts.
#
# The figure shows how far outcomes fall from the median forecast. Look at the width, and then at the right tail.

# %% tags=["hide-input"]
plain = annual_backtest(
    panel, {"logHAR": HARDensity()}, settings.window, settings.validation
)
miss = np.log(plain["actual"]) / 2 - plain["location"]
edges = np.linspace(-1.2, 1.8, 76)
fig, ax = plt.subplots(figsize=(8, 3))
ax.hist(miss.clip(-1.2, 1.8), edges, color=GREY, label="outcomes")
promised = np.diff(stats.norm.cdf(edges, scale=plain[["scale"]].to_numpy()).sum(axis=0))
ax.plot(
    (edges[1:] + edges[:-1]) / 2,
    promised,
    color=colour("logHAR"),
    label="promised by logHAR",
)
ax.set_xticks(np.log([1 / 3, 1 / 2, 1, 2, 3, 5]), ["1/3", "1/2", "1", "2", "3", "5"])
ax.set(
    yscale="log",
    ylim=(0.5, None),
    ylabel="Stock-days",
    xlabel="Volatility over its median forecast",
)
ax.legend()
chapter.figure(
    fig,
    f"Outcomes relative to logHAR's median forecast, all stocks, {span(settings.validation)}. Both axes are "
    "logarithmic, and the outer bars hold everything beyond them.",
    alt="A histogram of forecast errors under the bell-shaped curve that the model promises.",
)
low, high = np.exp(miss.quantile([0.05, 0.95]))
far = (plain["PIT"] > 0.999).mean() / 0.001
chapter.say(f"""
    Nine outcomes in ten lie between {low:.2f} and {high:.2f} times the median forecast: a point forecast
    hides a wide range. The level that the model expects to be exceeded once in a thousand days is exceeded
    {far:.1f} times in a thousand. To do better we first need to say what better means.""")

# %% [markdown]
# ## Scoring a distribution
#
# A distribution cannot be right or wrong on one day, but it can be scored. A *scoring rule* is a loss that
# compares a forecast, with density $f$ and distribution function $F$, with the outcome $v$. It is *proper* if a
# forecaster expects the lowest loss from reporting what she believes, as
# [Gneiting and Raftery (2007)](cite:gneiting2007) set out. We use three proper rules.
#
# The **log score** asks how likely the forecast made the outcome. Minimising it is maximum likelihood.
#
# $$\text{LogS} = -\log f(v).$$
#
# The **continuous ranked probability score** (CRPS) asks how near the probability lay to the outcome. A
# clairvoyant's $F$ would step from zero to one at $v$, and the CRPS is the squared distance from that step. It
# is in the units of $v$, and for a forecast with no spread it is the absolute error.
#
# $$\text{CRPS} = \int \big(F(u) - \mathbf 1\{v \le u\}\big)^2\,du.$$
#
# The **pinball loss** judges one quantile, $q_\tau$. At $\tau = 0.99$ it charges 99 times as much for being too
# low as for being too high, so it pays to raise $q_\tau$ until only one outcome in a hundred exceeds it.
#
# $$\text{pinball}_\tau = \big(\mathbf 1\{v \le q_\tau\} - \tau\big)(q_\tau - v).$$
#
# The thesis also scores the forecast's mean of $v$ by squared error, which the tables call SE.
#
# Not every plausible rule is proper. Rewarding $f(v)$ itself sounds as sensible as rewarding its log. Let us draw
# outcomes from a log-normal of scale 0.3, and see which reported scale each rule likes best.


# %%
def expected_scores(scales):
    outcomes = stats.lognorm(0.3).ppf(np.linspace(0.0005, 0.9995, 1000))
    rows = {}
    for scale in scales:
        report = Density("lognormal", np.array([[0.0], [np.log(scale)]]))
        logs = log_score(outcomes, report)
        rows[scale] = crps(outcomes, report).mean(), logs.mean(), -np.exp(-logs).mean()
    return pd.DataFrame(rows, ["CRPS", "Log score", "Minus the density"]).T


# %% tags=["hide-input"]
expected = cached(expected_scores, np.linspace(0.12, 0.6, 49))
fig, axes = plt.subplots(1, 3, figsize=(8, 2.5))
for ax, (rule, values) in zip(axes, expected.items(), strict=True):
    ax.plot(values, color=BLACK)
    ax.plot(values.idxmin(), values.min(), "o", color=RED, markersize=7)
    ax.axvline(0.3, color=GREY, linestyle="--")
    ax.set(title=rule, xlabel="Reported scale")
axes[0].set_ylabel("Expected loss")
chapter.figure(
    fig,
    "Expected loss against the scale that is reported. The dashed line is the truth and the dot the minimum.",
    alt="Three curves. The CRPS and the log score are lowest at the true scale, the third at the smallest.",
    simulated=True,
)

# %% [markdown]
# The two proper rules are lowest at the truth, while the third pays us to feign certainty. Note too how steeply
# the log score punishes a scale that is too small. The CRPS is gentler, and less swayed by a few wild days.
#
# ## Boosting along the natural gradient
#
# Gradient boosting ([chapter 4](04_regularisation_and_trees.ipynb)) adds up small trees, each fitted to the
# errors of those before it. **NGBoost**, by [Duan et al. (2020)](cite:duan2020), grows such a series of trees for
# every parameter of a distribution, here $\theta = (\mu, \log s)$. But what is the "error" of a scale? The obvious
# answer is the direction in which the log score falls. With $z = (\log v - \mu)/s$, the gradient of one day's
# score is $(-z/s,\; 1 - z^2)$.
#
# That gradient is a poor guide, because it takes no account of how much a step changes the *distribution*.
# Shifting $\mu$ by 0.1 is nothing when $s = 1$ and drastic when $s = 0.01$. The *Fisher information*
# $\mathcal I$, the variance of the gradient, measures just that. Dividing by it gives the **natural gradient**,
# which points the same way however we choose to write the parameters. For the normal,
# $\mathcal I = \operatorname{diag}(1/s^2,\, 2)$, so the way downhill is
#
# $$-\mathcal I^{-1}\nabla\,\text{LogS} = \Big(\log v - \mu,\;\; \tfrac12 (z^2 - 1)\Big).$$
#
# In words: move the location by the error, and widen the scale if the error was larger than promised. Below,
# both gradients take 60 steps, at the same rate, towards a standard normal. Watch where the paths go, and how
# far they get.


# %%
def descend(mu, log_s, natural, rate=0.08):
    path = [np.array([mu, log_s])]
    for _ in range(60):
        mu, variance = path[-1][0], np.exp(2 * path[-1][1])
        gradient = np.array([mu / variance, 1 - (1 + mu**2) / variance])
        information = np.array([1 / variance, 2]) if natural else 1
        path.append(path[-1] - rate * gradient / information)
    return np.array(path)


# %% tags=["hide-input"]
mu, log_s = np.meshgrid(np.linspace(-3.4, 3.4, 120), np.linspace(-1.2, 2.4, 120))
surface = log_s + (1 + mu**2) / (2 * np.exp(2 * log_s))
fig, axes = plt.subplots(1, 2, figsize=(8, 3.3), sharey=True)
for ax, natural in zip(axes, (False, True), strict=True):
    ax.contour(
        mu,
        log_s,
        surface,
        np.geomspace(0.55, 40, 14),
        colors="#CCCCCC",
        linewidths=0.7,
    )
    for start in ((-3, -0.5), (-2, 2), (3, 1.6), (2, -0.8)):
        path = descend(*start, natural)
        ax.plot(*path.T, ".-", color=colour("NGBoost"), markersize=3, linewidth=0.7)
        ax.plot(*start, "o", color=colour("NGBoost"), markerfacecolor="white")
    ax.plot(0, 0, "*", color=RED, markersize=11)
    ax.set(
        title="Natural gradient" if natural else "Ordinary gradient",
        xlabel="Location, μ",
    )
    ax.grid(False)
axes[0].set_ylabel("Log scale, log s")
chapter.figure(
    fig,
    "Descent on the expected log score from four starts (circles) to the truth (star). Grey lines are contours.",
    alt="Three of four ordinary gradient paths stop short of the star. All four natural ones reach it.",
    simulated=True,
)

# %% [markdown]
# The ordinary gradient blames every error on the scale. From a narrow start it leaps to a wide distribution,
# where the location hardly matters, and then crawls. The natural gradient closes the same share of the
# location's gap at every step, wherever it starts. That matters in boosting, where all rows must share one step
# size.
#
# NGBoost starts every row at the same distribution. Each round then fits one tree per parameter to the natural
# gradient, finds a common step length that lowers the score, and takes a small fraction of that step, the
# *learning rate*. The thesis has 500 rounds, a rate of 0.01 and trees of depth 3. Those are the package's
# defaults, so we keep its last default too: a leaf may hold a single row. **ResNGBoost** is the same booster on
# the residuals of logHAR, so that the trees need only correct a good forecast.
#
# ## One stock by hand
#
# The thesis starts its data in 2007, makes its choices on the *validation* years 2012 to 2015, and tests on 2016
# to 2020. The Dow panel has twelve of its nineteen predictors; the models also use the others if a file of yours
# has them.
#
# | | Predictors |
# |---|---|
# | We have | Three lags each of volatility and of the return; VIX, VVIX and the term spread; [indices](01_data.ipynb#the-covariates) of financial stress, geopolitical risk and infectious disease |
# | We lack | Three lags of quarticity; the two semivariances; the realized variance of the Dow index; an index of risk aversion |
#
# Our returns run from close to close, where the thesis's leave out the night, and our three indices enter only
# once they are published, though in their revised form. We train the `ngboost` package on the years before
# validation, and forecast the next.

# %%
thesis = {
    "rounds": settings.rounds,
    "learning_rate": 5 / settings.rounds,
    "min_leaf": 1,
}
days = panel[panel["asset"] == stock].set_index("date")
X = NGBoost().predictors(days).dropna()
v = np.sqrt(days["rv"].shift(-1))[X.index]
train, check = (
    X.index.year < settings.validation[0],
    X.index.year == settings.validation[0],
)


# %%
def with_the_package(X, v, later, rounds, rate):
    model = NGBRegressor(LogNormal, n_estimators=rounds, learning_rate=rate)
    model.set_params(random_state=0, verbose=False).fit(X.to_numpy(), v.to_numpy())
    return pd.DataFrame(model.pred_param(later.to_numpy()), columns=["mu", "log_sigma"])


effort = thesis["rounds"], thesis["learning_rate"]
fitted = cached(with_the_package, X[train], v[train], X[check], *effort)
package = Density("lognormal", fitted.to_numpy().T)

# %% [markdown]
# The package sorts the data afresh for every tree, and the cluster search needs a great many trees. `volnb`
# takes the same steps, but puts each predictor into 128 bins once and splits only between bins. Like every model in
# the book, it is given variance as its target.


# %%
def with_volnb(X, v, later, settings):
    return NGBoost(**settings).fit(X, v**2).forecast(later)


refitted = cached(with_volnb, X[train], v[train], X[check], thesis)
ours = Density.from_table(refitted)


# %% tags=["hide-input"]
def side_by_side(densities, outcomes):
    rows = {
        name: (
            crps(outcomes, d).mean(),
            log_score(outcomes, d).mean(),
            d.mean().mean(),
            d.quantile(0.99).mean(),
        )
        for name, d in densities.items()
    }
    return pd.DataFrame(rows, ["CRPS", "Log score", "Mean", "99% quantile"]).T * [
        ANNUAL,
        1,
        ANNUAL,
        ANNUAL,
    ]


both = cached(side_by_side, {"ngboost": package, "volnb": ours}, v[check].to_numpy())
chapter.table(
    both,
    f"The package beside volnb: averages over {stock}'s forecasts of {settings.validation[0]}. All but the log "
    "score are in percent a year.",
)
chapter.say(f"""
    The two series of locations have a correlation of {np.corrcoef(package.theta[0], ours.theta[0])[0, 1]:.3f},
    and the CRPS differs by {abs(both["CRPS"].pct_change().iloc[1]):.1%}. The gap comes from the bins: the book's
    tests show that the two agree to rounding error when no predictor has more values than there are bins. One
    year of one stock is a noisy comparison, so `benchmarks/density_booster.py` repeats it on 10,000 simulated
    rows and allows 1%.""")

# %% [markdown]
# ## Choosing a benchmark and a distribution
#
# Models are refitted each January, on a rolling window of five years (the thesis says "moving") or an expanding
# one. The thesis makes its first two choices on the S&P 500, with the rolling window.
#
# - **The benchmark.** The candidates are those of [Corsi et al. (2008)](cite:corsi2008): HAR and logHAR, with
#   errors whose variance is constant or follows a GARCH ([chapter 6](06_garch_ensembles.ipynb)).
# - **The distribution.** Beside the normal and the log-normal stands the **normal inverse Gaussian** (NIG) of
#   [Barndorff-Nielsen (1997)](cite:barndorff1997), with two more parameters: skew, and the weight of the tails.
#
# The thesis approximates the NIG's gradient and simulates its CRPS. We have the gradient in closed form and
# integrate the rest, so we can also give logHAR-GARCH-NIG a CRPS, which the thesis omits. (For the `ngboost`
# package, this distribution is `NIG` in `volnb.models.density.ngboost_nig`.) And we show the log score as a gap
# where the thesis gives a ratio: a change of units adds a constant to every log score, so a ratio means nothing.
#
# The p-values are those of [Giacomini and White (2006)](cite:giacomini2006), whose test
# [chapter 9](09_evaluation.ipynb#two-forecasts-giacomini-white) explains. A small one says that the difference
# between two models' losses could have been predicted, most simply because one is better. In the table, look for
# models that tie on RMSE and part on CRPS.

# %%
candidates = {"logHAR-GARCH": HARGarch("lognormal"), "logHAR": HARDensity("lognormal")}
candidates |= {"HAR": HARDensity("normal"), "HAR-GARCH": HARGarch("normal")}
candidates |= {"HAR-GARCH-NIG": HARGarch("NIG"), "logHAR-GARCH-NIG": HARGarch("logNIG")}
families = {"NGBoost": False, "ResNGBoost": True}
for family, residual in families.items():
    for shape in ("lognormal", "normal", "NIG"):
        candidates[f"{family} {shape}"] = NGBoost(shape, residual, **thesis)

# %% tags=["hide-input"]
index = sp500_oxford_man() if chapter.real else chapter.edition.sp500()
index = index[
    index["date"].dt.year.between(settings.first_year, settings.validation[1] + 1)
]
on_index = annual_backtest(index, candidates, settings.window, settings.validation)
means = on_index.groupby("model", sort=False)[["CRPS", "SE", "LogS"]].mean()
blocks = []
for names in (list(candidates)[:6], list(candidates)[6:9], list(candidates)[9:]):
    rows, first = means.loc[names], means.loc[names[0]]
    tests = giacomini_white_table(
        on_index[on_index["model"].isin(names)], names[0], "CRPS"
    ).droplevel("asset")
    columns = {
        "CRPS": rows["CRPS"] / first["CRPS"],
        "p-value": tests["p_value"],
        "RMSE": np.sqrt(rows["SE"] / first["SE"]),
        "Log score gap": rows["LogS"] - first["LogS"],
    }
    blocks.append(pd.DataFrame(columns, names))
choice = pd.concat(blocks)
choice.insert(
    0,
    "CRPS, thesis",
    [1, 0.996, 1.185, 1.050, 1.022, np.nan, 1, 1.072, 1.037, 1, 1.050, 1.068],
)
choice.insert(
    3,
    "RMSE, thesis",
    [1, 1.000, 1.001, 0.999, 1.005, 1.030, 1, 1.037, 1.001, 1, 0.986, 1.041],
)
chapter.table(
    choice,
    f"The index in {span(settings.validation)}, as in the thesis's Tables 3.3 to 3.5. Benchmarks are relative "
    "to logHAR-GARCH, and boosters to their log-normal version. With a normal or NIG, ResNGBoost corrects HAR in "
    "levels. The p-value is that of a Giacomini-White test on the CRPS. Our index is measured every ten minutes. "
    "The thesis fits logHAR-GARCH-NIG to log variance.",
)

# %% tags=["remove-input"]
level = choice.loc[["HAR", "HAR-GARCH", "HAR-GARCH-NIG"], "CRPS"]
rivals_crps = choice["CRPS"].filter(regex="Boost (normal|NIG)")
chapter.finding(
    f"""The benchmarks line up as in the thesis. HAR with normal errors scores {level["HAR"] - 1:.0%} worse than
    the reference although its RMSE is almost the same, so a contest of point forecasts would miss the flaw.
    GARCH errors and then the NIG close most of the gap, but taking logs closes it all. Among the boosters, too,
    the log-normal has the lowest CRPS, although by the log score NGBoost does better with the NIG.""",
    holds=level.is_monotonic_decreasing
    and level.min() > 1 > choice.loc["logHAR", "CRPS"]
    and choice.loc["HAR", "RMSE"] < 1.02
    and rivals_crps.min() > 1
    and choice.loc["NGBoost NIG", "Log score gap"] < 0,
)

# %% [markdown]
# From here on we follow the thesis: logHAR is the benchmark, and the boosters are log-normal.
#
# ## Searching for clusters
#
# Five years of one stock are few rows for a thousand trees. *Pooling* all stocks gives far more, but forces
# one model on them all. The thesis looks for a middle way, in which each stock joins the *cluster* whose model
# suits it best:
#
# 1. Deal the stocks into clusters at random.
# 2. Train a booster on each cluster for each validation year, and score *every* stock under every booster.
# 3. Move each stock to the cluster whose booster gave it the lowest CRPS, and go back to step 2.
# 4. If the total CRPS got worse, return to the best clusters and move only the ten stocks with most to gain;
#    failing that five, two and one. If that fails too, stop.
#
# The search ends where no such move helps, which need not be the best grouping of all. So it is *restarted* from
# many deals, and the best ending is kept. Our restarts run side by side and share their scores, so that no
# cluster is fitted twice.

# %%
light = thesis | {"rounds": settings.search_rounds}
light["learning_rate"] = 5 / light["rounds"]
searches, clusters = {}, {}
for family, residual in families.items():
    model = PooledNGBoost(residual=residual, **light)
    folds = annual_folds(panel, model, settings.window, settings.validation)
    searches[family] = runs = cluster_restarts(
        folds, settings.counts, settings.restarts
    )
    clusters[family] = runs.loc[runs["CRPS"].idxmin(), "clusters"]

# %% tags=["remove-input"]
every_run = pd.concat(searches)
chapter.say(f"""
    Our {len(every_run)} restarts fitted {every_run["fitted"].sum():,} clusters, with {light["rounds"]} rounds
    a fit. The number of clusters in the best restart is {len(clusters["NGBoost"])} for NGBoost and
    {len(clusters["ResNGBoost"])} for ResNGBoost. The thesis, with 500 restarts of 500 rounds for each, found six
    for both.""")
if len(stocks) == 1:
    chapter.say("""
        This run has a single stock, so there is nothing to pool or cluster. The three versions of each booster below
        are one model, and the sections on clusters need several stocks to mean anything.""")

# %% tags=["hide-input", "timing"]
per_restart = every_run["seconds"].mean()
thesis_hours = per_restart * 500 * 500 / light["rounds"] / 3600
bill = {
    "The one-stock fit above, by the ngboost package": (
        fitted.attrs["seconds"],
        "seconds",
    ),
    "The same fit by volnb": (refitted.attrs["seconds"], "seconds"),
    "One restart of our search, on average": (per_restart, "seconds"),
    "500 restarts of 500 rounds, at that pace": (thesis_hours, "hours"),
}
chapter.table(
    pd.DataFrame.from_dict(bill, orient="index", columns=["Time", "Unit"]),
    "Processor time, which varies from run to run and from machine to machine. volnb's fit may include compiling "
    "its code. The last row estimates the thesis's search for one of the two boosters. It assumes that time is "
    f"proportional to rounds, and our restarts begin from at most {max(settings.counts)} clusters, the thesis's "
    "from up to 29.",
    digits=1,
)

# %% [markdown]
# What do the members of a cluster share? The thesis looks mostly at company accounts, which we lack. We can
# measure a stock's mean volatility, how hard it is to forecast, and its *beta*, the slope of its return on the
# average stock's. If such traits matter, stocks with the same marker should sit together in the figure.

# %% tags=["hide-input"]
known = panel[panel["date"].dt.year <= settings.validation[1]]
returns = known.pivot(index="date", columns="asset", values="ret")
market = returns.mean(axis=1)
traits = pd.DataFrame(
    {
        "Mean volatility": annualised_volatility(known["rv"])
        .groupby(known["asset"])
        .mean(),
        "Beta": returns.apply(market.cov) / market.var(),
        "logHAR's scale": plain.groupby("asset")["scale"].mean(),
    }
)
fig, axes = plt.subplots(1, 2, figsize=(8, 4), sharey=True)
explained, listing = {}, []
for ax, (family, groups) in zip(axes, clusters.items(), strict=True):
    for k, members in enumerate(groups):
        own = traits.loc[list(members)]
        ax.plot(
            own["Mean volatility"],
            own["logHAR's scale"],
            "os^Dv<>PX*"[k % 10],
            markersize=6,
            label=k + 1,
        )
        listing.append((family, k + 1, " ".join(members), *own.mean()))
    ax.set(title=family, xlabel="Mean volatility, % a year")
    ax.legend(
        title="Cluster", ncols=3, columnspacing=0.4, handletextpad=0, title_fontsize=9
    )
    label = pd.Series({name: k for k, members in enumerate(groups) for name in members})
    explained[family] = traits.groupby(label).transform("mean").var() / traits.var()
    explained[family]["Expected by chance"] = (len(groups) - 1) / max(
        len(stocks) - 1, 1
    )
axes[0].set_ylabel("Standard deviation of logHAR's errors")
explained = pd.DataFrame(explained).T
chapter.figure(
    fig,
    f"The stocks by cluster, with traits measured up to {settings.validation[1]}.",
    alt="Two scatter plots of the stocks by volatility and by forecast error, with a marker for each cluster.",
)
listing = pd.DataFrame(listing, columns=["Family", "Cluster", "Stocks", *traits])
chapter.table(
    listing, "The members of each cluster, and their mean traits", digits=2, folded=True
)
chapter.table(
    explained,
    "The share of each trait's variance over stocks that lies between clusters.",
    digits=2,
)

# %% tags=["remove-input"]
spread = max(runs["CRPS"].max() / runs["CRPS"].min() - 1 for runs in searches.values())
chapter.finding(
    f"""They do not. The markers are mixed, and no trait has more than {explained[list(traits)].max(axis=None):.0%}
    of its variance between clusters. The search prefers the fewest clusters that we offered it, which suggests that
    it values rows more than likeness. Nor is the winner clear: the worst restart ends within {spread:.1%} of the
    best one's CRPS.""",
    holds=explained[list(traits)].max(axis=None) < 0.15
    and spread < 0.01
    and all(len(found) <= min(settings.counts) for found in clusters.values()),
)

# %% [markdown]
# ## The study
#
# NGBoost and ResNGBoost now each run three ways: on single stocks, pooled and clustered. In a pooled ResNGBoost
# every stock keeps its own logHAR. We use every stock with a history before the validation years; on the real
# data, most are in the thesis's sample too.

# %%
models = {"logHAR": HARDensity()}
for family, residual in families.items():
    options = {"residual": residual, **thesis}
    models[family] = NGBoost(**options)
    models[f"{family} pooled"] = PooledNGBoost(**options)
    models[f"{family} clustered"] = PooledNGBoost(clusters=clusters[family], **options)
windows = {"rolling": settings.window, "expanding": "expanding"}
years = {"rolling": (settings.validation[0], settings.test[1])}
years["expanding"] = settings.validation[0], settings.afterwards[1]
scores = {w: annual_backtest(panel, models, windows[w], years[w]) for w in windows}

# %% [markdown]
# The thesis sums up a loss over stocks in four ways.
#
# | Column | Meaning | Better if |
# |---|---|---|
# | AL | The loss relative to logHAR's, averaged over stocks | low |
# | LR | The share of stocks on which the model beats logHAR | high |
# | LR\* | The share on which the Giacomini-White test also rejects at 5% | high |
# | MCSR | The share on which the model is in the 90% model confidence set | high |
#
# The [confidence set](09_evaluation.ipynb#many-forecasts-the-model-confidence-set) of
# [Hansen, Lunde and Nason (2011)](cite:hansen2011) is what remains after dropping, one at a time, the models that
# are clearly worse than another. Like the thesis, we apply both tests on the expanding window too, although the
# theory of Giacomini and White does not cover it. Here is the headline case: start with the two AL columns.

# %% tags=["hide-input"]
crisis, calm = settings.test[1], (settings.test[0], settings.test[1] - 1)
test = {w: during(scores[w], settings.test) for w in windows}
later = during(scores["expanding"], settings.afterwards)
boosters = list(models)[1:]


def summary(table, *losses):
    labels = ["asset", "model", "horizon", "origin", "actual"]
    calls = [
        (table[[*labels, loss]], "logHAR", loss, settings.draws) for loss in losses
    ]
    parts = cached_map(thesis_table, calls)
    return pd.concat(parts, axis=1, keys=losses).dropna(axis=1, how="all")


full = {
    (w, span(settings.test)): summary(test[w], "CRPS", "SE", "LogS") for w in windows
}
full |= {
    (w, span(calm)): summary(during(test[w], calm), "CRPS", "SE", "LogS")
    for w in windows
}
tails = {w: summary(test[w], "pinball 1%", "pinball 99%") for w in windows}
headline = full["expanding", span(settings.test)]
published = {
    "AL": [1, 0.955, 0.958, 0.911, 0.918, 0.971, 0.917],
    "LR": [np.nan, 0.714, 0.786, 0.964, 0.964, 0.786, 0.964],
    "LR*": [np.nan, 0.536, 0.571, 0.821, 0.750, 0.321, 0.857],
    "MCSR": [0.357, 0.750, 0.429, 1.000, 0.821, 0.571, 0.893],
}
published = pd.DataFrame(published, list(models))
chapter.table(
    pd.concat({"Ours": headline["CRPS"], "Thesis": published}, axis=1),
    f"CRPS of {len(stocks)} stock{'s' * (len(stocks) > 1)} with the expanding window, {span(settings.test)}, beside "
    "the thesis's Table 3.7, panel B.",
    digits={
        (source, name): 2
        for source in ("Ours", "Thesis")
        for name in ("LR", "LR*", "MCSR")
    },
)
chapter.table(
    pd.concat(full),
    "CRPS, squared error and log score, by window and period",
    digits=2,
    folded=True,
)
chapter.table(
    pd.concat(tails),
    f"Pinball losses by window, {span(settings.test)}",
    digits=2,
    folded=True,
)

# %% tags=["remove-input"]
average, errors = headline["CRPS", "AL"], headline["SE", "AL"]
both_models = test["expanding"].set_index(["model", "origin", "asset"])[
    ["SE", "location", "scale"]
]
pooled_rows, har_rows = (
    both_models.xs(name) for name in ("ResNGBoost pooled", "logHAR")
)
excess = (pooled_rows["SE"] - har_rows["SE"]).groupby("origin").sum()
worst = excess.idxmax()
overshoot = np.exp((pooled_rows["location"] - har_rows["location"]).xs(worst).mean())
chapter.finding(
    f"""**Pooled NGBoost comes close to the thesis, but the large gains do not appear.** It has an AL of
    {average["NGBoost pooled"]:.3f}, and beats logHAR on {headline.loc["NGBoost pooled", ("CRPS", "LR")]:.0%} of the
    stocks. Clusters add nothing to that, and on single stocks NGBoost loses to logHAR.

    The folded table of squared errors holds a warning. Pooled ResNGBoost's squared error is {errors["ResNGBoost pooled"]:.2f}
    times logHAR's, and in the thesis too it is 1.20. Here one origin, {worst.day} {worst:%B %Y}, accounts for all of
    the excess: the booster's median for the typical stock was {overshoot:.1f} times logHAR's. A pooled model can make
    the same mistake on every stock at once.""",
    holds=abs(average["NGBoost pooled"] - 0.958) < 0.02
    and average.min() > 0.95
    and average["NGBoost clustered"] >= average["NGBoost pooled"]
    and average["NGBoost"] > 1
    and excess.max() >= excess.sum() > 0
    and overshoot > 1.5
    and errors["ResNGBoost pooled"] > 1.1,
)

# %% [markdown]
# The heat map breaks the CRPS down by window and period. The thesis's warning is that the rolling window, which
# by 2020 had forgotten 2008, fails in the pandemic. Compare the two columns for the last test year.

# %% tags=["hide-input"]
periods = {
    "validation": settings.validation,
    "calm": calm,
    "crisis": (crisis, crisis),
    "test": settings.test,
}
by_period = {
    w: {span(y): relative(during(scores[w], y)) for y in periods.values()}
    for w in windows
}
by_period["expanding"][span(settings.afterwards)] = relative(later)
by_period = {
    w: pd.DataFrame(columns).loc[boosters].rename_axis(None)
    for w, columns in by_period.items()
}
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, width_ratios=[4, 5])
for ax, (w, table) in zip(axes, by_period.items(), strict=True):
    heat_map(table, ax=ax, limit=1.25).set_title(f"{w.capitalize()} window")
    ax.tick_params(axis="x", labelsize=8)
chapter.figure(
    fig,
    "CRPS relative to logHAR's, averaged over stocks: in the validation years, the test years without the last, "
    "the last alone, all test years, and afterwards. Blue is better than logHAR.",
    alt="Two heat maps of relative CRPS, with a row per booster and a column per period.",
)

# %% tags=["remove-input"]
short, long = (by_period[w][str(crisis)] for w in windows)
after = by_period["expanding"][span(settings.afterwards)]
chapter.finding(
    f"""**The rolling window fails here too.** In 2020 every booster loses to logHAR, by between
    {short.min() - 1:.0%} and {short.max() - 1:.0%}. With 2008 in its window, pooled NGBoost goes from
    {short["NGBoost pooled"]:.2f} to {long["NGBoost pooled"]:.2f}. Two things differ from the thesis. There ResNGBoost
    suffers most, and here plain NGBoost does. And here the rolling window brings no gain worth having in calm years
    either. After 2020 little gain is left even on the expanding window: its best booster stands
    at {after.min():.3f}.""",
    holds=short.min() > 1 > long["NGBoost pooled"]
    and short.filter(regex="^NG").min() > short.filter(regex="^Res").max()
    and by_period["rolling"][span(calm)].min() > 0.985
    and after.min() > 0.98,
)

# %% [markdown]
# The thesis also finds that the boosters gain most after a turbulent month. We sort each stock's test days into
# ten groups by what was known at the origin, and look for lines that fall to the right.

# %% tags=["hide-input"]
volatility = np.sqrt(panel.set_index(["asset", "date"])["rv"])
monthly = volatility.groupby("asset").transform(lambda own: own.rolling(22).mean())
sorters = {"today's volatility": volatility, "the last month's volatility": monthly}
shown = ["NGBoost", "NGBoost clustered", "ResNGBoost", "ResNGBoost clustered"]
picked = test["expanding"][test["expanding"]["model"].isin(["logHAR", *shown])]
fig, axes = plt.subplots(2, 2, figsize=(8, 4.8), sharex=True, sharey="row")
deciles = {}
for row, loss in zip(axes, ("CRPS", "pinball 99%"), strict=True):
    for ax, (name, key) in zip(row, sorters.items(), strict=True):
        deciles[loss, name] = table = loss_by_quantile(
            picked, loss, by=key, benchmark="logHAR"
        )
        for model in shown:
            dash, marker = (
                "-" if "clustered" in model else ":",
                "s" if "Res" in model else "o",
            )
            fill = "white" if "Res" in model else colour(model)
            ax.plot(
                range(1, 11),
                table[model],
                dash + marker,
                color=colour(model),
                mfc=fill,
                label=model,
            )
        ax.axhline(1, color=colour("logHAR"))
        ax.set(
            xticks=range(1, 11), xlabel=f"Decile of {name}" if loss != "CRPS" else ""
        )
    row[0].set_ylabel(f"{loss} over logHAR's")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
chapter.figure(
    fig,
    f"Relative loss from calm days (1) to turbulent ones (10). Expanding window, {span(settings.test)}.",
    alt="Four line charts of relative CRPS and relative pinball loss against deciles of volatility.",
)

# %% tags=["remove-input"]
by_day = deciles["CRPS", "today's volatility"]["NGBoost clustered"]
by_month = deciles["CRPS", "the last month's volatility"]
tail_by_day = deciles["pinball 99%", "today's volatility"]["NGBoost clustered"]
chapter.finding(
    f"""There is no steady slope. After the most turbulent months clustered NGBoost's CRPS is
    {by_month["NGBoost clustered"].iloc[-1]:.2f} of logHAR's, but clustered ResNGBoost's is no better than logHAR's.
    Sorted by today's volatility, clustered NGBoost earns its keep after the wildest tenth of days, with a relative
    CRPS of {by_day.iloc[-1]:.2f} and a 99% pinball loss of {tail_by_day.iloc[-1]:.2f}. On the other days its CRPS is
    hard to tell from logHAR's.""",
    holds=abs(by_month["ResNGBoost clustered"].iloc[-1] - 1) < 0.01
    and by_month["NGBoost clustered"].iloc[-1] < 0.97
    and by_day.iloc[-1] < 0.95
    and tail_by_day.iloc[-1] < 0.9
    and (by_day.iloc[:-1] - 1).abs().max() < 0.02,
)

# %% [markdown]
# ### Do the clusters beat random ones?
#
# Clusters differ from single stocks in two ways: their members were chosen, and they have more rows. To isolate
# the choosing, we deal the stocks at random into clusters of the same sizes and score those on the test years. The
# thesis has no such control. If the search found something real, its clusters should beat nearly every deal.


# %%
def shuffled(groups, rng):
    deck = iter(rng.permutation(sorted(sum(groups, ()))).tolist())
    return [tuple(next(deck) for _ in group) for group in groups]


deals = {}
for family, residual in families.items():
    rng, found = np.random.default_rng(0), clusters[family]
    rivals = [shuffled(found, rng) for _ in range(settings.shuffles)]
    model = PooledNGBoost(residual=residual, **light)
    folds = annual_folds(panel, model, "expanding", settings.test)
    calls = [([groups],) for groups in (found, *rivals)]
    losses = cached_map(partial(partition_losses, folds), calls)
    deals[family] = pd.concat(losses, ignore_index=True)

# %% tags=["hide-input"]
benchmark = asset_losses(test["expanding"], "CRPS")["logHAR"]
dealt = pd.DataFrame(
    {family: (losses / benchmark).mean(axis=1) for family, losses in deals.items()}
)
control = {
    "Searched": dealt.iloc[0],
    "Best deal": dealt[1:].min(),
    "Median deal": dealt[1:].median(),
    "Worst deal": dealt[1:].max(),
    "p-value": (dealt <= dealt.iloc[0]).mean(),
}
control = pd.DataFrame(control)
chapter.table(
    control,
    f"CRPS relative to logHAR's for the searched clusters and {settings.shuffles} random deals, all with "
    f"{light['rounds']} rounds. Expanding window, {span(settings.test)}. The p-value is the share of all "
    f"{len(dealt)} that do at least as well as the searched clusters.",
)

# %% tags=["remove-input"]
beaten_by = (dealt[1:] < dealt.iloc[0]).sum()
chapter.finding(
    f"""**We cannot say that they do.** Of {settings.shuffles} random deals, {beaten_by["NGBoost"]} did better than
    the searched clusters for NGBoost, and {beaten_by["ResNGBoost"]} for ResNGBoost. With {settings.shuffles} deals
    the p-value cannot fall below {1 / len(dealt):.2f}, so ResNGBoost's is weak evidence either way.

    Nor does this show that there are no groups. In the book's tests the search recovers those of a simulated market,
    but there the groups differ sharply and the stocks share little of their variance. A strong common factor can hide
    them.""",
    holds=(beaten_by > 0).all(),
)

# %% [markdown]
# ### What moves the location, and what the scale?
#
# [Local effects](04_regularisation_and_trees.ipynb#local-effects) work on any output of a model, so we can ask
# what moves each parameter. We open a clustered NGBoost that is trained on all the years before the last test
# year, and question it on a sample of its training rows. Look for predictors that matter to one parameter and not
# to the other.


# %% tags=["hide-input"]
def effects_of(model, history):
    history = history.set_index(["date", "asset"]).sort_index()
    X = model.predictors(history).dropna()
    model, tables = PooledNGBoost(**model.get_params()), []
    model.fit(X, history["rv"].groupby("asset").shift(-1)[X.index])
    for k, members in enumerate(model.clusters):
        own = X[X.index.isin(members, level="asset")]
        own = own.sample(min(len(own), 2000), random_state=0)
        for p, parameter in enumerate(("Location", "Log scale")):

            def predict(rows, p=p):
                return model.density(rows).theta[p]

            for name, share in variable_importance(predict, own, bins=30).items():
                curve = (
                    local_effects(predict, own, name, bins=30)
                    .rename_axis("value")
                    .reset_index()
                )
                weighted = share * len(members) / history.index.unique("asset").size
                tables.append(
                    curve.assign(
                        cluster=k, parameter=parameter, name=name, share=weighted
                    )
                )
    return pd.concat(tables, ignore_index=True)


effects = cached(
    effects_of, models["NGBoost clustered"], panel[panel["date"].dt.year < crisis]
)
importance = (
    effects.groupby(["name", "parameter", "cluster"])["share"]
    .first()
    .groupby(level=[0, 1])
    .sum()
)
importance = importance.unstack().sort_values("Location")
fig, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, sharex=True)
for ax, (parameter, shares) in zip(axes, importance.items(), strict=True):
    ax.barh(shares.index, 100 * shares, color=colour("NGBoost"))
    ax.set(title=parameter, xlabel="Share of importance, %")
chapter.figure(
    fig,
    "Importance for each parameter of clustered NGBoost, averaged over stocks. The suffixes 1, 5 and 22 mark "
    "today, the four days before, and the seventeen before those.",
    alt="Two bar charts of the importance of each predictor, for the location and for the scale.",
)
axis_labels = {
    "vol_1": "Today's volatility, % a year",
    "ret_1": "Today's return, %",
    "vix": "VIX, % a year",
}
fig, axes = plt.subplots(2, 3, figsize=(8, 4.2), sharex="col", sharey="row")
for row, parameter in zip(axes, importance.columns, strict=True):
    for ax, name in zip(row, axis_labels, strict=True):
        curves = effects[
            (effects["name"] == name) & (effects["parameter"] == parameter)
        ]
        for _, curve in curves.groupby("cluster"):
            inner = curve[1:-1]
            ax.plot(
                inner["value"] * (ANNUAL if name == "vol_1" else 1),
                inner["effect"],
                color=colour("NGBoost"),
                alpha=0.6,
            )
        ax.set_xlabel(axis_labels[name] if parameter == "Log scale" else "")
    row[0].set_ylabel(f"Effect on {parameter.lower()}")
chapter.figure(
    fig,
    "Local effects of three predictors, a line per cluster, without the outermost bins. An effect of 0.1 raises "
    "the median volatility, or the scale, by about a tenth.",
    alt="Six charts of local effects on the location and the scale, for volatility, return and VIX.",
)

# %% tags=["remove-input"]
own_lags = importance.loc[["vol_1", "vol_5", "vol_22"]].sum()
fall = effects.query("name == 'vix' and parameter == 'Log scale'").groupby("cluster")[
    "effect"
]
leverage = effects.query("name == 'ret_1' and parameter == 'Location'")
market_wide = importance[~importance.index.str.match("vol_|ret_")].sum()
chapter.finding(
    f"""The location is mostly HAR rediscovered: the three lags of volatility carry {own_lags["Location"]:.0%} of its
    importance. A fall in the price raises it, which is the leverage effect. For the scale the lags carry only
    {own_lags["Log scale"]:.0%}, and market-wide series count for more, as in the thesis. But where the thesis has a
    very high VIX widen the distribution, here it narrows it. Nearly all such days in the window come from a few
    episodes, so the trees may be remembering those rather than finding a law.""",
    holds=own_lags["Location"] > 0.6 > own_lags["Log scale"]
    and market_wide["Log scale"] > own_lags["Log scale"]
    and (leverage.groupby("cluster")["effect"].nth(1) > 0).all()
    and (fall.nth(-2) < 0).all(),
)

# %% [markdown]
# ## The thesis beside us
#
# Where the thesis reports a gain, we count the claim as holding if we find at least half of it. "Afterwards" is
# our figure on the years after the thesis's sample, with the same clusters.

# %% tags=["hide-input"]
now, then = relative(test["expanding"]), relative(later)
pair = ["NGBoost clustered", "ResNGBoost clustered"]


def gain_claim(text, model, loss, paper):
    figure, bar = relative(test["expanding"], loss)[model], (1 + paper) / 2
    rule = f"The loss relative to logHAR's is at most {bar:.3f}"
    return Claim(
        text, rule, paper, figure, bool(figure <= bar), relative(later, loss)[model]
    )


def cluster_margin(ratios):
    return max(
        ratios[f"{f} clustered"] - ratios[[f, f"{f} pooled"]].min() for f in families
    )


tests = giacomini_white_table(
    later[later["model"].isin(["logHAR", *pair])], "logHAR", "CRPS"
)
significant_later = (
    ((tests["gain"] > 0) & (tests["p_value"] < 0.05)).groupby("model").mean().min()
)
significant, rolling = (
    headline.loc[pair, ("CRPS", "LR*")].min(),
    by_period["rolling"].mean(),
)
runner_up = choice["CRPS"].filter(regex="Boost (normal|NIG)").min()
claims = [
    Claim(
        "On the S&P 500, log-normal boosters beat normal and NIG ones",
        "The best rival's CRPS relative to the log-normal's is above 1",
        *(1.037, runner_up, bool(runner_up > 1)),
    ),
    gain_claim(
        "Clustered NGBoost cuts logHAR's CRPS by 9% on an expanding window",
        pair[0],
        "CRPS",
        0.911,
    ),
    gain_claim(
        "ResNGBoost on single stocks cuts logHAR's CRPS by 8%",
        "ResNGBoost",
        "CRPS",
        0.918,
    ),
    Claim(
        "Both clustered boosters beat logHAR's CRPS significantly on four stocks in five",
        "The smaller of the two shares is at least 0.5",
        *(0.821, significant, bool(significant >= 0.5), significant_later),
    ),
    Claim(
        "Clustered boosters beat both single-stock and pooled ones",
        "Relative CRPS less that of the better rival is below 0 in both families (the larger gap is shown)",
        *(
            -0.001,
            cluster_margin(now),
            bool(cluster_margin(now) < 0),
            cluster_margin(then),
        ),
    ),
    gain_claim(
        "Clustered NGBoost cuts logHAR's squared error by 22%", pair[0], "SE", 0.777
    ),
    gain_claim(
        "Clustered ResNGBoost cuts logHAR's 99% pinball loss by 17%",
        pair[1],
        "pinball 99%",
        0.826,
    ),
    Claim(
        "On a five-year rolling window, 2020 makes the boosters lose to logHAR",
        "Their mean relative CRPS is above 1, and higher than without 2020",
        *(
            1.161,
            rolling[span(settings.test)],
            bool(rolling[span(settings.test)] > max(1, rolling[span(calm)])),
        ),
    ),
]
chapter.claims(
    "Baron",
    claims,
    "The thesis's claims beside our results. The window expands unless stated.",
)

# %% tags=["remove-input"]
tail_share = tails["expanding"].loc[pair[1], ("pinball 99%", "LR*")]
chapter.finding(
    f"""The thesis's lessons about distributions and about the rolling window hold. So does its gain in the right
    tail, though that is significant on only {tail_share:.0%} of the stocks and vanishes after 2020. The size of its
    other gains does not hold, nor does the case for clusters. Three differences could be the cause, and we cannot
    separate them.

    - We lack seven predictors. Among them are the semivariances, which the thesis ranks with its most important for
      the location.
    - Our realized variance comes from another source. It has a few enormous spikes, which a leaf of one row learns
      by heart.
    - Outside the paper edition our search is far shorter. That could explain weaker clusters, but not the weaker
      single-stock models.

    So this is a failure to confirm on public data, and no proof of an error.""",
    holds=[claim.holds for claim in claims] == [True, *[False] * 5, True, True]
    and claims[6].afterwards > 1
    and tail_share < 0.25,
)

# %% [markdown]
# ## A trap: trees cannot leave the range that they have seen
#
# Why did 2020 go so badly? A tree is flat beyond its last split, as
# [chapter 4](04_regularisation_and_trees.ipynb#growing-trees) showed. When volatility or VIX passes its highest
# value in the window, a booster treats the day like the few most extreme days that it knows. With leaves of a
# single row it has learnt those days by heart, scale and all, so it is both wrong and sure of itself.
#
# We repair pooled ResNGBoost in four steps. We settled them on the validation years, but knowing from the thesis
# what goes wrong in 2020, so the years after that are the cleaner test.
#
# 1. **Large leaves**, of at least 50 rows, so that no single day sets a scale.
# 2. **Scale-free inputs**, which do not grow with the level of volatility. The trees see today's volatility over
#    the month's, returns over volatility, and each market series against its own last month.
#    Only logHAR sees the level, and a line can extrapolate.
# 3. **Earnings dates**, today's and tomorrow's. This is new information, which logHAR and the thesis do without.
# 4. **A skewed, heavy tail**: an NIG for $\log v$, with one shape fitted to the booster's standardised errors.
#
# Why not Student's t for $\log v$, as the thesis suggests? Its tail thins so slowly that the mean of
# $v^2 = e^{2\log v}$ is infinite, and there would be no variance forecast. The NIG's tail falls exponentially, and
# `volnb` keeps it steep enough for that mean to exist.

# %%
steps = {
    "+ large leaves": {"min_leaf": 50},
    "+ scale-free": {"scale_free": True},
    "+ earnings": {"covariates": ("earnings", "earnings_next")},
    "+ log-NIG": {"distribution": "logNIG", "boost_shape": False},
}
options, repairs = {"residual": True, **thesis}, {}
for name, change in steps.items():
    options = options | change
    repairs[name] = PooledNGBoost(**options)
repaired = {
    w: annual_backtest(panel, repairs, windows[w], settings.test) for w in windows
}

# %% [markdown]
# A fan chart draws each day's distribution as nested bands. Nine dots in ten should fall inside the middle band,
# and 49 in 50 inside the outer one. Watch the bands as volatility climbs.

# %% tags=["hide-input"]
ladder = {w: pd.concat([test[w], repaired[w]], ignore_index=True) for w in windows}
titles = {
    "logHAR": "logHAR",
    "NGBoost pooled": "NGBoost pooled",
    "ResNGBoost pooled": "ResNGBoost pooled",
}
titles["+ log-NIG"] = "ResNGBoost pooled, repaired"
spring = ladder["rolling"][ladder["rolling"]["asset"] == stock]
spring = spring[spring["target_end"].between(f"{crisis}-02-01", f"{crisis}-05-31")]
limits = (
    ANNUAL * spring["actual"].min() ** 0.5 / 2,
    ANNUAL * spring["actual"].max() ** 0.5 * 3,
)
fig, axes = plt.subplots(2, 2, figsize=(8, 5.2), sharex=True, sharey=True)
for ax, (model, title) in zip(axes.flat, titles.items(), strict=True):
    rows = spring[spring["model"] == model]
    density = Density.from_table(rows)
    for level in (0.01, 0.05, 0.25):
        band = ANNUAL * density.quantile(level), ANNUAL * density.quantile(1 - level)
        ax.fill_between(
            rows["target_end"], *band, color=colour(title), alpha=0.22, linewidth=0
        )
    ax.plot(rows["target_end"], annualised_volatility(rows["actual"]), ".", color=BLACK)
    ax.set(title=title, yscale="log", ylim=limits)
    ax.set_xticks(pd.date_range(f"{crisis}-02-01", periods=5, freq="MS"))
    ticks = [tick for tick in (5, 10, 20, 50, 100, 200) if limits[0] < tick < limits[1]]
    ax.set_yticks(ticks, map(str, ticks))
    ax.yaxis.set_minor_formatter(NullFormatter())
fig.supylabel("Volatility, % a year", fontsize=10)
chapter.figure(
    fig,
    f"{stock} in the spring of {crisis}, with the rolling window: 50%, 90% and 98% intervals, and the outcomes.",
    alt="Four fan charts of forecast intervals around realized volatility, on a logarithmic axis.",
)

# %% tags=["remove-input"]
march = spring[spring["target_end"].dt.month == 3]
over = (march["PIT"] > 0.99).groupby(march["model"]).sum()
jumps = spring.groupby("model")["location"].agg(lambda path: path.diff().abs().max())
chapter.finding(
    f"""In March pooled NGBoost hits a ceiling, and {over["NGBoost pooled"]} outcomes sail over its outer band.
    The repaired model follows the climb better, though it too lets {over["+ log-NIG"]} through. The thesis's ResNGBoost
    climbs with its logHAR, but its bands jump about. The table shows which repair did what: read down each column
    for the largest fall.""",
    holds=over["NGBoost pooled"] > over["+ log-NIG"] > 0
    and jumps["ResNGBoost pooled"] > jumps["logHAR"],
)

# %% tags=["hide-input"]
rungs = ["ResNGBoost pooled", *steps]
gaps = ladder["expanding"].groupby("model")["LogS"].mean()
progress = {
    ("Rolling", f"CRPS {span(calm)}"): relative(during(ladder["rolling"], calm)),
    ("Rolling", f"CRPS {crisis}"): relative(
        during(ladder["rolling"], (crisis, crisis))
    ),
    **{
        ("Expanding", loss): relative(ladder["expanding"], loss)
        for loss in ("CRPS", "SE", "pinball 99%")
    },
    ("Expanding", "Log score gap"): gaps - gaps["logHAR"],
}
progress = pd.DataFrame(progress).loc[rungs]
chapter.table(
    progress,
    f"Each repair on top of those above it: losses relative to logHAR's. The expanding window is scored on "
    f"{span(settings.test)}.",
)
best = annual_backtest(
    panel, {"repaired": repairs["+ log-NIG"]}, "expanding", settings.afterwards
)
best_later = relative(pd.concat([later, best]))

# %% tags=["remove-input"]
in_crisis, overall = progress["Rolling", f"CRPS {crisis}"], progress["Expanding"]
chapter.finding(
    f"""Each step has its own job. Large leaves tame the squared error. **Scale-free inputs repair 2020** with no
    new information: the rolling window's CRPS goes from {in_crisis["+ large leaves"]:.3f} to
    {in_crisis["+ scale-free"]:.3f}, at the price of a worse 99% quantile. Earnings dates lower the CRPS again. The NIG
    hardly moves it, but takes the 99% pinball loss from {overall.loc["+ earnings", "pinball 99%"]:.2f} to
    {overall.loc["+ log-NIG", "pinball 99%"]:.2f}.

    With the expanding window the repaired model ends at a CRPS of {overall.loc["+ log-NIG", "CRPS"]:.3f}, and it
    keeps that gain in {span(settings.afterwards)} ({best_later["repaired"]:.3f}). The fair comparison with the
    thesis's six boosters is the row before earnings dates: {overall.loc["+ scale-free", "CRPS"]:.3f}, against
    {now.min():.3f} for the best of them on our data.""",
    holds=in_crisis["+ scale-free"] < 1 < in_crisis["+ large leaves"]
    and overall["SE"].iloc[1] < overall["SE"].iloc[0] / 1.1
    and overall["CRPS"].iloc[3] < overall["CRPS"].iloc[2]
    and abs(overall["CRPS"].diff().iloc[-1]) < 0.005
    and overall["pinball 99%"].diff().iloc[-1] < 0
    and overall["pinball 99%"].iloc[2] > overall["pinball 99%"].iloc[1]
    and best_later["repaired"] < overall["CRPS"].iloc[-1] + 0.01
    and overall["CRPS"].iloc[2] < now.min(),
)

# %% [markdown]
# ### Is it calibrated?
#
# Scores rank models, but do not say whether the best is any good. A forecast is *calibrated* if what it calls a
# one-in-ten event happens one time in ten. To check every level at once we use the **probability integral
# transform** (PIT), $F_t(v_{t+1})$: the probability that the forecast gave to outcomes below the one that came.
# For a calibrated forecast its histogram is flat. A U means intervals that are too narrow, a hump intervals that
# are too wide, and a tall last bar a right tail that is too thin.

# %% tags=["hide-input"]
titles = {
    "logHAR": "logHAR",
    "NGBoost": "NGBoost",
    "ResNGBoost clustered": "ResNGBoost clustered",
}
titles["+ log-NIG"] = "ResNGBoost repaired"
fig, axes = plt.subplots(1, 4, figsize=(8, 2.5), sharey=True)
coverage = {}
for ax, (model, title) in zip(axes, titles.items(), strict=True):
    pit = ladder["expanding"].loc[ladder["expanding"]["model"] == model, "PIT"]
    ax.hist(pit, np.linspace(0, 1, 26), density=True, color=colour(title))
    ax.axhline(1, color=RED, linewidth=1)
    ax.set(xlabel="PIT", xticks=[0, 0.5, 1])
    ax.set_title(title, fontsize=9.5)
    inside = {
        f"Inside {width:.0%}": ((pit - 0.5).abs() < width / 2).mean()
        for width in (0.5, 0.9, 0.98)
    }
    coverage[title] = inside | {
        "Below 1%": (pit < 0.01).mean(),
        "Above 99%": (pit > 0.99).mean(),
    }
axes[0].set_ylabel("Density")
coverage = 100 * pd.DataFrame(coverage).T
chapter.figure(
    fig,
    f"PIT histograms over all stocks. Expanding window, {span(settings.test)}. The line marks a perfect forecast.",
    alt="Four histograms of the probability integral transform, each against a flat line.",
)
chapter.table(
    coverage,
    "The percentage of outcomes inside central intervals, and in each tail.",
    digits=1,
)

# %% tags=["remove-input"]
above = coverage["Above 99%"]
chapter.finding(
    f"""logHAR's 90% interval covers almost exactly what it should, yet its histogram is far from flat: its 99%
    quantile is breached on {above["logHAR"]:.1f}% of days. Single-stock NGBoost has the U of an overconfident model.
    The repaired model breaches least, on {above["ResNGBoost repaired"]:.1f}% of days, which is still too often. Its
    intervals are a little narrow, as we should expect of a scale and shape fitted to training errors.""",
    holds=abs(coverage.loc["logHAR", "Inside 90%"] - 90) < 1
    and above["logHAR"] > 2
    and coverage.loc["NGBoost", "Inside 90%"] < 87
    and coverage.loc["ResNGBoost repaired", "Inside 90%"] < 90
    and 1.2 < above["ResNGBoost repaired"] == above.min(),
)

# %% [markdown]
# ## Takeaways
#
# - Judge a density by a proper score, and then check its PIT. The score ranks; the PIT shows what is wrong.
# - NGBoost is boosting with a tree for each parameter. The natural gradient lets them share a step size.
# - Volatility is far easier to model in logs, but its right tail is heavy even there.
# - A search always returns clusters. Only fresh data and a random control say what they are worth.
# - Trees cannot extrapolate. Leave the level to a linear model, show the trees ratios, and keep their leaves large.
#
# ## Check yourself
#
# **1.** Two log-normal forecasts have the same location and different scales. Do they imply the same variance
# forecast?
#
# <details><summary>Answer</summary>
#
# No. They share a median, but mean variance is $\exp(2\mu + 2s^2)$. A booster that gets the scale badly wrong
# also ruins its point forecast.
#
# </details>
#
# **2.** Why is the CRPS of the clustered models in the validation years no evidence for clustering?
#
# <details><summary>Answer</summary>
#
# The search minimised that very number over many clusterings, so it is flattered even if all stocks are alike.
#
# </details>
#
# **3.** A model's PIT histogram is flat. Must it be a good forecaster?
#
# <details><summary>Answer</summary>
#
# No. Issuing the long-run distribution of volatility every day gives a flat histogram over the long run, with
# intervals too wide to use. A proper score rewards being narrow as well as calibrated.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. From density to point.** Log volatility is normal with location 0.1 and scale 0.4. By what factor does
# the mean variance exceed the square of the median volatility? Store it in `answer_1`.

# %% tags=["solution"]
example = Density("lognormal", np.array([[0.1], [np.log(0.4)]]))
answer_1 = float(example.mean_variance()[0] / example.quantile(0.5)[0] ** 2)
print(f"{answer_1:.3f}, and exp(2 s²) is {np.exp(2 * 0.4**2):.3f}")

# %% [markdown] tags=["exercise"]
# **Exercise 2. Coverage in a crisis.** From `test["rolling"]`, find the share of outcomes in the last test year that
# lay above the 99% quantile of `"NGBoost"`. Store it in `answer_2`.

# %% tags=["solution"]
last_year = during(test["rolling"], (crisis, crisis))
breaches = (last_year["PIT"] > 0.99).groupby(last_year["model"]).mean()
answer_2 = float(breaches["NGBoost"])
print(f"NGBoost {answer_2:.1%}, logHAR {breaches['logHAR']:.1%}, promised 1%")

# %% [markdown] tags=["solution"]
# A model that has never seen a crisis makes its worst promises just when they matter. Check coverage in the wild
# years apart, because the calm ones dilute it.

# %% [markdown] tags=["exercise"]
# **Exercise 3. A leak of one day.** A covariate dated one day early is look-ahead. Give `stock` a column that
# holds *tomorrow's* percentage change in VIX (zero on the last day), and pass it as a covariate to ResNGBoost with the
# settings in `thesis`. Store its CRPS over the test years with the expanding window, relative to that of the honest
# ResNGBoost, in `answer_3`.

# %% tags=["solution"]
leaky = days.assign(leak=days["vix"].pct_change().shift(-1).fillna(0)).reset_index()
cheat = NGBoost(residual=True, covariates=["leak"], **thesis)
cheated = annual_backtest(leaky, {"cheat": cheat}, "expanding", settings.test)
honest = asset_losses(test["expanding"], "CRPS").loc[stock, "ResNGBoost"]
answer_3 = float(cheated["CRPS"].mean() / honest)
print(f"{answer_3:.3f}")

# %% [markdown] tags=["solution"]
# Compare the gain with those in the chapter's tables. The backtest guards the target, but it cannot know that a column
# was put on the wrong day.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Boost the shape too.** Our repaired model has one skew and one tail for all days. With
# `boost_shape=True` each gets its own trees. Does that pay? Decide on the validation years, and say how much data you
# think a changing tail needs.

# %% tags=["solution"]
brief = options | {"rounds": 40, "learning_rate": 0.1}
shapes = {
    "fixed": NGBoost(**brief),
    "boosted": NGBoost(**brief | {"boost_shape": True}),
}
tried = annual_backtest(days.reset_index(), shapes, "expanding", settings.validation)
print(tried.groupby("model")[["CRPS", "LogS", "pinball 99%"]].mean().round(4))

# %% [markdown] tags=["solution"]
# This is a start, on one stock. A tail is learnt from the few days that fall in it, so its trees see mostly noise. Try
# `PooledNGBoost` with far larger leaves, and test any gain before you believe it.
