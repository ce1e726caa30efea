"""Reading all that a table says of its galaxies except distances: names, positions, redshifts.

A role is the quantity that a column supplies, such as `z` or `mu_err`. A `Role` object declares an
additional numeric column, such as a known velocity.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from snvel.catalogs.blocks import Mock
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.reading.columns import Columns, first_known, roles_used
from snvel.catalogs.reading.labels import name_columns, read_hosts, read_names
from snvel.catalogs.reading.positions import read_positions
from snvel.catalogs.reading.redshifts import (
    read_redshifts,
    rough_redshifts,
    with_published_velocities,
    with_redshift_errors,
)
from snvel.catalogs.reading.roles import V_SURVEY, Role, tiers_of
from snvel.catalogs.releases.cuts import read_cuts, release_notes, release_warnings
from snvel.cosmology.spectrum import Shape
from snvel.errors import InputError
from snvel.settings import Reading
from snvel.tables.table import Column, Table


def _recorded_constants(table: Table) -> Iterator[tuple[str, float | bool]]:
    """Yield the name and value of each property that the table records as a constant column.

    These are the properties of a mock, the error of the zero point and the shape of the spectrum.
    """
    for fact in (
        *Mock.recorded,
        "zero_point_err",
        *(f"spectrum_{name}" for name in Shape._fields),
    ):
        if column := table.named(fact.replace("_", "")):
            booleans = {"true": 1, "false": 0}
            first_cell = str(column.cells[0]).lower()
            values = (
                np.array([booleans[first_cell]]) if first_cell in booleans else column.numbers()
            )
            column.refuse(
                ~(values >= 0) | (values != values[0]),
                "must be the same in every row, and not negative.",
            )
            yield fact, bool(values[0]) if fact == "doppler" else float(values[0])


def _observer_velocity(table: Table) -> tuple[float, ...] | None:
    """Return the velocity in km/s that a mock's table records for its observer, or None."""
    columns = [table.named(title.replace("_", "")) for title in Mock.observer_columns]
    if not any(columns):
        return None
    velocity = []
    for title, column in zip(Mock.observer_columns, columns, strict=True):
        if not column:
            raise InputError(
                f"{table.source}: there is no column {title}. The observer's velocity needs all of "
                f"{', '.join(Mock.observer_columns)}."
            )
        values = column.numbers()
        column.refuse(
            ~np.isfinite(values) | (values != values[0]), "must be the same number in every row."
        )
        velocity.append(float(values[0]))
    return tuple(velocity)


def _truth(table: Table) -> dict[str, float] | None:
    """Return a mock's true parameters, from constant columns such as `h0_true`, or None."""
    truth = {}
    for column in table.columns:
        if column.title.endswith("_true") and len(table) > 1 and len(set(column.cells)) == 1:
            with suppress(InputError):
                truth[column.title.removesuffix("_true")] = float(column.numbers()[0])
    # The column v_true holds the hosts' velocities, and is no parameter even if it is constant.
    return {
        name: value for name, value in truth.items() if np.isfinite(value) and name != "v"
    } or None


def read_sightlines(
    columns: Columns, reading: Reading, roles: Sequence[Role], other_roles: Sequence[str] = ()
) -> tuple[HubbleDiagram, list[Column]]:
    """Read the names, positions and CMB-frame redshifts of a table's rows, and any further `roles`.

    Return a Hubble diagram whose moduli are NaN, and the columns that its redshifts came from. The
    diagram's note on the columns that were used also lists the `other_roles`.
    """
    table = columns.tables[0]
    positions = read_positions(columns, rough_redshifts(columns), reading.angles)
    names = name_columns(columns, table)
    diagram = HubbleDiagram(
        name=read_names(names, len(table)),
        z=np.full(len(table), np.nan),
        mu=np.full(len(table), np.nan),
        mu_err=np.full(len(table), np.nan),
        ra=positions.ra,
        dec=positions.dec,
        host_position=positions.at_host if positions.at_host.any() else None,
        columns={name: values for role in roles for name, values in role.read(columns).items()},
        source=table.source,
        notes=(*(note for joined in columns.tables for note in joined.notes), *positions.notes),
    )
    diagram, redshifts = read_redshifts(diagram, columns, reading.redshift_frame)
    used = [
        *(("z", column) for column in redshifts),
        *(("name", column) for column in names[:1]),
        *positions.columns,
        *(("z_hel", column) for column in columns.for_role("z_hel") if column not in redshifts),
        *(
            (role, column)
            for role in (*other_roles, *tiers_of(roles))
            for column in columns.for_role(role)
        ),
    ]
    note = f"Read as {table.kind}: {roles_used(used)}."
    return replace(diagram, notes=(note, *diagram.notes)), redshifts


def read_galaxies(columns: Columns, roles: Sequence[Role], reading: Reading) -> HubbleDiagram:
    """Return all that a catalogue holds except its distances."""
    diagram, redshifts = read_sightlines(columns, reading, roles, ("host", "v_true"))
    left_out, notes = read_cuts(columns) if reading.release_cuts else (None, [])
    facts: dict[str, Any] = dict(_recorded_constants(columns.tables[0]))
    zero_point_err = facts.pop("zero_point_err", None)
    spectrum = {name: facts.pop(f"spectrum_{name}", None) for name in Shape._fields}
    if all(spectrum.values()):
        facts["spectrum"] = spectrum
    facts["observer_velocity"] = _observer_velocity(columns.tables[0])
    if velocities := columns.for_role("v_true"):
        facts["v_true"] = first_known(column.numbers() for column in velocities)
    diagram = replace(
        diagram,
        host=read_hosts(columns),
        left_out=left_out,
        zero_point_err=zero_point_err,
        mock=Mock(truth=_truth(columns.tables[0]), **facts),
        notes=(*diagram.notes, *notes, *release_notes(columns)),
        warnings=(*diagram.warnings, *release_warnings(columns)),
    )
    if V_SURVEY in roles:
        diagram = with_published_velocities(diagram, columns, redshifts)
    return with_redshift_errors(diagram, columns, redshifts, strict=True)
