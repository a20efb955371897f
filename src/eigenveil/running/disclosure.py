"""What a run gives away, in the sentences of its summary and of the screen before `join` asks."""

from collections.abc import Iterator, Sequence

from eigenveil.data.table import counted
from eigenveil.folder.records import Result
from eigenveil.matrix.variant_filters import passing
from eigenveil.protocols.choice import is_plugin
from eigenveil.protocols.dither_risk import most_at_risk
from eigenveil.protocols.exact_outputs import trents_eigenvector
from eigenveil.protocols.statistics import needs_mean
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT
from eigenveil.text import people

_VALUES_IN_A_NUMBER = 16
"""An exact number has about 48 bits, and an answer on a short scale takes about 3."""
_ROUNDING = 2.0**-46
"""The dither that would leave those 48 bits."""
_REPEATED = "Two runs that are one person apart give that person away."


def before_joining(plan: Plan) -> Iterator[str]:
    """What the protocol says of itself."""
    statement = plan.statement
    yield from statement.who_learns_what()
    yield from (*_about_a_plugin(plan), *statement.trusts)


def about_the_description(plan: Plan) -> str:
    """What a party tells the others of its table, before any protocol starts."""
    data, private = plan.scenario.data, plan.protocol.differentially_private
    by_features = data.split == "features"
    told = {
        "the names of your columns (with the alleles and positions of any variants)": True,
        "a hash of your extract list": data.extract is not None,
        "which of the columns named by the study you lack": bool(
            data.drop or data.id_column or data.label_column
        ),
        "which of your columns are wholly empty": data.missing == "mean"
        and not (by_features or private),
        "your number of rows, and which are incomplete": by_features,
        "a hash of your sorted ids and of any family ids, against which they can test a guess at "
        "the whole list (without ids: the name and kind of each unused column, and a hash of any "
        "that differs in every row)": by_features,
    }
    return f"To line the tables up, the other parties see {'; '.join(filter(told.get, told))}."


def about_the_components(plan: Plan, shape: tuple[int, int] | None) -> str:
    """How much is asked for. `shape` is that of a site's own table."""
    components = plan.scenario.protocol.components
    asked = f"The study asks for {'up to ' * bool(plan.explain)}{counted(components, 'component')}"
    if plan.scenario.data.split == "features":
        own = (
            f" You hold {counted(shape[1], 'column')} of a total that is not yet known."
            if shape
            else ""
        )
        return (
            f"{asked}. Each gives the other parties a weighted sum of every person's values.{own}"
        )
    if shape is None:
        return f"{asked}, of as many as there are columns."
    asked += f" of the {shape[1]:,} that your columns allow"
    if components > shape[1]:
        return f"{asked}, so the run will stop."
    if plan.protocol.differentially_private:
        return f"{asked}. The guarantee is the same for any number."
    covariance = "of your covariance (how your columns vary together)"
    if components >= shape[1] - 1:
        return f"{asked}. That can show all {covariance}."
    return f"{asked}. That shows part {covariance}, or more if values are recorded to a fixed step."


def about_stopping_short(plan: Plan) -> Iterator[str]:
    if plan.explain:
        yield (
            "Under protocol.explain, the run stops at the fewest components that explain more than "
            f"{100 * plan.explain:.10g}% of the variance. A warning before the run supposes that "
            "it needs all of protocol.components."
        )


def about_the_spectrum(plan: Plan) -> Iterator[str]:
    """Who gets eigenvalues beyond those of the components."""
    solver = plan.scenario.protocol.solver
    if solver in plan.statement.told_spectrum:
        who, blind = "Trent", "The blind protocol keeps those from him."
        if solver != TRENT:
            who = f"The solver, {people([solver])},"
            blind = "With his own data, they tell him more about the others' than the result does."
        yield (
            f"{who} learns every eigenvalue, which shows him how the variance is spread and the "
            f"data's rank. {blind}"
        )
    if plan.reads("scree") and plan.scenario.protocol.scree:
        yield (
            "Under protocol.scree, each party learns every eigenvalue, and not only those of the "
            "components. That tells it more about the others' data."
        )


def about_any_result(plan: Plan) -> Iterator[str]:
    """A site does not know the others' sizes, so it must suppose that they pool what they know."""
    yield from plan.statement.guarantee
    if plan.protocol.differentially_private:
        return
    yield (
        "The other parties together can take their own data out of the result, which leaves yours. "
        "The result itself can give away your covariance, who took part, and whole records."
    )
    if dither := plan.scenario.privacy.dither:
        yield f"Dither (added noise) of {dither:g} hinders exact recovery, but is no guarantee."
    yield _REPEATED


def about_own_shape(plan: Plan, rows: int, columns: int) -> Iterator[str]:
    """What `about_the_result` will tell the others, for the site that it is about."""
    if plan.protocol.differentially_private:
        return
    scenario, components = plan.scenario, plan.scenario.protocol.components
    split, dither = scenario.data.split, scenario.privacy.dither
    size, side = (rows, columns) if split == "samples" else (columns, components)
    if dither and plan.owner_warnings and size <= most_at_risk(dither, components, side, split):
        return  # Those say it, and what to do about it.
    if split == "features":
        exactly = most_at_risk(_ROUNDING, components, side, split)
        limit = _VALUES_IN_A_NUMBER * components if dither else exactly
        if 0 < columns <= limit:
            yield (
                f"You hold only {counted(columns, 'column')}: from the result, the other parties "
                "together may recover every person's values in them."
            )
    elif rows <= columns:
        yield (
            f"You have only {counted(rows, 'record')} to {counted(columns, 'column')}: from the "
            "result, the other parties together may tell who took part, or recover the records."
        )
    elif not dither and rows <= (limit := most_at_risk(_ROUNDING, components, side, split)):
        yield (
            f"You have only {counted(rows, 'record')}, and there is no dither: if values are "
            "recorded to a fixed step, the other parties together may recover the records from the "
            f"result. That risk reaches to about {limit:,} rows."
        )


def after_the_run(plan: Plan, result: Result) -> Iterator[str]:
    plan = plan.as_released(len(result.components))
    statement = plan.statement
    yield from (*statement.leaks, *_about_a_plugin(plan))
    if is_plugin(plan.protocol):
        yield from statement.who_learns_what()
    yield from (*statement.guarantee, *statement.warnings)
    if len(result.components) and not plan.protocol.differentially_private:
        yield about_the_result(plan, result.parties, result.all_features or len(result.features))
        yield from about_trent(plan, result)
        if result.dither:
            angle = result.dither.angle
            moved = f", which turned a component by up to about {angle:.0e} rad" if angle else ""
            yield (
                f"Each party dithered its values by {result.dither.size:g} of their deviation"
                f"{moved}. That hinders exact recovery, but is no guarantee and does not hide who "
                f"took part. {_REPEATED}"
            )
    yield from (*about_the_spectrum(plan), *statement.trusts)


def _about_a_plugin(plan: Plan) -> Iterator[str]:
    if is_plugin(plan.protocol):
        yield "This protocol is a plug-in: whatever it claims, its messages may give away anything."


def about_the_result(plan: Plan, parties: Sequence[str], kept: int | None = None) -> str:
    """What the result gives away and to whom, judged from the settings and shapes alone.

    `kept` is how many features passed the filters.
    """
    data, features = plan.scenario.data, kept or plan.feature_count(parties)
    by_samples = data.split == "samples"
    tables = {name: plan.dataset.holdings[name].values for name in plan.held(parties)}
    sizes = {n: each.shape[0] if by_samples else passing(each, data) for n, each in tables.items()}
    largest = max(sizes, key=sizes.__getitem__)
    rest = [name for name in parties if name != largest]
    who = people([largest]), f"{people(rest)}'s" if len(rest) == 1 else "the others'"
    if by_samples:
        return _in_a_sample_split(plan, plan.samples(parties) - sizes[largest], features, *who)
    return _in_a_feature_split(plan, features - sizes[largest], *who)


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


def _in_a_sample_split(plan: Plan, records: int, features: int, largest: str, whose: str) -> str:
    """`records` is how many the largest party does not hold."""
    components = plan.scenario.protocol.components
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
    if 0 < columns <= _VALUES_IN_A_NUMBER * components:
        held = "one column" if columns == 1 else f"{columns:,} columns"
        sentence += f" From that, {largest} may recover the values in {whose} {held}."
    return sentence
