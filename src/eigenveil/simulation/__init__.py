"""The simulator: every actor as a task in one process, over simulated links."""
