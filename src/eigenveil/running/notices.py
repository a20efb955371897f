"""The warnings that come before a run. The command prints them, and Python raises them."""

from collections.abc import Iterator

import numpy as np

from eigenveil import limits
from eigenveil.data.alignment.private import GUESSED
from eigenveil.errors import PrivacyWarning
from eigenveil.running.plan import Plan
from eigenveil.scenario import Scenario
from eigenveil.text import byte_size

_LARGE_FOLDER = 500e6
_BYTES_A_SCORE = 20
_IN_THE_CLEAR = "Encryption was off: Trent saw the numbers that the parties summed."


def cautions(plan: Plan) -> Iterator[UserWarning]:
    statement = plan.statement
    yield from map(PrivacyWarning, (*statement.leaks, *statement.warnings, *plan.owner_warnings))
    yield from (PrivacyWarning(each) for each in plan.dataset.warnings if each.endswith(GUESSED))
    if plan.scenario.protocol.encryption == "none":
        yield PrivacyWarning(_IN_THE_CLEAR)
    yield from map(UserWarning, plan.ignored)


def before_the_run(plan: Plan) -> Iterator[str]:
    yield from filter(None, [*map(str, cautions(plan)), size_warning(plan)])


def security_warnings(scenario: Scenario) -> Iterator[str]:
    """Where the keys protect nothing. Each result lists these, and a study refuses them."""
    options = scenario.protocol
    if scenario.seed is not None:
        yield "This run is seeded: it replays exactly, keys included, so it is not secure."
    if options.encryption == "simulated":
        yield "Encryption was simulated: the numbers and byte counts are Paillier's, the times not."
    elif options.encryption == "none":
        yield _IN_THE_CLEAR
    elif options.encryption == "paillier" and options.key_bits < limits.SECURE_KEY_BITS:
        yield f"The key has only {options.key_bits} bits, which is not secure."


def size_warning(plan: Plan) -> str | None:
    """For a run that will write a great deal, to be shown before it starts."""
    scenario, parties = plan.scenario, plan.scenario.parties
    tables = [holding.values for holding in plan.dataset.holdings.values()]
    size = sum(table.shape[0] for table in tables) * scenario.protocol.components * _BYTES_A_SCORE
    advice = ""
    if scenario.transcript == "full":
        size += plan.protocol.transcript_bytes(plan.setting(parties), plan.split_side(parties))
        size += sum(table.nbytes for table in tables if isinstance(table, np.ndarray))
        advice = (
            " Only the audit needs full transcripts: the setting transcript=digest keeps just "
            "their sizes and hashes."
        )
    if size <= _LARGE_FOLDER:
        return None
    return f"This run will write about {byte_size(size)}, or more.{advice}"
