"""The sound horizons and the redshift of last scattering, tabulated with CLASS.

They depend on ω_b and ω_bc alone, and their logarithms are all but quadratic in those of the two.
"""

from functools import cache
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology import radiation
from snvel.cosmology.background import Background
from snvel.files import read_arrays, remembered, write_arrays
from snvel.locations import cache_file

_MIDDLE, _STEPS = np.array([0.0223, 0.142]), (-0.1, 0, 0.1)  # of ω_b and ω_bc, in the logarithm


class Horizons(NamedTuple):
    r_d: float  # Mpc, at the end of the baryons' drag
    r_star: float  # and at last scattering
    z_star: float


def class_parameters(omega_b: float, omega_bc: float) -> dict[str, Any]:
    """Without reionisation, whose optical depth CLASS would count in z*, and Planck does not."""
    return {
        "omega_b": omega_b,
        "omega_cdm": omega_bc - omega_b,
        "T_cmb": radiation.T_CMB,
        "N_ur": radiation.MASSLESS,
        "N_ncdm": 1,
        "m_ncdm": radiation.NEUTRINO_MASS,
        "reio_parametrization": "reio_none",
    }


def _from_class(omega_b: float, omega_bc: float) -> list[float]:
    import classy

    solver, names = classy.Class(), ["rs_d", "rs_star", "z_star"]
    solver.set(class_parameters(omega_b, omega_bc) | {"h": 0.675})
    try:
        solver.compute(["thermodynamics"])
        return [*map(solver.get_current_derived_parameters(names).get, names)]
    finally:
        solver.struct_cleanup()


def _terms(x: float, y: float) -> list[float]:
    return [1, x, y, x * x, x * y, y * y]


def _tabulated() -> FloatArray:
    grid = list(product(_STEPS, _STEPS))
    values = np.log([_from_class(*_MIDDLE * np.exp(point)) for point in grid])
    return np.linalg.lstsq([_terms(*point) for point in grid], values)[0]


@cache
def _coefficients() -> FloatArray:
    code = Path(__file__).read_bytes() + Path(radiation.__file__).read_bytes()
    return remembered(
        cache_file("class", version("classy").encode() + code),
        _tabulated,
        lambda made, path: write_arrays(path, {"coefficients": made}),
        lambda path: read_arrays(path)["coefficients"],
    )


class SoundHorizon:
    """It holds its table, so that no chain calls CLASS."""

    def __init__(self) -> None:
        self.coefficients = _coefficients()

    def __call__(self, omega_b: float, omega_bc: float) -> Horizons:
        terms = _terms(*np.log(np.array([omega_b, omega_bc]) / _MIDDLE))
        return Horizons(*np.exp(terms @ self.coefficients).tolist())

    def seen_in(self, background: Background, omega_b: float) -> dict[str, float]:
        """r_d, and what the CMB measures. The background must have its radiation."""
        matter = background.omega_m * (background.h0 / 100) ** 2 - radiation.neutrino_today()
        r_d, r_star, z_star = self(omega_b, matter := max(matter, 0.03))
        angle = r_star / float(background.comoving_distance(z_star))
        return {"r_d": r_d, "omega_bc_h2": matter, "theta_star": angle}
