"""Covariance files, and how a matrix combines with a table's errors."""

import io
import math
import re
import zipfile
import zlib
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from snvel.arrays import BoolArray, FloatArray
from snvel.catalogs.content import as_text
from snvel.catalogs.moduli import Moduli
from snvel.catalogs.table import to_number
from snvel.errors import InputError
from snvel.settings import Reading

_COPIES = 8  # matrices of the problem's size that a fit holds at its peak
_ASYMMETRY = 1e-3  # in correlation; rounding in a text file stays far below it


class Matrix(NamedTuple):
    source: str
    values: FloatArray
    inverse: bool = False  # DES stores the inverse of the total


def refuse_too_dense(source: str, rows: int, settings: Reading) -> None:
    if rows > settings.max_dense_rows:
        raise InputError(
            f"{source}: a dense covariance of {rows} rows would need about "
            f"{_COPIES * 8 * rows**2 / 1e9:.3g} GB of memory, and the limit is "
            f"{settings.max_dense_rows} rows. Fit without it, cut the catalogue, or raise the "
            "limit with --set max_dense_rows=N."
        )


def _wrong_size(source: str, size: int, rows: int) -> InputError:
    return InputError(
        f"{source}: the covariance is {size} × {size}, but the catalogue has {rows} rows. Give the "
        "matrix of this very table, and cut both with --set z_min=Z or z_max=Z."
    )


def parse_matrix(content: bytes, source: str, rows: int) -> Matrix:
    """A matrix for a table of `rows` rows, in any of the known forms."""
    if not content.startswith((b"\x93NUMPY", b"PK")):
        return Matrix(source, _from_text(as_text(content, source)[0], source, rows))
    try:
        stored = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return Matrix(source, stored)
        if max(member.file_size for member in stored.zip.infolist()) > 16 * rows**2 + 2**28:
            raise InputError(f"{source}: its arrays are far too large for {rows} rows. Check it.")
        if {"nsn", "cov"} <= set(stored):
            return _from_packed(
                int(stored["nsn"].item()), stored["cov"].astype(float), source, rows
            )
        (only,) = stored.values()
        return Matrix(source, only)
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser and zipfile raise many kinds
        damaged = isinstance(error, zipfile.BadZipFile | zlib.error | EOFError)
        problem = "is damaged or cut short" if damaged else "holds no single whole array of numbers"
        raise InputError(
            f"{source}: the file {problem}. Save the matrix with numpy.save; pickles are never "
            "loaded."
        ) from None


def _from_packed(size: int, triangle: FloatArray, source: str, rows: int) -> Matrix:
    if size != rows:
        raise _wrong_size(source, size, rows)
    if triangle.shape != (size * (size + 1) // 2,):
        raise InputError(
            f"{source}: 'cov' holds {triangle.size} values, not the {size * (size + 1) // 2} of a "
            f"packed triangle of {size} rows. Fetch the file again."
        )
    upper = np.zeros((size, size))
    upper[np.triu_indices(size)] = triangle
    return Matrix(source, upper + np.triu(upper, 1).T, inverse=True)


def _numbers(text: str, source: str) -> FloatArray:
    text = re.sub(r"#.*", "", text) if "#" in text else text
    # A comma is decimal if no number has a point and something else, or nothing, separates them.
    head = text[:20_000]
    decimal = "." not in head and not re.search(r"\d,[-+\d]+,|,\s", head)
    text = text.replace(";", " ").replace('"', " ").replace(",", "." if decimal else " ")
    pieces, start = [], 0
    while start < len(text):  # in pieces, since a list of all the words would be huge
        stop = text.find("\n", start + 2**22) + 1 or len(text)
        try:
            pieces.append(np.array(text[start:stop].split(), dtype=float))
        except ValueError:
            first = text.count("\n", 0, start) + 1
            pieces += [
                _numbers_on(line, f"{source}, line {number}")
                for number, line in enumerate(text[start:stop].split("\n"), first)
            ]
        start = stop
    return np.concatenate([np.empty(0), *pieces])


def _numbers_on(line: str, place: str) -> FloatArray:
    try:
        return np.array([to_number(word) for word in line.split()])
    except ValueError:
        raise InputError(
            f"{place}: {line.strip()[:40]!r} is not a row of numbers. A covariance has no header "
            "but its size; start a comment with #."
        ) from None


def _from_text(text: str, source: str, rows: int) -> FloatArray:
    values = _numbers(text, source)
    side = math.isqrt(len(values))
    if side**2 == len(values) and not (side and values[0] == rows != side):
        return values.reshape(side, side)
    if not (values[0] >= 2 and values[0].is_integer()):
        raise InputError(
            f"{source}: {len(values)} values do not make a square matrix; {rows} rows need "
            f"{rows**2}. If the file is cut short, fetch it again."
        )
    size, held = int(values[0]), len(values) - 1
    if held != size**2:
        fault = "is cut short" if held < size**2 else "is too long"
        mismatch = f" The catalogue has {rows} rows." if size != rows else ""
        raise InputError(
            f"{source}: the file {fault}: it announces {size} × {size} = {size**2} values and "
            f"holds {held} ({held // size} rows). Fetch it again.{mismatch}"
        )
    return values[1:].reshape(size, size)


def _symmetric(matrix: Matrix, rows: int, usable: BoolArray) -> FloatArray:
    source, values = matrix.source, np.asarray(matrix.values)
    if values.dtype.kind not in "fiu" or values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(
            f"{source}: the covariance must be a square matrix of numbers, {rows} × {rows}, "
            f"not of shape {values.shape} and type {values.dtype}."
        )
    if len(values) != rows:
        raise _wrong_size(source, len(values), rows)
    values = values.astype(float)
    if not matrix.inverse:  # nothing is asked of the rows that will not be fitted
        values[~usable] = values[:, ~usable] = 0
    if (broken := ~(np.abs(values) < 1e30)).any():
        row, column = np.argwhere(broken)[0] + 1
        raise InputError(f"{source}: entry ({row}, {column}) is not a finite number. Correct it.")
    scale = np.sqrt(np.abs(np.diag(values)))
    excess = np.abs(values - values.T) - _ASYMMETRY * np.outer(scale, scale)
    if excess.max() > 1e-12:
        row, column = sorted(np.unravel_index(excess.argmax(), excess.shape))
        raise InputError(
            f"{source}: the covariance is not symmetric: entry ({row + 1}, {column + 1}) is "
            f"{values[row, column]:g} and its mirror {values[column, row]:g}. "
            "Give the whole matrix."
        )
    return (values + values.T) / 2


def _require_positive(values: FloatArray, rows: np.ndarray, source: str, remedy: str) -> None:
    from scipy.linalg import lapack

    with threadpool_limits(1):  # on several threads, OpenBLAS crashes on the largest matrices
        factor, failed_at = lapack.dpotrf(values, lower=True)
    if not failed_at:  # a pivot at the level of rounding is a singular matrix too
        lost = np.diag(factor) ** 2 < 1e-12 * np.diag(values)
        failed_at = lost.argmax() + 1 if lost.any() else 0
    if failed_at:
        raise InputError(
            f"{source}: the covariance is not positive definite, from row "
            f"{rows[failed_at - 1] + 1} on. {remedy}"
        )


def total_covariance(
    matrix: Matrix, moduli: Moduli, usable: BoolArray, settings: Reading
) -> tuple[FloatArray, list[str]]:
    """The covariance of the moduli without velocities, zero in unusable rows; and notes on it."""
    rows, source = len(usable), matrix.source
    values = _symmetric(matrix, rows, usable)
    notes = []
    if matrix.inverse:
        _require_positive(values, np.arange(rows), source, "Fetch the file again.")
        with threadpool_limits(1):  # the numbers must not depend on the cores
            values = np.linalg.inv(values)
        values = (values + values.T) / 2
        notes.append("The covariance file holds the packed inverse of the matrix.")
    role = str(settings.covariance_is)
    if role == "auto":
        role = "total" if matrix.inverse else moduli.text_matrix_is
    diagonal = np.diag_indices(rows)
    if role == "added":
        if moduli.variance is None:
            raise InputError(
                f"{source}: the table has no errors to add this covariance to. Name them with "
                "--columns mu_err=COLUMN, or say --set covariance_is=total."
            )
        usable = usable & (moduli.variance >= 0)
        values[diagonal] += np.nan_to_num(moduli.variance)
        notes += ["The covariance is added to the table's errors.", *moduli.table_notes]
        remedy = "Check that it belongs to this table."
    else:
        notes.append("The covariance is the total: the table's errors are not added to it.")
        remedy = "If it holds systematics alone, say --set covariance_is=added."
        if moduli.velocity_variance is not None:
            values[diagonal] -= moduli.velocity_variance
            notes.append("The peculiar-velocity variance is removed from its diagonal.")
        if moduli.table_only is not None and moduli.variance is not None:
            own = np.flatnonzero(moduli.table_only)
            values[own] = values[:, own] = 0
            values[own, own] = np.nan_to_num(moduli.variance[own])
            usable = usable & ~(moduli.table_only & ~(moduli.variance > 0))
            notes.append(
                f"The {len(own)} calibrator rows take the table-only noise and no correlations, "
                "since their part of the matrix holds the Cepheid distances."
            )
    values[~usable] = values[:, ~usable] = 0
    if usable.any():
        _require_positive(values[np.ix_(usable, usable)], np.flatnonzero(usable), source, remedy)
    return values, notes
