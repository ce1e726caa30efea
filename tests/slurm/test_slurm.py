"""The shipped profile on a real scheduler. `make test-slurm` starts one around this test."""

import os
import subprocess
import time
from pathlib import Path

import pytest

from project_copy import Project, jobs_in


@pytest.mark.skipif("SNVEL_SLURM_JOBS" not in os.environ, reason="run it by `make test-slurm`")
def test_a_cancelled_job_is_submitted_again_and_the_results_are_a_local_runs(tmp_path):
    project = Project.make(tmp_path)
    jobs = sum(jobs_in(project.run()).values())
    local = project.results()
    for name in ("results", ".snakemake"):
        (project.root / name).rename(tmp_path / name)

    with (tmp_path / "log").open("w") as log:
        process = project.start(program=["snakemake-on-slurm"], stdout=log)
    try:
        deadline = time.monotonic() + 600
        while not (project.root / "results" / "logs" / "theory.log").exists():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        running = subprocess.check_output(["squeue", "-h", "-t", "R", "-o", "%i"], text=True)
        subprocess.run(["scancel", running.split()[0]], check=True)
        assert process.wait(600) == 0
    finally:
        process.kill()  # a stuck run ignores SIGTERM
        print((tmp_path / "log").read_text()[-6000:])

    assert project.results() == local
    record = Path(os.environ["SNVEL_SLURM_JOBS"]).read_text()
    assert record.count("JobState=CANCELLED") == 1
    assert 3 <= record.count("JobState=COMPLETED") < jobs / 3  # grouped
