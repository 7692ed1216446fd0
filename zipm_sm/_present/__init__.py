"""Tables and plots. They are given numbers and words, and know nothing of models."""
