"""Transfer functions, and the polynomials and state-space forms behind them."""

from rootloop.core.algebra.delay_system import add_systems
from rootloop.core.algebra.transfer import extend_addition

extend_addition(add_systems)
