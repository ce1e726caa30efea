"""Pieces of the sentences that users read."""

import math
from collections.abc import Iterable

_DATASETS = {
    "pantheonplus": "Pantheon+",
    "des": "DES",
    "cf4": "CF4",
    "desi-dr2-bao": "DESI DR2's BAO",
    "sdss-dr16-rsd": "SDSS DR16",
    "planck": "Planck",
}


def some(names: Iterable[str], most: int = 6) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + (", …" if len(listed) > most else "")


def with_error(mean: float, sd: float) -> tuple[str, str]:
    """Both to the error's second significant figure."""
    places = max(0, 1 - math.floor(math.log10(sd))) if sd > 0 else 3
    return f"{mean:.{places}f}", f"{sd:.{places}f}"


def dataset_name(name: str) -> str:
    return _DATASETS.get(name, name)
