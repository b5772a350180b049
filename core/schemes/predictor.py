"""A Smith predictor as a scheme, beside the best PI without one."""

from contextlib import suppress

from rootloop.core.errors import RootloopError
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.target_table import with_target
from rootloop.core.progress import Progress
from rootloop.core.schemes.loops import Method
from rootloop.core.schemes.results import SchemeDesign, TunedLoop, judged, step_tests
from rootloop.core.tuning.design import redesigned
from rootloop.core.tuning.rules import SMITH, tune


def design_predictor(loop: RunningLoop, output: int, method: Method, progress: Progress) -> SchemeDesign:
    """For one loop with the others open. `method` gives its goals, and the plain loop's rule."""
    model, notes = loop.model, []
    if (target := loop.targets.get(model.outputs[output])) and target.runs_only_a_pid:
        model = with_target(model, output, None)
        notes.append(f"The loop is no longer for {target.name}, which runs only a PID.")
    alone = redesigned(loop, model).single(output)
    tuning, plain = tune(alone, SMITH, goals=method.goals, progress=progress), None
    with suppress(RootloopError):
        plain = alone.with_controller(method.settings(alone, notes, progress).transfer_function())
    (y,), (u,) = alone.model.outputs, alone.model.inputs
    tests = step_tests(tuning.loop, plain, [(y, False), (u, True)], [y], progress)
    if borne := tuning.dead_time_range:
        notes.append(
            f"It is stable for true dead times from {borne[0]:.4g} to {borne[1]:.4g} {model.time_unit}."
        )
    pid, ms = tuning.inner_pid, tuning.ms_worst
    loops = [TunedLoop(output, pid, alone.elements[0], ms)] if pid and ms else []
    return judged(loop, tuning.applied_to(model, output), tests, notes, progress, loops=loops)
