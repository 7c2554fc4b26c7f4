"""The API reference, written from signatures and docstrings."""

import inspect
import re
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

from volnb import api

_LINK = re.compile(r"\[([^\]]+)\]\(([\w./-]+\.(?:md|ipynb))(?:#[\w-]+)?\)")
_LESSON = re.compile(r"[Ll]esson\s(\d+(?:\.\d)?)")
_EXAMPLE = re.compile(r"(^>>> .*(?:\n.+)*)", re.MULTILINE)


def reference(book: Path, module: str, *names: str) -> str:
    """Markdown for some names in a module: functions, classes, constants, and methods as `Class.method`."""
    found, heading = import_module(module), [] if module == "volnb.api" else [f"### `{module}`"]
    lessons = sorted(book.glob("notebooks/*.ipynb"))  # a book that is being rendered has no scripts
    titles = ((re.search(r'"# ([\d.]+) ', path.read_text("utf-8")), path) for path in lessons)
    pages = {title[1]: f"../notebooks/{path.name}" for title, path in titles if title}
    text = "\n\n".join([*heading, *(_entry(name, attrgetter(name)(found), pages) for name in names)])

    def kept(link: re.Match[str]) -> str:
        """An older copy of the book lacks some pages, and some headings."""
        return f"[{link[1]}]({link[2]})" if (book / "book" / link[2]).exists() else link[1]

    return _LINK.sub(kept, text)


def description(thing: Any) -> str:
    """The docstring, and for each argument that it leaves to a base class, what that class says or a link."""
    text = inspect.getdoc(thing) or ""
    for base in getattr(thing, "__mro__", [])[1:]:
        said = (base.__module__.startswith("volnb") and inspect.getdoc(base)) or ""
        left = [f"`{name}`" for name in arguments(thing) if f"`{name}`" in said and f"`{name}`" not in text]
        if left and base.__name__ in dir(api):
            text += f"\n\nAs in {_link(base.__name__, base.__name__)}: {', '.join(left)}."
        elif left:
            text += f"\n\n{said}"
    return text


def arguments(thing: Any) -> dict[str, inspect.Parameter]:
    if isinstance(thing, type) and issubclass(thing, Exception):
        return {}
    given = inspect.signature(thing).parameters
    return {name: given[name] for name in given if name != "self" and not name.startswith("_")}


def _entry(name: str, thing: Any, pages: dict[str, str]) -> str:
    def lesson(found: re.Match[str]) -> str:
        return f"[{found[0]}]({pages[found[1]]})" if found[1] in pages else found[0]

    if callable(thing):
        bare = [given.replace(annotation=given.empty) for given in arguments(thing).values()]
        head = name + str(inspect.Signature(bare)).replace("=<factory>", "=...")
        pieces = _EXAMPLE.split(description(thing))
        pieces[1::2] = [f"```pycon\n{example}\n```" for example in pieces[1::2]]
        pieces[::2] = [_LESSON.sub(lesson, prose).replace("$", r"\$") for prose in pieces[::2]]
    else:
        head, pieces = f"{name} = {thing!r}", []
    title = f"`{head}` {_link(name, '#')}"
    return f'<div class="volnb-api" id="vn.{name}">\n\n{title}\n\n{"".join(pieces)}\n\n</div>'


def _link(name: str, text: str) -> str:
    return f'<a href="#vn.{name}" title="Link to {name}">{text}</a>'
