"""Bringing a rig to an operating point, before an experiment about that point."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import pairwise
from typing import TypeVar

from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.driver import Device
from rootloop.devices.experiments.base import (
    LONGEST_WAIT,
    MAX_SECONDS,
    STEADY_SECONDS,
    Steps,
    Unfinished,
    check_range,
    wait,
)
from rootloop.devices.experiments.live_rig import LiveRig, check_output
from rootloop.devices.experiments.times import spelt_time

T = TypeVar("T")

_FEWEST_SAMPLES, _LEFT_TO_MOVE = 40, 0.001


def one_each(given: float | Sequence[T], count: int, what: str) -> list[float | T]:
    """One value stands for all."""
    values: list[float | T] = list(given) if isinstance(given, Iterable) else [given]
    if len(values) not in (1, count):
        raise RootloopError(f"give one {what}{f', or one for each of {count} channels' if count > 1 else ''}")
    return values if len(values) == count else values * count


def starting_outputs(
    start: float | Sequence[float], device: Device, driven: Sequence[int]
) -> dict[int, float]:
    """By channel. A single value is for the `driven` ones alone."""
    values = one_each(start, len(device.channels), "output to start from")
    is_single = not isinstance(start, Sized) or len(start) == 1
    return {channel: value for channel, value in enumerate(values) if channel in driven or not is_single}


def check_start(outputs: Mapping[int, float], settle: float | None, device: Device) -> None:
    for channel, value in outputs.items():
        check_output(value, device, channel)
    if settle is not None:
        check_range("the time to settle", settle, 0, MAX_SECONDS)


def describe_start(outputs: Mapping[int, float], settle: float | None, device: Device) -> str:
    held = " and ".join(
        f"{device.output_label(k)} at {value:g} {device.channels[k].output_unit}"
        for k, value in outputs.items()
    )
    return f"Hold {held} {'until all is steady' if settle is None else f'for {spelt_time(settle)}'}."


def settle_at(rig: LiveRig, outputs: Mapping[int, float], seconds: float | None) -> Steps[None]:
    """Hold the outputs for this long, or with None until every reading is steady."""
    for channel, value in outputs.items():
        rig.set_output(value, channel)
    began = rig.time
    if seconds is not None:
        yield from wait(rig, began + seconds, "settling")
        return
    histories: list[list[float]] = [[] for _ in rig.readings]
    next_look = _FEWEST_SAMPLES
    while rig.time - began < LONGEST_WAIT:
        for history, reading in zip(histories, rig.readings, strict=True):
            history.append(reading.measurement)
        if len(histories[0]) >= next_look and rig.time - began >= STEADY_SECONDS:
            if all(map(is_steady, histories)):
                return
            next_look = len(histories[0]) * 21 // 20
        yield f"settling, {spelt_time(round(rig.time - began))} so far"
    raise Unfinished("the readings did not become steady in six hours")


def is_steady(values: Sequence[float]) -> bool:
    """Whether the last two eighths of a response differ by no more than noise, or a sliver of its size.

    The window grows with the wait, so that this suits a slow rig and a fast one alike.
    """
    count = len(values) // 8
    earlier, later = values[-2 * count : -count], values[-count:]
    variance = sum((b - a) ** 2 for a, b in pairwise(later)) / (2 * count - 2)
    allowed = max(_LEFT_TO_MOVE * (max(values) - min(values)), math.sqrt(2 * variance / count))
    return abs(sum(later) - sum(earlier)) / count <= allowed
