"""Rules that replace a forecast no sensible person would use."""

from typing import Literal, NamedTuple, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from volnb.errors import VolnbError

Filter = Literal["range", "clip", "floor", "positive", "none"]


class TargetRange(NamedTuple):
    """The smallest, mean and largest training target: one number each, or one per forecast."""

    low: float | np.ndarray
    mean: float | np.ndarray
    high: float | np.ndarray

    @classmethod
    def of(cls, y: ArrayLike) -> Self:
        values = np.asarray(y, dtype=float)
        return cls(values.min(), values.mean(), values.max())


def apply_filter(raw: np.ndarray, targets: TargetRange, rule: Filter) -> pd.DataFrame:
    """The `forecast` after the rule, and whether it was `filtered`. `Model` describes the rules."""
    if rule not in get_args(Filter):
        raise VolnbError(f"there is no filter '{rule}'. Choose from: {', '.join(get_args(Filter))}.")
    outside = (raw < targets.low) | (raw > targets.high)
    hit, substitute = {
        "range": (outside, targets.mean),
        "clip": (outside, np.clip(raw, targets.low, targets.high)),
        "floor": (raw < targets.low, targets.low),
        "positive": (raw <= 0, targets.low),
        "none": (np.zeros(len(raw), dtype=bool), raw),
    }[rule]
    return pd.DataFrame({"forecast": np.where(hit, substitute, raw), "filtered": hit})
