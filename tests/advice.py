"""Doing what a conclusion says, as a user would."""

import re


def sentences(results):
    return " ".join(str(results.conclusion()).split())


def follow(results, most=4):
    """Return every fit on the way, up to one whose conclusion names no further fit."""
    fits = [results]
    while len(fits) <= most:
        call = re.search(r"[Uu]se (widen\(\)|compare_classes\S+[\])])", sentences(fits[-1]))
        if not call:
            return fits
        fits.append(eval(f"results.{call[1]}", {"results": fits[-1]}))
    raise AssertionError(f"The advice does not end: {[one.conclusion().kind for one in fits]}")


def n_classes(results):
    return len(results.class_frame())
