"""The peculiar velocity of a host in the flow, which turns its redshift into a true distance.

1 + z* = (1 + z_obs)/(1 + v/c), and the Hubble law gives the modulus at z*.
"""

import math

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.hubble_law import modulus, unpacked
from snvel.cosmology.kinematics import SPEED_OF_LIGHT, doppler_term, peculiar_velocity
from snvel.model.context import Context
from snvel.model.cosmology.expansion import CosmicExpansion
from snvel.model.cosmology.growth import Growth
from snvel.model.factor import Values
from snvel.model.flow import AMPLITUDE_OF_THE_MEAN, Flow
from snvel.model.latent.block import BlockState, LatentBlock
from snvel.model.terms import TrueHosts
from snvel.numerics.compiled import kernel
from snvel.numerics.vector_math import log


class Velocities(LatentBlock):
    """The velocities of all hosts that have no calibrator.

    The latent variable is v in km/s. If the history of growth is fitted, it is v/`Growth.ratio`.
    """

    def __init__(self, context: Context, flow: Flow) -> None:
        data = context.data
        self.flow = flow
        self.hosts = np.flatnonzero(flow.moving)
        self.parameters = flow.parameters
        self.modes, self.block_modes = flow.factor, flow.blocks
        self._expansion, self._growth = context.get(CosmicExpansion), context.find(Growth)
        self._z = z = data.z[self.hosts]
        # The Doppler term is 10 log10[(1 + z_obs)/(1 + z*)]. This is its numerator's part, and the
        # Hubble law holds the denominator's.
        self._doppler = data.usually_doppler * doppler_term(SPEED_OF_LIGHT * z)
        fastest = SPEED_OF_LIGHT * z  # at which z* is zero
        if self._growth:
            fastest /= 1 + 2 * z.clip(0)  # This leaves room for any ratio of growth.
        self.limits = [peculiar_velocity(z, np.full(len(z), data.z_limit)), fastest]
        if any(parameter.name == AMPLITUDE_OF_THE_MEAN for parameter in self.parameters):
            self.implied = ("mean_scale",)

    def imply(self, theta: Values) -> dict[str, float]:
        """Return `mean_scale`, if its product with fσ8 is what is sampled."""
        if not self.implied:
            return {}
        return {"mean_scale": theta[AMPLITUDE_OF_THE_MEAN] / theta["fsigma8"]}

    def log_prior(self, theta: Values) -> float:
        """Return the log Jacobian from `mean_scale` to its product with fσ8, if that is sampled."""
        return -np.log(theta["fsigma8"]) if self.implied else 0.0

    def prepare(self, theta: Values) -> BlockState:
        ratio = self._growth.ratio(theta) if self._growth else 1.0
        return BlockState(
            mean=self.flow.mean(theta, ratio),
            scatter=self.flow.scatter(theta, ratio),
            scale=ratio[self.hosts] if isinstance(ratio, np.ndarray) else ratio,
            hubble_law=self._expansion.curve(theta),
        )

    def truth(self, state: BlockState, latent: FloatArray) -> TrueHosts:
        v = latent * state.scale if self._growth else latent
        points = v.reshape(math.prod(v.shape[:-1]), len(self._z))
        moduli, z = _true_distances(state.hubble_law, self._z, self._doppler, points)
        return TrueHosts(moduli.reshape(v.shape), z.reshape(v.shape), v)


@kernel
def _true_distances(
    hubble_law: FloatArray, z_observed: FloatArray, doppler: FloatArray, v: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the moduli and the true redshifts for the velocities `v`, over (point, host)."""
    curve, moduli, z = unpacked(hubble_law), np.empty(v.shape), np.empty(v.shape)
    for point in range(len(v)):
        for host in range(len(z_observed)):
            z_true = SPEED_OF_LIGHT * (1 + z_observed[host]) / (SPEED_OF_LIGHT + v[point, host]) - 1
            z[point, host] = z_true
            moduli[point, host] = modulus(curve, z_true, log(z_true)) + doppler[host]
    return moduli, z
