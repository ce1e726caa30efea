"""The settings of the jobs that fit real data with and without a galaxy survey."""

from functools import cached_property
from pathlib import Path
from typing import Any

from snvel.pipeline.real_data import Study
from snvel.sources import file_digest

_JOINT = "_with_pantheonplus"


class Growth(Study):
    target = "growth"

    @cached_property
    def _sought(self) -> dict[str, dict[str, Any] | None]:
        return self.sought(self.own["samples"] | self.own["absolute"] | self.own["distances"])

    @cached_property
    def sources(self) -> dict[str, dict[str, Any]]:
        found = {
            name: own
            for name, own in self._sought.items()
            if own and name not in self.own["distances"]
        }
        return {"pantheonplus": self.pantheonplus} | self.plan.sources | found

    @property
    def fits(self) -> list[str]:
        found = [f"{sample}/{prior}" for sample in self.sources for prior in ("alone", "galaxies")]
        distances = filter(self._sought.get, self.own["distances"])
        return found + [
            f"{name}/{cut}{more}"
            for name in distances
            for cut in ("near", "whole")
            for more in ("", _JOINT)
        ]

    def fit(self, sample: str, prior: str) -> dict[str, Any]:
        if sample in self.sources:
            return self.job({sample: self.sources[sample]}, prior, **self.plan.changes(sample))
        # Galaxy distances always have the survey. Beside them the matrix would cost much, and
        # change nothing.
        sources = (
            {"pantheonplus": self.pantheonplus | {"covariance": None}} if _JOINT in prior else {}
        )
        short = {key: self.own[key] for key in ("chains", "draws")}
        job = self.job(sources | {sample: self._sought[sample] or {}}, "galaxies", **short)
        if prior.startswith("near"):
            job["catalogs"][-1][1]["redshifts"] = self.own["near"]
        return job

    def summary(self) -> dict[str, Any]:
        velocities = self.path(self.own["velocities"])
        missing = [name for name, found in self._sought.items() if not found]
        return {
            "velocities": velocities,
            "velocities_content": velocities and file_digest(Path(velocities)),
            "missing": missing + ([] if velocities else [self.own["velocities"]]),
            "distances": list(self.own["distances"]),
            "cut": self.own["near"],
            "absolute": list(self.own["absolute"]),
            "published": {name: own for name, own in self.own["published"].items() if own},
        }
