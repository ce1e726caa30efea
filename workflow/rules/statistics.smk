# The estimators' errors, the correlation function, and the verdicts on the paper's claims.


rule errors:
    """Bias, variance and RMSE of each method on a mock."""
    input:
        velocities=fit_file("{dataset}", "velocities"),
        linear=rules.linear.output.table,
        code=code("errors"),
    output:
        errors="results/statistics/{dataset}/errors.csv",
        binned="results/statistics/{dataset}/binned.csv",
        trends="results/statistics/{dataset}/trends.csv",
    log:
        "results/logs/errors/{dataset}.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "small"),
    params:
        **job({}),
    shell:
        JOB


rule correlation:
    """The binned correlation function of the true and the estimated velocities."""
    input:
        velocities=fit_file("{dataset}", "velocities"),
        theory=rules.theory.output.theory,
        code=code("correlation"),
    output:
        table="results/statistics/{dataset}/correlation.csv",
    log:
        "results/logs/correlation/{dataset}.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "small"),
    params:
        **job(
            {
                **SETTINGS["correlation"],
                "cell_size": PLAN.cell_size,
                "random_velocity": SETTINGS["mocks"]["random_velocity"],
            }
        ),
    shell:
        JOB


rule claims:
    """Judge each claim, and gather Table 1 and the headline numbers."""
    input:
        summaries=[fit_file(dataset, "summary") for dataset in PLAN.datasets],
        emcee=expand(rules.linear_cosmology.output.comparison, dataset=PLAN.datasets),
        errors=expand(rules.errors.output.errors, dataset=PLAN.mocks),
        velocities=fit_file(FEATURED, "velocities"),
        linear=featured(rules.linear.output.table),
        walk=featured(rules.random_walk.output.rows),
        walk_overall=featured(rules.random_walk.output.overall),
        pantheonplus=[] if PLAN.stand_in else fit_file("pantheonplus", "velocities"),
        code=code("claims"),
    output:
        claims=report(
            "results/claims.csv",
            caption="../paper/captions/claims.rst",
            category="Tables",
            labels={"table": "claims"},
        ),
        table1="results/table1.csv",
        table1_tex="results/table1.tex",
        macros="results/macros.tex",
        numbers="results/numbers.json",
    log:
        "results/logs/claims.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "summary"),
    params:
        **job(
            {
                "terms": SETTINGS["claims"],
                "truth": PLAN.truth,
                "noise": PLAN.noise,
                "mocks": SETTINGS["mocks"],
                "field": SETTINGS["field"],
                "wrong": SETTINGS["wrong_cosmology"],
            }
        ),
    shell:
        JOB
