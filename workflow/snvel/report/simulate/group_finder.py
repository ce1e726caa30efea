"""The groups that a simulated survey lists: the true ones, with a real group finder's mistakes."""

import numpy as np
from scipy.spatial import KDTree

from snvel.arrays import FloatArray, IntArray, TextArray
from snvel.simulate.groups import group_means

_MISSED = 0.05  # the chance that a member is left out of its group
# A lone galaxy is taken for a member within this many r.m.s. radii of a group on the sky, and this
# many dispersions of its redshift.
_RADII, _DISPERSIONS = 2.0, 2.0


def _with_interlopers(directions: FloatArray, z: FloatArray, group: IntArray) -> IntArray:
    """Move each lone galaxy into any group in front of which or behind which it is seen."""
    richness, places = np.bincount(group), np.column_stack([directions, z])
    centres = group_means(places, group)
    variances = group_means((places - centres[group]) ** 2, group)
    radius, dispersion = np.sqrt(variances[:, :3].sum(axis=1)), np.sqrt(variances[:, 3])
    lone, groups = np.flatnonzero(richness[group] == 1), np.flatnonzero(richness > 1)
    groups = groups[np.argsort(richness[groups], kind="stable")]  # The richest group wins.
    covered = KDTree(directions[lone]).query_ball_point(
        centres[groups, :3], _RADII * radius[groups]
    )
    listed = group.copy()
    for number, rows in zip(groups, covered, strict=True):
        near = np.abs(z[lone[rows]] - centres[number, 3]) < _DISPERSIONS * dispersion[number]
        listed[lone[rows][near]] = number
    return listed


def listed_groups(
    directions: FloatArray, z: FloatArray, true_group: IntArray, rng: np.random.Generator
) -> tuple[TextArray, FloatArray]:
    """Return the label of each galaxy's listed group, and the mean redshift of its listed members.

    A galaxy with no listed companion has an empty label and its own redshift. A label is the number
    of the true group. `directions` are unit vectors, with shape (galaxy, 3).
    """
    numbers, group = np.unique(true_group, return_inverse=True)
    label = numbers[_with_interlopers(directions, z, group)]
    missed = (label == true_group) & (rng.random(len(z)) < _MISSED)
    label[missed] = -1 - np.arange(missed.sum())
    _, group, richness = np.unique(label, return_inverse=True, return_counts=True)
    return np.where(richness[group] > 1, label.astype(str), ""), group_means(z[:, None], group)[
        group, 0
    ]
