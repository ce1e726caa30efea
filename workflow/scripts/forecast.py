"""One simulated survey, fitted on the published cut or whole."""

import pandas as pd

from snvel.cosmology.spectrum import LinearTheory
from snvel.files import write_csv
from snvel.pipeline.job import Job
from snvel.seeds import stream
from snvel.settings import calibrated_settings
from snvel.simulate.box import Box
from snvel.simulate.description import read_survey
from snvel.simulate.supernovae import survey_of
from snvel.statistics.forecast import measure


def run(job: Job) -> None:
    own, names, theory = job.settings, job.wildcards, LinearTheory.load(job.input["theory"])
    seed = int(
        stream(own["fit"]["seed"], "forecast/{survey}/{number}".format(**names)).integers(2**31)
    )
    mock = survey_of(read_survey(own["survey"]), Box.load(job.input["box"]), theory, seed)
    sample = {"z_max": own["cut"]} if names["sample"] == "cut" else {"selection": True}
    settings = calibrated_settings(**own["fit"] | sample | {"seed": seed})
    line, bins = measure(mock, theory, settings, own["z_edges"])
    write_csv(job.output["table"], pd.DataFrame([names | line]), digits=5)
    write_csv(job.output["bins"], bins.assign(**names), digits=6)
