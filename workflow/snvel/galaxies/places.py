"""Tables of galaxies that need only positions and redshifts: surveys, and the rows to predict.

A role is what a column means to snvel, such as "ra" or "z_group". The tiers of a role are the
column titles that are recognised for it, in order of preference.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snvel.arrays import BoolArray, FloatArray, TextArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.measurements.galaxies import at_individual_places, group_labels, in_groups
from snvel.catalogs.reader import Source, open_source
from snvel.catalogs.reading.columns import Columns
from snvel.catalogs.reading.galaxies import read_sightlines
from snvel.catalogs.reading.positions import position_hint
from snvel.catalogs.reading.redshifts import with_redshift_errors
from snvel.catalogs.reading.roles import Role, tiers_of
from snvel.catalogs.releases.cosmicflows import with_layout
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import unit_vectors
from snvel.errors import InputError
from snvel.settings import Reading, reading_settings
from snvel.tables.table import Column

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


def read_placed_galaxies(
    source: Source,
    choices: Mapping[str, str | int],
    settings: Mapping[str, Any],
    user: str,
    roles: Sequence[Role] = (),
    centred: bool = True,
) -> PlacedGalaxies:
    """Read positions, redshifts, their errors and groups with the catalogues' reader.

    `choices` maps roles to columns, and `settings` are reading settings. `user` names the caller in
    messages. The values of any further `roles` go to `individual.columns`. Unless `centred`, the
    members of a group need not move to its centre, so group labels are used only if the table has
    no column of group redshifts.
    """
    refuse_unused(list(settings), SETTINGS, "setting", user)
    extra_tiers = tiers_of(roles)
    refuse_unused([role.lower() for role in choices], (*_ROLES, *extra_tiers), "column role", user)
    reading = reading_settings(**settings)
    table = open_source(source, reading, choices.values())[0]
    columns = Columns.of([table], with_layout(table, choices), extra_tiers)
    galaxies, redshifts = read_sightlines(columns, reading, roles)
    if not galaxies.has_position.any():
        raise InputError(f"{columns.missing('ra', 'position')} {position_hint(columns)}".strip())
    if not redshifts:
        raise InputError(f"{galaxies.source}: no row has both a position and a redshift.")
    labels = group_labels(columns)
    if not centred and columns.for_role("z_group"):
        columns = _without_labels(columns)
    grouped = _at_groups(galaxies, columns, reading)
    galaxies = replace(galaxies, notes=grouped.notes, warnings=grouped.warnings)
    individual = with_redshift_errors(galaxies, columns, redshifts, strict=False)
    return PlacedGalaxies(individual, grouped, redshifts[0], labels)
