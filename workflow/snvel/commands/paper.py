"""`snvel paper`: the workflow that the package carries, run in any folder."""

import os
import subprocess
import sys
from pathlib import Path

from snvel.locations import PROJECT
from snvel.pipeline.outcome import unconverged


def run(arguments: list[str], cores: int | None, directory: Path, *, slurm: bool) -> int:
    """Returns the exit status."""
    options = ["--snakefile", PROJECT / "Snakefile", "--directory", directory.resolve()]
    if slurm:
        options += ["--profile", PROJECT / "workflow" / "profiles" / "slurm"]
    if cores or not slurm:
        options += ["--cores", str(cores or "all")]
    if (own := directory / "config.yaml").is_file() and "--configfile" not in arguments:
        options += ["--configfile", own.resolve()]
    environment = dict(os.environ)
    if folder := environment.get("SNVEL_DATA"):
        environment["SNVEL_DATA"] = str(Path(folder).expanduser().resolve())
    # The last option takes no values, so it cannot swallow a target.
    command = [sys.executable, "-m", "snakemake", *options, "--rerun-incomplete", *arguments]
    status = subprocess.run(list(map(str, command)), env=environment).returncode
    return status or (3 if unconverged(directory) else 0)
