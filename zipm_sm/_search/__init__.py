"""Where the maximum is: starts, EM and Newton steps, and boundaries."""
