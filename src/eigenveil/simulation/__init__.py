"""The simulator: it starts the actors, watches them from outside, and gathers the result."""
