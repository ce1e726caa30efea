"""A table as it was written, before its columns have a meaning; and its cells as numbers."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snvel.arrays import BoolArray, FloatArray, TextArray
from snvel.errors import InputError

BLANKS = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "indef", "?", ".", "...", "…"}
    | {"-", "--", "---", "–", "—"}
)
_UNIT = re.compile(r"\s*[\[({]([^\])}]*)[\])}]\s*$|[\s_/]+(km[/_ ]?s(?:-1)?|deg|mag)$", re.I)
_KNOWN_UNIT = re.compile(r"km.*|m/s|deg\w*|°|rad\w*|h|hr|hours?|hourangle|hms|dms|mags?|j2000|-*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SEXAGESIMAL = re.compile(
    r"([+-]?)\s*(\d{1,3})([:hd°\s])\s*(\d{1,2}(?:\.\d*)?)"
    r"(?:[:m'′’\s]\s*(\d{1,2}(?:\.\d*)?))?\s*(?:[sm\"″”′']|'')?"
)
_LONGEST_NAME = 200


def is_unit(text: str) -> bool:
    return bool(_KNOWN_UNIT.fullmatch(text.strip("[]() ").lower()))


def split_unit(title: str) -> tuple[str, str]:
    """A column's title without case or punctuation, and the unit that ends it, if one does."""
    unit = ""
    if (found := _UNIT.search(title)) and is_unit(unit := (found[1] or found[2] or "")):
        title = title[: found.start()]
    else:
        unit = ""
    title = unicodedata.normalize("NFKC", title).lower().replace("μ", "mu").replace("σ", "sigma")
    return re.sub(r"[\W_]", "", title), unit.lower()


def to_number(cell: str, decimal_comma: bool = False) -> float:
    """A cell as a number, however a spreadsheet or a Fortran program spelled it."""
    text = cell.strip().replace("−", "-")
    if text.lower() in BLANKS:
        return np.nan
    text = re.sub("[\u00a0\u202f\u2009]", "", text).lower().replace("d", "e")
    if not decimal_comma and _THOUSANDS.fullmatch(text):
        text = text.replace(",", "")
    elif "," in text:
        text = text.replace(".", "").replace(",", ".")
    return float(text)


@dataclass(frozen=True)
class Table:
    source: str
    kind: str  # how the file is laid out, in words
    titles: list[str]
    cells: Sequence[Sequence[Any]]  # by column: text, or an array of numbers
    lines: Sequence[int] | None = None  # where each row stands in a text file
    units: dict[int, str] = field(default_factory=dict)
    decimal_comma: bool = False
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.cells[0]) if self.cells else 0

    @property
    def keys(self) -> list[str]:
        return [split_unit(title)[0] for title in self.titles]

    def unit(self, column: int) -> str:
        return self.units.get(column, "").lower() or split_unit(self.titles[column])[1]

    def label(self, column: int) -> str:
        return f"'{self.titles[column]}'" if self.titles[column] else str(column + 1)

    def fault(self, column: int, row: int | None, problem: str) -> InputError:
        """The error for one column, or for one of its cells."""
        place = f"column {self.label(column)}"
        if row is not None:
            place = (f"line {self.lines[row]}, " if self.lines else f"row {row + 1}, ") + place
        return InputError(f"{self.source}, {place}: {problem}")

    def refuse(self, column: int, wrong: BoolArray, problem: str) -> None:
        """Raise for the first cell that is `wrong`, if there is one."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.fault(column, row, f"{str(self.cells[column][row]).strip()} {problem}")

    def numbers(self, column: int) -> FloatArray:
        """NaN where a cell is blank or infinite."""
        return self._converted(column, lambda cell: to_number(cell, self.decimal_comma), "a number")

    def degrees(self, column: int, hours: bool) -> FloatArray:
        """Angles. With `hours`, a sexagesimal cell is in hours unless it says degrees."""
        unit = self.unit(column).strip("[]() ")
        scale = 180 / np.pi if unit.startswith("rad") else 15 if unit.startswith("h") else 1

        def convert(cell: str) -> float:
            text = cell.strip().lower().replace("−", "-").replace(",", ".")
            if not (parts := _SEXAGESIMAL.fullmatch(text)):
                return to_number(text.removesuffix("°"))
            sign, whole, mark, minutes, seconds = parts.groups("0")
            if float(minutes) >= 60 or float(seconds) > 60:
                raise ValueError(cell)
            size = int(whole) + float(minutes) / 60 + float(seconds) / 3600
            return (
                size
                * (-1 if sign == "-" else 1)
                * (15 if hours and mark not in "d°" else 1)
                / scale
            )

        return scale * self._converted(column, convert, "an angle")

    def _converted(self, column: int, convert: Callable[[str], float], kind: str) -> FloatArray:
        cells = self.cells[column]
        try:
            values = np.array(cells, dtype=float)
        except (ValueError, TypeError):
            values = np.empty(len(cells))
            for row, cell in enumerate(cells):
                try:
                    values[row] = convert(str(cell))
                except ValueError:
                    problem = f"{str(cell)[:40]!r} is not {kind}. Correct it, or leave it empty."
                    raise self.fault(column, row, problem) from None
        if values.ndim != 1:
            raise self.fault(column, None, "each cell holds several values. Choose another column.")
        return np.where(np.isfinite(values), values, np.nan)

    def text(self, column: int) -> TextArray:
        """Labels as they were written, each on one line."""
        labels = [" ".join(str(cell).split()) for cell in self.cells[column]]
        for row, label in enumerate(labels):
            if len(label) > _LONGEST_NAME:
                problem = f"more than {_LONGEST_NAME} characters. Look for an unclosed quote."
                raise self.fault(column, row, problem)
        return np.array(labels, dtype=str)
