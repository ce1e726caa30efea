"""Running a sampler's chains until they converge. The numbers do not depend on the cores."""

import multiprocessing
import os
import resource
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext

from snvel.errors import InputError
from snvel.fits.merge import diagnose, merge, parameters_have_converged
from snvel.fits.problem import Problem
from snvel.fits.result import Fit
from snvel.fits.workers import in_processes
from snvel.samplers.chain import Chain, Sampler, next_lengths, run_chain
from snvel.settings import FitSettings

Advance = Callable[[int], None]
Starts = Sequence[Chain | None]
# A progress display takes the number of chains and their lengths before and after a round. Its
# context yields the function to which new draws are reported.
Progress = Callable[[int, int, int], AbstractContextManager[Advance]]


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def silent(chains: int, done: int, length: int) -> AbstractContextManager[Advance]:
    """Show no progress. This is the default `Progress`."""
    return nullcontext(lambda draws: None)


def _in_threads(sampler: Sampler, earlier: Starts, cores: int, advance: Advance) -> list[Chain]:
    """Start or extend each chain in a pool of threads, stopping them all on an exception."""
    abandoned = threading.Event()

    def report(draws: int) -> None:
        if abandoned.is_set():
            raise KeyboardInterrupt
        advance(draws)

    with ThreadPoolExecutor(cores) as pool:
        try:
            return list(
                pool.map(lambda n: run_chain(sampler, n, earlier[n], report), range(len(earlier)))
            )
        finally:
            abandoned.set()


def _memory_bytes() -> float:
    """Return the machine's memory in bytes, or the limit of `ulimit -v` if that is less."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return physical if limit == resource.RLIM_INFINITY else min(physical, limit)


def refuse_too_many_draws(rows: int, settings: FitSettings) -> None:
    """Raise an InputError if the draws would not fit in memory.

    They are held twice: by the chains, and by the fit.
    """
    draws = settings.lengths()[0] if settings.draws is None else settings.draws
    kept = min(rows, settings.stored_rows)
    # A draw takes 4 bytes for each stored velocity, and about 64 for the parameters.
    needed = 2 * settings.chain_count * draws * (4 * kept + 64)
    if needed > _memory_bytes():
        raise InputError(
            f"settings 'chains' and 'draws': {settings.chain_count} chains of {draws} draws of "
            f"{kept} rows need {needed / 1e9:.3g} GB of memory, and there are "
            f"{_memory_bytes() / 1e9:.3g}. Lower one of them and raise thin, or lower stored_rows."
        )


def run_until_converged(
    problem: Problem,
    sampler: Sampler,
    cores: int = 1,
    progress: Progress = silent,
    chains: Sequence[Chain] = (),
) -> Fit:
    """Run the chains until they converge or may grow no longer, and merge them into a Fit.

    Any `chains` that are given are continued.
    """
    settings = sampler.settings
    workers = 1 if multiprocessing.current_process().daemon else min(cores, settings.chain_count)
    run = _in_threads if sampler.compiled or workers == 1 else in_processes
    unstarted = [None] * settings.chain_count
    while lengths := next_lengths(sampler, done := len(chains[0].v) if chains else 0):
        if chains and parameters_have_converged(sampler, chains):
            diagnosis = diagnose(sampler, chains, cores)
            if diagnosis.converged:
                return merge(problem, sampler, diagnosis)
        with progress(settings.chain_count, done, lengths[-1]) as advance:
            chains = run(sampler, chains or unstarted, workers, advance)
    return merge(problem, sampler, diagnose(sampler, chains, cores))
