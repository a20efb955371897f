"""Writes the synthetic panel `ancestry_*` into the current folder, always with the same calls."""

from pathlib import Path

import numpy as np
from bed_reader import to_bed

PEOPLE, VARIANTS = 300, 110
INVERSION = slice(60, 85)
DRIFT = 0.15

random = np.random.default_rng(1)
ancestral = random.uniform(0.01, 0.6, VARIANTS)
spread = (1 - DRIFT) / DRIFT
frequencies = random.beta(ancestral * spread, (1 - ancestral) * spread, (3, VARIANTS))
frequencies = frequencies.clip(0.02, 0.98)
sites = {"alice": (PEOPLE, [0.5, 0.3, 0.2]), "bob": (PEOPLE, [0.2, 0.3, 0.5]), "new": (6, None)}
for site, (count, shares) in sites.items():
    population = random.choice(3, count, p=shares)
    calls = random.binomial(2, frequencies[population]).astype(float)
    # Neighbours that are inherited together, and are as common in each population.
    linked = random.random(calls[:, INVERSION].shape) < 0.95
    calls[:, INVERSION] = np.where(linked, random.binomial(2, 0.4, (count, 1)), 1)
    calls[random.random(calls.shape) < np.where(np.arange(VARIANTS) % 50, 0.005, 0.2)] = np.nan
    turned = (np.arange(VARIANTS) % 4 == 0) & (site == "bob")
    properties = {
        "fid": np.array(["north", "east", "south"])[population],
        "iid": [f"{site[0]}{number}" for number in range(1, count + 1)],
        "chromosome": np.arange(VARIANTS) // 50 + 1,
        "sid": [f"snp{number}" for number in range(1, VARIANTS + 1)],
        "bp_position": (np.arange(VARIANTS) % 50 + 1) * 2000,
        "allele_1": np.where(turned, "G", "A"),
        "allele_2": np.where(turned, "A", "G"),
    }
    to_bed(Path(f"ancestry_{site}.bed"), np.where(turned, 2 - calls, calls), properties)
