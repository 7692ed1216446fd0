"""The numerical core. It imports NumPy and SciPy only."""
