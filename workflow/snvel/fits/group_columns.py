"""The columns of velocities.csv that name each host's group, in a fit with a galaxy survey."""

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.kinematics import peculiar_velocity, true_redshift
from snvel.model.data import Data
from snvel.model.flow import Flow


def group_columns(flow: Flow, data: Data, v: FloatArray) -> dict[str, np.ndarray]:
    """Return `group`, `p_group`, `z_group` and `v_group` for each row, from the hosts' `v`.

    A host whose redshift was given as its group's was not compared with the survey's groups, and so
    has no `p_group`.
    """
    if not (surroundings := flow.prior.surroundings):
        return {}
    located, compared = flow.located, np.isfinite(data.ra) & ~data.has_group_redshift
    names, z_group = surroundings.likely_groups(located.group, located.probability, data.z)
    columns = {
        "group": names.astype(object),
        "p_group": np.where(compared, located.probability, np.nan),
        "z_group": z_group,
        "v_group": peculiar_velocity(z_group, true_redshift(data.z, v)),
    }
    return {name: values[data.hosts.host] for name, values in columns.items()}
