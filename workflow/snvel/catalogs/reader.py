"""From files or DataFrames to a checked Catalog."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from snvel.arrays import FloatArray
from snvel.catalogs.catalog import MINIMUM_ROWS, RECORDED, HubbleDiagram
from snvel.catalogs.columns import Columns
from snvel.catalogs.covariance import refuse_too_dense, with_covariance
from snvel.catalogs.error_columns import error_column
from snvel.catalogs.formats import recognise
from snvel.catalogs.joins import aligned
from snvel.catalogs.labels import name_column, read_hosts, read_names, read_surveys
from snvel.catalogs.light_curves import read_host_masses, read_light_curves, shape_columns
from snvel.catalogs.moduli import TOLERANCE, Moduli, distance_column, hubble_offset, read_moduli
from snvel.catalogs.positions import read_positions
from snvel.catalogs.redshifts import (
    first_known,
    read_redshift_errors,
    read_redshifts,
    rough_redshifts,
)
from snvel.catalogs.tripp import from_light_curves
from snvel.errors import InputError
from snvel.settings import Reading, reading_settings
from snvel.tables.containers import open_table
from snvel.tables.content import read_bytes
from snvel.tables.libraries import frame_table
from snvel.tables.matrices import Matrix, parse_matrix
from snvel.tables.table import Column, Table
from snvel.tables.titles import MAGNITUDES, STANDARDISED

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | Path | pd.DataFrame"
Choices = Mapping[str, str | int] | None
Covariance = str | Path | FloatArray | None
_SAME_ZERO_POINT = 0.01  # mag, between two tables' moduli


class Catalog(HubbleDiagram):
    """A Hubble diagram that has been read and checked, by `snvel.read_catalog` or `from_frame`."""

    @staticmethod
    def from_frame(frame: "pd.DataFrame", **options: Any) -> "Catalog":
        """Understand a DataFrame by the same rules, and arguments, as `snvel.read_catalog`."""
        return read_catalog(frame, **options)


def read_catalog(
    path: Source,
    *,
    columns: Choices = None,
    covariance: Covariance = None,
    join: "Source | Sequence[Source] | None" = None,
    **settings: Any,
) -> Catalog:
    """Read a Hubble diagram in any known format, or raise `InputError`.

    `columns` maps roles (z, mu, mu_err, …) to titles, or to positions counted from 1. `covariance`
    is a file or a matrix in mag². `join` lists files or DataFrames that fill what the first lacks,
    matched by name. `settings` are the keys under `reading` in config.yaml.
    """
    reading = reading_settings(**settings)
    others = join if isinstance(join, list | tuple) else [] if join is None else [join]
    tables, hashes = zip(*(_open(each, reading) for each in (path, *others)), strict=True)
    found = Columns.of(tables, columns or {})
    if others:
        found = Columns.of(aligned(found), columns or {})
    catalog = _understand(found, covariance, reading)
    return replace(catalog, sha256=hashes[0], joined=tuple(hashes[1:]))


def _open(source: Source, reading: Reading) -> tuple[Table, str]:
    if isinstance(source, str | os.PathLike):
        content = read_bytes(Path(source), reading.max_file_size)
        table = open_table(content, Path(source), reading.encoding)
        digest = hashlib.sha256(content).hexdigest()
    elif hasattr(source, "iloc"):
        table, digest = frame_table(source), ""
    else:
        raise InputError(f"a table is a path or a DataFrame, not a {type(source).__name__}.")
    if not len(table):
        raise InputError(
            f"{table.source}: no rows of numbers were found. A catalogue has a header and at least "
            f"{MINIMUM_ROWS} rows, each with a redshift, a distance modulus and its error."
        )
    return table, digest


def _recorded(table: Table) -> Iterator[tuple[str, float | bool]]:
    """The facts that a mock gives as constant columns."""
    for fact in RECORDED:
        if column := table.named(fact.replace("_", "")):
            words = {"true": 1, "false": 0}
            first = str(column.cells[0]).lower()
            values = np.array([words[first]]) if first in words else column.numbers()
            column.refuse(~(values >= 0) | (values != values[0]), "must be one value, ≥ 0.")
            yield fact, bool(values[0]) if fact == "doppler" else float(values[0])


def _survey_velocities(column: Column) -> FloatArray:
    v = column.numbers()
    return np.where(v <= -999, column.measured(), v)  # −9 and −99 km/s are real


def _each_moduli(columns: Columns, z: FloatArray, reading: Reading) -> Iterator[Moduli]:
    """Those of each table that has any, by its own format."""
    for table in columns.tables:
        known = recognise(table)
        if found := distance_column(columns, table, z, known.prefer):
            moduli = read_moduli(columns, *found, z, reading, known.either)
            known.interpret(columns, moduli, z, reading)
            yield moduli


def _moduli(columns: Columns, z: FloatArray, reading: Reading) -> Moduli:
    """The first table's. Gaps are filled from others whose moduli have the same zero point."""
    offers = _each_moduli(columns, z, reading)
    if (moduli := next(offers, None)) is None:
        raise columns.missing(
            "mu", "distance modulus (mu), the magnitude (m) or the amplitude (x0)"
        )
    while np.isnan(moduli.mu).any():
        try:
            later = next(offers)
        except StopIteration:
            break
        except InputError as error:
            moduli.notes.append(f"Missing moduli are not filled from a joined table: {error}")
            break
        gaps, offsets = np.isnan(moduli.mu) & np.isfinite(later.mu), later.mu - moduli.mu
        offset = np.nanmedian(offsets) if np.isfinite(offsets).any() else 0
        if abs(offset) > _SAME_ZERO_POINT:
            moduli.notes.append(
                f"Missing moduli are not filled from {later.column.label}, whose values lie "
                f"{offset:+.3f} mag from the others."
            )
        elif gaps.any():
            moduli.mu = np.where(gaps, later.mu, moduli.mu)
            if moduli.variance is not None and later.variance is not None:
                moduli.variance = np.where(gaps, later.variance, moduli.variance)
            moduli.notes.append(f"{gaps.sum()} rows take their moduli from {later.column.label}.")
    return moduli


def _matrix(given: str | Path | FloatArray, rows: int, reading: Reading) -> tuple[Matrix, str]:
    source = str(given) if isinstance(given, str | Path) else "the covariance"
    refuse_too_dense(source, rows, reading)
    if isinstance(given, str | Path):
        content = read_bytes(Path(given), reading.max_file_size)
        matrix = parse_matrix(content, source, rows)
    else:
        matrix = Matrix(source, np.asarray(given))
        content = matrix.values.tobytes()
    return matrix, hashlib.sha256(content).hexdigest()


def _curves(columns: Columns, z: FloatArray, reading: Reading) -> dict[str, Any]:
    """The fields of a catalogue that its light curves fill."""
    curves, absolute = read_light_curves(columns, z, reading), reading.absolute_magnitude
    if abs(offset := hubble_offset(curves.values[:, 0] - absolute, z)) > TOLERANCE:
        raise curves.column.fault(
            f"the peak magnitudes lie {offset:+.3g} mag from the Hubble law for M = {absolute:g}. "
            "Check the column, or the setting absolute_magnitude."
        )
    fields: dict[str, Any] = {"curves": curves.values, "curve_covariance": curves.covariance}
    if masses := read_host_masses(columns):
        curves.roles.append(("host_mass", masses[0]))
        fields |= {"host_mass": masses[1], "host_mass_err": masses[2]}
    curves.roles += [("survey", column) for column in columns.offers("survey")]
    error = dict(_recorded(columns.tables[0])).get("zero_point_err", reading.absolute_magnitude_err)
    notes = (
        f"The light curves are standardised in the fit: {_used(curves.roles)}.",
        *curves.notes,
        f"M = {absolute:g} ± {error:g}. Conventions for m_B differ by a constant, so H0 is nominal "
        "unless absolute_magnitude is set for yours.",
    )
    return fields | {"absolute_magnitude": (absolute, error), "curve_notes": notes}


def _needs_standardising(columns: Columns, z: FloatArray, has_matrix: bool) -> bool:
    """Whether there are light curves, and no modulus with an error to win over them."""
    try:
        if not shape_columns(columns):
            return False
    except InputError:  # the columns are something else
        return False
    if "m" in columns.chosen and columns.chosen.keys() & {"x1", "c"}:
        return columns.chosen["m"][0].key not in STANDARDISED.split()
    for table in columns.tables:
        if found := distance_column(columns, table, z, recognise(table).prefer):
            raw = found[0] == "m" and found[1].key in MAGNITUDES.split()
            if not raw and (has_matrix or error_column(columns, *found)):
                return False
    return bool(columns.offers("x0") or columns.offers("m"))


def _used(roles: Sequence[tuple[str, Column | None]]) -> str:
    return ", ".join(f"{role} from {column.label}" for role, column in roles if column)


def _with_moduli(
    catalog: Catalog, columns: Columns, moduli: Moduli, covariance: Covariance, reading: Reading
) -> Catalog:
    variance = np.full(len(catalog), np.nan) if moduli.variance is None else moduli.variance
    used = _used([("mu", moduli.column), ("mu_err", moduli.error_column)])
    kind = recognise(moduli.column.table).name
    recorded = catalog.zero_point_err
    catalog = replace(
        catalog,
        mu=moduli.mu,
        mu_err=np.sqrt(np.where(variance > 0, variance, np.nan)),
        m=moduli.m,
        zero_point_err=moduli.zero_point_err if recorded is None else recorded,
        notes=(*catalog.notes, f"Distances{f', in {kind}' * bool(kind)}: {used}.", *moduli.notes),
    )
    if covariance is not None:
        matrix, digest = _matrix(covariance, len(catalog), reading)
        return replace(with_covariance(catalog, matrix, moduli, reading), covariance_sha256=digest)
    if moduli.error_column is None:
        meaning = f"error of {moduli.column.label} (and no --covariance is given)"
        raise columns.missing("mu_err", meaning)
    if moduli.variance is not None and not moduli.variance.any():
        raise moduli.error_column.fault(
            "the errors are all zero. Give the matrix that holds them with --covariance."
        )
    return replace(catalog, notes=(*catalog.notes, *moduli.table_notes))


def _without_distances(columns: Columns, reading: Reading) -> Catalog:
    table = columns.tables[0]
    positions = read_positions(columns, rough_redshifts(columns), reading.angles)
    redshifts = read_redshifts(columns, positions.ra, positions.dec)
    names = name_column(columns, table)
    roles = [
        *(("z", column) for column in redshifts.columns),
        ("name", names),
        *positions.columns,
        *(("host", column) for column in columns.offers("host")),
    ]
    notes = [f"Read as {table.kind}: {_used(roles)}."]
    notes += [note for each in (*columns.tables, positions, redshifts) for note in each.notes]
    facts: dict[str, Any] = dict(_recorded(table))
    return Catalog(
        name=read_names(names, len(table)),
        z=redshifts.z,
        mu=np.full(len(table), np.nan),
        mu_err=np.full(len(table), np.nan),
        ra=positions.ra,
        dec=positions.dec,
        host=read_hosts(columns),
        host_position=positions.of_host if positions.of_host.any() else None,
        z_hel=redshifts.z_hel,
        z_err=read_redshift_errors(columns, redshifts.columns),
        v_true=first_known(column.numbers() for column in columns.offers("v_true")),
        v_survey=first_known(map(_survey_velocities, columns.offers("v_survey"))),
        source=table.source,
        notes=tuple(notes),
        shared_notes=len(notes),
        warnings=tuple(redshifts.warnings),
        **facts,
    )


def _understand(columns: Columns, covariance: Covariance, reading: Reading) -> Catalog:
    catalog = _without_distances(columns, reading)
    z = catalog.z
    if _needs_standardising(columns, z, covariance is not None):
        if covariance is not None:
            raise InputError(
                f"{catalog.source}: the magnitudes are not standardised, and --covariance takes "
                "only that of moduli. Leave it out, and the light curves are fitted."
            )
        fields = _curves(columns, z, reading)
        catalog = from_light_curves(replace(catalog, survey=read_surveys(columns), **fields))
    else:
        catalog = _with_moduli(catalog, columns, _moduli(columns, z, reading), covariance, reading)
        try:  # for the settings that ask for them; no fault here keeps the moduli from being fitted
            catalog = replace(catalog, survey=read_surveys(columns))
            if shape_columns(columns):
                catalog = replace(catalog, **_curves(columns, z, reading))
        except InputError as error:
            catalog = replace(catalog, curve_notes=(str(error),))
    if (usable := int(catalog.usable.sum())) < MINIMUM_ROWS:
        needs = "a modulus and an error" if catalog.standardised else "m_B, x1, c and their errors"
        raise InputError(
            f"{catalog.source}: too few rows: {usable} of {len(catalog)} have a redshift, {needs}, "
            f"and a fit needs {MINIMUM_ROWS}. Add rows, or check the columns."
        )
    return catalog
