"""The pilot run, which tunes all the chains of the generic sampler.

It runs in stages, and after each it fits θ's coordinates and proposals to its draws. It adapts the
step sizes by stochastic approximation (Andrieu & Thoms 2008):

    step ← step · exp[gain · (acceptance − target)],        with step ≤ 1.

The gain is 1/√(4 + i) for the modes in iteration i of a stage, 0.3 for the shared parameters and
0.1 for the groups. Finally it chooses the numbers of moves from their acceptance rates.

The tuning depends only on the seed and the data, so that a fit can be repeated. Where the best
choice depends on the time that a move takes, the number of hosts stands in for that time. The
constants below affect how fast the chains mix, and not the distribution that they sample.

θ are the parameters, which are "shared" unless they belong to a "group" such as one survey's.
`transport` defines η and the "leading" and "weak" modes of the flow, and `coordinates` defines a
parameter's "place".
"""

from copy import copy
from dataclasses import replace

import numpy as np

from snvel.arrays import BoolArray, FloatArray
from snvel.parameters import curved
from snvel.samplers.generic.groups import ByHost, Groups
from snvel.samplers.generic.jumps import find_jumps
from snvel.samplers.generic.proposal import Proposal
from snvel.samplers.generic.reference import find_reference, newton, steps_of
from snvel.samplers.generic.sampler import Acceptance, Tuned
from snvel.samplers.generic.target import Target
from snvel.samplers.generic.transport import Transport
from snvel.samplers.generic.walker import Walker

_STAGES = (0.15, 0.35, 0.5)  # each stage's fraction of the pilot run's iterations
# The moves of θ in a pilot iteration. They are many because the pilot run must learn θ's spread.
_PILOT_MOVES = 8
# Below this acceptance rate, the pilot run shortens the steps of the leading or the weak modes.
_LEAST_ACCEPTANCE = 0.45
# Below this rate it shortens the steps of the shared parameters, if they carry groups along.
_GROUPED_ACCEPTANCE = 0.2
# The chains make enough moves of θ that about this many are accepted in an iteration.
_ACCEPTED_MOVES = 1.5
_MOST_MOVES = 12  # the cap on those moves, which bounds the cost of an iteration
# A Hamiltonian trajectory takes the fewest of these steps that reach this fraction of the best
# acceptance rate.
_STEPS, _NEARLY_THE_BEST = (1, 2, 3, 5, 9, 16), 0.88

# With fewer hosts than this, θ gets up to twice as many moves. Its posterior is then far from
# Gaussian, and a move takes little time. With more hosts the extra moves would lengthen every fit
# that already converges within the least number of draws. Groups divide the hosts among them, so
# the second threshold applies if there are any.
_FEW_HOSTS, _FEW_IN_GROUPS = 200, 600
# If there are groups, a parameter on which at least this many hosts depend counts as Gaussian. A
# scatter is then measured to 1/√(2 × 120) = 6%, so its posterior is nearly symmetric. The pilot run
# needs this choice before it has enough independent draws to measure that symmetry.
_WELL_MEASURED = 120
# A pilot run without groups is recentred if its first stage accepts less than this fraction of θ's
# moves, and the catalogue has more than this many hosts. With so many hosts θ's posterior is nearly
# Gaussian, so rejections mean that the first approximation missed its narrow peak. With few hosts
# it is not Gaussian, which fitted coordinates mend and Newton's method does not: recentring a fit
# of 12 or 100 hosts typically triples or quadruples its evaluations per effective draw.
_STUCK_ACCEPTANCE, _MANY_HOSTS = 0.25, 4000


def _try_steps(walker: Walker, seed: int) -> list[float]:
    """Return the acceptance probability of one trajectory for each number of steps in `_STEPS`.

    All trials use the same random numbers, and `walker` does not move.
    """
    chances = []
    for steps in _STEPS:
        twin = copy(walker)
        twin.rng = np.random.default_rng(seed)
        chances.append(twin.move_leading(steps, 1))
    return chances


def _effort(hosts: int, groups: Groups) -> int:
    """Return 2 if the hosts are so few that θ gets more moves, and otherwise 1."""
    return 2 if hosts < (_FEW_IN_GROUPS if groups.members else _FEW_HOSTS) else 1


def _well_measured(tuned: Tuned) -> BoolArray:
    """Return which free parameters count as Gaussian, because many hosts depend on them.

    Without groups, all do in a large catalogue and none in a smaller one. With groups, one that has
    a tail toward zero, such as fσ8 or an intrinsic scatter, does not: Gaussian proposals seldom
    reach such a tail, and so seldom leave it.
    """
    free = tuned.coordinates.free
    if not tuned.groups.members:
        return np.full(len(free), tuned.transport.hosts > _MANY_HOSTS)
    hosts = np.full(len(free), tuned.transport.hosts)
    for group in tuned.groups.members:
        hosts[group.columns] = len(group.hosts)
    return (hosts >= _WELL_MEASURED) & ~np.array([parameter.may_vanish for parameter in free], bool)


def _refit(tuned: Tuned, walker: Walker, places: FloatArray) -> Walker:
    """Fit θ's coordinates and proposals to draws, and return the walker in the new coordinates.

    Fitting a coordinate stretches its parameter's range so that the draws become a unit normal.
    `places` are the draws as fractional positions between the bounds, of shape (draw, parameter).
    """
    walker_places = tuned.coordinates.places(walker.x)
    gaussian = _well_measured(tuned)
    # A recentred run has a narrow, straight degeneracy, which such a stretch would make curved.
    if not tuned.recentred:
        tuned.coordinates = tuned.coordinates.fitted(places, gaussian)
    x = tuned.coordinates.from_places(places)
    free, shared = tuned.coordinates.free, tuned.coordinates.shared
    if shared:
        tuned.proposal = Proposal.like(
            x[:, :shared], [free.index(parameter) for parameter in curved(free)]
        )

    def at_the_flow_of(draw: FloatArray) -> ByHost:
        """Return each host's ln P as a function of θ's coordinates, at this draw's flow."""
        at_draw = Walker(tuned.transport, tuned.coordinates, walker.state | {"x": draw}, walker.rng)
        return lambda moved: at_draw.by_host(tuned.coordinates.values_and_priors(moved)[0])

    if tuned.groups.members:
        tuned.groups.learn(x, tuned.coordinates, at_the_flow_of)
    # The draws have not yet spanned the well-measured parameters, so Newton's method supplies
    # half of the covariance.
    if gaussian[:shared].any():
        central = walker.state | {"x": tuned.groups.centre(tuned.proposal.middle)}
        laplace = _at_fixed_flow(
            tuned, Walker(tuned.transport, tuned.coordinates, central, walker.rng), 1
        )
        covariance: FloatArray = laplace.factor @ laplace.factor.T
        if bend := tuned.proposal.bend:
            covariance = bend.straightened(covariance, tuned.proposal.middle)
        # It misjudges the width of a skewed parameter, which therefore keeps that of the draws.
        widths = np.linalg.norm(tuned.proposal.factor, axis=1) / np.sqrt(covariance.diagonal())
        scales = np.where(gaussian[:shared], 1, widths)
        tuned.proposal = tuned.proposal.blended(covariance * np.outer(scales, scales))
    state = walker.state | {"x": tuned.coordinates.from_places(walker_places)}
    return Walker(tuned.transport, tuned.coordinates, state, walker.rng)


def _at_fixed_flow(tuned: Tuned, walker: Walker, rounds: int) -> Proposal:
    """Return a Gaussian fit to the shared parameters at the walker's η, by Newton's method."""
    transport, shared = tuned.transport, walker.x[: len(tuned.proposal.centre)]

    def density(x: FloatArray) -> float:
        theta, log_prior = tuned.coordinates.values(tuned.groups.carried(walker.x, x))
        if log_prior == -np.inf:
            return -np.inf
        point = transport.carried(theta, walker.eta, walker.weak, walker.host_eta)[1]
        return log_prior + point.log_density

    return newton(density, replace(tuned.proposal, centre=shared, bend=None), rounds)


def _recentre(tuned: Tuned, walker: Walker) -> tuple[Walker, FloatArray]:
    """Recover a pilot run whose moves of θ are so seldom accepted that its draws teach nothing.

    Newton's method finds θ's Gaussian anew, and the flow then moves on for eight iterations. The
    first two such rounds rebuild the transport map about the new peak. Returns the new walker, and
    places drawn from the Gaussians of three more rounds, which stand in for the stage's draws.
    """
    rng, places = walker.rng, []
    tuned.moves, tuned.recentred = 3, True
    for rebuild in (True, True, False, False, False):
        tuned.proposal = laplace = _at_fixed_flow(tuned, walker, 4 if rebuild else 1)
        if rebuild:
            theta, peak = tuned.coordinates.values(laplace.centre)[0], tuned.transport.peak
            tuned.transport = Transport(tuned.target, theta, peak.anchor, peak.flow)
            tuned.transport.settle(theta, steps_of(tuned.coordinates, laplace))
            tuned.jumps = find_jumps(tuned.transport)
            walker = tuned.start(rng, spread=0)
        else:
            size = len(laplace.centre)
            offsets = rng.standard_normal((60 * size, size)) @ laplace.factor.T
            places.append(tuned.coordinates.places(laplace.centre + offsets))
        for _ in range(8):
            tuned.iterate(walker)
    tuned.moves = _PILOT_MOVES // 2
    return walker, np.vstack(places)


def _first_places(tuned: Tuned, rng: np.random.Generator) -> FloatArray:
    """Draw places from the first Gaussian approximation, to steady the fit to the early draws."""
    centre, factor = tuned.proposal.centre, tuned.proposal.factor
    offsets = rng.standard_normal((12 * len(centre), len(centre))) @ factor.T
    draws = [tuned.groups.drawn(shared, 1, rng) for shared in centre + np.r_[offsets, -offsets]]
    return tuned.coordinates.places(np.reshape(draws, (len(draws), len(tuned.coordinates.free))))


def _adapt_reach(tuned: Tuned, rate: float) -> None:
    """Nudge the shared parameters' step size toward the target, given their acceptance rate."""
    tuned.reach = min(tuned.reach * np.exp(0.3 * (rate - _GROUPED_ACCEPTANCE)), 1)


def _adapt_step_sizes(tuned: Tuned, rates: Acceptance, done: int) -> None:
    """Nudge the step sizes toward their targets, after iteration number `done` of a stage."""
    excess = np.subtract((rates.leading, rates.weak), _LEAST_ACCEPTANCE)
    step_size = tuned.step_size * np.exp(excess / np.sqrt(4 + done))
    tuned.step_size = tuple(step_size.clip(1e-2, 1).tolist())
    if tuned.groups.members:
        _adapt_reach(tuned, rates.shared)


def _run_stage(
    tuned: Tuned, walker: Walker, iterations: int, last: bool
) -> tuple[list[FloatArray], float]:
    """Run one stage, and return θ's coordinates after each move and their acceptance rate.

    The `last` stage also chooses the number of steps in a Hamiltonian trajectory.
    """
    visited: list[FloatArray] = []
    accepted, trials = [], []
    tuned.reach = 1
    for done in range(iterations):
        rates = tuned.iterate(walker, visited)
        _adapt_step_sizes(tuned, rates, done)
        accepted.append(rates.shared)
        if last and tuned.transport.leading and done % 3 == 0:
            trials.append(_try_steps(walker, int(walker.rng.integers(2**62))))
    if trials:
        chances = np.mean(trials, axis=0)
        tuned.steps = _STEPS[np.argmax(chances >= _NEARLY_THE_BEST * chances.max())]
    return visited, max(float(np.mean(accepted)), 0.01)


def _pace_groups(tuned: Tuned, walker: Walker, iterations: int, effort: int) -> None:
    """Set the shared parameters' step size and the numbers of moves, for a target with groups.

    It runs `iterations` more iterations with the final proposals, and then chooses enough moves
    that one or two of each kind are accepted in an iteration.
    """
    groups, rates, reaches = tuned.groups, [], []
    tuned.reach = 1
    for _ in range(iterations):
        rates.append(tuned.iterate(walker, []).shared)
        _adapt_reach(tuned, rates[-1])
        reaches.append(tuned.reach)
    tuned.reach = float(np.mean(reaches[iterations // 2 :]))
    acceptance = max(float(np.mean(rates)), 0.01)
    tuned.moves = int(np.clip(round(_ACCEPTED_MOVES / acceptance / tuned.reach), 4, _MOST_MOVES))
    # The slowest group sets the pace, and it is slower if the groups are many or large. Short steps
    # make a random walk, so the number of moves grows as the inverse square of the shortest step.
    shortest = min(group.step_size for group in groups.members)
    usual = min(max(4 + len(groups.members) // 3, 2 + groups.largest // 2), 9)
    moves = max(usual, min(round(3 / shortest**2), _MOST_MOVES * effort))
    tuned.group_moves = moves * len(groups.batches)


def tune(target: Target, iterations: int, rng: np.random.Generator) -> Tuned:
    """Run the pilot chain, and return the tuned sampler.

    `iterations` is the pilot run's basic length. It is multiplied by 4 if the parameters have a
    curved degeneracy, and by 3 if they have groups.
    """
    transport, coordinates, proposal, groups = find_reference(target, rng)
    effort = _effort(transport.hosts, groups)
    moves = _PILOT_MOVES // 2 if groups.members else _PILOT_MOVES * effort
    tuned = Tuned(target, transport, coordinates, proposal, groups, find_jumps(transport), moves)
    if curved(target.parameters):  # The pilot run must reach both ends of the curve.
        iterations *= 4
    if groups.members:  # The first guess of the groups is poorer, so the pilot run is longer.
        iterations *= 3
        tuned.group_moves = effort * max(3, groups.largest // 2)
    walker = tuned.start(rng, spread=0)
    places = [_first_places(tuned, rng)]
    # The first guess is poor for groups and for the ends of a curve. Those cases get an extra
    # stage, and their final fit uses only the draws of the last two stages.
    rough_start = bool(groups.members or curved(target.parameters))
    may_recentre = transport.hosts > _MANY_HOSTS and not groups.members
    for fraction in (_STAGES[0] / 2, *_STAGES) if rough_start else _STAGES:
        last = fraction == _STAGES[-1]
        visited, acceptance = _run_stage(tuned, walker, int(fraction * iterations), last)
        if not visited:  # Every parameter is fixed.
            continue
        if may_recentre and fraction == _STAGES[0] and acceptance < _STUCK_ACCEPTANCE:
            walker, drawn = _recentre(tuned, walker)
            places = [drawn]
        else:
            places = places[-1:] if rough_start and last else places
            places.append(tuned.coordinates.places(np.array(visited)))
        walker = _refit(tuned, walker, np.vstack(places))
    if groups.members:
        _pace_groups(tuned, walker, iterations // 10, effort)
    else:  # With few hosts, rejections are a sign of a difficult shape, so the rate is squared.
        moves = round(_ACCEPTED_MOVES / acceptance**effort)
        tuned.moves = int(np.clip(moves, 2, _MOST_MOVES * effort))
    return tuned
