"""A star of memory channels on simulated time, and each actor's endpoint on it."""
