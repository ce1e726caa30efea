"""The table of the studies of many mocks. One rule, `study`, runs every mock of every row.

To add a study called NAME:

1. Write a module in this folder with a function that takes a `Realisation`, makes and fits one
   mock, and yields records. `sirens.py` is a short example.
2. Add a row to `validation_studies`.

`snakemake NAME` then saves the records of each mock in results/studies/NAME/CASE/NUMBER.csv, and
their summary in results/studies/NAME/summary.csv. `--config 'studies={mocks: {NAME: 4}}'` changes
the number of mocks.

If the records are `Estimate`s, the default summary gives their biases, pulls, widths and coverage.
A study with other records, which may be any mappings, names its own `summary`. That function takes
a DataFrame of all the records, with the further columns `case`, `number` and `control`, and returns
a DataFrame.

The table names each function as "module:function" and never imports it, so that a change to one
study reruns no other.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from snvel.errors import InputError
from snvel.report.pipeline.plan import Plan

_SHORT_CHAIN_KEYS = ("chains", "draws", "pilot")
_FORECAST_SAMPLES = ("cut", "deep", "galaxies")


@dataclass(frozen=True)
class Study:
    """One row of the table."""

    function: str  # makes and fits one mock
    cases: Mapping[str, range]  # the numbers of each case's mocks, from which their seeds derive
    # The case with which each case is compared, mock by mock:
    controls: Mapping[str, str] = field(default_factory=dict)
    summary: str = "summary:summarise"
    # Given a mock's number, this returns the file that the mock is made from, such as a box:
    source: Callable[[int], str] | None = None
    # Given a case, this returns its settings. By default they hold those of a chain, under "fit":
    settings: Callable[[str], dict[str, Any]] | None = None


def _mocks(count: int, *cases: str) -> dict[str, range]:
    """Give each case the same `count` mocks."""
    return dict.fromkeys(cases, range(count))


def validation_studies(plan: Plan) -> dict[str, Study]:
    """Return the studies that are targets by themselves, by the target's name."""

    def grouped_box(number: int) -> str:
        return f"results/grouped_boxes/{number % plan.settings['nbody']['boxes']}.npz"

    real_and_simulated = _mocks(1, "2mrs") | _mocks(12, "simulated")
    table = {
        "light_curves": Study(
            "light_curves:run",
            _mocks(50, "limited", "needless", "control"),
            controls={"limited": "control", "needless": "control"},
        ),
        "near_limit": Study("near_limit:run", _mocks(50, "one_part", "two_parts", "control")),
        "dust": Study(
            "dust:run",
            _mocks(40, "dusty", "needless", "control"),
            controls={"dusty": "control", "needless": "control"},
        ),
        "dust_laws": Study("dust_laws:run", _mocks(8, "one_survey", "two_surveys")),
        "pantheon_simulation": Study(
            "pantheon_simulation:run",
            _mocks(1, "default", "no_offsets", "true_light_curves", "colours"),
            settings=lambda case: plan.data_file(plan.settings["studies"]["pantheon_simulation"]),
        ),
        "calibrators": Study(
            "calibrators:run", _mocks(50, "calibrated", "control"), source=plan.box_file
        ),
        "probes": Study("probes:run", _mocks(120, "dark_energy", "gravity")),
        "galaxy_distances": Study(
            "galaxy_distances:run",
            _mocks(20, "limited", "control"),
            controls={"limited": "control"},
            source=plan.box_file,
        ),
        "groups": Study(
            "groups:run",
            _mocks(50, "default") | _mocks(20, "ignored", "no_virial_motions"),
            controls={"default": "no_virial_motions", "ignored": "default"},
            source=grouped_box,
        ),
        "listed_groups": Study(
            "galaxy_surveys:listed_groups", real_and_simulated, source=grouped_box
        ),
        "uneven_surveys": Study(
            "galaxy_surveys:uneven_surveys", real_and_simulated, source=grouped_box
        ),
        "self_checks": Study(
            "self_checks:run",
            # The checks were designed on the first 200 mocks.
            {"sound": range(200, 300), "spoilt": range(200, 300, 4)},
            source=plan.box_file,
        ),
        "sirens": Study("sirens:run", _mocks(50, "alone", "joint")),
        "predictions": Study(
            "predictions:run",
            _mocks(48, "pantheon_nbody", "pantheon_linear", "nearby_nbody", "nearby_linear"),
            source=plan.box_file,
        ),
        "pantheon_predictions": Study(
            "predictions:cross_validate",
            _mocks(1, "pantheonplus"),
            settings=lambda case: (
                plan.data_file(plan.pantheonplus("pantheon_predictions")["path"])
                | {"fit": plan.chain("calibrated")}
            ),
        ),
        "real_distances": Study(
            "real_distances:run",
            _mocks(1, "2mrs", "2mpp", "hubble_law", "zHD"),
            settings=lambda case: {
                key: plan.data_file(name)
                for key, name in plan.settings["studies"]["real_distances"].items()
            },
        ),
        "releases": Study(
            "releases:run",
            _mocks(1, *plan.settings["studies"]["releases"]),
            settings=partial(_release, plan),
        ),
        "nearby_systematics": Study(
            "nearby_systematics:run",
            _mocks(1, "pantheonplus", "des"),
            settings=lambda case: (
                plan.read(plan.pantheonplus("nearby_systematics"))
                if case == "pantheonplus"
                else _release(plan, case)
            ),
        ),
        "low_rank": Study("low_rank:run", _mocks(1, "5000", "20000")),
        "robustness": Study(
            "robustness:run",
            _mocks(40, "clean", "terms_off", "outliers", "small_errors", "large_errors"),
            controls=dict.fromkeys(("outliers", "small_errors", "large_errors"), "clean")
            | {"clean": "terms_off"},
        ),
        "calibration": Study(
            "calibration:run",
            _mocks(100, "ladder", "light_curves", "galaxies", "dark_energy", "inverse_ladder"),
            summary="calibration:summary",
            settings=lambda case: {},
        ),
    }
    for name, count in plan.settings["studies"]["mocks"].items():
        if name not in table:
            raise InputError(
                f"setting 'studies.mocks': {name} is no study. Choose from {', '.join(table)}."
            )
        cases = {
            case: range(numbers.start, numbers.start + count * numbers.step, numbers.step)
            for case, numbers in table[name].cases.items()
        }
        table[name] = replace(table[name], cases=cases)
    return table


def report_studies(plan: Plan) -> dict[str, Study]:
    """Return the studies behind the targets `ensemble`, `stress` and `forecast`, by folder.

    The settings name their cases, and their summaries are rules that feed the report.
    """
    ensemble = plan.settings["ensemble"]
    precisions = [f"{sigma_m:g}" for sigma_m in ensemble["sigma_m"]]
    fields = 1 + (ensemble["mocks"] - 1) // ensemble["observers"]
    samples = [f"{survey}/{sample}" for survey in plan.forecasts for sample in _FORECAST_SAMPLES]

    def stress(function: str, count_key: str, **settings: Any) -> Study:
        return Study(
            f"stress:{function}",
            {name: range(depth[count_key]) for name, depth in plan.depths.items()},
            source=plan.box_file,
            settings=lambda name: _depth(plan, name) | settings,
        )

    return {
        "ensemble/trials": Study(
            "ensemble:fit_by_each_method",
            _mocks(ensemble["mocks"], *precisions),
            source=lambda number: f"results/ensemble/fields/{number // ensemble['observers']}.npz",
            settings=lambda case: _trial(plan),
        ),
        "ensemble/verdicts": Study(
            "verdicts:judge_field",
            # The default report takes the case of its featured mock.
            _mocks(fields, *precisions, f"{plan.precisions[-1]:g}"),
            source=lambda number: f"results/ensemble/fields/{number}.npz",
            settings=lambda case: _verdicts(plan),
        ),
        "stress/fits": stress("fit_each_step", "fits", fit=_short_fit(plan, "stress")),
        "stress/scans": stress(
            "scan_dampings",
            "scans",
            dampings=sorted({*plan.settings["stress"]["dampings"], plan.damping}),
        ),
        "stress/galaxy_scans": stress(
            "scan_galaxies", "galaxy_scans", fit=plan.chain("calibrated")
        ),
        "forecast/fits": Study(
            "forecast:run",
            _mocks(plan.settings["forecast"]["fits"], *samples),
            source=plan.box_file,
            settings=partial(_forecast, plan),
        ),
    }


def _short_fit(plan: Plan, section: str) -> dict[str, Any]:
    """Return the settings of a calibrated fit with the short chains of a section."""
    return plan.chain("calibrated") | {
        key: plan.settings[section][key] for key in _SHORT_CHAIN_KEYS
    }


def _trial(plan: Plan) -> dict[str, Any]:
    """Return the settings that make one mock of the ensemble and fit it with both analyses."""
    ensemble = plan.settings["ensemble"]
    linear = {"linear_sigma_v": plan.settings["fit"]["linear_sigma_v"]}
    chains = {key: ensemble[key] for key in ("chains", "draws")}
    return {
        "mock": plan.mock(),
        "thin": ensemble["thin"],
        "paper": plan.chain("paper") | chains | linear,
        "fit": _short_fit(plan, "ensemble") | linear,
    }


def _verdicts(plan: Plan) -> dict[str, Any]:
    """Return the settings that test the paper's claims on the mocks of one field."""
    return {
        "mock": plan.mock(),
        "paper": plan.fit("paper") | {"chains": plan.settings["claims"]["chains"]},
        **{key: plan.settings["ensemble"][key] for key in ("mocks", "observers")},
        "terms": plan.settings["claims"],
        "cosmologies": {"true": plan.truth, "wrong": plan.settings["wrong_cosmology"]},
    }


def _release(plan: Plan, name: str) -> dict[str, Any]:
    """Return the settings that read and fit one public release, whose files must be found."""
    entry = plan.settings["studies"]["releases"][name]
    files = {
        "path": plan.data_file(entry["path"])["path"],
        "covariance": entry["covariance"] and plan.data_file(entry["covariance"])["path"],
        "join": [plan.data_file(table)["path"] for table in entry["join"]],
    }
    return plan.read(entry | files) | {"fit": entry["calibrated"]}


def _depth(plan: Plan, name: str) -> dict[str, Any]:
    """Return the settings that simulate one survey of the stress test."""
    depth = {key: plan.depths[name][key] for key in ("survey", "limit", "steps")}
    return depth | {"seed": plan.settings["seed"]}


def _forecast(plan: Plan, case: str) -> dict[str, Any]:
    """Return the settings that simulate and fit one survey of the forecast."""
    entry = plan.forecasts[case.partition("/")[0]]
    return {
        "survey": entry["survey"],
        "cut": entry["cut"],
        "fit": _short_fit(plan, "forecast"),
        "z_edges": plan.settings["forecast"]["z_edges"],
    }
