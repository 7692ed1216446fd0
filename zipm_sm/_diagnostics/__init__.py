"""Checks of a fit, comparisons of models, and the conclusion that follows from them."""
