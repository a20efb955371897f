"""A view as named numbers. Most of them come from the events alone, and suit any protocol."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from eigenveil.audit.algebra import outside
from eigenveil.audit.attacks import ATTACKS
from eigenveil.audit.view import NotApplicableError, View
from eigenveil.data.dataset import Floats

Features = dict[tuple[object, ...], Floats]

_ENTRIES = 16
_EVENTS = 4


def describe(view: View) -> Features:
    """For each kind of event: how many, how large, the first and last values, and their drift.

    Where the audit can estimate the others' covariance, that estimate is added.
    """
    features: Features = {}
    for actor in view.observers:
        streams: defaultdict[tuple[object, ...], list[Floats]] = defaultdict(list)
        sizes: defaultdict[tuple[object, ...], int] = defaultdict(int)
        for event in view.events(actor):
            name: tuple[object, ...] = actor, event.event, event.kind, event.peer
            streams[name].append(np.concatenate([np.zeros(0), *_numbers(event.values)]))
            sizes[name] += event.bytes or 0
        for name, stream in streams.items():
            features[*name, "traffic"] = np.array([len(stream), sizes[name]], np.float64)
            for index, values in [*enumerate(stream[:_EVENTS]), (-1, stream[-1])]:
                features[*name, index] = np.concatenate([values, np.abs(values)])
            if len(stream) > _EVENTS and len({len(values) for values in stream}) == 1:
                features[*name, "drift"] = _drift(np.array(stream))
    for attack in ATTACKS:
        if attack.secret == "covariance" and view.setting.protocol.name in (attack.protocols or ()):
            with suppress(NotApplicableError):
                if estimate := attack.run(view):
                    features["attack", attack.name] = estimate.corner(_ENTRIES).ravel()
    return features


def _numbers(value: Any) -> Iterator[Floats]:
    """The first few numbers in a value. Hexadecimal text counts by its two ends."""
    if isinstance(value, dict):
        for item in value.values():
            yield from _numbers(item)
    elif isinstance(value, np.ndarray) and value.dtype == np.uint64 and value.ndim > 1:
        yield value.reshape(len(value), -1)[:2, :_ENTRIES].view(np.int64).ravel().astype(np.float64)
    elif isinstance(value, list | np.ndarray) and len(value):
        if isinstance(value[0], int | float | np.number):
            yield np.array(value[:_ENTRIES], np.float64)
        else:
            for item in value[:2]:
                yield from _numbers(item)
    elif isinstance(value, str):
        with suppress(ValueError):
            yield np.array([int(value[:8], 16), int(value[-8:], 16)], np.float64)
    elif isinstance(value, int | float):
        yield np.array([value], np.float64)


def _drift(stream: Floats) -> Floats:
    """How fast a sequence of vectors settles, and from which directions it comes in."""
    with np.errstate(all="ignore"):
        scaled = stream / np.abs(stream).max(axis=1, keepdims=True, initial=0)
        directions = scaled / np.linalg.norm(scaled, axis=1, keepdims=True)
        away = outside(directions[-1][:, None], directions[:-1].T).T
        distance = np.linalg.norm(away, axis=1)
        moving = distance > 1e-13
    if moving.sum() < 2:
        return np.zeros(0)
    ways = away[moving] / distance[moving, None]
    pace = np.median(np.diff(np.log(distance[moving])))
    return np.append(np.median(ways[:, :, None] * ways[:, None, :], axis=0).ravel(), pace)
