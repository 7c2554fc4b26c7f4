"""The pictures of relative loss that several chapters draw."""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from volnb.report.theme import BLACK, colour


def heat_map(
    ratios: pd.DataFrame,
    marks: pd.DataFrame | None = None,
    *,
    ax: Axes | None = None,
    limit: float = 1.3,
    text: Callable[[float], str] | None = None,
) -> Axes:
    """Draw a table of loss `ratios` as numbered cells, on `ax` or a new figure, and return the axes.

    Cells are blue below one and red above, at full strength beyond `limit`. The function `text` writes each
    number, by default to two decimals. Where the table `marks` is true the number is bold and starred.
    """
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


def ratio_boxes(ratios: pd.DataFrame, label: str, *, ax: Axes | None = None) -> Axes:
    """Draw a box per column of `ratios` and a dot per row, on `ax` or a new figure, and return the axes.

    `label` names the axis, which has a line at one and is logarithmic if the spread is wide.
    """
    ax = ax or plt.subplots(figsize=(8, 1 + 0.32 * ratios.shape[1]))[1]
    for position, (model, values) in enumerate(ratios.items()):
        shade, seen = colour(str(model)), values.dropna()
        ax.boxplot(
            seen,
            positions=[position],
            orientation="horizontal",
            widths=0.6,
            patch_artist=True,
            boxprops={"facecolor": f"{shade}44", "edgecolor": shade},
            medianprops={"color": BLACK},
            whiskerprops={"color": shade},
            showcaps=False,
            showfliers=False,
        )
        ax.plot(seen, np.full(len(seen), position), ".", color=shade, markersize=3.5)
    ax.axvline(1, color=BLACK, linewidth=0.8)
    ax.set_yticks(range(ratios.shape[1]), map(str, ratios.columns))
    ax.set(xlabel=label, ylim=(ratios.shape[1] - 0.5, -0.5))
    spread = ratios.max(axis=None) / ratios.min(axis=None)
    if spread > 3:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if spread > 8 else (1, 1.5, 2, 3, 5, 7)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6))
    return ax
