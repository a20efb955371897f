"""Changing one number in a message of any schema, so that it still decodes."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from eigenveil.crypto.ciphers import Numbers
from eigenveil.crypto.generator import Generator
from eigenveil.errors import MalformedError
from eigenveil.network import wire

_TRIES = 64
"""A schema may refuse a change, as when a field has bounds."""
_CONTAINERS = [set(each.__struct_fields__) for each in (wire.Array, Numbers)]


def tampered(message: wire.M, random: Generator) -> wire.M | None:
    """A copy with one number changed, or None if it has none that can be."""
    body = wire.encode(message)
    for _ in range(_TRIES):
        tree = msgspec.msgpack.decode(body.data)
        if not (places := list(_places(tree))):
            break
        ends = np.cumsum([size for _, _, size in places])
        holder, key, _ = places[np.searchsorted(ends, random.below(int(ends[-1])), "right")]
        if key == "data" and holder.get("type") == "<f8":
            holder[key] = _moved(np.frombuffer(holder[key], "<f8"), random).tobytes()
        else:
            holder[key] = _changed(holder[key], random)
        try:
            forged = wire.decode(wire.encode(tree), type(message))
        except MalformedError:
            continue
        if wire.encode(forged).digest != body.digest:
            return forged
    return None


def _places(node: Any) -> Iterator[tuple[Any, Any, int]]:
    """Each holder and key of numbers, weighted by their bytes. A container's framing is spared."""
    keys: Any = range(len(node)) if isinstance(node, list) else node
    for key in ["data"] if isinstance(node, dict) and set(node) in _CONTAINERS else keys:
        value = node[key]
        if isinstance(value, list | dict):
            yield from _places(value)
        elif isinstance(value, int | float):
            yield node, key, 8 if isinstance(value, float) else 1
        elif isinstance(value, bytes) and value:
            yield node, key, len(value)


def _changed(value: bytes | float, random: Generator) -> bytes | float:
    if isinstance(value, bytes):
        at = random.below(len(value))
        return value[:at] + bytes([value[at] ^ (1 + random.below(255))]) + value[at + 1 :]
    if isinstance(value, int):  # at most doubled, since it may be a size that the peer allocates
        return type(value)(value ^ (1 << random.below(max(value.bit_length() - (value < 0), 1))))
    return float(_moved(np.array([value]), random)[0])


def _moved(floats: np.ndarray, random: Generator) -> np.ndarray:
    """One entry moves by 0.1 to 1 times the largest, so that a change to a zero counts too."""
    moved, at = floats.copy(), random.below(len(floats))
    largest = float(np.abs(floats[np.isfinite(floats)]).max(initial=0)) or 1.0
    step = (-1) ** random.below(2) * (0.1 + 0.9 * float(random.uniform(1)[0])) * largest
    if math.isfinite(value := float(floats[at]) + step):
        moved[at] = value
    return moved
