"""What a run says about itself: its outputs, what they give away, and where it is not secure."""

from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, Context

import numpy as np

from eigenveil import limits
from eigenveil.folder.records import Privacy, Result
from eigenveil.protocols.blind import BlindProtocol
from eigenveil.protocols.dither_risk import about_own_size
from eigenveil.protocols.interface import Protocol
from eigenveil.protocols.noisy import NoisyProtocol
from eigenveil.protocols.noisy.steps import PASSES
from eigenveil.protocols.paper import PaperProtocol
from eigenveil.protocols.statistics import needs_mean
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT, Scenario
from eigenveil.text import byte_size, people

_VALUES_IN_A_NUMBER = 16
"""An exact number has about 48 bits, and an answer on a short scale takes about 3."""
_LARGE_FOLDER = 500e6
_BYTES_A_SCORE = 20
_LARGE_EPSILON = 10
"""Past this, one record may change the odds of a conclusion more than 20,000-fold."""
_LARGE_DELTA = 1e-5
"""δ should be far below one over the count of records, and a useful run has thousands. The count
itself cannot be used, since a site does not know it before it joins."""

SEEDED_NOISE = "This run is seeded, so anyone who knows the seed can take the noise off."


def declared_outputs(scenario: Scenario) -> dict[str, list[str]]:
    """What the run is meant to release. Privacy is judged against this list."""
    data, options = scenario.data, scenario.protocol
    if scenario.privacy.epsilon is not None:
        sums = [
            "column sums",
            f"sums of shortened rows that correct the mean (up to {PASSES})",
            "histograms of distances from each estimate of the mean",
            "moment matrix",
        ]
        sums += ["count of values in each column"] * (data.missing == "mean")
        party_learns = ["the pooled count of samples", *(f"the noisy {name}" for name in sums)]
        return {"party": [*party_learns, "its own rows' scores"], "trent": ["the shapes"]}
    by_samples = data.split == "samples"
    shared, split = ("features", "samples") if by_samples else ("samples", "features")
    block = options.name == "blind" and options.method != "squaring"
    party = {
        f"the vectors over the {shared}": True,
        f"its own slice of the vectors over the {split}": True,
        "the eigenvalues": options.release_variance,
        "the total variance": options.release_variance,
        f"the pooled count of {split}": True,
        "the count of values in each column": by_samples and data.missing == "mean",
        "the pooled mean": by_samples and needs_mean(data),
        "the pooled scale": by_samples and data.standardize,
        f"where its own {split} start, if those are the smaller side": options.name == "blind",
        "the magnitude bound": True,
        "the convergence verdict": True,
        "each verdict of the block iteration, if it is used": block,
    }
    trent = {
        f"the first eigenvector over the {split}": options.arbitrator_learns == "eigenvector",
        "the shapes": True,
        "the number of rounds": True,
        "each verdict of the block iteration, if it is used": block,
    }
    return {
        role: [output for output, released in outputs.items() if released]
        for role, outputs in (("party", party), ("trent", trent))
    }


def security_warnings(scenario: Scenario) -> Iterator[str]:
    options = scenario.protocol
    if scenario.seed is not None:
        yield "This run is seeded: it replays exactly, keys included, so it is not secure."
    if options.encryption == "simulated":
        yield "Encryption was simulated: the numbers and byte counts are Paillier's, the times not."
    elif options.encryption == "none":
        yield "Encryption was off: Trent saw the numbers that the parties summed."
    elif options.encryption == "paillier" and options.key_bits < limits.SECURE_KEY_BITS:
        yield f"The key has only {options.key_bits} bits, which is not secure."


def protocol_warning(plan: Plan) -> str | None:
    """For a protocol that is known to leak, to be shown before it runs."""
    if type(plan.protocol) is not PaperProtocol:
        return None
    return (
        "The paper's protocol leaks the parties' data to each other. "
        "For the one whose messages are built not to, use --protocol blind."
    )


def budget_warnings(scenario: Scenario) -> Iterator[str]:
    """For a guarantee that promises next to nothing, to be shown before the run."""
    epsilon, delta = scenario.privacy.epsilon, scenario.privacy.delta
    if epsilon and epsilon > _LARGE_EPSILON:
        yield (
            f"privacy.epsilon = {epsilon:g} is so large that the guarantee says almost nothing "
            f"about any record. Usual values are around 1, and at most {_LARGE_EPSILON}."
        )
    if epsilon and delta > _LARGE_DELTA:
        yield (
            f"privacy.delta = {delta:g} is large: the guarantee would allow one record in "
            f"{1 / delta:,.0f} to be given away whole. Keep it far below one over the number of "
            "records, such as 1e-6."
        )


def before_the_run(plan: Plan) -> Iterator[str]:
    yield from filter(
        None, [protocol_warning(plan), *about_the_protection(plan), size_warning(plan)]
    )


def about_the_protection(plan: Plan) -> Iterator[str]:
    """Where it is weaker than it looks, to be shown before the run."""
    yield from budget_warnings(plan.scenario)
    for name, holding in plan.dataset.holdings.items():
        yield from about_own_size(plan.scenario, name, holding.values)


def beforehand(scenario: Scenario, protocol: Protocol) -> Iterator[str]:
    """What a party must know before it joins a study."""
    privacy = scenario.privacy
    if type(protocol) is NoisyProtocol:
        yield (
            f"Each record has differential privacy with epsilon = {privacy.epsilon:g} and delta = "
            f"{privacy.delta:g}. Further runs on the same people add to that."
        )
        if privacy.honest_parties > 1:
            yield (
                f"That needs {privacy.honest_parties} parties who keep their noise secret, and a "
                "Trent who colludes with nobody."
            )
        yield from budget_warnings(scenario)
        return
    if type(protocol) not in (BlindProtocol, PaperProtocol):
        yield "This protocol is a plug-in, so its messages may give away anything."
    yield "No party may run Trent or share what it sees with him: together they can read your data."
    yield "The result itself can give away your covariance, who took part, and even whole records."
    if privacy.dither:
        yield f"Dither of {privacy.dither:g} hinders exact recovery, but is no guarantee."
    yield "Two runs that are one person apart give that person away."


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


def about_uniqueness(plan: Plan, result: Result) -> str | None:
    """The paper's protocol never sees the eigenvalue after the last that it finds."""
    found, shares = len(result.components), result.explained_variance_ratio
    if type(plan.protocol) is not PaperProtocol or result.status != "converged":
        return None
    if found >= min(result.samples, len(result.features)):
        return None
    if shares is not None and (not shares[-1] or 1 - shares.sum() < 0.999 * shares[-1]):
        return None  # all the variance left is too little for a tie
    return (
        f"Uniqueness was not checked: if pc{found + 1} has the same variance as pc{found}, then "
        f"pc{found} is one of many right answers. The blind protocol checks this."
    )


def about_the_messages(plan: Plan) -> Iterator[str]:
    if type(plan.protocol) is PaperProtocol:
        yield "The paper's protocol leaks the parties' data through its messages."
    elif type(plan.protocol) not in (BlindProtocol, NoisyProtocol):
        yield "This protocol is a plug-in, so its messages may give away anything."


def about_privacy(plan: Plan, result: Result) -> Iterator[str]:
    """The summary's sentences on what a run gave away."""
    yield from about_the_messages(plan)
    if plan.site == TRENT:
        return
    if result.privacy:
        yield from _about_the_guarantee(plan, result.privacy, len(result.components))
    elif result.status != "failed":
        yield from about_the_result(plan, result.parties)
    elif plan.scenario.privacy.epsilon:
        yield "Sums may have been released before the run failed, so count its epsilon as spent."
    if result.dither and not result.privacy:
        angle = result.dither.angle
        moved = (
            "" if angle is None else f", which turned a component by up to about {angle:.0e} rad"
        )
        yield (
            f"Each party dithered its values by {result.dither.size:g} of their deviation{moved}. "
            "That hinders exact recovery, but is no guarantee and does not hide who took part. "
            "Two runs that are one person apart give that person away."
        )


def about_the_result(plan: Plan, parties: Sequence[str]) -> Iterator[str]:
    """What the result gives away and to whom, judged from the settings and shapes alone."""
    by_samples = plan.scenario.data.split == "samples"
    largest = plan.site or max(parties, key=lambda name: plan.split_side([name]))
    rest = [name for name in parties if name != largest]
    whose = f"{people(rest)}'s" if len(rest) == 1 else "the others'"
    tell = _in_a_sample_split if by_samples else _in_a_feature_split
    yield tell(plan, plan.split_side(rest), people([largest]), whose)
    if plan.scenario.protocol.arbitrator_learns == "eigenvector":
        gain = (
            "every row's score on pc1. Once the result is published, he can look up a known "
            "person, and may recover whole records"
            if by_samples
            else "every column's loading on pc1"
        )
        yield f"Trent gets {gain}. The setting protocol.arbitrator_learns=nothing stops that."


def _about_the_guarantee(plan: Plan, privacy: Privacy, components: int) -> Iterator[str]:
    against = "even if Trent and all the other parties collude"
    if privacy.honest_parties > 1:
        alone = Context(3, ROUND_CEILING).create_decimal(repr(privacy.epsilon_alone))
        against = (
            f"if {privacy.honest_parties} parties keep their noise secret and Trent colludes with "
            f"nobody (otherwise, epsilon = {float(alone):g})"
        )
    yield (
        f"Each record has differential privacy with epsilon = {privacy.epsilon:g} and delta = "
        f"{privacy.delta:g}, {against}. Further runs on the same people add to that."
    )
    if plan.scenario.seed is not None:
        yield SEEDED_NOISE
    yield (
        "The guarantee covers components.csv, and result.json apart from its measured times. It "
        "does not cover a party's own scores and transcript, or a plot or an audit made from them."
    )
    clear = privacy.clear
    which = {0: "No component stands", 1: "Only pc1 stands"}.get(clear, f"pc1 to pc{clear} stand")
    if clear == components == 1:
        which = "pc1 stands"
    rest = "; the rest may be noise alone" * (0 < clear < components)
    yield f"{which} clear of the noise{rest}. The variances are estimates."


def _in_a_sample_split(plan: Plan, records: int, largest: str, whose: str) -> str:
    """`records` is how many the largest party does not hold."""
    features, components = len(plan.dataset.features), plan.scenario.protocol.components
    gift = (
        "the others' mean and {} of their"
        if needs_mean(plan.scenario.data)
        else "{} of the others'"
    )
    if components >= features - 1:
        sentence = f"The result gives each party {gift.format('all')} covariance."
    else:
        sentence = (
            f"The result gives each party {gift.format('part')} covariance (perhaps all, if values "
            "are recorded to a fixed step)."
        )
    if records <= features:
        noun = "record" if records == 1 else "records"
        sentence += (
            f" With {features:,} features to {whose} {records:,} {noun}, {largest} may also "
            f"tell who took part, or recover the {noun}."
        )
    return sentence


def _in_a_feature_split(plan: Plan, columns: int, largest: str, whose: str) -> str:
    """`columns` is how many the largest party does not hold."""
    components = plan.scenario.protocol.components
    sums = "a weighted sum" if components == 1 else f"{components:,} weighted sums"
    sentence = f"The result gives each party {sums} of the others' values for every person."
    if columns <= _VALUES_IN_A_NUMBER * components:
        held = "one column" if columns == 1 else f"{columns:,} columns"
        sentence += f" From that, {largest} may recover the values in {whose} {held}."
    return sentence
