# %% [markdown]
# # 2.2 A fair contest
#
# Of two forecasts, one will always have the smaller error. Is it the better one, or was it lucky? With volatility the
# question is harder than it sounds: the truth is never seen, and a few days of panic can outweigh twenty years of
# calm. This lesson builds the tools by which every contest in the book is judged.
#
# **You will learn** to
#
# - choose a loss that a noisy proxy cannot fool;
# - test a difference in loss, when neighbouring days are not independent;
# - put an interval round a result, and turn it into a verdict on a paper's claim.
#
# It takes about 35 minutes. The contestants come from [the last lesson](02_har.ipynb): HAR, logHAR and the random
# walk (`RW`), each learning from the last `window` days.

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import statsmodels.api as sm
from arch.bootstrap import StationaryBootstrap

import volnb.api as vn

lesson = vn.Lesson(edition)
panel = lesson.panel(["rv"])
stock = lesson.pick(panel, asset)
forecasts = vn.backtest(stock, ["HAR", "logHAR", "RW"], window=window)

# %% [markdown]
# ## Two losses
#
# To rank forecasts we need a **loss** $L$, a price for each error. The book uses two. Their means over the test days
# are the mean squared error (MSE) and QLIKE, short for *quasi-likelihood*. With outcome $y$ and forecast $\hat y$,
#
# $$L_{\text{MSE}} = (y - \hat y)^2, \qquad L_{\text{QLIKE}} = \frac{y}{\hat y} - \log\frac{y}{\hat y} - 1.$$
#
# Both are zero for a perfect forecast, but they differ in what they fear. QLIKE punishes a forecast near zero without
# limit, as a risk manager would: forecasting half the truth costs more than forecasting double. It also depends only
# on the ratio of outcome to forecast, so a calm day counts as much as a wild one.

# %%
wide = forecasts.pivot(index="origin", columns="model", values=["forecast", "actual"])
y_hat, y = wide.dropna()["forecast"], wide.dropna()["actual"]
losses = {"MSE": (y - y_hat) ** 2, "QLIKE": y / y_hat - np.log(y / y_hat) - 1}

means = pd.DataFrame({name: daily.mean() for name, daily in losses.items()})
print("Same as by hand:", np.allclose(vn.loss_table(forecasts).loc[means.index], means))
(means / means.loc["HAR"]).round(3)

# %% [markdown]
# A loss means little by itself, so the table gives a **relative loss**: a model's mean loss divided by a benchmark's.
# Below one is better. With several assets we take that ratio for each and average, so that every asset counts the same.
#
# Why these two, and not the mean absolute error (MAE)? Because we score against a proxy, not the truth. Suppose that
# the variance is always exactly 1, and our proxy is the squared return: right on average, but usually below 1 and now
# and then far above. A sound loss should still be least for the forecast 1. We simulate, and try every forecast.

# %%
proxy = np.random.default_rng(0).standard_normal(50_000) ** 2
rules = {"MSE": vn.squared_error, "QLIKE": vn.qlike, "MAE": vn.absolute_error}
guesses = np.arange(0.2, 2.5, 0.05)
curves = pd.DataFrame(
    {name: [loss(proxy, g).mean() for g in guesses] for name, loss in rules.items()},
    index=guesses,
)
curves.idxmin().to_frame("Best forecast of a simulated variance of 1").round(2)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3))
sns.lineplot(curves - curves.min(), ax=ax)
ax.axvline(1, color=vn.BLACK, linewidth=0.8)
ax.set(xlabel="Forecast", ylabel="Mean loss above its least", ylim=(-0.03, 1))
lesson.figure(
    fig,
    "Scored against a noisy proxy, MSE and QLIKE still choose the true variance, 1. MAE chooses under half of it.",
    alt="Three bowls. Those of MSE and QLIKE are lowest at one, and QLIKE's is steep on the left. MAE's is lowest near 0.45.",
    simulated=True,
)

# %% [markdown]
# MSE and QLIKE are smallest, on average, when $\hat y$ is the *mean* of $y$. Suppose that the proxy is **conditionally
# unbiased**: given all that was known at the origin, its error averages zero. Then it leaves that mean alone, and
# [Patton (2011)](../book/references.bib#patton2011) shows that it cannot change which forecast has the lower expected
# loss. Being right on average over the years is not enough: a proxy that ran low in every storm and high in every calm
# would favour a timid forecast. MAE rewards the *median*, which the noise drags down. That is why this book does not
# rank models by it.
#
# ## Ten days decide MSE
#
# Being sound in the long run is not everything, since we have only one run of history. Squared error grows with the
# square of the level, and variance can rise a hundredfold. See where HAR's total loss comes from.

# %%
shares = pd.DataFrame({name: d["HAR"] / d["HAR"].sum() for name, d in losses.items()})
for name in shares:
    worst = shares[name].nlargest(10).sum()
    print(f"The worst 10 of {len(shares):,} days make up {worst:.0%} of {name}")

fig, ax = plt.subplots(figsize=(6.4, 3))
sns.lineplot(100 * shares.cumsum(), ax=ax)
ax.set(xlabel="", ylabel="Share of the total so far, %")
lesson.figure(
    fig,
    f"How HAR's loss for {asset} builds up. QLIKE is earned day by day, and squared error in a few leaps.",
    alt="The running total of QLIKE is nearly a straight line, and that of squared error a staircase.",
)

# %% [markdown]
# ## Is the difference luck?
#
# For AAPL, ten days are about half of the MSE. When ten days decide a mean, the sample is in effect not much more than
# ten days long, and we need a test to tell us so. That of
# [Diebold and Mariano (1995)](../book/references.bib#diebold1995) asks whether the daily difference between the losses
# of models A and B has a mean of zero. It is a $t$-test:
#
# $$d_t = L_{A,t} - L_{B,t}, \qquad DM = \frac{\bar d}{\widehat{\operatorname{se}}(\bar d)}.$$
#
# Above 1.96, B is better at the 5% level. Above 1.645 will do for a *one-sided* test, in which you said beforehand
# that only a win for B would count. The mean and its standard error come from a regression of $d_t$ on a constant. As
# in the last lesson we ask for a HAC error, which counts the covariances of days up to some distance apart. That
# distance is the test's number of **lags**, which has nothing to do with HAR's three.

# %%
a, b = losses["QLIKE"]["HAR"], losses["QLIKE"]["logHAR"]
hac = {"maxlags": 22, "use_correction": True}
fit = sm.OLS(a - b, np.ones(len(a))).fit(cov_type="HAC", cov_kwds=hac)

test = vn.diebold_mariano(a, b, lags=22)
print(f"HAR against logHAR, by QLIKE: DM = {test.statistic:.2f}")
print("Same as by hand:", np.isclose(test.statistic, fit.tvalues.item()))

# %% [markdown]
# ## A trap: counting the same evidence twice
#
# Do the lags matter? With none, the test believes that every day is a fresh experiment. That fails for two reasons.
#
# - **Targets overlap.** At a horizon of 22 days, neighbouring targets share 21 of their days, so one surprise is
#   scored 22 times.
# - **Losses cluster.** Even at one day, a model that is wrong in a crisis stays wrong for weeks.
#
# The textbook uses $h - 1$ lags at horizon $h$, and so does `volnb` by default. That ignores clustering, and mends only
# part of the overlap: the usual Bartlett weights shrink each covariance, so the standard error stays too small.
#
# With `lags="auto"`, `volnb` takes another route ([Lazarus et al., 2018](../book/references.bib#lazarus2018)). It
# measures the variance from the slowest cosine waves in $d_t$, too slow for overlap to disturb. There are few of them,
# so the critical value is Student's $t$ with one degree of freedom for each wave.
#
# A test's **size** is how often it rejects a true null. We simulate it, for two equally good models at 22 days.

# %%
noise = np.random.default_rng(0).standard_normal((1021, 2000))
gaps = pd.DataFrame(noise).rolling(22).mean().dropna().to_numpy().T
size = pd.Series(name="Simulated size of a 5% test on 1,000 days, %", dtype=float)
for k in (0, 21, "auto"):
    p = [vn.diebold_mariano(d, 0 * d, 22, lags=k).p_value for d in gaps]
    size[f"lags={k}"] = 100 * np.mean(np.less(p, 0.05))
size.to_frame().round(1)

# %% [markdown]
# The textbook's 21 lags reject over twice as often as they promise, and `"auto"` keeps its word. Now for real
# forecasts: the random walk against HAR, by MSE.

# %%
monthly = vn.backtest(stock, ["HAR", "logHAR", "RW"], horizon=22, window=window)
statistics = pd.DataFrame(index=[*range(61), "auto"])
for h, table in ((1, forecasts), (22, monthly)):
    daily = vn.daily_losses(table, "MSE")
    statistics[f"Horizon {h}"] = [
        vn.diebold_mariano(daily["RW"], daily["HAR"], horizon=h, lags=k).statistic
        for k in statistics.index
    ]
statistics.loc[[0, 21, "auto"]].rename_axis("Lags").round(2)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3))
sns.lineplot(statistics.drop("auto").reset_index(drop=True), ax=ax)
ax.axhspan(-1.96, 1.96, color=vn.GREY, alpha=0.2, linewidth=0)
ax.set(xlabel="Lags in the standard error", ylabel="Diebold-Mariano statistic")
lesson.figure(
    fig,
    f"The same forecasts for {asset}, tested with more and more lags. Inside the grey band, a lead could be luck.",
    alt="Two curves that start high and flatten as lags are added. That for 22 days falls furthest.",
)

# %% [markdown]
# For AAPL, the test without lags finds HAR the clear winner at both horizons. With `"auto"`, seventeen years
# of data cannot show by MSE that HAR beats doing nothing. Keep this in mind whenever a study ranks models by MSE
# alone.
#
# Lags usually weaken a result, but not always: if a gain on one day tends to be handed back on the next, they
# strengthen it. Over the panel, on how many stocks does logHAR beat HAR by a one-sided test at 5%?

# %%
race = vn.backtest(panel, ["HAR", "logHAR"], window=window)
wins = pd.DataFrame(index=pd.Index([0, "auto"], name="Lags"))
for name in losses:
    found = [vn.win_share(race, name, lags=k).loc["HAR", "logHAR"] for k in wins.index]
    wins[f"{name}, % of stocks"] = 100 * np.array(found)
wins.round(0)

# %% [markdown]
# ## From a test to an interval
#
# On the Dow panel, QLIKE finds the win on most stocks and MSE on few, and the lags take some wins from each. But a test
# says only whether there is a difference. To say how large it might be, we use the **block bootstrap**:
#
# 1. Build a new history of the same length from blocks of consecutive days, drawn at random from the real one.
# 2. Compute the relative loss on it.
# 3. Repeat 2,000 times. The middle 95% of the results is the interval.
#
# Blocks keep a crisis together, as single days would not. Ours have random lengths that average 22 days, or three
# times the horizon if that is longer ([Politis and Romano, 1994](../book/references.bib#politis1994)). In a panel we
# draw dates, and take all stocks on each, since they share their crises.

# %%
draws = pd.DataFrame()
for name, daily in losses.items():
    histories = StationaryBootstrap(22, daily[["logHAR", "HAR"]].to_numpy(), seed=0)
    draws[name] = histories.apply(lambda x: x[:, 0].sum() / x[:, 1].sum(), 2000).ravel()
by_hand = draws.quantile([0.025, 0.975]).T

ratios = vn.loss_ratios(forecasts).query("model == 'logHAR'").set_index("loss")
print("Same as by hand:", np.allclose(ratios[["low", "high"]], by_hand))
ratios[["ratio", "low", "high"]].round(3)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3))
sns.histplot(draws, element="step", bins=60, ax=ax)
ax.axvline(1, color=vn.BLACK, linewidth=0.8)
ax.set(xlabel="Loss of logHAR relative to HAR", ylabel="Resampled histories")
lesson.figure(
    fig,
    f"The relative loss for {asset} in 2,000 resampled histories. The wider the heap, the less the data can say.",
    alt="Two histograms, mostly to the left of one. That of QLIKE is narrow, and that of MSE wide.",
)

# %% [markdown]
# These tools are for a pair of models that you named beforehand. The best of many needs more care, and gets it in
# [lesson 2.4](02_many_models.ipynb).

# %% [markdown]
# ## From an interval to a verdict
#
# Suppose that a paper claims a relative loss of 0.8. We ask two things of our interval. Does it exclude one, which
# would mean no effect? And does it *reach* the paper's figure, with its far end at 0.8 or below?
#
# - Wholly below one: **confirmed** if it reaches, and **smaller** if not.
# - Includes one: **inconclusive** if it reaches, and **not found** if not.
# - Wholly above one: **reversed**.
#
# Every claim in the book is judged by [this rule](../book/verdicts.md). Try it on two imaginary papers about logHAR.

# %%
verdicts = pd.DataFrame()
for name, row in ratios.iterrows():
    ours = vn.Effect(row["ratio"], row["low"], row["high"])
    for paper in (0.9, 0.8):
        verdicts.loc[name, f"Claimed {paper}"] = vn.verdict(ours, paper, no_effect=1)
verdicts

# %% [markdown]
# For AAPL the same forecasts earn four different verdicts. "Inconclusive" is no insult to a paper: it says that our
# data cannot tell its figure from nothing. And a bootstrap can reshuffle the crises in its sample, but cannot imagine a
# worse one, so read an interval as a range for another stretch of years like these.
# [The replication of Christensen et al.](replications/christensen.ipynb) puts the rule to work on a real paper.

# %% [markdown]
# ## Takeaways
#
# - MSE and QLIKE rank forecasts correctly against a noisy proxy, if it is conditionally unbiased. MAE does not.
# - MSE is decided by a few crisis days, and QLIKE by forecasts that are too low. Report both.
# - Neighbouring days are not independent. Give a test its horizon and `lags="auto"`, and a bootstrap its blocks.
# - Judge a claim by an interval. "Not significant" may mean that the effect is absent, or only that the data is short.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. Too low or too high?** The variance turns out to be 4. Store in `answer_1` the QLIKE of a forecast of
# 1, divided by that of a forecast of 7. What would the same ratio be for squared error?

# %% tags=["solution"]
answer_1 = float(vn.qlike(4, 1) / vn.qlike(4, 7))
print(f"{answer_1:.1f}")

# %% [markdown] tags=["solution"]
# Both forecasts miss by 3, so squared error charges them the same. QLIKE charges the low one over ten times as much.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Without ten days.** In `losses["MSE"]`, find the ten days on which HAR's loss is largest, and leave
# them out for every model. Store the random walk's MSE relative to HAR's on the other days in `answer_2`.

# %% tags=["solution"]
rest = losses["MSE"].drop(losses["MSE"]["HAR"].nlargest(10).index).mean()
answer_2 = rest["RW"] / rest["HAR"]
print(f"{answer_2:.3f}")

# %% [markdown] tags=["solution"]
# This is a check of fragility, not a better score. Choosing the days by HAR's own errors favours HAR, and those are
# the days for which one wants a forecast.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Overlap and the test.** In `monthly`, test HAR (model A) against logHAR (model B) by QLIKE, with the
# right horizon and `lags="auto"`. Store the statistic in `answer_3`. What does the test say if you give it neither?

# %% tags=["solution"]
pair = vn.daily_losses(monthly, "QLIKE")
answer_3 = vn.diebold_mariano(pair["HAR"], pair["logHAR"], 22, lags="auto").statistic
careless = vn.diebold_mariano(pair["HAR"], pair["logHAR"]).statistic
print(f"right {answer_3:.2f}, careless {careless:.2f}")

# %% [markdown] tags=["solution"]
# For AAPL logHAR wins either way, but the careless statistic is over twice as large. A statistic grows with the root
# of the sample, so that test believes it has over four times the evidence that it does.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Do more stocks help?** Thirty independent stocks would make an interval $\sqrt{30}$ times narrower.
# Guess how much narrower logHAR's really is on `race` than on one stock, and then measure it.

# %% tags=["solution"]
pooled = vn.loss_ratios(race).query("model == 'logHAR'").set_index("loss")
widths = {asset: ratios.eval("high - low"), "The panel": pooled.eval("high - low")}
pd.DataFrame(widths).round(3)

# %% [markdown] tags=["solution"]
# The Dow panel's intervals are no narrower than AAPL's. Its stocks went through the same few crises, so more stocks
# do not mean more crises. They tell us about the average stock, but only more years can tell us about more storms.

# %% [markdown] tags=["slides", "remove-cell"]
# # 2.2 A fair contest
#
# Of two forecasts, one always has the smaller error. Is it the better one, or was it lucky?
#
# ## A loss puts a price on each error
#
# With outcome $y$ and forecast $\hat y$:
#
# @formula L_{\text{MSE}} =
#
# - Their means over the test days are the mean squared error (MSE) and QLIKE.
# - QLIKE depends only on the ratio, so a calm day counts as much as a wild one.
# - It charges more for half the truth than for double.
#
# ## Divide each mean loss by a benchmark's
#
# @result y_hat, y =
#
# This is one stock. HAR is the benchmark, and below one is better. logHAR is HAR in logarithms, and the random walk (RW) repeats today.
#
# ## We score against a proxy, never the truth
#
# Let $\sigma^2$ be the variance that we want to forecast, and $E_t$ the mean given all that is known at the origin.
# The outcome $y$ is a noisy **proxy** for it. It is **conditionally unbiased** if
#
# $$E_t[y] = \sigma^2.$$
#
# Being right on average over the years is not enough.
#
# > A proxy that ran low in every storm and high in every calm would favour a timid forecast.
#
# ## Under MSE, noise costs every forecast the same
#
# Write $y - \hat y = (y - \sigma^2) + (\sigma^2 - \hat y)$ and square. The cross term has mean zero, so
#
# $$E_t[(y - \hat y)^2] = \operatorname{Var}_t(y) + (\sigma^2 - \hat y)^2.$$
#
# The first term does not depend on the forecast. The proxy ranks forecasts as the truth would.
#
# ## QLIKE too is least at the true variance
#
# $$E_t[L_{\text{QLIKE}}] = \frac{\sigma^2}{\hat y} + \log \hat y - E_t[\log y] - 1$$
#
# The noise enters only $E_t[\log y]$, which no forecast can move. Differentiate in $\hat y$:
#
# $$-\frac{\sigma^2}{\hat y^2} + \frac{1}{\hat y} = 0 \quad\Longrightarrow\quad \hat y = \sigma^2.$$
#
# ## The absolute error seeks the median instead
#
# The mean absolute error (MAE) averages $|y - \hat y|$. With $P_t$ the probability at the origin, its slope is
#
# $$\frac{\partial}{\partial \hat y} E_t|y - \hat y| = P_t(y < \hat y) - P_t(y > \hat y).$$
#
# That is zero at the median of $y$. A noisy variance is skewed, so its median lies below its mean.
#
# ## So a noisy proxy fools MAE
#
# @figure Three bowls
#
# > The simulated variance is always 1, and the proxy is the squared return.
#
# ## A few days decide MSE
#
# @figure The running total of QLIKE
#
# ## Diebold-Mariano is a t-test on the gap in losses
#
# For models A and B, with losses $L_{A,t}$ and $L_{B,t}$ on day $t$:
#
# @formula d_t = L_{A,t}
#
# - The null is that $d_t$ has a mean of zero.
# - Above 1.96, B is better at the 5% level.
# - Everything hangs on the standard error of the mean $\bar d$.
#
# ## Days that move together widen the error
#
# Let $\gamma_k$ be the covariance of $d_t$ and $d_{t-k}$. Over $n$ days,
#
# $$\operatorname{Var}(\bar d) = \frac{1}{n^2} \sum_{s,t} \gamma_{|t-s|} \approx \frac{1}{n}\Big(\gamma_0 + 2\sum_{k \ge 1} \gamma_k\Big).$$
#
# Newey and West keep $m$ of these **lags**, under the *Bartlett weights* $1 - k/(m+1)$.
#
# ## A trap: counting the same evidence twice
#
# - With no lags, the test takes every day for a fresh experiment.
# - **Targets overlap.** At a horizon of $h = 22$ days, neighbours share 21 of their days.
# - **Losses cluster.** A model that is wrong in a crisis stays wrong for weeks.
# - The textbook's answer is $m = h - 1$ lags.
#
# ## The textbook's lags find two thirds of the variance
#
# If $d_t$ is a mean of $h$ independent surprises, then $\gamma_k = (1 - k/h)\,\gamma_0$ for $k < h$. The truth is
#
# $$\gamma_0 + 2\sum_{0<k<h} (1 - k/h)\,\gamma_0 = h\,\gamma_0.$$
#
# Bartlett's weights shrink each term a second time:
#
# $$\gamma_0 + 2\sum_{0<k<h} (1 - k/h)^2\,\gamma_0 \approx \tfrac{2}{3}\,h\,\gamma_0.$$
#
# ## Slow cosine waves measure all of it
#
# $$\Lambda_j = \sqrt{\frac{2}{n}} \sum_{t=1}^n d_t \cos\frac{\pi j (t - 1/2)}{n}, \qquad \widehat{\operatorname{se}}(\bar d)^2 = \frac{1}{n} \cdot \frac{1}{B} \sum_{j=1}^B \Lambda_j^2$$
#
# - $\Lambda_j$ weights the gaps by wave $j$. We keep the slowest $B$ waves.
# - Each $\Lambda_j$ has mean zero and nearly the variance of $\sqrt n\,\bar d$, and they are nearly independent.
# - So the statistic is Student's $t$, with $B$ degrees of freedom.
# - In `volnb`, the course's package, this is `lags="auto"` (Lazarus et al., 2018).
#
# ## Only the waves keep the test's promise
#
# A test's **size** is how often it rejects a true null. For two equally good models at 22 days:
#
# @result size = pd.Series
#
# ## With lags, the test cannot confirm HAR's lead over RW by MSE
#
# @figure Two curves that start high
#
# ## The block bootstrap gives an interval
#
# 1. Build a new history from blocks of consecutive days, drawn at random.
# 2. Compute the relative loss on it.
# 3. Repeat 2,000 times, and keep the middle 95%.
#
# Blocks keep a crisis together. In a panel we draw dates, and take all stocks on each.
# When a few days decide the loss, the interval and the test can disagree.
#
# ## QLIKE can say more than MSE
#
# @figure Two histograms
#
# ## An interval gives a verdict on a paper
#
# A paper claims a relative loss below one. Our interval *reaches* it if its lower end is at or below that figure.
#
# | Our interval | Reaches | Falls short |
# |---|---|---|
# | Wholly below one | confirmed | smaller |
# | Includes one | inconclusive | not found |
# | Wholly above one | | reversed |
#
# ## The same forecasts can earn four verdicts
#
# Two imaginary papers claim a loss for logHAR, relative to HAR's:
#
# @result verdicts = pd.DataFrame
#
# "Inconclusive" says that our data cannot tell the paper's figure from no effect.
#
# ## Takeaways
#
# - MSE and QLIKE are safe with a conditionally unbiased proxy. MAE is not.
# - A few crisis days decide MSE. Report QLIKE too.
# - Days are not independent: give a test `lags="auto"`, and a bootstrap its blocks.
# - Judge a claim by an interval.
