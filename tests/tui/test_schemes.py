"""Schemes in the commands and the app, and their diagrams."""

from dataclasses import replace

import pytest
from pytest import approx
from rich.cells import cell_len

from rootloop.core import Model, TransferMatrix, add_feedforward, load_model, running_loop, save_model
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.model.editing import rename_signal
from rootloop.tui.views.text.diagrams import diagram_lines
from tests.core.schemes.test_at_limits import column
from tests.core.schemes.test_table import whole_bath
from tests.driving import in_loop, running

TRIANGULAR = Model.of(TransferMatrix.of([["1/(s+1)", "0"], ["3exp(-s)/(2s+1)", "2/(s+1)"]]))


def saved(model):
    save_model(model, "model.toml")
    return "model.toml"


def test_the_diagram_of_a_predictor_in_ascii(cli):
    model = Model.single_loop("exp(-10s)/(5s+1)", "smith(pid(2.5, 5), exp(-10s)/(5s+1))")
    assert cli.text("diagram", saved(model), "--ascii").splitlines()[:6] == [
        "                  +- plant -+",
        "r ->(+)->[C1]-+-->+ u1   y1 +-+->",
        "    -^        |   +---------+ |",
        "     |        +->[M1o-M1]--->(+)",
        "     +------------------------+",
        "C1  pid(2.5, 5, 0)",
    ]


def test_the_diagram_of_a_decoupler():
    assert diagram_lines(running_loop(column()))[:5] == [
        "               ┌─>[D12]────┐   ┌─ plant ────────┐",
        "r1−y1 ─>[C1]─●─│─────────>(+)─>┤ reflux     top ├> y1",
        "             └─│─>[D21]────┐   │                │",
        "r2−y2 ─>[C2]───●─────────>(+)─>┤ steam   bottom ├> y2",
        "                               └────────────────┘",
    ]


def test_a_triangular_plant_is_drawn_with_the_links_it_needs_and_those_it_has(cli):
    lines = cli.json("structure", saved(TRIANGULAR))["diagram"]
    assert lines[2:5] == [
        "r1−y1 ─>[C1]─────────────●──>┤ u1   y1 ├> y1",
        "               ┌─[F21]<──┘   │         │",
        "r2−y2 ─>[C2]─>(+)───────────>┤ u2   y2 ├> y2",
    ]
    assert "D21  -1.5(s+1) exp(-s)/(2s+1)" in cli.text("diagram", saved(add_feedforward(TRIANGULAR).model))


def test_the_fullest_diagrams_fit_80_columns(cli):
    names = {
        "inputs": ("a very long heater", "温度温度温度温度"),
        "outputs": ("[b]bath water[/b]", "the sample itself"),
    }
    model = whole_bath()
    for kind, new in names.items():
        for at, name in enumerate(new):
            model = rename_signal(model, kind[:-1], at, name)
    model = model.with_table("scenario", {"limits": [{"input": model.inputs[0], "high": 1}]})
    dense = Model(TransferMatrix.of([[1] * 12] * 12), TransferMatrix.of([[1] * 12] * 12))
    dense = replace(
        dense, inputs=[f"valve no {k}" for k in range(12)], outputs=[f"level no {k}" for k in range(12)]
    )
    dense = dense.with_table("scenario", {"limits": [{"input": dense.inputs[0], "high": 1}]})
    drawn = [*diagram_lines(running_loop(model)), *diagram_lines(running_loop(dense))]
    drawn += cli.json("structure", "milling")["diagram"]
    assert max(cell_len(line) for line in drawn if "─" in line) <= 80


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "loop"),
    [
        ("decouple wood-berry --static --rule simc --sample-period 0.5", 1),
        ("cascade water-bath --rule simc --inner-range -2:3", 2),
        ("feedforward water-bath", 2),
    ],
)
def test_every_command_agrees_about_the_saved_scheme(cli, words, loop):
    design = cli.json(*words.split(), "--save", "saved.toml")
    assert design["diagram"] == cli.json("diagram", "saved.toml")["diagram"] and design["steps"]

    def verdicts():
        told = cli.json("report", "saved.toml")["stable"]
        found = cli.json("margins", "saved.toml", "--loop", loop, "--others", "closed")
        return {
            told,
            found["stable"],
            found["all_loops"]["stable"],
            cli.json("simulate", "saved.toml")["stable"],
        }

    assert design["diagram"][2] in cli.text("report", "saved.toml")
    assert verdicts() == {design["stable"]} == {True}
    model = load_model("saved.toml")
    save_model(replace(model, plant=model.plant * 40.0), "saved.toml")
    assert verdicts() == {False}


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("decouple wood-berry --loops top,middle", "'middle' is no output"),
        ("decouple wood-berry --loops 1,1", "at most once"),
        ("cascade water-bath --input room", "measured disturbance"),
        ("cascade water-bath --inner-range 5", "LOW:HIGH"),
        ("feedforward wood-berry", "no measured disturbance"),
    ],
)
def test_bad_requests_name_their_cause(cli, words, error):
    assert error in cli.error(*words.split())


@pytest.mark.slow
@in_loop
async def test_from_a_cascade_and_feedforward_to_the_simulator():
    async with running("water-bath") as user:
        await user.press("C", "4")
        await user.answer("simc")
        await user.press("2", "down", "down", "down")
        await user.answer("-5:5")
        await user.until("[range]")
        await user.press("v")
        await user.until("Step in sample set point")
        user.send("enter", "3", "enter", "enter")
        await user.holds(lambda: saved_scheme(user.model).feedforward)
        (stage,) = saved_scheme(user.model).stages
        assert stage.reach.high == 5 and saved_scheme(user.model).feedforward[0].function.dc_gain == approx(
            -1.25
        )
        await user.until("The present controller: STABLE")
        await user.press("S")
        await user.until("STABLE (all loops closed")
        await user.press("u", "u")
        assert not saved_scheme(user.model).acts


@pytest.mark.slow
@in_loop
async def test_a_refusal_is_shown_and_esc_goes_back_to_the_present_controller():
    singular = Model.of(TransferMatrix.of([["1/(s+1)", "2/(s+1)"], ["1/(2s+1)", "2/(3s+1)"]]))
    async with running(singular) as user:
        await user.press("C", "1", "enter")
        await user.until("No design: no decoupler exists")
        await user.press("escape")
        await user.until("The present controller")
        await user.press("5", "enter")
        assert saved_scheme(user.model).disturbances == (1,)


@pytest.mark.slow
@in_loop
async def test_the_rearrangement_screen_draws_the_scheme():
    async with running(TRIANGULAR) as user:
        await user.press("M", "c")
        await user.until("[F21]")


@pytest.mark.slow
def test_retuning_a_cascades_loop_warns_only_if_it_would_end(cli, tmp_path):
    path = tmp_path / "bath.toml"
    cli.text("cascade", "water-bath", "--rule", "simc", "--save", path)
    for loop in (1, 2):
        assert "would end" not in cli.run("tune", path, "--loop", loop, "--rule", "simc")[2]
    assert "would end" in cli.run("tune", path, "--loop", 2, "--rule", "simc", "--others", "open")[2]
