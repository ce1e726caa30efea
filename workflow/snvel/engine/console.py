"""What a run prints: its plan, its progress, the cause of a failure, and its results.

Snakemake's own account of every job still goes to .snakemake/log, and to the terminal with
--verbose or --printshellcmds.
"""

import logging
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

_LINES = 25  # of a failed job's log
_ROUTINE = re.compile(  # what a failure sets off, besides its own message
    r"RuleException|CalledProcessError|Shutting down, this|Exiting because a job|Will exit after"
    r"|WorkflowError:\s*At least one job|Removing output files of failed"
)


def _message(log: str) -> str:
    """A job's log has its settings, then what it printed, and its cost if it ended well."""
    try:
        lines = Path(log).read_text(encoding="utf-8", errors="replace").splitlines()[1:]
    except OSError:
        return ""
    return "" if lines and lines[-1].startswith("took ") else "\n".join(lines[-_LINES:])


class Terminal(logging.Handler):
    """Takes the place of Snakemake's handler of the terminal, `usual`, and passes on the rest."""

    def __init__(
        self, usual: logging.Handler | None, brief: bool, closing: Callable[[], Iterable[str]]
    ) -> None:
        super().__init__()
        self.usual, self.brief, self.closing = usual, brief, closing
        self.console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        self.bar = Progress(*columns, console=self.console, transient=True)
        self.task = self.bar.add_task("starting")
        self.said: set[str] = set()

    def say(self, text: str) -> None:
        """Once, however often a job is retried."""
        if text not in self.said:
            self.said.add(text)
            self.console.print(text)

    def finish(self) -> None:
        self.bar.stop()
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        print("", *self.closing(), sep="\n", flush=True)

    def close(self) -> None:
        self.bar.stop()
        super().close()

    def _failed(self, facts: dict[str, Any]) -> None:
        log = str(facts["log"][0]) if facts["log"] else ""
        if message := _message(log):
            self.say(f"{message}\nThe job {facts['rule_name']} failed. Its log is {log}")
        elif not facts["indent"]:  # a member of a group may never have started
            self.say(f"error: the job {facts['rule_name']} was killed. Its log is {log}")

    def _progress(self, done: int, total: int) -> None:
        self.bar.update(self.task, completed=done, total=total)
        if not self.console.is_terminal and 10 * done // total > 10 * (done - 1) // total:
            self.say(f"{done} of {total} jobs done")

    def emit(self, record: logging.LogRecord) -> None:
        event, facts, text = getattr(record, "event", None), vars(record), record.getMessage()
        if event == LogEvent.JOB_ERROR:
            self._failed(facts)
        if not self.brief:
            if self.usual:
                self.usual.handle(record)
        elif event == LogEvent.RUN_INFO:
            self.say(text.rstrip())
            self.bar.update(self.task, total=facts.get("stats", {}).get("total"))
            if self.console.is_terminal:
                self.bar.start()
        elif event == LogEvent.JOB_INFO:
            self.bar.update(self.task, description=f"{facts['rule_name']:<18}")
        elif event == LogEvent.PROGRESS:
            self._progress(facts["done"], facts["total"])
        elif event in (LogEvent.JOB_ERROR, LogEvent.GROUP_ERROR) or _ROUTINE.match(text):
            pass
        elif record.levelno >= logging.WARNING or text.startswith(("Nothing to", "Trying to re")):
            self.say(text)
        if text.startswith("Nothing to be done"):  # Snakemake then runs no hook
            self.finish()


def install(settings: Any, closing: Callable[[], Iterable[str]]) -> Terminal:
    """`settings` are Snakemake's for its output; `closing` gives the last lines of a good run."""
    usual = next((each for each in logger.handlers if each.name == "DefaultStreamHandler"), None)
    chosen = settings.verbose or settings.printshellcmds or settings.quiet
    terminal = Terminal(usual, brief=usual is not None and not chosen, closing=closing)
    if usual:
        logger.removeHandler(usual)
    logger.addHandler(terminal)
    return terminal
