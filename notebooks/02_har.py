# %% [markdown]
# # The HAR model and its family
#
# How volatile will tomorrow be? A regression with three predictors, fitted by ordinary least squares, answers
# that question well enough to have been the benchmark of the field since [Corsi (2009)](cite:corsi2009)
# proposed it. Each study in this book sets out to beat it. Before we can judge them we need to know the
# opponent, and we need a fair way to hold a contest.
#
# **You will learn** to
#
# - fit the heterogeneous autoregression (HAR) and eight of its descendants;
# - run a backtest in which no forecast can see the future;
# - compare forecasts by MSE, QLIKE and the Diebold-Mariano test;
# - spot the small choices (window, refit interval, filter, bias correction) that can matter more than the
#   choice of model.
#
# Reading takes about 35 minutes, and running the book edition about three on two cores.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.regression.rolling import RollingOLS
from volnb.backtest import backtest, cached_map
from volnb.data.panel import annualised_volatility
from volnb.evaluate.compare import (
    asset_losses,
    daily_losses,
    loss_table,
    relative_loss_matrix,
    win_share,
)
from volnb.evaluate.diebold_mariano import diebold_mariano
from volnb.evaluate.losses import qlike, squared_error
from volnb.features.covariates import available_covariates
from volnb.models.har import HAR, HARX, LogHAR
from volnb.models.registry import get_model
from volnb.report import Chapter, Claim, colour
from volnb.report.plots import heat_map, ratio_boxes

chapter = Chapter(
    "02_har", edition, data="the S&P 500, 1997 to 2013, and the Dow panel, 2003 to 2024"
)
settings = chapter.settings
index, panel = chapter.edition.sp500(), chapter.edition.panel()

# %% [markdown]
# ## Three memories
#
# [Chapter 1](01_data.ipynb) showed that realized variance $RV_t$ is still correlated with its own value
# months earlier. An autoregression could capture that with dozens of lags, but each would need a coefficient,
# and each coefficient would be estimated with error. HAR keeps the long reach with only three slopes.
# Write the mean of the last $k$ days, today included, as
#
# $$RV_t^{(k)} = \frac{1}{k}\sum_{j=0}^{k-1} RV_{t-j}.$$
#
# We stand at the close of day $t$, the **origin**, and want the mean variance over the next $h$ days, the
# **horizon**. That is the **target**, $y_{t,h} = RV_{t+h}^{(h)}$, and our forecast of it is $\hat y_{t,h}$. HAR
# regresses the target on the last day, week and month, which we call its three **lags**:
#
# $$y_{t,h} = \beta_0 + \beta_d\,RV_t + \beta_w\,RV_t^{(5)} + \beta_m\,RV_t^{(22)} + u_t.$$
#
# The story behind the name is that a market is *heterogeneous*: day traders, weekly rebalancers and
# long-term investors each react to volatility on their own time scale. You need not believe the story. Seen
# as statistics, HAR is an autoregression on 22 past days, whose weights are forced to lie on three steps. Each
# horizon gets its own regression, which is called *direct* forecasting.
#
# ## Build it by hand
#
# We start with the S&P 500, *the index* for short. The only step that needs care is the shift: the row for day
# $t$ must hold what was known on day $t$, and the variance of day $t+1$.

# %%
days = index.set_index("date")
rv = days["rv"]
X = pd.DataFrame(
    {"day": rv, "week": rv.rolling(5).mean(), "month": rv.rolling(22).mean()}
)
y = rv.shift(-1)

ols = sm.OLS(y, sm.add_constant(X), missing="drop")
fit = ols.fit(cov_type="HAC", cov_kwds={"maxlags": 22})

# %% [markdown]
# The errors $u_t$ are far larger in a crisis than in a calm year, and beyond one day the targets of
# neighbouring rows overlap. Ordinary standard errors allow for neither, so we ask for ones that are
# *heteroskedasticity and autocorrelation consistent* (HAC). They count the covariances between errors up to
# `maxlags` days apart, with weights that fall in a straight line to zero (*Bartlett's weights*). With no lags
# they allow only for errors of changing size, and are called *White's* standard errors.
#
# `volnb` wraps the same regression, and the assertions confirm that it gives the same answer.

# %%
har = HAR()
summary = har.fit(har.predictors(days), y).summary(hac_lags=22)

assert np.allclose(summary["coefficient"], fit.params)
assert np.allclose(summary["error"], fit.bse)

# %% tags=["hide-input"]
coefficients = pd.DataFrame(
    {"Coefficient": fit.params, "HAC error": fit.bse, "Ordinary error": ols.fit().bse}
).rename(index={"const": "constant"})
chapter.table(
    coefficients,
    f"HAR for the next day's variance of the index, on {fit.nobs:,.0f} days.",
)
widening = (fit.bse / ols.fit().bse)[X.columns]
chapter.say(f"""
    The three slopes sum to **{fit.params[X.columns].sum():.2f}**: the nearer to one, the longer a shock
    lasts. The regression explains {fit.rsquared:.0%} of the variation in tomorrow's variance. The HAC errors
    of the slopes are {widening.min():.1f} to {widening.max():.1f} times the ordinary ones.
""")

# %% [markdown]
# One set of coefficients for the whole sample hides how much they move. Refit every day on the last few years
# alone, a *window*, and watch what happens when a crisis enters it.

# %%
rows = settings.window - 22  # the oldest 22 days only supply lags
design = sm.add_constant(X).iloc[21:]
rolling = RollingOLS(y.iloc[21:-1], design.iloc[:-1], window=rows).fit(params_only=True)

# Row t's target is known a day later, so its fit can first be used on day t + 1.
betas = rolling.params.reindex(design.index).shift(1).dropna()

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(
    2, figsize=(8, 4.6), sharex=True, height_ratios=[1, 2]
)
top.plot(annualised_volatility(rv[betas.index]), color="#555555", linewidth=0.6)
top.set(ylabel="Volatility,\n% a year")
for name in X:
    bottom.plot(betas[name], label=name)
bottom.axhline(0, color="black", linewidth=0.6)
bottom.set(ylabel="Slope")
bottom.legend(ncols=3, loc="lower left")
chapter.figure(
    fig,
    f"Realized volatility of the index (above), and the HAR slopes on the last {settings.window:,} days.",
    alt="Three slopes over time, under a plot of volatility. They lie still, then jump when volatility spikes.",
)

# %% tags=["remove-input"]
moves = betas[X.columns].diff().abs().max(axis=1)
chapter.finding(
    f"""
    The slopes do not drift so much as lurch. The largest change, {moves.max():.2f} in a single day, comes in
    {moves.idxmax():%B %Y}. Least squares minimises *squared* errors, so one day of panic outvotes
    years of calm, and goes on doing so until it leaves the window. Most of what follows in this chapter is a
    response to that one weakness.
    """,
    holds=moves.max() > 50 * moves.median() and moves.idxmax().year in (2007, 2008),
)

# %% [markdown]
# ## A fair contest
#
# A fit in sample proves little, because the coefficients have seen the days on which they are judged. A
# **walk-forward backtest** replays history instead. At each origin it fits on the past, forecasts, and steps
# forward. Three choices define it:
#
# - The **window** $W$: a *rolling* window is the last $W$ days, lags included, and an *expanding* one is
#   everything so far.
# - The **refit interval**: between refits the coefficients stay put while the predictors move on. A model
#   that is never refitted has a *fixed* window.
# - The **horizon**. A row may be used for training only once its whole target is known, so at $h = 22$ the
#   newest training row is 22 days old.
#
# A model with settings to choose needs one more precaution. It is fitted on *training* days, its settings are
# chosen on later *validation* days, and it is scored on *test* days that played no part in either.
# [Chapter 4](04_regularisation_and_trees.ipynb) shows how. HAR has nothing to choose.
#
# The rolling coefficients above are already a backtest. Multiply them by each day's predictors, and compare
# with the library's `backtest`. (`filter="none"` switches off a safeguard that we come to shortly.)

# %%
by_hand = (betas * design.loc[betas.index]).sum(axis=1)

forecasts = backtest(
    index, HAR(filter="none"), horizon=1, window=settings.window, refit=1
)
assert np.allclose(forecasts["forecast"], by_hand)
print(*forecasts.columns, sep=", ")

# %% [markdown]
# This **forecast table** is the common currency of the book: every model produces one, and every test reads
# one. Its last row has a `forecast` and no `actual`, since it is the forecast for the day after the data ends.
#
# ### Two losses
#
# To rank forecasts we need a **loss** $L$, a price for each error. The book uses two. Their means over the test
# days are the mean squared error (MSE) and QLIKE, short for *quasi-likelihood*:
#
# $$L_{\text{MSE}} = (y - \hat y)^2, \qquad L_{\text{QLIKE}} = \frac{y}{\hat y} - \log\frac{y}{\hat y} - 1.$$
#
# Why these? Each is smallest, on average, when $\hat y$ is the expected value of $y$. A proxy's error averages
# zero, so it leaves that expected value alone, and [Patton (2011)](cite:patton2011) shows that it cannot change
# which forecast has the lower expected loss. The same goes for the root of the MSE (RMSE), but not for the mean
# absolute error (MAE), as [chapter 9](09_evaluation.ipynb#which-losses-survive-a-noisy-proxy) demonstrates.
#
# A loss means little by itself, so we usually give a **relative loss**: a model's mean loss divided by a
# benchmark's. Below one is better. With several assets we take that ratio for each and average the ratios, so that
# every asset counts the same.
#
# MSE and QLIKE differ in what they fear. Look at the left end of each curve.

# %% tags=["hide-input"]
guess = np.linspace(0.1, 3, 200)
fig, ax = plt.subplots(figsize=(8, 2.8))
ax.plot(guess, squared_error(1, guess), label="Squared error")
ax.plot(guess, qlike(1, guess), label="QLIKE", linestyle="--")
ax.set(
    xlabel="Forecast of a variance that turns out to be 1", ylabel="Loss", ylim=(0, 3)
)
ax.legend()
chapter.figure(
    fig,
    "The two losses as the forecast moves away from the outcome.",
    alt="Squared error is a symmetric bowl. QLIKE rises without limit towards zero and slowly to the right.",
    simulated=False,
)
shares, har_forecasts = {}, backtest(index, "HAR", window=settings.window)
for loss in ("MSE", "QLIKE"):
    daily = daily_losses(har_forecasts, loss)["HAR"]
    shares[loss] = daily.nlargest(10).sum() / daily.sum()
chapter.say(f"""
    QLIKE punishes a forecast near zero without limit, as a risk manager would. It also depends only on the
    ratio of outcome to forecast, so a calm day counts as much as a wild one. Squared error grows with the
    level: of HAR's {len(daily):,} forecasts of the index, the ten worst make up **{shares["MSE"]:.0%}** of its
    MSE, against {shares["QLIKE"]:.0%} of its QLIKE.
""")

# %% [markdown]
# ### Is the difference luck?
#
# Of two models, A and B, one will always have the lower mean loss. The test of
# [Diebold and Mariano (1995)](cite:diebold1995) asks whether the daily difference $d_t = L_{A,t} - L_{B,t}$ has a
# mean of zero. It is a $t$-test,
#
# $$DM = \frac{\bar d}{\widehat{\operatorname{se}}(\bar d)},$$
#
# with a HAC standard error over $h - 1$ lags, because neighbouring targets share $h - 1$ days. We apply the
# small-sample correction of [Harvey, Leybourne and Newbold (1997)](cite:harvey1997), with which the one-day test
# is exactly the $t$-test that you know. A *one-sided* test asks whether B is better, and a *two-sided* one whether
# the two differ.
#
# Here B is HAR, and A is the laziest rival, the **random walk**: tomorrow will be like today.

# %%
scored = forecasts.dropna(subset="actual").set_index("origin")
lazy_loss = squared_error(scored["actual"], rv[scored.index])
har_loss = squared_error(scored["actual"], scored["forecast"])

d = lazy_loss - har_loss
test = diebold_mariano(lazy_loss, har_loss, alternative="greater")
assert np.isclose(test.statistic, d.mean() / (d.std(ddof=1) / np.sqrt(len(d))))

# %% tags=["remove-input"]
chapter.say(f"""
    The random walk has {lazy_loss.mean() / har_loss.mean():.2f} times the MSE of HAR. The statistic is
    {test.statistic:.2f}, and the one-sided p-value {test.p_value:.3f}.
""")
positive = scored[scored["forecast"] > 0]  # QLIKE is undefined elsewhere
by_qlike = diebold_mariano(
    *(
        qlike(positive["actual"], guess)
        for guess in (rv[positive.index], positive["forecast"])
    )
)
chapter.finding(
    f"""
    So by MSE, twelve years of daily data cannot show that HAR beats doing nothing. When ten days decide the
    mean, the sample is in effect ten days long. By QLIKE the same forecasts give a statistic of
    {by_qlike.statistic:.1f}, a clear win. Keep this in mind whenever a study ranks models by MSE alone.
    """,
    holds=by_qlike.statistic > 2.5
    and test.p_value > 0.05
    and shares["MSE"] > 0.5
    and 11.5 < len(d) / 252 < 12.5,
)

# %% [markdown]
# ## The family
#
# Each descendant of HAR repairs one fault, and all are still fitted by least squares. They use the measures
# of [chapter 1](01_data.ipynb#more-from-the-same-returns): bipower variation $BV$, the semivariances $RV^-$ and
# $RV^+$, and quarticity $RQ$.
#
# | Model | The fault | The repair | Source |
# |---|---|---|---|
# | logHAR | Spikes rule the fit | Take logs of the target and of each mean, and [come back](#coming-back-from-logs) | [Corsi (2009)](cite:corsi2009) |
# | HARJ | Jumps do not persist | Add $\max(RV_t - BV_t, 0)$ | [Andersen et al. (2007)](cite:andersen2007) |
# | CHAR | The same | Use the means of $BV$ in place of $RV$ | [Andersen et al. (2007)](cite:andersen2007) |
# | SHAR | Falls matter more than rises | Split $RV_t$ into $RV_t^-$ and $RV_t^+$ | [Patton and Sheppard (2015)](cite:patton2015) |
# | LevHAR | The same | Add $\min(r_t^{(k)}, 0)$, the mean return if negative, for $k = 1, 5, 22$ | [Corsi and Renò (2012)](cite:corsi2012) |
# | HARQ | $RV_t$ is noisier on some days | Add $\sqrt{RQ_t}\,RV_t$ | [Bollerslev et al. (2016)](cite:bollerslev2016) |
# | HARQF | The same | Add such a term for all three means | [Bollerslev et al. (2016)](cite:bollerslev2016) |
# | HARX | Other things matter too | Add [covariates](01_data.ipynb#the-covariates), such as VIX | |
#
# HARQ deserves a second look. Noise in a predictor shrinks its slope, and $\sqrt{RQ_t}$ is proportional to
# the standard error of $RV_t$. The daily slope becomes $\beta_d + \beta_Q\sqrt{RQ_t}$, so with
# $\beta_Q < 0$ the model listens to today's variance when it is well measured, and discounts it when not.
#
# Some authors use **lags that do not overlap**: today, the four days before, and the seventeen before those.
# Pass `overlap=False` for that. In plain HAR it changes the coefficients and not the forecasts, as the first
# exercise shows.
#
# `get_model` fetches any model in the book by its name. We fit each to the index, to see whether the new terms
# have the signs that their authors expected.

# %%
family = ["HAR", "logHAR", "HARJ", "CHAR", "SHAR", "LevHAR", "HARQ", "HARQF"]
fits = {}
for name in family:
    model = get_model(name)
    fits[name] = model.fit(model.predictors(days), y).summary()

# %% tags=["hide-input"]
stacked = pd.concat(fits).rename(
    columns={"coefficient": "Coefficient", "error": "HAC error"}
)
scale = (
    " The file's quarticity is a constant multiple of the textbook one."
    if chapter.real
    else ""
)
chapter.table(
    stacked,
    f"The coefficients of the eight models without covariates.{scale}",
    folded=True,
)
shar, harq = fits["SHAR"]["coefficient"], fits["HARQ"]["coefficient"]
chapter.finding(
    f"""
    Each repair finds what it looked for. In SHAR the variance of falling prices has a slope of
    {shar["rv_neg_1"]:.2f}, and that of rising prices −{-shar["rv_pos_1"]:.2f}. HARQ's interaction is negative,
    and on a day measured without error its daily slope would be {harq["rv_1"]:.2f}, against HAR's {fit.params["day"]:.2f}.
    HARJ's jump and LevHAR's three returns all have the expected negative sign. Whether any of this helps a
    forecast is another question.
    """,
    holds=shar["rv_neg_1"] > 0 > shar["rv_pos_1"]
    and harq["rv_1_x_root_rq"] < 0
    and fits["HARJ"].loc["jump", "t"] < -2
    and (fits["LevHAR"].filter(like="neg_ret", axis=0)["t"] < -2).all(),
)

# %% [markdown]
# ## The published results on the S&P 500
#
# [Bollerslev, Patton and Quaedvlieg (2016)](cite:bollerslev2016) raced most of these models on this very
# series, with a window of 1,000 days and daily refits. They added one rule, the **insanity filter**: a
# forecast outside the range of the training targets is replaced by their mean. In `volnb` it is the default for
# the whole family but logHAR, and we shall see that it can decide a race.
#
# ### Reading a loss matrix
#
# The book shows a race of many models as a matrix. Each cell is the loss of the column's model relative to the
# row's. Blue means that the column wins, so a good model is a blue column. A star says that a one-sided
# Diebold-Mariano test agrees at 5%; with several assets, that it does so for more than half of them. Read the top
# row first: it is the race against HAR.

# %%
race = backtest(index, family, window=settings.window)
relative = {loss: relative_loss_matrix(race, loss) for loss in ("MSE", "QLIKE")}

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, figsize=(8, 6.4))
for ax, (loss, matrix) in zip(axes, relative.items(), strict=True):
    heat_map(matrix, win_share(race, loss) > 0, ax=ax, limit=1.5).set(
        title=loss, xlabel=""
    )
chapter.figure(
    fig,
    "One-day loss of the column's model relative to the row's, on the index. A star marks a win at the 5% level.",
    alt="Two eight-by-eight heat maps of relative loss, one for MSE and one for QLIKE.",
)

# %% tags=["remove-input"]
versus_har = loss_table(race, "HAR")
better = {loss: list(ratios.index[ratios < 1]) for loss, ratios in versus_har.items()}
significant = list(win_share(race, "MSE").loc["HAR"].loc[lambda share: share > 0].index)
chapter.finding(
    f"""
    By MSE every descendant beats HAR, by up to {1 - versus_har["MSE"].min():.0%}, yet only logHAR's lead is
    significant. By QLIKE just two beat it, logHAR and SHAR. LevHAR is the cautionary tale: its MSE is
    {versus_har.loc["LevHAR", "MSE"]:.2f} of HAR's and its QLIKE {versus_har.loc["LevHAR", "QLIKE"]:.2f}. It
    has bought accuracy in crises with erratic forecasts at other times, which MSE hardly sees: the filter has
    to replace {race.query("model == 'LevHAR'")["filtered"].mean():.0%} of them.
    """,
    holds=len(better["MSE"]) == 7
    and significant == ["logHAR"]
    and better["QLIKE"] == ["logHAR", "SHAR"]
    and versus_har.loc["LevHAR", "QLIKE"] > 2,
)

# %% [markdown]
# ### To the last digit
#
# Because the data is the authors' own, we can ask for more than a similar ranking: the numbers should agree. The
# published figures below are those that the R package HARModel gives for the study, except the last, which is the
# one quoted from the paper. We call a figure reproduced if ours is within 0.0001 of it.

# %%
first_origin = index["date"].iloc[settings.window - 1]
expanding = backtest(index, ["HAR", "HARQ"], window="expanding", start=first_origin)

# %% tags=["hide-input"]
levels, expanding_ratios = (
    loss_table(race).loc["HAR"],
    loss_table(expanding, "HAR").loc["HARQ"],
)
published = {
    "HAR, MSE": (3.2193, levels["MSE"]),
    "HAR, QLIKE": (0.1398, levels["QLIKE"]),
    "HARJ / HAR, MSE": (0.9175, versus_har.loc["HARJ", "MSE"]),
    "HARJ / HAR, QLIKE": (1.0115, versus_har.loc["HARJ", "QLIKE"]),
    "CHAR / HAR, MSE": (0.9583, versus_har.loc["CHAR", "MSE"]),
    "CHAR / HAR, QLIKE": (1.0201, versus_har.loc["CHAR", "QLIKE"]),
    "HARQ / HAR, MSE, expanding window": (0.8944, expanding_ratios["MSE"]),
    "HARQ / HAR, QLIKE, expanding window": (0.8809, expanding_ratios["QLIKE"]),
    "HARQ / HAR, QLIKE": (0.9464, versus_har.loc["HARQ", "QLIKE"]),
}
replication = pd.DataFrame(published, index=["Published", "Ours"]).T
agrees = (replication["Published"] - replication["Ours"]).abs() < 1e-4
replication["Reproduced"] = (
    np.where(agrees, "yes", "no") if chapter.real else "no verdict"
)
chapter.table(
    replication, "Published out-of-sample losses on the S&P 500, beside ours.", digits=4
)
harq_days = race[race["model"] == "HARQ"].set_index("origin")
harq_qlike = daily_losses(race, "QLIKE").droplevel("asset")
kept = harq_qlike[~harq_days.loc[harq_qlike.index, "filtered"]].mean()
chapter.finding(
    f"""
    All but the last agree. With a rolling window we find HARQ slightly worse than HAR by QLIKE, where the
    paper has it better. The figure is fragile: the filter fires on {harq_days["filtered"].sum()} days, and
    leaving those days out for both models gives {kept["HARQ"] / kept["HAR"]:.3f}. A small difference in how
    wild forecasts are handled could explain the gap, but we cannot confirm that it does.
    """,
    holds=agrees.tolist() == [True] * 8 + [False]
    and 1 < versus_har.loc["HARQ", "QLIKE"] < 1.05,
)

# %% [markdown]
# ## Thirty stocks, three horizons
#
# One index is one experiment. The Dow panel gives us thirty, though not independent ones. It has no quarticity or
# semivariances, so HARQ, HARQF and SHAR sit this round out. HARX joins, with the covariates of
# [Christensen et al. (2022)](cite:christensen2022) that the panel has: VIX, earnings dates, last week's return,
# the change in trading volume, and four measures of the wider economy, two of them revised with hindsight.
#
# The table gives averages. In the figure, see whether the dots agree with them.

# %%
models = ["HAR", "logHAR", "HARJ", "CHAR", "LevHAR", "HARX"]
stocks = backtest(panel, models, horizon=[1, 5, 22], window=settings.window)
by_horizon = loss_table(stocks, benchmark="HAR")

# %% tags=["hide-input"]
chapter.table(
    by_horizon,
    "Loss relative to HAR at horizons of 1, 5 and 22 days: the mean of the stocks' ratios.",
)
one_day = stocks[stocks["horizon"] == 1]
fig, axes = plt.subplots(1, 2, figsize=(8, 2.8), sharey=True)
by_stock = {loss: asset_losses(one_day, loss) for loss in ("MSE", "QLIKE")}
for ax, (loss, means) in zip(axes, by_stock.items(), strict=True):
    ratio_boxes(
        means.div(means["HAR"], axis=0).drop(columns="HAR"),
        f"{loss} relative to HAR",
        ax=ax,
    )
chapter.figure(
    fig,
    "One-day loss relative to HAR. Each dot is a stock.",
    alt="Box plots of each model's loss relative to HAR across stocks, for MSE and for QLIKE.",
)
if panel["asset"].nunique() == 1:
    chapter.say("This run has one stock. It takes several to show a spread.")

# %% tags=["remove-input"]
duel = one_day[one_day["model"].isin(["HAR", "logHAR"])]
wins = {loss: win_share(duel, loss).loc["HAR", "logHAR"] for loss in by_stock}
ratios = by_stock["MSE"][["LevHAR", "HARX"]].div(by_stock["MSE"]["HAR"], axis=0)
outlier = ratios["LevHAR"].idxmax()
outlier_days = one_day.query("asset == @outlier and model == 'HAR'")["actual"].count()
chapter.finding(
    f"""
    One repair carries over from the index. logHAR is the best model at every horizon under both losses. At one
    day its lead is significant for {wins["QLIKE"]:.0%} of the stocks by QLIKE, though for only {wins["MSE"]:.0%}
    by MSE. The jump models, HARJ and CHAR, stay close to HAR. LevHAR and HARX know strictly more than
    HAR, and by QLIKE they forecast worse for nearly every stock.

    Their poor one-day MSE shows why we look at the dots. It is mostly the work
    of one stock, {outlier}, whose short history leaves only {outlier_days} forecasts. The median stock has a
    ratio of {ratios["LevHAR"].median():.2f} for LevHAR and {ratios["HARX"].median():.2f} for HARX.
    """,
    holds=by_horizon.idxmin().eq("logHAR").all()
    and (by_horizon.loc[["HARJ", "CHAR"]] - 1).abs().max(axis=None) < 0.025
    and (by_horizon.loc[["LevHAR", "HARX"]] > 1).all(axis=None)
    and (ratios.drop(outlier).mean() < 1.03).all()
    and outlier_days < 500
    and by_stock["QLIKE"].eval("LevHAR > HAR and HARX > HAR").mean() > 0.9
    and wins["QLIKE"] > wins["MSE"],
)

# %% [markdown]
# ## Window against refit interval
#
# Papers choose a window and a refit interval in half a sentence, often to save computing time. How much do
# they matter? We run every pair on the same days. This is a description, not a search for the best setting:
# choosing one by these test-period losses would itself be look-ahead. Compare how much the colour changes within
# each half of the figure.
#
# `backtest` stores its forecasts on disk, so that only the first run is slow. Here we want just the mean losses, so
# we store those instead. `cached_map` does that for many calls of any function that returns a table, and runs
# them in parallel; `cached` does it for one.


# %%
def mean_losses(panel, models, schedule):
    forecasts = backtest(panel, models, **schedule, jobs=1, cache=False)
    return asset_losses(forecasts, "QLIKE")


variances = panel[["asset", "date", "rv"]]
pairs = [(window, refit) for window in settings.windows for refit in settings.refits]
schedules = [{"window": w, "refit": r, "start": settings.grid_start} for w, r in pairs]
calls = [(variances, {"HAR": HAR(), "logHAR": LogHAR()}, s) for s in schedules]
grid = dict(zip(pairs, cached_map(mean_losses, calls), strict=True))

base = grid[settings.window, 1]["HAR"]
sensitivity = pd.DataFrame(
    {pair: loss.div(base, axis=0).mean() for pair, loss in grid.items()}
)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True)
for ax, name in zip(axes, ("HAR", "logHAR"), strict=True):
    cells = [
        [sensitivity.loc[name, (w, r)] for r in settings.refits]
        for w in settings.windows
    ]
    heat_map(pd.DataFrame(cells, settings.windows, settings.refits), ax=ax, limit=1.8)
    ax.set(title=name, xlabel="Days between refits")
axes[0].set(ylabel="Window, days")
chapter.figure(
    fig,
    f"""One-day QLIKE from {settings.grid_start[:4]} on, relative to HAR refitted daily on {settings.window:,}
    days: the mean of the stocks' ratios.""",
    alt="Two heat maps of relative QLIKE by window length and refit interval, one for HAR and one for logHAR.",
)
spread = sensitivity.agg(["min", "max"], axis=1)
if chapter.real:
    each_day, each_month, unfiltered = (
        backtest(
            panel,
            HAR(filter=rule),
            window=settings.window,
            refit=refit,
            start=settings.grid_start,
        )
        for rule, refit in (("range", 1), ("range", 22), ("none", 22))
    )
    extra = (
        daily_losses(each_month, "QLIKE")["HAR"]
        - daily_losses(each_day, "QLIKE")["HAR"]
    )
    lowered = each_month.assign(lowered=each_month["forecast"] < unfiltered["forecast"])
    replaced = lowered.set_index(["asset", "origin"])["lowered"][extra.index]
    in_march = extra.index.get_level_values("origin").to_period("M") == "2020-03"
    chapter.finding(
        f"""
        Without any change of model, HAR's relative loss runs from {spread.loc["HAR", "min"]:.2f} to
        {spread.loc["HAR", "max"]:.2f}. Merely refitting monthly instead of daily raises it by
        {sensitivity.loc["HAR", (settings.window, 22)] - 1:.0%}. The cause is not stale slopes but the
        insanity filter. Practically all of that rise comes from {(replaced & in_march).sum()} of the {len(extra):,} forecasts, those that it
        cut down in March 2020. They exceeded every target in a window from before the crash, so
        the filter put a calm period's mean in their place. An expanding window, which remembers 2008, is far
        less affected.

        logHAR needs no filter, and stays between {spread.loc["logHAR", "min"]:.2f}
        and {spread.loc["logHAR", "max"]:.2f}. The lesson for the rest of the book is that "beats HAR by 10%"
        means little until you know *which* HAR. One that is filtered and rarely refitted is an easy target.
        """,
        holds=spread.loc["HAR", "max"] > 1.5
        and spread.loc["logHAR", "max"] < 1.05
        and sensitivity.loc["HAR", (settings.window, 22)] > 1.2
        and 0.9 < extra[replaced & in_march].sum() / extra.sum() < 1.1
        and sensitivity.loc["HAR", ("expanding", 22)] < 1,
    )

# %% [markdown]
# ## A trap: a variance below zero
#
# How can more information make a forecast worse? Nothing in a linear regression keeps its forecast positive.
# Covariates whose slopes were set by a few wild days can push a calm day's forecast to zero and beyond. Here is
# HARX, with the filter switched off, on the stock where that happens most.

# %%
raw = backtest(panel, HARX(filter="none"), window=settings.window)
negative = (raw["forecast"] <= 0).groupby(raw["asset"]).sum()
worst = raw[raw["asset"] == negative.idxmax()].set_index("origin")

# %% tags=["hide-input"]
last = max(
    int(np.argmax((worst["forecast"] <= 0).rolling(250, min_periods=1).sum())), 250
)
year = worst.iloc[last - 250 : last]
fig, ax = plt.subplots(figsize=(8, 3.2))
ax.plot(year["actual"], color="#999999", linewidth=0.9, label="Realized")
ax.plot(year["forecast"], color=colour("HARX"), label="HARX, no filter")
ax.axhline(0, color="black", linewidth=0.8)
ax.set(ylabel="Daily variance, %²")
ax.legend(ncols=2)
chapter.figure(
    fig,
    f"""One-day forecasts for {negative.idxmax()} in its worst year. The axis shows variance, because a negative
    variance has no volatility.""",
    alt="A year of realized variance and HARX forecasts, with a line at zero.",
)
chapter.say(
    f"Over the whole panel, {(raw['forecast'] <= 0).mean():.1%} of the HARX forecasts are not positive."
)

# %% [markdown]
# QLIKE is undefined for such a forecast, so every study needs a rule, and each has its own. `volnb` names
# them as follows, and marks every forecast that it changes in the column `filtered`.
#
# | `filter` | A forecast that is… | becomes | Used by |
# |---|---|---|---|
# | `"range"` | outside the range of the training targets | their mean | [Bollerslev et al. (2016)](cite:bollerslev2016) |
# | `"clip"` | the same | the nearer end of the range | |
# | `"floor"` | below the smallest training target | that target | |
# | `"positive"` | zero or negative | the smallest training target | [Christensen et al. (2022)](cite:christensen2022) |
# | `"none"` | | | [Dorhout Mees (2023)](cite:dorhoutmees2023) |
#
# A filter treats the symptom. The cure is to forecast the logarithm, which may take any value. We try both,
# giving logHAR the same covariates, with VIX in logs.

# %%
in_logs = ["log_vix" if name == "vix" else name for name in available_covariates(panel)]
rules = {
    f"HARX, {rule}": HARX(filter=rule)
    for rule in ("positive", "floor", "clip", "range")
}
repairs = backtest(
    panel,
    {"HAR": HAR(), **rules, "logHAR with covariates": LogHAR(covariates=in_logs)},
    window=settings.window,
)

# %% tags=["hide-input"]
repaired = loss_table(repairs, "HAR").assign(
    **{"Filtered, %": 100 * repairs.groupby("model")["filtered"].mean()}
)
chapter.table(
    repaired, "One-day loss relative to HAR under each rule.", digits={"Filtered, %": 1}
)
filters, cured = repaired.loc[list(rules)], repaired.loc["logHAR with covariates"]
in_log_form = repairs[repairs["model"] == "logHAR with covariates"]
misses = in_log_form["forecast"] - in_log_form["actual"]
overshoot_share = (misses.nlargest(10) ** 2).sum() / (misses**2).sum()
chapter.finding(
    f"""
    The same regression has a QLIKE of {filters["QLIKE"].min():.1f} or {filters["QLIKE"].max():.1f} times
    HAR's, depending on a rule that is easily lost in a footnote. The `"positive"` rule is worst, because it
    lets through forecasts that are barely above zero. Always report how often a filter fires.

    In logs, the very same covariates turn from a burden into a gain: relative QLIKE falls to {cured["QLIKE"]:.2f},
    well below the {by_horizon.loc["logHAR", ("QLIKE", 1)]:.2f} of plain logHAR. But the cure has a side effect,
    which shows in the MSE. An extreme value of a covariate is now exponentiated, and just ten forecasts that
    overshoot make up {overshoot_share:.0%} of the panel's squared error. Feed a log model only covariates that
    cannot run wild.
    """,
    holds=filters["QLIKE"].idxmax() == "HARX, positive"
    and filters["QLIKE"].min() > 1
    and cured["QLIKE"] < by_horizon.loc["logHAR", ("QLIKE", 1)] - 0.05
    and cured["MSE"] > 1
    and overshoot_share > 0.1,
)
clipped = {"HAR": HAR(filter="clip"), "logHAR": LogHAR()}
weekly = loss_table(
    backtest(panel, clipped, horizon=5, window=settings.window), "HAR", ["QLIKE"]
).loc["logHAR", "QLIKE"]
chapter.finding(
    f"""
    The rule matters for the benchmark too. At five days logHAR had {by_horizon.loc["logHAR", ("QLIKE", 5)]:.2f}
    of HAR's QLIKE. Against a HAR that uses `"clip"` it has {weekly:.2f}, so part of that lead was the filter's gift.
    """,
    holds=by_horizon.loc["logHAR", ("QLIKE", 5)] + 0.05 < weekly < 1,
)

# %% [markdown]
# ### Coming back from logs
#
# Logs have a trap of their own. The regression forecasts the mean $\mu$ of $\log y$, and $e^\mu$ is less than the
# mean of $y$: exponentiating stretches the errors above $\mu$ more than it shrinks those below. If the errors are
# normal with variance $s^2$, then $y$ is *log-normal*. Its median is $e^\mu$, and its mean is
#
# $$\hat y = \exp\left(\mu + \tfrac{1}{2}s^2\right).$$
#
# This **bias correction** is a factor, with $s^2$ taken from the training residuals, and logHAR has had it all
# along. To see whether it works, average the ratio of outcome to forecast, which is one for an unbiased forecast.

# %%
versions = {
    "HAR": HAR(),
    "logHAR, uncorrected": LogHAR(correct_bias=False),
    "logHAR": LogHAR(),
}
logs = backtest(panel, versions, window=settings.window)
bias = (logs["actual"] / logs["forecast"]).groupby(logs["model"]).mean()

# %% tags=["hide-input"]
corrected = loss_table(logs, "HAR", ["MSE", "QLIKE", "MAE"]).assign(
    **{"Outcome / forecast": bias}
)
chapter.table(
    corrected,
    "One-day loss relative to HAR, and the mean ratio of outcome to forecast.",
)
plain, fixed = corrected.loc["logHAR, uncorrected"], corrected.loc["logHAR"]
chapter.finding(
    f"""
    Uncorrected, outcomes exceed the forecast by {bias["logHAR, uncorrected"] - 1:.0%} on average. The
    correction cuts that to {bias["logHAR"] - 1:.0%}, and improves both MSE and QLIKE. It cannot do everything,
    since even in logs the errors are not quite normal. MAE prefers the biased forecast, because it rewards the
    median. That is why this book does not rank models by it.
    """,
    holds=1 < bias["logHAR"] < bias["logHAR, uncorrected"]
    and (fixed[["MSE", "QLIKE"]] < plain[["MSE", "QLIKE"]]).all()
    and plain["MAE"] < fixed["MAE"],
)

# %% [markdown]
# ## The paper beside us
#
# Each study in this book is judged in a table like the one below. A row is one *claim*. "Holds if" is the rule
# that decides the verdict, applied to our figure under "Ours". A claim for which we lack the data is marked
# "cannot be tested here", and the quick edition gives no verdicts. "Afterwards" is the same figure on the years
# after the authors' sample. It decides nothing, but it tells you whether to rely on the result.
#
# Here the index ends in 2013 and the panel has no quarticity, so HARQ cannot be followed further. For the jump
# models, "Afterwards" is the Dow panel from 2014. As above, the published figures are HARModel's, except for HARQ
# on a rolling window.

# %% tags=["hide-input"]
since = one_day[
    (one_day["origin"] >= "2014") & one_day["model"].isin(["HAR", "HARJ", "CHAR"])
]
later = loss_table(since, "HAR", ["MSE"])["MSE"]
rule = "the ratio is below 1"
claims = []
for name, loss, paper in (
    ("HARJ", "MSE", 0.9175),
    ("CHAR", "MSE", 0.9583),
    ("HARQ", "QLIKE", 0.9464),
):
    ours, text = (
        versus_har.loc[name, loss],
        f"{name} beats HAR by {loss}, rolling window",
    )
    claims.append(
        Claim(text, rule, f"{paper:.4f}", f"{ours:.4f}", ours < 1, later.get(name))
    )
for loss, paper in (("MSE", 0.8944), ("QLIKE", 0.8809)):
    ours, text = expanding_ratios[loss], f"HARQ beats HAR by {loss}, expanding window"
    claims.append(Claim(text, rule, f"{paper:.4f}", f"{ours:.4f}", ours < 1))
chapter.claims(
    "Bollerslev, Patton and Quaedvlieg",
    claims,
    "One-day loss relative to HAR on the S&P 500.",
)
chapter.finding(
    """
    Four claims in five hold on the authors' data, but the rule asks only for a ratio below one. The jump
    models' gains were not significant there, and on other assets in later years they are gone. To reproduce a
    figure is one thing, and to see it again on new data is another.
    """,
    holds=sum(claim.holds for claim in claims) == 4
    and not {"HARJ", "CHAR"} & set(significant)
    and (later[["HARJ", "CHAR"]] > 1).all(),
)

# %% [markdown]
# ## Takeaways
#
# - HAR is least squares on the last day, week and month. It is hard to beat because it has a long memory and
#   only four coefficients to get wrong.
# - A backtest may train on a row only when that row's whole target is known.
# - MSE is decided by a few crisis days, and QLIKE by forecasts that are too low. Report both, with a test.
# - A regression in levels is at the mercy of its window, its refit interval and its filter. State all three.
# - Logs remove most of that fragility, provided that you correct the bias on the way back. A new model should
#   be asked to beat logHAR, not only HAR.
#
# ## Check yourself
#
# **1.** At the close of day 500 you refit a model with a horizon of 22 days. Which is the last row that you
# may train on?
#
# <details><summary>Answer</summary>
#
# Row 478. Its target covers days 479 to 500. Row 479 would need day 501.
#
# </details>
#
# **2.** You change the units of variance from percent squared to decimals. What happens to MSE, to QLIKE, and
# to the ratio of two models' MSEs?
#
# <details><summary>Answer</summary>
#
# MSE shrinks by a factor of $10^8$. QLIKE depends only on $y/\hat y$ and does not change, and nor does the
# ratio.
#
# </details>
#
# **3.** Why can the insanity filter do harm at the start of a crisis?
#
# <details><summary>Answer</summary>
#
# A forecast above every training target may be right when the market is wilder than anything in the window.
# The filter replaces it by the mean of a calm period, just when a low forecast costs most.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. Lags that do not overlap.** Backtest `HAR(overlap=False)` on the index, and confirm that its
# forecasts are those of `HAR()`. Then fit it on the whole sample, and store its daily slope in `answer_1`.
# How does that follow from the slopes in `fit`?

# %% tags=["solution"]
separate = HAR(overlap=False)
pair = [backtest(index, m, window=settings.window) for m in (separate, HAR())]
assert np.allclose(pair[0]["forecast"], pair[1]["forecast"])

answer_1 = separate.fit(separate.predictors(days), y).coef_[0]
implied = fit.params["day"] + fit.params["week"] / 5 + fit.params["month"] / 22
print(f"daily slope {answer_1:.4f}, implied by the overlapping fit {implied:.4f}")

# %% [markdown] tags=["solution"]
# Each set of predictors is a linear combination of the other, so least squares finds the same fitted values.
# With overlapping lags, today's variance enters all three means, with weights 1, 1/5 and 1/22.

# %% [markdown] tags=["exercise"]
# **Exercise 2. A longer memory.** Give logHAR a fourth, quarterly mean with `lags=(1, 5, 22, 66)`. Store in
# `answer_2` its QLIKE relative to plain logHAR on the index, at a horizon of 22 days with the chapter's window.

# %% tags=["solution"]
memories = {"logHAR": LogHAR(), "quarterly": LogHAR(lags=(1, 5, 22, 66))}
monthly = backtest(index, memories, horizon=22, window=settings.window)
answer_2 = loss_table(monthly, "logHAR").loc["quarterly", "QLIKE"]
print(f"{answer_2:.3f}")

# %% [markdown] tags=["solution"]
# A ratio above one means that the extra coefficient costs more in estimation error than it brings. A window
# holds few independent quarters from which to learn it.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Overlap and the test.** Compare HAR with logHAR on the index at 22 days by QLIKE. Compute the
# Diebold-Mariano statistic twice, with `horizon=22` and, wrongly, with `horizon=1`. Store the wrong statistic
# divided by the right one in `answer_3`.

# %% tags=["solution"]
overlapping = daily_losses(
    backtest(index, ["HAR", "logHAR"], horizon=22, window=settings.window), "QLIKE"
)
wrong, right = (
    diebold_mariano(overlapping["HAR"], overlapping["logHAR"], h).statistic
    for h in (1, 22)
)
answer_3 = wrong / right
print(f"wrong {wrong:.2f}, right {right:.2f}, ratio {answer_3:.1f}")

# %% [markdown] tags=["solution"]
# Neighbouring targets share 21 of their 22 days, so the daily differences are far from independent. A test
# that ignores this believes it has many times more evidence than it does.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Your own descendant.** Logs tamed the spikes, and LevHAR's negative returns were significant.
# Combine the two ideas, or try one of your own, and race it on the panel. Any column that you add to the
# panel can be a covariate. Write down what you expect before you run it.

# %% tags=["solution"]
with_falls = panel.assign(fall=panel["ret"].clip(upper=0) / np.sqrt(panel["rv"]))
entrants = {"logHAR": LogHAR(), "logHAR with falls": LogHAR(covariates=["fall"])}
trial = backtest(with_falls, entrants, window=settings.window)
chapter.table(loss_table(trial, "logHAR"), "One-day loss relative to logHAR.")

# %% [markdown] tags=["solution"]
# Dividing the fall by the day's volatility gives the predictor the same scale in calm and in crisis, which
# suits a regression in logs. If you try ten ideas and keep the best, its lead is partly luck: confirm it on
# years that you have not looked at.
