"""The locus screen's questions about what to show."""

from dataclasses import astuple

from rootloop.core.errors import RootloopError
from rootloop.core.frequency.whole.gain import open_loop
from rootloop.core.locus.approximation import MAX_ORDER, Approximation, read_pade
from rootloop.core.locus.bairstow import Bairstow
from rootloop.core.locus.gain import GainedController
from rootloop.tui.fields import Field, number_field, optional_field
from rootloop.tui.formatting import number, read_numbers, read_positive, read_whole
from rootloop.tui.screens.locus.display import LocusDisplay
from rootloop.tui.screens.locus.frame import Picture, cached_locus
from rootloop.tui.screens.locus.readout import gains_text
from rootloop.tui.views.plots.locus import View
from rootloop.tui.views.text import loop as loop_text


def saved_number(shown: LocusDisplay, key: str) -> float | None:
    """A setting from the model's [locus] table."""
    table = shown.screen.workspace.model.tables.get("locus")
    value = table.get(key) if isinstance(table, dict) else None
    return float(value) if isinstance(value, int | float) and abs(value) < 1e100 else None


def present_view(shown: LocusDisplay) -> View:
    view = shown.settings.view or (shown.frame.view if shown.frame else None)
    if view is None or shown.settings.picture in (Picture.RESPONSE, Picture.BODE, Picture.NYQUIST):
        raise RootloopError("this needs a view of the s-plane; v changes the view")
    return view


async def picture(shown: LocusDisplay) -> None:
    pictures = list(Picture)
    options = [*pictures, "Table of poles, break points and crossings"]
    choice = await shown.screen.choose("View", options, pictures.index(shown.settings.picture))
    if choice == len(pictures):
        await landmarks(shown)
    elif choice is not None:
        shown.adjust(picture=pictures[choice])


async def landmarks(shown: LocusDisplay) -> None:
    if shown.frame is None:
        raise RootloopError("the loop has not been computed")
    frame, unit = shown.frame, shown.screen.workspace.model.time_unit
    gained = GainedController.of(frame.loop.elements[1])
    window = shown.settings.view.window() if shown.settings.view else None
    locus = await shown.screen.compute(
        "Tracing", lambda _: cached_locus(gained.unit_loop(frame.loop), window, gained.gain < 0)
    )
    lines = [
        gains_text(frame, alone=shown.screen.workspace.model.shape != (1, 1) and not shown.others_closed),
        "",
        *loop_text.continuous_note(frame.loop, "landmarks and poles"),
        *loop_text.landmark_tables(locus, unit),
        "",
    ]
    lines += [*loop_text.pole_table(frame.poles, unit), "", *loop_text.margin_table(frame.margins, unit), ""]
    await shown.screen.page("This loop in figures", lines + loop_text.metric_table(frame.metrics, unit))


async def response(shown: LocusDisplay) -> None:
    settings = shown.settings
    options = [
        "Step of the set point",
        "Step of load at the plant's input",
        "Step of the plant alone",
        "Duration...",
    ]
    choice = await shown.screen.choose("Response", options, 2 if settings.open_loop else int(settings.load))
    if choice == 3:
        field = optional_field("", settings.duration, read_positive)
        await _adjust(shown, f"Duration ({shown.screen.workspace.model.time_unit})", field, "duration")
    elif choice is not None:
        shown.adjust(load=choice == 1, open_loop=choice == 2)


async def overlay(shown: LocusDisplay) -> None:
    Approximation("pade", 1).of(open_loop(shown.loop_in_view()))  # refuses a loop that has none
    note = "Drawn dotted beside the exact result, to show what it would have got wrong."
    options = ["Padé approximation", "Taylor approximation", "None", "A plain lag, which is Padé 0/1"]
    choice, present = await shown.screen.choose("Overlay", options, note=note), shown.settings.overlay
    chosen = None
    if choice == 0:
        note = "One order, or the numerator's and the denominator's, as in 1/2."
        chosen = await shown.screen.ask("Order", present.orders if present else "1", read_pade, note)
    elif choice == 1:
        order = str(present.order if present else 1)
        chosen = await shown.screen.ask(
            "Order", order, lambda text: Approximation("taylor", read_whole(text, 1, MAX_ORDER))
        )
    elif choice == 3:
        chosen = Approximation("pade", 1, 0)
    if chosen or choice == 2:
        shown.adjust(overlay=chosen)


async def damping_lines(shown: LocusDisplay) -> None:
    def read(text: str) -> tuple[float, ...]:
        ratios = read_numbers(text) if text.strip().lower() not in ("", "none") else []
        if len(ratios) > 9 or not all(0 < ratio < 1 for ratio in ratios):
            raise RootloopError("give up to nine ratios between 0 and 1, or none")
        return tuple(ratios)

    present = " ".join(map(number, shown.settings.damping)) or "none"
    await _adjust(shown, "Damping ratios to draw", Field("", present, read), "damping")


async def solver(shown: LocusDisplay) -> None:
    note = "This finds the poles that are drawn. The verdict and margins never depend on it."
    options = ["Exact, with the count checked", "Lin-Bairstow (no dead time)"]
    choice = await shown.screen.choose("Solver", options, int(shown.settings.solver is not None), note)
    if choice == 0:
        shown.adjust(solver=None)
    elif choice == 1:
        Bairstow().poles(open_loop(shown.loop_in_view()))
        keys = ("r0", "s0", "tolerance")
        saved = [None if shown.settings.solver else saved_number(shown, key) for key in keys]
        values = (
            a if b is None else b
            for a, b in zip(astuple(shown.settings.solver or Bairstow()), saved, strict=True)
        )
        if chosen := await shown.screen.form("Lin-Bairstow", list(map(number_field, keys, values)), Bairstow):
            shown.adjust(solver=chosen)


async def window(shown: LocusDisplay) -> None:
    def make(*edges: float) -> View:
        view = View(*edges)
        if view.bottom >= view.top:
            raise RootloopError("the lowest Im must be below the highest")
        view.window()
        return view

    labels = ("Lowest Re", "Highest Re", "Lowest Im", "Highest Im")
    if view := await shown.screen.form(
        "Window", list(map(number_field, labels, astuple(present_view(shown)))), make
    ):
        shown.adjust(view=view)


async def phase_tolerance(shown: LocusDisplay) -> None:
    field = number_field("", shown.settings.phase_tolerance, read_positive)
    await _adjust(shown, "Degrees either side of 180", field, "phase_tolerance", picture=Picture.PHASE_MAP)


async def max_delay(shown: LocusDisplay) -> None:
    field = optional_field("", shown.settings.max_delay, read_positive)
    await _adjust(shown, "Largest dead time", field, "max_delay", picture=Picture.DELAY)


async def _adjust(
    shown: LocusDisplay, title: str, field: Field[object], setting: str, **others: object
) -> None:
    """Ask for one setting, which may be None."""
    if changes := await shown.screen.form(title, [field], lambda value: {setting: value}):
        shown.adjust(**changes, **others)


async def more(shown: LocusDisplay) -> None:
    questions = {
        "Type the window": window,
        "Solver": solver,
        "Tolerance of the phase map": phase_tolerance,
        "Range of the locus against dead time": max_delay,
        "Lines of constant damping": damping_lines,
    }
    choice = await shown.screen.choose("Options", list(questions))
    if choice is not None:
        await list(questions.values())[choice](shown)
