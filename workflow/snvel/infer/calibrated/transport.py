"""A change of variables under which the velocities are almost independent unit normals.

Write v = fσ8 L a + n, with a ~ N(0, 1) and n ~ N(0, D). Were the moduli linear in v, a given the
shared parameters, and n given a, would be Gaussian. The map takes white numbers (ξ, ε) to those
Gaussians. It is centred for the modes that the data measure and non-centred for the rest, so fσ8
and σ_nl have no funnel. The density below is the exact one times the map's Jacobian: a poor map
would slow the chain, and could not bias it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from snvel.arrays import FloatArray
from snvel.cosmology.distances import true_redshift
from snvel.infer.calibrated.posterior import CalibratedPosterior


class Frame(NamedTuple):
    """The map at one value of the shared parameters."""

    shared: FloatArray
    implied: FloatArray  # the velocities that the linearised moduli give
    scatter: FloatArray  # √D
    share: FloatArray  # of each mode of n, how much the data fix
    rest: FloatArray  # √(1 − share)
    mean: FloatArray  # of a
    width: FloatArray
    log_jacobian: float  # with the normalisation of n's prior


class Point(NamedTuple):
    white: FloatArray  # ξ, then ε
    v: FloatArray
    log_density: float
    a: FloatArray
    m: FloatArray  # n/√D, by mode
    force: FloatArray  # the likelihood's gradient by v


def _times(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    return (matrix @ vector.astype(np.float32)).astype(float)


class Transport:
    """Built about reference values of the shared parameters and of the velocities."""

    def __init__(self, posterior: CalibratedPosterior, shared: FloatArray, v: FloatArray) -> None:
        self.posterior, self._shared, self._v = posterior, shared, v
        self._z = true_redshift(posterior.data.z, v)
        self._slopes = posterior.residuals(shared, self._z)[1]
        noise, scatter = posterior.data.noise, posterior.scatter(shared)
        self._weights = self._slopes**2 * noise.precision_diagonal  # 1/(km/s)²
        self._basis: FloatArray | None = None  # of the modes of n; None where they are the hosts
        if noise.dense:
            scale = self._slopes * np.sqrt(scatter)
            self._signal, basis = eigh(noise.precision * scale * scale[:, None], driver="evd")
            self._basis = basis.astype(np.float32)
            say = (self._weights * scatter / (1 + self._weights * scatter)) ** 2
            self._gauge = say / say.sum() / scatter  # averages D/D_reference over the hosts
        self._diagonalise(scatter)

    def _diagonalise(self, scatter: FloatArray) -> None:
        """Rotate L so that the data's information on a, LᵀΩL with Ω = (noise + D)⁻¹, is diagonal."""
        factor, share = self.posterior.prior.factor, self._share(scatter)
        root = np.sqrt(scatter).astype(np.float32)[:, None]
        weighted = self._weigh(factor / root, share.astype(np.float32)[:, None]) / root
        information, rotation = eigh((factor.T @ weighted).astype(float), driver="evd")
        self._information = np.maximum(information, 1e-7 * information.max(initial=0))
        self._factor = factor @ rotation.astype(np.float32)
        weighted = weighted @ rotation.astype(np.float32)
        # How each mode's noise variance, 1/information, grows with fσ8² and with σ_nl².
        loads = np.stack([self.posterior.prior.remainder, np.ones(len(scatter))]).astype(np.float32)
        self._growth = loads @ weighted**2 / self._information**2
        # The mean of fσ8 a at the reference; `frame` corrects it to first order.
        signal = self._shared[2] ** 2
        self._flow = signal * _times(weighted.T, self._implied(self._shared))
        self._flow /= 1 + signal * self._information
        self._flow_v = _times(self._factor, self._flow)
        self.size = sum(factor.shape)

    def _to_modes(self, vector: FloatArray) -> FloatArray:
        return vector if self._basis is None else _times(self._basis.T, vector)

    def _to_hosts(self, vector: FloatArray) -> FloatArray:
        return vector if self._basis is None else _times(self._basis, vector)

    def _weigh(self, columns: FloatArray, share: FloatArray) -> FloatArray:
        if self._basis is None:
            return share * columns
        return self._basis @ (share * (self._basis.T @ columns))

    def _share(self, scatter: FloatArray) -> FloatArray:
        if self._basis is None:
            signal = self._weights * scatter
        else:
            signal = np.maximum(self._signal, 0) * (self._gauge @ scatter)
        return signal / (1 + signal)

    def _implied(self, shared: FloatArray) -> FloatArray:
        return self._v - self.posterior.residuals(shared, self._z)[0] / self._slopes

    def frame(self, shared: FloatArray) -> Frame:
        scatter = self.posterior.scatter(shared)
        implied, share, root = self._implied(shared), self._share(scatter), np.sqrt(scatter)
        change = (shared[2:] ** 2 - self._shared[2:] ** 2) @ self._growth
        information = 1 / np.maximum(1 / self._information + change, 1e-3 / self._information)
        weighted = self._to_hosts(share * self._to_modes((implied - self._flow_v) / root)) / root
        pull = _times(self._factor.T, weighted) + information * self._flow
        variance = 1 / (1 + shared[2] ** 2 * information)
        log_jacobian = 0.5 * (np.log(variance).sum() + np.log1p(-share).sum())
        mean = shared[2] * pull * variance
        return Frame(shared, implied, root, share, np.sqrt(1 - share), mean, np.sqrt(variance), log_jacobian)

    def point(self, frame: Frame, white: FloatArray) -> Point:
        modes = len(frame.mean)
        a = frame.mean + frame.width * white[:modes]
        coherent = frame.shared[2] * _times(self._factor, a)
        m = frame.share * self._to_modes((frame.implied - coherent) / frame.scatter)
        m += frame.rest * white[modes:]
        v = coherent + frame.scatter * self._to_hosts(m)
        likelihood, force = self.posterior.log_likelihood(frame.shared, v)
        return Point(white, v, likelihood - (a @ a + m @ m) / 2 + frame.log_jacobian, a, m, force)

    def gradient(self, frame: Frame, point: Point) -> FloatArray:
        """Of the log density, by the white numbers."""
        by_m = self._to_modes(frame.scatter * point.force) - point.m
        by_coherent = point.force - self._to_hosts(frame.share * by_m) / frame.scatter
        by_a = frame.shared[2] * _times(self._factor.T, by_coherent) - point.a
        return np.concatenate([frame.width * by_a, frame.rest * by_m])
