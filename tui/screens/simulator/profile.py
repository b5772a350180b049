"""The simulator's screen for a profile: the run that the bench would make, and how well it would follow."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rich.text import Text
from textual.app import ComposeResult
from textual.widgets import Static

from rootloop.core.errors import RootloopError
from rootloop.core.files.text import write_text
from rootloop.core.loop.running import running_loop
from rootloop.core.loop.scenario_table import saved_scenario, with_scenario
from rootloop.core.planning.simulation import ProfileSimulation, simulate_profile
from rootloop.tui.actions import Action
from rootloop.tui.options.profile import SIMULATED_PROFILE
from rootloop.tui.screens.base import ProgramScreen
from rootloop.tui.screens.everywhere import file_stem
from rootloop.tui.screens.simulator import settings
from rootloop.tui.terminal import printable
from rootloop.tui.views.plots.profile import profile_plots
from rootloop.tui.views.text.profile import simulation_lines, written_segments
from rootloop.tui.views.text.times import SEGMENTS_HELP
from rootloop.tui.widgets.plot_view import PlotView


async def ask_profile(screen: ProgramScreen) -> bool:
    """Changes the workspace's profile, unless it is cancelled."""
    model, start = screen.workspace.model, dict(screen.workspace.profile)
    if "segments" in start:
        start["segments"] = written_segments(start["segments"])
    elif known := running_loop(model).rig.outputs.get(model.outputs[0]):
        start["segments"] = "" if known.at is None else f"{known.at:.3g}:0:30m"
    fields = SIMULATED_PROFILE.fields(start, unit=model.output_units[0])
    given = await screen.form("Ramp and soak", fields, dict[str, Any], f"Segments are {SEGMENTS_HELP}.")
    screen.workspace.profile.update(given or {})
    return given is not None


class ProfileScreen(ProgramScreen):
    DEFAULT_CSS = "ProfileScreen #verdict { height: auto; max-height: 9; }"
    HEADING = "Simulator: ramp and soak"
    HELP = """
        Runs one loop through ramps and soaks as the bench would, in the rig's own units. A single step is a
        cold start.

        The output is planned from the model: within its limits, and with the response nearest to the
        profile. The PID then corrects only the gap to that response. Where the rig cannot keep up, the lines
        above the graphs say so, and the reading is drawn in bold. Press 2 to see the PID alone.

        The error is the reading less the profile. The way to a step's target does not count, unless the
        reading never gets there.
    """
    ACTIONS = (
        Action("1 r", "edit_profile", "Profile", "Change the ramps and soaks, or the start"),
        Action("2", "toggle_plan", "Plan on/off", "Run with the planned output, or with the PID alone"),
        Action("0", "edit_limits", "Limits", "Limit the actuator's range and rate"),
        Action("v", "next_view", "View", "Next view: reading and output, or the error"),
        Action("c", "export_csv", "CSV", "Save the run as CSV"),
    )

    def __init__(self) -> None:
        super().__init__()
        self._shows_error = False
        self._canvas, self._verdict = PlotView(), Static(id="verdict")
        self._run: ProfileSimulation | None = None

    def body(self) -> ComposeResult:
        yield self._verdict
        yield self._canvas

    def actions(self) -> Sequence[Action]:
        return self.ACTIONS if self._run else self.ACTIONS[:3]

    async def model_changed(self) -> None:
        given = dict(self.workspace.profile)
        work = partial(simulate_profile, self.workspace.model, planned=not given.pop("alone"), **given)
        self._show(None, "There is no run yet.")
        try:
            self._show(await self.compute("Simulating", lambda progress: work(progress=progress)))
        except RootloopError as error:
            self._show(None, f"Cannot run: {error}.")

    async def edit_profile(self) -> None:
        if await ask_profile(self):
            await self.model_changed()

    async def toggle_plan(self) -> None:
        self.workspace.profile["alone"] = not self.workspace.profile["alone"]
        await self.model_changed()

    async def edit_limits(self) -> None:
        model = self.workspace.model
        if scenario := await settings.limits(self, model, saved_scenario(model)):
            self.workspace.update(with_scenario(model, scenario))

    def next_view(self) -> None:
        self._shows_error = not self._shows_error
        self._show(self._run)

    async def export_csv(self) -> None:
        run, name = self._run, f"{file_stem(self)}-profile.csv"
        if run and (path := await self.pick_file("Save the run as", name, saving=True)):
            await self.compute("Writing", lambda _: write_text(path, run.to_csv()))
            self.say(f"Wrote {path}.")

    def _show(self, run: ProfileSimulation | None, otherwise: str = "") -> None:
        self._run, is_unstable = run, run and not run.stability.stable
        lines = simulation_lines(run) if run else [otherwise]
        self._verdict.update(Text("\n".join(map(printable, lines)), "bold red" if is_unstable else ""))
        if run is None:
            self._canvas.show([])
            self.suggest("1 changes the profile")
        else:
            reading, output, error = profile_plots(run)
            self._canvas.plot(
                *([error] if self._shows_error else [reading, output]), columns=2 - self._shows_error
            )
            other = "the planned run" if self.workspace.profile["alone"] else "the PID alone"
            self.suggest(
                "L retunes the loop"
                if is_unstable
                else f"2 shows {other}; B, then p runs a profile on the rig"
            )
        self.refresh_bars()
