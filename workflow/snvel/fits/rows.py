"""Which rows of a catalogue a fit uses, and whether by their moduli or their light curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from snvel.arrays import BoolArray
from snvel.catalogs.catalog import MINIMUM_ROWS, HubbleDiagram
from snvel.catalogs.compilation import Compilation
from snvel.catalogs.measurements.galaxies import at_individual_places
from snvel.catalogs.measurements.tripp import from_light_curves
from snvel.catalogs.releases import cuts
from snvel.catalogs.releases.misplaced_groups import check_by_survey
from snvel.choices import Choice
from snvel.errors import InputError
from snvel.galaxies.local_group import local_group_members
from snvel.settings import USUAL_CHAINS, CalibratedSettings, FitSettings

if TYPE_CHECKING:
    from snvel.galaxies.survey import GalaxySurvey

# The sizes at which a fit counts as costly, and gets fewer chains.
MANY_ROWS, _MANY_LIGHT_CURVES = 10_000, 200


@dataclass(frozen=True, eq=False, repr=False)
class RowSelection:
    """A catalogue, divided into the rows that are fitted and the rows that are left out."""

    catalog: HubbleDiagram  # every row that was read, in the form in which it is fitted
    left_out: Mapping[str, BoolArray]  # the rows that are not fitted, by their flag
    rows: HubbleDiagram  # the fitted rows

    @property
    def fitted(self) -> BoolArray:
        """A mask of the rows of `catalog` that are fitted."""
        return unflagged(self.left_out)


def unflagged(flags: Mapping[str, BoolArray]) -> BoolArray:
    """Return a mask of the rows that have none of these flags."""
    return ~np.any(list(flags.values()), axis=0)


def prepare_catalog(catalog: HubbleDiagram, settings: FitSettings) -> HubbleDiagram:
    """Return the catalogue in the form in which it is fitted, or refuse an unsuitable one.

    Its light curves replace its moduli if the setting `standardise` asks for that.
    """
    if isinstance(catalog, Compilation):  # its members are prepared already
        return catalog
    if catalog.absolute.any() and settings.analysis == "paper":
        raise InputError(
            f"{catalog.source}: the paper analysis takes only supernovae's moduli, and these are "
            "absolute distances. Use the calibrated analysis."
        )
    if catalog.ratios.any() and settings.analysis == "paper":
        raise InputError(
            f"{catalog.source}: the paper analysis takes moduli, and these are log-distance "
            "ratios. Use the calibrated analysis."
        )
    if not catalog.standardised and settings.standardise is False:
        who = "the paper analysis" if settings.analysis == "paper" else "standardise=false"
        raise InputError(
            f"{catalog.source}: {who} needs distance moduli, and these magnitudes are not "
            "standardised. Fit them with the calibrated analysis at its defaults: its "
            "velocities.csv is a catalogue of moduli."
        )
    if not (settings.standardise and catalog.standardised):
        return catalog
    if catalog.curves is None:
        cause = catalog.no_curves.removeprefix(f"{catalog.source}: ")
        raise InputError(
            f"{catalog.source}: standardise=true needs m_B or x0, x1 and c with their errors: "
            + (cause or "the table has no x1 and c. Name them with --columns, or leave it off.")
        )
    if catalog.covariance is not None:
        raise InputError(
            f"{catalog.source}: the covariance is that of the moduli, which standardise=true does "
            "not use. Leave out one or the other."
        )
    return from_light_curves(catalog)


def exclusion_flags(catalog: HubbleDiagram, settings: FitSettings) -> dict[str, BoolArray]:
    """Return, for each flag, a mask of the rows of a prepared catalogue that it leaves out."""
    usable = catalog.usable
    lowest = -np.inf if settings.z_min is None else settings.z_min
    highest = np.inf if settings.z_max is None else settings.z_max
    by_redshift = usable & ~catalog.calibrated
    cut = by_redshift & ((catalog.z < lowest) | (catalog.z > highest))
    # `reach` is the most by which a true redshift may exceed the observed one.
    negative = by_redshift & ~cut & (catalog.z + settings.reach <= 1e-9)
    flags = {"missing_value": ~usable, "redshift_cut": cut, "no_positive_redshift": negative}
    if settings.analysis == "calibrated" and not catalog.mock.is_simulated:
        own = at_individual_places(catalog)
        flags["local_group"] = by_redshift & ~cut & local_group_members(own.ra, own.dec, own.z)
    if catalog.left_out is not None:
        flags |= {name: catalog.left_out == name for name in cuts.FLAGS}
    if curves := catalog.fitted_curves:
        for name, values, kept in zip(
            ("x1_cut", "c_cut"),
            curves.values.T[1:],
            (settings.x1_range, settings.c_range),
            strict=True,
        ):
            flags[name] = usable & ((values < kept[0]) | (values > kept[1]) if kept else False)
    if isinstance(catalog, Compilation) and catalog.duplicate is not None:
        flags["duplicate"] = catalog.duplicate
    return flags


def divide_rows(
    catalog: HubbleDiagram, settings: FitSettings, survey: "GalaxySurvey | None" = None
) -> RowSelection:
    """Prepare a catalogue and apply the cuts, however few rows they leave.

    The fit's galaxy `survey` checks the positions of Cosmicflows-4's nearby groups.
    """
    catalog = prepare_catalog(catalog, settings)
    left_out = exclusion_flags(catalog, settings)
    if survey is not None and catalog.unchecked_position is not None:
        misplaced = check_by_survey(catalog, survey.directions, survey.z, survey.z_own)
        left_out[cuts.MISPLACED_BY_SURVEY] = misplaced
    fitted = unflagged(left_out)
    return RowSelection(catalog, left_out, catalog if fitted.all() else catalog.take(fitted))


def select_rows(
    catalog: HubbleDiagram, settings: FitSettings, survey: "GalaxySurvey | None" = None
) -> RowSelection:
    """Select the rows to fit, or raise an InputError if too few remain after the cuts."""
    selection = divide_rows(catalog, settings, survey)
    catalog, rows = selection.catalog, selection.rows
    fewest = 1 if catalog.absolute.all() or rows.absolute.any() else MINIMUM_ROWS
    if (count := ((rows.z > 0) & ~rows.calibrated).sum()) < fewest:
        ranges = "x1_range, c_range, z_min or z_max" if catalog.fitted_curves else "z_min and z_max"
        raise InputError(
            f"{catalog.source}: too few rows: {count} with a positive redshift remain after the "
            f"cuts, and a fit needs at least {fewest}. Widen {ranges}."
        )
    if catalog.ladder and not (rows.calibrated & ~rows.absolute).any():
        flags = [
            name for name, mask in selection.left_out.items() if mask[catalog.calibrated].any()
        ]
        raise InputError(
            f"{catalog.source}: every calibrated supernova is left out, as {' or '.join(flags)}."
        )
    return selection


def usual_chains(rows: HubbleDiagram, settings: CalibratedSettings, has_survey: bool) -> Choice:
    """Choose the number of chains.

    A costly fit gets fewer, since more chains would not shorten the length that R-hat needs.
    """
    costly = len(rows) > MANY_ROWS or (len(rows) >= _MANY_LIGHT_CURVES and not rows.standardised)
    costly |= has_survey and len(rows) >= _MANY_LIGHT_CURVES
    if costly and settings.draws is None:
        reason = "Each chain of so large a fit is costly, so there are fewer."
        return Choice("chains", settings.chains_if_many, reason, uses=("chains_if_many",))
    return Choice("chains", USUAL_CHAINS, "This is the usual number.")
