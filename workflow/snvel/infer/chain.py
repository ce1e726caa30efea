"""One Markov chain: what a sampler must provide, and what is kept of its draws."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.files import read_arrays, write_arrays
from snvel.infer.moments import RunningMoments
from snvel.seeds import stream
from snvel.settings import FitSettings, analysis_name


class Batch(NamedTuple):
    """Consecutive draws."""

    shared: dict[str, FloatArray]  # each over draws
    v: FloatArray  # over draws and latent redshifts


@dataclass(frozen=True)
class Description:
    """How a sampler understood its problem."""

    latent: IntArray  # for each fitted row, the number of its latent redshift
    noise: FloatArray  # for each latent redshift, the error that the data alone leave on it
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    merges: tuple[dict[str, Any], ...] = ()  # the hosts that have several rows

    def stored(self, rows: int) -> IntArray:
        """The latent redshifts of the `rows` most informative rows, in order."""
        best = np.argsort(self.noise[self.latent], kind="stable")[:rows]
        return np.unique(self.latent[best])


class Sampler(Protocol):
    description: Description

    def sample(self, rng: np.random.Generator) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class Chain:
    description: Description
    shared: dict[str, FloatArray]
    stored: IntArray  # the latent redshifts that `v` holds
    v: FloatArray  # (draw, stored), in km/s
    moments: FloatArray  # of all the velocities where `v` holds only some; else empty

    def save(self, path: Path) -> None:
        about = self.description
        arrays = {"stored": self.stored, "v": self.v, "moments": self.moments}
        arrays |= {"latent": about.latent, "noise": about.noise}
        texts = json.dumps([about.notes, about.warnings, about.merges])
        write_arrays(path, {**self.shared, **arrays, "texts": texts})

    @classmethod
    def load(cls, path: Path) -> "Chain":
        arrays = read_arrays(path)
        texts = map(tuple, json.loads(arrays.pop("texts")))
        about = Description(arrays.pop("latent"), arrays.pop("noise"), *texts)
        stored, v, moments = (arrays.pop(key) for key in ("stored", "v", "moments"))
        return cls(about, arrays, stored, v, moments)


def run_chain(
    sampler: Sampler,
    settings: FitSettings,
    index: int,
    advance: Callable[[int], None] = lambda draws: None,
) -> Chain:
    """Run chain number `index`, telling `advance` of each batch of draws."""
    about = sampler.description
    stored = about.stored(settings.stored_rows)
    complete = len(stored) == len(about.noise)
    moments = RunningMoments(0 if complete else len(about.noise), settings.draws)
    v = np.empty((settings.draws, len(stored)), np.float32)
    batches, done = [], 0
    for batch in sampler.sample(stream(settings.seed, f"chain/{analysis_name(settings)}/{index}")):
        count = len(batch.v)
        v[done : done + count] = batch.v if complete else batch.v[:, stored]
        if not complete:
            moments.add(batch.v)
        batches.append(batch.shared)
        done += count
        advance(count)
    shared = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    return Chain(about, shared, stored, v, moments.result())
