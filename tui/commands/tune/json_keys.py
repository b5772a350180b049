"""A tuning as the JSON keys of `rootloop tune`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rootloop.core.control.forms import FORMS, pid_to_form
from rootloop.core.errors import RootloopError
from rootloop.core.tuning.assessment import Tuning
from rootloop.core.tuning.design import INTEGRAL
from rootloop.core.tuning.examinations import Subject
from rootloop.core.tuning.recommendation import Shortfall
from rootloop.core.units import time_factor
from rootloop.tui.commands.arguments import verdict_keys


def tuning_keys(tuning: Tuning) -> dict[str, Any]:
    margins, pid = tuning.margins if tuning.stability.stable else None, tuning.pid
    return {
        "rule": tuning.rule,
        "type": tuning.kind or None,
        **{name: getattr(pid, name, None) for name in ("kc", "ti", "td", "n", "b", "c")},
        "ki": tuning.controller.low_frequency_gain if tuning.kind == INTEGRAL else pid and pid.kc / pid.ti,
        "measurement_filter": pid and pid.tf,
        "controller": str(tuning.controller),
        "sample_period": tuning.loop.sample_period,
        **verdict_keys(tuning.stability),
        **{
            name: getattr(margins, name, None)
            for name in ("ms", "gain_margin", "phase_margin_deg", "delay_margin")
        },
        "ms_worst": tuning.ms_worst,
        "ms_mistimed": tuning.ms_mistimed,
        "activity_percent": tuning.activity_percent,
        "ripple": tuning.ripple,
        "overshoot_percent": tuning.setpoint.overshoot_percent,
        "settling_time": tuning.setpoint.settling_time,
        "large_step": tuning.large_step and asdict(tuning.large_step),
        "iae_load": tuning.iae_load,
        "dead_time_range": tuning.dead_time_range,
        "prefilter": tuning.prefilter and str(tuning.prefilter),
        "reduced": tuning.reduced and str(tuning.reduced),
        "notes": tuning.notes,
    }


def design_keys(subject: Subject, gave_way: Sequence[Shortfall]) -> dict[str, Any]:
    """Of one design that is shown alone."""
    return tuning_keys(subject.tuning) | {"forms": _form_keys(subject)} | shortfall_keys(gave_way)


def shortfall_keys(gave_way: Sequence[Shortfall]) -> dict[str, Any]:
    return {"gave_way": list(map(asdict, gave_way))}


def _form_keys(subject: Subject) -> dict[str, dict[str, float] | None]:
    forms: dict[str, dict[str, float] | None] = {}
    factor = time_factor(subject.unit, subject.gain_unit or subject.unit)
    for form, names in FORMS.items():
        try:
            values = pid_to_form(subject.pid, form, factor=factor)
            forms[form] = dict(zip(map(str.lower, names), values, strict=True))
        except RootloopError:
            forms[form] = None
    return forms
