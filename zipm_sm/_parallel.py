"""Running many fits, with the same numbers whoever runs them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from ._arguments import generator, whole_number
from ._inference.resample import Replicates, Resampler

Outcome = TypeVar("Outcome")

MOST_REPLICATES = 100_000
_QUIET_SECONDS = 2.0  # before a progress bar appears


def seeds(rng: Any, number: int) -> list[np.random.SeedSequence]:
    """Return a random stream of its own for each of some jobs."""
    return np.random.SeedSequence(generator(rng).integers(2**63)).spawn(number)


def replicate(job: Resampler, nrep: Any, rng: Any, executor: Executor | None) -> Replicates:
    """Run a job `nrep` times, in batches."""
    nrep = whole_number("nrep", nrep, 1, MOST_REPLICATES)
    sizes = np.diff([*range(0, nrep, job.batch_size), nrep]).tolist()
    batches = run(job, [seeds(rng, len(sizes)), sizes], executor, "Resampling", "batch")
    return Replicates(*(np.concatenate(part) for part in zip(*batches, strict=True)))


def run(
    job: Callable[..., Outcome],
    arguments: Sequence[Sequence[Any]],
    executor: Executor | None,
    label: str,
    unit: str,
) -> list[Outcome]:
    """Map a job over lists of arguments, with a progress bar if that takes long."""
    if executor is None:
        outcomes: Iterable[Outcome] = map(job, *arguments)
    elif isinstance(executor, Executor):
        outcomes = executor.map(job, *arguments)
    else:
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    try:
        from tqdm import tqdm
    except ImportError:
        return list(outcomes)
    total = len(arguments[0])
    return list(tqdm(outcomes, label, total, leave=False, unit=unit, delay=_QUIET_SECONDS))
