"""The steps of the stress test, which add realistic complications to a survey one at a time."""

from typing import Any, NamedTuple

from snvel.report.simulate.galaxies import GROWING


class Step(NamedTuple):
    """One stage of the stress test: how its survey is simulated, and how it is fitted."""

    title: str
    clustered: bool  # whether the hosts are those of the N-body box, or of its linear counterpart
    survey: dict[str, Any]  # changes to the survey's description
    fit: dict[str, Any]  # changes to the fit's settings
    bias_growth: float | None = None  # passed to `galaxy_survey`; None for no galaxy survey


_CLEAN = {"standardised": True, "contaminants": 0, "magnitude_limit": None, "dust": None}
_OUTLIERS = _CLEAN | {"contaminants": 0.02}
_ERRORS = _OUTLIERS | {"stated_errors": 1.17}
# "control" and "observed" have the same survey. Only the control's fit places the hosts at
# their true redshifts.
STEPS = {
    "control": Step("control", False, _CLEAN, {"damping": 0}),
    "observed": Step("observed positions", False, _CLEAN, {"damping": 0}),
    "clustered": Step("clustering", True, _CLEAN, {}),
    "dense": Step("dense hosts", True, _CLEAN | {"density_bias": 0.5}, {}),
    "outliers": Step("outliers", True, _OUTLIERS, {}),
    "errors": Step("misstated errors", True, _ERRORS, {}),
    "selection": Step(
        "selection",
        True,
        _ERRORS | {"standardised": False, "error_growth": 1},
        {"selection": True, "dust": False},
    ),
    "galaxies": Step("clustering, with galaxies", True, _CLEAN, {}, 0),
    "biased": Step(
        "dense hosts, biased galaxies", True, _CLEAN | {"density_bias": 0.5}, {}, GROWING
    ),
}
