"""The controller that a model's gains are for, in words."""

from contextlib import suppress

from rootloop.core.control.firmware import Firmware
from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.tuning.design import pid_in
from rootloop.tui.formatting import number
from rootloop.tui.views.text.tuning.one_loop import setting_lines

_ANTI_WINDUPS = {
    "none": "Its integral has no limit.",
    "range": "Its integral is kept within the output's range.",
    "pause": "Its integral stops while the output is at a limit.",
    "late pause": "Its integral stops while the output is at a limit, or the set point moves.",
    "model": "At full power its integral is preset from its model of the heater.",
}


def target_lines(loop: RunningLoop, stable: bool) -> list[str]:
    """Of a single loop: what runs it and how, and the settings there. Nothing if the model does not say."""
    if (target := loop.targets.get(loop.model.outputs[0])) is None:
        return []
    lines = [f"Judged as {target.name} runs it."]
    if target.firmware:
        lines += _firmware_lines(target.firmware, loop.model.output_units[0], loop.model.time_unit)
    return [*lines, *(_settings(loop, target.key) if stable else ())]


def _firmware_lines(firmware: Firmware, unit: str, time_unit: str) -> list[str]:
    far = [
        *(["gives full or no power"] if firmware.switches else []),
        *(["clears its integral"] if firmware.clears else []),
    ]
    lines = [_ANTI_WINDUPS[firmware.anti_windup]]
    if far:
        lines.append(f"Beyond {number(firmware.band)} {unit}".rstrip() + f" of error it {' and '.join(far)}.")
    if firmware.delay:
        lines.append(f"Its output acts {number(firmware.delay)} {time_unit} late.")
    if firmware.refresh:
        share, time = number(100 * firmware.least_change), number(firmware.refresh)
        lines.append(f"A change of under {share} % waits for up to {time} {time_unit}.")
    return lines


def _settings(loop: RunningLoop, key: str) -> list[str]:
    """Only if they are the very gains that were judged."""
    from rootloop.devices.targets.catalogue import FIRMWARE, gains_destination

    if key in FIRMWARE and (pid := pid_in(loop)):
        with suppress(RootloopError):
            where = gains_destination(key, loop)
            if where.target.holds(pid, loop.model.time_unit):
                found = where.settings(pid)
                return setting_lines(where.target.name, found.lines, found.notes)
        return ["It cannot hold exactly these gains: tune again for its settings."]
    return []
