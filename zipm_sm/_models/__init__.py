"""The statsmodels classes."""
