# Many mocks, each fitted with both analyses and the linear estimator.

MANY = SETTINGS["ensemble"]
LEVELS = [f"{sigma_m:g}" for sigma_m in MANY["sigma_m"]]
FIELDS = range(1 + (MANY["mocks"] - 1) // MANY["observers"])


# Draw one more field, and read it from every observer's place.
use rule job as ensemble_field with:
    input:
        theory=rules.theory.output.theory,
        layout=rules.layout.output.layout,
    output:
        flows="results/ensemble/fields/{field}.npz",
    log:
        "results/logs/ensemble_field/{field}.log",
    group:
        "alone"
    params:
        **runs("ensemble_field", FIELD | {"observers": MANY["observers"]}),


# Fit one mock, and keep only its pulls.
use rule job as trial with:
    input:
        theory=rules.theory.output.theory,
        flows=lambda wildcards: f"results/ensemble/fields/{int(wildcards.mock) // MANY['observers']}.npz",
    output:
        table="results/ensemble/trials/{sigma_m}/{mock}.csv",
    log:
        "results/logs/trial/{sigma_m}/{mock}.log",
    group:
        "trials"
    params:
        **runs("trial", PLAN.trial()),


# Test the paper's claims on each mock of one field.
use rule job as verdicts with:
    input:
        theory=rules.theory.output.theory,
        flows=rules.ensemble_field.output.flows,
    output:
        table="results/ensemble/verdicts/{sigma_m}/{field}.csv",
    log:
        "results/logs/verdicts/{sigma_m}/{field}.log",
    group:
        "trials"
    params:
        **runs("verdicts", PLAN.verdicts()),


# Pulls, coverage and the claims over all the mocks.
use rule job as coverage with:
    input:
        trials=expand(rules.trial.output.table, sigma_m=LEVELS, mock=range(MANY["mocks"])),
        verdicts=expand(rules.verdicts.output.table, sigma_m=LEVELS, field=FIELDS),
    output:
        coverage="results/ensemble/coverage.csv",
        parameters="results/ensemble/parameters.csv",
        claims="results/ensemble/claims.csv",
        numbers="results/ensemble/numbers.json",
    log:
        "results/logs/coverage.log",
    params:
        **runs("coverage", {key: MANY[key] for key in ("z_edges", "ratio_edges")}),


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
