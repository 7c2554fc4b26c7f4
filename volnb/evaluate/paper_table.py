"""One table with all that a paper reports of a contest: ratios, intervals, tests and the confidence set."""

from collections.abc import Sequence

import pandas as pd

from volnb.evaluate.compare import check_comparison, losses_by_horizon
from volnb.evaluate.confidence_set import confidence_set, default_block
from volnb.evaluate.losses import Loss
from volnb.evaluate.significance import diebold_mariano
from volnb.evaluate.verdict import ratio_rows


def comparison_table(
    forecasts: pd.DataFrame,
    benchmark: str = "HAR",
    losses: Sequence[str | Loss] = ("MSE", "QLIKE"),
    *,
    block: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each `model` and `horizon` in `forecasts` and each `loss` of `losses`, against `benchmark`.

    - `ratio`, `low`, `high`: the relative loss and its 95% interval, as in `loss_ratios`.
    - `p_value`, `stars`: the two-sided `diebold_mariano` test with `lags="auto"`. One, two and three stars
      mean a p-value under 10%, 5% and 1%.
    - `set_p_value`, `in_set`: the `confidence_set`, and whether the model is in the 90% set.
    - `days`, `n`: the number of origins, and of forecasts by each model over all assets.

    Both tests see one loss a day, in which each asset counts the same, as it does in the ratio. `block` and
    `seed` go to both bootstraps. `latex_table` sets the result for a paper. See lesson 2.4.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(assets=2, days=1500, seed=0).panel
    >>> table = vn.comparison_table(vn.backtest(panel, ["HAR", "logHAR"], window=500), "HAR", "QLIKE")
    >>> table[["model", "ratio", "stars", "in_set", "n"]].round(2)
        model  ratio stars  in_set     n
    0     HAR   1.00         False  2000
    1  logHAR   0.89   ***    True  2000
    """
    tables = []
    for loss, horizon, daily in losses_by_horizon(forecasts, losses):
        shares = shares_of_benchmark(daily, benchmark)
        p = {m: diebold_mariano(shares[m], shares[benchmark], horizon, lags="auto").p_value for m in shares}
        in_set = confidence_set(shares, block=block or default_block(len(shares), horizon), seed=seed)
        table = ratio_rows((loss, horizon, daily), benchmark, "ratios", block, seed).set_index("model")
        table["p_value"] = pd.Series(p).drop(benchmark)
        table["stars"] = ["*" * sum(one < level for level in (0.1, 0.05, 0.01)) for one in p.values()]
        tables.append(table.assign(set_p_value=in_set, in_set=in_set >= 0.1, days=len(shares), n=len(daily)))
    return pd.concat(tables).reset_index()


def shares_of_benchmark(daily: pd.DataFrame, benchmark: str) -> pd.DataFrame:
    """Daily losses pooled over assets, so that a model's column sums to its mean ratio to the benchmark."""
    check_comparison(benchmark, daily.columns)
    totals = daily[benchmark].groupby("asset").transform("sum")
    return daily.div(totals, axis=0).groupby("origin").sum() / len(daily.index.unique("asset"))
