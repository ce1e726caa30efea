"""The chains of the generic sampler, which all use the tuning of one pilot run.

An iteration updates the flow's modes, the hosts' own motions, the groups' parameters and the shared
parameters, by the moves in `walker`. Nothing adapts after the pilot run, so the chains are exactly
Markov.

`transport` defines η and the "leading" and "weak" modes of the flow. A "group" is a set of
parameters on which only some hosts depend, such as one survey's, and the others are "shared".
A "block" is a set of neighbouring hosts. Its `block_modes` are the small-scale
modes of the flow that move only those hosts. The `systematic_modes` describe correlated errors of
the moduli.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.errors import InputError
from snvel.samplers.chain import Batch
from snvel.samplers.generic.coordinates import Coordinates
from snvel.samplers.generic.groups import Groups
from snvel.samplers.generic.jumps import Jump
from snvel.samplers.generic.proposal import Proposal
from snvel.samplers.generic.target import Target
from snvel.samplers.generic.transport import Transport
from snvel.samplers.generic.walker import Walker

# The moves along a curved degeneracy in each iteration, which let chains reach both its ends.
_SLIDES = 3
# The pilot run shortens the leading modes' trajectories where the posterior is far from Gaussian,
# as the nearest hosts make it, and the flow then mixes slowly. If a recentred fit's step size is
# below this, the leading modes and the hosts move twice in an iteration.
_SHORT_TRAJECTORY = 0.7
# A chain starts within this many standard deviations of the centre in each coordinate, because the
# coordinates' tails are heavier than those of θ.
_FARTHEST_START = 2.5
# A start is drawn again if its ln P is lower than the centre's by more than the sum of these. For a
# Gaussian, a start at twice the posterior's width loses 2 for each parameter on average.
_START_LOSS, _START_LOSS_PER_PARAMETER = 50, 3


class Acceptance(NamedTuple):
    """The acceptance rates of one iteration's moves."""

    leading: float  # of the leading modes
    weak: float  # of the other modes
    shared: float  # of the shared parameters


@dataclass
class Tuned:
    """The transport map, proposals and step sizes that all chains of a fit share."""

    target: Target
    transport: Transport
    coordinates: Coordinates
    proposal: Proposal  # the proposal for the shared parameters
    groups: Groups
    jumps: list[Jump]
    moves: int  # moves of the shared parameters in an iteration
    group_moves: int = 0  # moves of a batch of groups in an iteration
    steps: int = 4  # the number of steps in a Hamiltonian trajectory
    # A move rotates η toward a fresh Gaussian draw, so its step size is an angle, in units of about
    # π/2: 1 gives a nearly independent draw. These are for the leading and for the weak modes.
    step_size: tuple[float, float] = (1.0, 1.0)
    reach: float = 1.0  # the angle of the shared parameters' moves, in the same units
    # Whether the pilot run accepted so few moves of θ that it had to search again for the peak of
    # the posterior, and rebuild the transport map there (see `pilot._recentre`).
    recentred: bool = False

    def _move_velocities(self, walker: Walker) -> tuple[float, float]:
        """Update all the η, and return the acceptance of the leading and of the weak modes."""
        leading = (
            walker.move_leading(self.steps, self.step_size[0]) if self.transport.leading else 1.0
        )
        # `first_in_blocks` counts the weak and the systematic modes, whose η precede the blocks'.
        # If it is zero, `move_weak` has nothing to move.
        weak = walker.move_weak(self.step_size[1]) if self.transport.first_in_blocks else 1.0
        # `move_blocks` tests each block separately, which is valid only if they are independent.
        # Systematics tie them together, and `move_weak` has then moved them all at once.
        if self.transport.block_modes and not self.transport.systematic_modes:
            walker.move_blocks()
        for jump in self.jumps:
            walker.jump(jump)
        walker.move_hosts()
        if self.recentred and self.step_size[0] < _SHORT_TRAJECTORY:
            walker.move_leading(self.steps, self.step_size[0])
            walker.move_hosts()
        return leading, weak

    def iterate(self, walker: Walker, visited: list[FloatArray] | None = None) -> Acceptance:
        """Run one iteration, and return how often its moves were accepted.

        The pilot run passes a list `visited`. θ's coordinates are then appended to it after each
        move, and the groups' step sizes adapt.
        """
        leading, weak = self._move_velocities(walker)
        if self.groups.members:
            rates = walker.move_groups(self.groups, self.group_moves)
            if visited is not None:
                self.groups.adapt(rates)
                visited.append(walker.x)
        accepted = 0
        for done in range(self.moves if len(self.proposal.centre) else 0):
            if self.groups.members and visited is None and done == self.moves // 2:
                self._move_velocities(walker)  # This is cheap beside so many moves of θ.
            accepted += walker.move_parameters(self.proposal, self.groups, self.reach)
            if visited is not None:
                visited.append(walker.x)
        for _ in range(_SLIDES if self.proposal.bend else 0):
            walker.slide(self.proposal, self.groups)
            if visited is not None:
                visited.append(walker.x)
        return Acceptance(leading, weak, accepted / self.moves)

    def start(self, rng: np.random.Generator, spread: float = 2) -> Walker:
        """Return a walker at a random starting point.

        The shared parameters are `spread` times as widely spread as their posterior, so that R-hat
        can detect chains that have not mixed. An invalid start is drawn again, each time nearer the
        centre of the posterior. Raise an InputError if the priors allow none.
        """
        transport, proposal = self.transport, self.proposal
        sizes = {
            "leading": transport.leading,
            "weak": transport.weak_size,
            "hosts": transport.hosts,
        }
        walker = None
        for shrink in np.linspace(1, 0, 30) ** 0.5:  # Shrink until the start is valid.
            state = {name: shrink * rng.standard_normal(size) for name, size in sizes.items()}
            offset = proposal.factor @ rng.standard_normal(len(proposal.centre))
            farthest = _FARTHEST_START * np.linalg.norm(proposal.factor, axis=1)
            shared = proposal.at(np.clip(shrink * spread * offset, -farthest, farthest))
            state["x"] = self.groups.drawn(shared, min(shrink * spread, 1), rng)
            if self.coordinates.values(state["x"])[1] > -np.inf:
                walker = Walker(transport, self.coordinates, state, rng)
                if walker.sound and not (self.groups.members and self._too_unlikely(walker)):
                    break
        if walker is None:  # A host beyond its velocity limit is no obstacle, since it can move.
            raise InputError(
                "The sampler found no starting point that the priors allow. Check the priors and "
                "any fixed parameters."
            )
        return walker

    def _too_unlikely(self, walker: Walker) -> bool:
        """Return whether θ is so unlikely that the flow would adapt to it before it could return.

        ln P is compared with its value at the central θ, with the same η.
        """
        x = self.groups.centre(self.proposal.middle)
        central = Walker(self.transport, self.coordinates, walker.state | {"x": x}, walker.rng)
        loss = central.point.log_density - walker.point.log_density
        return loss > _START_LOSS + _START_LOSS_PER_PARAMETER * len(x)

    def sample(
        self,
        rng: np.random.Generator,
        draws: int,
        warmup: int,
        thin: int,
        state: Mapping[str, FloatArray],
    ) -> Iterator[Batch]:
        """Yield `draws` draws, one in each batch and `thin` iterations apart.

        The chain continues from `state`. If that is empty, it starts afresh and first discards
        `warmup` draws.
        """
        walker = Walker(self.transport, self.coordinates, state, rng) if state else self.start(rng)
        for draw in range(0 if state else -warmup, draws):
            for _ in range(thin):
                self.iterate(walker)
            if draw >= 0:
                prepared, hosts = walker.frame.expansion.state, walker.point.hosts
                scalars, averaged = self.target.observe(
                    prepared, hosts.v, hosts.shares, walker.point.field.systematics
                )
                shared = {name: np.array([value]) for name, value in scalars.items()}
                v = self.target.velocities(prepared, walker.velocities())
                yield Batch(shared, v[None], averaged, walker.state)
