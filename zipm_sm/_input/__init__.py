"""From frames, formulas and wide tables to validated arrays, and every message on bad data."""
