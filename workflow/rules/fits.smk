# Chains, their merger, and the estimators that the fits are compared with.


rule chain_paper:
    """Run one chain of the paper analysis."""
    input:
        catalog="results/catalogs/{dataset}.npz",
        code=code("chain_paper"),
    output:
        chain="results/chains/{dataset}/paper/{chain}.npz",
    log:
        "results/logs/chain/{dataset}/paper/{chain}.log",
    group:
        "fit"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "paper"),
    params:
        **job(PLAN.chain("paper")),
    shell:
        JOB


rule chain_calibrated:
    """Run one chain of the calibrated analysis."""
    input:
        catalog="results/catalogs/{dataset}.npz",
        theory=rules.theory.output.theory,
        code=code("chain_calibrated"),
    output:
        chain="results/chains/{dataset}/calibrated/{chain}.npz",
    log:
        "results/logs/chain/{dataset}/calibrated/{chain}.log",
    group:
        "fit"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "calibrated"),
    params:
        **job(PLAN.chain("calibrated")),
    shell:
        JOB


rule merge:
    """Merge the chains into a fit, with R-hat and ESS for every parameter."""
    input:
        catalog="results/catalogs/{dataset}.npz",
        chains=expand(
            "results/chains/{{dataset}}/{{analysis}}/{chain}.npz",
            chain=range(SETTINGS["fit"]["chains"]),
        ),
        code=code("merge"),
    output:
        **{key: FIT + name for key, name in FIT_FILES.items()},
    log:
        "results/logs/merge/{dataset}/{analysis}.log",
    group:
        "fit"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "merge"),
    params:
        **job(lambda wildcards: PLAN.fit(wildcards.analysis)),
    shell:
        JOB


rule linear:
    """The linear estimates at the best-fit, the true and the wrong cosmology."""
    input:
        catalog="results/catalogs/{dataset}.npz",
        code=code("linear"),
    output:
        table="results/linear/{dataset}/velocities.csv",
    log:
        "results/logs/linear/{dataset}.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "table"),
    params:
        **job(lambda wildcards: PLAN.estimates(wildcards.dataset)),
    shell:
        JOB


rule linear_cosmology:
    """Sample the linear model's cosmology with emcee, and compare it with the exact one."""
    input:
        catalog="results/catalogs/{dataset}.npz",
        summary=fit_file("{dataset}", "summary"),
        code=code("linear_cosmology"),
    output:
        comparison="results/linear/{dataset}/cosmology.json",
    log:
        "results/logs/linear_cosmology/{dataset}.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "table"),
    params:
        **job({"fit": PLAN.linear(), "emcee": SETTINGS["emcee"], "seed": SETTINGS["seed"]}),
    shell:
        JOB


rule random_walk:
    """Run a joint random walk, our reading of the paper's sampler."""
    input:
        catalog="results/catalogs/{dataset}.npz",
        chains=fit_file("{dataset}", "chains"),
        code=code("random_walk"),
    output:
        traces="results/random_walk/{dataset}/traces.csv",
        rows="results/random_walk/{dataset}/rows.csv",
        overall="results/random_walk/{dataset}/overall.json",
    log:
        "results/logs/random_walk/{dataset}.log",
    priority: 1
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "walk"),
    params:
        **job({"fit": PLAN.chain("paper"), "walk": SETTINGS["random_walk"]}),
    shell:
        JOB
