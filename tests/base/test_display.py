import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.base.display import format_value


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.123456, "0.1235"),
        (-13351.609, "-13,351.61"),
        (500.0, "500"),
        (3e12, "3e+12"),
        (np.int64(12345), "12,345"),
        (np.True_, "yes"),
        (np.nan, ""),
        (None, ""),
    ],
)
def test_cells(value, text):
    assert format_value(value) == text


def test_a_name_stays_text_in_a_notebook():
    page = bh.Model(name="<script>")._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
