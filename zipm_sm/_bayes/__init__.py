"""Priors, the conjugate posterior, the integrated likelihood and the sampler."""
