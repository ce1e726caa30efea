"""What a script is told of its job."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Job:
    """A named file is a Path, or a list of them."""

    input: dict[str, Any]
    output: dict[str, Any]
    wildcards: dict[str, str]
    settings: dict[str, Any]
    log: Path

    def say(self, message: str) -> None:
        """To the log and to the terminal."""
        print(message, file=sys.stderr)
        with self.log.open("a", encoding="utf-8") as log:
            print(message, file=log)
