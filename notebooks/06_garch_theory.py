# %% [markdown]
# # 6.4 What GARCH implies
#
# GARCH is one short equation about tomorrow. Run it for twenty years, and it has a good deal more to say: how large
# returns are on average, how long their clusters last, and how fat their tails are. What does a model commit us to?
# And since returns are not normal, what are the standard errors of a normal likelihood worth?
#
# **You will learn** to
#
# - write ARCH($q$) and GARCH($p$, $q$), and read GARCH as an ARMA model of squared shocks;
# - derive its unconditional variance and its kurtosis, and say when they exist;
# - compute sandwich errors, and test one model against another by the likelihood ratio;
# - check each derivation by simulation.
#
# It takes about 45 minutes, and builds on [GARCH](06_garch.ipynb) and [GJR](06_garch_asymmetry.ipynb). It needs no
# neural network, so it can be read straight after them.

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.univariate import GARCH, arch_model
from scipy import linalg, signal, stats
from statsmodels.tools import numdiff

import volnb.api as vn

lesson = vn.Lesson(edition)
panel = lesson.panel(["ret"]).dropna(subset="ret")
returns = lesson.pick(panel, asset).set_index("date")["ret"]
shocks = returns - returns.mean()
garch = vn.fit_garch(shocks, constant=False)
rng = np.random.default_rng(0)

# %% [markdown]
# We take out the mean once, and work with the shocks $\varepsilon_t = \sigma_t z_t$. The $z_t$ are *independent and
# identically distributed* (i.i.d.), with mean zero and variance one. Our laboratory is the model itself: give it a row
# of $z_t$ for each day, and it makes as many histories as there are columns.


# %%
def simulate(omega, alpha, beta, z):
    """Shocks by day and history. The first 500 days, which remember the start, are dropped."""
    made, variance = np.empty_like(z), 1.0
    for t in range(len(z)):
        made[t] = np.sqrt(variance) * z[t]
        variance = omega + alpha * made[t] ** 2 + beta * variance
    return made[500:]


twin = simulate(*garch.params, rng.standard_normal(len(shocks) + 500))

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(6.4, 3.8), sharex=True, sharey=True)
top.plot(shocks, color=vn.BLUE, linewidth=0.5)
top.set(title=asset, ylabel="Shock, %")
bottom.plot(shocks.index, twin, color=vn.colour("GARCH"), linewidth=0.5)
bottom.set(title="Simulated from its GARCH, with normal z", ylabel="Shock, %")
lesson.figure(
    fig,
    f"The shocks of {asset}, and a simulation of the model fitted to them. Three parameters are enough to make clusters.",
    alt="Two series of daily shocks, one above the other. Both have calm spells and wild ones.",
)

# %% [markdown]
# ## A family of models
#
# Write $\operatorname{E}_t$ for an expectation given all that is known at the close of day $t$. Tomorrow's
# $\sigma_{t+1}$ is known by then, and $z_{t+1}$ is not, so $\operatorname{E}_t[\varepsilon_{t+1}] = 0$ and
# $\operatorname{E}_t[\varepsilon_{t+1}^2] = \sigma_{t+1}^2$, the **conditional variance**. Shocks are therefore a
# *martingale difference sequence*. They are uncorrelated, but not independent: the past tells their size and not their
# sign. In **GARCH($p$, $q$)**,
#
# $$\sigma_{t+1}^2 = \omega + \sum_{i=1}^{q} \alpha_i\,\varepsilon_{t+1-i}^2 + \sum_{j=1}^{p} \beta_j\,\sigma_{t+1-j}^2.$$
#
# With $\omega > 0$ and no negative weight, the variance is sure to be positive. Without the last sum it is the
# **ARCH($q$)** of [Engle (1982)](../book/references.bib#engle1982). Why add that sum? Take GARCH(1,1), replace
# $\sigma_t^2$ by its own equation, and go on for ever. If $\beta < 1$,
#
# $$\sigma_{t+1}^2 = \frac{\omega}{1 - \beta} + \alpha\,(\varepsilon_t^2 + \beta\,\varepsilon_{t-1}^2 + \beta^2\varepsilon_{t-2}^2 + \dots).$$
#
# So it is an ARCH of infinite order that costs three parameters. To check, we simulate two million days whose truth
# we know, and regress each squared shock on the forty before it.

# %%
omega, alpha, beta = 0.05, 0.10, 0.85
simulated = simulate(omega, alpha, beta, rng.standard_normal((20_500, 100)))
squares = simulated**2
acf = np.mean([sm.tsa.acf(history, nlags=40) for history in squares.T], axis=0)
slopes = linalg.solve_toeplitz(acf[:-1], acf[1:])  # least squares, from correlations
weights = pd.DataFrame({"formula": alpha * beta ** np.arange(40), "simulated": slopes})
weights.set_axis(range(1, 41)).rename_axis("lag").loc[[1, 2, 5, 10, 20]].round(3)

# %% [markdown]
# Mind the order when you call a library. We follow [Bollerslev (1986)](../book/references.bib#bollerslev1986), whose
# $p$ counts the variances. Both `arch` and `volnb` take the lags of the shock first, so ARCH(5) is `order=(5, 0)`.

# %% [markdown]
# ## Stationarity and the unconditional variance
#
# A series is **covariance stationary** if its mean, variance and autocovariances are finite and the same on every
# day. Suppose that the shocks are. By the law of iterated expectations, the mean of a conditional variance is the
# **unconditional variance**: $\operatorname{E}[\sigma_t^2] = \operatorname{E}[\varepsilon_t^2] = \bar\sigma^2$.
# Take expectations on both sides of the model, and solve:
#
# $$\bar\sigma^2 = \omega + (\alpha + \beta)\,\bar\sigma^2 \quad\Longrightarrow\quad \bar\sigma^2 = \frac{\omega}{1 - \phi},
# \qquad \phi = \alpha + \beta.$$
#
# That is positive and finite only if the persistence $\phi$ is below one, and the condition is also sufficient. In
# GARCH($p$, $q$), $\phi$ is the sum of all the $\alpha_i$ and $\beta_j$. Notice that the conditional variance moves
# every day while the unconditional one stands still. Clusters are no evidence against stationarity.

# %%
phi = alpha + beta
print(f"Variance: {omega / (1 - phi):.3f} by formula, {squares.mean():.3f} simulated")

# %% [markdown]
# At $\phi = 1$ the model is **integrated**, or IGARCH. Its forecasts rise by $\omega$ a day without end, yet its paths
# do not explode. The reason is that $\sigma_{t+1}^2 = \omega + (\alpha z_t^2 + \beta)\,\sigma_t^2$, so the past is
# multiplied by a random factor each day. A long product of such factors dies out if the mean of their *logs* is negative.
# The mean of a log is below the log of the mean, and the factor's mean is $\phi$, so that holds even at
# $\phi = 1$. This weaker condition gives **strict stationarity**, a distribution that is the same on every day but
# may have no finite variance ([Nelson, 1990](../book/references.bib#nelson1990)). Exercise 2 tries it.

# %% [markdown]
# ## An ARMA model of the squares
#
# Call the error of the variance forecast $u_t = \varepsilon_t^2 - \sigma_t^2 = \sigma_t^2\,(z_t^2 - 1)$. Nothing
# known the day before predicts it. Put $\sigma^2 = \varepsilon^2 - u$ on both sides of the model:
#
# $$\varepsilon_{t+1}^2 = \omega + \phi\,\varepsilon_t^2 + u_{t+1} - \beta\,u_t.$$
#
# This is an **ARMA(1,1)**: one *autoregressive* term, the last value, and one *moving average* term, the last error.

# %% [markdown]
# Write $\rho_k$ for the autocorrelation of the squares at lag $k$.
# Take the covariance of both sides with a square that lies $k$ days before $t + 1$. From $k = 2$ on, neither
# error is correlated with it, so each autocorrelation is $\phi$ times the one before. At $k = 1$ the term in $u_t$
# takes something away: $\rho_1 = \phi - \beta \operatorname{Var}(u) / \operatorname{Var}(\varepsilon^2)$. To find that ratio,
# take the variance of both sides. Since $\varepsilon_t^2$ and $u_t$ have the covariance $\operatorname{Var}(u)$,
#
# $$\operatorname{Var}(\varepsilon^2)\,(1 - \phi^2) = \operatorname{Var}(u)\,(1 - 2\phi\beta + \beta^2).$$
#
# Put the two together:
#
# $$\rho_1 = \phi - \frac{\beta\,(1 - \phi^2)}{1 - 2\phi\beta + \beta^2}, \qquad \rho_k = \rho_1\,\phi^{k-1}.$$

# %%
first = phi - beta * (1 - phi**2) / (1 - 2 * phi * beta + beta**2)
rho = first * phi ** np.arange(40)
print(f"First autocorrelation: {first:.3f} by formula, {acf[1]:.3f} simulated")

# %% tags=["hide-input"]
fig, ax = plt.subplots()
plain = np.mean([sm.tsa.acf(history, nlags=40) for history in simulated.T], axis=0)
ax.plot(range(1, 41), rho, color=vn.BLACK, label="Squares, by the formula")
ax.plot(range(1, 41), acf[1:], "o", color=vn.colour("GARCH"), label="Squares")
ax.plot(range(1, 41), plain[1:], ".", color=vn.GREY, label="Shocks")
ax.set(xlabel="Lag, days", ylabel="Autocorrelation")
ax.legend()
lesson.figure(
    fig,
    "The shocks of a GARCH are uncorrelated. Their squares are weakly correlated, for a long time.",
    alt="Dots for the squares follow a falling curve. Dots for the shocks lie on zero.",
    simulated=True,
)

# %% [markdown]
# The autocorrelations are small, though the model is exactly right, because $u_t$ is so noisy. They also fade
# geometrically, so no GARCH has the [long memory](01_stylised_facts.ipynb) that we saw in realized variance. It
# imitates that with a $\phi$ close to one.
#
# The same substitution works for any order. With missing weights taken as zero,
#
# $$\varepsilon_{t+1}^2 = \omega + \sum_{i=1}^{\max(p, q)} (\alpha_i + \beta_i)\,\varepsilon_{t+1-i}^2 + u_{t+1} - \sum_{j=1}^{p} \beta_j\,u_{t+1-j}.$$
#
# So GARCH($p$, $q$) is an ARMA($\max(p, q)$, $p$) in the squares. ARCH($q$) is a plain AR($q$), which is why the
# ARCH-LM test is a regression on past squares. statsmodels knows the autocorrelations of any ARMA, so we can check
# two larger models against the simulator of `arch`.

# %%
larger = {"ARCH(2)": [[0.15, 0.1], [0, 0]], "GARCH(2, 2)": [[0.04, 0.08], [0.5, 0.3]]}
moments = {}
for name, (a, b) in larger.items():
    ar, ma = np.append(1, -np.add(a, b)), np.append(1, np.negative(b))
    made = GARCH(2, 0, 2).simulate([0.1, *a, *b], 200_000, rng.standard_normal)[0] ** 2
    moments[name, "formula"] = [0.1 / ar.sum(), *sm.tsa.ArmaProcess(ar, ma).acf(4)[1:]]
    moments[name, "simulated"] = [made.mean(), *sm.tsa.acf(made, nlags=3)[1:]]
pd.DataFrame(moments, ["variance", "ρ₁", "ρ₂", "ρ₃"]).T.round(2)

# %% [markdown]
# ## Fat tails from thin ones
#
# Let $\kappa = \operatorname{E}[z^4]$, which is 3 for a normal. Since $z_t$ is independent of $\sigma_t$, the shocks'
# kurtosis is $\kappa \operatorname{E}[\sigma^4] / \bar\sigma^4$. That exceeds $\kappa$ whenever the variance moves at
# all. To find by how much, square $\sigma_{t+1}^2 = \omega + (\alpha z_t^2 + \beta)\,\sigma_t^2$ and take expectations.
# The factor in brackets has mean $\phi$ and variance $(\kappa - 1)\,\alpha^2$, so
#
# $$\operatorname{E}[\sigma^4] = \omega^2 + 2\omega\phi\,\bar\sigma^2 + \bigl(\phi^2 + (\kappa - 1)\,\alpha^2\bigr) \operatorname{E}[\sigma^4].$$
#
# With $\omega = (1 - \phi)\,\bar\sigma^2$, the first two terms add up to $(1 - \phi^2)\,\bar\sigma^4$. Hence
#
# $$\text{kurtosis} = \kappa\,\frac{1 - \phi^2}{1 - \phi^2 - (\kappa - 1)\,\alpha^2}.$$


# %%
def kurtosis(alpha, beta, kappa=3):
    fading = 1 - (alpha + beta) ** 2
    room = fading - (kappa - 1) * alpha**2
    return kappa * fading / room if room > 0 else np.inf


measured = (squares**2).mean() / squares.mean() ** 2
print(f"Kurtosis: {kurtosis(alpha, beta):.2f} by formula, {measured:.2f} simulated")

# %% [markdown]
# If the denominator is not positive, the fourth moment is infinite. The squares then have no variance, and the
# autocorrelations above do not exist, though the shocks may still be stationary. Is the changing variance enough to
# explain a real stock's tails? If it were, $z_t$ could be normal, and the standardised residuals' kurtosis would be 3.

# %%
kappa = stats.kurtosis(garch.residuals, fisher=False)
tails = {
    "shocks": stats.kurtosis(shocks, fisher=False),
    "implied by normal z": kurtosis(*garch.params[["alpha", "beta"]]),
    "standardised residuals": kappa,
}
pd.Series(tails).to_frame("kurtosis").round(1)

# %% [markdown]
# For AAPL it explains a part. The residuals are still far from normal, and we fitted them by a normal likelihood.
#
# ## Quasi-maximum likelihood
#
# Maximising a normal likelihood without believing in it is **quasi-maximum likelihood** (QML). Let $\theta$ hold the
# parameters, and let $g_t$ be the derivative of $\log\sigma_t^2$ in $\theta$. Day $t$ adds
# $\ell_t = -\tfrac12(\log 2\pi + \log\sigma_t^2 + \varepsilon_t^2 / \sigma_t^2)$ to the log-likelihood. Its
# derivative, the **score**, is
#
# $$s_t = \tfrac12\,(z_t^2 - 1)\,g_t.$$
#
# The estimate makes the scores sum to zero. At the true $\theta$ they have mean zero, because $g_t$ is known the day
# before and $z_t$ has variance one. Normality played no part in that. So if the variance equation is right, the
# estimates approach the truth as the sample grows: they are **consistent**.

# %% [markdown]
# How far off are they? Let $A$ be minus the **Hessian**, the second derivatives of the whole log-likelihood. To first
# order, $0 = \sum_t s_t - A\,(\hat\theta - \theta)$. The scores are uncorrelated from day to day, so the variance of
# their sum is estimated by $B = \sum_t s_t s_t'$, and in a large sample $\hat\theta$ is normal with
#
# $$\operatorname{Var}(\hat\theta) \approx A^{-1} B A^{-1}.$$
#
# The roots of its diagonal are the **sandwich errors**, with $B$ as the filling
# ([Bollerslev and Wooldridge, 1992](../book/references.bib#bollerslev1992)). They need a finite $\kappa$.

# %% [markdown]
# ## Build it by hand
#
# We take the derivatives numerically, at the estimates for our stock. `lfilter` runs the recursion of lesson 6.1.


# %%
def daily_likelihood(theta):
    start = np.mean(shocks**2)
    drive = theta[0] + theta[1] * np.append(start, shocks[:-1] ** 2)
    variance = signal.lfilter([1], [1, -theta[2]], drive, zi=[theta[2] * start])[0]
    return stats.norm.logpdf(shocks, scale=np.sqrt(variance))


estimates = garch.params.to_numpy()
scores = numdiff.approx_fprime(estimates, daily_likelihood, centered=True)
A = -numdiff.approx_hess(estimates, lambda theta: daily_likelihood(theta).sum())
bread = np.linalg.inv(A)
sandwich = np.sqrt(np.diag(bread @ (scores.T @ scores) @ bread))
print("Same as by hand:", np.allclose(garch.summary()["error"], sandwich, rtol=0.02))

# %%
fit = arch_model(shocks, mean="Zero").fit(disp="off", backcast=np.mean(shocks**2))
errors = {"Hessian": np.sqrt(np.diag(bread)), "sandwich": sandwich, "arch": fit.std_err}
pd.DataFrame({"estimate": estimates, **errors}).round(4)

# %% [markdown]
# ## A trap: believing the likelihood
#
# A textbook's maximum-likelihood variance is $A^{-1}$ alone, the column called Hessian. When is that right? From the
# score, a day adds $\tfrac12\,g_t g_t'$ to $A$ on average, and $\tfrac14\,(\kappa - 1)\,g_t g_t'$ to $B$. So
#
# $$B \approx c\,A, \qquad \operatorname{Var}(\hat\theta) \approx c\,A^{-1}, \qquad c = \frac{\kappa - 1}{2}.$$
#
# For a normal, $c = 1$. With fatter tails, the Hessian's errors are too small by the factor $\sqrt{c}$.

# %% [markdown]
# The same factor spoils a test. When one model is another with $m$ parameters fixed, the **likelihood ratio**
# statistic is twice the log-likelihood that is gained by freeing them. Near its peak the log-likelihood is a parabola
# with curvature $A$, so the statistic measures the estimates' squared distance from the fixed values as if their
# variance were $A^{-1}$. Their true variance is $c$ times that. Write $\ell$ for a model's whole log-likelihood at its
# peak, and $\chi^2_m$ for a chi-squared with $m$ degrees of freedom. If the smaller model is true, then in a large sample
#
# $$LR = 2\,(\ell_{\text{large}} - \ell_{\text{small}}) \sim c\,\chi^2_m.$$
#
# The textbook test takes $c = 1$. The repair is to divide by $c$, with $\kappa$ from the residuals.

# %% [markdown]
# Let us watch both go wrong. We simulate 300 samples of `window` days with normal $z_t$, and 300 with Laplace $z_t$,
# whose tails fade exponentially and whose $\kappa$ is 6.
# In each we test two statements that are true: that $\alpha$ has the value that we gave it, and
# that a fall counts for no more than a rise. The larger model for the second is
# [GJR](06_garch_asymmetry.ipynb), which has one more parameter. A 5% test should reject one time in twenty.

# %%
size = (window + 500, 300)
draws = {"normal": rng.standard_normal(size), "Laplace": rng.laplace(0, 0.5**0.5, size)}
rejections, small, large = {}, None, None  # each fit starts from the last, for speed
for name, z in draws.items():
    rows = []
    for sample in simulate(omega, alpha, beta, z).T:
        small = vn.fit_garch(sample, constant=False, start=small)
        large = vn.fit_garch(sample, constant=False, start=large, asymmetric=True)
        miss = small.params["alpha"] - alpha
        error = [small.summary(robust)["error"]["alpha"] for robust in (False, True)]
        ratio = 2 * (large.loglikelihood - small.loglikelihood)
        c = (stats.kurtosis(small.residuals, fisher=False) - 1) / 2
        rows.append([miss, *(miss / np.array(error)) ** 2, ratio, ratio / c])
    misses, statistics = np.array(rows)[:, 0], np.array(rows)[:, 1:]
    rejections[name] = 100 * (statistics > stats.chi2.ppf(0.95, 1)).mean(axis=0)
    print(f"{name} z: the mean estimate of α = {alpha} is {alpha + misses.mean():.3f}")

# %%
tests = ["α, Hessian error", "α, sandwich error", "LR", "LR / c"]
lesson.table(
    pd.DataFrame(rejections, tests),
    "How often a 5% test rejects a true statement, in percent, by the distribution of z.",
    digits=1,
    simulated=True,
)

# %% [markdown]
# The estimates centre on the truth under both distributions, as promised. The tests do not fare so well. With a window
# of 1,000 days and Laplace $z_t$, both textbook tests reject more than three times as often as they should: their
# *size* is wrong. The repaired ones come much closer. With 300 samples, luck moves such a rate by two or three points.
#
# One more condition hides in the parabola: the fixed value must lie inside the range that the parameter may take.
# A test of $\alpha = 0$, or of a second lag, lies on the edge, and there neither distribution above holds.
#
# ## Does it work?
#
# The theory says that the sandwich error is $\sqrt{c}$ times the Hessian's. It assumed that the model is right and
# that the $z_t$ are independent. Real stocks promise neither, so we try it on the whole panel.

# %%
factors = {}
for name, own in panel.groupby("asset")["ret"]:
    one = vn.fit_garch(own - own.mean(), constant=False)
    found = one.summary()["error"] / one.summary(robust=False)["error"]
    theory = np.sqrt((stats.kurtosis(one.residuals, fisher=False) - 1) / 2)
    factors[name] = {"theory": theory, "found": found["alpha"]}
factors = pd.DataFrame(factors).T
factors.describe().loc[["min", "50%", "max"]].round(2)

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.plot(factors["theory"], factors["found"], "o", color=vn.colour("GARCH"))
ax.axline((1, 1), slope=1, color=vn.BLACK, linestyle=":", label="As the theory says")
ax.axhline(1, color=vn.GREY, label="As if z were normal")
ax.set(xlabel="√c, from the residuals' kurtosis", ylabel="Sandwich / Hessian error")
ax.legend()
lesson.figure(
    fig,
    "The ratio of α's two standard errors, with a dot for each stock. Above the grey line, the Hessian claims too much precision.",
    alt="Dots scattered about a rising dotted line, and a flat line at one.",
)

# %% [markdown]
# For each of the thirty Dow stocks the sandwich error is the larger, and typically about twice the Hessian's. The
# factor $\sqrt{c}$ is a rough guide to the gap, no more. For a standard error use the sandwich itself, as `arch` and
# `volnb` do by default. [Lesson 6.2](06_garch_asymmetry.ipynb) took the other road, and fitted a fat-tailed likelihood.

# %% [markdown]
# ## Takeaways
#
# - GARCH(1,1) is an ARCH of infinite order, and an ARMA(1,1) in the squared shocks.
# - It has a finite variance if $\alpha + \beta < 1$. A finite kurtosis needs more.
# - A changing variance fattens the tails even when $z_t$ is normal, but real residuals are fat-tailed too.
# - A normal likelihood still gives consistent estimates. Use sandwich errors, and scale the likelihood ratio.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. The edge for ARCH(1).** With normal $z_t$ and $\beta = 0$, at what $\alpha$ does the kurtosis become
# infinite? Work it out on paper, and store it in `answer_1`.

# %% tags=["solution"]
answer_1 = 1 / np.sqrt(3)
print(f"{answer_1:.3f}; kurtosis just below: {kurtosis(0.999 * answer_1, 0):.0f}")

# %% [markdown] tags=["solution"]
# The denominator is $1 - \alpha^2 - 2\alpha^2$. Between this value and one, the shocks have a variance but no kurtosis.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Where RiskMetrics goes.** RiskMetrics multiplies its variance by $0.06\,z_t^2 + 0.94$ each day, and adds
# nothing. Store in `answer_2` the mean of the log of that factor, for a normal $z_t$. `stats.norm.expect` takes the
# mean of a function. What will a long simulation look like?

# %% tags=["solution"]
answer_2 = stats.norm.expect(lambda z: np.log(0.06 * z**2 + 0.94))
faded = simulate(0, 0.06, 0.94, np.random.default_rng(1).standard_normal((3000, 200)))
print(f"Mean log factor: {answer_2:.4f}")
print(f"Median size of a simulated shock on day 3,000: {np.median(abs(faded[-1])):.3f}")

# %% [markdown] tags=["solution"]
# It is negative, so almost every path dies away, from a volatility of one. The *expected* variance stays at one, held
# up by ever rarer and wilder paths. RiskMetrics is a useful forecast, and an impossible account of a market.

# %% [markdown] tags=["exercise"]
# **Exercise 3. Do falls count for more?** Fit `vn.fit_garch(shocks, constant=False, asymmetric=True)`, and test `garch`
# against it. Store in `answer_3` the likelihood ratio statistic divided by $c$, taking $\kappa$ from `kappa`.

# %% tags=["solution"]
gjr = vn.fit_garch(shocks, constant=False, asymmetric=True)
answer_3 = 2 * (gjr.loglikelihood - garch.loglikelihood) / ((kappa - 1) / 2)
print(f"{answer_3:.1f}, against a 5% point of {stats.chi2.ppf(0.95, 1):.1f}")

# %% [markdown] tags=["solution"]
# For AAPL the asymmetry survives the repair.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Ten days of risk.** `garch.simulate(10)` runs the model on from its last day many times, drawing each
# $z_t$ from its own residuals. Find the 1% quantile of the ten-day return. How does it compare with the one-day
# quantile times $\sqrt{10}$, and why? Try a sample that ends in a crisis.

# %% tags=["solution"]
paths = garch.simulate(10)
one_day, ten_days = np.quantile([paths[:, 0], paths.sum(axis=1)], 0.01, axis=1)
print(f"Simulated: {ten_days:.1f}%. By the root of time: {np.sqrt(10) * one_day:.1f}%")

# %% [markdown] tags=["solution"]
# Three things part them. The variance is heading for its long-run level, so the ten days are not like the first. A sum
# of days averages out the fat tails of $z_t$. And a large shock raises the variance of the days after it, which fattens
# the tails again. Only a simulation weighs all three. On AAPL's last day they happen nearly to cancel.

# %% [markdown] tags=["slides", "remove-cell"]
# # 6.4 What GARCH implies
#
# What does one short equation say about variance, memory and tails? And since returns are not normal, what are the
# standard errors of a normal likelihood worth?
#
# ## Shocks are uncorrelated, but not independent
#
# A **shock** is the return less its mean, $\varepsilon_t = \sigma_t z_t$. The $z_t$ are independent and identically
# distributed, with mean zero and variance one.
#
# Write $\operatorname{E}_t$ for an expectation at the close of day $t$. By then $\sigma_{t+1}$ is known, so
#
# $$\operatorname{E}_t[\varepsilon_{t+1}] = 0, \qquad \operatorname{E}_t[\varepsilon_{t+1}^2] = \sigma_{t+1}^2.$$
#
# The past tells the size of a shock, through the **conditional variance** $\sigma_{t+1}^2$, but not its sign.
#
# ## GARCH(p, q) adds past variances to ARCH(q)
#
# @formula \sum_{i=1}^{q} \alpha_i
#
# - Without the last sum it is Engle's **ARCH($q$)**.
# - With $\omega > 0$ and no negative weight, the variance is positive.
# - GARCH(1,1) is $\sigma_{t+1}^2 = \omega + \alpha\,\varepsilon_t^2 + \beta\,\sigma_t^2$.
#
# > Bollerslev's p counts the variances. The libraries take the lags of the shock first.
#
# ## Three parameters are enough to make clusters
#
# @figure Two series of daily shocks
#
# ## GARCH(1,1) is an ARCH of infinite order
#
# Replace $\sigma_t^2$ by its own equation:
#
# $$\sigma_{t+1}^2 = \omega\,(1 + \beta) + \alpha\,(\varepsilon_t^2 + \beta\,\varepsilon_{t-1}^2) + \beta^2\sigma_{t-1}^2.$$
#
# Go on for ever. If $\beta < 1$, the last term dies away:
#
# @formula \frac{\omega}{1 - \beta}
#
# ## A simulation finds the geometric weights
#
# Simulate $\omega = 0.05$, $\alpha = 0.10$, $\beta = 0.85$ with normal $z_t$. Regress each square on the forty before
# it.
#
# @result solve_toeplitz
#
# ## The variance is finite if α + β < 1
#
# A series is **covariance stationary** if its mean, variance and autocovariances are finite and never change. Then
# $\operatorname{E}[\sigma_t^2] = \operatorname{E}[\varepsilon_t^2] = \bar\sigma^2$, the **unconditional variance**.
# Take expectations of the model:
#
# @formula \Longrightarrow
#
# The sum $\phi$ is the **persistence**. In our simulation:
#
# @result "Variance:
#
# ## Strict stationarity asks for less
#
# Each day multiplies the past by a random factor:
#
# $$\sigma_{t+1}^2 = \omega + (\alpha z_t^2 + \beta)\,\sigma_t^2.$$
#
# - A long product of factors dies out if $\operatorname{E}[\log(\alpha z^2 + \beta)] < 0$.
# - Then the distribution is the same on every day: **strict stationarity**.
# - The mean of a log is below the log of the mean, so this holds even at $\phi = 1$.
# - That case is **IGARCH**. It has no finite variance, yet its paths do not explode.
#
# ## The squared shocks follow an ARMA(1,1)
#
# The error of the variance forecast is $u_t = \varepsilon_t^2 - \sigma_t^2$. Nothing known the day before predicts it.
#
# Put $\sigma^2 = \varepsilon^2 - u$ on both sides of the model:
#
# @formula \omega + \phi\,\varepsilon_t^2
#
# The last square is the *autoregressive* (AR) term, and the last error is the *moving average* (MA) term.
#
# ## The ARMA gives the autocorrelations
#
# Let $V$ be the variance of the squares, and $\rho_k$ their autocorrelation at lag $k$. Take the covariance of both
# sides with $\varepsilon_t^2$, and then their variance:
#
# $$\rho_1 V = \phi V - \beta\operatorname{Var}(u), \qquad V\,(1 - \phi^2) = \operatorname{Var}(u)\,(1 - 2\phi\beta + \beta^2).$$
#
# Older squares are correlated with neither error, so each further lag multiplies by $\phi$:
#
# @formula \rho_1 = \phi
#
# ## Squares are weakly correlated, for a long time
#
# @figure Dots for the squares
#
# ## Any GARCH is an ARMA in the squares
#
# @formula \max(p, q)
#
# Two larger models have the moments that their ARMA predicts:
#
# @result larger = {
#
# > ARCH(q) is a plain AR(q). That is why the ARCH-LM test is a regression on past squares.
#
# ## The fourth moment solves one more equation
#
# Let $\kappa = \operatorname{E}[z^4]$, which is 3 for a normal. Since $z_t$ is independent of $\sigma_t$, the shocks
# have the kurtosis $\kappa\operatorname{E}[\sigma^4]/\bar\sigma^4$.
#
# The factor $\alpha z_t^2 + \beta$ has mean $\phi$ and variance $(\kappa - 1)\,\alpha^2$. Square the model, and take
# expectations:
#
# @formula \operatorname{E}[\sigma^4] = \omega^2
#
# ## A changing variance fattens the tails
#
# Put in $\omega = (1 - \phi)\,\bar\sigma^2$, and solve:
#
# @formula \text{kurtosis} =
#
# It exceeds $\kappa$, and is infinite unless the denominator is positive. In our simulation:
#
# @result "Kurtosis:
#
# ## Real tails are fatter than normal z can explain
#
# Fit our stock by maximum likelihood, as if $z_t$ were normal. The **standardised residuals** $\varepsilon_t / \hat\sigma_t$ estimate $z_t$:
#
# @result tails = {
#
# So the normal likelihood that we maximised is wrong. Are its estimates?
#
# ## A normal likelihood is consistent anyway
#
# Let $\theta = (\omega, \alpha, \beta)$, and $g_t$ be the derivative of $\log\sigma_t^2$ in $\theta$. Day $t$ adds
# $\ell_t = -\frac12(\log 2\pi + \log\sigma_t^2 + \varepsilon_t^2/\sigma_t^2)$, whose derivative is the **score**:
#
# @formula s_t = \tfrac12
#
# - At the true $\theta$ it has mean zero: $g_t$ is known the day before, and $\operatorname{E}[z^2] = 1$.
# - Normality played no part. The method is **quasi-maximum likelihood**.
#
# ## The estimates' variance is a sandwich
#
# Let $A$ be minus the **Hessian**, the log-likelihood's second derivatives. At the estimate the scores sum to zero, so
#
# $$0 \approx \sum_t s_t - A\,(\hat\theta - \theta).$$
#
# The scores are uncorrelated, so their sum has the variance $B = \sum_t s_t s_t'$, and
#
# @formula A^{-1} B A^{-1}
#
# ## The arch library reports the sandwich error
#
# A textbook takes $A^{-1}$ alone, the column called Hessian. For our stock, by hand and by `arch`:
#
# @result fit = arch_model
#
# ## A trap: believing the likelihood
#
# On average, a day adds $\frac12\,g_t g_t'$ to $A$, and $\frac14\,(\kappa - 1)\,g_t g_t'$ to $B$. So
#
# @formula B \approx c\,A
#
# - For a normal, $c = 1$, and the Hessian is right.
# - With fatter tails, its errors are too small by the factor $\sqrt{c}$.
#
# ## The same factor spoils the likelihood ratio
#
# A small model fixes $m$ parameters of a large one. Near its peak the log-likelihood $\ell$ is a parabola with
# curvature $A$, but the estimates vary by $c\,A^{-1}$. So if the small model is true,
#
# @formula LR = 2
#
# - The repair is to divide by $c$, with $\kappa$ from the residuals.
# - The fixed values must not lie on an edge, as $\alpha = 0$ does.
#
# ## Fat tails make the textbook tests reject too often
#
# We test two true statements: the value of $\alpha$, and, by $LR$, that falls and rises count alike. A Laplace $z$ has fat tails, with $\kappa = 6$.
#
# @result tests = [
#
# ## On each Dow stock the sandwich error is larger
#
# @figure Dots scattered about a rising
#
# ## Takeaways
#
# - GARCH(1,1) is an ARCH of infinite order, and an ARMA(1,1) in the squared shocks.
# - It has a finite variance if $\alpha + \beta < 1$. A finite kurtosis needs more.
# - A changing variance fattens the tails, but real residuals are fat-tailed too.
# - A normal likelihood still gives consistent estimates. Use sandwich errors, and scale the likelihood ratio.
