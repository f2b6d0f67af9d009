"""What a reader must know about the estimates behind a comparison."""

from collections import defaultdict

from ...calib.evaluation.candidates import Candidate, Outcome, objective_of, slow_first
from ...calib.evaluation.fits import Fits
from ...calib.evaluation.nested import OBJECTIVE, nests_exactly
from ..report.document import Report

_SLACK = 0.05  # In log-likelihood. Equal models differ by the rounding of their prices.
_OTHER_MINIMUM = 2.0  # In log-likelihood. Two polishes into the same valley end closer than this.
_SOUND_PRICES = (
    "at a bound",
    "flat direction",
)  # These statuses spoil standard errors only. Any other, a user's too, may spoil prices.


def fit_caveats(fits: Fits) -> Report:
    report, windows = Report(), range(len(fits.race.windows))
    outcomes = {each.label: [fits.best(each, window) for window in windows] for each in fits.race.candidates}
    missed: list[str] = []
    for candidate in fits.race.candidates:
        own = [outcome for outcome in outcomes[candidate.label] if outcome]
        if candidate.stored:
            add_stored(report, candidate.label, candidate.stored)
        elif candidate.estimator.by_date:
            add_by_date(report, candidate.label)
        kept = [outcome for window in windows if (outcome := fits.outcome(candidate, window))]
        add_statuses(report, candidate.label, kept)
        _add_order(report, candidate, own, kept)
        if fits.nested_in(candidate):
            missed += _missed_minimum(candidate, [fits.best(candidate, window, level=0) for window in windows], own)
        for small in fits.nested_in(candidate):
            gaps = [_behind(*pair, candidate) for pair in zip(own, outcomes[small.label], strict=True)]
            if max(gaps) > _SLACK:
                report.warnings.append(
                    f"In sample, the objective of {candidate.label} is {max(gaps):.3g} above that of {small.label},"
                    " which it nests. Its bounds or fixed values exclude the smaller model's estimate: widen them."
                )
    if missed:
        report.warnings.append(
            f"A start from a smaller model's fit beat the model's own search, in log-likelihood: {'; '.join(missed)}."
            " So there may be a still better minimum, and another ranking. Try another seed, or raise"
            " estimator.search.heats, the number of short descents from different starts."
        )
    return report


def add_stored(report: Report, label: str, outcome: Outcome) -> None:
    first, last = outcome.span
    report.notes.append(f"The estimate of {label} is an earlier store's, from {first} to {last}.")


def add_by_date(report: Report, label: str) -> None:
    report.warnings.append(
        f"{label} is fitted anew to each date, so its place in the ranking is not out of sample."
        " Judge it by the harder tests."
    )


def add_statuses(report: Report, label: str, outcomes: list[Outcome]) -> None:
    by_status = defaultdict(list)
    for outcome in outcomes:
        by_status[outcome.status].append(outcome)
    for status, found in by_status.items():
        if status != "ok":
            where = f" in {len(found)} of {len(outcomes)} windows. In the first" if len(outcomes) > 1 else ""
            serious = found[0].fit is None or status not in _SOUND_PRICES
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


def _missed_minimum(candidate: Candidate, alone: list[Outcome | None], kept: list[Outcome]) -> list[str]:
    pairs = zip(alone, kept, strict=True)
    gaps = [(objective_of(first) - objective_of(last), last.seeded_by) for first, last in pairs if first and first.fit]
    gap, small = max(gaps, default=(0.0, ""))
    return [f"{candidate.label} by {gap:,.0f}, from {small}"] if gap > _OTHER_MINIMUM else []


def _behind(large: Outcome, small: Outcome | None, candidate: Candidate) -> float:
    """By how much the larger model's objective is the worse, where it could have matched the smaller's."""
    if large.fit is None or small is None or small.fit is None:
        return 0.0
    gap = large.fit.diagnostics[OBJECTIVE] - small.fit.diagnostics[OBJECTIVE]
    return gap if gap > 0 and nests_exactly(small.fit, candidate.estimator.model) else 0.0
