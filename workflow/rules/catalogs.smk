# The real catalogues, and the positions that the mocks take from Pantheon+.


rule catalog:
    """Read Pantheon+, or a catalogue that the settings name."""
    input:
        unpack(lambda wildcards: PLAN.files(wildcards.dataset)),
        code=code("catalog"),
    output:
        catalog="results/catalogs/{dataset}.npz",
        table="results/catalogs/{dataset}.csv",
    log:
        "results/logs/catalog/{dataset}.log",
    wildcard_constraints:
        dataset=one_of(PLAN.sources),
    group:
        "inputs"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "table"),
    params:
        **job(lambda wildcards: PLAN.reading(wildcards.dataset)),
    shell:
        JOB


LAYOUT = {"thin": SETTINGS["layout"]["thin"]}
if PLAN.stand_in:
    LAYOUT |= {"rows": SETTINGS["layout"]["stand_in_rows"], "seed": SETTINGS["seed"]}


rule layout:
    """Place the mock hosts."""
    input:
        table=[] if PLAN.stand_in else PLAN.files("pantheonplus")["path"],
        code=code("layout"),
    output:
        layout="results/field/layout.npz",
    log:
        "results/logs/layout.log",
    group:
        "inputs"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "small"),
    params:
        **job(LAYOUT),
    shell:
        JOB
