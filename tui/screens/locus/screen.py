"""The root locus screen's keys."""

import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any

from textual.app import ComposeResult

from rootloop.core.algebra.delay_system import DelaySystem, System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.digits import significant
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.parser import doubts
from rootloop.core.locus.gain import GainedController
from rootloop.core.loop.own_controller import scheme_obstacle, with_own_controller
from rootloop.core.loop.period import keeping_period
from rootloop.core.loop.scheme_table import needs_others
from rootloop.core.model.matrix import Element, Unmodelled
from rootloop.core.model.model import Model
from rootloop.core.model.parameters import sharing_values, with_named_values
from rootloop.tui.actions import Action
from rootloop.tui.fields import read_unbounded
from rootloop.tui.formatting import number, read_number
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.expression_prompt import ask_element
from rootloop.tui.screens.locus import controller_questions, options
from rootloop.tui.screens.locus.controller_questions import checked_gain
from rootloop.tui.screens.locus.display import WORKING_POINT, LocusDisplay
from rootloop.tui.screens.locus.frame import Picture, gain_ranges
from rootloop.tui.screens.locus.readout import SETTINGS
from rootloop.tui.screens.locus.sweep import Sweep
from rootloop.tui.screens.working_point import MOVE, ask_working_point, offered, turned

FINE, NORMAL, COARSE = 1.01, 1.1, 2.0
_MATRIX_LABELS = {"next_loop": "loop", "switch_others": "alone", "whole_plant": "whole plant"}

_SWEEPING = (
    Action("space", "pause", "pause or go on", "Pause the sweep, or let it go on"),
    Action("enter", "end_sweep", "keep this gain", "End the sweep and keep its present gain", (True,)),
    Action("escape", "end_sweep", "end the sweep", "End the sweep and leave the gain as it was", (False,)),
)


class LocusScreen(ProgramScreen):
    CSS_PATH = "locus.tcss"
    HEADING = "Root locus and tuning"
    HELP = """
    The root locus shows where the closed loop's poles go as the gain rises. Branches start at the open-loop
    poles (x) and end at the zeros (o) or run off; dead time adds endless branches that come in from the left.
    The squares are the poles at the present gain. A pole right of the dotted axis grows, a pole far to the
    left dies fast, and a pair high above the real axis rings: the faint rays are lines of constant
    damping. The window follows the poles that matter until you zoom or pan. Dead time is exact everywhere.

    The verdict covers the whole plane, not only the window. Poles, damping, ωn and period are those of the
    pole that shapes the response most. The gain margin is the factor to the nearest edge of stability; Ms,
    the peak sensitivity, should be below about 2. The disk margin measures changes of gain and phase that
    come together; 0.67 bears a gain that is halved or doubled. Settling is to within 2 %.

    With a sample period (0), the verdict, stable gains, margins, Bode and Nyquist plots and responses are
    those of the sampled loop. The s-plane, its poles, and the jumps to breakaway and to a damping ratio are
    those of the continuous one.

    In the PID (2), b and c weigh the set point in the proportional and derivative terms; below 1 they soften
    its step. Anti-windup acts only at an input's limit, so the simulator shows it and this screen does not.

    Type the plant with names, as in K exp(-L s)/(tau s+1), and Tab moves the brackets on to each of them.
    For a model with a curve it moves on to the working point too, which @ also sets: the plant is linearised
    again there.

    Bode: guides mark the crossovers that give the margins. Nyquist: the curve should keep clear of -1; the
    dotted circle has radius 1/Ms. Arrows show rising frequency, and the figures are frequencies. With its
    mirror image, the curve must circle -1 anticlockwise once for each unstable pole of the open loop.

    Phase map: grid points whose phase is near 180 degrees, each with the band of gain that puts a pole there.
    Against dead time: the poles at this gain as the dead time grows.

    For a matrix the other loops are closed: the poles, verdict and stable gains are the whole plant's, and
    the dotted responses are the other outputs. With a, this loop is alone and the others are open. i shows
    whether the rest survives the loss of a loop, and a map of two loops' gains. In a cascade or a decoupler
    the keys turn the loop's own PID, which acts through the rest of the scheme.

    A Smith predictor is typed (c) as smith(pid(2, 5), exp(-10s)/(5s+1)). The arrows then turn a factor on its
    output, 2 edits the PID within it, and the view against dead time shows the error that it bears.
    """
    ACTIONS = (
        Action("1 p", "edit_plant", "plant", "Edit the plant"),
        Action("2", "edit_pid", "PID", "Edit the PID: gains, weights, filters, anti-windup, Baker's cure"),
        Action("3", "jump", "jump", "Jump to breakaway, a damping ratio or the stability limit"),
        Action(
            "4",
            "ask_about",
            "view",
            "Choose the view: Bode, Nyquist, phase map, dead time, table",
            (options.picture,),
        ),
        Action(
            "5",
            "ask_about",
            "response",
            "Choose the step: of set point, of load, or of the plant alone",
            (options.response,),
        ),
        Action("6 s", "sweep", "sweep", "Sweep the gain from a first to a last value"),
        Action(
            "7",
            "ask_about",
            "Padé",
            "See what approximating the dead time would get wrong: Padé, Taylor",
            (options.overlay,),
        ),
        Action(
            "8",
            "ask_about",
            "options",
            "Type the window; lines of damping; solver; the other views' ranges",
            (options.more,),
        ),
        Action("9 t", "tune", "tune", "Compare tuning rules and adopt one"),
        Action("0", "edit_sample_period", "period", "Set the sample period, or make the loop continuous"),
        Action("left", "turn", "", "Lower the setting in brackets by 10 %", (1 / NORMAL,)),
        Action("right", "turn", "", "Raise it by 10 %", (NORMAL,)),
        Action(", <", "turn", "", "Lower it finely, by 1 %", (1 / FINE,)),
        Action(". >", "turn", "", "Raise it finely, by 1 %", (FINE,)),
        Action("down", "turn", "", "Halve it", (1 / COARSE,)),
        Action("up", "turn", "", "Double it", (COARSE,)),
        Action("enter g", "type_setting", "type", "Type the value of the setting in brackets"),
        Action(
            "tab", "select_setting", "Kc/Ti/Td", "Move the brackets between Kc, Ti, Td and any named values"
        ),
        replace(MOVE, label=""),
        Action("r", "reverse", "", "Reverse the gain's sign"),
        Action("c", "edit_controller", "", "Type the controller as any expression"),
        Action("b", "jump", "", "Jump to the next breakaway", (0,)),
        Action("d", "jump", "", "Jump to a damping ratio", (1,)),
        Action("m", "jump", "", "Jump to the stability limit", (2,)),
        Action("v", "next_picture", "", "Next view"),
        Action("+ =", "zoom", "", "Zoom in, on the dominant pole", (0.5,)),
        Action("-", "zoom", "", "Zoom out", (2.0,)),
        Action("h", "pan", "", "Pan left", (-0.25, 0)),
        Action("l", "pan", "", "Pan right", (0.25, 0)),
        Action("k", "pan", "", "Pan up", (0, 0.25)),
        Action("j", "pan", "", "Pan down", (0, -0.25)),
        Action("z", "reset_view", "", "Let the window follow the poles again"),
        Action("n", "next_loop", "", "Next loop of a matrix"),
        Action("a", "switch_others", "", "This loop alone, with the others open; or close them again"),
        Action("i", "whole_plant", "", "The whole plant: the loss of a loop, and a map of two gains"),
    )

    def __init__(self) -> None:
        super().__init__()
        self.shown = LocusDisplay(self)
        self.running_sweep: Sweep | None = None
        self.damping = 0.707

    def body(self) -> ComposeResult:
        return self.shown.body()

    def on_resize(self) -> None:
        self.shown.redraw()

    def heading(self) -> str:
        model, output = self.workspace.model, self.workspace.loop
        if model.shape == (1, 1):
            return self.HEADING
        return f"Loop {output + 1}: {model.outputs[output]} by {model.inputs[model.paired_input(output)]}"

    def actions(self) -> Sequence[Action]:
        if self.running_sweep:
            return _SWEEPING
        model = self.workspace.model
        if model.shape[0] == 1:
            return offered([a for a in self.ACTIONS if a.method not in _MATRIX_LABELS], model)
        acts_through_others = needs_others(model, self.workspace.loop)
        own = [a for a in self.ACTIONS if not (acts_through_others and a.method == "switch_others")]
        return offered([replace(a, label=_MATRIX_LABELS.get(a.method, a.label)) for a in own], model)

    def can(self, action: Action) -> bool:
        if action.arguments != (options.overlay,):
            return True
        model, output = self.workspace.model, self.workspace.loop
        plant = model.plant[output, model.paired_input(output)]
        return isinstance(plant, TransferFunction) and plant.delay > 0 and not self.shown.others_closed

    def menu_hint(self) -> str:
        if self.running_sweep:
            return ""
        if self.workspace.model.shape[0] > 1:
            return "←→ gain"
        # With the arrows spelt out, there is no room for all.
        return "←→ gain  ↑↓ x2  ,. fine  +- zoom" + ("" if self.shell.ascii_only else "  hjkl pan")

    async def model_changed(self) -> None:
        if self.running_sweep:
            self.end_sweep(False)
        await self.shown.model_changed()

    # Changing the loop

    def change(self, controller: System, gesture: str = "") -> None:
        controller * self.shown.elements()[0]  # refuses a product above the limits before it enters the model
        before, output = self.workspace.model, self.workspace.loop
        if obstacle := scheme_obstacle(before, output, controller):
            raise RootloopError(obstacle)
        model = keeping_period(before, with_own_controller(before, output, controller))
        self.workspace.update(model if gesture else sharing_values(model), gesture)

    def set_gain(self, gain: float) -> None:
        self.change(GainedController.of(self.shown.elements()[1]).at(gain))

    def with_setting(self, value: float) -> System:
        gained = GainedController.of(self.shown.elements()[1])
        if gained.pid and self.shown.selected != "kc":
            change: dict[str, Any] = {self.shown.selected: value}
            return replace(gained.pid, **change).transfer_function()
        return gained.at(checked_gain(value))

    def setting(self) -> float:
        gained = GainedController.of(self.shown.elements()[1])
        return float(getattr(gained.pid, self.shown.selected)) if gained.pid else gained.gain

    def turn(self, factor: float) -> None:
        if self.shown.turns_working_point:
            self.workspace.update(turned(self.workspace.model, factor), f"= {WORKING_POINT}")
            return
        if (named := self.shown.named_values().get(self.shown.selected_name)) is not None:
            if not named:
                raise RootloopError(f"{self.shown.selected_name} is zero; Enter types a value to start from")
            self.workspace.update(
                self.with_named(significant(named * factor, 4)), f"= {self.shown.selected_name}"
            )
            return
        plant, value = self.shown.elements()[0], self.setting()
        if value == 0 or math.isinf(value):
            # A term that is off starts from the plant's own time scale.
            own = plant.paths[0][0] if isinstance(plant, DelaySystem) else plant
            lag = max((1 / abs(pole) for pole in own.poles if pole), default=own.delay or 1.0)
            value = {"kc": 1.0, "ti": 2 * lag, "td": (own.delay or lag) / 10}[self.shown.selected] / factor
        self.change(self.with_setting(significant(value * factor, 4)), f"turn {self.shown.selected}")

    def with_named(self, value: float) -> Model:
        return with_named_values(self.workspace.model, **{self.shown.selected_name: value})

    def select_setting(self) -> None:
        settings = SETTINGS if GainedController.of(self.shown.elements()[1]).pid else SETTINGS[:1]
        choices = [(setting, "") for setting in settings] + [
            ("kc", name) for name in self.shown.named_values()
        ]
        choices += [("kc", WORKING_POINT)] if self.shown.has_curve else []
        if len(choices) == 1:
            raise RootloopError("this controller is no PID, so only its gain can be turned")
        present = self.shown.selected, self.shown.selected_name
        at = choices.index(present) if present in choices else 0
        self.shown.selected, self.shown.selected_name = choices[(at + 1) % len(choices)]
        self.shown.adjust()

    def reverse(self) -> None:
        self.set_gain(-GainedController.of(self.shown.elements()[1]).gain)

    def move_working_point(self) -> Awaitable[None]:
        return ask_working_point(self)

    async def type_setting(self) -> None:
        if self.shown.turns_working_point:
            await ask_working_point(self)
            return
        if (named := self.shown.named_values().get(self.shown.selected_name)) is not None:
            title, current = self.shown.selected_name, number(named, 12)
            if model := await self.ask(
                title, current, lambda t: self.with_named(read_number(t)), at_top=True
            ):
                self.workspace.update(model)
            return
        current, title = number(self.setting(), 12), self.shown.selected.title()
        if controller := await self.ask(
            title, current, lambda text: self.with_setting(read_unbounded(text)), at_top=True
        ):
            self.change(controller)

    async def edit_plant(self) -> None:
        model, output = self.workspace.model, self.workspace.loop
        driven = model.paired_input(output)
        controller = model.controller.system(driven, output)
        if plant := await self._expression("Plant", model.plant[output, driven], controller):
            edited = keeping_period(model, model.with_loop(output, plant, controller))
            self.workspace.update(sharing_values(edited))

    async def edit_controller(self) -> None:
        plant, current = self.shown.elements()
        if controller := await self._expression("Controller", current, plant):
            self.shown.selected, self.shown.selected_name = "kc", ""
            self.change(controller)

    async def _expression(self, title: str, current: Element, partner: System) -> System | None:
        def accept(element: Element) -> System:
            if isinstance(element, Unmodelled):
                raise RootloopError("this screen needs a function, such as 2 exp(-3s)/(5s+1)")
            partner * element
            return element

        is_controller = title == "Controller"
        function = await ask_element(self, title, current, accept, is_controller=is_controller, at_top=True)
        if function:
            self.say(next(iter(doubts(str(function))), ""))
        return function

    async def edit_pid(self) -> None:
        if controller := await controller_questions.pid(self, self.shown.elements()[1]):
            self.change(controller)

    async def edit_sample_period(self) -> None:
        if model := await controller_questions.sample_period(self, self.workspace.model):
            self.workspace.update(model)

    async def jump(self, target: int | None = None) -> None:
        if target is None:
            target = await self.choose(
                "Jump to", ["Breakaway (b)", "A damping ratio (d)", "The stability limit (m)"]
            )
        loop = self.shown.loop_in_view()
        gained = GainedController.of(loop.elements[1])
        if target == 1:
            damping = await self.ask("Damping ratio", number(self.damping), _damping)
            if damping:
                self.damping = damping
                self.set_gain(await self.compute("Searching", lambda _: gained.damping_gain(loop, damping)))
        elif target == 0:
            self.set_gain(await self.compute("Searching", lambda _: gained.breakaway_gain(loop)))
        elif target == 2:
            ranges = await self.compute("Searching", lambda _: gain_ranges(loop, gained.gain < 0))
            self.set_gain(gained.limit_gain(ranges))

    def next_loop(self) -> None:
        self.workspace.loop = (self.workspace.loop + 1) % self.workspace.model.shape[0]
        self.catch_up()

    def switch_others(self) -> None:
        self.shown.adjust(alone=self.shown.others_closed, view=None)

    def whole_plant(self) -> None:
        from rootloop.tui.screens.whole.screen import WholePlantScreen

        self.app.push_screen(WholePlantScreen())

    def tune(self) -> None:
        from rootloop.tui.screens.tuning.screen import TuningScreen

        self.app.push_screen(TuningScreen(self.shown.others_closed))

    # Changing the view

    def ask_about(self, question: Callable[[LocusDisplay], Awaitable[None]]) -> Awaitable[None]:
        return question(self.shown)

    def next_picture(self) -> None:
        pictures = list(Picture)
        self.shown.adjust(picture=pictures[(pictures.index(self.shown.settings.picture) + 1) % len(pictures)])

    def zoom(self, factor: float) -> None:
        view = options.present_view(self.shown).zoomed(
            factor, self.shown.frame.dominant if self.shown.frame else None
        )
        view.window()  # refuses a window beyond the limits
        self.shown.adjust(view=view)

    def pan(self, across: float, up: float) -> None:
        view = options.present_view(self.shown).panned(across, up)
        view.window()
        self.shown.adjust(view=view)

    def reset_view(self) -> None:
        self.shown.adjust(view=None)

    async def sweep(self) -> None:
        if sweep := await Sweep.asked_for(self.shown):
            self.running_sweep = sweep
            self.refresh_bars()
            await sweep.play()

    def pause(self) -> None:
        if self.running_sweep:
            self.running_sweep.toggle()

    def end_sweep(self, keep: bool) -> None:
        trail, sweep, self.running_sweep = self.shown.settings.trail, self.running_sweep, None
        if sweep:
            sweep.stop()
        self.refresh_bars()
        if keep and trail:
            self.set_gain(significant(trail.gain, 5))
        else:
            self.shown.adjust()

    def on_screen_suspend(self) -> None:
        if self.running_sweep:
            self.running_sweep.playing.clear()


def _damping(text: str) -> float:
    value = read_number(text)
    if not 0 < value <= 1:
        raise RootloopError("a damping ratio must be above 0 and at most 1")
    return value
