"""The tables of docs/results.md that come from fits of real data."""

from pathlib import Path
from typing import Any

from snvel.errors import InputError
from snvel.files import read_json
from snvel.report.doc_tables.results import as_record, listed, numbers, study
from snvel.report.doc_tables.table import Record, Table, posterior, show, with_error


def _pantheonplus(folder: Path) -> dict[str, Any]:
    """Return the numbers of the target `calibrated`, which must be those of the full matrix."""
    if not (found := numbers(folder))["zHD_diagonal"]:
        raise InputError("the results are not those of Pantheon+ with its covariance matrix")
    return found


def _cosmologies(folder: Path) -> list[Record]:
    """Return the parameters of each fit of Pantheon+, and the published ones."""
    found = _pantheonplus(folder)
    paper = read_json(folder.parent / "fits" / "pantheonplus" / "paper" / "summary.json")
    fits = {"paper": paper, "calibrated": found["fits"]["pantheonplus"]}
    records = {
        name: as_record(fit["parameters"] | {"converged": fit["converged"]})
        for name, fit in fits.items()
    }
    if (growth := fits["calibrated"]["parameters"]["fsigma8"])["status"] == "measured":
        records["calibrated"]["sigma8"] = "{:.2f} ± {:.2f}".format(
            growth["mean"] / found["f"], growth["sd"] / found["f"]
        )
    for name in ("zHD", "zHD_diagonal"):  # Corrected redshifts say nothing of the flow.
        records[name] = as_record(
            {key: found[name]["parameters"][key] for key in ("omega_m", "h0")}
            | {"converged": found[name]["converged"]}
        )
    published = found["published"]
    records["chains"] = {
        "omega_m": "{:.3f} ± {:.3f}".format(*published["omega_m"]),
        "h0": "{:.1f} ± {:.1f}".format(*published["h0"]),
    }
    records["velocities"] = {"sigma8": "{:.2f} ± {:.2f}".format(*published["sigma8"])}
    records["planck"] = {"fsigma8": "{:.3f} ± {:.3f}".format(*published["planck_fsigma8"])}
    return [record | {"fit": name} for name, record in records.items()]


def _growth_variants(folder: Path) -> list[Record]:
    """Return fσ8 from Pantheon+ for each damping, and for each lowest redshift."""
    found = _pantheonplus(folder)
    labels = {"dampings": "a damping of {damping:g} Mpc", "cuts": "redshifts above {z_min:g}"}
    return [
        as_record({"setting": label.format_map(fit), "fsigma8": fit, "converged": fit["converged"]})
        for scan, label in labels.items()
        for fit in found[scan]
    ]


def _against_vpec(folder: Path) -> list[Record]:
    surveys = _pantheonplus(folder)["surveys"]
    return [as_record(values | {"analysis": name}) for name, values in surveys.items()]


def _bulk_flows(folder: Path) -> list[Record]:
    shells = _pantheonplus(folder)["flows"]["pantheonplus"]
    return [
        as_record(shell | {"speed_err": (shell["speed_p84"] - shell["speed_p16"]) / 2})
        for shell in shells
    ]


def _held_out(folder: Path) -> list[Record]:
    return [
        as_record(model | {"title": fit["title"], "survey": fit["survey"]})
        for fit in numbers(folder)["held_out"]
        for model in fit["models"]
    ]


def _with_summaries(folder: Path, *keys: str) -> list[Record]:
    """Return the fits of a target, each with its `summary`. Their `keys` name their folders."""
    fits = numbers(folder)["fits"]
    paths = (Path(folder, "fits", *(fit[key] for key in keys), "summary.json") for fit in fits)
    return [
        as_record(fit | {"summary": read_json(path)}) for fit, path in zip(fits, paths, strict=True)
    ]


def _dark_energy(folder: Path) -> list[Record]:
    return _with_summaries(folder, "question", "sample", "flow")


def _ladders(folder: Path) -> list[Record]:
    return [
        fit | {"note": "" if fit["converged"] else " (not converged)"}
        for fit in listed("fits")(folder)
    ]


def _releases(folder: Path) -> list[Record]:
    """Return the fitted parameters of each release, after checking that every fit converged."""
    lines = study(folder)
    for line in lines:
        if line["quantity"].startswith("converged") and not line["mean"]:
            raise InputError(f"the fit of {line['case']} has not converged")
    return lines


_GROWTH_SAMPLES = {
    "Pantheon+": {"sample": "pantheonplus"},
    "ZTF DR2": {"sample": "ztf"},
    "Pantheon+ and ZTF DR2": {"sample": "ztf_with_pantheonplus"},
    "DES-Dovekie": {"sample": "des"},
}
_LADDER_H0 = {"show": "{h0:.2f} ± {h0_err:.2f}{note}"}
_LADDER_FLOWS = {
    "H0 with zHD": {"flow": "zHD", **_LADDER_H0},
    "H0 with the flow marginalised": {"flow": "flow", **_LADDER_H0},
    "H0 given 2MRS": {"flow": "galaxies", **_LADDER_H0},
}
_CALIBRATORS = {
    "the Cepheids of Pantheon+": "included",
    "Cepheids": "cepheids",
    "TRGB": "trgb",
    "Cepheids and TRGB": "both",
}
_EXPANSION_FITS = {
    f"{title}, {treatment}": {"question": "expansion", "sample": sample, "flow": flow}
    for title, sample in {"Pantheon+": "pantheonplus", "DES-Dovekie": "des"}.items()
    for treatment, flow in {
        "with zHD": "zHD",
        "with the flow marginalised": "flow",
        "given 2MRS": "galaxies",
    }.items()
}

TABLES = {
    "pantheonplus": Table(
        "calibrated",
        _cosmologies,
        "fit",
        {
            "`paper`": {"fit": "paper"},
            "`calibrated`": {"fit": "calibrated"},
            "`calibrated`, with zHD above 0.01": {"fit": "zHD"},
            "`calibrated`, with zHD and only the matrix's diagonal": {"fit": "zHD_diagonal"},
            "published: the Pantheon+SH0ES chains": {"fit": "chains"},
            "published: Pantheon+ velocities (Crisman et al. 2026)": {"fit": "velocities"},
            "published: Planck 2018": {"fit": "planck"},
        },
        {
            "Ω_m": show("omega_m", ""),
            "H0 (km/s/Mpc)": show("h0", ""),
            "fσ8": show("fsigma8", ""),
            "σ8": show("sigma8", ""),
            "σ_nl (km/s)": show("sigma_nl", ""),
        },
    ),
    "growth_variants": Table(
        "calibrated", _growth_variants, "setting", "{setting}", {"fσ8": show("fsigma8", "")}
    ),
    "against_vpec": Table(
        "calibrated",
        _against_vpec,
        "analysis",
        "`{analysis}`",
        {"correlation with VPEC": show("correlation")},
    ),
    "bulk_flows": Table(
        "calibrated",
        _bulk_flows,
        "redshifts",
        "{z_min:g} to {z_max:g}",
        {
            "speed (km/s)": with_error("speed", ".0f"),
            "direction (l, b)": {"show": "({l:.0f}°, {b:.0f}°) ± {angle_68:.0f}°"},
            "ΛCDM's 68% range (km/s)": {"show": "{lcdm_p16:.0f} to {lcdm_p84:.0f}"},
            "chance of a faster flow": show("lcdm_p_value"),
            "share of the prior": show("prior_share", ".0%"),
        },
    ),
    "growth": Table(
        "growth",
        listed("fits"),
        "sample",
        _GROWTH_SAMPLES,
        {
            "fσ8 without a survey": {"prior": "alone", **show("fsigma8", "")},
            "fσ8 with 2MRS": {"prior": "galaxies", **show("fsigma8", "")},
            "fσ8 with 2M++": {"prior": "2mpp", **show("fsigma8", "")},
            "effective redshift": {"prior": "galaxies", **show("z_effective", ".3f")},
            "σ_u (Mpc)": {"prior": "galaxies", **show("damping", "")},
            "σ_nl (km/s)": {"prior": "galaxies", **show("sigma_nl", "")},
        },
    ),
    "growth_budget": Table(
        "growth",
        listed("budgets"),
        "source of the error",
        {
            "the distances": show("distances", ".3f"),
            "random and small-scale motions": show("random_motions", ".3f"),
            "the survey's shot noise": show("shot_noise", ".3f"),
            "unsurveyed space": show("unsurveyed", ".3f"),
            "the galaxies' bias": show("bias", ".3f"),
            "the damping": show("damping", ".3f"),
            "total": show("total", ".3f"),
        },
        {title: {"title": title, "survey": "2MRS"} for title in ("Pantheon+", "ZTF and Pantheon+")},
    ),
    "published_maps": Table(
        "growth",
        listed("agreement"),
        "published velocities",
        "{map}",
        {"hosts": show("hosts", "d"), "correlation with snvel's": show("correlation")},
    ),
    "held_out": Table(
        "growth",
        _held_out,
        "model of the flow",
        {
            "no correction": {"model": "no correction"},
            "snvel without a survey": {"model": "snvel without galaxies"},
            "published velocities": {"model": "2M++, refitted"},
            "published velocities, with snvel's groups": {
                "model": "2M++, refitted with our groups"
            },
        },
        {
            f"{title}: lead with {survey}": {
                "title": title,
                "survey": survey,
                **with_error("lead", ".0f"),
            }
            for title in ("Pantheon+", "ZTF")
            for survey in ("2MRS", "2M++")
        },
    ),
    "cosmicflows": Table(
        "growth",
        lambda folder: _with_summaries(folder, "sample", "prior"),
        "sample",
        {
            "the whole catalogue": {"sample": "cf4", "prior": "whole"},
            "z from 0.005 to 0.055": {"sample": "cf4", "prior": "near"},
        },
        {
            "groups": show("rows", ",d"),
            "fσ8": show("fsigma8", ""),
            "amplitude of the residual flow": show("residual_fsigma8", ""),
            "p-value of the correlations": show("summary[checks][correlation][p_value]", ".3f"),
        },
    ),
    "releases": Table(
        "releases",
        _releases,
        "release",
        {
            label: {"case": case}
            for label, case in {
                "Pantheon+ with zHD, and w free": "pantheonplus_w",
                "DES-Dovekie": "des",
                "DES-Dovekie, with w free": "des_w",
                "DES-SN5YR, without systematics": "des_sn5yr",
                "Pantheon, without systematics": "pantheon",
                "Union3's bins": "union3_bins",
                "JLA's light curves": "jla",
                "Union3's light curves": "union3",
            }.items()
        },
        {
            label: {"quantity": name, **posterior(f".{places}f")}
            for label, name, places in (
                ("Ω_m", "omega_m", 3),
                ("w", "w", 2),
                ("α", "alpha", 3),
                ("β", "beta", 2),
                ("mass step (mag)", "mass_step", 3),
            )
        },
    ),
    "nearby_systematics": Table(
        "nearby_systematics",
        _releases,
        "release and matrix",
        {
            f"{title}, {label}": {"case": case, "quantity": "{}: " + matrix}
            for title, case in {"Pantheon+": "pantheonplus", "DES-Dovekie": "des"}.items()
            for label, matrix in {
                "as published": "published",
                "without the nearby correlations": "uncorrelated",
            }.items()
        },
        {
            label: {"quantity": name, **posterior(f".{places}f")}
            for label, name, places in (
                ("fσ8", "fsigma8", 3),
                ("Ω_m", "omega_m", 3),
                ("H0", "h0", 2),
            )
        },
    ),
    "absolute_with_galaxies": Table(
        "growth",
        listed("fits"),
        "distances",
        {"the masers": {"sample": "masers"}, "GW170817": {"sample": "gw170817"}},
        {
            "H0 alone": {"prior": "alone", **show("h0", "")},
            "H0 given 2MRS": {"prior": "galaxies", **show("h0", "")},
        },
    ),
    "absolute_with_supernovae": Table(
        "distances",
        listed("fits"),
        "distances",
        {"the masers": {"name": "masers"}, "GW170817": {"name": "sirens"}, "both": {"name": "all"}},
        {
            "H0 alone": {"flow": False, **show("h0", "")},
            "H0 with the flow of Pantheon+": {"flow": True, **show("h0", "")},
            "zero point of Pantheon+ (mag)": {"flow": True, **show("zero_point", "")},
        },
    ),
    "siren_host": Table(
        "distances",
        listed("hosts"),
        "galaxy",
        {"the host of GW170817": {"catalog": "sirens"}},
        {"peculiar velocity (km/s)": with_error("v", ".0f")},
    ),
    "ladder": Table(
        "ladder",
        _ladders,
        "calibrators",
        {label: {"calibrators": name, "usual": 1} for label, name in _CALIBRATORS.items()},
        _LADDER_FLOWS | {"M with zHD (mag)": {"flow": "zHD", **with_error("m", ".3f")}},
    ),
    "ladder_cuts": Table(
        "ladder",
        lambda folder: [fit for fit in _ladders(folder) if not fit["usual"]],
        "lowest redshift",
        "{z_min:g}",
        _LADDER_FLOWS,
    ),
    "ladder_budget": Table(
        "ladder",
        _ladders,
        "source of the error",
        {
            "the calibrators' distances": show("from_calibrators"),
            "the calibrators' supernovae": show("from_calibrated_supernovae"),
            "the Hubble-flow supernovae": show("from_hubble_flow"),
            "the flow": show("from_flow"),
        },
        {
            "error of H0 (km/s/Mpc)": {"calibrators": "included", "usual": 1, "flow": "flow"},
        },
    ),
    "tension": Table(
        "ladder",
        lambda folder: [as_record(numbers(folder)["tension"])],
        "quantity",
        {
            "the gap from Planck's H0 to the ladder's, with zHD (km/s/Mpc)": show("gap", ".1f"),
            "the change of that gap with the flow, given 2MRS": with_error("shift", "+.1%"),
            "the most of the gap that the flow can explain (2σ)": show("room", ".1%"),
        },
        {"value": {}},
    ),
    "dark_energy": Table(
        "dark_energy",
        _dark_energy,
        "fit",
        _EXPANSION_FITS,
        {
            "w0": show("w", ""),
            "wa": show("wa", ""),
            "distance from ΛCDM, from the draws": {
                "show": "({summary[significance][lcdm][sigma]:.1f} ± "
                "{summary[significance][lcdm][sigma_err]:.1f})σ"
            },
            "direct Δχ²": {"show": "{best[delta_chi2]:.1f} ({best[sigma]:.1f}σ)"},
            "direct Δχ² without the monopole": {
                "show": "{no_monopole[delta_chi2]:.1f} ({no_monopole[sigma]:.1f}σ)"
            },
        },
    ),
    "gravity": Table(
        "dark_energy",
        _dark_energy,
        "supernovae",
        {
            "Pantheon+, given 2MRS": {"question": "gravity", "flow": "galaxies"},
            "Pantheon+ above z = 0.1": {"question": "gravity", "flow": "distant"},
        },
        {"γ": show("growth_index", ""), "σ8": show("sigma8", ""), "S8": show("s8", "")},
    ),
}
