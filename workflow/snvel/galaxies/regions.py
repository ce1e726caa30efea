"""The regions of a survey: disjoint parts of the sky, each with one magnitude limit."""

from collections.abc import Callable
from typing import NamedTuple

from snvel.arrays import FloatArray

# A function that returns the completeness, from 0 to 1, at equatorial (ra, dec) in degrees.
SkyMap = Callable[[FloatArray, FloatArray], FloatArray]


class Depth(NamedTuple):
    """The completeness of a survey down to one apparent magnitude. It is 0 outside the region."""

    completeness: SkyMap
    magnitude_limit: float
