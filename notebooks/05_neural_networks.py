# %% [markdown]
# # Neural networks
#
# HAR is a straight line: each extra unit of today's variance adds the same amount to the forecast, in calm
# and in panic. A neural network can bend that line wherever the data asks it to. In the study of
# [Christensen, Siggaard and Veliyev (2022)](cite:christensen2022), networks with a handful of units are the
# best one-day forecasters of all, with an MSE up to 11.5% below HAR's. This chapter builds those networks,
# sets them beside the models of [chapter 4](04_regularisation_and_trees.ipynb) to complete the paper's
# comparison, and asks where their gain comes from.
#
# **You will learn**
#
# - what a feed-forward network computes, and how Adam, dropout and early stopping train it;
# - how to build one in Keras, and how to train a hundred at once;
# - how much a network's result depends on the effort spent on training it;
# - why the random seed is a parameter that you can overfit.
#
# Reading takes about 30 minutes. The quick edition runs in about a minute, and the book edition in about 15
# on two cores, on top of the forecasts that it shares with chapter 4.

# %% tags=["parameters", "remove-cell"]
edition = "quick"

# %% tags=["hide-input"]
from dataclasses import replace
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.stattools import acf
from volnb.backtest import cached, cached_map
from volnb.data.panel import annualised_volatility
from volnb.evaluate.ale import interaction_strength, local_effects, variable_importance
from volnb.evaluate.by_quantile import loss_by_quantile
from volnb.evaluate.compare import (
    asset_losses,
    daily_losses,
    loss_table,
    relative_loss_matrix,
    win_share,
)
from volnb.evaluate.confidence_set import confidence_p_values
from volnb.models.base import Regressor
from volnb.models.har import HAR
from volnb.models.keras_backend import load_keras
from volnb.models.networks import Network
from volnb.models.registry import get_model
from volnb.models.stacked_training import Stack
from volnb.report import Chapter, Claim, colour
from volnb.report.plots import heat_map, ratio_boxes
from volnb.studies.christensen import Study, published_ratios

chapter = Chapter(
    "05_neural_networks",
    edition,
    data="the Dow panel, 2003 to 2024, and the S&P 500, 1997 to 2013",
)
settings, study = chapter.settings, Study(chapter.edition)
main = study.designs["main"]
stocks = list(main.panel["asset"].unique())
example = settings.example if settings.example in stocks else stocks[0]

# %% [markdown]
# ## A regression that makes its own predictors
#
# A *unit* takes a weighted sum of its inputs, adds a constant, and passes the result through an *activation
# function* $g$. A *layer* is a row of units that read the same inputs. A feed-forward network hands the
# predictors $x_t$ from one layer to the next, and ends in a linear regression on the last of them:
#
# $$
# a_0 = x_t, \qquad a_k = g(B_k\, a_{k-1} + b_k) \quad (k = 1, \dots, K), \qquad
# \hat y_{t,h} = \beta_0 + \beta' a_K .
# $$
#
# The matrices $B_k$, the vectors $b_k$ and the coefficients $\beta$ are the *weights*. If $g$ were linear,
# the layers would collapse into one regression and we would be back at HAR. The paper uses the *leaky
# rectified linear unit*, or leaky ReLU,
#
# $$
# g(v) = \begin{cases} v & v \ge 0, \\ 0.01\, v & v < 0, \end{cases}
# $$
#
# which is a hinge. Each unit adds one crease to the regression surface, and the weights say where the crease
# lies and how sharp it is. With enough units a network can come as close as we like to any continuous
# function on a bounded region, as [Cybenko (1989)](cite:cybenko1989) proved for S-shaped activations. With
# a few thousand noisy days we cannot afford many. The paper's four networks are small pyramids: NN1 has one
# *hidden* layer of 2 units, NN2 has layers of 4 and 2, NN3 of 8, 4 and 2, and NN4 of 16, 8, 4 and 2.
#
# ### Training
#
# No formula gives the weights that minimise squared error, so we walk downhill. Start from random weights,
# take a *batch* of 32 days, compute the gradient of their mean squared error, and step against it. One pass
# through all the training rows is an *epoch*.
#
# How long should a step be? *Adam*, from [Kingma and Ba (2014)](cite:kingma2014), keeps moving averages of
# each weight's gradient $\nabla$ and of its square, both corrected for having started at zero, and moves the
# weight $\theta$ by
#
# $$
# \theta \leftarrow \theta - \eta\, \frac{\overline{\nabla}}{\sqrt{\overline{\nabla^2}} + \epsilon},
# $$
#
# where $\epsilon$ only guards against division by zero. When successive batches agree on the direction, the
# ratio is about one in size, and the weight moves by the *learning rate*, $\eta = 0.001$. When they disagree,
# it hardly moves. The predictors are standardised so that a step of 0.001 means the same for each.
#
# Three devices keep the network from learning noise.
#
# - **Dropout**, from [Srivastava et al. (2014)](cite:srivastava2014), silences each hidden unit at random
#   during training, and scales up the others to make good the loss. No unit can lean on another. In a linear
#   network the effect is a penalty much like ridge's.
# - **Early stopping** measures the error on the validation rows after each epoch. When it has not improved
#   for 100 epochs, the *patience*, training ends and the weights of the best epoch are restored.
# - **An ensemble** deals with luck. The surface has many valleys, and the random *seed* decides which one we
#   walk into. The paper trains 100 seeds, ranks them by validation error, and reports both the best single
#   one and the mean forecast of the best ten.
#
# ## One network by hand
#
# We take one stock, HAR's three predictors, and the first window of
# [chapter 4's main design](04_regularisation_and_trees.ipynb#more-predictors-and-rows-to-choose-on), `main`.
# The target is divided by its standard deviation, so that nothing depends on the units of variance.

# %%
X, y = main.first_window(HAR(), example)
train, check = slice(None, -main.validation), slice(-main.validation, None)
centre, spread, unit = X[train].mean(), X[train].std(), y[train].std()
inputs, target = ((X - centre) / spread).to_numpy(), (y / unit).to_numpy()

order = np.random.default_rng(0).permutation(len(target[train]))
validation = inputs[check], target[check]

# %% [markdown]
# Here is NN2 in Keras. `load_keras` is `import keras` with the JAX backend selected. We switch dropout off
# for now, because we mean to repeat this fit exactly with other code.

# %%
keras = load_keras()
by_hand = keras.Sequential([keras.Input((3,))])
for units in (4, 2):
    by_hand.add(keras.layers.Dense(units, keras.layers.LeakyReLU(0.01)))
    by_hand.add(keras.layers.Dropout(0.0))  # the study drops 0.2
by_hand.add(keras.layers.Dense(1))
by_hand.compile(keras.optimizers.Adam(learning_rate=0.001), loss="mse")

# %% [markdown]
# A network this small keeps the processor waiting on Python, and the study needs tens of thousands of them.
# So `volnb` *stacks* the seeds: every weight gets one more axis, with an entry for each seed, and one
# compiled Keras model moves them all at once. The seeds share no weight, so each should learn exactly what it
# would alone. To check, we start our network from the first weights of the stack's first seed, and train it.

# %%
stack = Stack(hidden=(4, 2))
first = stack.initial_weights(3, np.random.default_rng(1).spawn(8))
pairs = zip(first, by_hand.weights, strict=True)
by_hand.set_weights([weight[0].T.reshape(slot.shape) for weight, slot in pairs])

stop = keras.callbacks.EarlyStopping(patience=100, restore_best_weights=True)
effort = {
    "epochs": settings.hand_epochs,
    "batch_size": 32,
    "shuffle": False,
    "verbose": 0,
}
record = by_hand.fit(
    inputs[order], target[order], validation_data=validation, callbacks=[stop], **effort
)

# %% [markdown]
# Now eight seeds as one stack, on the same rows in the same order.

# %%
stacked = stack.train(
    (inputs[train], target[train]),
    validation,
    generators=np.random.default_rng(1).spawn(8),
    shuffler=SimpleNamespace(permutation=lambda rows: order),
    rates=np.full(8, 0.001),
    epochs=settings.hand_epochs,
    patience=100,
    batch=32,
)
gap = np.abs(stacked.history[:, 0] / record.history["val_loss"] - 1).max()
assert gap < 0.01
print(f"Largest relative gap between the two validation curves: {gap:.0e}")

# %% [markdown]
# On the left below, the dots should lie on one of the curves. Look also at how far apart the curves are. On
# the right, each model is asked what follows a month in which every day had the same variance.

# %% tags=["hide-input"]
line = HAR(filter="none").fit(X[train], y[train])
line_loss = np.mean((line.predict(X[check]) - y[check]) ** 2) / unit**2
level = np.geomspace(X["rv_22"].min(), X["rv_22"].max(), 100)
steady = pd.DataFrame(dict.fromkeys(X.columns, level))
responses = unit * stack.predict(
    stacked.weights, ((steady - centre) / spread).to_numpy()
)

fig, (left, right) = plt.subplots(1, 2)
epochs = np.arange(1, len(stacked.history) + 1)
left.plot(epochs, stacked.history / line_loss, color=colour("NN"), alpha=0.7)
left.plot(
    epochs,
    np.divide(record.history["val_loss"], line_loss),
    ".",
    color="black",
    label="Plain Keras",
)
left.axhline(1, color=colour("HAR"), linewidth=0.8)
left.set(title="Learning", xlabel="Epoch", ylabel="Validation MSE, relative to HAR")
left.set_ylim(0.95 * min(1, np.nanmin(stacked.history) / line_loss), 2)
left.legend()
past = annualised_volatility(level)
curves = right.plot(
    past, annualised_volatility(responses.clip(0)), color=colour("NN"), alpha=0.7
)
curves[0].set_label("NN2, eight seeds")
right.plot(
    past, annualised_volatility(line.predict(steady)), color=colour("HAR"), label="HAR"
)
right.set(
    title="What was learnt",
    xlabel="Past volatility, % a year",
    ylabel="Forecast, % a year",
)
right.legend()
chapter.figure(
    fig,
    f"Eight seeds of NN2 on {example}, without dropout. On the right, each is at its best epoch.",
    alt="Eight validation curves, one of them traced exactly by the dots of the plain Keras fit, "
    "and the eight fitted responses to past volatility beside HAR's.",
)

# %% tags=["remove-input"]
kept, wild = (
    np.nanmin(stacked.history, axis=0) / line_loss,
    annualised_volatility(responses[-1].clip(0)),
)
chapter.say(f"""
    The stack reproduces Keras, but the seeds do not reproduce each other. All have the same data and the same
    {by_hand.count_params()} weights to fit, and their best validation errors lie between {kept.min():.2f} and
    {kept.max():.2f} times HAR's. Yet after the wildest month they forecast volatilities from {wild.min():.0f}%
    to {wild.max():.0f}% (a negative variance is drawn as zero). "The network's forecast" means little until
    we say how the seed was chosen.
""")

# %% [markdown]
# ## The whole comparison
#
# The designs, the two predictor sets and the rival models are
# [chapter 4's](04_regularisation_and_trees.ipynb#the-study), and so are the rivals' refit intervals. The
# networks, as in the paper, are fitted once and never again. One fit gives two forecasts: `NN2` is the
# ensemble, and `NN2 single` its best seed.
#
# The paper leaves some details open, and these choices are ours.
#
# - Its "drop-out of 0.8" is read as the share of units *kept*, since dropping four in five would usually
#   silence a layer of two.
# - It speaks of a shrinking learning rate, but credits that to Adam, so we add no schedule.
# - It gives no batch size, so we use Keras's 32. We scale the target, and leave the output layer linear.
# - The seeds of a stack meet the rows in the same order, reshuffled in each epoch. Each has its own first
#   weights and its own dropout.

# %%
PYRAMIDS = ["NN1", "NN2", "NN3", "NN4"]


def network(name, design, predictors, horizon=1):
    short, medium = (design is study.designs[key] for key in ("short", "medium"))
    side = short or medium or horizon == 5  # the editions spend less on these
    return get_model(
        name,
        covariates=design.covariates(predictors),
        validation=design.validation,
        seeds=settings.side_seeds if side else settings.seeds,
        best=settings.side_best if side else settings.best,
        epochs=settings.epochs,
        learning_rate=settings.short_learning_rate if short else settings.learning_rate,
    )


def with_networks(others, name, predictors, horizon=1, **timing):
    """The forecast table `others`, followed by the four best seeds and the four ensembles."""
    design = study.designs[name]
    models = {n: network(n, design, predictors, horizon) for n in PYRAMIDS}
    nets = design.backtest(models, horizon, refit="never", **timing)
    singles = nets.assign(model=nets["model"] + " single", forecast=nets["single"])
    singles["filtered"] = nets["single_filtered"]
    return pd.concat([others, singles, nets], ignore_index=True)


one_day = {
    p: with_networks(study.forecasts("main", p), "main", p) for p in ("lags", "all")
}

# %% tags=["remove-input"]
SINGLES = [f"{name} single" for name in PYRAMIDS]
TITLES = {"lags": "Lags", "all": "All"}
ROWS = ["logHAR", "RandomForest", *SINGLES, *PYRAMIDS]
# The networks in the HAR rows of the paper's Tables 2 to 7 and 10 to 13: singles, then ensembles.
published_networks = {
    ("main", "lags", 1): [0.980, 0.966, 0.955, 0.984, 0.969, 0.958, 0.954, 0.990],
    ("main", "all", 1): [0.902, 0.893, 0.910, 0.929, 0.889, 0.885, 0.898, 0.944],
    ("main", "lags", 5): [0.955, 0.947, 0.929, 1.000, 0.951, 0.937, 0.925, 1.011],
    ("main", "all", 5): [0.877, 0.865, 0.882, 0.913, 0.857, 0.846, 0.855, 0.945],
    ("main", "lags", 22): [0.993, 0.989, 0.904, 1.027, 0.970, 0.958, 0.905, 1.068],
    ("main", "all", 22): [0.800, 0.816, 0.788, 0.902, 0.789, 0.786, 0.795, 0.964],
    ("short", "lags", 1): [0.866, 0.867, 0.865, 0.900, 0.835, 0.844, 0.861, 0.899],
    ("short", "all", 1): [0.835, 0.843, 0.862, 0.930, 0.802, 0.849, 0.827, 0.871],
    ("medium", "lags", 1): [1.006, 1.064, 1.059, 1.120, 0.983, 1.008, 1.050, 1.137],
    ("medium", "all", 1): [1.048, 1.061, 1.126, 1.203, 0.933, 0.996, 1.083, 1.183],
}
paper = pd.concat(
    [published_ratios(), pd.DataFrame(published_networks, SINGLES + PYRAMIDS)]
)
diverged = sum(
    table.groupby(["asset", "model"])["diverged"]
    .first()
    .unstack()[PYRAMIDS]
    .sum()
    .sum()
    for table in one_day.values()
)
chapter.say(f"""
    In this **main run** each ensemble is the best {settings.best} of {settings.seeds} seeds, trained for at most
    {settings.epochs} epochs; the paper has the best 10 of 100, and 500 epochs. Of the
    {2 * len(PYRAMIDS) * len(stocks) * settings.seeds:,} networks just trained, {diverged:.0f} diverged.
""")

# %% [markdown]
# ### One day ahead
#
# Here is chapter 4's [loss matrix](02_har.ipynb#reading-a-loss-matrix) with the networks added. It holds 20
# of the paper's 22 models; SHAR and HARQ join them on the index below. Look at the last eight columns, first
# in the row of HAR and then in that of logHAR.

# %% tags=["hide-input"]
matrices = {
    predictors: relative_loss_matrix(table) for predictors, table in one_day.items()
}
wins = {predictors: win_share(table) for predictors, table in one_day.items()}
matrix = matrices["all"].rename_axis(index="Benchmark", columns="Model")
ax = heat_map(
    matrix.mask(np.eye(len(matrix), dtype=bool)), wins["all"] > 0.5, limit=1.5
)
chapter.figure(
    ax.figure,
    "One-day MSE of the column relative to the row, with all predictors. A star marks a win at the 5% level "
    "on more than half of the stocks.",
    alt="A heat map of 20 models against each other, with stars on the significant wins.",
)
for predictors, title in {"all": "as a table", "lags": "with the lags alone"}.items():
    stars = np.where(wins[predictors].reindex_like(matrices[predictors]) > 0.5, "*", "")
    starred = matrices[predictors].map("{:.3f}".format) + stars
    chapter.table(starred, f"The same matrix {title}", folded=True)

# %% [markdown]
# Most of what follows keeps only chapter 4's two strongest models, logHAR and the random forest. The next table
# puts their ratios and the networks' beside the paper's. Look for models on which the two losses disagree.


# %% tags=["hide-input"]
def against_har(table):
    return loss_table(table, "HAR").drop("HAR")


scores = {
    ("main", predictors, 1): against_har(table) for predictors, table in one_day.items()
}
beside = {
    title: pd.concat(
        [paper["main", predictors, 1].rename("Paper"), scores["main", predictors, 1]],
        axis=1,
    ).loc[ROWS]
    for predictors, title in TITLES.items()
}
chapter.table(
    pd.concat(beside, axis=1),
    "One-day loss relative to HAR: the paper's MSE, and our MSE and QLIKE.",
)

# %% tags=["remove-input"]
lags, full = scores["main", "lags", 1], scores["main", "all", 1]
chapter.finding(
    """
    The networks do not lead: logHAR does, with either predictor set. Their ensembles are about level with HAR by
    MSE, none earns a star against it, and by QLIKE every one is worse. But these networks had a small part of
    the paper's training, and the section on seeds will show that this matters.
    """,
    holds=full.MSE.idxmin() == lags.MSE.idxmin() == "logHAR"
    and all(table.MSE[PYRAMIDS].between(0.94, 1.06).all() for table in (lags, full))
    and min(lags.QLIKE[PYRAMIDS].min(), full.QLIKE[PYRAMIDS].min()) > 1
    and all(share.loc["HAR", PYRAMIDS].max() <= 0.5 for share in wins.values())
    and settings.epochs < settings.close_epochs,
)

# %% [markdown]
# ### Stock by stock
#
# A model that you would trust has its whole box to the left of the line.

# %% tags=["hide-input"]
by_stock = {}
fig, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
for ax, (predictors, table) in zip(axes, one_day.items(), strict=True):
    losses = asset_losses(table)
    by_stock[predictors] = losses[ROWS].div(losses["HAR"], axis=0)
    ratio_boxes(by_stock[predictors], "MSE relative to HAR", ax=ax)
    ax.set_title(TITLES[predictors])
chapter.figure(
    fig,
    "One-day MSE relative to HAR, with the lags alone and with all predictors. Each dot is a stock.",
    alt="Box plots over stocks of the relative MSE of logHAR, the forest and the eight networks.",
)

# %% [markdown]
# Among so many pairwise tests some will reject by chance, so the paper also reports the *model confidence set*
# of [Hansen, Lunde and Nason (2011)](cite:hansen2011). It discards the worst model until those left cannot be
# told apart, and includes the best with 90% confidence
# ([chapter 9](09_evaluation.ipynb#many-forecasts-the-model-confidence-set)). A long bar below is a model that
# is seldom discarded.


# %% tags=["hide-input"]
def inclusion(table, loss="MSE"):
    columns = ["asset", "model", "horizon", "origin", "forecast", "actual"]
    return (cached(confidence_p_values, table[columns], loss) >= 0.1).mean()


included = {
    (predictors, loss): inclusion(table, loss)
    for predictors, table in one_day.items()
    for loss in ("MSE", "QLIKE")
}
fig, axes = plt.subplots(1, 4, figsize=(8, 4.8), sharey=True)
for ax, ((predictors, loss), rates) in zip(axes, included.items(), strict=True):
    ax.barh(rates.index, 100 * rates, color=[colour(name) for name in rates.index])
    ax.set(title=f"{TITLES[predictors]}, {loss}", xlabel="% of stocks", xlim=(0, 100))
    ax.set_ylim(len(rates) - 0.5, -0.5)
chapter.figure(
    fig,
    "How often each model stays in the 90% confidence set, one day ahead.",
    alt="Bars of inclusion rates for 20 models, by predictor set and by loss.",
)

# %% tags=["remove-input"]
ahead = (by_stock["all"] < 1).sum()
chapter.finding(
    f"""
    With all predictors, NN2 beats HAR on only {ahead["NN2"]} of the {len(stocks)} stocks. By MSE the confidence
    set is a blunt tool: even plain HAR survives for {included["all", "MSE"]["HAR"]:.0%} of them. QLIKE is sharper.
    With the same predictors it keeps logHAR for every stock, and no ensemble for more
    than {included["all", "QLIKE"][PYRAMIDS].max():.0%}.
    """,
    holds=included["all", "QLIKE"]["logHAR"] == 1
    and included["all", "QLIKE"][PYRAMIDS].max() < 0.5 < included["all", "MSE"]["HAR"]
    and ahead["NN2"] < 2 / 3 * len(stocks),
)

# %% [markdown]
# ### Calm days and wild ones
#
# On which days is the gain made? The paper sorts the test days by their outcome, as on the left below, which
# flatters a biased forecast on the days that happen to suit it
# ([chapter 9](09_evaluation.ipynb#a-trap-sorting-days-by-what-happened)). On the right we sort by HAR's
# forecast, which was known at the origin.

# %% tags=["hide-input"]
shown = ["HARX", "logHAR", "ElasticNet", "RandomForest", "NN2"]
few = one_day["all"].query("model == 'HAR' or model in @shown")
har_days = (
    few.query("model == 'HAR'").set_index(["asset", "origin"]).dropna(subset="actual")
)
sortings = {"realized variance": "actual", "HAR's forecast": har_days["forecast"]}
deciles = {
    name: loss_by_quantile(few, by=by, benchmark="HAR") for name, by in sortings.items()
}
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, (name, table) in zip(axes, deciles.items(), strict=True):
    for model, marker in zip(shown, "os^vD", strict=True):
        ax.plot(
            range(1, 11), table[model], marker=marker, color=colour(model), label=model
        )
    ax.axhline(1, color=colour("HAR"), linewidth=0.8)
    ax.set(xlabel=f"Decile of {name}", xticks=range(1, 11))
axes[0].set_ylabel("MSE relative to HAR")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
chapter.figure(
    fig,
    "One-day MSE relative to HAR, from the calmest tenth of days to the wildest. All predictors.",
    alt="Relative MSE of five models by decile, sorted by the outcome and by HAR's forecast.",
)

# %% tags=["remove-input"]
by_outcome, by_forecast = deciles.values()
chapter.finding(
    f"""
    logHAR and the forest beat HAR in every decile, however the days are sorted. The paper finds NN2 ahead
    throughout too, but ours traces a U on the left: {by_outcome.NN2.iloc[0]:.1f} times HAR's error on the calmest
    days, and only {by_outcome.NN2.min():.2f} times on middling ones. That is the mark of a forecast that hardly
    moves. Like a stopped clock, it is right on just those days that come to meet it, and on the right the dip
    all but vanishes.
    """,
    holds=all(
        table[["logHAR", "RandomForest"]].max(axis=None) < 1
        for table in deciles.values()
    )
    and by_outcome.NN2.iloc[0] > 1.5
    and by_outcome.NN2.min() < 0.5 < 0.85 < by_forecast.NN2.min(),
)

# %% [markdown]
# ### A week and a month ahead
#
# If the gains grow with the horizon, as the paper finds, the networks' rows below should grow bluer from left
# to right within each block.


# %%
def race(name, predictors, horizon=1):
    """HAR, the two strongest rivals and the networks, on one design."""
    design, models = study.designs[name], study.models(name, predictors)
    few = {n: models[n] for n in ("HAR", "logHAR", "RandomForest")}
    refit = design.refit if horizon == 1 else study.settings.long_refit
    others = design.backtest(few, horizon, refit=refit)
    return with_networks(others, name, predictors, horizon)


for horizon in settings.horizons[1:]:
    for predictors in TITLES:
        table = race("main", predictors, horizon)
        scores["main", predictors, horizon] = against_har(table)


# %% tags=["hide-input"]
def compact(ratio):
    return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"


def show_scores(columns, caption, warning=""):
    """Heat maps of MSE and QLIKE for some of the runs in `scores`, and the paper's figures under them."""
    fig, axes = plt.subplots(1, 2, figsize=(8, 3.9), sharey=True)
    for ax, loss in zip(axes, ("MSE", "QLIKE"), strict=True):
        table = pd.DataFrame(
            {label: scores[key].loc[ROWS, loss] for label, key in columns.items()}
        )
        heat_map(table.rename_axis(None), ax=ax, limit=1.8, text=compact)
        ax.set_title(f"{loss} relative to HAR")
        ax.tick_params(axis="x", rotation=0, labelsize=8)
        ax.axvline(len(columns) / 2 - 0.5, color="white", linewidth=4)
    chapter.figure(
        fig,
        caption + warning,
        alt="Two heat maps, of MSE and of QLIKE, with rows for logHAR, the forest and the eight networks.",
    )
    pairs = {
        (" ".join(label.split()), source): values
        for label, key in columns.items()
        if key in paper
        for source, values in (("Paper", paper[key]), ("Ours", scores[key]["MSE"]))
    }
    if pairs:
        chapter.table(
            pd.DataFrame(pairs, ROWS),
            "MSE relative to HAR, beside the paper's." + warning,
            folded=True,
        )


def by_horizon(design, predictor_sets=TITLES):
    return {
        f"{p}\nh={h}": (design, p, h) for p in predictor_sets for h in settings.horizons
    }


show_scores(
    by_horizon("main"),
    "Loss relative to HAR on the panel, by predictor set and horizon in days. At five days an ensemble is the "
    f"best {settings.side_best} of {settings.side_seeds} seeds.",
)

# %% tags=["remove-input"]
month = scores["main", "all", 22]
chapter.finding(
    f"""
    A month ahead the networks do gain: NN2 has {month.MSE["NN2"]:.3f}, close to the paper's
    {paper.loc["NN2", ("main", "all", 22)]:.3f}. But it does at least as well with the lags alone, so the
    covariates are not the cause, and by QLIKE it loses to HAR. In all twelve columns the best model is logHAR.
    """,
    holds=month.MSE["NN2"] < 0.85 < 1 < month.QLIKE["NN2"]
    and scores["main", "lags", 22].MSE["NN2"] < month.MSE["NN2"]
    and all((table.idxmin() == "logHAR").all() for table in scores.values()),
)

# %% [markdown]
# ### Other windows, other years, another market
#
# We turn to chapter 4's [other samples](04_regularisation_and_trees.ipynb#other-samples): the appendix's
# *short* and *medium* training sets, and the *later* years. Look for a row that is blue throughout.

# %%
for design in settings.appendix_designs:
    for predictors in TITLES:
        scores[design, predictors, 1] = against_har(race(design, predictors))

afterwards = with_networks(study.forecasts("later", "all"), "later", "all")
scores["later", "all", 1] = against_har(afterwards)
scores["later", "lags", 1] = against_har(race("later", "lags"))

# %% tags=["hide-input"]
others = {name: study.designs[name] for name in [*settings.appendix_designs, "later"]}
periods = "; ".join(
    f"{name}, {design.training:,} training rows and a test from {design.origins[1]:%Y} to {design.origins[-1]:%Y}"
    for name, design in others.items()
)
interval = study.settings.appendix_refit
mark = {"short": "†"} if interval > 1 else {}
columns = {f"{p}\n{d}{mark.get(d, '')}": (d, p, 1) for p in TITLES for d in others}
warning = f" † Ours is no fair test: HAR and the rivals are refitted only every {interval} days."
show_scores(
    columns,
    f"One-day loss relative to HAR in further designs: {periods}.",
    warning if mark else "",
)

# %% tags=["remove-input"]
first_fit, second_fit = others["short"].origins[: interval + 1][[0, -1]]
chapter.finding(
    f"""
    **Draw no conclusion from the short columns.** In this edition HAR and the rivals are never refitted during
    2008, where the paper refits them daily, so every ratio there has a different benchmark from the paper's.
    The medium design is refitted as seldom, and in both an ensemble is only the best {settings.side_best} of
    {settings.side_seeds} seeds. None of our verdicts rests on either.
    """,
    holds=first_fit.year < 2008 < second_fit.year,
)
later_lags, later = scores["later", "lags", 1], scores["later", "all", 1]
further = [scores[key].loc[ROWS] for key in columns.values() if key[0] != "short"]
later_few = afterwards[afterwards["model"].isin(["HAR", "logHAR", "NN2"])]
errors = daily_losses(later_few)["NN2"]
in_2020 = (
    errors[errors.index.get_level_values("origin").year == 2020].sum() / errors.sum()
)
chapter.finding(
    f"""
    In the medium and later designs no row is blue throughout, and the ensembles are red in every column. The
    later years are hardest on them: with all predictors NN2 has {later.MSE["NN2"]:.2f} times HAR's MSE, and
    {in_2020:.0%} of its squared error falls in 2020. Its weights date from 2017, while HAR was refitted. logHAR's
    MSE explodes too, as chapter 4 explained, but by QLIKE it beats HAR in every column.
    """,
    holds=all(
        table.loc[PYRAMIDS].min(axis=None) > 1 and table.QLIKE["logHAR"] < 1
        for table in further
    )
    and (pd.concat(further, axis=1).max(axis=1) > 1).all()
    and all(
        (
            scores["later", p, 1].MSE[PYRAMIDS] > scores["medium", p, 1].MSE[PYRAMIDS]
        ).all()
        for p in TITLES
        if "medium" in others
    )
    and later.MSE["logHAR"] > 2,
)

# %% [markdown]
# Last comes the index, the one series on which all 22 models meet.

# %% tags=["hide-input"]
on_index = {}
for p in settings.index_predictors:
    for h in settings.horizons:
        rest = study.forecasts("index", p, h)
        on_index[p, h] = with_networks(
            rest, "index", p, h, origins=rest["origin"].unique()
        )
        scores["index", p, h] = against_har(on_index[p, h])
days = study.designs["index"].origins
show_scores(
    by_horizon("index", settings.index_predictors),
    f"Loss relative to HAR on the index, {days[1]:%B %Y} to {days[-1]:%B %Y}, by predictor set and horizon in days.",
)
chapter.table(
    relative_loss_matrix(on_index[settings.index_predictors[-1], 1]),
    f"All 22 models on the index, with the predictor set '{settings.index_predictors[-1]}': one-day MSE of the "
    "column relative to the row",
    folded=True,
)

# %% tags=["remove-input"]
index_day = scores["index", settings.index_predictors[-1], 1]
chapter.finding(
    """
    The index is kinder to the networks. One day ahead with all predictors, every ensemble beats HAR by MSE,
    though none beats the forest. A month ahead a network has the lowest MSE of all, with either predictor set.
    Yet by QLIKE logHAR wins all six columns.
    """,
    holds=index_day.MSE[PYRAMIDS].between(index_day.MSE["RandomForest"], 1).all()
    and all(
        scores["index", p, 22].MSE.idxmin().startswith("NN")
        for p in settings.index_predictors
    )
    and all(scores["index", *key].QLIKE.idxmin() == "logHAR" for key in on_index),
)

# %% [markdown]
# ## Inside the network
#
# Weights are no use for explaining a network, since quite different weights give the same function. But
# chapter 4's [local effects and importance](04_regularisation_and_trees.ipynb#local-effects) need only
# forecasts. We compute them on the training rows, for NN2 and for HARX, which has the same predictors. Look for
# where the network's curves leave HARX's lines, and mind the scales.


# %% tags=["hide-input"]
def effects(model, X, y):
    fitted, training = clone(model).fit(X, y), X[: -main.validation]
    shares = variable_importance(fitted.predict, training)
    curves = {name: local_effects(fitted.predict, training, name) for name in X}
    table = pd.concat(curves, names=["predictor", "value"]).reset_index()
    return table.assign(importance=table["predictor"].map(shares))


rivals = {**study.models("main", "all"), "NN2": network("NN2", main, "all")}
windows = {h: [main.first_window(rivals["NN2"], s, h) for s in stocks] for h in (1, 22)}
explained = {}
for name in ("HARX", "NN2"):
    calls = [(rivals[name], *window) for window in windows[1]]
    explained[name] = pd.concat(cached_map(effects, calls), keys=stocks)

importance = pd.DataFrame(
    {
        name: table.groupby("predictor")["importance"].mean()
        for name, table in explained.items()
    }
)
fig, axes = plt.subplot_mosaic(
    [["rv_1", "rv_5", "bars"], ["vix", "momentum", "bars"]],
    figsize=(8, 4.6),
    width_ratios=[1, 1, 1.1],
)
labels = {
    "rv_1": "Today's variance, %²",
    "rv_5": "The week's variance, %²",
    "vix": "VIX, % a year",
    "momentum": "The week's return, %",
}
for predictor, label in labels.items():
    for name, table in explained.items():
        curve = table.loc[example].query("predictor == @predictor").iloc[1:-1]
        axes[predictor].plot(curve["value"], curve["effect"], color=colour(name))
    axes[predictor].set(
        xlabel=label, ylabel="Effect, %²" if predictor in ("rv_1", "vix") else ""
    )
ranked = 100 * importance.sort_values("NN2")
ranked.plot.barh(ax=axes["bars"], color=[colour(name) for name in ranked], width=0.8)
axes["bars"].set(xlabel="Importance, %", ylabel="")
chapter.figure(
    fig,
    f"Local effects on the one-day forecast for {example}, less the outer 1% of values (left), and importance "
    "averaged over stocks (right).",
    alt="Four local-effect curves of NN2 beside the lines of HARX, and bars of each predictor's importance.",
)

# %% tags=["remove-input"]
reach = {
    name: table.loc[example].groupby("predictor")["effect"].agg(np.ptp).sum()
    for name, table in explained.items()
}
chapter.finding(
    f"""
    Both models put the week's variance first and VIX second, and the network makes less of today's variance.
    But importances sum to one even for a model that responds to almost nothing. For {example} the network's
    effects span only {reach["NN2"] / reach["HARX"]:.0%} as much as HARX's: the stopped clock again. The section
    on seeds suggests why it learnt so little.
    """,
    holds=all(
        list(shares.nlargest(2).index) == ["rv_5", "vix"]
        for _, shares in importance.items()
    )
    and importance.NN2["rv_1"] < importance.HARX["rv_1"]
    and reach["NN2"] < reach["HARX"] / 2,
)


# %% tags=["hide-input"]
def interactions(model, X, y):
    fitted, training = clone(model).fit(X, y), X[: -main.validation]
    share = (
        interaction_strength(fitted.predict, training) / fitted.predict(training).std()
    )
    return pd.DataFrame({"Strength, %": 100 * share}).set_axis(
        share.index.map(" and ".join)
    )


window = windows[1][stocks.index(example)]
strengths = cached(interactions, rivals["NN2"], *window)["Strength, %"]
chapter.say(f"""
    By chapter 4's measure of interaction, this network's strongest pair of predictors has a strength of
    {strengths.max():.0f}%, and the median pair {strengths.median():.0f}%. Hinges interact even with random
    weights, so that is no evidence that the market works this way.
""")
chapter.table(
    strengths.head(5),
    f"The five strongest interactions in NN2 for {example}",
    digits=1,
    folded=True,
)

# %% [markdown]
# The paper credits its networks' monthly gain, like its forest's, to a longer
# [memory](04_regularisation_and_trees.ipynb#importance-and-memory). If so, NN2's curve should lie above HAR's
# on the right below.


# %% tags=["hide-input"]
def persistence(model, X, y):
    fitted = clone(model).fit(X, y).predict(X[: -main.validation])
    return pd.DataFrame({"correlation": acf(fitted, nlags=100)})


memory = {}
for horizon, by_asset in windows.items():
    model = clone(rivals["NN2"]).set_params(horizon=horizon)
    pair = {
        "HAR": [(rivals["HAR"], rows[X.columns], aim) for rows, aim in by_asset],
        "NN2": [(model, *window) for window in by_asset],
    }
    for name, calls in pair.items():
        correlations = pd.concat(cached_map(persistence, calls), axis=1)
        memory[horizon, name] = correlations.mean(axis=1)
memory = pd.DataFrame(memory)

fig, axes = plt.subplots(1, 2, figsize=(8, 2.6), sharey=True)
for ax, (horizon, title) in zip(
    axes, {1: "One day ahead", 22: "A month ahead"}.items(), strict=True
):
    for name, curve in memory[horizon].items():
        ax.plot(curve, color=colour(name), label=name)
    ax.set(title=title, xlabel="Lag, days")
axes[0].set_ylabel("Autocorrelation")
axes[0].legend()
chapter.figure(
    fig,
    "Autocorrelation of fitted values on the training rows, averaged over stocks.",
    alt="Autocorrelations of HAR's and NN2's fitted values, decaying over 100 days, at two horizons.",
)

# %% tags=["remove-input"]
monthly = memory[22].loc[1:]
chapter.finding(
    """
    It lies below at every lag, and still this network beat HAR's monthly MSE. Whatever it gained, it did not
    gain by a longer memory.
    """,
    holds=(monthly["NN2"] < monthly["HAR"]).all() and month.MSE["NN2"] < 1,
)

# %% [markdown]
# ## A trap: the lucky seed
#
# A disappointing network invites another try with another seed. Every try looks at the test period, and the
# one that gets reported is the one that looked best. To measure the harm we make a **close study** of NN2, the
# paper's winner, and keep the test forecasts of every seed. Outside the quick edition it has the paper's full
# 100 seeds and 500 epochs.


# %%
def every_seed(model, X, y, X_test):
    fitted = clone(model).fit(X, y)
    forecasts = fitted.member_forecasts(X_test.reset_index(drop=True))
    return fitted.members_.join(forecasts.T.add_prefix("day "), how="inner")


thorough = network("NN2", main, "all").set_params(
    seeds=settings.close_seeds, best=settings.close_best, epochs=settings.close_epochs
)
calls = []
for stock, window in zip(stocks, windows[1], strict=True):
    days = main.panel[main.panel["asset"] == stock].set_index("date")
    calls.append((thorough, *window, thorough.predictors(days).loc[main.origins[:-1]]))
members = dict(zip(stocks, cached_map(every_seed, calls), strict=True))

# %% [markdown]
# Each stock now has a table with a row per seed, best on validation first. `test_ratio` scores the mean
# forecast of any of its rows. Here is the wrong way to choose among them, and then the right one.

# %%
paths = {
    stock: table.filter(like="day ").to_numpy() for stock, table in members.items()
}
floors = {stock: aim.min() for stock, (_, aim) in zip(stocks, windows[1], strict=True)}
outcomes = {stock: har_days.loc[stock, "actual"].to_numpy() for stock in stocks}
har_mse = asset_losses(few)["HAR"].to_dict()


def averaged(stock, rows):
    forecast = paths[stock][rows].mean(axis=0)
    return np.where(forecast > 0, forecast, floors[stock])


def test_ratio(stock, rows):
    return np.mean((outcomes[stock] - averaged(stock, rows)) ** 2) / har_mse[stock]


alone = pd.DataFrame(
    {s: pd.Series([test_ratio(s, [k]) for k in range(len(paths[s]))]) for s in stocks}
)
choices = {
    "Wrong: the seed that is best on the test": alone.min(),
    "The seed that is best on validation": alone.iloc[0],
    "The ensemble of the best on validation": [
        test_ratio(s, slice(thorough.best)) for s in stocks
    ],
    "A seed taken at random": alone.mean(),
}
choices = pd.DataFrame(choices).mean().rename("MSE relative to HAR")
chapter.table(
    choices,
    f"Four ways to choose among {thorough.seeds} seeds of NN2. One day ahead, all predictors.",
)

# %% [markdown]
# How many seeds should an ensemble have? On the left below we add them one at a time: from the best on
# validation downwards, from the worst upwards, and in random order. Where the curves differ, the ranking
# holds information. On the right is the best epoch of each seed that made it into an ensemble.

# %% tags=["hide-input"]
fewest = min(len(path) for path in paths.values())
sizes = np.unique(np.geomspace(1, fewest, 14).round().astype(int))


def growth(ranking):
    return pd.Series(
        {
            n: np.mean([test_ratio(stock, ranking[:n]) for stock in stocks])
            for n in sizes
        }
    )


rng = np.random.default_rng(0)
at_random = pd.concat([growth(rng.permutation(fewest)) for _ in range(40)], axis=1)
best_first, worst_first = growth(np.arange(fewest)), growth(np.arange(fewest)[::-1])
stopped = pd.concat(
    {stock: table["best_epoch"].head(thorough.best) for stock, table in members.items()}
)

fig, (left, right) = plt.subplots(1, 2)
left.fill_between(
    sizes, *at_random.quantile([0.05, 0.95], axis=1).to_numpy(), color="grey", alpha=0.2
)
left.plot(at_random.mean(axis=1), color="grey", label="Random order")
left.plot(best_first, "o-", color=colour("NN"), label="Best first")
left.plot(worst_first, "--", color=colour("NN"), label="Worst first")
left.set(xscale="log", xlabel="Seeds averaged", ylabel="Test MSE relative to HAR")
left.xaxis.set_major_formatter("{x:g}")
left.legend()
right.hist(
    stopped,
    np.geomspace(0.9, thorough.epochs + 1, 11),
    color=colour("NN"),
    edgecolor="white",
)
right.set(xscale="log", xlabel="Best epoch", ylabel="Seeds in the ensembles")
right.xaxis.set_major_formatter("{x:g}")
chapter.figure(
    fig,
    "Ensemble size and early stopping for NN2, over all stocks. The band holds 90% of 40 random orders.",
    alt="Relative MSE against the number of seeds averaged, in three orders, and a histogram of best epochs.",
)

# %% tags=["remove-input"]
calm = np.mean([aim[check].mean() / aim[train].mean() for _, aim in windows[1]])
chapter.finding(
    f"""
    **Luck flatters.** The lucky seed reports {choices.iloc[0]:.3f}, where the honest ensemble earns
    {choices.iloc[2]:.3f}. Ranking does most of the honest work: taken best first, the seeds add nothing after
    the second or third, and the error rises again when the worst are let in.

    **Effort matters.** That ensemble is far better than the same network in the main run, which has
    {full.MSE["NN2"]:.3f}. It has more seeds to choose from, and more time: {(stopped > settings.epochs).mean():.0%}
    of the chosen seeds were at their best after epoch {settings.epochs}, where the main run had to stop. So the
    earlier sections may understate the networks. The page on [editions](../docs/editions.md) has more on this.

    **Early stopping can stop too early.** In the histogram's left hump, {(stopped <= 5).mean():.0%} of the chosen
    seeds were best within five epochs, when they had learnt next to nothing. The validation days were calm, with
    {calm:.0%} of the mean variance of the training days, which include 2008. On such days a low, flat forecast
    is hard to beat. That is the likely source of our stopped clock.
    """,
    holds=choices.iloc[0]
    < choices.iloc[2]
    < min(1, full.MSE["NN2"] - 0.05, choices.iloc[3])
    and best_first.loc[3:20].max() - best_first.min()
    < 0.01
    < best_first.iloc[-1] - best_first.min()
    and (stopped > settings.epochs).mean() > 0.4
    and (stopped <= 5).mean() > 0.2
    and calm < 0.6,
)

# %% [markdown]
# ## The paper beside us
#
# The rules for these claims were written before the run, but one choice was not. We first meant to judge every
# claim on the main run. After seeing how much effort matters, we moved the first four to the paper's settings:
# NN2's come from the close study, as does the claim about seeds, and NN3 gets a run of its own below.
#
# The other three stay with the main run, and say so where it has less training than the paper's. A miss there
# counts as a miss, though more training might reverse it. "Afterwards" always has the main run's training.

# %%
effort_of_paper = {
    name: thorough.get_params()[name] for name in ("seeds", "best", "epochs")
}
deeper = network("NN3", main, "lags").set_params(**effort_of_paper)
deep = pd.concat(
    [few.query("model == 'HAR'"), main.backtest({"NN3": deeper}, refit="never")]
)
deep_over_har = relative_loss_matrix(deep).loc["HAR", "NN3"]


# %% tags=["hide-input"]
def gain_from_averaging(tables):
    return np.mean(
        [table[PYRAMIDS].to_numpy() / table[SINGLES].to_numpy() for table in tables]
    )


def strong_wins(table):
    return win_share(table.query("model in ('HAR', 'NN2')"), level=0.01).loc[
        "HAR", "NN2"
    ]


def kept_in_set(rates):
    return f"{rates[PYRAMIDS].mean():.0%} against {rates['HAR']:.0%}"


def with_less_training(figure):
    return (
        figure
        if settings.epochs >= settings.close_epochs
        else f"{figure}, with less training"
    )


ensemble = np.concatenate([averaged(stock, slice(thorough.best)) for stock in stocks])
closely = har_days.reset_index().assign(model="NN2", forecast=ensemble)
closely = pd.concat([few.query("model in ('HAR', 'logHAR')"), closely])
over_har, over_log = relative_loss_matrix(closely).loc[["HAR", "logHAR"], "NN2"]
over_log_later = relative_loss_matrix(later_few).loc["logHAR", "NN2"]
significant, rates = strong_wins(closely), included["all", "MSE"]
averaging = gain_from_averaging([lags["MSE"], full["MSE"]])
seeds_ahead = (alone[example] < 1).mean()
reduced = (
    ", at this edition's fewer seeds and epochs"
    if settings.epochs < settings.close_epochs
    else ""
)
claims = [
    Claim(
        "With HAR's three lags alone, a network (the NN3 ensemble) beats HAR one day ahead",
        "its MSE relative to HAR is below 1",
        paper.loc["NN3", ("main", "lags", 1)],
        deep_over_har,
        deep_over_har < 1,
        with_less_training(f"{later_lags.loc['NN3', 'MSE']:.3f}"),
    ),
    Claim(
        "With all predictors, a network (the NN2 ensemble) beats HAR one day ahead",
        "its MSE relative to HAR is below 1",
        paper.loc["NN2", ("main", "all", 1)],
        over_har,
        over_har < 1,
        with_less_training(f"{later.loc['NN2', 'MSE']:.3f}"),
    ),
    Claim(
        "NN2's one-day gain over HAR, with all predictors, is significant for most stocks",
        "a Diebold-Mariano test rejects at 1% for over half of them",
        "over 50%",
        f"{significant:.0%}",
        significant > 0.5,
        with_less_training(f"{strong_wins(later_few):.0%}"),
    ),
    Claim(
        "With all predictors, NN2 also beats logHAR one day ahead",
        "its MSE relative to logHAR is below 1",
        0.983,
        over_log,
        over_log < 1,
        with_less_training(f"{over_log_later:.3f}"),
    ),
    Claim(
        f"Networks stay in the model confidence set far more often than HAR{reduced}",
        "with all predictors, the ensembles' mean rate is 20 points above HAR's",
        "about 80% against 20–40%",
        kept_in_set(rates),
        rates[PYRAMIDS].mean() - rates["HAR"] >= 0.2,
        kept_in_set(inclusion(afterwards)),
    ),
    Claim(
        f"An ensemble of networks beats its best single seed{reduced}",
        "the ratio of their one-day relative MSEs, over four networks and both predictor sets, is below 1",
        gain_from_averaging([paper["main", predictors, 1] for predictors in TITLES]),
        f"{averaging:.4f}",
        averaging < 1,
        gain_from_averaging([later_lags["MSE"], later["MSE"]]),
    ),
    Claim(
        f"With all predictors, NN2 gains more over HAR a month ahead than a day ahead{reduced}",
        "its relative MSE at 22 days is below 1, and below that at one day",
        paper.loc["NN2", ("main", "all", 22)],
        month.loc["NN2", "MSE"],
        month.loc["NN2", "MSE"] < min(1, full.loc["NN2", "MSE"]),
    ),
    Claim(
        f"Whatever its seed, NN2 beats HAR on {example}",
        "with all predictors, every seed has a one-day MSE below HAR's",
        "100%",
        f"{seeds_ahead:.0%}",
        seeds_ahead == 1,
    ),
]
chapter.claims(
    "Christensen et al.",
    claims,
    "The paper's claims about neural networks, and what we find.",
)

# %% tags=["remove-input"]
chapter.finding(
    f"""
    Trained as in the paper, NN2 beats HAR, by {1 - over_har:.1%} where the paper has 11.5%. But the gain is
    significant at 1% for only {significant:.0%} of the stocks, and logHAR, which takes a moment to fit, does better
    still. NN2 leads it afterwards only because logHAR's MSE explodes.

    Three verdicts are frail. The table's first two depend on our late choice: in the main run NN3 has
    {lags.MSE["NN3"]:.3f} and NN2 {full.MSE["NN2"]:.3f}, and both claims would fail. And ensembles and single seeds
    are all but tied, so that verdict could have gone either way.

    Why do we differ? We have candidates, and no proof. We lack each stock's implied
    volatility, which the paper finds among its networks' most important predictors. Our sample also
    begins two years later, and its stocks are not all the same. And as chapter 4 showed, one flash crash makes up
    most of the MSE. An error that all models share pulls every ratio towards one and leaves a test little power,
    but the paper's test period holds that day too.
    """,
    holds=max(over_har, deep_over_har, over_log_later) < 1 < over_log
    and min(full.MSE["NN2"], lags.MSE["NN3"]) > 1
    and later.MSE["logHAR"] > later.MSE["NN2"] > 1
    and significant < 0.5
    and abs(averaging - 1) < 0.01,
)

# %% [markdown]
# ### Is it the network, or the way it was set up?
#
# We try two changes to NN2, and report both whatever they show. The first is another reading of the paper.
# It standardises the inputs, but two notes on its regressions say that *all* variables are standardised, so
# perhaps the target was centred too. A barely trained network then forecasts the training mean, not zero.
# The second borrows logHAR's idea. The network reads the lags and VIX *in logs* and learns log variance, and
# one factor, estimated on the same window, removes the bias of going back to levels.


# %%
class LogNetwork(Network):
    def predictors(self, days):
        X = super().predictors(days)
        return X.assign(**np.log(X.filter(regex="^(rv_|vix$)")))

    def fit(self, X, y):
        super().fit(X, np.log(y) - np.log(y).mean())
        self.factor_ = np.mean(y.to_numpy() / np.exp(super().forecast(X)["forecast"]))
        return self

    def forecast(self, X):
        return self.factor_ * np.exp(super().forecast(X)[["forecast"]])


def variations(design):
    plain = network("NN2", design, "all").set_params(filter="none")
    centred = TransformedTargetRegressor(plain, transformer=StandardScaler())
    models = {
        "NN2, centred": Regressor(centred, plain.covariates),
        "NN2, in logs": LogNetwork(**plain.get_params()),
    }
    return design.backtest(models, refit="never")


# %% tags=["hide-input"]
varied = {}
for period, design, table in (
    ("The paper's years", "main", one_day["all"]),
    ("Afterwards", "later", later_few),
):
    known = table.query("model in ('HAR', 'logHAR', 'NN2')")
    varied[period] = against_har(pd.concat([known, variations(study.designs[design])]))
chapter.table(
    pd.concat(varied, axis=1),
    "Two variations on NN2: one-day loss relative to HAR, all predictors.",
)

# %% tags=["remove-input"]
then = varied["The paper's years"]
chapter.finding(
    """
    Centring changes little in the paper's years. Logs change a great deal: with the same layers and the main
    run's training, NN2 goes from losing to HAR to beating it under both losses. Still it does not catch logHAR,
    and afterwards its MSE explodes as logHAR's does. Here the scale of the target counts for more than the
    flexibility of the model.
    """,
    holds=abs(then.MSE["NN2, centred"] - then.MSE["NN2"]) < 0.03
    and (then.loc["logHAR"] < then.loc["NN2, in logs"]).all()
    and (then.loc["NN2, in logs"] < then.loc["NN2"] - 0.1).all()
    and then.loc["NN2, in logs"].max() < 1 < then.loc["NN2"].min()
    and varied["Afterwards"].MSE["NN2, in logs"] > 2,
)

# %% [markdown]
# ## Takeaways
#
# - A feed-forward network is a regression on predictors that it makes for itself. With leaky ReLU units it
#   is linear in pieces, and without an activation it is a linear regression again.
# - Small networks are slow because of overhead, not arithmetic. Stacked, a hundred seeds train together, and
#   each learns what it would alone.
# - Early stopping and the ranking of seeds both trust the validation rows. If those are unlike the training
#   rows, look at the epochs that were chosen. And a network that is cut short is a different model.
# - The seed is a parameter. Choose it on validation data or average over it, and score the test once.
# - Before you credit a flexible model with a gain over HAR, compare it with logHAR, by QLIKE as well as MSE,
#   and on a second period.
#
# ## Check yourself
#
# **1.** What does NN4 become if the slope of the leaky ReLU below zero is raised from 0.01 to 1?
#
# <details><summary>Answer</summary>
#
# A linear regression. Every layer is then a linear map, and so is their composition. With HAR's three lags
# it can represent exactly the forecasts that HAR can, with some hundreds of weights in place of four.
#
# </details>
#
# **2.** Tomorrow's predictors lie far above anything in the training rows. How do a random forest and a
# leaky ReLU network respond?
#
# <details><summary>Answer</summary>
#
# The forest cannot forecast more than the largest training target. The network continues in a straight
# line beyond its last crease, at a slope that few training days have tested. It can follow a crisis that
# the forest cannot, and it can be wildly wrong.
#
# </details>
#
# **3.** The best of 100 seeds has a validation MSE 10% below HAR's. Should you expect 10% on the test?
#
# <details><summary>Answer</summary>
#
# No. That figure is the lowest of 100 seeds, each at the best of up to 500 epochs, so part of it is luck
# on those particular days. Rows that were used to choose a model cannot also measure it.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1. Count the weights.** How many weights, constants included, has NN4 when it reads 12
# predictors? Store the number in `answer_1`.

# %% tags=["solution"]
widths = np.array([12, 16, 8, 4, 2, 1])
answer_1 = int((widths[:-1] + 1) @ widths[1:])
answer_1

# %% [markdown] tags=["solution"]
# Each unit has a weight for every unit of the layer before, and a constant. HARX needs 13 coefficients for
# the same predictors.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Does validation predict the test?** The rows of `alone` are the seeds in order of validation
# error, and its cells are their test errors. For each stock, compute Spearman's correlation between the
# two. Store the mean over stocks in `answer_2`.

# %% tags=["solution"]
answer_2 = alone.corrwith(alone.index.to_series(), method="spearman").mean()
print(f"{answer_2:.2f}")

# %% [markdown] tags=["solution"]
# At one, the validation rows would rank the seeds just as the test does. At zero, choosing the best ten
# would be no better than choosing any ten.

# %% [markdown] tags=["exercise"]
# **Exercise 3. What averaging earns.** Take the `thorough.best` leading rows of `paths[example]`, unfiltered,
# and the outcomes in `outcomes[example]`. By what share is the MSE of their mean forecast below the mean of
# their own MSEs? Store it in `answer_3`, and show that the gap equals the variance between the seeds.

# %% tags=["solution"]
leaders, truth = paths[example][: thorough.best], outcomes[example]
apart = np.mean((leaders - truth) ** 2)
together = np.mean((leaders.mean(axis=0) - truth) ** 2)
assert np.isclose(apart - together, leaders.var(axis=0).mean())
answer_3 = 1 - together / apart
print(f"{answer_3:.2%}")

# %% [markdown] tags=["solution"]
# The gap is a variance, so it is never negative: an ensemble cannot be worse than its average member. But
# it removes only the errors on which the seeds disagree. [Chapter 7](07_combinations.ipynb) builds on this.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Let the network roll.** The paper fits its networks once, and suggests that refitting would
# help them. Refit NN2 every 126 days on one stock. Does it help? Then try more stocks, a longer validation
# period, or no dropout, and decide beforehand how you will keep from choosing on the test.

# %% tags=["solution"]
one_stock = replace(main, panel=main.panel.query("asset == @example"))
nn2 = network("NN2", main, "all")
runs = [
    one_stock.backtest({"HAR": rivals["HAR"]}),
    one_stock.backtest({"NN2, fitted once": nn2}, refit="never"),
    one_stock.backtest({"NN2, refitted": nn2}, refit=126),
]
chapter.table(
    against_har(pd.concat(runs)), f"One-day loss relative to HAR for {example}."
)

# %% [markdown] tags=["solution"]
# This is a start, and one stock is an anecdote. A refit changes the validation rows as well as the training
# rows, so it may choose very different epochs. To compare many variants honestly, rank them on the paper's
# years, and score only the winner on the later ones.
