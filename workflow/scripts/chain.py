"""One chain, of a sampler that is already set up."""

from snvel.files import read_object
from snvel.infer.chain import run_chain
from snvel.pipeline.job import Job


def run(job: Job) -> None:
    sampler = read_object(job.input["sampler"])
    run_chain(sampler, sampler.settings, int(job.wildcards["chain"])).save(job.output["chain"])
