"""Compute the parts of one study, or read them from `results/`."""

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import cache
from typing import Any, TypeVar

import pandas as pd
from sklearn.base import clone

from volnb.backtest import backtest
from volnb.backtest.windows import outcomes
from volnb.errors import VolnbError, log
from volnb.tables import FORECAST_COLUMNS
from volnb_book.data_files import memoised
from volnb_book.editions import chosen_assets
from volnb_book.studies.catalogue import as_json, claim_files, shard_name
from volnb_book.studies.manifest import Manifest, digest
from volnb_book.studies.parts import AnyPart, Combination, Design, Forecasts, Scores, Study, declared_name

_CALENDAR = [field.name for field in fields(Design) if field.name not in ("name", "about", "data")]

Some = TypeVar("Some", bound=AnyPart)


class Runner:
    """With no `manifest` it is the paper edition: every part is computed, at the paper's own settings."""

    def __init__(self, study: Study, manifest: Manifest | None) -> None:
        self._manifest, self._in_format_1 = manifest, bool(manifest and manifest.format == 1)
        self.study = study = (self._in_format_1 and study.in_format_1) or study
        listed = [part for part in study.retired if manifest and shard_name(study, part) in manifest.shards]
        self.parts = {shard_name(study, part): part for part in self._held([*study.parts, *listed])}
        self._panel, self._outcomes = memoised(self._load), cache(self._outcomes_of)
        self._choice = cache(lambda choice: choice.choose(self._joined(self._held(choice.scores))))

    def shards(self) -> dict[str, AnyPart]:
        """The published parts by their paths, each after those that it is made from.

        A cheap part on which a claim rests is among them, so that anyone can check the claim from files.
        It is still computed on loading, and a folder in format 1 does without it.
        """

        def in_order(parts: Iterable[AnyPart]) -> list[AnyPart]:
            return [one for part in parts for one in (*in_order(self.inputs(part)), part)]

        cited = set().union(*claim_files(self.study.name, () if self._in_format_1 else self.parts).values())
        published = (part for name, part in self.parts.items() if part.published or name in cited)
        return {shard_name(self.study, part): part for part in in_order(published)}

    def strays(self) -> list[str]:
        """The shards that are listed under the study, though it does not declare them."""
        listed, declared = self._manifest.shards if self._manifest else (), self.shards()
        return [name for name in listed if name.startswith(f"{self.study.name}/") and name not in declared]

    def table(self, part: AnyPart) -> pd.DataFrame:
        """A part's scores, or its forecast table with the outcomes joined on."""
        if self._manifest is None or not part.published:
            stored = self.compute(part)
        elif problem := self.problem(part):
            raise VolnbError(problem)
        else:
            stored = self._manifest.read(shard_name(self.study, part))
        return stored if isinstance(part, Scores) else self._forecast_table(part, stored)

    def problem(self, part: AnyPart) -> str | None:
        """Why a published part cannot be read, and how to mend that."""
        assert self._manifest is not None
        name = shard_name(self.study, part)
        if name not in self._manifest.shards:
            return f"results/{name} has not been computed yet. Run: volnb reproduce {self.study.name}"
        fault = self._manifest.damage(name)
        if inherited := next(filter(None, map(self.problem, self.inputs(part))), None):
            return inherited
        if not fault and self._manifest.shards[name]["key"] != self.key(part):
            fault = "was computed with other settings than the study now has"
        return fault and f"results/{name} {fault}. Rebuild it with: volnb reproduce {self.study.name}"

    def obstacle(self, part: AnyPart) -> str | None:
        """Why a part cannot be computed here: its model lacks an optional package or its weights."""
        model = model_of(part)
        return None if model is None else model.obstacle()

    def at_hand(self, parts: Iterable[Some]) -> list[Some]:
        """The parts without those that the paper edition must skip. Published ones can always be read."""
        obstacles = {part: self.obstacle(part) if self._manifest is None else None for part in parts}
        for reason in dict.fromkeys(filter(None, obstacles.values())):
            log.warning("Skipped: %s", reason)
        return [part for part, reason in obstacles.items() if not reason]

    def inputs(self, part: AnyPart) -> list[AnyPart]:
        """The published parts that this one is made from."""
        direct = [*getattr(part, "members", ()), *(part.chosen_by.scores if part.chosen_by else ())]
        return [
            found for one in self._held(direct) for found in ([one] if one.published else self.inputs(one))
        ]

    def compute(self, part: AnyPart, assets: list[str] | None = None, **changes: Any) -> pd.DataFrame:
        """What a shard holds, before rounding. `assets` and `changes` narrow it to a sample."""
        part, sources = self.settled(part), self.at_hand(changes.pop("members", getattr(part, "members", ())))
        members = self._joined(sources) if sources else self.panel(part)
        if isinstance(part, Scores):
            return part.compute(members, **{**part.settings, **changes})
        panel = self.panel(part)
        calendar = {name: getattr(part.design, name) for name in _CALENDAR}
        calendar["origins"] = part.design.origins(panel) if part.design.origins else None
        panel = panel[panel["asset"].isin(assets)] if assets else panel
        if isinstance(part, Combination):
            table = part.compute(members[members["asset"].isin(panel["asset"])], panel, **part.settings)
            return table[["asset", "origin", "forecast"]]
        table = backtest(panel, {part.name: part.model}, horizon=part.horizon, **(calendar | changes))
        extra = [name for column in part.also.values() for name in (column, f"{column}_filtered")]
        wanted = dict.fromkeys(["asset", "origin", "forecast", "filtered", *extra, *part.keep])
        return table[[name for name in wanted if name in table or name in part.keep]]

    def panel(self, part: AnyPart) -> pd.DataFrame:
        return self._panel(part.data if isinstance(part, Scores) else part.design.data)

    def chosen(self, part: AnyPart) -> dict[str, Any]:
        """What the search behind a part chose."""
        return self._choice(part.chosen_by) if part.chosen_by else {}

    def settled(self, part: AnyPart) -> AnyPart:
        """The part with its own calendar, its search's choice and the edition's settings put in place."""
        edition = part.paper if self._manifest is None else part.in_format_1 if self._in_format_1 else None
        changes = {**(edition or {}), **self.chosen(part)}
        if not isinstance(part, Forecasts):
            return replace(part, settings={**part.settings, **changes})
        calendar = {**part.calendar, **{name: changes.pop(name) for name in _CALENDAR if name in changes}}
        model = clone(part.model).set_params(**changes)
        return replace(part, design=replace(part.design, **calendar), model=model)

    def settings(self, part: AnyPart, defaults: bool = True) -> dict[str, Any]:
        """All that decides a part, beside its data and the code."""
        part = self.settled(part)
        if isinstance(part, Scores):
            return as_json(part.settings, defaults)
        own: dict[str, Any] = {"horizon": part.horizon}
        if isinstance(part, Combination):
            own |= {"members": [member.name for member in part.members], **part.settings}
        else:
            own |= {name: getattr(part.design, name) for name in _CALENDAR}
            own |= {"origins": part.design.origins is not None, "model": part.model}
            own |= {"columns": [*part.also.values(), *part.keep]}
        return as_json(own, defaults)

    def key(self, part: AnyPart) -> str:
        """A digest of the settings and the `panel_name`, any members' too. The code is left to `verify`."""
        members = [self.key(member) for member in getattr(part, "members", ())]
        data = [] if self._in_format_1 else [panel_name(part)]
        return digest([self.settings(part, defaults=False), members, *data])

    def _held(self, parts: Iterable[Some]) -> list[Some]:
        return [part for part in parts if part.in_format_1 is not None or not self._in_format_1]

    def _joined(self, parts: Iterable[AnyPart]) -> pd.DataFrame:
        return pd.concat(map(self.table, parts), ignore_index=True)

    def _load(self, data: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        panel = data()
        if self._manifest is None and "asset" in panel and panel["asset"].isin(chosen_assets()).any():
            return panel[panel["asset"].isin(chosen_assets())]
        return panel

    def _forecast_table(self, part: Forecasts | Combination, stored: pd.DataFrame) -> pd.DataFrame:
        also = getattr(part, "also", {})
        borrowed = [name for column in also.values() for name in (column, f"{column}_filtered")]
        tables = [stored.drop(columns=borrowed, errors="ignore").assign(model=part.name)]
        for name, column in also.items():
            own = {"forecast": stored[column], "filtered": stored.get(f"{column}_filtered", False)}
            tables.append(stored[["asset", "origin"]].assign(model=name, **own))
        actual = self._outcomes(part.design.data, part.horizon)
        table = pd.concat(tables).merge(actual, on=["asset", "origin"])
        table = table.assign(horizon=part.horizon, filtered=table.get("filtered", False))
        return table[FORECAST_COLUMNS + [name for name in table if name not in FORECAST_COLUMNS]]

    def _outcomes_of(self, data: Callable[[], pd.DataFrame], horizon: int) -> pd.DataFrame:
        assets = self._panel(data).dropna(subset="rv").sort_values("date").groupby("asset")
        return pd.concat([outcomes(days.set_index("date"), horizon) for _, days in assets], ignore_index=True)


def model_of(part: AnyPart) -> Any:
    return part.model if isinstance(part, Forecasts) else part.settings.get("model")


def panel_name(part: AnyPart) -> str:
    """The declared names of a part's data, and of its origins if it picks some."""
    functions = [part.data] if isinstance(part, Scores) else [part.design.data, part.design.origins]
    return "; ".join(map(declared_name, filter(None, functions)))
