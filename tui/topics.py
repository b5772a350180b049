"""What the palette finds from any screen: the field's words for what is a key or two away."""

from dataclasses import dataclass

from rootloop.tui.actions import Action


@dataclass(frozen=True)
class Topic:
    """Opens a `program`, and calls its `method` if it has one. `words` are searched, and not shown."""

    description: str
    words: str
    program: str
    method: str = ""
    needs_matrix: bool = False

    @property
    def action(self) -> Action:
        return Action("", "go", self.words, self.description, (self.program, self.method))


TOPICS = (
    Topic(
        "Integrity, peak sensitivity and a map of two loops' gains",
        "whole plant failure manual saturation MIMO",
        "locus",
        "whole_plant",
        needs_matrix=True,
    ),
    Topic(
        "Compare tuning rules, and find PID gains",
        "tune Ziegler Nichols SIMC IMC lambda AMIGO optimal Arduino Klipper Marlin ESPHome code",
        "locus",
        "tune",
    ),
    Topic("Bode and Nyquist plots, margins and poles", "stability frequency response", "locus"),
    Topic(
        "Relative gain array, and the best pairing", "RGA Niederlinski MIMO", "interaction", needs_matrix=True
    ),
    Topic(
        "Decoupler, cascade, feedforward or Smith predictor",
        "decouple dead time delay compensator",
        "schemes",
    ),
    Topic(
        "Autotune a rig, hold a set point or run a profile",
        "ramp soak firing reflow kiln oven relay",
        "bench",
    ),
    Topic("Get a model and gains from a log", "system identification CSV step test data", "fit"),
)
