"""Run one N-body box, keep all its particles, and collapse its dense regions into groups."""

from snvel.cosmology.spectrum import LinearTheory
from snvel.report.pipeline.job import Job
from snvel.seeds import stream
from snvel.simulate.groups import with_groups
from snvel.simulate.nbody import run_nbody


def run(job: Job) -> None:
    theory, settings = LinearTheory.load(job.input["theory"]), dict(job.settings)
    seed, number = settings.pop("seed"), job.wildcards["box"]
    rng = stream(seed, f"grouped box/{number}")
    box = run_nbody(theory, **settings, hosts=settings["particles"] ** 3, rng=rng)
    with_groups(box, theory, stream(seed, f"groups/{number}")).save(job.output["box"])
