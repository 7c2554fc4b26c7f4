# %% [markdown]
# # Which model should I use?
#
# Five studies have each told us that something beats HAR. They used different stocks, years, targets and
# losses, and none of them met all the others' models, so their tables cannot be laid side by side. This
# chapter runs one race: the best model of every family, on the same stocks and the same days. It adds a
# model of our own, and then asks what winning is worth to someone who holds the shares.
#
# **You will learn**
#
# - which losses can be trusted when the outcome is measured with error;
# - how to test one forecast, two, or many, and how often those tests cry wolf;
# - why sorting days by what happened rewards a biased model;
# - how `Blend` is built, and which of its ingredients matter;
# - how to turn a variance forecast into a value at risk, and how to test that.
#
# Reading takes about 40 minutes. The quick edition runs in about a minute, the book edition in eight on two cores.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %% tags=["hide-input"]
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.bootstrap import MCS
from scipy.signal import lfilter
from sklearn.linear_model import GammaRegressor
from volnb.backtest import backtest, cached, cached_map
from volnb.combine import Equal, Median, RecentLoss, combine
from volnb.data.etfs import etf_prices
from volnb.data.panel import annualised_volatility
from volnb.data.proxies import proxy_panel
from volnb.data.simulate import simulate_market
from volnb.evaluate.by_quantile import loss_by_quantile
from volnb.evaluate.compare import asset_losses, daily_losses, loss_table
from volnb.evaluate.confidence_set import confidence_p_values, confidence_set
from volnb.evaluate.coverage import coverage_table, kupiec
from volnb.evaluate.diebold_mariano import diebold_mariano
from volnb.evaluate.giacomini_white import giacomini_white, giacomini_white_table
from volnb.evaluate.intervals import add_intervals
from volnb.evaluate.losses import absolute_error, qlike, squared_error
from volnb.evaluate.mincer_zarnowitz import mincer_zarnowitz, mincer_zarnowitz_table
from volnb.evaluate.risk import value_at_risk
from volnb.features.covariates import available_covariates
from volnb.models.blend import Blend
from volnb.models.garch import RealizedGARCH
from volnb.models.ngboost import PooledNGBoost
from volnb.models.registry import get_model
from volnb.report import Chapter, Claim, colour
from volnb.report.plots import heat_map, ratio_boxes

chapter = Chapter(
    "09_evaluation",
    edition,
    data="the Dow panel, 2003 to 2024, ten exchange-traded funds and the S&P 500",
)
settings, panel = chapter.settings, chapter.edition.panel()
length = panel.groupby("asset")["date"].transform("size")
stocks = panel[length == length.max()]  # those with a complete record
early = stocks[stocks["date"] < settings.race_start]
example = (
    settings.example
    if settings.example in set(stocks["asset"])
    else stocks["asset"].iloc[0]
)

# %% [markdown]
# ## Judging forecasts
#
# ### Which losses survive a noisy proxy
#
# We never see variance, so we score a forecast against a proxy that is right on average and wrong on any given
# day. [Chapter 2](02_har.ipynb#two-losses) promised that this noise cannot change which forecast has the lower
# expected MSE or QLIKE. Why those two? [Patton (2011)](cite:patton2011) showed that a safe loss must be minimised
# by the *mean* of the outcome, because the mean is the one thing that the proxy and the truth share. Absolute
# error is minimised by the median, and the median of a squared normal return is less than half its variance.
#
# The simulator knows each day's true variance, so we can enter a perfect forecast, and beside it the same
# forecast multiplied by a constant. A safe loss is lowest at a multiple of one.

# %%
simulation = simulate_market(1, 10_000, jump_rate=0, seed=0)
truth, seen = simulation.truth["variance"], simulation.panel
proxies = {
    "5-minute RV": seen["rv"],
    "Squared return": (100 * np.log(seen["close"] / seen["open"])) ** 2,
}
losses = {
    "MSE": squared_error,
    "QLIKE": qlike,
    "Absolute error": absolute_error,
    "MSE of volatility": lambda y, f: squared_error(y**0.5, f**0.5),
}

# %% tags=["hide-input"]
multiples = np.linspace(0.25, 1.6, 136)
fig, axes = plt.subplots(1, 4, figsize=(8, 2.9), sharey=True)
favourite = {}
for ax, (name, loss) in zip(axes, losses.items(), strict=True):
    for label, proxy in proxies.items():
        curve = pd.Series([loss(proxy, c * truth).mean() for c in multiples], multiples)
        favourite[name, label] = curve.idxmin()
        (line,) = ax.plot(curve / loss(proxy, truth).mean(), label=label)
        ax.plot(
            curve.idxmin(),
            curve.min() / loss(proxy, truth).mean(),
            "o",
            color=line.get_color(),
        )
    ax.set(title=name, ylim=(0.8, 1.3), xticks=[0.5, 1, 1.5])
axes[0].set_ylabel("Loss relative to the truth's")
fig.supxlabel("Forecast as a multiple of the true variance", size=10)
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
chapter.figure(
    fig,
    "Mean loss of the true variance times a constant, against two proxies. Dots mark the lowest point.",
    alt="Four panels of loss curves. MSE and QLIKE are lowest near one for both proxies. Absolute error "
    "and the MSE of volatility are lowest well below one when the proxy is a squared return.",
    simulated=True,
)

# %% tags=["remove-input"]
chapter.say(f"""
    Against squared returns, absolute error prefers **{favourite["Absolute error", "Squared return"]:.2f}**
    times the truth to the truth itself, and the MSE of volatility, which looks so innocent, prefers
    **{favourite["MSE of volatility", "Squared return"]:.2f}** times. A precise proxy nearly cures both.
    From here on we use MSE and QLIKE alone, and choose by QLIKE, which a few wild days sway less.
""")

# %% [markdown]
# ### One forecast: Mincer-Zarnowitz
#
# A good forecast cannot be improved by adding a constant to it or by stretching it. So in the regression of
# [Mincer and Zarnowitz (1969)](cite:mincer1969), which
# [chapter 3](03_har_from_daily_prices.ipynb#the-mincer-zarnowitz-regression) ran on volatilities,
#
# $$
# y_{t,h} = a + b\, \hat y_{t,h} + u_t ,
# $$
#
# we hope for $a = 0$ and $b = 1$. On variances it needs one change. The errors grow with the level, and one crash
# would draw the line, so we weight each day by $1/\hat y_{t,h}^2$. We try it on one stock, and keep the later
# years out of sight for now.

# %%
stock = early[early["asset"] == example]
names = ["HAR", "HARJ", "LevHAR", "logHAR", "RW"]
trial = backtest(stock, names, window=settings.short_window).dropna(subset="actual")
har = trial[trial["model"] == "HAR"]

y, f = har["actual"], har["forecast"]
line = sm.WLS(y, sm.add_constant(f), weights=f**-2).fit()
assert np.allclose(line.params, mincer_zarnowitz(y, f, weighted=True)[:2])
print(f"HAR on {example}: a = {line.params.iloc[0]:.2f}, b = {line.params.iloc[1]:.2f}")

# %% [markdown]
# ### Two forecasts: Giacomini-White
#
# Let $d_t$ be one model's loss less another's. The
# [Diebold-Mariano test](02_har.ipynb#is-the-difference-luck) asks whether $d_t$ averages zero. But two models can
# tie on average while one wins in calm spells and the other in storms, and a user would want to know.
# [Giacomini and White (2006)](cite:giacomini2006) therefore ask whether anything known at the origin could have
# predicted $d_t$.
#
# Collect such things, the *instruments*, in $x_t$. The usual two are a constant and the last known difference.
# If they predict nothing, the products $p_t = x_t d_t$ average zero. The test measures how far their mean over $n$
# days is from zero:
#
# $$
# n\, \bar p\,' \hat\Omega^{-1} \bar p, \qquad \hat\Omega = \frac1n \sum_t p_t\, p_t' .
# $$
#
# That is chi-squared, with a degree of freedom for each instrument. Beyond one day, $\hat\Omega$ also takes in
# $h - 1$ autocovariances, as a HAC error does. A rejection has no sign, so read the winner from the mean losses.
# The theory needs a rolling or fixed window: it judges a model together with its estimation error, which must not
# fade away.

# %%
daily = daily_losses(trial, "QLIKE")
d = (daily["HAR"] - daily["logHAR"]).to_numpy()
products = np.column_stack([d[1:], d[:-1] * d[1:]])
mean, omega = products.mean(axis=0), products.T @ products / len(products)
statistic = len(products) * mean @ np.linalg.solve(omega, mean)

test = giacomini_white(daily["HAR"], daily["logHAR"])
assert np.isclose(statistic, test.statistic)
print(f"HAR against logHAR: statistic {test.statistic:.1f}, p-value {test.p_value:.1g}")

# %% [markdown]
# Diebold-Mariano and Giacomini-White both lean on a long sample. Is ours long enough? We make two forecasts that
# are equally good by construction: one is too high, by a persistent amount, whenever the other is too low by it.
# Then we count how often a test at 5% declares a difference in 1,500 days. That rate is the test's *size*, and it
# should be 5%. At 22 days neighbouring targets overlap, so we also vary the number of autocovariances, or lags,
# that the tests allow for.


# %%
def equally_good(rng, horizon, days=1500):
    shocks = rng.standard_t(5, days + horizon - 1)
    outcome = np.convolve(shocks, np.ones(horizon) / horizon, "valid")
    miss = lfilter([0.1], [1, -0.95], rng.standard_normal(days))
    return (outcome - miss) ** 2, (outcome + miss) ** 2


# %% tags=["hide-input"]
def rejection_rates(replications):
    rng, rows = np.random.default_rng(0), {}
    tests = {"Diebold-Mariano": diebold_mariano, "Giacomini-White": giacomini_white}
    for horizon, lags in ((1, 0), (22, 0), (22, 21), (22, 44)):
        samples = [equally_good(rng, horizon) for _ in range(replications)]
        rows[horizon, lags] = {
            name: 100
            * np.mean(
                [test(a, b, horizon, lags=lags).p_value < 0.05 for a, b in samples]
            )
            for name, test in tests.items()
        }
    return pd.DataFrame(rows).T.rename_axis(["Horizon", "Lags"])


size = cached(rejection_rates, settings.replications)
chapter.table(
    size.reset_index(),
    f"False rejections at the 5% level, in percent of {settings.replications:,} samples.",
    digits=1,
    simulated=True,
)

# %% tags=["remove-input"]
chapter.say(f"""
    At one day the two tests reject {size.iloc[0, 0]:.1f}% and {size.iloc[0, 1]:.1f}% of the time, give or take
    {100 * (0.05 * 0.95 / settings.replications) ** 0.5:.1f} points of simulation error. At 22 days, ignoring the
    overlap makes Diebold-Mariano cry wolf in **{size.loc[(22, 0), "Diebold-Mariano"]:.0f}%** of the samples.

    The customary $h - 1$ lags bring that down to {size.loc[(22, 21), "Diebold-Mariano"]:.0f}%, and twice as many
    to {size.loc[(22, 44), "Diebold-Mariano"]:.0f}%. They fall short because a HAC error gives the longer lags less
    weight, and so discounts the very autocovariances that the overlap creates. Read a monthly p-value near 0.05 as
    weak evidence.
""")

# %% [markdown]
# ### Many forecasts: the model confidence set
#
# Among nine models, as in the race below, some of the 36 pairs will differ by luck. The *model confidence set* of
# [Hansen, Lunde and Nason (2011)](cite:hansen2011) is to models what a confidence interval is to a
# parameter: a set that contains the best with a chosen probability, here 90%. It is found by elimination.
#
# 1. For every pair still in the set, divide the mean loss difference by its standard error. Take the largest.
# 2. Learn how large it would be if all were equally good. To do so, rebuild the sample many times from blocks of
#    days drawn at random, which keeps calm and wild spells intact. This is a *block bootstrap*.
# 3. If ours is larger than 90% of those, drop the loser of that pair and go back to step 1. If not, stop.
#
# A model's p-value is the lowest level of test at which it would be dropped. Being in the set does not mean being good: it
# means that the data could not prove otherwise, and noisy losses leave everyone in.

# %%
by_arch = MCS(daily, size=0.1, reps=settings.draws, seed=0)
by_arch.compute()
p_values = confidence_set(daily, draws=settings.draws)
assert set(by_arch.included) == set(p_values.index[p_values >= 0.1])

summary = pd.DataFrame({"Mean QLIKE": daily.mean(), "p-value": p_values})
chapter.table(summary, f"Five models on {example}. The 90% set is those with p ≥ 0.1.")

# %% [markdown]
# ### A trap: sorting days by what happened
#
# Does a model shine when it matters, on the most volatile days? To find out, it is natural to
# sort days by realized variance and compare losses in each tenth, as
# [Christensen, Siggaard and Veliyev (2022)](cite:christensen2022) do. Let us give that treatment to two
# forecasts that we have spoilt on purpose: logHAR raised by half, and logHAR cut by a third.

# %%
honest = trial[trial["model"] == "logHAR"]
factors = {"logHAR": 1, "Raised by half": 1.5, "Cut by a third": 2 / 3}
spoilt = pd.concat(
    honest.assign(model=name, forecast=factor * honest["forecast"])
    for name, factor in factors.items()
)
sort = partial(loss_by_quantile, spoilt, "QLIKE", benchmark="logHAR")
by_outcome, by_forecast = sort(by="actual"), sort(by="forecast")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True)
sorts = {
    "Sorted by the outcome: misleading": by_outcome,
    "Sorted by the forecast": by_forecast,
}
for ax, (title, table) in zip(axes, sorts.items(), strict=True):
    ax.axhline(1, color=colour("logHAR"), label="logHAR")
    for name, shade in (("Raised by half", "C1"), ("Cut by a third", "C2")):
        ax.plot(range(1, 11), table[name], "o-", color=shade, label=name)
    ax.set(title=title, xlabel="Tenth of the days, calmest first", xticks=range(1, 11))
axes[0].set_ylabel("QLIKE relative to logHAR")
axes[1].legend(loc="upper center", ncols=2)
chapter.figure(
    fig,
    f"Two deliberately biased forecasts of {example}, judged on the same days in two orders.",
    alt="Sorted by outcome, the raised forecast wins on the wildest days and the cut one on the calmest. "
    "Sorted by forecast, both lose.",
)

# %% tags=["remove-input"]
chapter.say(f"""
    On the left, the raised forecast has **{by_outcome["Raised by half"].iloc[-1]:.2f}** of logHAR's loss on
    the wildest tenth, and it knows nothing that logHAR does not. Picking days for their high outcome picks
    days with a positive surprise, on which any upward bias pays. Nobody can act on that, because nobody
    knows the day before which tenth tomorrow is in. The repair is on the right: sort on something known at
    the origin. There the same forecast scores {by_forecast["Raised by half"].iloc[-1]:.2f} on the top tenth.
""")

# %% [markdown]
# ## Blend
#
# The earlier chapters taught some lessons again and again. `Blend` is those lessons and little else.
#
# - Variance behaves better in logs (chapters 2 and 5).
# - Trees cannot forecast a level that they have never seen (chapters 4 and 8).
# - One stock's history is short, and stocks are alike (chapter 8).
# - Falls, the market and scheduled earnings move tomorrow's variance (chapters 1 and 4).
# - Averages are hard to beat (chapter 7).
#
# Its core is a change of units. Let the *level* $\ell_t$ be the square of the last 22 days' mean volatility.
# We forecast the ratio $y_{t,h}/\ell_t$, from predictors that are ratios too:
#
# $$
# \hat y_{t,h} = \ell_t \exp\big(g(x_t)\big), \qquad x_t = \big(\log(RV_t/\ell_t),\ \dots\big).
# $$
#
# Multiply a stock's variance by ten and no predictor changes. So a crisis looks less new, and all stocks
# can share one function $g$, as in [Bollerslev, Hood, Huss and Pedersen (2018)](cite:bollerslev2018).
#
# Here is the smallest version by hand. Its predictors are today's variance, last month's, and five exponentially
# weighted averages of volatility, with half-lives from a day to a year. Its $g$ is a straight line, fitted by a
# *gamma regression*: maximum likelihood for a positive outcome whose errors grow in proportion to its mean. That
# is the same as minimising QLIKE, so scikit-learn can train on our loss directly, with a light ridge penalty.

# %%
days = stock.set_index("date")
rv = days["rv"]
level = np.sqrt(rv).rolling(22).mean() ** 2
fading = [np.sqrt(rv).ewm(halflife=k).mean() ** 2 for k in (1, 4, 16, 64, 256)]
ratios = pd.concat([rv, rv.rolling(22).mean(), *fading], axis=1).div(level, axis=0)
X = np.log(ratios.clip(lower=0.02)).iloc[21:-1]
X, target = ((X - X.mean()) / X.std()).to_numpy(), (rv.shift(-1) / level).iloc[21:-1]

# %%
gamma = GammaRegressor(alpha=100 / len(X), solver="newton-cholesky").fit(X, target)
by_hand = level.iloc[21:-1] * gamma.predict(X)

small = Blend(ingredients=(), members=["gamma"])
inputs = small.predictors(days).iloc[21:-1]
assert np.allclose(small.fit(inputs, rv.shift(-1).iloc[21:-1]).predict(inputs), by_hand)

# %% [markdown]
# The full model averages three forecasts: that gamma regression's, a ridge regression's of the log ratio, and
# that of boosted trees, from the fast LightGBM library of [Ke et al. (2017)](cite:ke2017). The trees are trained on
# QLIKE too, and join once there are 5,000 rows. `Blend` adds each of the following *ingredients* for which the
# panel has the columns, and uses no series that is later revised.
#
# | Ingredient | Predictors |
# |---|---|
# | market | The mean over all assets of the main ratios and returns, that day |
# | calendar | How variance has tended to move on the day after this weekday; for the trees, the day of the year |
# | leverage | Recent returns and their size, relative to the level |
# | vix | Changes in VIX, and VIX against the level, compared with its usual gap |
# | earnings | Whether a report falls within the horizon, and how much this company's past reports moved its variance, on the day and the day after |
# | trading | Volume against its trend, the day's range, and the share of variance that is not jumps |
#
# Every predictor is known at the origin's close, on one assumption. We have the dates on which reports came
# out, not those on which they were announced, and we take each as known 22 trading days ahead.
#
# Every choice, from the half-lives to the penalty, was made in a few experiments on 2010 to 2017, and the
# code was frozen before any later year was scored. But the *list* of ingredients was suggested by studies
# and by a rough first trial that had the later years in view. The race therefore flatters `Blend` a little,
# and we shall also try it on markets that it never met.
#
# First, what does each ingredient bring? We add them one at a time, on the years in which `Blend` was
# designed. Look for the large steps.

# %% tags=["hide-input"]
benchmark = {"HAR": get_model("HAR", filter="floor")}
longest = settings.horizons[-1]


def walk(data, models, horizon, refit, **schedule):
    """`backtest`, with networks and NGBoost refitted no more often than `settings.slow_refit`."""
    groups = {}
    for name, model in models.items():
        slow = refit != "never" and ("NN" in name or "NGBoost" in name)
        interval = max(refit, settings.slow_refit) if slow else refit
        groups.setdefault(interval, {})[name] = model
    tables = [
        backtest(data, group, horizon=horizon, refit=interval, **schedule)
        for interval, group in groups.items()
    ]
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {
        "seconds": {k: v for t in tables for k, v in t.attrs["seconds"].items()}
    }
    return table


def heat(models, horizon, data=early, **changes):
    schedule = {
        "window": settings.window,
        "refit": settings.heats_refit,
        "start": settings.heats_start,
    }
    return walk(data, models, horizon, **(schedule | changes))


def regressions(*ingredients):
    return Blend(ingredients, members=("log", "gamma"))


order = ["market", "calendar", "leverage", "vix", "earnings", "trading"]
steps = {"+ pooling": regressions()}
steps |= {f"+ {name}": regressions(*order[: k + 1]) for k, name in enumerate(order)}
alone = {"Ratios, a stock at a time": regressions()}
har_heats, blend_heats = (
    heat(benchmark, settings.horizons, refit=1),
    heat({"Blend": Blend()}, settings.horizons),
)
built = pd.concat(
    [
        har_heats,
        heat({"logHAR": get_model("logHAR")}, [1, longest]),
        *(heat(alone, [1, longest], own) for _, own in early.groupby("asset")),
        heat(steps, [1, longest]),
        blend_heats.assign(model="+ trees: Blend"),
    ]
)
built = built[built["horizon"].isin([1, longest])]
ablation = cached(loss_table, built, "HAR").drop("HAR")


def by_loss(table):
    """Columns such as 'QLIKE, 5 days', with QLIKE first."""
    table = table[["QLIKE", "MSE"]].rename_axis(index=None)
    return table.set_axis(
        [f"{loss}\n{h} day{'s' * (h > 1)}" for loss, h in table.columns], axis=1
    )


chapter.figure(
    heat_map(by_loss(ablation), limit=1.9, text="{:.3f}".format).figure,
    f"Loss relative to HAR, averaged over stocks, from {settings.heats_start[:4]} to "
    f"{early['date'].max():%Y}. Each row from the third down adds to the one above.",
    alt="A heat map of relative losses that fall as ingredients are added to Blend.",
)
if stocks["asset"].nunique() == 1:
    chapter.say("This run has a single stock, so pooling and the market add nothing.")

# %% tags=["remove-input"]
drops = -ablation["QLIKE", 1].diff()
chapter.finding(
    f"""
    By one-day QLIKE the earnings dates are the largest step, worth **{drops["+ earnings"]:.2f}**, followed by the
    market ({drops["+ market"]:.2f}) and leverage ({drops["+ leverage"]:.2f}). Pooling by itself adds nothing
    to a window this long, and the trees add {drops["+ trees: Blend"]:.3f}. The gain comes from *information*,
    far more than from machinery.

    These are the years on which the design was chosen, so the levels are optimistic. The size of each step also
    depends on the order.
    """,
    holds=list(drops.nlargest(3).index) == ["+ earnings", "+ market", "+ leverage"]
    and abs(drops["+ pooling"]) < 0.005
    and drops["+ trees: Blend"] < 0.015,
)

# %% [markdown]
# ## One race
#
# ### The heats
#
# Each family may enter one model. Choosing it on the race years would hand the prize to whichever family
# had most candidates, so we hold heats on the three years before. The entrant is the candidate with the
# lowest QLIKE relative to HAR, averaged over one day and 22.
#
# A name ending in X has "all" the predictors of [chapter 4](04_regularisation_and_trees.ipynb); without it, a
# regression or network has HAR's three lags. The NGBoost models have chapter 8's predictors and the earnings
# dates, and the pooled one is that chapter's repaired model. Both lists include series that are revised after
# publication, a glimpse of the future that `Blend` does without. EGARCH is rescaled for the night, and
# "EGARCH + NN2-X" is an average of two volatilities, both as in [chapter 6](06_garch_ensembles.ipynb).

# %% tags=["hide-input"]
extra = tuple(available_covariates(stocks))
logged = tuple("log_vix" if name == "vix" else name for name in extra)
net = {"seeds": settings.seeds, "best": settings.best, "epochs": settings.epochs}
density = {
    "rounds": settings.density_rounds,
    "learning_rate": 5 / settings.density_rounds,
    "covariates": ("earnings", "earnings_next", "days_to_earnings"),
}
candidates = {
    "HAR": {
        "logHAR": get_model("logHAR"),
        "logHAR-X": get_model("logHAR", covariates=logged),
        "HARX": get_model("HARX", covariates=extra, filter="positive"),
    },
    "Regularised": {
        "Ridge-X": get_model("Ridge", covariates=extra),
        "ElasticNet-X": get_model("ElasticNet", covariates=extra),
        "ElasticNet": get_model("ElasticNet", covariates=()),
    },
    "Trees": {
        "RandomForest-X": get_model(
            "RandomForest", covariates=extra, trees=settings.trees
        ),
        "Boosting-X": get_model("Boosting", covariates=extra, rounds=settings.rounds),
    },
    "Networks": {
        **{
            f"{name}-X": get_model(name, covariates=extra, **net)
            for name in settings.networks
        },
        "NN2": get_model("NN2", **net),
    },
    "GARCH": {
        "EGARCH": get_model("EGARCH", to_rv=True),
        "Realized GARCH": RealizedGARCH(),
    },
    "NGBoost": {
        "NGBoost": get_model("NGBoost", **density),
        "ResNGBoost": get_model("ResNGBoost", **density),
        "ResNGBoost pooled": PooledNGBoost(
            "logNIG",
            residual=True,
            scale_free=True,
            min_leaf=50,
            boost_shape=False,
            **density,
        ),
    },
}
models = {
    name: model for family in candidates.values() for name, model in family.items()
}
rules = {"SCOMB": Equal(), "Median": Median(), "Recent loss": RecentLoss("QLIKE")}
ENSEMBLE, PARTNERS = "EGARCH + NN2-X", ["EGARCH", "NN2-X"]
families = {family: list(members) for family, members in candidates.items()}
families["GARCH"].append(ENSEMBLE)


def joined(*tables):
    columns = [
        "asset",
        "model",
        "horizon",
        "origin",
        "target_end",
        "forecast",
        "actual",
    ]
    return pd.concat([table[columns] for table in tables], ignore_index=True)


def only(table, names):
    return joined(*(table[table["model"] == name] for name in names))


def ensemble(table):
    """The mean of two volatilities, as in chapter 6."""
    roots = only(table, PARTNERS).assign(forecast=lambda t: t["forecast"] ** 0.5)
    mean = combine(roots, {ENSEMBLE: Equal()}, refit="never")
    return mean.assign(forecast=mean["forecast"] ** 2)


def heat_scores(table):
    scored = joined(table, har_heats[har_heats["horizon"].isin([1, longest])])
    return loss_table(
        scored[scored["origin"] >= settings.study_start], "HAR", ["QLIKE"]
    )["QLIKE"]


heats = joined(heat(models, 1), heat(models, longest, start=settings.study_start))
heats = joined(heats, ensemble(heats))
scores = heat_scores(heats)
entrants = {
    family: scores.loc[names].mean(axis=1).idxmin()
    for family, names in families.items()
}
members = list(entrants.values())
combined = combine(only(heats, members), rules, window=250, refit=66)
scores = pd.concat([scores, heat_scores(combined).drop("HAR")])
families["Combinations"] = list(rules)
entrants["Combinations"] = scores.loc[list(rules)].mean(axis=1).idxmin()

shown = pd.concat({family: scores.loc[names] for family, names in families.items()})
shown = shown.set_axis(["1 day", f"{longest} days"], axis=1)
shown["Enters"] = [
    "yes" if name in entrants.values() else "" for _, name in shown.index
]
chapter.table(
    shown, "The heats: QLIKE relative to HAR, averaged over stocks", folded=True
)
pace = f"every {settings.refit} days" if settings.refit > 1 else "daily"
if settings.slow_refit > settings.refit:
    pace += f", but networks and NGBoost every {settings.slow_refit} days"
chapter.say(f"""
    The entrants are {", ".join(members)}, and **{entrants["Combinations"]}**, a combination of those six by a
    rule of [chapter 7](07_combinations.ipynb). They run on the stocks with a complete record, from
    {settings.race_start[:4]} to {stocks["date"].max():%B %Y}, on a window of {settings.window:,} days.

    The entrants and `Blend` are refitted {pace}. The benchmark is a plain HAR on the same window, floored at its
    training minimum and refitted daily, so it can adapt within a crisis, as a model with rarer refits cannot. Nor do
    all entrants see the same predictors: this is a race between whole recipes, not between algorithms.
""")

# %% [markdown]
# ### The result
#
# Read down a column to rank the models, and along a row to see whether a lead survives a change of horizon
# or of loss. The table below the figure says which differences the data can vouch for.


# %% tags=["hide-input"]
def run(chosen, horizon, **changes):
    schedule = {
        "window": settings.window,
        "refit": settings.refit,
        "start": settings.race_start,
    }
    return walk(stocks, chosen, horizon, **(schedule | changes))


def race(horizon, **changes):
    """The forecasts of the benchmark and of every entrant, and the seconds that each took."""
    fitted = [
        part for name in members for part in (PARTNERS if name == ENSEMBLE else [name])
    ]
    table = run(
        {name: models[name] for name in fitted} | {"Blend": Blend()}, horizon, **changes
    )
    har = run(benchmark, horizon, refit=1)
    seconds = pd.Series(har.attrs["seconds"] | table.attrs["seconds"])
    rule = entrants["Combinations"]
    seconds[rule] = seconds[list(set(fitted))].sum()
    if ENSEMBLE in members:
        table, seconds[ENSEMBLE] = (
            joined(table, ensemble(table)),
            seconds[PARTNERS].sum(),
        )
    mixed = combine(only(table, members), {rule: rules[rule]}, window=250, refit=66)
    return only(joined(har, table, mixed), field), seconds[field]


field = ["HAR", *entrants.values(), "Blend"]
shade = {name: colour(name) for name in field} | {
    entrants["Combinations"]: colour("SCOMB")
}
final, seconds = race(settings.horizons)
at = dict(list(final.groupby("horizon")))
result = cached(loss_table, final, "HAR")
eliminate = partial(confidence_p_values, draws=settings.draws)
sets = cached_map(eliminate, [(at[h], loss) for loss, h in result.columns])
included = pd.concat([(p >= 0.1).mean() for p in sets], axis=1, keys=result.columns)
labels = {
    name: f"{family}: {name}"
    for family, name in entrants.items()
    if family != "NGBoost"
}
ratio_map = by_loss(result).drop("HAR").rename(labels)
ax = heat_map(
    ratio_map,
    ratio_map == ratio_map.min(),
    limit=1.5,
    text=lambda x: f"{x:.2f}" if x < 10 else "> 10",
)
ax.tick_params(axis="x", rotation=0)
chapter.figure(
    ax.figure,
    f"The best model of each family on {stocks['asset'].nunique()} {'Dow ' * chapter.real}stocks, "
    f"{settings.race_start[:4]} to {stocks['date'].max():%Y}: loss relative to the HAR regression, averaged "
    "over stocks. Below one beats HAR. A star marks the best in each column, and is not a test.",
    alt="A heat map of eight models' losses relative to HAR, by QLIKE and MSE at each horizon.",
    headline=True,
)
chapter.table(
    100 * by_loss(included).rename(columns=lambda name: name.replace("\n", ", ")),
    "Percentage of stocks on which each model is in the 90% model confidence set.",
    digits=0,
)


# %% tags=["remove-input"]
def without_crisis(table):
    years = table[["origin", "target_end"]].apply(lambda dates: dates.dt.year)
    return table[(years != settings.crisis).all(axis=1)]


blend, monthly = result.loc["Blend"], result["QLIKE", longest]
short = result.drop(columns=longest, level="horizon")
calm_month = loss_table(without_crisis(at[longest]), "HAR")["QLIKE"]
no_ads = get_model("logHAR", covariates=tuple(name for name in logged if name != "ads"))
mended = loss_table(
    joined(only(at[1], ["HAR"]), run({"Mended": no_ads}, 1)), "HAR"
).loc["Mended"]
ads = (
    stocks.reindex(columns=["date", "ads"]).groupby(stocks["date"].dt.year)["ads"].min()
)
chapter.finding(
    f"""
    **Up to a week, `Blend` wins** under both losses. Its one-day QLIKE is {blend["QLIKE", 1]:.3f} of HAR's,
    and on most stocks it is alone in that loss's confidence set. The pooled ResNGBoost of
    [chapter 8](08_ngboost_densities.ipynb), which is built on the same lessons, comes second by QLIKE.

    **At a month, nobody wins.** `Blend`'s QLIKE is {monthly["Blend"]:.2f}, worse than HAR's, and by that loss
    only the median of six models gets below one. Without {settings.crisis}, `Blend` has
    {calm_month["Blend"]:.2f}. But crises are part of the job, and QLIKE is hardest on the forecast that was lowest
    just before one.

    **Winning a heat is no guarantee.** logHAR-X has a one-day MSE of
    {result.loc[entrants["HAR"], ("MSE", 1)]:.1f} times HAR's. This is chapter 4's accident again: in
    {settings.crisis} the index of business conditions fell {ads[settings.crisis] / ads.loc[: settings.crisis - 1].min():.0f}
    times as far as ever before in our sample, and the model exponentiates it. Drop that one covariate, and the MSE is
    **{mended["MSE"]:.2f}**, close to `Blend`'s, with a QLIKE of {mended["QLIKE"]:.2f}. That repair needs hindsight, so
    it earns no place in the race. `Blend` guards against such accidents by holding every predictor within its
    training range.

    **A large confidence set says little.** Even logHAR-X stays in the set under MSE, because a few enormous errors
    inflate the standard error as much as the mean. Under MSE, and at a month, hardly anyone is ruled out.

    The network is last by one-day QLIKE. It is trained on squared error in levels, as in the paper, and outside the
    paper edition with few seeds and epochs, so that is no verdict on networks at large.
    """,
    holds=(short.idxmin() == "Blend").all()
    and included["QLIKE", 1].drop("Blend").sum() < 0.5
    and (short["QLIKE"].drop("Blend").idxmin() == "ResNGBoost pooled").all()
    and list(monthly.index[monthly < 1]) == ["Median"]
    and calm_month["Blend"] < 1
    and result["MSE", 1].get("logHAR-X", 0) > 2
    and result.loc["logHAR-X", ("MSE", longest)] > 10
    and ads[settings.crisis] < 3 * ads.loc[: settings.crisis - 1].min() < 0
    and abs(mended["MSE"] - blend["MSE", 1]) < 0.03
    and included["MSE"].loc["logHAR-X"].min() > 0.9
    and min(included["MSE"].min(axis=None), included["QLIKE", longest].min()) > 0.7
    and result["QLIKE", 1].idxmax() == "NN2",
)

# %% [markdown]
# Chapter 2's plain logHAR did not win its heat, yet it is what most readers would use. We added it once the
# race had been scored, so it stands outside the race and its tests. Like the benchmark, it is refitted daily.

# %% tags=["hide-input"]
outsider = run({"logHAR": get_model("logHAR")}, settings.horizons, refit=1)
beside = cached(loss_table, joined(only(final, ["HAR", "Blend"]), outsider), "HAR")
chapter.table(
    by_loss(beside).drop("HAR").rename(columns=lambda name: name.replace("\n", ", ")),
    "Plain logHAR beside Blend, on the race's stocks and days: loss relative to HAR.",
    digits=2,
)

# %% tags=["remove-input"]
gap = beside.loc["logHAR"] - beside.loc["Blend"]
chapter.finding(
    """Up to a week, logs alone give only a small part of `Blend`'s gain over this floored HAR. At a month
    logHAR is slightly the better of the two, and by QLIKE it too falls behind HAR.""",
    holds=(gap.drop(longest, level="horizon") > 0.1).all()
    and beside.loc["logHAR"].drop(longest, level="horizon").between(0.9, 1).all()
    and gap.xs(longest, level="horizon").between(-0.1, 0).all()
    and beside.loc["logHAR", ("QLIKE", longest)] > 1,
)

# %% [markdown]
# An average can hide a model that wins on a few stocks and loses on the rest. The figure shows every stock:
# look for a box that lies wholly to the left of the line. The table then applies this chapter's three tests.

# %% tags=["hide-input"]
per_stock = asset_losses(at[1], "QLIKE")
per_stock = per_stock.div(per_stock["HAR"], axis=0).drop(columns="HAR")
chapter.figure(
    ratio_boxes(per_stock, "One-day QLIKE relative to HAR").figure,
    "The one-day race, with a dot for each stock.",
    alt="Box plots of each model's relative QLIKE across stocks, with a line at one.",
)
tested = giacomini_white_table(at[1], "HAR", "QLIKE")
wins = ((tested["gain"] > 0) & (tested["p_value"] < 0.05)).groupby("model").mean()
lines = (
    cached(partial(mincer_zarnowitz_table, weighted=True), at[1])
    .groupby("model")
    .median()
)
card = pd.DataFrame(
    {
        "QLIKE": result["QLIKE", 1],
        "In the set, %": 100 * included["QLIKE", 1],
        "Beats HAR, %": 100 * wins,
        "Slope": lines["beta"],
    }
).loc[field]
chapter.table(
    card,
    "One day ahead: relative QLIKE; the stocks on which the model is in the confidence set, and on which it "
    "has the lower loss and Giacomini-White rejects at 5%; the median Mincer-Zarnowitz slope.",
    digits={"In the set, %": 0, "Beats HAR, %": 0, "Slope": 2},
)

# %% tags=["remove-input"]
chapter.finding(
    f"""
    `Blend` has the lowest one-day QLIKE on every one of the {len(per_stock)} stocks, and its slope of
    {card.loc["Blend", "Slope"]:.2f} leaves nothing to stretch.
    """,
    holds=(per_stock.idxmin(axis=1) == "Blend").all()
    and abs(card.loc["Blend", "Slope"] - 1) < 0.03,
)

# %% [markdown]
# Accuracy has a bill too. See whether the models that cost most are the ones that forecast best.

# %% tags=["hide-input", "timing"]
chapter.table(
    card[["QLIKE"]].assign(Seconds=seconds),
    "One-day QLIKE relative to HAR, and the processor time of all the race's fits and horizons. A combination "
    "pays for its members. The times vary from run to run and from machine to machine.",
    digits={"Seconds": 1},
)

# %% [markdown]
# ### When was the lead earned?
#
# Add up HAR's loss less a model's, day by day. A line that climbs steadily belongs to a model that is
# better most of the time. A cliff is a single episode, and may never come again.


# %%
def lead(table, loss):
    losses = daily_losses(table, loss)
    # In units of each stock's total HAR loss, so that the line ends at the gain.
    losses = losses.div(losses["HAR"].groupby("asset").transform("sum"), axis=0)
    gains = losses.rsub(losses["HAR"], axis=0).drop(columns="HAR")
    return 100 * gains.groupby("origin").mean().cumsum()


leads = {loss: lead(at[1], loss) for loss in ("QLIKE", "MSE")}

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 4))
for ax, (loss, table) in zip(axes, leads.items(), strict=True):
    for name, path in table.items():
        ax.plot(
            path, color=shade[name], label=name, linewidth=2 if name == "Blend" else 1.1
        )
    ax.axhline(0, color=colour("HAR"), linewidth=0.8)
    ax.set(title=loss, ylim=(max(ax.get_ylim()[0], -40), table.max(axis=None) + 3))
axes[0].set_ylabel("Lead over HAR, % of its total loss")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
chapter.figure(
    fig,
    "Cumulative one-day loss of HAR minus that of each model, averaged over stocks. Up is better; "
    "a line that falls below −40 leaves the picture.",
    alt="Two panels of cumulative loss differences over the race, one for QLIKE and one for MSE.",
)

# %% tags=["remove-input"]
yearly = {
    loss: path.diff().groupby(path.index.year).sum()["Blend"]
    for loss, path in leads.items()
}
crisis_share = {
    loss: gains[settings.crisis] / gains.sum() for loss, gains in yearly.items()
}
daily_gain = leads["QLIKE"]["Blend"].diff()
variances = stocks.pivot(index="date", columns="asset", values="rv")
leaps = (variances.shift(-1) / variances).loc[daily_gain.idxmax()]
chapter.finding(
    f"""
    Under QLIKE, `Blend` gains in every year, and {settings.crisis} supplies only {crisis_share["QLIKE"]:.0%}
    of its lead. Under MSE that one year supplies **{crisis_share["MSE"]:.0%}**, and most lines are a cliff
    with a plain on either side. An MSE ranking over these years is largely a ranking of one spring.

    The later step, in {daily_gain.idxmax():%B %Y}, begins with a day on which the realized variance of
    {(leaps > 50).sum()} stocks leapt more than fifty-fold. That day alone is
    {daily_gain.max() / daily_gain.sum():.0%} of `Blend`'s QLIKE lead.
    """,
    holds=(yearly["QLIKE"] > 0).all()
    and crisis_share["QLIKE"] < 0.25
    and crisis_share["MSE"] > 0.4
    and daily_gain.idxmax().year > settings.crisis
    and (leaps > 50).sum() > 1,
)

# %% [markdown]
# ### Does the ranking survive other rules?
#
# The window, the refit interval and the period were our choices. We rerun the one-day race with each
# changed in turn, against the same benchmark as before, and look for rows that change places.

# %% tags=["hide-input"]
versions = {
    "As\nabove": at[1],
    f"{settings.short_window:,}\ndays": race(1, window=settings.short_window)[0],
    "Never\nrefitted": race(1, refit="never")[0],
    f"Without\n{settings.crisis}": without_crisis(at[1]),
}
varied = pd.concat(
    {name: loss_table(table, "HAR") for name, table in versions.items()}, axis=1
)
varied = varied.drop("HAR").rename_axis(index=None).swaplevel(axis=1)
fig, axes = plt.subplots(1, 2, figsize=(8, 3.7), sharey=True)
for ax, loss in zip(axes, ("QLIKE", "MSE"), strict=True):
    heat_map(
        varied[loss], varied[loss] == varied[loss].min(), ax=ax, limit=1.5
    ).set_title(loss)
chapter.figure(
    fig,
    "One-day loss relative to HAR under four sets of rules. A star marks the best in each column.",
    alt="Two heat maps of eight models under four versions of the race.",
)

# %% tags=["remove-input"]
as_above, shorter, frozen, calm = (varied["QLIKE"][name] for name in versions)
chapter.finding(
    f"""
    **`Blend` is first in every column; behind it the order is fragile.** By QLIKE the shorter window hurts every
    model, and `Blend` least ({as_above["Blend"]:.2f} to {shorter["Blend"]:.2f}). It has two advantages there: a
    pooled fit is never short of rows, and its slow averages reach back beyond the window. Never refitting costs it
    next to nothing, while the network collapses.

    Without {settings.crisis}, {entrants["HAR"]} moves from last by MSE to second. A study with no crisis in its
    sample could well have recommended it.
    """,
    holds=(varied.idxmin() == "Blend").all()
    and (shorter > as_above).all()
    and (shorter - as_above).idxmin() == "Blend"
    and frozen["Blend"] - as_above["Blend"] < 0.01
    and frozen[entrants["Networks"]] > 3
    and varied["MSE"].rank().loc[entrants["HAR"]].iloc[[0, -1]].tolist()
    == [len(varied), 2],
)

# %% [markdown]
# ### Markets that Blend never met
#
# The cleaner test is data that played no part in the design. The ten funds of
# [chapter 3](03_har_from_daily_prices.ipynb) hold shares, property, bonds, commodities and gold, and their
# variance comes from daily prices, by the jump-adjusted Parkinson proxy. The S&P 500 has a true realized
# variance, though it shares its crises with our stocks. `Blend` gets `rv` and `ret` and nothing else, and
# the benchmark is now the harder one, logHAR refitted daily. See how much of `Blend`'s lead travels; the
# next section takes stock.

# %% tags=["hide-input"]
prices = (
    etf_prices()
    if chapter.real
    else simulate_market(2, 900, seed=5).panel.drop(columns="rv")
)
bare = ["asset", "date", "rv", "ret"]
funds, index = (
    proxy_panel(prices, "parkinson-jump")[bare],
    chapter.edition.sp500()[bare],
)


def abroad(*panels):
    schedule = {"horizon": [1, longest], "window": settings.short_window}
    tables = [
        backtest(each, "Blend", refit=settings.refit, **schedule) for each in panels
    ]
    return joined(backtest(pd.concat(panels), "logHAR", **schedule), *tables)


markets = {
    "Funds, pooled": abroad(funds),
    "Funds, one at a time": abroad(*(own for _, own in funds.groupby("asset"))),
    "Index": abroad(index),
}
unseen = pd.DataFrame(
    {name: loss_table(table, "logHAR").loc["Blend"] for name, table in markets.items()}
).T
fund_losses = asset_losses(markets["Funds, pooled"].query("horizon == 1"), "QLIKE")
chapter.table(
    by_loss(unseen).rename(columns=lambda name: name.replace("\n", ", ")),
    f"Blend's loss relative to logHAR's, over each market's whole record after its first "
    f"{settings.short_window:,} days.",
)

# %% [markdown]
# ### Intervals, and Blend against its targets
#
# Any point forecast can be given a range, with no model of the distribution: assume that it will miss by the
# same factors as before. `add_intervals` takes the 5% and 95% quantiles of a model's last 1,000 known ratios of
# outcome to forecast, and multiplies today's forecast by them. The ranges should then cover nine outcomes in ten.
#
# We set `Blend` that target and five others, after the rough first trial and before it was built. Here is the
# account.

# %%
record = cached(add_intervals, joined(blend_heats, only(final, ["Blend"])), 0.9)
record = record[record["origin"] >= settings.race_start].dropna()
record["inside"] = record["actual"].between(record["lower"], record["upper"])
covered = record.groupby("horizon")["inside"].mean()
covered_in = record.groupby(["horizon", record["origin"].dt.year])["inside"].mean()

# %% tags=["hide-input"]
share = included.loc["Blend", ("QLIKE", 1)]
ceilings = {
    "QLIKE relative to HAR, 1 day": (0.73, blend["QLIKE", 1]),
    "MSE relative to HAR, 1 day": (0.80, blend["MSE", 1]),
    f"QLIKE relative to HAR, {longest} days": (0.92, blend["QLIKE", longest]),
    "QLIKE relative to logHAR on the funds, pooled, 1 day": (
        0.88,
        unseen["QLIKE", 1].iloc[0],
    ),
}
rows = {
    name: (f"at most {aim:.2f}", got, got <= aim)
    for name, (aim, got) in ceilings.items()
}
rows["Share of stocks in the 90% set, QLIKE, 1 day"] = (
    "at least 0.90",
    share,
    share >= 0.9,
)
for h, got in covered.items():
    rows[f"Coverage of the 90% interval, {h} day{'s' * (h > 1)}"] = (
        "0.88 to 0.92",
        got,
        0.88 <= got <= 0.92,
    )
targets = pd.DataFrame.from_dict(
    rows, orient="index", columns=["Target", "Result", "Met"]
)
chapter.table(
    targets.assign(Met=targets["Met"].map({True: "met", False: "missed"})),
    "Blend's targets.",
)

# %% tags=["remove-input"]
ahead = (fund_losses["Blend"] < fund_losses["logHAR"]).sum()
bare_gain = (
    1 - ablation.loc["+ leverage", ("QLIKE", 1)] / ablation.loc["logHAR", ("QLIKE", 1)]
)
index_gain = 1 - unseen.loc["Index", ("QLIKE", 1)]
chapter.finding(
    f"""
    **Three targets are missed**, and we have not gone back to mend them. The one-day QLIKE target is met
    by a hair, which a slightly different sample could undo.

    The funds are the clearest warning. At one day `Blend` beats logHAR on {ahead} of {len(fund_losses)}, but by
    only **{1 - unseen["QLIKE", 1].iloc[0]:.0%}** on average, where we hoped for 12%. At a month it loses.

    We have not established why. The lack of earnings dates and VIX is unlikely to be the whole story. From `rv` and
    `ret` alone, its regressions gained {bare_gain:.0%} on logHAR in the stocks' design years, and it gains
    {index_gain:.0%} on the index, though both are short of that target too. A likelier cause is the funds' noisy
    proxy. It blurs the predictors, and adds to both models' QLIKE a loss that no forecast can remove, which pulls
    their ratio towards one. Expect the race's margin only from data like the race's.

    The intervals are right on average, but not in every year: the monthly one covered
    {covered_in[longest, settings.crisis]:.0%} of outcomes in {settings.crisis}.
    """,
    holds=(~targets["Met"]).sum() == 3
    and 0.88 < unseen["QLIKE", 1].iloc[0] < 1 < unseen["QLIKE", longest].iloc[0]
    and 0.72 < blend["QLIKE", 1] <= 0.73
    and 2 * (1 - unseen["QLIKE", 1].iloc[0]) < min(bare_gain, index_gain)
    and max(bare_gain, index_gain) < 0.12
    and covered.between(0.88, 0.92).all()
    and covered_in[longest, settings.crisis] < 0.85,
)

# %% [markdown]
# ## What it is worth
#
# ### Value at risk
#
# Nobody is paid in QLIKE. A risk manager wants the **value at risk** (VaR): the return $q_\tau$ below which
# tomorrow's falls with probability $\tau$, here 5% (`alpha` in the code). It is a negative number, and a day
# below it is a *breach*.
#
# *Filtered historical simulation*, from [Barone-Adesi, Giannopoulos and Vosper (1999)](cite:baroneadesi1999),
# gets it from any variance forecast without assuming a distribution. It supposes that history repeats itself in
# shape but not in size. Divide each past return by the volatility that was forecast for it, take the quantile of
# these standardised returns, and scale it up to today's forecast:
#
# $$
# z_t = \frac{r_t}{\sqrt{\hat y_{t-1,1}}}, \qquad
# q_\tau = \sqrt{\hat y_{t,1}} \times \text{quantile}_\tau(z_{t-999}, \dots, z_t).
# $$
#
# The **expected shortfall** is the mean return given a breach: replace the quantile by the mean of the $z$
# below it. In both, a forecast that is always off by the same factor does no harm, because the factor cancels. So a
# forecast of trading-hours variance can serve for close-to-close returns, so far as
# [the night's](01_data.ipynb#the-night) share of the variance is steady.

# %%
next_return = days["ret"].reindex(har["target_end"]).to_numpy()
standardised = next_return / np.sqrt(har["forecast"])
z = standardised.iloc[-1001:-1]  # all known at the last origin
quantile = np.quantile(z, 0.05, method="weibull")
volatility = har["forecast"].iloc[-1] ** 0.5

risk = value_at_risk(har, stock, alpha=0.05)
assert np.isclose(risk["var"].iloc[-1], volatility * quantile)
assert np.isclose(risk["es"].iloc[-1], volatility * z[z <= quantile].mean())

# %% [markdown]
# The breaches of a good VaR look like tosses of a coin that lands heads with probability $\tau$. That gives two
# likelihood-ratio tests, and a loss ranks the models that pass them.
#
# - **How often?** [Kupiec (1995)](cite:kupiec1995) tests whether breaches come at the rate $\tau$.
# - **When?** [Christoffersen (1998)](cite:christoffersen1998) tests whether one is likelier the day after
#   another, as it is when a model reacts too slowly.
# - **By how much?** The [pinball loss](08_ngboost_densities.ipynb#scoring-a-distribution) of chapter 8, which
#   writers on VaR call the *tick loss*, charges $1 - \tau$ for each point of a breach and $\tau$ for each point of
#   needless caution. The true quantile minimises it:
#
# $$
# L = \big(\tau - \mathbf 1\{r_{t+1} < q_\tau\}\big)\,(r_{t+1} - q_\tau).
# $$
#
# In the figure, look at how soon each line drops when trouble starts.

# %% tags=["hide-input"]
heat_days = joined(har_heats, heats, combined, blend_heats).query("horizon == 1")
history = only(joined(heat_days, at[1]), field)
drawn = value_at_risk(
    only(history[history["asset"] == example], ["HAR", "Blend"]), stocks
)
drawn = drawn[drawn["target_end"].dt.year == settings.crisis].set_index("target_end")
fig, ax = plt.subplots(figsize=(8, 3.4))
own = drawn[drawn["model"] == "Blend"]
ax.bar(own.index, own["ret"], width=1.2, color="#BBBBBB", label="Return")
for name, rows in drawn.groupby("model"):
    ax.plot(
        rows["var"],
        color=colour(name),
        label=f"{name}: {rows['breach'].sum():.0f} breaches",
    )
ax.plot(own["ret"][own["breach"] == 1], "v", color=colour("Blend"))
ax.set_ylabel("Close-to-close return, % a day")
fig.legend(ncols=3, loc="outside upper center")
chapter.figure(
    fig,
    f"Returns of {example} in {settings.crisis} and two 5% values at risk. Triangles mark Blend's breaches.",
    alt="Daily returns as bars, with two value-at-risk lines beneath that drop in turbulent months.",
)

# %% tags=["remove-input"]
breaches = drawn.groupby("model")["breach"].sum()
chapter.finding(
    f"""
    Both lines follow the first falls down; neither foresees them. `Blend`'s is breached {breaches["Blend"]:.0f}
    times and HAR's {breaches["HAR"]:.0f}, where {0.05 * len(own):.0f} were due. One stock in one year cannot
    tell them apart, so we turn to the panel.
    """,
    holds=abs(breaches["Blend"] - breaches["HAR"]) <= 2
    and breaches.min() > 0.05 * len(own),
)

# %% [markdown]
# ### The paper beside us
#
# Christensen et al. end their study with this exercise, on open-to-close returns (their Tables 8 and 9). We repeat
# it for their main models, on the last three years of their sample and, under "Afterwards", on the race years.
#
# Three things differ. They do not say which past returns they standardise; we use the last 1,000 out-of-sample
# forecasts, or as many as there are, starting two years before the scored period. They have each stock's implied
# volatility. And they fit their networks once and all else daily, with large ensembles; we keep the schedules and
# sizes of the heats and the race, which the table at the top of the page lists.


# %% tags=["hide-input"]
def risk_by_stock(table, returns, start):
    scored = value_at_risk(table, returns).query("origin >= @start")
    means = {loss: asset_losses(scored, loss) for loss in ("tick", "MSE")}
    relative = {
        loss: mean.div(mean["HAR"], axis=0).stack() for loss, mean in means.items()
    }
    return coverage_table(scored).assign(**relative)


def risk_summary(table, returns, start):
    each = cached(risk_by_stock, table, returns, start)
    each[["kupiec", "christoffersen"]] = each[["kupiec", "christoffersen"]] < 0.05
    each[["rate", "kupiec", "christoffersen"]] *= 100
    return each.groupby("model", sort=False).mean()


close_to_close = stocks[bare]
open_to_close = close_to_close.assign(
    ret=100 * np.log(stocks["close"] / stocks["open"])
)
published = pd.Series(  # the HAR rows of the paper's Tables 8 and 9
    {
        "HAR": 1.0,
        "ElasticNet": 1.012,
        "NN2": 1.0,
        "HARX": 1.32,
        "logHAR-X": 0.995,
        "ElasticNet-X": 1.043,
    }
    | {"RandomForest-X": 0.988, "Boosting-X": 0.973, "NN2-X": 0.965, "NN3-X": 0.965}
).filter(["HAR", *models])
studied = list(published.index)
since = run({name: models[name] for name in studied[1:]}, 1)
then = risk_summary(only(heat_days, studied), open_to_close, settings.study_start)
later = only(joined(heat_days, only(at[1], ["HAR"]), since), studied)
later = risk_summary(later, open_to_close, settings.race_start)

HEADINGS = {
    "rate": "Breaches, %",
    "kupiec": "Fails Kupiec, %",
    "christoffersen": "Fails Christoffersen, %",
}
DIGITS = dict(zip(HEADINGS.values(), (1, 0, 0), strict=True))
beside = pd.DataFrame(
    {"Paper": published, "Ours": then["tick"], "Afterwards": later["tick"]}
)
chapter.table(
    beside.join(then[list(HEADINGS)].rename(columns=HEADINGS)).loc[studied],
    "Tick loss of the 5% VaR of open-to-close returns, relative to HAR. The last three columns are ours, on "
    "the paper's period: the rate of breaches, and the stocks on which each test rejects at 5%.",
    digits=DIGITS,
)

# %% tags=["hide-input"]
learners = [
    name
    for name in studied
    if name.startswith(("Random", "Boosting", "NN")) and "-X" in name
]


def claim(text, rule, paper, measure, holds, show="{:.3f}".format):
    return Claim(
        text,
        rule,
        paper,
        show(measure(then)),
        bool(holds(measure(then))),
        show(measure(later)),
    )


def failures(test):
    return lambda table: (table.loc[learners, test].mean(), table.loc["HAR", test])


def against(pair):
    return f"{pair[0]:.0f}% against {pair[1]:.0f}%"


claims = [
    claim(
        "With all covariates, the best tree or network model has a 5% VaR with 3.5% less tick loss than HAR's",
        "its relative tick loss is at most 0.983: half that gain",
        0.965,
        lambda table: table.loc[learners, "tick"].min(),
        lambda ratio: ratio <= 0.983,
    ),
    claim(
        "On the three lags alone, machine learning gives no better a VaR than HAR",
        "neither the elastic net nor NN2 has a relative tick loss below 0.98",
        1.0,
        lambda table: table.loc[["ElasticNet", "NN2"], "tick"].min(),
        lambda ratio: ratio >= 0.98,
    ),
    claim(
        "Unregularised HAR with all covariates gives a much worse VaR than plain HAR",
        "its relative tick loss is above 1.05",
        1.32,
        lambda table: table.loc["HARX", "tick"],
        lambda ratio: ratio > 1.05,
    ),
    claim(
        "The random forest's VaR differs less from HAR's than its variance forecast does",
        "its relative tick loss is nearer one than its relative MSE",
        "0.988 against 0.901",
        lambda table: tuple(table.loc["RandomForest-X", ["tick", "MSE"]]),
        lambda pair: abs(pair[0] - 1) < abs(pair[1] - 1),
        lambda pair: f"{pair[0]:.3f} against {pair[1]:.3f}",
    ),
    claim(
        "The VaR of trees and networks misses its 5% breach rate on more stocks than HAR's",
        "Kupiec's test rejects on a larger share of stocks",
        "30% against 17%",
        failures("kupiec"),
        lambda pair: pair[0] > pair[1],
        against,
    ),
    claim(
        "The VaR breaches of trees and networks cluster no more than HAR's",
        "Christoffersen's test rejects on at most 10 percentage points more of the stocks",
        "8% against 14%",
        failures("christoffersen"),
        lambda pair: pair[0] <= pair[1] + 10,
        against,
    ),
]
chapter.claims(
    "Christensen et al.", claims, "The value-at-risk claims of Christensen et al."
)

# %% tags=["remove-input"]
chapter.finding(
    f"""
    The picture is the paper's: HAR is hard to beat at VaR, and careless use of covariates does more harm than
    clever use does good. The headline gain does not quite appear. Our best learner is the random forest, at
    {then.loc["RandomForest-X", "tick"]:.3f}, a hair short of the rule and close to the paper's own forest.
    The paper's 0.965 belongs to its networks, and ours lose to HAR. Outside the paper edition our
    ensembles are far smaller than theirs, so that is weak evidence against it.

    The two claims about breaches hold on the paper's period and fail afterwards, when the learners' breaches
    cluster on {failures("christoffersen")(later)[0]:.0f}% of stocks. One large gap remains. The paper's HARX is
    breached on 16% of days and ours on {then.loc["HARX", "rate"]:.1f}%. Standardising by past out-of-sample
    forecasts corrects a model that is habitually too low, so their simulation probably differs from ours.
    """,
    holds=[c.holds for c in claims] == [False, True, True, True, True, True]
    and np.subtract(*failures("kupiec")(later)) <= 0
    and np.subtract(*failures("christoffersen")(later)) > 10
    and then.loc["HARX", "rate"] < 7
    and then.loc[learners, "tick"].idxmin() == "RandomForest-X"
    and then.loc["RandomForest-X", "tick"] < 0.99
    and then.loc["NN2-X", "tick"] > 1,
)

# %% [markdown]
# ### For someone who holds overnight
#
# A holder of the shares also bears the night, when earnings are published, so we now give the race's field
# close-to-close returns.
#
# We also ask what the forecasts would earn an investor who *targets volatility*: she holds less of a stock when
# she expects it to be wild. Suppose that its *Sharpe ratio* $S$, the expected excess return per unit of
# volatility, is constant, and that she values a portfolio at its expected return less $\gamma/2$ times its
# variance. She then holds the share $w_t = S/(\gamma \sqrt{\hat y})$ of her wealth in it, with $\hat y$ in annual
# decimals. As in [Bollerslev et al. (2018)](cite:bollerslev2018), that position is worth
#
# $$
# U_t = \frac{S^2}{\gamma} \left( \sqrt{\frac{y}{\hat y}} - \frac{1}{2}\, \frac{y}{\hat y} \right)
# $$
#
# to her, which is greatest when $\hat y = y$. With $S = 0.4$ and $\gamma = 2$ she aims at 20% volatility, and a
# perfect forecast is worth 4% of wealth a year, or 400 *basis points*. Realized returns do not enter, which spares
# us their noise. But $y$ is $RV$, so this measure, unlike the VaR, leaves out the night. A livelier forecast
# trades more, so we also charge two basis points on every change of position.


# %%
def utility(table, sharpe=0.4, aversion=2, cost=0.0002):
    ratio = daily_losses(table, lambda actual, forecast: actual / forecast)
    gross = sharpe**2 / aversion * (np.sqrt(ratio) - ratio / 2)
    volatility = annualised_volatility(daily_losses(table, "forecast")) / 100
    trades = (sharpe / aversion / volatility).groupby("asset").diff().abs()
    yearly = {"gross": gross.mean(), "net": gross.mean() - 252 * cost * trades.mean()}
    return 10_000 * pd.DataFrame(yearly)  # in basis points of wealth a year


worth = utility(at[1])

# %% tags=["hide-input"]
held = risk_summary(history, close_to_close, settings.race_start)
gain = worth - worth.loc["HAR"]
holder = held[["tick", *HEADINGS, "shortfall"]].join(gain)
holder = holder.rename(
    columns=HEADINGS
    | {
        "tick": "Tick loss",
        "shortfall": "Shortfall",
        "gross": "Utility",
        "net": "After costs",
    }
)
chapter.table(
    holder.loc[field],
    "The race years. Tick loss, of close-to-close returns, is relative to HAR. "
    "Shortfall is the mean return on the days "
    "of a breach as a multiple of the expected shortfall, and should be one. The last two columns are the "
    "gain over HAR from volatility targeting, in basis points of wealth a year.",
    digits=DIGITS | {"Shortfall": 2, "Utility": 1, "After costs": 1},
)

# %% tags=["remove-input"]
chapter.finding(
    f"""
    A QLIKE that is {1 - blend["QLIKE", 1]:.0%} lower buys a tick loss that is
    **{1 - held.loc["Blend", "tick"]:.1%}** lower, the best in the field. Most of a VaR's loss is the
    randomness of the return itself, which no variance forecast removes. Breaches cluster on
    {held.loc["Blend", "christoffersen"]:.0f}% of stocks against HAR's {held.loc["HAR", "christoffersen"]:.0f}%,
    and every model's expected shortfall is about right.

    For the volatility targeter, HAR already delivers {worth.loc["HAR", "gross"]:.0f} of the 400 basis points
    that perfect foresight would. `Blend` adds **{gain.loc["Blend", "gross"]:.0f}**, and trading on its every
    move costs more than that: after costs it is {-gain.loc["Blend", "net"]:.0f} behind. To keep the gain she
    would have to trade more slowly than the forecast moves.
    """,
    holds=held["tick"].idxmin() == "Blend"
    and held.loc["Blend", "christoffersen"] < held.loc["HAR", "christoffersen"]
    and held["shortfall"].between(0.97, 1.03).all()
    and gain.loc["Blend", "net"] < 0 < gain.loc["Blend", "gross"],
)

# %% [markdown]
# ## Takeaways

# %% tags=["remove-input"]
chapter.finding(
    """
    **Which model, then?** For a day or a week, on stocks with realized variance and an earnings calendar:
    `Blend`. With daily prices alone, logHAR is nearly as good and far simpler. For a month ahead nothing here
    is reliably better than HAR, though the median of several models did best.
    """,
    holds=(short.idxmin() == "Blend").all()
    and unseen["QLIKE", 1].iloc[0] > 0.95
    and monthly.idxmin() == "Median"
    and included.loc["HAR", ("QLIKE", longest)] > 0.9,
)

# %% [markdown]
# - Score variance forecasts by QLIKE or MSE. Against a noisy proxy, absolute error and the MSE of volatility
#   reward forecasts that are too low.
# - Overlapping targets make tests reject too often, and a large confidence set means weak evidence.
# - Split the days only by what was known at the origin, and plot when a lead was earned.
# - Choose on early data, score later data once, and report the targets that you miss.
# - A large gain in a statistical loss can be a small one in money. Measure the one that you care about.
#
# The [scoreboard](../book/scoreboard.md) sets every headline claim of the five studies beside our figure,
# and [chapter 10](10_your_own_data.ipynb) runs `Blend` on a file of your own.
#
# ## Check yourself
#
# **1.** A model has the lowest mean absolute error against squared returns. What should you suspect?
#
# <details><summary>Answer</summary>
#
# That it forecasts too low. Absolute error rewards the median of the proxy, and the median squared return
# is far below the variance. Score it again by QLIKE or MSE.
#
# </details>
#
# **2.** All nine models are in the 90% confidence set under MSE. Are they equally good?
#
# <details><summary>Answer</summary>
#
# We do not know. The set keeps every model that the data cannot rule out, and squared errors are so
# dominated by a few days that little can be ruled out. A large set describes the evidence, not the models.
#
# </details>
#
# **3.** You double every variance forecast. What happens to QLIKE, and to the VaR of this chapter?
#
# <details><summary>Answer</summary>
#
# QLIKE gets much worse. The VaR does not change: the standardised returns shrink by $\sqrt 2$, and today's
# volatility grows by the same factor. Filtered historical simulation tests timing, and forgives level.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. A quiet year.** A 1% VaR is never breached in 250 days. Store Kupiec's p-value in
# `answer_1`. Is the risk manager to be congratulated?

# %% tags=["solution"]
answer_1 = kupiec(np.zeros(250), alpha=0.01).p_value
print(f"{answer_1:.3f}")

# %% [markdown] tags=["solution"]
# The statistic is $-2 \times 250 \log 0.99$, and it rejects at 5%. The VaR was too cautious, and tied up
# capital for nothing.

# %% [markdown] tags=["exercise"]
# **Exercise 2. The price of normality.** `risk` holds HAR's forecasts and the next day's returns for one
# stock. Set the 1% VaR at $-2.326\sqrt{\hat y}$, as a normal distribution would, and store the share of all
# its days with a breach in `answer_2`.

# %% tags=["solution"]
answer_2 = (risk["ret"] < -2.326 * np.sqrt(risk["forecast"])).mean()
print(f"{answer_2:.3f}")

# %% [markdown] tags=["solution"]
# On real data, expect well over 0.01, for two reasons: standardised returns have fat tails, and $RV$ leaves out the
# night. Filtered historical simulation mends both at once.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Who wins when VIX is high?** Sort each stock's days in `at[1]` into five groups by VIX at the
# origin. Store `Blend`'s QLIKE relative to HAR in the highest group in `answer_3`. Why is this sort fair?

# %% tags=["solution"]
vix = stocks.set_index(["asset", "date"])["vix"]
by_vix = loss_by_quantile(at[1], "QLIKE", by=vix, bins=5, benchmark="HAR")["Blend"]
answer_3 = by_vix.iloc[-1]
print(by_vix.round(2).to_string())

# %% [markdown] tags=["solution"]
# VIX is known at the origin, so the groups are not chosen by the surprise, and a biased forecast gains
# nothing from the sort.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Your own entrant.** Design a model on `early` alone. Write down the loss, the horizon and
# the figure that would count as success. Then run it once with `run`, and put it in a confidence set with
# the field. If it fails and you change it, what is the second score worth?

# %% tags=["solution"]
mine = run(
    {"Mine": get_model("logHAR", lags=(1, 5, 22, 66), covariates=["earnings_next"])}, 1
)
contest = joined(at[1], mine).query("asset == @example")
print(confidence_set(daily_losses(contest, "QLIKE"), draws=settings.draws).to_string())

# %% [markdown] tags=["solution"]
# That is one attempt, on one stock. After it, the race years have become your design years, and a second
# score on them is optimistic by an amount that no test can measure. Only new data restores an honest one.
