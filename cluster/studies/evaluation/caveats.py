"""What a reader must know about the estimates behind a comparison."""

import json
from collections import defaultdict

from ....analysis.report.document import Report
from ....calib.evaluation.nested import OBJECTIVE, nests_exactly
from ..own_code import left_out, saved
from ..results import Results
from .candidates import Candidate, Outcome
from .fitting import Fitting, objective_of, slow_first
from .plan import Plan

_SLACK = 0.05  # In log-likelihood. Equal models differ by the rounding of their prices.
_OTHER_MINIMUM = 2.0  # In log-likelihood. Two polishes into the same valley end closer than this.


def fit_caveats(plan: Plan, fitting: Fitting) -> Report:
    report, windows = Report(), range(len(plan.windows))
    outcomes = {each.label: [fitting.best(each, window) for window in windows] for each in plan.candidates}
    for candidate in plan.candidates:
        own = [outcome for outcome in outcomes[candidate.label] if outcome]
        if candidate.stored:
            _add_stored(report, candidate.label, candidate.stored)
        elif candidate.estimator.by_date:
            _add_by_date(report, candidate.label)
        kept = [outcome for window in windows if (outcome := fitting.outcome(candidate, window))]
        _add_statuses(report, candidate.label, kept)
        _add_order(report, candidate, own, kept)
        if fitting.nested_in(candidate):
            _add_missed_minima(
                report, candidate, [fitting.outcome(candidate, window, level=0) for window in windows], own
            )
        for small in fitting.nested_in(candidate):
            gaps = [_behind(*pair, candidate) for pair in zip(own, outcomes[small.label], strict=True)]
            if max(gaps) > _SLACK:
                report.warnings.append(
                    f"In sample, the objective of {candidate.label} is {max(gaps):.3g} above that of {small.label},"
                    " which it nests. Its bounds or fixed values exclude the smaller model's estimate: widen them."
                )
    return report


def saved_caveats(results: Results) -> Report:
    """Those of a race with a user's own code: as the run saved them, or else what the stored fits alone tell."""
    if facts := saved(results):
        return Report(warnings=facts["warnings"], notes=facts["notes"])
    report, labels = Report(), results.read("model").tolist()
    listed = len(labels) - 1 - len(results.gathered)
    for place, records in enumerate(results.read("record").reshape(len(labels), -1)[:-1]):
        outcomes = [Outcome.loads(json.loads(record)["outcome"]) for record in records if record]
        if place >= listed:
            _add_stored(report, labels[place], outcomes[0])
        elif not outcomes:
            _add_by_date(report, labels[place])
        _add_statuses(report, labels[place], outcomes)
    return report + left_out(results, "any warnings on the fits of nested models, and on the order of factors")


def _add_stored(report: Report, label: str, outcome: Outcome) -> None:
    first, last = outcome.span
    report.notes.append(f"The estimate of {label} is an earlier store's, from {first} to {last}.")


def _add_by_date(report: Report, label: str) -> None:
    report.warnings.append(
        f"{label} is fitted anew to each date, so its place in the ranking is not out of sample."
        " Judge it by the harder tests."
    )


def _add_statuses(report: Report, label: str, outcomes: list[Outcome]) -> None:
    by_status = defaultdict(list)
    for outcome in outcomes:
        by_status[outcome.status].append(outcome)
    for status, found in by_status.items():
        if status != "ok":
            where = f" in {len(found)} of {len(outcomes)} windows. In the first" * (len(outcomes) > 1)
            # A bound or a flat direction spoils standard errors, but not prices.
            serious = found[0].fit is None or "converge" in status
            lines = report.warnings if serious else report.notes
            lines.append(f"The fit of {label} has the status '{status}'{where}: {found[0].reason}".rstrip(": "))


def _add_order(report: Report, candidate: Candidate, best: list[Outcome], kept: list[Outcome]) -> None:
    orders = {window: slow_first(each) for window, each in enumerate(kept) if slow_first(each) is not None}
    if len(set(orders.values())) > 1:
        fast = ", ".join(str(window) for window, slow in orders.items() if not slow)
        report.warnings.append(
            f"The fast and slow factors of {candidate.label} change places: X11 is the fast one in windows {fast} only."
            " Prices are not affected, but states and parameters cannot be compared across windows."
        )
    elif False in orders.values():
        report.notes.append(f"In {candidate.label}, X11 is the fast factor, and X22 the slow one.")
    refitted = [(a, b) for a, b in zip(best, kept, strict=True) if slow_first(a) != slow_first(b)]
    if refitted:
        cost = max(objective_of(b) - objective_of(a) for a, b in refitted)
        report.notes.append(
            f"In {len(refitted)} of {len(kept)} windows, the best fit of {candidate.label} had its fast and slow"
            " factors swapped. They were fitted again in the first window's order, which raised the objective by at"
            f' most {max(cost, 0):,.1f}. factor_order = "any" keeps the best fits.'
        )


def _add_missed_minima(report: Report, candidate: Candidate, alone: list[Outcome | None], kept: list[Outcome]) -> None:
    pairs = zip(alone, kept, strict=True)
    gaps = [(objective_of(first) - objective_of(last), last.seeded_by) for first, last in pairs if first and first.fit]
    gap, small = max(gaps, default=(0.0, ""))
    if gap > _OTHER_MINIMUM:
        report.notes.append(
            f"The search of {candidate.label} alone ended {gap:,.0f} above the objective that it reached from {small}."
            " So there may be a still better minimum: try another seed, or raise estimator.search.heats."
        )


def _behind(large: Outcome, small: Outcome | None, candidate: Candidate) -> float:
    """By how much the larger model's objective is the worse, where it could have matched the smaller's."""
    if large.fit is None or small is None or small.fit is None:
        return 0.0
    gap = large.fit.diagnostics[OBJECTIVE] - small.fit.diagnostics[OBJECTIVE]
    return gap if gap > 0 and nests_exactly(small.fit, candidate.estimator.model) else 0.0
