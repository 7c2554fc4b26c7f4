"""What lessons and replications share: the theme, captioned figures and tables, and plain messages."""

import base64
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from volnb.errors import DataUnavailable, VolnbError
from volnb.report.theme import use_theme
from volnb_book.editions import check_edition
from volnb_book.pages.html import Digits, figure_png, table_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_AN_INCH = 100  # at which a notebook shows a figure


class Stop(VolnbError):
    """An error that a notebook shows as its message alone."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


class Page:
    def __init__(self, edition: str) -> None:
        with plain_errors():
            self.edition = check_edition(edition)
        self.real = edition != "quick"
        self._simulated = False
        use_theme()

    def figure(self, figure: "Figure", caption: str, *, alt: str, simulated: bool | None = None) -> None:
        """Show a `figure`, a plain-text `caption` that states its point, and `alt` text that describes it.

        The caption says so if the page has loaded simulated data. `simulated` overrides that.
        """
        caption, alt = self._labelled(caption, simulated), " ".join(alt.split())
        image = {"image/png": base64.b64encode(figure_png(figure)).decode(), "text/plain": alt}
        about = {"alt": alt, "width": round(figure.get_figwidth() * _PIXELS_AN_INCH)}
        show(image, {"image/png": about, "volnb": {"caption": caption}})
        under = f"<p><em>{escape(caption, quote=False)}</em></p>"
        show({"text/html": under}, {"volnb": {"under_figure": True}})

    def table(
        self,
        table: pd.DataFrame | pd.Series,
        caption: str,
        *,
        digits: Digits = 3,
        folded: bool = False,
        simulated: bool | None = None,
    ) -> None:
        """Show a `table` with a plain-text `caption`, behind a fold if `folded`.

        `digits` is one number of decimals, or one for each named column. `simulated` is as for `figure`.
        """
        caption = self._labelled(caption, simulated)
        show({"text/html": table_html(pd.DataFrame(table), caption, digits, folded)})

    def say(self, text: str) -> None:
        """Show `text`, a paragraph of Markdown whose numbers come from the run."""
        show({"text/markdown": inspect.cleandoc(text)})

    def _labelled(self, caption: str, simulated: bool | None) -> str:
        label = self._simulated if simulated is None else simulated
        return " ".join(caption.split()) + (" Simulated data." if label else "")


def show(data: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    from IPython.display import display

    display(data, raw=True, metadata=metadata)


@contextmanager
def plain_errors(advice: str = "") -> Iterator[None]:
    """Show a `VolnbError` with no traceback, and with `advice` if it is data that could not be had."""
    try:
        yield
    except VolnbError as error:
        lacks_data = isinstance(error, DataUnavailable)
        raise Stop(f"{error} {advice}".strip() if lacks_data else str(error)) from None
