"""All that the sampler knows of a model.

    ln P = Σ over hosts ln Σ over cases exp ℓ(θ, v, shift) + ln prior(θ) + Gaussian priors,

where v = amplitude(θ) (L a + B b) + n and shift = U u; a, b, u ~ N(0, 1); n ~ N(0, scatter(θ)).
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

from snvel.arrays import FloatArray, IntArray
from snvel.numerics.blocks import Blocks
from snvel.parameters import Parameter

Values = Mapping[str, float]


class Target(Protocol):
    cases: int  # a host is in one of these, each with a likelihood that is roughly Gaussian in v
    flow_modes: FloatArray  # L, over (host, mode)
    block_modes: Blocks | None  # B
    shift_modes: FloatArray | None  # U, like L
    limits: FloatArray  # each host's v lies between these two rows

    @property
    def parameters(self) -> Sequence[Parameter]: ...

    def hosts_of(self, group: str) -> IntArray:
        """Those whose ℓ depends on the parameters of a group."""

    def amplitude(self, at: Values) -> float: ...

    def scatter(self, at: Values) -> FloatArray: ...

    def log_likelihood(
        self, at: Values, v: FloatArray, shift: FloatArray | None = None, smooth: bool = False
    ) -> FloatArray:
        """ℓ over (…, case, host), like `v`. A `smooth` one shapes the moves, and may be inexact."""

    def observe(
        self, at: Values, v: FloatArray, shares: FloatArray
    ) -> tuple[dict[str, float], dict[str, FloatArray]]:
        """What to keep of a draw besides its parameters, and what to average over the draws."""
