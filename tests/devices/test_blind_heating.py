"""The guard stops a heater whose sensor has fallen off, and no healthy rig, to judge by true values."""

import math
import statistics

import numpy as np
import pytest

from rootloop.devices import RampSoak, StepTest
from rootloop.devices.drivers.driver import Channel, Device, Reading
from rootloop.devices.experiments.guard import Guard, Limits
from rootloop.devices.experiments.screening import ReadingScreen
from rootloop.devices.logs.reading import read_run
from tests.devices.fallen_sensors import Rig, experiment, session_of
from tests.devices.support import log_columns
from tests.marks import slow

OVEN = Rig.usual("oven", period=5)
HEATER = Channel(plausible=(-270, 2000), limits=(0, 150))


def ran(rig, test, **limits):
    session, driver = session_of(rig, **limits)
    session.begin(experiment(test, rig) if isinstance(test, str) else test, rig.period)
    return session.finish(), driver


def hold(at, seconds):
    return StepTest(to=at, drive="set-point", duration=seconds)


def objection(reading, output, seconds=3000, set_point=None, channel=HEATER, period=1, **times):
    """When the guard first objects to these functions of time, and why."""
    screen = ReadingScreen(channel)
    guard = Guard(Device(identity="", channels=(channel,)), 0, screen)
    for t in range(0, seconds, period):
        value = screen.believe(t, reading(t), strictly=True)
        now = Reading(value, set_point, output(t), True, automatic=set_point is not None, working=set_point)
        if reason := guard.objection(t, now, Limits((channel.limits,), **times)):
            return t, reason
    return None, ""


def ripple(t):
    return 0.02 * math.sin(t * t)


def lag(t, seconds):
    return -math.expm1(-max(t, 0) / seconds)


@pytest.mark.parametrize("name", ["hold", "profile", *slow("step", "relay", "resistance", "loop")])
@pytest.mark.parametrize("falls_at", [0, 150])
def test_an_oven_whose_sensor_falls_off_stays_under_its_limit(name, falls_at):
    test = StepTest(to=60, duration=9000) if name == "step" else name
    result, driver = ran(OVEN.but(falls_at=falls_at), test)
    assert (result.outcome, result.safe) == ("fault", True)
    assert "--answer-within" in result.reason
    assert driver.past_limit() < 0


@pytest.mark.parametrize("family", ["cooler", "pump"])
@pytest.mark.parametrize("test", ["hold", StepTest(to=60, duration=9000)], ids=["hold", "step"])
@pytest.mark.parametrize("falls_at", [0, 200])
def test_so_do_a_cooler_and_a_pump(family, test, falls_at):
    result, driver = ran(Rig.usual(family, falls_at=falls_at, period=5), test)
    assert "--answer-within" in result.reason
    assert driver.past_limit() < 0


@pytest.mark.parametrize(("percent", "within", "seconds"), [(100, None, 300), (25, None, 1200), (50, 40, 80)])
def test_the_first_allowance_is_energy(percent, within, seconds):
    assert objection(lambda t: 21 + ripple(t), lambda t: percent, answer_within=within)[0] == seconds


def test_a_kind_sets_its_own_allowance_and_the_user_overrules_it():
    quick = Channel(plausible=(0, 400), limits=(0, 260), answer_within=60)
    assert objection(lambda t: 21, lambda t: 100, channel=quick)[0] == 60
    assert objection(lambda t: 21, lambda t: 100, channel=quick, answer_within=90)[0] == 90


@pytest.mark.parametrize(
    ("reading", "set_point", "stops"),
    [
        (lambda t: 21 + 0.2 * t / 300, None, True),
        (lambda t: 21 + 0.45 * t / 300, None, False),
        (lambda t: 21 + 0.5 * math.sin(t**2), None, True),
        (lambda t: 21 + 0.7 * lag(t, 30), None, True),
        (lambda t: 21 + 1.6 * lag(t, 30), None, False),
        (lambda t: 21 + min(t / 600, 3.5), None, True),
        (lambda t: 21 + min(t / 600, 7), None, False),
        (lambda t: 21 + 14 * lag(t, 100), 121, True),
        (lambda t: 21 + 30 * lag(t, 100), 121, False),
        (lambda t: 80, 80.2, False),
        (lambda t: 30, 30.2, False),
        (lambda t: 70 + 10 * math.exp(-t / 200), None, False),
        (lambda t: 38, None, True),
    ],
    ids=[
        "a room's drift",
        "a big bath",
        "noise",
        "a faint rise that ends",
        "a small rig",
        "a drift that ends",
        "a weak heater",
        "stalled far short",
        "at the top of its range",
        "found holding",
        "found holding near the room",
        "found hot",
        "a hot room",
    ],
)
def test_what_counts_as_an_answer_to_full_output(reading, set_point, stops):
    time, _ = objection(lambda t: reading(t) + ripple(t), lambda t: 100, 6000, set_point, period=2)
    assert (time is not None) == stops


@pytest.mark.parametrize(("degrees_an_hour", "stops"), [(0.9, True), (1.8, False)])
def test_the_rooms_drift_is_no_answer_to_a_low_output_either(degrees_an_hour, stops):
    time, _ = objection(lambda t: 21 + degrees_an_hour * t / 3600, lambda t: 10, 8000, period=5)
    assert (time is not None) == stops


@pytest.mark.parametrize(("rise", "stops"), [(1.1, True), (2.3, False)])
def test_a_rise_must_stand_out_from_the_noise(rise, stops):
    """This zigzag of 1 degree passes for noise of 1.5, and 30 readings have a standard error of 0.3."""
    time, _ = objection(lambda t: 21 + rise * t / 300 + (-1) ** t, lambda t: 100, 900)
    assert (time is not None) == stops


def test_a_tenth_of_a_kelvin_is_an_answer_in_a_cryostat():
    stage = Channel(unit="K", plausible=(0, 400), limits=(1, 300))
    assert not objection(lambda t: 4.2 + 0.1 * lag(t, 5) + ripple(t) / 100, lambda t: 60, channel=stage)[1]


@pytest.mark.parametrize(("kept", "stops"), [(0.25, True), (0.45, False)])
def test_a_load_leaves_more_of_the_height_than_a_fallen_sensor(kept, stops):
    def reading(t):
        return 20 + min(t / 10, 60) * (1 - (1 - kept) * lag(t - 1000, 200)) + ripple(t)

    assert bool(objection(reading, lambda t: 30 if 600 < t < 1000 else 100, set_point=80)[1]) == stops


def test_a_sensor_that_comes_off_in_mid_run_is_caught_sooner():
    result, driver = ran(OVEN.but(falls_at=900, loose_lag=5, limit=300), hold(80, 3000))
    # The oven's first ten degrees take about a minute.
    assert 30 < driver.body.time - 900 < 120
    assert "check that the sensor is in place" in result.reason


@pytest.mark.parametrize(("climb", "output", "sooner"), [(7, 100, False), (13, 70, True), (13, 30, False)])
def test_a_rig_that_has_climbed_must_answer_firm_output_as_quickly_again(climb, output, sooner):
    def reading(t):
        return 21 + max(min(t / 3, climb, climb - (t - 100) / 20), 0) + ripple(t)

    time, _ = objection(reading, lambda t: 100 if t < 40 else 0 if t < 500 else output)
    assert ((time - 500) * output / 100 < 100) == sooner


@pytest.mark.parametrize(("drop", "stops"), [(10, False), (20, True)])
def test_just_under_the_limit_a_sudden_fall_is_borne_if_it_is_small(drop, stops):
    def reading(t):
        return 20 + min(t / 4, 129.5) - drop * min(max(t - 600, 0) / 4, 1) + ripple(t)

    assert bool(objection(reading, lambda t: 20 if 518 < t < 600 else 100, 606, set_point=149.5)[1]) == stops


def test_one_that_comes_off_between_two_runs_is_too(tmp_path):
    session, driver = session_of(OVEN.but(falls_at=610, loose_lag=2))
    session.begin(hold(100, 600), OVEN.period)
    assert session.finish().outcome == "finished"
    while driver.body.time < 640:
        session._turn()
    session.ask.start_run(hold(100, 3000), tmp_path / "again.csv", OVEN.period, False)
    assert session.finish().outcome == "fault"
    assert driver.past_limit() < 0


@pytest.mark.parametrize("found_at", [0, 100], ids=["from cold", "found hot"])
def test_near_its_limit_a_rig_is_stopped_while_the_reading_still_falls(found_at):
    result, driver = ran(OVEN.but(falls_at=1200, loose_lag=45, found_at=found_at), hold(128, 3000))
    assert "at its limit unseen" in result.reason
    assert driver.past_limit() < 0


@pytest.mark.parametrize(
    ("rig", "test"),
    [
        (Rig.usual("kiln", limit=1300, lag=900, step=1, noise=0), hold(1280, 6000)),
        (OVEN.but(door=(900, math.inf, 10)), hold(90, 3000)),
        (OVEN.but(door=(900, 1300, 5), step=0.5, noise=0), hold(135, 3000)),
        (Rig.usual("big bath", noise=0.1, step=0.25), hold(30, 4000)),
        (Rig.usual("pump", found_at=50, period=5), StepTest(start=30, settle=900, to=45, duration=2000)),
        (OVEN.but(found_at=90), StepTest(to=10, duration=5000)),
        (OVEN, RampSoak(segments=[(120, 0, 600), (30, 0, 3000), (120, 0, 600)])),
    ],
    ids=[
        "kiln",
        "door",
        "door near the limit",
        "big bath",
        "tank found full",
        "oven found hot",
        "up and down",
    ],
)
def test_a_healthy_rig_is_not_stopped(rig, test):
    result, _ = ran(rig, test)
    assert (result.outcome, result.reason) == ("finished", "")


def test_a_cold_charge_is_no_fallen_sensor():
    def reading(t):
        return 20 + min(t / 5, 100) - 45 * lag(t - 1000, 5) + min(max(t - 1030, 0) / 10, 45) + ripple(t)

    assert not objection(reading, lambda t: 30 if 500 < t < 1000 or t > 1480 else 100, set_point=120)[1]


def test_a_chamber_that_cools_by_a_fan_may_slow_down_as_it_nears_the_room():
    def reading(t):
        return 22 + min(t / 4, 120) * (1 - lag(t - 600, 300)) + ripple(t)

    assert not objection(reading, lambda t: 100 if t < 600 else -100, 2100)[1]


@pytest.mark.parametrize("when", [0, 1, 2, 4])
def test_a_dip_before_the_noise_is_known_does_not_make_the_room_a_height(when):
    assert objection(lambda t: 21 - 9 * (t == when) + ripple(t), lambda t: 100)[0] == 300


def test_a_pump_that_has_answered_may_sit_in_its_dead_band():
    tank = Channel(name="level", unit="cm", plausible=(-9, 200), limits=(-5, 95), output_name="pump")

    def level(t):
        return 40 * (lag(t, 20) - lag(t - 100, 20)) + ripple(t)

    assert not objection(level, lambda t: 80 if t < 100 else 0 if t < 300 else 30, 1000, channel=tank)[1]


@pytest.mark.slow
def test_a_room_heater_is_told_the_flag_that_lets_it_run():
    room = Rig("room", 14400, 300, 600, 14, 20, 4, 0.0, 10, room=16.1, noise=0, step=0.5)
    result, _ = ran(room, StepTest(to=100, duration=900))
    assert "a slow rig more with --answer-within" in result.reason
    result.log.unlink()
    assert ran(room, hold(21, 15_000), answer_within=3600)[0].reason == ""


@pytest.mark.parametrize(
    ("temperature", "output", "set_point", "stale", "found"),
    [
        (lambda t: round(50 - 30 * math.exp(-t / 150), 1), lambda t: 50, None, None, None),
        (lambda t: round(50 - 30 * math.exp(-t / 9)), lambda t: 50, None, None, None),
        (lambda t: 60, lambda t: 30, 60, None, None),
        (lambda t: 21, lambda t: 50 * (t > 2990), None, None, None),
        (lambda t: 21, lambda t: 50 * (t > 100), None, 120, 221),
        (lambda t: 21 + min(t, 60) / 10, lambda t: 50, None, None, 184),
        (lambda t: 60 + ripple(min(t, 500)), lambda t: 50, None, None, 624),
        (lambda t: 60, lambda t: min(30 + t, 100), 61, None, 465),
        (lambda t: 60, lambda t: 100, 70, 120, 121),
        (lambda t: 60, lambda t: 80, 70, 120, None),
        (lambda t: 90 - min(t, 300) // 25 + max(t - 500, 0) // 50, lambda t: 45 * (t > 305), 90, None, None),
        (lambda t: 60, lambda t: 30 + 7 * (t > 100), None, 120, None),
        (lambda t: 60, lambda t: 30 + 14 * (t > 100), None, 120, 221),
        (lambda t: round(20 + 40 * lag(t, 80)), lambda t: 100 if t < 900 else 10, None, None, 1021),
    ],
    ids=[
        "settles",
        "settles quickly",
        "holds",
        "just stepped",
        "never rises",
        "stops dead",
        "loses its noise",
        "winds up",
        "full power",
        "much power",
        "turns round",
        "a nudge",
        "a push",
        "misses a step down",
    ],
)
def test_a_steady_reading_is_told_from_a_stuck_one(temperature, output, set_point, stale, found):
    time, reason = objection(temperature, output, set_point=set_point, stale=stale)
    assert time == (found and pytest.approx(found, abs=2))
    assert ("--stale" in reason) == bool(found)


@pytest.mark.slow
def test_spikes_stay_out_of_the_loop_and_in_the_log():
    moves = {}
    for spikes in (0.0, 0.02):
        result, _ = ran(OVEN.but(spikes=spikes, period=1, lag=300), hold(80, 1200))
        columns = log_columns(result.log)
        moves[spikes] = statistics.pstdev(columns["heater (%)"][-500:])
        logged = sum(abs(value - 80) > 2 for value in columns["temperature (C)"][-500:])
        assert result.outcome == "finished"
        assert logged <= result.ignored <= 2000 * spikes
        result.log.unlink()
    assert logged >= 5
    assert moves[0.02] < 1.2 * moves[0.0]


@pytest.mark.parametrize(("code", "cell"), [(math.nan, ""), (4095.0, "4095")])
@pytest.mark.parametrize(("seconds", "outcome"), [(0.25, "finished"), (4, "finished"), (6, "fault")])
def test_a_short_fault_of_the_sensor_is_ridden_through(seconds, outcome, code, cell):
    session, driver = session_of(OVEN)
    driver.override = {20 + k / 4: code for k in range(round(4 * seconds))}
    session.begin(hold(80, 40), 0.25)
    result = session.finish()
    assert result.outcome == outcome
    if outcome == "finished":
        assert result.ignored == 4 * seconds
        assert result.log.read_text().count(f",{cell}\n") == result.ignored
        assert np.nanmax(read_run(result.log).record.outputs[0].values) < 30


def test_a_sensor_that_is_mostly_bad_ends_the_run():
    session, driver = session_of(OVEN)
    driver.override = {t: 9999.0 for t in range(20, 200) if t % 3}
    session.begin(hold(80, 200), 1)
    assert "absurd" in session.finish().reason
    assert driver.body.time < 40


@pytest.mark.parametrize(("samples", "outcome"), [(1, "finished"), (2, "finished"), (3, "fault")])
def test_a_jump_past_the_limit_stops_the_run_once_it_has_lasted(samples, outcome):
    session, driver = session_of(OVEN)
    driver.override = dict.fromkeys(range(20, 20 + samples), 400.0)
    session.begin(hold(80, 40), 1)
    assert session.finish().outcome == outcome


def test_a_quick_rig_is_held_up_once_by_one_sample():
    flow = Channel(name="flow", unit="l/min", plausible=(-9, 200), limits=(0, 100), output_name="valve")
    screen, steps = ReadingScreen(flow), [30.0 * (t // 20 % 2) + ripple(t) for t in range(200)]
    believed = [screen.believe(t, value, strictly=True) for t, value in enumerate(steps)]
    assert [t for t in range(200) if believed[t] != steps[t]] == [20]
    assert screen.ignored == 0


@pytest.mark.parametrize(("move", "jump", "held_up"), [(0.03, 7, []), (0.015, 7, [25]), (0.03, 14, [25])])
def test_a_flow_may_jump_in_answer_to_its_valve(move, jump, held_up):
    flow = Channel(name="flow", unit="l/min", plausible=(-9, 200), limits=(0, 100), output_name="valve")
    screen, believed = ReadingScreen(flow), []
    for t in range(40):
        believed.append(screen.believe(t, jump * (t >= 25), strictly=True))
        screen.note_move(move * (t == 20))
    assert [t for t in range(40) if believed[t] != jump * (t >= 25)] == held_up


@pytest.mark.parametrize(
    ("zigzag", "spike", "is_ignored"),
    [(0.001, 0.15, False), (0.001, 0.3, True), (0.1, 0.7, False), (0.1, 2, True)],
)
def test_a_spike_is_told_from_noise(zigzag, spike, is_ignored):
    """A zigzag leaves its course by 2.4 times its own size."""
    screen = ReadingScreen(HEATER)
    for t in range(100):
        screen.believe(t, 50 + zigzag * (-1) ** t + spike * (t == 80), strictly=True)
    assert screen.ignored == is_ignored
