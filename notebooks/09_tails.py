# %% [markdown]
# # 9.4 The far tail
#
# A clearing house must survive the loss that comes once in a thousand days. Four years of data hold about one such
# day, and often none. How can we estimate a loss that we have hardly seen?
#
# **You will learn** to
#
# - fit a generalised Pareto distribution to the largest losses, and read a quantile beyond the data;
# - say why returns must first be divided by their volatility;
# - keep one *bad print*, a wrongly recorded price, from ruling the answer, without hiding a crash.
#
# It takes about 35 minutes, and builds on [value at risk](09_evaluation.ipynb).

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import volnb.api as vn

lesson = vn.Lesson(edition)
stock = lesson.stock(asset, ["ret"])
returns = stock.set_index("date")["ret"].dropna()
losses = -returns  # in this lesson, large is bad

# %% [markdown]
# Sort the days from the worst down, and plot each loss against the share of days that were at least as bad. On log
# scales, a tail that fades like a power of the loss is a straight line.

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ranked = np.sort(losses)[::-1][: len(losses) // 10]
chance = np.arange(1, len(ranked) + 1) / (len(losses) + 1)
ax.loglog(ranked, chance, ".", color=vn.BLUE, label=asset)
bell = stats.norm.isf(chance, losses.mean(), losses.std())
ax.loglog(bell, chance, color=vn.BLACK, label="A normal with the same variance")
ax.set(xlabel="A day's loss, %", ylabel="Share of days as bad")
ax.xaxis.set(
    major_formatter="{x:g}", minor_formatter=lambda x, _: f"{x:g}" if x < 9 else ""
)
ax.legend()
lesson.figure(
    fig,
    f"The worst tenth of {asset}'s days. The rarer the day, the further the normal falls short of it.",
    alt="Dots run down to the right, while the normal's curve plunges well to their left.",
)

# %% [markdown]
# ## One shape for every tail
#
# Averages tend to a normal, nearly whatever is averaged. **Extreme value theory** has a like result for tails
# ([Pickands, 1975](../book/references.bib#pickands1975)). Take the losses $X$ above a **threshold** $u$. For nearly any
# continuous distribution, as $u$ rises their excess over it tends to a **generalised Pareto distribution**:
#
# $$\Pr(X - u > x \mid X > u) \approx \Big(1 + \frac{\xi x}{\beta}\Big)^{-1/\xi}.$$

# %% [markdown]
# The *scale* $\beta$ carries the units. The **shape** $\xi$ says what kind of tail it is.
#
# | Shape | The tail | For example |
# |---|---|---|
# | $\xi < 0$ | ends at a largest loss | a uniform |
# | $\xi = 0$ | fades like $e^{-x/\beta}$, the formula's limit | a normal, an exponential |
# | $\xi > 0$ | fades like $x^{-1/\xi}$, and has no moments from order $1/\xi$ up | Student's $t$, with $1/\xi$ degrees of freedom |
#
# So we need no model of ordinary days, which are many and would decide any fit to the whole distribution. We fit two
# numbers to the worst days alone. The method is called **peaks over threshold**. We take the worst tenth, and let
# SciPy maximise the likelihood. From $k$ losses, the shape has a standard error of about $(1 + \xi)/\sqrt{k}$.

# %%
n = len(losses)
k = int(np.ceil(n / 10))
u = losses.nlargest(k + 1).iloc[-1]
xi, _, beta = stats.genpareto.fit(losses.nlargest(k) - u, floc=0)
print(f"{k} of {n:,} losses exceed {u:.2f}%. Scale {beta:.2f}")
print(f"Shape {xi:.2f}, with a standard error of {(1 + xi) / np.sqrt(k):.2f}")

# %% [markdown]
# ## Beyond the data
#
# If $k$ of $n$ losses exceed the threshold $u$, a loss passes $u + x$ with probability $k/n$ times the Pareto's. Set that
# to $\alpha$ and solve, for the value at risk. The excess over that is Pareto again, with the same shape and the scale
# $\beta + \xi\,(\text{VaR} - u)$. A Pareto's mean is its scale over $1 - \xi$, which gives the shortfall.
# As losses, and for $\xi < 1$:
#
# $$\text{VaR} = u + \frac{\beta}{\xi}\Big[\Big(\frac{k}{n\alpha}\Big)^{\xi} - 1\Big], \qquad
# \text{ES} = \text{VaR} + \frac{\beta + \xi\,(\text{VaR} - u)}{1 - \xi}.$$

# %%
alpha = 0.001
var = u + beta / xi * ((k / (n * alpha)) ** xi - 1)
es = var + (beta + xi * (var - u)) / (1 - xi)
print(f"Once in {1 / alpha:,.0f} days: a loss over {var:.1f}%, of {es:.1f}% on average")

# %%
tail = vn.pareto_tail(returns)  # it takes returns, and gives them
print("Same as by hand:", np.allclose(tail.risk(alpha), [-var, -es], rtol=1e-3))

# %% [markdown]
# The formula will as gladly give the loss of a century, so ask how much it knows. The threshold is a compromise. Set it
# high, and few losses are left to fit. Set it low, and the theorem does not yet apply. The usual check is to try
# many, and look for a stretch where the shape stays level. Here `share` is $k/n$, and the threshold is given as a return, $-u$.

# %%
shares = pd.Series([0.02, 0.05, 0.1, 0.15, 0.2, 0.3], name="share")
shares = shares[shares * n >= 25]
shapes = pd.DataFrame([vn.pareto_tail(returns, share) for share in shares], shares)
shapes["error"] = (1 + shapes["shape"]) / np.sqrt(shapes["share"] * n)
shapes[["threshold", "shape", "error"]].round(2)

# %% [markdown]
# For AAPL the shape is positive, and about level for shares of a tenth or less: a fat tail. But even with twenty years of data it is known to one
# digit at best. And these standard errors assume that the losses are independent draws from one distribution. Are they?

# %% [markdown]
# ## A trap: the tail of the raw returns
#
# Large losses come in bunches, because volatility does. A Pareto fitted to raw returns mixes calm years with storms. It
# answers "how bad is one day in a thousand, picked at random?" A risk manager is asking about *tomorrow*.
#
# The repair of [McNeil and Frey (2000)](../book/references.bib#mcneil2000) is to **filter first**. Divide each return by its
# volatility forecast, fit the Pareto to those $z$, and multiply its quantile by tonight's forecast.

# %% [markdown]
# They filtered with a GARCH, and any forecast will do. We take logHAR's, and look at when the worst 1% of days came, before and
# after dividing.

# %%
forecasts = vn.backtest(stock, "logHAR", window=window)
days = forecasts.dropna(subset="actual").set_index("target_end")
raw = returns[days.index]
z = raw / np.sqrt(days["forecast"])

series = pd.DataFrame({"Raw": raw, "Filtered": z})
extreme = series < series.quantile(0.01)
lately = extreme.shift().rolling(10).sum() > 0
summary = {
    "Share within ten days of another": (extreme & lately).sum() / extreme.sum(),
    "Shape": series.apply(lambda values: vn.pareto_tail(values).shape),
}
pd.DataFrame(summary).round(2)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, figsize=(6.4, 4), sharex=True)
for ax, name, unit in zip(axes, series, ("Return, %", "z"), strict=True):
    ax.plot(series[name], color="#BBBBBB", linewidth=0.5)
    ax.plot(series[name][extreme[name]], "o", color=vn.RED, markersize=3.5)
    ax.set(title=name, ylabel=unit)
lesson.figure(
    fig,
    f"The worst 1% of {asset}'s days, before and after dividing by the volatility forecast. Filtering spreads them through time.",
    alt="Two series with their lowest points marked. The marks bunch in the upper one, and are scattered in the lower.",
)

# %% [markdown]
# If days were independent, about one extreme in ten would follow another within ten days. For AAPL the raw extremes do
# so far more often, and the filtered ones do not. The shape falls too, though it is measured roughly. That
# suggests that part of the fat tail was changing volatility, which we can forecast. What is left is surprise.
#
# The cost of the trap shows in a backtest. With `tail="pareto"`, `vn.value_at_risk` refits the Pareto each evening to
# the last thousand $z$. A forecast that never changes leaves the returns raw. We use the 1% VaR, to have breaches to count, and
# split the days by that evening's forecast.

# %%
fixed = forecasts.assign(forecast=1.0)
risks = {
    "Raw": vn.value_at_risk(fixed, stock, 0.01, tail="pareto", cap=None),
    "Filtered": vn.value_at_risk(forecasts, stock, 0.01, tail="pareto"),
}
breaches = pd.DataFrame({name: table["breach"] for name, table in risks.items()})
weather = pd.qcut(forecasts["forecast"], [0, 0.4, 0.8, 1], ["calm", "usual", "stormy"])
(100 * breaches.groupby(weather, observed=True).mean()).round(1)  # % of days

# %% [markdown]
# For AAPL the raw VaR is far too wide in a calm, and is breached twice as often as promised in a storm, when it matters. The filtered one
# is not perfect either, but its error in a storm is on the safe side.

# %% [markdown]
# ## One bad print
#
# A 1% shortfall from a thousand days is the mean of ten numbers. Let one be a typing error, and it rules the answer
# until it leaves the window, four years on. Yet a rule that deletes large falls would delete real crashes too.

# %% [markdown]
# `vn.value_at_risk` takes a middle way. No past day counts as more than `cap=10` standard deviations of $z$, measured so
# that the day itself cannot move them. It names that day in the column `outlier`, and keeps the shortfall with the day in
# full as `es_uncapped`. Let us spoil one return, as
# if the price had been recorded at a tenth of its value.

# %%
spoilt = stock.copy()
spoilt.loc[spoilt.index[-200], "ret"] = 100 * np.log(0.1)
versions = {"Clean": stock, "Spoilt": spoilt}
last = {
    name: vn.value_at_risk(forecasts, v, 0.01).tail(1) for name, v in versions.items()
}
print(f"The outlier: {last['Spoilt']['outlier'].item():%d %B %Y}")
pd.concat(last).droplevel(1)[["var", "es", "es_uncapped"]].round(1)

# %% [markdown]
# The value at risk hardly moves, since a quantile only counts the days beyond it. The shortfall in full is absurd, and the
# capped one is merely high. No rule can tell a bad print from a crash, so look the day up. If it is an error, mend the file.
# If it was real and could happen again, use `es_uncapped`.

# %% [markdown]
# ## Does it work?
#
# One stock cannot test a VaR that is breached once in four years, but [twelve markets](../docs/risk.md#the-evidence)
# can. Each rule sets the 0.1% VaR from the last thousand days: by the worst of them (*Historical*), or by a Pareto. *Filtered* and
# *Filtered Pareto* do the same to the $z$ from logHAR's forecasts, and *Normal* takes $z$ to be standard normal. Beside each
# rule's [FZ loss](09_evaluation.ipynb), the table shows how deep its
# breaches went: their mean return over the shortfall should be one. Both have 95% intervals.

# %%
world = vn.published_scores("risk", "rates").query("contest == 'far'")
print(f"{world['days'].iloc[0]:,} days, all assets together")
world = world.set_index(["measure", "model"])[["value", "low", "high"]]
names = {"loss": "FZ loss, less Filtered's", "depth": "Return over shortfall"}
pd.concat({names[key]: world.loc[key] for key in names}, axis=1).round(2)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 2.6))
rows = 1000 * world.loc["rate"]
ax.hlines(rows.index, rows["low"], rows["high"], color=vn.BLUE, linewidth=2)
ax.semilogx(rows["value"], rows.index, "o", color=vn.BLUE, markersize=6)
ax.axvline(1, color=vn.BLACK, linewidth=0.9)
ax.set_xticks([0.5, 1, 2, 5, 10], ["0.5", "1", "2", "5", "10"])
ax.minorticks_off()
ax.set(xlabel="Breaches in 1,000 days (1 was promised)", ylim=(len(rows) - 0.5, -0.5))
lesson.figure(
    fig,
    "Breaches of the 0.1% value at risk in the world's markets from 2018, with 95% intervals. The normal is far out. The Pareto comes much nearer, and is still too mild.",
    alt="A dot and an interval for five rules. The normal's lies far to the right of the others.",
    simulated=False,
)

# %% [markdown]
# The normal is breached over six times as often as it promises. Among the others it is filtering that matters: both raw
# rules have a clearly higher loss, and breach rates so uncertain that they could be right or badly wrong.
#
# The Pareto is no cure-all. Filtered, it is still breached more often than promised, while simply taking the worst of a
# thousand $z$ gets the count right. But that one day says nothing about what lies beyond it, and the Pareto's shortfall is much nearer
# the truth. By the loss, which weighs both, the two cannot be told apart. The curve earns its place when you need a shortfall, or
# a loss that is rarer than your data can show.

# %% [markdown]
# ## Takeaways
#
# - Beyond a high threshold, tails are generalised Pareto. One number, the shape, says how fat, and it is hard to pin down.
# - Filter first. The tail of raw returns describes a random day, and not tomorrow.
# - In the world's markets filtering mattered more than the curve, which improved the shortfall but was breached too often.
# - A few days make the shortfall. Know which they are.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. The loss of a decade.** By `tail`, the fit to the raw returns, what loss is exceeded on one day in ten
# years of 252 days? Store it in `answer_1`, as a positive log return in percent.

# %% tags=["solution"]
answer_1 = -tail.risk(1 / 2520).var
print(f"{answer_1:.1f}%. The worst of the {n:,} days lost {losses.max():.1f}%")

# %% [markdown] tags=["solution"]
# This is called a *return level*. For a question about a whole decade, with all its calms and storms, the raw returns
# are the right ones to fit.

# %% [markdown] tags=["exercise"]
# **Exercise 2. How far beyond?** As $\alpha$ shrinks, the ratio of shortfall to value at risk tends to a limit that depends on
# the shape alone. Find it from the formulas, and store its value for a Student's $t$ with four degrees of freedom in `answer_2`.

# %% tags=["solution"]
answer_2 = 1 / (1 - 1 / 4)
far = stats.t.isf(1e-6, 4)
print(
    f"{answer_2:.3f}; one in a million gives {(4 + far**2) / 3 * stats.t.pdf(far, 4) / 1e-6 / far:.3f}"
)

# %% [markdown] tags=["solution"]
# As VaR grows, $u$ and $\beta$ cease to matter, which leaves $1/(1 - \xi)$. For a normal the ratio tends to one: a breach
# is barely a breach. With a fat tail it overshoots by a fixed share, however far out the VaR is.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Is the curve worth it?** Draw 300 samples of a thousand returns from a Student's $t$ with four degrees of
# freedom. Estimate the 0.1% quantile in each by `vn.tail_risk` and by `vn.pareto_tail`. Which is nearer the truth? Which errs on the safe side?

# %% tags=["solution"]
samples = stats.t.rvs(4, size=(300, 1000), random_state=0)
estimates = {
    "Worst day": [vn.tail_risk(sample, 0.001).var for sample in samples],
    "Pareto": [vn.pareto_tail(sample).risk(0.001).var for sample in samples],
}
over_truth = pd.DataFrame(estimates) / stats.t.ppf(0.001, 4)
over_truth.quantile([0.05, 0.5, 0.95]).round(2)

# %% [markdown] tags=["solution"]
# In these simulated samples the Pareto is much steadier, since it draws on a hundred losses and not on one. It is
# also a little too mild more often than not, while the worst day errs on the safe side, and is sometimes far too severe.

# %% [markdown] tags=["slides", "remove-cell"]
# # 9.4 The far tail
#
# Four years hold about one loss of the kind that comes once in a thousand days. How can we estimate what we have hardly seen?
#
# ## The rarer the loss, the worse the normal does
#
# @figure Dots run down to the right
#
# ## Beyond a threshold, tails share one form
#
# A loss $X$ is minus the return. Take those above a high **threshold** $u$. Their excess is nearly **generalised Pareto** (Pickands, 1975):
#
# @formula \Pr(X - u > x
#
# $\beta$ is the scale, and $\xi$ the **shape**.
#
# ## The shape says how fat the tail is
#
# | Shape | The tail | For example |
# |---|---|---|
# | $\xi < 0$ | ends | a uniform |
# | $\xi = 0$ | fades like $e^{-x/\beta}$ | an exponential; a normal's excess, far out |
# | $\xi > 0$ | fades like $x^{-1/\xi}$ | a $t$ with $1/\xi$ degrees of freedom |
#
# ## Fit two numbers to the worst tenth of days
#
# ```python
# k = int(np.ceil(len(losses) / 10))
# u = losses.nlargest(k + 1).iloc[-1]
# xi, _, beta = stats.genpareto.fit(losses.nlargest(k) - u, floc=0)
# ```
#
# @result xi, _, beta =
#
# ## Solve for the value at risk
#
# $k$ of $n$ losses exceed $u$. The value at risk, VaR, is the loss that is passed with probability $\alpha$:
#
# $$\alpha = \frac{k}{n}\Big(1 + \frac{\xi\,(\text{VaR} - u)}{\beta}\Big)^{-1/\xi} \quad\Longrightarrow\quad \text{VaR} = u + \frac{\beta}{\xi}\Big[\Big(\frac{k}{n\alpha}\Big)^{\xi} - 1\Big].$$
#
# ## The shortfall follows from the mean excess
#
# If $\xi < 1$, a Pareto's mean is $\beta/(1 - \xi)$. Its excess over VaR is Pareto again, with the scale $\beta + \xi(\text{VaR} - u)$. So the expected shortfall, the mean loss beyond VaR, is
#
# $$\text{ES} = \text{VaR} + \frac{\beta + \xi\,(\text{VaR} - u)}{1 - \xi}.$$
#
# @result Once in {1 / alpha
#
# ## The threshold trades bias for noise
#
# @result shapes["error"] =
#
# Fit to each `share` of the days, and look for a level stretch. `error` is the shape's standard error. Our tables give returns, so $u$ shows as negative.
#
# ## A trap: the tail of the raw returns
#
# - The theory takes losses as independent draws from one distribution.
# - But large losses come in bunches, because volatility does.
# - The raw tail describes a day picked at random. We asked about tomorrow.
#
# ## The repair is to filter first
#
# Let $\hat y_{t,1}$ be logHAR's forecast of variance. Divide each return by its root (McNeil and Frey, 2000):
#
# $$z_{t+1} = r_{t+1} / \sqrt{\hat y_{t,1}}.$$
#
# Fit the Pareto to past $z$, and multiply its quantile by tonight's $\sqrt{\hat y_{t,1}}$.
#
# ## Filtering spreads the extremes through time
#
# @figure Two series with their lowest points marked
#
# ## Filtering also thins the tail
#
# @result extreme = series <
#
# Of independent days' worst 1%, about one in ten would follow another so soon.
#
# ## The raw VaR fails in a storm
#
# @result weather = pd.qcut
#
# Percent of days on which the 1% VaR was breached, by the evening's forecast.
#
# ## One bad print can rule the shortfall
#
# A 1% shortfall from a thousand days is the mean of ten numbers. Spoil one price by a factor of ten:
#
# @result spoilt = stock.copy()
#
# `es` counts no day as more than ten standard deviations. If the fall was real, use `es_uncapped`.
#
# ## Five rules set a 0.1% VaR in twelve markets
#
# | From the last thousand days | Raw returns | Filtered |
# |---|---|---|
# | The worst day | Historical | Filtered |
# | A Pareto | Pareto | Filtered Pareto |
#
# The fifth, Normal, takes $z$ to be standard normal.
#
# ## Even the filtered Pareto is too mild
#
# @figure A dot and an interval for five rules
#
# ## Filtering matters more than the curve
#
# @result world = vn.published_scores
#
# The FZ loss scores VaR and shortfall together. On breaches, return over shortfall should be one.
#
# ## Takeaways
#
# - Far tails are generalised Pareto, and their shape is hard to pin down.
# - Filter first.
# - The curve improves the shortfall, but not the count of breaches.
# - A few days make the shortfall. Know which they are.
