# %% [markdown]
# # 10.2 Your own model
#
# The book has judged other people's ideas. Now bring your own. The [world race](../book/leaderboard.md) scores every
# model against one benchmark, on the same markets and days. Its entrants' losses are published, so a new model can meet
# the random forest and the neural network without anyone fitting them again.
#
# **You will learn** to
#
# - backtest any scikit-learn regressor, or a model with predictors of its own;
# - check that it does not see the future;
# - design it on early years, and enter it in the race once.
#
# It takes about 35 minutes, and builds on [judging forecasts](02_judging_forecasts.ipynb).

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 3000
markets = ["dow", "europe", "currencies"]

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import GammaRegressor
from sklearn.neighbors import KNeighborsRegressor

import volnb.api as vn

lesson = vn.Lesson(edition)
panel = lesson.panel(["rv"])
stock = lesson.pick(panel, asset)

# %% [markdown]
# ## Set the test years aside
#
# Before you have a single idea, decide which days will judge it, and do not look at them. Every choice that you
# make after seeing them, even an innocent one, makes the final score a little too good. We design on the first half
# of the stock's record. For a stock whose record starts in 2003, as most do, that half ends before the race begins
# in 2018. For a later listing, such as DOW, it overlaps the race, and the final score is not a clean test.
#
# Fix the rival too. The race's **benchmark** is logHAR with its bias correction, fitted on the last 3,000 days or all
# that there are. A win over a weaker HAR, in levels or on a short window, may only measure that weakness.
# While we design, every model is refitted about once a quarter, and scored on the later half of the early years.

# %%
early = stock.iloc[: len(stock) // 2]
schedule = {"window": window, "refit": 63, "start": early["date"].iloc[len(early) // 2]}
print(f"Designing on {early['date'].min():%Y-%m-%d} to {early['date'].max():%Y-%m-%d}")

# %% [markdown]
# ## The first way in
#
# Any scikit-learn regressor enters a backtest as it is, and is given HAR's three lags as its predictors. Here is
# one that the book has not tried. It finds the thirty past days that were most like today, and averages what
# followed them.

# %%
entrants = {"logHAR": "logHAR", "Neighbours": KNeighborsRegressor(30)}
vn.loss_table(vn.backtest(early, entrants, **schedule), benchmark="logHAR").round(3)

# %% [markdown]
# On AAPL the neighbours lose to logHAR by both losses.
#
# ## The second way in
#
# *What* a model is told often matters more than how it learns. To choose the predictors, subclass `vn.Model`.
#
# Our idea is that the flat averages of [Corsi (2009)](../book/references.bib#corsi2009) are crude: why should a
# week count the fifth day in full and the sixth not at all? We replace them with two averages whose weights fade,
# one fast and one slow. A day's weight halves every $k$ days, its *half-life*:
#
# $$m_t^{(k)} = \frac{\sum_{j \ge 0} 2^{-j/k}\,RV_{t-j}}{\sum_{j \ge 0} 2^{-j/k}}, \qquad \hat y_{t,h} = \exp\big(\beta_0 + \beta_1 \log m_t^{(\text{fast})} + \beta_2 \log m_t^{(\text{slow})}\big).$$
#
# We fit it by scikit-learn's gamma regression, with no penalty (`alpha=0`), which minimises QLIKE itself. It cannot forecast a negative variance,
# and needs no bias correction.
#
# Note what the class leaves out. It builds no target, shifts nothing and knows no dates. The backtest does all
# that, and hands `fit` only rows whose outcome was known at the time.


# %%
class TwoSpeeds(vn.Model):
    def __init__(self, fast=1, slow=20):  # half-lives in days
        self.fast, self.slow = fast, slow

    def predictors(self, days):
        lives = {"fast": self.fast, "slow": self.slow}
        means = {name: days["rv"].ewm(halflife=k).mean() for name, k in lives.items()}
        return np.log(pd.DataFrame(means))

    def fit(self, X, y):
        self.regression_ = GammaRegressor(alpha=0, solver="newton-cholesky").fit(X, y)
        return self

    def forecast(self, X):
        return pd.DataFrame({"forecast": self.regression_.predict(X)})


days = early.set_index("date")
TwoSpeeds().predictors(days).describe().loc[["mean", "std"]].round(2)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 2.8))
ago = np.arange(30)
for life, shade in ((1, vn.RED), (20, vn.BLUE)):
    weights = 0.5 ** (ago / life) * (1 - 0.5 ** (1 / life))
    ax.plot(ago, weights, ".-", color=shade, label=f"Half-life of {life}")
ax.step(ago, (ago < 5) / 5, where="mid", color=vn.BLACK, label="HAR's week")
ax.set(xlabel="Days before the origin", ylabel="Weight")
ax.legend()
lesson.figure(
    fig,
    "Fading weights have no edge for a wild day to fall off.",
    alt="A steep and a shallow falling curve, beside a flat step that ends after five days.",
    simulated=False,
)

# %% [markdown]
# ## A trap: an open door
#
# A door remains open to look-ahead. `predictors` sees the whole history at once. Suppose that we find the fast
# average a little noisy, and smooth it over three days, with a centred window as one would for a plot.


# %%
class Smoothed(TwoSpeeds):
    def predictors(self, days):
        return super().predictors(days).rolling(3, center=True, min_periods=1).mean()


suspects = {"logHAR": "logHAR", "TwoSpeeds": TwoSpeeds(), "Smoothed": Smoothed()}
vn.loss_table(vn.backtest(early, suspects, **schedule), benchmark="logHAR").round(3)

# %% [markdown]
# A gain of that size from so small a change is not a discovery. The centred window holds tomorrow. Real leaks are
# subtler, such as scaling by the whole sample's mean or using an index that was revised later, so do not rely on a
# result looking too good. Test it: cut the history short, and no earlier row of predictors may change.
#
# `forecast` needs the same care. It is handed all the rows up to the next refit at once, so its answer for a row must
# not use the rows after it, as scaling `X` by its own mean would. Ours treats each row alone.


# %%
def sees_the_future(model):
    half = len(days) // 2
    whole, cut = model.predictors(days).iloc[:half], model.predictors(days.iloc[:half])
    return not np.allclose(whole.astype(float), cut.astype(float), equal_nan=True)


for model in (TwoSpeeds(), Smoothed()):
    print(f"{type(model).__name__} sees the future: {sees_the_future(model)}")

# %% [markdown]
# ## Choose, then freeze
#
# The half-lives are settings, and the early years are ours to choose them on. Keep the search small, and keep a
# note of all that you tried.

# %%
candidates = {f"{k:g}": TwoSpeeds(fast=k) for k in (0.5, 1, 2, 4, 8)}
search = vn.backtest(early, {"logHAR": "logHAR", **candidates}, **schedule)
qlike = vn.loss_table(search, benchmark="logHAR")["QLIKE"].drop("logHAR")
frozen = candidates[qlike.idxmin()]
print(
    f"Frozen: a fast half-life of {frozen.fast:g}, with {qlike.min():.3f} of logHAR's QLIKE"
)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 2.6))
ax.plot(qlike, "o-", color=vn.RED)
ax.axhline(1, color=vn.BLUE)
ax.set(xlabel="Fast half-life, days", ylabel="QLIKE relative to logHAR")
lesson.figure(
    fig,
    f"The search on {asset}'s early years. The lowest point is chosen, so it flatters the model a little.",
    alt="Relative loss at five half-lives, beside a horizontal line for logHAR.",
)

# %% [markdown]
# On AAPL the shortest half-life wins, at the edge of the search: the fast average does best when it is nearly
# today's variance alone, as in HAR. Even so it does not beat logHAR.
#
# ## Does it work?
#
# Now the test, once. `vn.enter` runs [the race's protocol](../docs/world.md). It forecasts every asset of the chosen
# markets on every day from 2018, and refits our model each January. It also repeats our test for look-ahead, by
# altering later days, and would have refused `Smoothed`.
#
# Write $\bar L_{a}$ for the model's mean QLIKE on asset $a$, and $\bar L^{B}_{a}$ for the benchmark's. A market $m$ with
# $n_m$ assets gets the mean of their ratios, and $M$ markets get the geometric mean of those:
#
# $$R_m = \frac{1}{n_m} \sum_{a \in m} \frac{\bar L_a}{\bar L^B_a}, \qquad R = \Big(\prod_{m=1}^{M} R_m\Big)^{1/M}.$$
#
# The interval comes from resampling calendar months, all markets together, since they share their crises. The last
# argument, `hindsight`, is a confession. We have seen these years many times in writing the book, so we say so. You may
# be able to say `False`.

# %%
if lesson.has_download("the world race, so a backtest on simulated stocks stands in"):
    entry = vn.enter(frozen, markets, 1, name="Ours", window=window, hindsight=True)
    contest = entry.forecasts
    lesson.table(entry.table(), "QLIKE over the benchmark's. Below 1 is better.")
else:
    pair = {"Benchmark": "logHAR", "Ours": frozen}
    contest = vn.backtest(
        panel, pair, window=window, refit=250, start=early["date"].max()
    )

# %% [markdown]
# Each cell is a ratio and its 95% interval. The row `world` pools the markets that we entered. `entry.standings` sets that row beside the
# published entrants, on the same markets.

# %%
if lesson.real:
    standings = entry.standings.query("loss == 'QLIKE'").sort_values("ratio")
    fig = vn.plot_ratios(standings, "Benchmark")
    row = [name for name in standings["model"] if name != "Benchmark"].index("Ours")
    fig.axes[0].axhspan(row - 0.5, row + 0.5, color="gold", alpha=0.3, linewidth=0)
    lesson.figure(
        fig,
        f"One-day QLIKE from 2018 in {', '.join(markets)}, with 95% intervals. Our row is shaded.",
        alt="A dot and an interval for our model and for each published entrant, around a line at one.",
    )

# %% [markdown]
# With the half-life chosen on AAPL, in the three markets named at the top, our model trails the benchmark a little, as the
# early years warned. That is how most new ideas end. It does beat plain HAR, which shows how little that would have proved.
# The entrants that clearly beat the benchmark all read more than past variance, and all
# [learn from many assets at once](09_pretrained_models.ipynb). A linear regression, `Linear pooled`, is among them.
#
# Whatever you find, those years are now spent. If you go back and improve the model, its next score on them is no
# longer a test: say so, or find new data.

# %% [markdown]
# ## Takeaways
#
# - A regressor enters as it is. A model with its own predictors takes three short methods.
# - `predictors` and `forecast` get many days at once, so no row may use a later one. Test by cutting the history short.
# - Choose on early years, freeze, and score once.
# - One protocol makes a fair contest cheap: the same days, the same outcomes, and no benchmark weakened by your own choices.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. How long is a half-life?** With a half-life of 20 days and a long history, what share of the whole
# weight falls on the last 22 days, today included? Store it, as a fraction, in `answer_1`.

# %% tags=["solution"]
answer_1 = 1 - 0.5 ** (22 / 20)
print(f"{answer_1:.3f}")

# %% [markdown] tags=["solution"]
# The weights from the 23rd day back are those of the whole series, times $2^{-22/20}$. So nearly half of the slow
# average lies beyond HAR's reach.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Asset by asset.** An average can hide a few large wins. Use `vn.asset_losses` on `contest`, and
# store in `answer_2` the share of assets, as a fraction, on which our model has a lower QLIKE than the benchmark.

# %% tags=["solution"]
by_asset = vn.asset_losses(contest, "QLIKE")
answer_2 = float((by_asset["Ours"] < by_asset["Benchmark"]).mean())
print(f"{answer_2:.0%} of {len(by_asset)} assets")

# %% [markdown] tags=["solution"]
# The assets share their crises, so their wins are not independent trials. That is why the intervals resample months.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Choose your rival.** Make our model look as good as you can without touching it. On the early years,
# score it against versions of HAR that a paper might use: in levels, say, or in logs with no bias correction. Which
# would you report, and what would a referee ask?

# %% tags=["solution"]
rivals = {
    "logHAR": vn.LogHAR(),
    "No correction": vn.LogHAR(correct_bias=False),
    "Levels": vn.HAR(),
    "No month": vn.LogHAR(lags=(1, 5)),
}
trial = vn.backtest(early, {"Ours": frozen, **rivals}, **schedule)
pd.concat(
    {name: vn.loss_table(trial, benchmark=name).loc["Ours"] for name in rivals}, axis=1
).T.round(3)

# %% [markdown] tags=["solution"]
# Each row is the same model against another rival, so any spread is the rivals' doing. Report the benchmark that you
# fixed beforehand. A referee will ask for the best simple one.

# %% [markdown] tags=["slides", "remove-cell"]
# # 10.2 Your own model
#
# The book has judged other people's ideas. How do you test one of your own, so that others can believe it?
#
# ## Set the test years aside first
#
# - Before you have an idea, decide which days will judge it.
# - Every choice made after seeing them makes the final score too good.
# - We design on the first half of one stock's record. The test begins in 2018.
#
# ## Fix the rival too
#
# - The **benchmark** is logHAR: a regression on the log variance of the last day, week and month.
# - It has its bias correction, and is refitted on the last 3,000 days.
# - A win over a weaker HAR may only measure that weakness.
#
# The losses are squared error (MSE) and QLIKE, $y/\hat y - \log(y/\hat y) - 1$.
#
# ## Any scikit-learn regressor can enter
#
# This one averages what followed the thirty days that were most like today. `early` holds the design years, and `schedule` the window and refits.
#
# @code entrants = {
#
# @result entrants = {
#
# ## An idea: weights that fade
#
# Why should a week count the fifth day in full, and the sixth not at all? Let the weight of realized variance, $RV$, halve every $k$ days, its **half-life**:
#
# $$m_t^{(k)} = \frac{\sum_{j \ge 0} 2^{-j/k}\,RV_{t-j}}{\sum_{j \ge 0} 2^{-j/k}}.$$
#
# Forecast from the logs of a fast mean and a slow one.
#
# ## Fading weights have no sudden drop
#
# @figure A steep and a shallow falling curve
#
# ## A model of your own takes three methods
#
# ```python
# class TwoSpeeds(vn.Model):
#     def predictors(self, days): ...  # the logs of the two means
#     def fit(self, X, y): ...  # a gamma regression, which minimises QLIKE
#     def forecast(self, X): ...
# ```
#
# It builds no target, and shifts nothing. The backtest hands `fit` only the rows whose outcome was known.
#
# ## A trap: predictors that see the future
#
# `predictors` sees the whole history at once. Smooth its columns over three days, with a centred window:
#
# @result class Smoothed
#
# A large gain from a small change is not a discovery. The window holds tomorrow.
#
# ## Cut the history short: no earlier row may change
#
# @code def sees_the_future
#
# @result def sees_the_future
#
# ## Choose on the early years, then freeze
#
# @figure Relative loss at five half-lives
#
# ## The world race weights markets alike
#
# Our test is the book's race, which scores all entrants on the same days.
#
# Let $\bar L_a$ be the model's mean QLIKE on asset $a$, and $\bar L_a^B$ the benchmark's. Average the ratios over the $n_m$ assets of market $m$, and pool the $M$ markets:
#
# @formula R_m =
#
# A 95% interval comes from resampling months, all markets together.
#
# ## On the test, our idea does not beat logHAR
#
# ```python
# markets = ["dow", "europe", "currencies"]
# entry = vn.enter(frozen, markets, horizons=1, hindsight=True)
# ```
#
# @result entry = vn.enter
#
# `frozen` is the chosen model, and `world` is $R$. We had seen these years before, so our entry declares `hindsight=True`.
#
# ## The race has other entrants
#
# - **Pooled** models are fitted to many assets together.
# - **Pretrained**, the book's own model, its first version and **Chronos** learnt once, and are never refitted.
# - **Blend** combines several models' forecasts.
# - The rest are regressions, GARCH models and a moving average (EWMA), on each asset alone.
#
# ## Our idea among the published entrants
#
# @figure for our model and for each published entrant
#
# > Those years are now spent. If you improve the model, its next score on them is no longer a test.
#
# ## Takeaways
#
# - A regressor enters as it is. A model with its own predictors takes three short methods.
# - Test `predictors` by cutting the history short. `forecast` too must not use later rows.
# - Choose on early years, freeze, and score once.
# - One protocol makes a fair contest cheap.
