# %% [markdown]
# # 2.3 Repairing HAR
#
# [HAR](02_har.ipynb) treats all variance alike. It does not ask whether today's came from one jump or from steady
# trading, from falls or from rises, or whether it was well measured. Each of those omissions has its repair, and its
# paper. But a regression with more terms has more ways to go wrong, and the rule that catches its failures can matter
# more than the repair.
#
# **You will learn** to
#
# - build HAR's descendants, and reproduce their published results;
# - deal with a forecast of variance that is below zero;
# - ask *which* HAR a paper has beaten.
#
# It takes about 35 minutes, and uses [the last lesson's](02_judging_forecasts.ipynb) losses and intervals. Each fit
# learns from the last `window` days. We begin with the S&P 500 index from 1997 to 2013, whose file has every
# [realized measure](01_data.ipynb), and then turn to `asset`.

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm

import volnb.api as vn

lesson = vn.Lesson(edition)
index, panel = lesson.index(["ret"]), lesson.panel(["rv"])
needed = ["ret", "earnings", "vix", "hang_seng", "ads", "tbill", "policy_uncertainty"]
stock = lesson.stock(asset, needed)

# %% [markdown]
# ## The family
#
# Each descendant mends one fault, and all are still fitted by least squares.
#
# - *Jumps do not persist.* **HARJ** adds today's jump, $\max(RV_t - BV_t, 0)$, and **CHAR** uses the means of bipower
#   variation $BV$ in place of those of $RV$.
# - *Falls matter more than rises.* **SHAR** splits today's variance into the semivariances $RV_t^-$ and $RV_t^+$.
#   **LevHAR** adds the mean return of the last day, week and month, where it is negative.
# - *Some days are badly measured.* **HARQ** adds $\sqrt{RQ_t}\,RV_t$, where $RQ_t$ is quarticity.
# - *Other things matter too.* **HARX** adds [covariates](01_stylised_facts.ipynb), such as VIX and earnings dates.
#
# The jump models go back to [Andersen et al. (2007)](../book/references.bib#andersen2007). SHAR is from
# [Patton and Sheppard (2015)](../book/references.bib#patton2015), LevHAR from
# [Corsi and Renò (2012)](../book/references.bib#corsi2012), and HARQ from
# [Bollerslev, Patton and Quaedvlieg (2016)](../book/references.bib#bollerslev2016).

# %% [markdown]
# ## Build HARQ by hand
#
# HARQ deserves a second look. Noise in a predictor shrinks its slope, which is called **attenuation bias**. So HAR
# gives today's variance one small weight, a compromise between the days that were measured well and those that were
# not. But $\sqrt{RQ_t}$ is proportional to the standard error of $RV_t$, so we know which days are which. Let the slope
# depend on it:
#
# $$y_{t,1} = \beta_0 + \left(\beta_d + \beta_Q\sqrt{RQ_t}\right) RV_t + \beta_w\,RV_t^{(5)} + \beta_m\,RV_t^{(22)} + u_t.$$
#
# With $\beta_Q < 0$ the model listens to today's variance when it is precise, and discounts it when not. Multiply out
# the bracket, and it is HAR with one more column, which we call `noise`.

# %%
days = index.set_index("date")
rv, y = days["rv"], days["rv"].shift(-1)
X = pd.DataFrame({"const": 1.0, "day": rv})
X["week"], X["month"] = rv.rolling(5).mean(), rv.rolling(22).mean()

har = sm.OLS(y, X, missing="drop").fit()
harq = sm.OLS(y, X.assign(noise=np.sqrt(days["rq"]) * rv), missing="drop").fit()

model = vn.HARQ()
model.fit(model.predictors(days), y)
print("Same as by hand:", np.allclose(model.coef_, harq.params.drop("const")))
fits = pd.DataFrame({"HAR": har.params, "HARQ": harq.params}, harq.params.index)
lesson.table(fits, "The coefficients on the index. HAR has no noise term.")

# %%
slope = harq.params["day"] + harq.params["noise"] * np.sqrt(days["rq"])

fig, ax = plt.subplots(figsize=(6.4, 3))
ax.plot(vn.annualised_volatility(rv), slope, ".", color=vn.colour("HARQ"), label="HARQ")
ax.axhline(har.params["day"], color=vn.colour("HAR"), label="HAR")
ax.set(xlabel="Today's volatility, % a year", ylabel="Slope of today's variance")
ax.legend()
lesson.figure(
    fig,
    "The weight of today's variance on each day of the index. HARQ trusts a calm day more than a wild one.",
    alt="HARQ's slope lies well above HAR's constant one on calm days, and falls as volatility rises.",
)

# %% [markdown]
# On the S&P 500, a well measured day gets more than twice the weight that HAR gives it: a handful of bad days had
# dragged the slope down for all. Those are wild days too, so HARQ, like logHAR, keeps spikes from ruling the fit.
#
# ## Does it work?
#
# Bollerslev, Patton and Quaedvlieg raced most of these models on this very series, refitting every day. They added one
# rule, the **insanity filter**: a forecast outside the range of the *training targets*, those in its window, is
# replaced by their mean. In `volnb` it is the default for the whole family but logHAR. In the table, `high` is the
# top of the 95% interval.

# %%
family = ["HAR", "HARJ", "CHAR", "SHAR", "LevHAR", "HARQ", "logHAR"]
race = vn.backtest(index, family, window=window)
ratios = vn.loss_ratios(race, benchmark="HAR")
summary = ratios.pivot(index="model", columns="loss", values=["ratio", "high"])
summary["Filtered, %", ""] = 100 * race.groupby("model")["filtered"].mean()
summary.loc[family[1:]].round(2)

# %%
lesson.figure(
    vn.plot_ratios(ratios),
    "One-day loss on the index relative to HAR, with 95% intervals. The two losses need not agree on a repair.",
    alt="A dot and an interval for six models, under MSE and QLIKE. Most intervals under MSE include one.",
)

# %% [markdown]
# On the S&P 500 with a window of 1,000 days, every descendant beats HAR by MSE, yet only logHAR's interval lies wholly
# below one. By QLIKE just two beat it, logHAR and SHAR. LevHAR is the cautionary tale. It has bought accuracy in crises
# with erratic forecasts at other times, which MSE hardly sees, and the filter has to replace many of them.
#
# Because the data is the authors' own, we can ask for more than a similar ranking: with their window, the numbers
# should agree. The published ones below are those that the R package HARModel gives for the study, except the last,
# which is quoted from the paper.

# %%
if lesson.has_download("the published figures"):
    theirs = vn.backtest(index, ["HAR", "HARJ", "CHAR", "HARQ"], window=1000)
    ours = vn.loss_table(theirs, benchmark="HAR")
    ours.loc["HAR"] = vn.loss_table(theirs).loc["HAR"]
    published = {("HAR", "MSE"): 3.2193, ("HAR", "QLIKE"): 0.1398}
    published |= {("HARJ", "MSE"): 0.9175, ("HARJ", "QLIKE"): 1.0115}
    published |= {("CHAR", "MSE"): 0.9583, ("CHAR", "QLIKE"): 1.0201}
    published |= {("HARQ", "QLIKE"): 0.9464}
    both = pd.DataFrame({"Published": published}).assign(Ours=ours.stack())
    lesson.table(both, "HAR's own losses, and the others' relative to them.", digits=4)

# %% [markdown]
# All but the last agree to within 0.0001. We find HARQ slightly worse than HAR by QLIKE, where the paper has it better.
# A small difference in how wild forecasts are handled could explain the gap, but we cannot confirm that it does.
#
# ## A trap: a variance below zero
#
# How can more information make a forecast worse? Nothing in a linear regression keeps its forecast positive. Covariates
# whose slopes were set by a few wild days can push a calm day's forecast to zero and beyond. Here is HARX on our stock,
# with the filter switched off. It sees VIX, earnings dates, last week's return, the change in trading volume, and four
# measures of the wider economy.

# %%
raw = vn.backtest(stock, vn.HARX(filter="none"), window=window).set_index("origin")
print(f"{(raw['forecast'] <= 0).sum()} of {len(raw):,} forecasts are not positive")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3))
last = max((raw["forecast"] <= 0).rolling(125, min_periods=1).sum().argmax(), 125)
spell = raw.iloc[last - 125 : last + 20]
ax.plot(spell["actual"], color=vn.GREY, label="Outcome")
ax.plot(spell["forecast"], color=vn.colour("HARX"), label="HARX, no filter")
ax.axhline(0, color=vn.BLACK, linewidth=0.8)
ax.set(ylabel="Daily variance, %²")
ax.legend()
lesson.figure(
    fig,
    f"One-day forecasts for {asset}, in the months with the most below zero, if any. The regression does not know that zero is a floor.",
    alt="Realized variance and HARX forecasts over some months, with a line at zero that the forecasts cross.",
)

# %% [markdown]
# QLIKE is undefined for such a forecast, so every study needs a rule, and each has its own. `volnb` names them as
# follows, and marks every forecast that it changes in the column `filtered`.
#
# | `filter` | A forecast that is… | becomes |
# |---|---|---|
# | `"positive"` | zero or negative | the smallest training target |
# | `"clip"` | outside the range of the training targets | the nearer end of that range |
# | `"range"`, the insanity filter | the same | their mean |
#
# A filter treats the symptom. The cure is to forecast the logarithm, which may take any value. We try both. A log model
# exponentiates whatever it is fed, so we give it only covariates that cannot run wild.

# %%
repairs = {f"HARX, {k}": vn.HARX(filter=k) for k in ("positive", "clip", "range")}
tame = ["log_vix", "earnings", "earnings_next"]
repairs |= {"logHAR": vn.LogHAR(), "logHAR, covariates": vn.LogHAR(covariates=tame)}

repaired = vn.backtest(stock, {"HAR": vn.HAR(), **repairs}, window=window)
scores = vn.loss_table(repaired, benchmark="HAR")
scores["Filtered, %"] = 100 * repaired.groupby("model")["filtered"].mean()
scores.round(2)

# %% [markdown]
# For AAPL, the QLIKE of one and the same regression varies more than twofold with a rule that is easily lost in a
# footnote. `"positive"` is worst, because it lets through forecasts that are barely above zero. In logs, and with
# the tame ones only, covariates turn from a burden into a gain. Always report how often a filter fires.
#
# ## Which HAR?
#
# The benchmark has its footnotes too. Papers settle two more of them in half a sentence, often to save computing time.
#
# - The **window**. A *rolling* one is the last so many days, and an *expanding* one is everything so far.
# - The **refit interval**. Between refits the slopes stay put while the predictors move on. A model that is never
#   refitted has a *fixed* window.
#
# We vary one at a time, on every second stock to save our own time, and score all on the same days. This is a
# description, not a search for the best setting: choosing one by these losses would itself be look-ahead.

# %%
some = panel[panel["asset"].isin(panel["asset"].unique()[::2])][["asset", "date", "rv"]]
models = {"HAR": vn.HAR(), "HAR, clip": vn.HAR(filter="clip"), "logHAR": vn.LogHAR()}
schedules = {
    "As before": {"window": window},
    "Half the window": {"window": window // 2},
    "Expanding": {"window": "expanding"},
    "Monthly refits": {"window": window, "refit": 22},
}
runs = {name: vn.backtest(some, models, **how) for name, how in schedules.items()}
daily = pd.concat({k: vn.daily_losses(run, "QLIKE") for k, run in runs.items()}, axis=1)
means = daily.dropna().groupby("asset").mean()
grid = means.div(means["As before", "HAR"], axis=0).mean().unstack(sort=False)
grid.round(2)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 2.9))
for name, shade, mark in zip(grid, [vn.BLACK, vn.GREY, vn.BLUE], "oXs", strict=True):
    ax.plot(grid[name], grid.index, mark, color=shade, markersize=8, label=name)
ax.axvline(1, color=vn.BLACK, linewidth=0.8)
ax.set(xlabel="QLIKE relative to HAR as before", ylim=(len(grid) - 0.5, -0.5))
ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
lesson.figure(
    fig,
    "One-day QLIKE under four schedules. The black and grey marks are all one regression, and any of them could be called HAR.",
    alt="Dots for HAR spread widely across the schedules, while those for logHAR stay close together.",
)

# %% [markdown]
# On the Dow stocks, merely refitting monthly costs HAR more than logs gained. The cause is not stale slopes, since
# with `"clip"` monthly refits do no harm. It is the insanity filter, and we can see when it struck.

# %%
extra = (daily["Monthly refits", "HAR"] - daily["Monthly refits", "HAR, clip"]).dropna()
by_month = extra.groupby(extra.index.get_level_values("origin").to_period("M")).sum()
print(f"Worst month: {by_month.idxmax()}, with an extra loss of {by_month.max():,.0f}")
print(f"All other months together: {by_month.sum() - by_month.max():,.0f}")

# %% [markdown]
# In March 2020, forecasts exceeded every target in a window from before the crash. They were right to, but the filter
# put a calm period's mean in their place, just when a low forecast costs most. So "beats HAR by 10%" means little until
# you know *which* HAR: one that is filtered and rarely refitted is an easy target. logHAR needs no filter, and hardly
# notices the schedule. [The replication of Christensen et al.](replications/christensen.ipynb) races the family against
# machine learning.

# %% [markdown]
# ## Takeaways
#
# - Each of HAR's descendants is one or a few more columns in the same regression. Their gains by MSE are hard to tell
#   from luck.
# - A regression in levels can forecast a variance below zero, and more predictors make that more likely.
# - It is then at the mercy of its window, its refit interval and its filter. State all three.
# - Logs remove most of that fragility.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. SHAR by hand.** In a copy of `X`, replace `day` by the columns `rv_neg` and `rv_pos` of `days`, and fit
# the regression. Store the slope of `rv_neg` in `answer_1`. What is that of `rv_pos`?

# %% tags=["solution"]
split = X.drop(columns="day").join(days[["rv_neg", "rv_pos"]])
shar = sm.OLS(y, split, missing="drop").fit()
answer_1 = shar.params["rv_neg"]
shar.params.to_frame("SHAR").round(3)

# %% [markdown] tags=["solution"]
# On the S&P 500 the variance of falling prices carries forward, and that of rising prices has a negative slope.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Where HARQ stops listening.** From `harq`, find the quarticity $RQ_t$ at which today's variance gets no
# weight at all, and store it in `answer_2`. Does the index ever get there?

# %% tags=["solution"]
answer_2 = (harq.params["day"] / harq.params["noise"]) ** 2
print(f"RQ = {answer_2:.2f}; the largest in the file is {days['rq'].max():.2f}")

# %% [markdown] tags=["solution"]
# The S&P 500 does. Beyond that point more variance today *lowers* the forecast, which is one way for HARQ to need a
# filter. (This file's quarticity is a constant multiple of the textbook one, which changes no forecast.)

# %% [markdown] tags=["exercise"]
# **Exercise 3. Your own descendant.** Logs tamed the spikes, and falls carry news. Combine the two ideas, or try one of
# your own: any column that you add to `stock` can be a covariate. Write down what you expect before you run it.

# %% tags=["solution"]
with_falls = stock.assign(fall=stock["ret"].clip(upper=0) / np.sqrt(stock["rv"]))
entrants = {"logHAR": vn.LogHAR(), "With falls": vn.LogHAR(covariates=["fall"])}
vn.loss_table(vn.backtest(with_falls, entrants, window=window), "logHAR").round(3)

# %% [markdown] tags=["solution"]
# Dividing the fall by the day's volatility gives the predictor the same scale in calm and in crisis, which suits a
# regression in logs. If you try ten ideas and keep the best, its lead is partly luck: confirm it on other stocks.

# %% [markdown] tags=["slides", "remove-cell"]
# # 2.3 Repairing HAR
#
# HAR treats all variance alike. What do its repairs gain, and how do they go wrong?
#
# ## HAR asks only how much, and never what kind
#
# $$y_{t,1} = \beta_0 + \beta_d\,RV_t + \beta_w\,RV_t^{(5)} + \beta_m\,RV_t^{(22)} + u_t$$
#
# - $y_{t,1}$ is tomorrow's realized variance, and $RV_t^{(k)}$ the mean of the last $k$ days'.
# - Did today's come from a jump? From falls? Was it well measured?
# - **logHAR** is the same regression in logarithms.
#
# ## Jumps do not persist: HARJ and CHAR
#
# Bipower variation $BV_t$ measures the day's variance without its jumps.
#
# - **HARJ** adds today's jump, $\max(RV_t - BV_t, 0)$.
# - **CHAR** uses the means of $BV$ in place of those of $RV$.
#
# ## Falls matter more than rises: SHAR and LevHAR
#
# - **SHAR** splits $RV_t$ into the squared falls $RV_t^-$ and the squared rises $RV_t^+$.
# - **LevHAR** adds the mean return of the last day, week and month, where it is negative.
#
# ## Noise in a predictor shrinks its slope
#
# Let $y = \beta x + u$, where we see only $x + e$, with an independent error $e$. Least squares tends to
#
# $$\frac{\operatorname{cov}(y,\ x + e)}{\operatorname{var}(x + e)} = \beta\,\frac{\operatorname{var}(x)}{\operatorname{var}(x) + \operatorname{var}(e)}.$$
#
# This is **attenuation bias**. $RV_t$ is such a predictor, and its noise changes from day to day.
#
# ## HARQ trusts a day as far as it was well measured
#
# The root of quarticity, $\sqrt{RQ_t}$, is proportional to the standard error of $RV_t$.
#
# @formula \beta_Q\sqrt{RQ_t}
#
# Multiplied out, it is HAR with one more column. We expect $\beta_Q < 0$.
#
# We try it on the S&P 500 data of its authors, Bollerslev, Patton and Quaedvlieg (2016).
#
# ## On the S&P 500, calm days get far more weight
#
# @figure slope lies well above
#
# ## The family comes with an insanity filter
#
# A forecast outside the range of the targets in its window is replaced by their mean.
#
# We refit every day, and score each forecast $\hat y$ of an outcome $y$ by two losses:
#
# $$\text{MSE:}\ (y - \hat y)^2 \qquad \text{QLIKE:}\ \frac{y}{\hat y} - \log\frac{y}{\hat y} - 1$$
#
# ## Most repairs are hard to tell from luck
#
# @figure A dot and an interval for six models
#
# ## On the authors' data, we match all but one figure
#
# @result the published figures
#
# > The data and the window are those of Bollerslev, Patton and Quaedvlieg (2016).
#
# ## A trap: a variance below zero
#
# **HARX** adds covariates: VIX, earnings dates, returns, volume and the economy.
#
# Nothing in a linear regression keeps its forecast positive. With no filter:
#
# @result raw = vn.backtest
#
# ## The regression does not know that zero is a floor
#
# @figure Realized variance and HARX forecasts
#
# ## Every study has its own rule for wild forecasts
#
# | Filter | A forecast that is… | becomes |
# |---|---|---|
# | positive | zero or negative | the window's smallest target |
# | clip | outside the targets' range | the nearer end of that range |
# | range | outside the targets' range | the targets' mean |
#
# The last is the insanity filter. We try each on HARX. We also give logHAR the covariates that cannot run wild: log VIX and earnings dates.
#
# ## The rule can matter more than the model
#
# For one stock: losses over HAR's, and the forecasts replaced.
#
# @result repairs = {f"HARX
#
# ## The benchmark has its footnotes too
#
# - A *rolling* **window** is the last so many days. An *expanding* one is everything so far.
# - Between **refits** the slopes stay put, while the predictors move on.
# - We start as before, with daily refits on 1,000 days and the insanity filter, and change one thing at a time.
#
# ## Any of these could be called HAR
#
# @figure Dots for HAR spread widely
#
# ## The filter struck when it cost most
#
# The extra QLIKE of the insanity filter over clipping, with monthly refits:
#
# @result by_month = extra
#
# - In a crash, forecasts rightly exceed every target in an older window.
# - The filter then puts a calm period's mean in their place.
#
# ## Takeaways
#
# - Each of HAR's descendants is a few more columns in the same regression.
# - A regression in levels can forecast a variance below zero.
# - State the window, the refit interval and the filter.
# - Logs remove most of that fragility.
