"""A job's code, worked out from its imports. A change in any of it reruns the job."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from snvel.locations import PACKAGE, PROJECT

SCRIPTS = PROJECT / "workflow" / "scripts"


def _file(module: str) -> Path | None:
    """The source of a module of the library."""
    top, *rest = module.split(".")
    path = PACKAGE.joinpath(*rest)
    candidates = (path / "__init__.py", path.with_suffix(".py")) if top == "snvel" else ()
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _names(node: ast.AST) -> Iterator[str]:
    """All that may be imported at run time, inside functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _names(child)


@cache
def _imported(file: Path) -> frozenset[Path]:
    names = [name.split(".") for name in _names(ast.parse(file.read_bytes(), file))]
    modules = {".".join(parts[:end]) for parts in names for end in range(1, len(parts) + 1)}
    return frozenset(filter(None, map(_file, modules)))


def code(script: str, *modules: str) -> list[str]:
    """A script, then the library files that it and any further `modules` import, at any depth."""
    first = SCRIPTS / f"{script}.py"
    found: set[Path] = set()
    waiting = {first, *filter(None, map(_file, modules))}
    while waiting:
        found |= waiting
        waiting = {path for file in waiting for path in _imported(file)} - found
    return [str(first), *sorted(map(str, found - {first}))]
