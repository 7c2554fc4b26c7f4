"""Commands that fetch the data, compute the studies from it, and check what they published."""

import os
import secrets
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from volnb.errors import VolnbError, log
from volnb.storage import download_folder, settings
from volnb_book.places import working_copy
from volnb_files.writing import check_target

app = typer.Typer()

Studies = Annotated[list[str] | None, typer.Argument(metavar="[STUDY]...", help="[default: all of them]")]
Jobs = Annotated[int | None, typer.Option(metavar="N", min=1, help="[default: every core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")]


@app.command()
def reproduce(
    names: Studies = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    again: Annotated[bool, typer.Option("--again", help="Also redo the shards that are there.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the work and its time.")] = False,
) -> None:
    """Compute a study's forecasts into this copy's results/. It resumes where it stopped."""
    from volnb_book.studies import reproduce as work
    from volnb_book.studies.catalogue import STUDIES, get_study
    from volnb_book.studies.manifest import Manifest
    from volnb_book.studies.runner import Runner

    studies, copy = [get_study(name) for name in names or STUDIES], working_copy()
    if dry_run:
        manifest = Manifest(copy / "results") if copy else Manifest.nearest()
        print(*(work.describe_work(study, manifest, again) for study in studies), sep="\n")
        return
    if copy is None:
        raise VolnbError(
            "This folder is not a copy of the book. Make one with `volnb init DIR`, and run this in it."
        )
    for study in studies:
        with settings(jobs=jobs, scheduler=scheduler):
            count = work.reproduce(study, Manifest(copy / "results"), again)
        done = f"computed {count} shard{'s' * (count > 1)}" if count else "nothing to compute without --again"
        runner = Runner(study, Manifest(copy / "results"))
        state = "incomplete" if any(map(runner.problem, runner.shards().values())) else "complete"
        print(f"{study.name} is {state} in {copy / 'results'}: {done}", flush=True)


@app.command()
def verify(
    names: Studies = None,
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="[default: a random one]")] = None,
    every: Annotated[bool, typer.Option("--all", help="Sample every shard, not one of each kind.")] = False,
) -> None:
    """Recompute a random sample of results/, and fail if it differs."""
    from volnb_book.studies.catalogue import STUDIES, get_study
    from volnb_book.studies.manifest import Manifest
    from volnb_book.studies.reproduce import verify as checks

    studies, manifest = [get_study(name) for name in names or STUDIES], Manifest.nearest()
    seed = secrets.randbelow(10**6) if seed is None else seed
    log.info("Checking %s with --seed %d", manifest.folder, seed)
    failures = []
    with tempfile.TemporaryDirectory() as empty, settings(cache=empty):
        for study in studies:
            for passed, text in checks(study, manifest, seed, every):
                print(f"{'ok  ' if passed else 'FAIL'} {text}", flush=True)
                failures += [] if passed else [text]
    if failures:
        raise VolnbError(f"{len(failures)} of the checks failed with --seed {seed}. The first: {failures[0]}")


Group = StrEnum("Group", "lessons replications world all")
_FOR = typer.Option("--for", help="Whose files to get. Repeatable. The default is lessons and replications.")
_OUT = typer.Option(metavar="FILE.zip", help="Also pack them into a zip, for VOLNB_DATA.")


@app.command()
def fetch(
    groups: Annotated[list[Group] | None, _FOR] = None, out: Annotated[Path | None, _OUT] = None
) -> None:
    """Download the data files that are not here yet, and print where they are."""
    from volnb_book.data_files import fetch_all, files_for, pack

    mirror = os.environ.get("VOLNB_DATA")
    check_target(out, (".zip",))
    if out and mirror and Path(mirror).expanduser().resolve() == out.resolve():
        raise VolnbError(f"VOLNB_DATA names {out} too. Unset it, or give --out another name.")
    names = {name for group in groups or (Group.lessons, Group.replications) for name in files_for(group)}
    paths = fetch_all(sorted(names))
    if out:
        pack(paths, out)
    size = sum(path.stat().st_size for path in ([out] if out else paths.values())) / 1e6
    advice = " To use them on another machine, set VOLNB_DATA there to the zip's path." if out else ""
    log.info("%d files, %.0f MB, each checked against its hash.%s", len(paths), size, advice)
    print(out or mirror or download_folder())
