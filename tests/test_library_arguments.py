"""Text or a Pid will do wherever a function is asked for, and anything else is refused by name."""

import dataclasses
import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

from rootloop import core
from rootloop.core import DelaySystem, Model, Pid, RootloopError, TransferFunction, TransferMatrix, parse
from tests.public_names import PUBLIC, classes_in, hints, is_called, methods

PLANT = "2exp(-s)/(10s+1)"
PID = Pid(2.0, 10.0)
SEVERAL = "2exp(-s)/(10s+1) + exp(-3s)/(9s+1)"
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}


def one_loop():
    return core.RunningLoop.of(PLANT, "1")


def column():
    return core.load_example("wood-berry")


# By each place that asks for a function, a call that gives it one.
PLANTS = {
    "Approximation.of(function)": lambda f: core.Approximation("pade", 2).of(f),
    "Model.single_loop(plant)": Model.single_loop,
    "Model.with_loop(plant)": lambda f: column().with_loop(0, f, "1"),
    "RunningLoop.of(plant)": core.RunningLoop.of,
    "RunningLoop.with_plant(plant)": lambda f: one_loop().with_plant(f),
    "bode(loop)": core.bode,
    "check_integrity(loop)": core.check_integrity,
    "check_robustness(plant)": lambda f: core.check_robustness(f, "1"),
    "closed_loop_poles(loop)": core.closed_loop_poles,
    "compare_tunings(plant)": lambda f: core.compare_tunings(f, kind="p"),
    "damping_gains(loop)": lambda f: core.damping_gains(f, 0.5),
    "delay_locus(loop)": lambda f: core.delay_locus(f, max_delay=1),
    "gain_map(loop)": core.gain_map,
    "gains_destination(loop)": lambda f: PUBLIC["rootloop.devices.gains_destination"]("arduino", f).target,
    "margins(loop)": core.margins,
    "overshoot_cure(plant)": lambda f: core.overshoot_cure(f, PID),
    "peak_sensitivity(loop)": core.peak_sensitivity,
    "phase_map(loop)": lambda f: core.phase_map(f, core.Window(-2, 1, 2), 1),
    "reduced_plant(loop)": core.reduced_plant,
    "root_locus(loop)": core.root_locus,
    "smith(model)": lambda f: core.smith(PID, f),
    "stability(loop)": core.stability,
    "stable_gains(loop)": core.stable_gains,
    "stable_region(plant)": lambda f: core.stable_region(f, PID),
    "step_response(plant)": core.step_response,
    "tune(plant)": lambda f: core.tune(f, "simc"),
}
CONTROLLERS = {
    "Bairstow.poles(loop)": lambda f: core.Bairstow().poles(f),
    "ChamberGains.from_controller(controller)": core.ChamberGains.from_controller,
    "Model.single_loop(controller)": lambda f: Model.single_loop(PLANT, f),
    "Model.with_loop(controller)": lambda f: column().with_loop(0, PLANT, f),
    "RunningLoop.of(controller)": lambda f: core.RunningLoop.of(PLANT, f),
    "RunningLoop.with_controller(controller)": lambda f: one_loop().with_controller(f),
    "TransferMatrix.of(rows)": lambda f: TransferMatrix.of([[f]]),
    "TransferMatrix.with_element(element)": lambda f: column().plant.with_element(0, 0, f),
    "check_robustness(controller)": lambda f: core.check_robustness(PLANT, f),
    "compare_tunings(present)": lambda f: core.compare_tunings(PLANT, kind="p", present=f),
    "expression_for(function)": lambda f: core.expression_for(f, "matlab"),
    "feedback(forward)": core.feedback,
    "feedback(back)": lambda f: core.feedback(PLANT, f),
    "overshoot_cure(pid)": lambda f: core.overshoot_cure(PLANT, f),
    "pid_to_form(pid)": lambda f: core.pid_to_form(f, "parallel"),
    "set_element(element)": lambda f: core.set_element(column(), 0, 0, f, side="controller"),
    "smith(controller)": lambda f: core.smith(f, PLANT),
    "split_dead_times(system)": core.split_dead_times,
    "stable_region(pid)": lambda f: core.stable_region(PLANT, f),
    "step_response(controller)": lambda f: core.step_response(PLANT, f),
    "to_control(system)": lambda f: core.to_control(f).den_array[0, 0],
    "to_scipy(system)": core.to_scipy,
    "tune(present)": lambda f: core.tune(PLANT, "damping", present=f),
}
FILTERS = {
    "RunningLoop.with_controller(prefilter)": lambda f: one_loop().with_controller(PID, f),
    "Scenario(prefilters)": lambda f: core.Scenario(prefilters={"y1": f}),
    "TankStudy(prefilters)": lambda f: core.TankStudy(core.DualTank(), PID, prefilters=[f]),
    "check_robustness(prefilter)": lambda f: core.check_robustness(PLANT, PID, prefilter=f),
    "step_response(prefilter)": lambda f: core.step_response(PLANT, prefilter=f),
}
CALLS = PLANTS | CONTROLLERS | FILTERS
# These are the conversions' own ends, or are called by us with what we have already converted.
EXACT_TYPE_ONLY = {
    "TransferMatrix(rows)",
    "Pid.from_transfer_function(function)",
    "GainForm.from_pid(pid)",
    "TargetController(nearest)",
}
QUICK = re.compile(r"Model|RunningLoop|TransferMatrix|Scenario|margins|stability|smith|feedback|pid_to_form")


def places():
    for full, thing in PUBLIC.items():
        name = full.rpartition(".")[2]
        calls = {name: thing} if is_called(thing) else {}
        calls |= (
            {f"{name}.{k}": method for k, method in methods(thing).items()} if inspect.isclass(thing) else {}
        )
        for label, call in calls.items():
            for argument in inspect.signature(call).parameters:
                if {TransferFunction, DelaySystem, Pid} & set(classes_in(hints(call).get(argument))):
                    yield f"{label}({argument})"


def outcome(call, function):
    try:
        return repr(call(function))
    except RootloopError as error:
        return f"refused: {error}"


def test_every_place_that_asks_for_a_function_is_tried_here():
    assert sorted(places()) == sorted({*CALLS, *EXACT_TYPE_ONLY, "Bench.write_pid(pid)"})


@pytest.mark.parametrize(
    "place", [pytest.param(place, marks=[] if QUICK.match(place) else [pytest.mark.slow]) for place in CALLS]
)
def test_text_a_pid_and_several_dead_times(place):
    call = CALLS[place]
    text = PLANT if place in PLANTS else str(PID) if place in CONTROLLERS else "1/(5s+1)"
    found = outcome(call, text)
    assert found == outcome(call, parse(text))
    assert not found.startswith("refused") or place == "gain_map(loop)"  # which needs two loops
    if place in CONTROLLERS:
        assert outcome(call, PID) == found
    else:
        assert outcome(call, Pid(2, td=1, n=5)) == outcome(call, "pid(2, inf, 1, 5)")
    if (several := outcome(call, SEVERAL)).startswith("refused") and place != "gain_map(loop)":
        assert re.search("several dead times|one dead time|has a dead time|PID controller", several)


def takes_only_a_model(function):
    parameters = inspect.signature(function).parameters.values()
    needed = [p for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    return len(needed) == 1 and re.search("Model|TransferMatrix", needed[0].annotation)


@pytest.mark.slow
@pytest.mark.parametrize(
    "function", [*filter(takes_only_a_model, FUNCTIONS.values())], ids=lambda f: f.__name__
)
def test_several_dead_times_in_a_matrix_are_taken_or_named_as_the_cause(function):
    def result(element):
        plant = TransferMatrix.of([[element, "0"], ["0.5/(8s+1)", "exp(-s)/(5s+1)"]])
        first = next(iter(inspect.signature(function).parameters.values()))
        model = Model(plant, TransferMatrix.of([["pid(0.5, 10)", 0], [0, "pid(1, 5)"]]))
        return outcome(function, model if "Model" in first.annotation else plant)

    found = result(SEVERAL)
    if found.startswith("refused") and "dead time" not in found:
        assert found == result(PLANT)


@pytest.mark.parametrize("place", CALLS)
def test_what_is_no_function_is_refused(place):
    with pytest.raises(RootloopError, match=r"must be .*, not list"):
        CALLS[place]([1, 2])


@pytest.mark.slow
def test_a_bench_takes_a_pid_as_text():
    with PUBLIC["rootloop.devices.connect"]("tclab", "emulator") as bench:
        bench.write_pid("pid(kp=4, ki=0.04)")
        assert (bench.read_pid().kc, bench.read_pid().ti) == (4, 100)
        with pytest.raises(RootloopError, match="not list"):
            bench.write_pid([4, 100])


def test_each_argument_of_each_function_refuses_the_wrong_type_by_name():
    for function in FUNCTIONS.values():
        for name, parameter in inspect.signature(function).parameters.items():
            if re.search("Any|ArrayLike|Literal|bool", parameter.annotation):
                continue
            args, named = (
                ([object()], {}) if parameter.kind is parameter.POSITIONAL_ONLY else ([], {name: object()})
            )
            with pytest.raises(
                RootloopError, match=f"`{name}` of {function.__name__} must be .*, not object"
            ):
                function(*args, **named)


def test_each_argument_of_each_constructor_and_method_refuses_the_wrong_type_by_name():
    refused = 0
    for cls in filter(inspect.isclass, PUBLIC.values()):
        if issubclass(cls, Exception) or inspect.isabstract(cls):
            continue
        calls = methods(cls) | ({"__init__": cls.__init__} if is_called(cls) else {})
        for label, call in calls.items():
            known = hints(cls if label == "__init__" and dataclasses.is_dataclass(cls) else call)
            for name, parameter in inspect.signature(call).parameters.items():
                if parameter.kind is not parameter.VAR_POSITIONAL and known.get(name) in (
                    float,
                    int,
                    str,
                    float | None,
                ):
                    with pytest.raises(RootloopError, match=f"`{name}` of .* must be .*, not object"):
                        call(**{name: object()})
                    refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: core.relative_gain(column()), r"not Model; a model has one as its \.plant"),
        (lambda: Pid("a"), "`kc` of Pid must be float, not str"),
        (lambda: dataclasses.replace(PID, ti="10"), "`ti` of Pid must be float"),
        (lambda: core.Scenario(setpoints=3), "`setpoints` of Scenario must be tuple.*, not int"),
        (lambda: one_loop().single("y1"), "`output` of RunningLoop.single must be int"),
        (lambda: core.simulate(PLANT), "not str; open_model"),
        (lambda: core.identify("step.csv"), r"read_log\(path\)\.record\(\)"),
        (lambda: Model.of(PLANT), "Model.single_loop takes functions"),
        (lambda: core.pid_to_form("1/s^2", "band"), "must be a P, PI, PD or PID"),
        pytest.param(
            lambda: core.margins(core.to_scipy("1/s")), "from_scipy converts", marks=pytest.mark.slow
        ),
    ],
)
def test_a_usual_mistake_is_told_what_to_do(call, advice):
    with pytest.raises(RootloopError, match=advice):
        call()


def test_numbers_and_sequences_of_any_kind_are_taken():
    assert core.thermal_resistance(np.int64(150), np.float32(75)) == 0.5
    assert core.pid_from_form(np.array([2, 0.2]), np.str_("parallel")) == PID
    assert core.niederlinski(column().plant, blocks=range(2, 3)) == pytest.approx(1)
    assert core.feedback(3, 1).dc_gain == 0.75


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(core.margins)) is core.margins


@pytest.mark.slow
def test_connecting_loads_no_numpy():
    program = "import sys; from rootloop.devices import connect; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
