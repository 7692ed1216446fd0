from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests import tables
from tests.fits import LONG, WIDE
from zipm_sm import ZINBM, ZIPM, PoissonMixture, PoissonRatio, ZIPMWarning, datasets, simulate


@pytest.mark.parametrize(
    ("by", "message"), [("visit", "in group 'all'"), ("site", "its other visits")]
)
def test_totals_in_a_long_table(by, message):
    totals = LONG.groupby(by, as_index=False)["n"].sum()
    spoiled = pd.concat([LONG, totals], ignore_index=True).fillna("all")
    with pytest.warns(ZIPMWarning, match=message):
        ZINBM.from_formula("n ~ 1", spoiled, groups="site")


@pytest.mark.parametrize(
    "table",
    [
        WIDE.assign(elev=[3, 4, 5, 2, 6, 3]),
        WIDE.assign(pools=[3, 4, 5, 2, 6, 3]),
        WIDE.set_axis(["May", "June", "July"], axis=1).assign(
            height=[310, 450, 520, 280, 610, 390]
        ),
    ],
)
def test_a_covariate_in_a_wide_table(table):
    for turned, groups in ((table, "rows"), (table.T, "columns")):
        with pytest.warns(ZIPMWarning, match=f"'{table.columns[-1]}' of the wide table looks like"):
            PoissonMixture.from_wide(turned, groups)


def test_effort_as_an_offset_or_as_a_time():
    minutes = np.tile([10, 30, 60], 30)
    data = simulate(30, 3, 0.3, 0.9, 0.3, exposure=minutes, rng=0).assign(minutes=minutes)
    for effort in (minutes, minutes / 7, np.full(90, 60)):
        with pytest.warns(ZIPMWarning, match="pass effort as exposure="):
            PoissonRatio(data["count"], data["focal"], offset=effort)
    PoissonRatio(data["count"], data["focal"], offset=np.log(minutes * 1e6))
    with pytest.raises(ValueError, match="pass exposure='minutes'"):
        ZIPM.from_formula("count ~ 1", data, offset="np.log(minutes)")
    for spent in (pd.to_timedelta(minutes, "min"), timedelta(hours=1)):
        with pytest.raises(ValueError, match=r"pd\.Timedelta\('1h'\)"):
            ZIPM(data["count"], exposure=spent)


@pytest.mark.long
def test_clean_tables_get_no_warning():
    salamanders = datasets.salamanders.load()
    clean = [rows.assign(effort=2.0) for _, rows in salamanders.groupby("spp")]
    clean += [tables.low_counts(), tables.tiny(), tables.survey()]
    for seed in range(200):
        small = simulate(3 + seed % 4, 2 + seed % 3, 0.3, 1 + seed % 7, 1, rng=seed)
        clean.append(small.rename(columns={"group": "site", "exposure": "effort"}))
    for data in (one for one in clean if one["count"].any()):
        ZIPM.from_formula("count ~ 1", data, groups="site", offset=np.log(60 * data["effort"]))
    for data in clean[:10]:
        visits = data.assign(visit=data.groupby("site").cumcount())
        ZIPM.from_wide(visits.pivot(index="site", columns="visit", values="count"), "rows")


@pytest.mark.parametrize("weighted", [False, True])
def test_a_total_row_is_seen_under_weights(weighted):
    data = LONG.assign(times=1 + LONG.index % 2)
    total = (data["n"] * (data["times"] if weighted else 1)).sum()
    data.loc[len(data)] = ["Total", "", total, data["times"].sum()]
    with pytest.warns(ZIPMWarning, match="total of all other rows"):
        ZIPM.from_formula("n ~ 1", data, groups="site", freq_weights="times")
