"""Responses: a yes or no, or a RECIST category at an assessment."""

from pedoop.imports.facts.cells.row_reader import Row
from pedoop.imports.facts.patient_drafts import Assessment, Moment, PatientDraft
from pedoop.imports.tables.headers import code

_RESPONDED = {"cr", "pr", "complete response", "partial response"}
_PROGRESSED = {"pd", "progressive disease"}
_NEITHER = {"sd", "non-cr/non-pd", "stable disease"}
_UNKNOWN = {"ne", "not evaluable", "unk", "unknown"}


def note_response(row: Row, draft: PatientDraft, when: Moment | None = None) -> None:
    """`when` is that of the assessment, where the row is one of several."""
    text, place = code(row.text("response")), row.place("response")
    if text in _UNKNOWN:
        row.skip("The response could not be evaluated, so it says nothing")
    elif text in _RESPONDED | _PROGRESSED | _NEITHER:
        draft.assessments.append(Assessment(text in _RESPONDED, text in _PROGRESSED, when, place))
    else:
        row.source.patients.state(draft, "response", row.flag("response"), place)
