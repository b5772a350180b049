"""Whether a log settles the gains: it does if one design suits every plant that the log leaves open."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rootloop.core.control.pid import Pid
from rootloop.core.errors import RootloopError
from rootloop.core.identification.controller.thermostat import Thermostat
from rootloop.core.identification.remarks import UnsettledError
from rootloop.core.identification.results import Identification, Rival
from rootloop.core.loop.rig import MAX_PLAUSIBLE, Plausible, saved_rig, with_rig
from rootloop.core.loop.running import running_loop
from rootloop.core.model.model import Model
from rootloop.core.tuning.conditions import with_range
from rootloop.core.tuning.design import DEFAULT_MS, Task, TuningGoals, action_sign
from rootloop.core.tuning.from_log.next_test import next_test
from rootloop.core.tuning.from_log.present import BOLDER
from rootloop.core.tuning.from_log.room import with_room_shown
from rootloop.core.tuning.optimal.search import time_range
from rootloop.core.tuning.optimal.trials import Trials
from rootloop.core.tuning.sensitivity import FrequencySamples

MOST_REGRET = 4.0
"""A plant accepts a design whose load IAE is within this factor of the best that the plant alone allows.
The plants lie at both ends of what the log leaves open, so the true one loses about half as much."""
ABRUPT = 0.1
"""A move of the input within one row, of this share of its swing, has an answer whose start can be seen."""
RINGING = 0.5
"""A fit with less damping than this is believed only if its log lasts for a whole swing."""
NO_GAINS = "the log does not settle the gains, so none are given"


def settled_model(fit: Identification) -> Model:
    """The fit's model, with its rivals among the plausible plants. Else the question or test that is needed.

    A plant that could not have behaved as the rig did under its controller is no rival.
    """
    if _rings_unseen(fit):
        raise RootloopError(
            f"{NO_GAINS}. The fitted model swings, but the log is shorter than one swing, and may be only "
            "the start of a rise. Log for longer"
        )
    applied, output = fit.record.inputs[0].name, fit.record.outputs[0].name
    taken, controller = fit.fits[0].paths[0].function, fit.controller
    rivals = [rival for rival in fit.rivals if not (controller and controller.rules_out(rival.plant))]
    answerable = [rival for rival in rivals if rival.settled_by.setting]
    if controller and controller.rules_out(taken):
        reason = f"Under the controller that was running, the fitted model would not behave as {output} did"
    elif fit.doubtful and not any(action_sign(rival.plant) != action_sign(taken) for rival in rivals):
        reason, answerable = f"It does not show how {applied} moves {output}", []
    elif controller and not fit.further and _hides_dead_time(fit):
        reason, answerable = f"{applied} only moved smoothly, which hides how late {output} answers", []
    elif model := _agreed(fit, rivals):
        return model
    else:
        reason = "Plants that need very different gains fit it equally well"
        if answerable and not _agreed(fit, [rival for rival in rivals if rival not in answerable]):
            answerable = []  # an answer would leave the gains as open as before
    if answerable:
        asked = answerable[0]
        text = f"{NO_GAINS}. They would differ if {asked.differs}. {asked.settled_by.text}"
        raise UnsettledError(text, asked.settled_by.setting)
    raise UnsettledError(f"{NO_GAINS}. {reason}. {next_test(fit)}", "")


def check_leap(fit: Identification, present: Pid | None, ours: Pid | None) -> None:
    """Refuse gains far above the running ones, where nothing in the model but its sampling holds them back.

    Every rig has some dead time or a second lag. A log that shows neither was too gentle to show it.
    """
    path = fit.fits[0].paths[0]
    is_bare = len(path.time_constants) < 2 and path.delay.value < fit.sample_period / 2
    if is_bare and present and ours and not fit.further and abs(ours.kc) > BOLDER * abs(present.kc):
        reason = f"Its loop was too gentle to show how late {fit.record.outputs[0].name} answers"
        raise UnsettledError(f"{NO_GAINS}. {reason}. {next_test(fit)}", "")


def is_switched(fit: Identification) -> bool:
    """By a thermostat. Its two levels hide no curve: a relay's mean is straight in its duty."""
    return fit.controller is not None and isinstance(fit.controller.law, Thermostat)


def _hides_dead_time(fit: Identification) -> bool:
    """Whether the model has none, though no move of the input was abrupt enough to have shown one."""
    (applied,) = fit.record.inputs
    largest = float(np.abs(np.diff(applied.levels, prepend=applied.before)).max())
    return fit.fits[0].paths[0].delay.value < fit.sample_period / 2 and largest < ABRUPT * applied.swing


def _rings_unseen(fit: Identification) -> bool:
    """Whether the model swings, but more slowly than the log could show. Any S-shaped rise fits that."""
    path = fit.fits[0].paths[0]
    rings = path.damping is not None and path.damping.value < RINGING
    return rings and fit.end - fit.start < math.tau * path.time_constants[0].value


def _agreed(fit: Identification, rivals: Sequence[Rival]) -> Model | None:
    model, taken = fit.model, fit.fits[0].paths[0].function
    if any(action_sign(rival.plant) != action_sign(taken) for rival in rivals):
        return None
    if (controller := fit.controller) and controller.limits and not running_loop(model).input_range:
        model = with_range(model, 0, controller.limits)
    rig, (output,), (applied,) = saved_rig(model), model.outputs, model.inputs
    if is_switched(fit):
        rig = replace(rig, inputs={applied: replace(rig.inputs[applied], steeper=1.0)})
    others = (Plausible(output, applied, rival.plant, model.plant.function(0, 0)) for rival in rivals)
    model = with_rig(model, replace(rig, plausible=(*others, *rig.plausible)[:MAX_PLAUSIBLE]))
    # One step cannot tell a rig's curves apart. It gets safe gains, and the test for better ones.
    if len(fit.record.inputs[0].times) == 1 and (fit.fits[0].curve or not rivals):
        return model
    return model if max(regrets(with_room_shown(model, fit) or model)) <= MOST_REGRET else None


def regrets(model: Model) -> list[float]:
    """For each plausible plant: the load IAE of the best PI for them all, over that of its own best.

    A PI, because no log shows how much of a short lag is dead time, on which the best derivative turns.
    A coarse search is enough, and takes the IAE as Ti/Kc, which it nearly is at this Ms.
    """
    task = Task(running_loop(model), "pi", TuningGoals())
    shortest, longest = time_range(task)
    trials = Trials(task, shortest)
    times = np.geomspace(shortest, longest, math.ceil(2 * math.log2(longest / shortest))).tolist()

    def integral_gain(samples: FrequencySamples) -> float:
        return float(max(trials.gains(trials.shape(ti), DEFAULT_MS, samples)[1] / ti for ti in times))

    with np.errstate(all="ignore"):
        everyone = trials.everyone
        shared = integral_gain(everyone.only(list(range(len(everyone.loops)))))  # no unseen steep actuator
        own = (integral_gain(everyone.only([row])) for row in range(everyone.given))
        return [best / shared for best in own] if shared else [math.inf]
