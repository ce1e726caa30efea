"""The description of a galaxy survey: a known name, a bare table or a YAML file."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from snvel.catalogs.reading.entries import SUFFIXES, read_described
from snvel.catalogs.releases.downloads import obtain
from snvel.errors import InputError
from snvel.galaxies import published
from snvel.galaxies.footprint import Sky
from snvel.galaxies.maps import DepthEntry, MapEntry, MapFrame
from snvel.galaxies.places import SETTINGS
from snvel.settings import Angles, Frame, Positive, checked

# The description of 2MRS: its Galactic coordinates' columns, and the sky that it omits.
_KEYS_OF_2MRS = {"columns": {"l": "long", "b": "lat"}, "galactic_latitude": 5, "bulge": (30, 8)}
_DEPTHS_OF_2MPP = ((published.TWO_MPP_SHALLOW, 11.5), (published.TWO_MPP_DEEP, 12.5))
KNOWN_SURVEYS = "The surveys that are known by name are 2mrs and 2mpp."


class Description(Sky):
    """The keys of a survey's YAML file."""

    path: str = ""
    columns: dict[str, str | int] = Field(default_factory=dict)
    randoms: str | None = None
    randoms_columns: dict[str, str | int] = Field(default_factory=dict)
    completeness: MapEntry | None = None
    depths: tuple[DepthEntry, ...] = ()
    frame: MapFrame | None = None  # of the maps that give none themselves
    z_max: Positive | None = None
    redshift_frame: Frame | None = None
    angles: Angles | None = None
    encoding: str | None = None
    max_file_size: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _usual_keys(cls, values: Any) -> Any:
        """Accept other spellings of `frame`."""
        for key in ("completeness_frame", "map_frame"):
            if isinstance(values, dict) and key in values and "frame" not in values:
                values = {"frame" if name == key else name: value for name, value in values.items()}
        return values

    @model_validator(mode="after")
    def _keys_have_an_effect(self) -> Self:
        if self.randoms_columns and not self.randoms:
            raise ValueError("setting 'randoms_columns' needs a table under 'randoms'.")
        if self.frame and all(entry.frame for entry in self.maps):
            raise ValueError(
                "setting 'frame' is the frame of the maps under 'completeness' or 'depths', and "
                "no map lacks one. The frame of the redshifts is 'redshift_frame'."
            )
        return self

    @property
    def maps(self) -> list[MapEntry]:
        """The entries of all the survey's maps."""
        return [*([self.completeness] if self.completeness else []), *self.depths]

    @property
    def reading(self) -> dict[str, Any]:
        """The settings that this description passes to the table reader."""
        return self.model_dump(include=set(SETTINGS), exclude_none=True)


def is_named_survey(text: object) -> bool:
    """Return whether this is the name of a published survey, such as "2mrs" or "2mpp"."""
    return published.by_name(text) is not None


def _read_yaml(path: Path) -> dict[str, Any]:
    """Return the keys that a survey's YAML file gives, with complete paths."""
    described = read_described(Description, path, ["randoms"])
    if not described.path:
        raise InputError(f"{path}: setting 'path' must name the table of galaxies, 2mrs or 2mpp.")
    values = described.model_dump(exclude_unset=True, exclude={"frame"})
    if not is_named_survey(described.path):
        values["path"] = str(path.parent / Path(described.path).expanduser())
    for entry in filter(None, [values.get("completeness"), *values.get("depths", ())]):
        entry["map"] = str(path.parent / Path(entry["map"]).expanduser())
        entry["frame"] = entry.get("frame") or described.frame
    return values


def _keys_of_2mpp(survey: str | Path, values: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that describe 2M++, besides the user's own `values`."""
    if unused := [key for key in ("columns", *SETTINGS) if key in values]:
        raise InputError(f"{survey}: 2M++ has a fixed layout, so leave out '{unused[0]}'.")
    if "depths" in values:
        return {}
    maps = [(published.companion(file, Path(values["path"])), m) for file, m in _DEPTHS_OF_2MPP]
    depths = [{"map": str(path), "frame": "equatorial", "limit": limit} for path, limit in maps]
    return {"depths": depths}


def describe(survey: str | Path) -> tuple[str, str, Description]:
    """Return a survey's name, the title of the published survey that it is, and its description.

    The title is empty for any other survey. The description's paths are complete.
    """
    path = Path(survey).expanduser()
    if known := published.by_name(survey):
        name, values = known.title, {"path": str(survey)}
    elif not path.is_file():
        raise InputError(
            f"there is no galaxy survey '{survey}'. {KNOWN_SURVEYS} For any other, give the path "
            "of its table or of its YAML file."
        )
    elif path.suffix.lower() in SUFFIXES:
        name, values = path.stem, _read_yaml(path)
    else:
        name, values = path.name, {"path": str(path)}
    if known := published.by_name(values["path"]):
        values["path"] = str(obtain(known.table))
    elif not (known := published.by_content(Path(values["path"]))):
        return name, "", checked(Description, values)
    keys = _KEYS_OF_2MRS if known.title == "2MRS" else _keys_of_2mpp(survey, values)
    return name, known.title, checked(Description, keys | values)
