"""Distance moduli and their errors from a table's columns."""

from dataclasses import dataclass, field

import numpy as np

from snvel.arrays import BoolArray, FloatArray
from snvel.catalogs.columns import Columns
from snvel.catalogs.redshifts import measured
from snvel.cosmology.distances import distance_modulus
from snvel.settings import Reading

_TOLERANCE = 4.0  # mag; a column this far from any Hubble law holds something else
_RANGE = (15.0, 60.0)  # mag, of one modulus
_ERROR_RANGE = (1e-6, 1e6)  # mag


@dataclass
class Moduli:
    """What a table says of its distances, and how its format treats a covariance."""

    column: int
    mu: FloatArray
    zero_point_err: float | None
    error_column: int | None = None
    variance: FloatArray | None = None  # mag², of the table's errors, without velocities
    velocity_variance: FloatArray | None = None  # mag², what a total covariance holds of them
    table_only: BoolArray | None = None  # rows whose part of a total covariance is not noise
    text_matrix_is: str = "total"
    notes: list[str] = field(default_factory=list)
    table_notes: list[str] = field(default_factory=list)  # void if a total covariance is given


def _hubble_offset(values: FloatArray, z: FloatArray) -> float:
    """How far the typical value lies above a rough Hubble law."""
    rows = np.flatnonzero((z > 0) & np.isfinite(values))[:5000]
    return (
        float(np.median(values[rows] - distance_modulus(z[rows], 0.3, 70, -1)))
        if rows.size
        else np.nan
    )


def _refuse_unstandardised(columns: Columns, column: int) -> None:
    table = columns.table
    shapes = [
        n for n, key in enumerate(table.keys) if key in ("x1", "c", "color", "colour", "stretch")
    ]
    varying = [table.label(n) for n in shapes if np.nan_to_num(table.numbers(n)).any()]
    if varying and table.keys[column] in ("mb", "m", "mag", "magnitude"):
        raise table.fault(
            column,
            None,
            "the magnitudes are not standardised, since the table has non-zero "
            f"{' and '.join(varying)}. Apply the stretch and colour corrections (m + α x1 − β c) "
            "and give the result as m_b_corr, or give distance moduli as mu.",
        )


def read_moduli(
    columns: Columns, z: FloatArray, settings: Reading, *, prefer: str = "mu", either: bool = False
) -> Moduli:
    """Moduli, or magnitudes less M. With `either`, a column of magnitudes may hold moduli."""
    table = columns.table
    roles = sorted(("mu", "m"), key=lambda role: (role not in columns.chosen, role != prefer))
    for role in roles:
        if (column := columns.find(role)) is not None:
            break
    else:
        raise columns.missing("mu", "distance modulus (mu) or the standardised magnitude (m)")
    error_roles = [f"{role}_err", "m_err" if role == "mu" else "mu_err"]
    chosen = [name for name in error_roles if name in columns.chosen]
    error_column = columns.find((chosen or error_roles)[0])
    if error_column is None and role == "m" and columns.find("mu") is None:
        error_column = columns.find("mu_err")  # the same thing, where there is no modulus
    if role == "m":
        _refuse_unstandardised(columns, column)

    values = measured(table, column, 0, -1, 99, 99.9, 99.99, 999, 9999)
    offset, handle = _hubble_offset(values, z), table.titles[column] or column + 1
    looks_like_moduli = abs(offset) < _TOLERANCE
    absolute = settings.absolute_magnitude
    if role == "m" and not (either and looks_like_moduli):
        if looks_like_moduli and abs(absolute) > _TOLERANCE:
            problem = f"these look like distance moduli. If they are, say --columns mu={handle}."
            raise table.fault(column, None, problem)
        moduli = Moduli(column, values - absolute, settings.absolute_magnitude_err, error_column)
        moduli.notes.append(
            f"Column {table.label(column)} is taken as a standardised magnitude, and μ = m − M "
            f"with M = {absolute:g} ± {settings.absolute_magnitude_err:g}. H0 rests on that M."
        )
        offset -= absolute
    else:
        if abs(offset - absolute) < _TOLERANCE < abs(offset):
            raise table.fault(
                column,
                None,
                f"the values (median {np.nanmedian(values):.1f}) look like apparent magnitudes, "
                f"not distance moduli. If they are standardised, say --columns m={handle}.",
            )
        moduli = Moduli(column, values, None, error_column)
    if abs(offset) > _TOLERANCE:
        raise table.fault(
            column,
            None,
            f"the moduli lie {offset:+.3g} mag from the Hubble law at these redshifts. "
            "Check both columns, and choose others with --columns z=COLUMN,mu=COLUMN.",
        )
    outside = (moduli.mu < _RANGE[0]) | (moduli.mu > _RANGE[1])
    table.refuse(column, outside, "gives no plausible modulus. Correct it, or leave it empty.")

    if error_column is not None:
        errors = measured(table, error_column)
        remedy = "Correct it, or leave it empty."
        table.refuse(error_column, errors < 0, f"is a negative error. {remedy}")
        absurd = (errors > 0) & ((errors < _ERROR_RANGE[0]) | (errors > _ERROR_RANGE[1]))
        table.refuse(error_column, absurd, f"is no plausible error in magnitudes. {remedy}")
        moduli.variance = errors**2
    return moduli
