"""`snvel inspect`: how a catalogue was understood."""

import sys

import numpy as np

from snvel.catalogs.catalog import MAIN_COLUMNS, HubbleDiagram
from snvel.commands.terminal import bullets
from snvel.files import csv_text
from snvel.fits.selection import left_out
from snvel.settings import CalibratedSettings, FitSettings, calibrated_settings
from snvel.wording import some


def run(catalog: HubbleDiagram, settings: FitSettings, *, csv: bool) -> None:
    table = catalog.to_frame()[list(MAIN_COLUMNS)]
    for warning in catalog.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if csv:
        print(bullets(catalog.notes), file=sys.stderr)
        sys.stdout.buffer.write(csv_text(table).encode())  # UTF-8, whatever the terminal's
        return
    usable = catalog.usable
    z, mu, mu_err = (column[usable] for column in (catalog.z, catalog.mu, catalog.mu_err))
    errors = "independent" if catalog.covariance is None else "with a dense covariance"
    print(f"{catalog.source}: {len(catalog)} rows, {usable.sum()} usable")
    print(bullets(catalog.notes))
    print(f"\nredshift   {z.min():.5g} to {z.max():.5g}")
    print(f"modulus    {mu.min():.2f} to {mu.max():.2f} mag")
    print(f"error      median {np.median(mu_err):.3g} mag, {errors}")
    print(f"positions  {catalog.has_position.sum()} rows")
    for flag, rows in left_out(catalog, settings).items():
        if rows.any():
            print(f"left out   {rows.sum()} {flag}: {some(catalog.name[rows])}")
    print("\n" + table.head().to_string(index=False, na_rep=""))
    _show_merges(catalog, settings)


def _show_merges(catalog: HubbleDiagram, settings: FitSettings) -> None:
    """As the calibrated analysis would make them."""
    from snvel.catalogs.hosts import find_hosts

    shared = settings.model_dump(include=set(CalibratedSettings.model_fields) - {"regulariser"})
    fitted = ~np.any(list(left_out(catalog, settings).values()), axis=0)
    hosts = find_hosts(catalog.take(fitted, covariance=False), calibrated_settings(**shared))
    print(f"\n{hosts.note}")
    # Rows of one name and one place need no second look.
    for merge in (each for each in hosts.merges if len(set(each["names"])) > 1):
        apart = "" if merge["arcsec"] is None else f"{merge['arcsec']:g}″, "
        print(
            f"  {' + '.join(merge['names'])}: {apart}{merge['km_s']:g} km/s and "
            f"{merge['sigma']:g}σ apart; supernovae: {merge['supernovae']}"
        )
    for warning in hosts.warnings:
        print(f"warning: {warning}", file=sys.stderr)
