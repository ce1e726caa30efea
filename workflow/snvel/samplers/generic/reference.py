"""Finding the point about which the map is built, and a quadratic expansion of θ's posterior."""

from collections.abc import Callable

import numpy as np

from snvel.arrays import FloatArray
from snvel.samplers.generic.coordinates import Coordinates
from snvel.samplers.generic.expansion import Anchor, Expansion
from snvel.samplers.generic.groups import Groups
from snvel.samplers.generic.proposal import Proposal
from snvel.samplers.generic.target import Target, Values
from snvel.samplers.generic.transport import Transport

_TETHER = 0.3  # in probits; it holds what the first estimate cannot tell apart
_NEAREST = 300.0  # km/s; a search starts at least this far from a host's limit


def newton(density: Callable[[FloatArray], float], guess: Proposal, rounds: int) -> Proposal:
    """Newton's method on the scale of the posterior itself, so that no ripple misleads it."""
    x, factor = guess.centre, guess.factor
    here = density(x)
    for _ in range(rounds if len(x) else 0):
        steps = 0.7 * factor.T
        for _ in range(20):  # shorter, where they leave the prior
            sides = np.array([[density(x + step), density(x - step)] for step in steps])
            if (sound := (sides > here - 30).all(axis=1)).all():
                break
            steps[~sound] /= 3
        slope, bend = (sides[:, 0] - sides[:, 1]) / 2, np.diag(2 * here - sides.sum(axis=1))
        for i, j in zip(*np.triu_indices(len(x), 1), strict=True):
            both = density(x + steps[i] + steps[j]) + density(x - steps[i] - steps[j])
            mixed = (sides[i].sum() + sides[j].sum() - both) / 2 - here
            bend[i, j] = bend[j, i] = mixed if abs(mixed) < 100 else 0
        values, vectors = np.linalg.eigh(bend)
        values = np.maximum(np.abs(values), 0.02)  # no width grows more than fivefold at once
        factor = steps.T @ vectors / np.sqrt(values)
        move = vectors.T @ slope / np.sqrt(values)
        for share in (1, 0.5, 0.2, 0.05, 0.01):
            if (there := density(x + share * factor @ move)) > here:
                x, here = x + share * factor @ move, there
                break
        if move @ move < 0.2 and np.abs(np.log(values / 0.49)).max() < 0.7:
            break
    return Proposal.around(x, factor @ factor.T)


def steps_of(coordinates: Coordinates, guess: Proposal) -> dict[str, float]:
    """Half a width of each parameter, toward the middle of its range."""
    offsets = np.where(guess.centre > 0, -0.5, 0.5) * np.linalg.norm(guess.factor, axis=1).clip(
        max=2
    )
    here, aside = (coordinates.values(guess.centre + each)[0] for each in (0, offsets))
    return {each.name: aside[each.name] - here[each.name] for each in coordinates.free}


def _as_if_independent(target: Target, whole: Coordinates) -> tuple[Proposal, Groups, Anchor]:
    """A first estimate, in which each host has the flow's variance to itself."""
    variance = np.einsum("hm,hm->h", target.flow_modes, target.flow_modes, dtype=float)
    variance += target.block_modes.row_squares() if target.block_modes else 0
    still = np.zeros(len(variance))
    systematics = None if target.systematic_modes is None else still
    start = np.tile(np.minimum(0, target.limits[1] - _NEAREST), (target.components, 1))
    anchor = Anchor.at(target, start, systematics)

    def expansion(at: Values) -> Expansion:
        return Expansion(
            target, anchor, at, target.scatter(at) + target.amplitude(at) ** 2 * variance
        )

    def by_host(at: Values) -> FloatArray:
        return np.logaddexp.reduce(expansion(at).levels(still), axis=0)

    def density(x: FloatArray) -> float:
        at, log_prior = coordinates.values(x)
        if log_prior == -np.inf:
            return -np.inf
        tether = ((x - first) ** 2).sum() / (2 * _TETHER**2)
        return log_prior - tether + by_host(at).sum()

    groups, first = Groups.of(target, whole), whole.start()[: whole.shared]
    guess = Proposal.around(first, 0.05**2 * np.eye(len(first)))
    for rounds in (1, 1, 1, 3, 3, 0) if groups.each else (3, 3, 0):
        at = whole.each(groups.centre(guess.centre))[0]
        for _ in range(12):
            anchor = expansion(at).moved(still, systematics)
        groups.score(whole, guess.centre, lambda x: by_host(whole.each(x)[0]))
        coordinates = whole.holding(groups.centre(guess.centre))
        guess = newton(density, guess, rounds)
    return guess, groups, anchor


def find_reference(
    target: Target, rng: np.random.Generator
) -> tuple[Transport, Coordinates, Proposal, Groups]:
    """θ's marginal posterior is estimated by the density at η of ±1.

    Zeros would miss how the widths that the map leaves alone depend on θ.
    """
    whole = Coordinates.of(target)
    guess, groups, anchor = _as_if_independent(target, whole)
    coordinates = whole.holding(groups.centre(guess.centre))
    still = np.zeros(target.limits.shape[1])

    def density(x: FloatArray) -> float:
        at, log_prior = coordinates.values(x)
        if log_prior == -np.inf:
            return -np.inf
        frame = transport.frame(at)
        hosts, total = [], log_prior
        for sign, weak in zip((1, -1), weaks, strict=True):
            field = transport.field(frame, sign * signs[0, : transport.leading], weak)
            hosts.append(
                transport.point(frame, field, sign * signs[1, : len(still)]).hosts.log_density
            )
            total += field.log_density / 2
        # A host that one sign puts beyond its limit counts by the other.
        return total + float(np.maximum(np.mean(hosts, axis=0), np.max(hosts, axis=0) - 10).sum())

    flow: FloatArray = still
    signs = rng.choice([-1.0, 1.0], (3, 2 * len(still)))
    for _ in range(5):
        built_at = guess.centre
        transport = Transport(target, coordinates.values(built_at)[0], anchor, flow)
        for rounds in (2, 0):
            transport.settle(coordinates.values(guess.centre)[0], steps_of(coordinates, guess))
            weaks = [
                transport.weak(sign * np.resize(signs[2], transport.weak_size)) for sign in (1, -1)
            ]
            guess = newton(density, guess, rounds)
        anchor, flow = transport.peak.anchor, transport.peak.flow
        if np.linalg.norm(guess.inverse @ (guess.centre - built_at)) < 1.5:
            break
    return transport, whole, guess, groups
