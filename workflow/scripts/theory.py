"""Linear theory from CLASS."""

import numpy as np

from snvel.cosmology.spectrum import run_class
from snvel.files import write_text
from snvel.pipeline.job import Job
from snvel.settings import Cosmology


def run(job: Job) -> None:
    theory = run_class(Cosmology(**job.settings))
    theory.save(job.output["theory"])
    for name, columns in (("power", ("k", "power")), ("growth", ("z", "growth", "growth_rate"))):
        rows = np.column_stack([getattr(theory, column) for column in columns])
        lines = [",".join(columns), *(",".join(f"{x:.8g}" for x in row) for row in rows), ""]
        write_text(job.output[name], "\n".join(lines))
