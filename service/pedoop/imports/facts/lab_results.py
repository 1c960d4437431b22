"""What a laboratory or an assessor writes: concentrations, results below the limit, and responses."""

import math
import re

from pedoop.imports.facts.patient_drafts import Fact, PatientDraft
from pedoop.imports.facts.row_reader import Row
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.tables.headers import code

_WORDS = (
    r"(?:blq|bql|bloq|blloq|l?loq|below (?:the )?(?:l?loq|(?:lower )?limit(?: of quanti[a-z]+)?"
    r"|quanti[a-z]+ limit))"
)
_BELOW = re.compile(
    rf"(?:[<≤＜]=? ?{_WORDS}?|(?!l?loq){_WORDS}) ?\(? ?<? ?\(?(?P<limit>[\d.,][^()]*)?\)?", re.IGNORECASE
)
_RESPONDED = {"cr", "pr", "complete response", "partial response"}
_NOT_YET = {"sd", "pd", "non-cr/non-pd", "stable disease", "progressive disease"}
_UNKNOWN = {"ne", "not evaluable", "unk", "unknown"}


def _below(text: str) -> re.Match[str] | None:
    return _BELOW.fullmatch(text) if len(text) <= 80 and text not in "<≤＜=" else None


def _value(row: Row, role: str, text: str, unit: str | None) -> float | None:
    if text.startswith(">"):
        raise Unreadable(
            f"{quoted(text)} is above the assay's range; give the result after dilution, or none"
        )
    value, written = row.source.numbers.read(text.strip())
    if scale := row.source.mapping.log_dv:
        if value > 300:
            raise Unreadable(f"{quoted(text)} is too large to be a logarithm", option="log_dv")
        value = math.exp(value) if scale == "ln" else 10.0**value
    elif value < 0:
        raise Unreadable(
            f"A concentration cannot be negative ({text}). If the column holds logarithms, set the option "
            "log_dv to 'ln' or 'log10'",
            option="log_dv",
        )
    return row.converted(role, value, written or unit)


def _known_limit(row: Row, role: str) -> float | None:
    """From the row's own column, or else from the mapping."""
    limit = row.measure("lloq") if not row.source.mapping.log_dv else None
    if not limit and (stated := row.source.mapping.lloq):
        limit = row.converted(role, stated)
    return limit or None


def concentration(row: Row, roles: dict[str, str | None], flagged: bool = False) -> dict[str, float] | None:
    """A sample's `value` or `below`; None where there is no result, or a fault.

    `roles` are the columns that may hold the result, best first, each with its unit if that is its own.
    `flagged` says that another column marks the sample as below the limit.
    """
    texts = {role: text for role in roles if (text := row.text(role))}
    marks = {role: mark for role, text in texts.items() if (mark := _below(text))}
    role = next(iter(texts or roles))
    if marks or flagged:
        for marked, mark in marks.items():
            if mark["limit"]:
                limit = row.read(marked, lambda _: _value(row, marked, mark["limit"], roles[marked]))  # noqa: B023
                return None if limit is None else {"below": limit}
        if limit := _known_limit(row, role):
            return {"below": limit}
        if not row.failed:
            message = "The sample is below a limit that is not given. Write it as <0.05, add an LLOQ column, "
            row.fault(next(iter(marks), role), message + "or set the option lloq", "lloq")
        return None
    value = row.read(role, lambda text: _value(row, role, text, roles[role]))
    if value == 0 and (limit := _known_limit(row, role)):
        return {"below": limit}
    return None if value is None else {"value": value}


def response(row: Row, draft: PatientDraft) -> None:
    """A yes or no, or a RECIST category. A patient with CR or PR at any assessment has responded."""
    text, place = code(row.text("response")), row.place("response")
    if text in _UNKNOWN:
        row.skip("The response could not be evaluated, so it says nothing")
    elif text in _NOT_YET:
        draft.presumed.setdefault("response", Fact(False, place))
    else:
        row.source.drafts.state(draft, "response", text in _RESPONDED or row.flag("response"), place)
