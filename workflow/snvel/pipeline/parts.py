"""The report's optional parts. Each is sealed with its recipe, and shown only while that holds."""

from collections.abc import Iterable
from pathlib import Path

from snvel.files import read_json, write_json
from snvel.sources import file_digest


def seal(path: Path, recipe: str, shown: Iterable[Path]) -> None:
    write_json(path, {"recipe": recipe, "files": {str(file): file_digest(file) for file in shown}})


def unbroken(path: Path, recipe: str) -> dict[str, str] | None:
    """A sealed part's files and their digests; None if its recipe or any of them has changed."""
    try:
        sealed = read_json(path)
        same = all(file_digest(Path(file)) == digest for file, digest in sealed["files"].items())
    except (OSError, ValueError):
        return None
    return sealed["files"] if same and sealed["recipe"] == recipe else None
