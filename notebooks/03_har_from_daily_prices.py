# %% [markdown]
# # HAR from daily prices
#
# Realized variance needs intraday prices, and most people have none. They have a file from a website with
# four prices a day: open, high, low and close. Is that enough? An article by
# [Portfolio Optimizer](cite:portfoliooptimizer) says that it is. It forecasts next month's volatility for
# ten exchange-traded funds, and finds that a HAR in logs, fed with the day's range and the overnight
# return, beats moving averages and GARCH. We have the same funds, so we can check its tables row by row.
# Then we ask three things that it does not: whether the winner has the smallest *errors*, whether it kept
# winning, and how much is lost by having no intraday data.
#
# **You will learn**
#
# - six ways to estimate a day's variance from daily prices, and what each one misses;
# - how to fit HAR by weighted, robust and penalised least squares, in levels, roots or logs;
# - how to iterate a one-day model into a monthly forecast;
# - what a Mincer-Zarnowitz regression shows, and what it hides.
#
# Reading takes about 35 minutes. The quick edition runs in under a minute, the book edition in two on two cores.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from volnb.backtest import backtest, cached, cached_map
from volnb.data.etfs import ETFS, etf_prices, index_prices
from volnb.data.panel import annualised_volatility
from volnb.data.proxies import PROXIES, proxy_panel, variance_proxy
from volnb.data.simulate import simulate_market
from volnb.evaluate.compare import asset_losses, daily_losses
from volnb.evaluate.diebold_mariano import diebold_mariano
from volnb.evaluate.losses import qlike
from volnb.evaluate.mincer_zarnowitz import mincer_zarnowitz, mincer_zarnowitz_table
from volnb.models.garch import GARCH
from volnb.models.har import LogHAR
from volnb.models.har_variants import DirectHAR, IteratedHAR
from volnb.models.registry import get_model
from volnb.report import Chapter, Claim, colour
from volnb.report.plots import heat_map
from volnb.studies.portfolio_optimizer import monthly_outcomes, published_regressions

chapter = Chapter(
    "03_har_from_daily_prices",
    edition,
    data="ten exchange-traded funds, from launch to 2025, and the Dow panel, 2003 to 2024",
    quick_data="the S&P 500 and the NASDAQ, 2007 to 2018, in place of the funds, and simulated stocks",
)
settings = chapter.settings
prices = etf_prices() if chapter.real else index_prices()
prices = prices[prices["date"] >= settings.first_day]

# %% [markdown]
# ## A day's variance from four prices
#
# We need a [proxy](01_data.ipynb#why-squared-returns-add-up-to-the-variance) for the day's variance that uses
# daily prices alone. The squared return $r_t^2$ is one, but a poor one: a price that swings wildly and ends where
# it began scores zero. The *range* from low to high remembers the swing. If the log price moves in many small
# independent steps, the expected squared range is $4 \log 2$ times the variance, which gives the estimator of
# [Parkinson (1980)](cite:parkinson1980).
#
# In the table, $O_t$, $H_t$, $L_t$ and $C_t$ are 100 times the logs of the open, high, low and close. (Everywhere
# else $L$ is a loss.)
#
# | Name in `volnb` | Formula | Sees [the night](01_data.ipynb#the-night)? |
# |---|---|---|
# | `squared` | $r_t^2$ | yes |
# | `demeaned` | $(r_t - \bar r_{t-1})^2$, with $\bar r_{t-1}$ the mean of earlier returns | yes |
# | `parkinson` | $(H_t - L_t)^2 / (4 \log 2)$ | no |
# | `parkinson-jump` | $(H_t - L_t)^2 / (4 \log 2) + (O_t - C_{t-1})^2$ | yes |
# | `garman-klass` | $\frac12 (H_t - L_t)^2 - (2 \log 2 - 1)(C_t - O_t)^2$ | no |
# | `rogers-satchell` | $(H_t - O_t)(H_t - C_t) + (L_t - O_t)(L_t - C_t)$ | no |
#
# The "jump" of the *jump-adjusted* Parkinson range is not chapter 1's. It is the move from last night's close to
# this morning's open, allowing for any dividend. The formula of [Garman and Klass (1980)](cite:garman1980)
# discounts a range that merely reflects a steady move from open to close. That of
# [Rogers and Satchell (1991)](cite:rogers1991) stays unbiased however strong the trend.
#
# A proxy can fail in two ways: by noise and by bias. To see the noise we need the true variance, so we
# simulate. A perfect proxy would put every day on the diagonal.

# %% tags=["hide-input"]
market = simulate_market(days=1500, seed=3)
truth = annualised_volatility(market.truth["variance"])
estimates = {
    "Squared return": variance_proxy(market.panel, "squared"),
    "Parkinson range": variance_proxy(market.panel, "parkinson"),
    "5-minute realized variance": market.panel["rv"],
}
fig, axes = plt.subplots(1, 3, figsize=(8, 3), sharex=True, sharey=True)
for ax, (title, estimate) in zip(axes, estimates.items(), strict=True):
    ax.loglog(truth, annualised_volatility(estimate), ".", markersize=2, alpha=0.4)
    ax.plot([5, 70], [5, 70], color="black", linewidth=0.8)
    ax.set(title=title, xlabel="True volatility (% a year)", ylim=(0.3, 200))
    ax.minorticks_off()
axes[0].set_xticks([5, 10, 20, 50], [5, 10, 20, 50])
axes[0].set_yticks([1, 10, 100], [1, 10, 100])
axes[0].set_ylabel("Estimate (% a year)")
chapter.figure(
    fig,
    "Three estimates of a day's volatility against the truth in trading hours, for 1,500 days.",
    alt="Three scatter plots. Squared returns form a wide cloud that trails far below the diagonal, "
    "the Parkinson range a band around it, and realized variance a narrow band.",
    simulated=True,
)

# %% tags=["remove-input"]
ratios = pd.DataFrame(estimates).div(market.truth["variance"], axis=0)
noise = ratios.var() / ratios.mean() ** 2
worth = noise["Squared return"] / noise
chapter.say(
    f"""Measured by the variance of its relative error, one day's range in this simulation is worth
    **{worth.iloc[1]:.1f}** squared returns, and one day of 5-minute returns is worth
    {worth.iloc[2]:.0f}. Note also how the squared return trails off towards zero. That tail will cause
    trouble once we take logs."""
)

# %% [markdown]
# Bias shows on real data, as a proxy's mean against the mean squared return. `proxy_panel` turns prices
# into a panel whose `rv` column is the proxy, so that every model in the book can run on it. From here on
# $RV_t$ stands for whichever proxy is in use.

# %%
panels = {proxy: proxy_panel(prices, proxy) for proxy in PROXIES}
by_asset = {p: panels[p].groupby("asset")["rv"].mean() for p in PROXIES}
means = pd.DataFrame(by_asset)
seen = means.div(means["squared"], axis=0)

# %% tags=["hide-input"]
unchanged = prices["ret"].eq(0).groupby(prices["asset"]).sum()
table = seen.iloc[:, 2:].assign(unchanged=unchanged).loc[prices["asset"].unique()]
table.columns = ["Parkinson", "with jump", "G-K", "R-S", "Flat days"]
chapter.table(
    table.rename(
        index={ticker: f"{ticker}: {holds}" for ticker, holds in ETFS.items()}
    ),
    "Each range proxy's mean as a share of the mean squared return, and the days with an unchanged close. "
    "G-K is Garman-Klass and R-S is Rogers-Satchell.",
    digits=2,
)

# %% tags=["remove-input"]
chapter.finding(
    f"""Parkinson's range sees only {seen["parkinson"].min():.0%} to {seen["parkinson"].max():.0%} of the
    variance. It sees least for the funds of foreign stocks, whose home markets trade while New York
    sleeps. Adding the night brings the share to between {seen["parkinson-jump"].min():.0%} and
    {seen["parkinson-jump"].max():.0%}. The choice among the three range formulas matters far less than
    whether the night is counted.""",
    holds=set(seen["parkinson"].nsmallest(3).index) == {"EWJ", "EZU", "EEM"}
    and (seen["parkinson"] - seen["rogers-satchell"]).abs().max() < 0.1,
)

# %% [markdown]
# On some days a proxy is exactly zero, and zero has no logarithm. The article does not say what it does
# then. We replace a zero by 1% of the mean of the last 22 positive values, which uses no later day, and
# leave every other value alone. The trap at the chapter's end shows how much hangs on that choice.
#
# ## From one day to one month
#
# The article draws on [Clements and Preve (2021)](cite:clements2021). It keeps the three lags of
# [chapter 2](02_har.ipynb)'s HAR, and varies three other things.
#
# **The scale.** Variance is so skewed that a few days decide a least-squares fit. A root or a logarithm tames
# them. Call the transformed variance $G_t$, and regress
#
# $$
# G_{t+1} = \beta_0 + \beta_d\, G_t + \beta_w\, G_t^{(5)} + \beta_m\, G_t^{(22)} + u_t .
# $$
#
# With logs, these are means of logs, where chapter 2 took logs of means. Every transform needs its own
# [bias correction](02_har.ipynb#coming-back-from-logs). If $G$ is normal with mean $\mu$ and variance $s^2$, the
# way back is:
#
# | Transform | none | square root | fourth root | log |
# |---|---|---|---|---|
# | Mean of $RV$ | $\mu$ | $\mu^2 + s^2$ | $\mu^4 + 6\mu^2 s^2 + 3s^4$ | $\exp(\mu + s^2/2)$ |
#
# **The estimator.** There are three other ways to keep wild days from ruling the fit.
#
# - *Weighted* least squares gives each row the weight $1/RV_t$, because errors are larger after a turbulent day.
# - *Robust* least squares refits again and again, giving less weight to the rows with large residuals. Tukey's
#   weight is $(1 - e^2)^2$, and zero for $|e| > 1$. Here $e$ is the residual in units of 4.685 standard deviations,
#   themselves estimated from the median absolute residual.
# - *Penalised* least squares shrinks the slopes towards zero. [Chapter 4](04_regularisation_and_trees.ipynb)
#   explains its three kinds: ridge, the lasso and the elastic net.
#
# **The scheme.** A *direct* forecast, as in chapter 2, regresses the month's mean on today's predictors.
# An *iterated* one fits the one-day equation, treats tomorrow's forecast as if it had happened, and steps
# on. It uses the data more efficiently if that equation is right, and compounds its errors if it is not. The
# article iterates.
#
# Uncertainty builds up on the way, since day $j$ inherits what is left of every earlier day's surprise. If a share
# $\psi_k$ of a surprise remains after $k$ days, the bias correction for day $j$ must use the variance
#
# $$
# s_j^2 = s^2 \left(\psi_0^2 + \psi_1^2 + \dots + \psi_{j-1}^2\right), \qquad \psi_0 = 1 .
# $$
#
# One absurd step would spoil all later ones, so the insanity filter acts on each.
#
# ## Build it by hand
#
# The article's winner is the iterated logHAR on the jump-adjusted range. We build it on one asset, as of the last
# day of the article's sample. First the proxy, and the one-day regression in logs.

# %%
days = prices[prices["asset"] == settings.example]
days = days.set_index("date")[: settings.last_day]
log_price = 100 * np.log(days[["open", "high", "low", "close"]])
night = days["ret"] - (log_price["close"] - log_price["open"])
rv = (log_price["high"] - log_price["low"]) ** 2 / (4 * np.log(2)) + night**2

G = np.log(rv)
spans = {"day": 1, "week": 5, "month": 22}
X = pd.DataFrame({name: G.rolling(k).mean() for name, k in spans.items()})
fit = sm.OLS(G.shift(-1), sm.add_constant(X), missing="drop").fit()

# %% [markdown]
# One small function does the iterating. Run from the last 22 days it gives each day's $\mu$. Run from a
# single surprise of size one, with no constant, it gives the $\psi_k$. We go 21 days ahead, the length of an
# average calendar month.


# %%
def iterate(history, constant, slopes, steps):
    path = list(history)
    for _ in range(steps):
        recent = [np.mean(path[-k:]) for k in spans.values()]
        path.append(constant + slopes @ recent)
    return np.array(path[len(history) :])


mu = iterate(G.tail(22), fit.params["const"], fit.params[X.columns], 21)
psi = np.append(1, iterate([0] * 21 + [1], 0, fit.params[X.columns], 20))
by_hand = np.exp(mu + fit.scale * np.cumsum(psi**2) / 2)

# %% [markdown]
# The monthly forecast is the mean of those 21 days. `IteratedHAR` must give the same number.

# %%
example = panels["parkinson-jump"].query("asset == @settings.example")
timing = {"horizon": 21, "window": "expanding", "origins": days.index[-1:]}
ours = backtest(example, IteratedHAR("log"), **timing)["forecast"].item()
assert np.isclose(ours, by_hand.mean())
print(f"by hand {by_hand.mean():.6f}, volnb {ours:.6f}")

# %% [markdown]
# In the figure, compare the two forecast paths: the gap between them is the bias correction.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(8, 3.2))
ahead = np.arange(1, 22)
ax.plot(
    np.arange(-43, 1),
    annualised_volatility(rv.tail(44)),
    ".-",
    color="grey",
    label="Jump-adjusted range",
)
ax.plot(ahead, annualised_volatility(by_hand), color=colour("logHAR"), label="Forecast")
ax.plot(
    ahead,
    annualised_volatility(np.exp(mu)),
    "--",
    color=colour("logHAR"),
    label="Without the correction",
)
ax.set(
    xlabel="Trading days from the origin",
    ylabel="Volatility (% a year)",
    ylim=(0, None),
)
ax.legend(ncols=3, loc="lower left")
chapter.figure(
    fig,
    f"The iterated logHAR forecast for {settings.example}, made on {days.index[-1]:%d %B %Y}.",
    alt="A jagged line of past volatility, followed by two forecast paths, the corrected one on top.",
)

# %% tags=["remove-input"]
lift = np.sqrt(by_hand / np.exp(mu)) - 1
chapter.say(
    f"""The slopes are {fit.params["day"]:.2f} on the day, {fit.params["week"]:.2f} on the week and
    {fit.params["month"]:.2f} on the month. The correction raises the volatility forecast by
    {lift[0]:.0%} on the first day and by {lift[-1]:.0%} on the last. It is large because a noisy proxy
    leaves a large residual variance."""
)

# %% [markdown]
# ## The study
#
# At each month's end, every model is fitted on all of an asset's history and forecasts the next 21 days.
# Whatever proxy it was fed, it is scored against the same outcome: the mean squared close-to-close return
# of the next calendar month. That is the risk borne by someone who holds the fund.

# %%
outcomes = monthly_outcomes(prices)


def monthly(panel, models, refit=1, window="expanding"):
    """Month-end forecasts, beside next month's mean squared return."""
    timing = {"horizon": 21, "window": window, "refit": refit}
    month_ends = outcomes["origin"].unique()
    table = backtest(panel, models, origins=month_ends, **timing)
    return table.drop(columns=["target_end", "actual"]).merge(outcomes)


# %% [markdown]
# HAR has four rivals, each run on every proxy.
#
# - The **random walk** (RW) repeats the mean of the last 21 days.
# - The **simple moving average** (SMA) takes the mean of the last 1, 5, 10, 15 or 20 days.
# - The **exponentially weighted moving average** (EWMA) gives each day $\lambda$ times the weight of the
#   next. The number of days over which the weight halves is its *half-life*. At each origin, $\lambda$ and the
#   SMA's length are those whose past monthly forecasts of the proxy had the least squared error.
# - **GARCH(1,1)** sets $\sigma_{t+1}^2 = \omega + \alpha\, RV_t + \beta\, \sigma_t^2$. It is an EWMA with a pull
#   towards the long-run mean, and the subject of [chapter 6](06_garch_ensembles.ipynb).
#
# The article uses three of the proxies, and on those we add its weighted and robust fits. Throughout this study,
# HAR and logHAR mean the iterated models, as they do in the article.

# %%
published = published_regressions()
runs = []
for proxy, panel in panels.items():
    light = {"RW": "RW", "SMA": "SMA", "EWMA": "EWMA"}
    heavy = {"GARCH": GARCH(proxy="rv")}
    for name, transformation in {"HAR": "none", "logHAR": "log"}.items():
        light[name] = IteratedHAR(transformation)
        if proxy in published.index:
            light[f"{name}, weighted"] = IteratedHAR(transformation, "wls")
            heavy[f"{name}, robust"] = IteratedHAR(transformation, "robust")
    runs.append(monthly(panel, light).assign(proxy=proxy))
    runs.append(monthly(panel, heavy, settings.refit).assign(proxy=proxy))
forecasts = pd.concat(runs, ignore_index=True)

# %% [markdown]
# ### The Mincer-Zarnowitz regression
#
# A good forecast cannot be improved by adding a constant to it or by stretching it.
# [Mincer and Zarnowitz (1969)](cite:mincer1969) check that with a regression, which the article runs in
# annual volatility:
#
# $$
# \text{outcome} = a + b \times \text{forecast} + \text{error} .
# $$
#
# A forecast that can be taken at face value has the intercept $a = 0$ and the slope $b = 1$. A slope below one means
# that it overreacts: when it rises by a point, the outcome rises by less. $R^2$ is the share of the outcome's
# variation that the forecast explains. Here are two such regressions. Look at where each fitted line lies against
# the diagonal.

# %% tags=["hide-input"]
WINNER = ("parkinson-jump", "logHAR")
in_article = forecasts["target_end"] <= settings.last_day
one_asset = forecasts[in_article & (forecasts["asset"] == settings.example)].groupby(
    ["proxy", "model"]
)
fig, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharex=True, sharey=True)
slopes = {}
for ax, (proxy, model) in zip(axes, [("squared", "RW"), WINNER], strict=True):
    pairs = annualised_volatility(
        one_asset.get_group((proxy, model))[["actual", "forecast"]]
    )
    line, ends = mincer_zarnowitz(pairs["actual"], pairs["forecast"]), np.array([0, 95])
    slopes[model] = line.beta
    ax.plot(pairs["forecast"], pairs["actual"], ".", color=colour(model), alpha=0.6)
    ax.plot(ends, ends, ":", color="black", label="Perfect calibration")
    fitted = f"a = {line.alpha:.1f}, b = {line.beta:.2f}, R² = {line.r_squared:.0%}"
    ax.plot(ends, line.alpha + line.beta * ends, color=colour(model), label=fitted)
    ax.set(title=f"{model} on {proxy}", xlabel="Forecast (% a year)", ylim=(0, 120))
    ax.legend(loc="upper left")
axes[0].set_ylabel("Next month's volatility (% a year)")
chapter.figure(
    fig,
    f"Mincer-Zarnowitz regressions for {settings.example}. Each dot is a month.",
    alt="Two scatter plots of outcome against forecast, each with its fitted line and the diagonal. "
    "The random walk's line is the flatter.",
)
chapter.finding(
    """The random walk expects a turbulent month to repeat itself, but turbulence fades, so its line is too
    flat. logHAR has that fading built in.""",
    holds=slopes["RW"] < 0.8 < slopes["logHAR"] < 1.1,
)

# %% [markdown]
# We now run the regression for every asset and average the results, as the article does. For later use we also
# keep each model's QLIKE relative to the article's winner.


# %%
def scores(table, benchmark):
    """Each model's regression results and relative QLIKE, averaged."""
    fits = mincer_zarnowitz_table(table, annualised_volatility, lags=0)
    fits = fits.drop(columns="p_value").groupby("model", sort=False).mean()
    losses = asset_losses(table, "QLIKE")
    relative = losses.div(losses[benchmark], axis=0).mean()
    return fits.assign(r_squared=100 * fits["r_squared"], qlike=relative)


# %% tags=["hide-input"]
def by_proxy_and_model(table):
    return table.assign(model=table["proxy"] + "/" + table["model"])


def grid_scores(table):
    result = cached(scores, by_proxy_and_model(table), "/".join(WINNER))
    return result.set_axis(
        result.index.str.split("/", expand=True).set_names(["proxy", "model"])
    )


def beside_the_article(models, caption):
    rows = [row for row in published.index if row[1] in models]
    sides = {"article": published.loc[rows], "ours": then.loc[rows]}
    symbols = {"r_squared": "R² (%)", "beta": "Slope", "alpha": "Intercept (%)"}
    table = pd.DataFrame(
        {(s, side): t[c] for c, s in symbols.items() for side, t in sides.items()}
    )
    note = (
        ""
        if chapter.real
        else " The article's figures are for its funds, and ours for two indices."
    )
    digits = dict(zip(table.columns, [0, 1, 2, 2, 1, 1], strict=True))
    table = table.rename(index={"parkinson-jump": "with jump"})
    chapter.table(
        table,
        f"{caption} The article's intercept is shown without its sign.{note}",
        digits=digits,
    )


then, since = grid_scores(forecasts[in_article]), grid_scores(forecasts[~in_article])
beside_the_article(
    ["RW", "SMA", "EWMA", "GARCH", "HAR"],
    "The article's first table beside ours: HAR and its rivals.",
)

# %% tags=["remove-input"]
gaps = (then[["beta", "r_squared"]] - published[["beta", "r_squared"]]).dropna().abs()
close = gaps.query("model in ['RW', 'HAR']").max()
garch_gain = (
    (then["r_squared"] - published["r_squared"]).xs("GARCH", level="model").dropna()
)
chapter.finding(
    f"""Start with the random walk. It has nothing to estimate, so it tests only whether our data and
    scoring are the article's. They are: in its rows and in HAR's, every slope is within
    {close["beta"]:.3f} of the published one, and every R² within {close["r_squared"]:.1f} points. The
    slopes on the plain Parkinson range are higher throughout, because forecasts that leave out the night
    must be scaled up.

    GARCH is the row that differs most. Ours explains {garch_gain.min():.1f} to {garch_gain.max():.1f}
    points more than the article's, enough to put it ahead of plain HAR in R² on all three proxies. The
    article carries its GARCH rows over from an earlier post and gives no details of the fit, so we have
    not traced the gap.""",
    holds=close["beta"] < 0.02
    and close["r_squared"] < 1.5
    and gaps.query("model in ['RW', 'SMA', 'EWMA', 'GARCH', 'HAR']")[
        "r_squared"
    ].idxmax()[1]
    == "GARCH"
    and garch_gain.min() > 0
    and (then["beta"]["parkinson"] - then["beta"]["parkinson-jump"]).min() > 0
    and (then["r_squared"].unstack().eval("GARCH > HAR")).all(),
)

# %% [markdown]
# The second table varies HAR's scale and estimator.

# %% tags=["hide-input"]
beside_the_article(
    [model for model in published.index.unique("model") if "HAR" in model],
    "The article's second table beside ours: six ways to fit HAR.",
)

# %% tags=["remove-input"]
winner, robust_slopes = then.loc[WINNER], then["beta"].xs("HAR, robust", level="model")
gain_from_logs = then["r_squared"].unstack().eval("logHAR - HAR")
chapter.finding(
    f"""The headline replicates: logHAR on the jump-adjusted range has a slope of
    **{winner["beta"]:.2f}** and an R² of **{winner["r_squared"]:.1f}%**, the highest in either table. So
    do the failures. Robust fits in levels discard the turbulent days and forecast far too little, hence
    slopes of {robust_slopes.min():.1f} to {robust_slopes.max():.1f}. Logs raise R² on both ranges and
    lower it on squared returns.

    The R² that we match least well is that of the weighted fits on squared
    returns. There the weight $1/RV_t$ hands the regression to the days on which the price barely moved,
    so the treatment of zeros is the likely cause.""",
    holds=then["r_squared"].idxmax() == WINNER
    and abs(winner["beta"] - 0.92) < 0.05
    and robust_slopes.min() > 1.5
    and (gain_from_logs[["parkinson", "parkinson-jump"]] > 0).all()
    and gain_from_logs["squared"] < 0
    and set(
        gaps[gaps.index.get_level_values("model").str.contains("HAR")]["r_squared"]
        .nlargest(2)
        .index
    )
    == {("squared", "HAR, weighted"), ("squared", "logHAR, weighted")},
)

# %% [markdown]
# ### What the regression hides
#
# $R^2$ scores the forecast *after* it has been corrected by an intercept and a slope that were fitted with
# hindsight. Halve every forecast and $R^2$ does not move. A user has no such hindsight and lives with the
# raw errors, so we score those too, by QLIKE. The right-hand panel holds the months after the article's
# sample, which played no part in picking its winner. A cell below one, in blue, would beat that winner.

# %% tags=["hide-input"]
plain = ["RW", "SMA", "EWMA", "GARCH", "HAR", "logHAR"]
later_months = forecasts.loc[~in_article, "origin"].nunique()
fig, axes = plt.subplots(1, 2, figsize=(8, 3.1), sharey=True)
periods = {"The article's period": then, f"The {later_months} months since": since}
for ax, (title, result) in zip(axes, periods.items(), strict=True):
    heat_map(
        result["qlike"].unstack().loc[list(PROXIES), plain].rename_axis(None),
        ax=ax,
        limit=3,
    )
    ax.set(title=title, xlabel="")
    ax.tick_params(axis="x", labelsize=8)
chapter.figure(
    fig,
    "QLIKE relative to logHAR on the jump-adjusted Parkinson range: the mean of the assets' ratios.",
    alt="Two heat maps of relative loss, with a row for each proxy and a column for each model.",
)
headings = {
    "alpha": "Intercept (%)",
    "beta": "Slope",
    "r_squared": "R² (%)",
    "qlike": "QLIKE",
}
order = [
    (p, m)
    for p in PROXIES
    for m in published.index.unique("model")
    if (p, m) in then.index
]
everything = pd.concat({"Article's period": then, "Since": since}, axis=1).loc[order]
chapter.table(
    everything.rename(columns=headings),
    "All models and proxies, in both periods",
    digits=2,
    folded=True,
)


# %% [markdown]
# Are the gaps more than luck? The funds move together, so ten separate tests would not be ten pieces of
# evidence. We average each month's loss over the assets and run one
# [Diebold-Mariano test](02_har.ipynb#is-the-difference-luck) on that series, allowing for three months of
# autocorrelation.


# %%
def p_value(table, rival):
    """Two-sided, of equal QLIKE for a rival and the article's winner."""
    losses = daily_losses(by_proxy_and_model(table), "QLIKE")
    by_month = losses.groupby("origin").mean()
    pair = by_month[rival], by_month["/".join(WINNER)]
    return diebold_mariano(*pair, lags=3).p_value


# %% tags=["remove-input"]
no_night, garch = then.loc["parkinson", "logHAR"], ("squared", "GARCH")
p_garch, p_har = (
    p_value(forecasts[in_article], rival) for rival in ("squared/GARCH", "squared/HAR")
)
p_garch_since = p_value(forecasts[~in_article], "squared/GARCH")
won = forecasts[(forecasts["proxy"] == WINNER[0]) & (forecasts["model"] == WINNER[1])]
miss = annualised_volatility(won["actual"]) - annualised_volatility(won["forecast"])
error = (
    (miss**2)
    .groupby([in_article, won["asset"]])
    .mean()
    .pow(0.5)
    .groupby(level=0)
    .mean()
)
chapter.finding(
    f"""No cell is blue: of these models, the article's winner has the lowest QLIKE, then and since. But QLIKE
    ranks the others quite differently from R². On the plain Parkinson range, logHAR came close to
    the winner's R² ({no_night["r_squared"]:.1f}%), yet its loss is
    **{no_night["qlike"]:.1f} times** as large, because it leaves out the night and so forecasts too little.

    The real rival is GARCH on squared returns, which needs only closing prices. Its loss is just
    {then.loc[garch, "qlike"] - 1:.0%} above the winner's, a gap that is not significant at 5% (p = {p_garch:.2f}).
    It has fallen further behind since, but so short a period settles little (p = {p_garch_since:.2f}). Over
    plain HAR on squared returns, the winner's lead in the article's period is significant (p = {p_har:.3f}).

    In the later months the winner's R² fell to **{since.loc[WINNER, "r_squared"]:.0f}%**, and its slope to
    {since.loc[WINNER, "beta"]:.2f}. That looks like a collapse, but its errors *also* fell, from an RMSE of
    {error[True]:.1f} points of volatility to {error[False]:.1f}. A period with no 2008 or 2020 has little
    variation to explain, so R² cannot be compared across periods.""",
    holds=then["qlike"].idxmin() == since["qlike"].idxmin() == WINNER
    and winner["r_squared"] - no_night["r_squared"] < 1.5
    and then.loc[garch, "qlike"] < min(1.1, since.loc[garch, "qlike"])
    and p_har < 0.05 < min(p_garch, p_garch_since)
    and since.loc[WINNER, "r_squared"] < 25
    and since.loc[WINNER, "beta"] < winner["beta"]
    and error[False] < error[True],
)

# %% [markdown]
# ### The choices that the article describes but does not test
#
# Its text also covers root transforms, direct forecasts, penalties, other lags and rolling windows. We try each on
# the jump-adjusted range; "quartic" is the fourth root. A penalty is chosen on the last eighth of each window, as in
# chapter 4. Lags that do not overlap need no run, since least squares gives the same forecasts. This is
# exploration: the best of so many variants owes something to chance, which is why the later months stand
# beside it.

# %%
jump, variants, penalised = panels["parkinson-jump"], {}, {}
for scheme, family in {"iterated": IteratedHAR, "direct": DirectHAR}.items():
    for scale in ["log", "quartic", "sqrt", "none"]:
        variants[f"{scheme}, {scale}"] = family(scale)
longer = IteratedHAR("log", lags=(1, 5, 22, 66))
variants["iterated, log, a 66-day lag too"] = longer
for name in ["Ridge", "Lasso", "ElasticNet"]:
    estimator = get_model(name, penalties=100)
    penalised[f"iterated, log, {name}"] = IteratedHAR("log", estimator)
rolling = {"iterated, log, rolling window": IteratedHAR("log")}

tried = [
    monthly(jump, variants),
    monthly(jump, rolling, window=settings.window),
    monthly(jump, penalised, settings.refit),
]
tried = pd.concat(tried)

# %% tags=["hide-input"]
early = tried["target_end"] <= settings.last_day
tried_then, tried_since = (
    cached(scores, tried[early], "iterated, log"),
    cached(scores, tried[~early], "iterated, log"),
)
chapter.table(
    tried_then.rename(columns=headings).assign(**{"QLIKE since": tried_since["qlike"]}),
    "Variants of HAR on the jump-adjusted range, in the article's period and (last column) since. "
    "QLIKE is relative to the first row, the article's winner.",
    digits={"Intercept (%)": 1, "Slope": 2, "R² (%)": 1},
)

# %% tags=["remove-input"]
best_variant, direct_levels = (
    tried_then["qlike"].idxmin(),
    tried_then.loc["direct, none"],
)
extras = tried_then["qlike"][lambda loss: loss.index.str.startswith("iterated, log, ")]
chapter.finding(
    f"""The scale matters most. The fourth root does at least as well as the log under both schemes.
    Direct forecasts in levels are the worst, with an R² of {direct_levels["r_squared"]:.0f}%.
    The lowest QLIKE of the article's period belongs to the
    direct fourth root, at {tried_then.loc[best_variant, "qlike"]:.2f}, and it keeps a small lead
    afterwards ({tried_since.loc[best_variant, "qlike"]:.2f}). A longer lag, a rolling window and the
    penalties all add to the loss in the article's period, though the penalties gain a little afterwards.
    With three slopes and thousands of days, there is not much for them to cure.""",
    holds=best_variant == "direct, quartic"
    and tried_since.loc[best_variant, "qlike"] < 1
    and tried_then.loc["iterated, quartic", "qlike"] <= 1
    and tried_then["qlike"].idxmax()
    == tried_then["r_squared"].idxmin()
    == "direct, none"
    and extras.min() > 1
    and 0.95 < tried_since.loc[list(penalised), "qlike"].max() < 1,
)

# %% [markdown]
# ## What does it cost to have no intraday data?
#
# [Lyócsa, Molnár and Výrost (2021)](cite:lyocsa2021) ask whether intraday data is needed at all. The article cites
# them, and concludes that at long horizons HAR is still accurate on ranges. But it has no realized variance to
# compare them with. The Dow panel has both, so this section's test is ours. We fit chapter 2's logHAR, direct and
# on a rolling window, to realized variance and to each proxy in turn.
#
# Two precautions make the contest fair. The measures have different levels, so we multiply each forecast
# by the ratio of past outcomes to past forecasts, using only outcomes already known. What is left is a
# difference in information. And since realized variance might have a home advantage when it is also the
# outcome, we score everything a second time against squared returns.


# %%
def cost(forecast, actual, horizon, days):
    """The QLIKE of each column of forecasts, relative to realized variance's."""

    def past(values):
        return values.rolling(days).sum().shift(horizon)

    scaled = (forecast / past(forecast)).mul(past(actual), axis=0)
    losses = scaled.apply(lambda column: qlike(actual, column)).mean()
    return losses / losses["realized"]


# %% [markdown]
# Each stock is one task, and only its small table of costs is stored. In the figure, a cell of 1.10 means that
# doing without intraday data raises the loss by a tenth.


# %%
def costs_for(stock, model, window, scaling_days):
    measures = {"realized": stock} | {p: proxy_panel(stock, p) for p in PROXIES}
    design = {"horizon": [1, 5, 22], "window": window, "jobs": 1, "cache": False}
    table = pd.concat(backtest(measures[m], {m: model}, **design) for m in measures)
    rows = {}
    for h, part in table.groupby("horizon"):
        wide = part.pivot(
            index="origin", columns="model", values=["forecast", "actual"]
        ).dropna()
        for outcome in ("realized", "squared"):
            actual = wide["actual"][outcome]
            rows[outcome, h] = cost(wide["forecast"], actual, h, scaling_days)
    return pd.DataFrame(rows).T.rename_axis(["outcome", "horizon"])


columns = ["asset", "date", "rv", "ret", "open", "high", "low", "close"]
stocks = dict(list(chapter.edition.panel()[columns].groupby("asset")))
calls = [(s, LogHAR(), settings.window, settings.scaling_days) for s in stocks.values()]
by_stock = dict(zip(stocks, cached_map(costs_for, calls), strict=True))


# %% tags=["hide-input"]
yardsticks = {
    "realized": "Outcome: realized variance",
    "squared": "Outcome: squared returns",
}
costs = pd.concat(by_stock, names=["asset"])[list(PROXIES)]
costs = costs.reorder_levels(["outcome", "horizon", "asset"]).sort_index()
mean_cost = costs.groupby(["outcome", "horizon"]).mean()

fig, axes = plt.subplots(1, 2, figsize=(8, 3.1), sharey=True)
for ax, (outcome, title) in zip(axes, yardsticks.items(), strict=True):
    heat_map(mean_cost.loc[outcome].T.rename_axis(None), ax=ax, limit=2)
    ax.set(title=title, xlabel="Horizon (days)")
chapter.figure(
    fig,
    "QLIKE of logHAR on each proxy, relative to logHAR on 5-minute realized variance: "
    "the mean of the stocks' ratios.",
    alt="Two heat maps of relative loss, with a row for each proxy and a column for each of three horizons.",
    simulated=not chapter.real,
)

# %% tags=["remove-input"]
on_rv, on_returns = mean_cost.loc["realized"] - 1, mean_cost.loc["squared"] - 1
beaten = costs.loc[("realized", 22), "parkinson"].dropna() > 1
jump_cost, plain_cost = on_returns.loc[22, ["parkinson-jump", "parkinson"]]
chapter.finding(
    f"""Every proxy loses something. With realized variance as the outcome, the Parkinson range costs
    **{on_rv.loc[1, "parkinson"]:.0%}** at one day and **{on_rv.loc[22, "parkinson"]:.0%}** at one month,
    where it trails on {beaten.sum()} of the {len(beaten)} stocks with a long enough record. Closing prices alone cost
    {on_rv.loc[1, "squared"]:.0%} and {on_rv.loc[22, "squared"]:.0%}. So the high and the low recover
    most of what intraday data offers. The right-hand ratios are all nearer to one, above all at one day,
    because a squared return is so noisy an outcome that it adds a large loss to every model alike.

    Once the level is corrected, the jump adjustment no longer helps. A likely reason is that a single stock's
    largest overnight moves are earnings reports, which say little about the weeks after them. The night is needed
    for the *level* of the forecast; for these stocks it adds noise to its *movements*. Our own bar for doing as
    well as realized variance is a cost of at most 5%, at one month and against squared returns. The plain range
    just passes ({plain_cost:.1%}), and the jump-adjusted one does not ({jump_cost:.1%}).""",
    holds=(on_returns > 0).all(axis=None)
    and 0.04 < plain_cost <= 0.05 < jump_cost
    and (on_returns < on_rv).all(axis=None)
    and (on_rv["parkinson"] < on_rv["squared"] / 2).all()
    and (mean_cost["parkinson-jump"] > mean_cost["parkinson"]).all(),
)

# %% [markdown]
# ## The article beside us
#
# The claims are the article's best row and the four comments that it makes on its tables. We judge them by its
# own yardstick, the regression: QLIKE and the test on the stocks are our additions, and decide no verdict.
# The rules are ours, and the leads and counts under "Paper" are worked out from its tables. It rounds $R^2$
# to whole points, so a gap of under half a point counts as a tie. The table is read as in
# [chapter 2](02_har.ipynb#the-paper-beside-us).


# %% tags=["hide-input"]
def lead(result, row, proxies):
    """Points of R² by which a row leads the best of the article's other rows on these proxies."""
    r_squared = result["r_squared"][published.index]
    return r_squared[row] - r_squared.drop(row)[proxies].max()


def lead_claim(text, row, proxies):
    paper, ours, later = (
        lead(result, row, proxies) for result in (published, then, since)
    )
    paper_text, our_text, later_text = (
        f"{gap:z.1f}".replace("-", "−") for gap in (paper, ours, later)
    )
    return Claim(
        text,
        "Its lead over the best rival, in points of R², is above −0.5",
        paper_text,
        our_text,
        ours > -0.5,
        later_text,
    )


def worse_than_ols(result):
    """Of the twelve weighted and robust fits, those whose R² is over half a point below least squares'."""
    r_squared = result["r_squared"][published.index].unstack()
    drops = [
        r_squared[name.split(",")[0]] - r_squared[name]
        for name in r_squared
        if "," in name
    ]
    return int((pd.concat(drops) > 0.5).sum())


def headline(result, digits):
    return f"{result.loc[WINNER, 'beta']:.2f}, {result.loc[WINNER, 'r_squared']:.{digits}f}%"


claims = [
    Claim(
        "Iterated logHAR on the jump-adjusted Parkinson range forecasts next month's volatility with a slope of 0.92 "
        "and an R² of 51%",
        "Within 0.05 and 2 points",
        headline(published, 0),
        headline(then, 1),
        abs(winner["beta"] - 0.92) <= 0.05 and abs(winner["r_squared"] - 51) <= 2,
        headline(since, 1),
    ),
    lead_claim(
        "Iterated logHAR on the jump-adjusted range has the highest R² of all 30 pairs of model and proxy",
        WINNER,
        list(published.index.unique("proxy")),
    ),
    lead_claim(
        "On the plain Parkinson range, iterated logHAR has the highest R² of the ten models",
        ("parkinson", "logHAR"),
        ["parkinson"],
    ),
    lead_claim(
        "On squared returns, plain HAR is the best model, ahead of moving averages, GARCH and its variants",
        ("squared", "HAR"),
        ["squared"],
    ),
    Claim(
        "Weighted and robust least squares generally make HAR's forecasts worse",
        "Over 6 of 12 lose more than half a point of R²",
        f"{worse_than_ols(published)} of 12",
        f"{worse_than_ols(then)} of 12",
        worse_than_ols(then) > 6,
        f"{worse_than_ols(since)} of 12",
    ),
]
chapter.claims(
    "Portfolio Optimizer", claims, "The article's claims beside our figures."
)

# %% tags=["remove-input"]
on_squares = then.loc["squared"]
chapter.finding(
    f"""Four of the five hold. The other fails because our GARCH explains more than the article's, not
    because HAR does worse. It is a mixed defeat: GARCH also has the lower QLIKE, but HAR's slope is nearer
    to one ({on_squares.loc["HAR", "beta"]:.2f} against {on_squares.loc["GARCH", "beta"]:.2f}), and the
    article weighs bias as well as R².""",
    holds=[bool(claim.holds) for claim in claims] == [True, True, True, False, True]
    and on_squares["r_squared"].idxmax() == on_squares["qlike"].idxmin() == "GARCH"
    and on_squares["r_squared"].drop("GARCH").idxmax() == "HAR"
    and on_squares.loc["GARCH", "beta"] < on_squares.loc["HAR", "beta"] < 1,
)

# %% [markdown]
# Where our numbers differ from the article's, these are the likely reasons.
#
# - It does not say how it treats zeros, how many days its month has, or when its first forecast is made. Ours
#   waits for 250 days.
# - Its bias correction is cited but not written out, so ours may differ.
# - It says only that the SMA's length and the EWMA's $\lambda$ are optimal. We choose them from past data alone.
# - Its prices were downloaded earlier, and adjusted prices get revised.
# - Outside the paper edition we refit the slowest models less often than monthly, as the settings at the top of
#   the page show.
#
# Our tables give only the size of its intercepts, because the copy that we worked from had lost their signs.
#
# ## A trap: the logarithm of almost nothing
#
# The usual cure for $\log 0$ is to put a tiny number in the zero's place. It looks harmless, since a
# variance of $10^{-12}$ is as good as zero. But its log is $-28$, among values that mostly lie between $-5$
# and $2$. A few such days swell the residual variance $s^2$, and the bias correction exponentiates it. We
# take the asset with the most unchanged closes and vary the stand-in, for three models on squared returns.
# For a sound method both panels would show a flat line, the left one at one.

# %%
stalest = prices[prices["asset"] == unchanged.idxmax()]
exposed = {
    "Iterated, no filter": IteratedHAR("log", filter="none"),
    "Iterated, with the filter": IteratedHAR("log"),
    "Direct, on logs of means": LogHAR(),
}
trials = {}
for share in [1e-12, 1e-9, 1e-6, 1e-4, 1e-2, 1e-1]:
    trials[share] = monthly(proxy_panel(stalest, "squared", share), exposed)


# %% tags=["hide-input"]
def level_and_fit(table):
    typical = (
        annualised_volatility(table[["forecast", "actual"]])
        .groupby(table["model"])
        .mean()
    )
    fits = mincer_zarnowitz_table(table, annualised_volatility, lags=0).droplevel(
        "asset"
    )
    hits = table.groupby("model")["filtered"].mean()
    return fits.assign(level=typical["forecast"] / typical["actual"], filtered=hits)


trap = pd.concat(
    {share: level_and_fit(table) for share, table in trials.items()}
).unstack()
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), sharex=True)
for name, style, shade in zip(
    exposed, ["o:", "s--", "o-"], ["grey", "black", colour("logHAR")], strict=True
):
    left.loglog(trap["level", name], style, color=shade, label=name)
    right.semilogx(100 * trap["r_squared", name], style, color=shade)
left.set(ylabel="Mean forecast / mean outcome", title="Level, in volatility")
right.set(ylabel="R² (%)", title="Fit", ylim=(0, None))
fig.supxlabel("Stand-in for a zero, as a share of the recent mean", fontsize=10)
left.legend()
chapter.figure(
    fig,
    f"Three versions of logHAR on the squared returns of {unchanged.idxmax()}, whose close did not move "
    f"on {unchanged.max()} days.",
    alt="Two line charts, of the forecasts' level and of their R squared, against the size of the stand-in "
    "for a zero. The direct model's lines are the flattest.",
)

# %% tags=["remove-input"]
unfiltered, filtered, direct = (
    trap.xs(name, axis=1, level="model") for name in exposed
)
chapter.finding(
    f"""With the smallest stand-in, the unfiltered forecasts of volatility are
    **{unfiltered["level"].iloc[0] / 1e6:,.0f} million times** too high. The filter makes the level look
    respectable, and that is the second half of the trap: it has stepped in for
    {filtered["filtered"].iloc[0]:.0%} of the forecasts, so the "model" is little more than the
    historical mean, with an R² of {filtered["r_squared"].iloc[0]:.0%}. Always count the filter's hits.
    Nor does it always rescue the level: with a middling stand-in, filtered forecasts are up to
    {filtered["level"].max():.1f} times too high.
    Chapter 2's logHAR hardly notices the stand-in: its R² stays between {direct["r_squared"].min():.1%}
    and {direct["r_squared"].max():.1%}.""",
    holds=unfiltered["level"].iloc[0] > 2e6
    and filtered["filtered"].iloc[0] > 0.9
    and filtered["level"].iloc[0] < 2 < filtered["level"].max()
    and np.ptp(direct["r_squared"]) < 0.05,
)

# %% [markdown]
# Even with no zeros at all, the iterated model would be too high. The bias correction assumes that errors in logs
# are normal, but $\log r_t^2$ has the long left tail that we saw in the first figure. The correction takes that
# spread for a sign of large variances to come. If returns are normal, $\log r_t^2$ has a mean 1.27 below
# $\log \sigma_t^2$ and a variance of $\pi^2/2$, so the forecast is too high by a factor of
# $\exp(-1.27 + \pi^2/4) \approx 3.3$. In volatility that is 1.8, which means a Mincer-Zarnowitz slope of 0.55. The
# article reports 0.62 for this model.
#
# The repair is to take the log of something that is seldom near zero: a mean over many days, as chapter
# 2's model does for its target, or a range.
#
# ## Takeaways
#
# - On the article's funds its headline replicates: logHAR on the jump-adjusted range leads. GARCH, even on
#   closing prices alone, is a closer rival than the article found.
# - A day's high and low say several times as much about its variance as its return does.
# - Ranges miss the night. If the risk that matters runs from close to close, add the overnight return or
#   rescale.
# - Logs and fourth roots suit ranges. The log of a single squared return is a trap, with or without zeros.
# - A robust estimator in levels throws away the very days that variance consists of.
# - The Mincer-Zarnowitz $R^2$ forgives any error of level, and depends on how eventful the period was. Report
#   a loss beside it.
# - Doing without intraday data has a price, which is modest with ranges and high with closes alone. To
#   forecast from a price file of your own, go to [chapter 10](10_your_own_data.ipynb).
#
# ## Check yourself
#
# **1.** A model's forecasts of volatility are all exactly 30% too low. What are its $a$, $b$ and
# $R^2$?
#
# <details><summary>Answer</summary>
#
# $a = 0$, $b = 1/0.7 \approx 1.43$ and $R^2 = 100\%$. Only the slope gives it away, so never rank
# forecasts by $R^2$ alone.
#
# </details>
#
# **2.** Why does a robust fit in levels forecast too little variance?
#
# <details><summary>Answer</summary>
#
# Variance is skewed to the right, so nearly all the residuals that it discards are positive. It estimates
# something like the typical day, which lies well below the mean, and iterating repeats the shortfall at
# every step. The spikes are not errors in the data: they are the risk.
#
# </details>
#
# **3.** Some vendors fill in a missing open with the previous close. What does that do to the jump-adjusted
# range?
#
# <details><summary>Answer</summary>
#
# The overnight term becomes zero, and the proxy is the plain Parkinson range. If the vendor later starts to
# record true opens, the proxy's level shifts although the market has not changed.
# [Chapter 10](10_your_own_data.ipynb) shows how the file reader reports such stale opens.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. The night's share.** For the worked example's asset, what share of the summed jump-adjusted
# range comes from the overnight term? Use `night` and `rv`. Store the share in `answer_1`.

# %% tags=["solution"]
answer_1 = (night**2).sum() / rv.sum()
print(f"{answer_1:.1%}")

# %% [markdown] tags=["solution"]
# This is the part that the plain Parkinson range cannot see, and the reason why forecasts from it are too low.

# %% [markdown] tags=["exercise"]
# **Exercise 2. What a robust fit throws away.** Fit the one-day HAR to `rv` in levels with statsmodels'
# `RLM` and Tukey's biweight. Iterated for ever, a HAR settles at
# $\beta_0 / (1 - \beta_d - \beta_w - \beta_m)$. Store that level, divided by the mean of `rv`, in `answer_2`.

# %% tags=["solution"]
lagged = sm.add_constant(pd.DataFrame({k: rv.rolling(k).mean() for k in (1, 5, 22)}))
tukey = sm.RLM(
    rv.shift(-1), lagged, sm.robust.norms.TukeyBiweight(), missing="drop"
).fit()
answer_2 = tukey.params["const"] / (1 - tukey.params.drop("const").sum()) / rv.mean()
print(
    f"{answer_2:.2f} of the mean; {(tukey.weights == 0).mean():.0%} of the days get no weight"
)

# %% [markdown] tags=["solution"]
# Least squares would settle at about the mean. The robust fit heads for a small part of it, which is why
# its Mincer-Zarnowitz slopes are far above one.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Put the night back.** Take the logHAR forecasts from the plain Parkinson range. Multiply each
# by the asset's sum of squared returns over its sum of Parkinson ranges, both up to the origin. Store the
# mean QLIKE after this repair, divided by the mean QLIKE before it, in `answer_3`. Pool all assets
# and months.

# %% tags=["solution"]
ranges = panels["parkinson"].assign(squared=lambda t: t["ret"] ** 2)
so_far = ranges.groupby("asset")[["squared", "rv"]].cumsum()
factors = ranges[["asset"]].assign(
    origin=ranges["date"], factor=so_far["squared"] / so_far["rv"]
)
mended = forecasts.query("proxy == 'parkinson' and model == 'logHAR'").merge(factors)
before = qlike(mended["actual"], mended["forecast"]).mean()
answer_3 = (
    qlike(mended["actual"], mended["factor"] * mended["forecast"]).mean() / before
)
print(f"{answer_3:.2f}")

# %% [markdown] tags=["solution"]
# The factor restores the night's average share. Unlike the jump adjustment, it cannot know that last night
# in particular was turbulent.

# %% [markdown] tags=["exercise"]
# **Exercise 4. A better proxy.** The overnight term can be added to any range. Design a proxy of your own,
# decide how you will judge it before you run it, and enter it against the article's winner.

# %% tags=["solution"]
overnight = prices["ret"] - 100 * np.log(prices["close"] / prices["open"])
mine = prices.assign(rv=variance_proxy(prices, "garman-klass") + overnight**2)
entries = {
    "Garman-Klass plus night": mine[mine["rv"] > 1e-8],
    "Parkinson plus night": jump,
}
contest = pd.concat(
    monthly(p, {name: IteratedHAR("log")}) for name, p in entries.items()
)
chapter.table(
    scores(contest, "Parkinson plus night").rename(columns=headings),
    "Iterated logHAR on two proxies that see the night, over all months.",
    digits=2,
)

# %% [markdown] tags=["solution"]
# This is one attempt, which simply leaves out the rare days with no movement. Over a month, most of a
# proxy's daily noise averages out, so expect little from a more efficient formula. A next step would be to give the
# night and the day separate slopes.
