"""What to trust, and what to do next."""
