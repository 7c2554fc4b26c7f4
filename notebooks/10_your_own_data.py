# %% [markdown]
# # 10.1 Your own data
#
# You hold a share, a fund or a coin, and you have a file of its prices from a website or a terminal. How volatile
# will it be tomorrow, next week and next month? How much could you lose in a day? And why should you believe either
# answer? One command gives all three, `volnb forecast prices.csv`. Here we take the same steps slowly enough to
# check each.
#
# **You will learn** to
#
# - turn a file into a panel, and check the choices made on the way;
# - read a forecast with its interval, its notes and its track record;
# - spot a share split before it poses as a crash.
#
# It takes about 25 minutes. To use your own file, put its path in `data` below, or run
# `volnb build --chapter 10 --data prices.csv`. It never leaves your computer. With no file, we use the daily prices
# of the Dow stock in `asset`. The benchmark will be fitted on up to `window` days.

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 3000
data = ""

# %%
from textwrap import fill

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import volnb.api as vn

lesson = vn.Lesson(edition)
source = data
if not data:
    source = lesson.stock(asset, ["ret"])
    source = source[["asset", "date", "open", "high", "low", "close", "volume"]]

# %% [markdown]
# ## From a file to a panel
#
# Every model in this book wants the same thing: a row for each trading day, with that day's variance $RV_t$ in
# percent squared and, if possible, its log return $r_t$ in percent. What stands in for $RV_t$ depends on what your
# file holds. From the most precise to the least:
#
# - **realized measures** are used as they are, in the book's units;
# - **intraday bars** give the [sum of squared five-minute returns](01_data.ipynb), without the night;
# - **open, high, low and close** give the [range plus the squared overnight return](03_har_from_daily_prices.ipynb);
# - **closes or returns alone** give the squared return.
#
# If your source offers highs and lows, download them: a day that swings widely and ends where it began looks
# perfectly calm to a squared return.
#
# The rest is clerical, and it is where most wrong forecasts come from. Is 03/04/2021 in March or in April? Is 1.234
# a little over one, or over a thousand? A wrong answer raises no error, and yields a forecast that looks like any
# other. So `read_data` follows one rule. What the file itself settles, it decides and reports: a single 13/04/2021
# settles the dates. What the file does not settle, it puts to you as a question.

# %%
reading = vn.read_data(source)
for note in [*reading.notes, *reading.warnings]:
    print(fill(note, 72, subsequent_indent="    "))

# %% [markdown]
# Read those lines every time. The word in brackets is the [option](../docs/files.md) that overrides a choice:
# `--proxy parkinson` on the command line is `proxy="parkinson"` here. The average volatility is the best single
# check, because almost any mistake in units or columns makes it absurd. A share index usually has 10 to 25 percent
# a year, a single share 20 to 60, and a major exchange rate 5 to 12.
#
# Then look at the series before you model it. You should see slow waves, with sudden rises and gradual falls, and
# be able to put a name to the highest peaks. A lone dot far above its neighbours may be an earnings report or a bad
# price, so look up its date. If the file has several assets, we follow `asset`, or failing that the one with the
# longest history.

# %%
lengths = reading.panel["asset"].value_counts()
name = asset if asset in lengths else lengths.idxmax()
days = reading.panel[reading.panel["asset"] == name]
year = reading.days_per_year[name]  # 252, or 365 if the market trades at weekends
rv = days.set_index("date")["rv"]
print(f"{name}: {len(rv):,} days; the wildest was {rv.idxmax():%Y-%m-%d}")

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.plot(vn.annualised_volatility(rv, year), ".", color=vn.GREY, markersize=2)
ax.plot(vn.annualised_volatility(rv.rolling(22).mean(), year), color=vn.BLACK)
ax.set(yscale="log", ylabel="Volatility, % a year (log scale)")
ax.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
ax.yaxis.set_major_formatter("{x:g}")
ax.yaxis.set_minor_formatter("")
lesson.figure(
    fig,
    f"The series to be forecast for {name}, day by day and over 22 days. Much of the cloud's thickness is error of measurement.",
    alt="A cloud of daily volatilities over time on a log scale, with a monthly average running through it.",
)

# %% [markdown]
# ## The forecast
#
# `outlook` is the function behind `volnb forecast`. One asset has little history to learn from, so its model,
# [`Pretrained`](../docs/pretrained.md), is not fitted to your file at all. It is a set of small networks that
# learnt from stocks, funds and currencies around the world up to 2017, with every input scaled so that it has no
# units.
#
# `outlook` does not simply forecast once. It runs a
# [backtest](02_har.ipynb) through the last five years, and the last forecast of that backtest is the one you want.
# The earlier ones make it usable, because they show how wrong this model tends to be on this asset.
#
# A [filter](02_repairing_har.ipynb) may replace a wild forecast by a tame one. A live forecast must never do that in
# silence, so any safeguard that has acted is printed under the table, with anything odd in the last days' data.

# %%
result = vn.outlook(days, days_per_year=year, risk_horizons=[1, 10])
ahead = result.volatility.loc[name]
lesson.table(
    ahead[["volatility", "lower", "upper"]].rename_axis("Days ahead"),
    f"The forecast of {result.model} and its 90% interval, in percent a year, on average over the days after {rv.index[-1]:%d %B %Y}.",
    digits=1,
)
for note in result.notes_on(name) or ["No filter, clip or fallback has acted."]:
    print(fill(note, 72))

# %%
fig, ax = plt.subplots()
vn.plot_outlook(result, name, ax)
lesson.figure(
    fig,
    "Recent one-day forecasts, of whose outcomes nine in ten should lie in the band, and then the next day, week and month.",
    alt="A forecast line in a shaded band among daily outcomes, followed by three points with error bars.",
)

# %% [markdown]
# Two forces set the intervals' widths. The further ahead we look, the more news can arrive. But the interval is for
# the *measured* variance, and errors of measurement largely cancel over a month, while one day carries its error in
# full.
#
# ### The interval by hand
#
# Let the model's past errors stand for its next. Errors in forecasting variance grow with its level, so we measure
# each as the ratio of outcome to forecast. Take the last 1,000 ratios, and let $q_\tau$ be their $\tau$ quantile.
# The 90% interval is
#
# $$\left[\, q_{0.05}\;\hat y_{t,h},\;\; q_{0.95}\;\hat y_{t,h} \,\right].$$
#
# This assumes no distribution, only that the coming ratio will resemble past ones.

# %%
daily = result.forecasts.query("model == @result.model and horizon == 1")
tomorrow = daily["forecast"].iloc[-1]  # the last row has no outcome yet
ratios = (daily["actual"] / daily["forecast"]).dropna().tail(1000)
if len(ratios) >= 50:
    ends = np.sqrt(
        year * tomorrow * np.quantile(ratios, [0.05, 0.95], method="weibull")
    )
    print(f"{ends[0]:.1f}% to {ends[1]:.1f}%")
    print("Same as by hand:", np.allclose(ends, ahead.loc[1, ["lower", "upper"]]))

# %% [markdown]
# The same idea, applied to returns, gives the [value at risk](09_evaluation.ipynb) over the next day and the next
# ten. Here, as in a risk report, it is a positive loss in percent of the position: at the level 0.95, the loss that
# is exceeded one time in twenty. The expected shortfall is the mean loss at such times. `breaches` counts how often
# the same rule failed in the past `days`. A small `p_value`, from the test of
# [Kupiec (1995)](../book/references.bib#kupiec1995), says that the count is implausible, and `zone` is the traffic
# light that a bank's supervisor would give it. (A file with no prices gives an empty table.)

# %%
risk = result.risk.droplevel("asset").set_index("horizon", append=True)
risk.drop(columns="uncapped_shortfall").round(2)

# %% [markdown]
# If you hold several assets, `volnb forecast folder --weights equal` treats their
# [portfolio](../docs/command-line.md#several-assets-and-a-portfolio) as one more series of returns.
#
# ### Tell it what you know
#
# Nothing in a share's prices announces tomorrow's earnings report, so give the [dates](../docs/files.md#report-dates),
# past and future: `--earnings dates.csv`, or `earnings=` in `outlook`. If your assets close at the same hour, `--peers`
# lets each forecast see the others. The result says which columns the model used, and names any that it did not read.

# %%
result.assets.loc[name, ["used", "unread", "peers"]].to_dict()

# %% [markdown]
# ## Should you believe it?
#
# A model that wins on the Dow may lose on your asset, so `outlook` keeps its record against the book's benchmark:
# logHAR, refitted every day on your file's last 3,000 days. A [QLIKE](02_judging_forecasts.ipynb) ratio below one
# favours the model, but if the ratio's 95% interval holds one, the gap may be luck. `covered`, the share of
# outcomes inside their own interval, should be near 0.9. Trust the last row least: monthly targets overlap, so five
# years hold only sixty separate ones.

# %%
record = ahead.filter(regex="covered|benchmark_(days|qlike)")
record.rename(columns=lambda column: column.removeprefix("benchmark_")).round(2)

# %% [markdown]
# An average can hide its own story, so add up the daily differences in loss. A line that climbs steadily means a
# small edge earned again and again, which is likely to last. A cliff, up or down, means that a few days decide the
# verdict. We run the benchmark ourselves, and add plain HAR to see how much easier it would be to beat.

# %%
start = daily["origin"].iloc[0]
span = window if len(days) > 300 else len(days) // 2  # a short file is split in two
rival = vn.backtest(days, "logHAR", window=span, start=start)
contest = pd.concat([result.forecasts.query("horizon == 1"), rival])
losses = vn.daily_losses(contest, "QLIKE").droplevel("asset")
gains = losses.drop(columns="logHAR").rsub(losses["logHAR"], axis=0).cumsum()

fig, ax = plt.subplots(figsize=(6.4, 3))
for model in gains:
    ax.plot(gains[model], color=vn.colour(model), label=model)
ax.set(ylabel="Gain in QLIKE, summed")
ax.legend()
lesson.figure(
    fig,
    "The running total of each model's gain over logHAR, one day ahead. Rising is good.",
    alt="Two lines that show the cumulative difference in loss from logHAR over time.",
)

# %% [markdown]
# Resist the urge to run every model in `volnb models` and keep the winner. Among dozens of models on one short
# series, the best record belongs partly to the luckiest.
#
# ## A trap: the split that looks like a crash
#
# When a company splits each share in two, the price halves overnight and nobody is poorer. Most websites adjust
# their earlier prices for that; exchanges and brokers often do not. We plant such a split in real prices of the
# NASDAQ index, ten days before their end, by doubling every earlier price.

# %%
true = vn.index_prices().query("asset == 'NASDAQ'").drop(columns="ret").tail(1200)
split, before = true.copy(), true.index[:-10]
split.loc[before, ["open", "high", "low", "close"]] *= 2
split.loc[before, "volume"] /= 2
print(*(fill(text, 72) for text in vn.read_data(split).warnings if "split" in text))

# %% [markdown]
# `read_data` warns, and leaves the prices alone, since only you can be sure that it was not a crash. Suppose that
# we ignore the warning.

# %%
versions = {
    "True prices": vn.read_data(true),
    "With the split": vn.read_data(split),
    "Split taken out": vn.read_data(split, adjust_splits=True),
}
monthly = {
    label: vn.backtest(version.panel, "logHAR", horizon=22)["forecast"].iloc[-1]
    for label, version in versions.items()
}
vn.annualised_volatility(pd.DataFrame(monthly, ["Next month, % a year"]).T).round(1)

# %% [markdown]
# One false day has raised the month's forecast far above the true one, ten days after the event.
# `adjust_splits=True` takes out a jump that looks like a split in its size, its volume and its range, and
# `--split DATE=RATIO` names one that the file cannot settle. Check the date against the company's own
# announcements.

# %% [markdown]
# ## Takeaways
#
# - Most wrong forecasts are wrong files. Read the notes, check the average volatility, and plot the series.
# - A model's own past errors turn its forecast into an interval and a value at risk.
# - Judge a model on your asset by its record there, and remember how short that record is.
# - A forecast has a wide interval. Never pass on the number without it.
#
# [The next lesson](10_your_own_model.ipynb) shows how to enter a model of your own.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. Sizing a position.** You want your holding to have a volatility of 10% a year over the next month,
# and keep the rest of your wealth in cash. Use `volatility` in the last row of `ahead`, and store in `answer_1` the
# share of wealth to invest, as a fraction.

# %% tags=["solution"]
answer_1 = 10 / ahead["volatility"].iloc[-1]
print(f"{answer_1:.2f}")

# %% [markdown] tags=["solution"]
# Volatility, not variance, is proportional to the size of a position. Try the two ends of the interval as well:
# that is how uncertain your risk is.

# %% [markdown] tags=["exercise"]
# **Exercise 2. The month's move.** The forecasts are annual figures. What standard deviation does the last row of
# `ahead` imply for the return over that row's horizon, its index, in a year of `year` days? Store it, in percent, in
# `answer_2`.

# %% tags=["solution"]
answer_2 = ahead["volatility"].iloc[-1] * np.sqrt(ahead.index[-1] / year)
print(f"{answer_2:.1f}%")

# %% [markdown] tags=["solution"]
# Variances add up over days, so volatility grows with the root of time.

# %% [markdown] tags=["exercise"]
# **Exercise 3. What are highs and lows worth?** Read `true` again with `proxy="squared"`, as if the file had closes
# alone. How does the interval for tomorrow change, and why? Then try a file of your own.

# %% tags=["solution"]
by_proxy = {
    proxy: vn.outlook(vn.read_data(true, proxy=proxy).panel, horizons=1).volatility
    for proxy in ("parkinson-jump", "squared")
}
pd.concat(by_proxy).droplevel([1, 2])[["volatility", "lower", "upper"]].round(1)

# %% [markdown] tags=["solution"]
# The interval is for tomorrow's *measure*. A squared return can be near zero on the wildest day, so its interval is
# far wider, although the market is the same.

# %% [markdown] tags=["slides", "remove-cell"]
# # 10.1 Your own data
#
# You have a file of prices. How volatile will they be, how much could you lose, and why should you believe it?
#
# ## One command answers all three questions
#
# ```console
# volnb forecast prices.csv
# ```
#
# - It reads the file, and says what it assumed.
# - It forecasts the next day, week and month, each with an interval.
# - It gives the loss to fear, the *value at risk*, and the past record of both.
#
# ## The file decides how well variance is measured
#
# Every model needs $RV_t$, the variance of day $t$. From the most precise to the least:
#
# - A **realized measure** is used as it is.
# - **Intraday bars** give the sum of squared five-minute returns.
# - **Open, high, low and close** give the range, plus the squared overnight return.
# - **Closes alone** give the squared return.
#
# > A day that swings widely and ends where it began looks calm to a squared return.
#
# ## A misread file raises no error
#
# - Is 03/04/2021 in March or in April?
# - Is 1.234 a little over one, or over a thousand?
# - What the file settles, volnb's reader decides and reports. Anything else it asks you.
#
# ## The average volatility is the best single check
#
# Almost any mistake in units or columns makes it absurd. In percent a year, expect:
#
# - 10 to 25 for a share index;
# - 20 to 60 for a single share;
# - 5 to 12 for a major exchange rate.
#
# ## Look at the series before you model it
#
# @figure A cloud of daily volatilities
#
# > Ask for the names of the peaks. A lone dot may be an earnings report or a bad price.
#
# ## The forecast is the last step of a backtest
#
# ```python
# reading = vn.read_data("prices.csv")
# result = vn.outlook(reading, risk_horizons=[1, 10])
# ```
#
# - The model, **Pretrained**, learnt from other assets and is not fitted to yours.
# - It forecasts from each day of the last five years, knowing only the past.
# - The last forecast is yours. The others show how wrong it tends to be.
#
# ## Past errors stand in for the next one
#
# Let $\hat y_{t,h}$ be the forecast on day $t$ of $y_{t,h}$, the mean of $RV$ over the next $h$ days.
#
# Errors grow with the level of variance, so measure each as a ratio:
#
# $$e_t = y_{t,h} \,/\, \hat y_{t,h}.$$
#
# We assume no distribution, only that the coming ratio will resemble past ones.
#
# ## Two quantiles of the ratios make the interval
#
# Let $q_\tau$ be the $\tau$ quantile of the last 1,000 ratios whose outcome is known. Nine in ten lie between $q_{0.05}$ and $q_{0.95}$.
# Since $y_{t,h} = e_t\,\hat y_{t,h}$, the 90% interval is
#
# @formula q_{0.05}\;\hat y_{t,h}
#
# Multiply by the days in a year and take the root, to give annual volatility.
#
# ## A forecast comes with a wide interval
#
# @figure A forecast line in a shaded band
#
# ## Two forces set the interval's width
#
# - The further ahead we look, the more news can arrive.
# - But the interval is for the *measured* variance.
# - One day carries its error of measurement in full. Over a month those errors largely cancel.
#
# ## The same idea gives the value at risk
#
# - The **value at risk** at the level 0.95 is the loss that is exceeded one time in twenty.
# - The **expected shortfall** is the mean loss at such times.
# - Divide each past return by the volatility that was forecast for it.
# - Take the tail of those, and multiply by today's forecast of volatility.
#
# ## The record is kept against a strong benchmark
#
# The benchmark is **logHAR**, a regression of log variance on the logs of the last day, week and month. We score by
#
# $$\text{QLIKE} = \frac{y}{\hat y} - \log\frac{y}{\hat y} - 1.$$
#
# The **ratio** is the model's mean QLIKE over the benchmark's. Below one, the model wins.
# Plain **HAR** is the same regression without logarithms.
#
# ## If the ratio's interval holds one, it may be luck
#
# @result record = ahead.filter
#
# `covered` is the share of outcomes inside their 90% interval. `qlike_low` and `qlike_high` bound the ratio's own interval. Five years hold only sixty separate months.
#
# ## A running total shows which days decide
#
# @figure Two lines that show the cumulative
#
# > A steady climb is likely to last; a cliff is a few days.
#
# ## A trap: a split looks like a crash
#
# When each share is split in two, the price halves and nobody is poorer. We plant one, ten days before a file ends:
#
# ```python
# split, before = true.copy(), true.index[:-10]
# split.loc[before, ["open", "high", "low", "close"]] *= 2
# ```
#
# The reader warns, but leaves the prices alone: only you can be sure that it was no crash.
#
# ## One false day spoils a month's forecast
#
# @result versions = {
#
# These are logHAR's forecasts of volatility. The reader's option `adjust_splits=True` takes the split out. Check the date against the company's announcements.
#
# ## Takeaways
#
# - Most wrong forecasts are wrong files. Check what the reader assumed, and plot the series.
# - A model's own past errors give its interval and its value at risk.
# - Judge it by its record on your asset, and remember how short that is.
# - Never pass on a forecast without its interval.
