# Many mocks, each fitted with both analyses and the linear estimator.

MANY = SETTINGS["ensemble"]


rule ensemble_field:
    """Draw one more field, and read it from every observer's place."""
    input:
        theory=rules.theory.output.theory,
        layout=rules.layout.output.layout,
        code=code("ensemble_field"),
    output:
        flows="results/ensemble/fields/{field}.npz",
    log:
        "results/logs/ensemble_field/{field}.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "field"),
    params:
        **job(FIELD | {"observers": MANY["observers"]}),
    shell:
        JOB


rule trial:
    """Fit one mock, and keep only its pulls."""
    input:
        theory=rules.theory.output.theory,
        flows=lambda wildcards: f"results/ensemble/fields/{int(wildcards.mock) // MANY['observers']}.npz",
        code=code("trial"),
    output:
        table="results/ensemble/trials/{sigma_m}/{mock}.csv",
    log:
        "results/logs/trial/{sigma_m}/{mock}.log",
    group:
        "trials"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "whole_fit"),
    params:
        **job(PLAN.trial()),
    shell:
        JOB


rule coverage:
    """Pulls and coverage over all the mocks."""
    input:
        trials=expand(
            rules.trial.output.table,
            sigma_m=[f"{sigma_m:g}" for sigma_m in MANY["sigma_m"]],
            mock=range(MANY["mocks"]),
        ),
        code=code("coverage"),
    output:
        coverage="results/ensemble/coverage.csv",
        parameters="results/ensemble/parameters.csv",
        numbers="results/ensemble/numbers.json",
    log:
        "results/logs/coverage.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "ensemble"),
    params:
        **job({key: MANY[key] for key in ("z_edges", "ratio_edges")}),
    shell:
        JOB


COVERED = rules.coverage.output
ENSEMBLE = [
    COVERED.numbers,
    figure(
        "ensemble_pulls",
        "Ensemble",
        {"parameters": COVERED.parameters, "coverage": COVERED.coverage},
    ),
    figure("ensemble_velocities", "Ensemble", {"coverage": COVERED.coverage}),
]
