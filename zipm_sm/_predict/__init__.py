"""What a fit says of rows, groups and classes."""
