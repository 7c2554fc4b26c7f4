"""The ways to run each notebook, which Sphinx adds to its page: a download, Binder and Colab."""

import json
import posixpath
import re
from importlib.metadata import requires
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from sphinx.application import Sphinx

from volnb_book.build.source import NOTEBOOK_METADATA
from volnb_book.build.student import wheel_name, with_checks
from volnb_files.writing import write_whole

_SITE = "ADDRESS-OF-THIS-SITE/"  # a site need not know its address, so the visitor's browser fills it in
_HERE = "new URL('..', document.currentScript.src)"
RUN_PAGE = "book/run"
_COLAB = "https://colab.research.google.com"
_GITHUB = "https://github.com/"
# No chapter needs these, and a new ipykernel would replace the one that Colab is running on.
_FOR_BUILDING = re.compile("ipykernel|jupyter-book|papermill|sphinx|vl-convert")
_INSTALL = """**To run this notebook**, install `volnb` once, from the site that it came from. You need
Python 3.11 or later. In a terminal, in this notebook's folder:

```console
python -m pip install "volnb[lab] @ {wheel}"
python -m jupyterlab
```

In a notebook service, put `%pip install {wheel}` in a new cell, run it, and restart the kernel."""


def fill_in_run_page(app: Sphinx, text: str) -> str:
    """The page on running the book names only what this site holds."""
    lines = text.replace("WHEEL", wheel_name()).replace(_SITE, _address(app) or _SITE).splitlines()
    return "\n".join(line for line in lines if Path(app.outdir, "volnb.pdf").exists() or ".pdf" not in line)


def add_links(app: Sphinx, page: str, cells: list[NotebookNode]) -> None:
    """Under a notebook's title, its deck and its download."""
    top, stem, site = "../" * page.count("/"), posixpath.basename(page), Path(app.outdir)
    exercises = any("exercise" in cell.metadata.get("tags", ()) for cell in cells)
    links = {
        f"slides/{stem}.html": "Slides" * (site / f"slides/{stem}.html").exists(),
        f"student/{stem}.ipynb": "Notebook" + ", with checks" * exercises,
        f"{RUN_PAGE}.html": "How to run it" * (RUN_PAGE in app.env.found_docs),
    }
    row = " · ".join(f'<a href="{top}{path}">{text}</a>' for path, text in links.items() if text)
    paragraph = f'<p class="volnb-links">{row}</p>'
    for cell in [cell for cell in cells if cell.cell_type == "markdown"][:1]:
        cell.source = re.sub(r"(?m)^# .*", rf"\g<0>\n\n{paragraph}\n", cell.source, count=1)


def _address(app: Sphinx) -> str:
    return app.config.html_baseurl and f"{app.config.html_baseurl.rstrip('/')}/"


def switch_on(app: Sphinx, config: Any) -> None:
    """Give each chapter a Binder button, once `repository.url` is set. Binder installs `environment.yml`."""
    options = config.html_theme_options
    if url := options.get("repository_url"):
        options["repository_url"] = url.rstrip("/").removesuffix(".git")
        options["use_repository_button"] = True
        buttons = options["launch_buttons"]
        buttons["binderhub_url"] = buttons.get("binderhub_url") or "https://mybinder.org"
        buttons["notebook_interface"] = "jupyterlab"


def add_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Write the student's notebook, and make it what the download button gives."""
    if not page.startswith("notebooks/"):
        return
    name, groups = f"{posixpath.basename(page)}.ipynb", {g.get("label"): g for g in context["header_buttons"]}
    _write(app, f"student/{name}", _runnable(app, page, _address(app)))
    # What `volnb.js` loads on a click. It works from disk too, where a browser will not fetch a file.
    text = f"{json.dumps(_runnable(app, page, _SITE))}.replaceAll('{_SITE}', {_HERE})"
    _write(app, f"student/{name}.js", f"volnbSave({json.dumps(name)}, {text})")
    for button in groups.get("download-buttons", {}).get("buttons", ()):
        if button.get("url", "").endswith(".ipynb"):
            button["url"] = context["pathto"](f"student/{name}", 1)
    url = app.config.html_theme_options.get("repository_url") or ""
    if "launch-buttons" in groups and url.startswith(_GITHUB):
        # Colab installs nothing, and opens only what is on GitHub: here, the branch of `make publish`.
        owner, _, repository = url.removeprefix(_GITHUB).partition("/")
        host = f"{owner.lower()}.github.io"
        address = _address(app) or f"https://{host}/" + f"{repository}/" * (repository.lower() != host)
        _write(app, f"colab/{name}", _runnable(app, page, address, colab=True))
        link = f"{_COLAB}/github/{owner}/{repository}/blob/gh-pages/colab/{name}"
        look = {"text": "Colab", "tooltip": "Launch on Colab", "icon": "_static/images/logo_colab.png"}
        groups["launch-buttons"]["buttons"].append({"type": "link", "url": link, **look})


def _runnable(app: Sphinx, page: str, address: str, colab: bool = False) -> str:
    """The notebook with checks and no outputs. Its links lead to `address`, or with none are plain text."""

    def relink(link: re.Match[str]) -> str:
        beside = posixpath.join(posixpath.dirname(page), link[2])
        path = "book/bibliography.md" if ".bib" in link[2] else beside
        path = re.sub(r"\.(md|ipynb)\b", ".html", posixpath.normpath(path))
        return f"[{link[1]}]({address}{path})" if address else link[1]

    cells = with_checks(nbformat.read(app.env.doc2path(page), as_version=4).cells, posixpath.basename(page))
    cells = [cell for cell in cells if "slides" not in cell.metadata.get("tags", ())]
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        # In code too, for the sentences that it shows.
        cell.source = re.sub(r"\[([^\[\]]+)\]\(([\w./-]+\.(?:md|ipynb|bib)[^)]*)\)", relink, cell.source)
    wheel = f"{address or _SITE}{wheel_name()}"
    first = nbformat.v4.new_markdown_cell(_INSTALL.format(wheel=wheel))
    if colab:
        needed = [name for name in requires("volnb") or () if "extra" not in name]
        quoted = " ".join(f'"{name}"' for name in needed if not _FOR_BUILDING.search(name))
        install = f"%pip install --quiet {quoted}\n%pip install --quiet --no-deps {wheel}"
        first = nbformat.v4.new_code_cell(install)
    metadata = nbformat.from_dict(NOTEBOOK_METADATA)
    return nbformat.writes(nbformat.v4.new_notebook(cells=[first, *cells], metadata=metadata))


def _write(app: Sphinx, name: str, text: str) -> None:
    write_whole(Path(app.outdir) / name, text.encode())
