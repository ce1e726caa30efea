"""Factors L of the velocity covariance L Lᵀ: complete, of low rank, or in blocks of neighbours.

A mode is a column of L: a pattern of velocities over the hosts, whose amplitude is a unit normal. A
pivot is a host from whose covariance with all the others a mode is built. `weights` say how well
each host's velocity is measured, like inverse variances.
"""

from typing import Any, Protocol

import numpy as np
from scipy.linalg import eigh, lapack

from snvel.arrays import FloatArray, IntArray
from snvel.numerics.blocks import Blocks, neighbourhoods
from snvel.seeds import stream

_PIVOTS = 50  # the number of pivots that are chosen at a time
_SMALLEST_PIVOT = 1e-4  # relative to the variance; near the accuracy of the tabulated correlation
_NEGLIGIBLE = 0.01  # the share of the blocks' information that their weakest modes may hold


class Prior(Protocol):
    """A Gaussian prior on velocities. Its places can be sliced, and have a `position`."""

    @property
    def scale(self) -> float:
        """The variance of one velocity in linear theory."""

    def variance(self, places: Any) -> FloatArray: ...

    def covariance(self, first: Any, second: Any) -> FloatArray: ...


def full_factor(
    prior: Prior, hosts: Any, known: FloatArray | None = None
) -> tuple[FloatArray, IntArray]:
    """Factor the hosts' covariance by a pivoted Cholesky decomposition, to a negligible remainder.

    Return L, with shape (host, mode), and the indices of the pivot hosts. `known` holds modes that
    the caller already has, whose covariance is subtracted first.
    """
    covariance = prior.covariance(hosts, hosts)
    if known is not None:
        covariance -= known @ known.T
    smallest = _SMALLEST_PIVOT * prior.scale
    factor, order, rank, _ = lapack.dpstrf(covariance.T, tol=smallest, lower=True, overwrite_a=True)
    # LAPACK sorts the hosts by pivot, and counts them from 1.
    return np.tril(factor[:, :rank])[np.argsort(order)], order[:rank] - 1


def strongest_modes(
    prior: Prior,
    hosts: Any,
    weights: FloatArray,
    rank: int,
    known: FloatArray | None = None,
) -> tuple[FloatArray, IntArray]:
    """Approximate `full_factor` with at most `rank` modes, by randomly pivoted Cholesky.

    A host is chosen as a pivot in proportion to its weight times its remaining variance (Chen et
    al. 2025).
    """
    rng = stream(0, "pivots")  # part of the model's definition, so no seed changes it
    known = np.empty((len(weights), 0), np.float32) if known is None else known
    remaining = prior.variance(hosts) - np.einsum("ij,ij->i", known, known)
    factor, filled, chosen = np.zeros((rank, len(remaining)), np.float32), 0, []
    for _ in range(2 * rank // _PIVOTS + 2):
        chances = weights * np.maximum(remaining, 1e-6)
        if not (count := min(_PIVOTS, rank - filled, len(remaining))):
            break
        chosen.append(pivots := rng.choice(len(remaining), count, False, chances / chances.sum()))
        rows = prior.covariance(hosts[pivots], hosts)
        rows -= factor[:filled, pivots].T @ factor[:filled] + known[pivots] @ known.T
        values, vectors = eigh(rows[:, pivots], driver="evd", check_finite=False)
        # A smaller pivot would magnify the error of the tabulated correlation.
        usable = values > 20 * _SMALLEST_PIVOT * prior.scale
        new_modes = (vectors[:, usable] / np.sqrt(values[usable])).T @ rows
        factor[filled : filled + len(new_modes)] = new_modes
        remaining -= (new_modes**2).sum(axis=0)
        filled += len(new_modes)
    return factor[:filled].T, np.unique(np.concatenate(chosen))


def compressed(factor: FloatArray, weights: FloatArray, rank: int) -> FloatArray:
    """Reduce `factor` to the `rank` combinations of its modes that the hosts measure best."""
    information = np.zeros((factor.shape[1],) * 2)
    for start in range(0, len(factor), 4096):
        strip = factor[start : start + 4096] * np.sqrt(
            weights[start : start + 4096, None], dtype="f4"
        )
        information += strip.T @ strip
    return factor @ eigh(information, driver="evd")[1][:, -rank:].astype(np.float32)


def block_modes(
    prior: Prior,
    hosts: Any,
    factor: FloatArray,
    weights: FloatArray,
    most: int,
) -> Blocks:
    """Factor the covariance that `factor` leaves out, within blocks of at most `most` neighbours.

    Modes that are too weak to be measured with these `weights` are dropped.
    """
    groups = neighbourhoods(hosts.position, most)
    block_size = max(map(len, groups))
    rows = np.full((len(groups), block_size), len(weights))
    # To bound the cost of many blocks, each then keeps at most a third of its modes.
    most_modes = block_size if len(groups) == 1 else -(-block_size // 3)
    modes = np.zeros((len(groups), most_modes, block_size), np.float32)
    information = np.zeros(modes.shape[1])
    for block, members in enumerate(groups):
        known, root_weights = factor[members], np.sqrt(weights[members])
        remainder = prior.covariance(hosts[members], hosts[members]) - known @ known.T
        # The matrix is negated, so that the best-measured modes come first.
        values, vectors = eigh(
            -(remainder * np.outer(root_weights, root_weights)).astype(np.float32), driver="evd"
        )
        values = np.maximum(-values[: len(information)], 0)
        new_modes = vectors[:, : len(values)] * np.sqrt(values) / root_weights[:, None]
        rows[block, : len(members)] = members
        modes[block, : len(values), : len(members)] = new_modes.T
        information[: len(values)] += values**2
    kept = 1 + np.searchsorted(np.cumsum(information), (1 - _NEGLIGIBLE) * information.sum())
    return Blocks(rows, modes[:, :kept].copy(), len(weights))
