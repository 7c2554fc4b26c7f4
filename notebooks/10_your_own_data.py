# %% [markdown]
# # Your own data
#
# You hold a share, a fund or a coin, and you have a file of its prices from a website or a terminal.
# How volatile will it be tomorrow, next week and next month? How much could you lose in a day? And why
# should you believe either answer?
#
# The earlier chapters judged models on data that had been cleaned for them. This one starts from a file
# as it was downloaded, and ends with a forecast, its margin of error and its track record. One command
# does all of that, `volnb forecast prices.csv`; here we take the same steps slowly enough to check each.
#
# **You will learn**
#
# - how a file becomes a panel, and which of the choices on the way you should check;
# - how a model's own past errors turn its forecast into an interval and a value at risk;
# - how to read a track record on a single asset without fooling yourself;
# - how to enter a model of your own, and test that it does not see the future;
# - what one unadjusted split does to a forecast.
#
# Reading takes about 25 minutes, and running under a minute.
#
# To see this page computed from your file, run
# `volnb build --chapter 10_your_own_data --data prices.csv`, or open the notebook and set `data` in its
# first cell. Your file never leaves your computer. Without one, the chapter uses twenty years of the
# S&P 500 index that are installed with the `arch` package.

# %% tags=["parameters", "remove-cell"]
edition = "quick"
data = ""

# %%
from importlib.util import find_spec
from pathlib import Path
from textwrap import fill

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from volnb import VolnbError
from volnb.data.panel import annualised_volatility
from volnb.data.read import read_data
from volnb.evaluate.compare import daily_losses, loss_table
from volnb.forecast import outlook
from volnb.report import Chapter, colour

example = Path(find_spec("arch").origin).parent / "data/sp500/sp500.csv.gz"
file = Path(data) if data else example


# %% tags=["hide-input"]
def literal(text):
    """Text that neither Markdown nor HTML will interpret, whatever a file or an asset is called."""
    return "".join(c if c.isalnum() or c == " " else f"&#{ord(c)};" for c in str(text))


source = (
    f"your file {literal(file.name)}"
    if data
    else "real daily prices of the S&P 500, 1999 to 2018"
)
chapter = Chapter("10_your_own_data", edition, data=source, quick_data=source)
settings = chapter.settings

# %% [markdown]
# ## From a file to a panel
#
# Every model in this book wants the same thing: a row for each trading day, with that day's variance $RV_t$
# in percent squared and, if possible, its log return $r_t$ in percent. What stands in for $RV_t$ depends on
# what your file holds.
#
# | Your file holds | $RV_t$ is | Includes the night? |
# |---|---|---|
# | Realized measures | your own column, converted to percent squared | as you made it |
# | Intraday bars | the sum of squared five-minute returns ([chapter 1](01_data.ipynb)) | no |
# | Open, high, low and close | Parkinson's range plus the squared overnight return ([chapter 3](03_har_from_daily_prices.ipynb)) | yes |
# | Closes or returns only | the squared return | yes |
#
# The table runs from the most precise measure to the least. If your source offers highs and lows, download
# them: a day that swings widely and closes where it opened looks perfectly calm to a squared return.
#
# The rest is clerical, and it is where most wrong forecasts come from. Is 03/04/2021 in March or in April?
# Is 1.234 a little over one, or over a thousand? Is 0.02 a return of two percent, or a fiftieth of one?
# A wrong answer raises no error, and yields a forecast that looks like any other. So `read_data` follows
# one rule. What the file itself settles, it decides and reports: a single 13/04/2021 settles the dates. What
# the file does not settle, it puts to you as a question.

# %%
reading = read_data(file)
for note in reading.notes:
    print(fill(note, 72, subsequent_indent="    "))

# %% [markdown]
# Read those lines every time. The word in brackets is the option that overrides each choice:
# `--proxy parkinson` on the command line is `proxy="parkinson"` here. The last line is the best single check, because
# almost any mistake in units or columns makes it absurd. A share index usually has an annualised volatility
# of 10 to 25 percent, a single share 20 to 60, and a major exchange rate 5 to 12.
#
# Next come the days that looked odd: gaps, duplicates, a high below the low, a jump the size of a share
# split. `reading.findings` has a row for each, with what was done about it.

# %% tags=["hide-input"]
if reading.findings.empty:
    chapter.say("This file has no odd day.")
else:
    odd = reading.findings.groupby(["finding", "action"], sort=False)["date"].agg(
        ["size", "min", "max"]
    )
    odd = odd.reset_index().set_axis(
        ["Finding", "What was done", "Days", "First", "Last"], axis=1
    )
    chapter.table(odd, "The odd days in the file.")

# %% tags=["remove-input"]
if not data:
    stale = reading.findings.query("finding == 'A stale open'")["date"]
    chapter.finding(
        f"""Even this much-used file has faults. On {len(stale):,} days, the last of them in
        {stale.max():%Y}, the "open" is a copy of the previous close. The overnight move then shows only by
        stretching the day's range, where it counts for less than it should. The gap in September 2001 is no
        fault: the exchange was shut.""",
        holds=len(stale) > 1000 and (reading.findings["date"] == "2001-09-17").any(),
    )

# %% [markdown]
# A file may hold many assets, and `volnb forecast` treats each in turn. We follow the one with the longest
# history.

# %%
asset = reading.panel["asset"].value_counts().idxmax()
panel = reading.panel[reading.panel["asset"] == asset]
year = reading.days_per_year[asset]  # 252, or 365 if the market trades at weekends
if len(panel) < 200:
    raise VolnbError(
        "This chapter needs 200 days. Supply more, or use `volnb forecast`."
    )

# %% [markdown]
# Look at the series before you model it. You should see slow waves, with sudden rises and gradual falls,
# and be able to put a name to the highest peaks. A lone dot far above its neighbours is more often a bad
# price than a bad day.

# %% tags=["hide-input"]
rv = panel.set_index("date")["rv"]
fig, ax = plt.subplots()
ax.plot(
    annualised_volatility(rv, year),
    ".",
    color=colour("data"),
    markersize=2,
    label="Each day",
)
ax.plot(
    annualised_volatility(rv.rolling(22).mean(), year),
    color=colour("HAR"),
    label="Last 22 days",
)
ax.set(yscale="log", ylabel="Annualised volatility, % (log scale)")
ax.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
ax.yaxis.set_major_formatter("{x:g}")
ax.yaxis.set_minor_formatter("")
ax.set_title(asset, parse_math=False)
ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, markerscale=3)
chapter.figure(
    fig,
    "The series to be forecast, day by day and as a moving average.",
    alt="A cloud of daily volatilities over time on a log scale, with a monthly average running through it.",
)

# %% tags=["remove-input"]
chapter.say(
    f"""The wildest day was {rv.idxmax().day} {rv.idxmax():%B %Y}, at {annualised_volatility(rv.max(), year):.0f}%
    annualised, against a median of {annualised_volatility(rv.median(), year):.0f}%. The last 22 days averaged
    {annualised_volatility(rv.tail(22).mean(), year):.0f}%, which is higher than
    {(rv.rolling(22).mean().dropna() < rv.tail(22).mean()).mean():.0%} of all such spells in the file. Much of
    the cloud's thickness is error of measurement, which no model can forecast."""
)

# %% [markdown]
# ## The forecast
#
# `outlook` is the function behind `volnb forecast`. Its model is [Blend](09_evaluation.ipynb#blend), the book's
# own, fitted on your asset alone, with a window of at most 1,000 days. That leaves too few rows for its trees, so
# here it is the mean of two regressions.
#
# It does not simply fit once. It runs a [backtest](02_har.ipynb#a-fair-contest) through the last five years at
# most, refitting at least once a year and again on the last day, with HAR beside it, refitted daily. The last
# forecast of that backtest is the one you want. The earlier ones make it usable, because they show how wrong
# this model tends to be on this asset.

# %%
result = outlook(panel, days_per_year=year)
ahead = result.volatility.loc[asset]

# %% tags=["hide-input"]
from volnb.report.outlook import plot_outlook

names = {"volatility": "Forecast", "lower": "90% interval, from", "upper": "to"}
chapter.table(
    ahead[list(names)].rename(columns=names).rename_axis("Trading days ahead"),
    f"Annualised volatility in percent, on average over the days after {rv.index[-1]:%d %B %Y}.",
    digits=1,
)

# %% [markdown]
# The figure puts those three forecasts to the right of the dotted line, after the last months of one-day
# forecasts. Check that about nine dots in ten fall inside the band, and see whether the forecasts rise or
# fall with the horizon.

# %% tags=["hide-input"]
fig, ax = plt.subplots()
plot_outlook(result, asset, ax)
chapter.figure(
    fig,
    "Recent one-day forecasts with their outcomes, and the forecasts for the next day, week and month.",
    alt="A forecast line in a shaded band among daily outcomes, followed by three points with error bars.",
)

# %% tags=["remove-input"]
day, month = ahead.iloc[0], ahead.iloc[-1]
factor = month["upper"] / month["lower"]
chapter.say(
    f"""The model expects the next month, at {month["volatility"]:.1f}%, to be
    {"rougher" if month["volatility"] > day["volatility"] else "calmer"} than its first day, at
    {day["volatility"]:.1f}%. Those are annual figures. Divide by the root of {year:g}, and tomorrow's is a
    standard deviation of {day["volatility"] / year**0.5:.2f}% for the day.

    Mind the width of the intervals. For tomorrow the top is {day["upper"] / day["lower"]:.1f} times the bottom,
    and for the month the factor is {f"{factor:.1f}" if np.isfinite(factor) else "unknown, for want of history"}."""
)

# %% [markdown]
# Two forces set those widths. The further ahead we look, the more news can arrive. But the interval is for the
# *measured* variance, and errors of measurement largely cancel over a month, while one day carries its error in
# full. With daily prices, tomorrow's interval is therefore often the widest, relative to its level.
#
# ## By hand: an interval and a value at risk
#
# Both come from one idea: let the model's past errors stand for its next. Errors in forecasting variance grow
# with its level, so we measure each as the ratio of outcome to forecast. Take the last 1,000 ratios that are
# known today, or as many as there are, and let $q_\tau$ be their $\tau$ quantile. The 90% interval is
#
# $$
# \left[\, q_{0.05}\;\hat y_{t,h},\;\; q_{0.95}\;\hat y_{t,h} \,\right].
# $$
#
# This assumes no distribution, only that the coming ratio will resemble past ones. The ends are variances, and
# their roots bound the volatility with the same probability. In the code, `"weibull"` names the rule for
# quantiles under which a new draw falls below $q_\tau$ with just the probability $\tau$.

# %%
daily = result.forecasts.query("model == @result.model and horizon == 1")
tomorrow = daily["forecast"].iloc[-1]  # the last row has no outcome yet
ratios = (daily["actual"] / daily["forecast"]).dropna().tail(1000)
ends = tomorrow * np.quantile(ratios, [0.05, 0.95], method="weibull")

by_hand = np.sqrt(year * ends)
assert np.allclose(by_hand, ahead.loc[1, ["lower", "upper"]])
print(f"by hand: {by_hand[0]:.1f}% to {by_hand[1]:.1f}%, the same as in the table")

# %% [markdown]
# A volatility is not yet a loss. The 95% one-day **value at risk** (VaR) is the loss that is exceeded on one
# day in twenty, and the **expected shortfall** is the mean loss on such days.
# [Chapter 9](09_evaluation.ipynb#value-at-risk) wrote the same VaR as a negative return at 5%; here, as in a risk
# report, it is a positive loss at 95%.
#
# The textbook formula, $1.645\sqrt{\hat y_{t,1}}$, assumes that returns are normal, and that our measure covers
# the whole day. But returns have fat tails, and many measures stop at the closing bell. So we use chapter 9's
# *filtered historical simulation*. Divide each past return by the volatility that was forecast for it, take the
# 5% quantile of those standardised returns $z$, and multiply by today's forecast of volatility. If the measure
# misses a fixed share of the variance, every $z$ is too large by the same factor, and the quantile puts back just
# what was missing.

# %%
holding, held = result, panel
if result.risk.empty:
    print("Your file has no prices or returns, so this section uses the S&P 500.")
    held = read_data(example).panel
    holding = outlook(held)
risk = holding.risk.droplevel("asset")

past = holding.forecasts.query("model == @holding.model and horizon == 1")
sigma = np.sqrt(past["forecast"])
z = (past["target_end"].map(held.set_index("date")["ret"]) / sigma).dropna().tail(1000)
quantile = np.quantile(z, 0.05, method="weibull")

loss = 100 * (1 - np.exp(quantile * sigma.iloc[-1] / 100))  # from a log return
assert np.isclose(loss, risk.loc[0.95, "value_at_risk"])
print(f"quantile {quantile:.2f}, against -1.64 for the normal; VaR {loss:.2f}%")

# %% tags=["hide-input"]
shown = {
    "VaR, %": risk["value_at_risk"],
    "Shortfall, %": risk["expected_shortfall"],
    "Days": risk["days"],
    "Breaches": risk["breaches"],
    "Expected": risk["days"] * (1 - risk.index),
    "Kupiec p": risk["p_value"],
}
chapter.table(
    pd.DataFrame(shown).rename(index="{:.0%}".format).rename_axis("Level"),
    "Tomorrow's value at risk and expected shortfall, and how the same rule fared in the past.",
    digits={"VaR, %": 2, "Shortfall, %": 2, "Expected": 1},
)
night = holding.assets["close_to_close"].iloc[0]
chapter.say(
    f"""On a position of 10,000, expect to lose more than {100 * loss:,.0f} on one day in twenty like
    tomorrow, and {100 * risk.loc[0.95, "expected_shortfall"]:,.0f} on average when you do.

    Close-to-close returns have lately been {night:.2f} times as volatile as the measure. The value at risk allows for that;
    a forecast of the measure does not, so multiply it by {night:.2f} before you compare it with an
    option's implied volatility."""
)

# %% [markdown]
# A *breach* is a day that lost more than its VaR. The test of [Kupiec (1995)](cite:kupiec1995) asks whether their
# count is plausible, and a small p-value says that it is not. A count cannot show *when* they came, so look too.
# A good value at risk widens as the returns do, and its breaches are scattered through calm and storm alike.

# %% tags=["hide-input"]
from volnb.evaluate.risk import value_at_risk

track = (
    value_at_risk(past, held, 0.05, min_history=50)
    .dropna(subset="breach")
    .set_index("target_end")
)
breached = track[track["breach"] == 1]
fig, ax = plt.subplots()
ax.plot(track["ret"], ".", color=colour("data"), markersize=2.5, label="Return")
ax.plot(
    track["var"], color=colour(holding.model), linewidth=0.9, label="95% value at risk"
)
ax.plot(breached["ret"], "x", color=colour("HAR"), markersize=4, label="Breach")
ax.set(ylabel="Daily log return, %")
ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3)
chapter.figure(
    fig,
    "Each day's return against the value at risk that was set the evening before.",
    alt="Daily returns as dots, a line below them that dips in turbulent spells, and crosses beneath it.",
)

# %% tags=["remove-input"]
stormy = track["forecast"] > track["forecast"].median()
chapter.say(
    f"""The line was breached on {track["breach"][~stormy].mean():.1%} of the calmer half of days, as ranked
    by the forecast, and on {track["breach"][stormy].mean():.1%} of the stormier half; the aim is 5% in each.
    A constant limit, set in hindsight for as many breaches, would have given
    {(track["ret"][~stormy] < track["ret"].quantile(track["breach"].mean())).mean():.1%} and
    {(track["ret"][stormy] < track["ret"].quantile(track["breach"].mean())).mean():.1%}."""
)

# %% [markdown]
# ## Should you believe it?
#
# A model that wins on the Dow stocks may lose on your asset. The table gives Blend's past losses
# on your file relative to HAR's, so a figure below one favours Blend. The p-value is that of a two-sided
# [Diebold-Mariano test](02_har.ipynb#is-the-difference-luck) on QLIKE. The last column is the share of outcomes
# that fell inside their interval, and should be near 90%.

# %% tags=["hide-input"]
names = {
    "days": "Past forecasts",
    "qlike_ratio": "QLIKE / HAR",
    "p_value": "p",
    "mse_ratio": "MSE / HAR",
}
record = (
    ahead[list(names)]
    .rename(columns=names)
    .assign(**{"Covered, %": 100 * ahead["covered"]})
)
chapter.table(
    record.rename_axis("Trading days ahead"),
    f"The record of {result.model} against HAR on this file.",
    digits={"Covered, %": 1},
)

# %% [markdown]
# An average can hide its own story, so add up the daily differences in loss. A line that climbs steadily
# means a small edge earned again and again, which is likely to last. A cliff, up or down, means that a few
# days decide the verdict.

# %% tags=["hide-input"]
losses = daily_losses(result.forecasts.query("horizon == 1"), "QLIKE").loc[asset]
gain = losses["HAR"] - losses[result.model]
fig, ax = plt.subplots(figsize=(8, 3))
ax.plot(gain.cumsum(), color=colour(result.model))
ax.axhline(0, color=colour("HAR"), linewidth=0.8)
ax.set(ylabel=f"QLIKE of HAR less {result.model}, summed")
chapter.figure(
    fig,
    f"The running total of {result.model}'s gain over HAR, one day ahead. Rising is good.",
    alt="A line that shows the cumulative difference in loss between the two models over time.",
)

# %% tags=["remove-input"]
leader = result.model if day["qlike_ratio"] < 1 else "HAR"
chapter.say(
    f"""One day ahead {leader} has the lower QLIKE, by a margin that
    {"chance alone would rarely produce" if day["p_value"] < 0.05 else "chance alone could well produce"}.
    {result.model} was the better of the two in {(gain.resample("QS").sum() > 0).sum()} of
    {len(gain.resample("QS"))} quarters. Trust the last row of the table least: its {month["days"]:,.0f}
    forecasts overlap, and cover only about {month["days"] / ahead.index[-1]:.0f} separate months."""
)
if not data:
    monthly = daily_losses(result.forecasts.query("horizon == 22"), "QLIKE").loc[asset]
    shock = (monthly.index >= "2018-01-01") & (monthly.index < "2018-04-01")
    elsewhere = monthly[~shock].mean()
    eve = result.forecasts.query(
        "horizon == 1 and '2017-12-01' <= origin < '2018-02-01'"
    )
    level = eve.groupby("model")["forecast"].mean()
    chapter.finding(
        f"""Here the line has both: a steady climb, and cliffs. The deepest is in early 2018, when the calmest
        year in the file ended abruptly. Blend had followed volatility further down than HAR, and QLIKE punishes
        a forecast that is too low.

        A month ahead, that one quarter makes Blend *lose*, at {month["qlike_ratio"]:.2f} times HAR's loss;
        without it the ratio is {elsewhere["Blend"] / elsewhere["HAR"]:.2f}. We may not leave it out, since such
        quarters are what a risk forecast is for. On this file the book's own model is not shown to be better
        than HAR, and that is why the command prints the record.""",
        holds=month["qlike_ratio"] > 1
        and elsewhere["Blend"] < elsewhere["HAR"]
        and level["Blend"] < level["HAR"]
        and (ahead["p_value"] > 0.05).all()
        and gain.resample("QS").sum().idxmin() == pd.Timestamp("2018-01-01")
        and rv.resample("YS").mean().idxmin().year == 2017,
    )

# %% [markdown]
# Resist the urge to run every model in `volnb models` and keep the winner. Among dozens of models on one short
# series, the best record belongs partly to the luckiest. Decide on a model first, or choose on the earlier
# part of your file and judge on the later.
#
# ## A model of your own
#
# There are two ways in. Any scikit-learn regressor enters as it is, and is given HAR's three averages as its
# predictors. To choose the predictors as well, subclass `Model` and write three methods.
#
# Our entry replaces HAR's three flat averages with two whose weights fade, one fast and one slow. Like Blend it
# uses scikit-learn's gamma regression, which minimises QLIKE itself and cannot forecast a negative variance.
# Note what the class leaves out. It builds no target, shifts nothing and knows no dates: the backtest does all
# that, and hands `fit` only rows whose outcome was known at the time.

# %%
from sklearn.linear_model import GammaRegressor
from volnb.models.base import Model


class TwoSpeeds(Model):
    def __init__(self, fast=2, slow=30):  # half-lives in days
        self.fast, self.slow = fast, slow

    def predictors(self, days):
        lives = {"fast": self.fast, "slow": self.slow}
        means = {name: days["rv"].ewm(halflife=h).mean() for name, h in lives.items()}
        return np.log(pd.DataFrame(means))

    def fit(self, X, y):
        self.regression_ = GammaRegressor(alpha=0).fit(X, y)
        return self

    def forecast(self, X):
        return pd.DataFrame({"forecast": self.regression_.predict(X)})


# %% [markdown]
# One door remains open to look-ahead. `predictors` sees the whole history at once, so a centred average, or
# scaling by the full sample's mean, would carry the future into the past. The test takes three lines: cut
# the history short, and no earlier row may change. To see that the test can fail, we also try it on a
# variant that subtracts each predictor's mean, as one might without thinking.


# %%
def sees_the_future(model, days):
    half = len(days) // 2
    whole, early = model.predictors(days)[:half], model.predictors(days[:half])
    return not np.allclose(whole, early, equal_nan=True)


class Centred(TwoSpeeds):
    def predictors(self, days):
        X = super().predictors(days)
        return X - X.mean()


days = panel.set_index("date")
for model in (TwoSpeeds(), Centred()):
    print(f"{type(model).__name__} sees the future: {sees_the_future(model, days)}")

# %% [markdown]
# Now the contest, over the same origins as the record above. A nearest-neighbours regressor, which averages
# what followed the thirty most similar days, stands for the first way in.

# %%
from sklearn.neighbors import KNeighborsRegressor
from volnb.backtest import backtest

entrants = {name: name for name in ("HAR", "logHAR", "Blend")}
entrants |= {"Neighbours": KNeighborsRegressor(30), "TwoSpeeds": TwoSpeeds()}
schedule = {
    "window": min(settings.window, len(panel) // 2),
    "refit": settings.refit,
    "start": daily["origin"].min(),
}
contest = backtest(panel, entrants, horizon=[1, 5], **schedule)
scores = loss_table(contest, benchmark="HAR", losses=["QLIKE", "MSE"])

# %% tags=["hide-input"]
chapter.table(
    scores.set_axis(
        [f"{name}, {h} day{'s' * (h > 1)}" for name, h in scores.columns], axis=1
    ),
    f"Loss relative to HAR, with every model refitted every {settings.refit} days.",
)
one_day = scores["QLIKE", 1]
chapter.say(
    f"""By QLIKE one day ahead, {one_day.idxmin()} comes first, and TwoSpeeds is number
    {one_day.rank()["TwoSpeeds"]:.0f} of {len(one_day)}, at {one_day["TwoSpeeds"]:.3f} times HAR's loss. For its
    own forecast, interval and value at risk, call `outlook(panel, TwoSpeeds())`."""
)
if not data:
    chapter.finding(
        """A dozen lines are enough to draw level with logHAR at one day, while the neighbours, with HAR's own
        predictors and more freedom, lose to HAR. We have tested none of these gaps. Blend also reads the
        direction of prices, among other things, and exercise 3 gives that to TwoSpeeds.""",
        holds=abs(one_day["TwoSpeeds"] - one_day["logHAR"]) < 0.02
        and one_day["Neighbours"] > 1
        and one_day.idxmin() == "Blend",
    )

# %% [markdown]
# ## A trap: the split that looks like a crash
#
# When a company splits each share in two, the price halves overnight and nobody is poorer. Most websites
# adjust their earlier prices for that; exchanges and brokers often do not. We plant such a split in the
# S&P 500 file, ten days before its end, by doubling every earlier price.

# %%
prices = pd.read_csv(example).drop(columns="Adj Close")
unadjusted, before = prices.copy(), prices.index[:-10]
unadjusted.loc[before, ["Open", "High", "Low", "Close"]] *= 2
unadjusted.loc[before, "Volume"] //= 2

versions = {
    "True prices": read_data(prices),
    "With the split": read_data(unadjusted),
    "Split taken out": read_data(unadjusted, adjust_splits=True),
}
warnings = versions["With the split"].warnings
print(*(fill(text, 72) for text in warnings if "split" in text))

# %% [markdown]
# `read_data` warns, and leaves the prices alone. Suppose that we ignore the warning. Compare the first two rows
# of the table, and then the first and the last.

# %% tags=["hide-input"]
rows = {}
for label, version in versions.items():
    answer = outlook(version.panel, horizons=[1, 22])
    rows[label] = [
        *answer.volatility["volatility"],
        answer.risk["value_at_risk"].iloc[0],
    ]
damage = pd.DataFrame(
    rows, ["Volatility, next day", "Volatility, next month", "95% value at risk"]
).T
chapter.table(
    damage,
    "Forecasts for the S&P 500, in percent, with and without a planted split.",
    digits=1,
)
assert np.allclose(damage.loc["True prices"], damage.loc["Split taken out"])
planted, true = (
    versions[label].panel["rv"] for label in ("With the split", "True prices")
)
chapter.say(
    f"""Halving is a log return of −69%, whose square is as much variance as
    {planted.max() / true.mean() / 252:.0f} average years of this index. Two weeks later that one row still
    makes the forecast for the next month {damage.iloc[1, 1] / damage.iloc[0, 1]:.1f} times what it should be,
    and the value at risk {damage.iloc[1, 2] / damage.iloc[0, 2]:.1f} times. Taking the split out restores the
    forecasts exactly."""
)

# %% [markdown]
# Why not repair it unasked? Because shares do sometimes halve overnight, and a risk model that deletes the
# worst day in the file is more dangerous than one that invents a bad one. `read_data` tells the two apart as
# well as it can: a split is close to a round ratio, and brings no rush of trading. But only the company's
# announcements can settle it. Look the date up, and then prefer a file with an adjusted close, which allows
# for dividends too.
#
# ## Takeaways
#
# - Read the account of how your file was read, above all the average volatility. A misread file gives a
#   forecast, not an error.
# - Use the best measure that you can get: intraday bars, then highs and lows, and closes last.
# - A model's past ratios of outcome to forecast give an interval, and its past standardised returns a value
#   at risk, with no assumption about their distribution.
# - Know whether your measure includes the night. Filtered historical simulation makes up for it; the normal
#   formula does not.
# - One asset's record is a small sample. Look at the p-value and the running total, and do not shop among
#   models.
# - A model of your own needs three methods, and one test that its predictors ignore the future.
#
# ## Check yourself
#
# **1.** `read_data` reports an average annualised volatility of 0.2% for a share. What has probably happened?
#
# <details><summary>Answer</summary>
#
# Returns in decimals were taken for percent, which makes volatility a hundred times too small; the true figure
# is about 20%. Add `--units decimal`.
#
# </details>
#
# **2.** Your measure covers trading hours only, and misses a third of the daily variance. By how much is the
# normal formula's value at risk too small? And that of filtered historical simulation?
#
# <details><summary>Answer</summary>
#
# The normal formula is too small by the factor $\sqrt{2/3} \approx 0.82$. Filtered historical simulation is not
# affected, as long as the share is stable: the standardised returns are larger by the inverse of that factor.
# Neither foresees a night that is riskier than usual, such as one with an earnings report.
#
# </details>
#
# **3.** With closes only, the one-day interval runs from almost nothing to about twice the forecast. Is the
# model useless?
#
# <details><summary>Answer</summary>
#
# No. The outcome is then the size of a single return. Even if we knew the variance exactly, a normal return
# would lie between 0.06 and 1.96 standard deviations from zero nine times in ten. The width is that of the
# measure. Judge the model at the weekly or monthly horizon, or against HAR.
#
# </details>
#
# ## Exercises
#
# The first three use the S&P 500 file, `example`, so that their answers do not depend on your data.

# %% [markdown] tags=["exercise"]
# **Exercise 1. What the range misses.** Read `example` twice, with the proxies `"parkinson"` and `"squared"`.
# Store the ratio of the first mean `rv` to the second in `answer_1`. What would it be if the range measured
# the whole day's variance?

# %% tags=["solution"]
means = [
    read_data(example, proxy=p).panel["rv"].mean() for p in ("parkinson", "squared")
]
answer_1 = means[0] / means[1]
print(f"{answer_1:.3f}")

# %% [markdown] tags=["solution"]
# It would be one. The range misses the night, and an index's high and low are also damped because its members
# do not all trade at the same instant.

# %% [markdown] tags=["exercise"]
# **Exercise 2. The textbook value at risk.** Backtest logHAR on the Parkinson proxy of `example`, one day
# ahead, with the defaults of `backtest`. Set the 99% value at risk at $2.326\sqrt{\hat y_{t,1}}$. Store the
# share of days on which the next return fell below minus that in `answer_2`.

# %% tags=["solution"]
ranges = read_data(example, proxy="parkinson").panel
walk = backtest(ranges, "logHAR").dropna(subset="actual")
following = walk["target_end"].map(ranges.set_index("date")["ret"])
answer_2 = (following < -2.326 * np.sqrt(walk["forecast"])).mean()
print(f"{answer_2:.2%} of days, where 1% was promised")

# %% [markdown] tags=["solution"]
# Both of the formula's assumptions fail in the same direction: the measure is too small, and the normal tail is
# too thin.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Add leverage.** Subclass `TwoSpeeds` with a third predictor: the exponentially weighted mean of
# `ret`, with a half-life of 5 days, divided by the root of the slow average of `rv`. Backtest both models on
# `example`, one day ahead, with `window=1000` and `refit=250`. Store the new model's QLIKE relative to that of
# `TwoSpeeds` in `answer_3`.


# %% tags=["solution"]
class WithLeverage(TwoSpeeds):
    def predictors(self, days):
        X = super().predictors(days)
        return X.assign(
            trend=days["ret"].ewm(halflife=5).mean() / np.exp(X["slow"] / 2)
        )


pair = backtest(read_data(example).panel, [TwoSpeeds(), WithLeverage()], refit=250)
answer_3 = loss_table(pair, benchmark="TwoSpeeds").loc["WithLeverage", "QLIKE"]
print(f"{answer_3:.3f}")

# %% [markdown] tags=["solution"]
# Falling prices raise an index's volatility more than rising ones do, and an average of variances cannot tell
# the two apart. Dividing by the slow volatility keeps the new predictor free of units.

# %% [markdown] tags=["exercise"]
# **Exercise 4. How much history is enough?** Take an asset that you care about. Cut its file to the last 250,
# 500 and 1,000 days, and run `outlook` on each. Which changes more, the forecast or the verdict on the model?
# How long a file would you want before you acted on each?

# %% tags=["solution"]
lengths = [n for n in (250, 500, 1000) if n <= len(panel)]
cuts = {n: outlook(panel.tail(n), horizons=[1], days_per_year=year) for n in lengths}
for length, cut in cuts.items():
    row = cut.volatility.iloc[0]
    print(
        f"{length:>5} days: forecast {row['volatility']:.1f}%, "
        f"QLIKE / HAR {row['qlike_ratio']:.2f}, p = {row['p_value']:.3f}"
    )

# %% [markdown] tags=["solution"]
# There is no single answer. A forecast leans mostly on the last few weeks, so a short file often gives a
# figure not far from a long one's. The verdict can change sides, since each cut is judged on other days and
# gives HAR a different window. It needs many days, and among them some turbulent ones: a file with no
# crisis in it says nothing about how the model, or its value at risk, behaves in one.
