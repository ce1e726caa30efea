"""Recognising a file by its content, and opening it as a table."""

import io
import re
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from snvel.catalogs.content import as_text
from snvel.catalogs.delimited import read_delimited, read_snana
from snvel.catalogs.table import Table
from snvel.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def open_table(content: bytes, source: str, encoding: str) -> Table:
    if content.startswith(b"SIMPLE  ="):
        return _by_astropy(io.BytesIO(content), "fits", source)
    text, notes = as_text(content, source, encoding)
    table = _text_table(text, source)
    return replace(table, notes=(*notes, *table.notes))


def _text_table(text: str, source: str) -> Table:
    if text.lstrip().startswith("# %ECSV"):
        text = re.sub(r"^(#\w+)(?=[ ,].*\d)", r'"\1"', text, flags=re.M)  # a name, not a comment
        return _by_astropy(text.lstrip().split("\n"), "ascii.ecsv", source)
    if re.search(r"^[ \t]*VARNAMES:", text[:1_000_000], re.M | re.I):
        return read_snana(text, source)
    return read_delimited(text, source)


def _by_astropy(content: Any, kind: str, source: str) -> Table:
    import astropy.table

    name = kind.removeprefix("ascii.").upper()
    try:
        with warnings.catch_warnings(action="ignore"):
            table = astropy.table.Table.read(content, format=kind)
            for title in table.colnames:
                if hasattr(sky := table[title], "icrs"):  # a SkyCoord
                    table.remove_column(title)
                    table["ra"], table["dec"] = sky.icrs.ra.deg, sky.icrs.dec.deg
            columns = [table[title] for title in table.colnames]
            cells = [_cells(column) for column in columns]
    except Exception as error:  # astropy raises many kinds for a damaged file
        reason = " ".join(str(error).split())[:200]
        raise InputError(
            f"{source}: not a readable {name} table ({reason}). Fetch or write it again."
        ) from None
    units = {n: str(getattr(column, "unit", None) or "") for n, column in enumerate(columns)}
    article = "an" if name == "ECSV" else "a"
    return Table(source, f"{article} {name} table", table.colnames, cells, units=units)


def _cells(column: Any) -> Any:
    values = np.asarray(column)
    missing = np.broadcast_to(getattr(column, "mask", False), values.shape)
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    if not missing.any():
        return values
    return np.where(missing, np.nan if values.dtype.kind == "f" else "", values.astype(object))


def frame_table(frame: "pd.DataFrame") -> Table:
    if frame.index.name is not None and frame.index.name not in frame:
        frame = frame.reset_index()
    columns = (frame.iloc[:, place] for place in range(frame.shape[1]))
    cells = [column.astype(object).where(column.notna(), "").to_numpy() for column in columns]
    return Table("the DataFrame", "a DataFrame", [str(title) for title in frame.columns], cells)
