"""Surveys with completeness maps or several depths, their groups, and the published surveys."""

import gzip

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy_healpix import HEALPix

import snvel
from samples import C, hubble_table, saved, shared
from snvel.cosmology.sky import angles, unit_vectors
from snvel.galaxies.cells import counts_in, shells_of
from snvel.galaxies.conditioning import Conditioning
from snvel.galaxies.description import Description, describe
from snvel.galaxies.field import GalaxyField
from snvel.galaxies.footprint import even_directions
from snvel.galaxies.maps import MapEntry, read_map
from snvel.galaxies.published import TWO_MPP, TWO_MRS
from snvel.galaxies.regions import Depth
from snvel.galaxies.survey import GalaxySurvey, read_galaxy_survey

UNSEEN = -1.6375e30
FRAMES = {"C": "icrs", "G": "galactic", "E": "barycentricmeanecliptic"}


def gradient(ra, dec):
    return 0.65 + 0.35 * np.sin(np.radians(dec))


def north(ra, dec):
    return 1.0 * (dec > 0)


def everywhere(ra, dec):
    return np.ones(len(ra))


def write_map(path, function, frame="C", order="ring", partial=False, **cards):
    """Write a function of (ra, dec) as a HEALPix map, with astropy's own change of frame."""
    pixels = np.arange(12 * 32**2)
    sky = SkyCoord(*HEALPix(32, order).healpix_to_lonlat(pixels), frame=FRAMES[frame]).icrs
    values = function(sky.ra.deg, sky.dec.deg)
    columns = [fits.Column("T", "E", array=values)]
    if partial:
        seen = np.flatnonzero(values > 0)[::-1]
        columns = [fits.Column("PIXEL", "J", array=seen), fits.Column("T", "E", array=values[seen])]
    table = fits.BinTableHDU.from_columns(columns)
    cards = {"NSIDE": 32, "ORDERING": order.upper(), "COORDSYS": frame} | cards
    table.header.update({key: value for key, value in cards.items() if value})
    table.writeto(path, overwrite=True)
    return str(path)


def described(folder, table, text):
    saved(table, folder / "table.csv")
    (folder / "survey.yaml").write_text(f"path: table.csv\n{text}")
    return folder / "survey.yaml"


def with_magnitudes(table):
    """Give magnitudes up to 12.5, of which a share that falls with redshift is below 11.5."""
    bright = np.exp(-table["z_cmb"] / 0.025)
    uniform = np.random.default_rng(1).random(len(table))
    return table.assign(mag=12.5 - np.log(uniform) / np.log(bright))


def built(table, **maps):
    ra, dec, z, magnitude = (table[key].to_numpy() for key in ("ra", "dec", "z_cmb", "mag"))
    return GalaxySurvey("mock", ra, dec, z, Description(), magnitude=magnitude, **maps)


@pytest.mark.parametrize(
    ("frame", "order", "partial"),
    [("C", "ring", False), ("G", "nested", False), ("E", "ring", False), ("G", "ring", True)],
)
def test_a_map_is_read_in_its_frame_and_ordering(tmp_path, frame, order, partial):
    def pattern(ra, dec):
        return np.where(dec < -30, UNSEEN, unit_vectors(ra, dec) @ [0.2, 0.1, 0.25] + 0.6)

    path = write_map(tmp_path / "map.fits", pattern, frame, order, partial)
    ra, dec = angles(even_directions(2000))
    found, clear = read_map(MapEntry(map=path))[0](ra, dec), np.abs(dec + 30) > 2
    np.testing.assert_allclose(found[clear], pattern(ra, dec).clip(0)[clear], atol=0.012)


def test_a_frame_that_replaces_the_headers_is_used_with_a_warning(tmp_path):
    path = write_map(tmp_path / "map.fits", north, "G", COORDSYS="C")
    completeness, (warning,) = read_map(MapEntry(map=path, frame="G"))
    assert "says that its frame is equatorial, but it is read as galactic" in warning
    ra, dec = angles(even_directions(500))
    assert np.mean(completeness(ra, dec) == north(ra, dec)) > 0.98


@pytest.mark.parametrize(
    "text",
    [
        "depths: [{map: a.fits, frame: galactic, magnitude_limit: 12}]",
        "depths: [{completeness: {path: a.fits, coordsys: G}, limit: 12}]",
        "depths: [{file: a.fits, mag_limit: 12}]\nframe: Galactic",
    ],
)
def test_the_spellings_of_a_depth_agree(tmp_path, text):
    (tmp_path / "survey.yaml").write_text(f"path: table.csv\n{text}")
    (depth,) = describe(tmp_path / "survey.yaml")[2].depths
    assert depth.map == str(tmp_path / "a.fits")
    assert (depth.frame, depth.magnitude_limit) == ("galactic", 12)


@pytest.mark.parametrize(
    ("function", "cards", "text", "message"),
    [
        (gradient, {"COORDSYS": None}, "completeness: map.fits", "no known frame.*frame: equat"),
        (gradient, {"ORDERING": "NUNIQ"}, "completeness: map.fits", "no known ordering"),
        (gradient, {"NSIDE": 64}, "completeness: map.fits", "has 12288 pixels"),
        (gradient, {}, "completeness: {map: map.fits, frame: sgl}", "completeness.frame"),
        (gradient, {}, "completeness: {map: map.fits, column: Q}", "has the columns T"),
        (gradient, {}, "completeness: table.csv", "not a HEALPix map"),
        (gradient, {}, "completeness: absent.fits", "no such file"),
        (gradient, {}, "depths: [map.fits]", "magnitude_limit"),
        (gradient, {}, "depths: [{map: map.fits, limit: 1}]", "no galaxies that are brighter"),
        (gradient, {}, "frame: galactic", "no map lacks one"),
        (gradient, {}, "completeness: map.fits\nrandoms: table.csv", "Leave out the randoms"),
        (lambda ra, dec: 100 * north(ra, dec), {}, "completeness: map.fits", "from 0 to 100"),
        (north, {}, "completeness: map.fits", "lie where its completeness is zero"),
    ],
)
def test_a_bad_map_is_refused(galaxies, tmp_path, function, cards, text, message):
    write_map(tmp_path / "map.fits", function, **cards)
    with pytest.raises(snvel.InputError, match=message):
        read_galaxy_survey(described(tmp_path, galaxies[:1000].assign(mag=11), text))


@pytest.fixture(scope="module")
def unclustered(theory):
    """Poisson galaxies: bright ones complete everywhere, and faint ones in the north, unevenly."""
    rng, table = np.random.default_rng(0), hubble_table(60_000)[["ra", "dec"]]
    table = with_magnitudes(table.assign(z_cmb=0.03 * rng.random(len(table)) ** (1 / 3)))

    def faint(ra, dec):
        return north(ra, dec) * (0.6 + 0.4 * np.cos(np.radians(ra)))

    seen = (table["mag"] < 11.5) | (rng.random(len(table)) < faint(table["ra"], table["dec"]))
    return built(table[seen], depths=[Depth(everywhere, 11.5), Depth(faint, 12.5)])


def test_the_expected_counts_follow_each_magnitudes_completeness(theory, unclustered):
    distances = theory.distance(unclustered.z)
    reaches = np.full(2, distances.max())
    shells = shells_of(unclustered.directions, distances, unclustered.regions, reaches)
    counts = counts_in(shells, distances, unclustered.weights)
    pulls, deep = counts.contrast * np.sqrt(counts.expected), counts.region == 1
    assert ((counts.centre[:, 2] > 0) == deep).all()
    assert [pulls[deep].std(), pulls[~deep].std()] == pytest.approx([1, 1], abs=0.07)
    assert abs(counts.contrast[deep].mean() - counts.contrast[~deep].mean()) < 0.04


def test_unclustered_points_are_selected_like_the_galaxies(theory, unclustered):
    points = unclustered.unclustered(theory, 50_000)
    galaxies = unclustered.directions * theory.distance(unclustered.z)[:, None]

    def shares(places):
        far = np.linalg.norm(places, axis=1) > 80
        return np.bincount((places[:, 0] > 0) + 2 * (places[:, 2] > 0) + 4 * far) / len(places)

    np.testing.assert_allclose(shares(points), shares(galaxies), rtol=0.15)


def test_unclustered_points_follow_the_weighted_galaxies(theory, galaxies):
    far = galaxies["z_cmb"] > 0.02
    survey = read_galaxy_survey(galaxies.assign(weight=np.where(far, 1, 5)))
    r = np.linalg.norm(survey.unclustered(theory, 20_000), axis=1)
    expected = far.sum() / (far.sum() + 5 * (~far).sum())
    assert np.mean(r > theory.distance(np.array(0.02))) == pytest.approx(expected, abs=0.07)


def bulk_flow(field, theory):
    """Return the dipole of the predicted velocities at 60 Mpc, in km/s."""
    axes = even_directions(200)
    return 3 * Conditioning(field, theory).means(60 * axes, axes, np.array([21]))[:, 0] @ axes / 200


def test_declared_depths_and_completeness_leave_no_false_flow(theory, galaxies, tmp_path):
    """Undeclared, they make 230 and 350 km/s. The lost galaxies alone make 50 km/s r.m.s."""
    table = with_magnitudes(galaxies)
    kept = np.random.default_rng(2).random(len(table)) < gradient(table["ra"], table["dec"])
    for function in (gradient, north, everywhere):
        write_map(tmp_path / f"{function.__name__}.fits", function, "G", "nested")
    text = """completeness: gradient.fits
depths:
  - {map: everywhere.fits, magnitude_limit: 11.5}
  - {map: north.fits, magnitude_limit: 12.5}"""
    survey = read_galaxy_survey(described(tmp_path, table[kept], text))
    assert "fainter than their region's magnitude limit" in survey.warnings[0]
    field, whole = survey.measure_field(theory), built(table).measure_field(theory)
    assert np.linalg.norm(bulk_flow(field, theory) - bulk_flow(whole, theory)) < 100
    assert "In region 2" in field.note
    older = {key: value for key, value in whole.arrays().items() if key != "region"}
    assert GalaxyField(**older).note == whole.note


def test_magnitudes_reveal_a_mild_change_of_depth(theory, galaxies):
    table = with_magnitudes(galaxies).query("dec > 0 or mag < 12.25")
    with pytest.raises(snvel.InputError, match=r"not equally deep.*lacks about (1[5-9]|2\d)%"):
        built(table).measure_field(theory)


@pytest.mark.parametrize("labels", ["none", "groups", "samples"])
def test_groups_are_labelled_by_the_table_or_by_their_redshifts(galaxies, labels):
    """Two distant groups have one redshift, and each has a member at exactly that redshift."""
    members = pd.DataFrame({"ra": [10, 10.5, 11, 200, 200.5], "dec": 5.0, "z_group": 0.02})
    members["z_cmb"] = 0.02 + np.array([-300, 0, 300, 0, 200]) / C
    table = pd.concat([members, galaxies[:600].eval("z_group = z_cmb")], ignore_index=True)
    if labels == "groups":
        table["group"] = [7, 7, 7, 8, 8] + [0] * 600
    elif labels == "samples":
        table["group"] = np.where(table["dec"] > 0, "north", "south")
    survey = read_galaxy_survey(table)
    first, second = ("7", "8") if labels == "groups" else ("1", "2")
    assert list(survey.group) == [first] * 3 + [second] * 2 + [""] * 600
    np.testing.assert_allclose([survey.z, survey.z_own], table[["z_group", "z_cmb"]].T)
    assert np.isnan(survey.magnitude).all()


def test_a_renamed_copy_of_2mrs_is_recognised(tmp_path):
    original = shared(f"data/galaxies/{TWO_MRS.name}")
    (copy := tmp_path / "mine.txt").write_bytes(original.read_bytes())
    survey = read_galaxy_survey(copy)
    assert survey.known_as == "2MRS" and survey.regions[0].sky == pytest.approx(0.904, abs=0.002)
    assert (survey.group == "").sum() == 1539 and survey.magnitude.max() == 11.754
    assert read_galaxy_survey(copy).digest == survey.digest  # from the cache
    copy.write_bytes(original.read_bytes()[:-100])
    assert describe(copy)[1] == ""


def test_2mpp_has_its_real_galaxies_groups_and_depths(tmp_path, monkeypatch):
    table = shared(f"data/galaxies/2mpp/{TWO_MPP.name}")
    monkeypatch.setenv("SNVEL_DATA", str(table.parent))
    survey = read_galaxy_survey("2mpp")
    assert survey.known_as == "2M++" and not survey.warnings
    assert 69_160 - 20 < len(survey.z) <= 69_160 and np.isnan(survey.z_own).sum() == 1840
    assert [region.sky for region in survey.regions] == pytest.approx([0.324, 0.555], abs=0.003)
    assert C * survey.z[survey.group == "2057"] == pytest.approx(7219, abs=10)  # Coma
    (copy := tmp_path / "mine.txt").write_bytes(gzip.decompress(table.read_bytes()))
    assert describe(copy)[1] == "2M++" and len(describe(copy)[2].depths) == 2
