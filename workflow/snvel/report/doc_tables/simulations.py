"""The tables that come from many mocks, and from the other studies of `studies/table.py`."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import pandas as pd

from snvel.report.doc_tables.results import as_record, listed, study
from snvel.report.doc_tables.table import Record, Selection, Table, posterior, show, with_error

_MEAN, _PULL, _WIDTH = with_error("mean"), with_error("pull", "+.2f"), with_error("width")
_PULL_AND_WIDTH = {"show": f"{_PULL['show']}; {_WIDTH['show']}"}
_GROWTH, _V_WIDTH = "fsigma8 / truth", "width of the v pulls"


def _of(quantity: str, statistic: Selection = _MEAN) -> Selection:
    """Select a statistic of one of a study's quantities."""
    return {"quantity": quantity, **statistic}


def _cases(labels: Mapping[str, str]) -> dict[str, Selection]:
    """Select each case of a study, under its label."""
    return {label: {"case": case} for label, case in labels.items()}


def _study(
    name: str, heading: str, rows: Mapping[str, Selection], columns: Mapping[str, Selection]
) -> Table:
    """Describe a table of a study's summary.csv."""
    return Table(name, study, heading, rows, columns)


def _calibration(folder: Path) -> list[Record]:
    """Condense the normal scores of all the quantities of each case."""
    return [
        as_record(
            lines.loc[lines["mean"].abs().idxmax()].to_dict()
            | {
                "quantities": len(lines),
                "beyond": int((lines["mean"].abs() > 2 * lines["mean_err"]).sum()),
                "rms": (lines["mean"] ** 2).mean() ** 0.5,
                "width": lines["width"].mean(),
            }
        )
        for _, lines in pd.DataFrame(study(folder)).groupby("case", sort=False)
    ]


def _near_limit(folder: Path) -> list[Record]:
    """Return the summary without the name of the survey B, which is the shell in every case."""
    return [line | {"quantity": line["quantity"].removesuffix("[B]")} for line in study(folder)]


def _paired(folder: Path) -> list[Record]:
    """Return the summary, counting only the mocks that every case has, as a comparison does."""
    lines = study(folder)
    case_sizes = pd.DataFrame(lines).groupby("case")["mocks"].max()
    return [line | {"mocks": case_sizes.min()} for line in lines]


def _counted(key: str, count: str, folder: Path) -> list[Record]:
    """Return the records listed under `key`, with their `count` as the number of mocks."""
    return [record | {"mocks": record[count]} for record in listed(key)(folder)]


_DEPTHS = {"Pantheon+": "pantheon", "ZTF": "ztf", "LSST": "lsst"}
_STEPS = {
    "control": "control",
    "observed positions": "observed",
    "clustering": "clustered",
    "clustering, dense hosts": "dense",
    "clustering, every fault": "selection",
}
_LSST_STEPS = {
    "control": "control",
    "clustering": "clustered",
    "clustering, outliers, misstated errors": "errors",
}
_STEP_COLUMNS = {
    "fσ8 / truth": with_error("ratio"),
    "against the control": with_error("paired"),
    "width of the fσ8 pulls": with_error("fsigma8_width"),
    "mean H0 pull": with_error("h0_pull", "+.2f"),
    "width of the velocity pulls": with_error("v_width"),
}
_STRESS = {
    "stress_steps": Table(
        "stress",
        lambda folder: _counted("steps", "surveys", folder),
        "survey and step",
        {
            f"{title}, {label}": {"depth": depth, "step": step}
            for title, depth in _DEPTHS.items()
            for label, step in (_LSST_STEPS if depth == "lsst" else _STEPS).items()
        },
        _STEP_COLUMNS,
    ),
    "stress_damping": Table(
        "stress",
        lambda folder: _counted("dampings", "surveys", folder),
        "survey",
        {title: {"depth": depth, "damping": 25} for title, depth in _DEPTHS.items()},
        {
            f"{hosts} hosts, {boxes}": {"hosts": hosts, "role": role, **with_error("ratio")}
            for hosts in ("random", "dense")
            for boxes, role in {"first box": "calibration", "other boxes": "test"}.items()
        },
    ),
    "stress_galaxy_scans": Table(
        "stress",
        lambda folder: _counted("galaxies", "surveys", folder),
        "survey, galaxies and hosts",
        {
            f"{title}, {tracers}, {hosts}": {
                "depth": _DEPTHS[title],
                "tracers": tracers,
                "hosts": hosts,
            }
            for title in ("Pantheon+", "ZTF")
            for tracers in ("unbiased", "growing bias")
            for hosts in ("random", "dense")
        },
        {
            "fσ8 / truth": with_error("ratio", ".3f"),
            "against the control": with_error("paired", ".3f"),
            "fσ8 / truth with σ_u fixed": show("fixed"),
            "fitted σ_u (Mpc)": show("damping", ".0f"),
            "ratio of the errors": show("gain"),
        },
    ),
    "stress_galaxy_fits": Table(
        "stress",
        lambda folder: _counted("steps", "surveys", folder),
        "survey, galaxies and hosts",
        {
            f"{title}, {label}": {"depth": _DEPTHS[title], "step": step}
            for title in ("Pantheon+", "ZTF")
            for label, step in {
                "no galaxies, random": "clustered",
                "unbiased, random": "galaxies",
                "growing bias, dense": "biased",
            }.items()
        },
        _STEP_COLUMNS
        | {
            "width of the H0 pulls": with_error("h0_width"),
            "stated error of fσ8 / truth": show("precision"),
        },
    ),
}

_METHODS = {
    "`calibrated`": "calibrated",
    "`paper`": "paper",
    "`paper` on all rows": "paper_all",
    "linear": "linear",
}
_ENSEMBLE_PULLS = {"show": "{pull_mean:+.2f}; {pull_width:.2f}"}
_PRECISIONS = {f"σ_m = {sigma_m}": sigma_m for sigma_m in (0.02, 0.2)}
_ENSEMBLE = {
    "coverage": Table(
        "ensemble",
        listed("totals"),
        "noise and method",
        {
            f"{noise}, {label}": {"sigma_m": sigma_m, "method": method}
            for noise, sigma_m in _PRECISIONS.items()
            for label, method in _METHODS.items()
        },
        {
            "Ω_m pulls": _of("omega_m", _ENSEMBLE_PULLS),
            "H0 pulls": _of("h0", _ENSEMBLE_PULLS),
            "coverage of H0": _of("h0", {"show": "{cover68:.1%}; {cover95:.1%}"}),
            "width of the velocity pulls": _of("v", show("pull_width")),
            "width of the fσ8 pulls": _of("fsigma8", show("pull_width")),
            "mean fσ8 (truth)": _of("fsigma8", {"show": "{mean:.3f} ({truth:.3f})"}),
        },
    ),
    "claims": Table(
        "ensemble",
        listed("claims"),
        "statement",
        "{claim}",
        {
            f"share of mocks, {noise}": {"sigma_m": sigma_m, **show("share", ".0%")}
            for noise, sigma_m in _PRECISIONS.items()
        },
    ),
}

_FORECAST = {
    "forecast": Table(
        "forecast",
        lambda folder: _counted("fits", "fits", folder),
        "sample",
        {
            f"{title}, {label}": {"survey": _DEPTHS[title], "sample": sample}
            for title in ("ZTF", "LSST")
            for label, sample in {
                "cut": "cut",
                "cut, with galaxies": "galaxies",
                "whole": "deep",
            }.items()
        },
        {
            "highest redshift": show("z_max"),
            "hosts": show("hosts", ",.0f"),
            "error of fσ8": with_error("fsigma8", ".1%"),
            "published forecast": show("published", ".1%"),
            "error of H0": show("h0", ".2%"),
            "error of the bulk flow (km/s)": show("bulk_flow_err", ".0f"),
            "mean fσ8 pull": with_error("fsigma8_pull", "+.1f"),
            "mean H0 pull": with_error("h0_pull", "+.1f"),
        },
    ),
    "forecast_reach": Table(
        "forecast",
        listed("limits"),
        "survey",
        {title: {"survey": _DEPTHS[title], "share": 0.25} for title in ("ZTF", "LSST")},
        {"the whole fit": show("joint"), "the host's own supernova": show("alone", ".3f")},
    ),
}

_ENVIRONMENTS = ("denser half", "emptier half", "rich groups")
_STANDARDISATION = {"α": "alpha", "β": "beta", "mass step": "mass_step"}
_LOW_RANK = {"Ω_m": "Ω_m", "H0": "H0", "fσ8": "fσ8", "σ_nl²": "σ_nl²", "a velocity": "v"}
_DISTANCE_SETS = {
    "members of rich clusters": "rich clusters",
    "1.5 to 5 Mpc": "1.5 to 5 Mpc",
    "1.5 to 10 Mpc": "1.5 to 10 Mpc",
    "beyond 10 Mpc, in a group": "farther, in groups",
    "beyond 10 Mpc, in no group": "farther, in none",
    "Pantheon+ hosts with Cepheids or the TRGB": "Cepheid and TRGB hosts",
}
_DISTANCE_ROWS = {label: {"quantity": name + ": {}"} for label, name in _DISTANCE_SETS.items()}
_DISTANCE_CASES = {"2MRS": "2mrs", "2M++": "2mpp", "Hubble law": "hubble_law", "zHD": "zHD"}

_STUDIES = {
    "calibration": Table(
        "calibration",
        _calibration,
        "case",
        "`{case}`",
        {
            "quantities": show("quantities", "d"),
            "r.m.s. of the mean scores": show("rms"),
            "means beyond two standard errors": show("beyond", "d"),
            "largest mean score": with_error("mean", "+.2f"),
            "the quantity with that score": {"show": "`{quantity}`"},
            "average width": show("width"),
        },
    ),
    "groups": _study(
        "groups",
        "statistic",
        {
            "fσ8 / truth": _of(_GROWTH, with_error("mean", ".3f")),
            "stated error of fσ8 / truth": _of(_GROWTH, show("sd")),
            "width of the fσ8 pulls": _of(_GROWTH, _WIDTH),
            "mean H0 pull": _of("h0", _PULL),
            "width of the H0 pulls": _of("h0", _WIDTH),
            **{
                f"width of the {noun} pulls, {kind}": _of(f"width of the {name} pulls: {kind}")
                for noun, name in {"velocity": "v", "distance": "distance"}.items()
                for kind in _ENVIRONMENTS
            },
        },
        _cases({"default settings": "default", "`groups=false`": "ignored"}),
    ),
    "virial_motions": Table(
        "groups",
        _paired,
        "parameter",
        {
            "H0 (km/s/Mpc)": _of("h0", with_error("change", "+.2f")),
            "fσ8": _of(_GROWTH, with_error("change", "+.1%")),
        },
        _cases({"change caused by the virial motions": "default"}),
    ),
    "distance_misses": _study(
        "real_distances",
        "galaxies",
        _DISTANCE_ROWS,
        {
            "number compared": {"case": "2mrs", **_of("galaxies", show("mean", ".0f"))},
            **{
                f"{label} (Mpc)": {"case": case, **_of("r.m.s. miss", show("mean", ".1f"))}
                for label, case in _DISTANCE_CASES.items()
            },
        },
    ),
    "distance_pulls": _study(
        "real_distances",
        "galaxies",
        _DISTANCE_ROWS,
        {
            label: {"case": case, **_of("r.m.s. pull", posterior())}
            for label, case in _DISTANCE_CASES.items()
        },
    ),
    "predictions": _study(
        "predictions",
        "fitted survey and universe",
        _cases(
            {
                f"{survey_title}, {field_title}": f"{survey}_{field}"
                for survey_title, survey in {"Pantheon+": "pantheon", "nearby": "nearby"}.items()
                for field_title, field in {"N-body": "nbody", "linear control": "linear"}.items()
            }
        ),
        {
            "width of the pulls": _of(_V_WIDTH),
            "correlation with the truth": _of("correlation with the truth"),
        },
    ),
    "pantheon_predictions": _study(
        "pantheon_predictions",
        "redshifts",
        {f"below {z}": {"quantity": f"{{}} below z = {z}"} for z in (0.02, 0.05)},
        {
            "hosts": _of("hosts", show("mean", ".0f")),
            "correlation with VPEC": _of("correlation with VPEC", show("mean")),
        },
    ),
    "self_checks": _study(
        "self_checks",
        "statistic",
        {
            "fits that warn of their correlations": _of(
                "warns of its correlations", {"show": "{sum:.0f} of {mocks}"}
            ),
            "fits that warn of their damping": _of(
                "warns of its damping", {"show": "{sum:.0f} of {mocks}"}
            ),
            "mean square pull of `v_loo`": _of("mean square pull of v_loo"),
        },
        _cases({"sound surveys": "sound", "surveys with offsets": "spoilt"}),
    ),
    "light_curves": _study(
        "light_curves",
        "statistic",
        {
            **{
                f"{label} pulls": _of(name, _PULL_AND_WIDTH)
                for label, name in (
                    {"H0": "h0", "Ω_m": "omega_m"} | _STANDARDISATION | {"σ_int": "sigma_int[near]"}
                ).items()
            },
            "width of the velocity pulls": _of(_V_WIDTH),
            "fσ8 / truth": _of(_GROWTH),
            "(fσ8 / truth)²": _of("(fsigma8 / truth)^2"),
            "change of fσ8 / truth from the control": _of(_GROWTH, with_error("change", "+.3f")),
            "fits that warn of a drift": _of("warns of a drift", show("mean", ".0%")),
        },
        _cases({"limited": "limited", "needless selection": "needless", "control": "control"}),
    ),
    "near_limit": Table(
        "near_limit",
        _near_limit,
        "statistic",
        {
            **{
                f"{label} pulls": _of(name, _PULL_AND_WIDTH)
                for label, name in (
                    {"H0": "h0"}
                    | _STANDARDISATION
                    | {"σ_int": "sigma_int", "magnitude limit": "magnitude_limit"}
                ).items()
            },
            "width of the velocity pulls": _of(_V_WIDTH),
        },
        _cases(
            {"one shell": "one_part", "with a nearby survey": "two_parts", "control": "control"}
        ),
    ),
    "dust": _study(
        "dust",
        "statistic",
        {
            **{
                f"width of the {noun} pulls, {colours}": _of(
                    f"width of the {name} pulls at {colours}"
                )
                for noun, name in {"modulus": "mu", "velocity": "v"}.items()
                for colours in ("c > 0.1", "c < 0")
            },
            "red supernovae taken for outliers": _of(
                "share of outliers at c > 0.1", show("mean", ".1%")
            ),
            "fσ8 / truth": _of(_GROWTH),
            "mean Ω_m pull": _of("omega_m", _PULL),
            "mean H0 pull": _of("h0", _PULL),
            "stated error of H0 (km/s/Mpc)": _of("h0", show("sd")),
        },
        _cases({"dusty": "dusty", "control": "control"}),
    ),
    "dust_changes": _study(
        "dust",
        "change from the control",
        {
            "fσ8 / truth": _of(_GROWTH, with_error("change", "+.3f")),
            "Ω_m pull": _of("omega_m", with_error("pull_change", "+.2f")),
            "H0 pull": _of("h0", with_error("pull_change", "+.2f")),
            **{
                f"width of the {noun} pulls, {colours}": _of(
                    f"width of the {name} pulls at {colours}", with_error("change", "+.3f")
                )
                for noun, name in {"modulus": "mu", "velocity": "v"}.items()
                for colours in ("c > 0.1", "c < 0")
            },
        },
        _cases({"dusty": "dusty", "needless dust": "needless"}),
    ),
    "dust_parameters": _study(
        "dust",
        "parameter (its true value)",
        {
            "β (2.95)": _of("beta"),
            "β_int (2)": _of("beta_intrinsic"),
            "R_V of low-mass hosts (2.9)": _of("r_v[low]"),
            "R_V of high-mass hosts (1.7)": _of("r_v[high]"),
            "spread of R_V (1.2)": _of("r_v_sd"),
            "reddening of low-mass hosts (0.10)": _of("reddening[low]", with_error("mean", ".3f")),
            "reddening of high-mass hosts (0.13)": _of(
                "reddening[high]", with_error("mean", ".3f")
            ),
        },
        _cases({"mean of the fits": "dusty"}),
    ),
    "dust_laws": _study(
        "dust_laws",
        "simulation",
        {
            **{
                f"one survey, with a {law} R_V": {"quantity": f"bias of M for a {law} R_V"}
                for law in ("Gaussian", "uniform", "gamma", "log-normal")
            },
            **{
                f"a second survey, with {dust}": {"quantity": f"offset of a survey with {dust}"}
                for dust in ("half the reddening", "intrinsic colours bluer by 0.02")
            },
        },
        {"bias of the zero point (mag)": with_error("mean", "+.4f")},
    ),
    "pantheon_simulation": _study(
        "pantheon_simulation",
        "fit",
        _cases(
            {
                "the simulated light curves": "default",
                "the simulated light curves, `survey_offset_err=0`": "no_offsets",
                "the true light curves, `survey_offset_err=0`": "true_light_curves",
            }
        ),
        {
            label: _of(name, posterior(".3f"))
            for label, name in {"Ω_m": "omega_m", "α": "alpha", "β": "beta"}.items()
        },
    ),
    "simulated_colours": _study(
        "pantheon_simulation",
        "redshifts",
        {
            "up to 0.8": {"quantity": "{} at zCMB <= 0.8"},
            "beyond 0.8": {"quantity": "{} at zCMB > 0.8"},
        },
        {
            "bias of the colours": _of("bias of c", posterior("+.4f")),
            "scatter / stated error": _of("width of the c pulls", show("mean")),
        },
    ),
    "robustness": _study(
        "robustness",
        "data",
        _cases(
            {
                "clean": "clean",
                "2% of outliers": "outliers",
                "errors stated as 0.10 mag": "small_errors",
                "errors stated as 0.14 mag": "large_errors",
            }
        ),
        {
            "change of fσ8": _of("fsigma8", with_error("change", "+.3f")),
            "change of the H0 pull": _of("h0", with_error("pull_change", "+.2f")),
            "width of the velocity pulls": _of(_V_WIDTH, with_error("mean", ".3f")),
            "fits that warn": _of("warns of its errors or outliers", show("mean", ".0%")),
        },
    ),
    "robustness_errors": _study(
        "robustness",
        "parameter",
        {
            label: _of(name, with_error("sd_ratio"))
            for label, name in {
                "Ω_m": "omega_m",
                "H0": "h0",
                "the nearby velocities": "nearby v",
                "fσ8": "fsigma8",
                "σ_nl": "sigma_nl",
            }.items()
        },
        _cases({"error with both terms / error without them": "clean"}),
    ),
    "outlier_probabilities": _study(
        "robustness",
        "outliers",
        {
            count: {"case": "outliers", "quantity": f"outliers {count} at p in {{}}"}
            for count in ("expected", "found")
        },
        {
            f"p from {low:g} to {min(high, 1):g}": _of(f"({low}, {high}]", show("sum", ".0f"))
            for low, high in pairwise((0.0, 0.01, 0.1, 0.5, 0.9, 1.001))
        },
    ),
    "calibrators": _study(
        "calibrators",
        "surveys",
        _cases({"with calibrators": "calibrated", "control": "control"}),
        {
            "mean H0 pull": _of("h0", _PULL),
            "width of the H0 pulls": _of("h0", _WIDTH),
            "sum of the error budget / error of H0": _of("budget / error of h0"),
        },
    ),
    "probes": _study(
        "probes",
        "parameter and universe",
        {
            "w0, with evolving dark energy": {"case": "dark_energy", "quantity": "w"},
            "wa, with evolving dark energy": {"case": "dark_energy", "quantity": "wa"},
            "H0, with evolving dark energy": {"case": "dark_energy", "quantity": "h0"},
            "γ, with modified growth": {"case": "gravity", "quantity": "growth_index"},
            "H0, with modified growth": {"case": "gravity", "quantity": "h0"},
        },
        {"mean pull": _PULL, "width of the pulls": _WIDTH},
    ),
    "sirens": _study(
        "sirens",
        "distances",
        _cases({"sirens": "alone", "sirens and supernovae": "joint"}),
        {
            "mean H0 pull": _of("h0", _PULL),
            "width of the H0 pulls": _of("h0", _WIDTH),
            "stated error of H0 (km/s/Mpc)": _of("h0", show("sd", ".1f")),
        },
    ),
    "galaxy_distances": _study(
        "galaxy_distances",
        "statistic",
        {
            "fσ8 / truth": _of(_GROWTH, with_error("mean", ".3f")),
            "stated error of fσ8 / truth": _of(_GROWTH, show("sd")),
            "width of the fσ8 pulls": _of(_GROWTH, _WIDTH),
            "change of fσ8 / truth from the control": _of(_GROWTH, with_error("change", "+.3f")),
            "width of the velocity pulls": _of(_V_WIDTH),
            "fits that fail the check of their correlations": _of(
                "fails the check of its correlations", {"show": "{sum:.0f} of {mocks}"}
            ),
        },
        _cases({"flux-limited surveys": "limited", "control": "control"}),
    ),
    "low_rank": _study(
        "low_rank",
        "hosts and statistic",
        {
            f"{int(hosts):,} hosts, {label}": {"case": hosts, **_of(quantity, show("mean", style))}
            for hosts in ("5000", "20000")
            for label, quantity, style in (
                ("mean shift", "mean shift of {}", "+z.2f"),
                ("r.m.s. shift", "rms shift of {}", ".2f"),
            )
        },
        {label: {"quantity": name} for label, name in _LOW_RANK.items()},
    ),
}

TABLES = _STRESS | _ENSEMBLE | _FORECAST | _STUDIES
