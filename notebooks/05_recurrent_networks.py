# %% [markdown]
# # 5.2 Recurrent networks
#
# Every model so far has been told how to remember: we averaged the past into a day, a week and a month before it saw
# a single number. A **recurrent network** reads the days one by one, and learns for itself what to keep.
# [Kamsvåg and Willard (2022)](../book/references.bib#kamsvag2022) use one to forecast the volatility of the S&P 500.
# Can a memory that is learnt beat one that was guessed?
#
# **You will learn** to
#
# - cut a time series into the sequences that a recurrent network reads;
# - build a simple recurrent network and an LSTM in Keras, and see what they remember;
# - distrust a plot in which the forecast hugs the outcome.
#
# It takes about 35 minutes, and builds on [feed-forward networks](05_neural_networks.ipynb).

# %% tags=["parameters"]
edition = "book"
asset = "AAPL"
window = 1000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

import volnb.api as vn

keras = vn.load_keras()
lesson = vn.Lesson(edition)
days = lesson.stock(asset, ["ret"]).set_index("date").dropna(subset="ret")

# %% [markdown]
# ## From rows to sequences
#
# A regression's example is a row. A recurrent network's example is a **sequence**: a small table with a line for
# each of the last 22 days, oldest first, and a column for each series. We give it two series, log variance and the
# return, and ask for tomorrow's log variance. The examples stack into an array with three axes:
#
# $$\text{origins} \times \text{days} \times \text{series}.$$
#
# As before, the last fifth of the origins is the test, and the `window` days before it are split three to one
# between training and validation. Means and standard deviations come from the training days alone.

# %%
steps = 22
series = pd.DataFrame({"log_rv": np.log(days["rv"]), "ret": days["ret"]})
origins = series.index[steps - 1 : -1]

cut = len(origins) * 4 // 5
past, test = origins[:cut][steps - window :], origins[cut:]
train, valid = past[: -(len(past) // 4)], past[-(len(past) // 4) :]

centre, spread = series.loc[train].mean(), series.loc[train].std()
z = (series - centre) / spread
target = z["log_rv"].shift(-1)


def sequences(dates):
    oldest_first = [z.shift(k).loc[dates] for k in reversed(range(steps))]
    return np.stack(oldest_first, axis=1)


print("Training examples:", sequences(train).shape)

# %% tags=["hide-input"]
last = target[train].idxmax()
example = sequences([last])[0]
fig, (top, bottom) = plt.subplots(2, figsize=(6.4, 3.3), sharex=True)
top.plot(range(1 - steps, 1), example[:, 0], "o-", color=vn.BLACK, label="Read")
top.plot(1, target[last], "*", color=vn.RED, markersize=12, label="Target")
top.set(ylabel="Log variance")
top.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
bottom.bar(range(1 - steps, 1), example[:, 1], color=vn.GREY)
bottom.set(xlabel="Days from the origin", ylabel="Return", xticks=range(-20, 1, 5))
lesson.figure(
    fig,
    f"One example for {asset}, in standard deviations: the days before its wildest training target.",
    alt="A line of log variances and bars of returns, followed by a star for the next day.",
)

# %% [markdown]
# ## A state that is passed on
#
# The **simple recurrent network** (RNN) of [Elman (1990)](../book/references.bib#elman1990) carries a few numbers
# $a_t$, its *hidden* **state**, from each day to the next. The state starts at zero. On each day it is mixed with that
# day's inputs $x_t$, and after the last day a regression turns it into the forecast:
#
# $$a_t = \tanh(B\, x_t + U a_{t-1} + b), \qquad \mu_t = \beta_0 + \beta' a_t.$$
#
# The activation $\tanh$ is S-shaped, and keeps the state between $-1$ and $1$. The same weights serve on every day,
# so a longer sequence needs no more of them. Picture a single unit without the $\tanh$: then
# $a_t = B x_t + U a_{t-1} + b$ is a moving average whose weights shrink by the factor $U$ each day. An RNN is
# several such averages that can bend, and feed one another.
#
# That picture also shows its weakness. What happened $k$ days ago reaches the forecast through $k$ multiplications,
# and so does the gradient by which training would learn that it mattered. Factors below one shrink it to nothing: the
# problem of the **vanishing gradient**.

# %% [markdown]
# ## A state with gates
#
# The **long short-term memory** (LSTM) of [Hochreiter and Schmidhuber (1997)](../book/references.bib#hochreiter1997)
# adds a second state, the *cell* $c_t$, which can pass from day to day almost untouched. In the form now usual,
#
# $$c_t = f_t\, c_{t-1} + i_t \tanh(B\, x_t + U a_{t-1} + b), \qquad a_t = o_t \tanh(c_t),$$
#
# unit by unit. The three **gates** lie between zero and one, and each is a small layer of its own that reads $x_t$
# and $a_{t-1}$:
#
# - the *forget* gate $f_t$ is the share of the old cell that is kept;
# - the *input* gate $i_t$ is the share of today's news that is let in;
# - the *output* gate $o_t$ is the share of the cell that is shown.
#
# So an LSTM is a moving average whose decay depends on the data. It could learn to forget a lone spike at once, and
# to hold on to a sell-off for weeks.
#
# ## Build them by hand
#
# In Keras the two differ by one word. Both are trained as in the last lesson, by Adam with early stopping.

# %%
validation = sequences(valid), target[valid].to_numpy()
effort = {"epochs": 40, "validation_data": validation, "validation_batch_size": 1000}
networks = {}
for name, layer in {"RNN": keras.layers.SimpleRNN, "LSTM": keras.layers.LSTM}.items():
    keras.utils.set_random_seed(0)
    net = keras.Sequential([keras.Input((steps, 2)), layer(8), keras.layers.Dense(1)])
    net.compile(keras.optimizers.Adam(0.01), loss="mse")
    stop = keras.callbacks.EarlyStopping(patience=8, restore_best_weights=True)
    net.fit(sequences(train), target[train], callbacks=[stop], verbose=0, **effort)
    networks[name] = net
    print(f"{name}: {net.count_params()} weights, best at epoch {stop.best_epoch + 1}")

# %% [markdown]
# There is no magic in `SimpleRNN`. Here is the formula above as a loop, run on the weights that Keras found. (Keras
# keeps examples in rows, so the matrices multiply from the right.)


# %%
def unroll(weights, examples, g=np.tanh):
    B, U, b, slopes, constant = weights
    state = np.zeros((len(examples), len(b)))
    for day in range(examples.shape[1]):
        state = g(examples[:, day] @ B + state @ U + b)
    return (state @ slopes + constant).ravel()


by_hand = unroll(networks["RNN"].get_weights(), sequences(test))
in_keras = networks["RNN"].predict_on_batch(sequences(test)).ravel()
print("Same as by hand:", np.allclose(in_keras, by_hand, atol=1e-4))

# %% [markdown]
# `vn.LagNetwork` is Kamsvåg and Willard's version, ready for a backtest. It reads and forecasts volatility instead of
# log variance, and has other activations, such as the plain ReLU, $\max(v, 0)$. It trains in a compiled loop of its
# own, but it is the same recursion: our loop on its weights gives its forecasts.

# %%
model = vn.LagNetwork(lags=[steps], activations=["relu"], correct_bias=False)
X = model.predictors(days)
model.fit(X.loc[past], days["rv"].shift(-1)[past])

output = unroll(model.weights_, model.windows(X.loc[test], steps), lambda v: v.clip(0))
volatility = model.target_centre_ + model.target_scale_ * output
theirs = model.forecast(X.loc[test])  # it raises a forecast that is too near zero
same = np.isclose(theirs["forecast"], volatility**2, rtol=1e-3) | theirs["filtered"]
print("Same as by hand:", same.all())

# %% [markdown]
# ## What did they learn to remember?
#
# A network's weights tell us little, but we can question it. Raise the log variance of one past day a little, in
# every test sequence, and see how far the forecast moves on average. That is the day's weight, as in
# [HAR's staircase](02_har.ipynb). For comparison we fit logHAR to the same training days, and question it in the
# same way.


# %%
def har_lags(examples):
    rv = np.exp(centre["log_rv"] + spread["log_rv"] * examples[:, :, 0])
    return np.log([rv[:, -k:].mean(axis=1) for k in (1, 5, 22)]).T


log_har = LinearRegression().fit(har_lags(sequences(train)), target[train])
predict = {name: net.predict_on_batch for name, net in networks.items()}
predict["logHAR"] = lambda examples: log_har.predict(har_lags(examples))

examples, weights = sequences(test), pd.DataFrame(columns=list(predict), dtype=float)
for ago in range(steps):
    nudged = examples.copy()
    nudged[:, -1 - ago, 0] += 0.1
    weights.loc[ago] = [
        (f(nudged) - f(examples)).mean() / 0.1 for f in predict.values()
    ]
spans = pd.cut(weights.index, [-1, 0, 4, np.inf], labels=["today", "1 to 4", "older"])
weights.groupby(spans, observed=True).sum().round(2)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3))
for name, style in {"RNN": "o--", "LSTM": "s-", "logHAR": "-"}.items():
    ax.plot(weights[name], style, color=vn.colour(name), label=name)
ax.set(xlabel="Days before the origin", ylabel="Weight", xticks=range(0, steps, 5))
ax.legend()
lesson.figure(
    fig,
    f"How far each past day moves the forecast for {asset}. Nobody told the networks that recent days matter most.",
    alt="Three curves of weights that start high at the origin and fall towards zero.",
)

# %% [markdown]
# For AAPL both networks have found roughly what Corsi guessed: today matters most, and the rest of the week comes
# next. But they give the older days less weight than logHAR does. Being able to remember is one thing. Learning
# from a few years of noise that many tiny weights add up to something is another.

# %% [markdown]
# ## A trap: the plot that looks right
#
# Many accounts of an LSTM end with a picture of its forecast on top of the outcome, and leave it there. Here is that
# picture for the first year of our test. Below it is the random walk, which merely repeats today's value.

# %%
forecasts = pd.DataFrame({n: f(examples).ravel() for n, f in predict.items()}, test)
forecasts["RW"] = z["log_rv"]
forecasts.corrwith(target).to_frame("correlation with the outcome").round(2)

# %% tags=["hide-input"]
year = forecasts.assign(outcome=target).iloc[:252]
year = vn.annualised_volatility(np.exp(centre["log_rv"] + spread["log_rv"] * year))
fig, axes = plt.subplots(2, figsize=(6.4, 4.2), sharex=True, sharey=True)
for ax, name, title in zip(axes, ["LSTM", "RW"], ["LSTM", "Random walk"], strict=True):
    ax.plot(year["outcome"], color=vn.GREY, linewidth=2, label="Outcome")
    ax.plot(year[name], color=vn.colour(name) if name == "LSTM" else vn.BLACK, lw=1.1)
    ax.set_title(title)
axes[0].legend()
fig.supylabel("Volatility, % a year", size="medium")
lesson.figure(
    fig,
    f"Two forecasts for {asset}. The one that has learnt nothing seems to catch every spike.",
    alt="The LSTM follows the outcome smoothly. The random walk seems to cover it exactly.",
)

# %% [markdown]
# The random walk is a day late for every spike, but at this scale the eye cannot see a day. Volatility is so
# persistent that *any* forecast built on the recent past follows it, and correlates well with it. A close fit to
# the eye is the persistence of the data, not the skill of the model.
#
# The repair is to compute a loss, and to set it against a benchmark that is hard to beat. The benchmark must also be
# given the same information. Our networks saw returns and logHAR did not, so we add a logHAR with today's return.


# %%
def with_return(examples):
    return np.column_stack([har_lags(examples), examples[:, -1, 1]])


fair = LinearRegression().fit(with_return(sequences(train)), target[train])
forecasts["logHAR with return"] = fair.predict(with_return(examples))
mse = (forecasts.sub(target[test], axis=0) ** 2).mean()
(mse / mse["logHAR"]).to_frame("test MSE of log variance, relative").round(3)

# %% [markdown]
# For AAPL the LSTM beats the random walk, whatever the picture said, and neither network beats logHAR, with or without
# the return. The picture does suggest one reason for that. A state that lies between $-1$ and $1$ puts a ceiling on
# the forecast, so that these networks, like [a forest](04_trees.ipynb), cannot follow a crisis worse than any they
# were trained on.
#
# ## Does it work?
#
# One stock, one seed and settings that we never tuned are not a fair trial.
# [The replication of Kamsvåg and Willard](replications/kamsvag_willard.ipynb) gives the simple recurrent network a
# better one on the S&P 500, with its size, activation and learning rate chosen on validation days. Its rivals there
# include GARCH, the subject of [the next chapter](06_garch.ipynb).
#
# `NN` is a feed-forward network and `RNN` a recurrent one. Both read past returns, and with `-RV` past realized
# volatility too.

# %%
ratios = vn.published_scores("kamsvag_willard", "ratios")
ratios = ratios[ratios["model"].isin(["NN", "RNN", "NN-RV", "RNN-RV"])]
lesson.figure(
    vn.plot_ratios(ratios, "logHAR"),
    "One-day loss relative to logHAR on the S&P 500, March 2020 to September 2021, with 95% intervals.",
    alt="A dot and an interval for four networks, under the MSE of volatility and QLIKE.",
    simulated=False,
)
ratios.set_index(["loss", "model"])[["ratio", "low", "high"]].round(2)

# %% [markdown]
# In that trial the recurrent network does better than the feed-forward one, and with realized volatility it draws
# level with logHAR. None beats it. Each row is one seed; the replication shows how much the seed matters.

# %% [markdown]
# ## Takeaways
#
# - A recurrent network reads a sequence one day at a time, with the same weights, and carries a state.
# - An RNN is a set of moving averages that can bend. An LSTM's gates let their decay depend on the data.
# - Volatility's memory is simple, and HAR has most of it built in. A network must spend scarce data to learn it.
# - Any forecast of a persistent series looks good in a plot. Compare losses, with a benchmark that saw the same data.

# %% [markdown]
# ## Exercises
#
# Give your own variables new names, since the checks use the lesson's.

# %% [markdown] tags=["exercise"]
# **Exercise 1. The price of gates.** Count the weights of an LSTM with 32 units that reads 3 series, with the
# regression that closes it. Store the number in `answer_1`. Test your formula on the network above.

# %% tags=["solution"]
units, inputs = 32, 3
answer_1 = 4 * units * (inputs + units + 1) + units + 1
print(answer_1)

# %% [markdown] tags=["solution"]
# The news and the three gates each have a $B$, a $U$ and a $b$. The number of days does not enter. Set the result
# beside the number of training examples.

# %% [markdown] tags=["exercise"]
# **Exercise 2. Do falls matter more?** In a copy of `examples`, set the return of the origin day to $-2$ standard
# deviations, and in another to $+2$. Store in `answer_2` the LSTM's mean forecast after the fall less that after the
# rise, in the standardised units that the network puts out.

# %% tags=["solution"]
fall, rise = examples.copy(), examples.copy()
fall[:, -1, 1], rise[:, -1, 1] = -2, 2
answer_2 = float((predict["LSTM"](fall) - predict["LSTM"](rise)).mean())
print(f"{answer_2:.2f}")

# %% [markdown] tags=["solution"]
# A positive gap is the [leverage effect](01_stylised_facts.ipynb): volatility rises more after a fall. For AAPL the
# network has found it unaided.

# %% [markdown] tags=["exercise"]
# **Exercise 3. A network of one unit.** Put a moving average in the network's place. Smooth `z["log_rv"]` by
# $a_t = 0.3\,x_t + 0.7\,a_{t-1}$, starting from its first value, and use $a_t$ as the forecast. Store its test MSE,
# relative to logHAR's, in `answer_3`.

# %% tags=["solution"]
smooth = z["log_rv"].ewm(alpha=0.3, adjust=False).mean()
answer_3 = ((smooth - target)[test] ** 2).mean() / mse["logHAR"]
print(f"{answer_3:.3f}")

# %% [markdown] tags=["solution"]
# For AAPL this one line of pandas, with nothing fitted, beats both networks.

# %% [markdown] tags=["exercise"]
# **Exercise 4. Give it a better chance.** A network needs more data than a regression, and one seed is an anecdote.
# Try a longer `window`, an ensemble of seeds, or `keras.layers.GRU`, a lighter cousin of the LSTM. Or pool the
# sequences of many stocks. Choose on the validation days. Does anything beat logHAR with the return?

# %% tags=["solution"]
held_out = {name: f(validation[0]).ravel() for name, f in predict.items()}
held_out["RNN and LSTM"] = (held_out["RNN"] + held_out["LSTM"]) / 2
held_out["logHAR with return"] = fair.predict(with_return(validation[0]))
misses = pd.DataFrame(held_out).sub(validation[1], axis=0)
(misses**2).mean().to_frame("validation MSE").round(3)

# %% [markdown] tags=["solution"]
# This starts with the cheapest idea, an average of the two networks. These days chose their epochs, so the table
# flatters the networks a little. Only the test can settle it, and only once.

# %% [markdown] tags=["slides", "remove-cell"]
# # 5.2 Recurrent networks
#
# HAR is told how to remember: by day, week and month. Can a memory that is learnt beat one that was guessed?
#
# ## An example is now a sequence
#
# - It has a line for each of the last 22 days, oldest first.
# - Each line holds that day's log variance and return.
# - The target is tomorrow's log variance.
#
# With an example for each day that we forecast from, its *origin*, the data is an array with three axes:
#
# @formula \text{origins} \times
#
# ## One example, and its target
#
# @figure A line of log variances and bars of returns
#
# ## A recurrent network carries a state
#
# Each day's inputs $x_t$ are mixed into the hidden **state** $a_t$. After the last day, a regression gives the forecast $\mu_t$:
#
# @formula a_t = \tanh(B\, x_t + U a_{t-1} + b), \qquad \mu_t
#
# This is the **simple recurrent network** (RNN). The same weights $B$, $U$ and $b$ serve on every day.
#
# ## Without the tanh, it is a moving average
#
# Take one unit, drop $\tanh$ and $b$, and substitute the equation into itself:
#
# $$a_t = B\,x_t + U a_{t-1} = B\,(x_t + U x_{t-1} + U^2 x_{t-2} + \dots).$$
#
# With $0 < U < 1$, old days fade. An RNN is several such averages that can bend, and feed one another.
#
# ## The gradient vanishes with distance
#
# For one unit, $\partial a_t / \partial a_{t-1} = U\,(1 - a_t^2)$. By the chain rule,
#
# $$\frac{\partial a_t}{\partial a_{t-k}} = \prod_{j=0}^{k-1} U\,(1 - a_{t-j}^2).$$
#
# Factors below one shrink this to nothing. Training then cannot learn that an old day mattered.
#
# ## An LSTM adds a cell that can pass untouched
#
# The **long short-term memory** keeps a second state, the *cell* $c_t$:
#
# @formula c_t = f_t
#
# where the **gates** $f_t$, $i_t$ and $o_t$ lie between zero and one. Each is a small layer that reads $x_t$ and $a_{t-1}$.
#
# ## Gates let the decay depend on the data
#
# - The *forget* gate $f_t$ is the share of the old cell that is kept.
# - The *input* gate $i_t$ is the share of today's news that is let in.
# - The *output* gate $o_t$ is the share of the cell that is shown.
#
# With $f_t$ near one, the cell and its gradient survive for many days.
#
# ## In Keras, the two differ by one word
#
# ```python
# layer = keras.layers.LSTM  # or keras.layers.SimpleRNN
# net = keras.Sequential(
#     [keras.Input((22, 2)), layer(8), keras.layers.Dense(1)]
# )
# ```
#
# @result networks = {}
#
# ## What did they learn to remember?
#
# 1. Raise one past day's log variance a little, in every test sequence.
# 2. See how far the forecast moves on average. That is the day's weight.
# 3. Do the same for **logHAR**, the regression on the log variance of the last day, week and month.
#
# ## The networks find roughly what HAR guessed
#
# @figure Three curves of weights
#
# ## A trap: the plot that looks right
#
# Many accounts end with a forecast drawn over the outcome. Try that with the **random walk** (RW), which only repeats
# today's value.
#
# @result forecasts.corrwith
#
# Its correlation is about as high as any, and its plot will look better.
#
# ## The forecast that learnt nothing looks best
#
# @figure The LSTM follows the outcome smoothly
#
# > The random walk is a day late for every spike, but at this scale the eye cannot see a day.
#
# ## Compute a loss, against a fair benchmark
#
# The networks saw returns, so logHAR gets the return too. Each mean squared error (MSE) is divided by plain logHAR's.
#
# @result def with_return
#
# ## A fairer trial, on the S&P 500
#
# - `NN` is a feed-forward network, and `RNN` a recurrent one. Their settings are chosen on validation days.
# - Both read past returns, and with `-RV` past realized volatility too.
# - The losses are the MSE of volatility, not of variance, and QLIKE, $y/\hat y - \log(y/\hat y) - 1$.
#
# ## The best network draws level with logHAR
#
# @figure A dot and an interval for four networks
#
# ## Takeaways
#
# - A recurrent network reads a day at a time, with the same weights, and carries a state.
# - An LSTM's gates let its decay depend on the data.
# - HAR has most of volatility's memory built in. A network must spend scarce data to learn it.
# - Any forecast of a persistent series looks good in a plot: compare losses.
