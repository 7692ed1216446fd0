"""Reading frames, formulas and wide tables into validated arrays."""
