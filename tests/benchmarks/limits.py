"""Count the profile limits that a long search finds too narrow, with every option at random."""

import numpy as np

from tests.long_search import around_each_limit
from tests.sweep_rules import CUTOFF
from tests.sweep_tables import draw_case

from .common import in_parallel, options, verdict

FIRST_SEED = 24_000  # no table from here on has led to a rule


def run(seed):
    """Return the number of limits, how many are too narrow, and whether the summary warns."""
    results = draw_case(seed).model().fit()
    _, outside = around_each_limit(results, n_random=30)
    n_short = (outside > 0.05 - CUTOFF).sum()
    is_noted = "several local maxima" in " ".join(results.summary().extra_txt.split())
    if n_short:
        print(f"Seed {seed}: {np.max(outside) + CUTOFF:.2f} above the cut-off, noted: {is_noted}")
    return len(outside), n_short, is_noted


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + options(__doc__, tables=200).tables)
    n_limits, n_short, is_noted = np.transpose(list(in_parallel(run, seeds)))
    print(f"{n_short.sum()} of {n_limits.sum()} limits are too narrow,", end=" ")
    print(
        f"in {np.count_nonzero(n_short)} of {len(seeds)} tables; none:", verdict(not n_short.any())
    )
    n_unnoted = np.count_nonzero(n_short[is_noted == 0])
    print(f"{n_unnoted} of those tables have no note; none: {verdict(not n_unnoted)}")
    print(f"{is_noted.sum()} of all the tables have the note")
