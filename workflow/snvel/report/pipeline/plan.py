"""The datasets of a run, where they come from, and the settings that each job uses.

A dataset is a mock, Pantheon+ or one of the user's catalogues. An entry describes a catalogue or a
survey in config.yaml, and a source is a catalogue's entry whose files have been found. Its `join`
lists further tables whose columns are joined to the first.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.reader import read_catalog
from snvel.catalogs.releases import downloads
from snvel.errors import InputError
from snvel.fits.rows import select_rows, usual_chains
from snvel.model.settings import calibrated_settings
from snvel.settings import USUAL_CHAINS
from snvel.simulate.description import read_survey
from snvel.sources import file_digest

_PRIOR_AND_CUT_KEYS = ("omega_m_prior", "h0_prior", "z_min", "z_max")
_SAMPLING_KEYS = (*_PRIOR_AND_CUT_KEYS, "doppler", "stored_rows")


def _existing(name: str, key: str) -> str:
    """Return a path with ~ expanded, or raise `InputError` about `key` if it is not a file."""
    if not (path := Path(name).expanduser()).is_file():
        raise InputError(f"setting '{key}': there is no file {path}")
    return str(path)


def _checked_sources(settings: dict[str, Any], section: str) -> dict[str, dict[str, Any]]:
    """Return the catalogue entries of a section, after checking that all their files exist."""
    return {
        name: source
        | {
            "path": _existing(source["path"], f"{section}.{name}.path"),
            "covariance": source["covariance"]
            and _existing(source["covariance"], f"{section}.{name}.covariance"),
            "join": [_existing(path, f"{section}.{name}.join") for path in source["join"]],
        }
        for name, source in settings[section].items()
    }


def _described_surveys(entries: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the entries that are switched on, with each survey's name replaced by its description.

    The description is then part of a job's settings, so an edit to its file reruns the job.
    """
    return {
        name: entry
        | {"survey": read_survey(entry["survey"], **entry["changes"]).model_dump(mode="json")}
        for name, entry in entries.items()
        if entry
    }


@dataclass
class Plan:
    """The datasets of a run, with methods that return the settings of each kind of job."""

    settings: dict[str, Any]
    sources: dict[str, dict[str, Any]] = field(default_factory=dict)  # the real catalogues' files
    distances: dict[str, dict[str, Any]] = field(default_factory=dict)  # the absolute distances
    depths: dict[str, dict[str, Any]] = field(default_factory=dict)  # the stress test's surveys
    forecasts: dict[str, dict[str, Any]] = field(default_factory=dict)  # the surveys to forecast
    notices: list[str] = field(default_factory=list)  # messages about missing or altered files
    pinned: bool = True  # whether the Pantheon+ files found so far are the release's

    @classmethod
    def make(cls, settings: dict[str, Any], may_download: bool) -> "Plan":
        """Find the input files, downloading Pantheon+ if that is needed and allowed."""
        plan = cls(settings)
        noise = settings["pantheonplus"]["noise"]
        if table := plan._obtain(downloads.TABLE, "table_hash", may_download, needed=True):
            matrix = None
            if noise != "table":
                matrix = plan._obtain(
                    downloads.MATRIX, "matrix_hash", may_download, noise == "full"
                )
            if matrix is None and noise == "full":
                raise InputError(f"'pantheonplus.noise' is full, but: {' '.join(plan.notices)}")
            if matrix is None and noise == "auto":
                plan.notices.append("Until then Pantheon+ is fitted with its table-only noise.")
            plan.sources["pantheonplus"] = {"path": table, "covariance": matrix, "join": []}
        else:
            plan.notices.append(
                "Until then the mocks use a stand-in layout, and Figure 8 is left out."
            )
        plan.sources |= _checked_sources(settings, "catalogs")
        plan.distances = _checked_sources(settings, "distances")
        plan.depths = _described_surveys(settings["stress"]["depths"])
        plan.forecasts = _described_surveys(settings["forecast"]["surveys"])
        if halos := settings["nbody"]["halos"]:
            _existing(halos["path"], "nbody.halos.path")
        return plan

    def _obtain(self, name: str, hash_key: str, may_download: bool, needed: bool) -> str | None:
        """Return the path of a Pantheon+ file from the data folder, the cache or a download.

        If it cannot be had, add a notice that says why, and return None.
        """
        section = self.settings["pantheonplus"]
        if path := downloads.in_folder(name, section["folder"], needed):
            if not downloads.has_hash(path, section[hash_key]):
                self.notices.append(f"{path} is not the pinned release. It is used as it is.")
                self.pinned = False
            return str(path)
        try:
            if not self.pinned:
                raise downloads.missing(name, "the pinned one would not fit this table")
            file = downloads.Pinned(name, section["url"], section[hash_key])
            return str(downloads.fetch(file, may_download))
        except InputError as error:
            self.notices.append(str(error))
            return None

    def pantheonplus(self, target: str) -> dict[str, Any]:
        """Return the files of Pantheon+, or raise `InputError` because a `target` needs them."""
        if self.stand_in:
            raise InputError(f"the target {target} needs Pantheon+. {self.notices[0]}")
        return self.sources["pantheonplus"]

    def find(self, name: str) -> str | None:
        """Find a file at the given path, or else by name below the data folder, or return None."""
        if (path := Path(name).expanduser()).is_file():
            return str(path)
        located = downloads.in_folder(
            path.name, self.settings["pantheonplus"]["folder"], needed=False
        )
        return str(located) if located else None

    def data_file(self, name: str) -> dict[str, str]:
        """Return the path and the digest of a file that `find` must find."""
        if not (path := self.find(name)):
            raise InputError(
                f"{name} is missing. Put it in or below a folder that SNVEL_DATA names."
            )
        return {"path": path, "content": file_digest(Path(path))}

    def moduli(self, dataset: str, analysis: str = "paper") -> str:
        """Return the path of the catalogue that an analysis fits.

        The `paper` analysis cannot fit light curves, so it gets their standardised moduli.
        """
        catalog = self._user_catalogs.get(dataset)
        if analysis == "paper" and catalog is not None and not catalog.standardised:
            return f"results/standardised/{dataset}.npz"
        return f"results/catalogs/{dataset}.npz"

    @cached_property
    def _user_catalogs(self) -> dict[str, HubbleDiagram]:
        """The user's catalogues. One that cannot be read is left for its own job to report."""
        catalogs: dict[str, HubbleDiagram] = {}
        for name in self.settings["catalogs"]:
            with suppress(InputError):
                catalogs[name] = read_catalog(**self.catalog(name)["read"])
        return catalogs

    def chains(self, dataset: str, analysis: str) -> int:
        """Return how many chains a fit has, which is as many as `snvel fit` would run."""
        requested = self.settings["fit"]["chains"]
        if not requested and analysis == "calibrated" and dataset in self._user_catalogs:
            settings = calibrated_settings(**self.fit(analysis) | self.changes(dataset))
            with suppress(InputError):
                rows = select_rows(self._user_catalogs[dataset], settings).rows
                return usual_chains(rows, settings, has_survey=False).value
        return requested or USUAL_CHAINS

    def merge(self) -> dict[str, Any]:
        """Return the settings that only the merging of chains uses."""
        return {key: self.settings["fit"][key] for key in ("linear_sigma_v", "max_rhat", "min_ess")}

    @property
    def stand_in(self) -> bool:
        """Whether Pantheon+ is missing, so that the mocks use invented host positions."""
        return "pantheonplus" not in self.sources

    @property
    def precisions(self) -> list[float]:
        """The magnitude errors σ_m of the mocks in mag, from the largest to the smallest."""
        return sorted(self.settings["mocks"]["sigma_m"], reverse=True)

    @property
    def mocks(self) -> list[str]:
        """The names of the mocks. The last is the most precise, and the figures feature it."""
        return [f"mock_{sigma_m:g}" for sigma_m in self.precisions]

    @property
    def datasets(self) -> list[str]:
        return [*self.mocks, *self.sources]

    @property
    def truth(self) -> dict[str, float]:
        """The true Ω_m and H0 of the mocks."""
        return {name: self.settings["cosmology"][name] for name in ("omega_m", "h0")}

    @property
    def cell_size(self) -> float:
        """The side of a cell of the simulated field, in Mpc."""
        return self.settings["field"]["box"] / self.settings["field"]["cells"]

    def read(self, source: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of `read_catalog` for a source, and the digests of its files.

        A changed digest reruns the jobs. The files are not declared as inputs of the rules, because
        Snakemake would read braces in a name as a wildcard, and would pass the name through a
        shell.
        """
        reading = self.settings["reading"]
        overrides = {key: source[key] for key in reading if source.get(key) is not None}
        files = {key: source[key] for key in ("path", "covariance", "join") if source[key]}
        paths = filter(None, [source["path"], source["covariance"], *source["join"]])
        return {
            "read": files | {"columns": source.get("columns", {}), **reading, **overrides},
            "content": [file_digest(Path(path)) for path in paths],
        }

    def catalog(self, dataset: str) -> dict[str, Any]:
        """Return the settings of the job that reads a real dataset."""
        return self.read(self.sources[dataset])

    def layout(self) -> dict[str, Any]:
        """Return the settings of the job that places the mock hosts."""
        section = self.settings["layout"]
        if self.stand_in:
            return {
                "thin": section["thin"],
                "rows": section["stand_in_rows"],
                "seed": self.settings["seed"],
            }
        return {"thin": section["thin"], **self.data_file(self.sources["pantheonplus"]["path"])}

    @property
    def noise(self) -> str | None:
        """The errors with which Pantheon+ is fitted, or None if it is missing.

        They are "full" for the covariance matrix, "table" for the table's errors by choice, or
        "fallback" for the table's errors because the matrix is missing.
        """
        if self.stand_in:
            return None
        if self.sources["pantheonplus"]["covariance"]:
            return "full"
        return "table" if self.settings["pantheonplus"]["noise"] == "table" else "fallback"

    def mock(self) -> dict[str, Any]:
        """Return the settings that every mock needs besides its magnitude error."""
        shared = {key: self.settings["mocks"][key] for key in ("random_velocity", "doppler")}
        return {**shared, "cell_size": self.cell_size, "seed": self.settings["seed"]}

    def fit(self, analysis: str, shared: tuple[str, ...] | None = None) -> dict[str, Any]:
        """Return the settings of an analysis.

        If `shared` is given, only those keys of the section `fit` are included.
        """
        settings = self.settings
        values = {key: settings["fit"][key] for key in shared or settings["fit"]}
        values |= {**settings[analysis], "seed": settings["seed"], "w": settings["cosmology"]["w"]}
        return values | ({"cosmology": settings["cosmology"]} if analysis == "calibrated" else {})

    def chain(self, analysis: str) -> dict[str, Any]:
        """Return only the settings that a chain depends on, so that no others rerun it."""
        return self.fit(analysis, _SAMPLING_KEYS)

    def changes(self, dataset: str, analysis: str = "calibrated") -> dict[str, Any]:
        """Return the settings of an analysis that one of the user's catalogues overrides."""
        return self.settings["catalogs"].get(dataset, {}).get(analysis, {})

    def linear(self) -> dict[str, Any]:
        """Return the settings of the linear estimator."""
        values = self.fit("paper")
        return {key: values[key] for key in (*_PRIOR_AND_CUT_KEYS, "linear_sigma_v", "window", "w")}

    def estimates(self, dataset: str) -> dict[str, Any]:
        """Return the linear estimator's settings, and the cosmologies besides its best fit."""
        true = {"true": self.truth} if dataset in self.mocks else {}
        return {
            "fit": self.linear(),
            "cosmologies": {**true, "wrong": self.settings["wrong_cosmology"]},
        }

    @property
    def boxes(self) -> int:
        """The number of N-body boxes, which is one if the user supplies halos."""
        return 1 if self.settings["nbody"]["halos"] else self.settings["nbody"]["boxes"]

    def box_file(self, number: int) -> str:
        """Return the file of the box from which a study's mock is made. They are taken in turn."""
        return f"results/boxes/{number % self.boxes}.npz"

    def box(self) -> dict[str, Any]:
        """Return the settings of the job that runs an N-body box, or reads the user's halos."""
        nbody = self.settings["nbody"]
        if nbody["halos"]:
            return {"halos": nbody["halos"] | self.data_file(nbody["halos"]["path"])}
        sizes = {key: nbody[key] for key in ("size", "particles", "steps", "hosts")}
        return sizes | {"seed": self.settings["seed"]}

    @property
    def damping(self) -> float:
        """The damping scale σ_u in Mpc that the fits assume without a galaxy survey."""
        section = self.settings["calibrated"]
        return section["usual_damping"] if section["damping"] is None else section["damping"]
