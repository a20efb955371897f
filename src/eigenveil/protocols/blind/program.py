"""The whole computation. Every actor runs it, each with its own `Arithmetic` and its own block."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import matmul

import numpy as np

from eigenveil import limits
from eigenveil.crypto.ring import Ring
from eigenveil.matrix import exact
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.protocols import release
from eigenveil.protocols.blind import squaring
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic, Masked, inner
from eigenveil.protocols.blind.squaring import Probe
from eigenveil.protocols.blind.subspace import top_span
from eigenveil.protocols.interface import Component, Outcome
from eigenveil.scenario import ProtocolOptions

SMALL_SIDE = 96
"""Up to here squaring is as quick, and its traffic tells nothing."""
_SPARE_PROBES = 5
"""Just m random vectors in a span of m dimensions can be nearly dependent. A few more make that
very unlikely, as in the randomised range finder of Halko, Martinsson and Tropp."""
_PROBE_FRACTION = 54
"""A product with Z has 114 fractional bits, which leaves 12 of truncation's 126 for its size."""
_RESIDUAL_FRACTION = 54
"""Its square has 108 fractional bits, so a residual of any length below 2⁹ can be truncated."""
_ROUNDING = 1e-13
"""An error below this is put down to float64. It is tuned, and only chooses a message's advice."""
_ZERO = 1e-14
"""A loading below this is taken for noise. It is tuned, at about 45 times float64's epsilon."""


def by_block(options: ProtocolOptions, side: int) -> bool:
    return options.method == "block" or (options.method == "auto" and side > SMALL_SIDE)


async def components(arithmetic: Arithmetic, block: Block) -> Outcome:
    """All at once if that settles with a clear edge, and otherwise one after another."""
    options, side = arithmetic.setting.protocol, arithmetic.triangle.side
    # Past the side that can be squared, one component at a time is a block iteration too.
    at_once = options.components > 1 or side <= limits.SQUARED_SIDE
    at_once &= by_block(options, side) and options.components <= side
    first = await _together(arithmetic, block) if at_once else Outcome(())
    if first.components:
        return first
    return replace(await _one_by_one(arithmetic, block), warnings=first.warnings)


async def _together(arithmetic: Arithmetic, block: Block) -> Outcome:
    options, endpoint = arithmetic.setting.protocol, arithmetic.endpoint
    endpoint.enter("statistics")
    # The weight brings the trace of S to at most 1, as the fixed-point numbers need. The bound is 0
    # for Trent and for data with no variance, and then so is the weight.
    weight = 1 / (await arithmetic.bound(block) or math.inf)
    endpoint.enter("iteration")
    # The number 0 stands for all the components at once.
    progress = partial(endpoint.progress, int(options.components == 1))
    vectors = await _top_vectors(arithmetic, block, weight, options.components, progress)
    if vectors is None:
        return Outcome(())
    vectors = np.array([_tidy(v, []) for v in vectors.T]).T
    projection = _project(arithmetic, block, weight, vectors)
    eigenvalues, residual = await _measure(arithmetic, block, weight, vectors, projection)
    if not await arithmetic.announce(residual <= options.tolerance and bool(eigenvalues.all())):
        return Outcome((), warnings=(_fell_back(options.components, residual),))
    parts = zip(vectors.T, projection.T, eigenvalues.tolist(), strict=True)
    return Outcome(tuple(Component(v, release.unit_slice(p, each), each) for v, p, each in parts))


async def _one_by_one(arithmetic: Arithmetic, block: Block) -> Outcome:
    """Each on a scale of its own, which copes with ties, low rank and any spread of eigenvalues."""
    options, endpoint, shortfall = arithmetic.setting.protocol, arithmetic.endpoint, None
    found: list[Component] = []
    bounds: list[float] = []
    for number in range(1, options.components + 1):
        endpoint.enter("statistics")
        bounds.append(await arithmetic.bound(block))
        # Past the data's rank the same steps run on zeros, so that Trent sees no difference.
        live = not release.exhausted(bounds, options.tolerance)
        weight = 1 / bounds[-1] if live else 0.0

        endpoint.enter("iteration")
        progress = partial(endpoint.progress, number)
        progress(0.0)
        if arithmetic.triangle.side <= limits.SQUARED_SIDE:
            s = await _matrix(arithmetic, block, weight)
            s = await squaring.power(
                arithmetic, s, arithmetic.triangle, options.squarings, progress
            )
            probe = await squaring.probe(arithmetic, s, block, weight)
        elif (top := await _top_vectors(arithmetic, block, weight, 1, progress)) is not None:
            probe = Probe(top[:, 0])
        else:
            shortfall = shortfall or (
                _unsettled(number, arithmetic.triangle.side) if live else None
            )
            break
        v = _tidy(probe.direction, found)
        projection = _project(arithmetic, block, weight, v[:, None])
        (eigenvalue,), residual = await _measure(arithmetic, block, weight, v[:, None], projection)
        if not live:
            continue

        # In a tie any vector of the tied span is right, so only the residual can judge it.
        error = residual if probe.tied else max(residual, probe.error)
        if error > options.tolerance and not shortfall:
            shortfall = _shortfall(number, probe, error, options)
        own_slice = release.unit_slice(projection[:, 0], eigenvalue)
        unique = not probe.tied or error > options.tolerance
        found.append(Component(v, own_slice, float(eigenvalue), unique))
        if number < options.components:
            block = block.deflate(v)
    return Outcome(tuple(found), shortfall)


def _tidy(direction: Floats, earlier: Sequence[Component]) -> Floats:
    """A constant column's loading is zero, and not what the parties' noise made of that."""
    v = release.tidy(direction, earlier)
    return np.where(np.abs(v) > _ZERO, v, 0.0)


def _project(arithmetic: Arithmetic, block: Block, weight: float, vectors: Floats) -> Floats:
    """AᵀV, with each entry rounded once, so that a record's is the same whoever holds it."""
    root, start = math.sqrt(weight), 0
    if arithmetic.on_split_side:  # the block is read along the side that S was formed on
        both = np.zeros((2, block.shape[1], vectors.shape[1]))
        for piece in block.rows():
            both += exact.product(piece.T, vectors[start : (start := start + len(piece))], root)
    else:
        both = np.hstack([exact.product(piece.T, vectors, root) for piece in block.columns()])
    return np.asarray(both.sum(axis=0) / (root or math.inf))


async def _matrix(arithmetic: Arithmetic, block: Block, weight: float) -> Ring:
    """[S], packed: weight · MMᵀ or weight · MᵀM, whichever is the smaller."""
    if arithmetic.on_split_side:
        return (await arithmetic.truncate(FRACTION, await arithmetic.gram(block, weight)))[0]
    if not weight:  # Trent's, and past the data's rank everyone's
        return Ring.zeros((arithmetic.triangle.size,))
    own = exact.gram(block.columns(), block.shape[0], math.sqrt(weight))
    own = np.array([arithmetic.triangle.pack(each) for each in own])
    return arithmetic.own_share(own, FRACTION)


async def _top_vectors(
    arithmetic: Arithmetic,
    block: Block,
    weight: float,
    count: int,
    progress: Callable[[float], None],
) -> Floats | None:
    """As columns, on the shared side."""
    z = await top_span(arithmetic, await _matrix(arithmetic, block, weight), count, progress)
    if z is None:
        return None
    y = await _random_basis(arithmetic, z, block.shape[1], count + _SPARE_PROBES)
    if arithmetic.on_split_side:  # the singular vectors of M on an orthonormal basis
        sums = await squaring.combined(arithmetic, block, weight, y, y.T)
        image, gram = np.vsplit(sums, [block.shape[0]])
        whitened = image @ _inverse_root(gram, count)
        return np.asarray(np.linalg.svd(whitened, full_matrices=False)[0][:, :count])
    # The basis is a random one. The eigenvectors of C on it turn it into the components, which is
    # the Rayleigh–Ritz step.
    basis = y @ _inverse_root(y.T @ y, count)
    own = exact.gram(
        [_project(arithmetic, block, weight, basis).T], basis.shape[1], math.sqrt(weight)
    )
    axes = np.linalg.eigh(await arithmetic.add_up(own))[1]
    return np.asarray(basis @ axes[:, : -count - 1 : -1])


async def _random_basis(arithmetic: Arithmetic, z: Masked, width: int, columns: int) -> Floats:
    """Open ZZᵀ·G for a Gaussian G. It depends on the span alone, which the components give anyway.

    On the split side each party draws its own rows of G in secret, and sees only its own rows.
    """
    side, own = arithmetic.triangle.side, arithmetic.on_split_side
    drawn = Ring.encode(
        arithmetic.normal(columns, width if own else side, secret=own), _PROBE_FRACTION
    )
    share = drawn.placed(arithmetic.start, side) if own else arithmetic.public(drawn)
    for factor in (z, z.T):
        (masked,) = await arithmetic.hide(share)
        (share,) = await arithmetic.truncate(FRACTION, arithmetic.term(matmul, masked, factor))
    opened = await (arithmetic.reveal_own(share, width) if own else arithmetic.reveal(share))
    return opened.decode(_PROBE_FRACTION).T


def _inverse_root(gram: Floats, rank: int) -> Floats:
    """G^(−1/2) on the top `rank` eigenvectors. Unlike a basis of them, it is unique."""
    values, axes = np.linalg.eigh(gram)
    values, axes = values[-rank:], axes[:, -rank:]
    return np.asarray(axes / np.sqrt(np.where(values > 0, values, np.inf)) @ axes.T)


async def _measure(
    arithmetic: Arithmetic, block: Block, weight: float, vectors: Floats, projection: Floats
) -> tuple[Floats, float]:
    """Each λ = vᵀCv, and the length of all the (Cv − λv)/λ together. `projection` is AᵀV.

    Both are sums of local terms, but the residuals stay shared. Their squared length is opened in
    steps of about tolerance²/256. Finer steps would show rounding noise whose size depends on the
    rest of the spectrum; at this resolution a run that has converged opens zero.
    """
    tolerance = arithmetic.setting.protocol.tolerance
    terms = exact.gram([projection.T], projection.shape[1], math.sqrt(weight)).diagonal(0, 1, 2)
    eigenvalues = np.maximum(await arithmetic.add_up(terms), 0) / (weight or math.inf)
    own = np.einsum("ij,ij->j", projection, projection)
    part = (block.combine(projection) - own * vectors) / np.where(eigenvalues, eigenvalues, np.inf)
    # This noise covers the rounding in a residual that is large. Its length over all the parties
    # is about tolerance/512, so its square is only about a thousandth of one such step.
    entries = part.size * len(arithmetic.setting.parties)
    part += tolerance / 512 / math.sqrt(entries) * arithmetic.noise(part.size).reshape(part.shape)
    (residual,) = await arithmetic.hide(Ring.encode(part, _RESIDUAL_FRACTION))
    # Dropping 8 bits fewer than those of tolerance² gives the steps of tolerance²/256.
    dropped = max(1, 2 * _RESIDUAL_FRACTION + math.floor(2 * math.log2(tolerance)) - 8)
    (square,) = await arithmetic.truncate(dropped, arithmetic.term(inner, residual, residual))
    coarse = (await arithmetic.reveal(square)).decode(2 * _RESIDUAL_FRACTION - dropped)
    return eigenvalues, math.sqrt(abs(coarse[0]))


def _fell_back(count: int, residual: float) -> str:
    directions = "one direction" if count == 1 else f"{count} directions"
    return (
        "The block iteration failed its last check after its basis was opened, so the run started "
        f"again with one component at a time. Every party had by then seen {directions} with the "
        f"variance along each, and a residual of {residual:.0e}. Their difference from the result "
        "shows the pooled data along further directions, which is more than the declared outputs. "
        "Widely spread eigenvalues can cause this, and so can a party that alters its share. "
        'protocol.method = "squaring" opens no basis.'
    )


def _unsettled(number: int, side: int) -> str:
    return (
        f"component {number} did not settle, or its eigenvalue is tied with the next. Raise "
        f"protocol.squarings, which allows more passes. Ties are resolved only where the smaller "
        f"side is at most {limits.SQUARED_SIDE:,}, and here it is {side:,}"
    )


def _shortfall(number: int, probe: Probe, error: float, options: ProtocolOptions) -> str:
    """A wider tolerance is advised only for a settled vector.

    In a near tie the residual is as small as the gap, however far off the vector is.
    """
    if probe.tied:
        return (
            f"component {number} may be far off: its eigenvalue is so close to the next that "
            f"{options.squarings} squarings did not separate them. Raise protocol.squarings"
        )
    settled = probe.error <= _ROUNDING
    return (
        f"component {number} is off by about {error:.1e} after {options.squarings} squarings, "
        f"against a tolerance of {options.tolerance:g}. "
        + ("That is rounding. Raise protocol.tolerance" if settled else "Raise protocol.squarings")
    )
