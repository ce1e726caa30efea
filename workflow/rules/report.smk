"""The reproduction report."""


import hashlib

SOURCE = ROOT / "workflow" / "paper"


def optional_parts(wildcards):
    """The finished parts beyond the paper, by content. As inputs they would make it wait for them."""
    parts = [part for part in (CALIBRATED, ENSEMBLE) if all(Path(path).exists() for path in part)]
    paths = [path for part in parts for path in part]
    return {"optional": {path: hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in paths}}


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
        **job(optional_parts),
    shell:
        JOB
