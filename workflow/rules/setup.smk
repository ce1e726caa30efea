"""The checked settings, the plan, and the one command that every rule runs."""

import json
import os
import re

from snakemake.cli import get_argument_parser
from snvel.errors import InputError
from snvel.pipeline.imports import SCRIPTS, code
from snvel.pipeline.outcome import unconverged
from snvel.pipeline.plan import Plan
from snvel.pipeline.resources import needs
from snvel.workflow_settings import workflow_settings


def runs_jobs():
    """False in a dry run or a listing, and on a compute node: none of those may download."""
    given = vars(get_argument_parser().parse_known_args()[0])
    passive = "dryrun lint report dag rulegraph filegraph summary list_rules list_target_rules unlock"
    return workflow.is_main_process and not any(given.get(flag) for flag in passive.split())


if folder := os.environ.get("SNVEL_DATA"):
    # Relative to where the command was typed, even with --directory; jobs inherit it in full.
    here, typed = Path(folder).expanduser(), Path(os.environ.get("PWD", "."), folder)
    os.environ["SNVEL_DATA"] = str((here if here.exists() or not typed.exists() else typed).resolve())

try:
    SETTINGS = workflow_settings(config)
    PLAN = Plan.make(SETTINGS, may_download=runs_jobs())
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

NOTICE = " ".join(PLAN.notices)
if NOTICE and workflow.is_main_process:
    print(f"notice: {NOTICE}", file=sys.stderr)


onsuccess:
    if NOTICE:
        print(f"notice: {NOTICE}", file=sys.stderr)
    for fit in unconverged(Path()):
        print(f"warning: {fit} has NOT CONVERGED", file=sys.stderr)


ENV = str(ROOT / "envs" / "environment.yaml")
PYTHON, RUNNER = sys.executable, str(SCRIPTS / "runner.py")
JOB = "{PYTHON:q} {RUNNER:q} {input.code[0]:q} {log:q} {params.settings:q} <<< {params.files:q}"


def job(settings):
    """A rule's params: the settings that it uses, whose change reruns it; and its files."""

    def files(wildcards, input, output):
        named = {"input": input, "output": output, "wildcards": wildcards}
        named = {side: dict(values.items()) for side, values in named.items()}
        named["input"].pop("code")
        return json.dumps(named)

    own = settings if callable(settings) else lambda wildcards: settings
    return {"settings": lambda wildcards: json.dumps(own(wildcards)), "files": files}


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    dataset=one_of(PLAN.datasets),
    analysis="paper|calibrated",
    chain=r"\d+",
