"""The individual galaxies of a survey, as a saved fit keeps them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snvel.arrays import FloatArray, IntArray, TextArray
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import unit_vectors
from snvel.cosmology.spectrum import LinearTheory
from snvel.galaxies.survey import GalaxySurvey

_RANDOMS = 100_000
# The right ascension, declination and CMB-frame cz of well-known clusters, whose names replace
# their numbers in a survey of the real sky.
_CLUSTERS = {
    "Virgo": (187.7, 12.4, 1450),
    "Fornax": (54.6, -35.5, 1330),
    "Antlia": (157.5, -35.3, 3120),
    "Centaurus": (192.2, -41.3, 3700),
    "Hydra": (159.2, -27.5, 4100),
    "Norma": (243.6, -60.9, 4950),
    "Perseus": (49.9, 41.5, 5200),
    "Leo": (176.2, 19.8, 6800),
    "Coma": (194.9, 28.0, 7200),
}
_CLUSTER_ANGLE, _CLUSTER_VELOCITY = 1.0, 1000.0  # degrees and km/s, within which one is sought


@dataclass(frozen=True, eq=False)
class Members:
    """A survey's galaxies and their groups, with unclustered points that are selected alike.

    A field's name begins with what it runs over, which is its dimension in chains.nc.
    """

    galaxy_direction: FloatArray  # equatorial unit vectors, with shape (galaxy, 3)
    galaxy_z: FloatArray  # its group's redshift in the CMB frame, or else its own
    galaxy_z_own: FloatArray  # NaN if the galaxy's own redshift was not measured
    galaxy_weight: FloatArray
    galaxy_group: IntArray  # an index into `group_names`, or −1
    random_position: FloatArray  # Mpc, with shape (point, 3)
    byte_names: np.ndarray  # the groups' names, as JSON in UTF-8

    @classmethod
    def of(cls, survey: GalaxySurvey, theory: LinearTheory) -> "Members":
        """Collect the galaxies of a survey. A label that only one galaxy has is no group."""
        labels, label, counts = np.unique(survey.group, return_inverse=True, return_counts=True)
        is_group = (labels != "") & (counts > 1)
        group = np.where(is_group, np.cumsum(is_group) - 1, -1)[label]
        names = labels[is_group].tolist()
        for name, (ra, dec, cz) in _CLUSTERS.items() if survey.known_as else ():
            near = survey.directions @ unit_vectors(ra, dec) > np.cos(np.radians(_CLUSTER_ANGLE))
            near &= (np.abs(SPEED_OF_LIGHT * survey.z - cz) < _CLUSTER_VELOCITY) & (group >= 0)
            if near.any():
                names[np.bincount(group[near]).argmax()] = name
        return cls(
            galaxy_direction=survey.directions.astype(np.float32),
            galaxy_z=survey.z.astype(np.float32),
            galaxy_z_own=survey.z_own.astype(np.float32),
            galaxy_weight=survey.weights.astype(np.float32),
            galaxy_group=group.astype(np.int32),
            random_position=survey.unclustered(theory, _RANDOMS).astype(np.float32),
            byte_names=np.frombuffer(json.dumps(names).encode(), np.uint8),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Members | None":
        """Take the fields from a saved fit's arrays. A fit without them has no groups."""
        names = cls.__dataclass_fields__
        return cls(**{name: arrays[name] for name in names}) if "galaxy_z" in arrays else None

    def arrays(self) -> dict[str, Any]:
        """Return the fields by name, as a saved fit keeps them."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def group_names(self) -> TextArray:
        """The name of each group, followed by an empty one that the index −1 selects."""
        return np.array([*json.loads(self.byte_names.tobytes()), ""])
