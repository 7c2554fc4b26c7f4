# %% [markdown]
# # Portfolio Optimizer: does HAR work on daily prices?
#
# Yes: on the article's own funds, HAR in logs, fed the daily high-low range and the overnight return, explains next
# month's volatility as well as the article reports. But its headline, that this is the *best* model, is inconclusive:
# it beats the article's moving averages as we tuned them, while its lead in $R^2$ over GARCH cannot be told from luck.
# Nor do we find that plain HAR explains more than GARCH when there are only closing prices.

# %% tags=["parameters"]
edition = "book"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import volnb.api as vn
from volnb_book.pages.worst_day import without_worst_day, worst_day
from volnb_book.studies.portfolio_optimizer.scores import (
    against_next_month,
    published_regressions,
)
from volnb_book.studies.portfolio_optimizer.study import LAST_DAY

page = vn.Replication("portfolio_optimizer", edition)
prices, article = page.load(vn.etf_prices), published_regressions()
MODELS = list(article.loc["squared"].index)
PROXIES = {
    "squared": "Squared returns",
    "parkinson": "Range",
    "parkinson-jump": "Range and night",
}
JUMP, BLOCK = "parkinson-jump", 6  # months


def monthly(design, models=None):
    return against_next_month(page.forecasts(design, models), prices)


forecasts = pd.concat(monthly(name, MODELS).assign(proxy=name) for name in PROXIES)
months = forecasts.groupby(["asset", "origin"])["model"].transform("size")
forecasts = forecasts[months == len(PROXIES) * len(MODELS)]
sample = forecasts[forecasts["target_end"] <= LAST_DAY]
later = forecasts[forecasts["target_end"] > LAST_DAY]
calmer = without_worst_day(sample)


def moments(table):
    """By month, the five products whose means give each fund's regression."""
    x, y = (vn.annualised_volatility(table[name]) for name in ("forecast", "actual"))
    products = table.assign(x=x, y=y, xx=x * x, xy=x * y, yy=y * y)
    return products.pivot(
        index="origin",
        columns=["proxy", "model", "asset"],
        values=["x", "y", "xx", "xy", "yy"],
    ).sort_index(axis=1)


def regressions(means):
    """The mean over funds of the slope and of R², for each resample."""
    x, y = means["x"], means["y"]
    covariance = means["xy"] - x * y
    slope = covariance / (means["xx"] - x * x)
    r2 = 100 * slope * covariance / (means["yy"] - y * y)
    return [part.T.groupby(["proxy", "model"]).mean().T for part in (slope, r2)]


def less_bias(slope, r2):
    bias = (slope[JUMP] - 1).abs()
    return bias[["RW", "SMA", "EWMA"]].mean(axis=1) - bias["logHAR"]


def lead(*pairs):
    """The points of R² by which the first of a pair leads the second, averaged over pairs."""
    return lambda slope, r2: sum(r2[a] - r2[b] for a, b in pairs) / len(pairs)


def interval(products, effect):
    return vn.effect_interval(products, lambda m: effect(*regressions(m)), BLOCK)


def qlike_saved(table, *pairs):
    """The percentage by which the first's QLIKE is lower, averaged over funds and pairs."""

    def saved(means):
        shares = sum(means[a] / means[b] for a, b in pairs) / len(pairs)
        return 100 * (1 - shares.mean(axis=1))

    losses = table.assign(loss=vn.qlike(table["actual"], table["forecast"])).pivot(
        index="origin", columns=["proxy", "model", "asset"], values="loss"
    )
    return vn.effect_interval(losses.sort_index(axis=1), saved, BLOCK)


periods = [moments(table) for table in (sample, later, calmer)]
_, explained = regressions(periods[0].mean().to_frame().T)


def against_strongest(proxy):
    rival = explained[proxy][["RW", "SMA", "EWMA", "GARCH"]].iloc[0].idxmax()
    return [((proxy, "logHAR"), (proxy, rival))]


contests = {
    "jump-loghar-best": against_strongest(JUMP),
    "parkinson-loghar-best": against_strongest("parkinson"),
    "squared-har-best": [(("squared", "HAR"), ("squared", "GARCH"))],
    "other-estimators-worse": [
        ((proxy, model), (proxy, f"{model}, {fit}"))
        for proxy in PROXIES
        for model in ("HAR", "logHAR")
        for fit in ("weighted", "robust")
    ],
    "range-beats-closes": [((JUMP, "logHAR"), ("squared", "HAR"))],
}
runners_up = {  # in the article
    "jump-loghar-best": lead(((JUMP, "logHAR"), (JUMP, "SMA"))),
    "parkinson-loghar-best": lead((("parkinson", "logHAR"), ("parkinson", "EWMA"))),
}
for key in page.claims.index:
    pairs = contests.get(key)
    effect = lead(*pairs) if pairs else less_bias
    ours, after, without = (interval(products, effect) for products in periods)
    page.judge(
        key,
        ours,
        later=after,
        qlike=qlike_saved(sample, *pairs) if pairs else None,
        without_worst_day=without,
        other=interval(periods[0], runners_up[key]) if key in runners_up else None,
    )
page.verdicts(
    "The six claims, each with our 95% interval, as a share of the effect in the article's tables."
)

# %% tags=["remove-input"]
page.say(f"""
    Above zero favours the claim. Under QLIKE an effect is the percentage of the rival's loss that is saved. The later
    years are the {later["origin"].nunique()} months
    after the article's last: so few that their intervals are rough. The "worst day" is here a month, {worst_day(sample):%B %Y},
    when HAR missed most, over all three proxies.
""")

# %% [markdown]
# The rule behind each verdict is set out in [How a claim is judged](../../book/verdicts.md). The claims were fixed
# before these forecasts were scored, but an earlier, lighter run had been seen. Three were amended afterwards, as the
# list says. No model here has a seed.
#
# ## What the article did, and what we did
#
# HAR was made for realized variance, which takes intraday prices. The article,
# [Portfolio Optimizer](../../book/references.bib#portfoliooptimizer), feeds it three stand-ins that need only daily
# ones: the squared return, Parkinson's high-low range, and that range plus the squared overnight return.
# [Lesson 3](../03_har_from_daily_prices.ipynb) builds them. It then forecasts each next month for ten funds, and
# judges a model by the regression of [Mincer and Zarnowitz (1969)](../../book/references.bib#mincer1969),
#
# $$\text{next month's volatility} = a + b \times \text{forecast} + u.$$
#
# A high $R^2$ means that the forecast moves with the outcome. A slope $b$ near one, with $a$ near zero, means that it
# is also of the right size. The article takes its rivals from earlier posts, which we did not have, and which may
# settle some of what is "not stated" below.
#
# | | The article | Here |
# |---|---|---|
# | Data | Ten funds, from each one's launch to August 2023 | The same, from Yahoo Finance, and the months since |
# | Outcome | Next month's close-to-close volatility | The same: the root of its mean squared return, annualised |
# | Models | Random walk (RW), moving averages (SMA, EWMA), GARCH, and HAR in levels or logs by ordinary, weighted or robust least squares | The same |
# | Fits | An expanding window; HAR is iterated day by day, with the [insanity filter](../02_repairing_har.ipynb) | The same, refitted at every month's end. logHAR takes means of logs; a weight is the inverse of the latest proxy |
# | Back from logs | Corrected for bias, by formulas of Buccheri and Corsi that it does not print | The log-normal correction, with each day's forecast-error variance |
# | Random walk | Not stated | The mean of the last 21 days |
# | GARCH | Its estimation is not stated | Normal likelihood and no mean, with the proxy in place of the squared return |
# | A month | Not stated | Forecasts span 21 trading days |
# | First forecast | Not stated | After 250 days |
# | A day with no move | Not stated | Its variance is 1% of the recent mean, so that it has a logarithm |
# | Tuning of SMA and EWMA | An "optimal" decay, or length of 1, 5, 10, 15 or 20 days, by a rule that is not stated | The same lengths; both by the least squared error of past 21-day forecasts |
# | Uncertainty | None is given; $R^2$ is rounded to whole points | Blocks of six months, resampled for all funds together |
#
# ## The two tables, redrawn
#
# The article's results are thirty averages over the funds. Its two figures, of drifting coefficients and of
# transformed variances, illustrate another paper: lessons [2.1](../02_har.ipynb) and
# [1.2](../01_stylised_facts.ipynb) draw their like.


# %%
def fitted_lines(table):
    lines = vn.mincer_zarnowitz_table(table, vn.annualised_volatility, lags=0)
    return lines.groupby("model", sort=False)[["alpha", "beta", "r_squared"]].mean()


ours = pd.concat({proxy: fitted_lines(part) for proxy, part in sample.groupby("proxy")})
ours = ours.reindex(article.index) * [1, 1, 100]


# %% tags=["hide-input"]
def beside_the_article(column, label, line=None):
    fig, axes = plt.subplots(1, 3, figsize=(6.4, 4.1), sharey=True, sharex=True)
    for ax, (proxy, title) in zip(axes, PROXIES.items(), strict=True):
        theirs, mine = article.loc[proxy, column], ours.loc[proxy, column]
        ax.plot(theirs, MODELS, "o", ms=9, mfc="none", color=vn.GREY, label="Article")
        ax.scatter(mine, MODELS, c=[vn.colour(m) for m in MODELS], s=22, zorder=3)
        ax.set_title(title)
        if line:
            ax.axvline(line, color=vn.BLACK, linewidth=0.8)
    axes[0].invert_yaxis()
    fig.supxlabel(f"{label}: the article's (ring) and ours (dot)", size="medium")
    return fig


page.figure(
    beside_the_article("r_squared", "R², %"),
    "Mean R² over the funds. Plain HAR and logHAR match the article; GARCH and two weighted fits differ most.",
    alt="For three proxies and ten models, a ring for the article's R² and a dot for ours.",
)
page.figure(
    beside_the_article("beta", "Slope", line=1),
    "The slope of outcome on forecast. Above one, the forecast moves too little; below, too much.",
    alt="For three proxies and ten models, a ring for the article's slope and a dot for ours.",
)
both = pd.concat({"Article": article, "Ours": ours}, axis=1).swaplevel(axis=1)
both = both[["alpha", "beta", "r_squared"]].rename(index=PROXIES)
page.table(
    both.rename(columns={"alpha": "a, %", "beta": "b", "r_squared": "R², %"}),
    "All thirty rows. Our copy of the article has lost its minus signs, so compare the intercepts by size alone.",
    digits=2,
    folded=True,
)

# %% [markdown]
# Plain HAR and logHAR come within a point of the article's $R^2$ on every proxy, about as close as rounded figures can
# show. Weighted and robust fits cost a little less than in the article: the fifth claim misses *confirmed* by less than
# that rounding. Most of the cost is on squared returns, and in logs the robust fit loses next to nothing.
#
# The second claim is our reading of the article's "relatively low bias", which names no rival. It looks at the slope
# alone, and does not extend to plain HAR, whose slope is nearer to one than logHAR's, there and here.
#
# For the fourth claim the article names no measure. On squared returns its SMA ties with HAR in $R^2$ but has a slope
# far from one, so we read "best" as weighing bias too, and fixed GARCH as the rival. Our verdict is on $R^2$ alone, though
# HAR's slope is the nearer to one. *Not found* refers to the article's three points over GARCH: our interval does include a
# tie. The rest of its comment holds, for on squared returns plain HAR explains more than the five other HARs.
#
# ### Is logHAR the best?
#
# Our runner-up is GARCH, so GARCH decides the first and third claims. Their figures to reach are the article's leads
# over its own runners-up, SMA and EWMA. Its leads over GARCH are six and three points, which our intervals reach too.
# logHAR's clear lead over the moving averages is flattered, for ours explain less than the article's. So beside GARCH
# we set two rivals that were not fixed in advance: the same averages tuned on their past errors a *day* ahead, not a
# month. That reads "optimal" just as fairly, and uses no later data.

# %% tags=["hide-input"]
averages = {"SMA, day-tuned": vn.SMA(), "EWMA, day-tuned": vn.EWMA()}
leads = {}
for proxy in ("parkinson", JUMP):
    own = forecasts.query("proxy == @proxy and model in ['logHAR', 'GARCH']")
    days = own[["asset", "origin", "proxy"]].drop_duplicates()
    ends = days["origin"].unique()
    rivals = vn.backtest(
        page.panel(proxy), averages, window="expanding", start="1993", origins=ends
    )
    table = pd.concat([own, against_next_month(rivals, prices).merge(days)])
    then, since = (part for _, part in table.groupby(table["target_end"] > LAST_DAY))
    for name in ("GARCH", *averages):
        pair, row = ((proxy, "logHAR"), (proxy, name)), f"{PROXIES[proxy]}: {name}"
        leads["R², points", row] = interval(moments(then), lead(pair))
        leads["R², later years", row] = interval(moments(since), lead(pair))
        leads["QLIKE saved, %", row] = qlike_saved(then, pair)
leads = pd.DataFrame(leads, ["lead", "low", "high"]).T
measures = leads.index.unique(0)
fig, axes = plt.subplots(1, 3, figsize=(6.4, 3.2), sharey=True)
for ax, measure in zip(axes, measures, strict=True):
    part = leads.loc[measure]
    rows = part.index.str.replace(": ", ":\n")
    ax.hlines(rows, part["low"], part["high"], color=vn.colour("logHAR"))
    ax.plot(part["lead"], rows, "o", color=vn.colour("logHAR"))
    ax.axvline(0, color=vn.BLACK, linewidth=0.8)
    ax.set_xlabel(measure)
axes[0].invert_yaxis()
page.figure(
    fig,
    "logHAR's lead over three stronger rivals, with 95% intervals. In R² it is clear only over SMA, and only in the article's years.",
    alt="For two proxies and three rivals, logHAR's lead in R², in R² in the later years, and in QLIKE.",
)
page.table(leads.loc[measures], "The same in numbers.", digits=1, folded=True)

# %% [markdown]
# The tuning rule matters. Tuned this way, SMA still loses, but EWMA comes within about a point of logHAR, nearer than
# GARCH does. Under QLIKE, logHAR still beats both averages, and loses to GARCH on the plain range.
#
# ## Does it last?
#
# In none of the three checks does logHAR clearly lead GARCH. In the later years it has no clear lead over the day-tuned
# averages either, and the cost of weighted and robust fits is far smaller. Its lower bias lasts, and so does the lead
# of ranges over closing prices, though under QLIKE that interval just includes zero. On squared returns GARCH clearly beats
# HAR under QLIKE, and in $R^2$ too without the worst month. Under QLIKE the third claim turns round, but that comes from
# the level of the forecasts, as we see next.
#
# ### What is the gain made of?
#
# $R^2$ forgives a forecast that is always half the truth, and someone who must use the number cares about a loss.
# But a month ahead, a loss can reward the right level and no skill, as it does [on the Dow stocks](christensen.ipynb).
# So we add two rules that use past data alone. The **constant** is a fund's mean squared return so far. The
# **bias-corrected HAR** is scaled by its ratio of past outcomes to past forecasts, once it has twelve.


# %% tags=["hide-input"]
def bias_corrected(table):
    table = table.sort_values("origin")
    past = table.groupby(["model", "asset"])[["actual", "forecast"]].transform(
        lambda months: months.expanding(12).mean().shift()
    )
    scale = (past["actual"] / past["forecast"]).fillna(1)
    return table.assign(forecast=scale * table["forecast"])


shown = ["RW", "SMA", "EWMA", "GARCH", "HAR", "logHAR"]
models = forecasts.query("proxy == @JUMP and model in @shown")
plain = models.query("model == 'HAR'").sort_values("origin")
so_far = (
    (prices["ret"] ** 2)
    .groupby(prices["asset"])
    .transform(lambda days: days.expanding().mean())
)
levels = prices[["asset"]].assign(origin=prices["date"], forecast=so_far)
constant = plain.drop(columns="forecast").merge(levels).assign(model="Constant")
corrected = bias_corrected(plain).assign(model="HAR, bias-corrected")
models = pd.concat([constant, models, corrected])
since = np.where(models["target_end"] > LAST_DAY, "Since", "To August 2023")
ratios = pd.concat(
    vn.loss_ratios(table, block=BLOCK).assign(period=name)
    for name, table in models.groupby(since, sort=False)
)
page.figure(
    vn.plot_ratios(ratios.query("period != 'Since'")),
    """Next month's variance from the range with the night, to August 2023, with 95% intervals. A constant loses
    heavily, and a repair of HAR's level helps only under QLIKE.""",
    alt="A dot and an interval for seven forecasts relative to HAR, under MSE and QLIKE.",
)
page.table(
    ratios.set_index(["period", "loss", "model"])[["ratio", "low", "high"]].drop(
        "HAR", level="model"
    ),
    "The same in numbers, and in the months since.",
    folded=True,
)

# %% [markdown]
# Here the gain is skill. HAR beats the constant clearly, by both losses and in both periods. Correcting its level
# saves a few percent of QLIKE, and in the article's years raises the MSE. logHAR has the lowest loss throughout, but
# under QLIKE its lead over plain HAR could be luck.

# %% tags=["remove-input"]
on_range = sample.query("proxy == 'parkinson' and model in ['logHAR', 'GARCH']")
totals = on_range.groupby(["model", "asset"])[["forecast", "actual"]].sum()
level = (totals["forecast"] / totals["actual"]).groupby("model").mean()
saved = qlike_saved(bias_corrected(on_range), *contests["parkinson-loghar-best"])
page.say(f"""
    On the plain range it is the level that decides. That range leaves out the night, so for the average fund logHAR forecasts {level["logHAR"]:.0%} of the
    variance that follows, and GARCH {level["GARCH"]:.0%}. So far below the outcome, QLIKE is steep. With both corrected for bias, a check
    made after scoring, logHAR saves {saved.ours:.0f}% of GARCH's QLIKE ({saved.low:.0f} to {saved.high:.0f}): neither clearly leads.
""")

# %% [markdown]
# ### The variants that the article describes but does not test
#
# It also discusses other transformations, direct forecasts, penalties, a longer lag, a rolling window and three more
# proxies. Does any improve on its winner? We show the plain Parkinson range beside them.

# %% tags=["hide-input"]
variants = [monthly(JUMP).query("model not in @MODELS or model == 'logHAR'")]
for proxy in ("demeaned", "parkinson", "garman-klass", "rogers-satchell"):
    own = monthly(proxy, ["HAR", "logHAR"])
    variants.append(own.assign(model=own["model"] + f", {proxy.title()}"))
variants = pd.concat(variants).query("target_end <= @LAST_DAY")
others = vn.loss_ratios(variants, "logHAR", "QLIKE", block=BLOCK).sort_values("ratio")
page.figure(
    vn.plot_ratios(others, "logHAR"),
    "No variant clearly beats the iterated logHAR on the range with the night. QLIKE to August 2023.",
    alt="A dot and an interval for each of nineteen variants of HAR.",
)
others = others.set_index("model")[["ratio", "low", "high"]]
others["R², %"] = 100 * fitted_lines(variants)["r_squared"]
page.table(
    others,
    "The same in numbers, with the article's measure.",
    digits={"R², %": 1},
    folded=True,
)

# %% [markdown]
# None does, by any margin that the data can show. The three plain ranges, Parkinson's among them, leave out the night,
# so their forecasts are far too low. QLIKE punishes that, and $R^2$ forgives it. logHAR on squared returns, demeaned or
# not, errs the other way: their logarithm is far from normal, so the log-normal correction overshoots.
#
# ### What is lost without intraday data?
#
# The article has no realized variance to compare its ranges with. The Dow stocks have both. We feed each measure in
# turn to the direct logHAR of [lesson 2.1](../02_har.ipynb), on a window of 1,000 days. Its forecasts are brought to the
# outcome's level with past data alone, and scored against squared returns, which favour no measure.

# %% tags=["hide-input"]
losses = page.scores("intraday").query("outcome == 'squared'")
losses = losses.pivot(index=["horizon", "asset"], columns="measure", values="QLIKE")
relative = losses[list(PROXIES)].div(losses["realized"], axis=0).rename(columns=PROXIES)
page.table(
    relative.groupby("horizon").mean().rename_axis("Days ahead"),
    "QLIKE relative to five-minute realized variance, averaged over the stocks.",
)

# %% [markdown]
# Every proxy loses to realized variance, and both ranges lose less than squared returns. Once the level is repaired, the
# night adds nothing for these stocks. The ratios understate the cost, most of all at a day: the noise of squared returns
# adds to every forecast's QLIKE alike, and pulls them towards one.
#
# ## In the other markets
#
# The lead is similar abroad, and better measured. We ran logHAR and GARCH, as above, on [eleven other markets](robustness.ipynb), from 2007 where the data allow.
# Pooled, logHAR leads by about three points of $R^2$, and the interval is clear of zero. That is about half the article's lead over GARCH,
# six points, which the interval just reaches. logHAR has a lower QLIKE too.
# But it trails on the S&P 500 and, in $R^2$, on the coins, so a new market could go either way. The moving averages were not run there.

# %% tags=["hide-input"]
page.abroad(
    """logHAR's lead over GARCH in points of R², and its QLIKE over GARCH's, a month ahead. The paper's figure is
    its lead over its own runner-up, SMA."""
)

# %% [markdown]
# ## Why we differ
#
# **GARCH.** Ours explains more than the article's on every proxy. We can only guess that the estimation differs.
#
# **The moving averages.** Tuned a day ahead, they explain as much as the article's on the ranges, or more. So the
# rule could account for the gap, but we cannot tell which the article used.
#
# **Weighted fits on squared returns.** This we can test. Inverse weights and logarithms both magnify a day on which
# the price stood still. The variance given to such a day moves the weighted logHAR across the article's figure, and
# could account for that gap. It does not close the gap for the weighted HAR.

# %% tags=["hide-input"]
zeros = {
    "0.01%": "squared-small-zeros",
    "1% (ours)": "squared",
    "10%": "squared-large-zeros",
}
touchy = ["HAR, weighted", "logHAR", "logHAR, weighted"]
by_floor = {
    share: fitted_lines(monthly(design, touchy).query("target_end <= @LAST_DAY"))
    for share, design in zeros.items()
}
by_floor = (
    pd.concat(by_floor).mul([1, 1, 100]).drop(columns="alpha").unstack(0, sort=False)
)
for column in ("beta", "r_squared"):
    by_floor[column, "Article"] = article.loc["squared", column]
page.table(
    by_floor[["r_squared", "beta"]].rename(
        columns={"beta": "Slope", "r_squared": "R², %"}
    ),
    "On squared returns, by the share of the recent mean variance that a day with no move is given.",
    digits=2,
)
