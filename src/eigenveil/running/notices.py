"""The warnings that come before a run. The command prints them, and Python raises them."""

from collections.abc import Iterator

import numpy as np

from eigenveil import limits
from eigenveil.data.alignment.private import GUESSED
from eigenveil.data.table import counted
from eigenveil.errors import PrivacyWarning
from eigenveil.protocols.choice import is_plugin
from eigenveil.running import disclosure
from eigenveil.running.plan import Plan
from eigenveil.scenario import PrivacyOptions, ProtocolOptions, Scenario
from eigenveil.text import byte_size

STUDY_DITHER = 0.001
_LARGE_FOLDER = 500e6
_UNITS = (("hour", 3_600), ("minute", 60), ("second", 1))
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
    if plan.owner_warnings:
        yield from disclosure.about_stopping_short(plan)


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


def weaker_settings(plan: Plan) -> Iterator[str]:
    """Where a study protects less than its defaults would, beside what makes it insecure."""
    scenario, privacy = plan.scenario, plan.scenario.privacy
    if is_plugin(plan.protocol):
        yield f"The {plan.protocol.name} protocol is a plug-in, and not part of eigenveil."
    yield from disclosure.about_trent(plan)
    yield from (*disclosure.about_the_spectrum(plan), *plan.statement.warnings)
    usual = ProtocolOptions()
    for key in ("scaling", "padding", "decoy_rate"):
        if plan.reads(key) and getattr(scenario.protocol, key) < getattr(usual, key):
            yield f"The defence protocol.{key} is turned down or off."
    if plan.protocol.differentially_private:
        if privacy.delta > (delta := PrivacyOptions().delta):
            yield f"privacy.delta is {privacy.delta:g}, above the default of {delta:g}."
        if privacy.honest_parties > 1:
            yield (
                f"privacy.honest_parties is {privacy.honest_parties}: each party adds only a part "
                "of the noise, and relies on others for the rest."
            )
    elif not privacy.dither:
        yield (
            "There is no dither (privacy.dither = 0): no noise is added to any value, so the "
            "result is an exact equation in the records."
        )
    elif privacy.dither < STUDY_DITHER:
        yield f"privacy.dither is {privacy.dither:g}, below the default of {STUDY_DITHER:g}."


def time_estimate(plan: Plan, least: float = 0) -> str | None:
    """For a run that is known to take more than `least` seconds."""
    parties = plan.scenario.parties
    seconds = plan.protocol.seconds(plan.setting(parties), plan.split_side(parties))
    if seconds <= least:
        return None
    unit, size = next(each for each in _UNITS if seconds >= 2 * each[1] or each[1] == 1)
    return (
        f"This run will take about {counted(max(round(seconds / size), 1), unit)} on two of "
        "this machine's cores. If the eigenvalues spread far, each further pass adds as much."
    )


def size_warning(plan: Plan) -> str | None:
    """For a run that will write a great deal, to be shown before it starts."""
    scenario, parties = plan.scenario, plan.scenario.parties
    tables = [holding.values for holding in plan.dataset.holdings.values()]
    fewest = 1 if plan.explain else scenario.protocol.components
    size = sum(table.shape[0] for table in tables) * fewest * _BYTES_A_SCORE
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
