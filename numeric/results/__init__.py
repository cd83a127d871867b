"""A number with its error, and the results that hold such numbers."""
