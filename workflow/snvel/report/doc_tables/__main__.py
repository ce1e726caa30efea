"""Write into docs/ the tables of every target that has finished. No target is ever started."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from snvel.errors import InputError
from snvel.report.doc_tables import real_data, simulations, surveys
from snvel.report.doc_tables.pages import put
from snvel.report.doc_tables.results import finished
from snvel.report.doc_tables.table import Record, fill

TABLES = real_data.TABLES | simulations.TABLES | surveys.TABLES


def _source(target: str, records: list[Record]) -> str:
    """Name the target, and its number of mocks, which a user's settings may have lowered."""
    counts = sorted({int(record["mocks"]) for record in records if record.get("mocks", 1) > 1})
    if not counts:
        return f"the target `{target}`"
    span = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    return f"the target `{target}`, from {span} mocks for each figure"


def update(results: Path, docs: Path) -> Iterator[str]:
    """Write each table whose results exist into its page, and yield a line about every table."""
    for name, table in TABLES.items():
        if not (made := finished(results, table.target)):
            yield f"kept {name}: the target {table.target} has no finished results in {results}"
            continue
        folder, version = made
        try:
            text, records = fill(table, table.read(folder))
        except InputError as error:
            yield f"kept {name}: {error}"
            continue
        put(docs, name, text, version, _source(table.target, records))
        yield f"wrote {name}, from the target {table.target} of snvel {version}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("results"))
    parser.add_argument("--docs", type=Path, default=Path("docs"))
    options = parser.parse_args()
    print(*update(options.results, options.docs), sep="\n")
