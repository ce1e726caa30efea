"""The typed settings of a fit. The defaults are in config.yaml, but for a factor's own."""

import difflib
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_args

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from snvel.errors import InputError
from snvel.locations import PROJECT


def _increasing(values: tuple[float, ...]) -> tuple[float, ...]:
    if list(values) != sorted(set(values)):
        raise ValueError("the values must increase")
    return values


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("the values must increase, or be equal to fix the parameter")
    return bounds


def _surveys(given: Any) -> Any:
    """One survey may go without a list, and a number is a survey's name."""
    if isinstance(given, bool) or str(given).lower() in ("true", "false"):
        return given
    return [str(each) for each in (given if isinstance(given, list | tuple) else [given])]


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Draws = Annotated[int, Field(ge=8)]
Seed = Annotated[int, Field(ge=0)]
EquationOfState = Annotated[float, Field(ge=-3, le=-0.34)]
Share = Annotated[float, Field(ge=0, lt=1)]
Damping = Annotated[float, Field(ge=0, le=100)]
Increasing = AfterValidator(_increasing)
Bounds = AfterValidator(_ordered)
Prior = Annotated[tuple[float, float], Bounds]  # uniform; equal bounds fix the parameter
Edges = Annotated[tuple[NonNegative, ...], Field(min_length=2), Increasing]
MatrixKind = Literal["auto", "total", "added", "inverse"]
Angles = Literal["auto", "degrees", "radians", "hours"]
Frame = Literal["auto", "cmb", "heliocentric"]
Tracer = Literal["auto", "supernovae", "galaxies"]
AnalysisName = Literal["calibrated", "paper"]


class Section(BaseModel):
    """A group of settings that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise ValueError(unknown_key(str(key), list(cls.model_fields)))
        # Snakemake's --config hands over nested values as text.
        return {key: None if value in ("null", "None") else value for key, value in given.items()}


def setting(default: Any, meaning: str) -> Any:
    """Declare one of a factor's own, with the words that `snvel settings` shows."""
    return Field(default, description=meaning)


def declared() -> ModuleType:
    """The module with the factors' settings and columns.

    It is loaded by name, since the values travel apart from the code: a job that only checks
    settings or reads a table does not depend on the model, and does not rerun when that changes.
    """
    return import_module("snvel.model.declared")


class Reading(Section):
    absolute_magnitude: Annotated[float, Field(gt=-35, lt=5)]
    absolute_magnitude_err: NonNegative
    lensing: NonNegative
    covariance_is: MatrixKind
    errors_hold_velocities: bool | None
    angles: Angles
    redshift_frame: Frame
    release_cuts: bool
    tracer: Tracer
    encoding: str
    max_file_size: Positive
    max_dense_rows: Count


class Cosmology(Section):
    h0: Annotated[float, Field(gt=30, lt=150)]
    omega_m: Annotated[float, Field(gt=0.05, lt=1)]
    omega_b_h2: Positive
    n_s: Positive
    sigma8: Positive
    w: EquationOfState
    k_range: Annotated[tuple[Positive, Positive], Increasing]


class Shared(Section):
    chains: Count
    omega_m_prior: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], Fraction], Bounds]
    h0_prior: Annotated[tuple[Positive, Positive], Bounds]
    z_min: float | None
    z_max: float | None
    doppler: bool | None
    linear_sigma_v: Positive
    stored_rows: Count
    max_rhat: Annotated[float, Field(gt=1)]
    min_ess: NonNegative


class PaperOnly(Section):
    draws: Draws
    warmup: Annotated[int, Field(ge=20)]
    thin: Count
    window: Annotated[float, Field(gt=0, le=0.1)]
    regulariser: bool
    dof: Annotated[float, Field(ge=2)] | None


class CalibratedOnly(Section):
    draws: Draws | None
    first_draws: Draws
    first_draws_if_few: Draws
    chains_if_many: Count
    max_draws: Draws
    warmup: Count
    pilot: Annotated[int, Field(ge=40)]
    thin: Count
    fsigma8_prior: Annotated[tuple[NonNegative, NonNegative], Bounds]
    sigma_nl_prior: Annotated[tuple[NonNegative, NonNegative], Bounds]
    sigma_nl_width: Positive | None
    damping: Annotated[float, Field(ge=0, le=200)] | None
    usual_damping: Annotated[float, Field(ge=0, le=200)]
    damping_prior: Annotated[tuple[Damping, Damping], Bounds] | None
    survey_damping: tuple[Damping, Positive]
    spectrum: Literal["auto", "planck", "cosmology"]
    standardise: bool | None
    x1_range: Annotated[tuple[float, float], Increasing] | None
    c_range: Annotated[tuple[float, float], Increasing] | None
    step_mass: Positive
    fewest_in_survey: Count
    selection: Annotated[bool | tuple[str, ...], BeforeValidator(_surveys)]
    zero_point: Literal["given", "free"]
    absolute_h0_prior: Annotated[tuple[Positive, Positive], Bounds]
    fewest_hosts: Count
    z_power: Annotated[float, Field(ge=-1, le=4)]
    host_distance: NonNegative
    host_velocity: NonNegative
    host_tension: Positive
    same_position: NonNegative
    dense_hosts: Count
    rank: Count
    block_hosts: Annotated[int, Field(ge=10)]


class PaperSettings(Shared, PaperOnly):
    """All that a `paper` fit depends on."""

    analysis: ClassVar[AnalysisName] = "paper"
    standardise: ClassVar[bool] = False
    x1_range: ClassVar[None] = None
    c_range: ClassVar[None] = None
    seed: Seed
    w: EquationOfState

    @property
    def reach(self) -> float:
        """How far z* may lie above the observed redshift."""
        return self.window

    @property
    def rounds(self) -> list[int]:
        """The lengths of a chain at which its convergence is tested."""
        return [self.draws]


class CalibratedSettings(Shared, CalibratedOnly):
    """What a `calibrated` fit depends on, before the factors add their own."""

    analysis: ClassVar[AnalysisName] = "calibrated"
    reach: ClassVar[float] = 0.01  # its prior has no edge, but no host approaches at 3000 km/s
    seed: Seed
    w: EquationOfState
    cosmology: Cosmology
    regulariser: bool = False
    _given: frozenset[str] = frozenset()  # the keys that the user named, where that is known

    @property
    def rounds(self) -> list[int]:
        rounds = [self.draws or min(self.first_draws, self.max_draws)]
        while not self.draws and 2 * rounds[-1] <= self.max_draws:
            rounds.append(2 * rounds[-1])
        return rounds

    @model_validator(mode="after")
    def _unregularised(self) -> "CalibratedSettings":
        if self.regulariser:
            raise ValueError("the regulariser belongs to the `paper` analysis alone")
        return self


FitSettings = PaperSettings | CalibratedSettings
_Model = TypeVar("_Model", bound=BaseModel)


def unknown_key(key: str, valid: list[str]) -> str:
    nearest = difflib.get_close_matches(key, valid, n=1, cutoff=0)[0]
    return f"unknown setting '{key}'; the nearest valid one is '{nearest}'"


def checked(model: type[_Model], values: Mapping[str, Any]) -> _Model:
    """Validate `values`, turning the first fault into a message that names its key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(part for part in fault["loc"] if isinstance(part, str))
        reason = fault["msg"].removeprefix("Value error, ")
        if not isinstance(fault["input"], Mapping):
            reason += f" (got {fault['input']!r})"
        raise InputError(f"setting '{key}': {reason}" if key else reason) from None


def _overlaid(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        if not isinstance(below := result.get(key), Mapping):
            result[key] = value
        elif value is not None:  # which a section is when all its lines are comments
            result[key] = _overlaid(below, value) if isinstance(value, Mapping) else value
    return result


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, value by value. Their top keys may be dotted paths."""
    result = dict(base)
    for path, value in changes.items():
        for key in reversed(str(path).split(".")):
            value = {key: value}
        result = _overlaid(result, value)
    return result


def read_settings(path: Path) -> dict[str, Any]:
    """A YAML file of settings. One with nothing but comments changes none."""
    try:
        values = yaml.safe_load(path.read_text(encoding="utf-8-sig"))
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict | None):
        raise InputError(f"{path} must hold settings, each as `key: value`.")
    return values or {}


@cache
def defaults() -> dict[str, Any]:
    """The contents of config.yaml."""
    if not (values := read_settings(path := PROJECT / "config.yaml")):
        raise InputError(
            f"{path} holds no settings, but it is where the defaults stand. Restore it, and give "
            "your changes with --configfile."
        )
    return values


def changed(settings: CalibratedSettings, key: str) -> bool:
    """Whether a setting differs from its default."""
    return getattr(settings, key) != getattr(_usual(), key)


def restored(settings: CalibratedSettings, key: str) -> CalibratedSettings:
    """With this one at its default."""
    return settings.model_copy(update={key: getattr(_usual(), key)})


def unchosen(settings: CalibratedSettings, key: str) -> bool:
    """Whether a setting has its default, and the user did not ask for that."""
    return key not in settings._given and not changed(settings, key)


@cache
def _usual() -> CalibratedSettings:
    return calibrated_settings()


def reading_settings(**changes: Any) -> Reading:
    return checked(Reading, merged(defaults()["reading"], changes))


def _gathered(analysis: str) -> dict[str, Any]:
    """The defaults of one analysis, from their sections of config.yaml."""
    config = defaults()
    return {
        **config["fit"],
        **config[analysis],
        "seed": config["seed"],
        "w": config["cosmology"]["w"],
    }


def paper_settings(**changes: Any) -> PaperSettings:
    return checked(PaperSettings, merged(_gathered("paper"), changes))


def calibrated_settings(**changes: Any) -> CalibratedSettings:
    values = {**_gathered("calibrated"), "cosmology": defaults()["cosmology"]}
    given = merged({}, changes)
    # One w serves the distances and CLASS, whichever of its two names is given.
    if isinstance(cosmology := given.get("cosmology", {}), Mapping):
        w = given.get("w", cosmology.get("w", values["w"]))
        given = merged({"w": w, "cosmology": {"w": w}}, given)
    return checked(declared().Settings, merged(values, given))


def fit_settings(analysis: str, changes: Mapping[str, Any]) -> FitSettings:
    if analysis not in get_args(AnalysisName):
        raise InputError(f"unknown analysis '{analysis}'; choose calibrated or paper")
    if analysis == "paper":
        return paper_settings(**changes)
    settings = calibrated_settings(**changes)
    settings._given = frozenset(changes)
    return settings
