"""Distances of galaxies: log-distance ratios, groups, and the method of each.

A log-distance ratio is η = log10[r(z_obs)/r], where r is the measured comoving distance. It is held
as the "nominal" modulus μ(z_obs) − 5η, in the cosmology `NOMINAL`. The setting `tracer` says
whether the distances are those of galaxies or of supernovae, and a layout is a published table that
`releases.cosmicflows` recognises.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from snvel.arrays import FloatArray, TextArray
from snvel.catalogs.blocks import Galaxies
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.covariances.velocity_term import UNKNOWN_TERM
from snvel.catalogs.matching.names import host_labels
from snvel.catalogs.measurements.error_columns import read_errors
from snvel.catalogs.measurements.kinds import Reader
from snvel.catalogs.reading.columns import Columns, roles_used
from snvel.catalogs.reading.labels import read_words, whole_numbers
from snvel.catalogs.reading.redshifts import read_group_redshifts, redshift_columns
from snvel.catalogs.releases.cosmicflows import as_table_of_groups, layout_of, methods, misplaced
from snvel.cosmology.background import Background
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import angles, unit_vectors
from snvel.errors import InputError
from snvel.settings import Reading
from snvel.wording import some

_Diagram = TypeVar("_Diagram", bound=HubbleDiagram)
NOMINAL = Background(0.3, 73)  # the cosmology that turns log-distance ratios into moduli
_NO_GROUP_LABELS = ["0", "-1", "-9", "-99", "-999"]
_MAX_OFFSET = 4000.0  # km/s, between a member and its group


def has_ratios(columns: Columns) -> bool:
    """Return whether the table is to be read as log-distance ratios.

    Ratios take precedence over any other distance, unless the user names the column of another.
    """
    others = {"mu", "m", "x0", "distance", "angular_distance", "distance_samples"}
    return bool(columns.for_role("log_distance_ratio")) and not others & columns.chosen.keys()


def with_ratios(catalog: HubbleDiagram, columns: Columns) -> HubbleDiagram:
    """Add the log-distance ratios as −5η, which becomes a modulus once groups have redshifts."""
    column = columns.for_role("log_distance_ratio")[0]
    role = "log_distance_ratio_err"
    if not (errors := columns.errors_of(role, [column])):
        raise columns.missing(role, f"error of {column.label}")
    ratio = column.measured()
    column.refuse(np.abs(ratio) > 3, "is not a log-distance ratio, which would lie near zero.")
    error = read_errors(errors[:1])
    used = roles_used([("η", column), ("its error", errors[0])])
    note = f"Log-distance ratios, which have no scale: {used}."
    return replace(
        catalog,
        mu=-5 * ratio,
        mu_err=np.where(error > 0, 5 * error, np.nan),
        notes=(*catalog.notes, note),
    )


READER = Reader("log-distance ratios", has_ratios, with_ratios)


def _group_mean(values: FloatArray, group: TextArray) -> FloatArray:
    """Return the mean over each row's group. A row without a group keeps its value."""
    return np.where(group == "", values, pd.Series(values).groupby(group).transform("mean"))


def group_labels(columns: Columns) -> TextArray:
    """Return the label of each row's group, which is empty if it has none."""
    group = read_words(columns, "group")
    if columns.for_role("group"):
        group = whole_numbers(group)
        group[np.isin(group, _NO_GROUP_LABELS)] = ""
    return group


def _heliocentric_at(catalog: HubbleDiagram, z: FloatArray) -> FloatArray | None:
    """Return the heliocentric redshifts that the rows would have at the CMB-frame redshifts `z`."""
    if catalog.z_hel is None:
        return None
    return catalog.z_hel + (z - catalog.z) * (1 + catalog.z_hel) / (1 + catalog.z)


def in_groups(catalog: HubbleDiagram, columns: Columns, reading: Reading) -> HubbleDiagram:
    """Give each member of a group the group's redshift, mean position and label as its host.

    A row that takes its group's redshift loses the error of its individual one. A row whose
    redshift is too far from its group's is treated as a lone galaxy, with a warning.
    """
    group, z_column = group_labels(columns), redshift_columns(columns)[0]
    z = None
    if columns.in_table(z_column.table, "z_group") not in (None, z_column):
        z = read_group_redshifts(columns, z_column, catalog.ra, catalog.dec, reading.redshift_frame)
    # In snvel's own tables, a group that has a probability was inferred, and is inferred anew.
    if (inferred := z_column.table.named("pgroup")) and not {"group", "z_group"} & {
        *columns.chosen
    }:
        kept = np.isnan(inferred.numbers())
        group, z = np.where(kept, group, ""), None if z is None else np.where(kept, z, np.nan)
    if z is None and not (group != "").any():
        return catalog
    given = np.zeros(len(catalog), bool) if z is None else np.isfinite(z)
    z = catalog.z if z is None else np.where(given, z, catalog.z)
    far = SPEED_OF_LIGHT * np.abs(_group_mean(z, group) - catalog.z) > _MAX_OFFSET * (1 + z)
    group, z = np.where(far, "", group), np.where(far, catalog.z, z)
    warnings = list(catalog.warnings)
    if far.any():
        warnings.append(
            f"{far.sum()} rows lie over {_MAX_OFFSET:g} km/s from their groups, and are treated "
            f"as lone galaxies: {some(catalog.name[far])}."
        )
    z = _group_mean(z, group)
    members = (group != "") & pd.Series(group).duplicated(keep=False).to_numpy()
    moved = members | (np.isfinite(z) & (z != catalog.z))
    catalog = replace(
        catalog,
        group_redshift=moved | (given & ((group != "") | bool(inferred))),
        warnings=tuple(warnings),
    )
    if not moved.any():
        return catalog
    ra, dec = angles(
        np.transpose([_group_mean(x, group) for x in unit_vectors(catalog.ra, catalog.dec).T])
    )
    used = [
        (role, column) for role in ("group", "z_group") for column in columns.for_role(role)[:1]
    ]
    note = f"Each galaxy takes its group's redshift: {roles_used(used)}."
    if members.any():
        note += (
            f" {members.sum()} rows share {len(set(group[members]))} groups, each with one "
            "position and one velocity."
        )
    return replace(
        catalog,
        z=z,
        ra=np.where(members, ra, catalog.ra),
        dec=np.where(members, dec, catalog.dec),
        z_hel=_heliocentric_at(catalog, z),
        z_err=None if catalog.z_err is None else np.where(moved, 0, catalog.z_err),
        host=np.where(group == "", host_labels(catalog), np.char.add("group ", group))
        if members.any()
        else catalog.host,
        notes=(*catalog.notes, note),
    )


def at_individual_places(catalog: _Diagram) -> _Diagram:
    """Undo `in_groups`: return the catalogue with each galaxy's own redshift and position."""
    if not (block := catalog.galaxies):
        return catalog
    z = np.where(block.rows, block.z, catalog.z)
    return replace(
        catalog,
        z=z,
        z_hel=_heliocentric_at(catalog, z),
        ra=np.where(block.rows, block.ra, catalog.ra),
        dec=np.where(block.rows, block.dec, catalog.dec),
    )


def as_tracer(catalog: _Diagram, tracer: str) -> _Diagram:
    """Return the catalogue with its moduli treated as those of "galaxies" or "supernovae".

    This overrides how the table was read. The tracer "auto" changes nothing.
    """
    if tracer not in ("auto", "galaxies", "supernovae"):
        raise InputError(f"setting 'tracer' must be supernovae or galaxies (got {tracer!r})")
    if tracer == "supernovae" and catalog.ratios.any():
        raise InputError(f"{catalog.source}: log-distance ratios need tracer=galaxies.")
    if tracer == "supernovae":
        return replace(catalog, galaxies=None)
    if tracer == "auto" or catalog.galaxies:
        return catalog
    if catalog.absolute.any() or not catalog.standardised:
        raise InputError(
            f"{catalog.source}: tracer=galaxies takes moduli, log-distance ratios or distances in "
            "Mpc that were read with that setting, and not light curves or posterior samples."
        )
    size = len(catalog)
    block = Galaxies(
        rows=np.ones(size, bool),
        ratio=np.zeros(size, bool),
        misplaced=np.zeros(size, bool),
        method=np.full(size, ""),
        z=catalog.z,
        ra=catalog.ra,
        dec=catalog.dec,
    )
    return replace(catalog, galaxies=block, m=None, curves=None)


def with_galaxies(catalog: HubbleDiagram, columns: Columns, reading: Reading) -> HubbleDiagram:
    """Mark the rows as galaxy distances if the table or the setting `tracer` says that they are.

    Galaxies are moved to their groups, and log-distance ratios become nominal moduli. Supernovae
    are grouped only if the user names a column of groups or of their redshifts.
    """
    layout, ratios = layout_of(columns.tables[0]), has_ratios(columns)
    if reading.tracer == "supernovae" and ratios:
        raise InputError(f"{catalog.source}: log-distance ratios need tracer=galaxies.")
    are_galaxies = layout or ratios or catalog.galaxies
    if reading.tracer == "supernovae" or (reading.tracer == "auto" and not are_galaxies):
        grouped = columns.chosen.keys() & {"group", "z_group"}
        catalog = in_groups(catalog, columns, reading) if grouped else catalog
        return as_table_of_groups(catalog, columns.tables[0], reading.release_cuts)
    block = as_tracer(catalog, "galaxies").galaxies
    suspect = misplaced(columns.tables[0], catalog)
    assert block
    # Cosmicflows-4's column DMsnIa shows which of its distances include a supernova.
    method, method_column = methods(columns), columns.tables[0].named("dmsnia")
    if method is None:
        method = read_words(columns, "method")
        method_column = columns.first("method")
    block = replace(block, ratio=np.full(len(catalog), ratios), misplaced=suspect, method=method)
    catalog = in_groups(replace(catalog, m=None, curves=None), columns, reading)
    catalog = as_table_of_groups(catalog, columns.tables[0], reading.release_cuts)
    mu = catalog.mu
    if ratios:
        mu = mu + NOMINAL.distance_modulus(np.where(catalog.z > 0, catalog.z, np.nan))
    layout_phrase = f", as in {layout.name}" if layout else ""
    notes = [f"These are distances of galaxies{layout_phrase}. The setting tracer controls this."]
    if method_column:
        notes.append(f"Column {method_column.label} tells which distances rest on a supernova.")
    warnings = []
    if suspect.any():
        by_error = catalog.name[suspect][np.argsort(catalog.mu_err[suspect], kind="stable")]
        warnings.append(
            f"The positions of {suspect.sum()} rows contradict the table's own velocities in two "
            f"frames, so their CMB-frame redshifts may be wrong too: {some(by_error)}. Their flag "
            "is doubtful_position, and they are fitted as given. Check them."
        )
    return replace(
        catalog,
        mu=mu,
        z_hel=None if ratios else catalog.z_hel,
        galaxies=block,
        notes=(*(note for note in catalog.notes if not (layout and note == UNKNOWN_TERM)), *notes),
        warnings=(*catalog.warnings, *warnings),
    )
