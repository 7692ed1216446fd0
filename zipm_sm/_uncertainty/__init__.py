"""How sure a fit is: covariances, the profile likelihood and resampling."""
