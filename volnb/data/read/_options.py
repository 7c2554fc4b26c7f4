"""What a user can tell the reader, and what the reader tells the user."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo

import pandas as pd

from volnb.data.read._names import COVARIATES, MAIN, ROLES
from volnb.errors import VolnbError

Values = Literal["prices", "log-returns", "simple-returns", "variance", "volatility", "annual-volatility"]
Units = Literal["decimal", "percent"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
Duplicates = Literal["first", "last"]

_CHOICES = {
    "values": Values,
    "units": Units,
    "dates": DateOrder,
    "decimal": Decimal,
    "duplicates": Duplicates,
}
_ROLES_FOR = {
    "prices": ("close", "adj_close"),
    "returns": ("ret", "change"),
    "variance": ("rv", "volatility"),
    "volatility": ("rv", "volatility"),
}
_SHOWN = 5  # dates or assets named in one note


@dataclass(frozen=True)
class Options:
    """Overrides of what the reader would work out. Each is also an option of the command line."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    assets: Iterable[str] = ()
    values: Values | None = None
    units: Units | None = None
    proxy: str | None = None
    dates: DateOrder | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    day_start: str | None = None
    minutes: int = 5
    days_per_year: float | None = None
    duplicates: Duplicates | None = None
    adjust_splits: bool = False
    covariates: Iterable[Any] = ()

    def __post_init__(self) -> None:
        for name, kind in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise VolnbError(f"--{name} cannot be '{value}'. Choose from: {', '.join(get_args(kind))}.")
        for role in (role for role in self.columns if role not in (*ROLES, *COVARIATES)):
            raise VolnbError(
                f"--column has no role '{role}'. Choose from: {', '.join((*ROLES, *COVARIATES))}."
            )
        if not 1 <= self.minutes <= 720:
            raise VolnbError(f"--minutes must be from 1 to 720, not {self.minutes}.")
        if self.days_per_year is not None and not 1 <= self.days_per_year <= 366:
            raise VolnbError(f"--days-per-year must be from 1 to 366, not {self.days_per_year:g}.")
        try:
            ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise VolnbError(
                f"There is no time zone '{self.timezone}'. Give --timezone a name such as America/New_York."
            ) from None
        for name in ("assets", "covariates"):
            given = getattr(self, name)
            object.__setattr__(
                self, name, tuple(given) if isinstance(given, list | tuple | set) else (given,)
            )

    @property
    def main_roles(self) -> tuple[str, ...]:
        """The roles of the columns that may make the panel, the usual one first."""
        return _ROLES_FOR[self.values.split("-")[-1]] if self.values else MAIN


class Report:
    """Everything that the reader decided, and every day that it found odd."""

    def __init__(self) -> None:
        self._said: dict[str, list[str]] = {}
        self._found: dict[tuple[str, str], dict[str, pd.DatetimeIndex]] = {}

    def say(self, note: str, asset: str | None = None) -> None:
        """A decision. The same one for many assets makes one note."""
        self._said.setdefault(note, []).extend([asset] if asset else [])

    def flag(self, finding: str, action: str, asset: str, dates: Any) -> None:
        """Days on which `finding` is true, if there are any, and what was done about them."""
        if len(dates):
            by_asset = self._found.setdefault((finding, action), {})
            days = pd.DatetimeIndex(dates).normalize().unique()
            by_asset[asset] = days.union(by_asset.get(asset, days)).sort_values()

    def decisions(self, assets: int) -> list[str]:
        return [
            note if len(set(names)) in (0, assets) else f"{listed(names)}: {note}"
            for note, names in self._said.items()
        ]

    def warnings(self, assets: int) -> list[str]:
        notes = []
        for (finding, action), by_asset in self._found.items():
            count = sum(map(len, by_asset.values()))
            shown = [
                f"{asset} {day:%Y-%m-%d}" if assets > 1 else f"{day:%Y-%m-%d}"
                for asset, days in by_asset.items()
                for day in days[:_SHOWN]
            ]
            notes.append(f"{finding} on {listed(shown, count)}: {action}.")
        return notes

    def findings(self) -> pd.DataFrame:
        rows = [
            (asset, day, finding, action)
            for (finding, action), by_asset in self._found.items()
            for asset, days in by_asset.items()
            for day in days
        ]
        return pd.DataFrame(rows, columns=["asset", "date", "finding", "action"])


def listed(names: Iterable[Any], count: int | None = None, most: int = _SHOWN) -> str:
    """The first few names, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, names)))
    more = (count or len(distinct)) - min(len(distinct), most)
    return ", ".join(distinct[:most]) + (f" and {more:,} more" if more else "")
