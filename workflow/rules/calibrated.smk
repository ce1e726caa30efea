# The calibrated analysis: bulk flows, further fits of Pantheon+, and the figures.


rule bulk_flow:
    """The bulk flow in redshift shells, beside what ΛCDM expects."""
    input:
        **{key: fit_file("{dataset}", key, "calibrated") for key in FIT_FILES},
        theory=rules.theory.output.theory,
        code=code("bulk_flow"),
    output:
        table="results/calibrated/{dataset}/bulk_flow.csv",
    log:
        "results/logs/bulk_flow/{dataset}.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "summary"),
    params:
        **job(SETTINGS["bulk_flow"]),
    shell:
        JOB


rule variant:
    """Fit Pantheon+ above another lowest redshift, or with zHD."""
    input:
        unpack(lambda wildcards: PLAN.files("pantheonplus")),
        theory=rules.theory.output.theory,
        code=code("variant"),
    output:
        summary="results/calibrated/variants/{variant}.json",
    log:
        "results/logs/variant/{variant}.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "whole_fit"),
    params:
        **job(lambda wildcards: PLAN.variants()[wildcards.variant]),
    shell:
        JOB


rule comparison:
    """Set the two analyses side by side."""
    input:
        fits=[
            fit_file(dataset, key, analysis)
            for dataset in PLAN.datasets
            for analysis in ("paper", "calibrated")
            for key in FIT_FILES
        ],
        flows=expand(rules.bulk_flow.output.table, dataset=PLAN.datasets),
        variants=expand(rules.variant.output.summary, variant=PLAN.variants()),
        theory=rules.theory.output.theory,
        code=code("comparison"),
    output:
        ellipses="results/calibrated/ellipses.csv",
        densities="results/calibrated/densities.csv",
        cuts="results/calibrated/cuts.csv",
        numbers="results/calibrated/numbers.json",
    log:
        "results/logs/comparison.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "summary"),
    params:
        **job({"low_z": SETTINGS["claims"]["low_z"], "published": SETTINGS["published"]}),
    shell:
        JOB


COMPARED = rules.comparison.output
CALIBRATED = [
    COMPARED.numbers,
    figure(
        "cosmologies",
        "Calibrated",
        {"ellipses": COMPARED.ellipses},
        truth=PLAN.truth,
        published=SETTINGS["published"],
    ),
    figure(
        "growth",
        "Calibrated",
        {"densities": COMPARED.densities, "cuts": COMPARED.cuts},
        planck=SETTINGS["published"]["planck_fsigma8"],
    ),
]
# Without Pantheon+, the featured mock shows what these figures would be.
for name, title in (({FEATURED: FEATURED} if PLAN.stand_in else {}) | TITLES).items():
    shown = {"title": title, "notice": STAND_IN if name == FEATURED else ""}
    files = {"velocities": fit_file(name, "velocities", "calibrated")}
    CALIBRATED.append(figure(f"sky_{name}", "Calibrated", files, drawn_by="sky", **shown))
    files = {"flows": rules.bulk_flow.output.table.format(dataset=name)}
    CALIBRATED.append(
        figure(f"bulk_flow_{name}", "Calibrated", files, drawn_by="bulk_flow", **shown)
    )
if not PLAN.stand_in:
    files = {name: fit_file("pantheonplus", "velocities", name) for name in ("paper", "calibrated")}
    CALIBRATED.append(figure("surveys", "Calibrated", {**files, "numbers": COMPARED.numbers}))
