"""The search for the maximum: starts, EM, Newton steps and boundaries."""
