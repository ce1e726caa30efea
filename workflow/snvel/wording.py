"""Pieces of the sentences that users read."""

from collections.abc import Iterable


def some(names: Iterable[str], most: int = 6) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + (", …" if len(listed) > most else "")
