"""The public results classes."""
