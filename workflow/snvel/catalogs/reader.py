"""From a file or a DataFrame to a checked Catalog."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from snvel.arrays import FloatArray, TextArray
from snvel.catalogs.catalog import MINIMUM_ROWS, RECORDED, Catalog
from snvel.catalogs.columns import Columns
from snvel.catalogs.containers import frame_table, open_table
from snvel.catalogs.content import read_bytes
from snvel.catalogs.covariance import Matrix, parse_matrix, refuse_too_dense, total_covariance
from snvel.catalogs.formats import recognise
from snvel.catalogs.moduli import Moduli
from snvel.catalogs.redshifts import measured, read_positions, read_redshift_errors, read_redshifts
from snvel.catalogs.table import BLANKS, Table
from snvel.errors import InputError
from snvel.files import DISARMED
from snvel.settings import Reading, reading_settings

if TYPE_CHECKING:
    import pandas as pd

Choices = Mapping[str, str | int] | None
Covariance = str | Path | FloatArray | None


def read_catalog(
    path: str | Path, *, columns: Choices = None, covariance: Covariance = None, **settings: Any
) -> Catalog:
    """Read a Hubble diagram in any known format, or raise `InputError`.

    `columns` maps roles (z, mu, mu_err, …) to titles, or to positions counted from 1. `covariance`
    is a file or a matrix in mag². `settings` are the keys under `reading` in config.yaml.
    """
    reading = reading_settings(**settings)
    content = read_bytes(Path(path), reading.max_file_size)
    catalog = _understand(
        open_table(content, str(path), reading.encoding), columns, covariance, reading
    )
    return replace(catalog, sha256=hashlib.sha256(content).hexdigest())


def read_frame(
    frame: "pd.DataFrame", columns: Choices, covariance: Covariance, settings: dict[str, Any]
) -> Catalog:
    return _understand(frame_table(frame), columns, covariance, reading_settings(**settings))


def _labels(table: Table, column: int) -> TextArray:
    disarmed = re.compile(DISARMED)
    labels = table.text(column).tolist()
    return np.array([label[1:] if disarmed.match(label) else label for label in labels], dtype=str)


def _names(columns: Columns) -> TextArray:
    """A row without a name is called by its number."""
    table = columns.table
    numbers = np.array([f"row{row + 1}" for row in range(len(table))], dtype=str)
    column = columns.find("name")
    if column is None:
        return numbers
    names = _labels(table, column)
    return np.where(names == "", numbers, names)


def _optional(columns: Columns) -> dict[str, Any]:
    """The columns and recorded facts that few tables have."""
    table = columns.table
    found: dict[str, Any] = {}
    if (column := columns.find("host")) is not None:
        hosts = _labels(table, column)
        unknown = [*BLANKS, "anon", "anonymous", "unknown", "hostless", "-9", "-99", "-999"]
        found["host"] = np.where(np.isin(np.char.lower(hosts), unknown), "", hosts)
    if (column := columns.find("v_true")) is not None:
        found["v_true"] = table.numbers(column)
    if (column := columns.find("v_survey")) is not None:
        found["v_survey"] = np.where(
            (v := table.numbers(column)) <= -999, measured(table, column), v
        )
    for fact in RECORDED:
        if (key := fact.replace("_", "")) in table.keys:
            column = table.keys.index(key)
            words = {"true": 1, "false": 0}
            first = str(table.cells[column][0]).lower()
            values = np.array([words[first]]) if first in words else table.numbers(column)
            table.refuse(column, ~(values >= 0) | (values != values[0]), "must be one value, ≥ 0.")
            found[fact] = bool(values[0]) if fact == "doppler" else float(values[0])
    return found


def _with_covariance(
    catalog: Catalog, given: str | Path | FloatArray, moduli: Moduli, reading: Reading
) -> Catalog:
    is_file = isinstance(given, str | Path)
    source = str(given) if is_file else "the covariance"
    refuse_too_dense(source, len(catalog), reading)
    if isinstance(given, str | Path):
        content = read_bytes(Path(given), reading.max_file_size)
        matrix = parse_matrix(content, source, len(catalog))
    else:
        matrix = Matrix(source, np.asarray(given))
        content = matrix.values.tobytes()
    measurable = np.isfinite(catalog.z) & np.isfinite(catalog.mu)
    total, notes = total_covariance(matrix, moduli, measurable, reading)
    variance = np.diag(total)
    dense = np.count_nonzero(total) > np.count_nonzero(variance)
    return replace(
        catalog,
        mu_err=np.sqrt(np.where(variance > 0, variance, np.nan)),
        covariance=total if dense else None,
        covariance_sha256=hashlib.sha256(content).hexdigest(),
        notes=(*catalog.notes, *notes),
    )


def _understand(
    table: Table, choices: Choices, covariance: Covariance, reading: Reading
) -> Catalog:
    if not len(table):
        raise InputError(
            f"{table.source}: no rows of numbers were found. A catalogue has a header and at least "
            f"{MINIMUM_ROWS} rows, each with a redshift, a distance modulus and its error."
        )
    columns = Columns.of(table, choices or {})
    known = recognise(table)
    ra, dec = read_positions(columns)
    redshifts = read_redshifts(columns, ra, dec)
    moduli = known.read(columns, redshifts.z, reading)
    if covariance is None:
        if moduli.error_column is None:
            raise columns.missing("mu_err", "error of the modulus (and no --covariance is given)")
        if moduli.variance is not None and not moduli.variance.any():
            problem = "the errors are all zero. Give the matrix that holds them with --covariance."
            raise table.fault(moduli.error_column, None, problem)

    roles = {"z": redshifts.column, "mu": moduli.column, "mu_err": moduli.error_column}
    roles |= {role: columns.find(role) for role in ("name", "ra", "dec", "host")}
    used = ", ".join(f"{role} from {table.label(n)}" for role, n in roles.items() if n is not None)
    opening = f"Read as {', '.join(filter(None, [table.kind, known.name]))}: {used}."
    variance = np.full(len(table), np.nan) if moduli.variance is None else moduli.variance
    catalog = Catalog(
        name=_names(columns),
        z=redshifts.z,
        mu=moduli.mu,
        mu_err=np.sqrt(np.where(variance > 0, variance, np.nan)),
        ra=ra,
        dec=dec,
        z_hel=redshifts.z_hel,
        z_err=read_redshift_errors(columns),
        source=table.source,
        notes=(opening, *table.notes, *redshifts.notes, *moduli.notes),
        **{"zero_point_err": moduli.zero_point_err, **_optional(columns)},
    )
    if covariance is None:
        catalog = replace(catalog, notes=(*catalog.notes, *moduli.table_notes))
    else:
        catalog = _with_covariance(catalog, covariance, moduli, reading)
    if (usable := int(catalog.usable.sum())) < MINIMUM_ROWS:
        raise InputError(
            f"{table.source}: too few rows: {usable} of {len(table)} have a redshift, a modulus "
            f"and an error, and a fit needs {MINIMUM_ROWS}. Add rows, or check the columns."
        )
    return catalog
