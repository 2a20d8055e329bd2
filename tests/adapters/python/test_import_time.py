"""The warning about slow imports, on given times."""

import pytest

from simselect_adapters._python.runtime.load.loader import ImportTimer


@pytest.mark.parametrize(("times", "warns"), [([2, 0.3, 0.3], True), ([2, 0.001, 0.001, 0.3, 0.001], False)])
def test_one_pause_is_not_taken_for_a_slow_import(times, warns):
    timer, warnings = ImportTimer(), []
    for seconds in times:
        timer.imported(seconds)
        warnings.append(timer.is_slow(seconds + 0.001))
    assert any(warnings) == warns
