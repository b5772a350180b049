"""A loop's own controller, which in a cascade or a decoupler is no single element of the matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rootloop.core.algebra.delay_system import System, one_dead_time
from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.pid import Pid
from rootloop.core.control.stages import Stage
from rootloop.core.errors import RootloopError
from rootloop.core.loop.scheme import Scheme, check_filtered, check_staged, stage_links, with_columns
from rootloop.core.loop.scheme_table import readable_scheme, with_scheme
from rootloop.core.model.model import Model


@dataclass(frozen=True)
class SchemeLoop:
    """One output's loop in a scheme, and its own `controller`, which acts through the rest of the scheme.

    It keeps the scheme, so that a search may try controllers that no scheme could be saved with.
    """

    scheme: Scheme
    output: int
    controller: System

    @classmethod
    def of(cls, model: Model, output: int) -> SchemeLoop | None:
        """None unless the loop is decoupled, or is the outer or the inner one of a cascade."""
        scheme = readable_scheme(model)
        if own := next((stage for stage in scheme.stages if stage.output == output), None):
            return cls(scheme, output, own.pid.transfer_function())
        if any(stage.inner == output for stage in scheme.stages):
            return cls(scheme, output, model.loop_systems(output)[1])
        return None

    @property
    def stage(self) -> Stage | None:
        """None for an inner loop."""
        return next((stage for stage in self.scheme.stages if stage.output == self.output), None)

    @property
    def _outer(self) -> list[Stage]:
        return [stage for stage in self.scheme.stages if stage.inner == self.output]

    def cells(self, model: Model) -> tuple[tuple[int, int], ...]:
        """The elements, by input and output, that the controller's gain multiplies. Its own is first."""
        if stage := self.stage:
            inputs = dict.fromkeys([stage.driven, *(j for j, _ in stage_links(model, stage))])
            return tuple((j, self.output) for j in inputs)
        return tuple((self._outer[0].driven, i) for i in (self.output, *(s.output for s in self._outer)))

    def check(self) -> None:
        """Refuse a controller with which the scheme cannot be kept."""
        function = self.controller
        pid = Pid.from_transfer_function(function) if isinstance(function, TransferFunction) else None
        if pid is None:
            raise RootloopError("a loop of a cascade or a decoupler needs a PID")
        (check_staged if self.stage else check_filtered)(pid)

    def placed_in(self, model: Model) -> Model:
        """The model with the controller multiplied out through the scheme."""
        function, stage = one_dead_time(self.controller, "the controller of a loop in a scheme"), self.stage
        if stage is None:
            matrix = model.controller.with_element(self._outer[0].driven, self.output, function)
            return with_scheme(replace(model, controller=matrix), self.scheme)
        try:
            self.check()
        except RootloopError:
            links = stage_links(model, stage)
            column = {j: (replace(link) * replace(function)).cancelled() for j, link in links}
            return with_columns(model, {self.output: column})
        tuned = replace(stage, pid=Pid.from_transfer_function(function) or stage.pid)
        stages = tuple(tuned if other is stage else other for other in self.scheme.stages)
        return with_scheme(model, replace(self.scheme, stages=stages))


def own_elements(model: Model, output: int) -> tuple[System, System]:
    """As `Model.loop_systems`, but of a loop in a scheme the controller is its own PID."""
    plant, element = model.loop_systems(output)
    own = SchemeLoop.of(model, output)
    return plant, own.controller if own else element


def with_own_controller(model: Model, output: int, controller: System) -> Model:
    """The model with another in place of the controller that `own_elements` gives."""
    if own := SchemeLoop.of(model, output):
        return model if controller == own.controller else replace(own, controller=controller).placed_in(model)
    return model.with_loop(output, model.loop_systems(output)[0], controller)


def scheme_obstacle(model: Model, output: int, controller: System) -> str:
    """Why this controller would end the loop's cascade or decoupler; nothing if it would not."""
    try:
        if own := SchemeLoop.of(model, output):
            replace(own, controller=controller).check()
    except RootloopError as error:
        return str(error)
    return ""
