"""The mathematics: synchronous, and ignorant of the network."""
