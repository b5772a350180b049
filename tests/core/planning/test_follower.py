import subprocess
import sys

import pytest

from rootloop.core.errors import RootloopError
from rootloop.core.planning.follower import Follower
from rootloop.core.planning.profile import Profile


def followed(profile, start, reading, period=1.0):
    """The aims and the verdict, where the reading is a function of time."""
    follower, aims = Follower(profile, start), []
    while not aims or aims[-1].phase != "done":
        time = len(aims) * period
        aims.append(follower.step(time, reading(time)))
    return aims, follower.verdict()


def test_the_set_point_ramps_soaks_and_repeats():
    profile = Profile([(30, 60, 5), (20, 0, 3)], repeat=2)
    aims, _ = followed(profile, 25, lambda time: 0)
    assert [aim.set_point for aim in aims[:15]] == [25, 26, 27, 28, 29, *[30] * 5, 20, 20, 20, 20, 21]
    assert len(aims) - 1 == profile.duration(25) == 5 + 5 + 3 + 10 + 5 + 3


def test_a_soak_waits_for_the_reading():
    aims, verdict = followed(Profile([(30, 0, 5)], within=1), 20, lambda time: min(20 + time, 30))
    assert [aim.phase for aim in aims] == ["waiting"] * 9 + ["soaking"] * 5 + ["done"]
    assert (verdict.soaks[0].duration, verdict.soaks[0].in_band) == (5, 5)


def test_a_lag_behind_a_ramp_is_the_error_and_leaves_the_peak_short():
    _, verdict = followed(Profile([(100, 60, 0)]), 0, lambda time: time - 3)
    assert (verdict.worst, verdict.rms, verdict.overshoot) == pytest.approx((3, 3, 0))
    assert verdict.soaks[0].short_by == 3


def test_a_peak_after_the_profile_has_turned_is_overshoot():
    _, verdict = followed(Profile([(50, 60, 0), (0, 60, 0)]), 0, lambda time: 52 - abs(time - 55))
    assert (verdict.overshoot, verdict.soaks[0].short_by) == (2, 0)


def test_passing_a_target_on_the_way_up_is_not_overshoot():
    _, verdict = followed(Profile([(50, 60, 0), (100, 60, 10)]), 0, lambda time: min(time + 2, 100))
    assert verdict.overshoot == 0


def test_the_way_to_a_step_counts_only_if_it_never_arrives():
    hold = Profile.hold(100, 200)
    assert followed(hold, 0, lambda time: min(time, 99.5))[1].worst == 0.5
    assert followed(hold, 0, lambda time: min(time, 90))[1].worst == 100


@pytest.mark.parametrize(
    "segments",
    [[], ["123"], [(1, 2)], [(1, -1, 0)], [(float("nan"), 0, 0)], [(1, 0, float("inf")), (2, 0, 1)]],
)
def test_bad_segments_are_refused(segments):
    with pytest.raises(RootloopError, match="segment"):
        Profile(segments)


@pytest.mark.slow
def test_the_keeper_can_follow_a_plan_without_numpy():
    code = "import sys, rootloop.core.planning.law; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
