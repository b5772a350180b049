"""A connected controller, as the app, the subcommands and scripts hold it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Self, TypeVar

from rootloop.core.control.pid import Pid
from rootloop.core.errors import DeviceError, RootloopError
from rootloop.core.files.text import PathLike, expand_path
from rootloop.devices.drivers.driver import USUAL_PERIOD, Device
from rootloop.devices.drivers.gains import Values
from rootloop.devices.drivers.kinds import Connection
from rootloop.devices.drivers.safety import Safety
from rootloop.devices.experiments.autotune.experiment import AutotuneTest, usual_period
from rootloop.devices.experiments.base import Experiment, check_channel
from rootloop.devices.experiments.live_rig import Sample
from rootloop.devices.experiments.model_run import Plannable
from rootloop.devices.experiments.result import RunResult
from rootloop.devices.keeper import requests
from rootloop.devices.keeper.client import KeeperClient
from rootloop.devices.keeper.finding import connections
from rootloop.devices.keeper.gain_requests import ReadGains, ReadPid, WriteGains, WritePid
from rootloop.devices.keeper.preparing import period_of, prepared
from rootloop.devices.keeper.requests import Request
from rootloop.devices.keeper.status import Status
from rootloop.devices.keeper.trials import check_takes_pid, start_trial
from rootloop.devices.line.ports import same_port

if TYPE_CHECKING:
    from rootloop.core.algebra.transfer import TransferFunction
    from rootloop.core.tuning.design import TuningGoals
    from rootloop.devices.logs.tuning import RigTuning

T = TypeVar("T")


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
    return Bench(KeeperClient.launch(connection))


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
    for client in connections()[0]:
        if client.is_detached and (port is None or same_port(client.connection.port, port)):
            runs.append(client)
        else:
            client.step_back()
    if len(runs) == 1:
        return Bench(runs[0])
    for client in runs:
        client.step_back()
    ports = ", ".join(client.connection.port for client in runs)
    raise RootloopError(
        f"there are detached runs on {ports}; say which" if runs else "there is no such detached run"
    )


class Bench:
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

    def __init__(self, client: KeeperClient) -> None:
        self.client = client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def measurement(self, *, channel: int = 1) -> float:
        """At the newest sample."""
        if (
            self.status.trouble
            or not self.client.is_open
            or channel not in range(1, len(self.device.channels) + 1)
        ):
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
            period = period_of(self.client, experiment.model if isinstance(experiment, Plannable) else None)
            period = period or USUAL_PERIOD
        self.ask(
            requests.StartRun(
                prepared(self.client, experiment, period), expand_path(log).absolute(), period, detach
            )
        )

    def wait(self, *, timeout: float | None = None) -> RunResult | None:
        """How the run ended; None if it is still going after `timeout` seconds, or none was started."""
        self.client.wait_until_idle(timeout)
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
            check_takes_pid(self.client, channel)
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
            start_trial(self.client, result)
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
        self.client.close()

    # For rootloop's own use

    @property
    def connection(self) -> Connection:
        return self.client.connection

    @property
    def device(self) -> Device:
        return self.client.device

    @property
    def status(self) -> Status:
        return self.client.status

    @property
    def trend(self) -> deque[Sample]:
        return self.client.trend

    def ask(self, request: Request[T]) -> T:
        return self.client.ask(request)

    def finished_run(self) -> RunResult:
        result = self.status.result
        if result is None or result.outcome != "finished" or result.left == "unknown":
            raise DeviceError(self.status.notice.text)
        return result

    @contextmanager
    def _stopping_if_interrupted(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            # At a prompt or in a notebook, this process lives on.
            self.ask(requests.Stop("it was interrupted"))
            raise
