"""What a finished run must own up to."""

import json
from pathlib import Path


def unconverged(directory: Path) -> list[Path]:
    """The folders of the fits under `directory` whose chains have not converged."""
    summaries = sorted(directory.glob("results/fits/*/*/summary.json"))
    return [path.parent for path in summaries if not json.loads(path.read_bytes())["converged"]]
