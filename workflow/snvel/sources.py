"""The source files that some code depends on, worked out from its imports, and their digest.

A change in any of them reruns a job, or recompiles a kernel.
"""

import ast
import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from snvel.locations import PACKAGE

_IMPORT = re.compile(r"^ *(from snvel\S* import (?:\([^)]*\)|.*)|import snvel.*)", re.MULTILINE)
_ONLY_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:\n(?:(?: .*)?\n)*", re.MULTILINE)


@cache
def module_file(module: str) -> Path | None:
    """Return the source file of a module of snvel, or None if `module` is not one."""
    package, *subpath = module.split(".")
    path = PACKAGE.joinpath(*subpath)
    candidates = (path / "__init__.py", path.with_suffix(".py")) if package == "snvel" else ()
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _imported_names(source: str) -> Iterator[str]:
    """Yield every dotted name of snvel that the code may import at run time, inside functions too.

    Only the import statements are parsed, since parsing whole files would slow every command.
    """
    for statement in _IMPORT.findall(_ONLY_FOR_TYPES.sub("", source)):
        node = ast.parse(statement).body[0]
        assert isinstance(node, ast.Import | ast.ImportFrom)
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        yield from (prefix + alias.name for alias in node.names)


@cache
def _imported(file: Path) -> frozenset[Path]:
    """Return the source files of snvel that a file imports directly."""
    names = [name.split(".") for name in _imported_names(file.read_text("utf-8"))]
    modules = {".".join(parts[:end]) for parts in names for end in range(1, len(parts) + 1)}
    files = set(filter(None, map(module_file, modules)))
    if "snvel.discovery" in modules:  # The file then imports all of each package that it names.
        for named in filter(None, (module_file(".".join(parts)) for parts in names)):
            files |= set(named.parent.rglob("*.py") if named.name == "__init__.py" else ())
    return frozenset(files)


def closure(files: Iterable[Path]) -> set[Path]:
    """Return the given files and every file of snvel that they import, directly or indirectly."""
    visited: set[Path] = set()
    waiting = set(files)
    while waiting:
        visited |= waiting
        waiting = {path for file in waiting for path in _imported(file)} - visited
    return visited


@cache
def file_digest(file: Path) -> str:
    """Return a file's SHA-256. The result is cached by path for the life of the process."""
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def digest(files: Iterable[Path]) -> str:
    """Return a short digest of the files' contents, which ignores their paths and their order."""
    return hashlib.sha256("".join(sorted(map(file_digest, files))).encode()).hexdigest()[:16]
