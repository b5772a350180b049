"""Multiloop tuning and feedforward, as the screen and the subcommand show them."""

from typing import Any

from rootloop.core.criteria.verdict import Stability
from rootloop.core.tuning.feedforward import Feedforward, FeedforwardLink
from rootloop.core.tuning.matrix_design import MatrixDesign
from rootloop.core.tuning.multiloop import Multiloop
from rootloop.tui.formatting import number, table, verdict
from rootloop.tui.views.text.tuning.table import setting


def whole_verdict(stability: Stability) -> str:
    return f"All loops closed: {verdict(stability)}" + (
        "" if stability.stable else ". Do not use these gains."
    )


def design_lines(design: MatrixDesign) -> list[str]:
    return [
        whole_verdict(design.stability),
        *(_multiloop_lines(design.tuned) if design.tuned else []),
        *(_feedforward_lines(design.linked) if design.linked else []),
    ]


def design_data(design: MatrixDesign) -> dict[str, Any]:
    """The JSON keys of the steps that were taken."""
    data: dict[str, Any] = {}
    if tuned := design.tuned:
        model = tuned.model
        loops: list[dict[str, Any]] = [
            {"output": model.outputs[i], "input": model.inputs[model.paired_input(i)]}
            | {"kc": pid.kc, "ti": pid.ti, "td": pid.td, "controller": str(pid)}
            for i, pid in tuned.pids.items()
        ]
        data |= {"loops": loops, "factor": tuned.factor, "peak_db": tuned.peak_db, "notes": tuned.notes}
        if joint := tuned.joint:
            data |= {"peak_sensitivity": joint.peak_sensitivity, "iae_load": joint.iae_load}
            for keys, (i, pid) in zip(loops, tuned.pids.items(), strict=True):
                keys |= {"measurement_filter": pid.tf, "activity_percent": joint.activity_percent.get(i)}
    if linked := design.linked:
        data["feedforward"] = [
            dict(zip(("from", "to"), _ends(linked, link), strict=True))
            | {"element": link.element and str(link.element), "exact": not link.reason, "reason": link.reason}
            for link in linked.links
        ]
    return data


def _multiloop_lines(result: Multiloop) -> list[str]:
    model, unit = result.model, result.model.time_unit
    rows = [["Loop", "Output", "Input", "Kc", f"Ti ({unit})", f"Td ({unit})"]]
    for i, pid in result.pids.items():
        output, driven = model.outputs[i], model.inputs[model.paired_input(i)]
        rows.append([str(i + 1), output[:20], driven[:20], *(setting(v) for v in (pid.kc, pid.ti, pid.td))])
    summary = (
        f"Detuned by F = {number(result.factor)}. The log modulus peaks at {result.peak_db:.2f} dB; "
        f"the aim is {result.target_db:g} dB."
    )
    if joint := result.joint:
        summary = f"Peak sensitivity {joint.peak_sensitivity:.3g}; summed load IAE {number(joint.iae_load)}."
        rows[0] += ["Act%"] if joint.activity_percent else []
        for row, i in zip(rows[1:], result.pids, strict=True):
            row += [number(joint.activity_percent[i], 2)] if i in joint.activity_percent else []
    return [
        summary,
        *table(rows),
        *(f"Loop {i + 1} is {pid:.4}." for i, pid in result.pids.items() if pid.options),
        *result.notes,
    ]


def _feedforward_lines(result: Feedforward) -> list[str]:
    lines = []
    for link in result.links:
        start = "From {} to {}:".format(*_ends(result, link))
        if link.reason:
            instead = f"Its steady gain, {link.element:.5}, stands in." if link.element else "It is left out."
            lines += [f"{start} cannot be realised. {instead}", f"  Why: {link.reason}."]
        else:
            lines.append(f"{start} {link.element:.5}")
    return [*lines, "Each element acts on its loop's controller: add them again after retuning."]


def _ends(result: Feedforward, link: FeedforwardLink) -> list[str]:
    return [result.model.inputs[result.model.paired_input(i)] for i in (link.source, link.target)]
