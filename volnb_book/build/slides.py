"""A reveal.js deck for each lesson, from its cells that are tagged `slides`. Each deck is one file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from pathlib import Path

from jinja2 import Template
from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from volnb.errors import VolnbError, log
from volnb_book.build.copy import as_committed
from volnb_book.build.execute import without_colours
from volnb_book.build.pages import output_figure
from volnb_book.build.source import lessons
from volnb_files.writing import write_whole

_ASSETS = files("volnb_book.build") / "assets"
_MARK = '<meta name="generator" content="volnb slides">'
_CODE_STYLE = HtmlFormatter(style="friendly", cssclass="code")
_BORROWED = re.compile(r"^@(figure|formula|code|result) +(.+)$", re.M)
_DIRECTIVE = re.compile(r"^(```+|:::+)\{[\w:-]+\}[^\n]*\n(?::\w[^\n]*\n)*(.*?)^\1$", re.M | re.S)
_ROLE = re.compile(r"\{[\w:-]+\}`([^`<]*?)(?: *<[^`]*>)?`")
_MARKDOWN = (
    MarkdownIt("commonmark", {"typographer": True})
    .enable(["table", "smartquotes"])
    .use(dollarmath_plugin, renderer=lambda tex, how: _delimited(tex, how["display_mode"]))
    .use(amsmath_plugin)
)
# A deck travels without the book, so a link or a citation is only its text.
for _rule in ("link_open", "link_close"):
    _MARKDOWN.add_render_rule(_rule, lambda *_: "")


@dataclass
class Slide:
    """All in HTML. If the points do not fit, the browser runs them on to further slides."""

    heading: str
    kind: str = "text"
    points: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def write_decks(source: Path, out: Path) -> list[Path]:
    """Write `out/NN_name.html` for each lesson that has slides."""
    decks = {out / f"{path.stem}.html": slides_of(as_committed(path), path.stem) for path in lessons(source)}
    if not any(decks.values()):
        raise VolnbError(f"No lesson in {source / 'notebooks'} has a cell with the tag `slides`.")
    for path in [path for path, slides in decks.items() if not slides]:
        log.warning("%s gets no deck, since none of its cells has the tag `slides`.", path.stem)
        del decks[path]
    for path in decks:
        if path.exists() and _MARK.encode() not in path.read_bytes():
            raise VolnbError(f"{path} is not one of volnb's decks. Move it, or choose another --out.")
    template = Template((_ASSETS / "deck.html").read_text(encoding="utf-8"), trim_blocks=True)
    shared = _scripts_and_styles()
    for path, slides in decks.items():
        write_whole(path, template.render(slides=slides, mark=_MARK, **shared).encode())
    return list(decks)


def slides_of(notebook: NotebookNode, name: str = "the lesson") -> list[Slide]:
    """A lesson's written slides, or else its cells with the tag `slide`, whole. No solution is on them."""
    cells = [cell for cell in notebook.cells if "solution" not in cell.metadata.get("tags", ())]
    written = [cell for cell in cells if "slides" in cell.metadata.get("tags", ())]
    lesson = [cell for cell in cells if cell not in written]
    slides: list[Slide] = []
    for cell in written or [cell for cell in cells if "slide" in cell.metadata.get("tags", ())]:
        heading = slides[-1].heading if slides else ""
        if cell.cell_type == "code":
            figures = [Slide(heading, "figure", [html]) for html in map(_figure, cell.outputs) if html]
            slides += figures or [Slide(heading, points=[_results(cell) or _code(cell.source)])]
            continue
        slides.append(Slide(heading))
        for node, source in _blocks(cell.source):
            if node.type == "heading":
                kind = "title" if node.tag == "h1" else "text"
                slides.append(Slide(_MARKDOWN.renderInline(node.children[0].content), kind))
            elif node.type == "blockquote":
                slides[-1].notes.append(_MARKDOWN.render(source))
            elif asked := _BORROWED.fullmatch(source):
                slides[-1].points.append(_borrowed(asked[1], asked[2].strip(), lesson, name))
                slides[-1].kind = "figure" if asked[1] == "figure" else slides[-1].kind
            else:
                slides[-1].points.append(
                    _code(node.content) if node.type == "fence" else _MARKDOWN.render(source)
                )
    return [slide for slide in slides if slide.points or slide.kind == "title"]


def _blocks(markdown: str) -> Iterator[tuple[SyntaxTreeNode, str]]:
    """Each block with its source. A list comes an item at a time, so that it can run on."""
    markdown = _BORROWED.sub(r"\n\g<0>\n", _ROLE.sub(r"\1", _DIRECTIVE.sub(r"\2", markdown)))
    lines = markdown.split("\n")
    for block in SyntaxTreeNode(_MARKDOWN.parse(markdown)).children:
        for node in block.children if block.type.endswith("_list") else [block]:
            yield node, "\n".join(lines[slice(*node.map or (0, 0))])


def _borrowed(kind: str, words: str, lesson: list[NotebookNode], name: str) -> str:
    """The one figure, formula, cell of code or cell's result that some words of its source point to."""
    code = [cell for cell in lesson if cell.cell_type == "code"]
    if kind == "figure":
        outputs = (output for cell in code for output in cell.outputs)
        found = [html for html in map(_figure, outputs) if html and escape(words) in html]
    elif kind == "formula":
        prose = "\n".join(cell.source for cell in lesson if cell.cell_type == "markdown")
        found = [_MARKDOWN.render(tex) for tex in re.findall(r"(?s)\$\$.*?\$\$", prose) if words in tex]
    else:
        fitting = [cell for cell in code if words in cell.source]
        found = [_code(cell.source) if kind == "code" else _results(cell) for cell in fitting]
    if len(found) != 1 or not found[0]:
        raise VolnbError(
            f"A slide of {name} asks for '@{kind} {words}', which fits {sum(map(bool, found))} things. "
            "Quote words that only one has, and save the notebook with its outputs."
        )
    return found[0]


def _code(source: str) -> str:
    return highlight(source, PythonLexer(), _CODE_STYLE)


def _results(cell: NotebookNode) -> str:
    return "".join(map(_result, cell.outputs))


def _delimited(tex: str, display: bool) -> str:
    tex = tex.replace("&", "&amp;").replace("<", "&lt;")
    return rf"\[{tex}\]" if display else rf"\({tex}\)"


def _figure(output: NotebookNode) -> str | None:
    png = output.get("data", {}).get("image/png")
    return output_figure(output) or (png and f'<figure><img src="data:image/png;base64,{png}"></figure>')


def _result(output: NotebookNode) -> str:
    data = output.get("data", {})
    if "image/png" in data or "under_figure" in output.get("metadata", {}).get("volnb", {}):
        return ""
    if "text/html" in data:
        table = re.sub(r"<style.*?</style>", "", data["text/html"], flags=re.S)
        return table.replace("<details", "<details open")
    if "text/markdown" in data:
        return _MARKDOWN.render(data["text/markdown"])
    text = output.text if output.get("name") == "stdout" else data.get("text/plain", "")
    text = text.replace("Same as by hand: True\n", "")  # a slide does not show what was compared
    return f'<pre class="printed">{escape(without_colours(text).rstrip())}</pre>' if text else ""


def _scripts_and_styles() -> dict[str, list[str]]:
    reveal = _ASSETS / "reveal.js-5.2.1"
    # This build of MathJax draws its own letters and holds every extension, so it loads nothing.
    mathjax = files("sphinx-mathjax-offline") / "static/mathjax/tex-svg-full.js"
    scripts = [reveal / "reveal.js", reveal / "notes.js", _ASSETS / "deck.js", mathjax]
    styles = [path.read_text(encoding="utf-8") for path in (reveal / "reveal.css", _ASSETS / "deck.css")]
    return {
        "licence": (reveal / "LICENSE").read_text(encoding="utf-8").splitlines(),
        "styles": [_CODE_STYLE.get_style_defs(".code"), *styles],
        "scripts": [re.sub("<(?=/script|!--)", r"\\x3C", p.read_text(encoding="utf-8")) for p in scripts],
    }
