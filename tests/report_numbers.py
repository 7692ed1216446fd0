"""Reading the numbers out of a report, beside those of the public methods that they quote."""

import re

import numpy as np

NUMBER = re.compile(r"(?<![\w\[.])(?:\d[\d,]*(?<!,)\.?\d*(?:e[-+]\d+)?|infinity)(?![\w\]])")


def read(text):
    """Return the numbers of a sentence as printed, but not a level, or the number of a class."""
    return NUMBER.findall(re.sub(r"95% [pW]|class \d( and class \d)?|'[^']*'", " ", text))


def value(printed):
    return float(printed.replace(",", ""))


def rounds_to(number, printed):
    mantissa, _, exponent = printed.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    return number == value(printed) or abs(number - value(printed)) <= 0.5001 * last_digit


def _ratios(results, sentence):
    of = "mean" if "mean rate" in sentence else "median"
    frame = results.rate_ratios(method="profile", of=of)[["ratio", "ci_lower", "ci_upper"]]
    if len(frame) > 1:
        return frame.loc[[(a, b) for a, b in frame.index if a == b + 1]].to_numpy().ravel()
    ratio, *limits = frame.iloc[0]
    limits = limits if of == "mean" else np.ravel(results.theta_conf_set())
    has_estimate = not re.search("no estimate|do not determine", sentence)
    return [ratio, *limits] if has_estimate else limits


def _shares(results, sentence):
    shares = 100 * results.class_frame()["overall_share"].to_numpy()
    return shares if len(shares) > 2 else shares[:1]


def _rate(results, sentence):
    frame = results.class_frame(method="profile", of="mean" if "mean" in sentence else "median")
    return frame[["rate", "rate_lower", "rate_upper"]].iloc[0]


def _statistic(results, sentence):
    check = "one_peak" if "distinct peaks" in sentence else "two_classes"
    check = "more_classes" if len(results.class_frame()) == 1 else check
    return [results.diagnose().loc[check, "statistic"]]


def _effects(results, sentence=None):
    frame = results.summary_frame().drop("theta", errors="ignore")
    is_coefficient = ~frame.index.str.fullmatch(r"(pi|eps|mu|nu|rate|alpha|sigma|psi)(\[\w+\])?")
    with np.errstate(over="ignore"):
        return np.exp(frame.loc[is_coefficient, ["coef", "ci_lower", "ci_upper"]].to_numpy())


SOURCES = {
    "size": ("was fitted", lambda r, text: [r.nobs, r.n_groups][: 1 + ("counts in" in text)]),
    "statistic": ("statistic", _statistic),
    "occupied": ("are occupied", lambda r, text: [100 * r.params["psi"]]),
    "structural zeros": ("are structural", lambda r, text: [100 - 100 * r.params["psi"]]),
    "shares": (r"\bcontains?\b", _shares),
    "covariates": ("Wald interval", lambda r, text: _effects(r).ravel()),
    "ratios": ("times that|ratios? of the", _ratios),
    "rate": ("rate .*is", _rate),
}


def quoted(results, conclusion):
    """Yield each sentence's subject, its printed numbers, and what the public methods give."""
    text, _, table = str(conclusion).partition("\n\n")
    for sentence in re.split(r"(?<=[^T]\.) (?=[A-Z])", " ".join(text.split())):
        if sentence.startswith("Rates are adjusted") or not (printed := read(sentence)):
            continue
        subject = next(name for name, (words, _) in SOURCES.items() if re.search(words, sentence))
        expected = list(SOURCES[subject][1](results, sentence))
        if subject == "covariates":
            parts = re.findall(r"not estimable|\S+ \(\S+ to \S+\)", sentence)
            yield from _by_covariate(parts, results)
        else:
            yield f"{subject} of means" if "mean rate" in sentence else subject, printed, expected
    if table:
        yield from _by_covariate(re.findall(r"not estimable|\S+ \(\S+ to \S+\)", table), results)


def _by_covariate(parts, results):
    for part, expected in zip(parts, _effects(results), strict=True):
        if part != "not estimable":
            yield "covariate", read(part), list(expected)
