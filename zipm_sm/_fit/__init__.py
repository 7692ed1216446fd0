"""A model with its data, its estimate and its covariance."""
