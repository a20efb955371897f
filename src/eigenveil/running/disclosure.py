"""What a run gives away, in the sentences of its summary and of the screen before `join` asks."""

from collections.abc import Iterator, Sequence

from eigenveil.folder.records import Result
from eigenveil.protocols.choice import is_plugin
from eigenveil.protocols.exact_outputs import trents_eigenvector
from eigenveil.protocols.statistics import needs_mean
from eigenveil.running.plan import Plan
from eigenveil.text import people

_VALUES_IN_A_NUMBER = 16
"""An exact number has about 48 bits, and an answer on a short scale takes about 3."""
_REPEATED = "Two runs that are one person apart give that person away."


def before_joining(plan: Plan) -> Iterator[str]:
    """A site does not yet know the others' sizes."""
    statement, dither = plan.statement, plan.scenario.privacy.dither
    yield from statement.who_learns_what()
    yield from (*_about_a_plugin(plan), *statement.trusts, *statement.guarantee)
    if not plan.protocol.differentially_private:
        yield "The result itself can give away your covariance, who took part, and whole records."
        if dither:
            yield f"Dither of {dither:g} hinders exact recovery, but is no guarantee."
        yield _REPEATED


def after_the_run(plan: Plan, result: Result) -> Iterator[str]:
    statement = plan.statement
    yield from (*statement.leaks, *_about_a_plugin(plan))
    if is_plugin(plan.protocol):
        yield from statement.who_learns_what()
    yield from (*statement.guarantee, *statement.warnings)
    if len(result.components) and not plan.protocol.differentially_private:
        yield about_the_result(plan, result.parties)
        yield from about_trent(plan, result)
        if result.dither:
            angle = result.dither.angle
            moved = f", which turned a component by up to about {angle:.0e} rad" if angle else ""
            yield (
                f"Each party dithered its values by {result.dither.size:g} of their deviation"
                f"{moved}. That hinders exact recovery, but is no guarantee and does not hide who "
                f"took part. {_REPEATED}"
            )
    yield from statement.trusts


def _about_a_plugin(plan: Plan) -> Iterator[str]:
    if is_plugin(plan.protocol):
        yield "This protocol is a plug-in: whatever it claims, its messages may give away anything."


def about_the_result(plan: Plan, parties: Sequence[str]) -> str:
    """What the result gives away and to whom, judged from the settings and shapes alone."""
    largest = max(plan.held(parties), key=lambda name: plan.split_side([name]))
    rest = [name for name in parties if name != largest]
    whose = f"{people(rest)}'s" if len(rest) == 1 else "the others'"
    tell = _in_a_sample_split if plan.scenario.data.split == "samples" else _in_a_feature_split
    return tell(plan, plan.split_side(rest), people([largest]), whose)


def about_trent(plan: Plan, result: Result | None = None) -> Iterator[str]:
    """If the statement gives him the first eigenvector, or the result shows that he got it."""
    by_samples = plan.scenario.data.split == "samples"
    declared = trents_eigenvector(plan.scenario) in plan.statement.trent_learns
    if declared or (result and result.eigenvector is not None):
        gain = (
            "every row's score on pc1. Once the result is published, he can look up a known "
            "person, and may recover whole records"
            if by_samples
            else "every column's loading on pc1"
        )
        yield f"Trent gets {gain}. The setting protocol.arbitrator_learns=nothing stops that."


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
