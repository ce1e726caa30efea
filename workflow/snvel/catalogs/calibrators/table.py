"""A table of calibrators, with its covariance.

A calibrator is one measurement of a host's distance modulus, such as from Cepheids. Its anchor is
the geometric distance that sets its zero point. An entry holds the keys of the YAML file or mapping
that describes the table.
"""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtr

from snvel.arrays import BoolArray, FloatArray, IntArray, TextArray
from snvel.catalogs.covariances.matrix_checks import failing_row, refuse_other_order
from snvel.catalogs.matching.names import designation, galaxy_name
from snvel.catalogs.matching.pairs import connected_groups, equal_label_pairs
from snvel.catalogs.measurements.error_columns import error_column, read_errors
from snvel.catalogs.reader import Source
from snvel.catalogs.reading.advice import advising_yaml
from snvel.catalogs.reading.columns import Columns, list_titles
from snvel.catalogs.reading.described import open_described, read_symmetric_matrix
from snvel.catalogs.reading.entries import SUFFIXES, CalibratorEntry, read_described
from snvel.catalogs.reading.labels import read_hosts, read_words
from snvel.errors import InputError
from snvel.tables.table import Column, Table, split_unit
from snvel.tables.titles import CALIBRATOR_MODULI, TIERS

# The titles of each quantity's column, best first, written as in `tables.titles`.
_ROLES = {
    "supernova": ("supernova sn snname cid snid supernovaname iauname", "name"),
    "host": (*TIERS["host"], "galaxy hostgalaxy"),
    "mu": (*TIERS["mu"], "cephdist mu0", CALIBRATOR_MODULI),
    "mu_err": TIERS["mu_err"],
    "method": TIERS["method"],
    "anchor": ("anchor",),
}
_PLAUSIBLE_MODULI = (15.0, 42.0)  # mag
_SHARED_ERR = 0.03  # mag; about the error of one anchor
_LARGEST_VARIANCE = 1.0  # mag², of a typical row; a matrix that reaches it is no covariance
_ROUNDING = 0.01  # how negative an eigenvalue may be, as a fraction of the largest variance
_FALSE_ALARM_RATE = 1e-4  # the probability that independent measurements are taken for repeats


@dataclass(frozen=True)
class Calibrators:
    """Measurements of hosts' distance moduli, one in each row. A missing label is empty."""

    supernova: TextArray
    host: TextArray
    method: TextArray
    mu: FloatArray
    covariance: FloatArray  # mag²; it may be singular
    source: str
    digest: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _read_rows(columns: Columns) -> tuple[pd.DataFrame, Column]:
    """Return each row's labels, modulus and error; and the column of the moduli."""
    table = columns.tables[0]
    if not (columns.for_role("supernova") or columns.for_role("host")):
        raise InputError(
            f"{table.source}: calibrators need a column supernova or host; there are "
            f"{list_titles([table]) or 'no titles'}. A YAML file can name one under columns."
        )
    if not (moduli := columns.for_role("mu")):
        raise InputError(
            f"{table.source}: no column holds the calibrators' moduli (mu); there are "
            f"{list_titles([table])}. A YAML file can name one under columns."
        )
    mu, hosts = moduli[0].measured(), read_hosts(columns)
    moduli[0].refuse(
        (mu < _PLAUSIBLE_MODULI[0]) | (mu > _PLAUSIBLE_MODULI[1]),
        "is not the modulus of a nearby galaxy.",
    )
    rows = pd.DataFrame(
        {role: read_words(columns, role) for role in ("supernova", "method", "anchor")}
    )
    plain = rows["method"].map(lambda method: split_unit(method)[0])  # without case or punctuation
    rows["method"] = rows.groupby(plain)["method"].transform("first")
    rows = rows.assign(host="" if hosts is None else hosts, mu=mu, mu_err=np.nan)
    if errors := error_column(columns, "mu", moduli[0]):
        rows["mu_err"] = error = read_errors(errors)
        errors[0].refuse(
            np.isfinite(mu) & ~(error > 0), "is not a valid error: it must be positive."
        )
    unnamed = np.isfinite(mu) & (rows["supernova"] + rows["host"] == "").to_numpy()
    moduli[0].refuse(unnamed, "has neither a supernova nor a host.")
    return rows, moduli[0]


def _same(rows: pd.DataFrame, *keys: str) -> BoolArray:
    """Return which pairs of rows agree in all these columns."""
    group = rows.groupby(list(keys), dropna=False).ngroup().to_numpy()
    return group[:, None] == group


def _galaxy_indices(rows: pd.DataFrame) -> IntArray:
    """Return the index of each row's galaxy, joining rows that share a supernova or a host."""
    supernova = np.array([designation(name) for name in rows["supernova"]])
    host = np.array([galaxy_name(name) for name in rows["host"]])
    return connected_groups(len(rows), equal_label_pairs(supernova), equal_label_pairs(host))


def _covariance_from_errors(rows: pd.DataFrame) -> FloatArray:
    """Return the covariance that the errors imply, in which a host's equal rows count once."""
    errors = rows["mu_err"].fillna(0).to_numpy()
    one_measurement = _same(
        rows.assign(galaxy=_galaxy_indices(rows)), "galaxy", "method", "mu", "mu_err"
    )
    return np.outer(errors, errors) * one_measurement


def _refuse_repeats(rows: pd.DataFrame, table: Table) -> None:
    """Refuse two rows that are visibly one measurement, unless they are a host's two supernovae.

    Only rows with the same method and the same error are suspected. In one galaxy they are repeats
    if they have the same supernova and modulus, or differ in their anchor, or if such pairs agree
    far better than their errors allow. Equal moduli are also repeats where a row names no host.
    """
    rows = rows.assign(galaxy=_galaxy_indices(rows), supernova=rows["supernova"].map(designation))
    mu, mu_err = rows["mu"].to_numpy(), rows["mu_err"].to_numpy()
    same_error = (
        np.triu(_same(rows, "method", "mu_err"), 1) & np.isfinite(mu) & np.isfinite(mu)[:, None]
    )
    same_galaxy, same_value = same_error & _same(rows, "galaxy"), same_error & _same(rows, "mu")
    no_host = (rows["host"] == "").to_numpy()
    repeated = same_galaxy & ((same_value & _same(rows, "supernova")) | ~_same(rows, "anchor"))
    repeated |= same_value & ~same_galaxy & (no_host | no_host[:, None])
    first, second = np.nonzero(same_galaxy & ~same_value)
    chi2 = np.sum((mu[first] - mu[second]) ** 2 / mu_err[first] ** 2 / 2)
    # Measurements that agree this well cannot be independent.
    if first.size and chdtr(first.size, chi2) < _FALSE_ALARM_RATE:
        repeated[first, second] = True
    if repeated.any():
        row, other = np.unravel_index(repeated.argmax(), repeated.shape)
        raise InputError(
            f"{table.source}: {table.place(int(row))} and {table.place(int(other))} repeat one "
            "measurement, and no covariance says so, so the errors would be too small. Keep one "
            "row for each measurement, name the host of each supernova, or give a YAML file with "
            "the table's path and its covariance."
        )


def _given_covariance(
    rows: pd.DataFrame, table: Table, entry: CalibratorEntry
) -> tuple[FloatArray, str]:
    """Return the total covariance from the entry's matrix, and a note on how that was read."""
    source = str(entry.covariance)
    matrix = read_symmetric_matrix(source, table.source, len(rows))
    if (typical := np.median(matrix.diagonal())) >= _LARGEST_VARIANCE:
        raise InputError(
            f"{source}: this matrix gives a typical calibrator an error of {typical**0.5:.3g} mag. "
            "Give the covariance in mag², and not its inverse or the correlations."
        )
    variance = rows["mu_err"].to_numpy() ** 2
    known, added = np.isfinite(variance), entry.covariance_is == "added"
    if added and not known.any():
        raise InputError(f"{source}: the calibrators have no mu_err to add this covariance to.")
    if entry.covariance_is == "auto" and known.any():
        # A total includes the table's variances. So the matrix is added to them if its diagonal is
        # well below them in a quarter of the rows, unless it holds them in another order.
        added = np.quantile((matrix.diagonal() / variance)[known], 0.25) < 0.8
        shuffled = np.allclose(np.sort(matrix.diagonal()[known]), np.sort(variance[known]), 0.05)
        added = added and not shuffled
    if added:
        matrix = matrix + _covariance_from_errors(rows)
    elif known.sum() >= 5 and (matrix.diagonal()[known] > 0).all():
        names = np.where(rows["supernova"] == "", rows["host"], rows["supernova"])[known]
        block = matrix[np.ix_(known, known)]
        refuse_other_order(block, variance[known], np.zeros(known.sum()), names, source)
    if failing_row(matrix + _ROUNDING * matrix.diagonal().max() * np.eye(len(rows))) is not None:
        raise InputError(
            f"{source}: this is not a covariance: it has a negative eigenvalue. Check that "
            "the file is complete."
        )
    treatment = "is added to their errors" if added else "is the total, and replaces their errors"
    return matrix, f"The calibrators' covariance {treatment}."


def _anchored_covariance(
    rows: pd.DataFrame, moduli: Column, entry: CalibratorEntry
) -> tuple[FloatArray, str]:
    """Return the covariance from the rows' errors and the error that they share, and a note."""
    table = moduli.table
    if rows["mu_err"].isna().all():
        raise InputError(
            f"{table.source}: the calibrators need a column mu_err with the error of "
            f"{moduli.label}; there are {list_titles([table])}. A YAML file can name one under "
            "columns, or give their covariance."
        )
    _refuse_repeats(rows, table)
    shared_err = _SHARED_ERR if entry.shared_err is None else entry.shared_err
    note = (
        f"The calibrators' errors are taken as independent, and all rows share a further "
        f"{shared_err:g} mag for their anchor. A YAML file can give shared_err or a covariance."
    )
    if entry.path and (beside := Path(entry.path).with_suffix(".cov")).is_file():
        note += f" The file {beside.name} is used only if a YAML file names it as the covariance."
    return _covariance_from_errors(rows) + shared_err**2, note


def _source_and_entry(description: Any) -> tuple[Source, CalibratorEntry]:
    """Return the table that `description` is or names, and the keys that describe it."""
    if isinstance(description, str | os.PathLike) and Path(description).suffix.lower() in SUFFIXES:
        description = Path(description).expanduser()
    else:
        description = description if isinstance(description, dict) else {"path": description}
        if not isinstance(table := description.get("path", ""), str | os.PathLike):
            return table, read_described(
                CalibratorEntry, description | {"path": ""}, ["covariance"]
            )
    entry = read_described(CalibratorEntry, description, ["path", "covariance"])
    return entry.path, entry


def read_calibrators(description: Any) -> Calibrators:
    """Read a table, a DataFrame, or a YAML file or mapping with the keys of `CalibratorEntry`."""
    source, entry = _source_and_entry(description)
    with advising_yaml():
        rows, moduli = _read_rows(open_described(source, entry, _ROLES, "calibrators"))
    table, kept = moduli.table, rows["mu"].notna().to_numpy()
    if not kept.any():
        raise moduli.fault("no calibrator has a modulus.")
    if entry.covariance:
        covariance, note = _given_covariance(rows, table, entry)
    else:
        covariance, note = _anchored_covariance(rows, moduli, entry)
    rows, covariance = rows[kept], covariance[np.ix_(kept, kept)]
    left_out = f"{(~kept).sum()} calibrators have no modulus, and are left out."
    return Calibrators(
        supernova=rows["supernova"].to_numpy(str),
        host=rows["host"].to_numpy(str),
        method=rows["method"].to_numpy(str),
        mu=rows["mu"].to_numpy(),
        covariance=covariance,
        source=table.source,
        digest=hashlib.sha256(rows.to_csv().encode() + covariance.tobytes()).hexdigest(),
        notes=(*(f"{table.source}: {remark}" for remark in table.notes), note),
        warnings=() if kept.all() else (left_out,),
    )
