"""Reading a galaxy survey's table and its randoms.

Randoms are directions that fill the survey's footprint, in proportion to its completeness.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from snvel.arrays import BoolArray, FloatArray, TextArray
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
from snvel.galaxies.published import read_two_mpp
from snvel.settings import reading_settings

_WEIGHT = Role("weight", "a weight, which is not negative", ("weights", "wt"), (0, np.inf))
_MAGNITUDE = Role(
    "magnitude",
    "an apparent magnitude",
    ("apparent_magnitude", "app_mag", "m_app", "mag", "Ks", "Ksmag", "Kmag", "mag_K", "K2M++", "K"),
)
# A heliocentric group redshift differs among the members by less than this in the CMB frame.
_SAME_REDSHIFT = 100 / SPEED_OF_LIGHT
_LINKING_LENGTH = 4.0  # Mpc on the sky, between galaxies that have the same group redshift
_MAX_REDSHIFT_ERR = 500.0  # km/s; a larger error of a redshift blurs it over much of a cell
# This matches the title of a column that says how each redshift was measured.
_TECHNIQUE = re.compile(r"(z|redshift)(tech|type|flag|source|src|method|origin|kind).*")


class SurveyTable(NamedTuple):
    """The usable galaxies of a survey's table. Redshifts are in the CMB frame."""

    ra: FloatArray
    dec: FloatArray
    z: FloatArray  # the group's, for a galaxy that has one
    z_own: FloatArray  # NaN for a galaxy whose own redshift was not measured
    group: TextArray  # the group's label; empty for none
    magnitude: FloatArray  # apparent; NaN if it is not known
    weights: FloatArray
    warnings: tuple[str, ...] = ()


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


def _derived_labels(galaxies: PlacedGalaxies, described: Description) -> TextArray:
    """Number the groups of a table without labels: neighbours that have the same group redshift."""
    assert galaxies.redshift_column
    individual, labels = galaxies.individual, np.full(len(galaxies.individual), "", "U12")
    choices = {role: title for role, title in described.columns.items() if role == "z_group"}
    columns = Columns.of([galaxies.redshift_column.table], choices).for_role("z_group")
    if not (columns and galaxies.has_group.any()):
        return labels
    codes = pd.factorize(columns[0].numbers())[0]
    rows = np.flatnonzero((codes >= 0) & individual.has_position & np.isfinite(galaxies.grouped.z))
    distance = SPEED_OF_LIGHT / 70 * np.maximum(galaxies.grouped.z[rows], 0.003)
    places = unit_vectors(individual.ra[rows], individual.dec[rows]) * distance[:, None]
    # A fourth coordinate keeps galaxies with different group redshifts apart.
    tree = KDTree(np.column_stack([places, 2 * _LINKING_LENGTH * codes[rows]]))
    pairs = tree.query_pairs(_LINKING_LENGTH, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(rows), len(rows)))
    group = connected_components(links, directed=False)[1]
    # A lone galaxy may repeat its own redshift as its group's.
    real = np.bincount(group, galaxies.has_group[rows])[group] > 0
    labels[rows[real]] = 1 + pd.factorize(group[real])[0]
    return labels


def _groups(galaxies: PlacedGalaxies, described: Description) -> tuple[TextArray, FloatArray]:
    """Return the label of each galaxy's group, and the redshift that the group's members share.

    The table's labels are used if their members share a redshift. Otherwise they label samples.
    """
    z = galaxies.grouped.z

    def shared_redshift(labels: TextArray) -> tuple[FloatArray, BoolArray]:
        median = pd.Series(z).groupby(labels).transform("median").to_numpy()
        return median, (labels != "") & (np.abs(z - median) < _SAME_REDSHIFT)

    labels = galaxies.labels
    assert labels is not None
    median, agrees = shared_redshift(labels)
    if agrees.sum() <= 0.9 * np.sum((labels != "") & np.isfinite(z)):
        median, agrees = shared_redshift(labels := _derived_labels(galaxies, described))
    return np.where(agrees | galaxies.has_group, labels, ""), np.where(agrees, median, z)


@advising_yaml()
def read_survey_table(source: Source, described: Description) -> SurveyTable:
    """Read the galaxies that have a position, a usable redshift and a positive weight."""
    roles = [_WEIGHT, _MAGNITUDE]
    galaxies = read_placed_galaxies(
        source, described.columns, described.reading, "a galaxy survey", roles, centred=False
    )
    individual, (labels, z) = galaxies.individual, _groups(galaxies, described)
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
    magnitude = individual.columns.get("magnitude", np.full(len(z), np.nan))
    if np.sum(magnitude < 0) > np.sum(magnitude > 0):
        magnitude = np.full(len(z), np.nan)
        warnings.append("its magnitudes are negative, so they are not apparent, and are not used.")
    columns = (individual.ra, individual.dec, z, individual.z, labels, magnitude, weights)
    table = SurveyTable._make([*(column[used] for column in columns), ()])
    return table._replace(
        warnings=tuple(f"In the galaxy survey {individual.source}: {text}" for text in warnings)
    )


def read_two_mpp_table(path: Path, groups_path: Path) -> SurveyTable:
    """Read the real galaxies of 2M++, but for those with neither a group nor a good redshift."""
    table = read_two_mpp(path, groups_path)
    table = table[(table["cz_err"] <= _MAX_REDSHIFT_ERR) | (table["group"] != "")]
    ra, dec, z, z_own, magnitude = (
        table[title].to_numpy(float) for title in ("ra", "dec", "z", "z_own", "magnitude")
    )
    return SurveyTable(ra, dec, z, z_own, table["group"].to_numpy(str), magnitude, np.ones(len(z)))
