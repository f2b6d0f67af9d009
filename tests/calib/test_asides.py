import pytest

from smilecube.calib import asides
from smilecube.calib.asides import only_informs

FIXED = asides.FIXED.format(labels="M[0,1], error.autocorrelation")


def regression_note(count):
    left_out = asides.NO_REGRESSION.format(count=count, total=100, reasons=f"{count} with too few maturities")
    return f"{left_out} {asides.OTHER_DATES.format(used=100 - count, first='2003-01-02', last='2003-06-02')}"


@pytest.mark.parametrize(
    ("note", "informs"),
    [
        (FIXED, True),
        ("Fixed, and so without a standard error: kappa.", True),  # As older stores have it.
        (asides.BREAKS_FELLER, True),
        (asides.NO_RETURN.format(count=2, total=3267), True),
        (asides.NO_RETURN.format(count=1200, total=3267), False),
        (regression_note(10), True),
        (regression_note(11), False),
        (f"{FIXED} The fit is wrong.", False),
        (f"The fit is wrong. {FIXED}", False),
        ("A user's own note.", False),
    ],
)
def test_a_note_matters_unless_it_is_known_not_to(note, informs):
    assert only_informs(note) == informs
