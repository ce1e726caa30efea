"""Our own motion through the CMB, which the galaxies near us share."""

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import angles, equatorial, galactic, unit_vectors

# The Local Group's speed in km/s, and its Galactic l and b in degrees (Planck Collaboration 2020).
LOCAL_GROUP = (620.0, 271.9, 29.6)
# km/s on each axis. It allows for the measurement, and for motions that the flow does not resolve.
VELOCITY_ERR = 60.0
# At a distance r, the flow has about the share Σ weight · exp(−r/length) of our velocity.
_WEIGHTS, _LENGTHS = np.array([0.6, 0.4]), np.array([25.0, 150.0])  # Mpc
_MPC_PER_REDSHIFT = SPEED_OF_LIGHT / 73


def velocity_vector(speed: float, longitude: float, latitude: float) -> FloatArray:
    """Convert a speed and its Galactic direction, in degrees, to an equatorial vector."""
    return speed * unit_vectors(*equatorial(np.array(longitude), np.array(latitude)))


def speed_and_direction(velocity: FloatArray) -> tuple[float, float, float]:
    """Undo `velocity_vector`."""
    longitude, latitude = galactic(*angles(velocity))
    return float(np.linalg.norm(velocity)), float(longitude), float(latitude)


def observer_note(velocity: FloatArray) -> str:
    """Return a sentence for the user on our own velocity."""
    speed, longitude, latitude = speed_and_direction(velocity)
    return (
        f"The flow is conditioned on our own velocity, {speed:.0f} km/s towards (l, b) = "
        f"({longitude:.0f}°, {latitude:.0f}°). The setting observer_velocity controls this."
    )


def local_redshift(
    z: FloatArray, directions: FloatArray, velocity: FloatArray | None
) -> FloatArray:
    """Remove from CMB-frame redshifts the part of our `velocity` that a galaxy is likely to share.

    The result is in our own frame nearby, and in the CMB frame far away. It only places galaxies,
    and is no estimate of their velocities. If `velocity` is None, `z` is returned.
    """
    if velocity is None:
        return z
    ours = directions @ velocity / SPEED_OF_LIGHT
    local = z - ours
    for _ in range(4):
        distance = _MPC_PER_REDSHIFT * np.maximum(local, 0)
        local = z - ours * (np.exp(-distance[:, None] / _LENGTHS) @ _WEIGHTS)
    return local
