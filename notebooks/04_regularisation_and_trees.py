# %% [markdown]
# # Regularisation and trees
#
# HAR forecasts from three numbers. Markets offer many more: option prices, earnings dates, trading volume,
# the state of the economy. Can a model that chooses among them, or that bends the straight line, do better?
# [Christensen, Siggaard and Veliyev (2022)](cite:christensen2022) say that it can, with almost no tuning:
# on the Dow stocks their random forest has an MSE 10% below HAR's for tomorrow, and 40% below for the next
# month. This chapter builds their penalised regressions and their trees, and tests those claims.
# [Chapter 5](05_neural_networks.ipynb) adds their neural networks.
#
# **You will learn**
#
# - how ridge, the lasso and the elastic net shrink a regression, and how to tune them on a time series;
# - how bagging, random forests and boosting turn poor trees into good forecasts;
# - how to see what a fitted model does with each predictor;
# - how overlapping targets can leak the future into a forest, and how to measure the leak.
#
# Reading takes about 35 minutes. The quick edition runs in under a minute, the book edition in about seven
# on two cores.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.base import clone
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import lasso_path
from sklearn.tree import DecisionTreeRegressor
from volnb.backtest import backtest, cached, cached_map
from volnb.data.panel import annualised_volatility
from volnb.evaluate.ale import (
    interaction_effects,
    interaction_strength,
    local_effects,
    variable_importance,
)
from volnb.evaluate.compare import (
    asset_losses,
    daily_losses,
    relative_loss_matrix,
    win_share,
)
from volnb.models.har import HARX
from volnb.models.regularised import Lasso
from volnb.models.trees import RandomForest
from volnb.report import Chapter, Claim, colour
from volnb.report.plots import heat_map, ratio_boxes
from volnb.studies.christensen import PREDICTOR_SETS, Study, published_ratios

chapter = Chapter(
    "04_regularisation_and_trees",
    edition,
    data="the Dow panel, 2003 to 2024, and the S&P 500, 1997 to 2013",
)
settings = chapter.settings

# %% [markdown]
# ## More predictors, and rows to choose on
#
# Most of this chapter's models have a setting, or *hyperparameter*, that decides how flexible they are.
# Least squares cannot choose it, since the most flexible setting always fits best. So each window is cut in
# two. Every candidate is fitted to the older **training** rows, and the one with the least MSE on the newer
# **validation** rows makes the forecasts. The usual method, *cross-validation*, holds rows out at random,
# and would not do here: neighbouring days are so alike that a row held out is hardly held out at all.
#
# The paper gives 70% of its sample to training, 10% to validation and 20% to the test, and rolls the window
# forward through the test period. We call that the *main design*. `Study` holds the paper's designs and
# models, and we begin with the first window of one stock.

# %%
study = Study(chapter.edition)
main = study.designs["main"]
stocks = list(main.panel["asset"].unique())
stock = settings.example if settings.example in stocks else stocks[0]

X, y = main.first_window(HARX(main.covariates("all")), stock)
train, check = slice(None, -main.validation), slice(-main.validation, None)

# %% tags=["remove-input"]
chapter.say(f"""
    For {stock} that is {len(X[train]):,} training rows from {X.index[0]:%B %Y}, then {main.validation}
    validation rows. The test period runs from {main.origins[0]:%B %Y} to {main.origins[-1]:%B %Y}.""")

# %% [markdown]
# Each model gets one of two predictor sets. **Lags** is HAR's own three means. **All** adds
# [chapter 1's covariates](01_data.ipynb#the-covariates), of which `ads` and `policy_uncertainty` were revised
# with hindsight. Our list differs from the paper's in two ways. We lack each stock's own implied volatility,
# one of the paper's three strongest predictors, so VIX must serve alone. And we have two earnings columns
# where it has one.

# %% tags=["hide-input"]
meaning = {
    "rv_1": "Realized variance today",
    "rv_5": "Its mean over the last 5 days",
    "rv_22": "Its mean over the last 22 days",
    "vix": "Implied volatility of the S&P 500",
    "earnings": "An earnings report is dated today",
    "earnings_next": "An earnings report is dated tomorrow",
    "momentum": "The return over the last 5 days",
    "volume_change": "The change in log dollar volume",
    "hang_seng_squared": "The squared return of the Hang Seng index",
    "ads": "The Aruoba-Diebold-Scotti index of business conditions",
    "tbill_change": "The change in the 3-month Treasury bill rate",
    "policy_uncertainty": "A news-based index of economic policy uncertainty",
}
names = ["rv_1", "rv_5", "rv_22", *main.covariates("all")]
chapter.table(
    pd.DataFrame({"Predictor": names, "Meaning": [meaning[name] for name in names]}),
    "The predictors. The first three are the set 'lags'; the whole list is the set 'all'.",
    simulated=False,
)

# %% [markdown]
# ## Shrinking the slopes
#
# HAR with all the predictors, called HARX, has a dozen slopes to learn from a target in which a few days of
# crisis outweigh years of calm. Some slopes will fit those days and nothing else. *Regularisation* makes a
# slope earn its place by charging for its size. So that units do not matter, we first *standardise* the
# predictors and the target: subtract the mean, and divide by the standard deviation. The **elastic net** of
# [Zou and Hastie (2005)](cite:zou2005) then minimises
#
# $$
# \frac{1}{2n} \sum_t \bigl(y_{t,h} - x_t'\beta\bigr)^2
# + \lambda \sum_j \Bigl( \rho\, |\beta_j| + \frac{1-\rho}{2}\, \beta_j^2 \Bigr)
# $$
#
# over $n$ training rows. As the penalty $\lambda$ grows from zero, least squares fades into a constant forecast.
# With $\rho = 0$ this is the **ridge** regression of [Hoerl and Kennard (1970)](cite:hoerl1970), and with
# $\rho = 1$ the **lasso** of [Tibshirani (1996)](cite:tibshirani1996). The difference is plainest for
# uncorrelated predictors. If least squares gives a slope $b_j$, then
#
# $$
# \beta_j^{\text{ridge}} = \frac{b_j}{1 + \lambda},
# \qquad
# \beta_j^{\text{lasso}} = \operatorname{sign}(b_j)\, \max\bigl(|b_j| - \lambda,\ 0\bigr).
# $$
#
# Ridge scales every slope down. The lasso subtracts the same amount from each, so weak predictors drop out.
# That also shrinks the strong ones, which two variants try to avoid. The **adaptive lasso** of
# [Zou (2006)](cite:zou2006) divides each slope's penalty by $|b_j|$. The **post lasso** lets the lasso
# choose the predictors, and then fits them by least squares.
#
# Here is the lasso by hand, with means and standard deviations from the training rows alone. The elastic net
# repeats this search for ten values of $\rho$. The range of penalties is the paper's. Its formula lacks our
# factors $1/2n$ and $1/2$, which are scikit-learn's, so a given $\lambda$ need not mean the same there.

# %%
z = (X - X[train].mean()) / X[train].std(ddof=0)
target = (y - y[train].mean()) / y[train].std(ddof=0)
penalties = np.geomspace(1e2, 1e-5, settings.penalties)

_, slopes, _ = lasso_path(z[train], target[train], alphas=penalties, tol=1e-10)
validation_mse = ((z[check] @ slopes).sub(target[check], axis=0) ** 2).mean()
best = validation_mse.argmin()

# %% [markdown]
# `volnb` does the same in one call, and the assertion confirms that it finds the same slopes.

# %%
lasso = Lasso(validation=main.validation, penalties=settings.penalties).fit(X, y)
by_hand = slopes[:, best] * y[train].std(ddof=0) / X[train].std(ddof=0)

assert np.allclose(lasso.coef_, by_hand, atol=1e-6)

# %% [markdown]
# Read the left panel from right to left: as the penalty eases, predictors enter one by one. The right panel
# shows where the validation rows tell us to stop.

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, width_ratios=[3, 2])
largest = np.abs(slopes[:, -1]).argsort()[::-1]
for rank, j in enumerate(largest):
    style = (
        {"label": X.columns[j]}
        if rank < 5
        else {"color": "#BBBBBB", "linewidth": 0.8, "zorder": 1}
    )
    left.plot(penalties, slopes[j], **style)
relative = validation_mse / validation_mse.iloc[-1]
right.plot(penalties, relative, color=colour("Lasso"))
for ax in (left, right):
    ax.axvline(penalties[best], color="black", linestyle=":", linewidth=1)
    ax.set(xscale="log", xlim=(8e-6, 1.5), xlabel="Penalty λ")
left.set(ylabel="Slope, standardised")
right.set(ylabel="Validation MSE, least squares = 1", ylim=(relative.min() - 0.05, 1.3))
fig.legend(loc="outside upper center", ncols=5, columnspacing=1, handlelength=1.2)
chapter.figure(
    fig,
    f"The lasso on {stock}'s first window. The dotted line is the penalty chosen; the smaller slopes are grey.",
    alt="Left: slopes shrink to zero one by one as the penalty grows. Right: validation error by penalty.",
)

# %% tags=["remove-input"]
chapter.say(f"""
    The validation rows choose $\\lambda$ = {lasso.penalty_:.2g}, which keeps
    {np.count_nonzero(lasso.coef_)} of the {X.shape[1]} predictors. Its MSE there is {relative.min():.3f}
    times that of least squares. That figure flatters it, because we picked the lowest point of the curve;
    only the test period can judge.""")

# %% [markdown]
# ## Growing trees
#
# A penalised regression is still a straight line. A **regression tree** assumes no shape at all. It
# searches every predictor and every threshold for the one question, such as "is VIX above 25?", that most
# reduces the squared error when each side is forecast by its own mean. It then does the same within each
# side, until the groups, or *leaves*, are small. Since the second question depends on the answer to the
# first, a tree finds interactions without being asked. But a deep tree is very noisy, because each forecast
# is the mean of a handful of days. There are three cures.
#
# **Bagging**, due to [Breiman (1996)](cite:breiman1996), grows $B$ trees, each on rows drawn with
# replacement, and averages them. If each tree's forecast has variance $v$, and any two have correlation $c$,
# the average has variance
#
# $$
# c\, v + \frac{1 - c}{B}\, v .
# $$
#
# More trees remove the second term, but not the first. The **random forest** of
# [Breiman (2001)](cite:breiman2001) attacks $c$: each question may use only a third of the predictors,
# drawn afresh, so the trees cannot all lean on the same one. The paper tunes neither model, so both learn
# from the training and validation rows together. We read its "minimum node size" of five as at least
# five distinct rows in a leaf.
#
# The **gradient boosting** of [Friedman (2001)](cite:friedman2001) goes the other way. It starts from the
# mean, fits a tree only one or two questions deep to the residuals, adds a small share of that tree to the
# forecast, and repeats. The validation rows choose the depth, the share (0.01 or 0.1) and the number of
# rounds. The paper leaves the rest at its software's defaults; each of our trees sees a random half of the
# rows, and keeps at least ten in a leaf.
#
# With a single predictor we can draw them. Look at the steps, and at the right-hand edge.

# %%
week = X[["rv_5"]]
sketches = {
    "One deep tree": DecisionTreeRegressor(min_samples_leaf=5),
    "Bagging": RandomForestRegressor(50, min_samples_leaf=5, random_state=0),
    "Boosting": GradientBoostingRegressor(max_depth=1, min_samples_leaf=10),
}
grid = pd.DataFrame(
    {"rv_5": np.geomspace(week["rv_5"].min(), 4 * week["rv_5"].max(), 600)}
)
curves = {name: model.fit(week, y).predict(grid) for name, model in sketches.items()}

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, sharex=True, sharey=True, figsize=(8, 3.2))
line = np.polyval(np.polyfit(week["rv_5"], y, 1), grid["rv_5"])
for ax, (name, curve) in zip(axes, curves.items(), strict=True):
    ax.plot(
        annualised_volatility(week),
        annualised_volatility(y),
        ".",
        color="#CCCCCC",
        markersize=2,
    )
    ax.plot(
        annualised_volatility(grid),
        annualised_volatility(line),
        "--",
        color=colour("HAR"),
        linewidth=1,
    )
    ax.plot(
        annualised_volatility(grid),
        annualised_volatility(curve),
        color=colour("Bagging"),
        linewidth=1,
    )
    ax.set(title=name, xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(plt.NullFormatter())
axes[0].set(ylabel="Tomorrow's volatility, % a year")
axes[1].set(xlabel="Volatility over the last 5 days, % a year")
chapter.figure(
    fig,
    f"Trees fitted to one predictor of {stock}. Dots are days, and the dashed line is least squares on variance.",
    alt="A jagged tree, a less jagged average of trees and a staircase. All go flat beyond the largest value seen.",
)

# %% [markdown]
# The single tree chases noise, bagging calms it a little, and boosting builds a coarse staircase. All three go
# flat where the data ends: **trees cannot extrapolate**. That protects them from one freak day, and leaves them
# behind in a crisis worse than any they have seen.
#
# The study needs thousands of fits, so `volnb` has its own compiled trees. They draw other random numbers
# than scikit-learn's and cannot match them exactly. The fair check is that the two forests differ about as
# much as two of scikit-learn's do, when each starts its random numbers from another *seed*.


# %%
def scikit_forest(seed):
    forest = RandomForestRegressor(
        50, min_samples_leaf=5, max_features=1 / 3, random_state=seed
    )
    return forest.fit(X[train], y[train]).predict(X[check])


theirs, reseeded = scikit_forest(0), scikit_forest(1)
ours = RandomForest(trees=50).fit(X[train], y[train]).predict(X[check])
seed_gap, our_gap = (np.median(abs(other / theirs - 1)) for other in (reseeded, ours))

assert our_gap < 2 * seed_gap
print(f"Median gap from scikit-learn: {seed_gap:.1%} reseeded, {our_gap:.1%} for volnb")

# %% [markdown]
# ## The study
#
# We follow the paper in keeping only stocks with a complete record, and in giving the HAR variants all the
# predictors too (logHAR with VIX in logs). So here and in chapter 5, logHAR under "all" is not the
# plain model of chapter 2. HAR itself, the benchmark, always keeps its three lags. The
# [filter](02_har.ipynb#a-trap-a-variance-below-zero) is also the paper's, and not chapter 2's default: a
# negative forecast becomes the smallest target in the window.

# %%
one_day = {p: study.forecasts("main", p) for p in PREDICTOR_SETS}
matrices = {p: relative_loss_matrix(table) for p, table in one_day.items()}

# %% tags=["remove-input"]
chapter.say(f"""
    That gives {len(stocks)} stock{"s" * (len(stocks) > 1)} and {len(main.origins) - 1} test days, against the
    paper's 29 and 847. The paper refits daily, and grows 500 trees in a forest. Here a forest has
    {settings.trees} trees. For every model, HAR included, the refit interval in days is {main.refit} at the
    one-day horizon and {settings.long_refit} beyond it.""")

# %% [markdown]
# The page on [editions](../docs/editions.md) measures, on one stock, how far such shortcuts move the results.
#
# ### One day ahead
#
# The paper's main exhibit is a [loss matrix](02_har.ipynb#reading-a-loss-matrix), in which a blue column is
# a good model. The top row is the race against HAR. The second shows what each method adds to plain least
# squares on the same predictors.


# %% tags=["hide-input"]
def to_har(forecasts, loss="MSE"):
    """Each stock's loss relative to HAR's."""
    losses = asset_losses(forecasts, loss)
    return losses.drop(columns="HAR").div(losses["HAR"], axis=0)


stars = {p: win_share(table) > 0.5 for p, table in one_day.items()}
matrix = matrices["all"].rename_axis(index="Benchmark", columns="Model")
fig, ax = plt.subplots(figsize=(8, 4.8))
heat_map(matrix.mask(np.eye(len(matrix), dtype=bool)), stars["all"], ax=ax)
chapter.figure(
    fig,
    "One-day MSE of the column relative to the row, with all predictors. A star marks a win at the 5% level "
    "on more than half of the stocks.",
    alt="A heat map of relative MSE for every pair of twelve models.",
)
for p, title in {"all": "as a table", "lags": "with the lags alone"}.items():
    starred = matrices[p].map("{:.3f}".format) + np.where(stars[p], "*", "")
    chapter.table(starred, f"The same matrix {title}", folded=True)

# %% tags=["remove-input"]
row = matrices["lags"].loc["HAR"]
penalised = ["Ridge", "Lasso", "ElasticNet", "AdaptiveLasso", "PostLasso"]
chapter.finding(
    f"""
    **With the lags alone** there is nothing to regularise. The five penalised models lie between
    {row[penalised].min():.3f} and {row[penalised].max():.3f} of HAR's MSE, the forest draws with it, and bagging
    and boosting lose. The paper finds all of this too. The one winner is logHAR, at {row["logHAR"]:.3f}, and
    there we differ: the paper has 0.995.""",
    holds=row[[*penalised, "RandomForest"]].between(0.99, 1.02).all()
    and row[["LevHAR", "Bagging", "Boosting"]].min() > 1.03
    and row["logHAR"] < 0.97,
)

# %% tags=["remove-input"]
row = matrices["all"].loc["HAR"]
har_losses = daily_losses(one_day["all"])["HAR"]
shares = (
    (har_losses / har_losses.groupby("asset").transform("sum"))
    .groupby("origin")
    .median()
)
other_days = to_har(one_day["all"][one_day["all"]["origin"] != shares.idxmax()]).mean()
chapter.finding(
    f"""
    **With all predictors**, the forest is the best of the new models, at {row["RandomForest"]:.3f}. But logHAR
    is better still, at {row["logHAR"]:.3f}, and only these two earn a star against HAR. Least squares gains
    nothing from the new information: HARX stands at {row["HARX"]:.3f}. Shrinking its slopes helps a little
    (the elastic net has {row["ElasticNet"]:.3f}), and merely selecting them, as the post lasso does, not at all.

    One day rules these figures. The forecast made on {shares.idxmax():%d %B %Y}, just before a flash crash,
    accounts for {shares.max():.0%} of HAR's MSE on the median stock. (The paper's test period holds that day
    too.) Without it logHAR improves to {other_days["logHAR"]:.2f} and the forest to
    {other_days["RandomForest"]:.2f}, while the elastic net's gain turns into a loss.""",
    holds=min(row["HARX"], row["PostLasso"]) > 1 > row["ElasticNet"]
    and list(row.nsmallest(2).index) == ["logHAR", "RandomForest"]
    and set(row.index[stars["all"].loc["HAR", row.index]]) == {"logHAR", "RandomForest"}
    and f"{shares.idxmax():%Y-%m-%d}" == "2015-08-21"
    and all(other_days[name] < row[name] for name in ("logHAR", "RandomForest"))
    and shares.max() > 0.5
    and other_days["ElasticNet"] > 1,
)

# %% [markdown]
# An average can hide a split vote, and MSE is only one loss. The next figure shows every stock, under MSE and
# under QLIKE, which the paper does not report. Mind the scales.

# %% tags=["hide-input"]
by_stock = {
    (p, loss): to_har(one_day[p], loss)
    for p in PREDICTOR_SETS
    for loss in ("MSE", "QLIKE")
}
fig, axes = plt.subplots(2, 2, figsize=(8, 6.2), sharey=True)
for ax, ((predictors, loss), table) in zip(axes.flat, by_stock.items(), strict=True):
    ratio_boxes(table, f"{loss} relative to HAR", ax=ax).set_title(
        predictors.capitalize()
    )
    if loss == "MSE" and ax.get_xscale() == "log":
        ax.xaxis.set_major_locator(plt.LogLocator(subs=(1, 1.2, 1.5, 2, 3, 5, 8)))
chapter.figure(
    fig,
    "One-day loss relative to HAR, with the lags alone (top) and all predictors (bottom). Each dot is a stock.",
    alt="Four panels of box plots over stocks, one box for each model, with a line at one.",
)
summary = pd.DataFrame(
    {(p.capitalize(), loss): table.mean() for (p, loss), table in by_stock.items()}
)
winners = (by_stock["all", "MSE"] < 1).sum()
negative = 100 * one_day["all"].groupby("model")["filtered"].mean()
summary["All", "Wins"], summary["All", "Negative, %"] = winners, negative
chapter.table(
    summary,
    "The means of those ratios. 'Wins' counts the stocks on which a model has a lower MSE than HAR, and the last "
    "column is the share of its forecasts that were negative.",
    digits={("All", "Negative, %"): 1},
)

# %% tags=["remove-input"]
by_qlike, harx_ratios = summary["All", "QLIKE"], by_stock["all", "MSE"]["HARX"]
harx = one_day["all"].query("model == 'HARX'")
negative_by_year = harx.groupby(harx["origin"].dt.year)["filtered"].mean()
chapter.finding(
    f"""
    The MSE gains are broad: logHAR wins on {winners["logHAR"]} of the {len(stocks)} stocks, and the forest on
    {winners["RandomForest"]}. Even HARX wins on most, but three financial stocks spoil its mean.

    QLIKE tells another story. With all predictors, every model that is linear in variance is far worse than
    HAR; the least bad, the elastic net, has {by_qlike["ElasticNet"]:.2f}. This is chapter 2's trap again, and a
    penalty does not cure it. Slopes learnt in a crisis push a calm year's forecasts to zero or below:
    {negative_by_year.max():.0%} of HARX's are negative in {negative_by_year.idxmax()}. A forest averages past
    variances, so it cannot make that mistake, and its ratio is {by_qlike["RandomForest"]:.2f}.""",
    holds=winners[["logHAR", "RandomForest", "ElasticNet"]].min() > 0.75 * len(stocks)
    and harx_ratios.median() < 1
    and by_qlike[["HARX", "LevHAR", *penalised]].idxmin() == "ElasticNet"
    and set(harx_ratios.nlargest(3).index) == {"AXP", "GS", "JPM"}
    and harx_ratios.nsmallest(len(stocks) - 3).mean() < 1
    and by_qlike[["HARX", "LevHAR", *penalised]].min() > 1.5
    and negative_by_year.idxmax() == 2017
    and negative_by_year.max() > 0.1
    and by_qlike["RandomForest"] < 1,
)

# %% [markdown]
# ### A week and a month ahead
#
# The paper's boldest result is that the gains grow with the horizon. Targets now overlap, so we leave out
# $h - 1$ rows between training and validation, lest a training target reach into the validation days.
# Compare our heat map with the paper's, above all in the last column.

# %%
mse = {("main", p, 1): by_stock[p, "MSE"] for p in PREDICTOR_SETS}
qlike = {("main", p, 1): by_stock[p, "QLIKE"] for p in PREDICTOR_SETS}


def run(design, predictors, horizon=1):
    """Backtest the paper's models, and keep each stock's losses relative to HAR."""
    key = design, predictors, horizon
    table = study.forecasts(*key)
    mse[key], qlike[key] = to_har(table), to_har(table, "QLIKE")
    return table


for predictors in PREDICTOR_SETS:
    run("main", predictors, 5)
    run("main", predictors, 22)

# %% tags=["hide-input"]
published = published_ratios().drop(["SHAR", "HARQ"])


def means(by_run):
    """A row per model, in the paper's order, and a column per run."""
    table = pd.DataFrame({key: ratios.mean() for key, ratios in by_run.items()})
    return table.reindex(published_ratios().index)


def side_by_side(panels, columns, caption, alt):
    """Heat maps that share their rows. `columns` maps each label to a design, predictor set and horizon."""
    fig, axes = plt.subplots(1, len(panels), figsize=(8, 4.3), sharey=True)
    for ax, (title, table) in zip(axes, panels.items(), strict=True):
        shown = table.reindex(columns=list(columns.values())).set_axis(
            list(columns), axis=1
        )
        heat_map(
            shown.dropna(how="all").dropna(axis=1).rename_axis(index=None),
            ax=ax,
            limit=1.6,
        ).set_title(title)
    chapter.figure(fig, caption, alt=alt)


def by_horizon(design):
    return {f"{p}\nh={h}": (design, p, h) for p in PREDICTOR_SETS for h in (1, 5, 22)}


ratio, qlike_ratio = means(mse), means(qlike)
side_by_side(
    {"Ours": ratio, "The paper": published},
    by_horizon("main"),
    "MSE relative to HAR, averaged over stocks, by predictor set and horizon in days.",
    alt="Two heat maps of relative MSE by model and horizon: ours on the left and the paper's on the right.",
)
chapter.table(
    qlike_ratio["main"].dropna().sort_index(axis=1),
    "Our QLIKE relative to HAR's, by horizon",
    folded=True,
)

# %% tags=["remove-input"]
by_days = ratio["main"]["all"].dropna()
forest_by_days = by_days.loc["RandomForest"]
chapter.finding(
    f"""
    We do not find the paper's dark blue corner. Our forest has {forest_by_days[22]:.3f} at a month, much as at
    one day, where the paper has 0.604. Bagging, at 0.621 in the paper, loses to HAR. Our rarer refits are one
    suspect, and the trap at the end of the chapter puts them on trial.

    We agree that linear models with all predictors get worse as the horizon grows, probably because
    overlapping targets hold far fewer independent observations than rows. The model whose gain does grow is
    logHAR, which reaches {by_days.loc["logHAR", 22]:.3f}. That is far better than the paper's 0.919, and we
    have no explanation for the gap.""",
    holds=(
        by_days.loc[["HARX", "LevHAR", *penalised]].diff(axis=1).iloc[:, 1:] > 0
    ).all(axis=None)
    and forest_by_days.between(0.88, 1).all()
    and np.ptp(forest_by_days) < 0.03
    and by_days.loc["Bagging", 22] > 1
    and by_days.loc["logHAR"].is_monotonic_decreasing
    and by_days.loc["logHAR", 22] < 0.8
    and settings.long_refit > 1,
)

# %% [markdown]
# ### Other samples
#
# One test period is one draw. The paper's appendix tries two shorter training sets, whose test periods are
# longer; we call them *short* and *medium*. We add a harder test, *later*: the main design rolled on through
# the years after the authors' sample. The last design is the S&P 500 index, split like the main one.

# %%
for predictors in PREDICTOR_SETS:
    run("short", predictors)
    run("medium", predictors)
    for horizon in (1, 5, 22):
        run("index", predictors, horizon)
run("later", "lags")
later = run("later", "all")

# %% tags=["hide-input"]
designs = pd.DataFrame(
    [
        (f"{d.training:,}", d.validation, d.origins[0], d.origins[-1], d.refit)
        for d in study.designs.values()
    ],
    pd.Index(study.designs, name="Design"),
    [
        "Training rows",
        "Validation rows",
        "First origin",
        "Last day",
        "Days between one-day refits",
    ],
)
chapter.table(designs, "The five designs.")

# %% tags=["remove-input"]
short_origins = study.designs["short"].origins
first_fit, second_fit = short_origins[: settings.appendix_refit + 1][[0, -1]]
chapter.finding(
    f"""
    **In this edition the short design is not a fair test of the paper.** To save time we refit it every
    {settings.appendix_refit} days, where the paper refits daily. Its first fit, made in {first_fit:%B %Y} on
    calm years, must serve until {second_fit:%B %Y}, so no model is refitted during 2008. The medium design is
    refitted as seldom, though its test holds no such crisis. None of our verdicts rests on either.""",
    holds=first_fit.year < 2008 < second_fit.year,
)

# %% tags=["hide-input"]
ratio, qlike_ratio = means(mse), means(qlike)
stale = settings.appendix_refit > 1
labels = {"short": "short" + "†" * stale, "medium": "medium", "later": "later"}
samples = {f"{p}\n{labels[d]}": (d, p, 1) for p in PREDICTOR_SETS for d in labels}
warning = f" † Ours is no fair test: it is refitted only every {settings.appendix_refit} days."
side_by_side(
    {"Ours": ratio, "The paper": published},
    samples,
    "One-day MSE relative to HAR, averaged over stocks, by predictor set and design."
    + warning * stale,
    alt="Two heat maps of relative MSE in the short, medium and later designs. The paper has no later design.",
)
chapter.table(
    pd.DataFrame(
        {tuple(label.split()): qlike_ratio[key] for label, key in samples.items()}
    ).dropna(),
    "Our QLIKE relative to HAR's, by design." + warning * stale,
    folded=True,
)

# %% tags=["remove-input"]
short, medium, since = (
    ratio[design, "all", 1].dropna() for design in ("short", "medium", "later")
)
chapter.finding(
    f"""
    The **short** columns say nothing against the paper. They show what it costs not to extrapolate: trees
    that meet a crisis unprepared have at least {short[["Bagging", "RandomForest", "Boosting"]].min():.1f} times the MSE of an
    equally stale HAR. The **medium** design, with all predictors, has the same leaders as the main one: logHAR,
    then the forest. Its elastic net loses to HAR ({medium["ElasticNet"]:.3f}) where the paper's wins (0.950),
    which may also be the doing of our rare refits.""",
    holds=list(medium.nsmallest(2).index) == ["logHAR", "RandomForest"]
    and short[["Bagging", "RandomForest", "Boosting"]].min() > 1.3
    and medium["ElasticNet"] > 1
    and first_fit.year < 2008 < second_fit.year,
)
calmer = to_har(later[later["origin"].dt.year != 2020]).mean()
ads = (
    study.designs["later"]
    .panel.reindex(columns=["date", "ads"])
    .groupby("date")["ads"]
    .first()
)
later_forest = mse["later", "all", 1]["RandomForest"]
chapter.finding(
    f"""
    In the **later** years, no model with all predictors beats HAR in mean MSE. The reason is 2020, which each
    model meets with a fit made before the pandemic and kept for {settings.later_refit} days. The index of
    business conditions, never below −{-ads.loc[:"2019"].min():.1f} in the rows before, fell to −{-ads.min():.1f}.
    logHAR takes the exponential of its effect and fares worst ({since["logHAR"]:.1f}), though it is sound on
    the lags alone.

    Without 2020, a cut made with hindsight, the old order returns: logHAR ({calmer["logHAR"]:.3f}), then the
    forest ({calmer["RandomForest"]:.3f}), then the elastic net. Even with 2020, the forest wins on
    {(later_forest < 1).sum()} stocks, and its QLIKE ratio is {qlike_ratio["later", "all", 1]["RandomForest"]:.3f}.""",
    holds=since.min() > 1
    and since.idxmax() == "logHAR"
    and ratio["later", "lags", 1]["logHAR"] < 1
    and list(calmer.nsmallest(3).index) == ["logHAR", "RandomForest", "ElasticNet"]
    and later_forest.median() < 1
    and ads.min() == ads.loc["2020":"2020"].min()
    and settings.later_refit > 200,
)

# %% [markdown]
# SHAR and HARQ need semivariances and quarticity, which only the index has, so it is the one place where all
# fourteen models meet. It has no earnings dates, our Treasury bill series starts too late for it, and the
# few days that lack another covariate are left out for all models. With one asset, expect more noise.

# %% tags=["hide-input"]
side_by_side(
    {"MSE": ratio, "QLIKE": qlike_ratio},
    by_horizon("index"),
    "Loss relative to HAR on the index, by predictor set and horizon in days.",
    alt="Two heat maps, of MSE and of QLIKE relative to HAR, for thirteen models on the index.",
)

# %% tags=["remove-input"]
on_lags, on_all = ratio["index", "lags", 1], ratio["index", "all", 1]
chapter.finding(
    f"""
    On the index, better measurements pay: with the lags alone, SHAR and HARQ beat every new model's MSE at one
    day. With all predictors the trees lead, the forest at {on_all["RandomForest"]:.2f} and boosting at
    {on_all["Boosting"]:.2f}. Here VIX is the asset's own implied volatility, the predictor that our stocks
    lack. Yet the forest's gain shrinks with the horizon, and by 22 days it is gone. Only logHAR is blue in
    every cell.""",
    holds=on_lags[["SHAR", "HARQ"]].max()
    < on_lags[[*penalised, "Bagging", "RandomForest", "Boosting"]].min()
    and set(on_all.nsmallest(3).index) == {"Bagging", "RandomForest", "Boosting"}
    and on_all["RandomForest"]
    < ratio["index", "all", 5]["RandomForest"]
    < 1
    < ratio["index", "all", 22]["RandomForest"]
    and list(
        ratio.index[((ratio["index"] < 1) & (qlike_ratio["index"] < 1)).all(axis=1)]
    )
    == ["logHAR"],
)

# %% [markdown]
# ## Inside the models
#
# ### Slopes
#
# A regression explains itself through its slopes. The paper reports HAR's and HARX's for Apple, with every
# variable standardised. Its $t$-statistics use White's standard errors, which are chapter 2's HAC errors with
# no lags. We do the same for our stock.

# %%
fits = {
    name: sm.OLS(target[train], sm.add_constant(z[train][columns])).fit(cov_type="HC0")
    for name, columns in {"HAR": X.columns[:3], "HARX": X.columns}.items()
}

# %% tags=["hide-input"]
coefficients = pd.DataFrame(index=pd.Index(X.columns, name="Predictor"))
for name, fit in fits.items():
    coefficients[name], coefficients[f"t, {name}"] = fit.params, fit.tvalues
# The paper's Table 14.
coefficients["Paper's HARX"] = pd.Series(
    {"rv_1": 0.110, "rv_5": 0.365, "rv_22": 0.079, "vix": 0.003, "earnings": 0.043}
    | {"momentum": -0.067, "volume_change": 0.046, "hang_seng_squared": -0.013}
    | {"ads": -0.022, "tbill_change": -0.075, "policy_uncertainty": 0.039}
)
chapter.table(
    coefficients,
    f"Standardised slopes on {stock}'s first training rows. The paper's Apple also has a slope of 0.198 on its own "
    "implied volatility.",
    digits={"t, HAR": 1, "t, HARX": 1},
)

# %% tags=["remove-input"]
significant = set(coefficients.index[coefficients["t, HARX"].abs() > 2])
chapter.finding(
    """
    Our slopes are much like the paper's, although the data comes from other sources. The weekly mean does
    most of the work. An earnings report, a rise in volume and a falling price each raise tomorrow's variance.
    The other slopes cannot be told from zero, and those are what a penalty is for.""",
    holds=significant == {"rv_5", "earnings", "volume_change", "momentum"}
    and coefficients["HARX"].corr(coefficients["Paper's HARX"]) > 0.9
    and coefficients["HARX"]["momentum"]
    < 0
    < coefficients["HARX"][["earnings", "volume_change"]].min(),
)

# %% [markdown]
# ### Local effects
#
# A forest has no slopes, but we can question it. The obvious way is to set one predictor to the same value
# in every row and average the forecasts. With correlated predictors this asks about days that cannot exist,
# such as a wild day inside a calm week. The **accumulated local effect** (ALE) of
# [Apley and Zhu (2020)](cite:apley2020) moves each row only a little. Cut predictor $j$ into bins with
# edges $e_0 < e_1 < \dots$. Move the $n_k$ rows of bin $k$ from its lower edge to its upper edge, with all
# else fixed, and note the mean change in the forecast $f$. That is a local slope, and adding the changes from
# left to right traces a curve:
#
# $$
# \operatorname{ALE}_j(e_K) = \sum_{k=1}^{K} \frac{1}{n_k} \sum_{t \,\in\, \text{bin } k}
# \bigl[ f(e_k, x_{t,-j}) - f(e_{k-1}, x_{t,-j}) \bigr] - \text{constant}.
# $$
#
# Here $x_{t,-j}$ is the rest of row $t$, and the constant makes the mean over the rows zero. For a regression
# the curve is a line with the predictor's slope. We use all the rows of the first window, where the paper uses
# its training rows. Look for where the trees depart from a line.


# %%
def effects_of(model, X, y, shown, bins):
    predict = clone(model).fit(X, y).predict
    return pd.concat({p: local_effects(predict, X, p, bins) for p in shown}).to_frame()


models = study.models("main", "all")
chosen = {n: models[n] for n in ("HARX", "ElasticNet", "RandomForest", "Boosting")}
shown = ["rv_1", "rv_5", "vix", "momentum"]
effects = {
    name: cached(effects_of, model, X, y, shown, settings.bins)["effect"]
    for name, model in chosen.items()
}

# %% tags=["hide-input"]
dashes = {"Boosting": "--"}
units = {"rv_1": "%² a day", "rv_5": "%² a day", "vix": "% a year", "momentum": "%"}
fig, axes = plt.subplots(1, 4, figsize=(8, 3.3), sharey=True)
for ax, predictor in zip(axes, shown, strict=True):
    low, high = X[predictor].quantile([0.02, 0.98])
    for name in chosen:
        ax.plot(
            effects[name][predictor].loc[low:high],
            dashes.get(name, "-"),
            color=colour(name),
            label=name,
        )
    ax.plot(
        X[predictor].quantile(np.arange(1, 10) / 10),
        [0.02] * 9,
        "k|",
        transform=ax.get_xaxis_transform(),
    )
    ax.set(xlabel=f"{predictor}, {units[predictor]}")
axes[0].set(ylabel="Effect on the forecast, %² a day")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
chapter.figure(
    fig,
    f"Local effects on {stock}'s one-day forecast, kept in variance so that a regression is a line. The outer 2% "
    "of values are cut off, and ticks mark the deciles.",
    alt="Effect curves of four models for daily variance, weekly variance, VIX and momentum.",
)


# %% tags=["remove-input"]
def rise(name, predictor):
    """The effect of going from the 10th to the 90th percentile."""
    curve = effects[name][predictor]
    return np.diff(np.interp(X[predictor].quantile([0.1, 0.9]), curve.index, curve))[0]


ordinary = X["rv_1"] <= X["rv_1"].quantile(0.99)
daily_slope = sm.OLS(y[ordinary], sm.add_constant(X[ordinary])).fit().params["rv_1"]
ordinary_rise = daily_slope * np.ptp(X["rv_1"].quantile([0.1, 0.9]).to_numpy())
chapter.finding(
    f"""
    The families disagree about which lag matters. Going from a calm day to a wild one (the 10th to the 90th
    percentile) adds {rise("RandomForest", "rv_1"):.1f} to the forest's forecast, but only
    {rise("HARX", "rv_1"):.1f} to HARX's. For the weekly mean it is the other way round, and the paper sees the
    same shift. Why? A few freak days, which did not last, flatten a line's daily slope for all days: without
    the wildest 1%, HARX's figure would be {ordinary_rise:.1f}. A tree gives such days leaves of their own.""",
    holds=rise("RandomForest", "rv_1") > ordinary_rise > 2 * rise("HARX", "rv_1")
    and rise("RandomForest", "rv_5") < rise("HARX", "rv_5"),
)

# %% [markdown]
# Does the effect of one predictor depend on another? Move each row across its bins of both, and remove what
# each move does alone. What remains is their **interaction**, which is zero for any regression without
# product terms. A pair's *strength* is the standard deviation of that remainder over the rows, as a share
# of the forecast's. We draw the forest's strongest pair.


# %%
def strength_of(model, X, y, shown):
    predict = clone(model).fit(X, y).predict
    return (interaction_strength(predict, X, shown) / predict(X).std()).to_frame()


def surface_of(model, X, y, pair):
    predict = clone(model).fit(X, y).predict
    return interaction_effects(predict, X, *pair).stack().to_frame("effect")


forest = chosen["RandomForest"]
share = 100 * cached(strength_of, forest, X, y, shown)["strength"]
surface = cached(surface_of, forest, X, y, share.index[0])["effect"].unstack()

# %% tags=["hide-input"]
first, second = share.index[0]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.3), width_ratios=[2, 3])
left.barh(
    [" × ".join(pair) for pair in share.index], share, color=colour("RandomForest")
)
left.set(
    xlabel="Strength, % of the forecast's\nstandard deviation",
    ylim=(len(share) - 0.5, -0.5),
)
cells = surface.rolling(2).mean().T.rolling(2).mean().iloc[1:, 1:]
days_in = np.histogram2d(X[second], X[first], [surface.columns, surface.index])[0]
cells = cells.where(days_in >= 5)
reach = cells.abs().max(axis=None)
image = right.imshow(
    cells,
    origin="lower",
    extent=(0, 100, 0, 100),
    aspect="auto",
    cmap="RdBu_r",
    vmin=-reach,
    vmax=reach,
)
right.set(
    xlabel=f"{first}, percentile", ylabel=f"{second}, percentile", facecolor="#BBBBBB"
)
right.grid(False)
fig.colorbar(image, label="Interaction, %² a day")
chapter.figure(
    fig,
    f"Interactions in {stock}'s forest: each pair's strength, and the strongest pair. Red adds to the two "
    "separate effects; grey cells hold fewer than five days.",
    alt="Left: bars of interaction strength for six pairs. Right: a heat map of the strongest interaction.",
)

# %% tags=["remove-input"]
chapter.finding(
    f"""
    The forest takes a wild day more seriously when VIX is high too, and discounts it when the options
    market is calm. That is sensible, but small: {share.iloc[0]:.0f}% of the forecast's standard deviation.
    Among these four predictors the forest is nearly a sum of separate curves.""",
    holds=(first, second) == ("rv_1", "vix")
    and cells.iloc[-3, -2] > 0 > cells.iloc[0, -2]
    and share.max() < 5,
)

# %% [markdown]
# ### Importance and memory
#
# A predictor whose curve is flat does not matter. The paper therefore defines a predictor's **importance**
# as the standard deviation of its effect over the rows, scaled so that the importances sum to one. We
# average over stocks.


# %%
def importance_of(model, X, y, bins):
    return variable_importance(clone(model).fit(X, y).predict, X, bins).to_frame()


windows = {
    h: [main.first_window(models["HARX"], s, h) for s in stocks] for h in (1, 22)
}
importance = {}
for name, model in chosen.items():
    calls = [(model, *window, settings.bins) for window in windows[1]]
    importance[name] = pd.concat(cached_map(importance_of, calls), axis=1).mean(axis=1)

# %% tags=["hide-input"]
importance = pd.DataFrame(importance)
importance = importance.loc[importance.mean(axis=1).sort_values(ascending=False).index]
fig, axes = plt.subplots(1, 4, figsize=(8, 3.4), sharex=True, sharey=True)
for ax, name in zip(axes, importance, strict=True):
    ax.barh(importance.index, 100 * importance[name], color=colour(name))
    ax.set(title=name, xlabel="Importance, %", ylim=(len(importance) - 0.5, -0.5))
chapter.figure(
    fig,
    "Importance of each predictor for the one-day forecast in the first window, averaged over stocks.",
    alt="Bars of variable importance for HARX, the elastic net, the random forest and boosting.",
)

# %% tags=["remove-input"]
chapter.finding(
    """
    All four models put the same three predictors first, and disagree about their order: the regressions
    favour the week, the forest the day, and boosting VIX. The earnings columns rank low because they are
    zero on all but four days a year. Importance measures what moves the typical forecast, not what matters
    on a given day.""",
    holds=all(
        set(importance[name].nlargest(3).index) == {"rv_1", "rv_5", "vix"}
        for name in importance
    )
    and list(importance.idxmax()) == ["rv_5", "rv_5", "rv_1", "vix"]
    and importance.filter(like="earnings", axis=0).max(axis=None) < 0.05,
)

# %% [markdown]
# Finally, the paper explains its monthly result by *memory*: in the first window, the forest's fitted
# values stay correlated with their own past for longer than HAR's do. If so, its curve should lie above
# HAR's on the right below, and not on the left. We add the target itself.


# %% tags=["hide-input"]
def memory_of(model, X, y):
    fitted_values = y if model is None else clone(model).fit(X, y).predict(X)
    return pd.DataFrame({"acf": sm.tsa.acf(fitted_values, nlags=250)})


memory = {}
for horizon, by_asset in windows.items():
    for name in ("HAR", "RandomForest", "Target"):
        columns = X.columns if name == "RandomForest" else X.columns[:3]
        calls = [(models.get(name), rows[columns], aim) for rows, aim in by_asset]
        memory[name, horizon] = pd.concat(
            cached_map(memory_of, calls), axis=1, ignore_index=True
        )

fig, axes = plt.subplots(1, 2, figsize=(8, 3.1), sharey=True)
for (name, horizon), acf in memory.items():
    ax = axes[int(horizon > 1)]
    ax.plot(
        acf.mean(axis=1),
        ":" if name == "Target" else "-",
        color=colour(name),
        label=name,
        linewidth=1.6,
    )
    ax.set(
        title="A month ahead" if horizon > 1 else "One day ahead", xlabel="Lag, days"
    )
axes[0].set(ylabel="Autocorrelation")
axes[1].legend()
chapter.figure(
    fig,
    "Autocorrelation of in-sample fitted values and of the target, averaged over stocks. The forest has all predictors.",
    alt="Autocorrelation against lag for HAR, the forest and the target, at horizons of 1 and 22 days.",
)

# %% tags=["remove-input"]
at_50 = {key: acf.loc[50].mean() for key, acf in memory.items()}
chapter.finding(
    f"""
    The picture is the paper's. A month ahead, the forest's autocorrelation after 50 days is
    {at_50["RandomForest", 22]:.2f}, against HAR's {at_50["HAR", 22]:.2f}. It is even more persistent than the
    target. But a smooth fit need not be a good forecast: our forest has the memory without the gain that the
    memory was meant to explain.""",
    holds=abs(at_50["RandomForest", 1] - at_50["HAR", 1]) < 0.05
    and at_50["RandomForest", 22] > max(at_50["HAR", 22], at_50["Target", 22]) + 0.05
    and forest_by_days[22] > 0.8,
)

# %% [markdown]
# ## The paper beside us
#
# We say that one model *beats* another if its MSE ratio, averaged over stocks, is below one, and it wins on
# at least two thirds of the stocks. This asks less than a star does. Every verdict comes from the main design,
# and "Afterwards" is the same figure in the later one.

# %% tags=["hide-input"]
later_models = study.models("later", "all")
later_month = study.designs["later"].backtest(
    {n: later_models[n] for n in ("HAR", "RandomForest")}, 22
)
later_month = to_har(later_month)["RandomForest"]


def beats(claim, paper, model, benchmark=None):
    then, after = (
        mse[d, "all", 1][model] / mse[d, "all", 1].get(benchmark, 1)
        for d in ("main", "later")
    )
    holds = then.mean() < 1 and (then < 1).mean() >= 2 / 3
    rule = "MSE ratio below 1, on average and for two thirds of stocks"
    return Claim(claim, rule, paper, then.mean(), holds, after.mean())


month = ratio["main", "all", 22]
level = ratio["main", "lags", 1]["ElasticNet"]
longer = (
    memory["RandomForest", 22].loc[1:100].mean() > memory["HAR", 22].loc[1:100].mean()
)
leaders = {
    name: set(importance[name].nlargest(3).index)
    for name in ("HARX", "ElasticNet", "RandomForest")
}
agreeing = sum(top == {"rv_1", "rv_5", "vix"} for top in leaders.values())
claims = [
    Claim(
        "With the three HAR lags alone, the elastic net is level with HAR at one day",
        "MSE ratio within 0.02 of 1",
        0.999,
        level,
        abs(level - 1) <= 0.02,
        ratio["later", "lags", 1]["ElasticNet"],
    ),
    beats("With all predictors, logHAR beats HAR at one day", 0.901, "logHAR"),
    beats(
        "With all predictors, the elastic net beats HAR at one day", 0.916, "ElasticNet"
    ),
    beats(
        "With all predictors, the elastic net beats least squares (HARX)",
        0.952,
        "ElasticNet",
        "HARX",
    ),
    beats(
        "With all predictors, the random forest beats HAR at one day",
        0.901,
        "RandomForest",
    ),
    Claim(
        "At 22 days the random forest's MSE is 40% below HAR's",
        "MSE ratio below 0.8, half that gain",
        0.604,
        month["RandomForest"],
        month["RandomForest"] < 0.8,
        later_month.mean(),
    ),
    Claim(
        "At 22 days the random forest's fitted values are more persistent than HAR's",
        "Higher mean autocorrelation over 100 lags for two thirds of stocks",
        "higher",
        f"{longer.sum()} of {len(longer)} stocks",
        longer.mean() >= 2 / 3,
    ),
    Claim(
        "Daily variance, weekly variance and implied volatility matter most",
        "They (with VIX) lead in HARX, the elastic net and the forest",
        "all agree",
        f"{agreeing} of 3 models",
        agreeing == 3,
    ),
]
chapter.claims(
    "Christensen et al.", claims, "The paper's claims about regularisation and trees."
)

# %% tags=["remove-input"]
chapter.finding(
    """
    On the paper's years every one-day claim holds. The elastic net's win over HAR is frail, though: it has no
    star, turns on one day, and is reversed by QLIKE. None of the gains in mean MSE survives 2020 on our refit
    schedule. And given the same predictors, no model of this chapter beats logHAR in the main design at any
    horizon, whereas the paper's forest ties with it at one day and wins beyond.

    Why are the gains of the elastic net and the forest smaller than published? We lack each stock's implied
    volatility, start two years later, have a partly different list of stocks, grow fewer trees and refit less
    often. We cannot say which of these matters. The monthly claim fails by so much that it calls for an
    explanation of its own.""",
    holds=[bool(claim.holds) for claim in claims] == [True] * 5 + [False, True, True]
    and all(claim.ours > claim.paper for claim in claims[2:5])
    and (ratio["main"].idxmin() == "logHAR").all()
    and all(claim.afterwards > 1 for claim in claims[1:5])
    and not stars["all"].loc["HAR", "ElasticNet"]
    and min(other_days["ElasticNet"], by_qlike["ElasticNet"]) > 1
    and settings.later_refit > 1,
)

# %% [markdown]
# ## A trap: targets that have not happened yet
#
# Build a table of predictors and 22-day targets, and at each origin $t$ train on the rows before $t$. It
# sounds safe, and at one day it is. But the target in row $t-1$ is the mean variance over days $t$ to
# $t+21$, and the target that we want runs from $t+1$ to $t+22$. They share 21 of their 22 days. The last 21
# training rows all contain part of the answer.
#
# A regression should barely notice, since 21 rows among thousands hardly move its slopes. A forest
# forecasts from the few rows that most resemble today. Give it slow predictors, such as VIX or an index of
# business conditions, and the rows that most resemble today are yesterday and the day before.
#
# The paper does not say whether it held such rows back. `backtest` does, unless we pass `peek=True`. The
# leak should matter only while a fit is fresh, so we vary the refit interval too. Daily refits are dear, so
# outside the paper edition we score only a regular sample of origins, staggered across the stocks, and make
# only the fits that those origins would have used. Watch the gap between the two lines as refits grow rarer.

# %%
rivals = {
    "HAR": models["HAR"],
    "Forest, lags": RandomForest((), trees=settings.leak_trees),
    "Forest, all": RandomForest(main.covariates("all"), trees=settings.leak_trees),
}


def monthly_run(offset, panel, refit, peek):
    days = main.origins[:-22]
    scored = np.arange(offset, len(days), settings.leak_stride)
    fits = days[np.unique(scored // refit * refit)]  # the last refit before each
    schedule = {"refit": fits, "origins": fits.union(days[scored]), "peek": peek}
    table = backtest(panel, rivals, horizon=22, window=main.window, **schedule)
    return table[table["origin"].isin(days[scored])]


offsets = main.panel.groupby("asset").ngroup() % settings.leak_stride
groups = list(main.panel.groupby(offsets))
leak = {
    (peek, refit): pd.concat(monthly_run(*group, refit, peek) for group in groups)
    for peek in (False, True)
    for refit in settings.leak_refits
}

# %% tags=["hide-input"]
leak_ratio = pd.DataFrame({key: to_har(table).mean() for key, table in leak.items()}).T
fig, axes = plt.subplots(1, 2, figsize=(8, 3.3), sharey=True)
for ax, predictors in zip(axes, PREDICTOR_SETS, strict=True):
    for peek, label, style in (
        (False, "Known targets only", "o-"),
        (True, "Peeking", "o--"),
    ):
        look = {
            "color": colour("RandomForest"),
            "markerfacecolor": "white" if peek else None,
        }
        ax.plot(
            leak_ratio.loc[peek, f"Forest, {predictors}"], style, label=label, **look
        )
    ax.plot(
        1,
        published["main", predictors, 22]["RandomForest"],
        "k*",
        markersize=10,
        label="The paper",
    )
    ax.axhline(1, color=colour("HAR"), linewidth=0.8)
    ax.set(title=predictors.capitalize(), xscale="log", xlabel="Days between refits")
    ax.set_xticks(settings.leak_refits, settings.leak_refits)
    ax.minorticks_off()
axes[0].set(ylabel="Forest's MSE relative to HAR")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
scored_days = len(leak[False, 1]) // len(rivals)
chapter.figure(
    fig,
    f"The 22-day forest, of {settings.leak_trees} trees, with and without look-ahead. Each point averages the "
    f"stocks' ratios over the same {scored_days:,} forecasts, and HAR follows the same schedule.",
    alt="Relative MSE against the refit interval, with and without peeking, for each predictor set.",
)

# %% tags=["remove-input"]
honest, peeking = (leak_ratio.loc[peek, "Forest, all"] for peek in (False, True))
helped = to_har(leak[True, 1])["Forest, all"] < to_har(leak[False, 1])["Forest, all"]
stale_gap = leak_ratio["Forest, lags"][False, 63] - leak_ratio["Forest, lags"][True, 63]
closed = (honest[1] - peeking[1]) / (
    honest[1] - published["main", "all", 22]["RandomForest"]
)
chapter.finding(
    f"""
    With all predictors (right) and known targets, the refit interval hardly matters: daily refits give
    {honest[1]:.3f}, and quarterly ones {honest[63]:.3f}. So rare refits are not why we missed the paper's figure.

    Now let the daily forest peek. It improves on {helped.sum()} of the {len(helped)} stocks, and its ratio falls to
    **{peeking[1]:.3f}**, which is {closed:.0%} of the way to the paper's. The gain fades as the fit ages, and
    with quarterly refits it is gone.

    On the lags alone (left) peeking helps less, and a gap of {stale_gap:.2f} remains with quarterly refits,
    when few forecasts can gain from the leak. With about {scored_days / len(helped):.0f} forecasts a stock and
    small forests, a gap of that size may be noise, so read all these figures as rough.

    This does not prove that the paper peeked: we have not seen its code, and it has a predictor that we
    lack. Some signs point that way. Its two best monthly models, bagging and the forest, are the two that are both
    flexible and trained on the newest rows, and they shine only with all predictors. But its networks, which
    are fitted once and cannot leak in this way, mostly reach about 0.8. A leak could explain the forest's lead
    over them, but not their lead over HAR. What we can say is that on our data a forest that keeps to the past
    gains about {1 - honest[1]:.0%} at a month, not 40%.""",
    holds=np.ptp(honest) < 0.04
    and 0.9 < honest[1] < 1
    and 0.5 < closed < 1
    and stale_gap > 0.03
    and peeking.is_monotonic_increasing
    and abs(peeking[63] - honest[63]) < 0.02
    and 0
    < leak_ratio["Forest, lags"][False, 1] - leak_ratio["Forest, lags"][True, 1]
    < honest[1] - peeking[1],
)

# %% [markdown]
# ## Takeaways
#
# - A penalty trades a little bias for less variance. It has little to do among three strong predictors, and
#   more among a dozen of mixed quality. Choose it on rows that come after the training rows.
# - A deep tree is noise. Averaging cures much of it, and a forest cures more by making its trees differ. No
#   tree forecasts beyond the range that it has seen.
# - A linear model of variance with many predictors can forecast zero or less. MSE hardly notices, so look
#   at QLIKE and count the forecasts that were replaced.
# - Local effects show what any model does with a predictor, without asking it about impossible days.
# - Try logarithms before trying trees, and test on a period with a crisis before trusting either.
# - When targets overlap, a row is usable only once its target has ended. Distrust a gain that comes only
#   with a flexible model, a long horizon and frequent refits.
#
# ## Check yourself
#
# **1.** Why must the predictors be standardised for the lasso, but not for a tree?
#
# <details><summary>Answer</summary>
#
# The penalty charges for the size of a slope, and that size depends on the predictor's units: VIX in
# decimals would need a slope a hundred times larger than VIX in percent. A tree asks only whether a value
# is above a threshold, so it divides the training rows in the same way after any change that keeps their
# order.
#
# </details>
#
# **2.** Can a forest overfit by having too many trees? Can boosting?
#
# <details><summary>Answer</summary>
#
# A forest cannot: more trees only make an average more exact, and its variance falls towards $c\,v$.
# Boosting can, because each tree fits what is left of the training targets, and in the end that is noise.
# This is why its number of rounds is chosen on validation rows.
#
# </details>
#
# **3.** The lasso sets the slope of a predictor to zero. Does that show that it says nothing about the target?
#
# <details><summary>Answer</summary>
#
# No, only that it adds too little to the predictors that were kept. Of two that move together the lasso tends
# to keep one, and in the next window it may keep the other.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. Ridge in one line.** With $Z$ for `z[train]` and $y$ for `target[train]`, the ridge slopes
# are $(Z'Z/n + \lambda I)^{-1} Z'y/n$. Compute them for $\lambda = 1$. Store the length of that vector,
# divided by the length of the least-squares vector, in `answer_1`. Why is it not exactly one half?

# %% tags=["solution"]
gram, moment = (
    z[train].T @ z[train] / len(z[train]),
    z[train].T @ target[train] / len(z[train]),
)
shrunk, free = (
    np.linalg.solve(gram + weight * np.eye(len(gram)), moment) for weight in (1, 0)
)
answer_1 = np.linalg.norm(shrunk) / np.linalg.norm(free)
print(f"{answer_1:.3f}")

# %% [markdown] tags=["solution"]
# It would be exactly one half for uncorrelated predictors. Ours move together. Ridge shrinks gently what
# they have in common, and shrinks hard the contrasts between them, about which the data says little.

# %% [markdown] tags=["exercise"]
# **Exercise 2. How many trees?** Fit `RandomForest(trees=5)` and `RandomForest(trees=200)` to the training
# rows of `X` and `y`. Store the validation MSE of the first, divided by that of the second, in `answer_2`.

# %% tags=["solution"]
few, many = (
    RandomForest(trees=count).fit(X[train], y[train]).predict(X[check])
    for count in (5, 200)
)
answer_2 = np.mean((y[check] - few) ** 2) / np.mean((y[check] - many) ** 2)
print(f"{answer_2:.3f}")

# %% [markdown] tags=["solution"]
# The expected excess over the MSE of an endless forest is proportional to $1/B$. Fifty trees thus remove nine
# tenths of the excess of five, though any one seed can be lucky or unlucky.

# %% [markdown] tags=["exercise"]
# **Exercise 3. The same leak, by shuffling.** Take `main.first_window(models["HARX"], stock, 22)`. Hold out
# every fifth row, starting with the first, as cross-validation might. Fit
# `RandomForest(trees=50)` and `HARX()` to the rest. Store the forest's MSE on the rows held out, divided by
# HARX's, in `answer_3`.

# %% tags=["solution"]
X_month, y_month = main.first_window(models["HARX"], stock, 22)
held = np.arange(len(X_month)) % 5 == 0
held_mse = []
for rival in (RandomForest(trees=50), HARX()):
    guess = rival.fit(X_month[~held], y_month[~held]).predict(X_month[held])
    held_mse.append(np.mean((y_month[held] - guess) ** 2))
answer_3 = held_mse[0] / held_mse[1]
print(f"{answer_3:.3f}")

# %% [markdown] tags=["solution"]
# Each row held out has neighbours on both sides in the training rows, with almost the same target. Whatever
# the forest gains here, compare it with its gain in the honest backtest before believing it.

# %% [markdown] tags=["exercise"]
# **Exercise 4. A forest that can extrapolate.** A forest cannot forecast above its largest target, and a
# few crisis days decide its splits. Try to mend both: let it forecast the ratio of the target to
# $RV_t^{(5)}$, or the residuals of logHAR, or a logarithm. Decide on the validation rows, and only then run
# the later design, once.

# %% tags=["solution"]
plain = RandomForest(trees=50).fit(X[train], y[train]).predict(X[check])
of_ratio = RandomForest(trees=50).fit(X[train], (y / X["rv_5"])[train])
rescaled = of_ratio.predict(X[check]) * X["rv_5"][check]
gain = np.mean((y[check] - rescaled) ** 2) / np.mean((y[check] - plain) ** 2)
print(f"Validation MSE relative to the plain forest: {gain:.3f}")

# %% [markdown] tags=["solution"]
# This is the first idea, on one stock, and a figure above one means that it did worse. The hope is that every
# row has a say in the splits, since the ratio does not grow in a crisis, and that the forecast can rise with
# $RV_t^{(5)}$ without limit. A calm validation period cannot show what that is worth. To backtest it,
# subclass `RandomForest` and put these two steps in its `fit` and `forecast`.
