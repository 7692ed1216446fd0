"""Planning a survey by simulation."""
