"""What a study is made of. These are declarations: making one reads no data and fits nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from volnb.api import Model, loss_ratios

Settings: TypeAlias = Mapping[str, Any]  # values that JSON can hold, or models
Function = TypeVar("Function")


def named(name: str) -> Callable[[Function], Function]:
    """Declare the name by which shards' keys know a function that gives data or origins.

    The function may then be moved, renamed or tidied. Change the name when it is to give something else.
    The library's own data sets go by their public names, and a `partial` adds its arguments.
    """

    def declare(function: Function) -> Function:
        vars(function)["declared_name"] = name
        return function

    return declare


def declared_name(function: Any) -> str:
    if isinstance(function, partial):
        arguments = [*map(str, function.args), *(f"{k}={v}" for k, v in sorted(function.keywords.items()))]
        return f"{declared_name(function.func)} ({', '.join(arguments)})"
    return getattr(function, "declared_name", function.__name__)


@dataclass(frozen=True, eq=False)
class Design:
    """A panel and a calendar, on which some models meet. The calendar is as in `backtest`.

    `data` takes no arguments. It is called once in a process, however many designs share it.
    `origins`, given the panel, picks single days, such as the ends of months. Both are `named`.
    """

    name: str
    about: str
    data: Callable[[], pd.DataFrame]
    window: int | Literal["expanding"]
    start: str
    end: str | None = None
    refit: int | Literal["never"] | Sequence[str] = 1
    origins: Callable[[pd.DataFrame], Sequence[pd.Timestamp]] | None = None
    peek: bool = False


@dataclass(frozen=True, eq=False)
class Choice:
    """What a search chose: `choose` turns its `scores`, one under another, into settings."""

    scores: Sequence["Scores"]
    choose: Callable[[pd.DataFrame], Settings]


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """What every part of a study has.

    - `published`: it is costly, so it is a shard of `results/`. Otherwise it is computed on loading.
    - `departures`: each setting that is not the paper's, and what the paper has instead.
    - `paper`: the paper's own value of each setting, calendar field or model parameter that was cut down
      to save time, as in `{"refit": 1}`. The paper edition computes with these.
    - `in_format_1`: likewise, the values that a folder of results in format 1 has. None if it lacks the part.
    - `chosen_by`: a search whose choice is added to the part's settings, or set on its model.
    - `tolerance`: how far a recomputed value may lie from the stored one, as a share. Zero means the
      stored precision. Above zero it is the mean loss that must agree, since single forecasts drift.
    """

    published: bool = True
    departures: Mapping[str, str] = field(default_factory=dict)
    paper: Settings = field(default_factory=dict)
    in_format_1: Settings | None = field(default_factory=dict)
    chosen_by: Choice | None = None
    tolerance: float = 0.0


@dataclass(frozen=True, eq=False)
class Forecasts(Part):
    """One model's backtest at one horizon.

    `calendar` changes fields of the design for this model alone, as in `{"refit": "never"}`.
    `also` names further models that the same fits yield, each with the column that holds its forecast.
    Beside the forecast and `filtered`, only the columns in `keep` are stored.
    """

    design: Design
    name: str
    model: Model
    horizon: int = 1
    calendar: Settings = field(default_factory=dict)
    also: Mapping[str, str] = field(default_factory=dict)
    keep: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Combination(Part):
    """Forecasts made from other forecasts, by `compute(forecasts, panel, **settings)`.

    `forecasts` is the table of the `members`. The result is one model's forecast table, each asset's rows
    made from that asset's rows alone.
    """

    design: Design
    name: str
    members: Sequence["Forecasts | Combination"]
    compute: Callable[..., pd.DataFrame]
    settings: Settings = field(default_factory=dict)
    horizon: int = 1


@dataclass(frozen=True, eq=False)
class Scores(Part):
    """A small table from `compute(data(), **settings)`: the losses of seeds or grid points, say.

    Given `members`, it is their table that `compute` gets in place of the data.
    A table in pieces is named `grid/1`, `grid/2` and so on.
    `keys` are the columns that name a row. `sample`, given the stored table and a random generator, returns
    changes to the settings under which `compute` gives a few of the same rows in seconds, for `verify`.
    It may also change the `members`. Without it, `verify` recomputes the whole table.
    With a `tolerance`, it is each column's mean over those rows that must agree.
    """

    name: str
    about: str
    data: Callable[[], pd.DataFrame]
    compute: Callable[..., pd.DataFrame]
    settings: Settings = field(default_factory=dict)
    keys: Sequence[str] = ()
    sample: Callable[[pd.DataFrame, np.random.Generator], Settings] | None = None
    members: Sequence["AnyPart"] = ()


def one_of(column: str, setting: str, table: pd.DataFrame, rng: np.random.Generator) -> Settings:
    """A `sample`, once the first two are given: it narrows `setting` to one value of `column`."""
    return {setting: table[column].sample(random_state=rng).tolist()}


def ratios_part(
    name: str, members: Sequence[Forecasts | Combination], benchmark: str = "HAR", **settings: Any
) -> Scores:
    """The `loss_ratios` of some models in one design, published so that a lesson needs no data for them."""
    design = members[0].design

    def one_horizon(table: pd.DataFrame, rng: np.random.Generator) -> Settings:
        """Published members are only read. Of the others, which must be fitted, one is enough."""
        _, drawn = next(table.sample(random_state=rng).iterrows())
        kept = (part for part in members if part.published or part.name in (benchmark, drawn["model"]))
        return {"members": [part for part in kept if part.horizon == drawn["horizon"]]}

    return Scores(
        name,
        f"Losses relative to {benchmark}, with 95% intervals. {design.about}",
        design.data,
        loss_ratios,
        {"benchmark": benchmark, **settings},
        keys=("model", "horizon", "loss"),
        sample=one_horizon,
        members=members,
        tolerance=max((part.tolerance for part in members if not part.published), default=0.0),
    )


AnyPart: TypeAlias = Forecasts | Combination | Scores


@dataclass(frozen=True, eq=False)
class Study:
    """A paper's experiment. Its parts are computed in order, so those that decide most come first.

    A `retired` part is no longer published, but still belongs to a folder of results that lists it.
    `in_format_1` stands in for the study in such a folder, if a part had another name then. `former_names`
    maps a model's name to the one under which released programs ask for it.
    """

    name: str
    parts: Sequence[AnyPart]
    retired: Sequence[AnyPart] = ()
    in_format_1: "Study | None" = None
    former_names: Mapping[str, str] = field(default_factory=dict)
