"""Which column of a table plays which role."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass

from snvel.catalogs.table import Table, split_unit
from snvel.errors import InputError


def _with_errors(*stems: str) -> str:
    forms = ("{}err", "{}error", "{}unc", "{}sigma", "d{}", "e{}", "err{}", "sig{}", "sigma{}")
    return " ".join(form.format(stem) for stem in stems for form in forms)


# Titles, without case or punctuation. Of a role's tiers, the first that has a match decides.
CMB = "zcmb redshiftcmb czcmb vcmb"
HELIOCENTRIC = "zhel zhelio zheliocentric redshifthelio czhel czhelio vhel vhelio"
CORRECTED = "zhd"
_ANY_ERROR = "err error sigma uncertainty"
_TIERS: dict[str, tuple[str, ...]] = {
    "name": (
        *("name", "cid", "snid", "snname", "sn", "supernova", "iauname", "ztfname", "iauc"),
        *("object", "objid", "id", "row"),
    ),
    "z": (CMB, "z redshift zobs zspec cz"),
    "z_hel": (HELIOCENTRIC,),
    "z_err": (_with_errors("zcmb", "czcmb"), _with_errors("z", "cz", "redshift"), "zhelerr"),
    "mu": ("mu muobs distmod distancemodulus modulus dm mush0es",),
    "mu_err": (
        _with_errors("mu", "muobs", "distmod", "distancemodulus", "modulus", "dm")
        + " muerrfinal mush0eserrdiag",
        _ANY_ERROR,
    ),
    "m": ("mbcorr mcorr mbstd mstd", "mb m mag magnitude"),
    "m_err": (
        _with_errors("mbcorr", "mcorr", "mbstd", "mstd") + " mbcorrerrdiag",
        _with_errors("mb", "m", "mag", "magnitude"),
        _ANY_ERROR,
    ),
    "ra": ("ra radeg raj2000 ra2000 rightascension snra raicrs", "hostra"),
    "dec": (
        "dec decl de decdeg dedeg decj2000 dej2000 dec2000 declination sndec deicrs",
        "hostdec",
    ),
    "host": ("host", "hostname", "hostid"),
    "v_true": ("vtrue",),
    "v_survey": ("vsurvey", "vpec"),
}
ROLES = (*_TIERS, "cz")
KNOWN_KEYS = frozenset(" ".join([CORRECTED, *map(" ".join, _TIERS.values())]).split())


def parse_columns(text: str) -> dict[str, str | int]:
    """The command line's `role=title,role=position`."""
    choices: dict[str, str | int] = {}
    for item in filter(str.strip, text.split(",")):
        role, _, title = (part.strip() for part in item.partition("="))
        if not title or role in choices:
            raise InputError(f"--columns: '{item}' must be ROLE=COLUMN, with each role given once.")
        choices[role] = title
    return choices


@dataclass(frozen=True)
class Columns:
    """A table, and the columns that the user chose for some of the roles."""

    table: Table
    chosen: dict[str, int]

    @classmethod
    def of(cls, table: Table, choices: Mapping[str, str | int]) -> "Columns":
        chosen: dict[str, int] = {}
        for given, title in choices.items():
            if (role := given.lower()) not in ROLES:
                nearest = difflib.get_close_matches(role, ROLES, n=1, cutoff=0)[0]
                raise InputError(
                    f"--columns: '{given}' is not a role; the nearest is '{nearest}'. "
                    f"The roles are {', '.join(ROLES)}."
                )
            column = _locate(table, str(title))
            if role not in ("name", "host", "z_hel") and column in chosen.values():
                raise table.fault(column, None, "--columns gives it two roles. Choose one.")
            chosen[role] = column
        for pair in (("z", "cz"), ("mu", "m"), ("mu_err", "m_err")):
            if chosen.keys() >= set(pair):
                raise InputError(f"--columns: give {pair[0]} or {pair[1]}, not both.")
        return cls(table, chosen)

    def find(self, role: str) -> int | None:
        """The user's choice, or else the one column whose title fits the role."""
        if role in self.chosen:
            return self.chosen[role]
        found = (self.match(role, tier) for tier in _TIERS[role])
        return next((column for column in found if column is not None), None)

    def match(self, role: str, titles: str) -> int | None:
        taken = () if role in ("name", "z_hel") else self.chosen.values()
        keys = enumerate(self.table.keys)
        matches = [column for column, key in keys if key in titles.split() and column not in taken]
        if len(matches) > 1:
            names = [self.table.titles[column] for column in matches]
            handles = names if len(set(names)) == len(names) else [str(n + 1) for n in matches]
            raise InputError(
                f"{self.table.source}: the columns {' and '.join(map(self.table.label, matches))} "
                f"could each be {role}. Choose with "
                + " or ".join(f"--columns {role}={handle}" for handle in handles)
                + "."
            )
        return matches[0] if matches else None

    def missing(self, role: str, meaning: str) -> InputError:
        table = self.table
        if not any(table.titles):
            return InputError(
                f"{table.source}: the table has no header, so the column of the {meaning} is "
                "unknown. Give positions, such as --columns name=1,z=2,mu=3,mu_err=4."
            )
        return InputError(
            f"{table.source}: no column holds the {meaning}; there are {_listed(table)}. "
            f"Name one with --columns {role}=COLUMN."
        )


def _listed(table: Table) -> str:
    more = ", …" if len(table.titles) > 30 else ""
    return ", ".join(title[:40] for title in table.titles[:30] if title) + more


def _locate(table: Table, title: str) -> int:
    if title.isdecimal():
        if not 1 <= int(title) <= len(table.titles):
            raise InputError(
                f"{table.source}: --columns asks for column {title}, but they are counted from 1 "
                f"to {len(table.titles)}."
            )
        return int(title) - 1
    for titles, wanted in ((table.titles, title), (table.keys, split_unit(title)[0])):
        if titles.count(wanted) == 1:
            return titles.index(wanted)
        if titles.count(wanted) > 1:
            raise InputError(
                f"{table.source}: several columns are called '{title}'. "
                "Give --columns its position, counted from 1."
            )
    raise InputError(
        f"{table.source}: --columns names '{title}', but the columns are: "
        f"{_listed(table) or 'untitled'}. Give one of those, or a position."
    )
