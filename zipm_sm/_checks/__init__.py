"""Whether a model fits: its number of classes, its scatter, and its residuals."""
