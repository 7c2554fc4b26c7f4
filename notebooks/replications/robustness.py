# %% [markdown]
# # What is left against a well-built HAR?
#
# Little. On its paper's own market and test days, each of the five winners has a lower QLIKE than the rival that the paper
# gave it. Against HAR in logs with its bias corrected, four of the five gains are gone, and Baron's remains, at about
# 3%; so does that of Christensen et al.'s forest, at 13%, if it is taken apart from their network. In the world's other markets no winner clearly beats that HAR, and three clearly lose to it.

# %% tags=["parameters"]
edition = "book"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import volnb.api as vn
from volnb_book.studies.catalogue import claims_of
from volnb_book.studies.robustness.benchmarks import PAPERS, contest
from volnb_book.studies.robustness.effects import (
    CONTESTS,
    Contest,
    effects,
    under_qlike,
)

page = vn.Replication("robustness", edition)
TITLES = {
    "portfolio_optimizer": "Portfolio\nOptimizer",
    "christensen": "Christensen\net al.",
    "kamsvag_willard": "Kamsvåg\nand Willard",
    "dorhout_mees": "Dorhout\nMees",
    "baron": "Baron",
}
NAMES = {study: title.replace("\n", " ") for study, title in TITLES.items()}
RIVAL, QLIKE, OWN = "The paper's rival", "QLIKE", "The paper's measure"


def steps(study):
    """The way from the paper's rival to our benchmark. Baron's rival is in logs already."""
    forms = ["levels", "levels, floor", "logs", "logs, corrected"]
    forms = ["logs, corrected"] * 4 if study == "baron" else forms
    ways = [(form, PAPERS, PAPERS) for form in forms]
    ways += [("logs, corrected", "3000", PAPERS), ("logs, corrected", "3000", "daily")]
    labels = [
        "Our HAR",
        "+ filter",
        "+ logs",
        "+ bias correction",
        "+ window",
        "+ refits",
    ]
    path = dict(zip(labels, map(" | ".join, ways), strict=True))
    return {RIVAL: contest(study).rival, **path}


def against_each(study):
    """The winner's effect against the paper's rival and against each HAR, under both measures."""
    losses, headline = page.scores(f"benchmarks/{study}"), contest(study)
    winners = losses[losses["model"].isin(headline.winners)]
    found = {
        (name, rival): effects(
            pd.concat([winners, rows]), one._replace(rival=rival)
        ).iloc[0]
        for rival, rows in losses.drop(winners.index).groupby("model")
        for name, one in {QLIKE: under_qlike(headline), OWN: headline}.items()
    }
    return pd.DataFrame(found).T.sort_index()


def no_effect(study, measure):
    return int(study != "portfolio_optimizer" or measure == QLIKE)


def along_the_way(study, measure):
    path = steps(study)
    return scored[study].loc[measure].loc[list(path.values())].set_axis(list(path))


def draw_steps(measure):
    fig, axes = plt.subplots(1, 5, figsize=(6.4, 3.3), sharey=True)
    for ax, study in zip(axes, TITLES, strict=True):
        rows = along_the_way(study, measure)
        shades = [vn.BLACK, *[vn.GREY] * 5, vn.BLUE]
        ax.axvline(no_effect(study, measure), color=vn.BLACK, linewidth=0.8)
        ax.hlines(rows.index, rows["low"], rows["high"], colors=shades, linewidth=2)
        ax.scatter(rows["ours"], rows.index, c=shades, s=22, zorder=3)
        ax.set_title(TITLES[study], size=9)
        ax.tick_params(labelsize=9)
        ax.locator_params(axis="x", nbins=2)
    axes[0].invert_yaxis()
    return fig


scored = {study: against_each(study) for study in TITLES}
fig = draw_steps(QLIKE)
fig.supxlabel("The winner's QLIKE over its rival's (below 1 is a gain)", size="medium")
page.figure(
    fig,
    """Each paper's winner stays as it is, while its rival changes one choice at a time, down to our benchmark in blue.
    Bars are 95% intervals.""",
    alt="Five panels of dots. In four the winner's ratio ends near one; Baron's stays a little below.",
)

# %% [markdown]
# ## From their rival to ours
#
# A gain is a difference between two models, so it can come from a good winner or from a weak rival. We take each
# headline's winner, with the very forecasts that its replication judged, and rebuild the rival.
#
# | Study | Winner | The paper's rival | Its window and refits | The paper's measure |
# |---|---|---|---|---|
# | [Portfolio Optimizer](portfolio_optimizer.ipynb) | logHAR, iterated over a month | GARCH | All days, monthly | Points of $R^2$ gained |
# | [Christensen et al.](christensen.ipynb) | The forest and the network | HAR | 3,025 days, daily | MSE ratio |
# | [Kamsvåg and Willard](kamsvag_willard.ipynb) | A network averaged with GARCH | The network alone | 2,017 days, fitted once | RMSE ratio, in volatility |
# | [Dorhout Mees](dorhout_mees.ipynb) | The simple average | HAR | 2,986 days, every 16 months | MSE ratio |
# | [Baron](baron.ipynb) | The cluster models | logHAR, as a density | All days, yearly | MSE ratio, since a regression has no CRPS |
#
# The first step puts **our HAR** in the rival's place, with the paper's window and refits. That changes nothing for
# Christensen et al. and Dorhout Mees, and little for Baron, whose rival is a HAR of volatility. The other two make no claim to beat HAR, and for them
# this step asks a new question. Then come five choices.
#
# 1. **Filter**: no forecast below the least variance in the window. Before this step only negative forecasts are repaired, and for Dorhout Mees none.
# 2. **Logs**: the regression is in logarithms, and needs no filter.
# 3. **Bias correction**: the forecast is the mean of a log-normal, not its median.
# 4. **Window**: 3,000 days.
# 5. **Refits**: at every origin.
#
# That ends at [the benchmark](../../docs/world.md#the-protocol) of the world race. Baron's rival has the first three already.
# Christensen et al. ran a corrected logHAR too, though their headline is against HAR.


# %% tags=["hide-input"]
def shares(study, measure):
    """The percentage of the first gain that each step takes away, and what remains."""
    gain = along_the_way(study, measure)["ours"] - no_effect(study, measure)
    left = 100 * gain / gain[RIVAL]
    return pd.concat([-left.diff().dropna(), pd.Series({"Remains": left.iloc[-1]})])


removed = {
    measure: pd.DataFrame({NAMES[study]: shares(study, measure) for study in TITLES})
    for measure in (QLIKE, OWN)
}
removed[OWN]["Baron"] = np.nan  # under MSE there is no gain to share out
page.table(
    pd.concat(removed),
    "The share of each gain, in percent, that a step removes. A step below zero weakens the rival.",
    digits=0,
)
page.table(
    pd.concat(
        {
            (NAMES[study], measure): along_the_way(study, measure)
            for study in TITLES
            for measure in (QLIKE, OWN)
        }
    ).rename(columns={"ours": "effect"}),
    "The effects behind those shares, with 95% intervals",
    folded=True,
)

# %% [markdown]
# The logs and the correction do the work. The filter does nothing on these days, and the window and the refits little,
# because every paper's window was long already. A share above 100 means that the rival has overtaken the winner.
#
# A share is a ratio of two noisy numbers, and those of Portfolio Optimizer, whose gain is small and uncertain, mean little.
# The order matters too. Logs without the correction forecast too low, which QLIKE punishes, so the two steps are best read together.
#
# The papers' own measures tell a similar story, with more noise. Christensen et al.'s gain goes with the logs, and so does what is left of
# Kamsvåg and Willard's once any HAR is the rival. Portfolio Optimizer keeps most of its gain and Dorhout Mees's grows,
# but neither can be told from luck. Baron's models have no gain in the MSE of variance to begin with.

# %% tags=["hide-input"]
fig = draw_steps(OWN)
fig.supxlabel(
    "Points of R² gained (first panel), or the ratio of errors", size="medium"
)
page.figure(
    fig,
    "The same steps under each paper's measure. Against our benchmark no interval can rule out a tie.",
    alt="Five panels of dots with wide intervals. The last interval in each crosses the line of no effect.",
)

# %% [markdown]
# The black dots are the replications' estimates, save Baron's. Their intervals differ, because here we resample whole months,
# in blocks that average three, as the world race does. That is enough to move Dorhout Mees's just clear of one. Its
# [verdict](../../book/verdicts.md) stays with the rule that was declared, and is marked there as fragile.
#
# ## Every way to build it
#
# One path is one order among many. A **specification curve** shows them all: five forms, three windows and three
# schedules make 45 HARs, sorted by how well the winner does against each. Where a paper's choice is one of ours, some coincide.
# The *insanity filter* replaces a forecast outside the window's range by the window's mean, which in a crisis makes a very weak HAR.

# %% tags=["hide-input"]
CHOICES = {
    "form": [
        "levels",
        "levels, floor",
        "levels, insanity filter",
        "logs",
        "logs, corrected",
    ],
    "window": [PAPERS, "1000", "3000"],
    "refits": [PAPERS, "yearly", "daily"],
}
LABELS = [form.capitalize() for form in CHOICES["form"]]
LABELS += ["Paper's window", "1,000 days", "3,000 days"]
LABELS += ["Paper's refits", "Yearly", "Daily"]


def curve(study, measure):
    rows = scored[study].loc[measure].drop(contest(study).rival).sort_values("ours")
    return rows.join(
        pd.DataFrame(rows.index.str.split(r" \| ").tolist(), rows.index, list(CHOICES))
    )


def draw_curves(measure):
    fig, (tops, bottoms) = plt.subplots(
        2, 5, figsize=(6.4, 5), sharex=True, sharey="row"
    )
    for top, bottom, study in zip(tops, bottoms, TITLES, strict=True):
        rows = curve(study, measure).reset_index()
        shades = np.where(rows["form"] == "logs, corrected", vn.BLUE, vn.GREY)
        top.axhline(1, color=vn.BLACK, linewidth=0.8)
        top.vlines(rows.index, rows["low"], rows["high"], colors=shades, alpha=0.35)
        top.scatter(rows.index, rows["ours"], c=shades, s=5, zorder=3)
        top.set_title(TITLES[study], size=9)
        options = [(name, one) for name, listed in CHOICES.items() for one in listed]
        for place, (name, one) in enumerate(options):
            used = (rows[name] == one).to_numpy()
            bottom.vlines(
                rows.index[used], place - 0.3, place + 0.3, colors=shades[used]
            )
        bottom.set(xticks=[], ylim=(len(options) - 0.5, -0.5))
        bottom.hlines([4.5, 7.5], -1, len(rows), color=vn.BLACK, linewidth=0.5)
        bottom.grid(False)
    bottoms[0].set_yticks(range(len(LABELS)), LABELS, size=9)
    tops[0].set_ylabel("The winner's QLIKE\nover that HAR's")
    return fig


page.figure(
    draw_curves(QLIKE),
    """Each winner against 45 HARs, with the weakest on the left. The marks below say how each was built. The corrected
    logs, in blue, gather on the right.""",
    alt="Five rising curves of 45 dots, over a grid of marks for each dot's form, window and refits.",
)


def summary(rows, study, measure):
    none = no_effect(study, measure)
    clear = rows["high"] < 1 if none else rows["low"] > 0
    corrected = rows["form"] == "logs, corrected"
    between = {
        f"Variation from the {name}, %": 100
        * rows.groupby(name)["ours"].transform("mean").var()
        / rows["ours"].var()
        for name in CHOICES
    }
    wins = {
        "Clear wins, of 45": clear.sum(),
        "Of the 9 in corrected logs": clear[corrected].sum(),
    }
    return pd.Series(wins | between)


tallies = {
    measure: pd.DataFrame(
        {NAMES[s]: summary(curve(s, measure), s, measure) for s in TITLES}
    )
    for measure in (QLIKE, OWN)
}
page.table(
    pd.concat(tallies),
    "How often the winner's interval is clear of no gain, and how much of each curve's variance each choice explains alone.",
    digits=0,
)

# %% [markdown]
# Four winners can be made to look good or ordinary by the choice of HAR alone. Of the five as declared, only Baron's beats all 45 under QLIKE, and under
# MSE it clearly beats none. The curves also show what the single path hides: the window matters once it is short. Outside Christensen et al.'s
# calm years, the weakest HAR in each panel has 1,000 days.
#
# ## In the other markets
#
# Is each paper's market a special case? We ran each headline's models, and five more claims', on the eleven other [markets](../../docs/markets.md).
# The list, the settings and the statistics were fixed before any of these forecasts was scored. We had seen the world race, and so
# knew how simpler models fare there from 2018.
#
# An asset enters in 2007, or in the first whole month that has 500 days behind it. Bitcoin and ether, which come without returns,
# are left out. A window is 3,000 days, or all that there are. VIX enters a day late outside New York. Only the Dow, the S&P 500 and the coins
# have realized variance. In the other nine markets the target is the day's range and the night, which is noisier.
#
# | Study | What is run | Departures from the replication |
# |---|---|---|
# | Portfolio Optimizer | logHAR and GARCH on the range and the night, at each month's end, from all days so far | GARCH is the only rival. It was the strongest at home |
# | Christensen et al. | HAR and HARX, refitted daily. The elastic net, the forest and the network | The extra predictors are VIX, momentum and the change in volume. The elastic net and the forest are refitted every 22 days, and the network every 750 |
# | Kamsvåg and Willard | The index's choice of network and of GARCH, on 2,017 days, refitted every 500 | One seed. Validation picks the learning rate, 0.1 or 0.01 |
# | Dorhout Mees | The average of HAR, logHAR and HARX, refitted every 336 days, and the network, every 1,750 | The network is the best 8 of 16 seeds, not 10 of 100 |
# | Baron | logHAR and the boosters, refitted each January | They read the lags, returns and VIX. The search has 7 restarts, on the one year before the first origin, which comes later in young markets |
#
# Networks validate on their paper's share of a window, not its number of days. Poland has no volume. For QLIKE alone, a forecast below
# the asset's least variance so far is raised to that.
#
# In each market an effect is formed as its paper forms it. Markets then count equally, by the geometric mean of ratios or the
# mean of points, though Turkey and the coins start only in 2022 or later. The interval resamples months, all markets moving together, so it allows for common crises but takes
# these eleven markets as given. The range for a **new market** allows for their differences instead. It is the 95% prediction interval of
# a normal sample, $\bar x \pm t_{10}\, s \sqrt{1 + 1/11}$, where $s$ is the standard deviation of the eleven estimates, in logs for ratios.

# %% tags=["hide-input"]
pooled, abroad = {}, {}
for study, contests in CONTESTS.items():
    losses = page.scores(f"abroad/{study}")
    claims = {claim["key"]: claim for claim in claims_of(study)}
    for key, one in contests.items():
        found = effects(losses, one)
        pooled[claims[key]["label"]] = {
            "Paper": claims[key]["paper"],
            **found.loc["world"].set_axis(["Pooled", "low", "high"]),
            **found.loc["new", ["low", "high"]].set_axis(["New: from", "to"]),
        }
    headline = under_qlike(next(iter(contests.values())))
    rivals = {"Its paper's rival": headline.rival, "Our benchmark": "Benchmark"}
    for title, rival in rivals.items():
        abroad[title, NAMES[study]] = effects(
            losses, headline._replace(rival=rival)
        ).loc["world"]
abroad = pd.DataFrame(abroad).T.rename(columns={"ours": "ratio"})
fig = vn.plot_ratios(
    abroad.rename_axis(["rival", "model"]).reset_index(), "", by="rival"
)
fig.supxlabel("The winner's QLIKE over its rival's (below 1 is a gain)", size="medium")
page.figure(
    fig,
    "Each headline's winner, pooled over eleven other markets. Two beat their paper's rival, and none clearly beats our benchmark.",
    alt="Five dots with intervals in each of two panels. In the right panel none lies clearly below one.",
)
page.table(
    pd.DataFrame(pooled).T,
    "The ten claims under their papers' measures: pooled, with a 95% interval, and the range for a new market. The first is in points of R², and the rest are ratios.",
)
page.table(
    abroad.sort_index(level=0, sort_remaining=False),
    "The numbers in the figure",
    folded=True,
)

# %% [markdown]
# ### A pair that hides a winner
#
# Christensen et al.'s headline is about a forest and a network together, and so we declared it. Taken apart, which we did only after scoring, they
# differ widely under QLIKE. On the Dow the forest clearly beats our benchmark, and the network's loss cancels its gain. That forest reads nine
# predictors that the benchmark lacks, earnings dates among them. Abroad, with three of them, it ties with HAR and loses to the benchmark.

# %% tags=["hide-input"]
at_home, away = (
    page.scores(f"{table}/christensen") for table in ("benchmarks", "abroad")
)
apart = {
    (model, place): effects(losses, Contest([model], rival, "QLIKE")).loc[row]
    for model in ("RandomForest", "NN2")
    for place, losses, rival, row in [
        (
            "The Dow, over our benchmark",
            at_home,
            steps("christensen")["+ refits"],
            "christensen",
        ),
        ("Abroad, over HAR", away, "HAR", "world"),
        ("Abroad, over our benchmark", away, "Benchmark", "world"),
    ]
}
page.table(
    pd.DataFrame(apart).T.rename(columns={"ours": "ratio"}),
    "QLIKE ratios of the forest and of the network, with 95% intervals",
)

# %% [markdown]
# ### What travels
#
# The two claims that travel best are the two that are not about beating HAR. Of the three that are, Dorhout Mees's shrinks to the edge of
# nothing, Baron's vanishes, and Christensen et al.'s turns round. For each of the ten, the range for a new market cannot rule out a tie, or lies wholly
# against the claim. Each replication has its own figure, market by market.
#
# Christensen et al.'s and Baron's models have fewer inputs abroad than at home, and most markets have a noisier measure of variance. A failure here does not refute a paper. It
# says that the method alone does not bring the gain. The winners of [the world race](../../book/leaderboard.md) read more than past variance and learn
# from many assets, though Baron's models show that this is not enough.
#
# ## The nearest prior work
#
# [Hansen and Lunde (2005)](../../book/references.bib#hansen2005) set 330 models against GARCH(1,1), with a test that allows for trying so many. They found no
# evidence that any beat it on an exchange rate, while on IBM those with a leverage effect did. They held the benchmark fixed and varied its challengers. We hold
# each challenger fixed and vary the benchmark. Our intervals make no allowance for the number of comparisons, which favours the challengers.
#
# [Chassot and Audrino (2026)](../../book/references.bib#chassot2026) find that tuned machine learning does not beat HAR on 1,445 US stocks, when both read only past
# variance and VIX, provided that HAR's window and refits are well chosen. We reach a like conclusion with other people's models, and in other markets. But we blame
# another choice. Their HAR is in logs throughout, so the step that matters most here is one that they had taken already. They also prefer a shorter window than ours, of two and a half
# to four years. Our shortest, 1,000 days, is at the top of that range.
