# The checked settings, the plan, and the one command that every rule runs.

import json
import re
import shlex

from snakemake.cli import get_argument_parser
from snvel.catalogs.pantheonplus import anchor_data_folder
from snvel.errors import InputError
from snvel.pipeline.imports import SCRIPTS, code
from snvel.pipeline.outcome import finished, unconverged
from snvel.pipeline.plan import Plan
from snvel.pipeline.resources import needs
from snvel.workflow_settings import workflow_settings


def runs_jobs():
    """False in a dry run or a listing, and on a compute node: none of those may download."""
    given = vars(get_argument_parser().parse_known_args()[0])
    passive = (
        "dryrun lint report dag rulegraph filegraph summary list_rules list_target_rules unlock"
    )
    return workflow.is_main_process and not any(given.get(flag) for flag in passive.split())


anchor_data_folder()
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
JOB = "{params.runner} {log:q} {params.settings:q} <<< {params.files:q}"
FIT = "results/fits/{dataset}/{analysis}/"
FIT_FILES = {"chains": "chains.nc", "velocities": "velocities.csv", "summary": "summary.json"}
FEATURED = PLAN.mocks[-1]


def job(settings):
    """A rule's params. A change of `settings` reruns it; Snakemake ignores the two that take inputs."""

    def runner(wildcards, input):
        return shlex.join([sys.executable, str(SCRIPTS / "runner.py"), input.code[0]])

    def files(wildcards, input, output):
        named = {"input": input, "output": output, "wildcards": wildcards}
        named = {side: dict(values.items()) for side, values in named.items()}
        named["input"].pop("code")
        return json.dumps(named)

    own = settings if callable(settings) else lambda wildcards: settings
    return {
        "settings": lambda wildcards: json.dumps(own(wildcards)),
        "runner": runner,
        "files": files,
    }


def fit_file(dataset, key, analysis="paper"):
    return FIT.format(dataset=dataset, analysis=analysis) + FIT_FILES[key]


def featured(path):
    """A file of the most precise mock."""
    return path.format(dataset=FEATURED)


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    dataset=one_of(PLAN.datasets),
    analysis="paper|calibrated",
    chain=r"\d+",
