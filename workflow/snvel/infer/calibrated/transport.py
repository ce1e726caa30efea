"""A change of variables under which the velocities are almost independent unit normals.

Write v = fσ8 L a + n, with a ~ N(0, 1) and n ~ N(0, D). Were the moduli linear in v, a given the
shared parameters, and n given a, would be Gaussian. The map takes white numbers (ξ, ε) to those
Gaussians. It is centred for the modes that the data measure and non-centred for the rest, so fσ8
and σ_nl have no funnel. The density below is the exact one times the map's Jacobian: a poor map
would slow the chain, and could not bias it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, lapack

from snvel.arrays import FloatArray
from snvel.cosmology.distances import true_redshift
from snvel.infer.calibrated.posterior import CalibratedPosterior
from snvel.infer.calibrated.scatter import DenseScatter, IndependentScatter, Weights, times

_BLOCK = 96  # the best-measured modes of a, whose coupling is followed as σ_nl moves
_FOLLOWED = 256  # modes of Ω that are followed one by one in that block; the rest scale together


class Frame(NamedTuple):
    """The map at one value of the shared parameters."""

    shared: FloatArray
    implied: FloatArray  # the velocities that the linearised moduli give
    weights: Weights
    mean: FloatArray  # of a
    block: FloatArray  # a square root of the covariance of its first modes
    width: FloatArray  # of the others
    log_jacobian: float  # with the normalisation of n's prior


class Point(NamedTuple):
    white: FloatArray  # ξ, then ε
    v: FloatArray
    log_density: float
    a: FloatArray
    n: FloatArray
    force: FloatArray  # the likelihood's gradient by v


def _scaled(block: FloatArray, diagonal: FloatArray, vector: FloatArray) -> FloatArray:
    """A vector times a matrix that has one block and then a diagonal."""
    return np.concatenate([block @ vector[: len(block)], diagonal * vector[len(block) :]])


class Transport:
    """Built about reference values of the shared parameters and of the velocities."""

    def __init__(self, posterior: CalibratedPosterior, shared: FloatArray, v: FloatArray) -> None:
        self.posterior, self._shared, self._v = posterior, shared, v
        self._z = true_redshift(posterior.data.z, v)
        self._slopes = posterior.residuals(shared, self._z)[1]
        kind = DenseScatter if posterior.data.noise.dense else IndependentScatter
        self._scatter = kind(posterior, self._slopes, shared)
        self.size = sum(posterior.prior.factor.shape)

        # Rotate L so that the data's information on a, LᵀΩL, is diagonal at the reference.
        weights = self._scatter.weights(shared)
        spectrum = weights.spectrum.astype(np.float32)
        whitened = self._scatter.to_modes(posterior.prior.factor) * np.sqrt(spectrum)[:, None]
        rotation = eigh(-(whitened.T @ whitened), driver="evd", check_finite=False)[1]
        del whitened
        self._factor = posterior.prior.factor @ rotation
        modes = self._scatter.to_modes(self._factor)
        self._leading = modes[:, :_BLOCK].copy()
        squares = modes**2
        load = squares[:, :_BLOCK].sum(axis=1) * weights.spectrum
        self._followed = np.argsort(-load * weights.spectrum, kind="stable")[:_FOLLOWED]
        load[self._followed] = 0
        rest = self._leading * np.sqrt(spectrum * (load > 0))[:, None]
        self._rest = (rest.T @ rest).astype(float)
        self._rest_gauge = load / np.maximum(load.sum() * weights.spectrum, 1e-300)
        information = (spectrum @ squares).astype(float)
        information = np.maximum(information, 1e-9 * information.max(initial=0))
        # The other modes' noise variances, 1/information, are linear in fσ8² and σ_nl², nearly.
        nearby = (np.sqrt(shared**2 + np.eye(4)[n] * 1e-4 * shared**2) for n in (2, 3))
        falls = [weights.spectrum - self._scatter.weights(moved).spectrum for moved in nearby]
        growth = np.array(falls, np.float32) @ squares / (1e-4 * shared[2:, None] ** 2)
        self._noise, self._growth = 1 / information, growth / information**2

        # The mean of fσ8 a at the reference, which `frame` corrects.
        pull = times(self._factor.T, self._scatter.weigh(weights, self._implied(shared)))
        self._flow = pull / (shared[2] ** -2 + information)
        self._flow_v = times(self._factor, self._flow)
        # The data's pull on the other modes is expanded to first order, which spares a pass over L.
        self._pull = self._exact_pull(shared)
        steps = np.diag(0.01 * np.maximum(shared, 0.1))
        self._pull_gradient = np.array(
            [(self._exact_pull(shared - step) - self._pull) / -step.sum() for step in steps]
        )

    def _exact_pull(self, shared: FloatArray) -> FloatArray:
        unexplained = self._implied(shared) - self._flow_v
        weighted = self._scatter.weigh(self._scatter.weights(shared), unexplained)
        return times(self._factor.T, weighted) + self._information(shared, 0) * self._flow

    def _information(self, shared: FloatArray, first: int) -> FloatArray:
        change = (shared[2:] ** 2 - self._shared[2:] ** 2) @ self._growth[:, first:]
        return 1 / np.maximum(self._noise[first:] + change, 1e-3 * self._noise[first:])

    def _implied(self, shared: FloatArray) -> FloatArray:
        return self._v - self.posterior.residuals(shared, self._z)[0] / self._slopes

    def frame(self, shared: FloatArray) -> Frame:
        amplitude, implied, weights = (
            shared[2],
            self._implied(shared),
            self._scatter.weights(shared),
        )
        whitened = self._leading[self._followed]
        whitened *= np.sqrt(weights.spectrum[self._followed], dtype=np.float32)[:, None]
        leading = whitened.T @ whitened + (self._rest_gauge @ weights.spectrum) * self._rest
        first = len(leading)
        others = self._information(shared, first)
        unexplained = self._scatter.to_modes((implied - self._flow_v).astype(np.float32))
        pull = self._pull + (shared - self._shared) @ self._pull_gradient
        pull[:first] = times(self._leading.T, weights.spectrum * unexplained)
        pull[:first] += leading @ self._flow[:first]

        block = np.linalg.cholesky(np.eye(len(leading)) + amplitude**2 * leading).T
        block = lapack.dtrtri(block)[0] if block.size else block
        width = (1 + amplitude**2 * others) ** -0.5
        mean = _scaled(block, width, _scaled(block.T, width, amplitude * pull))
        log_jacobian = np.log(np.diag(block)).sum() + np.log(width).sum()
        log_jacobian += 0.5 * np.log(weights.width**2 / weights.variance).sum()
        return Frame(shared, implied, weights, mean, block, width, log_jacobian)

    def point(self, frame: Frame, white: FloatArray) -> Point:
        modes, weights = len(frame.mean), frame.weights
        a = frame.mean + _scaled(frame.block, frame.width, white[:modes])
        flow = frame.shared[2] * times(self._factor, a)
        n = weights.gain * self._scatter.weigh(weights, frame.implied - flow)
        n += weights.width * self._scatter.correlate(white[modes:])
        v = flow + n
        likelihood, force = self.posterior.log_likelihood(frame.shared, v)
        prior = -float(a @ a + n @ (n / weights.variance)) / 2
        return Point(white, v, likelihood + prior + frame.log_jacobian, a, n, force)

    def gradient(self, frame: Frame, point: Point) -> FloatArray:
        """Of the log density, by the white numbers."""
        weights = frame.weights
        by_n = point.force - point.n / weights.variance
        by_flow = point.force - self._scatter.weigh(weights, weights.gain * by_n)
        by_a = frame.shared[2] * times(self._factor.T, by_flow) - point.a
        by_epsilon = self._scatter.correlate(weights.width * by_n, transposed=True)
        return np.concatenate([_scaled(frame.block.T, frame.width, by_a), by_epsilon])
