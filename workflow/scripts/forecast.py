"""One simulated survey, fitted on the published cut, whole, or cut and with a galaxy survey."""

import pandas as pd

from snvel.cosmology.spectrum import LinearTheory
from snvel.files import write_csv
from snvel.pipeline.job import Job
from snvel.seeds import stream
from snvel.settings import calibrated_settings
from snvel.simulate.box import Box
from snvel.simulate.description import read_survey
from snvel.simulate.galaxies import GROWING, galaxy_survey
from snvel.simulate.supernovae import survey_of
from snvel.statistics.forecast import measure


def run(job: Job) -> None:
    own, names, theory = job.settings, job.wildcards, LinearTheory.load(job.input["theory"])
    seed = int(
        stream(own["fit"]["seed"], "forecast/{survey}/{number}".format(**names)).integers(2**31)
    )
    box, survey = Box.load(job.input["box"]), read_survey(own["survey"])
    mock, limited = survey_of(survey, box, theory, seed), survey.magnitude_limit is not None
    sample = {"selection": limited} if names["sample"] == "deep" else {"z_max": own["cut"]}
    galaxies = galaxy_survey(box, theory, seed, GROWING) if names["sample"] == "galaxies" else None
    settings = calibrated_settings(**own["fit"] | sample | {"seed": seed})
    line, bins = measure(mock, theory, settings, own["z_edges"], galaxies)
    write_csv(job.output["table"], pd.DataFrame([names | line]), digits=5)
    write_csv(job.output["bins"], bins.assign(**names), digits=6)
