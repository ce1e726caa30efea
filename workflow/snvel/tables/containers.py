"""Recognising a file by its content, and opening it as a table."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from snvel.tables import latex, libraries
from snvel.tables.content import as_text
from snvel.tables.delimited import read_delimited, read_snana
from snvel.tables.table import Table

# What a file's first megabyte must match, and the reader for it. The first match decides.
_BINARY: tuple[tuple[bytes, Callable[[bytes, str], Table]], ...] = (
    (rb"SIMPLE  =", libraries.read_fits),
    (rb"PAR1", libraries.read_parquet),
    (rb"(?s)PK\x03\x04.*xl/work", libraries.read_xlsx),
)
_TEXT: tuple[tuple[str, Callable[[str, str], Table]], ...] = (
    (r"\A\s*# %ECSV", libraries.read_ecsv),
    (r"(?s)\A\s*<.{0,5000}?\bVOTABLE\b", libraries.read_votable),
    (r"(?im)^[ \t]*VARNAMES:", read_snana),
    (r"(?im)^Byte-by-byte Description", libraries.read_machine_readable),
    (
        r"(?m)^[^%#\n]*\\(begin\{(tabular|longtable|(split)?deluxetable)|startdata)",
        latex.read_latex,
    ),
    (r"\A(\\.*\n|[ \t]*\n)*(\|.*\|[ \t]*\n){1,4}[^|\n]+(\n|\Z)", libraries.read_ipac),
)
_HEAD = 1_000_000


def open_table(content: bytes, path: Path, encoding: str) -> Table:
    source = str(path)
    for mark, read_binary in _BINARY:
        if re.match(mark, content):
            return read_binary(content, source)
    text, notes = as_text(content, source, encoding)
    read = next((read for mark, read in _TEXT if re.search(mark, text[:_HEAD])), None)
    if read is None and (readme := libraries.readme_of(path, text)):
        table = libraries.read_machine_readable(readme + text, source)
    else:
        table = (read or read_delimited)(text, source)
    return replace(table, notes=(*notes, *table.notes))
