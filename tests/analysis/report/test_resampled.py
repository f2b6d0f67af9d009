import numpy as np
import pytest
from scipy import stats

from smilecube.analysis.report.resampled import bootstrap_warnings
from smilecube.calib.inference.draws import standard_errors
from smilecube.calib.resampling import Bootstrap

NORMAL = stats.norm.ppf(np.linspace(0.0025, 0.9975, 200))


def warnings(draws, std_error=1.0, scheme="block", coverage=0.93, **options):
    """For a parameter `b` whose estimate is 0, beside one that behaves and one that is fixed."""
    every = np.column_stack([NORMAL, draws, np.full(200, 0.1)])
    columns = {"estimate": np.array([0, 0, 0.1]), "s.e.": np.array([1, std_error, np.nan])}
    columns |= {"bootstrap s.e.": standard_errors(every), "own coverage": np.array([0.95, coverage, np.nan])}
    return bootstrap_warnings("abc", columns, every, Bootstrap(scheme=scheme, **options))


@pytest.mark.filterwarnings("error")
def test_a_sound_bootstrap_has_no_warning_and_neither_has_a_tiny_one():
    assert warnings(NORMAL, scheme="within_day") == warnings(NORMAL) == warnings(NORMAL, 5, "parametric") == []
    assert warnings(np.where(NORMAL > 2, NORMAL, np.nan)) == warnings(NORMAL + 2, bias_correction=True) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.append(NORMAL[:-1], 1000),), "far from the rest: b 1."),
        ((NORMAL + 2,), "medians are: b 2."),
        ((NORMAL, 5, "within_day"), "the bootstrap's: b 5."),
        ((NORMAL, 5, "block"), "the bootstrap's: b 5. Blocks miss"),
        ((NORMAL, 1, "parametric", 0.6), "too rarely: b 60%."),
    ],
)
def test_each_fault_names_its_parameter(arguments, message):
    (warning,) = warnings(*arguments)
    assert message in warning
