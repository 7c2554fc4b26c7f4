# %% [markdown]
# # 2.4 Many models at once
#
# A paper seldom compares two models. It compares ten or twenty, and sets the lowest loss in bold. But someone has to
# come first, even in a field of equals. This lesson asks which of many models the data can really tell apart, and
# ends with the table and the figure that a referee will ask you for.
#
# **You will learn** to
#
# - see why the winner of a large contest looks better than it is;
# - replace the winner with a *model confidence set*;
# - report a contest in one table, and show when its gains were earned.
#
# It takes about 25 minutes. It uses the tests of [lesson 2.2](02_judging_forecasts.ipynb), on the models of
# [the last lesson](02_repairing_har.ipynb). Each is fitted on the last `window` days.

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch.bootstrap import MCS, StationaryBootstrap

import volnb.api as vn

lesson = vn.Lesson(edition)
panel = lesson.panel(["rv", "vix"])
stock = lesson.pick(panel, asset)

# %% [markdown]
# ## Seven contestants
#
# We enter four members of HAR's family and the random walk. Two more are logHAR with one extra predictor: the mean
# variance of the last quarter, or VIX, the market's own forecast.

# %%
models = {name: name for name in ("HAR", "HARJ", "CHAR", "logHAR", "RW")}
models["logHAR, quarter"] = vn.LogHAR(lags=(1, 5, 22, 66))
models["logHAR, VIX"] = vn.LogHAR(covariates=["log_vix"])
race = vn.backtest(stock, models, window=window)

lesson.figure(
    vn.plot_ratios(vn.loss_ratios(race)),
    f"Six rivals to HAR for {asset}, a day ahead. Each interval compares one model with HAR, and with no other.",
    alt="A dot and an interval for each of six models, under MSE and under QLIKE. Many of the intervals overlap.",
)

# %% [markdown]
# ## A trap: testing the winner
#
# It is tempting to pick the lowest dot, and test it against the benchmark. But the Diebold-Mariano test is for a pair
# that was named *before* the losses were seen. The best of many has had many chances to be lucky. This is the problem
# of **multiple testing**, and choosing a model and testing it on the same days is **data snooping**.
#
# To see its size, simulate a field in which nobody is better than anybody. Every loss is pure noise, and the first
# column is the benchmark. How often does the best rival beat it, by a one-sided test at 10%?

# %%
fields = np.random.default_rng(0).normal(size=(200, 250, 21))  # contests, days, models


def winner_is_significant(field):
    winner = field[:, 1 + field[:, 1:].mean(axis=0).argmin()]
    return vn.diebold_mariano(field[:, 0], winner, alternative="greater").p_value < 0.1


alarms = pd.DataFrame(index=pd.Index([1, 5, 20], name="Simulated rivals"))
alarms["Winner's test, % false alarms"] = [
    100 * np.mean([winner_is_significant(field[:, : k + 1]) for field in fields])
    for k in alarms.index
]
alarms.round(0)

# %% [markdown]
# With one rival the test keeps its promise. With twenty, it finds a winner about half of the time, where there is none
# to find. The rivals that count include those that were tried and never reported.
#
# The simplest repair is Bonferroni's: with $k$ rivals, test each at the level $10\%/k$. That is safe, but too strict
# when the rivals are near copies of each other, as HAR's descendants are. And it still needs a benchmark.

# %% [markdown]
# ## The model confidence set
#
# The **model confidence set** of [Hansen, Lunde and Nason (2011)](../book/references.bib#hansen2011) is to a best
# model what a confidence interval is to a parameter: a list that holds it with, say, 90% probability.
# If several models tie for best, it holds them all with that probability. Let
# $\bar d_{ij}$ be the mean loss of model $i$ less that of model $j$. The *range statistic* is the largest gap between
# any two models, in standard errors:
#
# $$T = \max_{i,j} \frac{|\bar d_{ij}|}{\widehat{\operatorname{se}}(\bar d_{ij})}.$$
#
# 1. Resample the days in blocks, to see how large that *largest* gap would be if all models were equally good.
# 2. If ours is too large, drop the worse model of that pair, and test those that are left.
# 3. Stop when the test no longer rejects. The models that remain are the set.

# %% [markdown]
# Here is the first round by hand, under MSE. Subtracting each model's mean loss from its resampled means makes a world
# in which all are equally good, while their losses still move together as the real ones do.

# %%
losses = vn.daily_losses(race, "MSE").droplevel("asset")
means, block = losses.mean().to_numpy(), int(len(losses) ** 0.5)
histories = StationaryBootstrap(block, losses.to_numpy(), seed=0)
luck = histories.apply(lambda days: days.mean(axis=0), 1000) - means

i, j = np.triu_indices(len(means), 1)  # every pair
by_luck = luck[:, i] - luck[:, j]
se = np.sqrt((by_luck**2).mean(axis=0))
largest = np.max(abs(means[i] - means[j]) / se)
first_round = np.mean(np.max(abs(by_luck) / se, axis=1) > largest)
print(f"The largest of {len(i)} gaps is {largest:.2f} standard errors.")
print(f"Luck alone gives a larger one in {first_round:.0%} of the histories.")

# %% [markdown]
# `arch` runs all the rounds, and so does `vn.confidence_set`. Each model gets a p-value: the largest of any round up to
# the one that drops it. The 90% set holds the models whose p-value is at least 0.10, and the last one left gets 1.

# %%
test = MCS(losses, size=0.1, reps=1000, block_size=block, method="R", seed=0)
test.compute()
sets = pd.DataFrame({"MSE": vn.confidence_set(losses)})
print("Same as arch:", np.allclose(sets["MSE"], test.pvalues["Pvalue"][sets.index]))
print("Same as by hand:", np.isclose(sets["MSE"].min(), first_round))

sets["QLIKE"] = vn.confidence_set(vn.daily_losses(race, "QLIKE"))
sets.round(3)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(6.4, 3), sharey=True, sharex=True)
for ax, (name, p) in zip(axes, sets.iloc[::-1].items(), strict=True):
    ax.barh(p.index, p, color=np.where(p >= 0.1, vn.BLUE, vn.GREY))
    ax.axvline(0.1, color=vn.BLACK, linewidth=0.9)
    ax.set(title=name, xlabel="p-value")
lesson.figure(
    fig,
    f"Confidence sets for {asset} under two losses. A bar that passes the line is in the 90% set.",
    alt="Two panels of horizontal bars, one bar for each of seven models.",
)

# %% [markdown]
# For AAPL, QLIKE leaves one model standing: logHAR with VIX. MSE, which a few wild days decide, cannot even exclude
# the random walk, whose losses are so erratic that a large gap is few standard errors. Yet it drops HAR, whose
# mean loss is lower: HAR's losses follow the best model's closely, so a small gap is measured well. A large set does not
# say that its models are equally good. It says that this loss, on these days, cannot tell.
#
# Does the set escape the trap? Go back to the fields of twenty equal rivals, and count how often it throws the
# benchmark out. Their days are independent, so a block is one day.

# %%
p_values = [vn.confidence_set(field, draws=100, block=1).iloc[0] for field in fields]
print(f"Simulated false alarms: {np.mean(np.less(p_values, 0.1)):.0%}")

# %% [markdown]
# That is well under 10%, since the set's promise covers all twenty-one equals at once. It can only allow for the
# models that you give it, though. So enter everything that you tried.
#
# ## A table for a paper
#
# Now the whole panel. `vn.comparison_table` gives each model's ratio to the benchmark with its interval, the stars of a
# Diebold-Mariano test with `lags="auto"`, and its place in the 90% set. Stocks share their crises, so both tests see one
# loss a day, pooled over stocks.

# %%
everywhere = vn.backtest(panel, models, window=window)
table = vn.comparison_table(everywhere, benchmark="HAR", losses=["QLIKE"])
table.set_index("model")[["ratio", "low", "high", "stars", "in_set", "n"]].round(3)

# %% [markdown]
# One, two and three stars mean a p-value under 10%, 5% and 1%, and `n` counts each model's forecasts. Stars and the set
# answer different questions. On the Dow all three logHARs beat HAR at the 5% level, but only the one with VIX is in
# the set. The test is two-sided, so HARJ and the random walk earn their stars by losing. Their 95% intervals
# exclude one, and still they lack a second star. The interval comes from a bootstrap and the stars from another
# method, so near the line the two can disagree.
#
# `vn.latex_table(table)` sets this for a journal: see [Comparing forecasts](../docs/comparing.md).

# %% [markdown]
# ## When was the gain earned?
#
# A mean hides its history. So add up, day by day, the benchmark's loss less the model's. This **cumulative loss
# difference** rises while the model wins. A steady slope is a lead that you may hope to keep. A single step is one
# crisis, however many stars it has. The figure gives the sum in percent of HAR's total loss, so a ratio of 0.9 ends at 10.

# %%
shown = everywhere.query("model in ['HAR', 'CHAR', 'logHAR', 'logHAR, VIX']")
lesson.figure(
    vn.plot_cumulative_losses(shown, benchmark="HAR", loss="QLIKE"),
    f"The QLIKE that three models save over HAR, on {panel['asset'].nunique()} stocks. Each line ends at one less its ratio in the table.",
    alt="Three running totals. The two for logHAR climb slowly and leap in 2020, and that for CHAR stays near zero.",
)

# %% [markdown]
# On the Dow the picture shows both. logHAR gains a little in most years, and then over a third of its whole lead in
# the spring of 2020. The table could not have told you that.
#
# [The replication of Christensen et al.](replications/christensen.ipynb) puts the confidence set to work on machine
# learning, and [the leaderboard](../book/leaderboard.md) holds a contest whose field was fixed before it was scored.

# %% [markdown]
# ## Takeaways
#
# - The best of many models is partly the luckiest. A test of that winner against the benchmark rejects far too often.
# - Report the confidence set, not the winner, and enter every model that you tried.
# - A large set means weak evidence, not equal models.
# - Show the cumulative loss difference, so that a reader can tell a steady lead from one crisis.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. Twenty chances.** You make twenty *independent* tests at 10%, and every null is true. Store in
# `answer_1` the probability that at least one rejects. Why did the simulation find less?

# %% tags=["solution"]
answer_1 = 1 - 0.9**20
print(f"{answer_1:.0%}")

# %% [markdown] tags=["solution"]
# The simulation's twenty tests share one benchmark, so they are not independent. When it is lucky, nobody beats it.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Less evidence.** Keep only the last 250 rows of `vn.daily_losses(race, "QLIKE")`, about a year. Store in
# `answer_2` the number of models in their 90% confidence set.

# %% tags=["solution"]
one_year = vn.confidence_set(vn.daily_losses(race, "QLIKE").tail(250))
answer_2 = (one_year >= 0.1).sum()
print(f"The set holds {answer_2} models")

# %% [markdown] tags=["solution"]
# For AAPL the set grows, as a confidence interval does when the sample shrinks.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Crowding the field.** Give logHAR twenty useless rivals: copies of its daily QLIKE, each with noise of
# mean zero added. Where does logHAR rank among the twenty-one? Is it in their confidence set?

# %% tags=["solution"]
own = vn.daily_losses(race, "QLIKE")[["logHAR"]]
noise = np.random.default_rng(0).normal(0, 0.1, (len(own), 20))
twins = pd.DataFrame(own.to_numpy() + noise, own.index).add_prefix("twin ")
crowd = twins.join(own)
print(f"logHAR ranks {crowd.mean().rank()['logHAR']:.0f} of 21 among simulated twins")
print(f"and its p-value is {vn.confidence_set(crowd, draws=200)['logHAR']:.2f}")

# %% [markdown] tags=["solution"]
# About half of the twins beat it by luck, and a table of mean losses would crown one. The confidence set allows for
# the number of tries.

# %% [markdown] tags=["exercise"]
# **Exercise 4. The same race by MSE.** Draw the cumulative loss differences of `shown` under MSE. Which picture would
# you rather defend?

# %% tags=["solution"]
lesson.figure(
    vn.plot_cumulative_losses(shown, benchmark="HAR", loss="MSE"),
    "The squared error that the same three models save over HAR.",
    alt="Three running totals that lie flat for years, and move in a few steps.",
)

# %% [markdown] tags=["solution"]
# On the Dow the lines lie flat for years and move in a few steps, so the ranking by MSE is a ranking on a few crises.

# %% [markdown] tags=["slides", "remove-cell"]
# # 2.4 Many models at once
#
# Someone has to come first, even in a field of equals. Which of many models can the data really tell apart?
#
# ## Seven models forecast tomorrow's variance
#
# - **HAR** regresses on the last day, week and month. **HARJ** adds jumps, and **CHAR** leaves them out.
# - **logHAR** is HAR in logarithms.
# - Two more add a predictor to logHAR: the last **quarter**, or **VIX**, the market's own forecast.
# - The random walk, **RW**, repeats today.
#
# ## Each is charged two losses
#
# With outcome $y$ and forecast $\hat y$:
#
# $$\text{MSE:}\ (y - \hat y)^2 \qquad \text{QLIKE:}\ \frac{y}{\hat y} - \log\frac{y}{\hat y} - 1$$
#
# We average each over the days, and divide by that of the benchmark, HAR.
#
# ## Many of the intervals overlap
#
# @figure for each of six models
#
# ## A trap: testing the winner
#
# - It is tempting to pick the lowest loss, and test it against the benchmark.
# - But the Diebold-Mariano test is for a pair named *before* the losses were seen.
# - The best of many has had many chances to be lucky: **multiple testing**.
# - To choose and to test on the same days is **data snooping**.
#
# ## Among equals, more rivals bring more false wins
#
# Simulate losses that are pure noise, and test the best rival against the benchmark at 10%.
#
# @result alarms = pd.DataFrame
#
# > The rivals that count include those that were tried and never reported.
#
# ## Bonferroni shares out the level
#
# Make $k$ tests, each at the level $\alpha / k$. If every null is true,
#
# $$P(\text{some test rejects}) \le \sum_{i=1}^k P(\text{test } i \text{ rejects}) = \alpha.$$
#
# That is safe, but too strict for rivals that are near copies of each other. And it needs a benchmark.
#
# ## A confidence set holds the best models
#
# Let $\mathcal M^*$ be the models whose expected loss is least. The 90% **model
# confidence set** is a list $\widehat{\mathcal M}$ such that, in large samples,
#
# $$P(\mathcal M^* \subseteq \widehat{\mathcal M}) \ge 0.9.$$
#
# It is to a best model what a confidence interval is to a parameter (Hansen, Lunde and Nason, 2011).
#
# ## One statistic tests all pairs at once
#
# Let $\bar d_{ij}$ be the mean loss of model $i$ less that of $j$. Take the largest gap, in standard errors:
#
# @formula T = \max_{i,j}
#
# The null is that all are equally good. The distribution of $T$ then depends on how their losses move together.
#
# ## The bootstrap shows what luck can do
#
# Resample the days in blocks. A history $b$ has gaps $\bar d^{\,b}_{ij}$, which we centre on the real ones:
#
# $$T^b = \max_{i,j} \frac{|\bar d^{\,b}_{ij} - \bar d_{ij}|}{\widehat{\operatorname{se}}(\bar d_{ij})}.$$
#
# Centring makes a world of equals. The p-value is the share of histories with $T^b > T$.
#
# ## Under MSE, luck seldom gives a gap like ours
#
# @result first_round = np.mean
#
# Seven models make 21 pairs. The share is the p-value, and below 10% we reject that all seven are equally good.
#
# ## Drop the worst, and test again
#
# 1. If the test rejects, drop the worse model of the pair with the largest gap.
# 2. Test those that are left, and so on.
# 3. A model's p-value is the largest of any round up to the one that drops it.
# 4. The 90% set holds those with a p-value of at least 0.10.
#
# > Why no correction for the rounds? A best model is dropped only if a test of a true null rejects, and the first such round has the level 10%.
#
# ## QLIKE tells the models apart better than MSE
#
# @figure Two panels of horizontal bars
#
# > A large set does not say that its models are equally good. It says that this loss, on these days, cannot tell. Ask how RW can stay in under MSE when HAR is out: its gaps are larger, but far noisier.
#
# ## The set escapes the trap
#
# Back to the simulated field of twenty equal rivals. How often does the 90% set throw the benchmark out?
#
# @result Simulated false alarms
#
# It can allow only for the models that you give it. Enter everything that you tried.
#
# ## One table holds what a referee asks for
#
# @result everywhere = vn.backtest
#
# All stocks: QLIKE over HAR's, its 95% interval, and the 90% set. Stars: Diebold-Mariano against HAR at 10%, 5%, 1%, which can disagree with the interval. `n` counts forecasts.
#
# ## A running sum shows when the gain was earned
#
# With the losses $L_{\text{HAR},t}$ and $L_t$ of day $t$, the **cumulative loss difference** up to day $\tau$ is
#
# $$C_\tau = \sum_{t \le \tau} (L_{\text{HAR},t} - L_t).$$
#
# - It rises while the model wins.
# - A steady slope is a lead that you may hope to keep. A step is one crisis.
#
# ## logHAR gains in most years, and most in 2020
#
# @figure climb slowly and leap in 2020
#
# ## Takeaways
#
# - The best of many models is partly the luckiest.
# - Report the confidence set, and enter every model that you tried.
# - A large set means weak evidence, not equal models.
# - Show the cumulative loss difference.
