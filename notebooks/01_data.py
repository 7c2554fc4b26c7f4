# %% [markdown]
# # 1.1 Measuring volatility
#
# A weather forecaster can look out of the window the next morning. A forecaster of volatility cannot: how
# uncertain a day's return *was* is not printed anywhere, even afterwards. Before we forecast volatility we must
# agree on how to measure it, and find out how wrong the measure can be.
#
# **You will learn** to
#
# - measure one day's variance by adding up squared returns within the day;
# - recognise prices that were sampled too fast;
# - tell a jump from ordinary movement, and find your way around the book's data.
#
# It takes about 30 minutes. Below, `asset` is the *ticker*, or short name, of any of the thirty large American
# companies in the Dow Jones index: change it and run the page again. With `edition = "quick"` the page runs on
# simulated stocks, and downloads nothing.

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import volnb.api as vn

lesson = vn.Lesson(edition)
panel = lesson.panel(["rv"])
stock = lesson.stock(asset, ["ret"]).set_index("date")

# %% [markdown]
# ## Three volatilities
#
# Let $P_t$ be the closing price on day $t$, allowing for dividends. The **log return**, in percent, is
#
# $$r_t = 100\,(\log P_t - \log P_{t-1}).$$
#
# Think of it as one draw from a distribution whose width changes from day to day. Its variance, given all that was
# known at the close of the day before, is the **conditional variance** $\sigma_t^2$, in percent squared. The root of
# that, $\sigma_t$, is the **volatility**. We compute with daily variances, because they add up over days. We show
# annual volatilities, $\sqrt{252\,\sigma_t^2}$ for a year of 252 trading days, because that is how markets quote them.
# A daily variance of 1 is a volatility of about 16% a year. There are three ways to put a number on it.
#
# - **Historical** volatility is the standard deviation of the last few weeks of daily returns.
# - **Realized** volatility uses the returns *within* one day, and so describes that day alone.
# - **Implied** volatility is read from the prices of *options*, contracts that insure against a move in the price.
#   The best known, VIX, is what they charge for the next 30 calendar days of the S&P 500, an index of large American
#   stocks.
#
# The last looks ahead, but includes the insurer's profit, the *variance risk premium*, which makes it a good predictor
# and a poor yardstick. Here are the other two. Watch how quickly each reacts to a large move, and how quickly it lets
# go.

# %%
historical = stock["ret"].rolling(22).std() * np.sqrt(252)
realized = np.sqrt(252 * stock["rv"])
peak, half = historical.idxmax(), pd.Timedelta(days=150)
storm = slice(peak - half, peak + half)

fig, (top, bottom) = plt.subplots(2, figsize=(6.4, 4.4), sharex=True)
top.plot(stock["ret"][storm], color=vn.GREY)
bottom.plot(realized[storm], label="Realized, one day")
bottom.plot(historical[storm], label="Historical, 22 days")
top.set(ylabel="Return, %")
bottom.set(ylabel="Volatility, % a year", ylim=0)
bottom.legend()
lesson.figure(
    fig,
    f"{asset} around its wildest month. Historical volatility remembers a large move until it drops out of the 22 days.",
    alt="Returns swing widely for some weeks. Realized volatility spikes and falls; historical volatility lags.",
)

# %% [markdown]
# ## Why squared returns add up to the variance
#
# Historical volatility describes last month. To describe today, cut the trading day into $n$ intervals with returns
# $r_{t,1}, \dots, r_{t,n}$. **Realized variance**, the yardstick of this book, is
#
# $$RV_t = \sum_{j=1}^{n} r_{t,j}^2.$$
#
# What does it measure? Volatility moves even within a day. Add up the variance of every instant from the open to the
# close, and you have the day's **integrated variance**, $IV_t$. Suppose for a moment that it is spread evenly, and that
# the returns are independent and normal. Over a few minutes the mean return is negligible, so each $r_{t,j}^2$ has mean
# $IV_t/n$ and variance $2\,IV_t^2/n^2$. Adding $n$ of them gives
#
# $$\operatorname{E}[RV_t \mid IV_t] = IV_t, \qquad \operatorname{sd}(RV_t \mid IV_t) = IV_t\sqrt{2/n}.$$
#
# A measure like this, wrong on any given day, is called a **proxy** for the variance. This one is *conditionally
# unbiased*: right on average, on calm days and on wild ones alike. With $n = 1$ it is a single squared return, whose
# error is larger than the thing measured. With five-minute returns, $n = 78$, the error is down to 16% of the variance.
# The result survives when volatility moves during the day: as $n$ grows, $RV_t$ converges to $IV_t$, so it is
# *consistent* ([Barndorff-Nielsen and Shephard, 2002](../book/references.bib#barndorff2002)).
#
# Do not confuse $IV_t$ with $\sigma_t^2$. The conditional variance is an expectation, held the evening before, and runs
# from close to close. The integrated variance is what then came about, and leaves out the **overnight return**, from
# one close to the next open. So a forecast of $RV_t$ is a forecast of the part of $\sigma_t^2$ that falls in trading
# hours. [The next lesson](01_stylised_facts.ipynb) measures the rest.
#
# ## Build it by hand
#
# We have intraday prices for SPY, the fund that tracks the S&P 500, from 2018 to 2020. Its file holds *bars*: the
# opening, highest, lowest and closing price of every five minutes. A day's prices are the first bar's open and then
# every bar's close. Take differences *within* each day, or the overnight return will pass for five minutes.


# %%
def spy_prices():
    bars = vn.spy_bars()
    opens = bars["open"].groupby(bars.index.date).head(1).shift(-5, freq="min")
    return pd.concat([opens, bars["close"]]).sort_index()


prices = lesson.load(spy_prices, lambda: vn.simulate_market(seed=4).prices["SIM01"])
dates = prices.index.normalize()
r = 100 * np.log(prices).groupby(dates).diff()
by_hand = (r**2).groupby(dates).sum()

measures = vn.realized_measures(prices)
complete = measures[measures["returns"] == 78]
print("Same as by hand:", np.allclose(measures["rv"], by_hand))
print(f"{len(complete)} of {len(measures)} days have all 78 returns")

# %% [markdown]
# Always count the returns behind a measure. Some of SPY's days are short, because the exchange closed early or the
# file lacks an hour, and a missing hour lowers $RV_t$ with no warning.
#
# Is the error really $\sqrt{2/n}$? No real market reveals its true variance, so we check on a simulated one that
# does. It records a price every five seconds, and `every` says how many of those steps make one return.

# %%
steps = 4680  # five-second intervals in six and a half hours
market = vn.simulate_market(days=250, steps=steps, jump_rate=0)
truth = market.truth.set_index("date")["variance"]

errors = pd.DataFrame(index=pd.Index([1, 13, 78, 390, steps], name="Returns a day"))
for n in errors.index:
    estimate = vn.realized_measures(market.prices["SIM01"], every=steps // n)["rv"]
    errors.loc[n, "Simulated error, %"] = 100 * (estimate / truth - 1).std()
    errors.loc[n, "Formula, %"] = 100 * np.sqrt(2 / n)
errors.round(1)

# %% [markdown]
# ## A trap: sampling too fast
#
# The error falls at the promised rate. (It is a little above the formula because here, as in real markets, the open
# and the close are busier than midday. With one return a day that cannot matter, and the gap is chance.)
# So why not use every trade? Because a recorded price is not quite the true
# one. Trades go back and forth between the buyers' price and the sellers', the *bid-ask bounce*, and are rounded to a
# cent. Let that **microstructure noise** be an independent error of variance $\omega^2$ in each log price. Every return
# then contains two errors, and
#
# $$\operatorname{E}[RV_t \mid IV_t] = IV_t + 2n\omega^2.$$
#
# The signal stays the same as $n$ grows, while the noise piles up. The diagnostic is the **signature plot**: mean
# realized variance against the sampling interval. Without noise it is flat. We add an error of 0.02%, two cents on a
# share of 100 dollars, to the same simulated prices.

# %%
noisy = vn.simulate_market(days=250, steps=steps, jump_rate=0, noise=0.02).prices
seconds = [5, 10, 30, 60, 120, 300, 900, 1800]
signature = pd.Series(
    {s: vn.realized_measures(noisy["SIM01"], s // 5)["rv"].mean() for s in seconds}
)
for s in (5, 300):
    print(f"Every {s} simulated seconds: {signature[s] / truth.mean():.2f} × the truth")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 2.9))
ax.semilogx(vn.annualised_volatility(signature), "o-", label="Measured")
ax.axhline(np.sqrt(252 * truth.mean()), color=vn.BLACK, linestyle="--", label="Truth")
ax.set_xticks([5, 30, 60, 300, 1800], ["5 s", "30 s", "1 min", "5 min", "30 min"])
ax.set(xlabel="Sampling interval", ylabel="Volatility, % a year")
ax.legend()
lesson.figure(
    fig,
    "A signature plot. At intervals of seconds, realized variance measures the noise.",
    alt="Measured volatility soars at intervals of seconds, and lies on the truth from five minutes on.",
    simulated=True,
)

# %% [markdown]
# The repair is to throw data away: sample where the plot has become flat. Five minutes is the usual compromise
# between the two errors, and [Liu, Patton and Sheppard (2015)](../book/references.bib#liu2015) find it hard to
# improve on.
#
# ## More from the same returns
#
# The returns say more than their sum of squares. [A later lesson](02_repairing_har.ipynb) uses three more measures.
#
# - **Bipower variation**, $BV_t = \frac{\pi}{2}\sum_{j=2}^n |r_{t,j}|\,|r_{t,j-1}|$, estimates $IV_t$ even if there are
#   jumps.
# - The **semivariances** $RV_t^-$ and $RV_t^+$ add up the squares of the falls alone, and of the rises alone.
# - **Quarticity**, $RQ_t = \frac{n}{3}\sum_j r_{t,j}^4$, says how well the day was measured: the error of $RV_t$ has
#   a variance of about $2\,RQ_t/n$.
#
# A **jump** is a sudden move, on news, that does not shrink as the interval does. In $RV_t$ it is squared, so it
# counts in full. $RV_t$ then converges to $IV_t$ plus the squared jumps, the **quadratic variation**, and that is what
# this book forecasts. In $BV_t$ a jump is only multiplied by its small neighbours, so it fades as $n$ grows, and
# $RV_t - BV_t$ estimates the jumps' part. The factor $\pi/2$ undoes the fact that a standard normal variable has a mean
# absolute value of $\sqrt{2/\pi}$.
#
# Here they are for the complete day on which a single move weighed most.

# %%
day = ((r**2).groupby(dates).max() / complete["rv"]).idxmax()
moves = r[dates == day].dropna()
terms = pd.DataFrame({"rv": moves**2, "rv_neg": moves.clip(upper=0) ** 2})
terms["bv"] = np.pi / 2 * moves.abs() * moves.abs().shift()
terms["rq"] = len(moves) / 3 * moves**4
print("Same as by hand:", np.allclose(measures.loc[day, terms.columns], terms.sum()))
print(f"The largest move is {terms['rv'].max() / terms['rv'].sum():.0%} of this RV")
print(f"On all days, jumps are {1 - complete['bv'].sum() / complete['rv'].sum():.0%}")

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(6.4, 4.2), sharex=True)
top.plot(moves.cumsum(), color=vn.BLACK)
bottom.plot(terms["rv"].cumsum(), label="Realized variance")
bottom.plot(terms["bv"].cumsum(), "--", label="Bipower variation")
top.set(ylabel="Since the open, %")
bottom.set(xlabel="New York time", ylabel="Running total, %²")
bottom.legend()
lesson.figure(
    fig,
    f"The price on {day.day} {day:%B %Y}. Realized variance leaps with it; bipower variation passes over most of the leap.",
    alt="A price path with one sudden move, above the running totals of the two measures.",
)

# %% [markdown]
# For SPY, one return supplies over half of that day's variance. Such days are rare: over the three years, jumps are
# under a tenth of the total.
#
# ## The Dow panel
#
# The book's main data is a **panel**: one row for each stock and day, holding only what was known at that day's
# close. Its `rv` and `bv` come from five-minute returns, and `ret` is the daily return. The
# [data sources](../book/data_sources.md) page credits each maker. In the picture, a vertical stripe is an episode
# shared by all stocks, and a horizontal one is a stock that is always wilder than the rest.

# %%
variance = panel.pivot(index="date", columns="asset", values="rv")
monthly = vn.annualised_volatility(variance.resample("MS").mean())
pairs = np.log(variance).corr().where(lambda c: c < 1).stack()
print(f"{variance.shape[1]} stocks, {len(variance):,} days, {len(panel):,} rows")
print(f"Mean correlation of two stocks' log variances: {pairs.mean():.2f}")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 1.3 + 0.16 * monthly.shape[1]))
rows = monthly[monthly.median().sort_values().index].T
shades = {"norm": "log", "cmap": "magma_r", "vmin": 10, "vmax": 100}
mesh = ax.pcolormesh(rows.columns, range(len(rows)), rows, **shades)
ax.set_yticks(range(len(rows)), rows.index, size=10)
ax.grid(False)
bar = fig.colorbar(mesh, label="Volatility, % a year", ticks=[10, 20, 50, 100])
bar.ax.yaxis.set_major_formatter("{x:g}")
bar.minorticks_off()
lesson.figure(
    fig,
    "Monthly realized volatility, with the calmest stock at the bottom. Stocks share their storms. White means no data.",
    alt="A heat map of volatility by stock and month, with dark vertical stripes in turbulent periods.",
)

# %% [markdown]
# The Dow stocks rise and fall together, with a correlation above one half, so the panel holds far fewer independent
# experiments than it has stocks. They are also survivors: members of the index in March 2024, chosen with hindsight,
# and none of them collapsed. That is *survivorship bias*. Most studies built their measures from licensed records, and
# we use public files, so we can test a paper's *claim* but should not expect its digits.
#
# Before trusting any data, look at its most surprising days.

# %%
surprise = (variance / variance.rolling(22).median().shift()).max(axis=1)
surprise.nlargest(3).to_frame("Largest RV / its median of the month before").round(0)

# %% [markdown]
# In the Dow panel these include 24 August 2015, when the market opened in a panic, and 24 January 2023, when the New
# York Stock Exchange's opening auction failed and some shares traded at absurd prices. We keep such days, as a
# forecaster would have had to. [They weigh heavily](02_judging_forecasts.ipynb) in any squared error.

# %% [markdown]
# ## Takeaways
#
# - Variance is never observed. Realized variance is a proxy for the integrated variance of the trading hours, good
#   enough to be the target of a forecast, with an error that falls as $1/\sqrt{n}$.
# - Sampling too fast measures noise. Draw a signature plot, and count the returns behind each day.
# - The same returns tell jumps from steady movement, falls from rises, and well measured days from badly measured.
# - Stocks share their crises, so a panel holds less evidence than its row count suggests.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. The order of averaging.** For `stock`, compute the annual volatility that goes with the mean of `rv`,
# and the mean of the daily annual volatilities. Store the first less the second in `answer_1`. Could it be negative?

# %% tags=["solution"]
answer_1 = np.sqrt(252 * stock["rv"].mean()) - realized.mean()
print(f"{answer_1:.2f} percentage points")

# %% [markdown] tags=["solution"]
# Never: the square root is concave, so the root of a mean is at least the mean of the roots (*Jensen's inequality*).
# For the same reason, the square of a good volatility forecast is too low as a variance forecast.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Measure the noise.** Write $\operatorname{E}[RV_t] = \operatorname{E}[IV_t] + 2n\omega^2$ once for
# `signature[5]` and once for `signature[300]`, each with its own $n$. Solve for $\omega$, and store it in `answer_2`.

# %% tags=["solution"]
answer_2 = np.sqrt((signature[5] - signature[300]) / (2 * (steps - 78)))
print(f"{answer_2:.4f}%, where the simulator used 0.02%")

# %% [markdown] tags=["solution"]
# Subtracting one equation from the other removes the unknown variance. The intervals that are useless for measuring
# volatility are the best ones for measuring noise.

# %% [markdown] tags=["exercise"]
# **Exercise 3. A real signature.** Draw up the signature of `prices` on its complete days, from five minutes to two
# hours. Is five minutes slow enough? What would you lose by choosing half an hour?

# %% tags=["solution"]
whole = prices[dates.isin(complete.index)]
means = {5 * k: vn.realized_measures(whole, k)["rv"].mean() for k in (1, 3, 6, 13, 26)}
pd.DataFrame([means], ["Mean RV"]).rename_axis(columns="Minutes").round(2)

# %% [markdown] tags=["solution"]
# For SPY nothing explodes: the five-minute mean is within a fifth of the half-hour one. At half an hour, $n = 13$,
# each day's error would be two and a half times as large.

# %% [markdown] tags=["slides", "remove-cell"]
# # 1.1 Measuring volatility
#
# How uncertain was a day's return? That is printed nowhere, even afterwards. We must measure it first.
#
# ## Volatility is the width of a return's distribution
#
# With $P_t$ the closing price, the **log return** in percent is
#
# @formula r_t = 100\,(\log P_t
#
# - Its variance, given all that was known the evening before, is the **conditional variance** $\sigma_t^2$.
# - The root $\sigma_t$ is the **volatility**.
#
# ## We compute with days, and quote years
#
# Variances add up over days. A year has 252 trading days, so
#
# $$\text{annual volatility} = \sqrt{252\,\sigma_t^2}.$$
#
# A daily variance of 1 is a volatility of about 16% a year.
#
# > Ask for the annual volatility of a share that typically moves 2% a day.
#
# ## There are three ways to put a number on it
#
# - **Historical**: the standard deviation of the last few weeks' daily returns.
# - **Realized**: from the returns within one day, so it describes that day alone.
# - **Implied**: read from option prices, as the index **VIX** is for the S&P 500. It looks ahead, but includes the option seller's profit.
#
# ## Historical volatility is slow to let go
#
# @figure Returns swing widely for some weeks
#
# ## Realized variance adds up squared returns
#
# Cut day $t$ into $n$ intervals, with returns $r_{t,1}, \dots, r_{t,n}$:
#
# @formula RV_t = \sum_{j=1}^{n}
#
# It aims at the **integrated variance** $IV_t$: the variance of every instant from the open to the close, added up.
#
# ## Step 1: each squared return holds an equal share
#
# Suppose that $IV_t$ is spread evenly, and the returns are independent and normal with mean zero. Then
#
# $$r_{t,j}^2 = \frac{IV_t}{n}\,z_j^2, \qquad z_j \sim N(0, 1).$$
#
# A standard normal has $\operatorname{E}[z^2] = 1$ and $\operatorname{E}[z^4] = 3$, so $z^2$ has variance 2.
#
# ## Step 2: add the means, and add the variances
#
# The $n$ terms each have mean $IV_t/n$ and variance $2\,IV_t^2/n^2$. So
#
# @formula \operatorname{sd}(RV_t \mid IV_t)
#
# - $RV_t$ is a **proxy**: wrong on any given day, and right on average.
# - With five-minute returns, $n = 78$, its typical error is 16% of the variance.
#
# ## On a simulated market, the error falls as promised
#
# @result steps = 4680
#
# It is a little above the formula, since the open and the close are busier than midday. With one return a day, the gap is chance.
#
# ## By hand: take differences within each day
#
# ```python
# dates = prices.index.normalize()
# r = 100 * np.log(prices).groupby(dates).diff()
# rv = (r**2).groupby(dates).sum()
# ```
#
# - `prices` has a price every five minutes, for many days.
# - Without `groupby`, the **overnight return**, from a close to the next open, passes for five minutes.
# - Count each day's returns: a missing hour lowers $RV_t$ with no warning.
#
# ## A trap: why not use every trade?
#
# Trades bounce between the buyers' price and the sellers', and are rounded. Let this **microstructure noise** add an independent error $e_j$, of variance $\omega^2$, to each log price. A recorded return is
#
# $$r_{t,j} + e_j - e_{j-1},$$
#
# so its variance is $IV_t/n + 2\omega^2$.
#
# ## The signal stays, while the noise piles up
#
# Add up the $n$ returns' variances:
#
# @formula IV_t + 2n\omega^2
#
# A **signature plot** draws mean realized variance against the sampling interval. Without noise it is flat.
#
# ## Sample where the signature plot is flat
#
# @figure Measured volatility soars
#
# ## A jump counts in full in realized variance
#
# A **jump** is a sudden move that does not shrink as the interval does. As $n$ grows,
#
# $$RV_t \to IV_t + \sum \text{jumps}^2,$$
#
# the **quadratic variation**. That is what this book forecasts.
#
# ## Bipower variation passes over a jump
#
# $$BV_t = \frac{\pi}{2}\sum_{j=2}^n |r_{t,j}|\,|r_{t,j-1}|$$
#
# - A jump is only multiplied by its small neighbours, so $BV_t \to IV_t$.
# - $\pi/2$ undoes $\operatorname{E}|z| = \sqrt{2/\pi}$, taken twice.
# - $RV_t - BV_t$ estimates the jumps' part.
#
# ## One move can make most of a day's variance
#
# @figure A price path with one sudden move
#
# The prices are those of SPY, a fund that tracks the S&P 500.
#
# ## The same returns give two more measures
#
# - The **semivariances** $RV_t^-$ and $RV_t^+$ add up the squared falls alone, and the squared rises alone.
# - **Quarticity** says how well the day was measured:
#
# $$RQ_t = \frac{n}{3}\sum_j r_{t,j}^4, \qquad \operatorname{var}(RV_t - IV_t) \approx 2\,RQ_t/n.$$
#
# ## The book's data is a panel of Dow stocks
#
# - A **panel** has a row for each stock and day, with only what was known at that close.
# - The thirty stocks were in the Dow Jones index in March 2024.
# - None of them collapsed, since they were chosen with hindsight: *survivorship bias*.
# - Stocks that move together are not thirty separate pieces of evidence.
#
# ## Stocks share their storms
#
# @figure A heat map of volatility by stock and month
#
# ## Takeaways
#
# - Variance is never observed. Realized variance is a proxy, whose error falls as $1/\sqrt{n}$.
# - Sampling too fast measures noise: draw a signature plot.
# - The same returns tell jumps from steady movement, and falls from rises.
# - A panel holds less evidence than its row count suggests.
