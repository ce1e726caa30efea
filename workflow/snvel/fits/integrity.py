"""Checks that the three files of a saved fit are intact, and belong together.

A prediction pairs each row of the table with a column of the draws, so a table that was sorted, or
the draws of another fit, would silently give wrong numbers.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from snvel.files import to_json_types

_KEYS = ("analysis", "rows", "fitted_rows", "converged", "parameters", "warnings", "provenance")
_PROVENANCE_KEYS = ("settings", "cell_size")
_COLUMNS = ("name", "z_obs", "v", "v_err", "flag", "mu", "mu_err", "ra", "dec")
_NUMBERS = ("z_obs", "z_err", "ra", "dec", "v", "v_err")  # the columns that predictions use
_OPTIONAL = ("z_err", "catalog")  # predictions use them if the table has them
_GROUPINGS = ("host", "survey", "group")  # labels that a spreadsheet may respell
CHANGED = "it was changed or sorted, or is another fit's"


class DamageError(ValueError):
    """A damaged file of a fit. Its arguments are the file's name and what is wrong with it."""


def sha256(*parts: bytes | np.ndarray) -> str:
    """Return the SHA-256 of some bytes and arrays, taken end to end."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else np.ascontiguousarray(part).data)
    return digest.hexdigest()


def summary_digest(summary: Mapping[str, Any]) -> str:
    """Return a digest of all of a summary but its checksums, however its JSON is laid out."""
    content = to_json_types({key: value for key, value in summary.items() if key != "checksums"})
    as_floats = json.loads(json.dumps(content), parse_int=float)  # some editors write 73.0 as 73
    return sha256(json.dumps(as_floats, sort_keys=True).encode())


def _column_digest(column: pd.Series) -> str:
    """Return a digest of a column. Numbers count to single precision, to survive spreadsheets."""
    if column.name in _GROUPINGS:
        return sha256(pd.factorize(column)[0].astype(np.int64))[:16]
    if column.dtype == np.float32:
        column = column.astype(str)  # as the file has it
    try:
        numbers = column.mask(column == "").to_numpy(float, na_value=np.nan)
    except ValueError:
        return sha256(json.dumps(column.fillna("").astype(str).tolist()).encode())[:16]
    # A median of draws lies halfway between two single-precision numbers, where the least change
    # decides its rounding. Dividing by π moves it away, and adding 0 turns −0 into 0.
    rounded = (numbers / np.pi + 0).astype(np.float32)
    return sha256(np.isnan(rounded), np.nan_to_num(rounded))[:16]


def _draws_digest(arrays: Mapping[str, np.ndarray]) -> str:
    return sha256(*(arrays[name] for name in sorted(arrays)))


def checksums(
    table: pd.DataFrame, summary: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """Return checksums of the files' content rather than their bytes.

    So the table may gain columns, or be saved again. Rows may be renamed.
    """
    return {
        "chains.nc": _draws_digest(arrays),
        "summary": summary_digest(summary),
        "columns": {key: _column_digest(table[key]) for key in table if key != "name"},
    }


def check_summary(summary: Mapping[str, Any]) -> None:
    """Raise a ValueError if the summary lacks a required key."""
    missing = [key for key in _KEYS if key not in summary]
    missing = missing or [key for key in _PROVENANCE_KEYS if key not in summary["provenance"]]
    if missing:
        raise ValueError(f"it has no '{missing[0]}'")


def check_table(table: pd.DataFrame, summary: Mapping[str, Any]) -> None:
    """Raise a ValueError if the table lacks a column or rows, or has text in place of numbers."""
    for key in (*_COLUMNS, "host") if summary["analysis"] == "calibrated" else _COLUMNS:
        if key not in table:
            raise ValueError(f"it has no column '{key}'")
    if len(table) != summary["rows"]:
        raise ValueError(f"it has {len(table)} of {summary['rows']} rows")
    table[[key for key in _NUMBERS if key in table]].astype(float)


def check_draws(arrays: Mapping[str, np.ndarray], recorded: Mapping[str, Any]) -> None:
    """Raise `DamageError` if the draws are not those whose checksum was `recorded`."""
    if _draws_digest(arrays) != recorded.get("chains.nc"):
        raise DamageError("chains.nc", CHANGED)


def check_files(
    table: pd.DataFrame, summary: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Raise `DamageError` if a file was changed, or the files are not those of one fit."""
    recorded = summary["checksums"]
    _check_columns(table, recorded["columns"])
    check_draws(arrays, recorded)
    if summary_digest(summary) != recorded["summary"]:
        raise DamageError("summary.json", CHANGED)


def _check_columns(table: pd.DataFrame, digests: Mapping[str, str]) -> None:
    """Compare each column that the fit wrote with its digest."""
    for key, digest in digests.items():
        if key not in table:
            raise DamageError("velocities.csv", f"it has no column '{key}'")
        if _column_digest(table[key]) != digest:
            raise DamageError("velocities.csv", f"its column '{key}' was changed or sorted")
    for key in _OPTIONAL:
        if key in table and key not in digests:
            raise DamageError(
                "velocities.csv", f"it has gained a column '{key}', which would change predictions"
            )
