"""The settings of a simulated survey, from its YAML file. docs/simulations.md explains the keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from snvel.errors import InputError
from snvel.galaxies.footprint import Sky
from snvel.settings import (
    Edges,
    NonNegative,
    Positive,
    Section,
    checked,
    merged,
)
from snvel.yaml_files import read_settings

_FOLDER = Path(__file__).parent / "surveys"
_WITHOUT_DUST = ("beta", "mass_step", "sigma_int", "c", "standardised")  # keys that dust replaces
Peak = tuple[Positive, float, NonNegative]  # the weight, mean and width of a Gaussian in x1


class Halos(Section):
    """The file of a user's halo catalogue, and the side of its box."""

    path: str
    size: Positive | None = None  # Mpc


class Dust(Section):
    """The dust model. `reddening` and `r_v` are the means below the mass step and above it."""

    intrinsic_colour: tuple[float, NonNegative] = (-0.08, 0.045)  # its mean and width
    beta_intrinsic: float = 2.0
    reddening: tuple[Positive, Positive] = (0.10, 0.13)
    r_v: tuple[Positive, Positive] = (2.9, 1.7)
    r_v_sd: NonNegative = 1.2
    sigma_int: NonNegative = 0.05


def _switched(dust: Any) -> Any:
    """Translate `dust: true` to the default dust model, and `dust: false` to none."""
    if isinstance(dust, bool):
        return {} if dust else None
    return dust


class Survey(Sky):
    """The footprint, redshifts, supernova population, errors and velocity field of a survey."""

    supernovae: Annotated[int, Field(ge=5, le=2_000_000)]
    redshifts: Edges
    shares: tuple[NonNegative, ...] | None = None
    magnitude_limit: float | None = None
    limit_width: Positive = 0.2
    contaminants: Annotated[float, Field(ge=0, lt=1)] = 0
    contaminant_offset: float = 0.7
    contaminant_width: NonNegative = 0.6
    alpha: float = 0.14
    beta: float = 3.1
    mass_step: float = 0.06
    sigma_int: NonNegative = 0.1
    x1: Annotated[tuple[Peak, ...], Field(min_length=1)] = ((0.7, 0.4, 0.65), (0.3, -1.3, 0.6))
    c: tuple[float, NonNegative, NonNegative] = (-0.06, 0.045, 0.07)
    errors: tuple[Positive, Positive, Positive] = (0.03, 0.2, 0.025)
    error_growth: Annotated[float, Field(ge=1)] = 1
    dust: Annotated[Dust | None, BeforeValidator(_switched)] = None
    surveys: Annotated[int, Field(ge=1, le=100)] = 1
    survey_offset: NonNegative = 0
    stated_errors: Positive = 1
    standardised: bool = False
    field: Literal["gaussian", "nbody"] = "gaussian"
    halos: Halos | None = None
    groups: bool = False
    density_bias: float = 0
    random_velocity: NonNegative | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Survey":
        if self.shares is not None and (
            len(self.shares) != len(self.redshifts) - 1 or not any(self.shares)
        ):
            raise ValueError("shares needs one number between each two redshifts, not all zero")
        if self.redshifts[0] < 0 or self.redshifts[-1] > 3:
            raise ValueError("redshifts must lie between 0 and 3")
        if self.groups and (self.field != "nbody" or self.halos):
            raise ValueError("groups are made from N-body particles: set field=nbody, and no halos")
        declared = type(self).model_fields
        if self.dust and (
            changed := [key for key in _WITHOUT_DUST if getattr(self, key) != declared[key].default]
        ):
            raise ValueError(f"dust replaces {changed[0]}. Leave out one or the other")
        return self


def read_survey(survey: str | Path | Mapping[str, Any], /, **changes: Any) -> Survey:
    """Read a survey from a built-in name, a YAML file or a mapping, and apply `changes`.

    Changing a key that the dust model replaces, such as `beta`, turns the dust off.
    """
    dustless = any(changes.get(key, False) is not False for key in _WITHOUT_DUST)
    source, values = "the survey", survey
    if not isinstance(values, Mapping):
        built_in = {path.stem: path for path in sorted(_FOLDER.glob("*.yaml"))}
        if not (path := built_in.get(str(survey).lower(), Path(values))).is_file():
            raise InputError(
                f"there is no survey '{survey}'. Give {', '.join(built_in)} or a YAML file."
            )
        source, values = str(path), read_settings(path)
        if isinstance(halos := values.get("halos"), dict) and isinstance(halos.get("path"), str):
            halos["path"] = str(path.parent / Path(halos["path"]).expanduser())
    if dustless or changes.get("dust", True) is None:  # `merged` would keep a section for a None
        values = {**values, "dust": None}
    try:
        return checked(Survey, merged(values, changes))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
