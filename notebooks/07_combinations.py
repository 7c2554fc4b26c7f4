# %% [markdown]
# # 7 Combining forecasts
#
# The last chapters have left us with many models, and no way of knowing which will be best next year. Must we choose?
# [Dorhout Mees (2023)](../book/references.bib#dorhoutmees2023) does not. That study takes six HAR regressions and a
# neural network, and finds that their plain average beats HAR, and that two cleverer ways of weighting them do worse
# than the average. Both results are to be expected.
#
# **You will learn**
#
# - why an average of many forecasts is never worse, by MSE, than its average member;
# - why weights that are estimated so often lose to weights that are equal;
# - how a lasso can choose the members, overall and by the state of the market;
# - how to let weights learn from recent errors without letting them see the future.
#
# It takes about 35 minutes, and builds on [HAR's relatives](02_repairing_har.ipynb),
# [the lasso](04_regularisation.ipynb) and [the average of two models](06_garch_ensembles.ipynb). Every model that we
# combine is refitted daily on the last `window` days.

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from sklearn.linear_model import Lasso
from sklearn.preprocessing import scale

import volnb.api as vn

lesson = vn.Lesson(edition)
stock = lesson.stock(asset, ["ret", "vix"])

# %% [markdown]
# ## Five opinions
#
# The forecasts that we combine are called **members**. Ours are HAR; logHAR; LevHAR, which also knows whether
# prices have been falling; HARX, which here also knows VIX; and the random walk, which says that tomorrow will be
# like today.
#
# Weights must be learnt from forecasts made out of sample, or they would reward the member that overfits most. So we
# backtest the members first. The earlier half of their forecasts is there to learn weights from, and the later half
# is the test.

# %%
models = {
    "HAR": vn.HAR(),
    "logHAR": vn.LogHAR(),
    "LevHAR": vn.LevHAR(),
    "HARX": vn.HARX(["vix"]),
    "RW": vn.RandomWalk(),
}
members = vn.backtest(stock, models, window=window).dropna(subset="actual")
F = members.pivot(index="origin", columns="model", values="forecast")[list(models)]
y = members.groupby("origin")["actual"].first()
past, test = F.index[: len(F) // 2], F.index[len(F) // 2 :]

errors = F.sub(y, axis=0)
errors.loc[past].corr().round(2)

# %% tags=["hide-input"]
peak, span = y[test].rolling(5).mean().idxmax(), pd.Timedelta(days=40)
storm = F.assign(Average=F.mean(axis=1), Outcome=y).loc[peak - span : peak + span]
storm = vn.annualised_volatility(storm)
fig, ax = plt.subplots(figsize=(6.4, 3))
band = storm[list(models)].min(axis=1), storm[list(models)].max(axis=1)
ax.fill_between(storm.index, *band, color="#DDDDDD", label="Range of members")
ax.plot(storm["Average"], color=vn.colour("SCOMB"), linewidth=2, label="Average")
ax.plot(storm["Outcome"], ".", color=vn.BLACK, label="Outcome")
ax.set(ylabel="Volatility, % a year", ylim=(0, None))
fig.legend(ncols=3, loc="outside upper center")
lesson.figure(
    fig,
    f"The wildest weeks of the test for {asset}. The members disagree most when it matters most.",
    alt="A band of forecasts that widens as volatility rises, with the average inside it and outcomes around it.",
)

# %% [markdown]
# ## Why averaging helps
#
# The table shows that the members' errors are much alike: nobody foresees a surprise. But they are not the same,
# and two forecasts that err in opposite directions partly cancel. A **combination** is a weighted sum
# $\hat y = \sum_m w_m \hat y_m$, with weights that add up to one. The identity that we met
# [for two members](06_garch_ensembles.ipynb) holds for any number, and any such weights:
#
# $$(y - \hat y)^2 = \underbrace{\sum_m w_m (y - \hat y_m)^2}_{\text{members' mean loss}} - \underbrace{\sum_m w_m (\hat y_m - \hat y)^2}_{\text{their disagreement}}.$$
#
# Here it is for equal weights, averaged over the test days.

# %%
average = F.mean(axis=1)
mean_loss = (errors.loc[test] ** 2).mean(axis=None)
disagreement = F.loc[test].var(axis=1, ddof=0).mean()
print(f"Members' mean MSE {mean_loss:.3f}, less disagreement {disagreement:.3f}")
print(f"MSE of the average {((average - y)[test] ** 2).mean():.3f}")

# %% [markdown]
# The average loses less than its average member, by exactly as much as the members disagree. It need not beat the
# *best* member, but nobody knows in advance which that is. And near-copies of one model gain nothing from being
# averaged: a member earns its place by being wrong in a different way.
#
# ## Why estimated weights so often lose
#
# Can we do better than equal weights? Let the matrix $\Sigma$ hold the expected product of each pair of members'
# errors. The combination's MSE is $w' \Sigma w$, and among weights that sum to one it is least at
#
# $$w^* = \frac{\Sigma^{-1} \mathbf 1}{\mathbf 1' \Sigma^{-1} \mathbf 1}.$$
#
# Here $\mathbf 1$ is a column of ones. These are the *optimal*, or *Bates-Granger*, weights. The same formula gives
# [the minimum-variance portfolio](09_portfolio_risk.ipynb) of stocks, and it has one weakness: $\Sigma$ must be
# estimated. We do so on each half of the days in turn.


# %%
def optimal(misses):
    weights = np.linalg.solve(misses.T @ misses, np.ones(misses.shape[1]))
    return weights / weights.sum()


halves = {"earlier half": past, "later half": test}
best = pd.DataFrame({k: optimal(errors.loc[v]) for k, v in halves.items()}, F.columns)
best.round(2)

# %%
ax = best.plot.bar(rot=0, xlabel="", ylabel="Weight", color=[vn.GREY, vn.BLUE])
ax.axhline(1 / len(best), color=vn.BLACK, linestyle="--", linewidth=0.9)
lesson.figure(
    ax.figure,
    f"The best weights for {asset} on each half of the days, against equal ones (dashed).",
    alt="A pair of bars for each of five members, around a dashed line at one fifth.",
)

# %% [markdown]
# For AAPL some weights are negative, and the two halves disagree widely. When members are much alike, the formula
# bets on the small differences between them, and those are decided by a few wild days.
#
# A simulation, in which we know the truth, shows the cost. Five members have errors with a correlation of 0.95, and
# the worst one's are 6% larger than the best one's. We estimate weights from a sample, and compute their true MSE.
# We do it with normal errors, and again with *heavy*, or fat, tails: each day's errors are multiplied by one random
# factor, since real errors are large when variance is high. That factor does not change the best weights.

# %%
size, rng = np.linspace(1, 1.06, 5), np.random.default_rng(0)
sigma = np.outer(size, size) * (0.95 + 0.05 * np.eye(5))
draws = []
for n in np.repeat([30, 100, 300, 1000, 3000], 200):
    normal = rng.multivariate_normal(np.zeros(5), sigma, n, method="cholesky")
    samples = {"normal": normal, "heavy tails": normal * rng.lognormal(0, 1, (n, 1))}
    for kind, sample in samples.items():
        w = optimal(sample)
        draws.append({"days": n, "errors": kind, "MSE": w @ sigma @ w / sigma.mean()})
draws = pd.DataFrame(draws)  # MSE is relative to that of equal weights
draws.pivot_table("MSE", "errors", "days").round(3)

# %% tags=["hide-input"]
ideal = optimal(np.linalg.cholesky(sigma).T)
fig, ax = plt.subplots(figsize=(6.4, 3))
sns.lineplot(draws, x="days", y="MSE", hue="errors", marker="o", errorbar=None, ax=ax)
ax.axhline(1, color=vn.BLACK, linewidth=0.8)
ax.axhline(
    ideal @ sigma @ ideal / sigma.mean(), c=vn.GREY, ls=":", label="true weights"
)
ax.set(
    xscale="log", xlabel="Days to learn from", ylabel="MSE relative to equal weights"
)
ax.xaxis.set_major_formatter("{x:g}")
ax.legend()
lesson.figure(
    fig,
    "Estimated weights pay only below the solid line. The prize is small, and with heavy tails it takes years to collect.",
    alt="Two curves fall towards a level just under one. The curve for heavy tails crosses one much later.",
    simulated=True,
)

# %% [markdown]
# Equal weights are wrong, but only a little, and they have no estimation error at all. That they are so hard to beat
# is known as the *forecast combination puzzle* ([Timmermann, 2006](../book/references.bib#timmermann2006)). The rules
# that do well estimate as little as they can.
#
# ## Choose the members, and weight them equally
#
# The **partially egalitarian lasso** of [Diebold and Shin (2019)](../book/references.bib#diebold2019) lets the data
# say who is in the pool, but not how much each member counts. In its simple form it has two steps.
#
# 1. Regress past outcomes on the members' standardised forecasts, with the lasso.
# 2. Throw the slopes away, and average the *survivors*: the members whose slope is not zero, or all if there are
#    none.
#
# We take Dorhout Mees's penalty of 0.1. It is in the units of the outcome, so it is harsher on a calm stock than on a
# wild one.


# %%
def egalitarian(dates):
    lasso = Lasso(alpha=0.1, tol=1e-10, max_iter=1_000_000)
    alive = lasso.fit(scale(F.loc[dates]), y[dates]).coef_ != 0
    alive = alive if alive.any() else ~alive
    return pd.Series(alive / alive.sum(), F.columns)


selected = egalitarian(past)
selected.to_frame("weight").T.round(2)

# %% [markdown]
# ## Weights by regime
#
# Perhaps different members suit calm and stormy markets. Dorhout Mees sorts the days into ten groups, or *regimes*,
# by the volatility that options imply, and runs the two steps in each. We use three, cut by VIX. The regime must be
# known at the origin, and so must the edges between regimes: ours come from the days before the first forecast.

# %%
vix = stock.set_index("date")["vix"]
edges = vix[: F.index[0]].quantile([1 / 3, 2 / 3])
regime = pd.Series(np.searchsorted(edges, vix[F.index]) + 1, F.index)

by_regime = pd.DataFrame(1 / F.shape[1], index=[1, 2, 3], columns=F.columns)
for number, dates in past.groupby(regime[past]).items():
    if len(dates) > 1:
        by_regime.loc[number] = egalitarian(dates)
by_regime.set_axis(["low VIX", "middle", "high VIX"]).round(2)

# %% [markdown]
# Each regime learns from only a share of the days, so this buys flexibility with yet more estimation error.
#
# `vn.combine` takes a forecast table and some named rules, and returns a forecast table. So any model in the book
# can be a member, and every loss and test applies to the result. We add the median, which estimates nothing and
# ignores one wild member, and least squares with negative weights forbidden. All weights are learnt once, before
# the test.

# %%
marked = vn.add_quantiles(members, stock, "vix", until=F.index[0], quantiles=3)
rules = {
    "Average": vn.Equal(),
    "Median": vn.Median(),
    "Least squares": vn.ConstrainedLeastSquares(),
    "Lasso": vn.PeLasso(0.1),
    "Lasso by regime": vn.ByQuantile(vn.PeLasso(0.1)),
}
combined = vn.combine(marked, rules, start=test[0], refit="never")

ours = combined.pivot(index="origin", columns="model", values="forecast")
todays = by_regime.loc[regime[test]].to_numpy()
by_hand = np.column_stack([F.loc[test] @ selected, (F.loc[test] * todays).sum(axis=1)])
print("Same as by hand:", np.allclose(ours[["Lasso", "Lasso by regime"]], by_hand))

everyone = pd.concat([members[members["origin"] >= test[0]], combined])
vn.loss_table(everyone, benchmark="HAR").round(3)

# %% [markdown]
# For AAPL every combination beats HAR under both losses. Under MSE, least squares and the lasso beat the average too:
# with years to learn from, they had time to spot a member as poor as the random walk. Under QLIKE the plain average
# beats every rule and every member. One stock cannot settle it, and we shall look at many below.

# %% [markdown]
# ## A trap: yesterday's error is not yet known
#
# A forecaster would not freeze the weights. A popular rule, *inverse-MSE weighting*, gives each member a weight in
# inverse proportion to its recent MSE, and so ignores the correlations that are so hard to estimate. It takes three
# lines of pandas, and everyone remembers to shift the losses by a day. Let us do so for forecasts of the next 22 days,
# with a memory of a week.

# %%
monthly = vn.backtest(stock, models, horizon=22, window=window).dropna(subset="actual")
G = monthly.pivot(index="origin", columns="model", values="forecast")
outcome = monthly.groupby("origin")["actual"].first()
scored = G.index[26:]


def by_recent_loss(delay):
    merit = 1 / (G.sub(outcome, axis=0) ** 2).rolling(5).mean().shift(delay)
    return ((merit * G).sum(axis=1) / merit.sum(axis=1))[scored]


def against_average(forecast):
    mse = [((f - outcome)[scored] ** 2).mean() for f in (forecast, G.mean(axis=1))]
    return mse[0] / mse[1]


print(f"MSE relative to the average: {against_average(by_recent_loss(delay=1)):.3f}")

# %% [markdown]
# For AAPL that beats the average handsomely. Have we solved the puzzle? Yesterday's forecast is about the 22 days
# that began today. Its error will not be known for another 21 days, and all 21 lie in the month that we are now
# forecasting. It is [the forest's trap](04_trees.ipynb) again, this time in the weights: the shift must equal the
# horizon. `vn.combine` needs no shift at all, because it admits an outcome only once its `target_end` has come.

# %%
honest = by_recent_loss(delay=22)
print(f"MSE relative to the average: {against_average(honest):.3f}")

recent = vn.combine(monthly, {"Recent": vn.RecentLoss()}, window=5, start=scored[0])
print("Same as by hand:", np.allclose(recent["forecast"], honest))

# %% [markdown]
# For AAPL the gain has all but gone.
#
# ## Does it work?
#
# [The replication of Dorhout Mees](replications/dorhout_mees.ipynb) combines HAR, logHAR, HARX and a feed-forward
# network (FFNN) on 21 Dow stocks, from 2018 on. In this run of it the regressions are refitted daily. `Recent QLIKE`
# is the rule of the last section, with QLIKE for MSE and a year's memory; it and least squares go on learning during
# the test.

# %%
names = {"SCOMB": "SCOMB: average", "peLCOMB": "peLCOMB: lasso"}
names["VQCOMB"] = "VQCOMB: by regime"
ratios = vn.published_scores("dorhout_mees", "ratios").query("model != 'Tuned lasso'")
lesson.figure(
    vn.plot_ratios(ratios.replace({"model": names})),
    "One-day loss relative to HAR, with 95% intervals: three members, then six combinations. None improves much on the average.",
    alt="Dots and intervals under MSE and QLIKE. The average, the median and recent losses lie left of one in both.",
    simulated=False,
)

# %% [markdown]
# On these stocks the average beats each of its members under both losses, although one of them, HARX, is very poor
# under QLIKE. The median and weights from recent losses do about as well. The three rules that estimate more, by the
# lasso or least squares, do not improve on it, and under QLIKE they cannot be told from HAR.
#
# Why can a member that is so poor under QLIKE do so little harm? QLIKE is large when a forecast is close to zero,
# which a regression in levels produces now and then. An average of four cannot come close to zero unless all four
# do, so the other members cover for it on just those days. The lasso gives that cover away whenever it keeps the
# erratic member and little else. It has no reason not to, since it chooses by squared error, which hardly notices a
# low forecast on a calm day. So choose members by the loss on which you will be judged.
#
# The cover works in one direction only. If a member forecasts a hundred times too *much*, the average is still some
# twenty-five times too high, and no other member can pull it back. That is when the median earns its keep. It
# ignores the size of the wildest forecast on either side, at the price of using less of what the members know on
# ordinary days.
#
# In practice, then, spend your effort on the pool and not on the weights. Look for members that read different data
# or fail on different days, give each a filter, and start from their average or their median. Move to estimated
# weights only when one member is plainly and lastingly worse, and you have years of errors that show it. Even then,
# dropping that member is usually the simpler cure, and it leaves one decision to defend in place of a whole set of
# weights.

# %% [markdown]
# ## Takeaways
#
# - An average loses less than its average member, by exactly the members' disagreement. Choose members that are wrong
#   in different ways.
# - Optimal weights offer a small prize, and heavy tails make them costly to estimate.
# - An average is exposed to its worst member. The median and the lasso are ways to leave it out.
# - Ask any rule to beat equal weights, and the best member, out of sample.
# - An error is not known until its target has ended.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. The optimum, out of sample.** Apply the weights `best["earlier half"]` to the test days. Store their
# MSE, divided by that of the plain average, in `answer_1`.

# %% tags=["solution"]
weighted = (errors.loc[test] @ best) ** 2
relative = weighted.mean() / ((average - y)[test] ** 2).mean()
answer_1 = relative["earlier half"]
relative.to_frame("test MSE, with the weights of the").round(3)

# %% [markdown] tags=["solution"]
# The weights of the later half cannot lose, since they were fitted to the test. The gap between the two figures is
# the price of not knowing $\Sigma$. For AAPL, with years to learn from, it was worth paying.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Can a poor member help?** Combine logHAR with the random walk alone. Find the weight on the random
# walk that would have given the least MSE on the days in `past`, and store it in `answer_2`.

# %% tags=["solution"]
answer_2 = optimal(errors.loc[past, ["logHAR", "RW"]])[1]
print(f"{answer_2:.3f}")

# %% [markdown] tags=["solution"]
# With two members the weight is $(\Sigma_{11} - \Sigma_{12}) / (\Sigma_{11} + \Sigma_{22} - 2\Sigma_{12})$. The worse
# member gets a positive weight whenever $\Sigma_{12} < \Sigma_{11}$: it may be poor, so long as it is different.

# %% [markdown] tags=["exercise"]
# **Exercise 3. A better pool.** Design a pool from any models in the book whose errors differ for a reason: jumps
# removed, daily returns alone, a forest. Choose it on the earlier half, write it down, and only then score it on the
# test. Does it beat the best of its own members under both losses?

# %% tags=["solution"]
pool = vn.backtest(stock, ["logHAR", "CHAR", "LevHAR"], window=window, end=past[-1])
screened = pd.concat([pool, vn.combine(pool, {"Average": vn.Equal()})])
vn.loss_table(screened, benchmark="logHAR").round(3)

# %% [markdown] tags=["solution"]
# This is a start: it screens one pool on the earlier half, and leaves the test days untouched.

# %% [markdown] tags=["slides", "remove-cell"]
# # 7 Combining forecasts
#
# Nobody knows which model will be best next year. Must we choose?
#
# ## Five members give five opinions
#
# - **HAR** regresses on the last day's, week's and month's variance, and **logHAR** does so in logs.
# - **LevHAR** also knows whether prices have been falling, and **HARX** knows VIX.
# - The **random walk** (RW) says that tomorrow will be like today.
#
# We learn weights on the earlier half of their backtest, and test on the later.
#
# ## They disagree most when it matters most
#
# @figure A band of forecasts that widens
#
# ## A combination gains its members' disagreement
#
# A **combination** is $\hat y = \sum_m w_m \hat y_m$, with weights that add up to one. Expand $(y - \hat y_m)^2$ around $\hat y$. The cross term sums to zero, so
#
# @formula \text{their disagreement}
#
# A member earns its place by being wrong in a different way.
#
# ## Can we do better than equal weights?
#
# Let $\Sigma$ hold the expected product of each pair of members' errors, and let $\mathbf 1$ be a column of ones. The combination's mean squared error (MSE) is $w' \Sigma w$. So
#
# $$\min_w\ w' \Sigma w \quad \text{subject to} \quad \mathbf 1' w = 1.$$
#
# ## A Lagrange multiplier gives the optimal weights
#
# At the minimum, $2\,\Sigma w = \lambda\,\mathbf 1$. So $w$ is proportional to $\Sigma^{-1}\mathbf 1$, and must add up to one:
#
# @formula w^* =
#
# These are the *Bates-Granger* weights. Their weakness: $\Sigma$ must be estimated.
#
# ## With members so alike, the formula is fragile
#
# For two members, whose errors have root mean squares $s_1$ and $s_2$ and correlation $\rho$,
#
# $$w_1^* = \frac{s_2^2 - \rho\,s_1 s_2}{s_1^2 + s_2^2 - 2\rho\,s_1 s_2}.$$
#
# As $\rho$ nears one and the sizes meet, the denominator nears zero. A few wild days then decide the weights.
#
# ## The best weights differ from half to half
#
# @figure A pair of bars for each of five members
#
# ## A simulation shows what estimating costs
#
# - Five members have errors with a correlation of 0.95, and nearly equal sizes.
# - We estimate weights from a sample, and compute their true MSE.
# - Errors are normal, or have *heavy tails*, as real ones do.
#
# ## Equal weights are hard to beat
#
# @figure Two curves fall towards a level just under one
#
# ## Let the data choose the members, but not the weights
#
# The **partially egalitarian lasso** has two steps.
#
# 1. Regress past outcomes on the members' forecasts with the lasso, which sets weak slopes to zero.
# 2. Throw the slopes away, and average the survivors.
#
# @result def egalitarian
#
# ## Each regime can have its own members
#
# Sort the days by VIX, with edges that were known beforehand. Run the two steps in each group.
#
# @result by_regime = pd.DataFrame
#
# Each regime has fewer days to learn from.
#
# ## Five rules meet on the later half
#
# - The **average** and the **median** of the members estimate nothing.
# - **Least squares** finds the best weights, with none below zero.
# - The egalitarian **lasso** chooses its members once, or **by regime**.
# - We score by MSE, and by QLIKE, $y/\hat y - \log(y/\hat y) - 1$.
#
# ## On one stock: losses relative to HAR
#
# > Ask which rule wins. The two losses do not agree.
#
# @result marked = vn.add_quantiles
#
# ## A trap: yesterday's error is not yet known
#
# Weight each member by one over its recent MSE, shifted by a day. Forecast the next 22 days.
#
# @result def by_recent_loss
#
# - But yesterday's forecast is about 22 days that have only begun.
# - 21 of them lie in the month that we are now forecasting.
#
# ## The shift must equal the horizon
#
# Shift the errors by 22 days, so that each has ended before it is used. The gain all but goes:
#
# @result honest = by_recent_loss
#
# `vn.combine` waits for each outcome by itself.
#
# ## Which rule wins on the Dow stocks?
#
# - The members are HAR, logHAR, HARX and a feed-forward network (FFNN).
# - `Recent QLIKE` weights them by one over their last year's QLIKE.
# - The lasso, the lasso by regime and least squares estimate more.
#
# ## No rule improves much on the average
#
# @figure The average, the median and recent losses
#
# ## An average covers for a low forecast, not a high one
#
# - An average of four cannot come near zero unless all four do.
# - But if one is a hundred times too high, the average is some 25 times too high.
# - The **median** ignores the wildest member on either side.
#
# ## Takeaways
#
# - Choose members that are wrong in different ways.
# - Optimal weights offer a small prize, and are costly to estimate.
# - Ask any rule to beat equal weights, out of sample.
# - An error is not known until its target has ended.
