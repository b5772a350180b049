"""The rootloop library: models with exact dead time, and what can be computed from them.

The names here are the public ones, and are kept from release to release. The modules below are not.
Each loads when first used, so importing this package costs nothing.

Wherever a function is asked for, an expression's text or a `Pid` will do. Indices count from 0. Times are in
the model's time unit, and frequencies in radians per that unit. Bad input raises `RootloopError`. A long
computation takes `progress`, which is called with the share done and cancels by raising.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rootloop.core.algebra.delay_system import DelaySystem as DelaySystem
    from rootloop.core.algebra.delay_system import feedback as feedback
    from rootloop.core.algebra.predictor import smith as smith
    from rootloop.core.algebra.transfer import TransferFunction as TransferFunction
    from rootloop.core.analysis.gain_map import GainMap as GainMap
    from rootloop.core.analysis.gain_map import gain_map as gain_map
    from rootloop.core.analysis.margins import bode as bode
    from rootloop.core.analysis.margins import margins as margins
    from rootloop.core.analysis.margins import stable_gains as stable_gains
    from rootloop.core.analysis.reduced import ReducedPlant as ReducedPlant
    from rootloop.core.analysis.reduced import reduced_plant as reduced_plant
    from rootloop.core.analysis.simulate import Simulation as Simulation
    from rootloop.core.analysis.simulate import simulate as simulate
    from rootloop.core.analysis.stability import closed_loop_stability as closed_loop_stability
    from rootloop.core.analysis.stability import stability as stability
    from rootloop.core.analysis.step import StepResponse as StepResponse
    from rootloop.core.analysis.step import step_response as step_response
    from rootloop.core.analysis.whole_plant import LoopFailure as LoopFailure
    from rootloop.core.analysis.whole_plant import check_integrity as check_integrity
    from rootloop.core.analysis.whole_plant import peak_sensitivity as peak_sensitivity
    from rootloop.core.control.forms import pid_from_form as pid_from_form
    from rootloop.core.control.forms import pid_to_form as pid_to_form
    from rootloop.core.control.pid import Pid as Pid
    from rootloop.core.control.schedule import GainSchedule as GainSchedule
    from rootloop.core.criteria.margins import Margins as Margins
    from rootloop.core.criteria.verdict import Stability as Stability
    from rootloop.core.criteria.verdict import Verdict as Verdict
    from rootloop.core.errors import DeviceError as DeviceError
    from rootloop.core.errors import ExpressionError as ExpressionError
    from rootloop.core.errors import RootloopError as RootloopError
    from rootloop.core.examples import example_names as example_names
    from rootloop.core.examples import load_example as load_example
    from rootloop.core.expressions.parser import parse as parse
    from rootloop.core.expressions.writing import expression_for as expression_for
    from rootloop.core.files.saving import save_model as save_model
    from rootloop.core.frequency.bode import Bode as Bode
    from rootloop.core.identification.checking import ModelCheck as ModelCheck
    from rootloop.core.identification.checking import check_model as check_model
    from rootloop.core.identification.fit import identify as identify
    from rootloop.core.identification.logs.log import Log as Log
    from rootloop.core.identification.logs.reading import read_log as read_log
    from rootloop.core.identification.record import Record as Record
    from rootloop.core.identification.results import Identification as Identification
    from rootloop.core.identification.results import OutputFit as OutputFit
    from rootloop.core.identification.results import PathFit as PathFit
    from rootloop.core.loading.opening import load_model as load_model
    from rootloop.core.loading.opening import open_model as open_model
    from rootloop.core.loading.opening import take_controller as take_controller
    from rootloop.core.locus.approximation import Approximation as Approximation
    from rootloop.core.locus.bairstow import Bairstow as Bairstow
    from rootloop.core.locus.branches import RootLocus as RootLocus
    from rootloop.core.locus.branches import root_locus as root_locus
    from rootloop.core.locus.delay_locus import DelayLocus as DelayLocus
    from rootloop.core.locus.delay_locus import delay_locus as delay_locus
    from rootloop.core.locus.landmarks import damping_gains as damping_gains
    from rootloop.core.locus.phase_map import phase_map as phase_map
    from rootloop.core.locus.poles import closed_loop_poles as closed_loop_poles
    from rootloop.core.locus.window import Window as Window
    from rootloop.core.loop.running import RunningLoop as RunningLoop
    from rootloop.core.loop.running import running_loop as running_loop
    from rootloop.core.loop.scenario import Change as Change
    from rootloop.core.loop.scenario import Limit as Limit
    from rootloop.core.loop.scenario import Scenario as Scenario
    from rootloop.core.loop.scenario_table import saved_scenario as saved_scenario
    from rootloop.core.loop.scenario_table import with_scenario as with_scenario
    from rootloop.core.loop.working_point import at_working_point as at_working_point
    from rootloop.core.loop.working_point import with_curve as with_curve
    from rootloop.core.loop.working_point import with_schedule as with_schedule
    from rootloop.core.model.curve import Curve as Curve
    from rootloop.core.model.editing import delete_signal as delete_signal
    from rootloop.core.model.editing import insert_signal as insert_signal
    from rootloop.core.model.editing import rename_signal as rename_signal
    from rootloop.core.model.editing import set_element as set_element
    from rootloop.core.model.editing import swap_signals as swap_signals
    from rootloop.core.model.interop import from_control as from_control
    from rootloop.core.model.interop import from_scipy as from_scipy
    from rootloop.core.model.interop import split_dead_times as split_dead_times
    from rootloop.core.model.interop import to_control as to_control
    from rootloop.core.model.interop import to_scipy as to_scipy
    from rootloop.core.model.matrix import TransferMatrix as TransferMatrix
    from rootloop.core.model.matrix import Unmodelled as Unmodelled
    from rootloop.core.model.model import Model as Model
    from rootloop.core.model.parameters import named_values as named_values
    from rootloop.core.model.parameters import with_named_values as with_named_values
    from rootloop.core.multivariable.dominance.scaling import DominanceScaling as DominanceScaling
    from rootloop.core.multivariable.dominance.scaling import dominance_scaling as dominance_scaling
    from rootloop.core.multivariable.dominance.shares import Dominance as Dominance
    from rootloop.core.multivariable.dominance.shares import find_dominance as find_dominance
    from rootloop.core.multivariable.interaction.measure import Interaction as Interaction
    from rootloop.core.multivariable.interaction.measure import (
        closed_loop_interaction as closed_loop_interaction,
    )
    from rootloop.core.multivariable.interaction.measure import interaction_measure as interaction_measure
    from rootloop.core.multivariable.interaction.measure import mu_bound as mu_bound
    from rootloop.core.multivariable.interaction.relative_gain import niederlinski as niederlinski
    from rootloop.core.multivariable.interaction.relative_gain import relative_gain as relative_gain
    from rootloop.core.multivariable.interaction.sufficient import SufficientTest as SufficientTest
    from rootloop.core.multivariable.interaction.sufficient import (
        sufficient_stability as sufficient_stability,
    )
    from rootloop.core.multivariable.pairing.applying import apply_pairing as apply_pairing
    from rootloop.core.multivariable.pairing.search import Pairings as Pairings
    from rootloop.core.multivariable.pairing.search import find_pairings as find_pairings
    from rootloop.core.multivariable.partition import Block as Block
    from rootloop.core.multivariable.structure.triangular import Structure as Structure
    from rootloop.core.multivariable.structure.triangular import find_structure as find_structure
    from rootloop.core.planning.simulation import ProfileSimulation as ProfileSimulation
    from rootloop.core.planning.simulation import simulate_profile as simulate_profile
    from rootloop.core.plants.chamber.gains import ChamberGains as ChamberGains
    from rootloop.core.plants.chamber.gains import tc01_exponents as tc01_exponents
    from rootloop.core.plants.chamber.gains import tc01_gains as tc01_gains
    from rootloop.core.plants.chamber.guide import GuidedTrial as GuidedTrial
    from rootloop.core.plants.chamber.guide import guided_tuning as guided_tuning
    from rootloop.core.plants.chamber.linear import LinearChamber as LinearChamber
    from rootloop.core.plants.chamber.linear import linear_chamber as linear_chamber
    from rootloop.core.plants.chamber.physics import Chamber as Chamber
    from rootloop.core.plants.chamber.sampled import ChamberResponse as ChamberResponse
    from rootloop.core.plants.chamber.sampled import ChamberRun as ChamberRun
    from rootloop.core.plants.chamber.study import ChamberMargins as ChamberMargins
    from rootloop.core.plants.chamber.study import ChamberStudy as ChamberStudy
    from rootloop.core.plants.chamber.study import ChamberVariation as ChamberVariation
    from rootloop.core.plants.chamber.study import chamber_sensitivity as chamber_sensitivity
    from rootloop.core.plants.chamber.thermal import thermal_capacitance as thermal_capacitance
    from rootloop.core.plants.chamber.thermal import thermal_resistance as thermal_resistance
    from rootloop.core.plants.chamber.tuning import tune_chamber as tune_chamber
    from rootloop.core.plants.process_model import process_model as process_model
    from rootloop.core.plants.process_model import saved_process as saved_process
    from rootloop.core.plants.studies import chamber_study as chamber_study
    from rootloop.core.plants.studies import tank_study as tank_study
    from rootloop.core.plants.tank_design import design_tanks as design_tanks
    from rootloop.core.plants.tanks.dual import DualTank as DualTank
    from rootloop.core.plants.tanks.quadruple import QuadrupleTank as QuadrupleTank
    from rootloop.core.plants.tanks.run import TankRun as TankRun
    from rootloop.core.plants.tanks.run import TankStep as TankStep
    from rootloop.core.plants.tanks.simulation import TankResponse as TankResponse
    from rootloop.core.plants.tanks.simulation import TankStudy as TankStudy
    from rootloop.core.schemes.cascade import design_cascade as design_cascade
    from rootloop.core.schemes.decoupling import design_decoupler as design_decoupler
    from rootloop.core.schemes.disturbances import design_feedforward as design_feedforward
    from rootloop.core.schemes.disturbances import with_disturbance as with_disturbance
    from rootloop.core.schemes.results import SchemeDesign as SchemeDesign
    from rootloop.core.simulation.metrics import StepMetrics as StepMetrics
    from rootloop.core.simulation.run_metrics import OutputMetrics as OutputMetrics
    from rootloop.core.tuning.assessment import Tuning as Tuning
    from rootloop.core.tuning.autotune import Autotuning as Autotuning
    from rootloop.core.tuning.autotune import autotune as autotune
    from rootloop.core.tuning.comparison import RuleComparison as RuleComparison
    from rootloop.core.tuning.comparison import compare_tunings as compare_tunings
    from rootloop.core.tuning.design import TuningGoals as TuningGoals
    from rootloop.core.tuning.feedforward import Feedforward as Feedforward
    from rootloop.core.tuning.feedforward import add_feedforward as add_feedforward
    from rootloop.core.tuning.multiloop import Multiloop as Multiloop
    from rootloop.core.tuning.multiloop import tune_loops as tune_loops
    from rootloop.core.tuning.over.design import RangeTuning as RangeTuning
    from rootloop.core.tuning.over.design import tune_over as tune_over
    from rootloop.core.tuning.overshoot_cure import OvershootCure as OvershootCure
    from rootloop.core.tuning.overshoot_cure import overshoot_cure as overshoot_cure
    from rootloop.core.tuning.region import StableRegion as StableRegion
    from rootloop.core.tuning.region import stable_region as stable_region
    from rootloop.core.tuning.robustness import Robustness as Robustness
    from rootloop.core.tuning.robustness import check_robustness as check_robustness
    from rootloop.core.tuning.rules import tune as tune
    from rootloop.core.tuning.target import ControllerDial as ControllerDial
    from rootloop.core.tuning.target import TargetController as TargetController

_MODULES = {
    "algebra.delay_system": "DelaySystem feedback",
    "algebra.predictor": "smith",
    "algebra.transfer": "TransferFunction",
    "analysis.gain_map": "gain_map GainMap",
    "analysis.margins": "margins stable_gains bode",
    "analysis.reduced": "reduced_plant ReducedPlant",
    "analysis.simulate": "simulate Simulation",
    "analysis.stability": "stability closed_loop_stability",
    "analysis.step": "step_response StepResponse",
    "analysis.whole_plant": "peak_sensitivity LoopFailure check_integrity",
    "control.forms": "pid_to_form pid_from_form",
    "control.pid": "Pid",
    "control.schedule": "GainSchedule",
    "criteria.margins": "Margins",
    "criteria.verdict": "Stability Verdict",
    "errors": "RootloopError ExpressionError DeviceError",
    "examples": "example_names load_example",
    "expressions.parser": "parse",
    "expressions.writing": "expression_for",
    "files.saving": "save_model",
    "frequency.bode": "Bode",
    "identification.checking": "check_model ModelCheck",
    "identification.fit": "identify",
    "identification.logs.log": "Log",
    "identification.logs.reading": "read_log",
    "identification.record": "Record",
    "identification.results": "Identification OutputFit PathFit",
    "loading.opening": "load_model open_model take_controller",
    "locus.approximation": "Approximation",
    "locus.bairstow": "Bairstow",
    "locus.branches": "root_locus RootLocus",
    "locus.delay_locus": "delay_locus DelayLocus",
    "locus.landmarks": "damping_gains",
    "locus.phase_map": "phase_map",
    "locus.poles": "closed_loop_poles",
    "locus.window": "Window",
    "loop.running": "RunningLoop running_loop",
    "loop.scenario": "Scenario Change Limit",
    "loop.scenario_table": "saved_scenario with_scenario",
    "loop.working_point": "at_working_point with_curve with_schedule",
    "model.curve": "Curve",
    "model.editing": "set_element insert_signal delete_signal swap_signals rename_signal",
    "model.interop": "to_control from_control to_scipy from_scipy split_dead_times",
    "model.matrix": "TransferMatrix Unmodelled",
    "model.model": "Model",
    "model.parameters": "named_values with_named_values",
    "multivariable.dominance.scaling": "dominance_scaling DominanceScaling",
    "multivariable.dominance.shares": "find_dominance Dominance",
    "multivariable.interaction.measure": "interaction_measure closed_loop_interaction mu_bound Interaction",
    "multivariable.interaction.relative_gain": "relative_gain niederlinski",
    "multivariable.interaction.sufficient": "sufficient_stability SufficientTest",
    "multivariable.pairing.applying": "apply_pairing",
    "multivariable.pairing.search": "find_pairings Pairings",
    "multivariable.partition": "Block",
    "multivariable.structure.triangular": "find_structure Structure",
    "planning.simulation": "simulate_profile ProfileSimulation",
    "plants.chamber.gains": "ChamberGains tc01_exponents tc01_gains",
    "plants.chamber.guide": "guided_tuning GuidedTrial",
    "plants.chamber.linear": "linear_chamber LinearChamber",
    "plants.chamber.physics": "Chamber",
    "plants.chamber.sampled": "ChamberRun ChamberResponse",
    "plants.chamber.study": "ChamberStudy chamber_sensitivity ChamberMargins ChamberVariation",
    "plants.chamber.thermal": "thermal_capacitance thermal_resistance",
    "plants.chamber.tuning": "tune_chamber",
    "plants.process_model": "process_model saved_process",
    "plants.studies": "tank_study chamber_study",
    "plants.tank_design": "design_tanks",
    "plants.tanks.dual": "DualTank",
    "plants.tanks.quadruple": "QuadrupleTank",
    "plants.tanks.run": "TankRun TankStep",
    "plants.tanks.simulation": "TankStudy TankResponse",
    "schemes.cascade": "design_cascade",
    "schemes.decoupling": "design_decoupler",
    "schemes.disturbances": "design_feedforward with_disturbance",
    "schemes.results": "SchemeDesign",
    "simulation.metrics": "StepMetrics",
    "simulation.run_metrics": "OutputMetrics",
    "tuning.assessment": "Tuning",
    "tuning.autotune": "autotune Autotuning",
    "tuning.comparison": "compare_tunings RuleComparison",
    "tuning.design": "TuningGoals",
    "tuning.feedforward": "add_feedforward Feedforward",
    "tuning.multiloop": "tune_loops Multiloop",
    "tuning.overshoot_cure": "overshoot_cure OvershootCure",
    "tuning.region": "stable_region StableRegion",
    "tuning.robustness": "check_robustness Robustness",
    "tuning.over.design": "tune_over RangeTuning",
    "tuning.rules": "tune",
    "tuning.target": "TargetController ControllerDial",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rootloop.core.public import published

    thing = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals().setdefault(name, published(thing, __name__))


def __dir__() -> list[str]:
    return __all__
