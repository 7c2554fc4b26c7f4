"""The command that enters the world race."""

from pathlib import Path
from typing import Annotated

import typer

from volnb.errors import VolnbError, log
from volnb_files.writing import PICTURES, check_target, write_whole

app = typer.Typer()


@app.command()
def enter(
    entrant: Annotated[
        str | None, typer.Argument(metavar="MODEL|FILE", help="A model's name, or a table of forecasts.")
    ] = None,
    market: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeat for several. Default: all twelve.")
    ] = None,
    horizon: Annotated[
        list[int] | None, typer.Option(metavar="H", help="1, 5 or 22. Default: all three.")
    ] = None,
    hindsight: Annotated[bool | None, typer.Option(help="Had you seen results from 2018 on?")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
    latex: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scores as a .tex table.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw them, as .png, .svg or .pdf.")
    ] = None,
    kit: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write panel.csv, and forecasts.csv to be filled in.")
    ] = None,
) -> None:
    """Score a model, or forecasts made elsewhere, in the world race."""
    if kit and (entrant or json or latex or plot or hindsight is not None):
        raise VolnbError(
            "--kit takes only --market and --horizon. Enter its forecasts.csv once that is filled in."
        )
    if not (kit or entrant):
        raise VolnbError("Name a model or a file to enter, or ask for files to fill in with --kit DIR.")
    check_target(latex, (".tex",), [Path(entrant or "")])
    check_target(plot, PICTURES, [Path(entrant or "")])
    from volnb.cli._show import save_figure
    from volnb.report.theme import use_theme
    from volnb_book.world import entry, files

    if kit:
        rows = files.write_kit(kit, *entry.chosen_ground(market, horizon))
        log.info(f"Wrote {kit}. Fill in its {rows:,} forecasts, and run: volnb enter {kit / 'forecasts.csv'}")
        return
    result = entry.enter(entrant, market, horizon, hindsight=hindsight)
    print(entry.as_json(result) if json else result)
    if latex:
        write_whole(latex, result.to_latex().encode())
    if plot:
        use_theme()
        save_figure(result.plot(), plot)
