"""The protocols, and the steps that they share."""
