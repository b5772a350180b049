"""Actions as data: the keys, the menu, the help and the palette are all made from these."""

from dataclasses import dataclass

_KEY_NAMES = {
    "escape": "Esc",
    "pageup": "PgUp",
    "pagedown": "PgDn",
}


@dataclass(frozen=True)
class Action:
    """`keys` are parted by spaces: characters, or Textual's names such as `left`.

    `method` names a method of the screen, plain or async, which is called with `arguments`. The key bar shows
    the first key with `label`, if there is one. The menu, help and the palette show `description`, in at most
    68 characters; the menu has the actions that are numbered or labelled.
    """

    keys: str
    method: str
    label: str
    description: str
    arguments: tuple[object, ...] = ()

    @property
    def key_names(self) -> list[str]:
        return [_KEY_NAMES.get(key, key.title() if len(key) > 1 else key) for key in self.keys.split()]


@dataclass(frozen=True)
class Program:
    """An entry of the home menu. `key` opens it from any screen; `screen` is `module:Class` under screens.

    One that is not `numbered` is opened by its key alone. The palette also finds it by what it `holds`.
    """

    name: str
    key: str
    title: str
    summary: str
    screen: str
    numbered: bool = True
    holds: str = ""


PROGRAMS = (
    Program(
        "editor",
        "E",
        "Model editor",
        "type or import a plant and its controller",
        "editor.screen:EditorScreen",
    ),
    Program(
        "simulator",
        "S",
        "Simulator",
        "run all loops together, with exact dead time",
        "simulator.screen:SimulatorScreen",
    ),
    Program(
        "rearrangement",
        "M",
        "Matrix rearrangement",
        "structure and diagonal dominance",
        "rearrangement.screen:RearrangementScreen",
    ),
    Program(
        "interaction",
        "I",
        "Interaction measure",
        "choose which input drives which output",
        "interaction.screen:InteractionScreen",
    ),
    Program(
        "locus",
        "L",
        "Root locus and tuning",
        "turn the gain, compare tuning rules",
        "locus.screen:LocusScreen",
    ),
    Program(
        "process", "P", "Process models", "dual tank, quadruple tank, chamber", "process.screen:ProcessScreen"
    ),
    Program(
        "fit", "F", "Fit a model to a log", "from a step test to a transfer function", "fit.screen:FitScreen"
    ),
    Program(
        "bench",
        "B",
        "Bench (serial controller)",
        "test a rig or an emulator, send gains",
        "bench.screen:BenchScreen",
    ),
    Program(
        "schemes",
        "C",
        "Control schemes",
        "Smith predictor, decoupler, cascade",
        "schemes.screen:SchemesScreen",
        numbered=False,
        holds=" (Smith predictor, decoupler, cascade)",
    ),
)

OUTPUTS_OFF = Action("! ctrl+o", "outputs_off", "", "Switch the outputs off, a detached run's too")

EVERYWHERE = (
    Action("escape", "back", "", "Cancel what is running, or go back"),
    Action("/", "menu", "", "This screen's menu, in full words"),
    Action("?", "help", "", "Help for this screen"),
    Action("ctrl+p :", "palette", "", "Search every action"),
    OUTPUTS_OFF,
    Action("o", "open_model", "", "Open a model file"),
    Action("w", "save_model", "", "Save (write) the model"),
    Action("W", "save_model", "", "Save the model under another name", (True,)),
    Action("u", "undo", "", "Undo the last change to the model"),
    Action("U", "redo", "", "Redo"),
    Action("x", "export", "", "Export the plot as text, CSV or SVG"),
    Action("R", "report", "", "Write a design report"),
    *(Action(p.key, "go", "", f"Go to: {p.title}{p.holds}", (p.name,)) for p in PROGRAMS),
    Action("q ctrl+c", "quit", "", "Quit"),
)
