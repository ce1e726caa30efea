"""Which rows of a catalogue a fit uses."""

import numpy as np

from snvel.arrays import BoolArray
from snvel.catalogs.catalog import MINIMUM_ROWS, HubbleDiagram
from snvel.errors import InputError
from snvel.settings import FitSettings


def left_out(catalog: HubbleDiagram, settings: FitSettings) -> dict[str, BoolArray]:
    """The rows that are not fitted, under the flag that gives the reason."""
    usable = catalog.usable
    lowest = -np.inf if settings.z_min is None else settings.z_min
    highest = np.inf if settings.z_max is None else settings.z_max
    cut = usable & ((catalog.z < lowest) | (catalog.z > highest))
    negative = usable & ~cut & (catalog.z + settings.reach <= 1e-9)
    return {"missing_value": ~usable, "redshift_cut": cut, "no_positive_redshift": negative}


def fitted_rows(catalog: HubbleDiagram, settings: FitSettings) -> BoolArray:
    reasons = left_out(catalog, settings)
    fitted = ~np.any(list(reasons.values()), axis=0)
    if (count := (fitted & (catalog.z > 0)).sum()) < MINIMUM_ROWS:
        raise InputError(
            f"{catalog.source}: too few rows: {count} with a positive redshift remain after the "
            f"cuts, and a fit needs at least {MINIMUM_ROWS}. Widen z_min and z_max."
        )
    return fitted


def select(catalog: HubbleDiagram, settings: FitSettings) -> HubbleDiagram:
    fitted = fitted_rows(catalog, settings)
    return catalog if fitted.all() else catalog.take(fitted)
