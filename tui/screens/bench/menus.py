"""The bench screen's actions and help."""

from rootloop.tui.actions import Action
from rootloop.tui.screens.bench import actuator, autotuning, connecting, console, controls, experiments, gains

_FIT = Action("5", "fit", "fit", "Fit a model to the last run")
_COMPARE = Action("7", "compare", "compare", "Compare the last run with the open model's prediction")
_VIEW = Action("v", "next_view", "view", "Show the whole run, or go back to the live trend")

DISCONNECTED = (
    Action("1", "connect", "connect", "Connect to a serial controller", (connecting.controller,)),
    Action("2", "connect", "emulator", "Connect to an emulated controller", (connecting.emulator,)),
    Action("3", "connect", "attach", "Attach to a detached run", (connecting.detached_run,)),
    Action("4 r", "open_run", "open a run log", "Open a saved run log"),
    _FIT,
    _COMPARE,
    _VIEW,
)
CONNECTED = (
    Action(
        "a",
        "converse",
        "autotune",
        "Test, fit and tune, given only the working point",
        (autotuning.autotune,),
    ),
    Action(
        "h", "converse", "hold", "Hold a set point, for a time or overnight, with a log", (experiments.hold,)
    ),
    Action(
        "p", "converse", "profile", "Run a ramp-and-soak profile, such as a firing", (experiments.profile,)
    ),
    Action("1", "converse", "set point", "Change the set point", (controls.set_point,)),
    Action(
        "2", "converse", "heat/cool", "Switch heat or cool on or off, or fix the output", (controls.outputs,)
    ),
    Action("3", "converse", "ramp", "Change the ramp rate", (controls.ramp_rate,)),
    Action(
        "4",
        "converse",
        "experiment",
        "Run a step test, relay test, Ct, Rt or the model's loops",
        (experiments.run,),
    ),
    _FIT,
    Action("6", "converse", "send gains", "Send the open model's gains to the controller", (gains.send,)),
    _COMPARE,
    Action("8", "converse", "limits", "Change the limits on the readings", (controls.limits,)),
    Action("9", "converse", "console", "Type commands to the controller", (console.console,)),
    Action("0", "disconnect", "disconnect", "Disconnect"),
    Action("!", "outputs_off", "OFF", "Stop any run, and switch the outputs off"),
    Action("g", "converse", "gains", "Read, type or restore the controller's gains", (gains.review,)),
    _VIEW,
    Action("r", "open_run", "", "Open a saved run log"),
    Action("+", "zoom", "", "Show a shorter stretch of the trend", (-1,)),
    Action("-", "zoom", "", "Show a longer stretch of the trend", (1,)),
)
ACTUATOR = Action(
    "k",
    "converse",
    "relay",
    "Say that the output is a relay or an SSR, or set up its cooler",
    (actuator.edit,),
)
NEXT_CHANNEL = Action("tab", "next_channel", "channel", "Work on the next channel")
FAULT = Action("f", "converse", "fault", "Give the emulator a fault, or mend it", (controls.inject_fault,))

HELP = """
The bench drives a controller or a rig of your own, or an emulator of one. Autotune (a) needs only the
working point: it tests the rig, offers gains, and tries them with a small step. By hand: run a step test (4),
fit a model to it (5) and adopt that, tune on the root locus, come back (B) and send the gains (6), step the
set point again (4), and compare the response with the model's prediction (7).

Hold (h) and profile (p) run with autotune's gains or the open model's. The model's plant then plans the
output, and you see beforehand where the rig cannot keep up. Quitting offers to leave either running.

With two inputs and two outputs: step both in turn (4), fit and adopt (5), pair and tune the model, and come
back to close all its loops (4). The computer then runs the model's whole controller.

The upper plot is the measurement, with the set point dotted while a loop is acting, and a limit as a line
when it is near. The lower plot is the output, negative for cooling. Where the controller does not report its
output, that is worked out from its gains, and marked ~.

The comparison simulates the open model's plant under the gains and limits that the controller had in that
run. If the curves part, the model is wrong there, or the run did not start at rest.

Connecting only reads. What you switch on here is switched off again on !, when you quit or lose the terminal,
past a limit (8), and when readings stop, stick, or do not show the heat that goes in. If that cannot be
confirmed, every heading says so. Only a run that you detach outlives the app. Software cannot cover a
power cut or a dead line: a heater that can do harm needs a cut-out of its own.
"""
