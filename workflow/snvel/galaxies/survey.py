"""A galaxy survey: its galaxies within its footprint, and their density field."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from snvel.archives import cached_result
from snvel.arrays import FloatArray, TextArray
from snvel.cosmology.sky import angles, unit_vectors
from snvel.cosmology.spectrum import LinearTheory
from snvel.errors import InputError
from snvel.galaxies import evenness
from snvel.galaxies.cells import SPARSEST, density_profile
from snvel.galaxies.description import TWO_MRS, Description, describe
from snvel.galaxies.field import GalaxyField, measure_field
from snvel.galaxies.footprint import refuse_holes, shared_footprint, sky_share
from snvel.galaxies.reader import read_randoms, read_survey_table
from snvel.galaxies.regions import Depth, SkyMap
from snvel.seeds import stream
from snvel.sources import closure, digest

_MAX_Z = 0.2  # the redshift beyond which no distance measures a velocity
_HOLE_SEARCH_Z = 0.05  # holes are sought at least this deep, so that no void passes for one
# A survey with too few galaxies or randoms is refused. Randoms beyond the maximum are not used.
_MIN_GALAXIES, _MIN_RANDOMS, _MAX_RANDOMS = 500, 10_000, 200_000


class GalaxySurvey:
    """Galaxies within a footprint, each at its group's redshift where it has one.

    `randoms` are unit vectors whose density follows the completeness, and a galaxy's weight is the
    number of galaxies that it stands for. `warnings` are those of reading the table. `z_own` is each
    galaxy's individual redshift, and `group` is the label of its group, or empty if it has none.

    `completeness` is a function of (ra, dec) in degrees. Each of `depths` has such a function and
    a limit on the apparent `magnitude`, as in `Depth(lambda ra, dec: 1.0 * (dec < 0), 12.5)`.
    """

    known_as = ""  # the name of the published survey that this is, whatever its file is called
    known_to_be_even = False  # True for a simulation, which skips the test of evenness

    def __init__(
        self,
        name: str,
        ra: FloatArray,
        dec: FloatArray,
        z: FloatArray,
        described: Description,
        weights: FloatArray | None = None,
        warnings: Sequence[str] = (),
        randoms: FloatArray | None = None,
        z_own: FloatArray | None = None,
        group: TextArray | None = None,
        magnitude: FloatArray | None = None,
        completeness: SkyMap | None = None,
        depths: Sequence[Depth] = (),
    ) -> None:
        self.name, self.warnings, self.z_max = name, tuple(warnings), described.z_max
        directions, inside = unit_vectors(ra, dec), described.contains(ra, dec)
        if randoms is None:
            self.randoms, self.sky = described.lattice()
        else:
            randoms = randoms[described.contains(*angles(randoms))][:_MAX_RANDOMS]
            if len(randoms) < _MIN_RANDOMS:
                raise InputError(
                    f"{name}: {len(randoms)} randoms lie in its footprint, and at least "
                    f"{_MIN_RANDOMS} are needed to describe it. Give more."
                )
            inside[inside], kept = shared_footprint(directions[inside], randoms)
            self.randoms, self.sky = randoms[kept], sky_share(randoms[kept])
        self.directions, self.z = directions[inside], z[inside]
        self.z_own = self.z if z_own is None else z_own[inside]
        self.group = np.full(len(self.z), "") if group is None else group[inside]
        self.magnitude = np.full(len(self.z), np.nan) if magnitude is None else magnitude[inside]
        self.completeness, self.depths = completeness, depths
        self.weights = np.ones(len(self.z)) if weights is None else weights[inside]
        if len(self.z) < _MIN_GALAXIES:
            message = (
                f"{name}: the survey is too sparse to help: {len(self.z)} galaxies have a position "
                f"within its footprint and a usable redshift, and {_MIN_GALAXIES} are needed."
            )
            raise InputError(" ".join([message, *warnings]))

    @property
    def frame_is_assumed(self) -> bool:
        """Whether the redshifts' frame had to be assumed, because the table does not state it."""
        return any("redshift_frame" in warning for warning in self.warnings)

    @property
    def digest(self) -> str:
        """The SHA-256 of all the survey's data that the field depends on."""
        extent = np.array([self.z_max or 0, self.sky])
        parts = (
            self.directions,
            self.z,
            self.z_own,
            self.group,
            self.weights,
            self.randoms,
            extent,
        )
        return hashlib.sha256(b"".join(array.tobytes() for array in parts)).hexdigest()

    def _depth(self, theory: LinearTheory) -> float:
        """Return the redshift at which the survey ends, or becomes too sparse to help."""
        z = self.z[self.z < 1.5 * _MAX_Z]
        r, density = density_profile(theory.distance(np.append(z, 0)), self.sky)
        if not (dense := np.flatnonzero(density > SPARSEST)).size or len(z) < _MIN_GALAXIES:
            raise InputError(
                f"{self.name}: the survey is too sparse to help: nowhere below z = {_MAX_Z:g} "
                f"does it have {SPARSEST:g} galaxies per Mpc³. Leave it out, or use 2mrs."
            )
        grid = np.linspace(0, _MAX_Z, 200)
        return float(min(np.interp(r[dense[-1]], theory.distance(grid), grid), z.max()))

    def unclustered(self, theory: LinearTheory, count: int) -> FloatArray:
        """Return `count` points in Mpc that are selected like the galaxies, but do not cluster."""
        rng = stream(0, "unclustered")
        r, density = density_profile(theory.distance(np.maximum(self.z, 0)), self.sky)
        fine = np.linspace(0, r[-1], 4000)
        cumulative = np.cumsum(fine**2 * np.interp(fine, r, density))
        radii = np.interp(rng.random(count) * cumulative[-1], cumulative, fine)
        return radii[:, None] * self.randoms[rng.integers(len(self.randoms), size=count)]

    def measure_field(self, theory: LinearTheory) -> GalaxyField:
        """Measure the density field, or refuse a survey that has holes or is uneven."""
        z_max = self.z_max or self._depth(theory)
        if (near := self.z < max(z_max, _HOLE_SEARCH_Z)).sum() >= _MIN_GALAXIES:
            refuse_holes(self.name, self.directions[near], self.randoms)
        measured = measure_field(
            self.name, self.directions, self.z, self.weights, self.randoms, self.sky, z_max, theory
        )
        if not self.known_to_be_even:
            evenness.refuse_uneven(measured, self.randoms, theory)
        return measured

    def field(self, theory: LinearTheory) -> GalaxyField:
        """Return the measured density field, from the user's cache if it is there."""
        code = digest(closure([Path(evenness.__file__).resolve()]) | {Path(__file__).resolve()})
        recipe = f"{self.name} {self.digest} {code} {theory.background} {theory.sigma8}".encode()
        return cached_result(
            "galaxies", recipe + theory.power.tobytes(), lambda: self.measure_field(theory)
        )


def read_galaxy_survey(survey: Any, redshift_frame: str | None = None) -> GalaxySurvey:
    """Read a survey from its name, its table, its YAML file or a DataFrame.

    A `redshift_frame` replaces that of its description.
    """
    if isinstance(survey, GalaxySurvey):
        return survey
    name, described = "the galaxy survey", Description()
    if isinstance(survey, str | os.PathLike):
        name, described = describe(os.fspath(survey))
        survey = described.path
    if redshift_frame:
        described = described.model_copy(update={"redshift_frame": redshift_frame})
    table = read_survey_table(survey, described)
    randoms = read_randoms(described.randoms, described) if described.randoms else None
    opened = GalaxySurvey(
        name,
        table.ra,
        table.dec,
        table.z,
        described,
        table.columns["weight"],
        table.warnings,
        randoms,
        table.columns["z_own"],
        table.host,
    )
    if TWO_MRS.hash == f"sha256:{table.digests.table}":
        opened.known_as = "2MRS"
    return opened
