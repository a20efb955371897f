"""Every number in an event, whatever the protocol that it came from."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from eigenveil.transcript.events import Event


def arrays(event: Event) -> Iterator[tuple[str, np.ndarray]]:
    """Each array of numbers, with its path, as in `values.rows`.

    Hexadecimal text comes as bytes (uint8), and JSON's numbers, however large, as float64.
    """
    yield from _leaves(event.values, "values")
    yield from _leaves(event.details, "details")


def _leaves(value: Any, path: str) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray):
        yield path, value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}")
    elif value is not None and (array := _array(value)) is not None:
        yield path, array
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{path}[{index}]")


def _array(value: Any) -> np.ndarray | None:
    """None unless it is all hexadecimal text, or numbers in a regular shape."""
    first = value
    while isinstance(first, list) and first:
        first = first[0]
    with suppress(ValueError, TypeError, OverflowError):
        if isinstance(first, str):
            return np.frombuffer(bytes.fromhex("".join(value)), np.uint8)
        if isinstance(first, int | float):
            return np.atleast_1d(np.array(value, np.float64))
    return None
