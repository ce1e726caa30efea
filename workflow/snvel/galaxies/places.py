"""Tables of galaxies that need only positions and redshifts: surveys, and the rows to predict.

A role is what a column means to snvel, such as "ra" or "z_group". The tiers of a role are the
column titles that are recognised for it, in order of preference.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from snvel.arrays import BoolArray, FloatArray, TextArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.measurements.galaxies import at_individual_places, group_labels, in_groups
from snvel.catalogs.reader import Source, open_source
from snvel.catalogs.reading.columns import AmbiguousError, Columns
from snvel.catalogs.reading.galaxies import read_sightlines
from snvel.catalogs.reading.positions import position_hint
from snvel.catalogs.reading.redshifts import HIGHEST_Z, redshift_columns, with_redshift_errors
from snvel.catalogs.reading.roles import Role, tiers_of
from snvel.catalogs.releases.cosmicflows import with_layout
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import unit_vectors
from snvel.errors import InputError
from snvel.galaxies.array_tables import dict_table, is_sky_coord, sky_coord_table
from snvel.galaxies.known_distances import DISTANCE_ROLES, has_distances, read_known_distances
from snvel.settings import Reading, reading_settings
from snvel.tables.table import Column, LazyCells, Table

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

PositionSource: TypeAlias = "Source | Mapping[str, Any] | SkyCoord"
POSITION_ROLES = ("ra", "dec", "l", "b")
_ROLES = ("name", *POSITION_ROLES, "z", "cz", "z_hel", "z_err", "z_group", "group")
SETTINGS = ("angles", "redshift_frame", "encoding", "max_file_size")
_GROUP_RADIUS = 8.0  # Mpc on the sky; the members of even the richest clusters lie within it
_MPC_PER_REDSHIFT = SPEED_OF_LIGHT / 70  # roughly


@dataclass(frozen=True)
class PlacedGalaxies:
    """Galaxies at their own positions and redshifts, and the same rows at their groups'."""

    individual: HubbleDiagram  # with the redshifts' errors, and the reader's notes and warnings
    grouped: HubbleDiagram  # a galaxy that has no group keeps its own place
    redshift_column: Column | None = None  # None for a catalogue that was read before
    labels: TextArray | None = None  # the table's label of each galaxy's group; empty for none
    # Luminosity distances and their errors in Mpc, for a table without redshifts, whose z is NaN.
    distance: FloatArray | None = None  # NaN in a row that has none
    distance_err: FloatArray | None = None  # zero in a row that has none
    # The rows whose z is NaN because the table's value is no redshift, such as a cz typed as z.
    impossible_redshift: BoolArray | None = None  # None if there is no such row

    @classmethod
    def of_catalog(cls, catalog: HubbleDiagram) -> "PlacedGalaxies":
        """Recover each galaxy's own position and redshift from a catalogue that has its group's."""
        return cls(at_individual_places(catalog), catalog)

    @property
    def has_group(self) -> BoolArray:
        """Whether each galaxy takes a redshift other than its own."""
        same = np.isclose(self.grouped.z, self.individual.z, rtol=0, atol=1e-9)
        return np.isfinite(self.grouped.z) & ~same

    @property
    def z_err(self) -> FloatArray:
        """The error of the redshift that places each galaxy. A group's is taken as zero."""
        return np.where(
            self.has_group, 0.0, 0.0 if self.individual.z_err is None else self.individual.z_err
        )


def refuse_unused(names: Sequence[str], used: Sequence[str], kind: str, user: str) -> None:
    """Raise `InputError` for the first of `names` that is not among those `used`.

    In the message, `kind` says what the names are, such as "setting", and `user` names the caller.
    """
    if unused := [name for name in names if name not in used]:
        raise InputError(
            f"{user} does not use the {kind} '{unused[0]}', so leave it out. The {kind}s that it "
            f"uses are {', '.join(used)}."
        )


def within_a_group(angle: FloatArray, z: FloatArray) -> BoolArray:
    """Return whether an angle in radians, at this redshift, is small enough for one group."""
    # Below z = 0.003 a redshift says little of the distance, and may even be negative.
    return angle * np.maximum(z, 0.003) * _MPC_PER_REDSHIFT < _GROUP_RADIUS


def _without_labels(columns: Columns) -> Columns:
    """Hide the column of the groups' labels."""
    chosen = {role: column for role, column in columns.chosen.items() if role != "group"}
    return replace(columns, chosen=chosen, tiers={**columns.tiers, "group": ()})


def _at_groups(galaxies: HubbleDiagram, columns: Columns, reading: Reading) -> HubbleDiagram:
    """Move galaxies to their groups as a fit does.

    A column that is merely titled "group" may label samples, so it is used only if the members of
    its groups lie together on the sky.
    """
    grouped = in_groups(galaxies, columns, reading)
    shifts = unit_vectors(grouped.ra, grouped.dec) - unit_vectors(galaxies.ra, galaxies.dec)
    angle = np.linalg.norm(shifts, axis=1)
    moved = angle > 1e-9
    scattered = moved & ~within_a_group(angle, grouped.z)
    # Keep the groups if the user named the column, or if at most 5% of their members are far off.
    if "group" in columns.chosen or scattered.sum() <= 0.05 * moved.sum():
        return grouped
    return in_groups(galaxies, _without_labels(columns), reading)


def _open_table(source: PositionSource, reading: Reading, titles: Iterable[str | int]) -> Table:
    """Open a dict of arrays, a SkyCoord, or any table that a catalogue may be."""
    if isinstance(source, Mapping):
        return dict_table(source)
    if is_sky_coord(source):
        return sky_coord_table(source)
    return open_source(source, reading, titles)[0]


def _has_redshifts(columns: Columns) -> bool:
    """Return whether a table has a column of redshifts that is not empty."""
    # A column of redshifts still counts as one if the user has named it as a distance.
    chosen = {role: column for role, column in columns.chosen.items() if role not in DISTANCE_ROLES}
    try:
        candidates = redshift_columns(replace(columns, chosen=chosen))
    except AmbiguousError:
        raise
    except InputError:
        return False
    return any(np.isfinite(column.measured()).any() for column in candidates)


def _without_impossible_redshifts(columns: Columns) -> tuple[Table, BoolArray]:
    """Empty the cells that cannot be redshifts, and return the table and a mask of their rows.

    A column in which half or more of the values are impossible is left for the reader to refuse.
    """
    table, mended = columns.tables[0], {}
    impossible = np.zeros(len(table), bool)
    for column in {*redshift_columns(columns)[:1], *columns.for_role("z_hel")}:
        in_km_s = column.unit.startswith("km") or column in columns.chosen.get("cz", ())
        titled_z = column.key.startswith(("z", "redshift")) or column in columns.chosen.get("z", ())
        if titled_z and not in_km_s and not column.key.startswith(("cz", "v")):
            z = column.measured(-1)
            wrong = (z < -1) | (z > HIGHEST_Z)
            if 0 < 2 * wrong.sum() < np.isfinite(z).sum():
                mended[column.index] = np.where(wrong, np.nan, z)
                impossible |= wrong
    cells = LazyCells(len(table.cells), lambda index: mended.get(index, table.cells[index]))
    return replace(table, cells=cells) if mended else table, impossible


def _require_positions(galaxies: HubbleDiagram, columns: Columns) -> None:
    """Raise `InputError` unless some row has a position."""
    if not galaxies.has_position.any():
        raise InputError(f"{columns.missing('ra', 'position')} {position_hint(columns)}".strip())


def _at_known_distances(columns: Columns, reading: Reading) -> PlacedGalaxies:
    """Read a table that has distances in place of redshifts."""
    galaxies, distance, distance_err = read_known_distances(columns, reading.angles)
    _require_positions(galaxies, columns)
    if not (galaxies.has_position & np.isfinite(distance)).any():
        raise InputError(f"{galaxies.source}: no row has both a position and a distance.")
    return PlacedGalaxies(galaxies, galaxies, distance=distance, distance_err=distance_err)


def read_placed_galaxies(
    source: PositionSource,
    choices: Mapping[str, str | int],
    settings: Mapping[str, Any],
    user: str,
    roles: Sequence[Role] = (),
    centred: bool = True,
) -> PlacedGalaxies:
    """Read positions, redshifts, their errors and groups with the catalogues' reader.

    `source` may also be a dict of arrays, or a SkyCoord whose radial velocities are heliocentric.
    `choices` maps roles to columns, and `settings` are reading settings. `user` names the caller in
    messages. The values of any further `roles` go to `individual.columns`.

    Rows to predict are `centred`: the members of a group move to its centre. Their table may have
    distances in place of redshifts, and a few impossible redshifts are marked and not refused. A
    survey is not `centred`, so its group labels are used only if it has no group redshifts.
    """
    refuse_unused(list(settings), SETTINGS, "setting", user)
    extra_tiers, chosen_roles = tiers_of(roles), [role.lower() for role in choices]
    known_roles = (*_ROLES, *extra_tiers, *(DISTANCE_ROLES if centred else ()))
    refuse_unused(chosen_roles, known_roles, "column role", user)
    reading = reading_settings(**settings)
    table = _open_table(source, reading, choices.values())
    columns = Columns.of([table], with_layout(table, choices), extra_tiers)
    impossible = np.zeros(len(table), bool)
    if centred and not _has_redshifts(columns) and has_distances(columns):
        user = f"With a table that has no redshifts, {user}"
        refuse_unused(chosen_roles, ("name", *POSITION_ROLES, *DISTANCE_ROLES), "column role", user)
        used_settings = [name for name in SETTINGS if name != "redshift_frame"]
        refuse_unused(list(settings), used_settings, "setting", user)
        return _at_known_distances(columns, reading)
    if centred:
        with_redshifts = f"With a table that has redshifts, {user}"
        refuse_unused(chosen_roles, (*_ROLES, *extra_tiers), "column role", with_redshifts)
        table, impossible = _without_impossible_redshifts(columns)
        columns = Columns.of([table], with_layout(table, choices), extra_tiers)
    galaxies, redshifts = read_sightlines(columns, reading, roles)
    _require_positions(galaxies, columns)
    if not redshifts:
        raise InputError(f"{galaxies.source}: no row has both a position and a redshift.")
    labels = group_labels(columns)
    if not centred and columns.for_role("z_group"):
        columns = _without_labels(columns)
    grouped = _at_groups(galaxies, columns, reading)
    galaxies = replace(galaxies, notes=grouped.notes, warnings=grouped.warnings)
    individual = with_redshift_errors(galaxies, columns, redshifts, strict=False)
    impossible &= np.isnan(grouped.z)  # Another column, or the row's group, may have a redshift.
    marked = impossible if impossible.any() else None
    return PlacedGalaxies(individual, grouped, redshifts[0], labels, impossible_redshift=marked)
