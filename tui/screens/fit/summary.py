"""The lines below the plots: the model, its parameters, and what to beware of."""

import textwrap
from collections.abc import Sequence

from rich.text import Text

from rootloop.core.identification.record import Record
from rootloop.core.identification.remarks import Remark
from rootloop.core.identification.results import Identification
from rootloop.core.tuning.autotune import Autotuning
from rootloop.core.wording import counted
from rootloop.tui.formatting import number
from rootloop.tui.screens.fit.study import FitStudy
from rootloop.tui.views.text.fit import advice, comparison, curve_sentence, interval, parameters, title
from rootloop.tui.views.text.tuning.from_log import against_present, gains, margin, purpose, tuning_warnings
from rootloop.tui.widgets.lines import Lines

KEYS = {
    **dict.fromkeys(("time", "input", "output", "period"), "2"),
    "end": "3",
    "input_or_step": "2 or 4",
    **dict.fromkeys(("step", "input_before"), "4"),
    "model": "5",
    "robust": "6",
    "initially": "7",
    **dict.fromkeys(("delimiter", "decimal", "dates", "time_unit", "encoding", "sheet"), "8"),
}
"""The key that changes each setting."""


def with_key(remark: Remark) -> str:
    return f"{remark.text.removesuffix('.')} (key {KEYS[remark.setting]})." if remark.setting else remark.text


def remark_lines(study: FitStudy, result: Identification | None, output: int) -> list[str]:
    """The warnings of the output in view come first."""
    notes = result.notes if result else study.record.remarks if study.record else ()
    warnings = dict.fromkeys([*result.fits[output].warnings, *result.warnings] if result else ())
    return [
        *(f"Warning: {with_key(warning)}" for warning in warnings),
        *map(with_key, advice(result) if result else ()),
        *(f"Note: {with_key(note)}" for note in notes),
    ]


def source_line(study: FitStudy, record: Record, at_end: bool) -> str:
    """The plots name the signals; this names the time, and marks the end that the arrows move."""
    start, end = (number(edge, 5) for edge in study.cropped)
    edges = f"{start} to [{end}]" if at_end else f"[{start}] to {end}"
    parts = [
        f"Range {edges} {record.time_unit}",
        f"{len(record.time):,} rows",
        f"with {counted(len(study.others), 'more log')}" if study.others else "",
        f"{record.skipped:,} skipped" if record.skipped else "",
        "spikes down-weighted" if study.robust else "",
        f'timed by "{record.time_name}"' if record.time_name else "",
    ]
    return ", ".join(filter(None, parts)) + ". Space: other end"


def findings(result: Identification, output: int, width: int) -> list[Text]:
    fit, record = result.fits[output], result.record
    if len(fit.paths) == 1:
        path, kind = fit.paths[0], title(result, output)
        lines = [Text(f"{kind[0].upper()}{kind[1:]}: {path.function:.4}", "bold")]
        found = [p for p in parameters(path, record, output, 0) if p[0] != "damping" or path.oscillates]
        lines += _packed([f"{name} {number(e.value, 3)} ({interval(e)})" for name, e, _ in found], width)
    else:
        pairs = list(zip(record.inputs, fit.paths, strict=True))
        lines = [
            Text.assemble((f"{u.name[:16]}: {p.function:.3}", "bold"), f"  gain {interval(p.gain)}")
            for u, p in pairs[:3]
        ]
        if len(pairs) > 3:
            lines.append(Text(f"and {len(pairs) - 3} more inputs (key 9)"))
    lines += map(Text, _wrapped(curve_sentence(result), width))
    return [*lines, Text(comparison(result, output, width))]


def _packed(entries: Sequence[str], width: int) -> list[Text]:
    lines = [entries[0]]
    for entry in entries[1:]:
        if len(lines[-1] + "  " + entry) > width:
            lines.append(entry)
        else:
            lines[-1] += "  " + entry
    return list(map(Text, lines))


def _wrapped(remark: str, width: int) -> list[str]:
    lines = textwrap.wrap(remark.replace("(key ", "(key\0"), width)
    return [line.replace("\0", " ") for line in lines]


def answer_lines(answer: Autotuning) -> list[str]:
    """The gains, what speaks against them, and what they would improve."""
    tuning = answer.tuning
    settings = gains(tuning.pid, answer.fit.record.time_unit) if tuning.pid else f"{tuning.controller:.4}"
    return [
        f"{purpose(answer)}:",
        f"  {settings}; {margin(tuning)}",
        *(f"Warning: {text}" for text in (*tuning_warnings(answer), *map(with_key, answer.warnings))),
        *filter(None, [against_present(answer)]),
    ]


class Answer(Lines):
    """Above the plots: the gains, or the question that stands in their way."""

    sentences: Sequence[str] = ()

    def tell(self, sentences: Sequence[str]) -> None:
        self.sentences = sentences
        self.styles.height = len(self.draw(self.screen.size.width, 0))
        self.redraw()

    def draw(self, width: int, height: int) -> Sequence[Text | str]:
        lines = _at_most(self.sentences, width, self.screen.size.height // 4)
        return [Text(line, "" if row else "bold") for row, line in enumerate(lines)]


def _at_most(sentences: Sequence[str], width: int, room: int) -> list[str]:
    lines = [line for sentence in sentences for line in _wrapped(sentence, max(width, 30))]
    if len(lines) > room > 0:
        lines[room - 1 :] = [lines[room - 1][: width - 20] + "... (all: key 9)"]
    return lines


class Summary(Lines):
    """As tall as its lines need, up to a share of the screen; key 9 shows what does not fit."""

    result: Identification | None = None
    output = 0
    remarks: Sequence[str] = ()
    is_brief = False
    """Whether the model's line stands for all its figures, to leave room for the gains."""

    def draw(self, width: int, height: int) -> Sequence[Text | str]:
        lines = findings(self.result, self.output, width) if self.result else []
        room = max(2 if self.result else 5, self.screen.size.height // 4 - len(lines))
        lines, room = (lines[:1], 2) if self.is_brief else (lines, room)
        lines += map(Text, _at_most(self.remarks, width, room))
        self.styles.height = max(len(lines), 1)
        return lines
