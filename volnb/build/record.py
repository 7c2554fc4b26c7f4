"""What a chapter's run read and computed. Its kernel reports this after the last cell."""

import json
import logging
import re
from collections.abc import Iterable
from typing import Any

LAST_CELL = "from volnb.build.record import report as _report; _report()"
_SEED = re.compile(r"\b(?:default_rng\(|set_random_seed\(|seed ?= ?|random_state ?= ?)(\d+)")


def report() -> None:
    from volnb.backtest import ledger
    from volnb.data.sources import fetched, sources

    data = {name: sources()[name].sha256 for name in sorted(fetched)}
    print(json.dumps({"data": data, "steps": [{"key": key, **step} for key, step in ledger.steps.items()]}))
    logging.disable()  # the kernel is stopped next, and would sometimes log that as an error


def seeds(code: Iterable[str], steps: list[dict[str, Any]]) -> dict[str, list[int]]:
    """The seeds of each kind of model, and those written in the chapter's own code."""
    found: dict[str, set[int]] = {}
    for step in steps:
        if step["seed"] is not None:
            found.setdefault(step["step"], set()).add(step["seed"])
    if written := {int(seed) for cell in code for seed in _SEED.findall(cell)}:
        found["the chapter's code"] = written
    return {name: sorted(values) for name, values in found.items()}
