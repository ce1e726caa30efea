"""`snvel simulate`: write a simulated survey, with its true values."""

import sys
from pathlib import Path

from snvel.commands.assignments import parse_assignments
from snvel.commands.terminal import printing_warnings
from snvel.files import refuse_existing, write_csv
from snvel.settings import merged
from snvel.simulate.description import read_survey
from snvel.simulate.survey import simulate_survey


def run(survey: str, out: Path, seed: int | None, settings: list[str], overwrite: bool) -> None:
    """Simulate a survey, and write it to `out`."""
    changes = merged({}, parse_assignments(settings))
    seed, cosmology = changes.pop("seed", seed), changes.pop("cosmology", {})
    description = read_survey(survey, **changes)
    inputs: list[str | Path] = [survey]
    if description.halos:
        inputs.append(Path(description.halos.path).expanduser())
    refuse_existing(out, overwrite, inputs)
    if description.field == "nbody" and not description.halos:
        print("The N-body box takes a few minutes, unless it is in the cache.", file=sys.stderr)
    with printing_warnings():
        catalog = simulate_survey(survey, seed, cosmology=cosmology, **changes)
    refuse_existing(out, overwrite, inputs)  # a file may have appeared meanwhile
    write_csv(out, catalog.to_frame(), digits=10)
    print(f"{len(catalog)} supernovae, to z = {catalog.z.max():.3f}, are in {out}")
