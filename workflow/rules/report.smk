# The reproduction report.

SOURCE = ROOT / "workflow" / "paper"


rule typeset:
    """Typeset results/paper.pdf."""
    input:
        source=str(SOURCE / "report.typ"),
        text=sorted(str(path) for kind in ("typ", "rst") for path in SOURCE.rglob(f"*.{kind}")),
        results=[*rules.claims.output, *PAPER_FIGURES],
        code=code("report"),
    output:
        pdf=report("results/paper.pdf", category="The paper", labels={"figure": "the whole report"}),
    log:
        "results/logs/typeset.log",
    group:
        "summary"
    conda:
        ENV
    threads: 1
    resources:
        **needs(PLAN, "small"),
    params:
        # By content, and only once they exist: as inputs they would make the paper wait for them.
        **job(lambda wildcards: {"optional": finished(CALIBRATED, ENSEMBLE)}),
    shell:
        JOB
