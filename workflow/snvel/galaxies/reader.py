"""Reading a galaxy survey's table and its randoms.

Randoms are directions that fill the survey's footprint, in proportion to its completeness.
"""

import re
from dataclasses import replace

import numpy as np

from snvel.arrays import BoolArray, FloatArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.reader import Source, open_source
from snvel.catalogs.reading.advice import advising_yaml, with_yaml_advice
from snvel.catalogs.reading.columns import Columns
from snvel.catalogs.reading.positions import position_hint, read_positions
from snvel.catalogs.reading.roles import Role
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import unit_vectors
from snvel.errors import InputError
from snvel.galaxies.description import Description
from snvel.galaxies.places import (
    POSITION_ROLES,
    PlacedGalaxies,
    read_placed_galaxies,
    refuse_unused,
)
from snvel.settings import reading_settings

_WEIGHT = Role("weight", "a weight, which is not negative", ("weights", "wt"), (0, np.inf))
_MAX_REDSHIFT_ERR = 500.0  # km/s; a larger error of a redshift blurs it over much of a cell
# This matches the title of a column that says how each redshift was measured.
_TECHNIQUE = re.compile(r"(z|redshift)(tech|type|flag|source|src|method|origin|kind).*")


def _weights(values: dict[str, FloatArray], used: BoolArray, source: str) -> FloatArray:
    """Return each row's weight, which is 1 in a table without weights."""
    weights = values.get("weight", np.ones(len(used)))
    if lacking := np.isnan(weights[used]).sum():
        raise InputError(
            f"{source}: {lacking} rows have no weight. Fill those cells, or remove the column."
        )
    return weights


def _poor_redshifts(galaxies: PlacedGalaxies) -> BoolArray:
    """Find the redshifts that have large errors, or that the table calls photometric."""
    redshifts = galaxies.redshift_column
    assert redshifts
    photometric = np.full(len(galaxies.individual), "phot" in redshifts.key)
    for column in redshifts.table.columns:
        if _TECHNIQUE.fullmatch(column.key):
            photometric |= np.char.startswith(np.char.lower(column.text()), "phot")
    return (SPEED_OF_LIGHT * galaxies.z_err > _MAX_REDSHIFT_ERR) | (
        photometric & ~galaxies.has_group
    )


@advising_yaml("randoms_columns")
def read_randoms(path: str, described: Description) -> FloatArray:
    """Return the randoms' directions in a random order, thinned to follow any weights.

    Randoms whose titles give no positions are taken to have them in the galaxies' columns.
    """
    choices, reading = described.randoms_columns, reading_settings(**described.reading)
    roles = (*POSITION_ROLES, "weight")
    refuse_unused([role.lower() for role in choices], roles, "column role", "a table of randoms")
    table = open_source(path, reading, choices.values())[0]
    shared = {role: title for role, title in described.columns.items() if role in POSITION_ROLES}
    for chosen in (choices, shared | choices):
        columns = Columns.of([table], chosen, _WEIGHT.tiers)
        positions = read_positions(columns, np.zeros(len(table)), reading.angles)
        if (known := np.isfinite(positions.ra)).any():
            break
    else:
        advice = position_hint(columns) or (
            "Title them ra and dec, or give their titles or numbers, as in --columns ra=1,dec=2."
        )
        raise InputError(f"{path}: no columns hold the randoms' positions. {advice}")
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.flatnonzero(known))
    weights = _weights(_WEIGHT.read(columns), known, path)[rows]
    rows = rows[rng.random(len(rows)) * weights.max() < weights]
    return unit_vectors(positions.ra[rows], positions.dec[rows])


@advising_yaml()
def read_survey_table(source: Source, described: Description) -> HubbleDiagram:
    """Read the galaxies that have a position, a usable redshift and a positive weight.

    A galaxy has its group's redshift, if it has a group, and `host` is that group's label. The
    `columns` are its "weight" and its individual redshift, "z_own".
    """
    galaxies = read_placed_galaxies(
        source, described.columns, described.reading, "a galaxy survey", [_WEIGHT], centred=False
    )
    individual, z = galaxies.individual, galaxies.grouped.z
    known = individual.has_position & np.isfinite(z)
    poor = known & _poor_redshifts(galaxies)
    warnings = list(map(with_yaml_advice, individual.warnings))
    if poor.any():
        warnings.append(
            f"{poor.sum()} of {known.sum()} redshifts are photometric or have errors above "
            f"{_MAX_REDSHIFT_ERR:g} km/s, which is too poor to place a galaxy. They are left out."
        )
    used = known & ~poor
    weights = _weights(individual.columns, used, individual.source)
    used &= weights > 0
    warnings = [f"In the galaxy survey {individual.source}: {warning}" for warning in warnings]
    columns = {"weight": weights, "z_own": np.where(np.isnan(individual.z), z, individual.z)}
    labels = np.where(galaxies.has_group, galaxies.labels, "")
    table = replace(individual, z=z, host=labels, columns=columns, warnings=tuple(warnings))
    return table.take(used)
