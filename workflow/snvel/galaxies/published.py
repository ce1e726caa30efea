"""The published galaxy surveys that are known by name: their files, and the reader of 2M++."""

import gzip
import hashlib
import zlib
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from snvel.arrays import FloatArray
from snvel.catalogs.releases.downloads import Pinned, has_hash, obtain
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import cmb_redshift, equatorial, unit_vectors

TWO_MRS = Pinned(
    "2MRS_group_member_catalog.dat",
    "https://raw.githubusercontent.com/rlilow/CORAS/45ab25635aa32869ce207511d556ea257ab8a591/data/",
    "sha256:60cb3ece1aa773cc1263ac9d356b5f200853d465fa1de596ba9993101ea32dfc",
)
_TWO_MPP_FOLDER = (
    "https://raw.githubusercontent.com/svstopyra/void_analysis/"
    "5dad0273484fc7f8f5494493cab9d64593649cc7/cosmology_inference_tests/snapshots/2mpp_data/"
)
TWO_MPP, TWO_MPP_GROUPS, TWO_MPP_SHALLOW, TWO_MPP_DEEP = (
    Pinned(name, _TWO_MPP_FOLDER, f"sha256:{value}")
    for name, value in {
        "2m++.txt.gz": "873bcef79a4973a4dd6f1564e1198bc89dae15941511b7bb84048a9973fe2f49",
        "2m++_groups.txt": "9a35c519dd0a666b575e698f9294223ae16186eceeda562d3de198f69c3361a6",
        "completeness_11_5.fits.gz": (
            "1eb561b93d6cc95095350d20ce61131a1c44afcdf385dec033817f0dc5a87ace"
        ),
        "completeness_12_5.fits.gz": (
            "20af269339c04eb002556afe88ef3ade19f43c08c6a146e6a17fdd29af4f80a9"
        ),
    }.items()
)
_LARGEST_TABLE = 2**24  # bytes; each of the published tables is smaller, when uncompressed


class Published(NamedTuple):
    """A survey that is known by name."""

    title: str
    table: Pinned
    content: str  # the SHA-256 of the uncompressed table


_BY_NAME = {
    "2mrs": Published("2MRS", TWO_MRS, TWO_MRS.hash.removeprefix("sha256:")),
    "2mpp": Published(
        "2M++", TWO_MPP, "4bd6ab8c75a6c07f14d925a37be132f2936ca1d2082ccb1bee89e1a31d0637a3"
    ),
}

# Below this heliocentric cz, the groups of 2M++ chain the foreground to what lies behind it. So
# only the two clusters are used there.
_NEAREST_GROUP, _VIRGO_AND_FORNAX = 1500.0, (1050, 4838)


def by_name(text: object) -> Published | None:
    """Return the survey that has this name or title, in any case."""
    wanted = str(text).lower()
    matches = (
        survey for name, survey in _BY_NAME.items() if wanted in (name, survey.title.lower())
    )
    return next(matches, None)


def _uncompressed(path: Path) -> bytes:
    """Return as much of a file as a published table could fill, after undoing any gzip."""
    with path.open("rb") as file:
        return (gzip.open(file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(_LARGEST_TABLE)


def by_content(path: Path) -> Published | None:
    """Return the survey of whose table this file is a copy, whatever the file is called."""
    with suppress(OSError, EOFError, zlib.error):  # The reader of tables explains such a fault.
        content = hashlib.sha256(_uncompressed(path)).hexdigest()
        return next((survey for survey in _BY_NAME.values() if survey.content == content), None)
    return None


def companion(file: Pinned, table: Path) -> Path:
    """Return the path of another file of a survey, from beside its table if it is there."""
    beside = table.with_name(file.name)
    return beside if beside.is_file() and has_hash(beside, file.hash) else obtain(file)


def _precise_positions(table: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """Return ra and dec from the 2MASS designations, since 2M++'s columns are rounded to 0.01°."""
    parts = table["name"].str.extract(r"(\d\d)(\d\d)(\d{4})([+-]\d\d)(\d\d)(\d{3})").astype(float)
    hours, minutes, centiseconds, degrees, arcminutes, deciarcseconds = parts.to_numpy().T
    ra = 15 * (hours + minutes / 60 + centiseconds / 360_000)
    dec = degrees + np.copysign(arcminutes / 60 + deciarcseconds / 36_000, degrees)
    shift = unit_vectors(ra, dec) - unit_vectors(table["ra"].to_numpy(), table["dec"].to_numpy())
    agrees = np.linalg.norm(shift, axis=1) < np.radians(0.01)
    return np.where(agrees, ra, table["ra"]), np.where(agrees, dec, table["dec"])


def read_two_mpp(path: Path, groups_path: Path) -> pd.DataFrame:
    """Read the real galaxies of 2M++ (Lavaux & Hudson 2011), with redshifts in the CMB frame.

    The columns are ra, dec, z (the group's), z_own, cz_err, group and magnitude. A galaxy that was
    given a neighbour's redshift has no z_own.
    """
    titles = {0: "name", 1: "ra", 2: "dec", 5: "magnitude", 6: "cz", 8: "cz_err", 9: "group"}
    titles |= {12: "invented", 13: "cloned"}
    layout = {"sep": "|", "header": None, "skipinitialspace": True}
    table = pd.read_csv(BytesIO(_uncompressed(path)), skiprows=31, usecols=list(titles), **layout)
    table = table.rename(columns=titles).query("invented == 0")
    ra, dec = _precise_positions(table)
    z = pd.Series(cmb_redshift(table["cz"].to_numpy() / SPEED_OF_LIGHT, ra, dec), table.index)
    groups = pd.read_csv(groups_path, skiprows=12, usecols=[0, 1, 2, 5], **layout)
    number, longitude, latitude, cz = groups.to_numpy().T
    z_group = pd.Series(cmb_redshift(cz / SPEED_OF_LIGHT, *equatorial(longitude, latitude)), number)
    chained = number[(cz < _NEAREST_GROUP) & ~np.isin(number, _VIRGO_AND_FORNAX)]
    table["group"] = table["group"].mask(table["group"].isin(chained))
    # One group is missing from the table of groups, and takes its members' mean.
    mean = z.groupby(table["group"]).transform("mean")
    return table.assign(
        ra=ra,
        dec=dec,
        z=table["group"].map(z_group).fillna(mean).fillna(z),
        z_own=z.where(table["cloned"] == 0),
        group=table["group"].astype("Int64").astype("string").fillna(""),
    )
