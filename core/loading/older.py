"""The files of two older programs: Gear's `gs.NAME` matrices and Decatrel's `RLINPUT.DTA`."""

import math
from itertools import compress

from rootloop.core.algebra.transfer import MAX_ORDER, ZERO, TransferFunction
from rootloop.core.control.pid import Pid
from rootloop.core.errors import ExpressionError, RootloopError
from rootloop.core.expressions.parser import parse
from rootloop.core.loading.fortran import Numbers, read_numbers
from rootloop.core.model.matrix import MAX_SIZE, TransferMatrix, check_couplings
from rootloop.core.model.model import Model
from rootloop.core.model.parts import Parts
from rootloop.core.notation import format_number, format_polynomial

NO_INTEGRAL_ACTION = 100.0

_DIGITS = 15
_GS_HEADER = 3
_RLINPUT = (
    *("tolerance", "r0", "s0", "A1", "A2", "R1", "R2", "Kp", "Km", "Kt"),
    *("first Kc", "last Kc", "Kc step", "Td", "Ti"),
)


def model_from_gs(text: str, name: str) -> Model:
    """The matrix as a plant.

    After the size and the highest order m, the file is a run of layers, each with one number per element in
    column-major order: two of orders, one of dead times, m + 1 for the numerators and m + 1 for the
    denominators, from s^0 upwards.
    """
    numbers = read_numbers(text)
    if len(numbers.values) < _GS_HEADER:
        raise RootloopError("a gs file starts with three numbers: rows, columns and the highest order")
    rows = _whole(numbers, 0, "the number of rows", 1, MAX_SIZE)
    columns = _whole(numbers, 1, "the number of columns", 1, MAX_SIZE)
    highest = _whole(numbers, 2, "the highest order", 0, MAX_ORDER)
    size, layers = rows * columns, 3 + 2 * (highest + 1)
    numbers.expect(_GS_HEADER + layers * size, f"a {rows}x{columns} matrix of order {highest}")
    starts = (_GS_HEADER + layer * size for layer in range(3, highest + 4))
    numerators = zip(*(numbers.values[start : start + size] for start in starts), strict=True)
    coupled = list(map(any, numerators))
    check_couplings([coupled], [False])
    elements = [ZERO] * size
    for k in compress(range(size), coupled):
        place = range(_GS_HEADER + k, len(numbers.values), size)
        elements[k] = _gs_element(numbers, place, f"element ({k % rows + 1}, {k // rows + 1})")
    return Model.of(TransferMatrix(tuple(tuple(elements[row::rows]) for row in range(rows))), name=name)


def _gs_element(numbers: Numbers, place: range, element: str) -> TransferFunction:
    """`place` holds the indices of this element's numbers, one in each layer."""
    terms = (len(place) - 3) // 2
    top, bottom = place[3 : 3 + terms], place[3 + terms :]
    delay = numbers.values[place[2]]
    if delay < 0:
        raise numbers.fault(place[2], f"{element} has a negative dead time, {delay:g}")
    numerator = _gs_polynomial(numbers, place[0], top, f"the numerator of {element}")
    denominator = _gs_polynomial(numbers, place[1], bottom, f"the denominator of {element}")
    if denominator == "0":
        raise numbers.fault(bottom[0], f"the denominator of {element} is zero")
    try:
        return Parts(numerator, denominator, delay).function()
    except RootloopError as error:
        raise numbers.fault(top[0], f"{element}: {error}") from None


def _gs_polynomial(numbers: Numbers, order_at: int, terms: range, what: str) -> str:
    order = _whole(numbers, order_at, f"the order of {what}", 0, len(terms) - 1)
    for power in range(order + 1, len(terms)):
        if numbers.values[terms[power]]:
            raise numbers.fault(terms[power], f"{what} is of order {order}, yet has a term in s^{power}")
    return format_polynomial([numbers.values[at] for at in reversed(terms)], _DIGITS)


def _whole(numbers: Numbers, index: int, what: str, low: int, high: int) -> int:
    value = numbers.values[index]
    if not value.is_integer() or not low <= value <= high:
        raise numbers.fault(index, f"{what} must be a whole number from {low} to {high}, not {value:g}")
    return int(value)


def model_from_rlinput(text: str, name: str) -> Model:
    """The dual tank under its PID controller, with the sweep of Kc in the table `locus`."""
    from rootloop.core.plants.tanks.dual import dual_tank_transfer

    numbers = read_numbers(text)
    numbers.expect(len(_RLINPUT), "RLINPUT.DTA")
    for index, (what, value) in enumerate(zip(_RLINPUT, numbers.values, strict=True)):
        if what in ("A1", "A2", "R1", "R2", "Ti") and value <= 0:
            raise numbers.fault(index, f"{what} must be above zero, not {value:g}")
        if what in ("tolerance", "Td") and value < 0:
            raise numbers.fault(index, f"{what} must not be negative, as {value:g} is")
    tolerance, r0, s0, a1, a2, r1, r2, kp, km, kt, first, last, step, td, ti = numbers.values
    lags = dual_tank_transfer(a1, a2, r1, r2).denominator
    gains = "*".join(format_number(gain, _DIGITS) for gain in (kp, km, kt))
    try:
        plant = parse(f"{gains}/({format_polynomial(lags / lags[-1], 13)})")
        controller = parse(str(Pid(first or last or 1.0, ti if ti < NO_INTEGRAL_ACTION else math.inf, td)))
    except ExpressionError as error:
        raise RootloopError(error.cause) from None
    sweep = {"first_gain": first, "last_gain": last, "gain_step": step}
    locus = {**sweep, "tolerance": tolerance, "r0": r0, "s0": s0}
    return Model.single_loop(
        plant, controller, name=name, inputs=("pump",), outputs=("level",), tables={"locus": locus}
    )
