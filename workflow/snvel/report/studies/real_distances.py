"""Distances from a galaxy survey alone, against those that were measured.

The model's constants were chosen on the galaxies of Cosmicflows-3 with even PGC numbers, so only
those with odd ones are used here. The case is the name of a survey, or `hubble_law` for the Hubble
law in the Local Group's frame, or `zHD` for the corrected redshifts of Pantheon+.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from snvel.cosmology.kinematics import MAGNITUDES_PER_E_FOLD, SPEED_OF_LIGHT
from snvel.cosmology.sky import cmb_redshift, equatorial, unit_vectors
from snvel.galaxies.observer import LOCAL_GROUP, velocity_vector
from snvel.report.studies.realisation import Estimate, Realisation, rms
from snvel.statistics.prediction import predict

_H0, _H0_OF_COSMICFLOWS = 73.0, 75.0  # km/s/Mpc
_RESCALED_BEYOND = 25.0  # Mpc; nearer distances of Cosmicflows-3 do not depend on its H0
_PRECISE = 0.2  # mag
_SCATTER = 250.0  # km/s; the error that the two simple corrections are given


def _cosmicflows(path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each set of Cosmicflows-3's galaxies, with its name."""
    table = pd.read_csv(path, sep="\t").rename(
        columns=lambda title: title.strip("# ").split("[")[0]
    )
    table = table[table["pgc"] % 2 == 1]
    ra, dec = equatorial(table["long"].to_numpy(), table["lat"].to_numpy())
    table = table.assign(ra=ra, dec=dec, z_hel=table["czHelio"] / SPEED_OF_LIGHT, zHD=np.nan)

    def with_distances(rows: pd.DataFrame, mu: str, mu_err: str) -> pd.DataFrame:
        distance = 10 ** (rows[mu] / 5 - 5)
        distance *= np.where(distance > _RESCALED_BEYOND, _H0_OF_COSMICFLOWS / _H0, 1)
        return rows.assign(measured=distance, measured_mu_err=rows[mu_err])

    rich = table.query(
        "groupSize >= 30 and muGroupError <= 0.12 and muGroup > 30.5 and czGroupHelio < 9000"
    )
    yield "rich clusters", with_distances(rich, "muGroup", "muGroupError")
    precise = with_distances(table[table["muError"] <= _PRECISE], "mu", "muError")
    distance, grouped = precise["measured"], precise["groupSize"] > 1
    yield "1.5 to 5 Mpc", precise[distance.between(1.5, 5)]
    yield "1.5 to 10 Mpc", precise[distance.between(1.5, 10)]
    yield "farther, in groups", precise[(distance > 10) & grouped]
    yield "farther, in none", precise[(distance > 10) & ~grouped]


def _calibrator_hosts(calibrators: str, redshifts: str) -> pd.DataFrame:
    """Return the hosts of Pantheon+ that have Cepheid or TRGB distances."""
    places = pd.read_csv(redshifts, dtype={"SNID": str}).drop_duplicates("SNID")
    hosts = pd.read_csv(calibrators).merge(places, left_on="supernova", right_on="SNID")
    hosts = hosts.drop_duplicates("host_x")
    return hosts.assign(
        ra=hosts["RA_host"].fillna(hosts["RA"]),
        dec=hosts["Dec_host"].fillna(hosts["Dec"]),
        z_hel=hosts["zhel"],
        measured=10 ** (hosts["mu"] / 5 - 5),
        measured_mu_err=hosts["mu_err"],
    )


def _predicted(mock: Realisation, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `distance` and `distance_err` that this case gives each row."""
    if mock.case not in ("hubble_law", "zHD"):
        with warnings.catch_warnings(action="ignore"):  # Those without a distance are counted.
            table = predict(mock.case, rows[["ra", "dec", "z_hel"]], h0=_H0)
        assert isinstance(table, pd.DataFrame)
        return table
    ra, dec, z_hel, z = rows[["ra", "dec", "z_hel", "zHD"]].to_numpy().T
    if mock.case == "hubble_law":
        ours = unit_vectors(ra, dec) @ velocity_vector(*LOCAL_GROUP)
        z = cmb_redshift(z_hel, ra, dec) - ours / SPEED_OF_LIGHT
    mu = mock.theory.background.at({"h0": _H0}).distance_modulus(np.nan_to_num(z).clip(1e-7))
    distance = np.where(np.isnan(z), np.nan, 10 ** (mu / 5 - 5))
    return pd.DataFrame({"distance": distance, "distance_err": _SCATTER / _H0}, rows.index)


def run(mock: Realisation) -> Iterator[Estimate]:
    """Yield the size, the misses in Mpc and the width of the pulls of each set."""
    paths = {key: file["path"] for key, file in mock.settings.items()}
    sets = dict(_cosmicflows(paths["cosmicflows"]))
    sets["Cepheid and TRGB hosts"] = _calibrator_hosts(paths["calibrators"], paths["redshifts"])
    for name, rows in sets.items():
        predicted = _predicted(mock, rows)
        miss = predicted["distance"] - rows["measured"]
        if not (count := miss.count()):
            continue
        measured_err = rows["measured"] * rows["measured_mu_err"] / MAGNITUDES_PER_E_FOLD
        pulls = miss / np.hypot(predicted["distance_err"], measured_err)
        yield Estimate(f"{name}: galaxies", count)
        yield Estimate(f"{name}: without a distance", len(rows) - count)
        yield Estimate(f"{name}: median miss", miss.median())
        yield Estimate(f"{name}: r.m.s. miss", rms(miss))
        yield Estimate(f"{name}: r.m.s. pull", rms(pulls), rms(pulls) / np.sqrt(2 * count))
        yield Estimate(f"{name}: beyond 3σ", (pulls.abs() > 3).sum())
