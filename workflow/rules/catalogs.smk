# The real catalogues, and the positions that the mocks take from Pantheon+.


# Read Pantheon+, or a catalogue that the settings name.
use rule job as catalog with:
    output:
        catalog="results/catalogs/{dataset}.npz",
        table="results/catalogs/{dataset}.csv",
    log:
        "results/logs/catalog/{dataset}.log",
    wildcard_constraints:
        dataset=one_of(PLAN.sources),
    group:
        "inputs"
    params:
        **runs("catalog", lambda wildcards: PLAN.catalog(wildcards.dataset)),


# Place the mock hosts.
use rule job as layout with:
    output:
        layout="results/field/layout.npz",
    log:
        "results/logs/layout.log",
    group:
        "inputs"
    params:
        **runs("layout", lambda wildcards: PLAN.layout()),
