"""What a script is told of its job."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Job:
    """A named file is a Path, or a list of them."""

    input: dict[str, Any]
    output: dict[str, Any]
    wildcards: dict[str, str]
    settings: dict[str, Any]
