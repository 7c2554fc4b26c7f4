"""A hash of data, settings and code: the name under which a result is cached."""

import ast
import dis
import hashlib
import pickle
import sys
from collections.abc import Iterator, Mapping
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

_DISTRIBUTIONS = {"sklearn": "scikit-learn"}  # where the package is not named after its module


def fingerprint(value: Any) -> str:
    """Equal for equal data, settings and code, from one process or machine to the next."""
    digest = hashlib.sha256()
    for piece in _pieces(value, ()):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()[:40]


def _pieces(value: Any, within: tuple[int, ...]) -> Iterator[bytes]:
    if value is None or isinstance(value, str | bytes | int | float | np.generic | pd.Timestamp):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif id(value) not in within:  # a notebook's function may refer to itself
        parts = _parts(value)
        yield f"{type(value).__name__}:{len(parts)}".encode()
        for part in parts:
            yield from _pieces(part, (*within, id(value)))


def _parts(value: Any) -> list[Any]:
    """The smaller things that decide what `value` is."""
    if isinstance(value, pd.DataFrame):
        plain = (value.dtypes == np.float64).all()
        return [
            list(value.columns),
            value.index,
            value.to_numpy() if plain else [c for _, c in value.items()],
        ]
    if isinstance(value, pd.Series | pd.Index):
        hashes = pd.util.hash_pandas_object(value, categorize=isinstance(value.dtype, pd.StringDtype))
        return [value.name, str(value.dtype), hashes.to_numpy()]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, list | tuple | range | np.ndarray):
        return list(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, ModuleType):
        return [_code_of(value.__name__)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        own = [value.__qualname__, value.__code__, value.__defaults__, value.__kwdefaults__, enclosed]
        if value.__module__ != "__main__":
            return [
                *own[:1],
                *own[2:],
                value.__code__.co_code,
                _code_of(value.__module__),
                _lambda_place(value),
            ]
        return [*own, {name: value.__globals__.get(name) for name in sorted(_names(value.__code__))}]
    if isinstance(value, type):
        if value.__module__ != "__main__":
            return [value.__qualname__, _code_of(value.__module__)]
        body = {k: v for k, v in vars(value).items() if not k.startswith(("__", "_abc")) or callable(v)}
        return [value.__bases__, body]
    if hasattr(value, "get_params"):
        learnt = {name: kept for name, kept in vars(value).items() if name.endswith("_")}
        return [type(value), value.get_params(deep=False), learnt]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if getattr(value, "__dict__", None) and not isinstance(value, np.ufunc):
        return [type(value), vars(value)]
    try:
        return [pickle.dumps(value)]
    except (TypeError, pickle.PicklingError):
        return [repr(value)]


def _lambda_place(function: FunctionType) -> int:
    # Lambdas share one name, so only the line tells two of them apart.
    return function.__code__.co_firstlineno if function.__name__ == "<lambda>" else 0


def _names(code: CodeType) -> set[str]:
    """The global names that the code reads. An attribute, like `fit` in `model.fit`, is not one."""
    read = {step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return read.union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


@cache
def _code_of(module: str) -> str:
    """A hash of a module and of all that it imports: source for local code, versions for packages."""
    top = module.partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    if file is None or top in sys.stdlib_module_names or (top != "volnb" and _version(top)):
        return f"{top} {_version(top)}"
    here = Path(file).parent
    roots = (here.parent if Path(file).stem == "__init__" else here, Path(__file__).parents[2])
    found: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in found:
            continue
        package = name.partition(".")[0]
        found[name] = "" if package == "volnb" else _version(package)
        places = [root / (name.replace(".", "/") + end) for root in roots for end in (".py", "/__init__.py")]
        path = next((place for place in places if place.is_file()), None)
        if path and not found[name]:
            found[name], imported = _read(path, name)
            waiting += imported
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(_DISTRIBUTIONS.get(package, package))
    except metadata.PackageNotFoundError:
        return ""


@cache
def _read(path: Path, module: str) -> tuple[str, list[str]]:
    """A file's code without comments, docstrings or layout, and the names that it imports."""
    tree, imported = ast.parse(path.read_bytes()), []
    package = module.split(".") if path.stem == "__init__" else module.split(".")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = package[: len(package) - node.level + 1] if node.level else []
            base = ".".join([*parent, node.module] if node.module else parent)
            imported += [base, *(f"{base}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    return ast.dump(tree), [name for name in imported if name.partition(".")[0]]
