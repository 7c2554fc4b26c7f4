"""The pictures of relative loss that several chapters draw."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from volnb.errors import VolnbError
from volnb.evaluate.compare import losses_by_horizon
from volnb.evaluate.losses import Loss
from volnb.evaluate.paper_table import shares_of_benchmark
from volnb.report.theme import BLACK, colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_ratios(ratios: pd.DataFrame, benchmark: str = "HAR", *, by: str = "loss") -> "Figure":
    """Draw `ratios` to `benchmark`, from `loss_ratios`, as a dot and an interval each, and return the figure.

    Each value of the column `by`, such as each loss or each horizon, gets a panel. See lesson 2.4.
    """
    import matplotlib.pyplot as plt

    ratios = ratios[ratios["model"] != benchmark]
    if ratios.duplicated(["model", by]).any():
        raise VolnbError(f"A model has several ratios for one {by}. Pick one horizon or one loss first.")
    models, panels = list(ratios["model"].unique()), ratios.groupby(by, sort=False)
    size = (6.4, 1.1 + 0.3 * len(models))
    figure, (axes,) = plt.subplots(1, len(panels), figsize=size, sharey=True, squeeze=False)
    for ax, (name, rows) in zip(axes, panels, strict=True):
        place, shades = rows["model"].map(models.index), rows["model"].map(colour)
        ax.hlines(place, rows["low"], rows["high"], colors=shades, linewidth=2)
        ax.scatter(rows["ratio"], place, c=shades, s=36, zorder=3)
        ax.set_title(f"{name} day{'s' * (name != 1)} ahead" if by == "horizon" else str(name))
        ratio_axis(ax, rows["high"].max() / rows["low"].min(), ticks=8 // len(panels) + 1)
    axes[0].set_yticks(range(len(models)), models, parse_math=False)
    axes[0].set_ylim(len(models) - 0.5, -0.5)
    figure.supxlabel(f"Loss relative to {benchmark} (below 1 is better)", size="medium")
    return figure


def plot_cumulative_losses(
    forecasts: pd.DataFrame, benchmark: str = "HAR", loss: str | Loss = "QLIKE"
) -> "Figure":
    """Draw the running sum of the `benchmark`'s `loss` less each other model's, and return the figure.

    A line rises while its model wins. It is in percent of the benchmark's total, so it ends at one less the
    ratio of `loss_table`. Each horizon in `forecasts` gets a panel. See lesson 2.4.
    """
    import matplotlib.pyplot as plt

    parts = losses_by_horizon(forecasts, loss)
    pooled = {horizon: shares_of_benchmark(daily, benchmark) for _, horizon, daily in parts}
    size = (6.4, 1.2 + 2 * len(parts))
    figure, axes = plt.subplots(len(parts), figsize=size, sharex=True, squeeze=False, layout="constrained")
    rivals = list(dict.fromkeys(name for shares in pooled.values() for name in shares if name != benchmark))
    shades, lines = [colour(str(name)) for name in rivals], {}
    for ax, (horizon, shares) in zip(axes.flat, pooled.items(), strict=True):
        ax.axhline(0, color=BLACK, linewidth=0.8)
        for model, own in shares.drop(columns=benchmark).items():
            k = rivals.index(model)
            dashes = ("-", "--", ":", "-.")[shades[:k].count(shades[k]) % 4]  # a family shares one colour
            saved = 100 * (shares[benchmark] - own).cumsum()
            with plt.rc_context({"date.converter": "concise"}):  # dates in full would overlap
                (lines[model],) = ax.plot(saved, dashes, color=shades[k])
        ax.set_title(f"{horizon} day{'s' * (horizon != 1)} ahead")
    legend = figure.legend(lines.values(), map(str, lines), loc="outside lower center", ncols=4)
    label = figure.supylabel(f"{parts[0][0]} saved, % of {benchmark}'s total", size="medium")
    plt.setp([label, *legend.get_texts()], parse_math=False)
    return figure


def heat_map(
    ratios: pd.DataFrame,
    marks: pd.DataFrame | None = None,
    *,
    ax: "Axes | None" = None,
    limit: float = 1.3,
    text: Callable[[float], str] | None = None,
) -> "Axes":
    """Draw a table of loss `ratios` as numbered cells, on `ax` or a new figure, and return the axes.

    Cells are blue below one and red above, at full strength beyond `limit`. The function `text` writes each
    number, by default to two decimals. Where the table `marks` is true the number is bold and starred.
    See [Comparing forecasts](../docs/comparing.md).
    """
    import matplotlib.pyplot as plt
    from matplotlib.colors import LogNorm

    (rows, columns), text = ratios.shape, text or "{:.2f}".format
    ax = ax or plt.subplots(figsize=(8, min(1.2 + 0.36 * rows, 7.5)))[1]
    values = ratios.to_numpy(float)
    ax.imshow(values, cmap="RdBu_r", norm=LogNorm(1 / limit, limit), aspect="auto", interpolation="none")
    marked = np.zeros(values.shape, bool) if marks is None else marks.reindex_like(ratios).eq(True).to_numpy()
    size = 9 if columns <= 12 else 6.5
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            ink = "white" if abs(np.log(value)) > 0.62 * np.log(limit) else BLACK
            label, weight = (f"{text(value)}*", "bold") if marked[row, column] else (text(value), "normal")
            cell = ax.text(column, row, label, ha="center", va="center", size=size, color=ink, weight=weight)
            cell.set_in_layout(False)  # it lies inside the axes, and measuring it is slow
    slant = columns * max(len(str(name)) for name in ratios.columns) > 75
    ax.set_xticks(range(columns), map(str, ratios.columns), rotation=90 if slant else 0)
    ax.set_yticks(range(rows), map(str, ratios.index))
    ax.set(xlabel=ratios.columns.name or "", ylabel=ratios.index.name or "")
    ax.tick_params(length=0, labelsize=9)
    ax.spines[:].set_visible(False)
    ax.grid(False)
    return ax


def ratio_boxes(ratios: pd.DataFrame, label: str, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a box per column of `ratios` and a dot per row, on `ax` or a new figure, and return the axes.

    `label` names the axis, which has a line at one and is logarithmic if the spread is wide.
    See [Comparing forecasts](../docs/comparing.md).
    """
    import matplotlib.pyplot as plt
    import seaborn as sns

    ax = ax or plt.subplots(figsize=(6.4, 1 + 0.32 * ratios.shape[1]))[1]
    named = ratios.set_axis([str(name) for name in ratios.columns], axis=1).reset_index(drop=True)
    common = {"data": named, "orient": "y", "palette": [colour(name) for name in named], "ax": ax}
    sns.boxplot(**common, width=0.6, fill=False, showcaps=False, showfliers=False, linewidth=1)
    sns.stripplot(**common, size=3, jitter=False)
    ax.set(xlabel=label, ylabel="")
    ratio_axis(ax, ratios.max(axis=None) / ratios.min(axis=None), ticks=6)
    return ax


def ratio_axis(ax: "Axes", spread: float, ticks: int) -> None:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    ax.axvline(1, color=BLACK, linewidth=0.8)
    if spread > 3:
        ax.set_xscale("log")
        fine = spread < (8 if ticks > 5 else 4)
        multiples = (1, 1.5, 2, 3, 5, 7) if fine else (1, 2, 5) if spread < 100 else (1,)
        ax.xaxis.set_major_locator(LogLocator(subs=multiples))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(ticks - 1, steps=[1, 2, 2.5, 5, 10]))
