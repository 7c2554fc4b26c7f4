"""Figures and tables as self-contained HTML, the same in JupyterLab and in the rendered book."""

import base64
import io
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 160

Digits = int | Mapping[Any, int]


def figure_png(figure: "Figure") -> bytes:
    """The figure is closed, so that a notebook does not show it a second time."""
    import matplotlib.pyplot as plt
    from PIL import Image

    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=DPI, facecolor="white", pil_kwargs={"compress_level": 0})
    plt.close(figure)
    # A palette makes the file a third of the size, which keeps the committed notebooks small.
    image = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", optimize=True)
    return small.getvalue()


def figure_html(png: bytes, caption: str, alt: str, width: int = 800) -> str:
    image = f'<img src="data:image/png;base64,{base64.b64encode(png).decode()}" alt="{escape(alt)}"'
    image += f' style="max-width: {width}px">'
    return f'<figure class="volnb-figure">{image}<figcaption>{escape(caption)}</figcaption></figure>'


def table_html(table: pd.DataFrame, caption: str, digits: Digits = 3, folded: bool = False) -> str:
    text = pd.DataFrame(index=table.index)
    for position, (name, values) in enumerate(table.items()):
        places = digits if isinstance(digits, int) else digits.get(name, 3)
        text[position] = [_cell(value, places) for value in values]
    text.columns = table.columns
    if text.columns.nlevels == 1:
        # One header row is enough: the index's name moves into the empty corner.
        corner = text.index.name if text.index.nlevels == 1 else None
        text = text.rename_axis(columns=corner, index=[None] * text.index.nlevels)
    elif text.index.nlevels == 1:
        text = text.rename_axis(index=None)
    with pd.option_context("display.max_colwidth", None):
        body = text.to_html(border=0, index=not isinstance(table.index, pd.RangeIndex))
    for verdict, style in (("holds", "volnb-holds"), ("does not hold", "volnb-fails")):
        body = body.replace(f"<td>{verdict}</td>", f'<td class="{style}">{verdict}</td>')
    wordy = any(len(cell) > 28 for cell in text.to_numpy().ravel())
    body = f'<div class="volnb-scroll{" volnb-wordy" * wordy}">{body}</div>'
    if folded:
        return f'<details class="volnb-folded"><summary>{escape(caption)}</summary>{body}</details>'
    return f'<figure class="volnb-table"><figcaption>{escape(caption)}</figcaption>{body}</figure>'


def _cell(value: Any, places: int) -> str:
    if pd.isna(value) is True:
        return "–"
    if isinstance(value, float | np.floating):
        return f"{value:z,.{places}f}".replace("-", "−")
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
