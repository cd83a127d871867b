"""Claims about a model: reading them, and proving them."""
