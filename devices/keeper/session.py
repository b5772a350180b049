"""The one thread that talks to a controller: it samples, guards, runs experiments and switches off.

The rule: we are `armed` from just before any command that could heat until the outputs are confirmed off.
Whatever goes wrong while armed, and however the session ends, the outputs are switched off. While not armed
nothing is written unasked, so watching a controller never disturbs it.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rootloop.core.control.output_stage import OutputStage
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.devices.drivers.driver import LONGEST_PERIOD, SHORTEST_PERIOD, Driver
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import UNTOUCHED, Safety
from rootloop.devices.drivers.staging import unwatched_relays, with_relay_danger
from rootloop.devices.experiments.base import Experiment, check_channel, check_range
from rootloop.devices.experiments.guard import Guard
from rootloop.devices.experiments.live_rig import LiveRig, Sample
from rootloop.devices.experiments.result import Outcome
from rootloop.devices.keeper.inbox import Inbox
from rootloop.devices.keeper.rescue import OFF_ATTEMPTS, in_words, put_back, switch_off
from rootloop.devices.keeper.run import KeptRun
from rootloop.devices.keeper.status import Notice, Status
from rootloop.devices.line.clock import Clock, Schedule
from rootloop.devices.line.link import Interrupted
from rootloop.devices.logs.writing import LogFault

TREND_SAMPLES = 4000
_IDLE_SAMPLES_A_SECOND, _LONGEST_IDLE_PERIOD = 20, 60.0
LONGEST_RETRY_SECONDS = 20.0
_PAUSE, _LONGEST_WAIT = 0.05, 2.0


class Session:
    """`changed` is called, from the session's thread, after each change of `status` or `trend`.

    `arming` is called with True before the first command that could heat, and with False once that is over.
    """

    def __init__(self, connection: Connection, driver: Driver, clock: Clock) -> None:
        self.connection, self.rig, self.clock = connection, LiveRig(driver, clock), clock
        self.changed: Callable[[], None] = lambda: None
        self.arming: Callable[[bool], None] = lambda _: None
        self.status = Status(self.rig.limits, self.rig.period, self.rig.staged.stages)
        self.unreachable = ""
        """Why no other terminal could reach this session, if that is so. Nothing is then switched on."""
        self.turned_at = time.monotonic()
        self.trend: deque[Sample] = deque(maxlen=TREND_SAMPLES)
        self._run: KeptRun | None = None
        self._schedule = Schedule(clock.now(), self._idle_period)
        self._guards = [Guard(self.rig.device, k, screen) for k, screen in enumerate(self.rig.screens)]
        self.inbox = Inbox(driver.link.interrupt)
        """The only way in for other threads."""
        self._retry_at = self._retry_seconds = 0.0
        self._ended = False

    def serve(self) -> None:
        """Until `end` is called."""
        try:
            while not self._ended:
                self._turn()
        finally:
            if self.status.armed and not self._ended:
                self.make_safe("fault", "rootloop failed")
            if not self.status.armed:
                put_back(self.rig.driver)
            self.rig.driver.link.close()

    def first_sample(self) -> None:
        """A bad sensor must not keep the user from connecting: they may have come to switch off."""
        self._tick()

    def end(self) -> None:
        self._ended = True

    @contextmanager
    def commanding(self, *, heats: bool, raw: bool = False) -> Iterator[None]:
        """Around commands that bear on the outputs. After one that fails halfway, their state is unknown.

        A `raw` command is the user's own, which may be the one that stops a program or switches power on.
        """
        if heats:
            self._check_guard(raw)
            self._arm()
        try:
            if heats and not raw:
                self.rig.power_on()
            yield
        except Exception as error:
            if not self.status.armed or self.status.danger or _is_refusal(error):
                raise
            self.make_safe("fault", in_words(error))
            raise DeviceError(self.status.notice.text) from None

    def check_idle(self, channel: int = 1) -> None:
        check_channel(channel, self.rig.device)
        if run := self.status.run:
            raise RootloopError(f"the {run.experiment} run has the controller; stop it first")
        if not self.rig.readings:
            raise DeviceError(self.status.trouble)

    def set_period(self, period: float) -> None:
        self.rig.period = period
        if self.status.armed:
            self._schedule = Schedule(self.clock.now(), period)

    def use_stage(self, stage: OutputStage, channel: int) -> None:
        """Of a channel counted from 0, for as long as we are connected."""
        rig = self.rig
        if stage == rig.staged.stages[channel]:
            return
        if not rig.host:
            raise RootloopError(
                "this controller drives its output by itself; set its cycle time at its panel"
            )
        if self.status.armed:
            raise RootloopError("switch the outputs off before changing how they are driven")
        rig.staged.use_stage(stage, channel)
        self.update(stages=rig.staged.stages)

    def disarm(self) -> None:
        self.update(armed=False)
        self.arming(False)

    def start(self, experiment: Experiment, log: Path, period: float, detach: bool) -> None:
        check_range("the sampling period", period, SHORTEST_PERIOD, LONGEST_PERIOD)
        experiment.check(self.rig.device, self.rig.limits)
        if detach:
            self._check_detachable(experiment.HEATS)
        self.rig.run_period = period
        if experiment.uses_set_point(self.rig.device):
            self.rig.learn_gains()
        if experiment.HEATS:
            self._check_guard()
        else:
            self.rig.observe(self.clock.now)
        experiment.check_rig(self.rig)
        schedule = Schedule(0.0, period)
        self._run = KeptRun(experiment, self.rig, self.connection, log, schedule, detach)
        if experiment.HEATS:
            self._arm()
            with self.commanding(heats=False):
                self.rig.power_on()  # it takes seconds, so it comes before the clock starts
        self._schedule, schedule.start = schedule, self.clock.now()
        self.update(run=self._run.state, result=None)

    def detach(self) -> None:
        """Let the run that is going carry on when its client has gone."""
        if self._run is None:
            raise RootloopError("the run has ended")
        self._check_detachable(self._run.heats)
        self._run.detached = True
        self.update(run=self._run.state)

    def stop(self, outcome: Outcome, reason: str) -> None:
        """End any run, and switch off if we are armed."""
        if self.status.armed:
            self.make_safe(outcome, reason)
        elif self._run:
            self._conclude(outcome, reason, UNTOUCHED)

    def make_safe(self, outcome: Outcome, reason: str) -> Safety:
        """Switch off, end any run, and say how that went. Never raises."""
        safety = self._switch_off(1 if self.status.danger else OFF_ATTEMPTS)
        failed = bool(safety.danger)
        if not (failed and self.status.armed):
            self.arming(failed)
        self._retry_seconds = self.rig.driver.link.line.timeout
        self._retry_at = time.monotonic() + self._retry_seconds
        self._conclude(outcome, reason, safety, armed=failed, danger=safety.danger)
        return safety

    def update(self, **changes: Any) -> None:
        rig = self.rig
        changes |= {"limits": rig.limits, "period": rig.period, "rate": rig.rate, "needs_us": rig.needs_us}
        self.status = replace(self.status, **changes)
        self.changed()

    def say(self, text: str, alarming: bool = False) -> None:
        self.update(notice=Notice(self.status.notice.number + 1, text, alarming))

    def take_sample(self) -> None:
        """Raises whatever should stop the heating."""
        rig = self.rig
        rig.observe(self.clock.now, screened=self.status.armed)
        breach = self._breach()
        if breach and self.status.armed:
            self._keep_unfinished()
            raise DeviceError(breach)
        if self._run:
            self._run.act()
        sample = rig.complete()
        self._keep(sample)
        objections = [
            guard.objection(sample.time, sample.readings[k], rig.limits, rig.plants.get(k))
            for k, guard in enumerate(self._guards)
        ]
        if any(objections) and self.status.armed:
            raise DeviceError(next(filter(None, objections)))
        self._set_trouble(breach)
        if not self._run or self._run.findings is None:
            self.update(run=self._run.state if self._run else None)
        elif self._run.heats:
            self.make_safe("finished", "")
        else:
            self._conclude("finished", "", UNTOUCHED)

    def _turn(self) -> None:
        self.turned_at = time.monotonic()
        if job := self.inbox.take_urgent():
            self._answer(*job)
            return
        sample, edge = self._schedule.due, self.rig.staged.due
        remaining = self.clock.wall_seconds_until(min(sample, edge))
        if remaining <= 0 and edge < sample:
            self._guarded(partial(self.rig.persist, self.rig.staged.switch))
        elif remaining <= 0:
            self._tick()
        # One request for each sample, so that neither can starve the other.
        if job := self.inbox.take(min(max(remaining, 0), _LONGEST_WAIT)):
            self._answer(*job)

    def _tick(self) -> None:
        schedule = self._schedule
        self._guarded(self._try_again if self.status.danger else self.take_sample)
        schedule.advance(self.clock.now())
        if (recorder := self.rig.driver.link.recorder) and recorder.trouble and not self.status.warning:
            self.update(warning=recorder.trouble)

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Interrupted:
            pass
        except Exception as error:
            # A run that only watches outlasts a bad reading, but not the loss of its log or its line.
            if self.status.armed or isinstance(error, LogFault) or self.rig.driver.link.is_gone:
                self.stop("fault", in_words(error))
            self._set_trouble(in_words(error))
            self.inbox.pause(_PAUSE)

    def _answer(self, work: Callable[[], Any], future: Future[Any]) -> None:
        try:
            value = work()
        except Interrupted:
            future.set_exception(RootloopError("cut short, to switch off"))
        except Exception as error:
            future.set_exception(error if isinstance(error, RootloopError) else DeviceError(in_words(error)))
        else:
            self.update()
            future.set_result(value)

    def _conclude(self, outcome: Outcome, reason: str, safety: Safety, **changes: Any) -> None:
        run, self._run, story = self._run, None, f"stopped: {reason}" if reason else ""
        if run:
            changes["result"] = result = run.end(outcome, reason, safety)
            story = result.story
        text = "; ".join(filter(None, [safety.text, story] if safety.danger else [story, safety.text]))
        notice = Notice(self.status.notice.number + 1, text, bool(safety.danger) or outcome == "fault")
        self.update(run=None, notice=notice, **changes)
        period = self.rig.period if self.status.armed else self._idle_period
        self._schedule = Schedule(self.clock.now() + self.rig.period, period)

    def _switch_off(self, attempts: int) -> Safety:
        self.rig.forget_moves()
        self.rig.staged.stop()
        safety = with_relay_danger(switch_off(self.rig.driver, attempts), self.rig.device)
        if not safety.danger:
            with suppress(Exception, Interrupted):
                self.rig.restore_rate()
        if safety.safe and self.trend and any(r.heating or r.cooling for r in self.trend[-1].readings):
            # Or else, until the next sample, "off" would stand beside a reading that says "on".
            last = self.trend[-1]
            readings = (
                replace(r, output=r.output and 0.0, heating=False, cooling=False) for r in last.readings
            )
            self.trend.append(Sample(last.time, tuple(readings)))
        return safety

    def _try_again(self) -> None:
        """Less and less often, since each try may be a write to EEPROM."""
        if time.monotonic() < self._retry_at:
            self.inbox.pause(_PAUSE)
            return
        safety = self._switch_off(1)
        if not safety.danger:
            self.update(danger="")
            self.disarm()
            self.say(f"the controller obeys again; {safety.text}")
            return
        with suppress(DeviceError):
            self.rig.observe(self.clock.now)
            self._keep_unfinished()
        self._retry_seconds = min(1.5 * self._retry_seconds, LONGEST_RETRY_SECONDS)
        self._retry_at = time.monotonic() + self._retry_seconds
        self.update()

    def _check_guard(self, raw: bool = False) -> None:
        """Nothing is switched on unless the guard can do its work."""
        if self.status.danger:
            raise DeviceError(self.status.danger)
        if self.unreachable and not self.connection.emulated:
            raise RootloopError(
                f"nothing is switched on, since `device off` could not reach it: {self.unreachable}"
            )
        self.rig.observe(self.clock.now)
        if breach := self._breach():
            raise DeviceError(f"{breach}; nothing is switched on until that is put right")
        if not raw and any(reading.programmed for reading in self.rig.readings):
            raise DeviceError("the controller is running a stored program; stop that first")

    def _check_detachable(self, heats: bool) -> None:
        if self.unreachable:
            raise RootloopError(f"a run cannot be detached, since {self.unreachable}")
        # While a client is attached it stands in for a keeper that dies. Detached, only the board can.
        if heats and not self.connection.emulated and (names := unwatched_relays(self.rig.device)):
            raise RootloopError(
                f"a run cannot be detached, since nothing would switch the {names[0]} relay off if rootloop "
                "died; that takes a board with a watchdog (host_timeout in its profile)"
            )

    def _arm(self) -> None:
        if not self.status.armed:
            self.arming(True)
            for guard in self._guards:
                guard.restart()
            self.update(armed=True)
            if not self._run:
                self._schedule = Schedule(self.clock.now(), self.rig.period)
            self.rig.restart_interval()

    @property
    def _idle_period(self) -> float:
        """A fast emulator with its outputs off should not keep the computer busy."""
        speed = self.connection.speed if self.connection.emulated else 1
        return min(max(speed / _IDLE_SAMPLES_A_SECOND, self.rig.period), _LONGEST_IDLE_PERIOD)

    def _keep_unfinished(self) -> None:
        """The readings of a sample at which nothing more is done."""
        readings = tuple(replace(reading, working=reading.set_point) for reading in self.rig.readings)
        self._keep(Sample(self.rig.time, readings, self.rig.raw, self.rig.planned))

    def _keep(self, sample: Sample) -> None:
        self.trend.append(sample)
        if self._run:
            self._run.record(sample)

    def _breach(self) -> str:
        return self.rig.limits.breach(self.rig.readings, self.rig.device)

    def _set_trouble(self, trouble: str) -> None:
        if trouble and not self.status.trouble and trouble not in self.status.notice.text:
            self.say(trouble, True)
        if trouble != self.status.trouble:
            self.update(trouble=trouble)


def _is_refusal(error: Exception) -> bool:
    """Whether we turned a request down ourselves, before anything was sent."""
    return isinstance(error, RootloopError) and not isinstance(error, DeviceError)
