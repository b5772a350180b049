"""The simulator's screen: the settings of the next run, and the graphs and metrics of the last."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual.app import ComposeResult
from textual.widgets import Static

from rootloop.core.analysis.simulate import Simulation, simulate
from rootloop.core.errors import RootloopError
from rootloop.core.files.text import write_text
from rootloop.core.loop.running import running_loop
from rootloop.core.loop.scenario import Scenario
from rootloop.core.loop.scenario_table import saved_scenario, stale_note, with_scenario
from rootloop.core.model.model import Model
from rootloop.tui.actions import Action
from rootloop.tui.formatting import number, read_number, table
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.everywhere import file_stem
from rootloop.tui.screens.simulator import settings
from rootloop.tui.screens.simulator.profile import ProfileScreen, ask_profile
from rootloop.tui.screens.simulator.window import TimeWindow
from rootloop.tui.screens.working_point import MOVE, ask_working_point, offered
from rootloop.tui.terminal import printable
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.views.plots.simulation import graph_columns, shown_graphs, simulation_plots
from rootloop.tui.views.text.simulation import metrics_table, outcome, verdict_line
from rootloop.tui.widgets.plot_view import PlotView
from rootloop.tui.workspace import JobStep

VIEWS = ("graphs", "metrics", "settings")
LOW_BANDWIDTH_FRAMES = 4


class SimulatorScreen(ProgramScreen):
    CSS_PATH = "screen.tcss"
    HEADING = "Simulator"
    HELP = """
        Runs the whole plant under the whole controller, from rest, with every dead time exact. A changed
        setting is run at once. To change several first, do so in the settings view (v), which waits for 1.
        The settings are saved with the model.

        Each graph is one output or one input against time, measured from its value at rest. The dotted line
        is the set point, and a dashed line is an input's limit. An output that moves when another loop's set
        point does shows the loops interacting. The overlay draws the run before this one, to compare two
        tunings.

        The verdict comes from counting closed-loop poles, not from the curves, so it also warns of a slow
        runaway that the run is too short to show. In brackets it says which loop it judged. Where limits
        could defeat the loop, a long trial of these set points and loads decides, whatever the duration.

        The sample period and the actuator's range of a fitted rig apply unless you set others. Noise (n)
        offers the rig's own. It shows in the inputs; the outputs drawn are the true ones.

        A model with a curve runs that curve, and any schedule of gains, from rest at its working point (@).
        One loop can also follow ramps and soaks from cold, in the rig's own units (r).

        In the metrics, the error is the set point less the output, and IAE is the integral of its size.
        Overshoot, rise (10 to 90 %) and settling (2 %) describe an output's last set-point change; they are
        shown once it has come to rest before the next change.
    """
    ACTIONS = (
        Action("1 enter", "new_run", "Start", "Start a new run"),
        Action("2", "redisplay", "Last run", "Redisplay the last run"),
        Action("3", "edit", "Loops", "Open or close each loop", (settings.loops,)),
        Action(
            "4",
            "edit",
            "Time step",
            "Set the time between the samples that are shown and saved",
            (settings.time, "dt"),
        ),
        Action("5", "edit", "Duration", "Set how long the run lasts", (settings.time, "duration")),
        Action("6", "edit", "Set points", "Steps and ramps of the set points", (settings.changes, False)),
        Action("7", "edit", "Display", "Choose the graphs and their axis limits", (settings.display,)),
        Action("8", "edit", "Loads", "Steps and ramps of load at the inputs", (settings.changes, True)),
        Action("9", "edit", "Prefilters", "Soften a set point's steps with a filter", (settings.prefilters,)),
        Action("0", "edit", "Limits", "Limit an actuator's range and rate; anti-windup", (settings.limits,)),
        Action("d", "edit_sampling", "Sampling", "Set the controller's sample period"),
        Action("n", "edit", "Noise", "Add noise to the measurements", (settings.noise,)),
        Action("r", "open_profile", "Ramp and soak", "Run a profile or a cold start, as the bench would"),
        MOVE,
        Action("v", "next_view", "View", "Next view: graphs, metrics, settings"),
        Action(
            "right", "move_cursor", "Cursor", "Read values off the graphs: move the cursor later", (1, False)
        ),
        Action("left", "move_cursor", "", "Move the cursor earlier", (-1, False)),
        Action(".", "move_cursor", "", "Move the cursor one sample later", (1, True)),
        Action(",", "move_cursor", "", "Move the cursor one sample earlier", (-1, True)),
        Action("t", "place_cursor", "", "Put the cursor at a typed time"),
        Action("+ =", "zoom", "", "Zoom in on time", (0.5,)),
        Action("-", "zoom", "", "Zoom out", (2.0,)),
        Action("h", "pan", "", "Pan to earlier times", (-1,)),
        Action("l", "pan", "", "Pan to later times", (1,)),
        Action("z", "reset_zoom", "", "Show the whole run, without the cursor"),
        Action("p", "toggle_overlay", "Overlay", "Show or hide the previous run"),
        Action("c", "export_csv", "CSV", "Save every signal of the run as CSV"),
        Action("down pagedown", "turn_page", "", "Next page of the metrics or settings", (1,)),
        Action("up pageup", "turn_page", "", "Previous page of the metrics or settings", (-1,)),
    )

    def __init__(self) -> None:
        super().__init__()
        self._canvas, self._verdict = PlotView(), Static(id="verdict")
        self._scenario = self._acting = Scenario()
        """As it is saved, and with the rig's period and limits."""
        self._tried: Model | None = None
        self._run: Simulation | None = None
        self._previous: Simulation | None = None
        self._view, self._page, self._window, self._overlay = "settings", 0, TimeWindow(0), False
        self._problem = ""
        self._answer = Text()

    def body(self) -> ComposeResult:
        yield self._verdict
        yield self._canvas

    def actions(self) -> Sequence[Action]:
        model = self.workspace.model
        return [
            a for a in offered(self.ACTIONS, model) if a.method != "open_profile" or model.shape == (1, 1)
        ]

    def heading(self) -> str:
        if self._view == "graphs" and self._run and self._window.cursor is not None:
            return f"Simulator: at {number(self._run.t[self._window.cursor], 7)} {self._run.model.time_unit}"
        return f"Simulator: {self._view}"

    def plots(self) -> Sequence[Plot]:
        return self._graphs(self._run) if self._run else ()

    async def model_changed(self) -> None:
        """A change is run at once, unless it is of a setting while the settings are in view."""
        model, before = self.workspace.model, self._acting
        try:
            self._scenario = saved_scenario(model)
            note = stale_note(model)
        except RootloopError as error:
            self._scenario, note = (
                Scenario(),
                f"{error}. Using the defaults; changing a setting replaces the table.",
            )
        if note:
            self.say(note)
        self._acting = self._scenario
        with suppress(RootloopError):  # the run will name a fault in the rig's table
            self._acting = running_loop(model, self._scenario).with_default_step().scenario
        changed = replace(before, graphs=()) != replace(self._acting, graphs=())
        waiting = self._view == "settings" and not self._problem
        if self._tried is None or _bare(self._tried) != _bare(model) or (changed and not waiting):
            await self.new_run()
            return
        if not changed and before != self._acting and self._run:
            self._view = "graphs"
        self._draw()

    async def new_run(self) -> None:
        self._tried, self._problem = self.workspace.model, ""
        loop, frames = asyncio.get_running_loop(), 0
        finished = self._run if self._run and self._run.metrics else self._previous
        wanted = True

        def show(run: Simulation) -> None:
            if wanted and len(run.t):
                self._show_run(run, finished)

        def watch(run: Simulation) -> None:
            nonlocal frames
            frames += 1
            if not self.shell.low_bandwidth or frames % LOW_BANDWIDTH_FRAMES == 1:
                with suppress(RuntimeError):  # the app has closed
                    loop.call_soon_threadsafe(show, run)

        # The last run stays in view until this one has something to show, marked if it is out of date.
        self._view = "graphs" if self._run else "settings"
        self._draw()
        work = partial(simulate, self._tried, self._scenario, watch=watch)
        try:
            run = await self.compute("Simulating", lambda progress: work(progress=progress))
        except RootloopError as error:
            self._view, self._problem = "settings", f"Cannot run: {error}."
            self._draw()
            return
        finally:
            wanted = False
        self._show_run(run, finished)
        if run.stability.stable and not run.scenario.open_loops and self._is_current():
            self.workspace.did(JobStep.SIMULATE)

    def redisplay(self) -> None:
        self._look(self._window)

    async def edit(self, question: Callable[..., Awaitable[Scenario | None]], *arguments: object) -> None:
        model = self.workspace.model
        scenario = await question(self, model, self._scenario, *arguments)
        if scenario is not None and scenario != self._scenario:
            self.workspace.update(with_scenario(model, scenario))

    async def edit_sampling(self) -> None:
        model = await settings.sampling(self, self.workspace.model)
        if model is not None and model != self.workspace.model:
            self.workspace.update(model)

    async def open_profile(self) -> None:
        if await ask_profile(self):
            await self.app.push_screen(ProfileScreen())

    def move_working_point(self) -> Awaitable[None]:
        return ask_working_point(self)

    def next_view(self) -> None:
        self._last_run()
        self._view, self._page = VIEWS[(VIEWS.index(self._view) + 1) % len(VIEWS)], 0
        self._draw()

    def move_cursor(self, direction: int, fine: bool) -> None:
        self._look(self._window.moved(direction, fine))

    async def place_cursor(self) -> None:
        run = self._last_run()
        present = number(run.t[self._window.cursor or 0], 7)
        time = await self.ask(f"Cursor at ({run.model.time_unit})", present, read_number)
        if time is not None:
            self._look(
                self._window.with_cursor(round(min(max(time / (run.scenario.dt or 1), 0), len(run.t))))
            )

    def zoom(self, factor: float) -> None:
        self._look(self._window.zoomed(factor))

    def pan(self, direction: int) -> None:
        self._look(self._window.panned(direction))

    def reset_zoom(self) -> None:
        self._look(TimeWindow(self._window.count))

    def toggle_overlay(self) -> None:
        self._overlay = not self._overlay
        self._look(self._window)
        if self._overlay and not self._previous:
            self.say("The overlay is on: this run will stay behind the next.")

    async def export_csv(self) -> None:
        run = self._last_run()
        if path := await self.pick_file("Save the run as", f"{file_stem(self)}-run.csv", saving=True):
            await self.compute("Writing", lambda _: write_text(path, run.to_csv()))
            self.say(f"Wrote {path}.")

    def turn_page(self, direction: int) -> None:
        self._page += direction
        self._draw()

    def on_resize(self) -> None:
        if self._tried:
            self.call_after_refresh(self._draw)

    def _last_run(self) -> Simulation:
        if self._run is None:
            raise RootloopError("there is no run yet; press 1 to start one")
        return self._run

    def _show_run(self, run: Simulation, previous: Simulation | None) -> None:
        same_times = self._run and len(self._run.t) == len(run.t) and self._run.t[-1] == run.t[-1]
        self._run, self._previous = run, previous
        self._look(self._window if same_times else TimeWindow(len(run.t)))

    def _look(self, window: TimeWindow) -> None:
        self._last_run()
        self._view, self._window = "graphs", window
        self._draw()

    def _is_current(self) -> bool:
        """Whether the last run, and so its verdict, is of the present plant, controller and loops."""
        if self._run is None or _bare(self._run.model) != _bare(self.workspace.model):
            return False
        then, now = self._run.scenario, self._acting
        changes = ("setpoints", "loads") if now.limits or "curve" in self._run.model.tables else ()
        deciding = ("open_loops", "limits", "sample_period", *changes)
        return all(getattr(then, name) == getattr(now, name) for name in deciding)

    def _graphs(self, run: Simulation) -> list[Plot]:
        return simulation_plots(
            run,
            graphs=shown_graphs(run.model, replace(run.scenario, graphs=self._scenario.graphs)),
            previous=self._previous if self._overlay else None,
            cursor=self._window.cursor,
            window=self._window.times(run.t),
        )

    def _draw(self) -> None:
        run = self._run
        if run is None or self._view == "settings":
            rows = [
                ("" if k else title, line)
                for title, lines in settings.summary(self.workspace.model, self._acting)
                for k, line in enumerate(lines or ["none"])
            ]
            self._show_page("Settings of the next run", table(rows))
            answer = Text(printable(self._problem), "bold red") if self._problem else Text()
        else:
            answer = self._judgement(run)
            if self._view == "graphs":
                plots = self._graphs(run)
                self._canvas.plot(*plots, columns=graph_columns(len(plots)))
            else:
                heading, *lines = metrics_table(run) if run.metrics else ["An unfinished run has no metrics."]
                self._show_page(heading, lines)
        if answer != self._answer:
            self._answer = answer
            self._verdict.update(answer)
        self._verdict.display = bool(answer)
        self.suggest(self._advice())
        self.refresh_bars()

    def _advice(self) -> str:
        if self._problem:
            return "change the setting by its number, or the model in the editor (E)"
        if self._run is None or self._view == "settings":
            return "change a setting by its number; 1 starts the run"
        if not self._run.stability.stable and self._run.scenario.open_loops:
            return "3 closes the open loops again; this verdict is with them open"
        if not self._run.stability.stable:
            pairing = "" if self._run.model.shape == (1, 1) else "; I checks the pairing"
            return f"L, then t finds stable gains{pairing}"
        return "8 adds a load, 0 limits; L retunes; B sends the gains"

    def _judgement(self, run: Simulation) -> Text:
        lines = [
            verdict_line(run),
            outcome(run),
            run.stopped or ("" if run.metrics else "This run is unfinished."),
            *run.notes,
        ]
        if not self._is_current():
            lines[0] = f"Before the model was changed: {lines[0]}"
        return Text(
            "\n".join(map(printable, filter(None, lines))), "" if run.stability.stable else "bold red"
        )

    def _show_page(self, heading: str, lines: list[str]) -> None:
        room = max(1, self.size.height - 10)
        pages = max(1, -(-len(lines) // room))
        self._page = min(max(self._page, 0), pages - 1)
        more = [f"Page {self._page + 1} of {pages} (PgUp, PgDn)"] if pages > 1 else []
        self._canvas.show([Text(heading, "bold"), *lines[self._page * room :][:room], *more])


def _bare(model: Model) -> Model:
    """What decides a run, apart from the scenario."""
    return replace(model, name="", tables={key: model.tables.get(key) for key in ("curve", "schedule")})
