"""What code does and reaches for: read from its instructions, or from the disk if it is installed."""

import ast
import csv
import dis
import hashlib
import sys
import time
from base64 import urlsafe_b64encode
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from volnb import _LOADED_AT
from volnb._moved import MOVED


class Code(NamedTuple):
    digest: bytes  # blind to comments, docstrings and line numbers
    reads: list[tuple[str, ...]]  # each global name, with the attributes that follow it
    imports: list[tuple[str, tuple[str, ...]]]  # each module, with the names taken from it
    texts: list[str]


@lru_cache(maxsize=10_000)
def read_code(code: CodeType) -> Code:
    """The code of a function, with that of the functions inside it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    spelt: list[Any] = [code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_exceptiontable]
    reads, imports, texts = set(), set(), set()
    for at, step in enumerate(steps):
        argument = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if isinstance(argument, CodeType):
            inner = read_code(argument)
            argument = inner.digest
            reads.update(inner.reads)
            imports.update(inner.imports)
            texts.update(inner.texts)
        elif step.opcode in dis.hasconst:
            if isinstance(argument, frozenset):  # its order differs from one process to the next
                argument = tuple(sorted(argument, key=repr))
            texts.update(t for t in (argument if type(argument) is tuple else [argument]) if type(t) is str)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            following = takewhile(lambda s: s.opname in ("LOAD_ATTR", "LOAD_METHOD"), steps[at + 1 :])
            reads.add((argument, *(s.argval for s in following)))
        elif step.opname == "IMPORT_NAME":
            imports.add(("." * steps[at - 2].argval + argument, steps[at - 1].argval or ()))
        elif argument == "__firstlineno__":  # from Python 3.13, a class stores the number of its line
            spelt.pop()
        spelt.append((step.opname, argument))
    return Code(hashlib.sha256(ascii(spelt).encode()).digest(), sorted(reads), sorted(imports), sorted(texts))


ROOT = Path(__file__).parents[3]
_OURS = {"volnb", "volnb_files", *(new.partition(".")[0] for new in MOVED.values())}
_DISTRIBUTIONS = {"sklearn": "scikit-learn"}  # spares a slow search


class NoFingerprint(Exception):
    """Something decides a result, and cannot be hashed. The message says what."""


def is_volnb(module: str) -> bool:
    return module.partition(".")[0] in _OURS


def release(module: str | None) -> bytes:
    """Which release a module belongs to. Empty for volnb, a notebook, a script and an editable install."""
    return _release(str(module).partition(".")[0])


@cache
def _release(package: str) -> bytes:
    from importlib import metadata

    try:
        spec = None if is_volnb(package) or package == "__main__" else find_spec(package)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return b""
    place = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or ""))
    in_python = not spec.has_location or place.resolve().is_relative_to(Path(sys.base_prefix).resolve())
    if package in sys.stdlib_module_names and in_python:
        return f"Python {sys.version_info[:2]}".encode()
    if place.parent.name not in ("site-packages", "dist-packages"):
        return b""
    here = [str(place.parent)]
    owners = list(metadata.distributions(name=_DISTRIBUTIONS.get(package, package), path=here)) or [
        owner for name in _owners().get(package, ()) for owner in metadata.distributions(name=name, path=here)
    ]
    return hashlib.sha256(repr([_installed(o, place) for o in owners]).encode()).digest() if owners else b""


_owners = cache(lambda: import_module("importlib.metadata").packages_distributions())


def _installed(owner: Any, place: Path) -> list[Any]:
    """A version, and whatever may have changed under it: a rebuilt wheel, or a file edited in place."""
    rows, edits = csv.reader((owner.read_text("RECORD") or "").splitlines()), {}
    hashes = {r[0]: r[1] for r in rows if r[1:] and r[1] and r[0].partition("/")[0] == place.name}
    installed_at = Path(getattr(owner, "_path", place), "RECORD").stat().st_mtime if hashes else 0
    for name in (name for name in hashes if name.endswith(".py") and "/tests/" not in name):
        file = place.parent / name
        with suppress(OSError):
            edited = file.stat().st_mtime > installed_at
            if edited and (now := as_in_record(file.read_bytes())) != hashes[name]:
                edits[name] = now
    # The files of a compiled release differ between systems, which a cluster may mix.
    may_be_rebuilt = owner.read_text("direct_url.json") or "Purelib: true" in (owner.read_text("WHEEL") or "")
    return [owner.version, sorted(hashes.items()) if may_be_rebuilt else [], sorted(edits.items())]


def as_in_record(content: bytes) -> str:
    """The hash of a file, as a wheel's RECORD spells it."""
    return "sha256=" + urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")


def volnb_source(*modules: str) -> list[Any]:
    """Some of our modules and all that they import: the same whether or not they are loaded yet."""
    found: dict[str, Any] = {}
    waiting = set(modules)
    while waiting:
        name = waiting.pop()
        found[name] = release(name) or None
        if is_volnb(name) and (path := _path(name)):
            changed, loaded = path.stat().st_mtime, getattr(sys.modules.get(name), "__dict__", {})
            if loaded and _LOADED_AT < changed <= time.time():
                raise NoFingerprint(f"{name} was edited while Python ran, so restart it")
            code, constants, definitions = _source(path, changed)
            patched = [n for n, value in constants.items() if loaded.get(n, value) != value]
            patched += [n for n in definitions if getattr(loaded.get(n), "__module__", name) != name]
            found[name] = code.digest, {n: loaded[n] for n in patched}
            waiting |= {f"{home}.{n}".rstrip(".") for home, names in code.imports for n in ("", *names)}
            waiting -= found.keys()
    return [found[name] for name in sorted(found)]


@cache
def _path(module: str) -> Path | None:
    places = (ROOT / (module.replace(".", "/") + end) for end in (".py", "/__init__.py"))
    # Where file names ignore case, the class `har.HAR` must not be taken for a module.
    return next((place for place in places if module.islower() and place.is_file()), None)


@cache
def _source(path: Path, changed: float) -> tuple[Code, dict[str, Any], list[str]]:
    """A file's code without its docstrings, its constants, and the names of its functions and classes."""
    tree = ast.parse(path.read_bytes())
    constants: dict[str, Any] = {}
    for node in (node for node in tree.body if isinstance(node, ast.Assign)):
        with suppress(ValueError, NameError):
            ast.literal_eval(node.value)  # refuses anything but a constant
            exec(ast.unparse(node), {}, constants)
    definitions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    constants = {name: value for name, value in constants.items() if value not in ([], {})}  # to be filled
    return read_code(compile(tree, "", "exec", optimize=2)), constants, definitions
