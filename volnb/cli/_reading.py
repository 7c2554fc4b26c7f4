"""The options that steer the reader, shared by every command that takes a file."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

import volnb.api as vn
from volnb.errors import VolnbError

_PROXIES = "squared, demeaned, parkinson, parkinson-jump, garman-klass or rogers-satchell"
_VALUES = "prices, log-returns, simple-returns, variance, volatility or annual-volatility"
# Name, type, what to call its value, and help.
_OPTIONS: list[tuple[str, Any, str | None, str]] = [
    ("proxy", str, "NAME", f"The measure of daily variance: {_PROXIES}."),
    ("asset", list[str], "NAME", "Keep only this asset. Repeat for several."),
    ("column", list[str], "ROLE=NAME", "Which column is the date, time, asset, open, close, ret, rv..."),
    ("values", str, "KIND", f"What the numbers are: {_VALUES}."),
    ("units", str, "decimal|percent", "The units of returns or realized measures."),
    ("dates", str, "dmy|mdy|ymd", "The order of day, month and year."),
    ("decimal", str, "point|comma", "The decimal mark."),
    ("separator", str, "MARK", "One character, or tab, semicolon, comma, bar or space."),
    ("encoding", str, "NAME", "The text's encoding, such as cp1252."),
    ("sheet", str, "NAME", "Read only this sheet of a workbook."),
    ("timezone", str, "ZONE", "Convert times from UTC to this zone, such as America/New_York."),
    ("day_start", str, "HH:MM", "When a trading day of intraday bars begins."),
    ("minutes", int, "N", "The sampling interval of realized variance. Default: 5."),
    ("days_per_year", float, "N", "Trading days in a year. Default: 252, or 365 if weekends trade."),
    ("duplicates", str, "first|last", "Which of two rows with the same date to keep."),
    ("adjust_splits", bool, None, "Adjust for what looks like a split."),
    ("split", list[str], "DATE=RATIO", "Adjust for a known split: new shares for each old one."),
    ("covariates", list[Path], "FILE", "Join a file of dated series, such as VIX, as predictors."),
    ("earnings", Path, "FILE", "The dates of reports, past and future: a list, or symbols and dates."),
    ("explain", bool, None, "Say everything that was assumed in reading the file."),
]


class Source(NamedTuple):
    """Files or folders, and the options that were given for reading them."""

    files: list[Path]
    options: dict[str, Any]

    def read(self) -> "vn.Reading":

        options = dict(self.options)
        earnings, order = options.pop("earnings", None), options.get("dates")
        explain, assets = options.pop("explain", False), options.pop("asset", ())
        columns = _pairs(options.pop("column", ()), "--column takes a role and a name, as in close=Settle")
        splits = _pairs(options.pop("split", ()), "--split takes a date and a ratio, as in 2024-06-10=10")
        reading = vn.read_data(self.files, columns=columns, assets=assets, splits=splits, **options)
        reading.tell(everything=explain)
        panel = vn.with_earnings(reading.panel, earnings, dates=order) if earnings else reading.panel
        return replace(reading, panel=panel)


def _pairs(given: list[str], usage: str) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in given]
    if wrong := [key for key, _, value in pairs if not value]:
        raise VolnbError(f"{usage}, not '{wrong[0]}'.")
    return {key.strip().lower(): value for key, _, value in pairs}


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the argument FILE and the reader's options, in place of its first parameter."""

    @functools.wraps(command)
    def with_file(file: list[Path], **arguments: Any) -> None:
        given = {name: value for name, *_ in _OPTIONS if (value := arguments.pop(name)) is not None}
        command(Source(file, given), **arguments)

    files = typer.Argument(metavar="FILE...", help="CSV, Excel or Parquet files, or a folder of them.")
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [inspect.Parameter("file", own[0].kind, annotation=Annotated[list[Path], files]), *own]
    for name, kind, value, about in _OPTIONS:
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=value, help=about)
        annotation: Any = Annotated[kind | None, option]
        parameters.append(inspect.Parameter(name, own[0].kind, default=None, annotation=annotation))
    with_file.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_file.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_file
