"""Distances that need no zero point: in Mpc with their errors, or as posterior samples."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from snvel.arrays import FloatArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.columns import Columns, roles_used
from snvel.catalogs.moduli import TOLERANCE, hubble_offset
from snvel.catalogs.redshifts import first_known
from snvel.catalogs.sirens import read_sirens
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD
from snvel.errors import InputError
from snvel.settings import Reading
from snvel.tables.table import Column
from snvel.tables.titles import TIERS

_KINDS = ("distance_samples", "distance", "angular_distance")  # a row takes the first that it has
_ERRORS = ("distance_minus", "distance_plus", "distance_err")
_UNITS = {"": 1.0, "mpc": 1.0, "gpc": 1e3, "kpc": 1e-3, "pc": 1e-6}


def is_absolute(columns: Columns, has_supernovae: Callable[[], bool]) -> bool:
    """Moduli with errors, or light curves, win over distances unless the user names those."""
    if columns.chosen.keys() & {"mu", "m", "x0"}:
        return False
    if columns.chosen.keys() & set(_KINDS):
        return True
    keys = {key for table in columns.tables for key in table.keys}
    titled = keys & {key for role in _KINDS for tier in TIERS[role] for key in tier.split()}
    return bool(titled) and not has_supernovae()


def _mpc(column: Column, signed: bool) -> FloatArray:
    if (unit := column.unit.strip("-")) not in _UNITS:
        raise column.fault(f"its unit is {column.unit}. Give distances in Mpc, without h.")
    values = column.measured()
    values = np.abs(values) if signed else values
    column.refuse(values <= 0, "is not positive. Correct it, or leave it empty.")
    return values * _UNITS[unit]


def _lengths(columns: Columns, role: str) -> FloatArray:
    found = first_known(_mpc(each, role == "distance_minus") for each in columns.offers(role))
    return np.full(len(columns.tables[0]), np.nan) if found is None else found


def _errors(columns: Columns, quantity: Column) -> FloatArray:
    """Below and above, in Mpc."""
    minus, plus, both = (columns.offers(role) for role in _ERRORS)
    if not both and not (minus and plus):
        role = "distance_plus" if minus else "distance_minus" if plus else "distance_err"
        hint = f" (if those are moduli, say {quantity.option('mu')})" * (not minus + plus)
        raise columns.missing(role, f"error of {quantity.label}{hint}")
    *sides, equal = (_lengths(columns, role) for role in _ERRORS)
    return np.where(np.isnan(sides), equal, sides).T


def with_distances(catalog: HubbleDiagram, columns: Columns, reading: Reading) -> HubbleDiagram:
    """Each gets a modulus and an error that are near enough for a start. The terms do the rest."""
    chosen = [role for role in _KINDS if role in columns.chosen]
    roles = {role: found[0] for role in chosen or _KINDS if (found := columns.offers(role))}
    mu, mu_err = np.full((2, len(catalog)), np.nan)
    kind, errors = np.full(len(catalog), "", "U16"), np.full((len(catalog), 2), np.nan)
    # In either frame d_L = d_A (1 + z)², whatever moves.
    z = first_known([catalog.z] if catalog.z_hel is None else [catalog.z_hel, catalog.z])
    assert z is not None
    for role, column in roles.items():
        if role == "distance_samples":
            sirens = read_sirens(column, reading)
            own, own_err = sirens.mu, sirens.mu_err
            catalog = replace(
                catalog, siren=sirens.number, siren_shapes=sirens.shapes, joined=sirens.digests
            )
        else:
            distance = _lengths(columns, role)
            shares = _errors(columns, column) / distance[:, None]
            own = 25 + 5 * np.log10(distance * (1 + z) ** (2 * (role == "angular_distance")))
            own_err = MAGNITUDES_PER_E_FOLD * shares.mean(axis=1)
            errors[kind == ""] = shares[kind == ""]
        if abs(offset := hubble_offset(own, catalog.z)) > TOLERANCE:
            raise column.fault(
                f"the distances are {10 ** (offset / 5):.2g} times the Hubble law's at these "
                "redshifts. They must be in Mpc."
            )
        rows = (kind == "") & np.isfinite(own + own_err)
        kind[rows], mu[rows], mu_err[rows] = role, own[rows], own_err[rows]
    used = [*roles.items(), *((role, each) for role in _ERRORS for each in columns.offers(role))]
    catalog = replace(
        catalog,
        mu=mu,
        mu_err=mu_err,
        distance_kind=np.where(kind == "", next(iter(roles)), kind),
        distance_errors=errors,
        notes=(*catalog.notes, f"Absolute distances, with no zero point: {roles_used(used)}."),
    )
    if not catalog.usable.any():
        raise InputError(
            f"{catalog.source}: no row has a redshift, a distance and its error. Check the columns."
        )
    return catalog
