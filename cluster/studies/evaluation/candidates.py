"""A study's candidates: those that its file lists, and those whose estimates come from earlier stores."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ....calib.evaluation.candidates import NAIVE, Candidate, Outcome, candidate_of, priced_fit, span_of
from ....sim.helpers.errors import InputError
from ....sim.models.registry import load_model
from ...store.audit import open_input
from ..base import estimator_of, resolved_estimator
from ..results import Results
from ..stored_fit import fit_record, read_fit


def listed_candidates(models: Sequence[str | Mapping[str, Any]], shared: Mapping[str, Any]) -> list[Candidate]:
    """A model's own `estimator` table adds to the shared one, or replaces it if it names another estimator."""
    candidates: list[Candidate] = []
    for number, given in enumerate(models):
        model: dict[str, Any] = {"name": given} if isinstance(given, str) else dict(given)
        label, own = model.pop("label", model.get("name")), model.pop("estimator", {})
        own = {"name": own} if isinstance(own, str) else own
        try:
            if not isinstance(own, Mapping) or not isinstance(label, str | None):
                raise InputError("'label' must be text, and 'estimator' a name or a table.")
            table = {**shared, **own} if own.get("name", shared["name"]) == shared["name"] else own
            estimator = estimator_of(table, load_model(model))
            candidate = candidate_of(str(label), resolved_estimator(table, estimator), estimator)
        except InputError as error:
            raise InputError(f"In 'models[{number}]': {error}") from None
        if label in (NAIVE, "", *(each.label for each in candidates)):
            raise InputError(f"The name '{label}' of 'models[{number}]' is taken. Give the model a 'label' of its own.")
        candidates.append(candidate)
    return candidates


def with_stored(listed: Sequence[Candidate], gathered: Sequence[Mapping[str, Any]]) -> list[Candidate]:
    """All candidates, given what `stored_estimates` found. A name that is taken gets a number."""
    candidates = list(listed)
    for found in gathered:
        names = (found["label"], *(f"{found['label']} ({number})" for number in range(2, len(candidates) + 3)))
        label = next(name for name in names if all(name != each.label for each in candidates))
        table = found["estimator"]
        candidate = candidate_of(label, table, estimator_of(table, load_model(table["model"])))
        candidates.append(replace(candidate, stored=Outcome.loads(found["outcome"])))
    return candidates


def stored_estimates(path: str) -> list[dict[str, Any]]:
    """The estimate of an `estimate` store, or each model's last one in an `evaluate` store, as plain data."""
    results = Results(open_input(path))
    study = results.store.record("study") or {}
    if study.get("study") not in ("estimate", "evaluate") or "sweep" in study:
        raise InputError(
            f"{path} holds no estimates. Give the store of an estimate or evaluate study, without a sweep."
        )
    if results.finished("estimates"):
        records = results.read("record").reshape(len(results.read("model")), -1)[:, -1]
        found = [json.loads(record) for record in records if record]
    elif results.finished("fit"):
        fit, table = read_fit(results), study["estimator"] | fit_record(results)["pinned"]
        outcome = Outcome(priced_fit(fit, table["name"]), fit.status, "", span_of(results.table.date))
        found = [{"label": table["model"]["name"], "estimator": table, "outcome": outcome.dumps()}]
    else:
        found = []
    if not found:
        cause = "has parameters for single dates only" if results.store.ledger.complete else "is not finished"
        raise InputError(f"{path} {cause}. Give a finished estimate from a whole panel.")
    return found


def record_of(candidate: Candidate, outcome: Outcome) -> str:
    """What `stored_estimates` reads back."""
    return json.dumps(
        {"label": candidate.label, "estimator": candidate.table, "outcome": outcome.dumps()}, default=list
    )
