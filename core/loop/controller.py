"""A running loop's controller: its elements, its anti-windup, and its law when it is sampled."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from rootloop.core.algebra.delay_system import DelaySystem, System
from rootloop.core.algebra.predictor import Predictor
from rootloop.core.algebra.transfer import Entry
from rootloop.core.algebra.wiring import Inner, check_sampled_form, wired, wired_controller
from rootloop.core.control.firmware import FirmwareLaw
from rootloop.core.control.law import UNLIMITED, Actuator, PidLaw
from rootloop.core.control.matrix_law import MatrixLaw
from rootloop.core.control.pid import Pid
from rootloop.core.control.schedule import GainSchedule, InverseLaw, ScheduledLaw
from rootloop.core.control.stages import StageLaw
from rootloop.core.errors import RootloopError
from rootloop.core.loop.rig import InputRange
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import LARGEST
from rootloop.core.loop.scheme import wind_back, without_stages
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.model.model import Model

MAX_ELEMENTS = 12_000


class Elements(NamedTuple):
    """A model as functions with one dead time each, of which a cell may hold several.

    Each of `recycle` is taken from the output that it also acts on. `inner` is as `wired_controller` says.
    """

    plant: list[Entry]
    recycle: list[Entry]
    controller: list[Entry]
    inner: list[Inner]


def elements(model: Model) -> Elements:
    """The plant's and the controller's elements, if all can run."""
    found = []
    for name, matrix, least in (("plant", model.plant, 0), ("controller", model.controller, -1)):
        try:
            found.append(list(matrix.systems()))
        except RootloopError as error:
            raise RootloopError(f"{name} {error}, so it cannot be simulated") from None
        for row, column, g in found[-1]:
            if g.relative_degree < least or any(path.relative_degree < 0 for path in wired([g])[1]):
                raise RootloopError(
                    f"{name} element ({row + 1}, {column + 1}) is improper: it has more zeros than poles"
                )
    plant, recycle = [], []
    for row, cells in groupby(found[0], key=itemgetter(0)):
        _, columns, systems = zip(*cells, strict=True)
        forward, back = wired(systems)
        plant += [(row, j, path) for j, paths in zip(columns, forward, strict=True) for path in paths]
        recycle += [(row, row, path) for path in back]
    controller, inner = wired_controller(found[1], model.shape[0])
    if len(plant) + len(recycle) + len(controller) > MAX_ELEMENTS:
        raise RootloopError(f"the simulator's limit is {MAX_ELEMENTS} elements that are not zero")
    return Elements(plant, recycle, controller, inner)


def natural_span(model: Model) -> float:
    """About how long the plant takes to respond, from its slowest element."""
    for matrix in (model.plant, model.controller):
        if slowest := max((g.response_time for _, _, g in matrix.systems()), default=0.0):
            return min(6 * slowest, LARGEST)
    return 10.0


def acting(element: System) -> System:
    """What acts on the error: a predictor's own controller, or else the element."""
    return element.settings.acting if isinstance(element.settings, Predictor) else element


def has_limits(loop: RunningLoop) -> bool:
    """Whether an input, or a cascade's inner set point, has a limit."""
    return bool(loop.scenario.limits) or saved_scheme(loop.model).has_limits


def is_cured(loop: RunningLoop) -> bool:
    """Whether an integrator has Baker's cure."""
    settings = (acting(element).settings for _, _, element in loop.model.controller.systems())
    return any(isinstance(pid, Pid) and pid.cure and pid.ti < math.inf for pid in settings)


def tracking_times(loop: RunningLoop) -> dict[int, float]:
    """The anti-windup time constant of each limited input that has integral action to wind back.

    The limit's own setting comes first, then the PID's.
    """
    model, times = loop.model, dict[int, float]()
    for row, column, element in model.controller.systems() if loop.scenario.limits else ():
        limit, function = loop.scenario.limits.get(model.inputs[row]), acting(element).cancelled()
        if not (limit and limit.anti_windup and function.integrators > 0):
            continue
        if isinstance(function, DelaySystem):
            natural = natural_span(model) / 50
        elif pid := Pid.from_transfer_function(replace(function, delay=0.0) if function.delay else function):
            natural = pid.tracking_time
        else:
            natural = 1 / abs(function.zeros[0]) if function.zeros else natural_span(model) / 50
        if row not in times or model.paired_input(column) == row:
            times[row] = limit.tracking or natural
    return times


def start_law(
    loop: RunningLoop, horizon: float = math.inf, rest: tuple[float, float] | None = None
) -> MatrixLaw:
    """The controller of a sampled loop, at rest. It need not act on anything later than `horizon`.

    `rest` is the reading and the input of the model's curve from which the signals count, in the model's own
    units. A controller can follow the curve only if it is told this; otherwise its gains are fixed.
    """
    if not loop.sample_period:
        raise RootloopError("the loop has no sample period")
    scheme, scenario = saved_scheme(loop.model), loop.scenario
    model = without_stages(loop.model, scheme)
    parts, stages = (
        elements(model),
        [(each, wind_back(model, each, scenario.limits)) for each in scheme.stages],
    )
    for _, _, element in model.controller.systems():
        check_sampled_form(element)
    following = {loop.curved.place(model)[1]: partial(_following, loop, rest)} if loop.curved and rest else {}
    return MatrixLaw(
        parts.controller,
        {model.outputs.index(name): prefilter for name, prefilter in scenario.prefilters.items()},
        [scenario.limits[name].actuator if name in scenario.limits else UNLIMITED for name in model.inputs],
        tracking_times(replace(loop, model=model)),
        outputs=model.shape[0],
        period=loop.sample_period,
        horizon=horizon,
        inner=parts.inner,
        stages=StageLaw(stages, scheme.feedforward, model.shape, loop.sample_period) if scheme.acts else None,
        own_laws={**following, **_firmware_laws(loop)},
    )


def _firmware_laws(loop: RunningLoop) -> dict[int, Callable[[Pid, Actuator], PidLaw]]:
    """By input, the law of each target whose firmware differs from ours."""
    model, laws = loop.model, dict[int, Callable[[Pid, Actuator], PidLaw]]()
    for name, target in loop.targets.items():
        if target.firmware:
            output = model.outputs.index(name)
            driven = model.paired_input(output)
            low = loop.rig.inputs.get(model.inputs[driven], InputRange()).low
            zero, holding = -low if -math.inf < low < 0 else 0.0, _holding(loop, output)
            laws[driven] = partial(FirmwareLaw, firmware=target.firmware, zero=zero, holding=holding)
    return laws


def _holding(loop: RunningLoop, output: int) -> Callable[[float], float]:
    """The input that holds each value of this output, both counted from rest."""
    if (path := loop.curved) and path.output == loop.model.outputs[output]:
        curve, around, held = path.curve, path.around, path.held_input
        return lambda reading: curve.input_at(around + reading) - held
    plant = loop.model.loop_systems(output)[0]
    gain = math.inf if plant.is_zero or plant.integrators else plant.low_frequency_gain
    return lambda reading: reading / gain


def _following(loop: RunningLoop, rest: tuple[float, float], pid: Pid, actuator: Actuator) -> PidLaw:
    """The law of the curve's input."""
    if isinstance(loop.scheduling, GainSchedule):
        # The usual tracking time is left to follow Ti and Td.
        usual = replace(pid, tt=None)
        pid = usual if usual.tracking_time == pid.tracking_time else pid
        return ScheduledLaw(pid, loop.scheduling, actuator, rest=0.0, origin=rest[0])
    if loop.scheduling and (path := loop.curved):
        return InverseLaw(pid, path.curve.drive_of, path.held_input, actuator, rest=0.0, origin=rest[1])
    return PidLaw(pid, actuator, rest=0.0)
