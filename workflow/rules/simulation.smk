# Linear theory, the velocity field and the mocks.

FIELD = {**SETTINGS["field"], "seed": SETTINGS["seed"]}


rule theory:
    """Run CLASS for the power spectrum and the growth."""
    input:
        code=code("theory"),
    output:
        theory="results/theory/theory.npz",
        power="results/theory/power.csv",
        growth="results/theory/growth.csv",
    log:
        "results/logs/theory.log",
    group:
        "inputs"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "small"),
    params:
        **job(SETTINGS["cosmology"]),
    shell:
        JOB


rule field:
    """Draw the field; keep the hosts' velocities, one plane and the spectrum."""
    input:
        theory=rules.theory.output.theory,
        layout=rules.layout.output.layout,
        code=code("field"),
    output:
        hosts="results/field/hosts.npz",
        plane="results/field/plane.npz",
        power="results/field/power.csv",
    log:
        "results/logs/field.log",
    priority: 2
    group:
        "inputs"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "field"),
    params:
        **job(FIELD),
    shell:
        JOB


rule grid:
    """Draw the same field, and keep all of it."""
    input:
        theory=rules.theory.output.theory,
        code=code("field"),
    output:
        grid="results/field/grid.npy",
    log:
        "results/logs/grid.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "field"),
    params:
        **job(FIELD),
    shell:
        JOB


rule mock:
    """Make the mock catalogue of one precision."""
    input:
        theory=rules.theory.output.theory,
        layout=rules.layout.output.layout,
        hosts=rules.field.output.hosts,
        code=code("mock"),
    output:
        catalog="results/catalogs/{dataset}.npz",
        table="results/catalogs/{dataset}.csv",
    log:
        "results/logs/mock/{dataset}.log",
    wildcard_constraints:
        dataset=one_of(PLAN.mocks),
    group:
        "inputs"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "small"),
    params:
        **job(PLAN.mock()),
    shell:
        JOB
