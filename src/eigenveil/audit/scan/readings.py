"""The numbers in an array of words or bytes. Ciphertexts and uniformly random words have none."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eigenveil.crypto.ring import Ring

SHORTEST = 2


class Reading(NamedTuple):
    """Numbers, and where the first lies in the array that they came from."""

    values: np.ndarray
    first: int = 0
    step: int = 1
    """Entries of that array for each number."""


class _Type(NamedTuple):
    name: str
    size: int
    plausible: bytes
    """Translates a word's most significant byte to 1 if a number of ordinary size could have it."""
    run: bytes
    """This many plausible words in a row are not taken for random ones."""


def _either_sign(tops: Iterable[int]) -> bytes:
    return np.isin(np.arange(256) & 127, list(tops)).tobytes()


_INTEGER = _Type("<i8", 8, np.isin(np.arange(256), [0, 255]).tobytes(), b"\1" * 4)
_DOUBLE = _Type("<f8", 8, _either_sign([0, 127, *range(60, 68)]), b"\1" * 8)
_SINGLE = _Type("<f4", 4, _either_sign([0, *range(56, 72)]), b"\1" * 12)


def readings(array: np.ndarray) -> Iterator[Reading]:
    if array.dtype == np.uint8:
        yield from _unpacked(array.tobytes())
    elif array.dtype != np.uint64:
        yield Reading(array)
    else:
        words = np.ascontiguousarray(array, "<u8")
        tops = words.reshape(-1).view(np.uint8)[7::8].tobytes()
        if (
            words.ndim > 1
            and len(words) == 2
            and (spans := _spans(tops[len(tops) // 2 :], _INTEGER))
        ):
            yield from _stretches(Ring(words).decode(0), spans)
        for type_ in (_INTEGER, _DOUBLE):
            if spans := _spans(tops, type_):
                yield from _stretches(words.view(type_.name), spans)
                if spans == [(0, len(tops))]:
                    return


def _unpacked(data: bytes) -> Iterator[Reading]:
    """Little-endian numbers in a field of bytes, at any alignment."""
    for type_ in (_INTEGER, _DOUBLE, _SINGLE):
        size, flags = type_.size, data.translate(type_.plausible)
        for shift in range(size):
            tops = flags[shift + size - 1 :: size]
            if type_.run in tops or b"\0" not in tops:
                for start, stop in _spans(data[shift + size - 1 :: size], type_):
                    first = shift + start * size
                    yield Reading(np.frombuffer(data, type_.name, stop - start, first), first, size)


def _spans(tops: bytes, type_: _Type) -> list[tuple[int, int]]:
    """All the words if all are plausible, and otherwise their long plausible stretches."""
    flags = tops.translate(type_.plausible)
    if b"\0" not in flags:
        return [(0, len(flags))] if len(flags) >= SHORTEST else []
    if type_.run not in flags:
        return []
    return [found.span() for found in re.finditer(type_.run + b"+", flags)]


def _stretches(numbers: np.ndarray, spans: list[tuple[int, int]]) -> Iterator[Reading]:
    for start, stop in spans:
        whole = stop - start == numbers.size
        yield Reading(numbers if whole else numbers.ravel()[start:stop], start)
