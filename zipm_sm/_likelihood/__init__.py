"""The model: its parameters, count distributions, likelihood and moments."""
