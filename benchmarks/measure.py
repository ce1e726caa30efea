"""Measuring the time and the memory of whole processes, and writing them into the docs."""

import json
import os
import platform
import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from snvel import __version__
from snvel.report.doc_tables.pages import put
from snvel.report.doc_tables.table import markdown

ROOT = Path(__file__).resolve().parents[1]
COST_HEADINGS = ("wall time (s)", "CPU time (s)", "memory (GB)")


class Cost(NamedTuple):
    """The time and the memory that a process took, and its standard output."""

    wall: float  # s
    cpu: float
    memory: float  # GB, the peak of the process and its workers together
    printed: str


def hardware() -> str:
    """Return a line that describes the processor and the version of Python."""
    info = Path("/proc/cpuinfo").read_text()
    name = match[1] if (match := re.search(r"model name\s*: (.*)", info)) else platform.machine()
    vectors = ", AVX-512" if "avx512f" in info else ""
    return f"{os.cpu_count()} cores of {name}{vectors}; Python {platform.python_version()}"


def publish(name: str, headings: list[str], rows: list[list[str]]) -> None:
    """Replace the table of the script NAME.py in docs/, and name this machine beneath it."""
    source = f"`benchmarks/{name}.py`, on {hardware()}"
    put(ROOT / "docs", name, markdown(headings, rows), __version__, source)


def python(*arguments: object) -> Cost:
    """Run Python on `arguments`. Exit status 3, not converged, is a result like any other."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True
    )
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(True)]))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    _, status, usage = ended
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"{arguments} failed")
    # A child inherits its parent's high-water mark, so only a higher one was set by the child.
    if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
        peak = max(peak, 1024 * usage.ru_maxrss)
    cpu, memory = usage.ru_utime + usage.ru_stime, peak / 1e9
    return Cost(time.perf_counter() - start, cpu, memory, process.stdout.read())


def snvel_fit(catalog: Path, out: Path, *options: object) -> tuple[Cost, dict[str, Any]]:
    """Run `snvel fit` in a new process, and return its cost and the fit's summary."""
    cost = python(
        "-m", "snvel", "fit", catalog, "--out", out, "--no-figures", "--overwrite", *options
    )
    return cost, json.loads((out / "summary.json").read_text())


def cost_row(title: str, cost: Cost, workflow: bool = False) -> list[str]:
    """Print and return a row of a table, whose numbers are those of `COST_HEADINGS`.

    A `workflow` has no CPU time, because its jobs are forked from a server that is not counted.
    """
    row = [title, f"{cost.wall:.0f}", "" if workflow else f"{cost.cpu:.0f}", f"{cost.memory:.1f}"]
    print(*row, sep=" | ", flush=True)
    return row


def fit_row(title: str, catalog: Path, out: Path, *options: object) -> list[str]:
    """Time `snvel fit`, and return its row of a table, which says if it did not converge."""
    cost, summary = snvel_fit(catalog, out, *options)
    return cost_row(title + ("" if summary["converged"] else " (not converged)"), cost)
