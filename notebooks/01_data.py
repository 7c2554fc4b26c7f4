# %% [markdown]
# # Measuring volatility
#
# A weather forecaster can look out of the window the next morning. A forecaster of volatility cannot: how
# uncertain a day's return *was* is not printed anywhere, even afterwards. Before we forecast volatility we must
# agree on how to measure it, and find out how wrong the measure can be.
#
# **You will learn**
#
# - the difference between historical, realized and implied volatility;
# - why adding up squared intraday returns reveals a day's variance, and when it fails;
# - the few facts about volatility on which every model in this book is built;
# - what is in the book's data, and what the five studies had that we do not.
#
# Reading takes about 25 minutes, and running under a minute.
#
# Every chapter opens by making a `Chapter`. It holds the data and the `settings` of the chosen
# [edition](../book/preface.md#where-the-numbers-come-from), and prints the tables, the figures and the sentences
# that contain results. The code that only draws is folded away.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.dates import YearLocator
from scipy import stats
from statsmodels.tsa.stattools import acf, adfuller, pacf
from volnb.data.datasets import sp500_oxford_man, spy_bars
from volnb.data.panel import annualised_volatility
from volnb.data.realized import realized_measures
from volnb.data.simulate import simulate_market
from volnb.report import Chapter

chapter = Chapter(
    "01_data", edition, data="SPY's five-minute bars, the S&P 500 and the Dow panel"
)
settings, panel = chapter.settings, chapter.edition.panel()
index = sp500_oxford_man() if chapter.real else chapter.edition.sp500()
index = index.set_index("date")

# %% [markdown]
# ## Three volatilities
#
# Let $P_t$ be the closing price on day $t$. The return is $r_t = 100\,(\log P_t - \log P_{t-1})$, in percent.
# Think of it as one draw from a distribution whose width changes from day to day. That distribution's
# **variance** is $\sigma_t^2$, in percent squared, and its **volatility** is $\sigma_t$. We compute with daily
# variances, because they add up over days. We show annual volatilities, $\sqrt{252\,\sigma_t^2}$, because that is
# how markets quote them. A daily variance of 1 is a volatility of about 16% a year.
#
# There are three ways to put a number on it.
#
# - **Historical** volatility is the standard deviation of the last few weeks of daily returns.
# - **Realized** volatility uses the returns *within* one day, and so describes that day alone.
# - **Implied** volatility is the level that makes option prices fair. The best known, VIX, is what the options
#   market charges for the S&P 500's variance over the next 30 calendar days.
#
# Here are all three for the S&P 500 index, the realized one from ten-minute returns. It alone leaves out the
# night, so it tends to lie lowest. Watch how quickly each reacts to the shock that sent VIX to its highest close,
# and how quickly it lets go.

# %%
volatility = pd.DataFrame(
    {
        "Realized, one day": annualised_volatility(index["rv"]),
        "Historical, last 22 days": index["ret"].rolling(22).std() * np.sqrt(252),
        "Implied (VIX)": index["vix"],
    }
)

# %% tags=["hide-input"]
peak = index["vix"].idxmax()
around = volatility[peak - pd.DateOffset(months=3) : peak + pd.DateOffset(months=6)]
fig, ax = plt.subplots()
for (name, series), style in zip(around.items(), ("-", "--", "-"), strict=True):
    ax.plot(
        series, style, label=name, linewidth=0.9 if name.startswith("Realized") else 1.6
    )
ax.set(ylabel="Volatility, % a year", ylim=0)
ax.legend()
chapter.figure(
    fig,
    f"Three measures of the index's volatility around {peak:%B %Y}.",
    alt="Realized volatility spikes and falls quickly; historical volatility rises later and stays high longer.",
)
delay = (
    around["Historical, last 22 days"].idxmax() - around["Realized, one day"].idxmax()
).days
coming = annualised_volatility(
    (index["ret"] ** 2).rolling(21).mean().shift(-21)
).dropna()
premium = (index["vix"][coming.index] > coming).mean()
chapter.finding(
    f"""
    Historical volatility peaks {delay} calendar days after realized volatility, and stays high until the crash drops out
    of its window: it describes last month. VIX moves at once, but it is the price of insurance and includes a
    premium. Over the whole sample it exceeds the volatility of the following month's returns on {premium:.0%}
    of days. That makes it a good predictor and a poor yardstick. Realized variance is the yardstick of this book.
    """,
    holds=delay > 7 and premium > 0.7,
)

# %% [markdown]
# ## Why squared returns add up to the variance
#
# Cut the trading day into $n$ intervals with returns $r_{t,1}, \dots, r_{t,n}$. **Realized variance** is
#
# $$RV_t = \sum_{j=1}^{n} r_{t,j}^2.$$
#
# Suppose for a moment that the day's variance $\sigma_t^2$ is spread evenly, and that the returns are
# independent and normal. Over a few minutes the mean return is negligible, so each $r_{t,j}^2$ has mean
# $\sigma_t^2/n$ and variance $2\sigma_t^4/n^2$. Adding $n$ of them gives
#
# $$\operatorname{E}[RV_t] = \sigma_t^2, \qquad \operatorname{sd}(RV_t) = \sigma_t^2\sqrt{2/n}.$$
#
# A measure like this, right on average and wrong on any given day, is called a **proxy** for the variance. With
# $n = 1$ it is a single squared return, whose error is larger than the thing measured. With five-minute returns,
# $n = 78$, the error is down to 16%. The result survives when volatility moves during the day: as $n$ grows,
# $RV_t$ converges to the day's total, the *integrated variance*. See
# [Andersen and Bollerslev (1998)](cite:andersen1998) and
# [Barndorff-Nielsen and Shephard (2002)](cite:barndorff2002).
#
# No real market reveals its true variance, so we check this on a simulated one that does. The simulator
# records a price every five seconds. Look at how closely each estimate follows the black line.

# %%
STEPS = 4680  # five-second intervals in six and a half hours
market = simulate_market(days=settings.simulated_days, steps=STEPS, jump_rate=0)
truth = market.truth.set_index("date")["variance"]

estimates = {
    n: realized_measures(market.prices["SIM01"], every=STEPS // n)["rv"]
    for n in (1, 3, 13, 78, 390, 4680)
}
errors = pd.Series({n: (rv / truth - 1).std() for n, rv in estimates.items()})

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.3), width_ratios=[3, 2])
shown = np.arange(1, 61)
left.plot(shown, annualised_volatility(truth.iloc[:60]), color="black", label="Truth")
left.plot(
    shown,
    annualised_volatility(estimates[1].iloc[:60]),
    "x",
    color="C1",
    label="1 return a day",
)
left.plot(
    shown,
    annualised_volatility(estimates[78].iloc[:60]),
    "o",
    color="C0",
    ms=3,
    label="78 returns",
)
left.set(xlabel="Day", ylabel="Volatility, % a year")
left.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1)
right.loglog(
    errors.index, 100 * np.sqrt(2 / errors.index), color="black", label=r"$\sqrt{2/n}$"
)
right.loglog(100 * errors, "o", label="Measured")
right.set(xlabel="Returns a day, n", ylabel="Error, % of the variance")
right.set_xticks(errors.index, errors.index)
right.set_yticks([3, 10, 30, 100], [3, 10, 30, 100])
right.minorticks_off()
right.legend()
chapter.figure(
    fig,
    "Realized measures against the true volatility (left), and the standard deviation of their error (right).",
    alt="Estimates from 78 returns track the truth, those from one scatter widely. The error falls with root n.",
    simulated=True,
)
chapter.say(f"""
    On the simulated market the error is {errors[1]:.0%} with one return a day, {errors[78]:.0%} with 78, and
    {errors[4680]:.0%} with {STEPS:,}. It falls at the promised rate. The formula assumes an even spread, and
    is a little hopeful where, as here and in real markets, more of the variance falls at the open and the close.
""")

# %% [markdown]
# ## A trap: sampling too fast
#
# If more returns are better, why not use every trade? Because a recorded price is not quite the true one.
# Trades bounce between the bid and the ask, and prices are rounded to a cent. Let that **microstructure
# noise** be an independent error of variance $\omega^2$ in each log price. Every return then contains two
# errors, and
#
# $$\operatorname{E}[RV_t] = \sigma_t^2 + 2n\omega^2.$$
#
# The signal stays the same as $n$ grows, while the noise piles up. The diagnostic is the **signature plot**:
# mean realized variance against the sampling interval. Without noise it is flat. We add an error of 0.02%,
# two cents on a share of 100 dollars, to the simulated prices.

# %%
noisy = simulate_market(
    days=settings.simulated_days, steps=STEPS, jump_rate=0, noise=0.02
)


def signature(prices, steps):
    return pd.Series(
        {k: realized_measures(prices, every=k)["rv"].mean() for k in steps}
    )


simulated_signature = signature(
    noisy.prices["SIM01"], [1, 2, 4, 6, 12, 24, 60, 120, 360]
)

# %% [markdown]
# Beside it we put the same plot for SPY, the fund that tracks the S&P 500, from 2018 to 2020. Its file holds
# *bars*: the opening, highest, lowest and closing price of every five minutes. A day's prices are the first bar's
# open and then every bar's close. (The quick edition simulates these too.) Look at the left end of each curve.

# %%
if chapter.real:
    bars = spy_bars()
    opens = bars["open"].groupby(bars.index.date).head(1).shift(-5, freq="min")
    prices = pd.concat([opens, bars["close"]]).sort_index()
else:
    prices = simulate_market(days=500, seed=4).prices["SIM01"]

complete = prices.groupby(prices.index.date).transform("size") == 79
bar_signature = signature(prices[complete], [1, 2, 3, 6, 13, 26])

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True)
left.semilogx(
    simulated_signature.index * 5 / 60, annualised_volatility(simulated_signature), "o-"
)
left.axhline(
    annualised_volatility(truth.mean()), color="black", linestyle="--", label="Truth"
)
left.set_xticks([5 / 60, 1, 5, 30], ["5 s", "1 min", "5 min", "30 min"])
left.set(
    title="Simulated, with noise",
    xlabel="Sampling interval",
    ylabel="Volatility, % a year",
)
left.set_ylim(
    0, 1.1 * annualised_volatility(max(simulated_signature.max(), bar_signature.max()))
)
left.legend()
right.semilogx(bar_signature.index * 5, annualised_volatility(bar_signature), "o-")
right.set_xticks([5, 15, 30, 65, 130], [5, 15, 30, 65, 130])
right.set(
    title="SPY, complete days" if chapter.real else "Simulated bars",
    xlabel="Sampling interval, minutes",
)
for ax in (left, right):
    ax.minorticks_off()
chapter.figure(
    fig,
    "Signature plots: mean realized variance, shown as a volatility, by sampling interval.",
    alt="With noise, measured volatility soars at intervals of seconds. From five minutes on it changes little.",
)
inflation = simulated_signature / truth.mean()
chapter.say(f"""
    At five seconds the simulated market's realized variance is **{inflation[1]:.1f} times** the truth. The
    repair is to throw data away: at five minutes the ratio is {inflation[60]:.2f}.
""")
chapter.finding(
    f"""
    SPY's plot slopes gently: its five-minute variance is {bar_signature[1] / bar_signature[6]:.2f} times its
    half-hour one. Nothing explodes, and the slower measures are much less precise on any one day. Five minutes
    is the usual compromise between the two errors,
    and [Liu, Patton and Sheppard (2015)](cite:liu2015) find it hard to improve on.
    """,
    holds=1 < bar_signature[1] / bar_signature[6] < 1.2,
)

# %% [markdown]
# ## More from the same returns
#
# The intraday returns say more than their sum of squares. Later chapters use four further measures.
#
# | Measure | Formula | What it is for |
# |---|---|---|
# | Bipower variation | $BV_t = \frac{\pi}{2}\sum_{j=2}^n \lvert r_{t,j}\rvert\,\lvert r_{t,j-1}\rvert$ | The variance without jumps |
# | Jump variation | $J_t = \max(RV_t - BV_t,\, 0)$ | The part due to jumps |
# | Semivariances | $RV_t^- = \sum_{r_{t,j} < 0} r_{t,j}^2$, and $RV_t^+$ likewise | The variance of falls, and that of rises |
# | Quarticity | $RQ_t = \frac{n}{3}\sum_j r_{t,j}^4$ | The precision of $RV_t$: its error has a variance of about $2\,RQ_t/n$ |
#
# A **jump** is a sudden move, on news, that does not shrink as the interval does. In $RV_t$ it is squared, so
# $RV_t$ converges to the integrated variance *plus* the squared jumps, and that sum is what this book forecasts. In
# $BV_t$ a jump is only multiplied by its small neighbours, so it fades as $n$ grows. The factor $\pi/2$ undoes the
# fact that a standard normal variable has a mean absolute value of $\sqrt{2/\pi}$.
#
# Here they are by hand, for the complete day with the largest share of jump variation, checked against `volnb`.
# In the figure, watch what each measure does when the price leaps.

# %%
measures = realized_measures(prices)
full_days = measures[measures["returns"] == 78]
day = (full_days["jump"] / full_days["rv"]).idxmax()

r = 100 * np.log(prices[f"{day:%Y-%m-%d}"]).diff().dropna()
by_hand = {
    "rv": (r**2).sum(),
    "bv": np.pi / 2 * (r.abs() * r.abs().shift()).sum(),
    "rv_neg": (r[r < 0] ** 2).sum(),
    "rq": len(r) / 3 * (r**4).sum(),
}
assert np.allclose(measures.loc[day, list(by_hand)], list(by_hand.values()))

# %% tags=["hide-input"]
hours = r.index.hour + r.index.minute / 60
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3))
left.plot(hours, r.cumsum(), color="black")
left.set(xlabel="Hour, New York time", ylabel="Return since the open, %")
right.step(hours, (r**2).cumsum(), where="post", label="Realized variance")
right.step(
    hours,
    np.pi / 2 * (r.abs() * r.abs().shift()).cumsum(),
    "--",
    where="post",
    label="Bipower variation",
)
right.set(xlabel="Hour, New York time", ylabel="Running total, %²")
right.legend()
chapter.figure(
    fig,
    f"The price on {day.day} {day:%B %Y} (left), and the two measures as they build up through the day (right).",
    alt="A price path with one sudden move. Realized variance leaps at that moment, and bipower variation less.",
)
chapter.say(f"""
    One five-minute return supplies {(r**2).max() / by_hand["rv"]:.0%} of this day's realized variance, and
    bipower variation passes over most of it. Such days are rare. Over all {len(full_days)} complete days, jump
    variation is {full_days["jump"].sum() / full_days["rv"].sum():.0%} of realized variance, and part of that is
    only sampling error, which the $\\max$ counts when it is positive and drops when it is not.
""")
short = measures[measures["returns"] < 78]
march = int((short.index.strftime("%Y-%m") == "2020-03").sum())
chapter.finding(
    f"""
    Always count the returns behind a measure. In this file {len(short)} of the {len(measures)} days are short of
    bars, either because the exchange closed early or because the first hour is missing. A missing hour lowers
    $RV_t$ with no warning, and {march} of the short days fall in March 2020, when it mattered most. We use these
    bars for illustration only.
    """,
    holds=march > 10,
)

# %% [markdown]
# ## The Dow panel
#
# The book's main data is a **panel** of the stocks in the Dow Jones index: one row for each stock and day, holding
# only what was known at that day's close. The realized measures come from five-minute returns, and we join daily
# prices, earnings dates and market-wide series to them. The [data sources](../book/data_sources.md) page credits
# each maker. In the picture, a vertical stripe is an episode shared by all stocks, and a horizontal one is a stock
# that is always wilder than the rest.

# %%
variance = panel.pivot(index="date", columns="asset", values="rv")
monthly = annualised_volatility(variance.resample("MS").mean())

# %% tags=["hide-input"]
ordered = monthly[monthly.median().sort_values().index]
fig, ax = plt.subplots(figsize=(8, 1.5 + 0.14 * ordered.shape[1]))
mesh = ax.pcolormesh(
    ordered.index,
    range(ordered.shape[1]),
    ordered.T,
    norm="log",
    cmap="magma_r",
    vmin=10,
    vmax=100,
)
ax.set_yticks(range(ordered.shape[1]), ordered.columns, size=7.5)
ax.grid(False)
bar = fig.colorbar(mesh, label="Volatility, % a year", extend="both", aspect=30)
bar.set_ticks([10, 20, 50, 100], labels=["10", "20", "50", "100"])
bar.minorticks_off()
chapter.figure(
    fig,
    "Monthly realized volatility of each stock, with the calmest at the bottom. White means no data yet.",
    alt="A heat map of volatility by stock and month, with dark vertical stripes in turbulent periods.",
)
span = f"from {variance.index[0]:%B %Y} to {variance.index[-1]:%B %Y}"
if variance.shape[1] > 1:
    correlation = np.log(variance).corr().to_numpy()
    together = np.nanmean(correlation[~np.eye(len(correlation), dtype=bool)])
    chapter.say(f"""
        The panel has {len(panel):,} rows for {variance.shape[1]} stocks, {span}. Their levels differ, but they
        rise and fall together: the mean correlation between two stocks' log variances is {together:.2f}. The
        panel therefore holds far fewer independent experiments than it has stocks.
    """)
else:
    chapter.say(f"""
        The panel has {len(panel):,} rows, {span}. It takes several stocks to see how they move together, and
        this run has one.
    """)
if chapter.real:
    surprise = (
        (variance / variance.rolling(22).median().shift()).max(axis=1).nlargest(3)
    )
    *earlier, latest = (f"{d.day} {d:%B %Y}" for d in surprise.index.sort_values())
    chapter.finding(
        f"""
        Two stripes stand out, the autumn of 2008 and March 2020. Single days can be wilder still. On
        {", ".join(earlier)} and {latest}, some stock's realized variance
        was at least {surprise.min():.0f} times its median of the month before. We keep such days, as a
        forecaster would have had to, and they weigh heavily in any squared error.
        """,
        holds=set(monthly.mean(axis=1).nlargest(2).index.strftime("%Y-%m"))
        == {"2008-10", "2020-03"},
    )

# %% [markdown]
# ## Four facts
#
# The same few regularities turn up in nearly every market and period. We show the first two on one
# stock, and the others on the whole panel.
#
# ### 1. Variance is wildly skewed, and its logarithm is nearly normal
#
# *Skewness* measures how lopsided a distribution is, and *kurtosis* how fat its tails are. A normal one has 0 and
# 3. The Jarque-Bera statistic combines the two, and rejects normality at the 5% level above 6. A
# **quantile-quantile (QQ) plot** shows the same thing to the eye. It sets the sorted data against the values that
# a normal sample would have, so a fat tail bends away from the line.
#
# The table's last column is for the next fact. The augmented Dickey-Fuller (ADF) statistic tests for a *unit
# root*: a series that wanders and never returns to a mean. Below −2.86 it rejects one at the 5% level.

# %%
name = settings.stock if settings.stock in variance else variance.columns[0]
stock = panel[panel["asset"] == name].set_index("date").dropna(subset="ret")
open_to_close = 100 * np.log(stock["close"] / stock["open"])
series = {
    "Return": stock["ret"],
    "Open-to-close return / √RV": open_to_close / np.sqrt(stock["rv"]),
    "RV": stock["rv"],
    "log RV": np.log(stock["rv"]),
}


def describe(x):
    moments = {"Mean": x.mean(), "SD": x.std(), "Skewness": stats.skew(x)}
    moments["Kurtosis"] = stats.kurtosis(x, fisher=False)
    tests = {
        "Jarque-Bera": stats.jarque_bera(x)[0],
        "ADF": adfuller(x, 22, autolag=None)[0],
    }
    return moments | tests


facts = pd.DataFrame({label: describe(x) for label, x in series.items()}).T

# %% tags=["hide-input"]
places = dict.fromkeys(facts, 2) | {"Jarque-Bera": 0, "Kurtosis": 1, "ADF": 1}
chapter.table(
    facts, f"Descriptive statistics of {name}, on {len(stock):,} days.", digits=places
)
fig, axes = plt.subplots(1, 4, figsize=(8, 2.6), sharex=True)
for ax, (label, x) in zip(axes, series.items(), strict=True):
    ax.plot(*stats.probplot(stats.zscore(x), fit=False), ".", markersize=2.5)
    ax.axline((0, 0), slope=1, color="black", linewidth=0.8)
    ax.set(
        title=label.replace("Open-to-close return", "Return"), xlabel="Normal quantile"
    )
axes[0].set(ylabel="Standardised quantile")
chapter.figure(
    fig,
    f"Quantile-quantile plots for {name}. A normal variable would lie on the line.",
    alt="Four QQ plots. Returns and RV stray far from the line, log RV a little, and scaled returns hardly.",
)
chapter.finding(
    f"""
    Realized variance has a kurtosis of {facts.loc["RV", "Kurtosis"]:.0f}, and its logarithm of
    {facts.loc["log RV", "Kurtosis"]:.1f}. The right tail is still too long, and Jarque-Bera still rejects
    normality, but least squares is far more at home in logs.

    The first two panels hold a surprise, reported by [Andersen et al. (2001)](cite:andersen2001): the fat tails
    of returns are mostly changing volatility. From open to close, the hours that $RV_t$ covers, returns have a
    kurtosis of {stats.kurtosis(open_to_close, fisher=False):.0f}. Divide each by its day's realized volatility,
    and that drops to {facts["Kurtosis"].iloc[1]:.1f}.
    """,
    holds=facts.loc["RV", "Kurtosis"] > 10 * facts.loc["log RV", "Kurtosis"]
    and facts.loc["log RV", "Jarque-Bera"] > 6
    and facts.loc["log RV", "Skewness"] > 0
    and facts["Kurtosis"].iloc[1] < 3.5 < stats.kurtosis(open_to_close, fisher=False),
)

# %% [markdown]
# ### 2. Volatility has a long memory
#
# Calm days follow calm days, and wild days wild ones. This is **volatility clustering**, and it is what makes
# forecasting possible. To see how long it lasts we use the autocorrelation function (ACF), the correlation of a
# series with itself $k$ days earlier. The partial one (PACF) is what lag $k$ adds once the shorter lags are known.
# If only yesterday mattered, as in a *first-order autoregression*, the ACF would fall geometrically, like the
# dashed line, and the PACF would stop after one lag.

# %%
memory = acf(series["log RV"], nlags=250)
partial = pacf(series["log RV"], nlags=30)

# %% tags=["hide-input"]
lags = np.arange(1, 251)
return_memory = acf(stock["ret"], nlags=250)
fig, (left, right) = plt.subplots(
    1, 2, figsize=(8, 3.1), sharey=True, width_ratios=[3, 2]
)
left.plot(lags, memory[1:], label="log RV")
left.plot(
    lags, memory[1] ** lags, "--", color="black", label="First-order autoregression"
)
left.plot(lags, return_memory[1:], linewidth=0.8, label="Return")
left.set(title="ACF", xlabel="Lag, trading days", ylabel="Correlation")
left.legend()
right.bar(lags[:30], partial[1:])
right.axhspan(
    *(np.array([-1.96, 1.96]) / np.sqrt(len(stock))),
    color="#999999",
    alpha=0.4,
    linewidth=0,
)
right.set(title="PACF of log RV", xlabel="Lag, trading days")
chapter.figure(
    fig,
    f"Autocorrelations for {name}. The grey band holds 95% of the values that pure noise would give.",
    alt="The autocorrelation of log RV decays very slowly, while that of returns is near zero at every lag.",
)
chapter.finding(
    f"""
    Returns are all but unpredictable from their past. Log variance has a correlation of {memory[1]:.2f} with
    yesterday, and still {memory[100]:.2f} with 100 days ago, where a first-order autoregression would have
    forgotten everything. Yet the ADF statistic in the table rejects a unit root: shocks do
    fade, slowly. The PACF shows that the first week of lags carries most of the information, with a thin tail
    beyond. The HAR model of the next chapter is this picture turned into a regression.
    """,
    holds=memory[100] > 0.2
    and np.abs(return_memory[1:]).max() < 0.15
    and facts.loc["log RV", "ADF"] < -2.86
    and (partial[1:6] ** 2).sum() > 10 * (partial[6:] ** 2).sum(),
)

# %% [markdown]
# ### 3. Falls raise volatility more than rises do
#
# This is called the **leverage effect**, after one explanation: a fall in the share price leaves a firm more
# indebted, and so riskier. To see it, sort all days by their return, measured in units of the last month's
# volatility, and ask how tomorrow's variance compares with that month's.
#
# ### 4. Some volatility is in the diary
#
# A company announces the date of its earnings report weeks ahead. No history of prices can foresee that spike,
# but a calendar can. Our file gives the date of a report and not its time. One published before the open moves
# that day, and one published after the close moves the next.
#
# The figure shows both facts. On the left, compare the two arms. On the right, each line is a stock: see on which
# day it peaks.

# %%
returns = panel.pivot(index="date", columns="asset", values="ret")
reports = panel.pivot(index="date", columns="asset", values="earnings") == 1
usual = variance.rolling(22).mean().shift()

shock = (returns / np.sqrt(usual)).stack()
response = np.log(variance.shift(-1) / usual).stack()
bins = pd.qcut(shock, 20)
leverage = pd.DataFrame({"shock": shock, "response": response}).groupby(bins).mean()

typical = variance.rolling(22).median().shift(4)
event = pd.DataFrame(
    {k: (variance.shift(-k) / typical)[reports].median() for k in range(-3, 6)}
)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2))
left.plot(leverage["shock"], np.exp(leverage["response"]), "o-")
left.set(
    xlabel="Today's return, in daily volatilities",
    ylabel="Tomorrow's variance / usual",
    title="Leverage",
)
right.plot(event.T, color="C0", alpha=0.45, linewidth=0.9)
right.set(
    xlabel="Trading days from the report date",
    ylabel="Variance / usual",
    title="Earnings",
    ylim=0,
)
chapter.figure(
    fig,
    """Left: tomorrow's variance over the last month's mean, as a geometric mean in twenty groups of days sorted
    by return. Right: variance around earnings reports over the earlier month's median, as a median for each
    stock.""",
    alt="Left, a lopsided V that is higher after falls. Right, lines that spike on the report day or the next.",
)
peaks, ends = (
    event.idxmax(axis=1),
    np.exp(leverage["response"].iloc[[0, -1]]).to_numpy(),
)
quiet = np.exp(leverage["response"].min())
chapter.finding(
    f"""
    Large moves of either sign raise variance, but falls raise it more: to {ends[0]:.2f} times the usual after
    the worst twentieth of days, against {ends[1]:.2f} after the best. (Most points lie below one, because spikes
    lift the month's mean above a typical day.)

    Earnings are the stronger effect. At its peak a typical stock has {event.max(axis=1).median():.1f} times its
    usual variance. The peak comes on the report date for {(peaks == 0).sum()} stocks, and a day later for
    {(peaks == 1).sum()}. So the panel has two columns, `earnings` for a report dated today and `earnings_next`
    for one dated tomorrow, and each stock's regression learns which matters.
    """,
    holds=event.max(axis=1).median() > ends[0] / quiet
    and ends[0] > ends[1] > 1 > quiet
    and (leverage["response"] < 0).mean() > 0.5
    and peaks.isin([0, 1]).all(),
)

# %% [markdown]
# ## The covariates
#
# The studies also feed their models with **covariates**: predictors other than the stock's own past variance.
# Joining them to the panel is where **look-ahead** most easily creeps in. That is any use of a fact before it was
# known, and it makes a model look better than it could have been. So market prices count at once, compiled indices
# only after a delay, and a holiday takes the last earlier value, never a later one.
#
# | Column | What it is | Delay, trading days | Revised later? |
# |---|---|---|---|
# | `vix` | Implied volatility of the S&P 500 | 0 | no |
# | `vvix` | Implied volatility of VIX itself, from 2006 | 0 | no |
# | `iv` | A stock's own implied volatility: Apple and Amazon, 2011 to 2022 | 0 | no |
# | `tbill` | Three-month Treasury bill rate | 0 | no |
# | `term_spread` | Ten-year less two-year Treasury yield | 0 | no |
# | `hang_seng` | Return of the Hong Kong index, which closes before New York opens | 0 | no |
# | `ads` | Business conditions index of [Aruoba, Diebold and Scotti (2009)](cite:aruoba2009) | 1 | yes |
# | `policy_uncertainty` | Newspaper index of [Baker, Bloom and Davis (2016)](cite:baker2016) | 1 | yes |
# | `infectious_disease` | Newspaper index of market worry about disease | 1 | yes |
# | `geopolitical_risk` | Newspaper index of wars and threats | 1 | yes |
# | `financial_stress` | The US Office of Financial Research's stress index | 2 | yes |
#
# Three caveats remain.
#
# - Our copies of the revised series are recent, and better than what anyone had at the time. No delay repairs
#   that. We use them to replicate the papers, and keep them out of the book's own model.
# - Our earnings dates are those on which the reports came. We assume that each was announced in good time.
# - For most of the sample, VIX closed fifteen minutes after the stock market. Think of a forecast as made in the
#   evening.
#
# In the figure, look for series that leave their earlier range.

# %% tags=["hide-input"]
units = {
    "vix": "% a year",
    "vvix": "% a year",
    "iv": "% a year",
    "tbill": "%",
    "term_spread": "points",
    "hang_seng": "%",
    **dict.fromkeys(
        [
            "ads",
            "policy_uncertainty",
            "infectious_disease",
            "geopolitical_risk",
            "financial_stress",
        ],
        "index",
    ),
}
covariates = panel.groupby("date")[
    [column for column in units if column in panel]
].first()
with_iv = panel["asset"][panel["iv"].notna()] if "iv" in panel else []
own_iv = next(iter(with_iv), None)
rows = -(-covariates.shape[1] // 3)
fig, axes = plt.subplots(
    rows, min(3, covariates.shape[1]), figsize=(8, 0.8 + 1.3 * rows), squeeze=False
)
for ax, (column, values) in zip(axes.flat, covariates.items(), strict=False):
    ax.plot(values, linewidth=0.5)
    ax.set(title=f"{column}, {units[column]}", xlim=covariates.index[[0, -1]])
    ax.xaxis.set_major_locator(YearLocator(5))
    ax.tick_params(labelsize=8)
for ax in axes.flat[covariates.shape[1] :]:
    ax.remove()
chapter.figure(
    fig,
    "The covariates in this edition's panel."
    + (f" The implied volatility iv is that of {own_iv}." if own_iv else ""),
    alt="Small line charts of each covariate over the years of the panel.",
)
if chapter.real:
    before = covariates[:"2019"]
    excess = ((covariates["2020":"2020"] - before.mean()) / before.std()).abs().max()
    chapter.finding(
        f"""
        Notice 2020. The business conditions index moved {excess["ads"]:.0f} standard deviations from its earlier
        mean, and the disease index {excess["infectious_disease"]:.0f}. A model trained before then meets values
        unlike any it has seen. A regression follows them without limit, and the trees of
        [chapter 4](04_regularisation_and_trees.ipynb) not at all. We shall meet both failures.
        """,
        holds=excess[["ads", "infectious_disease"]].min() > 10,
    )

# %% [markdown]
# ## How our data differs from the papers'
#
# Most of the studies built their measures from licensed trade records. We use public files, so that you can rerun
# everything. The price is that we can test a paper's *claim*, but should not expect its digits.
#
# | Study | Its data | Ours |
# |---|---|---|
# | [Christensen et al. (2022)](cite:christensen2022) | 29 Dow stocks, 2001 to 2017, with quarticity, semivariances and each stock's implied volatility | The Dow panel from 2003, without those three; VIX stands in for the last. Models that need the other measures run on the S&P 500, 1997 to 2013 |
# | [Dorhout Mees (2023)](cite:dorhoutmees2023) | 25 of those stocks, 2001 to 2021, with the same measures | As in the row above, and two stocks with their own implied volatility |
# | [Baron (2024)](cite:baron2024) | 29 stocks of the S&P 500, 2007 to 2020, with a risk aversion index and the Dow index's variance | The Dow panel, without those two, quarticity or semivariances |
# | [Kamsvåg and Willard (2022)](cite:kamsvag2022) | S&P 500 returns and realized volatility, 2012 to 2022 | The same index, with realized variance ending six months earlier |
# | [Portfolio Optimizer](cite:portfoliooptimizer) | Daily prices of ten exchange-traded funds, to August 2023 | The same funds, to 2025 |
#
# Our stocks are the Dow's members of March 2024. They are survivors, chosen with hindsight, so the panel holds
# no firm that collapsed.
#
# ## The night
#
# One more gap matters whenever a forecast is put to use. Realized variance covers trading hours only, but an
# investor also holds the stock overnight, when much of the news comes. To see how much is missing, compare it with
# the squared close-to-close return. That proxy is noisy, but its mean over many years is not.

# %%
whole_day = (returns**2).mean() / variance.mean()

# %% tags=["remove-input"]
lowest, highest = (f"{ratio:.2f}" for ratio in (whole_day.min(), whole_day.max()))
factor = lowest if lowest == highest else f"{lowest} to {highest}"
chapter.say(f"""
    A stock's mean squared close-to-close return is {factor} times its mean realized variance. A forecast of $RV$
    must be scaled up before it can serve as the risk of holding the share.
    Chapters [6](06_garch_ensembles.ipynb#the-overnight-gap) and [9](09_evaluation.ipynb#value-at-risk) show how.
""")

# %% [markdown]
# ## Takeaways
#
# - Variance is never observed. Realized variance is a proxy good enough to be the target of a forecast, with an
#   error that falls as $1/\sqrt{n}$.
# - Sampling too fast measures noise. Draw a signature plot, and count the returns behind each day.
# - Variance is skewed, persistent, higher after falls, and high on known dates. Its logarithm is far tamer.
# - Stocks share their crises, so a panel holds less evidence than its row count suggests.
# - A row may hold only what was known on its day. Ask when each number was published, and whether it was revised.
# - Realized variance leaves out the night.
#
# ## Check yourself
#
# **1.** A stock's daily variance is 4, in percent squared. What is its annual volatility?
#
# <details><summary>Answer</summary>
#
# $\sqrt{252 \times 4} \approx 32\%$. Variances add up over days, and volatilities do not.
#
# </details>
#
# **2.** A signature plot rises steeply towards short intervals. Is the stock more volatile than you thought?
#
# <details><summary>Answer</summary>
#
# No. The rise is $2n\omega^2$, from noise in the recorded prices. Sample where the plot is flat.
#
# </details>
#
# **3.** Why may a row of the panel say that earnings are due tomorrow, but not hold tomorrow's VIX?
#
# <details><summary>Answer</summary>
#
# What counts is when a fact became known, not the day to which it refers. The date of a report is published in
# advance.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. The order of averaging.** For `stock`, compute the annual volatility that goes with the mean of
# `rv`, and the mean of the daily annualised volatilities. Store the first less the second in `answer_1`. Could it
# ever be negative?

# %% tags=["solution"]
answer_1 = (
    annualised_volatility(stock["rv"].mean())
    - annualised_volatility(stock["rv"]).mean()
)
print(f"{answer_1:.2f} percentage points")

# %% [markdown] tags=["solution"]
# Never: the square root is concave, so the root of a mean is at least the mean of the roots (Jensen's
# inequality). For the same reason, the square of a good volatility forecast is too low as a variance forecast.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Measure the noise.** At the highest frequency, $RV_t \approx 2n\omega^2 + \sigma_t^2$. Use the
# five-second and five-minute values of `simulated_signature` (labelled 1 and 60) to solve for $\omega$, and store
# it in `answer_2`.

# %% tags=["solution"]
extra_returns = STEPS - STEPS // 60
answer_2 = np.sqrt(
    (simulated_signature[1] - simulated_signature[60]) / (2 * extra_returns)
)
print(f"{answer_2:.4f}%, where the simulator used 0.02%")

# %% [markdown] tags=["solution"]
# Subtracting one equation from the other removes the unknown variance. The frequencies that are useless for
# measuring volatility are the best ones for measuring noise.

# %% [markdown] tags=["exercise"]
# **Exercise 3. An error bar for one day.** The standard error of $\log RV_t$ is about $\sqrt{2\,RQ_t/n}\,/\,RV_t$.
# On the noise-free `market`, with five-minute returns, store in `answer_3` the share of days on which the 95%
# interval for the log variance contains the truth.

# %% tags=["solution"]
five = realized_measures(market.prices["SIM01"], every=60)
standard_error = np.sqrt(2 * five["rq"] / five["returns"]) / five["rv"]
answer_3 = (np.log(five["rv"] / truth).abs() < 1.96 * standard_error).mean()
print(f"{answer_3:.1%} of the simulated days")

# %% [markdown] tags=["solution"]
# The theory holds as $n$ grows without limit, and with 78 returns it is already a fair guide. Knowing which days
# are badly measured is the idea behind the HARQ model of the next chapter.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Noise hides memory.** Measurement error lowers every autocorrelation. Simulate a long sample, and
# compare the autocorrelations of the true variance, of realized variance and of squared daily returns. What would
# a researcher with only daily prices conclude about how predictable volatility is?

# %% tags=["solution"]
long_run = simulate_market(days=4000, seed=1)
views = {
    "True variance": long_run.truth["integrated"],
    "Realized variance": long_run.panel["rv"],
    "Squared return": long_run.panel["ret"] ** 2,
}
seen = pd.DataFrame({label: acf(x, nlags=22) for label, x in views.items()})
chapter.table(
    seen.loc[[1, 5, 22]].rename_axis("Lag"),
    "Autocorrelations of three views of one variance.",
    digits=2,
    simulated=True,
)

# %% [markdown] tags=["solution"]
# Squared returns make volatility look far less predictable than it is. For years this made good models seem poor,
# until [Andersen and Bollerslev (1998)](cite:andersen1998) scored them against realized variance instead.
