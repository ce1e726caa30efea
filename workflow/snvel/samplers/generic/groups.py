"""Parameters that only some hosts depend on, such as a survey's own, in groups that move at once.

One proposal for a hundred parameters would never be accepted. Each group has its own, and is
carried along when the shared parameters move.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.samplers.generic.coordinates import Coordinates
from snvel.samplers.generic.proposal import Proposal
from snvel.samplers.generic.target import Target

ByHost = Callable[[FloatArray], FloatArray]  # from θ's coordinates to each host's ln P
_NUDGE, _SHARED_NUDGE = 1e-4, 5e-3  # the second moves the flow, which is in single precision
_PLACES = 10  # at which the information is found
_STEEPEST, _LEAST_BEND = 200.0, 0.3  # for a host at its limit, and a parameter that nothing holds
_ACCEPTANCE = 0.25
_LEAPS = 0.2  # their share of the moves
_CURVED = 0.7  # a group whose steps are shorter lies along a ridge, which its proposal follows


@dataclass
class Group:
    columns: slice  # of θ's coordinates
    hosts: IntArray
    proposal: Proposal  # of its coordinates, less `slopes` times the shared ones
    slopes: FloatArray
    plateaus: list[int]  # among its coordinates
    step_size: float = 1.0  # in right angles

    def candidate(
        self, x: FloatArray, angle: float, rng: np.random.Generator
    ) -> tuple[FloatArray, float]:
        if self.plateaus and rng.random() < _LEAPS:  # on to a plateau, or back
            candidate, column = x[self.columns].copy(), rng.choice(self.plateaus)
            reach = np.linalg.norm(self.proposal.factor[column]) * 8 ** rng.random()
            candidate[column] += reach * rng.standard_normal()
            return candidate, 0.0
        carried = self.slopes @ x[: self.slopes.shape[1]]
        candidate, odds = self.proposal.wary(x[self.columns] - carried, angle, rng)
        return candidate + carried, odds


def _of_the_prior(coordinates: Coordinates, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The slope of its logarithm along each coordinate, and how that bends down."""
    here, above, below = (coordinates.each(x + step)[1] for step in (0, _NUDGE, -_NUDGE))
    bends = np.nan_to_num((2 * here - above - below) / _NUDGE**2).clip(0, 1e4)
    return np.nan_to_num((above - below) / (2 * _NUDGE)), bends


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
            flat = [each.plateau for each in own]
            size, plateaus = len(flat), np.flatnonzero(flat).tolist()
            columns, first = slice(first, first + size), first + size
            proposal = Proposal.around(x[columns], np.eye(size))
            slopes = np.zeros((size, coordinates.shared))
            groups.append(Group(columns, target.hosts_of(name), proposal, slopes, plateaus))
        return cls(groups, _batches(groups))

    @property
    def largest(self) -> int:
        """The most parameters in a group."""
        return max(len(group.slopes) for group in self.each)

    def centre(self, shared: FloatArray) -> FloatArray:
        """All of θ's coordinates."""
        return np.concatenate([shared, *(g.proposal.middle + g.slopes @ shared for g in self.each)])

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

    def _scores(self, x: FloatArray, by_host: ByHost) -> list[FloatArray]:
        """Of each group: its hosts' slopes of ln P, over (coordinate, host)."""
        here, found = by_host(x), {}
        for batch in self.batches:
            groups, slopes = [self.each[n] for n in batch], []
            for slot in range(max(len(group.slopes) for group in groups)):
                nudged = x.copy()
                nudged[[g.columns.start + slot for g in groups if slot < len(g.slopes)]] += _NUDGE
                slopes.append((by_host(nudged) - here) / _NUDGE)
            for n, group in zip(batch, groups, strict=True):
                found[n] = np.array(slopes)[: len(group.slopes), group.hosts]
        return [found[n] for n in range(len(self.each))]

    def score(self, coordinates: Coordinates, shared: FloatArray, by_host: ByHost) -> None:
        """Fisher scoring, with the hosts' own slopes for the information (Berndt et al. 1974)."""
        for batch in self.batches * 3:
            groups, x = [self.each[n] for n in batch], self.centre(shared)
            (gradients, bends), move = _of_the_prior(coordinates, x), np.zeros(len(x))
            scores = Groups(groups, [list(range(len(groups)))])._scores(x, by_host)
            for group, slopes in zip(groups, scores, strict=True):
                own = group.columns
                covariance = np.linalg.inv(slopes @ slopes.T + np.diag(bends[own].clip(1, None)))
                move[own] = covariance @ (slopes.sum(axis=1) + gradients[own])
                group.proposal = Proposal.around(x[own], (covariance + covariance.T) / 2)
            places = {share: x + share * move for share in (1, 0.5, 0.2, 0.05, 0)}
            tried = {s: (by_host(each), coordinates.each(each)[1]) for s, each in places.items()}
            for group in groups:
                own = group.columns
                level = {s: a[group.hosts].sum() + b[own].sum() for s, (a, b) in tried.items()}
                best = places[max(level, key=level.__getitem__)]
                group.proposal = replace(group.proposal, centre=best[own])

    def learn(
        self, x: FloatArray, coordinates: Coordinates, given: Callable[[FloatArray], ByHost]
    ) -> None:
        """From draws, one in each row, and from the density `given` the flow that goes with an x.

        A regression on so few draws would be mostly noise. So the slopes come from the information,
        averaged over some of the draws, and so does half of the covariance.
        """
        count = coordinates.shared
        information = [np.zeros((len(g.slopes), len(g.slopes) + count)) for g in self.each]
        for place in x[np.linspace(0, len(x) - 1, _PLACES).astype(int)]:
            by_host, bends = given(place), _of_the_prior(coordinates, place)[1]
            asides = place + _SHARED_NUDGE * np.eye(count, len(place))
            there = np.reshape([given(each)(each) for each in asides], (count, -1 if count else 1))
            of_shared = (there - by_host(place)) / _SHARED_NUDGE
            own_scores = self._scores(place, by_host)
            for group, own, total in zip(self.each, own_scores, information, strict=True):
                scores = np.vstack([own, of_shared[:, group.hosts]]).clip(-_STEEPEST, _STEEPEST)
                total += scores[: len(own)] @ scores.T / _PLACES
                total[:, : len(own)] += np.diag(bends[group.columns] + _LEAST_BEND) / _PLACES
        for group, total in zip(self.each, information, strict=True):
            own, cross = np.hsplit(total, [len(total)])
            group.slopes = -np.linalg.solve(own, cross)
            left = x[:, group.columns] - x[:, :count] @ group.slopes.T
            found = Proposal.like(left, list(range(len(own))) if group.step_size < _CURVED else [])
            group.proposal = found.blended(np.linalg.inv(own))

    def adapt(self, rates: FloatArray) -> None:
        for group, rate in zip(self.each, rates, strict=True):
            group.step_size = float(
                np.clip(group.step_size * np.exp(0.1 * (rate - _ACCEPTANCE)), 0.05, 1)
            )
