"""The arithmetic of `hosts.py` on every case of every host, fused into compiled loops."""

import numpy as np

from snvel.arrays import FloatArray
from snvel.numerics.compiled import kernel
from snvel.numerics.vector_math import exp, log

FORCE, WEIGHT, WIDTH, LOG_WIDTH, LEVEL = range(5)  # the layers of a likeness
IMPOSSIBLE = -1e30


@kernel
def expand(ell: FloatArray, step: FloatArray, scatter: FloatArray) -> FloatArray:
    """A likeness, over (layer, case, host), from ℓ at the anchor and a step to either side."""
    out = np.empty((5, *step.shape))
    for case in range(len(step)):
        here, above, below, steps = ell[0, case], ell[1, case], ell[2, case], step[case]
        force, weight, width, log_width, level = [out[layer, case] for layer in range(5)]
        for host in range(len(scatter)):
            per_step = 1 / steps[host]
            slope = 0.5 * (above[host] - below[host]) * per_step
            precision = max(2 * here[host] - above[host] - below[host], 0.0) * per_step**2
            width[host] = 1 / (1 + precision * scatter[host])  # for now, the share of n's variance
            force[host] = slope * width[host]
            weight[host] = precision * width[host]
            level[host] = here[host] + 0.5 * scatter[host] * slope * slope * width[host]
        for host in range(len(scatter)):
            log_width[host] = 0.5 * log(width[host])
        for host in range(len(scatter)):
            level[host] += log_width[host]
            width[host] = np.sqrt(scatter[host] * width[host])
    return out


@kernel
def sum_cases(levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    """ln Σ exp over the cases, and each one's share."""
    cases, hosts = levels.shape
    highest, total, shares = levels[0].copy(), np.zeros(hosts), np.empty((cases, hosts))
    for case in range(1, cases):
        for host in range(hosts):
            highest[host] = max(highest[host], levels[case, host])
    for case in range(cases):
        for host in range(hosts):
            shares[case, host] = exp(max(levels[case, host] - highest[host], -200.0))
            total[host] += shares[case, host]
    for case in range(cases):
        for host in range(hosts):
            shares[case, host] /= total[host]
    for host in range(hosts):
        highest[host] += log(total[host])
    return highest, shares


@kernel
def pull(
    likeness: FloatArray, anchor: FloatArray, flow: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each host's derivative of ln P by its flow, and the weight of that, over all its cases."""
    cases, hosts = anchor.shape
    forces, levels = np.empty((cases, hosts)), np.empty((cases, hosts))
    for case in range(cases):
        force, weight, level = likeness[FORCE, case], likeness[WEIGHT, case], likeness[LEVEL, case]
        for host in range(hosts):
            x = flow[host] - anchor[case, host]
            forces[case, host] = force[host] - weight[host] * x
            levels[case, host] = level[host] + x * (force[host] - 0.5 * weight[host] * x)
    shares, total, information = sum_cases(levels)[1], np.zeros(hosts), np.zeros(hosts)
    for case in range(cases):
        for host in range(hosts):
            total[host] += shares[case, host] * forces[case, host]
            information[host] += shares[case, host] * likeness[WEIGHT, case, host]
    return total, information


@kernel
def place(
    likeness: FloatArray,
    anchor: FloatArray,
    scatter: FloatArray,
    limits: FloatArray,
    flow: FloatArray,
    white: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Each case's velocity, and ln of n's prior times the Jacobian. Beyond a limit, the anchor."""
    v, levels = np.empty(anchor.shape), np.empty(anchor.shape)
    for case in range(len(anchor)):
        force, weight, width = likeness[FORCE, case], likeness[WEIGHT, case], likeness[WIDTH, case]
        for host in range(len(flow)):
            mean = scatter[host] * (force[host] - weight[host] * (flow[host] - anchor[case, host]))
            n = mean + width[host] * white[host]
            v[case, host] = flow[host] + n
            levels[case, host] = likeness[LOG_WIDTH, case, host] - 0.5 * n * n / scatter[host]
        for host in range(len(flow)):
            if not limits[0, host] < v[case, host] < limits[1, host]:
                v[case, host], levels[case, host] = anchor[case, host], IMPOSSIBLE
    return v, levels


@kernel
def within_reach(limits: FloatArray, v: FloatArray, wanted: FloatArray) -> FloatArray:
    """As far from `v` toward `wanted` as one expansion can be trusted, and within the limits."""
    out = np.empty(v.shape)
    for case in range(len(v)):
        for host in range(v.shape[1]):
            here, room = v[case, host], limits[1, host] - v[case, host]
            lowest = max(here - room - 300, (here + limits[0, host]) / 2)
            out[case, host] = min(max(wanted[case, host], lowest), here + 0.4 * room)
    return out
