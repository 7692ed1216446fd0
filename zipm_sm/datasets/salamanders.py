"""Salamanders counted in streams with and without coal mining upstream."""

from __future__ import annotations

from importlib import resources

import pandas as pd

__all__ = ["DESCR", "load"]

DESCR = """\
Counts of 7 salamander species or life stages in 23 streams, on 4 visits each.

site    the stream
mined   "yes" where mining affected the stream
cover   amount of cover in the stream (standardised)
sample  the visit, 1 to 4
DOP     days since precipitation (standardised)
Wtemp   water temperature (standardised)
DOY     day of the year (standardised)
spp     the species or life stage
count   the number of salamanders seen

Source: Price, Muncy, Bonner, Drayer and Barton (2016), Journal of Applied
Ecology 53, 459-468. Data: Dryad, doi:10.5061/dryad.5m8f6, as distributed with
the R package glmmTMB.
"""


def load() -> pd.DataFrame:
    """Load the salamander counts.

    Returns
    -------
    pandas.DataFrame
        644 rows, one per stream, visit and species. `DESCR` describes the columns.
    """
    with resources.files("zipm_sm.datasets").joinpath("salamanders.csv").open("rb") as file:
        return pd.read_csv(file)
