"""A whole controller as a listing, part by part as `MatrixLaw` runs it: stages, links and PIDs."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from rootloop.core.algebra.transfer import TransferFunction
from rootloop.core.control.discrete import Recurrence, held, tustin
from rootloop.core.control.matrix_law import leading_pids
from rootloop.core.control.pid import Pid
from rootloop.core.control.stages import Stage
from rootloop.core.errors import RootloopError
from rootloop.core.loop.controller import elements, tracking_times
from rootloop.core.loop.running import RunningLoop
from rootloop.core.loop.scenario import Limit
from rootloop.core.loop.scheme import wind_back, without_stages
from rootloop.core.loop.scheme_table import saved_scheme
from rootloop.core.schemes.loops import part_of
from rootloop.devices.targets.programs.listing import Listing
from rootloop.devices.targets.programs.single import Limits, law_steps, remembered

MOST_SIGNALS, MOST_REMEMBERED = 20, 100_000
"""Of inputs, and of outputs; and of the samples in one dead time."""
_SHARED = re.compile(r"\b(?!PERIOD\b|min\b|max\b|abs\b)[A-Za-z_]\w*")


def scheme_listing(loop: RunningLoop, period: float) -> Listing:
    """Signals are numbered from 1 in its names: r1 and y1 count from where they were at the start."""
    if max(loop.model.shape) > MOST_SIGNALS:
        raise RootloopError(f"a program is printed for at most {MOST_SIGNALS} inputs and outputs")
    return _Writer(loop, period).listing


class _Writer:
    def __init__(self, loop: RunningLoop, period: float) -> None:
        self._period, self._scheme = period, saved_scheme(loop.model)
        self._model = model = without_stages(loop.model, self._scheme)
        self._ranges = [part_of(loop, [0], [j]).input_range for j in range(model.shape[1])]
        named = zip(model.inputs, self._ranges, strict=True)
        limits = {name: Limit(-known.span / 2, known.span / 2) for name, known in named if known}
        limits |= loop.scenario.limits
        self._tracking = tracking_times(
            replace(loop, model=model, scenario=replace(loop.scenario, limits=limits))
        )
        self._added: list[list[str]] = [[] for _ in model.inputs]
        self._filters, self._is_single = 0, loop.is_single
        self.listing = Listing()
        self._read(loop)
        self._feed_forward()
        for stage in self._scheme.stages:
            self._stage(stage)
        self._inputs()
        for stage in self._scheme.stages:
            back, j = wind_back(model, stage, limits), stage.driven + 1
            if share := min(1.0, period / back.time) * back.share:
                self._say("# A limit on its input winds the first PID back.")
                self._say(
                    f"@integral_y{stage.output + 1} += {_sum([(share, f'(output_u{j} - demand_u{j})')])}"
                )

    def _say(self, *steps: str) -> None:
        self.listing.steps += steps

    def _argument(self, name: str, place: int) -> str:
        return name if self._is_single else f"{name}s[{place}]"

    def _read(self, loop: RunningLoop) -> None:
        model, listing = self._model, self.listing
        inner = {stage.inner for stage in self._scheme.stages if stage.inner is not None}
        self._fed_back = fed_back = sorted({*loop.model.controller.pattern.nonzero()[1].tolist()})
        for i in fed_back:
            k, listing.state[f"rest_y{i + 1}"] = i + 1, self._argument("measurement", i)
            self._say(f"r{k} = 0.0" if i in inner else f"r{k} = {self._argument('setpoint', i)} - @rest_y{k}")
            self._say(f"y{k} = {self._argument('measurement', i)} - @rest_y{k}")
            if prefilter := loop.scenario.prefilters.get(model.outputs[i]):
                self._say(f"r{k} = {self._filter(prefilter, f'r{k}', 'Prefilter')}")
        if self._is_single:
            return
        extra = ["disturbances"] if self._scheme.feedforward else []
        listing.start, listing.step = (
            ["measurements", "outputs", *extra],
            ["setpoints", "measurements", *extra],
        )
        listing.outputs = [f"output_u{j + 1}" for j in range(model.shape[1])]
        listing.about += [
            f"setpoints, measurements: {_names(model.outputs, range(model.shape[0]))}.",
            f"outputs: {_names(model.inputs, range(model.shape[1]))}.",
            *(f"disturbances: {_names(model.inputs, self._scheme.disturbances)}." for _ in extra),
            *(
                f"The set point of {_names(model.outputs, [i])} is not read."
                for i in sorted(inner & {*fed_back})
            ),
        ]

    def _feed_forward(self) -> None:
        for source, target, function, to_setpoint in self._scheme.feedforward:
            place = self._scheme.disturbances.index(source)
            self.listing.state[f"rest_d{place + 1}"] = f"disturbances[{place}]"
            term = self._filter(function, f"(disturbances[{place}] - @rest_d{place + 1})", "Feedforward")
            if not to_setpoint:
                self._added[target].append(term)
            elif target in self._fed_back:
                self._say(f"r{target + 1} += {term}")

    def _stage(self, stage: Stage) -> None:
        k = stage.output + 1
        if stage.inner is None:
            self._pid(stage.pid, f"_y{k}", (f"r{k}", f"y{k}"), None)
            for j, link in stage.links:
                self._added[j].append(self._filter(link, f"output_y{k}", f"Link to output {j + 1}"))
            return
        low, high, _ = stage.reach
        reach = None if (low, high) == (-math.inf, math.inf) else (max(low, -1e30), min(high, 1e30))
        self._pid(stage.pid, f"_y{k}", (f"r{k}", f"y{k}"), reach, f"r{stage.inner + 1}")
        self._say(f"r{stage.inner + 1} = output_y{k}")

    def _inputs(self) -> None:
        """Each is set by one PID, if it has one, to which the other elements of its row are a bias."""
        outputs, parts = self._model.shape[0], elements(self._model)
        leading = leading_pids(parts.controller, parts.inner, self._tracking, outputs)
        for k, inner in enumerate(parts.inner):
            if not inner.predicts or leading.get(inner.row, (None,))[0] != outputs + k:
                raise RootloopError(
                    "of controllers with several dead times, only a Smith predictor's PID is printed"
                )
        for row, column, function in parts.controller:
            pid, signals = Pid.from_transfer_function(function), (f"r{column + 1}", f"y{column + 1}")
            if leading.get(row) == (column, pid, function):
                continue
            if pid and pid.options:
                self._pid(pid, suffix := f"_u{row + 1}_y{column + 1}", signals, None)
                self._added[row].append(f"output{suffix}")
            else:
                self._added[row].append(self._filter(function, f"({' - '.join(signals)})", "Element"))
        for row, known in enumerate(self._ranges):
            suffix = "" if self._is_single else f"_u{row + 1}"
            limits, bias = (known.low, known.high) if known else None, " + ".join(self._added[row])
            self.listing.stages |= {suffix: known} if known and known.stage else {}
            if row not in leading:
                self._limited(suffix, limits, bias, self._tracking.get(row, math.inf))
            else:
                column, pid, _ = leading[row]
                pid = replace(
                    pid, tt=self._tracking.get(row, math.inf), clamp=pid.clamp and row in self._tracking
                )
                if column < outputs:
                    self._pid(pid, suffix, (f"r{column + 1}", f"y{column + 1}"), limits, bias)
                else:
                    inner = parts.inner[column - outputs]
                    self._predicted(pid, suffix, inner.column + 1, inner.back, limits, bias)
                    self.listing.state[f"rest_output{suffix}"] = self._argument("output", row)
            self.listing.state[f"integral{suffix}"] = self._argument("output", row)

    def _predicted(
        self, pid: Pid, suffix: str, k: int, paths: Sequence[TransferFunction], limits: Limits, bias: str
    ) -> None:
        self._say(
            "# The Smith predictor: what the model expects of the output that is still in the dead time."
        )
        models = [(self._new_filter(rule := held(path, self._period)), rule) for path in paths]
        for name, rule in models:
            self._say(f"{name} = {self._output(name, rule, '0.0')}")
        self._pid(pid, suffix, (f"r{k}", " + ".join([f"y{k}", *(name for name, _ in models)])), limits, bias)
        self._say("# The model is given the output as it was limited.")
        self._say(f"given{suffix} = output{suffix} - @rest_output{suffix}" + (f" - ({bias})" if bias else ""))
        for name, rule in models:
            self._advance(name, rule, f"given{suffix}")

    def _pid(self, pid: Pid, suffix: str, signals: tuple[str, str], limits: Limits, bias: str = "") -> None:
        def own(found: re.Match[str]) -> str:
            return found[0] + (suffix.upper() if found[0].isupper() else suffix)

        constants, steps = law_steps(pid, self._period, limits)
        steps = [_SHARED.sub(own, step) for step in steps[2:]]
        steps = [
            f"{step} + {bias}" if bias and step.startswith(f"demand{suffix} =") else step for step in steps
        ]
        self.listing.constants |= {_SHARED.sub(own, name): value for name, value in constants.items()}
        self.listing.state |= remembered(steps)
        self._say(f"# {pid:.6}", f"r{suffix} = {signals[0]}", f"y{suffix} = {signals[1]}", *steps)

    def _limited(self, suffix: str, limits: Limits, bias: str, tracking: float) -> None:
        demand, output = f"demand{suffix}", f"output{suffix}"
        self._say(f"{demand} = @integral{suffix}" + (f" + {bias}" if bias else ""))
        self._say(
            f"{output} = min(max({demand}, {limits[0]!r}), {limits[1]!r})"
            if limits
            else f"{output} = {demand}"
        )
        if limits and tracking < math.inf:
            self._say(f"@integral{suffix} += {min(1.0, self._period / tracking)!r} * ({output} - {demand})")

    # Any other function runs as the recurrence that the simulator has for it.

    def _filter(self, function: TransferFunction, source: str, what: str) -> str:
        """Gives the name of its output."""
        rule = tustin(function, self._period)
        name = self._new_filter(rule)
        self._say(f"# {what}: {function:.6}", f"{name} = {self._output(name, rule, source)}")
        self._advance(name, rule, source)
        return name

    def _new_filter(self, rule: Recurrence) -> str:
        self._filters += 1
        name, depth = f"f{self._filters}", max(rule.taps, default=0)
        if depth > MOST_REMEMBERED:
            raise RootloopError(
                f"a dead time spans more than {MOST_REMEMBERED:,} periods; give a longer period"
            )
        self.listing.state |= {f"{name}_x{n + 1}": "0.0" for n in range(len(rule.c))}
        self.listing.rings |= {f"{name}_past": depth} if depth else {}
        return name

    def _inputs_of(self, name: str, rule: Recurrence, source: str) -> dict[int, str]:
        """By how many periods ago. The ring's place is that of the oldest, which the newest will replace."""
        depth, at = max(rule.taps, default=0), f"@{name}_past_at"
        places = {lag: at if lag == depth else f"({at} + {depth - lag}) % {depth}" for lag in rule.taps}
        return {lag: f"@{name}_past[{place}]" if lag else source for lag, place in places.items()}

    def _output(self, name: str, rule: Recurrence, source: str) -> str:
        past = self._inputs_of(name, rule, source)
        states = [(weight, f"@{name}_x{n}") for n, weight in enumerate(rule.c.tolist(), 1)]
        return _sum([*states, *((direct, past[lag]) for lag, (_, direct) in rule.taps.items())])

    def _advance(self, name: str, rule: Recurrence, source: str) -> None:
        past, states = self._inputs_of(name, rule, source), [f"@{name}_x{n + 1}" for n in range(len(rule.c))]
        sums = [
            _sum([*zip(row, states, strict=True), *((b[n], past[lag]) for lag, (b, _) in rule.taps.items())])
            for n, row in enumerate(rule.a.tolist())
        ]
        # All but the last wait until every one has been worked out from the old values.
        self._say(*(f"{name}_next{n} = {each}" for n, each in enumerate(sums[:-1], 1)))
        self._say(*(f"{state} = {each}" for state, each in zip(states[-1:], sums[-1:], strict=True)))
        self._say(*(f"{state} = {name}_next{n}" for n, state in enumerate(states[:-1], 1)))
        if depth := max(rule.taps, default=0):
            ring = f"@{name}_past"
            self._say(f"{ring}[{ring}_at] = {source}", f"{ring}_at = ({ring}_at + 1) % {depth}")


def _sum(terms: Sequence[tuple[float, str]]) -> str:
    words = (name if weight == 1 else f"{float(weight):.15g} * {name}" for weight, name in terms if weight)
    return " + ".join(words).replace("+ -", "- ") or "0.0"


def _names(names: Sequence[str], places: Sequence[int]) -> str:
    """For a comment, which a name must not be able to end."""
    return ", ".join(re.sub(r"[^\w .()%-]", "_", names[place], flags=re.ASCII) for place in places)
