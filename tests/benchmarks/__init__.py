"""Benchmarks and simulation studies. Run each with ``python -m tests.benchmarks.<name>``."""
