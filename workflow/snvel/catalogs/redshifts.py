"""CMB-frame redshifts and their errors."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.catalogs.columns import Columns
from snvel.cosmology.distances import SPEED_OF_LIGHT
from snvel.cosmology.sky import cmb_redshift
from snvel.tables.table import Column, Table
from snvel.tables.titles import CMB, CORRECTED, HELIOCENTRIC, with_errors

HIGHEST_Z = 10.0
_CORRECTED_BELOW = 0.08
_SAME_FRAME = 25.0  # km/s; published dipoles and their first-order formulae differ by less
RESIDUALS = "so the velocities are residuals from that correction, not peculiar velocities."


class Redshifts(NamedTuple):
    columns: list[Column]  # those that were used
    z: FloatArray
    z_hel: FloatArray | None
    notes: list[str]
    warnings: list[str]


class _Rank(IntEnum):
    """Of the redshifts that the tables offer for a row, the lowest rank is taken."""

    CMB = 0
    HELIOCENTRIC = 1
    JOINED_UNSPECIFIED = 2
    CORRECTED = 3


def first_known(columns: Iterable[FloatArray]) -> FloatArray | None:
    """Row by row, the first value that is not missing."""
    found = None
    for values in columns:
        found = values if found is None else np.where(np.isnan(found), values, found)
        if not np.isnan(found).any():
            break
    return found


def _is_velocity(columns: Columns, column: Column) -> bool:
    named = column.key.removeprefix("sigma").lstrip("de").startswith(("cz", "vcmb", "vhel"))
    return named or column.unit.startswith("km") or column in columns.chosen.get("cz", ())


def _redshift(columns: Columns, column: Column) -> FloatArray:
    velocity = _is_velocity(columns, column)
    z = column.measured(*(() if velocity else (-1,)))
    known = np.abs(z[np.isfinite(z)])
    if velocity and known.size and known.max() < HIGHEST_Z:
        raise column.fault(
            "the values are too small for cz in km/s. If they are redshifts, call it z."
        )
    if not velocity and known.size and np.median(known) > HIGHEST_Z:
        raise column.fault(
            f"the values (median {np.median(known):g}) look like velocities, not redshifts. "
            f"If they are cz in km/s, say {column.option('cz')}"
        )
    z = z / SPEED_OF_LIGHT if velocity else z
    column.refuse(
        (z <= -1) | (z > HIGHEST_Z),
        f"is not a redshift between -1 and {HIGHEST_Z:g}. If it is cz in km/s, divide it by c.",
    )
    return z


def _ranked(columns: Columns, table: Table) -> Iterator[tuple[_Rank, Column]]:
    if column := columns.within(table, "z"):
        certain = column.key in CMB.split() or table is columns.tables[0]
        yield _Rank.CMB if certain else _Rank.JOINED_UNSPECIFIED, column
        return
    if column := columns.within(table, "z_hel"):
        yield _Rank.HELIOCENTRIC, column
    if column := columns.match(table, "z", CORRECTED):
        yield _Rank.CORRECTED, column


def _offers(columns: Columns) -> list[tuple[_Rank, Column]]:
    if chosen := columns.chosen.get("cz") or columns.chosen.get("z"):
        return [(_Rank.CMB, column) for column in chosen]
    offers = [offer for table in columns.tables for offer in _ranked(columns, table)]
    if not offers:
        raise columns.missing("z", "redshift")
    return sorted(offers, key=lambda offer: offer[0])


def rough_redshifts(columns: Columns) -> FloatArray:
    """In whichever frame."""
    z = first_known(_redshift(columns, column) for _, column in _offers(columns))
    assert z is not None
    return z


def _remarks(column: Column, heliocentric: bool, positioned: bool) -> Iterator[str]:
    label = column.label
    if heliocentric and positioned:
        yield f"The heliocentric redshift {label} is moved to the CMB frame."
    elif heliocentric:
        yield (
            f"The redshift {label} is heliocentric and there are no positions, so the "
            "velocities include the Sun's motion of 370 km/s."
        )
    elif column.key == CORRECTED:
        yield f"The redshift {label} is already corrected for velocities, {RESIDUALS}"
    elif column.key not in CMB.split():
        yield (
            f"The redshift in column {label} is taken to be in the CMB frame and not "
            "velocity-corrected."
        )


def _rounding(z: FloatArray) -> FloatArray:
    """Half of each redshift's last decimal."""
    steps = 10.0 ** -np.arange(2, 8)[:, None]
    whole = np.abs(z / steps - np.rint(z / steps)) < 1e-6
    return np.where(whole, steps, 0).max(axis=0) / 2


def _frame_warnings(
    used: list[Column], z: FloatArray, z_hel: FloatArray, ra: FloatArray, dec: FloatArray
) -> list[str]:
    """Nearby rows tell, since releases correct only those for the flow."""
    rows = np.isfinite(z + z_hel + ra) & (z < _CORRECTED_BELOW)
    z, z_hel = z[rows], z_hel[rows]
    gap = SPEED_OF_LIGHT * np.abs(z - cmb_redshift(z_hel, ra[rows], dec[rows]))
    off = gap > _SAME_FRAME + SPEED_OF_LIGHT * (_rounding(z) + _rounding(z_hel))
    if off.sum() < max(3, len(z) / 4):
        return []
    cause = (
        "It equals the heliocentric one, so the velocities would hold the Sun's motion."
        if np.mean(z[off] == z_hel[off]) > 0.5
        else "It is probably already velocity-corrected, so fσ8 and the velocities would measure "
        "only the residuals of that correction."
    )
    return [
        f"The redshift {used[0].label} disagrees with the heliocentric one and the CMB dipole, by "
        f"{np.median(gap[off]):.0f} km/s in {off.sum()} of {len(z)} nearby rows. {cause} To start "
        "from the heliocentric column, name it with --columns z=COLUMN."
    ]


def read_redshifts(columns: Columns, ra: FloatArray, dec: FloatArray) -> Redshifts:
    positioned, offers = bool(np.isfinite(ra).any()), _offers(columns)
    usable = [column for rank, column in offers if positioned or rank != _Rank.HELIOCENTRIC]
    if not usable:
        raise offers[0][1].fault(
            "a heliocentric redshift needs positions to reach the CMB frame. Add ra and dec, or "
            f"use it as it is with {offers[0][1].option('z')}"
        )
    frames = columns.offers("z_hel")
    z_hel = first_known(_redshift(columns, column) for column in frames)
    z, used, notes = np.full(len(ra), np.nan), list[Column](), []
    for column in usable:
        if used and not np.isnan(z).any():
            break
        values = _redshift(columns, column)
        heliocentric = column in frames or column.key in HELIOCENTRIC.split()
        if heliocentric and positioned:
            z_hel = first_known([values, *([] if z_hel is None else [z_hel])])
            values = cmb_redshift(values, ra, dec)
        if (filled := np.isnan(z) & np.isfinite(values)).any():
            if used:
                notes.append(f"{filled.sum()} rows have no other redshift than {column.label}.")
            if _is_velocity(columns, column):
                notes.append(f"Column {column.label} is cz in km/s.")
            notes += _remarks(column, heliocentric, positioned)
            z[filled] = values[filled]
            used.append(column)
    warnings = [] if z_hel is None else _frame_warnings(used[:1], z, z_hel, ra, dec)
    return Redshifts(used, z, z_hel, notes, warnings)


def _redshift_errors(columns: Columns, column: Column) -> FloatArray:
    z_err = column.measured(-1)
    column.refuse(z_err < 0, "is a negative error. Correct it, or leave it empty.")
    z_err = z_err / (SPEED_OF_LIGHT if _is_velocity(columns, column) else 1)
    column.refuse(z_err > 1, "is too large for a redshift's error. Divide km/s by c.")
    return z_err


def _is_an_error(column: Column) -> bool:
    """A `dz` with both signs, as JLA has, is a difference."""
    return column.key != "dz" or not (column.measured(-1) < 0).any()


def read_redshift_errors(columns: Columns, redshifts: list[Column]) -> FloatArray | None:
    """Zero where a row gives none. The error of zHD is passed over, since it holds velocities."""
    own = [
        columns.match(column.table, "z_err", with_errors(column.key))
        for column in redshifts
        if column.key and column.key != CORRECTED and "z_err" not in columns.chosen
    ]
    tables = {column.table for column in own if column}
    others = (columns.within(table, "z_err") for table in columns.tables if table not in tables)
    offers = columns.chosen.get("z_err") or filter(_is_an_error, filter(None, [*own, *others]))
    z_err = first_known(_redshift_errors(columns, column) for column in offers)
    return None if z_err is None else np.nan_to_num(z_err)
