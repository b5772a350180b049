"""The samples of an autotune test so far, and what can be told from them with no model."""

from dataclasses import dataclass, field

PASSING = 0.25
"""The share of the rise by which the reading may pass the working point."""


@dataclass
class RigHistory:
    """`outputs[k]` was held from `times[k]` on. The way leads from `origin` to the working point, `goal`."""

    goal: float
    period: float
    origin: float = 0.0
    drift: float = 0.0
    """The reading's slope before the first move, if that stood out from the noise."""
    noise: float = 0.0
    """The RMS of a reading's error, as the channel's `ReadingScreen` has it by now."""
    first: int = 0
    """The first of the samples from which the origin and the drift were taken."""
    times: list[float] = field(default_factory=list)
    readings: list[float] = field(default_factory=list)
    outputs: list[float] = field(default_factory=list)

    @property
    def rise(self) -> float:
        return self.goal - self.origin

    @property
    def is_leaving(self) -> bool:
        """Whether the reading was going away from the working point by itself."""
        return self.drift * self.rise < 0

    def trend(self, count: int) -> tuple[float, float]:
        """The reading now and its slope, from a line through the last samples."""
        stride = max(count // 40, 1)
        times, readings = (values[: -count - 1 : -stride] for values in (self.times, self.readings))
        middle, mean = sum(times) / len(times), sum(readings) / len(readings)
        spread = sum((t - middle) ** 2 for t in times)
        slope = (
            sum((t - middle) * y for t, y in zip(times, readings, strict=True)) / spread if spread else 0.0
        )
        return mean + slope * (times[0] - middle), slope

    def share(self, reading: float) -> float:
        """Of the way: 0 at the origin, and 1 at the working point."""
        return (reading - self.origin) / self.rise

    def reading_at(self, share: float) -> float:
        return self.goal + (share - 1) * self.rise

    def mark_origin(self, count: int) -> None:
        """From this many of the latest samples."""
        (self.origin, slope), self.first = self.trend(count), len(self.times) - count
        self.drift = slope if abs(slope) * (self.times[-1] - self.times[-count]) > 2 * self.noise else 0.0
