"""A connected controller, as the app, the subcommands and scripts hold it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from rootloop.core.control.pid import Pid
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.core.files.text import PathLike, expand_path, read_text
from rootloop.core.progress import Progress, no_progress
from rootloop.devices.drivers.driver import LONGEST_PERIOD, SHORTEST_PERIOD, USUAL_PERIOD
from rootloop.devices.drivers.gains import Values
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import UNTOUCHED, Safety, not_off
from rootloop.devices.experiments.autotune.experiment import AutotuneTest, usual_period
from rootloop.devices.experiments.base import Experiment, check_channel, check_range
from rootloop.devices.experiments.loop import LoopTest
from rootloop.devices.experiments.model_run import Plannable
from rootloop.devices.experiments.result import RunResult
from rootloop.devices.keeper import records, requests, whereabouts
from rootloop.devices.keeper.client import KeeperClient, Unresponsive
from rootloop.devices.keeper.gain_requests import ReadGains, ReadPid, StartTrial, WriteGains, WritePid
from rootloop.devices.keeper.rescue import switch_off_unit
from rootloop.devices.keeper.wire import Garbled, decode
from rootloop.devices.line.ports import same_port

if TYPE_CHECKING:
    from rootloop.core.algebra.transfer import TransferFunction
    from rootloop.core.model.model import Model
    from rootloop.core.tuning.design import TuningGoals
    from rootloop.devices.experiments.autotune.trial import GainTrial
    from rootloop.devices.experiments.wiring import Wiring
    from rootloop.devices.logs.tuning import RigTuning

OFF_SECONDS = 60.0
"""After this long without word of switching off, the keeper is taken to have hung."""


def connect(
    kind: str,
    port: str,
    *,
    baud: int | None = None,
    framing: str | None = None,
    address: int | None = None,
    timeout: float | None = None,
    speed: float = 1.0,
    wake: bool = False,
    base_gains: Sequence[float] | None = None,
    modbus: str | None = None,
    heater_range: int | None = None,
    plant: str | None = None,
    record: PathLike | None = None,
) -> Bench:
    """Connect to a controller. That changes nothing, but puts back what an earlier connection left changed.

    kind: a name from `rootloop device kinds`, or the path of a profile.
    port: a path, a pyserial URL, or `emulator`, which starts one that runs `speed` times as fast as we do.
    baud, framing, address, timeout: the line's settings, where they are not the kind's usual ones.
    wake: a Sun controller that does not answer is sent ON, with its outputs off.
    base_gains: the P, I and D that a TC01's exponents multiply.
    modbus: `rtu`, `ascii` or `tcp`.
    heater_range: the one in which a Lake Shore is switched on.
    plant: a model's file, an example's name or an expression, for the emulator to run in place of its own.
    record: a file that keeps all that passes on the line, for `replay`.

    Gives a `Bench`.

    >>> from rootloop.devices import connect
    >>> with connect("tclab", "emulator") as bench:
    ...     round(bench.measurement())
    21
    """
    connection = Connection(
        kind,
        port,
        baud,
        framing,
        address=address,
        timeout=timeout,
        speed=speed,
        wake=wake,
        base_gains=None if base_gains is None else tuple(base_gains),
        modbus=modbus,
        heater_range=heater_range,
        plant=plant,
        record=None if record is None else str(record),
    )
    return Bench.launch(connection)


def connections() -> tuple[list[Bench], list[str]]:
    """A client of each of this user's keepers, to be closed; and the names of those that do not respond."""
    found, unresponsive = [], []
    for name in whereabouts.names():
        try:
            found.append(Bench.join(name))
        except Unresponsive:
            unresponsive.append(name)
        except DeviceError:
            continue
    return found, unresponsive


def held_by(keeper: str) -> Connection | None:
    """What a keeper is connected to, from its record."""
    for file in whereabouts.files(f"{keeper}.holds"):
        with suppress(RootloopError, Garbled):
            connection: Connection = decode(read_text(file, 100_000))
            return connection
    return None


def free_port(keeper: str, port: str) -> None:
    """If this keeper, which does not respond, holds the port: end it, and switch off what it switched on."""
    connection, mark = held_by(keeper), records.mark_of(keeper)
    its_port = connection.port if connection else mark.controller.port if mark else ""
    if same_port(its_port, port):
        whereabouts.end_keeper(keeper)
        if connection and records.mark_of(keeper):
            switch_off_unit(connection)


def switch_off_unattended(entry: records.Unattended) -> Safety:
    """Stop a run that no program is attached to. Raises DeviceError unless its outputs go off."""
    try:
        bench = Bench.join(entry.keeper)
    except Unresponsive:
        connection = held_by(entry.keeper)
        whereabouts.end_keeper(entry.keeper)
        safety = switch_off_unit(connection) if connection else UNTOUCHED
        if safety.danger:
            raise DeviceError(safety.danger) from None
        return safety
    try:
        return bench.off()
    finally:
        bench.step_back()


def attach(*, port: str | None = None) -> Bench:
    """Take up a detached run again, and give its `Bench`.

    port: that of the run, if there are several.

    >>> import pathlib, tempfile
    >>> from rootloop.devices import StepTest, attach, connect
    >>> folder = tempfile.TemporaryDirectory()
    >>> with connect("tclab", "emulator") as bench:
    ...     bench.start(StepTest(to=50, duration=600), pathlib.Path(folder.name, "step.csv"), detach=True)
    >>> with attach() as bench:
    ...     bench.off().left
    'off'
    >>> folder.cleanup()
    """
    runs = []
    for bench in connections()[0]:
        if bench.is_detached and (port is None or same_port(bench.connection.port, port)):
            runs.append(bench)
        else:
            bench.step_back()
    if len(runs) == 1:
        return runs[0]
    for bench in runs:
        bench.step_back()
    ports = ", ".join(bench.connection.port for bench in runs)
    raise RootloopError(
        f"there are detached runs on {ports}; say which" if runs else "there is no such detached run"
    )


class Bench(KeeperClient):
    """A connected controller, from `connect` or `attach`. Use it in a `with` block.

    Whatever it switches on is switched off when it is closed, or when this process dies. It asks for no
    confirmation. Values are in each channel's own units, times in seconds, and channels count from 1.

    measurement, temperature: the newest reading.
    set_actuator: says that an output is a relay, or how strong its cooler is.
    set_limits, set_point, set_rate, set_output, switch_heat, switch_cool, console: run it by hand.
    read_gains, write_gains, read_pid, write_pid: its gains as its own numbers, and as a `Pid`.
    run, start, wait: an experiment, whose outcome is a `RunResult`.
    autotune: tests the rig and finds its gains, as a `RigTuning`.
    off, close: switch the outputs off; the first gives a `Safety`.

    A method returns once the controller has confirmed the change; RootloopError means that it was refused,
    and DeviceError that it failed.

    >>> from rootloop.devices import connect
    >>> with connect("tclab", "emulator") as bench:
    ...     bench.set_limits(high=60)
    ...     bench.set_output(40)
    ...     bench.off().safe
    True
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_detached(self) -> bool:
        """Whether a run is going that will carry on when this is closed."""
        run = self.status.run
        return bool(run and run.detached)

    def measurement(self, *, channel: int = 1) -> float:
        """At the newest sample."""
        if self.status.trouble or not self.is_open or channel not in range(1, len(self.device.channels) + 1):
            raise DeviceError(self.status.trouble or f"there is no reading of channel {channel}")
        return self.trend[-1].readings[channel - 1].measurement

    def temperature(self, *, channel: int = 1) -> float:
        """The `measurement` of a thermal rig."""
        return self.measurement(channel=channel)

    def set_limits(
        self,
        *,
        low: float | None = None,
        high: float | None = None,
        stale: float | None = None,
        answer_within: float | None = None,
        channel: int | None = None,
    ) -> None:
        """`low` and `high` are of one channel, or by default of all. What is not given stays as it is.

        stale: the seconds for which a reading that has cause to move may stay exactly the same.
        answer_within: how much heating, as seconds at full output, may fail to show in the reading.
        """
        if channel is not None:
            check_channel(channel, self.device)
        old = self.status.limits
        ranges = tuple(
            (a if low is None else low, b if high is None else high) if channel in (None, number) else (a, b)
            for number, (a, b) in enumerate(old.ranges, 1)
        )
        self.ask(requests.SetLimits(old.changed(ranges, stale, answer_within)))

    def set_actuator(
        self,
        *,
        cycle: float | None = None,
        min_on: float | None = None,
        min_off: float | None = None,
        cool_strength: float | None = None,
        deadband: float | None = None,
        cool_cycle: float | None = None,
        channel: int = 1,
    ) -> None:
        """Say how an output is driven, while all are off. What is not given stays as it is.

        cycle, min_on, min_off: it is a relay, with this window and these least times, in seconds.
        cool_strength: its cooler's full effect, as a multiple of the heater's.
        deadband: how far below zero the output must be for the cooler to start.
        cool_cycle: the cooler is a relay, with this window.
        """
        check_channel(channel, self.device)
        given = {"cycle": cycle, "min_on": min_on, "min_off": min_off, "cool_cycle": cool_cycle}
        given |= {"cool_strength": cool_strength, "deadband": deadband}
        self.ask(requests.SetStage(self.device.channels[channel - 1].stage.changed(given), channel))

    def set_point(self, value: float, *, channel: int = 1) -> None:
        self.ask(requests.SetPoint(value, channel))

    def set_rate(self, rate: float | None) -> None:
        """Degrees a minute for later set points; None is as fast as the controller goes."""
        self.ask(requests.SetRate(rate))

    def set_output(self, percent: float, *, channel: int = 1) -> None:
        """Hold an output: a heater's in percent, and any other in its own unit."""
        self.ask(requests.SetOutput(percent, channel))

    def switch_heat(self, on: bool, *, channel: int = 1) -> None:
        self.ask(requests.SwitchHeat(on, channel))

    def switch_cool(self, on: bool) -> None:
        self.ask(requests.SwitchCool(on))

    def read_gains(self, *, which: str | None = None) -> Values:
        """The controller's own numbers. `which` is `cool` or `heater 2` for a second set."""
        return self.ask(ReadGains(which or self.device.heat_gains(0)))

    def write_gains(self, values: Sequence[float], *, which: str | None = None) -> Values:
        """Returns what was read back. If that differs, the old gains are put back, and this raises."""
        return self.ask(WriteGains(which or self.device.heat_gains(0), tuple(values)))

    def read_pid(self, *, which: str | None = None) -> Pid:
        """The PID that is being run, in seconds and the channel's units."""
        return self.ask(ReadPid(which or self.device.heat_gains(0)))

    def write_pid(
        self, pid: Pid | TransferFunction | str, *, which: str | None = None, period: float | None = None
    ) -> Values:
        """A loop on the computer runs it exactly; outside a run, which has its own, every `period` seconds.

        A controller with its own loop is sent the nearest numbers that it can hold, as by `write_gains`.
        """
        if not isinstance(pid, Pid):  # the parser needs numpy, which running a rig does not
            from rootloop.core.expressions.arguments import as_pid

            pid = as_pid(pid, "the controller")
        return self.ask(WritePid(which or self.device.heat_gains(0), pid, period))

    def console(self, command: str) -> list[str]:
        return list(self.ask(requests.Console(command)))

    def start(
        self, experiment: Experiment, log: PathLike, *, period: float | None = None, detach: bool = False
    ) -> None:
        """Begin an experiment, logged to a new file. With `detach`, it carries on when this is closed.

        period: the seconds between samples: by default 1, or that of a hold's, profile's or step's model.
        """
        if period is None:
            period = self.period_of(experiment.model if isinstance(experiment, Plannable) else None)
            period = period or USUAL_PERIOD
        self.ask(
            requests.Start(self.prepared(experiment, period), expand_path(log).absolute(), period, detach)
        )

    def wait(self, *, timeout: float | None = None) -> RunResult | None:
        """How the run ended; None if it is still going after `timeout` seconds, or none was started."""
        with self._news:
            self._news.wait_for(lambda: self.status.run is None or not self.is_open, timeout)
        return self.status.result

    def run(self, experiment: Experiment, log: PathLike, *, period: float | None = None) -> RunResult:
        """Run an experiment to its end. Raises DeviceError unless it finished, and switching off worked."""
        with self._stopping_if_interrupted():
            self.start(experiment, log, period=period)
            self.wait()
        return self.finished_run()

    def autotune(
        self,
        around: float,
        log: PathLike,
        *,
        channel: int = 1,
        period: float | None = None,
        first_step: float = AutotuneTest.first_step,
        over: tuple[float, float] | None = None,
        goals: TuningGoals | None = None,
        send: bool = False,
    ) -> RigTuning:
        """Run a test that sizes itself, fit it, and find the `optimal` PID for this very controller.

        `around` is the working point, and `log` a new file. `period` is in seconds, and by default the rig's
        usual one. `first_step` is in percent of full output, where we set the output. `over` is a low and a
        high reading: the test visits both, and the gains are safe between them. `goals` are as for `tune`.
        With `send`, the gains are then tried on that `channel`, with a small step and a knock. The old ones
        are put back unless the rig does as predicted: see the result's `kept` and `trial.reason`.
        """
        from rootloop.devices.logs.tuning import tune_test

        if send:
            self.check_takes_pid(channel)
        ms, activity = (goals.ms, goals.activity) if goals else (None, None)
        test = AutotuneTest(
            around=around, channel=channel, first_step=first_step, over=over, ms=ms, activity=activity
        )
        result = tune_test(
            self.run(test, log, period=period or usual_period(self.device)), self.device, goals
        )
        if not send:
            return result
        with self._stopping_if_interrupted():
            self.start_trial(result)
            trial = self.wait()
        if trial is None or trial.left == "unknown":
            raise DeviceError(self.status.notice.text)
        return replace(result, trial=trial)

    def off(self) -> Safety:
        """Switch the outputs off, whoever switched them on; or raise DeviceError."""
        return self.ask(requests.Off())

    def close(self, *, leave_running: bool = False) -> None:
        """Raises DeviceError if what we switched on cannot be confirmed off.

        With `leave_running`, a controller that has its own loop is left to it, and our limits lapse.
        """
        if leave_running:
            self.ask(requests.LeaveRunning())
        self.begin_closing("the connection was closed")
        if not self._over.wait(OFF_SECONDS):
            self._end_keeper()
            if not self._over.wait(OFF_SECONDS):
                raise DeviceError(not_off("the process that holds the port does not respond").text)
        if danger := self.status.danger:
            result = self.status.result
            reason = result.reason if result and result.left == "unknown" else ""
            danger = danger if reason in danger else f"{danger}; the run stopped: {reason}"
            is_trying = any(entry.keeper == self.keeper for entry in records.unattended())
            raise DeviceError(f"{danger}; rootloop keeps trying in the background" if is_trying else danger)

    # For rootloop's own use

    def period_of(self, model: Model | None) -> float | None:
        """The period for which a model is tuned, in seconds, if the computer is to run its controller."""
        if model is None or self.device.regulates:
            return None
        from rootloop.devices.drivers.sending import tuned_period

        return tuned_period(model)

    def prepared(self, experiment: Experiment, period: float, progress: Progress = no_progress) -> Experiment:
        """As the keeper will run it. One with a model is checked against that, and planned from here."""
        if isinstance(experiment, LoopTest):
            self._drive_as(experiment.wiring(self.device))
        if not isinstance(experiment, Plannable) or experiment.model is None:
            return experiment
        from rootloop.devices.experiments.from_model import ChannelModel, model_run

        check_channel(experiment.channel, self.device)
        check_range("the sampling period", period, SHORTEST_PERIOD, LONGEST_PERIOD)
        self._drive_as(ChannelModel(experiment.model, self.device, experiment.channel - 1).wiring)
        self.ask(requests.Refresh())
        now = self.trend[-1].readings[experiment.channel - 1]
        return model_run(experiment, self.device, self.status.limits, now, period, progress)

    def finished_run(self) -> RunResult:
        result = self.status.result
        if result is None or result.outcome != "finished" or result.left == "unknown":
            raise DeviceError(self.status.notice.text)
        return result

    def held_gains(self, which: str) -> Values | Pid:
        """What restores these gains. A loop on the computer has more settings than its four numbers."""
        return self.read_gains(which=which) if self.device.regulates else self.read_pid(which=which)

    def restore_gains(self, which: str, held: Values | Pid) -> Values:
        return (
            self.write_pid(held, which=which)
            if isinstance(held, Pid)
            else self.write_gains(held, which=which)
        )

    def check_takes_pid(self, channel: int) -> None:
        """Before a test whose gains are to be sent: raise if that cannot be done."""
        from rootloop.devices.drivers.sending import check_sendable

        check_channel(channel, self.device)
        try:
            check_sendable(self.device, channel - 1)
            self.read_gains(which=self.device.heat_gains(channel - 1))
        except RootloopError as error:
            cause = f"gains could not be sent, so nothing was switched on: {error}"
            raise type(error)(f"{cause}. Without --send, the test finds a PID all the same") from None

    def plan_trial(self, result: RigTuning) -> GainTrial:
        from rootloop.devices.logs.tuning import trial_of

        if result.obstacle:
            raise RootloopError(f"the gains are not sent: {result.obstacle}")
        if not self.device.regulates:  # the test may have found how strong the cooler is
            found = result.fit.record.inputs[0].stage.cool_strength
            self.set_actuator(cool_strength=found, channel=result.test.channel)
        trial = trial_of(result, self.held_gains(self.device.heat_gains(result.test.channel - 1)))
        trial.check(self.device, self.status.limits)
        return trial

    def start_trial(self, result: RigTuning) -> None:
        """Send the gains. From then on it is the keeper that puts the old ones back, whatever befalls us."""
        from rootloop.devices.logs.tuning import trial_log

        trial, proposal = self.plan_trial(result), result.proposal
        assert proposal
        period = proposal.period if not self.device.regulates else result.fit.sample_period
        self.ask(StartTrial(trial, proposal.wanted, trial_log(result.test.log), round(period, 3)))

    def _drive_as(self, wiring: Wiring) -> None:
        """A model knows of a relay, or of a cooler's strength, that the connection may not."""
        for channel, stage in () if self.device.regulates else wiring.stages.items():
            self.ask(requests.SetStage(stage, channel + 1))

    @contextmanager
    def _stopping_if_interrupted(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            # At a prompt or in a notebook, this process lives on.
            self.ask(requests.Stop("it was interrupted"))
            raise
