# %% [markdown]
# # 9.2 A portfolio's risk
#
# Nobody holds just one stock. The risk of a portfolio depends on how volatile its holdings are, and also on how
# closely they move together. We can forecast the first. How do we forecast the second, and how would we know that
# the forecast was any good?
#
# **You will learn** to
#
# - forecast a covariance matrix by a moving average, by DCC, and with HAR's variances;
# - judge it by value at risk and by the minimum-variance portfolio;
# - see why an optimiser makes a noisy forecast dangerous.
#
# It takes about 40 minutes, and builds on [GARCH](06_garch.ipynb) and [value at risk](09_evaluation.ipynb).

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from arch import arch_model
from scipy import optimize, signal

import volnb.api as vn

lesson = vn.Lesson(edition)
panel = lesson.panel(["ret"]).dropna(subset="ret")

# %% [markdown]
# We hold `asset` and the stocks below in equal shares of our wealth, restored each day. A portfolio's return is the
# weighted sum of its holdings' *simple* returns, their percentage changes in price, so for this lesson we undo the
# logarithm. We keep the days that all have in common.

# %%
held = lesson.pick(panel, [asset, "JPM", "KO", "MSFT", "CVX", "JNJ"])
simple = 100 * np.expm1(panel.pivot(index="date", columns="asset", values="ret") / 100)
returns = simple[held["asset"].unique()].dropna()
dates, (n, size) = returns.index, returns.shape
w = np.full(size, 1 / size)
gain = returns @ w
first = min(window, n // 2)  # the first day that we forecast
print(f"{', '.join(returns)}: forecasts from {dates[first]:%B %Y}")

# %% [markdown]
# ## Variances and correlations
#
# The **covariance matrix** $H_t$ holds the variances of day $t$'s returns on its diagonal, and their covariances off
# it. With a column of weights $w$, the portfolio's variance is $w' H_t w$. No choice of weights may make that negative,
# so we cannot forecast each entry by a model of its own and hope that they fit together.
#
# The simplest safe forecast is an average of past *outer products* $r_t r_t'$: the tables of each return times each
# other. (Daily means are so small that we take them as zero.) [RiskMetrics](03_har_from_daily_prices.ipynb) uses its
# moving average, the EWMA, with one decay $\lambda = 0.94$ for every entry:
#
# $$H_{t+1} = (1 - \lambda)\,r_t r_t' + \lambda\,H_t.$$
#
# SciPy's `lfilter` runs such a recursion. Throughout, row $t$ of an array is the forecast *for* day $t$, made the
# evening before.


# %%
def outer(x):
    return np.einsum("ti,tj->tij", x, x)


def smooth(news, memory, start):
    """Each row is yesterday's news plus `memory` times the row before."""
    return signal.lfilter([1], [1, -memory], [start, *news[:-1]], axis=0)


def ewma(x, decay):
    products = outer(x)
    return smooth((1 - decay) * products, decay, products[:first].mean(axis=0))


H = {"EWMA": ewma(returns, 0.94)}
pd.DataFrame(H["EWMA"][-1], returns.columns, list(returns)).round(2)

# %% [markdown]
# ## Build DCC by hand
#
# One decay for everything is a straitjacket: variances may change quickly and correlations slowly. The **dynamic
# conditional correlation** model (DCC) of [Engle (2002)](../book/references.bib#engle2002) parts the two:
#
# $$H_t = D_t R_t D_t.$$
#
# $D_t$ is a diagonal matrix of volatilities, each from the stock's own GARCH, and $R_t$ holds the correlations.
# Divide each return by its volatility to get $z_t$, and give the outer products of those a GARCH of their own:
#
# $$Q_{t+1} = (1 - a - b)\,\bar Q + a\,z_t z_t' + b\,Q_t, \qquad R_{t,ij} = \frac{Q_{t,ij}}{\sqrt{Q_{t,ii}\,Q_{t,jj}}}.$$
#
# The long-run level $\bar Q$ is the window's mean of $z_t z_t'$. So however many stocks we hold, only two numbers are
# left to find. Under normal errors, maximum likelihood means minimising the mean of
# $\log\det R_t + z_t' R_t^{-1} z_t$. We search over $a$ and the persistence $a + b$, which is easy to keep below one.
# The likelihood can have two peaks, so we use a method that takes short steps: one that follows the gradient may leap
# to the wrong peak.


# %%
def correlations(z, a, persistence, level):
    Q = smooth((1 - persistence) * level + a * outer(z), persistence - a, level)
    return Q / outer(np.sqrt(np.einsum("tii->ti", Q)))


def fit_dcc(z):
    def loss(guess):
        R = correlations(z, *guess, level)
        distance = (z * np.linalg.solve(R, z[..., None])[..., 0]).sum(axis=1)
        return np.mean(np.linalg.slogdet(R)[1] + distance)

    level, bounds = outer(z).mean(axis=0), [(0, 0.2), (0.5, 0.999)]
    found = optimize.minimize(loss, [0.02, 0.97], method="Nelder-Mead", bounds=bounds)
    return *found.x, level


# %% [markdown]
# Now walk forward. Each 500 days we fit on the last `window` days: first a GARCH for each stock, then $a$ and $b$.
# With those parameters fixed, both recursions run on through the days that follow. A GARCH likelihood can have two
# peaks as well. KO's first window does, and rounding decides which one `arch` finds, so your figures may differ a little.

# %%
sigma, R, estimates = np.full((n, size), np.nan), np.full((n, size, size), np.nan), {}
for today in range(first, n, 500):
    span, known = returns.iloc[max(today - window, 0) : today + 500], min(today, window)
    garches = [arch_model(span[k], mean="Zero", rescale=False) for k in span]
    fixed = [g.fix(g.fit(last_obs=known, disp="off").params) for g in garches]
    vol = np.column_stack([fit.conditional_volatility for fit in fixed])
    z = span.to_numpy() / vol
    a, persistence, level = fit_dcc(z[:known])
    sigma[today : today + 500] = vol[known:]
    R[today : today + 500] = correlations(z, a, persistence, level)[known:]
    estimates[dates[today].year] = {"a": a, "b": persistence - a}
H["DCC"] = outer(sigma) * R
pd.DataFrame(estimates).T.describe().loc[["min", "50%", "max"]].round(3)

# %% tags=["hide-input"]
scale = outer(np.sqrt(np.einsum("tii->ti", H["EWMA"])))
pairs = np.triu(np.ones((size, size), bool), 1)
fig, (top, bottom) = plt.subplots(2, figsize=(6.4, 4.2), sharex=True)
top.plot(dates, vn.annualised_volatility(w @ H["DCC"] @ w), color=vn.colour("DCC"))
top.set(ylabel="Volatility, % a year", ylim=(0, None))
for name, matrices in {"EWMA": H["EWMA"] / scale, "DCC": R}.items():
    mean = matrices[first:, pairs].mean(axis=1)
    bottom.plot(dates[first:], mean, color=vn.colour(name), label=name, linewidth=1)
bottom.set(ylabel="Mean correlation")
bottom.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 0.97))
lesson.figure(
    fig,
    "The portfolio's volatility, and the mean correlation of its holdings. DCC pulls correlations back to a long-run level; EWMA has none.",
    alt="Volatility above, and two lines of correlation below, which rise when volatility does.",
)

# %% [markdown]
# For the portfolio with AAPL, the median $a$ is less than a third of the 0.06 that EWMA gives to the latest day. Do the
# two panels rise together? Where they do, spreading your money helps least just when you need it most.
#
# ## Bring in HAR
#
# Nothing says that $D_t$ must come from GARCH. We can keep DCC's correlations, and take each variance from logHAR.
# It forecasts only the hours when the market is open, so we [add the overnight variance](06_garch.ipynb): we multiply by the
# window's ratio of squared returns to realized variance. The `shift(1)` moves each forecast from its origin to its day.
# Last comes a baseline that ignores clustering: the plain average of the window's outer products.

# %%
har = vn.backtest(held, vn.LogHAR(), window=window, start=dates[first - 1])
daytime = har.pivot(index="origin", columns="asset", values="forecast")
rv = held.pivot(index="date", columns="asset", values="rv").loc[dates]
night = (returns**2).rolling(window, 1).sum() / rv.rolling(window, 1).sum()
whole_day = (daytime * night).reindex_like(returns).shift(1)
H["HAR with DCC"] = outer(np.sqrt(whole_day)) * R

flat = pd.DataFrame(outer(returns).reshape(n, -1)).rolling(window, 1).mean().shift(1)
H["Window average"] = flat.to_numpy().reshape(n, size, size)
latest = {name: vn.annualised_volatility(w @ H[name][-1] @ w) for name in H}
pd.Series(latest).to_frame("last day's forecast, % a year").round(1)

# %% [markdown]
# ## Does it work?
#
# We never see the true matrix, so we judge each forecast by two things that people do with it.
#
# - **Value at risk** of our equal shares, from the variance $w' H_t w$. It should be breached on 1% of days, at random
#   times, and have a low tick loss. This tries the matrix in one direction only.
# - The **minimum-variance portfolio** takes the weights that sum to one and make $w' H_t w$ least:
#
# $$w_t = \frac{H_t^{-1}\mathbf 1}{\mathbf 1' H_t^{-1}\mathbf 1}.$$
#
# No forecast can give those weights a lower variance than the true matrix does, so the better forecast is the one whose
# portfolio turns out calmer ([Engle and Colacito, 2006](../book/references.bib#engle2006)). A negative weight is a
# *short sale*, of borrowed shares, and we ignore the cost of trading. To `volnb`, our portfolio is one more asset
# with a forecast table. `safest` gives those weights.


# %%
def safest(matrices):
    raw = np.linalg.inv(matrices).sum(axis=2)
    return raw / raw.sum(axis=1, keepdims=True)


tables, days = [], {"origin": dates[first - 1 : -1], "target_end": dates[first:]}
for name in H:
    outcome = np.sum(safest(H[name][first:]) * returns[first:].to_numpy(), axis=1)
    own = {"forecast": w @ H[name][first:] @ w, "safest": outcome**2}
    tables.append(pd.DataFrame(days | own).assign(model=name, horizon=1))
portfolio = pd.DataFrame({"asset": "Portfolio", "ret": gain, "rv": gain**2})
table = (
    pd.concat(tables).join(portfolio, on="target_end").rename(columns={"rv": "actual"})
)
risk = vn.value_at_risk(table, portfolio.reset_index(), alpha=0.01, window=window)
vn.coverage_table(risk).loc["Portfolio", ["rate", "kupiec", "christoffersen"]].round(3)

# %% [markdown]
# The last two columns are p-values. For the portfolio with AAPL, Kupiec's test accepts every rate of breaches. That
# is faint praise, since `vn.value_at_risk` learns its quantile from each model's own past errors. Christoffersen's
# test finds that the breaches come in clusters for all but EWMA, and most clearly for the window average. With so
# few breaches, that test turns on a handful of days. The losses say more.

# %%
names = {"tick": "Tick loss of value at risk", "safest": "Minimum-variance portfolio"}
ratios = vn.loss_ratios(risk, "EWMA", list(names)).replace({"loss": names})
rivals = ratios[ratios["model"] != "EWMA"].drop(columns="horizon")
rivals.set_index(["loss", "model"]).round(2)

# %%
lesson.figure(
    vn.plot_ratios(ratios, benchmark="EWMA"),
    f"Two uses of a covariance forecast for {size} stocks, relative to EWMA, with 95% intervals. They need not rank the models alike.",
    alt="A dot and an interval for DCC, HAR with DCC and the window average, under two losses.",
)

# %% [markdown]
# With AAPL, HAR with DCC is the best on both counts, and both its intervals lie below one. DCC alone cannot be told from
# EWMA. The two DCC models share their correlations, so the gain comes from realized variance. The window average gives by
# far the worst value at risk, and yet a good portfolio. Doubling a whole matrix leaves the weights unchanged, so they
# forgive a forecast that misses a storm, as long as it is steady about how the stocks compare. This is one portfolio:
# change the holdings before you generalise.
#
# ## A trap: the optimiser believes you
#
# More stocks should mean more ways to spread risk. Let EWMA choose the minimum-variance portfolio from ever more of the panel,
# and compare the volatility that it promises with the volatility that it delivers.

# %%
everything = simple.loc[dates].dropna(axis=1).to_numpy()
trials = []
for count in np.unique(np.linspace(2, everything.shape[1], 6, dtype=int)):
    for decay in (0.94, 0.99):
        x = everything[:, :count]
        matrices = ewma(x, decay)[first:]
        best = safest(matrices)
        promised = np.einsum("ti,tij,tj->t", best, matrices, best).mean()
        delivered = np.mean(np.sum(best * x[first:], axis=1) ** 2)
        trials.append((count, decay, promised, delivered))
trials = pd.DataFrame(trials, columns=["stocks", "decay", "promised", "delivered"])
trials = vn.annualised_volatility(trials.set_index(["stocks", "decay"]))
trials.unstack().round(1)

# %% tags=["hide-input"]
long = trials.rename_axis(columns="volatility").stack().reset_index(name="value")
style = {"style_order": ["delivered", "promised"], "palette": [vn.RED, vn.BLUE]}
ax = sns.lineplot(long, x="stocks", y="value", hue="decay", style="volatility", **style)
ax.set(xlabel="Stocks to choose from", ylabel="Volatility, % a year", ylim=(0, None))
sns.move_legend(ax, "lower left", ncols=2)
lesson.figure(
    ax.figure,
    "The minimum-variance portfolio by EWMA. The more stocks and the shorter the memory, the more it overpromises.",
    alt="As stocks are added, promised volatility falls steadily, while delivered volatility parts from it.",
)

# %% [markdown]
# On the Dow stocks, with a decay of 0.94, the largest portfolio delivers more than twice the volatility that it
# promised. That decay averages in effect some thirty days, while the number of covariances grows with the square of
# the number of stocks. Among so many noisy estimates, some mix of stocks always looks nearly riskless by
# chance, and the optimiser goes straight for it. With fixed weights the errors largely cancel, which is why value at
# risk raised no alarm. The repair is to steady the correlations: by a longer memory, as here, or by pulling them
# towards a long-run level, as DCC does. At 0.99 the same stocks promise more risk, and deliver less.

# %% [markdown]
# ## Takeaways
#
# - Split a covariance matrix into volatilities and correlations. Any model in this book can supply the first.
# - DCC is a GARCH for the correlations, with two parameters however many stocks there are.
# - Judge a forecast by its use. Fixed weights forgive noise, and an optimiser seeks it out.
# - The risk that an optimised portfolio promises is too low. Measure what it delivers out of sample.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. When everything falls together.** Keep the variances in `H["DCC"][-1]`, but suppose that every
# correlation is one. By what factor does the *volatility* of our equal shares rise? Store it in `answer_1`.

# %% tags=["solution"]
last = H["DCC"][-1]
answer_1 = w @ np.sqrt(np.diag(last)) / np.sqrt(w @ last @ w)
print(f"{answer_1:.2f}")

# %% [markdown] tags=["solution"]
# Only with perfect correlation is a portfolio's volatility the weighted mean of its holdings'. This is the worst case.

# %% [markdown] tags=["exercise"]
# **Exercise 2. The cost of changing your mind.** Take EWMA's minimum-variance weights from day `first` on. Add up the
# absolute changes in the weights from one day to the next, and store the daily mean in `answer_2`. Compare it with DCC's.

# %% tags=["solution"]
changes = {name: np.diff(safest(H[name][first:]), axis=0) for name in H}
turnover = pd.Series({name: abs(c).sum(axis=1).mean() for name, c in changes.items()})
answer_2 = turnover["EWMA"]
turnover.to_frame("share of wealth traded daily").round(3)

# %% [markdown] tags=["solution"]
# With AAPL, the winner of our race trades the most. A fund would have to set that cost against the lower variance, as
# [lesson 9.5](09_worth.ipynb) does.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Do correlations need a model?** Keep GARCH's volatilities in `sigma`, and swap DCC's correlations for
# something cruder: none at all, one value for every pair, or an idea of your own. How much calm do you lose?

# %% tags=["solution"]
common = (R.sum(axis=(1, 2), keepdims=True) - size) / (size * (size - 1))
crude = {
    "DCC": R,
    "One value": common + (1 - common) * np.eye(size),
    "None": np.eye(size),
}
for label, guess in crude.items():
    weights = safest((outer(sigma) * guess)[first:])
    outcome = (weights * returns.iloc[first:]).sum(axis=1)
    print(f"{label}: {vn.annualised_volatility((outcome**2).mean()):.2f}% a year")

# %% [markdown] tags=["solution"]
# With AAPL, one value for every pair does no worse than DCC: it is biased, but steady. Try holdings that pair off, such as
# two banks and two drug makers, and put an interval on any gap before you believe it.

# %% [markdown] tags=["slides", "remove-cell"]
# # 9.2 A portfolio's risk
#
# A portfolio's risk depends on how closely its holdings move together. How do we forecast that, and how do we judge the forecast?
#
# ## A portfolio's variance needs a whole matrix
#
# $$\operatorname{Var}(w' r_t) = w' H_t w$$
#
# - $r_t$ holds the stocks' **simple returns**, $P_t/P_{t-1} - 1$, and $w$ their shares of wealth.
# - The **covariance matrix** $H_t$ has variances on its diagonal, and covariances off it.
# - No weights may give a negative variance, so we cannot forecast each entry alone.
#
# ## An average of outer products is always safe
#
# For any weights, $w' (r_t r_t') w = (w' r_t)^2 \ge 0$. So too for any average of such terms, as in the **EWMA**:
#
# @formula H_{t+1} = (1 - \lambda)
#
# RiskMetrics takes the decay $\lambda = 0.94$ for every entry.
#
# ## DCC parts volatilities from correlations
#
# @formula H_t = D_t R_t D_t
#
# - DCC means *dynamic conditional correlation* (Engle, 2002).
# - $D_t$ is diagonal, and holds each stock's GARCH volatility.
# - $R_t$ holds the correlations, which may move more slowly.
#
# ## The correlations get a GARCH of their own
#
# @formula Q_{t+1} = (1 - a - b)
#
# - $z_t$ holds each return over its volatility, and $\bar Q$ is the mean of $z_t z_t'$.
# - $Q_t$ is a running average of them: $a$ is the reaction to news, and $b$ the memory.
# - The division puts ones on the diagonal of $R_t$.
#
# ## The likelihood splits into two steps
#
# Put $H_t = D_t R_t D_t$ and $z_t = D_t^{-1} r_t$ into minus twice the normal log-likelihood:
#
# $$\log\det H_t + r_t' H_t^{-1} r_t = 2\log\det D_t + \log\det R_t + z_t' R_t^{-1} z_t.$$
#
# Fit each GARCH first. Then choose $a$ and $b$ to minimise the last two terms.
#
# ## Correlations react little, and remember long
#
# @result estimates[dates[today].year]
#
# These are the least, middle and greatest estimates over the refits, for six stocks.
#
# ## Correlations rise when volatility does
#
# @figure Volatility above, and two lines of correlation
#
# ## Any model can supply the volatilities
#
# - **HAR with DCC** takes $D_t$ from logHAR, and keeps DCC's $R_t$.
# - Realized variance lacks the overnight return, so we scale it by the past ratio of squared returns to it.
# - The **window average** of $r_t r_t'$ is a baseline that ignores clustering.
#
# ## The first use: value at risk
#
# Hold equal shares. Their 1% value at risk, VaR, is $\sqrt{w' H_t w}$ times a quantile of past standardised returns. Its **tick loss** is
#
# $$(\alpha - \mathbf 1\{r < \text{VaR}\})(r - \text{VaR}), \qquad \alpha = 0.01.$$
#
# This tries the matrix in one direction only.
#
# ## All pass the count, and only EWMA the timing
#
# @result vn.coverage_table(risk)
#
# Kupiec's p-value is for the rate of breaches, and Christoffersen's for whether they come at random.
#
# ## The second use: the minimum-variance portfolio
#
# Minimise $w' H_t w$ with $\mathbf 1' w = 1$. At the minimum, $H_t w$ is a multiple of $\mathbf 1$, so
#
# @formula w_t = \frac{H_t^{-1}
#
# No forecast beats the true matrix at this. So the loss is the portfolio's squared return.
#
# ## Realized variance helps in both uses
#
# @figure A dot and an interval for DCC
#
# ## A trap: the optimiser believes you
#
# @figure As stocks are added
#
# ## Why: some mix always looks riskless by chance
#
# - A decay of 0.94 averages in effect some thirty days.
# - Thirty stocks have 465 variances and covariances.
# - With fixed weights the errors cancel. An optimiser seeks them out.
# - The repair is a longer memory, or a pull towards a long-run level.
#
# ## Takeaways
#
# - Split a covariance matrix into volatilities and correlations.
# - DCC is a GARCH for the correlations, with two parameters.
# - Judge a forecast by its use.
# - An optimised portfolio promises too little risk. Measure what it delivers.
