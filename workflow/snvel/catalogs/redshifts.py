"""Positions and CMB-frame redshifts from a table's columns."""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.catalogs.columns import CMB, CORRECTED, HELIOCENTRIC, Columns
from snvel.catalogs.table import Table
from snvel.cosmology.distances import SPEED_OF_LIGHT
from snvel.cosmology.sky import cmb_redshift

HIGHEST_Z = 10.0
RESIDUALS = "so the velocities are residuals from that correction, not peculiar velocities."
_SENTINELS = (-9, -99, -99.9, -99.99, -999, -9999)


def measured(table: Table, column: int, *more_sentinels: float) -> FloatArray:
    """A column's numbers, with NaN for the values that stand for none."""
    values = table.numbers(column)
    return np.where(np.isin(values, (*_SENTINELS, *more_sentinels)), np.nan, values)


def read_positions(columns: Columns) -> tuple[FloatArray, FloatArray]:
    """Right ascension and declination in degrees; NaN in both where either is missing."""
    table = columns.table
    ra_column, dec_column = columns.find("ra"), columns.find("dec")
    if ra_column is None or dec_column is None:
        if columns.chosen.keys() & {"ra", "dec"}:
            raise columns.missing(
                *(("ra", "right ascension") if ra_column is None else ("dec", "declination"))
            )
        return np.full(len(table), np.nan), np.full(len(table), np.nan)
    ra, dec = table.degrees(ra_column, hours=True), table.degrees(dec_column, hours=False)
    # A declination of −9 is a real one, unless the right ascension is missing too.
    missing = np.isin(ra, _SENTINELS) | np.isin(dec, _SENTINELS[1:]) | np.isnan(ra + dec)
    missing |= (ra == 0) & (dec == 0)
    ra, dec = np.where(missing, np.nan, ra), np.where(missing, np.nan, dec)
    remedy = "Give degrees, and check that the two columns are not swapped."
    table.refuse(ra_column, (ra < -180) | (ra > 360), f"is no right ascension. {remedy}")
    table.refuse(dec_column, np.abs(dec) > 90, f"is no declination. {remedy}")
    return ra % 360, dec


class Redshifts(NamedTuple):
    column: int
    z: FloatArray
    z_hel: FloatArray | None
    notes: list[str]


def _is_velocity(columns: Columns, column: int) -> bool:
    table = columns.table
    named = table.keys[column].removeprefix("sigma").lstrip("de").startswith(("cz", "vcmb", "vhel"))
    return named or table.unit(column).startswith("km") or columns.chosen.get("cz") == column


def _redshift(columns: Columns, column: int) -> FloatArray:
    table = columns.table
    velocity = _is_velocity(columns, column)
    z = measured(table, column, *(() if velocity else (-1,)))
    known = np.abs(z[np.isfinite(z)])
    handle = table.titles[column] or column + 1
    if velocity and known.size and known.max() < HIGHEST_Z:
        raise table.fault(
            column,
            None,
            "the values are too small for cz in km/s. If they are redshifts, call it z.",
        )
    if not velocity and known.size and np.median(known) > HIGHEST_Z:
        raise table.fault(
            column,
            None,
            f"the values (median {np.median(known):g}) look like velocities, not redshifts. "
            f"If they are cz in km/s, say --columns cz={handle}.",
        )
    z = z / SPEED_OF_LIGHT if velocity else z
    table.refuse(
        column,
        (z <= -1) | (z > HIGHEST_Z),
        f"is not a redshift between -1 and {HIGHEST_Z:g}. If it is cz in km/s, divide it by c.",
    )
    return z


def _choose(columns: Columns, positioned: bool) -> int:
    """CMB frame first, then heliocentric with positions, then velocity-corrected."""
    column = columns.chosen["cz"] if "cz" in columns.chosen else columns.find("z")
    if column is not None:
        return column
    heliocentric = columns.find("z_hel")
    if heliocentric is not None and positioned:
        return heliocentric
    if (corrected := columns.match("z", CORRECTED)) is not None:
        return corrected
    if heliocentric is None:
        raise columns.missing("z", "redshift")
    raise columns.table.fault(
        heliocentric,
        None,
        "a heliocentric redshift needs positions to reach the CMB frame. Add ra and dec, or use it "
        f"as it is with --columns z={columns.table.titles[heliocentric] or heliocentric + 1}.",
    )


def read_redshifts(columns: Columns, ra: FloatArray, dec: FloatArray) -> Redshifts:
    table = columns.table
    positioned = bool(np.isfinite(ra).any())
    column, hel_column = _choose(columns, positioned), columns.find("z_hel")
    z = _redshift(columns, column)
    z_hel = None if hel_column is None else _redshift(columns, hel_column)
    key, label = table.keys[column], table.label(column)
    notes = [f"Column {label} is cz in km/s."] if _is_velocity(columns, column) else []
    if column == hel_column or key in HELIOCENTRIC.split():
        if positioned:
            z_hel, z = z, cmb_redshift(z, ra, dec)
            notes.append(f"The heliocentric redshift {label} is moved to the CMB frame.")
        else:
            notes.append(
                f"The redshift {label} is heliocentric and there are no positions, so the "
                "velocities include the Sun's motion of 370 km/s."
            )
    elif key == CORRECTED:
        notes.append(f"The redshift {label} is already corrected for velocities, {RESIDUALS}")
    elif key not in CMB.split():
        notes.append(
            f"The redshift in column {label} is taken to be in the CMB frame and not "
            "velocity-corrected."
        )
    return Redshifts(column, z, z_hel, notes)


def read_redshift_errors(columns: Columns) -> FloatArray | None:
    """Zero where a row gives none."""
    table, column = columns.table, columns.find("z_err")
    if column is None:
        return None
    z_err = measured(table, column, -1)
    table.refuse(column, z_err < 0, "is a negative error. Correct it, or leave it empty.")
    z_err = np.nan_to_num(z_err) / (SPEED_OF_LIGHT if _is_velocity(columns, column) else 1)
    table.refuse(column, z_err > 1, "is too large for a redshift's error. Divide km/s by c.")
    return z_err
