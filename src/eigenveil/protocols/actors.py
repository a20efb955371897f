"""Each actor's whole life: the key, the pooled statistics, a protocol's role, the outputs."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from eigenveil.crypto.check_values import CheckValues
from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.keys import PrivateHalf, PublicHalf, Scheme
from eigenveil.crypto.pads import PadCipher
from eigenveil.matrix.blocks import Block, make_block
from eigenveil.matrix.selection import dense_blocks
from eigenveil.matrix.types import Chunked, Floats, Matrix
from eigenveil.network.endpoint import Endpoint
from eigenveil.protocols import filters, statistics
from eigenveil.protocols.dither import dithered
from eigenveil.protocols.interface import Arbitrator, Component, Outcome, Party, Protocol
from eigenveil.protocols.statistics import OwnStatistics, Statistics
from eigenveil.protocols.sums import PartySums, TrentSums
from eigenveil.scenario import AUTHORITY, TRENT, Setting

Role = Callable[[Endpoint, Generator], Awaitable[Any]]

_TABLE_MEMORY = 2**28
"""Shared out among the parties' Paillier tables, since they all live in one process."""


@dataclass(frozen=True)
class Briefing:
    """What every actor is told beforehand."""

    setting: Setting
    scheme: Scheme
    protocol: Protocol


@dataclass(frozen=True)
class PartyResult:
    statistics: Statistics
    total_variance: float | None
    outcome: Outcome
    scores: list[Floats]
    clipped: int
    """How many of its own values lay outside the public bounds. Nobody else is told."""
    filtered: filters.Filtered | None = None


async def authority(endpoint: Endpoint, random: Generator, briefing: Briefing) -> None:
    endpoint.record("secret", "setting", briefing.setting)
    key = await endpoint.compute(lambda: briefing.scheme.issue(random))
    endpoint.record("secret", "private_key", key)
    await endpoint.send(TRENT, "public_key", PublicHalf(key.n))
    await endpoint.broadcast(briefing.setting.parties, "private_key", key)


async def trent(endpoint: Endpoint, random: Generator, briefing: Briefing) -> Floats | None:
    endpoint.record("secret", "setting", briefing.setting)
    key = await endpoint.receive(AUTHORITY, "public_key", PublicHalf)
    return await arbitrate(endpoint, random, briefing, key)


async def arbitrate(
    endpoint: Endpoint, random: Generator, briefing: Briefing, key: PublicHalf
) -> Floats | None:
    setting = briefing.setting
    cipher = briefing.scheme.public(key, random.child("cipher"))
    sums = TrentSums(endpoint, cipher, setting.parties, briefing.protocol.checks_sums)

    endpoint.enter("statistics")
    if isinstance(briefing.protocol, OwnStatistics):
        await briefing.protocol.serve(setting, sums)
    else:
        await statistics.serve(setting, sums)
        await filters.serve(setting, sums)
        if setting.protocol.release_variance:
            await sums.total("variance")

    endpoint.enter("protocol")
    me = Arbitrator(endpoint, setting, random.child("protocol"), sums)
    eigenvector = await briefing.protocol.arbitrator(me)
    endpoint.enter("release")
    if eigenvector is not None:
        endpoint.record("output", "eigenvector", eigenvector)
    endpoint.record("output", "rounds", endpoint.round)
    return eigenvector


async def party(
    endpoint: Endpoint, random: Generator, briefing: Briefing, values: Matrix
) -> PartyResult:
    record_holdings(endpoint, briefing.setting, values)
    key = await endpoint.receive(AUTHORITY, "private_key", PrivateHalf)
    return await take_part(endpoint, random, briefing, key, values)


def record_holdings(endpoint: Endpoint, setting: Setting, values: Matrix) -> None:
    endpoint.record("secret", "setting", setting)
    endpoint.record("secret", "data", _recordable(values))


async def take_part(
    endpoint: Endpoint,
    random: Generator,
    briefing: Briefing,
    key: PrivateHalf,
    values: Matrix,
    pair_keys: Mapping[str, bytes] | None = None,
) -> PartyResult:
    setting, pairs = briefing.setting, {}
    if setting.protocol.solver != TRENT:
        assert pair_keys
        endpoint.record("secret", "pair_keys", [pair_keys.get(n, b"") for n in setting.parties])
        pairs = {name: Generator(pair_key) for name, pair_key in pair_keys.items()}
    memory = _TABLE_MEMORY // len(setting.parties)
    place = setting.parties.index(endpoint.name), len(setting.parties)
    cipher = briefing.scheme.private(key, random.child("cipher"), memory, place)
    if isinstance(cipher, PadCipher):
        cipher.pair_with({setting.parties.index(name): pair for name, pair in pairs.items()})
    cancelling = PadCipher(Generator(key.group_seed).child("sums for trent"), *place, cancel=True)
    checks = None
    if briefing.protocol.checks_sums:
        checks = CheckValues(Generator(key.group_seed).child("check values"), *place)
    sums = PartySums(endpoint, cipher, cancelling, random.child("blur"), checks)
    filters.require_allele_counts(values, setting, endpoint.name)
    clipped, used = 0, values
    if setting.bounds:
        low, high = np.array(setting.bounds).T
        clipped = sum(int(np.sum((rows < low) | (rows > high))) for rows in dense_blocks(values))
        endpoint.record("secret", "clipped", clipped)
    if setting.privacy.dither:
        dither_key = random.child("dither").take(KEY_BYTES)
        endpoint.record("secret", "dither", dither_key)
        used = dithered(values, setting, dither_key)

    endpoint.enter("statistics")
    if isinstance(briefing.protocol, OwnStatistics):
        pooled = await briefing.protocol.learn(used, setting, sums, random.child("noise"))
    else:
        pooled = await statistics.learn(used, setting, sums)
    pooled, filtered = await filters.apply(values, pooled, setting, sums)
    learned = {"count": pooled.count, "scale": pooled.scale, **asdict(pooled.adjustment)}
    endpoint.record("output", "statistics", learned)
    block = make_block(used, pooled.adjustment, setting.data.split)
    total_variance = None
    if pooled.matrix:
        endpoint.record("output", "matrix", pooled.matrix.pooled)
        total_variance = pooled.matrix.total
    elif setting.protocol.release_variance:
        total_variance = await sums.measure("variance", block.squared_norm)
    if total_variance is not None:
        endpoint.record("output", "variance", total_variance)

    endpoint.enter("protocol")
    group = Generator(key.group_seed)
    own = random.child("protocol")
    me = Party(endpoint, setting, own, group, sums, block, pooled, total_variance, pairs)
    outcome = await briefing.protocol.party(me)
    endpoint.enter("release")
    for component in outcome.components:
        endpoint.record("output", "component", vars(component))
    if outcome.spectrum is not None:
        endpoint.record("output", "spectrum", outcome.spectrum)
    endpoint.record("output", "verdict", {"converged": outcome.shortfall is None})
    if used is not values and setting.data.split == "samples":  # its own rows need no disguise
        block = make_block(values, pooled.adjustment, setting.data.split)
    scores = _scores(outcome.components, block, setting)
    return PartyResult(pooled, total_variance, outcome, scores, clipped, filtered)


def _scores(components: Sequence[Component], block: Block, setting: Setting) -> list[Floats]:
    if components and setting.data.split == "samples":  # one pass over a streamed table
        return list(block.project(np.array([each.vector for each in components]).T).T)
    return [
        each.vector * (1.0 if each.eigenvalue is None else math.sqrt(max(each.eigenvalue, 0.0)))
        for each in components
    ]


def _recordable(values: Matrix) -> Any:
    """Streamed data is too large to copy into a transcript; only its shape goes in."""
    if isinstance(values, np.ndarray):
        return values
    if isinstance(values, Chunked):
        return {"shape": values.shape}
    return {name: getattr(values, name) for name in ("shape", "data", "indices", "indptr")}
