"""A whole fit in one process: the same chains and the same merge as the workflow's jobs."""

import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS now, so that the limit below reaches it)
from threadpoolctl import threadpool_limits

from snvel.catalogs.catalog import Catalog
from snvel.cosmology.spectrum import LinearTheory, cached_theory
from snvel.errors import InputError
from snvel.infer.chain import Chain, Sampler, run_chain
from snvel.infer.merge import merge
from snvel.infer.paper.sampler import PaperSampler
from snvel.infer.result import Fit
from snvel.infer.selection import select
from snvel.settings import FitSettings, PaperSettings, fit_settings

Advance = Callable[[int], None]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def make_sampler(
    catalog: Catalog, settings: FitSettings, theory: LinearTheory | None = None
) -> Sampler:
    rows = select(catalog, settings)
    if isinstance(settings, PaperSettings):
        return PaperSampler(rows, settings)
    from snvel.infer.calibrated.sampler import CalibratedSampler

    return CalibratedSampler(rows, settings, theory or cached_theory(settings.cosmology))


def _in_threads(
    sampler: Sampler, settings: FitSettings, cores: int, advance: Advance
) -> list[Chain]:
    """For compiled chains, which release the interpreter's lock."""
    abandoned = threading.Event()

    def report(draws: int) -> None:
        if abandoned.is_set():
            raise KeyboardInterrupt
        advance(draws)

    with ThreadPoolExecutor(cores) as pool:
        try:
            indices = range(settings.chains)
            return list(
                pool.map(lambda index: run_chain(sampler, settings, index, report), indices)
            )
        finally:
            abandoned.set()


def _in_processes(
    sampler: Sampler, settings: FitSettings, cores: int, advance: Advance
) -> list[Chain]:
    """For chains in NumPy, which hold it. The workers share the large arrays."""
    import joblib

    jobs = (joblib.delayed(run_chain)(sampler, settings, index) for index in range(settings.chains))
    chains = []
    with joblib.parallel_config("loky", inner_max_num_threads=1, max_nbytes="50M"):
        for chain in joblib.Parallel(cores, return_as="generator", batch_size=1)(jobs):
            chains.append(chain)
            advance(settings.draws)
    return chains


def run_fit(
    catalog: Catalog,
    settings: FitSettings,
    cores: int | None = None,
    advance: Advance = lambda draws: None,
    theory: LinearTheory | None = None,
) -> Fit:
    """Run the chains on `cores` cores, telling `advance` of each batch of draws."""
    cores = cores or available_cores()
    workers = min(cores, settings.chains)
    run = _in_threads if isinstance(settings, PaperSettings) or workers == 1 else _in_processes
    with threadpool_limits(1):
        chains = run(make_sampler(catalog, settings, theory), settings, workers, advance)
        return merge(catalog, settings, chains, cores)


def fit(
    catalog: Catalog, analysis: str = "calibrated", *, cores: int | None = None, **settings: Any
) -> Fit:
    """Sample the cosmology and every host's velocity.

    `analysis` is "calibrated" or "paper". `settings` are `seed`, `w`, and the keys under `fit` and
    under the analysis in config.yaml. The numbers do not depend on `cores`, by default all.
    """
    if not isinstance(catalog, Catalog):
        raise InputError("fit takes a Catalog. Make one with read_catalog or Catalog.from_frame.")
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1 (got {cores})")
    result = run_fit(catalog, fit_settings(analysis, settings), cores)
    for message in result.summary["warnings"]:
        warnings.warn(message, stacklevel=2)
    return result
