"""What the bench's tests share."""

import csv
import os
import subprocess
import sys
import termios
import time
from contextlib import closing, contextmanager
from pathlib import Path

from rootloop.devices import Emulator
from rootloop.devices.drivers.kinds import Connection, open_driver
from rootloop.devices.keeper import gain_requests, requests, whereabouts
from rootloop.devices.keeper.session import Session
from rootloop.devices.line.clock import Clock
from tests.marks import slow

KINDS = [
    "tclab",
    "arduino",
    "sun-tc10",
    "sun-pc1000",
    "sun-tc01",
    "lakeshore-331",
    "lakeshore-335",
    "marlin",
    "julabo",
    "lauda",
    "autonics-tk",
    "eurotherm-2000",
    "eurotherm-2200",
    "eurotherm-2400",
    "eurotherm-3200",
    "omega-cn7500",
    "omron-e5cc",
    "watlow-f4",
    "watlow-pm",
    "watlow-pm-map2",
]
FAMILIES = [
    *("tclab", "eurotherm-3200"),
    *slow("sun-tc10", "sun-tc01"),
    *slow(
        "lakeshore-331", "lakeshore-335", "marlin", "julabo", "lauda", "omron-e5cc", "autonics-tk", "arduino"
    ),
]
"""One kind for each way of speaking, for the shared tests of faults and endings."""
LEFT = {"sun-tc01": "told off", "eurotherm-2200": "told off", "watlow-f4": "parked"}
"""The kinds whose off is not a confirmed one."""
FAST = 100_000
ROOTLOOP = [sys.executable, "-m", "rootloop.tui"]


def until(condition, timeout=40):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


@contextmanager
def driver_on(emulator, kind, **settings):
    """The speed only shortens the driver's own pauses."""
    driver = open_driver(Connection(kind, emulator.port, speed=1000, **settings), emulator.port)
    with closing(driver.link):
        yield driver


@contextmanager
def emulated(kind, **settings):
    with Emulator(kind) as emulator, driver_on(emulator, kind, **settings) as driver:
        yield emulator, driver


class Requests:
    """`ask.set_point(60, 1)` performs `SetPoint(60, 1)` on the session."""

    def __init__(self, session):
        self.session = session

    def __getattr__(self, name):
        request = (vars(gain_requests) | vars(requests))[name.title().replace("_", "")]
        return lambda *values: request(*values).perform(self.session)


class SteppedSession(Session):
    """A session with no keeper and no thread. The test takes each sample, and the clock waits for nobody."""

    def __init__(self, connection, driver):
        super().__init__(connection, driver, Clock(1e9, elastic=True))
        self.ask = Requests(self)
        self.first_sample()

    def begin(self, experiment, period=1.0):
        self.ask.start_run(experiment, Path("log.csv"), period, False)

    def sample_until(self, condition):
        while not condition():
            assert self.status.run, self.status.notice.text
            self._turn()

    def finish(self):
        self.sample_until(lambda: self.status.result)
        return self.status.result


@contextmanager
def in_session(kind, port, **settings):
    connection = Connection(kind, port, speed=1000, **settings)
    driver = open_driver(connection, port)
    with closing(driver.link):
        yield SteppedSession(connection, driver)


@contextmanager
def emulated_session(kind):
    with Emulator(kind, speed=0.01) as emulator, in_session(kind, emulator.port) as session:
        emulator.follow(session.clock)
        yield emulator, session


@contextmanager
def process(*words, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen([*ROOTLOOP, *map(str, words)], text=True, **options) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def on_terminal(*words):
    """A process, and its controlling terminal, which is ours to close as sshd closes one."""
    near, far = os.openpty()
    adopt = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-c", adopt, *ROOTLOOP, *map(str, words)]
    os.set_blocking(near, False)
    termios.tcsetwinsize(far, (24, 80))
    with (
        os.fdopen(near, "r+b", buffering=0) as terminal,
        subprocess.Popen(command, stdin=far, stdout=far, stderr=far) as child,
    ):
        os.close(far)
        try:
            yield child, terminal
        finally:
            child.kill()


def keeper_pid():
    (name,) = whereabouts.names()
    return int(name.split("-")[0])


def keeper_memory():
    """Resident bytes, on Linux."""
    return int(Path(f"/proc/{keeper_pid()}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def rows(log):
    lines = [line for line in Path(log).read_text().splitlines() if not line.startswith("#")]
    return [[float(cell) for cell in line.split(",")] for line in lines[1:]]


def log_columns(log):
    """By their headings."""
    headings, *_ = csv.reader(line for line in Path(log).read_text().splitlines() if not line.startswith("#"))
    return dict(zip(headings, zip(*rows(log), strict=True), strict=True))
