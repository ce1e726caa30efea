"""The interface through which the generic sampler sees a model.

    ln P = Σ over hosts ln Σ over components exp ℓ(θ, v, s)
           + ln L(θ) + ln prior(θ) + ln N(a, b, u, n)

    v = mean(θ) + A(θ) L a + A_B(θ) B b + n         the hosts' peculiar velocities, in km/s
    s = U u                                         the systematics that their moduli share, in mag

The mode coefficients a, b and u have unit normal priors. Each host's own motion n is Gaussian with
the variance scatter(θ). The "flow" is the two middle terms of v. A host's likelihood is a mixture,
such as that of an ordinary supernova and an outlier, whose components are each roughly Gaussian in
v. The function L(θ), unlike the matrix L, is the likelihood of probes such as BAO.

The sampler needs only that each host has one latent variable with this prior. It is called v here
because it is the velocity of every host but a calibrated one, for which it is a scaled modulus.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from snvel.arrays import FloatArray, IntArray
from snvel.numerics.blocks import Blocks
from snvel.parameters import Parameter

Values = Mapping[str, float]


class State(Protocol):
    """What a target prepares once for each θ. The sampler reads only these parts of it."""

    @property
    def theta(self) -> Values: ...

    @property
    def amplitude(self) -> float:
        """The factor A that multiplies the modes of the flow, such as fσ8."""

    @property
    def block_amplitude(self) -> float:
        """The factor A_B that multiplies the modes of the blocks."""

    @property
    def mean(self) -> FloatArray | None:
        """Each host's prior mean velocity in km/s, or None if all are zero."""

    @property
    def scatter(self) -> FloatArray:
        """The prior variance of each host's own motion n, in (km/s)²."""


class Target(Protocol):
    """A posterior of the form that the module's docstring gives."""

    components: int  # the number of components in each host's mixture
    flow_modes: FloatArray  # L, of shape (host, mode)
    block_modes: Blocks | None  # B, whose modes each move one block of neighbours
    systematic_modes: FloatArray | None  # U, of shape (host, mode)
    limits: FloatArray  # the lower and upper limits of v in km/s, of shape (2, host)

    @property
    def parameters(self) -> Sequence[Parameter]: ...

    def hosts_of(self, group: str) -> IntArray:
        """Return the indices of the hosts whose ℓ depends on this `Parameter.group`."""

    def completed(self, sampled: Values) -> Values:
        """Return θ: the values of the sampled parameters, with any that follow from them."""

    def log_probes(self, theta: Values) -> float:
        """Return ln L(θ) plus any log prior that the sampled parameters' own priors leave out.

        It must not depend on any group's parameters.
        """

    def prepare(self, theta: Values) -> State:
        """Do all the work that depends only on `theta`, which must be `completed`."""

    def log_likelihood(
        self, state: Any, v: FloatArray, systematics: FloatArray | None = None, smooth: bool = False
    ) -> FloatArray:
        """Return ℓ with the shape of `v`, which is (…, component, host).

        With `smooth`, the result only shapes the moves, and may be a smoother approximation.
        """

    def velocities(self, state: Any, v: FloatArray) -> FloatArray:
        """Return the hosts' true peculiar velocities in km/s, given a draw of the sampled `v`."""

    def observe(
        self, state: Any, v: FloatArray, shares: FloatArray, systematics: FloatArray | None
    ) -> tuple[dict[str, float], dict[str, FloatArray]]:
        """Return the scalars to keep of a draw, θ among them, and the arrays to average over draws.

        `v` and `shares` are each component's velocity and probability, of shape (component, host).
        """
