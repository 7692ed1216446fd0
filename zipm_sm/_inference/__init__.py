"""How sure a fit is, and whether it fits: covariances, the profile, resampling and checks."""
