"""Parameters that only some hosts depend on, such as a survey's own, in groups that move at once.

One proposal for a hundred parameters would never be accepted. Each group has its own, and is
carried along when the shared parameters move.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.samplers.generic.coordinates import Coordinates
from snvel.samplers.generic.proposal import Proposal
from snvel.samplers.generic.target import Target, Values

ByHost = Callable[[FloatArray], FloatArray]  # from θ's coordinates to each host's ln P
_NUDGE = 1e-4
_STEP = 0.6  # of a standard deviation
_ACCEPTANCE = 0.35


@dataclass
class Group:
    columns: slice  # of θ's coordinates
    hosts: IntArray
    proposal: Proposal  # of its coordinates, less `slopes` times the shared ones
    slopes: FloatArray
    wide: float = 1.0  # its turn, in right angles

    def turn(
        self, x: FloatArray, angle: float, rng: np.random.Generator
    ) -> tuple[FloatArray, float]:
        carried = self.slopes @ x[: self.slopes.shape[1]]
        candidate, odds = self.proposal.turn(x[self.columns] - carried, angle, rng)
        return candidate + carried, odds


def _batches(groups: list[Group]) -> list[list[int]]:
    """Of groups that share no host, each as large as can be, until all are in one."""
    batches: list[list[int]] = []
    while left := sorted(set(range(len(groups))).difference(*batches)):
        batch: list[int] = []
        for n in dict.fromkeys([*left, *range(len(groups))]):
            if not any(np.isin(groups[n].hosts, groups[other].hosts).any() for other in batch):
                batch.append(n)
        batches.append(batch)
    return batches


@dataclass
class Groups:
    each: list[Group]
    batches: list[list[int]]

    @classmethod
    def of(cls, target: Target, coordinates: Coordinates) -> "Groups":
        groups, first, x = [], coordinates.shared, coordinates.start()
        for name, own in groupby(coordinates.free[first:], lambda each: each.group):
            size = len(list(own))
            columns, first = slice(first, first + size), first + size
            proposal = Proposal.around(x[columns], np.eye(size))
            slopes = np.zeros((size, coordinates.shared))
            groups.append(Group(columns, target.hosts_of(name), proposal, slopes))
        return cls(groups, _batches(groups))

    def centre(self, shared: FloatArray) -> FloatArray:
        """All of θ's coordinates."""
        return np.concatenate([shared, *(g.proposal.centre + g.slopes @ shared for g in self.each)])

    def drawn(self, shared: FloatArray, spread: float, rng: np.random.Generator) -> FloatArray:
        x = self.centre(shared)
        for group in self.each:
            x[group.columns] += (
                spread * group.proposal.factor @ rng.standard_normal(len(group.slopes))
            )
        return x

    def carried(self, x: FloatArray, shared: FloatArray) -> FloatArray:
        """With new shared coordinates. It is a shear, so it keeps volumes."""
        change = shared - x[: len(shared)]
        return np.concatenate([shared, *(x[g.columns] + g.slopes @ change for g in self.each)])

    def climb(
        self, coordinates: Coordinates, shared: FloatArray, by_host: Callable[[Values], FloatArray]
    ) -> None:
        """Fisher scoring, with the hosts' own slopes for the information (Berndt et al. 1974)."""

        def parts(x: FloatArray) -> tuple[FloatArray, FloatArray]:
            at, priors = coordinates.each(x)
            return by_host(at), priors

        for batch in self.batches * 3:
            groups, x = [self.each[n] for n in batch], self.centre(shared)
            (here, priors), slopes = parts(x), []
            for slot in range(max(len(group.slopes) for group in groups)):
                nudged = x.copy()
                nudged[[g.columns.start + slot for g in groups if slot < len(g.slopes)]] += _NUDGE
                slopes.append((parts(nudged)[0] - here) / _NUDGE)
            above, below = (coordinates.each(x + step)[1] for step in (_NUDGE, -_NUDGE))
            pulls = np.nan_to_num((above - below) / (2 * _NUDGE))
            bends = np.nan_to_num((2 * priors - above - below) / _NUDGE**2).clip(1, 1e4)
            move = np.zeros(len(x))
            for group in groups:
                own, scores = group.columns, np.array(slopes)[: len(group.slopes), group.hosts]
                covariance = np.linalg.inv(scores @ scores.T + np.diag(bends[own]))
                move[own] = covariance @ (scores.sum(axis=1) + pulls[own])
                group.proposal = Proposal.around(x[own], (covariance + covariance.T) / 2)
            tried = {share: parts(x + share * move) for share in (1, 0.5, 0.2, 0.05)}
            tried[0] = here, priors
            for group in groups:
                own, proposal = group.columns, group.proposal
                level = {s: a[group.hosts].sum() + b[own].sum() for s, (a, b) in tried.items()}
                best = x[own] + max(level, key=level.__getitem__) * move[own]
                group.proposal = Proposal(best, proposal.factor, proposal.inverse)

    def learn(self, x: FloatArray, given: Callable[[FloatArray], ByHost]) -> None:
        """From draws, one in each row, and from the density `given` the flow that goes with an x.

        A regression on so few draws would be mostly noise, so the slopes come from the Hessian.
        """
        if not self.each:
            return
        centre, shared = x.mean(axis=0), x[:, : self.each[0].slopes.shape[1]]
        steps, cross = _STEP * x.std(axis=0), np.zeros((len(centre), shared.shape[1]))
        # Along the shared parameters' own axes, so that no step leaves their posterior.
        axes = _STEP * np.linalg.cholesky(np.atleast_2d(np.cov(shared.T))) if shared.size else None
        for (column, axis), sign in product(enumerate(() if axes is None else axes.T), (1, -1)):
            aside = centre + sign * np.pad(axis, (0, len(centre) - len(axis)))
            by_host = given(aside)
            for groups, slots in self._slots():
                nudge = np.zeros(len(centre))
                nudge[slots] = steps[slots]
                change = by_host(aside + nudge) - by_host(aside - nudge)
                for group, slot in zip(groups, slots, strict=True):
                    cross[slot, column] += sign * change[group.hosts].sum() / (4 * steps[slot])
        for group in self.each:
            own = x[:, group.columns]
            for _ in range(2 * (axes is not None)):
                covariance = np.atleast_2d(np.cov((own - shared @ group.slopes.T).T))
                slopes = covariance @ np.nan_to_num(cross[group.columns]).clip(-50, 50)
                # No parameter is carried farther than it is spread.
                reach = np.linalg.norm(slopes, axis=1) / steps[group.columns]
                group.slopes = slopes / np.maximum(reach, 1)[:, None] @ np.linalg.inv(axes)
            group.proposal = Proposal.like(own - shared @ group.slopes.T, [])

    def _slots(self) -> Iterator[tuple[list[Group], list[int]]]:
        """Sets of coordinates whose derivatives one evaluation gives, until all have had a turn."""
        done: set[int] = set()
        for batch in self.batches:
            fresh = [self.each[n] for n in batch if n not in done]
            done.update(batch)
            for slot in range(max(len(group.slopes) for group in fresh)):
                groups = [group for group in fresh if slot < len(group.slopes)]
                yield groups, [group.columns.start + slot for group in groups]

    def adapt(self, rates: FloatArray) -> None:
        for group, rate in zip(self.each, rates, strict=True):
            group.wide = float(np.clip(group.wide * np.exp(0.2 * (rate - _ACCEPTANCE)), 0.05, 1))
