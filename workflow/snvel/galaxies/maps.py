"""HEALPix maps of a survey's completeness: their entries in a YAML file, and reading them."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, model_validator

from snvel.arrays import FloatArray
from snvel.cosmology.sky import angles, galactic, unit_vectors
from snvel.errors import InputError
from snvel.galaxies.regions import SkyMap
from snvel.settings import Section

_OBLIQUITY = 23.4392911  # degrees, at J2000
_UNSEEN = -1e30  # HEALPix marks a pixel without data by −1.6375e30
# Each tuple holds the spelling that snvel uses, and then the others that it accepts.
_FRAMES = (
    ("equatorial", "c", "q", "celestial", "icrs", "fk5", "j2000", "radec"),
    ("galactic", "g"),
    ("ecliptic", "e"),
)
_ORDERINGS = (("ring",), ("nested", "nest"))
_KEYS = (
    ("map", "path", "file", "completeness", "mask"),
    ("frame", "coordsys", "coordinates"),
    ("ordering", "order"),
    ("magnitude_limit", "limit", "mag_limit", "maglim", "m_lim", "magnitude", "depth"),
)


def _usual(word: Any, spellings: tuple[tuple[str, ...], ...]) -> Any:
    """Return snvel's spelling of a word, or the word itself if it is not known."""
    return next((names[0] for names in spellings if str(word).strip().lower() in names), word)


MapFrame = Annotated[
    Literal["equatorial", "galactic", "ecliptic"], BeforeValidator(lambda x: _usual(x, _FRAMES))
]
_Ordering = Annotated[Literal["ring", "nested"], BeforeValidator(lambda x: _usual(x, _ORDERINGS))]


class MapEntry(Section):
    """A HEALPix map in a survey's YAML file. Its header supplies what the entry leaves out."""

    map: str  # the path of a FITS file
    frame: MapFrame | None = None
    ordering: _Ordering | None = None
    column: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _usual_keys(cls, entry: Any) -> Any:
        """Accept a bare path, the keys' other spellings, and a map that is itself an entry."""
        if not isinstance(entry, Mapping):
            return {"map": entry} if isinstance(entry, str) else entry
        pairs = [(_usual(key, _KEYS), value) for key, value in entry.items()]
        if isinstance(inner := dict(pairs).get("map"), Mapping):
            pairs.remove(("map", inner))
            pairs += [(_usual(key, _KEYS), value) for key, value in inner.items()]
        keys = [key for key, _ in pairs]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(f"'{repeated[0]}' is given twice, under two names. Keep one.")
        return dict(pairs)


class DepthEntry(MapEntry):
    """One region in a survey's `depths`: its map, and the faintest apparent magnitude in it."""

    magnitude_limit: float


def _ecliptic(ra: FloatArray, dec: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Convert equatorial coordinates to ecliptic ones, all in degrees."""
    axes = np.array([[1, 0, 0], unit_vectors(90, _OBLIQUITY), unit_vectors(90, 90 + _OBLIQUITY)])
    return angles(unit_vectors(ra, dec) @ axes.T)


def _read_fits(path: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header of a FITS file's first table or image, and its columns by title."""
    from astropy.io import fits

    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as file:
            hdu = next(hdu for hdu in file if hdu.data is not None)
            titles = hdu.data.dtype.names
            columns = {title: hdu.data[title] for title in titles} if titles else {"": hdu.data}
            header = dict(file[0].header) | dict(hdu.header)
            return header, {title.upper(): np.ravel(data) for title, data in columns.items()}
    except (OSError, EOFError, StopIteration, TypeError, ValueError):
        raise InputError(
            f"{path} is not a HEALPix map in FITS format, or it is cut short. Write the map with "
            "healpy.write_map."
        ) from None


def _completeness(entry: MapEntry, columns: dict[str, Any]) -> FloatArray:
    """Return the values of the map's column, with 0 in the pixels that have no data."""
    title = entry.column.upper() if entry.column else next(iter(columns))
    if title not in columns or (len(columns) > 1 and not entry.column):
        raise InputError(
            f"{entry.map} has the columns {', '.join(columns)}. Name the one that holds the "
            f"completeness beside the map, as in `column: {next(iter(columns))}`."
        )
    if columns[title].dtype.kind not in "biuf":
        raise InputError(f"{entry.map}: its column {title} holds text, and not a completeness.")
    values = columns[title].astype(np.float32)
    values[np.isnan(values) | (values < _UNSEEN)] = 0
    if values.min(initial=0) < 0 or not 0 < values.max(initial=0) < 1.001:
        raise InputError(
            f"{entry.map}: a completeness lies between 0 and 1, and is not 0 everywhere, but this "
            f"map runs from {values.min(initial=0):g} to {values.max(initial=0):g}. Correct it."
        )
    return values


def read_map(entry: MapEntry) -> tuple[SkyMap, list[str]]:
    """Read a HEALPix map of the completeness.

    Parameters
    ----------
    entry : MapEntry
        The map's path. A frame or an ordering in it replaces that of the file's header.

    Returns
    -------
    completeness : callable
        The map as a function of equatorial (ra, dec) in degrees.
    warnings : list of str
        One for each fact on which the entry and the header disagree.
    """
    from astropy import units
    from astropy_healpix import lonlat_to_healpix

    header, columns = _read_fits(entry.map)
    facts, disagreements = [], []
    for key, card, spellings in (
        ("frame", "COORDSYS", _FRAMES),
        ("ordering", "ORDERING", _ORDERINGS),
    ):
        known = [names[0] for names in spellings]
        given, stated = getattr(entry, key), _usual(header.get(card), spellings)
        if not given and stated not in known:
            raise InputError(
                f"{entry.map}: its header gives no known {key} in {card}. Give it beside the map, "
                f"as in `{{map: {Path(entry.map).name}, {key}: {known[0]}}}`. The choices are "
                f"{', '.join(known)}."
            )
        if given and stated in known and given != stated:
            disagreements.append(
                f"The header of {entry.map} says that its {key} is {stated}, but it is read as "
                f"{given}, as the survey's YAML file asks."
            )
        facts.append(given or stated)
    frame, ordering = facts
    listed = columns.pop("PIXEL", None) if len(columns) > 1 else None  # in a map of part of the sky
    values = _completeness(entry, columns)
    nside = header.get("NSIDE", round(np.sqrt(len(values) / 12)) if listed is None else 0)
    if not isinstance(nside, int) or nside < 1 or nside.bit_count() > 1:
        raise InputError(f"{entry.map}: a HEALPix map needs an NSIDE that is a power of 2.")
    if listed is None and len(values) != 12 * nside**2:
        raise InputError(
            f"{entry.map} has {len(values)} pixels, but a HEALPix map of NSIDE {nside} has "
            f"{12 * nside**2}. A map of part of the sky needs a column PIXEL."
        )
    if listed is not None:
        order = np.argsort(listed)
        listed, values = listed[order], values[order]
    convert = {"galactic": galactic, "ecliptic": _ecliptic}.get(frame, lambda ra, dec: (ra, dec))

    def completeness(ra: FloatArray, dec: FloatArray) -> FloatArray:
        longitude, latitude = (angle * units.deg for angle in convert(ra, dec))
        pixels = lonlat_to_healpix(longitude, latitude, nside, order=ordering)
        if listed is None:
            return values[pixels]
        rows = np.searchsorted(listed[:-1], pixels)
        return values[rows] * (listed[rows] == pixels)

    return completeness, disagreements
