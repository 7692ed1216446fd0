"""Estimates, intervals and predictions."""
