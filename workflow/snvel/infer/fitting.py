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
from snvel.errors import InputError
from snvel.infer.chain import Sampler, run_chain
from snvel.infer.merge import merge
from snvel.infer.paper.sampler import PaperSampler
from snvel.infer.result import Fit
from snvel.infer.selection import select
from snvel.settings import FitSettings, PaperSettings, fit_settings


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def make_sampler(catalog: Catalog, settings: FitSettings) -> Sampler:
    rows = select(catalog, settings)
    if isinstance(settings, PaperSettings):
        return PaperSampler(rows, settings)
    from snvel.cosmology.spectrum import cached_theory
    from snvel.infer.calibrated.sampler import CalibratedSampler

    return CalibratedSampler(rows, settings, cached_theory(settings.cosmology))


def run_fit(
    catalog: Catalog,
    settings: FitSettings,
    cores: int | None = None,
    advance: Callable[[int], None] = lambda draws: None,
) -> Fit:
    """Run the chains on `cores` threads, telling `advance` of each batch of draws."""
    cores = cores or available_cores()
    abandoned = threading.Event()

    def report(draws: int) -> None:
        if abandoned.is_set():
            raise KeyboardInterrupt
        advance(draws)

    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
        sampler = make_sampler(catalog, settings)
        try:
            chains = pool.map(lambda n: run_chain(sampler, settings, n, report), range(settings.chains))
            return merge(catalog, settings, list(chains), cores)
        finally:
            abandoned.set()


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
