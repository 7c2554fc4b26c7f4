# %% [markdown]
# # Christensen, Siggaard and Veliyev (2022): does machine learning beat HAR?
#
# The forest and the network score somewhat better than plain HAR at a day, but in three test years, where one day
# makes most of the squared error, we cannot tell that gain from luck, and we lack the predictor that they value most
# in the paper: each stock's implied volatility. They probably use extra predictors better than a linear HAR does, but
# probably lose to the same regression in logs; that reversal rests on a logHAR much stronger than the paper's, and becomes a
# tie under a second reading of one footnote, which is a guess that we made afterwards. We come near the forest's
# great gain at a month only if it may train on targets that have not yet ended, which does not show that the paper's
# did.

# %% tags=["parameters"]
edition = "book"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import volnb.api as vn
from volnb_book.pages.worst_day import without_worst_day, worst_day
from volnb_book.studies.christensen.printed import OVER_HAR, TABLE_1, TABLE_9, TABLE_14
from volnb_book.studies.christensen.scores import loghar_by_fitted_variance
from volnb_book.studies.christensen.setup import CBOE, HARS, IMPLIED, MAIN, PREFERRED

page = vn.Replication("christensen", edition)
BEST = ["RandomForest", "NN2"]
main = page.forecasts("main", [*HARS, *PREFERRED])
later = page.forecasts("later", ["HAR", "HARX", "logHAR", *PREFERRED])
lags = page.forecasts("main-lags", ["HAR", "logHAR", "NN2"], 1)
later_lags = page.forecasts("later-lags", ["HAR", "logHAR", "NN2"], 1)
day, month = main.query("horizon == 1"), main.query("horizon == 22")
later_day = later.query("horizon == 1")
panel = page.panel("later")


def effect(table, models, rival, weights, loss="MSE", block=None):
    """The mean ratio of `models` to `rival`, summed over horizons with these `weights`."""
    table = table[table["model"].isin([*models, rival])]
    losses = {h: vn.daily_losses(table[table["horizon"] == h], loss) for h in weights}
    daily = pd.concat(losses, axis=1).unstack("asset").sort_index(axis=1)

    def statistic(means):
        return sum(
            weight * (means[h, model] / means[h, rival]).mean(axis=1) / len(models)
            for h, weight in weights.items()
            for model in models
        )

    return vn.effect_interval(
        daily, statistic, block=block or max(22, 3 * max(weights))
    )


def at_risk(table, alpha=0.05):
    open_to_close = 100 * np.log(panel["close"] / panel["open"])
    return vn.value_at_risk(table, panel.assign(ret=open_to_close), alpha)


def second_reading(split):
    """logHAR at each horizon, with the variance of the fitted values in its correction."""
    model, days = split.models(["logHAR"])["logHAR"], page.panel("main")
    return pd.concat(
        loghar_by_fitted_variance(days, model, h, split.window, split.start)
        for h in (1, 5, 22)
    )


def training_rows(split, days):
    """HARX's predictors, then tomorrow's variance, in one stock's first training set."""
    days = days.set_index("date").iloc[: 22 + split.training]
    X = split.models(["HARX"])["HARX"].predictors(days)
    return X.assign(target=days["rv"].shift(-1)).dropna()


def share_of_implied_volatility():
    """A regression's slopes depend only on means of products, so those are what we resample."""
    products = {}
    for asset, days in page.panel("implied").groupby("asset"):
        rows = training_rows(IMPLIED, days)
        z = ((rows - rows.mean()) / rows.std()).assign(one=1).to_numpy()
        i, j = np.triu_indices(z.shape[1])
        products[asset] = pd.DataFrame(z[:, i] * z[:, j], rows.index)

    def share(means):
        m = np.empty((len(means), z.shape[1], z.shape[1]))
        m[:, i, j] = m[:, j, i] = means
        cov = m[:, :-1, :-1] - m[:, :-1, -1:] * m[:, -1:, :-1]
        slopes = np.linalg.solve(cov[:, :-1, :-1], cov[:, :-1, -1:])[..., 0]
        size = abs(slopes) * np.sqrt(cov.diagonal(axis1=1, axis2=2)[:, :-1])
        return size[:, rows.columns.get_loc("atm_iv")] / size.sum(axis=1)

    return vn.effect_interval(
        pd.concat(products, axis=1),
        lambda means: np.mean([share(means[asset]) for asset in products], axis=0),
    )


# %% tags=["hide-input"]
ONE_DAY, EVERY, GROWTH = {1: 1}, dict.fromkeys([1, 5, 22], 1 / 3), {22: 1, 1: -1}
claims = {  # the forecasts, those of later years, and the effect
    "forest-and-network-beat-har": (main, later, BEST, "HAR", ONE_DAY),
    "networks-on-lags": (lags, later_lags, ["NN2"], "HAR", ONE_DAY),
    "more-from-predictors": (main, later, PREFERRED, "HARX", ONE_DAY),
    "beats-the-best-har": (main, later, BEST, "logHAR", EVERY),
    "gains-grow-with-horizon": (main, later, BEST, "HAR", GROWTH),
}
guessed = pd.concat([main.query("model != 'logHAR'"), second_reading(MAIN)])
for key, (table, afterwards, *what) in claims.items():
    page.judge(
        key,
        effect(table, *what),
        later=effect(afterwards, *what),
        qlike=effect(table, *what, "QLIKE"),
        without_worst_day=effect(without_worst_day(table), *what),
        other=effect(guessed, *what) if "logHAR" in what else None,
    )
risk, tick = at_risk(day), (BEST, "HAR", ONE_DAY, "tick")
page.judge(
    "better-value-at-risk",
    effect(risk, *tick),
    later=effect(at_risk(later_day), *tick),
    without_worst_day=effect(without_worst_day(risk, loss="tick"), *tick),
)
page.judge("implied-volatility-matters", None, other=share_of_implied_volatility())
page.verdicts("""Seven of the paper's claims on our data, with 95% intervals. The gains over plain HAR are uncertain, and the
    gain over logHAR, as the paper's text defines it, has the wrong sign.""")

# %% [markdown]
# ## What the paper did, and what we did
#
# [Christensen, Siggaard and Veliyev (2022)](../../book/references.bib#christensen2022) race 22 models on the realized
# variance of Dow stocks. Six are HARs. The rest are [penalised regressions](../04_regularisation.ipynb),
# [trees](../04_trees.ipynb) and [neural networks](../05_neural_networks.ipynb), with little tuning. Each runs on
# HAR's three lags, and again with nine more predictors, which turn HAR into HARX. The other HARs, such as logHAR, get
# them too and keep their names. We follow the three learners that the paper prefers: the elastic net, the random
# forest and NN2, a network with hidden layers of four and two units. A *ratio* is one model's loss over another's on
# each stock, averaged over the stocks. The loss is the mean squared error (MSE) unless we name another.
#
# | | The paper | Here |
# |---|---|---|
# | Stocks | 29, from cleaned trades, 2001 to 2017 | 26 from a [public table](../../book/data_sources.md), 2003 to 2017; 23 are the paper's |
# | Days to train, validate, test | 2,964, 424, 847 | 2,628, 375, 751: the same shares, testing from January 2015 |
# | Own implied volatility | Model-free, for every stock | **Absent** from the main run; studied apart, on other years |
# | Earnings | One indicator | Two, for today and tomorrow, since we lack the hour of each report |
# | Business conditions, policy uncertainty | Timing not stated | A day late, as later revised |
# | HARs | Six, refitted daily; a negative forecast becomes the least target | Four, likewise; SHAR and HARQ on other data |
# | logHAR's bias correction | Footnote 11: its words say the variance of the residuals, and its symbols that of the fitted values | The residuals', which is the usual correction. The other is shown beside the fourth claim |
# | Elastic net | Tuned daily over 1,000 penalties and 10 mixes | The same, with the penalty scaled as in `glmnet` |
# | Forest | 500 trees, node size 5, refitted daily | The same at a day, with either set of predictors. Refitted **weekly** at 5 and 22 days and on other data, and **monthly** in the later years, the shorter training sets and the other markets |
# | Boosting | Refitted daily | The same at a day, and **weekly** at 5 and 22 days. No claim rests on it |
# | Bagging | Refitted daily | Refitted **weekly**. No claim rests on it |
# | NN2 | Fitted once; the best 10 of 100 seeds; 500 epochs; a dropout rate of 0.8 | The same, but we read 0.8 as the share of hidden units *kept*; batches of 32; a target that is scaled but not centred |
# | Targets of 5 and 22 days | Overlap not discussed | A row is used only once its target has ended |
# | Value at risk | Filtered historical simulation; history not stated | From each model's own test forecasts, after the first 100 |
# | Tests | Diebold-Mariano by stock, lags not stated; confidence sets of 22 models | The same at 5%, allowing for losses that cluster; sets of seven; an interval for the average |
#
# The claims were fixed before these forecasts were scored, but an earlier, lighter run had been seen. Each is judged
# by [the book's one rule](../../book/verdicts.md), and the list above says what was amended since. Two more, on
# persistence and on how the models rank the predictors, rest on charts alone and get no verdict. The paper's Figures 1
# and 2 are diagrams, and its Table 15 is the settings above.

# %% tags=["hide-input"]
stocks = dict(list(page.panel("main").groupby("asset")))
harx = MAIN.models(["HARX"])["HARX"]
X = pd.concat(
    {name: harx.predictors(days.set_index("date")) for name, days in stocks.items()}
)
X[["rv_1", "rv_5", "rv_22"]] = vn.annualised_volatility(X[["rv_1", "rv_5", "rv_22"]])
X[["tbill_change", "volume_change", "ads"]] *= 100
NAMES = {
    "rv_1": "Day",
    "rv_5": "Week",
    "rv_22": "Month",
    "atm_iv": "Implied volatility",
    "iv": "Implied volatility",
    "earnings": "Earnings today",
    "earnings_next": "Earnings tomorrow",
    "vix": "VIX",
    "policy_uncertainty": "Policy uncertainty",
    "tbill_change": "Bill rate, change",
    "hang_seng_squared": "Hang Seng, squared",
    "momentum": "Momentum",
    "volume_change": "Volume, change",
    "ads": "Business conditions",
}
ours = pd.DataFrame({"Mean": X.mean(), "SD": X.groupby(level=0).std().mean()})
table_1 = pd.concat({"Paper": TABLE_1, "Ours": ours}, axis=1, join="inner")
page.table(
    table_1.rename(NAMES),
    "The predictors, beside the paper's Table 1 and in its units",
    digits=2,
    folded=True,
)

# %% [markdown]
# ## Do the learners beat HAR?
#
# At one day the forest and NN2 land near the paper's figures, with intervals that also include no gain. HARX gains a
# little on HAR at a day in the paper, and nothing here, which helps the learners to their confirmed lead over it. In
# both it does worse the further it looks. The surprise is logHAR. In the paper it ties with the forest and NN2 at a
# day and falls behind afterwards. Here it is ahead at every horizon, and the forest's great monthly gain is missing.


# %% tags=["hide-input"]
def cross(ax, figures):
    """Mark the paper's figures, one on each row of a panel of ratios."""
    ax.plot(figures, range(len(figures)), "x", color=vn.BLACK, markersize=7)


RIVALS = ["HARX", "logHAR", "LevHAR", *PREFERRED]
paper = OVER_HAR.loc[RIVALS, [3, 5, 7]].set_axis([1, 5, 22], axis=1)
ratios = page.scores("ratios").query("model in @RIVALS")
fig = vn.plot_ratios(ratios.query("loss == 'MSE'"), by="horizon")
for ax, horizon in zip(fig.axes, paper, strict=True):
    cross(ax, paper[horizon])
page.figure(
    fig,
    """MSE with all the predictors: our dots and intervals, and crosses from the paper's Tables 3, 5 and 7. Our
    logHAR does better than the paper's, and our forest worse.""",
    alt="A dot and an interval for each model's MSE relative to HAR, and a cross for the paper's.",
)
grid = ratios.pivot(index="model", columns=["loss", "horizon"], values="ratio")
grid = pd.concat([pd.concat({"MSE, paper": paper}, axis=1), grid], axis=1)
page.table(grid, "The same ratios as numbers, and under QLIKE", folded=True)
by_horizon = dict(list(main.groupby("horizon")))
page.table(
    pd.concat({h: vn.relative_loss_matrix(t) for h, t in by_horizon.items()}),
    "Our Tables 3, 5 and 7: by horizon, the column's MSE relative to the row's",
    folded=True,
)

# %% [markdown]
# ### Two readings of a footnote
#
# The fourth claim is reversed largely because our logHAR is so much stronger than the paper's. That holds on the lags
# alone too, where it has nothing to tune and we lack no predictor. So the two may not be the same model.
#
# logHAR forecasts a logarithm $\hat f$, and the paper's footnote 11 turns that into
# $\exp(\hat f + \tfrac12 \operatorname{var}[\hat f])$. Its words call $\operatorname{var}[\hat f]$ "the variance of the
# residuals". That is the correct form, the one that we fixed beforehand, and the one that gives the verdict. But its
# symbols denote the variance of the *fitted values*, which is larger, and raises every forecast.
#
# **The second reading is a guess made afterwards**: the best of four that were tried once the gap had been seen. With
# all the predictors it comes close to the paper's logHAR at each horizon, and the learners then tie with logHAR. On the
# lags alone it closes only a half to two thirds of the gap. Neither reading finds the gain that the paper reports.

# %% tags=["hide-input"]
on_lags = page.forecasts("main-lags", ["HAR", "logHAR"])
guessed_lags = pd.concat([on_lags.query("model == 'HAR'"), second_reading(MAIN.lags)])
footnote = {}
for title, first, (by_words, by_symbols) in (
    ("All predictors", 3, (main, guessed)),
    ("Lags only", 2, (on_lags, guessed_lags)),
):
    footnote[title, "The paper"] = list(
        OVER_HAR.loc["logHAR", [first, first + 2, first + 4]]
    )
    for name, table in {"Residuals": by_words, "Fitted values": by_symbols}.items():
        pair = table[table["model"].isin(["HAR", "logHAR"])]
        footnote[title, name] = [
            vn.loss_table(own, "HAR", "MSE").loc["logHAR", "MSE"]
            for _, own in pair.groupby("horizon")
        ]
page.table(
    pd.DataFrame(footnote, ["A day", "A week", "A month"]).T,
    "logHAR's MSE relative to HAR in the paper, and here by the variance in its correction.",
)

# %% [markdown]
# Everywhere else on this page, logHAR follows the footnote's words.
#
# ### Stock by stock
#
# The paper marks a gain when a Diebold-Mariano test finds it on more than half of the stocks, as it does for its
# networks at one day. Its model confidence sets (Figure 4) keep the networks for about 80% of stocks, logHAR often
# too, and HAR for 20% to 40%. Here only logHAR beats HAR on more than half, and it is in every set. If the test
# ignores that losses come in clusters, as the first column does, NN2 reaches just half.


# %% tags=["hide-input"]
def wins(table, rival, loss="MSE", lags="auto"):
    """On how many stocks each model beats `rival`, by a one-sided test at 5%."""
    horizon, losses = table["horizon"].iloc[0], vn.daily_losses(table, loss)
    won = [
        {
            model: vn.diebold_mariano(
                a[rival], a[model], horizon, "greater", lags
            ).p_value
            < 0.05
            for model in a.columns.drop(rival)
        }
        for a in (days.droplevel("asset") for _, days in losses.groupby("asset"))
    ]
    return pd.DataFrame(won).sum().astype(float)


counts = {("Beats HAR", "1, no lags"): wins(day, "HAR", lags=0)}
for rival in ("HAR", "logHAR"):
    counts |= {
        (f"Beats {rival}", str(h)): wins(t, rival) for h, t in by_horizon.items()
    }
counts["In the 90% set", "1"] = (vn.confidence_p_values(day) >= 0.1).sum().astype(float)
page.table(
    pd.DataFrame(counts).loc[["HAR", *RIVALS]],
    f"Numbers of stocks, out of {len(stocks)}, by the horizon in days. The loss is MSE.",
    digits=0,
)

# %% tags=["hide-input"]
mse = vn.asset_losses(day)
by_stock = mse[RIVALS].div(mse["HAR"], axis=0)
by_stock["NN2, lags only"] = vn.asset_losses(lags).eval("NN2 / HAR")
ax = vn.ratio_boxes(by_stock, "MSE relative to HAR, one day ahead")
page.figure(
    ax.figure,
    """The paper's Figure 3, with a dot for each stock. The forest and the network beat HAR on most stocks, and
    logHAR does on all.""",
    alt="A box of the stocks' MSE ratios for each model, with a line at one.",
)
page.table(by_stock, "Each stock's ratio", digits=2, folded=True)

# %% [markdown]
# ### The other learners, and the lags alone
#
# On the lags alone our one-day results are close to the paper's. The penalised regressions and the forest tie with HAR,
# bagging and boosting lose to it, and the networks gain a little. That gain is too small for these years to establish, and under QLIKE it
# is a loss. With all the predictors every learner gains less than in the paper, and bagging and boosting gain
# nothing. We agree that the forest is the best of the trees, that ten seeds mostly beat one, and that the deepest
# network is the worst. But our networks do best with one hidden layer, and the paper's with two or three.

# %% tags=["hide-input"]
OTHERS = list(OVER_HAR.index.drop(["HARX", "SHAR", "HARQ"]))
DRAWN = [model for model in OTHERS if "single" not in model]
contests = {"Lags only": ("main-lags", 2), "All predictors": ("main", 3)}
field = pd.concat(
    page.scores(f"ratios-{design}").assign(predictors=title)
    for title, (design, _) in contests.items()
)
field = field.set_index("model").loc[OTHERS].reset_index()


def printed(first_table):
    """The paper's tables alternate between the two sets of predictors."""
    tables = OVER_HAR.loc[OTHERS, [first_table + step for step in (0, 2, 4, 6)]]
    return tables.set_axis([1, 5, 22, "tick"], axis=1)


def draw_field(horizon):
    shown = field.query("loss == 'MSE' and horizon == @horizon and model in @DRAWN")
    fig = vn.plot_ratios(shown, by="predictors")
    for ax, (_, number) in zip(fig.axes, contests.values(), strict=True):
        cross(ax, printed(number).loc[DRAWN, horizon])
    return fig


page.figure(
    draw_field(1),
    "One-day MSE, with crosses from the paper's Tables 2 and 3. No learner of ours does better than the smallest network.",
    alt="A dot and an interval for each learner's one-day MSE relative to HAR, on the lags and on all predictors.",
)
columns = {}
for title, (design, number) in contests.items():
    own = field.query("predictors == @title and horizon == 1")
    own = own.pivot(index="model", columns="loss", values="ratio")
    risks = at_risk(page.forecasts(design, ["HAR", *OTHERS], 1))
    columns[title] = pd.DataFrame(
        {
            "MSE": own["MSE"],
            "Paper's MSE": printed(number)[1],
            "QLIKE": own["QLIKE"],
            "Tick loss": vn.relative_loss_matrix(risks, "tick").loc["HAR"],
            "Paper's tick": printed(number)["tick"],
        }
    ).loc[OTHERS]
page.table(
    pd.concat(columns),
    "Those ratios, with each network's best single seed, and the tick loss of Tables 8 and 9",
    folded=True,
)

# %% [markdown]
# A month ahead we part from the paper. Our linear regressions do worse with all the predictors, and our trees do
# worse with either set. Our networks gain about as much on the lags alone as with all the predictors, so their gain
# cannot come from the extra information. Only one learner's interval lies below one, NN1's, and under QLIKE it gains
# nothing.

# %% tags=["hide-input"]
page.figure(
    draw_field(22),
    "MSE a month ahead, with crosses from the paper's Tables 6 and 7. The trees fall furthest short of the paper's.",
    alt="A dot and an interval for each learner's monthly MSE relative to HAR, on the lags and on all predictors.",
)
longer = field.set_index(["predictors", "model", "horizon", "loss"])["ratio"].unstack()
longer["Paper's MSE"] = pd.concat(
    {title: printed(number).stack() for title, (_, number) in contests.items()}
)
longer = longer[["MSE", "Paper's MSE", "QLIKE"]].unstack().swaplevel(axis=1)
page.table(
    longer.loc[(list(contests), OTHERS), [5, 22]],
    "Every learner at 5 and 22 days, beside the paper's Tables 4 to 7",
    folded=True,
)

# %% [markdown]
# ### Calm days and wild ones
#
# The paper's Figure 5 sorts each stock's days by the variance that came. It finds that the forest and NN2 beat HAR
# over the whole range, and that logHAR gains much only in the highest. Our forest agrees. The other two do not:
# logHAR wins in every decile, and least in the highest, while NN2 loses to HAR in the calmest four. Sorting by the
# outcome favours whichever forecast leans that way, so the right panel sorts by what was known the day before. NN2
# loses on calm days there too.

# %% tags=["hide-input"]
SHOWN = ["HARX", "logHAR", *PREFERRED]
har_forecast = day.query("model == 'HAR'").set_index(["asset", "origin"])["forecast"]
deciles = {
    title: vn.loss_by_quantile(day, by=by, benchmark="HAR")[SHOWN]
    for title, by in (("By the outcome", "actual"), ("By HAR's forecast", har_forecast))
}
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.4, 3.6))
for ax, (title, table) in zip(axes, deciles.items(), strict=True):
    for model in SHOWN:
        ax.plot(range(1, 11), table[model], "o-", color=vn.colour(model), label=model)
    ax.axhline(1, color=vn.BLACK, linewidth=0.8)
    ax.set(title=title, xlabel="Decile, from calm to wild", xticks=[1, 4, 7, 10])
axes[0].set_ylabel("MSE relative to HAR")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    fig,
    """One-day MSE by decile. The network's gain is made on the wilder days; logHAR gains throughout.""",
    alt="Five models' MSE ratios across ten deciles of the outcome, and of HAR's forecast.",
)
page.table(pd.concat(deciles), "The deciles as numbers", digits=2, folded=True)

# %% [markdown]
# ## What is the monthly gain made of?
#
# HAR is fitted on a window that holds 2008, and tested on three calm years, so its monthly forecasts are far too
# high. A forecast can beat it merely by being lower. To see how much that explains we add two rules that learn
# nothing. One is a **constant**, each stock's mean variance over the 375 validation days. The other is a
# **bias-corrected HAR**, scaled by its ratio of outcomes to forecasts over the last 375 completed targets. Each also
# has a twin whose level is set with hindsight, on the test period, and which is therefore no forecast.

# %% tags=["hide-input"]
har = month.query("model == 'HAR'").dropna(subset="actual")
main_panel = pd.concat(stocks.values())
recent = main_panel.query("date <= @MAIN.start").groupby("asset").tail(MAIN.validation)
# Before the test period HAR's record comes from a window that grows to its full length.
earlier = vn.backtest(
    main_panel,
    MAIN.models(["HAR"]),
    horizon=22,
    window="expanding",
    start=recent["date"].min(),
    end=pd.Timestamp(MAIN.start) - pd.Timedelta(days=1),
)
record = pd.concat([earlier, har], ignore_index=True).sort_values(["asset", "origin"])
past = record.groupby("asset")[["actual", "forecast"]].transform(
    lambda values: values.shift(22).rolling(MAIN.validation, min_periods=1).sum()
)
corrected = record.assign(
    forecast=record["forecast"] * past["actual"] / past["forecast"]
)
level = har.groupby("asset")[["actual", "forecast"]].transform("mean")
simple = {
    "HAR, bias-corrected": corrected.query("origin >= @MAIN.start"),
    "Constant": har.assign(
        forecast=har["asset"].map(recent.groupby("asset")["rv"].mean())
    ),
    "HAR, with hindsight": har.assign(
        forecast=har["forecast"] * level["actual"] / level["forecast"]
    ),
    "Constant, with hindsight": har.assign(forecast=level["actual"]),
}
monthly = pd.concat(
    [month[month["model"].isin(["HAR", "logHAR", *BEST])]]
    + [table.assign(model=name) for name, table in simple.items()]
)
against_har = vn.loss_ratios(monthly)
page.figure(
    vn.plot_ratios(against_har),
    """One month ahead. Under MSE even a constant scores below HAR, so a gain over HAR at this horizon is weak
    evidence of skill.""",
    alt="Dots and intervals for three models and four simple rules, under MSE and QLIKE.",
)
means = (
    monthly.dropna(subset="actual")
    .groupby(["model", "asset"])[["forecast", "actual"]]
    .mean()
)
summary = against_har.pivot(index="model", columns="loss", values="ratio")
summary["Bias, %"] = 100 * (
    (means["forecast"] / means["actual"]).groupby("model").mean() - 1
)
page.table(
    summary.loc[monthly["model"].unique()],
    "The same ratios, and how far each mean forecast lies above the mean outcome.",
    digits={"Bias, %": 0},
)


# %% tags=["remove-input"]
def worded(e):
    return f"{e.ours:.2f} ({e.low:.2f} to {e.high:.2f})"


to_constant, to_corrected = (
    effect(monthly, ["NN2"], rival, {22: 1})
    for rival in ("Constant", "HAR, bias-corrected")
)
page.say(f"""NN2's monthly MSE is {worded(to_constant)} of the constant's, and {worded(to_corrected)} of the
bias-corrected HAR's.""")

# %% [markdown]
# The bias-corrected HAR scores below both learners, though its lead over NN2 could be luck. NN2 is hardly more than
# the constant: it has the same bias, and nearly the same loss under MSE and QLIKE. So a repair of HAR's level is
# enough to match the learners' monthly gains, which are themselves uncertain.
#
# ### Persistence
#
# The paper credits the learners' monthly gain to a longer memory, seen in the autocorrelation of their fitted values.
# Our forest shows it too, and our network does not. It is weak evidence: these fits are in sample, where deep trees
# nearly copy their targets, and overlapping monthly targets are persistent by construction.

# %% tags=["hide-input"]
memory = (
    page.scores("persistence")
    .groupby(["horizon", "model", "lag"])["autocorrelation"]
    .mean()
)
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.4, 3))
for ax, horizon, title in zip(
    axes, (1, 22), ("A day ahead", "A month ahead"), strict=True
):
    for model in ("HAR", *BEST):
        ax.plot(memory[horizon, model], color=vn.colour(model), label=model)
    ax.set(title=title, xlabel="Days apart")
axes[0].set_ylabel("Autocorrelation")
ax.legend()
page.figure(
    fig,
    "The paper's Figure 8, averaged over stocks. At a month the forest's fitted values remember longest.",
    alt="Three models' autocorrelations fall towards zero over 250 days, at two horizons.",
)
page.table(
    memory.unstack()[[1, 5, 22, 66, 250]],
    "Some of those autocorrelations",
    digits=2,
    folded=True,
)

# %% [markdown]
# ## Value at risk
#
# The paper turns each forecast into a 5% [value at risk](../09_evaluation.ipynb) for the next open-to-close return,
# and scores it by the tick loss. Its gain is small, and ours is smaller: the interval includes no gain and stops
# short of the paper's. The shortfall is all NN2's, for our forest gains as much as the paper's. The linear HARs with
# extra predictors are breached too often, as in the paper, but by far less. It is logHAR that does best, at 1% too.


# %% tags=["hide-input"]
def risk_table(table):
    record = vn.coverage_table(table)
    rejected = (record[["kupiec", "christoffersen"]] < 0.05).groupby("model").sum()
    columns = {
        "Tick loss": vn.relative_loss_matrix(table, "tick").loc["HAR"],
        "Breaches, %": 100 * record["rate"].groupby("model").mean(),
        "Wrong rate": rejected["kupiec"],
        "Clustered": rejected["christoffersen"],
        "Beats HAR": wins(table, "HAR", "tick"),
    }
    return pd.DataFrame(columns).loc[["HAR", *RIVALS]].astype(float)


at_five = risk_table(risk)
digits = dict(zip(at_five, [3, 1, 0, 0, 0], strict=True))
page.table(
    at_five,
    """The 5% value at risk. The tick loss is relative to HAR's. The last three columns count the stocks on which
    Kupiec's, Christoffersen's and Diebold and Mariano's tests reject at 5%.""",
    digits=digits,
)
page.table(TABLE_9, "The paper's Table 9, on its 29 stocks", digits=digits, folded=True)
page.table(
    risk_table(at_risk(day, 0.01)), "Our 1% value at risk", digits=digits, folded=True
)

apple = risk.query("asset == 'AAPL'").dropna(subset="var").set_index("target_end")
fig, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(6.4, 4.2))
for ax, models in zip(axes, (["HAR", "HARX"], BEST), strict=True):
    ax.plot(apple.query("model == 'HAR'")["ret"], ".", color=vn.GREY, markersize=2.5)
    for model in models:
        ax.plot(
            apple.query("model == @model")["var"],
            color=vn.colour(model),
            lw=0.9,
            label=model,
        )
    ax.set(ylabel="Return, %")
    ax.legend(loc="lower right", ncols=2)
page.figure(
    fig,
    """The paper's Figure 9: Apple's open-to-close returns and their 5% value at risk. HARX's leaps to nearly zero
    whenever its forecast of variance does.""",
    alt="Apple's daily returns as dots, with four models' value at risk as lines beneath most of them.",
)

# %% [markdown]
# ## Which predictors matter?
#
# The paper measures a predictor's importance by the spread of its [accumulated local effect](../04_trees.ipynb),
# and finds that every model leans on the day, the week and the stock's own implied volatility. Its Figure 7 is a
# chart with no table. But in a regression that importance is the size of the standardised slope, and Table 14 gives
# Apple's slopes in HARX. So we can compare HARX alone, against the figure of one stock.
#
# The claim is *not testable*, and our two stand-ins disagree. For Apple we have Cboe's model-free index, within the
# paper's years, and that is the most important predictor of all. In the paper's Table 14 it comes second. The last
# column has the only implied volatility that we have for many stocks: at the money, not model-free, and in years that
# hold the pandemic. There it gets little more than an equal share, and less than VIX.


# %% tags=["hide-input"]
def slopes(split, days):
    rows = training_rows(split, days)
    z = (rows - rows.mean()) / rows.std()
    target = z.pop("target")
    return pd.Series(np.linalg.lstsq(z, target)[0], z.columns).rename(NAMES)


implied = page.panel("implied").groupby("asset")
fitted = {
    "Apple, paper": [TABLE_14.rename(NAMES)],
    "Apple, 2003–13": [slopes(MAIN, stocks["AAPL"])],
    "Apple, 2011–15": [slopes(CBOE, page.load(CBOE.data).query("asset == 'AAPL'"))],
    f"{len(implied)} stocks, 2018–22": [slopes(IMPLIED, days) for _, days in implied],
}
shares = pd.DataFrame(
    {
        title: pd.DataFrame(b.abs() / b.abs().sum() for b in fits).mean()
        for title, fits in fitted.items()
    }
).loc[list(dict.fromkeys(NAMES.values()))]
page.table(shares, "Each predictor's share of the importance in HARX.", digits=2)
page.table(
    pd.DataFrame(
        {title: fits[0] for title, fits in fitted.items() if len(fits) == 1}
    ).loc[shares.index],
    "Apple's standardised slopes, beside the paper's Table 14",
    folded=True,
)

# %% [markdown]
# ### What the learners lean on
#
# Much of the paper's picture holds. The day, the week and the two implied volatilities lead in every model but HARX,
# though VIX is not among the paper's leaders. The forest gives the stock's own about twice the share that HARX does,
# near the figure from Table 14. The effects have the paper's signs, and the forest's response to the day is the
# steepest.

# %% tags=["hide-input"]
leaning = page.scores("importance")
leaning["predictor"] = leaning["predictor"].str.removeprefix("log_").replace(NAMES)
leaning = leaning.groupby(["design", "predictor", "model"])["importance"].mean()
with_iv = leaning["implied"].unstack()[SHOWN]
with_iv = with_iv.loc[with_iv.mean(axis=1).sort_values().index]
fig, axes = plt.subplots(1, len(SHOWN), sharex=True, sharey=True, figsize=(6.4, 3.8))
for ax, model in zip(axes, SHOWN, strict=True):
    ax.barh(with_iv.index, with_iv[model], color=vn.colour(model))
    ax.set_title(model, size=9)
    ax.tick_params(labelsize=9)
fig.supxlabel("Share of the importance", size="medium")
page.figure(
    fig,
    """The paper's Figure 7, on 25 stocks from 2018 to 2022. The forest and NN2 lean on the two implied
    volatilities more than HARX does.""",
    alt="Five bar charts of thirteen predictors' importance, one for each model.",
)
page.table(with_iv[::-1], "Those shares", digits=2, folded=True)
page.table(
    leaning["cboe"].unstack().loc[shares.index, SHOWN],
    "The same for Apple and Amazon, 2011–15, with Cboe's index",
    digits=2,
    folded=True,
)
page.table(
    leaning["main"].unstack().reindex(shares.index).dropna(how="all").T,
    "The paper's Figures 10 and 11: the shares in our main run, less bagging and the other networks. LevHAR's omit its three returns",
    digits=2,
    folded=True,
)

curves = page.scores("effects").query("design == 'cboe' and -1 <= z <= 1")
fig, axes = plt.subplots(1, 4, sharex=True, sharey=True, figsize=(6.4, 3.2))
for ax, predictor in zip(axes, ["rv_1", "rv_5", "iv", "momentum"], strict=True):
    for model in SHOWN:
        curve = curves.query("predictor == @predictor and model == @model")
        ax.plot(curve["z"], curve["effect"], color=vn.colour(model), label=model)
    ax.set_title(NAMES[predictor], size=10)
axes[0].set_ylabel("Effect on variance, %²")
fig.supxlabel("Standard deviations from the predictor's mean", size="medium")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    fig,
    "The paper's Figure 6, for Apple from 2011 to 2015. Only the forest's effects bend much.",
    alt="Five models' local effects rise with the day, the week and implied volatility, and fall with momentum.",
)

# %% [markdown]
# ## Other data, and the rest of the HAR family
#
# SHAR needs semivariances and HARQ needs quarticity, which our Dow panel lacks. At one day the paper finds both worse
# than plain HAR, calls that surprising, and suspects its choice of test years. On the lags of the other data where we
# can fit them, they score better for the index and not elsewhere. Across these data a learner beats logHAR at a day
# only once: the forest, on the index with all the predictors.


# %% tags=["hide-input"]
def ratios_in(design, models, horizon=1):
    table = page.forecasts(design, ["HAR", *models], horizon)
    return vn.loss_table(table, "HAR", "MSE")["MSE"].drop("HAR")


FAMILY = ["logHAR", "SHAR", "HARQ", *PREFERRED]
NO_SHAR = [model for model in FAMILY if model != "SHAR"]
family = {
    ("Lags only", "Paper, Table 2"): OVER_HAR.loc[FAMILY, 2],
    ("Lags only", "S&P 500, 2010–13"): ratios_in("index-lags", FAMILY),
    ("Lags only", "Three stocks, 2022–24"): ratios_in("quarticity-lags", NO_SHAR),
    ("Lags only", "Bitcoin and ether, 2024–26"): ratios_in("crypto-lags", FAMILY),
    ("All", "Paper, Table 3"): OVER_HAR.loc[FAMILY, 3],
    ("All", "S&P 500, 2010–13"): ratios_in("index", FAMILY),
    ("All", "Three stocks, 2022–24"): ratios_in("quarticity", NO_SHAR),
}
page.table(
    pd.DataFrame(family).T[FAMILY],
    "One-day MSE relative to HAR, by the predictors and the data. The index's predictors omit earnings and the bill rate.",
    digits=2,
)
further = {
    (title, f"{horizon} days"): ratios_in(design, FAMILY, horizon)
    for title, design in {"Lags only": "index-lags", "All": "index"}.items()
    for horizon in (5, 22)
}
page.table(
    pd.DataFrame(further).T,
    "The S&P 500 a week and a month ahead",
    digits=2,
    folded=True,
)

# %% [markdown]
# ### Shorter training sets
#
# The paper's appendix trains on fewer days, and so tests on more: here from November 2007, and from October 2011. We
# refit the forest monthly and leave out bagging and boosting. When the test holds 2008 the elastic net gains much, as
# the paper's does. Otherwise it about ties with HAR. Our forest and network do worse than the paper's. logHAR is the
# best model in all four runs.

# %% tags=["hide-input"]
APPENDIX = {
    ("1,000 days", "Lags"): ("short-lags", 10),
    ("1,000 days", "All"): ("short", 11),
    ("2,000 days", "Lags"): ("medium-lags", 12),
    ("2,000 days", "All"): ("medium", 13),
}
learners = page.scores("appendix").groupby(["design", "model"])["MSE"].mean()
appendix = {}
for title, (design, number) in APPENDIX.items():
    hars = ratios_in(design, HARS[2:] if title[1] == "Lags" else HARS[1:])
    appendix[*title, "Ours"] = pd.concat([hars, learners[design]])
    appendix[*title, "Paper"] = OVER_HAR[number][appendix[*title, "Ours"].index]
appendix = pd.DataFrame(appendix).reindex(OVER_HAR.index).dropna(how="all")
page.table(
    appendix.loc[SHOWN],
    "The paper's Tables 10 to 13: one-day MSE relative to HAR, by training days and predictors.",
    digits=2,
)
page.table(appendix.drop(SHOWN), "The other models", digits=2, folded=True)

# %% [markdown]
# ## Does it last?
#
# Without the worst day, the flash crash of August 2015, the one-day gains grow but are no more certain. Under QLIKE,
# which that day does not rule, the headline's interval just clears one, thanks to the forest alone. QLIKE punishes a
# forecast near zero very hard. HARX makes many, which is why the learners' lead over it is so large under that loss.
#
# For the later years we roll the same design on to March 2024. The forest is refitted monthly, and the network once
# more, at the end of 2017. It then goes six years without a refit, nearly twice as long as the paper's. The last
# column leaves out 2023-01-24, when [the opening auction failed](dorhout_mees.ipynb).
#
# At a day the forest keeps its gain over HAR in every period but 2020, which rules the later years' MSE. From 2018
# the network loses to HAR in every period, and heavily in 2020. So over the later years the headline turns to a loss,
# and the learners' lead over HARX is gone. logHAR stays ahead of both, except under MSE in 2020, when the extra
# predictors make it the worst of all.

# %% tags=["hide-input"]
lagged = pd.concat([lags, later_lags]).query("model in ['logHAR', 'NN2']")
all_years = pd.concat(
    [
        day[day["model"].isin(later["model"])],
        later_day,
        lagged.assign(model=lagged["model"] + ", lags only"),
    ]
).dropna(subset="actual")
periods = {
    "2015–17": "target_end < '2018'",
    "2018–19": "'2018' <= target_end < '2020'",
    "2020": "'2020' <= target_end < '2021'",
    "2021–24": "target_end >= '2021'",
    "2021–24, less one day": "'2021' <= target_end < '2023-01-24' or target_end > '2023-01-24'",
}
lasting = {
    name: vn.loss_table(all_years.query(days), "HAR") for name, days in periods.items()
}
for loss in ("MSE", "QLIKE"):
    page.table(
        pd.DataFrame({name: table[loss] for name, table in lasting.items()}).drop(
            "HAR"
        ),
        f"One-day {loss} relative to HAR, period by period.",
        digits=2,
    )

# %% tags=["remove-input"]
share = vn.daily_losses(day)["HAR"].groupby("origin").mean()
floored = 100 * day.groupby("model")["filtered"].mean()
page.say(f"""In 2015–17 the worst day is {worst_day(day):%Y-%m-%d}, with {share.max() / share.sum():.0%} of
HAR's one-day squared error. Forecasts at or below zero make up {floored["HARX"]:.1f}% of HARX's,
{floored["ElasticNet"]:.1f}% of the elastic net's and {floored["NN2"]:.1f}% of NN2's.""")

# %% [markdown]
# ### The one year in which logHAR explodes
#
# At a week and a month neither learner keeps a gain worth having, while logHAR does, both before 2020 and after. But
# in the spring of 2020 the index of business conditions fell far below anything in the training window, and logHAR
# took the exponential of that. A forest cannot forecast beyond the targets that it has seen, which here is a real
# virtue, though at a month it fails badly after 2020. Those weeks of 2020 are why the later years favour the learners
# over logHAR, with an interval that says nothing.

# %% tags=["hide-input"]
ahead = later[later["model"].isin(["HAR", "logHAR", *BEST])].dropna(subset="actual")
afterwards = {
    f"{horizon} days": pd.DataFrame(
        {
            name: vn.loss_table(table.query(periods[name]), "HAR", "MSE")["MSE"]
            for name in ("2018–19", "2020", "2021–24")
        }
    ).drop("HAR")
    for horizon, table in ahead.query("horizon > 1").groupby("horizon")
}
page.table(
    pd.concat(afterwards), "MSE relative to HAR, a week and a month ahead.", digits=2
)
wild = ahead.query("model == 'logHAR'").nlargest(1, "forecast").iloc[0]
conditions = panel.query("asset == @wild.asset").set_index("date")["ads"]
past = conditions[:"2019"].tail(MAIN.window)
page.say(f"""On {wild.origin:%Y-%m-%d} the index lay {(past.mean() - conditions[wild.origin]) / past.std():.0f}
standard deviations below its mean over the twelve years to 2019, and logHAR's forecast of {wild.asset}'s variance was
{wild.forecast / wild.actual:,.0f} times the outcome.""")

# %% [markdown]
# ## In the other markets
#
# Elsewhere the headline turns round. On [eleven other markets](robustness.ipynb), from 2007 where the data allow, the forest and the network have about 10% *more* MSE than
# HAR, and in no market less. Under QLIKE the loss is the network's alone: the forest ties with HAR. With the elastic net they also lose, under MSE,
# to the linear HAR with the same predictors. Their lead over it under QLIKE comes mostly from one market, the S&P 500.
# This is a harder test than the paper's. Only three of its nine extra predictors are used, and earnings dates are not among them. Nine
# markets have daily prices in place of realized variance, a fit may have as few as 500 days, and the forest is refitted monthly. So it shows that
# the methods do not carry the gain with them, not that the paper's was false.

# %% tags=["hide-input"]
page.abroad("The forest's and the network's mean one-day MSE and QLIKE over HAR's.")

# %% [markdown]
# ## Why we differ
#
# ### Look-ahead would give the forest most of its month
#
# A monthly target overlaps those of the 21 days before it, and the paper does not say that it held those rows back. A
# forest that is refitted daily can [copy their answers](../04_trees.ipynb). So we ran it both ways, with a fresh fit
# for each forecast. The paper's two best monthly models, the forest and bagging, are its only flexible ones that
# train on the newest rows. With look-ahead the intervals of both reach the paper's figures. But both only draw level
# with logHAR, which in the paper they beat by far. At a week, and on the lags alone, look-ahead also moves the forest
# towards the paper's figure. That shows that it could explain much of the gap, not that the authors' code has it. Nor
# is it the whole story: our boosting and penalised regressions also fall short at a month, and they only validate on
# the newest rows.


# %% tags=["hide-input"]
def both_ways(design, models, horizon):
    """Honest forecasts and those that look ahead, on the days when both have a fresh fit."""
    peeking = page.forecasts(design.replace("main", "peek"), models, horizon)
    honest = page.forecasts(design, ["HAR", *models], horizon)
    honest = honest[honest["origin"].isin(peeking["origin"])]
    return pd.concat([honest, peeking.assign(model=peeking["model"] + ", look-ahead")])


overlap = both_ways("main", ["logHAR", "Bagging", "RandomForest"], 22)
runs = {
    ("All, a month", 7): overlap,
    ("All, a week", 5): both_ways("main", ["RandomForest"], 5),
    ("Lags only, a month", 6): both_ways("main-lags", ["RandomForest"], 22),
}
leaks = {}
for (title, number), table in runs.items():
    leak = vn.loss_ratios(table, losses="MSE", block=13).query("model != 'HAR'")
    leak = leak.assign(paper=leak["model"].str.split(",").str[0].map(OVER_HAR[number]))
    leaks[title] = leak.sort_values(["paper", "model"], ascending=[False, True])
leak = leaks["All, a month"]
fig = vn.plot_ratios(leak)
cross(fig.axes[0], leak["paper"])
page.figure(
    fig,
    """One month ahead, on every fifth day. Look-ahead does next to nothing for a regression, and takes the trees
    most of the way to the paper's figures (the crosses).""",
    alt="Dots and intervals for logHAR, bagging and the forest with and without look-ahead, relative to HAR.",
)
page.table(
    pd.concat({title: leak.set_index("model") for title, leak in leaks.items()})[
        ["ratio", "low", "high", "paper"]
    ],
    "Those ratios, and the forest's at a week and on the lags alone",
    folded=True,
)
copied = effect(
    overlap, ["RandomForest, look-ahead"], "RandomForest", {22: 1}, block=13
)
page.say(
    f"Look-ahead brings the forest's MSE to {worded(copied)} of what it is without."
)

# %% [markdown]
# ### Rarer refits do not explain the forest's month
#
# At 5 and 22 days our trees are refitted weekly, and the paper's daily. So on three stocks we refitted the forest and
# boosting daily, weekly and monthly. The forest's mean ratio moves by less than a hundredth, and on all 26 stocks the
# fresh fits above leave it far from the paper's figure. At a month boosting gains nothing from daily refits, but these
# three are a poor guide to it, since it does much better on them than on the rest. At a day we refit it daily on all
# 26, so refits do not explain why it gains nothing there.

# %% tags=["hide-input"]
refits = page.scores("refits").groupby(["horizon", "model", "refit"])["MSE"].mean()
SCHEDULES = {"1": "Daily", "5": "Weekly", "22": "Monthly"}
page.table(
    refits.unstack()[list(SCHEDULES)].rename(columns=SCHEDULES),
    "MSE relative to HAR on Apple, JPMorgan and Coca-Cola, by the horizon in days and how often the trees are refitted.",
)

# %% [markdown]
# ### The network depends on how the paper is read
#
# Our NN2 is too flat: at a month it is nearly a constant, and at a day it loses on calm days. The paper leaves two of
# its settings unclear, so after scoring it we tried two other readings. To drop 80% of the units, rather than keep
# them, is much worse at a day. To centre the target changes little at a day, and loses the gain at a month.
# In the textbook that the paper cites, 0.8 is a share kept, but of the inputs. We have not tried dropping those.
#
# What does help is to have no dropout, which is a heavy blow to a layer of two units. That is not the paper's design,
# but **such a network clearly beats HAR at a day**, on the lags and with all the predictors. So the first two
# verdicts do not show that networks cannot. No variant scores below logHAR, and other seeds move little.

# %% tags=["hide-input"]
JUDGED = {
    "Lags only, a day": ("main-lags", 1),
    "All, a day": ("main", 1),
    "All, a month": ("main", 22),
}
readings = pd.concat(
    page.scores(f"readings/{design}-h{horizon}").assign(contest=title)
    for title, (design, horizon) in JUDGED.items()
)
page.figure(
    vn.plot_ratios(
        readings.query("loss == 'MSE' and model != 'NN2 single'"), by="contest"
    ),
    "MSE of our NN2 and three variants. Only the one without dropout clearly beats HAR, and only at a day.",
    alt="Dots and intervals for logHAR and four forms of the network, in three contests.",
)
variants = readings.set_index(["contest", "model", "loss"])[["ratio", "low", "high"]]
page.table(
    variants.unstack().swaplevel(axis=1)[["MSE", "QLIKE"]].drop("HAR", level="model"),
    "Those ratios, and under QLIKE",
    folded=True,
)
seeds = page.scores("seeds").groupby(["design", "horizon", "model"])["MSE"].mean()
spread = pd.DataFrame({title: seeds[contest] for title, contest in JUDGED.items()}).T
spread.columns = [f"Set {number + 2}" for number in range(spread.shape[1])]
spread.insert(0, "As judged", variants["ratio"][:, "NN2", "MSE"])
page.table(spread, "NN2's MSE relative to HAR, from five sets of 100 seeds.")

sizes = page.scores("ensembles").query("design == 'main'").set_index("size")
sizes = sizes[["best", "worst", "random", "random_sd"]] / mse.loc["AAPL", "HAR"]
fig, ax = plt.subplots(figsize=(6.4, 3))
band = (sizes["random"] + sign * 2 * sizes["random_sd"] for sign in (-1, 1))
ax.fill_between(sizes.index, *band, color="#DDDDDD", linewidth=0)
ax.plot(sizes["random"], color=vn.GREY, label="At random, ± 2 SD")
ax.plot(sizes["best"], color=vn.colour("NN2"), label="Best in validation first")
ax.plot(sizes["worst"], "--", color=vn.colour("NN2"), label="Worst first")
ax.axhline(1, color=vn.BLACK, linewidth=0.8)
ax.set(xscale="log", xlabel="Seeds averaged", ylabel="MSE relative to HAR")
ax.xaxis.set_major_formatter("{x:g}")
ax.legend()
page.figure(
    fig,
    "The paper's Figure 12, for Apple, one of our network's worst stocks. Averaging tames bad seeds, but unlike the paper's it does not beat HAR.",
    alt="The network's MSE against the number of seeds averaged, in three orders.",
)

# %% [markdown]
# ### The data
#
# **Implied volatility.** Our main run lacks the predictor that the paper's forest and network value most. In the
# later years for which we have it, it gains no model more than a few percent. What a model-free measure would have
# given in the paper's years we cannot say.
#
# **Realized variance.** On the lags alone logHAR has nothing to tune, yet it gains far more over HAR here than in the
# paper. The second reading of footnote 11 would explain part of that, and we have no explanation for the rest. It is
# not the size of the flash crash, which depends on how trades are cleaned: we can quarter or quadruple that day and
# logHAR keeps its lead. Nor is it our three extra stocks, though we cannot add the six that we lack.

# %% tags=["hide-input"]
with_and_without = {
    title: page.forecasts(design, ["HAR", *SHOWN]).query("target_end != '2023-01-24'")
    for title, design in {"Without": "implied-without", "With": "implied"}.items()
}
both = pd.concat(
    table.assign(model=table["model"] + title)
    for title, table in with_and_without.items()
)
added = pd.DataFrame(
    {title: vn.loss_table(t, "HAR")["MSE"] for title, t in with_and_without.items()}
).loc[SHOWN]
added["With over without"] = [
    worded(effect(both, [f"{m}With"], f"{m}Without", ONE_DAY)) for m in SHOWN
]
page.table(
    added,
    """What each stock's implied volatility adds: one-day MSE relative to HAR, from December 2022 to March 2024,
    less 2023-01-24.""",
    digits=2,
)

crash, resized = worst_day(day), {}
for title, factor in {"A quarter": 0.25, "As recorded": 1, "Four times": 4}.items():
    rv = main_panel["rv"].mask(main_panel["date"] == crash, factor * main_panel["rv"])
    runs = vn.backtest(
        main_panel.assign(rv=rv),
        MAIN.lags.models(["HAR", "logHAR"]),
        window=MAIN.window,
        start=MAIN.start,
    )
    resized[title] = vn.loss_table(runs, "HAR").loc["logHAR", "MSE"]
page.table(
    pd.DataFrame(resized, ["logHAR over HAR"]).assign(Paper=OVER_HAR.loc["logHAR", 2]),
    "One-day MSE on the lags alone, by the variance that we give the day of the flash crash.",
)

theirs = "asset not in ['AMGN', 'AMZN', 'HON']"
shared = effect(main.query(theirs), BEST, "HAR", ONE_DAY)
in_logs = effect(lags.query(theirs), ["logHAR"], "HAR", ONE_DAY)
page.say(f"""On the 23 stocks that we share with the paper, the headline ratio is {worded(shared)}, and logHAR's on
the lags alone is {worded(in_logs)}.""")
