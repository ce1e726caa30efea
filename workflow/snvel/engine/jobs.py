"""A rule's params, and the recipe of a result: all the settings, code and data behind it."""

import hashlib
import json
import shlex
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.iocontainers import Wildcards

from snvel.locations import PROJECT
from snvel.sources import closure, digest, module_file

SCRIPTS = PROJECT / "workflow" / "scripts"
COMMAND = "{params.runner} {params.script} {log:q} {params.settings:q} <<< {params.files:q}"


def _files(wildcards: Any, input: Any, output: Any) -> str:
    named = {"input": input, "output": output, "wildcards": wildcards}
    return json.dumps({side: dict(values.items()) for side, values in named.items()})


# Snakemake reruns no job for a param that takes `input`, so the project may move.
SHARED_PARAMS = {
    "runner": lambda wildcards, input: shlex.join([sys.executable, str(SCRIPTS / "runner.py")]),
    "files": _files,
}


@cache
def code(script: str, *modules: str) -> str:
    """The digest of a script and of all that it, and any further `modules`, import."""
    return digest(closure([SCRIPTS / f"{script}.py", *filter(None, map(module_file, modules))]))


def runs(script: str, settings: Any = None, *modules: str) -> dict[str, Any]:
    """The params of a rule that runs a script. A change of its code or its settings reruns it.

    `settings` may be a function of the wildcards.
    """
    own: Callable[[Any], Any] = settings if callable(settings) else lambda _: settings or {}
    return {
        "script": script,
        "code": lambda wildcards: code(script, *modules),
        "settings": lambda wildcards: json.dumps(own(wildcards)),
    }


def lineage(rules: Iterable[Any], paths: Iterable[str]) -> dict[str, tuple[Any, dict[str, str]]]:
    """Every output of the jobs that these files descend from, with its rule and its wildcards."""
    makers = [rule for rule in rules if rule.output]
    found: dict[str, tuple[Any, dict[str, str]]] = {}
    waiting = list(paths)
    while waiting:
        if (path := str(waiting.pop())) not in found:
            rule = next(rule for rule in makers if rule.is_producer(path))
            values = rule.get_wildcards(path)
            found |= dict.fromkeys(map(str, rule.expand_output(values)[0]), (rule, values))
            waiting += rule.expand_input(values)[0]
    return found


def recipe(rules: Iterable[Any], paths: Iterable[str]) -> str:
    """A digest of the code and the settings of those jobs, whether they have run or not."""
    steps = hashlib.sha256()
    for path, (rule, values) in sorted(lineage(rules, paths).items()):
        wildcards = Wildcards(fromdict=values)
        steps.update(
            (path + rule.params.code(wildcards) + rule.params.settings(wildcards)).encode()
        )
    return steps.hexdigest()


def folder_digest(folder: Path) -> str:
    return digest(path for path in folder.rglob("*") if path.suffix in (".typ", ".rst"))
