"""Running replicates in batches, with the same numbers whoever runs them."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ._inference.resample import Replicates, Resampler
from ._options import generator, whole_number

_QUIET_SECONDS = 2.0  # before a progress bar appears


def replicate(job: Resampler, nrep: Any, rng: Any, executor: Executor | None) -> Replicates:
    """Run a job `nrep` times. Each batch has a random stream of its own."""
    nrep = whole_number("nrep", nrep, 1)
    sizes = np.diff([*range(0, nrep, job.batch_size), nrep]).tolist()
    seeds = np.random.SeedSequence(generator(rng).integers(2**63)).spawn(len(sizes))
    if executor is None:
        batches: Iterable[Replicates] = map(job, seeds, sizes)
    elif isinstance(executor, Executor):
        batches = executor.map(job, seeds, sizes)
    else:
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    parts = zip(*_with_progress(batches, len(sizes)), strict=True)
    return Replicates(*(np.concatenate(part) for part in parts))


def _with_progress(batches: Iterable[Replicates], total: int) -> Iterable[Replicates]:
    try:
        from tqdm import tqdm
    except ImportError:
        return batches
    return tqdm(batches, "Resampling", total, leave=False, unit="batch", delay=_QUIET_SECONDS)
