"""Commands that run models on the user's file."""

import gc
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import volnb.api as vn
from volnb.cli._reading import Source, reads_a_file
from volnb.errors import VolnbError, log
from volnb_files.writing import PICTURES, check_target, table_csv, write_table

app = typer.Typer()
_TERMS = (1, 2, 5, 10, 22, 66, 126, 252)  # in a plot: Pretrained fits nothing, so it can afford them all

Horizons = Annotated[
    list[int] | None, typer.Option(metavar="H", min=1, help="Trading days ahead. Repeat for several.")
]
Peers = Annotated[bool, typer.Option("--peers", help="Let Pretrained see assets that close together.")]


@app.command()
@reads_a_file
def data(
    source: Source,
    findings: Annotated[bool, typer.Option("--findings", help="Print every odd day instead.")] = False,
) -> None:
    """Print the file as a panel in CSV, and say how it was read."""
    from volnb_files.units import panel_csv

    reading = source.read()
    # As bytes, so that the file is UTF-8 whatever the terminal's code page.
    sys.stdout.buffer.write((table_csv(reading.findings) if findings else panel_csv(reading.panel)).encode())


@app.command()
@reads_a_file
def backtest(
    source: Source,
    model: Annotated[list[str], typer.Option(metavar="NAME", help="See `volnb models`. Repeat for several.")],
    horizon: Horizons = None,
    window: Annotated[str, typer.Option(metavar="N|expanding", help="Days that each fit sees.")] = "1000",
    refit: Annotated[
        str | None, typer.Option(metavar="DAYS|never", help="Default: 1, or 250 with a slow model.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first origin.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the forecast table, as .csv or .parquet.")
    ] = None,
    peers: Peers = False,
) -> None:
    """Forecast from each past day in turn, and print the models' losses."""
    check_target(out, (".csv", ".parquet"), source.files)
    from volnb.cli._show import losses_text
    from volnb.forecast import usual_refit
    from volnb.inputs import inputs, inputs_text, with_peers
    from volnb.models.registry import proper_name

    chosen = {proper_name(name): vn.get_model(name) for name in model}
    panel = vn.with_earnings(source.read().panel)
    assets = panel["asset"].nunique()
    for name, one in chosen.items():
        chosen[name] = with_peers(name, one, assets) if peers else one
        others = (assets - 1) * getattr(chosen[name], "peers", False)
        log.info("%s %s", name, inputs_text(*inputs(panel, one), others))
    every = usual_refit(list(chosen.values())) if refit is None else _number_or_word(refit)
    if refit is None and every != 1:
        log.info("Refitting every %s days, because a model is slow to fit (--refit).", every)
    days = _number_or_word(window)
    forecasts = vn.backtest(panel, chosen, horizon=horizon or 1, window=days, refit=every, start=start)
    if out:
        write_table(forecasts, out)
        log.info("Wrote %s forecasts to %s.", f"{len(forecasts):,}", out)
    if out and forecasts.groupby("horizon")["actual"].count().min() == 0:
        log.warning("No loss table: the outcomes of these forecasts are not known yet.")
    else:
        print(losses_text(forecasts))


@app.command()
@reads_a_file
def forecast(
    source: Source,
    model: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Default: Pretrained. Repeat for several.")
    ] = None,
    horizon: Horizons = None,
    coverage: Annotated[float, typer.Option(metavar="SHARE", help="Of the interval.")] = 0.9,
    level: Annotated[
        list[float], typer.Option(metavar="P", help="Of the value at risk. Repeat for several.")
    ] = [0.95, 0.99],  # noqa: B006
    risk_horizon: Annotated[
        list[int], typer.Option(metavar="H", min=1, help="Days that the risk spans. Repeat for several.")
    ] = [1],  # noqa: B006
    weights: Annotated[
        str | None, typer.Option(metavar="FILE|equal", help="Add a portfolio: a table of asset and weight.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")] = None,
    peers: Peers = False,
) -> None:
    """Forecast volatility for the next day, week and month, and value at risk."""
    check_target(plot, PICTURES, source.files)
    if not 0 < coverage < 1:
        raise VolnbError(f"--coverage must lie between 0 and 1, such as 0.9, not {coverage:g}.")
    gc.disable()  # imports leave no garbage, and searching them for it took a sixth of the command's time
    from volnb.cli._show import outlook_json, outlook_text, save_plot
    from volnb.models.registry import proper_name

    gc.freeze()
    gc.enable()
    names = dict.fromkeys([proper_name(name) if name else None for name in model or [""]])
    reading = source.read()
    options: Any = {"coverage": coverage, "levels": level, "risk_horizons": risk_horizon, "weights": weights}
    results = [vn.outlook(reading, name, horizon, peers=peers, **options) for name in names]
    print(outlook_json(*results) if json else "\n\n\n".join(map(outlook_text, results)))
    if plot:
        log.disabled = True  # the notes have been told
        longer = partial(vn.outlook, reading, None, _TERMS, peers=peers, levels=[], weights=weights)
        curves = [longer() if one.model == "Pretrained" else one for one in results]
        log.disabled = False
        save_plot(results, curves, plot)


@app.command()
def models() -> None:
    """List the models, each with the columns that it needs."""
    from volnb.models.registry import registered

    for name, model in registered():
        print(f"{name:<14} {model.needs}")


def _number_or_word(text: str) -> Any:
    return int(text) if text.isdecimal() else text.lower()
