"""The guard with a model's plant to go by. The rigs' physics is their own."""

from dataclasses import replace

import pytest

from rootloop.core import Model
from rootloop.devices import Hold, RampSoak
from rootloop.devices.experiments.answering import ANSWER_WITHIN
from tests.devices.fallen_sensors import Rig, session_of
from tests.devices.with_models import begin, model_of

pytestmark = pytest.mark.slow


def ended(rig, model=None, seconds=None, **limits):
    session, driver = session_of(rig)
    session.ask.set_limits(replace(session.rig.limits, **limits))
    hold = Hold(
        at=rig.room + rig.working, duration=seconds or 2 * rig.seconds_to(rig.working) + 600, model=model
    )
    begin(session, hold, rig.period) if model else session.begin(hold, rig.period)
    result = session.finish()
    result.log.unlink()
    return result, driver


@pytest.mark.parametrize("family", ["hot end", "plate", "bath", "cooler", "pump"])
def test_a_model_that_is_30_percent_wrong_stops_no_healthy_run(family):
    """Each works just under its limit, where the model soonest says that the limit is passed."""
    rig = Rig.seeded(family, 1)
    rig = rig.but(working=0.88 * rig.limit, period=max(rig.period, 2))
    for pace in (0.7, 1.3):
        assert ended(rig, model_of(rig, 0.7, pace))[0].outcome == "finished"


def test_nor_does_a_linear_model_from_a_hot_start_or_an_open_door():
    rig = Rig.usual("oven", found_at=60.0, door=(600, 1600, 3.0))
    model = Model.single_loop("4.3/((900s+1)(25s+1)(10s+1))", rig.pid)
    session, _ = session_of(rig)
    begin(session, RampSoak(segments=[(120, 5, 1500), (60, 0, 600)], model=model), rig.period)
    assert session.finish().outcome == "finished"


def test_a_sensor_that_was_never_on_is_missed_within_seconds():
    rig = Rig.usual("hot end", falls_at=0)
    (usual, unwatched), (result, driver) = ended(rig), ended(rig, model_of(rig))
    assert (usual.outcome, result.outcome) == ("fault", "fault")
    assert "has not moved" in result.reason
    assert driver.body.time < 15
    assert driver.past_limit() < -150 < 0 < unwatched.past_limit()


def test_a_time_that_the_user_gives_is_not_cut_short():
    rig = Rig.usual("hot end", falls_at=0)
    assert ended(rig, model_of(rig), answer_within=30)[1].body.time == pytest.approx(30, abs=3)


@pytest.mark.parametrize("family", ["plate", "cooler"])
@pytest.mark.parametrize(("contact", "falls"), [(0.35, 0), (0.35, 1.5)])
def test_a_sensor_that_is_partly_off_is_caught_at_the_limit(family, contact, falls):
    rig = Rig.usual(family)
    rig = rig.but(contact=contact, falls_at=falls * rig.seconds_to(rig.working))
    result, driver = ended(rig, model_of(rig), 4 * rig.lag)
    assert "past its limit" in result.reason
    assert driver.past_limit() < 0.03 * abs(rig.limit)


def test_without_a_model_it_is_not():
    rig = Rig.usual("oven", contact=0.35, falls_at=0)
    result, driver = ended(rig, seconds=2 * rig.lag)
    assert result.outcome == "finished"
    assert driver.past_limit() > 10


def test_a_rig_that_its_model_shows_to_be_slow_is_given_longer():
    rig = Rig.usual("big bath", lag=100_000, step=0.5, noise=0.0)
    stopped, driver = ended(rig, seconds=3000)
    assert "did not show" in stopped.reason
    assert driver.body.time < 2 * ANSWER_WITHIN
    assert ended(rig, model_of(rig), 3000)[0].outcome == "finished"
