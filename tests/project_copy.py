"""A copy of the project, in which tests run the real workflow and edit its code."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from samples import ROOT, release_table, saved

SNAKEMAKE = (sys.executable, "-m", "snakemake")
TINY = ("--configfile", ROOT / "tests" / "tiny.yaml")


@dataclass
class Project:
    root: Path
    environment: dict
    printed: str = ""

    @classmethod
    def make(cls, folder, table=True):
        """With an invented table in the place of Pantheon+, and a space in every path."""
        root = folder / "my project"
        for name in ("workflow", "envs"):
            shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("Snakefile", "config.yaml"):
            shutil.copy(ROOT / name, root)
        environment = {key: value for key, value in os.environ.items() if key != "SNVEL_DATA"}
        project = cls(root, environment | {"PYTHONPATH": str(root / "workflow")})
        if table:
            project.add_table()
        return project

    def add_table(self):
        (folder := self.root / "my data").mkdir()
        saved(release_table(120), folder / "Pantheon+SH0ES.dat", sep=" ")
        self.environment["SNVEL_DATA"] = "my data"

    def start(self, *arguments, program=SNAKEMAKE, **options):
        command = list(map(str, [*program, *TINY, *arguments]))
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
        return subprocess.Popen(command, cwd=self.root, env=self.environment, **options)

    def run(self, *arguments, status=0, **options):
        """What the run printed."""
        process = self.start(*(arguments or ("--cores", 2)), **options)
        printed = process.communicate()[0]
        assert process.returncode == status, printed[-5000:]
        return printed

    def planned(self, *arguments):
        return jobs_in(self.run("--dry-run", *arguments))

    @contextmanager
    def edited(self, module):
        path = self.root / "workflow" / "snvel" / module
        before, times = path.read_bytes(), path.stat()
        path.write_bytes(before + b"\n")
        try:
            yield
        finally:
            path.write_bytes(before)
            os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))

    def results(self):
        """The hash of every result but the logs, and the objects that jobs hand to each other."""
        files = (self.root / "results").rglob("*")
        return {
            str(path.relative_to(self.root)): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in files
            if path.is_file() and "logs" not in path.parts and path.suffix != ".pickle"
        }


def jobs_in(printed):
    """How many jobs of each rule a run announced."""
    table = re.search(r"^-+ +-+\n(.*?)^total", printed, re.S | re.M)
    counts = dict(line.split() for line in table[1].splitlines()) if table else {}
    return {rule: int(count) for rule, count in counts.items() if rule != "all"}
