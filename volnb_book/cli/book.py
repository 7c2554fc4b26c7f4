"""Commands that build and copy the book, mark its assignments, and look after its cache."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from volnb.errors import VolnbError, check_among, log
from volnb.storage import result_folder, setting, settings
from volnb_book.editions import check_edition
from volnb_book.places import installed_source, working_source
from volnb_files.writing import check_target

app = typer.Typer()

_FOLDERS = {"html": "read", "slides": "slides", "pdf": "pdf", "site": "read"}  # in _build, by format

Chapters = Annotated[
    list[str] | None,
    typer.Option("--chapter", metavar="STEM", help="Run only this chapter or notebook. Repeatable."),
]


@app.command()
def build(
    edition: Annotated[str, typer.Option(metavar="NAME", help="quick, book or paper.")] = "quick",
    chapter: Chapters = None,
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="Your file, for chapter 10.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: _build/EDITION]")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", min=1, help="[default: every core]")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would run.")] = False,
) -> None:
    """Execute the notebooks and render the book to OUT/html."""
    from volnb.backtest.backends import connect
    from volnb_book.build.book import build_book, describe_build

    edition = check_edition(edition)
    if data and not data.is_file():
        raise VolnbError(f"There is no file {data}. Check the path given to --data.")
    if scheduler := scheduler or setting("VOLNB_SCHEDULER"):
        with connect(scheduler) as client:
            if not client.nthreads():
                log.warning(
                    "The scheduler has no workers yet. Tasks will wait for `dask worker %s`.", scheduler
                )
    source, only, own = working_source(), chapter or (), data and data.resolve()
    with settings(jobs=jobs, scheduler=scheduler):
        if dry_run:
            print(describe_build(source, edition, only))
        else:
            print(build_book(source, out or Path("_build") / edition, edition, only, own))


@app.command()
def read(
    form: Annotated[
        str, typer.Option("--format", metavar="NAME", help="html, slides, pdf or site.")
    ] = "html",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: _build/read, _build/slides or _build/pdf]")
    ] = None,
) -> None:
    """Render the published real-data results as a site, slides or a PDF, without computing.

    `html` is the site with its slides and downloads. `site` is that with the PDF too, for publishing.
    """
    check_among("There is no format", _FOLDERS, form := form.lower())
    from volnb_book.build import book, pdf, slides

    source, out = working_source(), out or Path("_build", _FOLDERS[form])
    if form == "slides":
        print(*slides.write_decks(source, out), sep="\n")
    elif form == "html":
        print(book.build_book(source, out, None))
    else:
        print(pdf.write_pdf(source, out, with_site=form == "site"))


@app.command(hidden=True)
def refresh(chapter: Chapters = None) -> None:
    """Rerun the book edition, and write its outputs into the notebooks of this working copy."""
    from volnb_book.build.book import refresh_outputs

    if not Path("notebooks").is_dir():
        raise VolnbError("There is no notebooks folder here. Run this at the top of a copy of the book.")
    refresh_outputs(Path.cwd(), chapter or ())


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    student: Annotated[
        bool, typer.Option("--student", help="No solutions; with a wheel to install.")
    ] = False,
) -> None:
    """Write a working copy of the book into a new folder."""
    from volnb_book.build.copy import write_copy

    write_copy(installed_source(), folder, student)
    log.info("Wrote %s. Open its notebooks in JupyterLab, or run `volnb build` inside it.", folder)


@app.command()
def cache(clear: Annotated[bool, typer.Option("--clear", help="Delete the cached results.")] = False) -> None:
    """Show the size of the result cache, or clear it."""
    # Only our own entries, since VOLNB_CACHE may name a folder that holds other things.
    entries = list(result_folder().glob(f"??/*{'[0-9a-f]' * 40}-*.parquet*"))
    size = sum(entry.stat().st_size for entry in entries) / 1e6
    for entry in entries if clear else ():
        entry.unlink(missing_ok=True)
    print(f"{'Deleted ' * clear}{len(entries):,} results, {size:,.1f} MB, in {result_folder()}")


@app.command()
def mark(
    assignment: Annotated[str, typer.Argument(metavar="ASSIGNMENT", help="Its number or name.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A platform's download, or ID.ipynb each.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new CSV file.")] = Path("grades.csv"),
    edition: Annotated[str, typer.Option(metavar="NAME", help="book, or quick for simulated data.")] = "book",
    timeout: Annotated[int, typer.Option(metavar="SECONDS", min=1, help="For each cell.")] = 180,
    budget: Annotated[
        int | None,
        typer.Option(metavar="SECONDS", min=1, help="For each submission. [default: 360; contest 720]"),
    ] = None,
    memory: Annotated[float, typer.Option(metavar="GB", min=0.5, help="For each submission.")] = 2,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="[default: the cores, up to 4]")
    ] = None,
) -> None:
    """Mark a folder of submissions into grades and feedback. This runs the students' code, as you."""
    from volnb.backtest.backends import cores
    from volnb_book.build.assignments import assignments
    from volnb_book.build.source import choose

    # Never a working copy's: in a student's, the assignments lack their hidden tests.
    if not (known := assignments(installed_source())):
        raise VolnbError("This is the students' volnb, which cannot mark.")
    script = choose(known, [assignment], "assignment")[0]
    edition, parts = check_edition(edition), ("feedback", "written", "standings.csv")
    results = [out, *(out.parent / f"{out.stem}-{part}" for part in parts)]
    if taken := [path for path in results if path.exists()]:
        raise VolnbError(f"{taken[0]} exists, and may hold marks of yours. Name a new file with --out.")
    check_target(out, (".csv",))
    if not (find_spec("nbgrader") and find_spec("psutil")):
        raise VolnbError("Marking needs the extra 'marking'. Add it with: pip install nbgrader psutil")

    from volnb_book.marking.grades import Marker

    Marker(script, edition, timeout, budget, memory).mark(folder, jobs or min(cores(), 4), *results)
    print(*(path for path in (results[0], results[3]) if path.exists()), sep="\n")
    log.info("Feedback for the students is in %s, and their written answers are in %s.", *results[1:3])
