"""The checks of a fit as a frame, and as the notes of its summary."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from .._fit.specification import Specification
from .._inference.diagnosis import Diagnosis
from .._likelihood.family import Family
from .._likelihood.negative_binomial import NEGATIVE_BINOMIAL
from .._present import check_words


def frame(spec: Specification, diagnosis: Diagnosis) -> pd.DataFrame:
    """Return a row for each check."""
    texts = _advice(spec, diagnosis)
    rows = [
        (c.statistic, c.flagged, texts.get(name, "")) for name, c in diagnosis._asdict().items()
    ]
    return pd.DataFrame(rows, list(Diagnosis._fields), ["statistic", "flagged", "advice"])


def summary_notes(spec: Specification, diagnosis: Diagnosis, doubted_already: bool) -> list[str]:
    """Return any doubt about two classes, and the one misfit that is largest."""
    texts, checks = _advice(spec, diagnosis), diagnosis._asdict()
    doubt = texts.pop("two_classes", None)
    said = [doubt] if doubt and not doubted_already else []
    if texts:
        said.append(texts[max(texts, key=lambda name: checks[name].statistic)])
    return said


def _advice(spec: Specification, diagnosis: Diagnosis) -> dict[str, str]:
    """Return the advice of each check that is flagged."""
    family, texts = spec.family, {}
    two_classes, visits, groups, empty = diagnosis
    if two_classes.flagged:
        complete = family.group_effect and bool(family.law.shape_name)
        texts["two_classes"] = check_words.one_class(
            two_classes.statistic, bool(family.labels), complete
        )
    wider = replace(
        family,
        law=NEGATIVE_BINOMIAL if visits.flagged else family.law,
        group_effect=family.group_effect or groups.flagged,
        empty_groups=family.empty_groups or empty.flagged,
    )
    if visits.flagged or groups.flagged:
        lossless = visits.flagged and not family.inflated
        text = check_words.scatter(
            visits.size if visits.flagged else None,
            groups.size if groups.flagged else None,
            _call(wider),
            replace(family, inflated=True).model_name if lossless else None,
        )
        texts = {
            **texts,
            **{n: text for n in ("dispersion", "group_effect") if getattr(diagnosis, n).flagged},
        }
    if empty.flagged:
        texts["empty_groups"] = check_words.empty_groups(_call(wider))
    return texts


def _call(family: Family) -> str:
    options = [f"{name}=True" for name in ("group_effect", "empty_groups") if getattr(family, name)]
    return f"{family.model_name} with {', '.join(options)}" if options else family.model_name
