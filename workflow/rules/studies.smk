# Every study of many mocks. snvel/report/studies/table.py lists them, and says how to add one.

VALIDATION = {f"studies/{name}": study for name, study in RUN.studies.items()}
STUDIES = report_studies(PLAN) | VALIDATION


# Run a particle-mesh box, or read the user's halos.
use rule job as box with:
    input:
        theory=rules.theory.output.theory,
    output:
        box="results/boxes/{box}.npz",
    log:
        "results/logs/box/{box}.log",
    group:
        "alone"
    params:
        **runs("box", lambda wildcards: PLAN.box()),


# Run a particle-mesh box that keeps every particle, and give it groups.
use rule job as grouped_box with:
    input:
        theory=rules.theory.output.theory,
    output:
        box="results/grouped_boxes/{box}.npz",
    log:
        "results/logs/grouped_box/{box}.log",
    group:
        "alone"
    params:
        **runs(
            "grouped_box",
            PLAN.settings["studies"]["grouped_box"]
            | {"steps": PLAN.settings["nbody"]["steps"], "seed": PLAN.settings["seed"]},
        ),


# Make and fit one mock of one case of a study.
use rule job as study with:
    input:
        theory=rules.theory.output.theory,
        source=study_source,
    output:
        records="results/{study}/{case}/{number}.csv",
    log:
        "results/logs/{study}/{case}/{number}.log",
    wildcard_constraints:
        study=one_of(STUDIES),
        number=r"\d+",
    group:
        lambda wildcards: "alone" if wildcards.study == "forecast/fits" else "trials"
    params:
        **runs("study", study_settings),


use rule job as study_summary with:
    input:
        records=lambda wildcards: records_of(wildcards.study),
    output:
        summary="results/{study}/summary.csv",
    log:
        "results/logs/{study}/summary.log",
    wildcard_constraints:
        study=one_of(VALIDATION),
    params:
        **runs("study_summary", study_summary_settings),


# Each study of docs/validation.md is a target.
for folder in VALIDATION:

    rule:
        name:
            folder.removeprefix("studies/")
        input:
            every_output([f"results/{folder}/summary.csv"]),
