import pytest
from rich.segment import Segment
from textual.strip import Strip

from rootloop.tui.widgets.lines import _fitted


@pytest.mark.parametrize(
    ("width", "shown"),
    [(11, "-110 to 110"), (10, "-110 to …"), (9, "-110 to …"), (8, "-110 to"), (6, "-110 t")],
)
def test_the_edge_never_cuts_a_number(width, shown):
    assert _fitted(Strip([Segment("-110 to 110 C")]), width).text == shown.ljust(width)
