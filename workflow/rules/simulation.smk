# Linear theory, the velocity field and the mocks.

FIELD = {**SETTINGS["field"], "seed": SETTINGS["seed"]}


# Run CLASS for the power spectrum and the growth.
use rule job as theory with:
    output:
        theory="results/theory/theory.npz",
        power="results/theory/power.csv",
        growth="results/theory/growth.csv",
    log:
        "results/logs/theory.log",
    group:
        "inputs"
    params:
        **runs("theory", SETTINGS["cosmology"]),


# Draw the field; keep the hosts' velocities, one plane and the spectrum.
use rule job as field with:
    input:
        theory=rules.theory.output.theory,
        layout=rules.layout.output.layout,
    output:
        hosts="results/field/hosts.npz",
        plane="results/field/plane.npz",
        power="results/field/power.csv",
    log:
        "results/logs/field.log",
    priority: 2
    group:
        "inputs"
    params:
        **runs("field", FIELD),


# Draw the same field, and keep all of it.
use rule job as grid with:
    input:
        theory=rules.theory.output.theory,
    output:
        grid="results/field/grid.npy",
    log:
        "results/logs/grid.log",
    group:
        "alone"
    params:
        **runs("field", FIELD),


# Make the mock catalogue of one precision.
use rule job as mock with:
    input:
        theory=rules.theory.output.theory,
        layout=rules.layout.output.layout,
        hosts=rules.field.output.hosts,
    output:
        catalog="results/catalogs/{dataset}.npz",
        table="results/catalogs/{dataset}.csv",
    log:
        "results/logs/mock/{dataset}.log",
    wildcard_constraints:
        dataset=one_of(PLAN.mocks),
    group:
        "inputs"
    params:
        **runs("mock", PLAN.mock()),
