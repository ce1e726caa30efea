"""The description of a table, and how it is filled from the records of a target's results.

A record is a mapping, such as a line of a study's summary.csv. Each row and each column of a table
is a selection: a mapping of the values that a record must have. A cell shows the record that meets
the selections of both its row and its column. Two keys are special:

- `show` selects nothing. It is the cell's format, such as "{pull:+.2f} ± {pull_err:.2f}".
- If a row and a column have the same key, the column's value fills the "{}" in the row's value.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snvel.errors import InputError

Record = dict[str, Any]
Selection = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """The description of one table in the docs."""

    target: str  # the workflow's target that makes its results
    read: Callable[[Path], list[Record]]  # returns the records, given the target's folder
    heading: str  # of the first column, which holds the rows' labels
    # The selection of each label. A format, such as "{claim}", instead labels every record.
    rows: Mapping[str, Selection] | str
    columns: Mapping[str, Selection]


def show(key: str, style: str = ".2f") -> Selection:
    """Return the selection that shows one number of a record, in a style of `format`."""
    return {"show": f"{{{key}:{style}}}"}


def with_error(key: str, style: str = ".2f") -> Selection:
    """Return the selection that shows a number with its error, whose key ends in `_err`."""
    return {"show": f"{{{key}:{style}}} ± {{{key}_err:{style.lstrip('+')}}}"}


def posterior(style: str = ".2f") -> Selection:
    """Return the selection that shows a study's mean estimate with its stated error."""
    return {"show": f"{{mean:{style}}} ± {{sd:{style.lstrip('+')}}}"}


def _cell(records: Sequence[Record], row: Selection, column: Selection) -> tuple[str, Record]:
    """Return a cell's text and its record. Both are empty if the results lack its numbers."""
    wanted = {**row, **column} | {key: row[key].format(column[key]) for key in {*row} & {*column}}
    template = wanted.pop("show")
    matches = [record for record in records if wanted.items() <= record.items()]
    if len(matches) > 1:
        raise InputError(f"more than one result has {wanted}")
    try:
        return template.format_map(matches[0]).replace("-", "−"), matches[0]
    except (IndexError, KeyError):
        return "", {}


def markdown(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a pipe table whose first column is aligned left, and the others right."""
    lines = [
        "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
        for cells in (headings, *rows)
    ]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(headings) - 1), *lines[1:]])


def fill(table: Table, records: Sequence[Record]) -> tuple[str, list[Record]]:
    """Return a table as Markdown, and the record that each of its cells shows.

    Raises `InputError` if a whole row or column would be empty, as it is after a run that lacked a
    catalogue. The table in the page is then better left as it is.
    """
    rows = table.rows
    if isinstance(rows, str):
        records = [record | {"row": rows.format_map(record)} for record in records]
        rows = {record["row"]: {"row": record["row"]} for record in records}
    cells: dict[str, list[str]] = {label: [] for label in rows}
    shown = []
    for label, row in rows.items():
        for column in table.columns.values():
            text, record = _cell(records, row, column)
            cells[label].append(text)
            shown.append(record)
    empty = [label for label, line in cells.items() if not any(line)]
    empty += [
        heading
        for index, heading in enumerate(table.columns)
        if not any(line[index] for line in cells.values())
    ]
    if empty:
        raise InputError(f"the results have nothing for '{empty[0]}'")
    lines = [[label, *line] for label, line in cells.items()]
    return markdown([table.heading, *table.columns], lines), shown
