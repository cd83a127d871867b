"""Phase merging in numbers."""
