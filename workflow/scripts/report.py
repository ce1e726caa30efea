"""The reproduction report."""

from pathlib import Path

from snvel.pipeline.job import Job
from snvel.pipeline.report import typeset


def run(job: Job) -> None:
    optional = map(Path, job.settings["optional"])
    typeset(job.input["source"], [*job.input["results"], *optional], job.output["pdf"])
