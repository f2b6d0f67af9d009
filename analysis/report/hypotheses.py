"""The table of a fit's tests."""

from collections.abc import Mapping

import pandas as pd

from ...calib.estimators.base import Fit
from ...calib.inference.hypotheses import in_words
from ...calib.inference.wald import Restrictions
from .document import Report, Table
from .findings.estimate import hypothesis_findings


def hypotheses_report(fit: Fit, hypotheses: Mapping[str, Restrictions]) -> Report:
    """The study's own hypotheses, and then those that are usual for the model."""
    usual = fit.model.hypotheses() if fit.model else {}
    tests = [(name, each, fit.wald(each)) for name, each in hypotheses.items()]
    tests += [(name, usual[name], test) for name, test in fit.tests.items() if name in usual]
    if not tests:
        return Report()
    columns = ["hypothesis", "restrictions", "statistic", "df", "p-value", "note"]
    frame = pd.DataFrame([(name, in_words(each), *test) for name, each, test in tests], columns=columns)
    caption = "Wald tests. The p-values allow for the error in the estimated covariance."
    table = Table("hypotheses", "Hypotheses", frame.set_index("hypothesis"), caption, asked=bool(hypotheses))
    undecided = [(name, test.note) for name, _, test in tests[: len(hypotheses)] if test.note]
    return Report(
        [table],
        warnings=[f"The hypothesis '{name}' has no p-value: {note}." for name, note in undecided],
        findings=hypothesis_findings(table.frame["p-value"].iloc[: len(hypotheses)]),
    )
