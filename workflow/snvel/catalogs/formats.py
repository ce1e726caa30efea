"""What each known format means by its columns. docs/catalogues.md has the same as a table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.catalogs.columns import Columns
from snvel.catalogs.moduli import Moduli, read_moduli
from snvel.catalogs.redshifts import RESIDUALS, measured
from snvel.catalogs.table import Table
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD, SPEED_OF_LIGHT
from snvel.settings import Reading

_UNKNOWN_TERM = (
    "It cannot be known whether the errors hold a peculiar-velocity term, so they are used as "
    "given. If they do, remove it: it would be counted twice."
)
_TABLE_NOISE = ("mbcorrerrraw", "biascormbcovscale", "biascormbcovadd")


def _assumed_h0(what: str) -> str:
    return f"These moduli assume {what}, so the fitted H0 measures nothing."


def _named(table: Table, key: str) -> FloatArray | None:
    return measured(table, table.keys.index(key)) if key in table.keys else None


def _remove_velocity_term(moduli: Moduli, term: FloatArray | None, origin: str) -> None:
    if term is None:
        moduli.notes.append(_UNKNOWN_TERM)
        return
    moduli.velocity_variance = np.nan_to_num(term) ** 2
    if moduli.variance is not None:
        moduli.variance = moduli.variance - moduli.velocity_variance
    moduli.notes.append(f"The peculiar-velocity term ({origin}) is removed from the errors.")


def _pantheonplus(columns: Columns, z: FloatArray, settings: Reading) -> Moduli:
    table = columns.table
    moduli = read_moduli(columns, z, settings, prefer="m")
    if table.keys[moduli.column] == "mush0es":
        moduli.zero_point_err = settings.absolute_magnitude_err
        moduli.notes.append("MU_SH0ES assumes the SH0ES value of M. H0 rests on that M.")
    term = _named(table, "mbcorrerrvpec")
    chosen = columns.chosen.keys() & {"mu_err", "m_err"}
    if not chosen and set(table.keys) >= set(_TABLE_NOISE):
        raw, scale, added = (measured(table, table.keys.index(key)) for key in _TABLE_NOISE)
        moduli.error_column = table.keys.index(_TABLE_NOISE[0])
        table.refuse(moduli.error_column, raw < 0, "is a negative error. Correct it.")
        moduli.variance = raw**2 * scale + added + (settings.lensing * z) ** 2
        moduli.velocity_variance = None if term is None else np.nan_to_num(term) ** 2
        moduli.table_notes.append(
            "The published errors hold the peculiar velocities, so the table-only noise is used: "
            f"σ² = m_b_corr_err_RAW² · COVSCALE + COVADD + ({settings.lensing:g} z)². "
            "It leaves out the systematics."
        )
    elif moduli.error_column is not None and table.keys[moduli.error_column].endswith("errdiag"):
        _remove_velocity_term(moduli, term, "m_b_corr_err_VPEC")
        moduli.table_notes.append(
            "The release's _DIAG errors are for plots: they hold the peculiar velocities and are "
            "too large besides. The whole table has the columns of a better noise model."
        )
    else:
        moduli.velocity_variance = None if term is None else np.nan_to_num(term) ** 2
        moduli.table_notes.append(_UNKNOWN_TERM)
    if (calibrator := _named(table, "iscalibrator")) is not None:
        moduli.table_only = calibrator == 1
    return moduli


def _snana(columns: Columns, z: FloatArray, settings: Reading) -> Moduli:
    table = columns.table
    moduli = read_moduli(columns, z, settings)
    moduli.text_matrix_is = "added"
    if moduli.zero_point_err is None:
        moduli.notes.append(_assumed_h0("an H0 (SNANA's default is 70)"))
    term, origin = _named(table, "muerrvpec"), "MUERR_VPEC"
    if term is None and (speed := _named(table, "vpecerr")) is not None:
        low = np.where(z > 0, z, np.nan)  # SNANA propagates it as in an empty universe
        slope = MAGNITUDES_PER_E_FOLD * (1 + low) / (low * (1 + low / 2))
        term, origin = slope * speed / SPEED_OF_LIGHT, "from VPECERR"
    standard = moduli.error_column is None or table.keys[moduli.error_column] == "muerr"
    _remove_velocity_term(moduli, term if standard else None, origin)
    return moduli


def _des(columns: Columns, z: FloatArray, settings: Reading) -> Moduli:
    moduli = read_moduli(columns, z, settings)
    moduli.text_matrix_is = "added"
    moduli.notes += [_assumed_h0("H0 = 70"), _UNKNOWN_TERM]
    return moduli


def _cosmomc(columns: Columns, z: FloatArray, settings: Reading) -> Moduli:
    moduli = read_moduli(columns, z, settings, either=True)
    moduli.text_matrix_is = "added"
    if moduli.zero_point_err is None:
        moduli.notes.append(
            f"Column {columns.table.label(moduli.column)} holds distance moduli. "
            + _assumed_h0("an arbitrary zero point")
        )
    if all(name.lower().startswith("bin") for name in columns.table.text(0)):
        moduli.notes.append("The rows are redshift bins, not objects: no velocity is a galaxy's.")
    if "z" not in columns.chosen:
        moduli.notes.append(
            "In the published lcparam files, Pantheon's among them, zcmb is already corrected for "
            f"velocities, {RESIDUALS}"
        )
    moduli.notes.append(_UNKNOWN_TERM)
    return moduli


def _plain(columns: Columns, z: FloatArray, settings: Reading) -> Moduli:
    moduli = read_moduli(columns, z, settings)
    if "vtrue" not in columns.table.keys:  # a mock's errors are known to hold none
        _remove_velocity_term(moduli, _named(columns.table, "muerrvpec"), "MUERR_VPEC")
    return moduli


class Format(NamedTuple):
    name: str
    marks: tuple[str, ...]  # it applies if the table has all the columns in one of these
    read: Callable[[Columns, FloatArray, Reading], Moduli]


_SNANA = Format("SNANA's conventions", ("cid idsurvey mu muerr",), _snana)
_FORMATS = (
    Format(
        "the Pantheon+ release",
        ("mbcorr mbcorrerrraw", "mbcorrerrdiag", "mush0eserrdiag"),
        _pantheonplus,
    ),
    Format("the DES-SN5YR release", ("mu muerrfinal",), _des),
    Format("CosmoMC's lcparam format", ("zcmb mb dmb x1 color",), _cosmomc),
    _SNANA,
)


def recognise(table: Table) -> Format:
    keys = set(table.keys)
    for known in _FORMATS:
        if any(keys.issuperset(mark.split()) for mark in known.marks):
            return known
    return _SNANA if "SNANA" in table.kind else Format("", (), _plain)
