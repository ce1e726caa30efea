"""`snvel paper`: run the packaged Snakemake workflow in any folder."""

import argparse
import subprocess
import sys
from pathlib import Path

from snvel.catalogs.releases.downloads import anchor_data_folder
from snvel.locations import PROJECT
from snvel.report.pipeline.outcome import unconverged
from snvel.yaml_files import read_settings


def _split_settings_files(arguments: list[str], directory: Path) -> tuple[list[str], list[str]]:
    """Return the files of settings, of which later ones override earlier, and the other arguments.

    The folder's config.yaml comes first. A file of only comments is left out, because Snakemake
    refuses it.
    """
    parser = argparse.ArgumentParser("snvel paper", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, action="extend")
    options, others = parser.parse_known_args(arguments)
    local = directory / "config.yaml"
    files = ([local] if local.is_file() else []) + (options.configfile or [])
    kept = [str(file.resolve()) for file in files if not file.is_file() or read_settings(file)]
    return kept, others


def run(
    arguments: list[str], cores: int | None, directory: Path, *, slurm: bool, resume: bool
) -> int:
    """Run Snakemake and return its exit status, or 3 if it succeeded but a fit is unconverged."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(PROJECT / "Snakefile")]
    command += ["--directory", str(directory.resolve())]
    settings_files, arguments = _split_settings_files(arguments, directory)
    if settings_files:
        command += ["--configfile", *settings_files]
    if cores or not slurm:
        command += ["--cores", str(cores or "all")]
    if slurm:
        command += ["--profile", str(PROJECT / "workflow" / "profiles" / "slurm")]
    # The last option before the targets takes no value, so it cannot swallow one of them.
    command += ["--rerun-incomplete", *arguments]
    anchor_data_folder()
    if resume:
        unlocking = subprocess.run([*command, "--unlock"], capture_output=True)
        if unlocking.returncode:
            sys.stderr.buffer.write(unlocking.stderr)
            return unlocking.returncode
    return subprocess.run(command).returncode or (3 if unconverged(directory) else 0)
