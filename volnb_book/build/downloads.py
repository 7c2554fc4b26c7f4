"""Put `results/` on the site, and link each claim and replication to its files."""

import shutil
import zipfile
from collections.abc import Iterable
from html import escape
from pathlib import Path, PurePosixPath

import nbformat
from nbformat import NotebookNode
from sphinx.application import Sphinx

from volnb_book.studies.catalogue import STUDIES, claim_files, claims_of
from volnb_book.studies.manifest import Manifest

_PAGE = "docs/downloads"


def study_files(book: Path) -> str:
    """A section for each study: the files behind each of its claims, and then all its files."""
    shards, sections = Manifest(book / "results").shards, []
    for study, title in STUDIES.items():
        cited, own = claim_files(study, shards), [name for name in shards if name.startswith(f"{study}/")]
        claims = "".join(
            f"<li><b>{escape(claim['label'])}.</b> {_links(cited.get(claim['key'], ())) or 'No file.'}</li>"
            for claim in claims_of(study)
        )
        fold = f"<details><summary>All {len(own)} files</summary>{_links(own)}</details>"
        claims = claims and f"<ol>{claims}</ol>"
        sections.append(f'({_anchor(study)})=\n### {title}\n\n<div class="volnb-files">{claims}{fold}</div>')
    return "\n\n".join(sections)


def _links(shards: Iterable[str]) -> str:
    """A paragraph for each folder."""
    folders: dict[str, list[str]] = {}
    for path in map(PurePosixPath, dict.fromkeys(shards)):
        folders.setdefault(path.parent.name, []).append(f'<a href="../results/{path}">{path.stem}</a>')
    return "".join(f"<p><code>{name}/</code> {', '.join(links)}</p>" for name, links in folders.items())


def _anchor(study: str) -> str:
    return f"files-{study.replace('_', '-')}"


def link_replication(app: Sphinx, page: str, cells: list[NotebookNode]) -> None:
    """Under its verdicts, or at its end if it has none."""
    folder, _, study = page.rpartition("/")
    if folder != "notebooks/replications" or study not in STUDIES or _PAGE not in app.env.found_docs:
        return
    links = f'<a href="../../{_PAGE}.html#{_anchor(study)}">the forecasts behind this page</a>'
    links += ' · <a href="../../results/claims.csv">claims.csv</a>' * bool(claims_of(study))
    judging = [
        number
        for number, cell in enumerate(cells, 1)
        if any("verdicts" in out.get("metadata", {}).get("volnb", {}) for out in cell.get("outputs", ()))
    ]
    line = nbformat.v4.new_markdown_cell(f'<p class="volnb-links">Download {links}</p>')
    cells.insert(judging[0] if judging else len(cells), line)


def copy_results(app: Sphinx, error: Exception | None) -> None:
    book, site = Path(app.srcdir), Path(app.outdir)

    if error is None and _PAGE in app.env.found_docs:
        # Only what is listed, so that a user's own files in the folder are never published.
        names = [*Manifest(book / "results").shards, "manifest.json", "claims.csv", "headlines.py"]
        with zipfile.ZipFile(site / "results.zip", "w", strict_timestamps=False) as archive:
            for name in (f"results/{name}" for name in names if (book / "results" / name).is_file()):
                (site / name).parent.mkdir(parents=True, exist_ok=True)
                archive.write(shutil.copyfile(book / name, site / name), name)
