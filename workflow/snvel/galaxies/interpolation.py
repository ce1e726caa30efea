"""The compiled interpolation of the tables of `galaxies.kernels`, for many points."""

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.numerics.compiled import kernel


@kernel
def covariances(
    tables: FloatArray,
    points: FloatArray,
    axes: FloatArray,
    centres: FloatArray,
    starts: IntArray,
    along: bool,
) -> FloatArray:
    """Interpolate tabulated covariances at the separation of every point from every cell.

    Parameters
    ----------
    tables : ndarray, shape (shells, d)
        Each shell's covariance against separation, in steps of 1 Mpc.
    points, axes : ndarray, shape (points, 3)
        The positions in Mpc, and a unit vector at each.
    centres : ndarray, shape (3, cells)
        The cells' centres in Mpc, ordered by shell.
    starts : ndarray, shape (shells + 1,)
        The index of each shell's first cell, followed by the number of cells.
    along : bool
        Whether to multiply by the separation's component along the point's axis, as velocity
        tables require. If False, `axes` has no effect.

    Returns
    -------
    ndarray, shape (points, cells)
        The covariances, in single precision.
    """
    out = np.empty((len(points), centres.shape[1]), np.float32)
    last = np.float32(tables.shape[1] - 2)
    for row in range(len(points)):
        (px, py, pz), (ax, ay, az) = points[row], axes[row]
        for shell in range(len(tables)):
            table, cells = tables[shell], slice(starts[shell], starts[shell + 1])
            xs, ys, zs = centres[0, cells], centres[1, cells], centres[2, cells]
            out_row = out[row, cells]
            for cell in range(len(out_row)):
                x, y, z = xs[cell] - px, ys[cell] - py, zs[cell] - pz
                d = min(np.sqrt(x * x + y * y + z * z), last)
                below = np.uint32(d)
                value = table[below] + (d - np.float32(below)) * (table[below + 1] - table[below])
                out_row[cell] = value * (x * ax + y * ay + z * az) if along else value
    return out
