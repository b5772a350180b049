"""The selected element as a fraction, with its poles, zeros, gain and dead time."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
from rich.text import Text

from rootloop.core.algebra.delay_system import DelaySystem, System
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.errors import RootloopError
from rootloop.core.expressions.named import values_in
from rootloop.core.expressions.writing import expression_for
from rootloop.core.model.matrix import Element, Unmodelled
from rootloop.core.model.model import Model
from rootloop.core.notation import format_polynomial
from rootloop.core.wording import counted
from rootloop.tui.formatting import cut_to, number, root
from rootloop.tui.views.text.expressions import remark, stacked
from rootloop.tui.widgets.lines import Lines

_UNMODELLED = {
    Unmodelled.COUPLED: "?  coupled, but not yet modelled",
    Unmodelled.UNSTABLE: "U  coupled and unstable, but not yet modelled",
}


class ElementView(Lines):
    _title = ""
    _element: Element = Unmodelled.COUPLED
    _time_unit = ""
    _is_controller = False

    def show_element(self, title: str, element: Element, time_unit: str, is_controller: bool) -> None:
        self._title, self._element = title, element
        self._time_unit, self._is_controller = time_unit, is_controller
        self.redraw()

    def draw(self, width: int, height: int) -> Sequence[Text | str]:
        element = self._element
        if isinstance(element, Unmodelled):
            lines = ["", f"   {_UNMODELLED[element]}"]
        else:
            lines = [f"   {line}" for line in stacked(element, width - 3)]
            lines += facts(element, self._time_unit, 4)
        lines += [""] * (height - 2 - len(lines))
        rule = (
            "" if isinstance(element, Unmodelled) else _notes(element, self._time_unit, self._is_controller)
        )
        rule = cut_to(f"── {rule} ", width) if rule else ""
        return [Text(self._title, "bold"), *(cut_to(line, width) for line in lines), rule.ljust(width, "─")]


def overview(model: Model) -> str:
    """The plant in a sentence."""
    outputs, inputs = model.shape
    size = f"{counted(inputs, 'input')} and {counted(outputs, 'output')}"
    paths: list[TransferFunction] = []
    # A large matrix repeats a few elements.
    for element in {id(element): element for row in model.plant.rows for element in row}.values():
        if isinstance(element, Unmodelled):
            return f"A plant of {size}, with couplings that are not yet modelled."
        if not element.is_zero:
            paths += chain(*element.paths) if isinstance(element, DelaySystem) else [element]
    if not paths:
        return f"A plant of {size}, all zero so far."
    traits = {trait for path in paths for trait in _traits(path)}
    kind = next((word for word in ("unstable", "undamped", "integrating") if word in traits), "")
    delay = max(path.delay for path in paths)
    late = f"dead time up to {number(delay)} {model.time_unit}" if delay else "no dead time"
    return f"{f'An {kind}' if kind else 'A'} plant of {size}, with {late}."


def _notes(g: System, time_unit: str, is_controller: bool) -> str:
    named = ", ".join(f"{name} = {number(value, 6)}" for name, value in values_in(g.text).items())
    return "; ".join(filter(None, [remark(g, time_unit, is_controller=is_controller), named]))


def facts(g: System, time_unit: str, digits: int) -> list[str]:
    if g.is_zero:
        return ["No coupling. Enter types an expression."]
    power = "s" if abs(g.integrators) == 1 else f"s^{abs(g.integrators)}"
    gain = number(g.low_frequency_gain, digits) + (
        f"{'/' if g.integrators > 0 else '*'}{power}" if g.integrators else ""
    )
    if isinstance(g, DelaySystem):
        forward, back = (", ".join(number(path.delay, digits) for path in paths) for paths in g.paths)
        poles = "endless, from the dead time in its own loop" if back else _roots(g.lead.poles, digits)
        return [
            f"Poles  {poles}",
            f"Paths  with dead times of {forward} {time_unit}" + (f"; fed back after {back}" if back else ""),
            f"Gain   {gain}",
        ]
    delay = f"{number(g.delay, digits)} {time_unit}" if g.delay else "none"
    return [
        f"Poles  {_roots(g.poles, digits)}",
        f"Zeros  {_roots(g.zeros, digits)}",
        f"Gain   {gain}   Dead time {delay}   {', '.join(_traits(g))}",
    ]


def in_full(element: Element, time_unit: str, is_controller: bool) -> list[str]:
    """Everything about the element, for when it does not fit the pane."""
    if isinstance(element, Unmodelled):
        return [_UNMODELLED[element]]
    lines = [f"As typed       {element}", f"In factors     {element:.8}"]
    if isinstance(element, TransferFunction):
        with np.errstate(all="ignore"):  # extreme roots multiply out to inf, and are shown so
            top, bottom = (format_polynomial(terms, 8) for terms in (element.numerator, element.denominator))
        lines += [f"Numerator      {top}", f"Denominator    {bottom}"]
    lines += [
        "",
        *facts(element, time_unit, 8),
        *filter(None, [_notes(element, time_unit, is_controller)]),
        "",
    ]
    with suppress(RootloopError):
        for label, notation in (("MATLAB", "matlab"), ("Python", "python"), ("LaTeX", "latex")):
            lines.append(f"{label:15}{expression_for(element, notation)}")
    return lines


def _roots(roots: Sequence[complex], digits: int) -> str:
    repeats = Counter(value for value in roots if value.imag >= 0)
    return (
        ", ".join(root(r, digits) + (f" ({n} times)" if n > 1 else "") for r, n in repeats.items()) or "none"
    )


def _traits(g: TransferFunction) -> list[str]:
    traits = {
        "unstable": any(pole.real > 0 for pole in g.poles),
        "integrating": g.integrators > 0,
        "undamped": any(pole.real == 0 and pole.imag for pole in g.poles),
        "improper": g.relative_degree < 0,
        "right-half-plane zero": any(zero.real > 0 for zero in g.zeros),
    }
    return [trait for trait, holds in traits.items() if holds]
