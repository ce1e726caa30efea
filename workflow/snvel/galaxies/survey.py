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
from snvel.galaxies import evenness, magnitudes
from snvel.galaxies.cells import SPARSEST, density_profile
from snvel.galaxies.description import Description, describe
from snvel.galaxies.field import GalaxyField, measure_field
from snvel.galaxies.footprint import refuse_holes, shared_footprint, sky_share
from snvel.galaxies.maps import read_map
from snvel.galaxies.published import TWO_MPP_GROUPS, companion
from snvel.galaxies.reader import read_randoms, read_survey_table, read_two_mpp_table
from snvel.galaxies.regions import CHECK_MAP, Depth, Region, SkyMap, mapped_regions, members_of
from snvel.seeds import stream
from snvel.sources import closure, digest

_MAX_Z = 0.2  # the redshift beyond which no distance measures a velocity
_HOLE_SEARCH_Z = 0.05  # holes are sought at least this deep, so that no void passes for one
# A survey with too few galaxies or randoms is refused. Randoms beyond the maximum are not used.
_MIN_GALAXIES, _MIN_RANDOMS, _MAX_RANDOMS = 500, 10_000, 200_000


class GalaxySurvey:
    """Galaxies within a footprint, each at its group's redshift where it has one.

    Parameters
    ----------
    name : str
        The survey's name, for messages.
    ra, dec, z : ndarray, shape (galaxies,)
        The positions in degrees, and the groups' redshifts in the CMB frame.
    described : Description
        The footprint's limits and `z_max`. The files that it names are not read.
    weights : ndarray, optional
        The number of galaxies that each stands for.
    warnings : sequence of str
        The warnings from reading the table.
    randoms : ndarray, shape (randoms, 3), optional
        Unit vectors whose density follows the completeness.
    z_own, group, magnitude : ndarray, optional
        Each galaxy's own redshift, the label of its group, and its apparent magnitude. What is not
        known is NaN, or an empty label. A group may have a single member.
    completeness : callable, optional
        The completeness as a function of (ra, dec).
    depths : sequence of Depth
        The regions' maps and magnitude limits, as in `Depth(lambda ra, dec: dec < 0, 12.5)`.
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
        self.has_maps = bool(completeness or depths)
        directions, inside = unit_vectors(ra, dec), described.contains(ra, dec)
        magnitude = np.full(len(z), np.nan) if magnitude is None else magnitude
        if self.has_maps and randoms is not None:
            raise InputError(
                f"{name}: randoms cannot be combined with the maps of 'completeness' or 'depths', "
                "since both describe the completeness. Leave out the randoms."
            )
        if self.has_maps and inside.any():
            regions, left_out = mapped_regions(
                name, described, directions[inside], magnitude[inside], completeness, depths
            )
            inside[inside] = used = members_of(regions)
            self.regions = [region.take(used) for region in regions]
            self.warnings += tuple(left_out)
        elif randoms is None:
            self.regions = [Region.whole(*described.lattice(), inside.sum())]
        else:
            randoms = randoms[described.contains(*angles(randoms))][:_MAX_RANDOMS]
            if len(randoms) < _MIN_RANDOMS:
                raise InputError(
                    f"{name}: {len(randoms)} randoms lie in its footprint, and at least "
                    f"{_MIN_RANDOMS} are needed to describe it. Give more."
                )
            inside[inside], kept = shared_footprint(directions[inside], randoms)
            self.regions = [Region.whole(randoms[kept], sky_share(randoms[kept]), inside.sum())]
        self.directions, self.z, self.magnitude = directions[inside], z[inside], magnitude[inside]
        self.z_own = self.z if z_own is None else z_own[inside]
        self.group = np.full(len(self.z), "") if group is None else group[inside]
        self.weights = np.ones(len(self.z)) if weights is None else weights[inside]
        if len(self.z) < _MIN_GALAXIES:
            message = (
                f"{name}: the survey is too sparse to help: {len(self.z)} galaxies have a position "
                f"within its footprint and a usable redshift, and {_MIN_GALAXIES} are needed."
            )
            raise InputError(" ".join([message, *self.warnings]))

    @property
    def randoms(self) -> FloatArray:
        """Unit vectors that fill the footprint, in proportion to each region's completeness."""
        return np.vstack([region.thinned_randoms for region in self.regions])

    @property
    def frame_is_assumed(self) -> bool:
        """Whether the redshifts' frame had to be assumed, because the table does not state it."""
        return any("redshift_frame" in warning for warning in self.warnings)

    @property
    def digest(self) -> str:
        """The SHA-256 of all the survey's data that the field depends on."""
        parts = [self.directions, self.z, self.z_own, self.group, self.weights, self.magnitude]
        for region in self.regions:
            extent = np.array([self.z_max or 0, region.sky, region.number, region.sample])
            parts += [extent, region.randoms, region.completeness, region.magnitude_bin]
        return hashlib.sha256(b"".join(array.tobytes() for array in parts)).hexdigest()

    def _depth(self, region: Region, theory: LinearTheory) -> float:
        """Return the redshift at which a region ends or becomes too sparse; 0 if it always is."""
        z = self.z[region.members & (self.z < 1.5 * _MAX_Z)]
        r, density = density_profile(theory.distance(np.append(z, 0)), region.sky)
        dense = np.flatnonzero(density > SPARSEST)
        if not dense.size or len(z) < _MIN_GALAXIES / len(self.regions):
            return 0.0
        grid = np.linspace(0, _MAX_Z, 200)
        return float(min(np.interp(r[dense[-1]], theory.distance(grid), grid), z.max()))

    def unclustered(self, theory: LinearTheory, count: int) -> FloatArray:
        """Return `count` points in Mpc that are selected like the galaxies, but do not cluster.

        They follow each region's completeness and the radial density of its weighted galaxies.
        """
        rng, distances = stream(0, "unclustered"), theory.distance(np.maximum(self.z, 0))
        samples = [
            (region, completeness, region.magnitude_bin == index)
            for region in self.regions
            for index, completeness in enumerate(region.completeness)
        ]
        totals = np.array([self.weights[rows].sum() for *_, rows in samples])
        sample_of = rng.choice(len(samples), count, p=totals / totals.sum())
        points = np.empty((count, 3))
        for index, size in zip(*np.unique(sample_of, return_counts=True), strict=True):
            region, completeness, rows = samples[index]
            r, density = density_profile(distances[rows], region.sky, self.weights[rows], passes=3)
            fine = np.linspace(0, r[-1], 4000)
            cumulative = np.cumsum(fine**2 * np.interp(fine, r, density))
            radii = np.interp(rng.random(size) * cumulative[-1], cumulative, fine)
            directions = rng.choice(region.randoms, size, p=completeness / completeness.sum())
            points[sample_of == index] = radii[:, None] * directions
        return points

    def measure_field(self, theory: LinearTheory) -> GalaxyField:
        """Measure the density field, or refuse a survey that has holes or is uneven."""
        z_ends = np.array([self.z_max or self._depth(region, theory) for region in self.regions])
        if not z_ends.any():
            raise InputError(
                f"{self.name}: the survey is too sparse to help: nowhere below z = {_MAX_Z:g} "
                f"does it have {SPARSEST:g} galaxies per Mpc³. Leave it out, or use 2mrs."
            )
        regions = [region for region, z_end in zip(self.regions, z_ends, strict=True) if z_end]
        z_ends, advice = z_ends[z_ends > 0], CHECK_MAP if self.has_maps else ""
        for region, z_end in zip(regions, z_ends, strict=True):
            near = region.members & (self.z < max(z_end, _HOLE_SEARCH_Z))
            if near.sum() >= _MIN_GALAXIES:
                refuse_holes(self.name, self.directions[near], region.thinned_randoms, advice)
        # Weights may make up for a depth that varies, which the magnitudes would still show.
        if not (self.known_to_be_even or np.ptp(self.weights) or np.isnan(self.magnitude).all()):
            magnitude = np.where(self.z < z_ends.max(), self.magnitude, np.nan)
            step = magnitudes.strongest_depth_step(self.directions, self.z, magnitude, regions)
            magnitudes.refuse_uneven_depth(self.name, step)
        measured = measure_field(
            self.name, self.directions, self.z, self.weights, regions, z_ends, theory
        )
        if not self.known_to_be_even:
            evenness.refuse_uneven(measured, self.randoms, theory, advice)
        return measured

    def field(self, theory: LinearTheory) -> GalaxyField:
        """Return the measured density field, from the user's cache if it is there."""
        tests = [Path(str(module.__file__)).resolve() for module in (evenness, magnitudes)]
        code = digest(closure(tests) | {Path(__file__).resolve()})
        recipe = f"{self.name} {self.digest} {code} {theory.background} {theory.sigma8}".encode()
        return cached_result(
            "galaxies", recipe + theory.power.tobytes(), lambda: self.measure_field(theory)
        )


def _read(name: str, source: Any, described: Description, groups: Path | None) -> GalaxySurvey:
    """Read all the files of a survey. `groups` is the table of groups of 2M++, and else None."""
    maps = [read_map(entry) for entry in described.maps]
    functions = [function for function, _ in maps]
    completeness = functions.pop(0) if described.completeness else None
    limits = [entry.magnitude_limit for entry in described.depths]
    if groups:
        table = read_two_mpp_table(Path(source), groups)
    else:
        table = read_survey_table(source, described)
    return GalaxySurvey(
        name,
        table.ra,
        table.dec,
        table.z,
        described,
        table.weights,
        [*table.warnings, *(warning for _, warnings in maps for warning in warnings)],
        read_randoms(described.randoms, described) if described.randoms else None,
        table.z_own,
        table.group,
        table.magnitude,
        completeness,
        list(map(Depth, functions, limits)),
    )


def _read_published(name: str, title: str, described: Description) -> GalaxySurvey:
    """Read 2MRS or 2M++, whose files have been checked, through the user's cache."""
    groups = companion(TWO_MPP_GROUPS, Path(described.path)) if title == "2M++" else None
    files = [entry.map for entry in described.maps] + [described.randoms or ""]
    contents = [Path(file).read_bytes() for file in files if Path(file).is_file()]
    code = digest(closure([Path(__file__).resolve()]))
    recipe = b"".join([f"{name} {title} {described!r} {code}".encode(), *contents])
    attributes = cached_result(
        "surveys", recipe, lambda: vars(_read(name, described.path, described, groups))
    )
    survey = GalaxySurvey.__new__(GalaxySurvey)
    vars(survey).update(attributes, known_as=title)
    return survey


def read_galaxy_survey(survey: Any, redshift_frame: str | None = None) -> GalaxySurvey:
    """Read a galaxy survey.

    Parameters
    ----------
    survey : str, path, DataFrame or GalaxySurvey
        "2mrs" or "2mpp", a table, or a YAML file that describes one. A copy of the table of 2MRS or
        2M++ is recognised under any name.
    redshift_frame : str, optional
        The frame of the table's redshifts, which replaces that of its description.

    Returns
    -------
    GalaxySurvey
    """
    if isinstance(survey, GalaxySurvey):
        return survey
    name, title, described = "the galaxy survey", "", Description()
    if isinstance(survey, str | os.PathLike):
        name, title, described = describe(os.fspath(survey))
        survey = described.path
    if redshift_frame:
        described = described.model_copy(update={"redshift_frame": redshift_frame})
    if title:
        return _read_published(name, title, described)
    return _read(name, survey, described, None)
