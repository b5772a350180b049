"""Every kind of model, and how they are related."""

from rootloop.core.identification.kinds.integrating import Integrating, IntegratingWithLag
from rootloop.core.identification.kinds.kind import Kind, ModelKind
from rootloop.core.identification.kinds.settling import FirstOrder, SecondOrder, SecondOrderWithZero

FOPDT = FirstOrder("fopdt", "first order")
"""It needs no other's fit, and its own is the rough model for whatever needs one."""
_SOPDT = SecondOrder("sopdt", "second order", parent=FOPDT, source=FOPDT)
_INTEGRATING = Integrating("integrating", "integrating", source=FOPDT)

LINEAR_KINDS: tuple[ModelKind, ...] = (
    FOPDT,
    _SOPDT,
    _INTEGRATING,
    IntegratingWithLag("integrating-lag", "integrating with a lag", parent=_INTEGRATING, source=_INTEGRATING),
    SecondOrderWithZero("sopdt-zero", "second order with a zero", parent=_SOPDT, source=_SOPDT),
)
"""Each comes after its parent and its source."""
CURVED = Kind("curved", "curved")
"""Its numbers and its simpler forms are the `PARTS` of `curved/explanation.py`."""
KINDS = {kind.name: kind for kind in (*LINEAR_KINDS, CURVED)}


def with_second_lag(kind: ModelKind) -> ModelKind:
    """The kind that has room for a small lag which this one may lack; itself, if it has."""
    richer = (other for other in LINEAR_KINDS if other.parent is kind and other.states > kind.states)
    return next(richer, kind)


def settling_like(ramp: ModelKind) -> ModelKind:
    """The simplest kind that looks like this one while its longest lag has hardly begun."""
    return next(kind for kind in LINEAR_KINDS if not kind.integrates and kind.states == ramp.states)
