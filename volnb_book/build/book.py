"""A whole build: execute the notebooks, render them, and only then replace the last good book."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from multiprocessing.pool import ThreadPool
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from volnb.backtest.backends import cores
from volnb.errors import VolnbError, log
from volnb.storage import setting
from volnb_book.build.copy import as_committed, save
from volnb_book.build.execute import execute_notebook, kernel_environment, without_colours
from volnb_book.build.scoreboard import write_claims, write_readme
from volnb_book.build.slides import write_decks
from volnb_book.build.source import choose, is_replication, lessons, notebooks, page_files
from volnb_book.build.student import write_wheel
from volnb_book.places import installed_source
from volnb_book.studies.catalogue import STUDIES, get_study
from volnb_book.studies.manifest import Manifest
from volnb_book.studies.reproduce import duration
from volnb_book.studies.runner import Runner
from volnb_files.writing import write_whole

_MARK = ".buildinfo"  # Sphinx leaves one in every site that it writes
_NOT_RUN = (
    "> A replication needs the real data, so the **quick** edition does not run it. "
    "This page shows its committed outputs."
)


def to_run(source: Path, edition: str | None, only: Sequence[str] = ()) -> list[Path]:
    """The scripts that a build executes."""
    chosen = choose(notebooks(source), only) if edition else []
    return [path for path in chosen if edition != "quick" or not is_replication(path)]


def build_book(
    source: Path,
    out: Path,
    edition: str | None,
    only: Sequence[str] = (),
    data: Path | None = None,
    printer: Callable[[Path], None] | None = None,
) -> Path:
    """Write the site to `out/html`, with the executed notebooks inside it, and return its front page.

    Notebooks that are not run (all of them if `edition` is None) keep their committed outputs. A `printer`
    is given the rendered site, and must write its `volnb.pdf`.
    """
    chosen, site = to_run(source, edition, only), out / "html"
    if site.exists() and not (site / _MARK).exists() and any(site.iterdir()):
        raise VolnbError(f"{site} holds something that is not a built book. Choose another --out.")
    out.mkdir(parents=True, exist_ok=True)
    executed = _execute(chosen, str(edition), data)
    with tempfile.TemporaryDirectory(prefix=".building-", dir=out) as scratch:
        stage = Path(scratch) / "book"
        for name, content in page_files(source).items():
            write_whole(stage / name, content)
        for path in notebooks(source):
            notebook = executed.get(path) or as_committed(path)
            if edition == "quick" and is_replication(path):
                notebook.cells.insert(1, nbformat.v4.new_markdown_cell(_NOT_RUN))
            save(notebook, stage / path.relative_to(source).with_suffix(".ipynb"))
        if edition and only:
            log.info("The other notebooks show their committed outputs; each page names its edition.")
        write_claims(stage)
        _add_downloads(source, stage / "_build/html", pdf=printer is not None)
        _render(stage)
        if printer:
            printer(stage / "_build/html")
        if site.exists():
            site.rename(Path(scratch) / "previous")
        (stage / "_build/html").rename(site)
    return site / "index.html"


def _add_downloads(source: Path, site: Path, pdf: bool) -> None:
    """They go in before the pages, which link only to what is there."""
    site.mkdir(parents=True)
    write_wheel(site)
    shutil.copyfile(installed_source() / "requirements.lock", site / "requirements.lock")
    cells = (cell for path in lessons(source) for cell in as_committed(path).cells)
    if any("slides" in cell.metadata.get("tags", ()) for cell in cells):
        write_decks(source, site / "slides")
    if pdf:
        (site / "volnb.pdf").touch()


def refresh_outputs(source: Path, only: Sequence[str] = ()) -> None:
    """Rerun notebooks in the book edition into their paired files, and bring `claims.csv` up to date."""
    chosen = to_run(source, "book", only)
    for path, notebook in _execute(chosen, "book", None).items():
        save(notebook, path.with_suffix(".ipynb"))
    if any(map(is_replication, chosen)):
        write_claims(source)
        write_readme(source)


def _execute(paths: list[Path], edition: str, data: Path | None) -> dict[Path, NotebookNode]:
    """Notebooks run side by side on a core each. The paper edition's have hours of tasks, and take turns."""
    at_once = 1 if edition == "paper" else max(min(cores(), len(paths), 4), 1)
    env = kernel_environment(1 if edition == "quick" else cores() // at_once, setting("VOLNB_SCHEDULER"))

    def run(path: Path) -> tuple[Path, NotebookNode]:
        log.info("Running %s in the %s edition", path.stem, edition)
        takes_data = data is not None and re.search(r"^data = \"", path.read_text(encoding="utf-8"), re.M)
        parameters = {"edition": edition} | ({"data": str(data)} if takes_data else {})
        return path, execute_notebook(path, parameters, env)

    # Each notebook has a kernel of its own, so the threads only wait.
    # They are daemons, so Ctrl-C or a failure ends the build at once.
    with ThreadPool(at_once) as pool:
        return dict(pool.imap_unordered(run, paths))


def _render(stage: Path) -> None:
    log.info("Rendering the pages")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", str(stage)]
    command += ["--quiet", "--warningiserror", "--keep-going"]
    env = {**os.environ, "NO_COLOR": "1", "PYTHONUTF8": "1"}
    run = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", env=env)
    if run.returncode:
        lines = without_colours(run.stderr).replace(f"{stage.resolve()}{os.sep}", "").splitlines()
        reasons = [line for line in lines if re.search("WARNING|ERROR|CRITICAL", line)] or lines[-15:]
        raise VolnbError("The pages did not render cleanly:\n" + "\n".join(reasons))


def describe_build(source: Path, edition: str, only: Sequence[str]) -> str:
    """Each notebook with the time of its committed run, and in the paper edition the studies behind them."""
    scripts, manifest = to_run(source, edition, only), Manifest.nearest()
    lines = [
        f"The {edition} edition would run these notebooks. Each time is that of the committed book edition."
    ]
    for script in scripts:
        seconds = as_committed(script).metadata.get("volnb", {}).get("seconds")
        lines.append(f"  {script.stem:<40}{duration(seconds):>10}")
    studies = [s.stem for s in scripts if is_replication(s) and s.stem in STUDIES]
    for name in studies if edition == "paper" else ():
        parts = Runner(get_study(name), None).shards()
        seconds = sum(manifest.seconds(shard) or 0 for shard in parts)
        raised = sum(bool(part.paper) for part in parts.values())
        lines.append(
            f"It would compute the {len(parts)} costly parts of {name}, which took {duration(seconds)} of "
            f"processor time as published. {raised} of them take longer at the paper's settings."
        )
    return "\n".join([*lines, "Nothing was computed."])
