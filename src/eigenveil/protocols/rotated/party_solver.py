"""What a run needs, assumes and costs where a party is the solver."""

from msgspec.structs import replace

from eigenveil import limits
from eigenveil.errors import InputError
from eigenveil.network import processes
from eigenveil.protocols.rotated import products
from eigenveil.protocols.rotated.between_parties import products_due
from eigenveil.protocols.rotated.products import Shape
from eigenveil.scenario import Scenario, Setting
from eigenveil.text import people

PASSES = (
    "how many components each pass gives (which can show the rank, or a steep drop in variance)"
)
_NEUTRAL = 'let a neutral host run Trent, with protocol.solver = "trent"'


def settled(scenario: Scenario) -> Scenario:
    options, why = scenario.protocol, "Where protocol.solver is a party"
    if options.encryption not in ("auto", "paillier"):
        raise InputError(
            f"{why}, the matrix goes under Paillier, so protocol.encryption cannot be "
            f"{options.encryption!r}. For a quick trial, set a short protocol.key_bits with "
            "protocol.insecure_key = true"
        )
    if options.arbitrator_learns == "eigenvector":
        raise InputError(
            f'{why}, a party may run Trent, so protocol.arbitrator_learns cannot be "eigenvector"'
        )
    if scenario.data.split == "features" and len(scenario.parties) > 2:
        raise InputError(
            f"{why}, a feature split takes two parties, and this one has "
            f"{len(scenario.parties)}. For more, {_NEUTRAL}"
        )
    return replace(scenario, protocol=replace(options, encryption="paillier"))


def trusts(scenario: Scenario) -> tuple[str, ...]:
    solver = people([scenario.protocol.solver])
    return (
        "Trent only adds padded numbers and carries sealed messages, so anyone may run him.",
        *(
            [
                f"The solver, {solver}, must collude with no other party: with one, he may read "
                "the covariance of each of the rest."
            ]
            * (len(scenario.parties) > 2)
        ),
        "Each party must follow the protocol. One that sends false messages can read the other "
        "parties' data, or spoil the result, and the checks may not notice.",
    )


def check(setting: Setting, split_side: int) -> None:
    if setting.protocol.solver not in setting.parties:
        raise InputError(f"the solver, {setting.protocol.solver}, is not among them")
    features = _features(setting, split_side)
    advice = f"Use fewer features, or {_NEUTRAL}, which is thousands of times quicker at this size"
    if features > limits.PARTY_SOLVER_FEATURES:
        raise InputError(
            f"the data has {features:,} features, and a party as the solver takes at most "
            f"{limits.PARTY_SOLVER_FEATURES:,}, because the work on ciphertexts grows as the cube "
            f"of their number. {advice}"
        )
    work = sum(shape.multiplications(limits.SECURE_KEY_BITS) for shape in _due(setting, split_side))
    if work > limits.PARTY_SOLVER_WORK:
        raise InputError(
            f"{setting.shared_side:,} samples of {features:,} features are "
            f"{work / limits.PARTY_SOLVER_WORK:,.1f} times what a party as the solver takes, "
            f"because a feature split puts every value under Paillier. {advice}"
        )


def seconds(setting: Setting, split_side: int) -> float:
    bits = setting.protocol.key_bits
    work = sum(shape.multiplications(bits) for shape in _due(setting, split_side))
    return work * products.seconds_to_multiply(bits)


def transcript_bytes(setting: Setting, split_side: int) -> int:
    """For one pass. A box is recorded four times on its way, and its content twice."""
    bits, features = setting.protocol.key_bits, _features(setting, split_side)
    count = sum(each.inputs(bits) + each.outputs(bits) for each in _due(setting, split_side))
    return 6 * count * bits // 4 + 80 * len(setting.parties) * features**2


def memory_bytes(setting: Setting, split_side: int) -> int:
    features = _features(setting, split_side)
    dense, tables = 24 * setting.shared_side * features, 200_000 * features * processes.CORES
    return dense + tables + (400 + 100 * len(setting.parties)) * features**2


def _features(setting: Setting, split_side: int) -> int:
    return setting.shared_side if setting.data.split == "samples" else split_side


def _due(setting: Setting, split_side: int) -> list[Shape]:
    """In a feature split, equal halves cost about the most."""
    features = _features(setting, split_side)
    return products_due(setting, features, features // 2)
