"""Tests of a fit, its comparison with a nested one, and its bootstrap."""
