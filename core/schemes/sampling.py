"""Schemes whose sample period is very short beside their plant's response."""

from rootloop.core.analysis.arguments import as_loop
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import natural_span
from rootloop.core.loop.running import RunningLoop
from rootloop.core.model.model import Model
from rootloop.core.simulation.fine_sampling import FEWEST_A_RADIAN, USUAL_PERIODS, bandwidth
from rootloop.core.simulation.sampled import most_periods
from rootloop.core.simulation.trial import longest_run


def loop_to_design(model: Model | RunningLoop) -> RunningLoop:
    """With all loops closed. A period too short to simulate the scheme at is refused before any work."""
    loop = as_loop(model).all_closed()
    if (longest := longest_run(loop)) < natural_span(loop.model) / 100:
        raise RootloopError(
            f"the limit of {most_periods(loop):,} sample periods is only {longest:.4g} "
            f"{loop.model.time_unit}, too short for this plant to respond; give a longer sample period, "
            "or design it as continuous"
        )
    return loop


def unsampled_if_fine(loop: RunningLoop) -> RunningLoop:
    """For trials and comparisons: continuous, if a step lasts very many periods and the hold hardly lags."""
    period = loop.sample_period
    if period and natural_span(loop.model) > USUAL_PERIODS * period:
        return loop.sampled_every(None) if period * bandwidth(loop) * FEWEST_A_RADIAN < 1 else loop
    return loop
