"""Running the work: compiled loops, and worker processes."""
