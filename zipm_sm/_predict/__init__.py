"""Predictions, marginal effects and simulation."""
