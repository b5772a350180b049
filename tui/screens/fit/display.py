"""What the fit screen holds, and how it is drawn."""

from collections.abc import Sequence

from rich.text import Text

from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification
from rootloop.core.tuning.autotune import Autotuning
from rootloop.tui.screens.fit.checking import ShownCheck
from rootloop.tui.screens.fit.study import FitStudy
from rootloop.tui.screens.fit.summary import (
    Answer,
    Summary,
    answer_lines,
    remark_lines,
    source_line,
    with_key,
)
from rootloop.tui.views.plots.fit import input_plot, log_plot, over_log, with_input, without_faults
from rootloop.tui.views.plots.plot import Plot
from rootloop.tui.widgets.lines import Lines
from rootloop.tui.widgets.plot_view import PlotView

TALL = 40
"""From this many lines on, all three plots are in view at once."""
ROOMY = 30
"""From this many lines on, the gains and all of the model's figures are."""
WELCOME = (
    "Press 1 or Enter to open the log of a test or of a running loop: a table, a",
    "serial monitor's text, a workbook or a MATLAB file. You get its fit and gains.",
)


class FitDisplay:
    def __init__(self) -> None:
        self.study = FitStudy()
        self.result: Identification | None = None
        self.tuned: Autotuning | None = None
        self.question: Remark | None = None
        """What stands in the way of a fit, or else of gains. With no setting, it names a test."""
        self.checked: ShownCheck | None = None
        self.choice, self.output, self.obstacle = "best", 0, ""
        self.at_end, self.zoomed, self.view = False, False, 0
        self.source, self.summary = Lines(id="fit-source"), Summary(id="fit-summary")
        self.answer = Answer(id="fit-answer")
        self.main, self.lower = PlotView(id="fit-main"), PlotView(id="fit-input")
        self.middle = PlotView(id="fit-residuals")
        self.widgets = self.answer, self.source, self.main, self.middle, self.lower, self.summary
        self.fit_plots: tuple[Plot, ...] = ()
        self.views: list[Plot] = []

    def remarks(self) -> list[str]:
        return remark_lines(self.study, self.result, self.output)

    def sentences(self) -> list[str]:
        if self.obstacle:
            return [f"No fit: {self.obstacle}"]
        if self.question:
            text = with_key(self.question).removesuffix(".")
            return [f"{text[0].upper()}{text[1:]}."]
        return answer_lines(self.tuned) if self.tuned else []

    def next_step(self) -> str:
        if self.question and self.question.setting:
            return f"{'t' if self.result else 'Enter'} answers the question"
        if self.result is None:
            return "" if self.study.record else "1 opens a log; with none yet, the bench (B) records one"
        if self.question:
            return "a adds the log of another test to this one"
        if self.tuned is None:
            return "Enter opens this model; c checks it on a second log"
        if self.result.fits[0].curve:
            return "t compares and exports gains; 0 moves the working point; v shows more"
        return "t compares and exports gains; 2 changes the columns; v shows more"

    def draw(self, height: int, welcome: Sequence[Text | str]) -> None:
        study, record = self.study, self.study.record
        # A short screen has room for the gains or for the model's figures. The other views show the figures.
        is_short = height < ROOMY
        answer = [] if self.checked or (is_short and self.view and self.result) else self.sentences()
        self.answer.tell(answer)
        self.summary.is_brief = is_short and bool(answer)
        self.summary.result, self.summary.output, self.summary.remarks = (
            self.result,
            self.output,
            [self.checked.lines[self.output]] if self.checked else self.remarks(),
        )
        self.summary.redraw()
        tall = self.middle.display = self.lower.display = bool(record) and not self.checked and height >= TALL
        if record is None:
            self.source.show([])
            self.main.show(() if self.obstacle else welcome)
            self.views = []
            return
        if self.checked:
            self.source.show(["Measured beside predicted. Press v to go back to the fit."])
            self.views = [self.checked.plots[self.output]]
            self.main.plot(*self.views)
            return
        self.source.show([source_line(study, record, self.at_end)])
        window = study.cropped if self.zoomed else study.whole
        marks = () if self.zoomed else tuple(edge for edge in (study.start, study.end) if edge is not None)
        plots = [log_plot(record, record.outputs[self.output], *window, marks)]
        if self.fit_plots:
            plots = [without_faults(over_log(plot, plots[0])) for plot in self.fit_plots[:2]]
        applied = input_plot(record, *window)
        self.views = [*plots, applied, *self.fit_plots[2:]]
        first = self.view % len(self.views)
        shown, *others = self.views[first:] + self.views[:first]
        self.main.plot(shown if tall or first else with_input(shown, applied))
        if tall:
            *middle, lower = others[:2]
            self.middle.plot(*middle)
            self.lower.plot(lower)
