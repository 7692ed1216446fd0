"""Hold tables with every option drawn at random to the rules that any fit must obey."""

import time
from collections import Counter

import numpy as np

from tests.sweep_rules import broken_rules
from tests.sweep_tables import draw_case

from .common import in_parallel, options, verdict


def run(seed):
    """Return the rules that a table breaks, and the time of its profile set over its fit's."""
    case, ratio = draw_case(seed), np.nan
    model, start = case.model(), time.process_time()
    results, middle = model.fit(cov_type=case.cov_type), time.process_time()
    if not case.options.get("n_classes"):
        results.theta_conf_set()
        ratio = (time.process_time() - middle) / (middle - start)
    if broken := broken_rules(case, results):
        print(f"Seed {seed} breaks:", ", ".join(broken), flush=True)
    return broken, ratio


if __name__ == "__main__":
    seeds = range(options(__doc__, tables=500).tables)
    broken, ratios = zip(*in_parallel(run, seeds), strict=True)
    n_broken, worst = sum(map(bool, broken)), np.nanmax(ratios)
    print(f"{n_broken} of {len(seeds)} tables break a rule; none: {verdict(not n_broken)}")
    print("By rule:", dict(Counter(name for names in broken for name in names)))
    print(f"The set takes {np.nanmedian(ratios):.1f} fits at the median and {worst:.1f} at most")
    print(f"{(np.array(ratios) > 10).sum()} take over 10; none:", verdict(worst <= 10))
