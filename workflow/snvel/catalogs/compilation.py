"""Several catalogues as one Hubble diagram, in which each keeps its own errors and zero point."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from snvel.arrays import BoolArray, IntArray
from snvel.catalogs.catalog import ROW_COLUMNS, HubbleDiagram

_BLANKS = {"U": "", "b": False, "i": -1, "f": np.nan}


@dataclass(frozen=True, eq=False, repr=False)
class Compilation(HubbleDiagram):
    """Its rows are those of its `members`, which alone hold the covariances."""

    members: tuple[HubbleDiagram, ...] = ()
    duplicate: BoolArray | None = None  # rows that repeat a supernova of an earlier member

    @property
    def parts(self) -> Sequence[HubbleDiagram]:
        return self.members

    @property
    def weighted_down(self) -> BoolArray:
        return np.concatenate([part.weighted_down for part in self.members if len(part)])

    def take(self, rows: BoolArray | IntArray, covariance: bool = True) -> Self:
        """The rows must keep their order."""
        kept = np.zeros(len(self), bool)
        kept[rows] = True
        each = np.split(kept, np.cumsum([len(part) for part in self.members])[:-1])
        members = (part.take(own, covariance) for part, own in zip(self.members, each, strict=True))
        duplicate = None if self.duplicate is None else self.duplicate[kept]
        return replace(super().take(kept), members=tuple(members), duplicate=duplicate)


def _titles(catalogs: Sequence[HubbleDiagram]) -> list[str]:
    titles: list[str] = []
    for number, each in enumerate(catalogs, 1):
        stem = Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", each.source)).stem
        title = each.title or (stem if each.sha256 else f"catalog{number}")
        titles.append(f"{title}_{number}" if title in titles else title)
    return titles


def _aligned(catalogs: Sequence[HubbleDiagram]) -> list[HubbleDiagram]:
    """With columns that mean the same in all: only what is fitted, and no label used twice."""
    curves, sirens, found = not all(each.standardised for each in catalogs), 0, []
    seen = [not each.standardised or (each.m is not None and not curves) for each in catalogs]
    labels = [np.full(len(each), "") if each.survey is None else each.survey for each in catalogs]
    counts = Counter(
        name for own, has in zip(labels, seen, strict=True) if has for name in set(own)
    )
    for each, own, has in zip(catalogs, labels, seen, strict=True):
        changes: dict[str, Any] = {} if has else {"m": None}
        if each.standardised:
            changes |= dict.fromkeys(("curves", "curve_covariance", "host_mass", "host_mass_err"))
        if has and sum(seen) > 1:
            names = (f"{each.title}:{name}" if counts[name] > 1 else name for name in own)
            changes["survey"] = np.array([name.rstrip(":") or each.title for name in names], str)
        if each.siren is not None and each.siren_shapes is not None:
            changes["siren"] = np.where(each.siren < 0, -1, each.siren + sirens)
            sirens += len(each.siren_shapes)
        found.append(replace(each, **changes))
    return found


def _column(catalogs: Sequence[HubbleDiagram], key: str) -> np.ndarray | None:
    columns = [getattr(each, key) for each in catalogs]
    if (like := next((own for own in columns if own is not None), None)) is None:
        return None
    blanks = (np.full((len(each), *like.shape[1:]), _BLANKS[like.dtype.kind]) for each in catalogs)
    return np.concatenate(
        [b if own is None else own for own, b in zip(columns, blanks, strict=True)]
    )


def compiled(catalogs: Sequence[HubbleDiagram]) -> Compilation:
    """What holds for the whole, such as a mock's window, is the first supernovae's."""
    titled = zip(catalogs, _titles(catalogs), strict=True)
    members = _aligned([replace(each, title=title) for each, title in titled])
    first = next((each for each in members if not each.absolute.any()), members[0])
    shapes = [each.siren_shapes for each in members if each.siren_shapes is not None]
    columns: dict[str, Any] = {key: _column(members, key) for key in ROW_COLUMNS}
    if columns["z_err"] is not None:
        columns["z_err"] = np.nan_to_num(columns["z_err"])
    return Compilation(
        **columns,
        members=tuple(members),
        siren_shapes=np.concatenate(shapes) if shapes else None,
        standardised=all(each.standardised for each in members),
        cell_size=first.cell_size,
        damping=first.damping,
        zero_point_err=first.zero_point_err,
        source=" + ".join(each.title for each in members),
        sha256=hashlib.sha256("".join(each.input_hash for each in members).encode()).hexdigest(),
        notes=tuple(f"{each.title}: {note}" for each in members for note in each.notes),
        warnings=tuple(f"{each.title}: {note}" for each in members for note in each.warnings),
    )
