"""Time-proportioning and the split range."""

import random
from itertools import groupby

import pytest

from rootloop.core import RootloopError
from rootloop.core.control.output_stage import OutputStage, Switching


def spells(stage, duties, period):
    """Each level that the stage gives, and for how long."""
    switching, now, pieces = Switching(stage), 0.0, []
    for count, duty in enumerate(duties, 1):
        while now < count * period:
            level, until = switching.step(duty, now), switching.next_step(now, count * period)
            pieces.append((level, until - now))
            now = until
    return [(level, sum(span for _, span in run)) for level, run in groupby(pieces, lambda piece: piece[0])]


def test_a_relay_is_on_for_its_share_at_the_start_of_each_window():
    levels, spans = zip(*spells(OutputStage(cycle=10), [0.35] * 20, 1.0), strict=True)
    assert (levels, spans) == ((1, 0, 1, 0), pytest.approx((3.5, 6.5, 3.5, 6.5)))


@pytest.mark.parametrize("duty", [0.004, 0.03, 0.2, 0.5, 0.85, 0.99])
def test_what_the_least_times_cut_is_carried_over(duty):
    found = spells(OutputStage(cycle=10, min_on=2, min_off=3), [duty] * 1500, 3.0)
    assert sum(level * span for level, span in found) == pytest.approx(duty * 4500, abs=3)
    assert all(span >= (2 if level else 3) - 1e-6 for level, span in found[1:-1])


def test_the_ends_of_the_range_never_switch():
    assert spells(OutputStage(cycle=2), [1.0] * 9 + [0.0] * 9, 1.0) == [(1, 9), (0, 9)]


def test_leaving_zero_starts_a_window_and_zero_ends_a_pulse():
    found = spells(OutputStage(cycle=20, min_on=3), [0, 0.5, 0, 0, 0, 0], 1.0)
    assert found == [(0, 1), (1, 3), (0, 2)]


def test_late_switching_is_made_up_for():
    switching, now, given, chance = Switching(OutputStage(cycle=2)), 0.0, 0.0, random.Random(1)
    while now < 1000:
        level = switching.step(0.4, now)
        later = switching.due + chance.uniform(0, 0.3) * level
        given, now = given + level * (later - now), later
    assert given == pytest.approx(0.4 * now, abs=1.2)


@pytest.mark.parametrize("seed", range(6))
def test_no_output_breaks_a_least_time(seed):
    chance = random.Random(seed)
    stage = OutputStage(cycle=4, min_on=1.5, min_off=0.7, cool_cycle=9, cool_min_on=4, cool_min_off=4.5)
    duties = [chance.choice([0, 1, -1, *[chance.uniform(-1, 1)] * 3]) for _ in range(150)]
    found = spells(stage, [duty for duty in duties for _ in range(chance.randint(1, 9))], 0.9)
    for side, on, off in ((1, 1.5, 0.7), (-1, 4, 4.5)):
        own = [(is_on, sum(s for _, s in run)) for is_on, run in groupby(found, lambda f, k=side: f[0] == k)]
        assert len(own) > 20
        assert all(span >= (on if is_on else off) - 1e-6 for is_on, span in own[1:-1])


def test_the_split_gives_both_sides_one_gain_beyond_the_deadband():
    stage = OutputStage(cool_strength=0.4, deadband=5)
    assert [stage.duty(u, 100) for u in (130, 30, 0, -5, -25, -45, -90)] == [1, 0.3, 0, 0, -0.5, -1, -1]
    assert (stage.lowest(100), stage.effect(-0.5, 100), stage.output(-0.5, 100)) == (-45, -20, -25)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cycle": 0}, "cycle above zero"),
        ({"cool_min_on": 1}, "cool_cycle above zero"),
        ({"cycle": 4, "min_on": 3, "min_off": 2}, r"at least min_on \(3\) and min_off \(2\)"),
        ({"cycle": "2"}, "cycle must be a number"),
        ({"deadband": float("nan")}, "deadband must be a number"),
        ({"cool_strength": 0}, "from 0.01 to 100"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(RootloopError, match=message):
        OutputStage.of(keys)
