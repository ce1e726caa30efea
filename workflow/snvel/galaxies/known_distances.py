"""Reading galaxies that have distances and no redshifts, so that a redshift can be predicted."""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.measurements.error_columns import error_column, read_errors
from snvel.catalogs.reading.columns import Columns, roles_used
from snvel.catalogs.reading.labels import name_columns, read_names
from snvel.catalogs.reading.positions import read_positions
from snvel.cosmology.kinematics import MAGNITUDES_PER_E_FOLD
from snvel.errors import InputError
from snvel.tables.table import Column

DISTANCE_ROLES = ("distance", "distance_err", "distance_minus", "distance_plus", "mu", "mu_err")
_MPC_PER_UNIT = {"mpc": 1.0, "gpc": 1e3, "kpc": 1e-3, "pc": 1e-6}
_FARTHEST = 1e5  # Mpc, the luminosity distance of a redshift near 10
_MODULI = (10.0, 50.0)  # mag, from 1 kpc to `_FARTHEST`


class _Distances(NamedTuple):
    """Luminosity distances and their errors in Mpc, and the column of each role that was used."""

    value: FloatArray
    error: FloatArray
    columns: list[tuple[str, Column]]


def _mpc_per_unit(column: Column, default: float) -> float:
    """Return the length of a column's unit in Mpc, or `default` if it states no unit."""
    in_title = column.key[-3:] if column.key[-3:] in _MPC_PER_UNIT else ""
    if (unit := column.unit.strip("-") or in_title) and unit not in _MPC_PER_UNIT:
        raise column.fault(f"its unit is {column.unit}. Give distances in Mpc, without h.")
    return _MPC_PER_UNIT.get(unit, default)


def _from_lengths(columns: Columns, column: Column) -> _Distances:
    """Read distances. Unequal errors are averaged, and an error without a unit has the value's."""
    unit = _mpc_per_unit(column, 1.0)
    distance = column.measured(0) * unit
    column.refuse(
        (distance < 0) | (distance > _FARTHEST),
        f"is not a distance between 0 and {_FARTHEST:g} Mpc. Correct it, or leave it empty.",
    )
    symmetric = columns.errors_of("distance_err", [column]) or columns.for_role("distance_err")
    used = [("distance_err", errors) for errors in symmetric] or [
        (role, errors)
        for role in ("distance_minus", "distance_plus")
        for errors in columns.for_role(role)
    ]
    error = np.zeros(len(distance))
    for role, errors in used:
        values = errors.measured()
        if role != "distance_minus":
            errors.refuse(values < 0, "is a negative error. Correct it, or leave it empty.")
        scale = distance / 100 if errors.in_percent else _mpc_per_unit(errors, unit)
        error += np.abs(values) * scale / len(used)
    return _Distances(distance, error, [("distance", column), *used])


def _from_moduli(columns: Columns, column: Column) -> _Distances:
    """Read distance moduli, and convert them and their errors to Mpc."""
    mu, (low, high) = column.measured(0), _MODULI
    column.refuse(
        (mu < low) | (mu > high),
        f"is not a distance modulus between {low:g} and {high:g}. Correct it, or leave it empty.",
    )
    distance, errors = 10 ** (mu / 5 - 5), error_column(columns, "mu", column)
    error = distance * (read_errors(errors) if errors else 0) / MAGNITUDES_PER_E_FOLD
    return _Distances(distance, error, [("mu", column), *(("mu_err", each) for each in errors)])


def has_distances(columns: Columns) -> bool:
    """Return whether a table has a column of luminosity distances or of distance moduli."""
    return bool(columns.first("distance") or columns.first("mu"))


def read_known_distances(
    columns: Columns, angles: str
) -> tuple[HubbleDiagram, FloatArray, FloatArray]:
    """Return the galaxies, whose redshifts are NaN, and their distances and errors in Mpc.

    A missing distance is NaN, and a missing error is zero. `angles` is the setting of that name.
    """
    table, chosen = columns.tables[0], columns.chosen.keys() & set(DISTANCE_ROLES)
    if "mu" not in chosen and (lengths := columns.first("distance")):
        distances = _from_lengths(columns, lengths)
    else:
        distances = _from_moduli(columns, columns.for_role("mu")[0])
    if unused := sorted(chosen - {role for role, _ in distances.columns}):
        raise InputError(
            f"{table.source}: the column role '{unused[0]}' is not used, because the table is read "
            f"with {roles_used(distances.columns)}. Leave it out."
        )
    unknown = np.full(len(table), np.nan)
    # Only nearby rows tell radians from degrees, and 4300 Mpc is roughly c/H0.
    positions = read_positions(columns, distances.value / 4300, angles)
    names = name_columns(columns, table)
    used = [*distances.columns, *(("name", name) for name in names[:1]), *positions.columns]
    galaxies = HubbleDiagram(
        name=read_names(names, len(table)),
        z=unknown,
        mu=unknown,
        mu_err=unknown,
        ra=positions.ra,
        dec=positions.dec,
        source=table.source,
        notes=(
            f"Read as {table.kind} without redshifts: {roles_used(used)}.",
            *table.notes,
            *positions.notes,
        ),
    )
    return galaxies, distances.value, np.nan_to_num(distances.error)
