# %% [markdown]
# # GARCH and GARCH-network ensembles
#
# Long before anyone could measure realized variance, GARCH models forecast volatility from daily returns
# alone. Do they still know something that a neural network does not? The thesis of
# [Kamsvåg and Willard (2022)](cite:kamsvag2022) says yes: on the S&P 500, the plain average of a GARCH
# forecast and a network's forecast beats both, with an error about a tenth below the network's. We rerun
# their study, look for the reason, and add the opponent that they left out, logHAR.
#
# **You will learn**
#
# - how GARCH and EGARCH turn past returns into a forecast of variance;
# - how to fit them by maximum likelihood, and how to check the fit;
# - two ways to give them realized variance, and two ways to join them with a network;
# - how to recognise an optimiser that has stalled, and a model that is about to explode.
#
# Reading takes about 35 minutes. The quick edition runs in under a minute, the book edition in three on two cores.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %% tags=["hide-input"]
from io import StringIO
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.dates import YearLocator
from matplotlib.ticker import LogLocator
from sklearn.base import clone
from volnb.backtest import backtest, cached, cached_map
from volnb.data.datasets import sp500_oxford_man
from volnb.data.panel import annualised_volatility
from volnb.evaluate.diebold_mariano import diebold_mariano
from volnb.evaluate.losses import qlike
from volnb.models.garch import EGARCH, GARCH, RealizedGARCH, fit_garch
from volnb.models.har import LogHAR
from volnb.report import Chapter, Claim, colour

chapter = Chapter("06_garch_ensembles", edition, data="the S&P 500, 2000 to 2021")
settings = chapter.settings

# %% [markdown]
# ## The data, and two facts about returns
#
# The thesis joins the index's close-to-close returns to the Oxford-Man Institute's ten-minute realized
# variance. Unlike most of this book, it forecasts tomorrow's realized *volatility*, $\sqrt{RV_{t+1}}$, and so
# shall we. The networks learn on a training period and are chosen on a validation period. GARCH is
# estimated on the two together, and all are scored on the test period that follows.

# %%
index = sp500_oxford_man() if chapter.real else chapter.edition.sp500()
history = index[["asset", "date", "rv", "ret"]].assign(vol=np.sqrt(index["rv"]))
panel = history[history["date"] >= settings.first_day]
sample = panel[panel["date"] <= settings.last_fitted_day].set_index("date")
# The first origin of each period is the last day of the period before.
validation_start, test_start = sample.index[[-settings.validation - 1, -1]]

# %% tags=["remove-input"]
test_days = len(panel) - len(sample)
chapter.say(f"""
    Training runs from {sample.index[0]:%B %Y} to {validation_start:%B %Y} and validation to
    {test_start.day} {test_start:%B %Y}: {len(sample):,} days in all. That leaves {test_days} test days, up to
    {panel["date"].max():%B %Y}.""")
chapter.finding(
    """The thesis fits on just as many days. Its test period has 488, but the public copy of the realized
    series stops six months early. Both tests open at the height of the Covid crash, and ours has fewer calm
    days to dilute it. So expect our errors to be larger than the thesis's, and compare ratios.""",
    holds=len(sample) == 2017 and test_days < 488,
)

# %% [markdown]
# [Chapter 1](01_data.ipynb#four-facts) found volatility clustering and the leverage effect in realized
# variance. GARCH can work only if both show in daily returns too. Each line on the right correlates today's
# return, or its size, with a later one. See which of the three leave the grey band.

# %% tags=["hide-input"]
ret, lags = sample["ret"], range(1, 41)
pairs = {
    "size today, size later": (ret.abs(), ret.abs()),
    "return today, size later": (ret, ret.abs()),
    "return today, return later": (ret, ret),
}
correlations = pd.DataFrame(
    {k: [a.corr(b.shift(-n)) for n in lags] for k, (a, b) in pairs.items()}, lags
)
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.3), width_ratios=(1.2, 1))
left.plot(panel["date"], panel["ret"], color=colour("HAR"), linewidth=0.5)
left.axvspan(validation_start, test_start, color="0.9", label="validation")
left.axvspan(test_start, panel["date"].max(), color="0.78", label="test")
left.set(ylabel="Daily return (%)")
left.xaxis.set_major_locator(YearLocator(2))
left.legend(loc="lower left")
right.axhspan(*np.array([-2, 2]) / np.sqrt(len(ret)), color="0.9")
correlations.plot(ax=right, xlabel="Days later", ylabel="Correlation")
chapter.figure(
    fig,
    """Daily returns, and their correlations before the test period. Size is the absolute return. Independent
    returns would mostly stay inside the grey band.""",
    alt="Returns come in bursts. Their sizes are correlated for weeks, and falls precede large moves.",
)

# %% tags=["remove-input"]
sizes, leverage, signs = (line.loc[:10] for _, line in correlations.items())
chapter.finding(
    """Returns say little about later returns, but their *sizes* are correlated for weeks: that is the
    clustering. And falls are followed by larger moves than rises are: that is the leverage effect.""",
    holds=sizes.min() > 0.1 and leverage.max() < 0 and signs.abs().max() < 0.07,
)

# %% [markdown]
# ## The idea
#
# GARCH is a rule for revising an opinion. We hold a view of today's variance. If today's return is larger
# than that view led us to expect, we raise it for tomorrow; if smaller, we lower it. The name stands for *generalised
# autoregressive conditional heteroskedasticity*, after the ARCH of [Engle (1982)](cite:engle1982), and means
# only that the variance depends on the past.
#
# To write that down, split the return into its expected part and a shock $\varepsilon_t$, whose variance
# $\sigma_t^2$ is known the evening before:
#
# $$r_t = \mu + \rho\,(r_{t-1} - \mu) + \theta\,\varepsilon_{t-1} + \varepsilon_t, \qquad \varepsilon_t = \sigma_t z_t.$$
#
# The $z_t$ are independent, with mean zero and variance one. The expected part has one *autoregressive* term,
# in yesterday's return, and one *moving-average* term, in yesterday's shock, which makes it an ARMA(1,1). It
# will matter little. The variance equation is what counts. In the standard GARCH(1,1) of
# [Bollerslev (1986)](cite:bollerslev1986), which the thesis calls **sGARCH**, it is
#
# $$\sigma_{t+1}^2 = \omega + \alpha\,\varepsilon_t^2 + \beta\,\sigma_t^2 + \delta\,x_t.$$
#
# Ignore $x_t$ for now. In this chapter $\alpha$ is the reaction to news, and $\beta$ the memory. On average, a
# share $\alpha + \beta$ of any excess variance survives each day, which produces the clusters. But squaring
# throws the shock's sign away, and the leverage effect with it. The **EGARCH** of
# [Nelson (1991)](cite:nelson1991) keeps the sign, and works in logs, so that the variance is positive whatever
# the coefficients:
#
# $$\log\sigma_{t+1}^2 = \omega + \alpha\,z_t + \gamma\,\bigl(|z_t| - \operatorname{E}[|z_t|]\bigr) + \beta\log\sigma_t^2 + \delta\,x_t.$$
#
# Now $\gamma$ is the effect of the shock's size, and $\alpha$ that of its sign: negative, if falls matter more.
# These are the letters of the thesis's tables; the `arch` library swaps the two.
#
# The optional predictor $x_t$ is the door for intraday data. The thesis tries $x_t = \sqrt{RV_t}$, which we
# mark **-RV**. It also tries three distributions for $z_t$: the normal; Student's t, whose tails grow heavier as
# its degrees of freedom $\nu$ fall; and the skewed t of [Fernández and Steel (1998)](cite:fernandez1998), which
# stretches one half of the t and squeezes the other. Two equations, with and without $x_t$, under three distributions make twelve models.
#
# ## Build it once by hand
#
# Nobody observes $\sigma_t^2$, so there is no regression to run. But any guess at the parameters implies a
# whole path of variances, and so says how likely each return was. If $f$ is the density of $z_t$, the
# **log-likelihood** of the guess is
#
# $$\sum_t \bigl[\, \log f(\varepsilon_t / \sigma_t) - \log \sigma_t \,\bigr].$$
#
# The first term punishes a variance that is too small for the day's shock, and the second one that is
# needlessly large. **Maximum likelihood** picks the guess with the highest sum. In the code, SciPy's `lfilter`
# runs the sGARCH recursion, adding $\beta$ times each day's variance to the next day's news.

# %%
from scipy import optimize, signal, stats


def variance_path(shocks, omega, alpha, beta, extra=0.0):
    """Each day's variance. Before the first day, everything is at its average."""
    news, start = omega + alpha * shocks**2 + extra, np.mean(shocks**2)
    yesterday = np.append(news.mean(), news[:-1])
    return signal.lfilter([1], [1, -beta], yesterday, zi=[beta * start])[0]


def normal_loss(parameters, returns):
    shocks = returns - parameters[0]
    sigma = np.sqrt(variance_path(shocks, *parameters[1:]))
    return -stats.norm.logpdf(shocks, scale=sigma).sum()


# %% [markdown]
# We minimise minus the log-likelihood of a model with a constant mean, then ask `arch` and `volnb` for the
# same fit. By default `arch` starts its recursion from the first few returns, so we hand it our start.

# %%
from arch import arch_model

r = sample["ret"].to_numpy()
bounds = [(None, None), (1e-12, None), (0, 1), (0, 1)]
by_hand = optimize.minimize(normal_loss, [0, 0.05, 0.1, 0.8], args=(r,), bounds=bounds)
by_arch = arch_model(r).fit(disp="off", backcast=r.var())
plain = fit_garch(r)

np.testing.assert_allclose(plain.params, by_hand.x, atol=1e-3)
np.testing.assert_allclose(plain.params, by_arch.params, atol=1e-3)
chapter.table(plain.summary(), "GARCH(1,1) on returns in percent, with robust errors.")

# %% [markdown]
# All three agree. The standard errors are *robust*: they stay valid when $z_t$ is not really normal. For the
# rest we need `volnb`, because `arch` has no moving-average term in the mean and no predictor in the variance,
# and its skewed t is a different one.
#
# ## The twelve models in sample
#
# ### How many ARMA terms?
#
# Another parameter can only raise the likelihood, so we need a score that charges for it. With $k$ parameters
# and $n$ days, Akaike's information criterion is $\text{AIC} = 2\,(k - \text{log-likelihood})/n$, and lower is
# better. Its level depends on the units, so from here on we fit returns as decimals, as the thesis does.


# %%
def estimates(returns, regressor, options):
    fit = fit_garch(returns, regressor, **options)
    return fit.summary().assign(AIC=fit.aic, converged=fit.converged)


decimal, vol = r / 100, sample["vol"].to_numpy() / 100
calls = [(decimal, None, {"arma": order}) for order in settings.orders]
order_aic = [table["AIC"].iloc[0] for table in cached_map(estimates, calls)]

# %% tags=["hide-input"]
# The thesis's Appendix B rounds its AICs, so they are recomputed from its log-likelihoods.
appendix = {(0, 0): 7019.28, (1, 0): 7020.62, (0, 1): 7020.66, (1, 1): 7026.60}
appendix |= {(2, 1): 7027.02, (1, 2): 7027.11, (2, 2): 7025.21}
theirs = pd.Series(
    {f"{p},{q}": 2 * (4 + p + q - value) / 2017 for (p, q), value in appendix.items()}
)
ours = pd.Series(order_aic, [f"{p},{q}" for p, q in settings.orders])
orders = pd.DataFrame({"Thesis": theirs, "Ours": ours}, ours.index)
chapter.table(
    orders.T.rename_axis("ARMA order"),
    "AIC of sGARCH with normal errors, by ARMA order.",
    digits=4,
)

# %% tags=["remove-input"]
chapter.finding(
    """ARMA(1,1) wins, as in the thesis, though narrowly: returns are so hard to predict that the mean
    equation has little to do. The thesis's ARMA(2,2) has a lower likelihood than the ARMA(1,1) that it
    contains. That is impossible at a true maximum, and a first sign that optimisers can fail.""",
    holds=orders["Ours"].idxmin() == "1,1" and np.ptp(order_aic) < 0.01,
)

# %% [markdown]
# ### Estimates
#
# Now all twelve, each with its mean, variance and distribution estimated together. Read down the last two
# columns: the AIC ranks the models, and tells us whether we have found the same maximum as the thesis.

# %%
specs = {
    f"{name}{'-RV' * with_rv} {errors}": (name == "EGARCH", with_rv, errors)
    for with_rv in (False, True)
    for name in ("sGARCH", "EGARCH")
    for errors in ("normal", "t", "skewt")
}
calls = [
    (
        decimal,
        vol if with_rv else None,
        {"exponential": logs, "errors": errors, "arma": settings.arma},
    )
    for logs, with_rv, errors in specs.values()
]
twelve = pd.concat(dict(zip(specs, cached_map(estimates, calls), strict=True)))
assert twelve["converged"].all()

# %% tags=["hide-input"]
# The thesis's Tables 7.1 to 7.3, in the order of `specs`.
thesis = pd.read_csv(
    StringIO("""mu,ar1,ma1,omega,alpha,beta,gamma,delta,skew,nu,AIC,RMSE,MAE
.00068,.95520,-.98217,.00001,.21902,.72593,,,,,-6.9614,.00569,.00396
.00074,.93920,-.97584,0,.21719,.76258,,,,4.92709,-7.0330,.00650,.00440
.00066,.92683,-.97147,0,.19357,.77255,,,.87095,5.67247,-7.0406,.00610,.00417
.00042,.51836,-.55825,-.70571,-.24796,.92794,.18142,,,,-7.0357,.00474,.00333
.00053,.31054,-.35313,-.62037,-.25819,.93784,.17907,,,6.15923,-7.0840,.00549,.00362
.00032,.30149,-.34851,-.62980,-.25262,.93599,.17401,,.84426,6.90588,-7.0973,.00511,.00349
.00057,.96378,-.98345,0,.16634,.49540,,.00360,,,-7.0080,.00368,.00292
.00074,.93917,-.97585,0,.21716,.76236,,0,,4.92465,-7.0320,.00649,.00440
.00060,.92505,-.96775,0,.14792,.58839,,.00276,.84887,6.54725,-7.0689,.00370,.00297
.00028,-.17156,.14063,-1.96028,-.24186,.82310,.05291,35.09878,,,-7.0631,.03938,.00946
.00048,-.11539,.08252,-2.05456,-.26612,.81692,.03134,38.72127,,6.75952,-7.1091,.05205,.01167
.00027,-.01651,-.01614,-1.97199,-.25708,.82284,.03448,36.16123,.84058,7.86797,-7.1222,.04492,.01048""")
).set_axis(list(specs))
terms = thesis.columns.drop(["AIC", "RMSE", "MAE"])


def by_model(column):
    return twelve[column].unstack().reindex(index=list(specs), columns=terms)


def beside(theirs, ours):
    """Two tables with the same rows, as one with the thesis's column before each of ours."""
    both = pd.concat({"Thesis": theirs, "Ours": ours}, axis=1).swaplevel(axis=1)
    return both[[(column, source) for column in ours for source in ("Thesis", "Ours")]]


fitted = by_model("coefficient").assign(AIC=twelve["AIC"].groupby(level=0).first())
shown = beside(thesis, fitted[["beta", "delta", "AIC"]])
chapter.table(
    shown,
    "Memory, the weight on realized volatility and the AIC, beside the thesis's Tables 7.1 and 7.2.",
    digits={column: 4 for column in shown if column[0] in ("delta", "AIC")},
)
in_full = (
    pd.concat({"thesis": thesis[terms], "ours": fitted[terms]})
    .swaplevel()
    .loc[list(specs)]
)
chapter.table(
    in_full,
    "Tables 7.1 and 7.2: every coefficient, with ar1 for ρ and ma1 for θ. The thesis rounds to five decimals",
    digits={"mu": 5, "omega": 6, "delta": 5},
    folded=True,
)
error_digits = dict.fromkeys(terms, 4) | {"mu": 5, "omega": 7, "delta": 5}
for column, title, places in (
    ("error", "standard errors", error_digits),
    ("p", "p-values against zero", 4),
):
    caption = f"Our robust {title}. An estimate on the edge of its range has none"
    chapter.table(by_model(column), caption, digits=places, folded=True)

# %% tags=["remove-input"]
lower = thesis["AIC"] - fitted["AIC"]
same, higher_peak = (
    lower.abs() < 1e-4,
    lower.drop("sGARCH-RV t").loc[lambda gap: gap >= 1e-4].index,
)
delta_p = by_model("p")["delta"].dropna()
aic = fitted["AIC"].to_numpy().reshape(2, 2, 3)  # by predictor, equation, distribution
chapter.finding(
    f"""Heavy tails, skew, EGARCH and realized volatility each improve the fit. And the replication is close:
    {same.sum()} of the twelve AICs match to within the thesis's rounding, and wherever we differ, our likelihood
    is the higher. In {len(higher_peak)} EGARCH fits the gap is small. Their two ARMA terms nearly cancel, which
    leaves the likelihood with several low peaks, and we found a slightly higher one. The one large gap, for
    sGARCH-RV with t errors, is a failure that we shall meet again in this chapter's trap.

    One conclusion differs too. The thesis finds $\\delta$ insignificant in every sGARCH, whereas our largest
    p-value for it is {delta_p.max():.3f}. In these fits $\\omega$ lands on its lower limit, where the usual
    standard errors break down, so we hold it there when computing the others. The thesis's own AIC sides with
    us: in its two sound fits, an irrelevant predictor would not lower it by so much.""",
    holds=all((np.diff(aic, axis=axis) < 0).all() for axis in range(3))
    and (fitted["ar1"] + fitted["ma1"])[higher_peak].abs().max() < 0.05
    and (lower > -1e-4).all()
    and higher_peak.str.startswith("EGARCH").all()
    and lower[higher_peak].max() < 0.003 < lower["sGARCH-RV t"]
    and delta_p.max() < 0.01
    and by_model("error")["omega"].filter(like="sGARCH-RV").isna().all(),
)

# %% [markdown]
# ### Checking the fit
#
# If the model is right, the standardised residuals $\hat z_t = \hat\varepsilon_t/\hat\sigma_t$ are
# independent draws from the assumed distribution. That is two claims, and we check each.
#
# The **Ljung-Box test** looks for dependence by summing squared autocorrelations. The thesis uses the weighted
# form of [Fisher and Gallagher (2012)](cite:fisher2012), which counts the first lags most.
# Applied to $\hat z_t$ it tests the mean
# equation, and applied to $\hat z_t^2$ the variance equation. Large p-values are good news.

# %%
from volnb.evaluate.ljung_box import weighted_ljung_box


def residuals(returns, regressor, options):
    fit = fit_garch(returns, regressor, **options)
    ranks = (stats.rankdata(fit.residuals) - 0.5) / len(returns)
    return pd.DataFrame({"z": fit.residuals, "expected": fit.quantile(ranks)})


def p_values(series, coefficients):
    # One lag is too few to allow for the estimated coefficients.
    tests = {1: 0, 5: coefficients, 9: coefficients}
    return [weighted_ljung_box(series, *test).p_value for test in tests.items()]


checked = dict(zip(list(specs)[:4], cached_map(residuals, calls[:4]), strict=True))

# %% tags=["hide-input"]
checks = {"Squared returns": p_values(decimal**2, 0)}
for name in ("sGARCH", "EGARCH"):
    z = checked[f"{name} normal"]["z"].to_numpy()
    checks[f"{name}, residuals"] = p_values(z, sum(settings.arma))
    checks[f"{name}, squared residuals"] = p_values(z**2, 0)
checks = pd.DataFrame(checks, ["1 lag", "5 lags", "9 lags"]).T
table_6_1 = [[np.nan] * 3, [0.8771, 0.9995, 0.9507], [0.6951, 0.8970, 0.9155]]
table_6_1 += [[0.6044, 0.9985, 0.9448], [0.4672, 0.8626, 0.9416]]
chapter.table(
    beside(pd.DataFrame(table_6_1, checks.index, checks.columns), checks),
    "P-values of the weighted Ljung-Box test under normal errors, beside the thesis's Table 6.1.",
)
chapter.finding(
    "The clustering in squared returns is overwhelming, and after either model no test finds any left.",
    holds=checks.iloc[0].max() < 1e-6 and checks.iloc[1:].min(axis=None) > 0.1,
)

# %% [markdown]
# For the distribution we draw quantile-quantile plots, in which the right one gives a straight line. Watch the
# lower left corner, where the crashes are.

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(8, 3), sharex=True, sharey=True)
titles, misses = {"normal": "Normal", "t": "Student's t", "skewt": "Skewed t"}, {}
for ax, (errors, title) in zip(axes, titles.items(), strict=True):
    seen, expected = checked[f"sGARCH {errors}"].to_numpy().T
    misses[errors] = np.abs(seen - expected).mean()
    ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    ax.plot(expected, seen, ".", color=colour("GARCH"), markersize=3.5)
    ax.set(title=title, xlabel="Expected quantile")
axes[0].set(ylabel="Standardised residual")
chapter.figure(
    fig,
    "Quantile-quantile plots of the sGARCH residuals under three distributions, in standard deviations.",
    alt="Three plots of residuals against their expected quantiles, each with a diagonal line.",
)
chapter.finding(
    """The normal has far too thin a left tail. Student's t mends that, but being symmetric it then expects
    large rises that never come. The skewed t lies closest to the line.""",
    holds=misses["skewt"] < misses["t"] < misses["normal"],
)

# %% [markdown]
# The **news impact curve** shows what a model has learnt. Fix today's variance at the sample's average, and
# plot tomorrow's volatility against today's shock. Compare each curve's left and right arms.

# %% tags=["hide-input"]
level, shock = decimal.var(), np.linspace(-0.03, 0.03, 241)
s, e = fitted.loc["sGARCH normal"], fitted.loc["EGARCH normal"]
z = shock / np.sqrt(level)
news = e["alpha"] * z + e["gamma"] * (np.abs(z) - np.sqrt(2 / np.pi))
impact = {
    "sGARCH": s["omega"] + s["alpha"] * shock**2 + s["beta"] * level,
    "EGARCH": np.exp(e["omega"] + news + e["beta"] * np.log(level)),
}
fig, ax = plt.subplots(figsize=(8, 3))
for (name, variance), dash in zip(impact.items(), ("--", "-"), strict=True):
    ax.plot(
        100 * shock,
        annualised_volatility(1e4 * variance),
        dash,
        color=colour(name),
        label=name,
    )
ax.set(xlabel="Today's shock (%)", ylabel="Tomorrow's volatility (% a year)")
ax.legend()
chapter.figure(
    fig,
    "News impact curves under normal errors.",
    alt="The sGARCH curve is a symmetric bowl. The EGARCH curve is much higher after a fall than a rise.",
)
chapter.finding(
    f"""sGARCH must treat both arms alike. In EGARCH the effect of sign, ${e["alpha"]:.2f}$, outweighs that of
    size, ${e["gamma"]:.2f}$, so the right arm slopes *down*: on this index a large rise is calming news.""",
    holds=e["alpha"] + e["gamma"] < 0,
)

# %% [markdown]
# ## The study
#
# ### GARCH out of sample
#
# The thesis says both that GARCH has an expanding window and that it is never re-estimated, so we run both.
# A *frozen* model has a fixed window: it is fitted once before the validation period, and once before the
# test period. Only its coefficients stand still, and its variance follows every new return. A *refitted* model
# is estimated afresh through the test period, each fit starting its search from the last.

# %%
garches = {
    name: (EGARCH if logs else GARCH)(settings.arma, errors, ["vol"] * with_rv)
    for name, (logs, with_rv, errors) in specs.items()
}
frozen = backtest(
    panel, garches, window="expanding", start=validation_start, refit=[test_start]
)


def variant(name, **changes):
    return clone(garches[name]).set_params(**changes)


warm = {name: variant(name, warm_start=True) for name in garches}
refitted = backtest(
    panel, warm, window="expanding", start=test_start, refit=settings.refit
)

# %% [markdown]
# We keep the thesis's scores, the RMSE and MAE of daily volatility as a decimal. An RMSE of 0.00300 is 0.3
# percentage points a day, or nearly 5 a year. Against a noisy outcome both
# [favour forecasts that are a little low](09_evaluation.ipynb#which-losses-survive-a-noisy-proxy), so the final
# race adds QLIKE.

# %%
outcome = (panel.set_index("date")["vol"] / 100).shift(-1).dropna()


def volatilities(forecasts):
    """A column of decimal volatility for each model, by origin, where the outcome is known."""
    wide = forecasts.dropna(subset="actual").pivot(
        index="origin", columns="model", values="forecast"
    )
    return np.sqrt(wide[forecasts["model"].unique()]) / 100


def scores(table):
    errors = table.sub(outcome[table.index], axis=0)
    return pd.DataFrame({"RMSE": (errors**2).mean() ** 0.5, "MAE": errors.abs().mean()})


# %% [markdown]
# The thesis sends two GARCH models on to the ensembles, one without realized volatility and one with. It
# picks those with the lowest *test* error, which flatters everything built on them. We pick on validation
# days.

# %%
garch_test = volatilities(frozen).loc[test_start:]
validation_rmse = scores(volatilities(frozen).drop(garch_test.index))["RMSE"]
has_rv = validation_rmse.index.str.contains("-RV")
chosen = {
    False: validation_rmse[~has_rv].idxmin(),
    True: validation_rmse[has_rv].idxmin(),
}

# %% tags=["hide-input"]
garch_scores, refitted_scores = scores(garch_test), scores(volatilities(refitted))
columns = {("Validation RMSE", "Frozen"): validation_rmse}
for loss in ("RMSE", "MAE"):
    sources = {"Thesis": thesis, "Frozen": garch_scores, "Refitted": refitted_scores}
    columns |= {
        (f"Test {loss}", source): table[loss] for source, table in sources.items()
    }
chapter.table(
    pd.DataFrame(columns),
    "The twelve models out of sample, beside the thesis's Table 7.3.",
    digits=5,
)
unconverged = (~frozen["converged"]).sum() + (~refitted["converged"]).sum()
chapter.say(f"""
    Validation picks **{chosen[False]}** and **{chosen[True]}**; the thesis's picks are EGARCH normal and
    sGARCH-RV normal. Of the {len(frozen) + len(refitted):,} forecasts behind the table, {unconverged} came
    from a fit that did not converge.""")

# %% tags=["remove-input"]
test_rmse = garch_scores["RMSE"]
gain_from_refits = 1 - refitted_scores["RMSE"] / test_rmse
chapter.finding(
    f"""The pattern is the thesis's. From returns alone, EGARCH with normal errors forecasts best, though the
    skewed t fitted better. Realized volatility is a tonic for one equation and poison for the other. With normal
    errors it cuts sGARCH's RMSE by {1 - test_rmse["sGARCH-RV normal"] / test_rmse["sGARCH normal"]:.0%}, and
    multiplies EGARCH's by {test_rmse["EGARCH-RV normal"] / test_rmse["EGARCH normal"]:.0f}, which the trap
    will explain.

    Refitting helps every EGARCH and harms every sGARCH. And choosing on
    validation days has its price: our pick with realized volatility has a test RMSE
    {test_rmse[chosen[True]] / test_rmse.min() - 1:.0%} above that of the best in hindsight.""",
    holds=test_rmse[~has_rv].idxmin() == "EGARCH normal"
    and test_rmse.idxmin() == "sGARCH-RV normal" != chosen[True]
    and (
        (gain_from_refits > 0) == gain_from_refits.index.str.startswith("EGARCH")
    ).all(),
)

# %% [markdown]
# ### The networks
#
# The thesis's networks are simpler relatives of those in [chapter 5](05_neural_networks.ipynb). The last few
# days of returns, with or without realized volatility, pass through one hidden layer to a linear output.
# The feed-forward network (**NN**) reads all those days at once. The **recurrent** one (**RNN**) reads them in
# order, and carries a vector $a_t$, its *state*, from each day to the next:
#
# $$a_t = g(B\,x_t + C\,a_{t-1} + b).$$
#
# Here $x_t$ holds all the day's inputs, $g$ is the activation, and $B$, $C$ and $b$ are weights. The forecast is
# a linear function of the last state. This is GARCH's own design, a memory revised by each day's news, with
# the form of the revision left to the data.
#
# Training is by plain gradient descent on batches, without Adam. The thesis tries every combination of lags,
# hidden units, activation, learning rate, loss and patience, and keeps the one with the lowest validation error.
# So does `LagNetwork`, though only the paper edition searches the whole *grid*: the table at the top of the page
# lists this edition's part. First we make a brief search, and rebuild its winner from ordinary Keras layers.

# %%
from volnb.models.keras_backend import load_keras
from volnb.models.recurrent import LagNetwork

names = ["lags", "units", "activations", "rates", "losses", "patiences"]
grid = {name: getattr(settings, name) for name in [*names, "epochs", "validation"]}
grid["correct_bias"] = False  # we shall score volatility, not variance


def both_ways(model, X, y):
    model, keras = clone(model).fit(X, y), load_keras()
    activation = model.candidates_["activation"].iloc[0]
    hidden = keras.layers.SimpleRNN(4, activation, recurrent_initializer="zeros")
    five_days_of_two_series = keras.Input((5, 2))
    rnn = keras.Sequential([five_days_of_two_series, hidden, keras.layers.Dense(1)])
    rnn.set_weights(model.weights_)
    output = rnn.predict_on_batch(model.windows(X, lags=5)).ravel()
    by_keras = model.target_centre_ + model.target_scale_ * output
    by_keras = by_keras.clip(min=model.range_.low)
    return pd.DataFrame({"keras": by_keras, "volnb": np.sqrt(model.predict(X))})


brief = LagNetwork(**grid | {"lags": [5], "units": [4], "epochs": 5})
X = brief.predictors(sample).dropna().iloc[:-1]
rebuilt = cached(both_ways, brief, X, sample["rv"].shift(-1)[X.index])
np.testing.assert_allclose(rebuilt["keras"], rebuilt["volnb"], rtol=1e-4)

# %% [markdown]
# The thesis leaves some things open, and we had to decide:
#
# - Inputs and target are standardised on the training days, and no forecast may fall below the lowest
#   volatility seen in fitting.
# - The recurrent layer is Keras's `SimpleRNN`, and a batch has Keras's default of 32 days.
# - The grid's "loss monitor" both trains a network and stops it. Validation RMSE then picks the winner.
# - Its last learning rate, a repeat of 0.01, is read as a misprint for 0.1.
#
# As in the thesis, the NN may do without a hidden layer, and **OLS** is a network that has none.
#
# ### Two kinds of ensemble
#
# An **averaging** ensemble is the mean of two volatility forecasts, the frozen GARCH's and the network's. A
# **stacked** ensemble gives the network the GARCH forecast as one more input. That input must be a true forecast
# on the training days too, because fitted values have seen the answers, and the network would learn to trust
# them too much. So we make it by a backtest on a rolling window, drawing on the years before the sample. The
# thesis does not say how long its window is or how often it is refitted, so those settings are ours.

# %%
inputs = {name: warm[name] for name in chosen.values()}
timing = {"window": settings.stack_window, "refit": settings.stack_refit}
rolling = backtest(history, inputs, start=settings.first_day, **timing)
rolling = rolling.pivot(index="origin", columns="model", values="forecast")
with_garch = panel.join(np.sqrt(rolling), on="date")

# %% [markdown]
# That makes ten searches: five networks, each with and without realized volatility. The whole grid takes
# hours, so we cut every search into parts that can run side by side and be cached one by one.

# %%
searches = {}
for with_rv, garch in chosen.items():
    shared = grid | {"realized": with_rv, "covariates": ["ret"]}
    searches[with_rv, "OLS"] = shared | {"units": [0], "losses": ["mse"]}
    for name, units in {"NN": [0, *settings.units], "RNN": settings.units}.items():
        own = shared | {"recurrent": name == "RNN", "units": units}
        searches[with_rv, name] = own
        searches[with_rv, f"Stacked {name}"] = own | {"covariates": ["ret", garch]}

parts, members = {}, {key: [] for key in searches}
for key, own in searches.items():
    for units, loss, patience in product(own["units"], own["losses"], own["patiences"]):
        part = {"units": [units], "losses": [loss], "patiences": [patience]}
        parts[f"{key} {part}"] = LagNetwork(**own | part)
        members[key].append(f"{key} {part}")

once = {"window": "expanding", "start": test_start, "refit": "never"}
tried = backtest(with_garch, parts, **once)

# %% [markdown]
# The part with the lowest validation RMSE wins its search. The averages need no training.

# %%
best_of_part = tried.groupby("model").first()
won = {key: best_of_part["network_rmse"][own].idxmin() for key, own in members.items()}

results = {}
for with_rv, garch in chosen.items():
    winning = {part: name for (rv, name), part in won.items() if rv == with_rv}
    table = volatilities(tried)[list(winning)].rename(columns=winning)
    table["GARCH"] = garch_test[garch]
    for name in ("NN", "RNN"):
        table[f"Averaging {name}"] = (table["GARCH"] + table[name]) / 2
    results[with_rv] = table

# %% tags=["hide-input"]
eight = [
    "OLS",
    "GARCH",
    "NN",
    "RNN",
    "Stacked NN",
    "Stacked RNN",
    "Averaging NN",
    "Averaging RNN",
]
published = {
    False: {
        "RMSE": [696, 474, 383, 375, 396, 380, 376, 377],
        "MAE": [417, 333, 255, 250, 250, 251, 264, 267],
    },
    True: {
        "RMSE": [369, 368, 362, 352, 362, 352, 324, 343],
        "MAE": [250, 292, 240, 247, 239, 248, 240, 260],
    },
}
published = {key: pd.DataFrame(table, eight) / 1e5 for key, table in published.items()}
scored = {key: scores(table[eight]) for key, table in results.items()}
labels = {False: "Returns only", True: "With realized volatility"}
for with_rv, number in ((False, "7.4"), (True, "7.5")):
    theirs, ours = (
        t[with_rv].assign(Ratio=t[with_rv]["RMSE"] / t[with_rv]["RMSE"]["NN"])
        for t in (published, scored)
    )
    shown = beside(theirs, ours)
    chapter.table(
        shown,
        f"""{labels[with_rv]}: test errors beside the thesis's Table {number}. Our GARCH is {chosen[with_rv]},
        frozen. Ratio is the RMSE over that of NN.""",
        digits={column: 5 for column in shown if column[0] != "Ratio"},
    )
winners = best_of_part.loc[list(won.values())].set_axis(
    pd.MultiIndex.from_tuples([(labels[with_rv], name) for with_rv, name in won])
)
winners = winners.filter(like="network_").rename(
    columns=lambda name: name.removeprefix("network_")
)
winners["validation RMSE"] = winners.pop("rmse") / 100
chapter.table(
    winners,
    "The networks that validation chose",
    digits={"validation RMSE": 5},
    folded=True,
)

# %% tags=["remove-input"]
returns_only, with_vol = scored[False]["RMSE"], scored[True]["RMSE"]
chapter.finding(
    f"""From returns alone, OLS is hopeless, since a straight line cannot say that large moves of either sign
    raise volatility. The networks can, and they beat GARCH.

    With realized volatility there is little left to bend. Validation prefers the NN with *no* hidden layer,
    which is OLS again, and the four single models finish level. But the two averages pull clear: the thesis's
    favourite has an RMSE {1 - with_vol["Averaging NN"] / with_vol["NN"]:.0%} below that of the NN alone.""",
    holds=returns_only.idxmax() == "OLS"
    and returns_only[["NN", "RNN"]].max() < returns_only["GARCH"]
    and winners["units"][labels[True], "NN"] == 0
    and np.isclose(with_vol["NN"], with_vol["OLS"])
    and np.ptp(with_vol[:4]) < 0.03 * with_vol["NN"]
    and with_vol[6:].max() < with_vol[:6].min(),
)

# %% [markdown]
# Are these differences more than luck? The thesis tests each ensemble against its own network, with realized
# volatility among the inputs. A positive Diebold-Mariano statistic favours the ensemble.


# %%
def compare(first, second):
    """Diebold-Mariano on squared errors of volatility. Positive means that `second` is better."""
    return diebold_mariano(*((f - outcome[f.index]) ** 2 for f in (first, second)))


best = results[True]
ensembles = ["Stacked NN", "Stacked RNN", "Averaging NN", "Averaging RNN"]
tests = {name: compare(best[name.split()[1]], best[name]) for name in ensembles}

# %% tags=["hide-input"]
tests = pd.DataFrame(tests, ["Statistic", "p"]).T
table_7_6 = pd.DataFrame(
    {"Statistic": [-1.3075, -1.7312, 4.2656, 4.6654], "p": [0.1917, 0.0912, 0, 0]},
    ensembles,
)
chapter.table(
    beside(table_7_6, tests),
    "Two-sided tests against the network alone, beside the thesis's Table 7.6.",
)

# %% [markdown]
# ## The thesis beside us
#
# Every rule below was fixed before the run. The data ends inside the thesis's test period, so there are no
# later years on which to try the claims again.

# %% tags=["hide-input"]
rmse, their_rmse = (
    {key: table["RMSE"] for key, table in t.items()} for t in (scored, published)
)
ratio = {
    name: rmse[True][f"Averaging {name}"] / rmse[True][name] for name in ("NN", "RNN")
}
helped = int((rmse[True] < rmse[False]).sum())
over_garch = rmse[False][["NN", "RNN"]].max() / rmse[False]["GARCH"]
best_aic = [fitted["AIC"][rows].idxmin() for rows in (~has_rv, has_rv)]
stacked = tests.loc[["Stacked NN", "Stacked RNN"]]
stacking_wins = int(((stacked["Statistic"] > 0) & (stacked["p"] < 0.05)).sum())
rank = int(rmse[True].rank()["Averaging NN"])
claims = [
    Claim(
        f"Averaging GARCH with a {kind} network beats the network alone (RMSE ratio)",
        "ratio below 1, and two-sided p below 0.05",
        their_rmse[True][f"Averaging {name}"] / their_rmse[True][name],
        f"{ratio[name]:.3f} (p {tests['p'][f'Averaging {name}']:.3f})",
        bool(ratio[name] < 1 and tests["p"][f"Averaging {name}"] < 0.05),
    )
    for name, kind in (("NN", "feed-forward"), ("RNN", "recurrent"))
]
claims += [
    Claim(
        "The average of GARCH and a feed-forward network is the best of eight models",
        "first by RMSE",
        "rank 1",
        f"rank {rank}",
        rank == 1,
    ),
    Claim(
        "A GARCH forecast as an input does not significantly improve a network",
        "neither of two stacked networks wins at 5%",
        "0 of 2 win",
        f"{stacking_wins} of 2 win",
        stacking_wins == 0,
    ),
    Claim(
        "Realized volatility as an input helps every model",
        "all 8 RMSEs fall",
        "8 of 8",
        f"{helped} of 8",
        helped == 8,
    ),
    Claim(
        "From returns alone, networks beat GARCH (RMSE ratio of the worse network)",
        "ratio below 1",
        their_rmse[False]["NN"] / their_rmse[False]["GARCH"],
        over_garch,
        bool(over_garch < 1),
    ),
    Claim(
        "Of six GARCH models, EGARCH with skewed t errors fits best in sample",
        "lowest AIC, with and without realized volatility",
        "in both",
        ("in neither", "in one", "in both")[
            sum(n.startswith("E") and n.endswith("skewt") for n in best_aic)
        ],
        best_aic == ["EGARCH skewt", "EGARCH-RV skewt"],
    ),
]
chapter.claims(
    "Kamsvåg and Willard",
    claims,
    "The thesis's claims, on one-day forecasts of the index's volatility.",
)

# %% tags=["remove-input"]
chapter.finding(
    f"""The headline holds here, at almost the published size: a ratio of {ratio["NN"]:.3f} against 0.895,
    though the "network" in our average is a linear one.

    **But that verdict depends on our small grid.** On a [fuller one](../docs/editions.md) the network alone
    does better, and the average's lead is no longer significant: by our rule, the claim would not hold. We have
    not run the thesis's whole grid.

    The two failures are narrow. The average with the recurrent network just misses significance. And realized
    volatility helps GARCH and OLS a great deal, but leaves the two plain networks slightly worse. We have fewer
    test days than the thesis, a smaller grid, and one seed for each network, so a gap of a few percent between
    two networks could go either way.""",
    holds=claims[0].holds
    and winners["units"][labels[True], "NN"] == 0
    and len(settings.units) < 7
    and abs(ratio["NN"] - 0.895) < 0.02
    and 0.05 < tests["p"]["Averaging RNN"] < 0.1
    and (rmse[True] / rmse[False])[["GARCH", "OLS"]].max() < 0.85
    and (rmse[True] / rmse[False]).max() < 1.05
    and list(rmse[True].index[rmse[True] >= rmse[False]]) == ["NN", "RNN"],
)

# %% [markdown]
# ### The overnight gap
#
# Why does the average win? The thesis notices that its GARCH forecasts too high, and there is a plain reason:
# GARCH has been sitting the wrong exam. It models the close-to-close return, and we score it against a measure
# that [leaves out the night](01_data.ipynb#the-night). Even a perfect GARCH would be too high. One repair is to
# *rescale*: multiply the variance by $\sum RV_t / \sum r_t^2$, summed over the days on which the model was
# fitted. The option `to_rv` does that. The ratio absorbs any other steady gap between the two measures too.
#
# The **Realized GARCH** of [Hansen, Huang and Shek (2012)](cite:hansen2012) builds the repair in. Realized
# variance drives the variance of returns, in logs, and a second equation links the two:
#
# $$\log\sigma_{t+1}^2 = \omega + \beta\log\sigma_t^2 + \delta_1\log RV_t + \delta_2\log RV_{t-1},$$
#
# $$\log RV_t = \xi + \varphi\log\sigma_t^2 + \kappa_1 z_t + \kappa_2\,(z_t^2 - 1) + u_t.$$
#
# Here $\xi$ absorbs the night, $\kappa_1$ is the leverage effect, $\kappa_2$ lets a large return go with a large
# $RV_t$, and $u_t$ is noise. Thanks to the second equation, the model forecasts $RV$ itself, at any horizon. The
# -RV models stop at one day, because they have no forecast of their own predictor.
#
# ### Does the ensemble beat logHAR?
#
# We add both repairs to the race, and with them [chapter 2](02_har.ipynb)'s logHAR, fitted once on the same
# days as GARCH. To be fair to it we enter two variants as well. One sees the return, as the networks do. The
# other aims at volatility, as they do, by halving the
# [bias correction](02_har.ipynb#coming-back-from-logs). Look at the bias column as well as the RMSE.

# %%
rivals = {
    "GARCH, rescaled": variant(chosen[True], to_rv=True),
    "Realized GARCH": RealizedGARCH(),
    "logHAR": LogHAR(),
    "logHAR with the return": LogHAR(covariates=["ret"]),
}
race = best[["GARCH", "NN", "RNN", "Averaging NN", "Averaging RNN"]]
race = race.join(volatilities(backtest(panel, rivals, **once)))
uncorrected = volatilities(
    backtest(panel, {"logHAR": LogHAR(correct_bias=False)}, **once)
)
race["logHAR for volatility"] = np.sqrt(race["logHAR"] * uncorrected["logHAR"])
race["Averaging NN, rescaled"] = (race["GARCH, rescaled"] + race["NN"]) / 2
race["Averaging NN, thesis's GARCH"] = (garch_test["sGARCH-RV normal"] + race["NN"]) / 2

# %% tags=["hide-input"]
actual, crash = outcome[race.index], 20
errors = race.sub(actual, axis=0)
final = scores(race).assign(Bias=errors.mean())
final["Later RMSE"] = scores(race.iloc[crash:])["RMSE"]
final["QLIKE"] = [qlike(actual**2, race[name] ** 2).mean() for name in race]
final["p"] = [
    compare(race["logHAR"], race[name]).p_value if name != "logHAR" else np.nan
    for name in race
]
chapter.table(
    final.rename_axis(None),
    f"""Test errors of models that see realized volatility. Bias is the mean forecast less the mean outcome.
    Later RMSE leaves out the first {crash} days. QLIKE scores the squared forecasts. The p-value is two-sided,
    for squared errors against logHAR.""",
    digits=dict.fromkeys(["RMSE", "MAE", "Bias", "Later RMSE"], 5),
)
share = sample["rv"].sum() / (sample["ret"] ** 2).sum()
chapter.say(f"""
    Before the test period, realized variance adds up to {share:.0%} of the squared returns, so rescaling
    multiplies each GARCH volatility by {np.sqrt(share):.2f}.""")

# %% tags=["remove-input"]
error, bias, p = final["RMSE"], final["Bias"], final["p"]
with_return = errors["logHAR with the return"] ** 2
chapter.finding(
    f"""**The thesis's best model does not clearly beat logHAR.** Its RMSE is
    {1 - error["Averaging NN"] / error["logHAR"]:.1%} lower, with a p-value of {p["Averaging NN"]:.2f}, and
    after the first {crash} days logHAR is slightly ahead. Realized GARCH also ties with logHAR.

    **The network was mostly mending a bias.** GARCH forecasts too high, and averaging it with an unbiased
    model halves that. Rescaling removes nearly all of it. GARCH *alone* then has the lowest RMSE in the table,
    {1 - error["GARCH, rescaled"] / error["logHAR"]:.0%} below logHAR's, and adding the network makes it worse.
    But do not crown it yet. Its p-value of {p["GARCH, rescaled"]:.3f} ignores that it is the best of
    {len(final)}, on one index in one episode. QLIKE hardly separates it from logHAR, and on the earlier years
    of exercise 4 it loses.

    Neither variant improves logHAR's RMSE. Aiming at volatility changes little, and the return backfires: it sits
    inside an exponential, and the forecast after the largest fall makes up
    {with_return.max() / with_return.sum():.0%} of that model's squared error.""",
    holds=error["Averaging NN"] < error["logHAR"]
    and p[["Averaging NN", "Realized GARCH"]].min() > 0.1
    and final["Later RMSE"]["logHAR"] < final["Later RMSE"]["Averaging NN"]
    and bias[["NN", "GARCH, rescaled"]].abs().max() < 0.2 * bias["GARCH"]
    and error.idxmin() == "GARCH, rescaled"
    and abs(final["QLIKE"]["GARCH, rescaled"] / final["QLIKE"]["logHAR"] - 1) < 0.05
    and 0 < error["logHAR for volatility"] / error["logHAR"] - 1 < 0.02
    and with_return.idxmax() == panel.set_index("date")["ret"].idxmin()
    and error.idxmax() == "logHAR with the return",
)

# %% [markdown]
# The next figure shows when the race was decided. In the lower panel a line rises on the days when a model
# loses to logHAR and falls on the days when it wins.

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(8, 5.6), sharex=True)
top.plot(
    annualised_volatility(1e4 * actual**2),
    ".",
    color="0.55",
    markersize=3,
    label="Realized",
)
lost = 1e4 * (errors**2).sub(errors["logHAR"] ** 2, axis=0).cumsum()
for name in ("GARCH", "NN"):
    top.plot(
        annualised_volatility(1e4 * race[name] ** 2),
        color=colour(name),
        linewidth=1,
        label=name,
    )
    bottom.plot(lost[name], color=colour(name), label=name)
bottom.plot(lost["Averaging NN"], color=colour("SCOMB"), label="Averaging NN")
bottom.plot(
    lost["GARCH, rescaled"], "--", color=colour("GARCH"), label="GARCH, rescaled"
)
bottom.axhline(0, color=colour("logHAR"), linewidth=1, label="logHAR")
top.set(yscale="log", ylabel="Volatility (% a year)")
top.set_yticks([5, 10, 20, 50, 100], [5, 10, 20, 50, 100])
bottom.set(ylabel="Summed squared error\nless logHAR's (daily %²)", xlabel="Origin")
top.legend(ncols=3)
fig.legend(*bottom.get_legend_handles_labels(), ncols=5, loc="outside lower center")
chapter.figure(
    fig,
    "Forecasts over the test period, and the running total of each model's squared error less logHAR's.",
    alt="Two forecasts among the realized values, above four running totals of error relative to logHAR.",
)

# %% tags=["remove-input"]
chapter.finding(
    """GARCH rides above the dots and loses a little on most days, which is what a bias looks like. The network
    loses in a few bursts. The average earns its whole lead over logHAR in the first two months, and then
    runs level for more than a year. Rescaled GARCH also makes most of its gain in those months.""",
    holds=lost["GARCH, rescaled"].iloc[42] < lost["GARCH, rescaled"].iloc[-1] / 2 < 0
    and lost["Averaging NN"].iloc[42] <= lost["Averaging NN"].iloc[-1] < 0
    and (lost["GARCH"].diff() > 0).mean() > 0.5,
)

# %% [markdown]
# ## A trap: estimates that look fine
#
# ### The fit that never moved
#
# Go back to the thesis's sGARCH-RV with t errors. Its $\delta$ is zero and its other coefficients are those
# of the model without realized volatility, although that predictor matters under both other distributions. It
# looks as if the optimiser stalled. We can provoke the same kind of failure. Start a general-purpose
# optimiser at $\delta = 0$, once on decimal returns and once on the same returns in percent.


# %%
def t_loss(parameters, returns, regressor):
    mu, omega, alpha, beta, nu, delta = parameters
    variance = variance_path(returns - mu, omega, alpha, beta, delta * regressor)
    return -stats.t.logpdf(
        returns - mu, nu, scale=np.sqrt(variance * (nu - 2) / nu)
    ).sum()


def gains(returns, regressor):
    without = fit_garch(returns, errors="t")
    full = fit_garch(returns, regressor, errors="t")
    start, wider = [*without.params, 0], [*bounds, (2.1, 1e9), (0, None)]
    found = optimize.minimize(t_loss, start, args=(returns, regressor), bounds=wider)
    table = {
        "Reports success": [found.success, full.converged],
        "Gain": np.array([-found.fun, full.loglikelihood]) - without.loglikelihood,
    }
    return pd.DataFrame(table, ["SciPy", "volnb"])


attempts = cached_map(gains, [(decimal, vol), (r, 100 * vol)])

# %% tags=["hide-input"]
attempts = pd.concat(attempts, keys=["decimals", "percent"]).swaplevel()
chapter.table(
    attempts.sort_index(),
    "The gain in log-likelihood from adding realized volatility to GARCH with t errors and a constant mean.",
    digits=2,
)
gain = attempts["Gain"]
chapter.finding(
    f"""A gain in log-likelihood cannot depend on the units. Yet on decimals SciPy stops
    {gain["volnb", "decimals"] - gain["SciPy", "decimals"]:.0f} points short of the top,
    and reports success.""",
    holds=gain["SciPy", "decimals"] < gain["volnb", "decimals"] - 3
    and attempts["Reports success"].all()
    and abs(gain["SciPy", "percent"] - gain["volnb", "percent"]) < 0.1,
)

# %% [markdown]
# On decimal returns $\omega$ is a few millionths while $\nu$ is a million times larger. No single step size
# suits both, so progress slows to a crawl, and the optimiser takes that for arrival. The cure is to make
# the parameters comparable: work in percent, or, as `fit_garch` does, measure each in its own standard
# errors. Then check that the slope of the likelihood has really vanished, and that no model fits worse than
# a simpler one that it contains.
#
# ### The model that exploded
#
# EGARCH-RV is the opposite case: a sound optimum of an unsound model. It puts volatility in *levels* into an
# equation for *log* variance, so the forecast is exponential in realized volatility. On ordinary days the
# curve is gentle. In a crisis it is not, and $\beta$ carries each day's excess into the next, so that a run
# of wild days compounds. The cure is to put logs on both sides. Note the vertical scale.

# %%
pair = {
    "Predictor in levels": garches["EGARCH-RV normal"],
    "Predictor in logs": variant("EGARCH-RV normal", covariates=["log_vol"]),
}
cured = volatilities(backtest(panel, pair, **once))

# %% tags=["hide-input"]
opening = annualised_volatility(1e4 * cured.assign(realized=actual).iloc[:50] ** 2)
fig, ax = plt.subplots(figsize=(8, 3.2))
ax.plot(opening["realized"], ".", color="0.45", label="Realized")
for name, dash in zip(pair, ("--", "-"), strict=True):
    ax.plot(opening[name], dash, color=colour("EGARCH"), label=name)
ax.set(yscale="log", ylabel="Volatility (% a year)", xlabel="Origin")
ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
ax.yaxis.set_major_formatter("{x:,.0f}")
ax.yaxis.set_minor_formatter("")
ax.legend()
chapter.figure(
    fig,
    "EGARCH-RV with normal errors over the first 50 test days.",
    alt="Forecasts with the predictor in levels and in logs, among the realized values, on a log scale.",
)
cured_rmse, peak = scores(cured)["RMSE"], opening.max()
delta, beta = fitted.loc["EGARCH-RV normal", ["delta", "beta"]]
chapter.finding(
    f"""In levels, one more percentage point of daily volatility multiplies the volatility forecast by
    {np.exp(delta / 200):.1f}, and by {np.exp(delta / 200 / (1 - beta)):.1f} if it lasts. So the forecast
    peaks at {peak["Predictor in levels"]:,.0f}% a year, when the highest outcome was {peak["realized"]:.0f}%.
    Taking the log divides the test RMSE by {cured_rmse.iloc[0] / cured_rmse.iloc[1]:.0f}.

    The AIC gave no warning: an EGARCH-RV had the best of all twelve. Validation did, and ranked the three of
    them last. Always ask what a model does when its input stays high for longer than it ever has.""",
    holds=cured_rmse.iloc[0] > 5 * cured_rmse.iloc[1]
    and fitted["AIC"].idxmin().startswith("EGARCH-RV")
    and validation_rmse.nlargest(3).index.str.startswith("EGARCH-RV").all(),
)

# %% [markdown]
# ## Takeaways
#
# - GARCH turns clustering into a forecast, and EGARCH adds the leverage effect. The model that fits best in
#   sample need not forecast best, so choose on validation days.
# - GARCH forecasts close-to-close variance. Before scoring it against realized variance, rescale it with
#   training data, or use Realized GARCH.
# - When an ensemble wins, ask whether it is only mending a bias, and race it against logHAR.
# - An optimiser's report of success is not evidence. Change the units, and compare with simpler models.
# - In an equation for log variance, a volatility predictor belongs in logs too.

# %% tags=["remove-input"]
chapter.finding(
    """On the S&P 500, the thesis's average of GARCH and a network has a lower error than the network, but
    whether that lead is significant [depends on the grid](../docs/editions.md). The average only ties with
    logHAR, and in this test period it trails its own GARCH half once that is corrected for the night.""",
    holds=claims[0].holds
    and p["Averaging NN"] > 0.1
    and error["GARCH, rescaled"] < error["Averaging NN"],
)

# %% [markdown]
# ## Check yourself
#
# **1.** A GARCH(1,1) has $\alpha = 0.1$ and $\beta = 0.85$. Today's shock is zero. Does the variance fall by
# 5% or by more?
#
# <details><summary>Answer</summary>
#
# Apart from $\omega$, by 15%: only $\beta\sigma_t^2$ is left. The 5% is the decay on an *average* day, when
# the squared shock equals the variance and adds $\alpha\sigma_t^2$ back.
#
# </details>
#
# **2.** You refit a model on returns in percent instead of decimals. Which of $\omega$, $\alpha$, $\beta$ and
# the AIC of an sGARCH should change?
#
# <details><summary>Answer</summary>
#
# $\omega$ grows by a factor of $100^2$, and the AIC per observation rises by $2\log 100$ for every model
# alike. If $\alpha$ or $\beta$ moves, one of the two fits has failed.
#
# </details>
#
# **3.** Why must the GARCH input of a stacked network come from a backtest, and not from one fit to the
# training days?
#
# <details><summary>Answer</summary>
#
# One fit has seen the returns of every training day, so its values there are a little better than any forecast
# will be. The network would learn how far to trust an input that it will never get again.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. Half-life.** In the plain GARCH(1,1), `plain`, after how many days is half of any excess
# variance expected to be gone? Store the number, unrounded, in `answer_1`.

# %% tags=["solution"]
answer_1 = np.log(0.5) / np.log(plain.params["alpha"] + plain.params["beta"])
print(f"{answer_1:.1f} days")

# %% [markdown] tags=["exercise"]
# **Exercise 2. The wrong power.** sGARCH-RV adds a volatility to an equation for a variance. Refit it on
# `decimal` with normal errors and the chapter's ARMA orders, but with realized *variance* as the predictor.
# Store its AIC less that of sGARCH-RV normal, which is in `fitted`, in `answer_2`.

# %% tags=["solution"]
with_variance = fit_garch(decimal, vol**2, arma=settings.arma)
answer_2 = with_variance.aic - fitted.loc["sGARCH-RV normal", "AIC"]
print(f"{answer_2:.4f}")

# %% [markdown] tags=["solution"]
# A negative figure favours the variance. The two models have the same number of parameters, so the lower AIC
# is simply the higher likelihood. With the variance as predictor, $\delta$ is also free of units.

# %% [markdown] tags=["exercise"]
# **Exercise 3. The weight in hindsight.** Which weight $w$ on `race["GARCH"]`, with $1 - w$ on `race["NN"]`,
# would have given the lowest test RMSE? Store it in `answer_3`. Why may it not be used to score the ensemble?

# %% tags=["solution"]
distance, shortfall = race["GARCH"] - race["NN"], actual - race["NN"]
answer_3 = distance @ shortfall / (distance @ distance)
print(f"weight on GARCH: {answer_3:.2f}")

# %% [markdown] tags=["solution"]
# It is the slope of the network's error on the distance between the two forecasts. It uses the test outcomes,
# so nobody could have known it in time. [Chapter 7](07_combinations.ipynb) learns such weights from the past.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Another crisis.** One test period is one draw. Move the split so that the test period opens in
# a calm year, or, with the earlier years in `history`, just before the autumn of 2008. Does the order of
# rescaled GARCH, Realized GARCH and logHAR survive? Then add the networks, with several seeds.

# %% tags=["solution"]
earlier = history[history["date"] < test_start]
split = earlier["date"].iloc[len(earlier) * 2 // 5]
another = backtest(
    earlier, rivals, window="expanding", start=split, refit="never"
).dropna(subset="actual")
missed = (np.sqrt(another["forecast"]) - np.sqrt(another["actual"])) / 100
earlier_rmse = (missed**2).groupby(another["model"], sort=False).mean() ** 0.5
chapter.table(
    earlier_rmse.rename("RMSE"),
    f"Models fitted once, in {split:%B %Y}, and scored up to {test_start:%B %Y}.",
    digits=5,
)
chapter.finding(
    "The order does not survive. Rescaled GARCH falls from first to last, and the other three finish level.",
    holds=earlier_rmse.idxmax() == "GARCH, rescaled"
    and np.ptp(earlier_rmse[1:]) < 0.01 * earlier_rmse.min(),
)

# %% [markdown] tags=["solution"]
# This is a start. For the networks, pass `seed=1`, `seed=2` and so on, and set the spread of their RMSEs
# beside the gaps between the models before you rank anything.
