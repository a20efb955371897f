"""Telling a table's owner what the guarantee is worth to a person who has several rows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, Context

from eigenveil.data.table import counted
from eigenveil.protocols.noisy import budget
from eigenveil.scenario import PrivacyOptions


def about_repeats(owner: str, ids: Iterable[str], privacy: PrivacyOptions) -> Iterator[str]:
    """Replacing g rows moves each sum g times as far as replacing one, which costs g²·ρ."""
    if privacy.epsilon is None:
        return
    if not (repeated := [rows for name, rows in Counter(ids).items() if name and rows > 1]):
        return
    most, rho = max(repeated), budget.rho_of(privacy.epsilon, privacy.delta)
    epsilon = budget.epsilon_of(most**2 * rho, privacy.delta)
    rounded_up = float(Context(3, ROUND_CEILING).create_decimal(repr(epsilon)))
    yield (
        f"For {owner} alone: its rows repeat {counted(len(repeated), 'id')}, but the guarantee of "
        f"epsilon = {privacy.epsilon:g} is for one row. A "
        f"person with {most:,} rows, the most that any has, gets epsilon = {rounded_up:g} at the "
        "same delta. Keep one row for each person, such as their average."
    )
