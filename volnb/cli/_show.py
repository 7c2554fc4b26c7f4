"""Results as text for a terminal, as JSON, and as a picture."""

import json
import warnings
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

import pandas as pd

from volnb.data.portfolio import NAME as PORTFOLIO
from volnb.errors import log
from volnb.evaluate.compare import daily_losses, loss_table
from volnb.forecast import Outlook
from volnb.inputs import inputs_text
from volnb.report.outlook import plot_outlook, plot_term_structure, printable
from volnb.report.theme import use_theme
from volnb.safeguards import REPLACED, rounded
from volnb_files.writing import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPANS = {1: "day", 5: "week", 7: "week", 22: "month", 30: "month"}
_PLOTTED = 12  # assets in one picture
_KEY = """Covered is the share of past outcomes that fell inside their interval.
QLIKE and MSE are past losses over those of the benchmark, logHAR on 3,000 days: below 1 beats it.
If the 95% interval holds 1, the gap may be chance. Zone is Basel's traffic light for recent breaches."""


def losses_text(forecasts: pd.DataFrame) -> str:
    """For each horizon, mean losses, their ratios to HAR or else the first model, and the filter's hits."""
    models, parts = list(forecasts["model"].unique()), []
    benchmark = "HAR" if "HAR" in models else models[0]
    for horizon, part in forecasts.groupby("horizon"):
        scored, by_model = daily_losses(part).index, part.groupby("model")
        losses = ["MSE", "MAE"] + ["QLIKE"] * bool((part["forecast"] > 0).all())
        table = loss_table(part, losses=losses)
        if len(models) > 1:
            ratios = loss_table(part, benchmark, losses).drop(columns="MAE")
            table = table.join(ratios.add_suffix(f"/{benchmark}"))
        table["filter hits"] = by_model["filtered"].sum()
        origins, assets = scored.get_level_values("origin"), scored.get_level_values("asset").nunique()
        parts.append(
            f"Horizon {horizon}: {len(scored):,} forecasts a model, {assets} asset{'s' * (assets > 1)}, "
            f"origins {origins.min():%Y-%m-%d} to {origins.max():%Y-%m-%d}\n"
            + table.rename_axis(index=None, columns="model").to_string(float_format="{:#.4g}".format)
            + "\nNo QLIKE: some forecasts are not positive." * ("QLIKE" not in losses)
        )
    return "\n\n".join(parts)


def outlook_text(result: Outlook) -> str:
    parts = [_summary(result)] if len(result.assets) > 1 else []
    for asset, about in _in_order(result).iterrows():
        rows = result.volatility.loc[asset]
        forecast = {
            "Next": [f"{_SPANS[h]} ({h})" if h in _SPANS else f"{h} days" for h in rows.index],
            "Volatility": _each("{volatility}%", rows),
            f"{result.coverage:.0%} interval": _each("{lower}% to {upper}%", rows),
            "Covered": _each("{covered}%", 100 * rows, 0),
            "QLIKE/benchmark": _each("{benchmark_qlike_ratio}", rows, 2),
            "95% interval": _each("{benchmark_qlike_low} to {benchmark_qlike_high}", rows, 2),
            "MSE": _each("{benchmark_mse_ratio}", rows, 2),
            "Past days": _each("{benchmark_days}", rows, 0),
        }
        title = f"{printable(str(asset))}, after {about['origin']:%Y-%m-%d}, by {result.model}."
        reads = inputs_text(*about[["used", "unread", "peers"]])
        notes = [f"The model {reads}", *result.notes_on(str(asset))]
        if abs(about["close_to_close"] - 1) > 0.05:
            cause = "can miss the night" if about["close_to_close"] > 1 else "also counts moves that reverse"
            notes.append(
                f"Close-to-close returns have been {about['close_to_close']:.2f} times as volatile as the "
                f"measure that is forecast here (a range or intraday measure {cause}). "
                "The VaR allows for that; the volatilities do not."
            )
        lines = [f"{title} Volatility is annualised on {about['days_per_year']:g} days.", _columns(forecast)]
        lines += [_risk_text(rows) for _, rows in _rows(result.risk, asset).groupby("horizon")]
        parts.append("\n\n".join([*lines, *(fill(printable(note), 100) for note in notes)]))
    dash = "\nA dash marks what the history is too short to estimate."
    return "\n\n\n".join(parts) + f"\n\n{_KEY}{dash * bool(result.volatility.isna().any(axis=None))}"


def outlook_json(*results: Outlook) -> str:
    """An object for one model, and a list of them for several."""
    answers = [
        {"model": one.model, "coverage": one.coverage, "assets": [_about(one, a) for a in one.assets.index]}
        for one in results
    ]
    return json.dumps(answers if len(answers) > 1 else answers[0], indent=2)


def save_plot(results: list[Outlook], curves: list[Outlook], path: Path) -> None:
    """Beside each of the `results`, the term structure in its own among the `curves`."""
    from matplotlib.figure import Figure

    use_theme()
    if len(results[0].assets) > _PLOTTED:
        log.warning("The plot shows the first %d assets. Choose others by their files or --asset.", _PLOTTED)
    panels = [(r, c, a) for r, c in zip(results, curves, strict=True) for a in _in_order(r).index[:_PLOTTED]]
    notes = sum(len(result.notes_on(asset)) for result, _, asset in panels)
    figure = Figure(figsize=(11, 3.6 * len(panels) + 0.3 * notes))
    rows = figure.subplots(len(panels), 2, squeeze=False, width_ratios=[2, 1])
    for (result, curve, asset), (past, ahead) in zip(panels, rows, strict=True):
        plot_outlook(result, asset, past)
        plot_term_structure(curve.volatility.loc[asset], ahead)
    save_figure(figure, path)


def save_figure(figure: "Figure", path: Path) -> None:
    from matplotlib import rc_context

    as_text = rc_context({"svg.fonttype": "none"})  # so that a viewer draws any script in its own fonts
    with atomic_path(path) as scratch, as_text, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=140)
    if path.suffix.lower() != ".svg" and any("missing from font" in str(w.message) for w in caught):
        log.warning("The plot's font lacks some letters of the assets' names. An .svg file shows them all.")


def _in_order(result: Outlook) -> pd.DataFrame:
    return result.assets.sort_index(key=lambda names: names != PORTFOLIO, kind="stable")


def _rows(table: pd.DataFrame, asset: Any) -> pd.DataFrame:
    return table[table.index.get_level_values("asset") == asset].droplevel("asset").reset_index()


def _about(result: Outlook, asset: str) -> dict[str, Any]:
    def records(table: pd.DataFrame) -> Any:
        return json.loads(table.to_json(orient="records", date_format="iso"))

    (about,), forecasts = records(result.assets.loc[[asset]]), records(_rows(result.volatility, asset))
    own = result.notes[(result.notes["asset"] == asset) & (result.notes["kind"] != "risk")]
    for row in forecasts:
        notes = own.loc[own["horizon"] == row["horizon"], ["kind", "note"]]
        row |= {"adjusted": bool(notes["kind"].isin(REPLACED).any()), "notes": records(notes)}
    about |= {"origin": f"{result.assets.loc[asset, 'origin']:%Y-%m-%d}", "forecasts": forecasts}
    risk = records(_rows(result.risk, asset))
    return {"asset": asset, **about, "risk": risk, "notes": result.notes_on(asset)}


def _summary(result: Outlook) -> str:
    """A row for each asset: its volatilities, and its risk at the highest level."""
    assets, risk = _in_order(result), result.risk.reset_index()
    table = {"Asset": [*map(printable, assets.index)], "After": assets["origin"].astype(str).tolist()}
    for h, rows in result.volatility.groupby("horizon"):
        table[f"Vol {h}d"] = _each("{volatility}%", rows.droplevel("horizon").reindex(assets.index))
    for h, rows in risk[risk["level"] == (level := risk["level"].max())].groupby("horizon"):
        rows = rows.set_index("asset").reindex(assets.index)
        table[f"{100 * level:g}% VaR {h}d"] = _each("{value_at_risk}%", rows, 2)
        table[f"ES {h}d"] = _each("{expected_shortfall}%", rows, 2)
    zones = [set(_rows(result.risk, asset)["zone"]) for asset in assets.index]
    table["Worst zone"] = [next((z for z in ("red", "yellow", "green") if z in own), "-") for own in zones]
    table["Notes"] = [str(len(result.notes_on(asset)) or "") for asset in assets.index]
    return f"Summary, by {result.model}. Vol is annualised; ES is expected shortfall.\n\n{_columns(table)}"


def _risk_text(rows: pd.DataFrame) -> str:
    horizon, levels = rows["horizon"].iloc[0], [f"{100 * level:g}%" for level in rows["level"]]
    table = {
        f"{'One' if horizon == 1 else horizon}-day VaR": levels,
        "Loss": _each("{value_at_risk}%", rows, 2),
        "Mean loss beyond": _each("{expected_shortfall}%", rows, 2),
        "Past breaches": _each("{breaches} in {days} days", rows, 0),
        "Expected": [rounded(count) for count in (1 - rows["level"]) * rows["days"]],
        "Zone": _each("{zone}", rows),
    }
    if (rows["uncapped_shortfall"] > 1.1 * rows["expected_shortfall"]).any():
        table["Uncapped mean loss"] = _each("{uncapped_shortfall}%", rows, 2)
    return _columns(table)


def _each(pattern: str, table: pd.DataFrame, decimals: int = 1) -> list[str]:
    rows = ([x if isinstance(x, str) else rounded(x, decimals) for x in row] for row in table.to_numpy())
    cells = [pattern.format_map(dict(zip(table, row, strict=True))) for row in rows]
    return ["-" if "nan" in cell else cell for cell in cells]


def _columns(table: dict[str, list[str]]) -> str:
    columns = [[title, *cells] for title, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
        for first, *others in zip(*columns, strict=True)
    )
