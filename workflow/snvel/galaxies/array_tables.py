"""Making a table of galaxies from a dict of arrays, or from an astropy SkyCoord."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.errors import InputError
from snvel.tables.libraries import astropy_table
from snvel.tables.table import Table

# A quantity of each physical type is converted to the unit that the readers assume.
_UNITS = {"angle": "deg", "speed": "km/s", "length": "Mpc"}


class _Arrays(dict[str, Any]):
    """Arrays by title, with the part of an astropy Table's interface that `astropy_table` uses."""

    @property
    def colnames(self) -> list[str]:
        return list(self)


def is_sky_coord(value: object) -> bool:
    """Return whether a value is an astropy SkyCoord, without importing astropy."""
    return hasattr(type(value), "match_to_catalog_sky")


def _as_array(title: str, values: Any) -> Any:
    """Return a dict's value as an array of at most one dimension, keeping any unit and mask."""
    if getattr(values, "unit", None) is not None and hasattr(values, "to"):
        unit = [unit for kind, unit in _UNITS.items() if values.unit.physical_type == kind]
        values = values.to(unit[0]) if unit else values
    try:
        array = values if is_sky_coord(values) else np.asanyarray(values)
    except (ValueError, TypeError):
        array = None
    if array is None or array.ndim > 1:
        raise InputError(f"the dict's '{title}' must be one value, or an array of one dimension.")
    return array


def dict_table(
    arrays: Mapping[Any, Any], source: str = "the dict", kind: str = "a dict of arrays"
) -> Table:
    """Convert a dict of arrays to a `Table`. A single value is repeated in every row."""
    columns = _Arrays({str(title): _as_array(title, values) for title, values in arrays.items()})
    lengths = {title: len(array) for title, array in columns.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"'{title}' has {length}" for title, length in lengths.items())
        raise InputError(f"the dict's arrays must have the same length, but {listed}.")
    if not (rows := max(lengths.values(), default=1)) or not columns:
        raise InputError(f"{source} is empty. Give positions, and redshifts or distances.")
    for title in columns.keys() - lengths.keys():
        columns[title] = columns[title].reshape(1)[np.zeros(rows, int)]
    return astropy_table(columns, source, kind)


def sky_coord_table(sky: Any) -> Table:
    """Convert a SkyCoord to a `Table` with its heliocentric redshifts, or else its distances."""
    if sky.ndim > 1:
        raise InputError("the SkyCoord has more than one dimension. Flatten it with .ravel().")
    velocity = sky.data.differentials.get("s")
    # A differential on the unit sphere holds only proper motions.
    has_velocity = velocity is not None and not type(velocity).__name__.startswith("UnitSpherical")
    if has_velocity and ("lsr" in sky.frame.name or sky.frame.name == "galactocentric"):
        raise InputError(
            f"the SkyCoord's velocities are in the frame {sky.frame.name}, and must be "
            "heliocentric. Transform it to ICRS first."
        )
    if not has_velocity and sky.spherical.distance.unit.physical_type != "length":
        raise InputError(
            "the SkyCoord has only positions. Give it a radial_velocity, which is the heliocentric "
            "cz, or a distance."
        )
    icrs = type(sky)(sky.frame.realize_frame(sky.data.without_differentials())).icrs.spherical
    # The readers take (0, 0) for a missing position, and (360, 0) for a real one.
    columns = {"ra_deg": np.where(icrs.lon.deg, icrs.lon.deg, 360), "dec_deg": icrs.lat.deg}
    if has_velocity:
        columns["z_helio"] = sky.radial_velocity.to_value("km/s") / SPEED_OF_LIGHT
    else:
        columns["distance"] = icrs.distance
    return dict_table(columns, "the SkyCoord", "a SkyCoord")
