"""The pages of a rendered site, bound into one for printing.

Paper has no folds. The code that dresses a figure is left out, solutions move to the back, and the rest
is opened.
"""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import yaml
from bs4 import BeautifulSoup, Tag
from jinja2 import Template

_ASSETS = files("volnb_book.build") / "assets"
_LEFT_OUT = re.compile(r"docs/|book/(?:api|course_guide|provenance|run)$")
_FILE_HASHES = "details:has(code[title])"  # pages of them, under Data sources
_NOT_ON_PAPER = (
    f".headerlink, .volnb-links, .toctree-wrapper, details.hide.above-input, script, style, {_FILE_HASHES}"
)
_ABOUT_INDEX = "In bold, the page of the glossary. Then the first use in each chapter that uses it most."
_INDEXED_CHAPTERS = 5


@dataclass
class Chapter:
    anchor: str
    title: str
    html: str
    sections: list[tuple[str, str]]


def volume_html(source: Path, site: Path) -> str:
    """A page to be saved at the top of `site`, whose scripts and styles it uses."""
    toc, config = (yaml.safe_load((source / name).read_bytes()) for name in ("_toc.yml", "_config.yml"))
    listed = {"": [toc["root"]]}
    for part in toc.get("parts", [toc]):
        names = (name for name in _listed(part, site) if not _LEFT_OUT.match(name))
        listed.setdefault(part.get("caption", ""), []).extend(names)
    articles = {name: _article(site, name) for names in listed.values() for name in names}
    anchors = {str(node["id"]) for article in articles.values() for node in article.select("[id]")}
    solutions = []
    for name, article in articles.items():
        _relink(article, name, anchors)
        solutions += _take_solutions(article, name)
    index = _index(articles)
    parts = {part: [_chapter(name, articles[name]) for name in names] for part, names in listed.items()}
    if solutions:
        html = f'<h1 id="solutions">Solutions</h1>{"".join(solutions)}'
        parts["Appendix"] = [Chapter("solutions", "Solutions", html, [])]
    if index:
        html = f'<h1 id="index">Index</h1><p>{_ABOUT_INDEX}</p><div class="index">{index}</div>'
        parts.setdefault("Appendix", []).append(Chapter("index", "Index", html, []))
    template = Template((_ASSETS / "volume.html").read_text(encoding="utf-8"), autoescape=True)
    return template.render(
        parts={part: chapters for part, chapters in parts.items() if chapters},
        config=config,
        style=(_ASSETS / "volume.css").read_text(encoding="utf-8"),
        script=(_ASSETS / "volume.js").read_text(encoding="utf-8"),
    )


def _listed(entry: dict[str, Any], site: Path) -> Iterator[str]:
    """The pages at and under an entry of `_toc.yml`."""
    if "file" in entry:
        yield re.sub(r"\.(md|ipynb)$", "", entry["file"])
    for path in sorted(site.glob(f"{entry['glob']}.html")) if "glob" in entry else ():
        yield path.relative_to(site).with_suffix("").as_posix()
    for below in [*entry.get("chapters", ()), *entry.get("sections", ())]:
        yield from _listed(below, site)


def _anchor(page: str, fragment: str = "") -> str:
    """Plain letters only, so that it is spelt the same inside the PDF."""
    return re.sub(r"[^\w-]", lambda odd: f"-{ord(odd[0]):x}", f"{page}--{fragment}", flags=re.ASCII)


def _article(site: Path, name: str) -> Tag:
    html = (site / f"{name}.html").read_text(encoding="utf-8")
    start = html.index('<article class="bd-article"')
    article = BeautifulSoup(html[start:], "html.parser").select("article")[0]
    for node in article.select(_NOT_ON_PAPER):
        node.decompose()
    for node in article.select("[id]"):
        node["id"] = _anchor(name, str(node["id"]))
    article.select("h1")[0]["id"] = _anchor(name)
    for image in article.select("img[src^='../']"):
        image["src"] = posixpath.normpath(posixpath.join(posixpath.dirname(name), str(image["src"])))
    return article


def _relink(article: Tag, name: str, anchors: set[str]) -> None:
    """Links lead within the volume, and give their page. One that would leave it becomes plain text."""
    for link in article.select("a[href]"):
        address = urlsplit(str(link["href"]))
        if address.scheme:
            continue
        path = posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(address.path)))
        anchor = _anchor(path.removesuffix(".html") if address.path else name, unquote(address.fragment))
        if anchor in anchors:
            link["href"] = f"#{anchor}"
            if "bibliography" not in anchor and not link.find_parent(["h1", "h2", "h3"]):
                link.append(Tag(name="span", attrs={"class": "page after"}))
        else:
            link.unwrap()


def _take_solutions(article: Tag, name: str) -> list[str]:
    """Leave a pointer in place of each solution, and open the other folds."""
    taken = []
    for number, fold in enumerate(article.select("details.volnb-solution"), 1):
        anchor = _anchor(name, f"solution-{number}")
        label = fold.find_previous(string=re.compile(r"^(Exercise|Problem) \d+\.")) or f"Exercise {number}"
        fold.select("summary")[0].decompose()
        taken.append(f'<h3 id="{anchor}">{label.rstrip(".")}</h3>{fold.decode_contents()}')
        link = f'<a href="#{anchor}">Solution on page <span class="page"></span></a>'
        fold.replace_with(BeautifulSoup(f'<p class="pointer">{link}</p>', "html.parser"))
    for fold in article.select("details"):
        fold.name, fold["class"] = "div", "unfolded"
    return [f"<h2>{article.select('h1')[0].decode_contents()}</h2>", *taken] if taken else []


def _index(articles: dict[str, Tag]) -> str:
    """A line for each term of the glossary."""
    chapters = [article.select("p") for name, article in articles.items() if name.startswith("notebooks/")]
    texts, lines = [[" ".join(p.text.split()) for p in chapter] for chapter in chapters], []
    for term in (term for article in articles.values() for term in article.select("dl.glossary dt[id]")):
        # An abbreviation must match in case, or VaR would find var.
        names = [name.strip() for name in re.split(r"[,()]", term.text) if name.strip()]
        words = "|".join(re.escape(n) if n[1:] != n[1:].lower() else f"(?i:{re.escape(n)})" for n in names)
        pattern = re.compile(rf"\b(?:{words})s?\b")
        uses = [(c, [n for n, text in enumerate(one) if pattern.search(text)]) for c, one in enumerate(texts)]
        links = [f'<b><a href="#{term["id"]}"><span class="page"></span></a></b>']
        for chapter, found in sorted(sorted(uses, key=lambda use: -len(use[1]))[:_INDEXED_CHAPTERS]):
            for number in found[:1]:
                anchor = chapters[chapter][number].attrs.setdefault("id", f"index-{chapter}-{number}")
                links.append(f'<a href="#{anchor}"><span class="page"></span></a>')
        lines.append(f"<p>{escape(term.text)} {''.join(links)}</p>")
    return "".join(lines)


def _chapter(name: str, article: Tag) -> Chapter:
    headings = article.select("section[id] > h2")
    sections = [(str(heading.parent["id"]), heading.text) for heading in headings if heading.parent]
    return Chapter(_anchor(name), article.select("h1")[0].text, article.decode_contents(), sections)
