"""Runs one script for a rule: runner.py SCRIPT LOG SETTINGS, with its files as JSON on stdin.

The rules use `shell` and this file rather than `script`, which is slower by half and cannot start
a Python whose path holds a space.
"""

import json
import os
import resource
import runpy
import sys
import time
import traceback
from pathlib import Path
from typing import Any


def _paths(named: dict[str, Any]) -> dict[str, Any]:
    return {
        name: Path(files) if isinstance(files, str) else [Path(file) for file in files]
        for name, files in named.items()
    }


def main(script: str, log: str, settings: str) -> int:
    start = time.monotonic()
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):  # the numbers must not depend on the cores
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # A checkout runs its own library, installed or not; and no script may shadow a package.
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from snvel.errors import InputError
    from snvel.pipeline.job import Job

    files = json.load(sys.stdin)
    job = Job(
        _paths(files["input"]),
        _paths(files["output"]),
        files["wildcards"],
        json.loads(settings),
        Path(log),
    )
    job.log.write_text(f"{Path(script).name} with {settings}\n", encoding="utf-8")
    for output in job.output.values():  # what a killed run left half written
        for partial in output.parent.glob(f".partial-*-{output.name}"):
            partial.unlink(missing_ok=True)
    try:
        runpy.run_path(script)["run"](job)
    except (InputError, OSError) as error:
        job.say(f"error: {error}")
        return 2
    except Exception:
        job.say(traceback.format_exc())
        return 1
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    with job.log.open("a", encoding="utf-8") as file:
        print(f"took {time.monotonic() - start:.1f} s and {peak:.0f} MB", file=file)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
