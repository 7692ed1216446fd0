"""The profile likelihood: limits, the confidence set of theta, and its plot."""
