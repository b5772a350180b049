"""The loop as it runs. Every verdict, margin, response and tuning is about one of these."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

from rootloop.core.algebra.delay_system import System
from rootloop.core.algebra.transfer import ONE, TransferFunction
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.arguments import FunctionLike, as_function, as_single
from rootloop.core.loop.curve_table import CurvedPath, path_in_force
from rootloop.core.loop.own_controller import SchemeLoop
from rootloop.core.loop.rig import InputRange, Rig, Sensor, saved_rig
from rootloop.core.loop.scenario import TABLE, Change, Scenario
from rootloop.core.loop.scenario_table import saved_scenario, stale_note
from rootloop.core.loop.schedule_table import Scheduling, scheduling_in_force
from rootloop.core.loop.tables import Table
from rootloop.core.loop.target_table import TABLE as TARGET
from rootloop.core.loop.target_table import KeptTarget, as_its_targets_run_it, saved_targets
from rootloop.core.loop.window_delay import averaged
from rootloop.core.model.model import Model
from rootloop.core.results import result

_PERCENT = InputRange(low=0.0, high=100.0)


@result(covers="")
@dataclass(frozen=True)
class RunningLoop:
    """A plant under its controller, with its sampling, limits, noise, prefilters and open loops.

    Make one with `running_loop` or `RunningLoop.of`.

    model: the plant, the controller and their names.
    scenario: how it runs, with the rig's sample period and limits filled in, and the changes that it meets.
    notes: what had to be left out of the model's tables, and why.

    `single` is one loop with the others open, and `within` one with them closed. One loop has a `plant` and a
    `controller`; `with_plant`, `with_controller` and `sampled_every` give changed copies. `sample_period` is
    in the model's time unit, and `covers` says in words which loop this is.

    >>> from rootloop.core import RunningLoop
    >>> loop = RunningLoop.of("2exp(-s)/(60s+1)", "pid(2, 30)", sample_period=10)
    >>> loop.covers
    'all loops closed, sampled every 10 s'
    """

    model: Model
    _: KW_ONLY
    scenario: Scenario = field(default_factory=Scenario)
    rig: Rig = field(default_factory=Rig)
    focus: int | None = field(default=None, repr=False)
    """The output, counted from 0, whose loop is in view within the whole; see `within`."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    scheme_loop: SchemeLoop | None = field(default=None, repr=False)
    """Set by `within`; read it by `in_scheme`."""

    def __post_init__(self) -> None:
        scenario = self.scenario
        outputs = [*(c.signal for c in scenario.setpoints), *scenario.open_loops, *scenario.prefilters]
        inputs = [*(c.signal for c in scenario.loads), *scenario.limits]
        for kind, named, known in (
            ("output", [*outputs, *scenario.noise], self.model.outputs),
            ("input", inputs, self.model.inputs),
        ):
            for name in set(named).difference(known):
                raise RootloopError(f"the model has no {kind} named {name!r}")
        own, period, unit = self.model.controller_period, scenario.sample_period, self.model.time_unit
        if own and period and not math.isclose(own, period, rel_tol=1e-9):
            raise RootloopError(
                f"the controller in z is for a sample period of {own:g} {unit}, but the loop is sampled "
                f"every {period:g} {unit}; change one of the two"
            )

    @classmethod
    def of(
        cls,
        plant: FunctionLike,
        controller: FunctionLike = ONE,
        *,
        sample_period: float | None = None,
    ) -> RunningLoop:
        """One loop with no limits, sampled every `sample_period` or else continuous.

        A controller or a plant in z brings its own period.
        """
        return running_loop(Model.single_loop(plant, controller), sample_period=sample_period)

    @property
    def sample_period(self) -> float | None:
        """In the model's time unit; None for a continuous controller."""
        return self.scenario.sample_period

    @property
    def opened(self) -> frozenset[int]:
        """The outputs, counted from 0, that are not fed back."""
        return frozenset(map(self.model.outputs.index, self.scenario.open_loops))

    @property
    def is_single(self) -> bool:
        return self.model.shape == (1, 1)

    @property
    def is_plain(self) -> bool:
        """Whether it is one plant under one controller, each with at most one dead time."""
        return self.is_single and not self.model.has_several_delays

    @property
    def covers(self) -> str:
        """Which loop this is, in words, to stand beside its verdict."""
        opened, model = len(self.opened), self.model
        parts = [f"{opened} of {model.shape[0]} loops open" if opened else "all loops closed"]
        if self.sample_period:
            parts.append(f"sampled every {self.sample_period:g} {model.time_unit}")
        if window := max((known.stage.delay for known in self.staged.values()), default=0.0):
            parts.append(f"{window:g} {model.time_unit} relay window as dead time")
        targets = filter(None, map(self.targets.get, model.outputs))
        parts += dict.fromkeys(f"as {target.name} runs it" for target in targets if target.firmware)
        return ", ".join(parts)

    @cached_property
    def staged(self) -> dict[int, InputRange]:
        """By input, counted from 0: the actuators with a relay or a cooler that no firmware switches."""
        model = self.model
        own = [
            name for name, target in self.targets.items() if target.firmware and target.firmware.own_window
        ]
        switched = {model.paired_input(model.outputs.index(name)) for name in own}
        known = enumerate(map(self.rig.inputs.get, model.inputs))
        return {column: each for column, each in known if each and each.stage and column not in switched}

    @cached_property
    def curved(self) -> CurvedPath | None:
        """The model's curve and its working point, unless its plant is no longer that curve's."""
        return path_in_force(self.model)[0]

    @cached_property
    def scheduling(self) -> Scheduling | None:
        """How the controller follows the curve, unless its gains are no longer the schedule's."""
        return scheduling_in_force(self.model, self.curved)[0]

    @cached_property
    def targets(self) -> dict[str, KeptTarget]:
        """By output, the controller that its gains were made for."""
        return saved_targets(self.model)

    @cached_property
    def output_delays(self) -> dict[int, float]:
        """By input, counted from 0: how much later than a plain hold it acts on average, if at all."""
        model, delays = self.model, dict[int, float]()
        for name, target in self.targets.items():
            if target.firmware and (delay := target.firmware.mean_delay(self.sample_period or 0.0)):
                delays[model.paired_input(model.outputs.index(name))] = delay
        return delays

    # What a single loop has, or the loop in view.

    @property
    def in_view(self) -> int:
        """The output of that loop."""
        if self.focus is None:
            self._only()
        return self.focus or 0

    @property
    def elements(self) -> tuple[System, System]:
        """Its own plant element and controller, with any number of dead times."""
        plant, element = self.model.loop_systems(self.in_view)
        return plant, self.in_scheme.controller if self.in_scheme else element

    @property
    def in_scheme(self) -> SchemeLoop | None:
        """The loop in view, if its controller acts through a cascade or a decoupler."""
        own = self.scheme_loop
        return own if own and own.output == self.focus else None

    @property
    def cells(self) -> tuple[tuple[int, int], ...]:
        """The controller's elements, by input and output, that its gain turns. Its own is the first."""
        own = self.model.paired_input(self.in_view), self.in_view
        return self.in_scheme.cells(self.model) if self.in_scheme else (own,)

    @property
    def prefilter(self) -> TransferFunction | None:
        return self.scenario.prefilters.get(self.model.outputs[self.in_view])

    @property
    def noise(self) -> float:
        """The RMS of the measurement's error in one sample: the scenario's, or else the rig's."""
        name = self.model.outputs[self.in_view]
        return self.scenario.noise.get(name, self.rig.outputs.get(name, Sensor()).noise)

    @property
    def input_range(self) -> InputRange | None:
        """The actuator: the rig's; or else the scenario's limits, or 0 to 100 for an input in %."""
        driven = self.model.paired_input(self.in_view)
        name, unit = self.model.inputs[driven], self.model.input_units[driven]
        known, limit = self.rig.inputs.get(name, InputRange()), self.scenario.limits.get(name)
        if math.isfinite(known.span):
            return known
        if limit and math.isfinite(limit.high - limit.low):
            return InputRange(low=limit.low, high=limit.high, at=0.0)
        return _PERCENT if unit.strip().lower() in ("%", "percent") else None

    @property
    def plausible_plants(self) -> tuple[TransferFunction, ...]:
        """The other plants that the measurements behind the model cannot rule out."""
        path = self.model.outputs[self.in_view], self.model.inputs[self.model.paired_input(self.in_view)]
        return tuple(other.plant for other in self.rig.plausible if (other.output, other.input) == path)

    # What only a single loop has.

    @property
    def plant(self) -> TransferFunction:
        return self._only().plant.function(0, 0)

    @property
    def controller(self) -> TransferFunction:
        return self._only().controller.function(0, 0)

    def _only(self) -> Model:
        if not self.is_single:
            rows, columns = self.model.shape
            raise RootloopError(
                f"the model is {rows}x{columns}; choose one of its loops with .single(output)"
                + (" or .within(output)" if self.focus is None else ", as this needs the other loops open")
            )
        return self.model

    # Loops made from this one.

    def single(self, output: int = 0) -> RunningLoop:
        """The loop of one output, counted from 0, closed while all others are open."""
        if not 0 <= output < self.model.shape[0]:
            raise RootloopError(f"a loop must be an output, counted from 0 to {self.model.shape[0] - 1}")
        self.model.loop_systems(output)  # refuses an element that is not modelled, by its place in the whole
        model = self.model.rearranged([output], [self.model.paired_input(output)])
        (y,), (u,), scenario = model.outputs, model.inputs, self.scenario
        own = replace(
            scenario,
            setpoints=tuple(change for change in scenario.setpoints if change.signal == y),
            loads=tuple(change for change in scenario.loads if change.signal == u),
            open_loops=(),
            prefilters={name: value for name, value in scenario.prefilters.items() if name == y},
            limits={name: value for name, value in scenario.limits.items() if name == u},
            noise={name: value for name, value in scenario.noise.items() if name == y},
            graphs=(),
        )
        return replace(self, model=model, scenario=own, focus=None)

    def within(self, output: int = 0) -> RunningLoop:
        """The loop of one output, counted from 0, with all the others closed around it.

        Its margins, stable gains, poles and locus are those of the whole plant as this loop's gain is turned.
        In a cascade or a decoupler, that is the gain of its own PID, which acts through the rest.
        """
        alone = self.single(output)
        if self.is_single:
            return alone
        own = self.in_scheme if output == self.focus else SchemeLoop.of(self.model, output)
        return replace(self.all_closed(), focus=output, scheme_loop=own)

    def all_closed(self) -> RunningLoop:
        """The same with every loop closed."""
        return replace(self, scenario=replace(self.scenario, open_loops=())) if self.opened else self

    def straightened(self) -> RunningLoop:
        """The same without its curve: the linear loop at the working point."""
        if not self.curved:
            return self
        return replace(self, model=self.model.with_table("curve", None).with_table("schedule", None))

    def averaged(self) -> RunningLoop:
        """Without ripple or deadband: each relay's window is dead time. Its model must not be saved."""
        if not self.staged:
            return self
        model, rig = averaged(self.model, self.rig)
        return replace(self, model=model, rig=rig)

    def linearised(self) -> RunningLoop:
        """For linear methods: `averaged`, and with its `output_delays` in the plant in place of their causes.

        Its model is no longer the user's, and must not be saved.
        """
        if self.staged:
            return self.averaged().linearised()
        if not self.output_delays:
            return self
        model = self.straightened().model.with_table(TARGET, None)
        plant = model.plant
        for row, column, element in model.plant.systems():
            if delay := self.output_delays.get(column):
                plant = plant.with_element(row, column, element * TransferFunction(1.0, delay=delay))
        return replace(self, model=replace(model, plant=plant))

    def sampled_every(self, period: float | None) -> RunningLoop:
        """The same at another sample period, or continuous for None."""
        return replace(self, scenario=replace(self.scenario, sample_period=period))

    def with_plant(self, plant: FunctionLike) -> RunningLoop:
        """With another plant element in the loop in view."""
        element = self.model.loop_systems(self.in_view)[1]
        return self._with_model(self.model.with_loop(self.in_view, plant, element), self.scenario)

    def with_controller(self, controller: FunctionLike, prefilter: FunctionLike | None = None) -> RunningLoop:
        """With another controller in the loop in view, and with this prefilter or none."""
        name = self.model.outputs[self.in_view]
        prefilters = {other: value for other, value in self.scenario.prefilters.items() if other != name}
        prefilters |= {} if prefilter is None else {name: as_single(prefilter, "the prefilter")}
        scenario = replace(self.scenario, prefilters=prefilters)
        if self.in_scheme:
            own = replace(self.in_scheme, controller=as_function(controller, "the controller"))
            return replace(self._with_model(own.placed_in(self.model), scenario), scheme_loop=own)
        return self._with_model(self.model.with_loop(self.in_view, self.elements[0], controller), scenario)

    def _with_model(self, model: Model, scenario: Scenario) -> RunningLoop:
        """A new element in z brings its period. One that is there already was made continuous on purpose."""
        if not self.sample_period and (period := _period_in_z(model)) != _period_in_z(self.model):
            scenario = replace(scenario, sample_period=period)
        return replace(self, model=model, scenario=scenario)

    def with_default_step(self) -> RunningLoop:
        """With a unit step of the first set point, if the scenario changes nothing."""
        if self.scenario.setpoints or self.scenario.loads:
            return self
        return replace(self, scenario=replace(self.scenario, setpoints=(Change(self.model.outputs[0]),)))


def running_loop(
    model: Model,
    scenario: Scenario | None = None,
    *,
    sample_period: float | None = None,
    continuous: bool = False,
) -> RunningLoop:
    """The model as it will run.

    model: its [scenario], [rig] and [target] tables, and a chamber's period, say how it runs.
    scenario: stands in for the saved one. Where it gives no sample period or no limit, the rig's holds.
        Where neither gives a period, that of a controller or a plant in z does.
    sample_period: in the model's time unit; overrides all others.
    continuous: ignore every sample period.

    Gives a `RunningLoop`.

    >>> from rootloop.core import load_example, running_loop
    >>> running_loop(load_example("chamber")).sample_period
    2.0
    """
    if continuous and sample_period is not None:
        raise RootloopError("a loop is either continuous or has a sample period; give one of the two")
    rig, note = saved_rig(model), ""
    if scenario is None:
        scenario, note = _saved_or_only_its_period(model)
    limits = {name: limit for name, known in rig.inputs.items() if (limit := known.limit())}
    if sample_period is None and not continuous:
        sample_period = scenario.sample_period or rig.sample_period or _period_in_z(model)
    scenario = replace(scenario, sample_period=sample_period, limits={**limits, **scenario.limits})
    model, imposed = as_its_targets_run_it(model)
    notes = tuple(filter(None, (note, curve_note(model), *imposed)))
    return RunningLoop(model, scenario=scenario, rig=rig, notes=notes)


def curve_note(model: Model) -> str:
    """Why the model's curve, or else its schedule, is left out; nothing if neither is."""
    path, note = path_in_force(model)
    return note or scheduling_in_force(model, path)[1]


def _period_in_z(model: Model) -> float | None:
    return model.controller_period or model.plant_period


def _saved_or_only_its_period(model: Model) -> tuple[Scenario, str]:
    """A fault in the scenario stops a simulation, but need not stop a question about margins."""
    try:
        return saved_scenario(model), stale_note(model)
    except RootloopError as error:
        period = (
            Table(model, TABLE).number("sample_period") if isinstance(model.tables[TABLE], dict) else None
        )
        return Scenario(sample_period=period), f"All but the scenario's sample period is left out: {error}."
