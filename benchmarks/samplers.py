"""samplers.py [CATALOG...]: the smallest bulk ESS per CPU-second of three samplers."""

import json
import os
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from measure import hardware, python, snvel_fit

ROOT = Path(__file__).resolve().parents[1]


def default_catalogs() -> list[Path]:
    """The reference mocks if they are at hand, or else the workflow's own."""
    for folder in (ROOT.parent / "shared" / "reference", ROOT / "results" / "catalogs"):
        if (folder / "mock_0.02.csv").exists():
            return [folder / "mock_0.02.csv", folder / "mock_0.2.csv"]
    sys.exit("error: no mocks found. Run `make paper` first, or name catalogues.")


def main(catalogs: list[Path]) -> None:
    print(hardware())
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # no idle thread adds CPU time
    samplers = ["snvel", "NUTS", "walk"]
    if not find_spec("numpyro"):
        samplers.remove("NUTS")
        print("NUTS is left out: it needs `pip install numpyro`.")
    print("| catalogue | sampler | ESS | R-hat | H0 | ESS/s, sampling | ESS/s, whole process |")
    print("|---|---|--:|--:|---|--:|--:|")
    for catalog in catalogs:
        for sampler in samplers:
            cost = python(Path(__file__).with_name("contenders.py"), sampler, catalog)
            found = json.loads(cost.printed)
            whole = found["ess"] / cost.cpu
            if sampler == "snvel":  # the command that a user types, with its thinning and its files
                with tempfile.TemporaryDirectory() as out:
                    cost, summary = snvel_fit(catalog, Path(out), "--analysis", "paper")
                whole = summary["convergence"]["min_ess"] / cost.cpu
            print(
                f"| {catalog.stem} | {sampler} | {found['ess']:.0f} | {found['rhat']:.3f} | "
                f"{found['h0']:.3f} ± {found['h0_sd']:.3f} | "
                f"{found['ess'] / found['seconds']:.4g} | {whole:.4g} |",
                flush=True,
            )


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]] or default_catalogs())
