# %% [markdown]
# # 9.1 Value at risk and expected shortfall
#
# Nobody wants a variance for its own sake. A bank wants to know how much it could lose by tomorrow, or within ten
# days, and its supervisor wants to know whether to believe the answer. This lesson turns any volatility forecast into
# such a figure, and tests it.
#
# **You will learn** to
#
# - compute value at risk and expected shortfall from a volatility forecast, and say why regulators now prefer the second;
# - backtest them as a supervisor would;
# - go from one day to ten in three ways.
#
# It takes about 45 minutes, and builds on [judging forecasts](02_judging_forecasts.ipynb) and
# [GARCH](06_garch.ipynb). Each model is fitted on the last `window` days.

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

# %% [markdown]
# ## From a variance to a loss
#
# The **value at risk** (VaR) at level $\alpha$ is the return that tomorrow's should fall below with probability
# $\alpha$. A day on which it does is a **breach**. The **expected shortfall** (ES) is the mean return on such days.
# With $\hat y_{t,1}$ tonight's forecast of tomorrow's variance, write tomorrow's return as its root
# times a standardised return $z$, whose $\alpha$ quantile is
# $q_\alpha$:
#
# $$r_{t+1} = \sqrt{\hat y_{t,1}}\; z_{t+1}, \qquad \text{VaR}_t = \sqrt{\hat y_{t,1}}\; q_\alpha,$$
#
# $$\text{ES}_t = \operatorname{E}_t\big[r_{t+1} \mid r_{t+1} \le \text{VaR}_t\big] = \sqrt{\hat y_{t,1}}\; \operatorname{E}\big[z \mid z \le q_\alpha\big].$$

# %% [markdown]
# Both are returns, so negative. A bank would drop the sign, and call our 1% VaR a 99% VaR. We use logHAR's
# forecasts, and set each day's return beside the volatility forecast for it the evening before.

# %%
alpha = 0.01
forecasts = vn.backtest(stock, "logHAR", window=window)
days = forecasts.dropna(subset="actual").set_index("target_end")
ret, sigma = stock.set_index("date")["ret"][days.index], np.sqrt(days["forecast"])
z = ret / sigma
print(f"{len(z):,} days. z has a standard deviation of {z.std():.2f}")
print(f"and a kurtosis of {z.kurt() + 3:.1f}; a standard normal has 1 and 3.")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 2.8))
q, edges = z.quantile(alpha), np.linspace(-7, 7, 71)
ax.hist(z, edges, density=True, log=True, color="#BBBBBB")
ax.plot(edges, stats.norm.pdf(edges), color=vn.BLACK, label="Normal")
ax.axvline(q, color=vn.BLUE, label="VaR")
ax.axvline(z[z <= q].mean(), color=vn.RED, linestyle="--", label="ES")
ax.set(xlabel="Return over forecast volatility, z", ylabel="Density", ylim=(5e-4, 1))
ax.legend()
lesson.figure(
    fig,
    f"{asset}'s standardised returns, on a log scale. The value at risk cuts off the worst {alpha:.0%}, and the expected shortfall is their mean.",
    alt="A histogram that is wider than a normal curve, with two vertical lines in its left tail.",
)

# %% [markdown]
# ## A trap: the textbook quantile
#
# The textbook takes $z$ to be standard normal, with density $\phi$. At 1% its quantile is −2.33, and its shortfall is
# $-\phi(q_\alpha)/\alpha = -2.67$. How often is that VaR breached?

# %%
textbook = sigma * stats.norm.ppf(alpha)
print(f"Breached on {(ret < textbook).mean():.1%} of days; {alpha:.0%} was promised.")

# %% [markdown]
# For AAPL, far too often, and for the two reasons printed above. $z$ is too wide, since realized variance
# covers trading hours only, while a day's return [includes the overnight return](01_stylised_facts.ipynb). And it has fat tails.
# Dividing by the day's own volatility removed those in that lesson, but a forecast cannot know the day's surprises.

# %% [markdown]
# The repair is to let the data supply the quantile. **Filtered historical simulation**
# ([Barone-Adesi et al., 1999](../book/references.bib#baroneadesi1999)) takes it from the standardised returns already
# seen, and takes the shortfall from the mean of those below it.
#
# $$q_\alpha = \text{the } \alpha \text{ quantile of } z_{t-999}, \dots, z_t.$$

# %% [markdown]
# *Filtered* here means divided by volatility, and has nothing to do with the insanity filter.
# If the forecast misses a fixed share of the variance, every $z$ is too large by the same factor, and the quantile
# puts back just what was missing. In the code, `"weibull"` names a rule for sample quantiles, not a distribution:
# under it a new draw falls below $q_\alpha$ with probability $\alpha$, even in a short sample. We wait for 100
# days before we begin.

# %%
seen = z.shift(1).dropna().rolling(1000, min_periods=100)  # up to the evening before
quantile = seen.apply(lambda past: np.quantile(past, alpha, method="weibull"), True)
var = (sigma * quantile).dropna()
breach = ret[var.index] < var
print(f"Breached on {breach.mean():.1%} of days.")

# %% [markdown]
# `vn.value_at_risk` does this for any forecast table, and adds the shortfall. It also limits what one freak day can do
# to the shortfall, which [lesson 9.4](09_tails.ipynb) explains. `cap=None` turns that off.

# %%
risk = vn.value_at_risk(forecasts, stock, alpha, cap=None)
latest = z.tail(1000)
worst = latest[latest <= np.quantile(latest, alpha, method="weibull")]
es = np.sqrt(forecasts["forecast"].iloc[-1]) * worst.mean()
theirs = [*risk.dropna(subset="breach")["var"], risk["es"].iloc[-1]]
print("Same as by hand:", np.allclose(theirs, [*var, es]))
print("Tomorrow: VaR {var:.1f}%, shortfall {es:.1f}%".format(**risk.iloc[-1]))

# %% [markdown]
# For a rival, drop the volatility model and take the quantile of the past returns themselves. That is plain
# *historical simulation*, which many banks use. A forecast that never changes gives just that.

# %%
fixed = forecasts.assign(forecast=1.0)
rules = {
    "Normal": vn.value_at_risk(forecasts, stock, alpha, tail="normal"),
    "Historical": vn.value_at_risk(fixed, stock, alpha, cap=None),
    "Filtered": risk,
}
risks = pd.concat(table.assign(model=name) for name, table in rules.items())

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, figsize=(6.4, 4.4), sharex=True, sharey=True)
for ax, name in zip(axes, ("Historical", "Filtered"), strict=True):
    rows = rules[name].dropna(subset="breach").set_index("target_end")
    ax.plot(rows["ret"], ".", color=vn.GREY, markersize=1.5)
    ax.plot(rows["var"], color=vn.BLUE, linewidth=0.8)
    ax.plot(rows.query("breach == 1")["ret"], "x", color=vn.RED, markersize=5)
    ax.set(title=f"{name} simulation", ylabel="Return, %")
lesson.figure(
    fig,
    f"{asset}'s returns, their {alpha:.0%} value at risk (line) and its breaches (crosses). Only the filtered VaR widens as a storm arrives.",
    alt="Two panels of daily returns. The upper VaR is almost flat; the lower one follows the returns' spread.",
)

# %% [markdown]
# ## Why the shortfall?
#
# Merging two holdings should never create risk. A measure that obeys this is **subadditive**. With $\rho(A)$ for the
# risk of holding $A$, and a loss counted as positive,
# $\rho(A + B) \le \rho(A) + \rho(B)$. It is one of the four conditions for a **coherent** measure of
# [Artzner et al. (1999)](../book/references.bib#artzner1999). Expected shortfall meets them all, and VaR fails this one.

# %% [markdown]
# The other three are mild: a holding that always loses more is riskier, twice the holding has twice the risk, and adding
# cash lowers the risk by that amount. To see VaR fail, take two independent loans. Each defaults with probability 0.8%
# and then loses 100. Lend to one, or split the money between the two. Where many outcomes tie, as here, the shortfall
# is defined as the mean of the worst $\alpha$ of them.

# %%
defaults = np.random.default_rng(0).random((2, 200_000)) < 0.008
books = {"One loan": -100 * defaults[0], "Half in each": -50 * defaults.sum(axis=0)}
tails = pd.DataFrame({name: np.sort(book)[:2000] for name, book in books.items()})
pd.DataFrame({"1% VaR": tails.max(), "1% ES": tails.mean()}).round()

# %% [markdown]
# In these simulated books, VaR finds no risk at all in the single loan, since a default is rarer than 1%, and so it
# punishes the lender who diversifies. It is blind to whatever lies beyond it. That is why the
# [Basel Committee (2019)](../book/references.bib#basel2019) moved banks' capital from the 1% VaR to the 2.5% shortfall.
# For normal returns the two are almost equal, so the change bites only where tails are fat.

# %% [markdown]
# ## Backtesting: how many, and when?
#
# [Kupiec (1995)](../book/references.bib#kupiec1995) asks whether $x$ breaches in $n$ days are plausible. He compares
# the likelihood of a coin with probability $\alpha$ with that of the best-fitting one, $\hat\alpha = x/n$. If the
# VaR is right, this *likelihood ratio* is roughly chi-squared:
#
# $$LR_{\text{count}} = 2\log\frac{\hat\alpha^{x}(1-\hat\alpha)^{n-x}}{\alpha^{x}(1-\alpha)^{n-x}} \;\sim\; \chi^2_1.$$

# %% [markdown]
# Ten breaches in a crisis can ruin a bank that ten scattered ones would not.
# [Christoffersen (1998)](../book/references.bib#christoffersen1998) compares one coin with two: one for the days after
# a breach, and one for the rest. With 1 for a breach and 0 for none, $n_{ij}$ counts the days of kind $j$ that follow
# one of kind $i$. The two coins have $\hat\pi_i = n_{i1}/(n_{i0} + n_{i1})$, and the single coin has $\hat\pi$, the share of breaches:
#
# $$LR_{\text{when}} = 2\log\frac{\hat\pi_0^{n_{01}}(1-\hat\pi_0)^{n_{00}}\;\hat\pi_1^{n_{11}}(1-\hat\pi_1)^{n_{10}}}{\hat\pi^{n_{01}+n_{11}}(1-\hat\pi)^{n_{00}+n_{10}}} \;\sim\; \chi^2_1.$$


# %% [markdown]
# The sum of the two is his test of *conditional coverage*, on two degrees of freedom.


# %%
def coin(flags, chance=None):
    """The log-likelihood of these days, by default under the coin that fits them best."""
    return stats.bernoulli.logpmf(
        flags, flags.mean() if chance is None else chance
    ).sum()


today, yesterday = breach.to_numpy()[1:], breach.to_numpy()[:-1]
count = 2 * (coin(breach) - coin(breach, alpha))
when = 2 * (coin(today[yesterday]) + coin(today[~yesterday]) - coin(today))
theirs = vn.kupiec(breach, alpha).statistic, vn.christoffersen(breach).statistic
print("Same as by hand:", np.allclose(theirs, [count, when]))

# %% [markdown]
# Supervisors use a simpler **traffic light** ([Basel Committee, 1996](../book/references.bib#basel1996)). Count the
# breaches of the 1% VaR in the last 250 days. Up to four is green. Five to nine is yellow, and raises the bank's
# capital. Ten or more is red: a right model gets there less than three times in ten thousand.

# %% [markdown]
# The shortfall needs a test of its own. On the days of a breach, the return over its shortfall should average one.
# `vn.coverage_table` gives that mean as `shortfall`, and tests whether it is above one, after
# [McNeil and Frey (2000)](../book/references.bib#mcneil2000). The three columns after it are p-values.
# `zone` is the traffic light.

# %%
record = vn.coverage_table(risks, zone=True).droplevel("asset").rename_axis(None)
tests = ["shortfall_test", "kupiec", "christoffersen"]
record[["rate", "zone", "shortfall", *tests]].round(3)

# %% [markdown]
# A small p-value rejects the rule. For AAPL the normal one fails on the count and on the shortfall. Both simulations
# pass every test, although the figure shows the plain one's breaches coming in bunches: Christoffersen's test looks only one
# day back. The traffic light sees just one year, and gives even the normal rule only a yellow.

# %% [markdown]
# Breaches are so rare that tests miss many faults, so to *rank* rules we need a loss. The **tick loss** of a VaR is
# $(\alpha - \mathbf 1\{r < \text{VaR}\})(r - \text{VaR})$. Here $\mathbf 1\{\cdot\}$ is one on a breach, and otherwise zero.
# No loss can rank shortfalls alone, but one can rank a VaR and a shortfall as a pair
# ([Fissler and Ziegel, 2016](../book/references.bib#fissler2016)). In the form of
# [Patton, Ziegel and Chen (2019)](../book/references.bib#patton2019), this **FZ loss** is lowest on average for the true pair:
#
# $$L = \frac{\text{VaR} - \max(\text{VaR} - r,\, 0)/\alpha}{\text{ES}} + \log(-\text{ES}) - 1.$$

# %%
losses = vn.daily_losses(risks, "fz")
test = vn.diebold_mariano(losses["Historical"], losses["Filtered"], lags="auto")
print(f"Historical against Filtered: a Diebold-Mariano t of {test.statistic:.1f}")
losses.mean().to_frame("FZ loss").round(3)

# %% [markdown]
# For AAPL the loss prefers the filtered rule to the plain one, which the backtest could not tell from it. To compare
# more rules at once, give `losses` to the [model confidence set](02_many_models.ipynb).

# %% [markdown]
# ## Ten days
#
# A large position takes days to sell, so capital is set for ten. There are three ways to get there.
#
# 1. **The square-root-of-time rule**: multiply the one-day figure by $\sqrt{10}$. It is exact only for independent normal returns with mean zero.
# 2. **Past ten-day returns**, each divided by the volatility forecast for its ten days, $\sqrt{10\,\hat y_{t,10}}$, as $\hat y_{t,10}$ is a mean daily variance. This works for any model.
# 3. **Simulated paths** of a GARCH: draw a past $z$, update the variance, repeat for ten days, and add up the returns.

# %%
stretched = vn.value_at_risk(forecasts, stock, alpha, root_of_time=10)
ten_days = vn.backtest(stock, "logHAR", horizon=10, window=window)
direct = vn.value_at_risk(ten_days, stock, alpha)
garch = vn.fit_garch(stock["ret"].dropna().tail(window), asymmetric=True)
paths = garch.simulate(10, paths=50_000)
tonight = {
    "Root of time": stretched[["var", "es"]].iloc[-1],
    "Ten-day returns": direct[["var", "es"]].iloc[-1],
    "GARCH paths": vn.tail_risk(paths.sum(axis=1), alpha)._asdict(),
}
pd.DataFrame(tonight).T.round(1)

# %% [markdown]
# The root of time ignores three things. Volatility drifts back to its usual level. A fall raises the volatility of the
# days after it, which fattens the ten-day tail. And adding days up averages their surprises out, which thins it. The other
# two ways allow for all three, at a price: the third trusts the GARCH, and the second has little data.
#
# Neighbouring ten-day returns share nine days. So a thousand of them hold only about a hundred separate ones, and one
# bad week makes a run of breaches. Tests that take the days as independent would reject a right model.
# `vn.coverage_table` shrinks each likelihood ratio to allow for the runs, and looks for
# bunching ten days back, where the overlap ends.

# %%
both = [stretched.assign(model="Root of time"), direct.assign(model="Ten-day returns")]
overlapping = vn.coverage_table(pd.concat(both)).droplevel("asset")
naive = vn.christoffersen(direct["breach"].dropna()).p_value
print(f"Christoffersen's p-value if the overlap is ignored: {naive:.3f}")
overlapping[["days", "breaches", "rate", "kupiec", "christoffersen"]].round(3)

# %% [markdown]
# ## Does it work?
#
# With the overlap allowed for, both rules pass for AAPL. But one stock has too few breaches to settle much.
# So we ran these rules on [twelve markets](../docs/risk.md#the-evidence)
# from 2018, with logHAR's forecasts unless another model is named: HAR, the
# [EWMA of RiskMetrics](03_har_from_daily_prices.ipynb), or Pretrained1, the first version of the
# [pretrained model](09_pretrained_models.ipynb) of lesson 9.3. The table gives each rule's FZ loss less
# that of the filtered rule, with a 95% interval, so below zero is better. At ten days, *Filtered* is the rule from past
# ten-day returns.

# %%
world = vn.published_scores("risk", "rates").query("contest in ['day', 'ten days']")
world = world.set_index(["measure", "contest", "model"])[["value", "low", "high"]]
world.loc["loss"].drop("Filtered", level="model").round(3)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, figsize=(6.4, 3.8), sharex=True, height_ratios=[3, 1])
for ax, contest in zip(axes, ("day", "ten days"), strict=True):
    rows = 100 * world.loc["rate"].xs(contest)
    ax.hlines(rows.index, rows["low"], rows["high"], color=vn.BLUE, linewidth=2)
    ax.plot(rows["value"], rows.index, "o", color=vn.BLUE, markersize=6)
    ax.axvline(1, color=vn.BLACK, linewidth=0.9)
    title = "One day" if contest == "day" else "Ten days"
    ax.set(title=title, ylim=(len(rows) - 0.5, -0.5))
axes[1].set_xlabel("Days with a breach, % (1 was promised)")
lesson.figure(
    fig,
    "Breaches of the 1% value at risk in the world's markets, with 95% intervals. At one day, filtering keeps the promise with any of these forecasts.",
    alt="A dot and an interval for six rules at one day and two at ten days, beside a line at one percent.",
    simulated=False,
)

# %% [markdown]
# At one day the normal rule is breached far too often, and the filtered one keeps its promise, whichever model
# feeds it. Plain historical simulation is about right on average too. Its interval is wide because its breaches
# come all at once, and it has the worst loss. A better forecast lowers the loss further, from EWMA to logHAR to the book's
# own Pretrained1, but by less than filtering did.
#
# At ten days both rules were breached about half again as often as promised, though these few years cannot rule out luck.
# And the crude rule wins: the root of time has the lower loss. Our guess at the reason is that it estimates its tail
# from ten times as many separate returns. We did not run GARCH's paths on these markets.
#
# [The replication of Christensen et al.](replications/christensen.ipynb) asks whether machine learning gives a better VaR, and
# [the next lesson](09_portfolio_risk.ipynb) turns to a portfolio.

# %% [markdown]
# ## Takeaways
#
# - A value at risk is a volatility forecast times a quantile. Take the quantile from past standardised returns, not
#   from the normal.
# - Expected shortfall sees beyond the VaR, and never punishes diversification.
# - Test how many breaches there were, when they came and how deep they went. Rank rules by a loss.
# - Ten-day returns overlap, so they hold far less evidence than their number suggests. The root of time is hard to beat.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. In money.** Tonight your holding of the stock is worth 1,000,000 dollars. The last row of `risk`
# gives tomorrow's VaR as a log return in percent. Store in `answer_1` the sum of money that you would lose at that
# return, as a positive number.

# %% tags=["solution"]
answer_1 = 1e6 * (1 - np.exp(risk["var"].iloc[-1] / 100))
print(f"{answer_1:,.0f}")

# %% [markdown] tags=["solution"]
# A log return of $r$ percent multiplies the position by $e^{r/100}$, so the loss is a little less than $|r|$ percent
# of it.

# %% [markdown] tags=["exercise"]
# **Exercise 2. A regulator's test.** A bank's model comes under suspicion when its 1% VaR has five or more breaches
# in 250 days. Store in `answer_2` the probability that this happens to a *correct* model, whose breaches are
# independent.

# %% tags=["solution"]
answer_2 = stats.binom.sf(4, 250, 0.01)
missed = stats.binom.cdf(4, 250, 0.02)
print(
    f"{answer_2:.1%}; a model with twice the breaches escapes {missed:.0%} of the time"
)

# %% [markdown] tags=["solution"]
# `sf(4)` is the probability of *more* than four. A year of data says very little about a 1% tail.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Basel's swap.** For normal returns the 2.5% shortfall is almost the 1% VaR. Use `vn.tail_risk` on all of
# `z`, and store in `answer_3` the first divided by the second. Does the swap raise this stock's capital?

# %% tags=["solution"]
answer_3 = vn.tail_risk(z, 0.025).es / vn.tail_risk(z, 0.01).var
normal = stats.norm.pdf(stats.norm.ppf(0.025)) / 0.025 / stats.norm.ppf(0.99)
print(f"{answer_3:.3f}, against {normal:.3f} for a normal")

# %% [markdown] tags=["solution"]
# A ratio above the normal's is the mark of a fat tail, and raises the capital by as much.

# %% [markdown] tags=["exercise"]
# **Exercise 4. When is the root of time wrong?** Divide the ten-day VaR in `stretched` by that in `direct`. Compare the
# ratio on the calmest fifth of days with that on the stormiest. Can a rule be wrong in both, yet right on average?

# %% tags=["solution"]
days_of = [table.set_index("origin") for table in (stretched, direct)]
weather = pd.qcut(days_of[0]["forecast"], 5, ["calmest", "2", "3", "4", "stormiest"])
over = (days_of[0]["var"] / days_of[1]["var"]).groupby(weather, observed=True)
over.mean().to_frame("Root of time over ten-day returns").round(2)

# %% [markdown] tags=["solution"]
# The root of time carries today's volatility through all ten days. So beside the direct rule it is narrower in a calm
# than in a storm. A count of breaches over many years mixes the two, and need not notice.

# %% [markdown] tags=["slides", "remove-cell"]
# # 9.1 Value at risk and expected shortfall
#
# How much could we lose by tomorrow, or in ten days? And should a supervisor believe the answer?
#
# ## Value at risk is a quantile of tomorrow's return
#
# @formula r_{t+1} = \sqrt{\hat y_{t,1}}
#
# - $\hat y_{t,1}$ is tonight's forecast of variance, here logHAR's.
# - $z$ is the standardised return, and $q_\alpha$ its $\alpha$ quantile. We take $\alpha = 1\%$.
# - A day on which the return falls below the **value at risk** (VaR) is a **breach**.
#
# ## Expected shortfall is the mean beyond it
#
# @formula \text{ES}_t = \operatorname{E}_t
#
# For a standard normal, with density $\phi$, we have $z\,\phi(z) = -\phi'(z)$. So
#
# $$\operatorname{E}[z \mid z \le q_\alpha] = \frac{1}{\alpha}\int_{-\infty}^{q_\alpha} z\,\phi(z)\,dz = -\frac{\phi(q_\alpha)}{\alpha}.$$
#
# ## Standardised returns are not standard normal
#
# @figure A histogram that is wider than a normal curve
#
# ## A trap: the textbook quantile
#
# Take $q_\alpha$ from the standard normal: $-2.33$. We call this rule **Normal**.
# @result textbook = sigma
#
# - Realized variance leaves out the overnight return, so $z$ is too wide.
# - A forecast cannot know the day's surprises, so $z$ has fat tails.
#
# ## Let past returns supply the quantile
#
# @formula q_\alpha = \text{the }
#
# This is **filtered historical simulation**. A constant bias in the forecast cancels.
#
# @result seen = z.shift(1)
#
# Plain *historical simulation* takes the quantile of the returns themselves.
#
# ## Only the filtered VaR widens in a storm
#
# @figure Two panels of daily returns
#
# ## A coherent measure never punishes diversifying
#
# With risk $\rho$ as a positive loss, it must be **subadditive** (Artzner et al., 1999):
#
# $$\rho(A + B) \le \rho(A) + \rho(B).$$
#
# It must also rise with the loss, double with the holding, and fall by any cash that is added.
#
# ## VaR is not coherent, and the shortfall is
#
# Two independent loans each lose 100 with probability 0.8%. Simulated:
#
# @result defaults = np.random
#
# The figures are returns, so lower is riskier. By VaR, splitting the money *adds* risk.
#
# Bank supervisors (the Basel Committee) moved capital from the 1% VaR to the 2.5% shortfall.
#
# ## Kupiec's test counts the breaches
#
# There are $x$ in $n$ days. Is a coin with chance $\hat\alpha = x/n$ much likelier than one with $\alpha$?
#
# @formula LR_{\text{count}}
#
# ## Christoffersen's test asks when they came
#
# @formula LR_{\text{when}}
#
# - With 1 for a breach, $n_{ij}$ counts the days of kind $j$ after one of kind $i$.
# - $\hat\pi_i$ is the share of breaches after a day of kind $i$, and $\hat\pi$ their share on all days.
#
# ## Supervisors use a traffic light
#
# | Breaches of the 1% VaR in 250 days | Zone |
# |---|---|
# | 0 to 4 | Green |
# | 5 to 9 | Yellow: more capital |
# | 10 or more | Red |
#
# ## The shortfall needs a test of its own
#
# - On the days of a breach, divide the return by its ES.
# - The mean of that ratio, `shortfall`, should be one. `shortfall_test` asks whether it is higher.
# - Each of the three tests gives a p-value, and a small one rejects the rule.
#
# ## The backtest rejects only the normal rule
#
# @result record = vn.coverage_table
#
# > The zone looks at the last 250 days alone. The last three columns are p-values.
#
# ## To rank rules, score VaR and shortfall together
#
# @formula L = \frac{\text{VaR}
#
# This **FZ loss** (Fissler and Ziegel, 2016) is lowest on average for the true pair. The shortfall alone has no such loss.
#
# ## The loss sees what the tests missed
#
# @result losses.mean().to_frame
#
# ## There are three ways to ten days
#
# 1. **Root of time**: multiply one day's figure by $\sqrt{10}$. It is exact for independent normal returns of mean zero.
# 2. **Ten-day returns**: filter past ones by their ten-day forecasts.
# 3. **GARCH paths**: draw a past $z$, update the variance, and repeat ten times.
#
# ## The three ways need not agree
#
# @result tonight = {
#
# VaR and ES in percent, for the ten days after the data ends.
#
# ## Ten-day returns overlap
#
# - Neighbours share nine days, so one bad week makes a run of breaches.
# - A thousand of them hold about a hundred separate ones.
# - A test that takes the days as independent rejects a right model.
#
# ## Do the rules hold in twelve markets?
#
# - **Filtered** uses logHAR's forecast, unless another is named.
# - **EWMA** is a fading average of past variance, and **Pretrained1** a model that learnt once, from many assets.
# - At ten days, Filtered is the second way: past ten-day returns.
#
# ## At one day, filtering keeps its promise
#
# @figure A dot and an interval for six rules
#
# ## At ten days, root of time has the lower loss
#
# @result world = vn.published_scores
#
# The FZ loss less that of logHAR's filtered rule, with 95% intervals.
#
# ## Takeaways
#
# - VaR is a volatility forecast times a quantile. Take the quantile from the past, not from the normal.
# - Expected shortfall sees beyond VaR, and is coherent.
# - Test how many, when and how deep. Rank by a loss.
# - Ten-day returns hold little evidence.
