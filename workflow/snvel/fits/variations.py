"""The ways in which `snvel check` repeats a fit: with another model, or without some rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from snvel.arrays import BoolArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.matching.matches import part_of_row
from snvel.cosmology.spectrum import PLANCK
from snvel.errors import InputError
from snvel.fits.fitting import solve
from snvel.fits.resolve import CalibratedProblem, resolve
from snvel.model.data import Data
from snvel.model.flow_priors import sigma_nl_copies
from snvel.model.surveys import OTHER
from snvel.settings import CalibratedSettings

_CUTS = (0.01, 0.023)  # the lower redshift cuts that are common in the literature
_DAMPINGS = (0.6, 1.4)  # multiples of the fit's damping
_SHORT = {"chains": 4, "draws": 300}  # the size of a repeated fit, unless the user gave one
_MOST_SURVEYS = 20  # the largest are left out one by one, and the rest together


class Variation(NamedTuple):
    """One change to a fit: other settings, or some rows left out."""

    kind: str  # model, or subsample
    title: str
    changes: dict[str, Any]  # to the settings
    without: BoolArray | None = None  # a mask of the rows to leave out
    choice: str = ""  # the choice of model that it varies, such as the damping


def _model_variations(summary: dict[str, Any]) -> Iterator[Variation]:
    """Yield the variations of the damping, the spectrum, the small scales and the outliers."""
    provenance, parameters = summary["provenance"], summary["parameters"]
    settings = provenance["settings"]
    if parameters.get("fsigma8", {}).get("sd"):
        fit_damping = (
            parameters["damping"]["mean"] if "damping" in parameters else settings["damping"]
        )
        for damping in (
            [round(fit_damping * multiple) for multiple in _DAMPINGS] if fit_damping else [10, 25]
        ):
            yield Variation(
                "model",
                f"damping {damping} Mpc",
                {"damping": damping, "damping_prior": None},
                choice="damping",
            )
        planck = np.allclose([*provenance["spectrum"].values()], PLANCK)
        other = "cosmology" if planck else "planck"
        yield Variation(
            "model",
            f"spectrum of {other.replace('planck', 'Planck')}",
            {"spectrum": other},
            choice="spectrum",
        )
    if 0 < (power := provenance.get("small_scale_power", 0)) < 1 and parameters.get("fsigma8"):
        changes = {"small_scale_power": min(2 * power, 1)}
        yield Variation("model", "more power on small scales", changes, choice="small_scales")
    if "outlier_share" in parameters:
        wider = {key: 2 * settings[key] for key in ("outlier_width", "galaxy_outlier_width")}
        yield Variation("model", "no outliers", {"outliers": False}, choice="outliers")
        yield Variation("model", "outliers twice as wide", wider, choice="outliers")


def _labels(catalog: HubbleDiagram) -> np.ndarray:
    """Return each row's survey, prefixed by its catalogue if there are several.

    Without surveys, the label is the title of the row's catalogue.
    """
    titles = np.array([part.title for part in catalog.parts])[part_of_row(catalog)]
    if catalog.survey is None:
        return titles
    labels = (
        np.char.add(np.char.add(titles, " "), catalog.survey)
        if len(catalog.parts) > 1
        else catalog.survey
    )
    return np.char.strip(labels)


def _subsamples(problem: CalibratedProblem) -> Iterator[Variation]:
    """Yield the variations that leave out low redshifts, a hemisphere or a survey."""
    catalog, settings, fitted = problem.catalog, problem.settings, problem.fitted
    by_redshift, labels = fitted & ~catalog.calibrated, _labels(catalog)
    lowest = max(settings.z_min or 0, 0)
    for z in [cut for cut in _CUTS if cut > lowest] or [round(1.5 * lowest, 4)]:
        yield Variation("subsample", f"above z = {z:g}", {}, by_redshift & (catalog.z < z))
    for side, rows in (("north", catalog.dec >= 0), ("south", catalog.dec < 0)):
        yield Variation("subsample", f"without the {side}", {}, fitted & rows)
    names, counts = np.unique(labels[fitted], return_counts=True)
    order = np.argsort(-counts, kind="stable")[:_MOST_SURVEYS]
    large = [names[n] for n in order if counts[n] >= settings.fewest_in_survey]
    for name in large:
        yield Variation(
            "subsample", f"without survey {name or '(none)'}", {}, fitted & (labels == name)
        )
    yield Variation("subsample", "without the small surveys", {}, fitted & ~np.isin(labels, large))


def variations(problem: CalibratedProblem, summary: dict[str, Any]) -> list[Variation]:
    """Return the variations that differ from the fit with this `summary`, and leave some rows."""
    rows = len(problem.rows)
    return [
        *_model_variations(summary),
        *(x for x in _subsamples(problem) if x.without is not None and 0 < x.without.sum() < rows),
    ]


def _surviving_limits(limited: bool | tuple[str, ...] | None, subsample: Data) -> Any:
    """Narrow a list of surveys with magnitude limits to those that a subsample still has."""
    if not isinstance(limited, tuple):
        return limited
    surveys = subsample.surveys
    names = {name.replace("/", "_") for name in limited}
    kept = [name for name in surveys.names if name in names]
    if surveys.pooled and names.issuperset(surveys.pooled):  # now too small to stand alone
        kept.append(OTHER)
    return tuple(dict.fromkeys(kept)) or False


def _surviving_priors(priors: dict[str, Any], subsample: Data) -> dict[str, Any]:
    """Narrow the priors of single surveys or catalogues to those that a subsample still has."""
    surveys = subsample.surveys
    # Each parameter's name in the main fit, and in the subsample. A lone survey loses its suffix.
    names = {name: name for name in sigma_nl_copies(subsample)[0]} | {
        f"sigma_int[{survey}]": surveys.name("sigma_int", number)
        for number, survey in enumerate(surveys.names)
    }
    return {names[name]: prior for name, prior in priors.items() if name in names}


def _subsample_settings(
    settings: CalibratedSettings, subsample: HubbleDiagram, problem: CalibratedProblem
) -> CalibratedSettings:
    """Return the settings without their mentions of surveys or catalogues that are now gone."""
    priors = {key: value for key, value in settings if isinstance(value, dict)}
    unnamed = settings.model_copy(update={"selection": False, **dict.fromkeys(priors)})
    data = resolve(subsample, unnamed, problem.survey, problem.data.probes).data
    changes = {key: _surviving_priors(value, data) for key, value in priors.items()}
    return settings.model_copy(
        update=changes | {"selection": _surviving_limits(settings.selection, data)}
    )


def refit(
    problem: CalibratedProblem, requested: CalibratedSettings, variation: Variation
) -> dict[str, Any]:
    """Return the parameters of a short fit under one variation, or why it is `refused`."""
    chains = {key: getattr(requested, key) or value for key, value in _SHORT.items()}
    # The main fit's automatic choices are kept, so that a repeat differs from it in one way only.
    settings = problem.settings.model_copy(update=chains | variation.changes)
    catalog = problem.catalog
    record: dict[str, Any] = {
        "kind": variation.kind,
        "variation": variation.title,
        "choice": variation.choice,
    }
    try:
        if variation.without is not None:
            near = problem.fitted & catalog.nearby
            record["nearby_share"] = (near & variation.without).sum() / max(near.sum(), 1)
            leading = part_of_row(catalog)[catalog.leading]
            catalog = catalog.take(~variation.without)
            if leading not in part_of_row(catalog)[catalog.usable]:
                raise InputError("this would remove the catalogue that sets the zero point.")
            settings = _subsample_settings(settings, catalog, problem)
        fit = solve(resolve(catalog, settings, problem.survey, problem.data.probes), cores=1)
    except InputError as error:
        return record | {"refused": str(error)}
    return record | {"rows": fit.summary["fitted_rows"], "parameters": fit.summary["parameters"]}
