"""What this process has asked the cache for. A build keeps it as the record of a chapter's work."""

from typing import Any

from volnb.backtest.arguments import class_name

_EFFORT = ("seeds", "epochs", "trees", "rounds")
_SEEDS = ("seed", "random_state")

#: A backtest of one model at one horizon, or a `cached_map`, by its cache key.
steps: dict[str, dict[str, Any]] = {}


def record(key: str, model: Any, name: str = "", **work: Any) -> None:
    """Note a step's work, with the effort and the seeds of its model if it has one."""
    settings = model.get_params() if model is not None else {}
    settings = {path.rpartition("__")[2]: value for path, value in settings.items() if isinstance(value, int)}
    steps[key[:10]] = {
        "step": name or class_name(model),
        **work,
        **{effort: settings.get(effort) for effort in _EFFORT},
        "seed": next((settings[seed] for seed in _SEEDS if seed in settings), None),
    }
