"""What earlier jobs have left in results/."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from snvel.files import read_json


def unconverged(directory: Path) -> list[Path]:
    """The folders of the fits under `directory` whose chains have not converged."""
    summaries = sorted(directory.glob("results/fits/*/*/summary.json"))
    return [path.parent for path in summaries if not read_json(path)["converged"]]


def finished(*parts: Sequence[str]) -> dict[str, str]:
    """The hash of each file of those parts that have all their files."""
    paths = [path for part in parts if all(Path(each).exists() for each in part) for path in part]
    return {path: hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in paths}
