"""The linear algebra and the lattice reduction that attacks share."""
