"""A column without a role, judged by its header and its cells. Most are of no consequence."""

from pedoop.imports.facts.cells.row_reader import yes_or_no
from pedoop.imports.facts.unread.departures import doubt_of_departures
from pedoop.imports.facts.unread.dosing import doubt_of_doses, doubt_of_route
from pedoop.imports.facts.unread.evidence import Doubt, Unread
from pedoop.imports.facts.unread.not_counting import doubt_of_counting, doubt_of_window
from pedoop.imports.facts.unread.origins import doubt_of_origins
from pedoop.imports.facts.unread.profiles import doubt_of_later_doses, doubt_of_profiles, doubt_of_visit_codes
from pedoop.imports.facts.unread.results import (
    doubt_of_concentrations,
    doubt_of_samples,
    doubt_of_units,
    marks_exclusions,
)
from pedoop.imports.facts.unread.times import doubt_of_times
from pedoop.imports.tables.layouts import is_form_status

_REMARK = "comments?|notes?|remarks?|description|details?|narrative|reasons?|initials|signature"
# Of the patient, and not of the drug.
_CLINICAL = (
    r"age|sex|gender|race|site|centre|center|birth|dob|weight|wt|wgt|height|bsa|bmi|prior|previous|history|"
    r"concomitant|conmeds?|premed\w*|radiation|steroid|creat|creatinine|crcl|egfr|albumin|alb|bili\w*|"
    r"glucose|ha?emoglobin|hb|hgb|protein|alt|ast|alp|ldh|crp|psa|cea|afp|sodium|potassium|calcium|urea|"
    r"platelets?|wbc|anc|neutrophils?|cholesterol|prothrombin|ecg|qtc\w?|ada|biomarker|pregnancy|lesions?"
)
# Of what happens to a sample once it is drawn, and of the trial's paperwork.
_CLERICAL = (
    r"assay\w*|analy[sz]\w+|run|batch|plate|receiv\w+|receipt|ship\w*|stor\w+|froz\w+|freez\w+|thaw\w*|"
    r"centrifug\w+|process\w+|report\w*|export\w*|entry|entered|created|modified|updated|timestamp|consent|"
    r"enrol\w+|screening|randomi[sz]\w+|diagnosis|death|expiry|meal|food|fast\w+|lab|test\w*|result|review\w*"
    r"|extract\w*|prep\w*|acqui\w+|measured|aliquot\w*"
)
_OF_AN_OUTCOME = (
    "window|period|days?|date|time|duration|start|end|"
    "criteria|definition|category|type|class|soc|version|rate"
)


def _dlts(unread: Unread) -> Doubt | None:
    kept = unread.kept
    named = unread.says("dlts?|dose limiting|(ae|any|had)?dlt(fl|fn|yn|flag)?")
    if column := kept.read("dlt"):
        pairs = ((cells[unread.column.position], cells[column.position]) for cells in kept.rows)
        of_dlts = named and not unread.says(rf"{_OF_AN_OUTCOME}|no|assess\w+|grade|completed?")
        if of_dlts and any(yes_or_no(own) and not yes_or_no(read) for own, read in pairs):
            return Doubt(f"it marks a DLT where {column.header} does not", "columns.dlt")
        return None
    toxicity = unread.says("tox|toxicity|toxicities|toxic") and not unread.says(f"{_OF_AN_OUTCOME}|{_REMARK}")
    if (named and not unread.says("window|period|definition")) or (toxicity and not kept.read("term")):
        return Doubt("it could say who had a DLT", "columns.dlt")
    return None


def _outcomes(unread: Unread) -> Doubt | None:
    kept = unread.kept
    if unread.says(r"evaluab\w+|(non|un|in)evaluable|dltevl\w*|dlteval\w*"):
        settled = kept.read("evaluable") or unread.says("pk|response|efficacy|recist")
        return None if settled else Doubt("it could say who is evaluable", "columns.evaluable")
    responses = unread.says("responses?|responders?|responded|resp|recist|bor|orr")
    # An instrument's response is a measurement, and a patient's a word or a short code.
    responses = responses and not unread.holds(r"^[0-9]+[.,][0-9]*[1-9]|^[1-9][0-9]+$", kept.rows)
    if responses and not (kept.read("response") or unread.says(f"{_OF_AN_OUTCOME}|{_REMARK}")):
        return Doubt("it could say who responded", "columns.response")
    return _dlts(unread)


def _cdisc(unread: Unread) -> Doubt | None:
    """The standards' other variables describe a record, or are derived from those that are read."""
    kept = unread.kept
    if unread.named("(pc)?excl(f|fl|fn)?|ncaxf[ln]|pksumxf[ln]") and marks_exclusions(unread):
        return Doubt("it marks samples to leave out", "columns.excluded")
    if unread.named("pcspcufl") and unread.holds("^n", kept.samples):
        return Doubt("it marks samples as not usable; leave their rows out")
    if unread.named("exdosrgm") and unread.holds(r"\boff\b|\brest\b|days? \d", kept.doses):
        return Doubt("it says that there were days without a dose; give a row for each period of dosing")
    if unread.named("exstat|exmood") and unread.holds("not done|scheduled", kept.doses):
        return Doubt("it says that doses were not given; leave their rows out")
    if unread.named("route") and kept.events:
        return doubt_of_route(unread)
    if unread.named("(ae)?dlt(fl|fn|yn|evlfl|evalfl)?"):
        return _outcomes(unread)
    return doubt_of_units(unread) if unread.says("units?") else None


def _body_size_unit(unread: Unread) -> Doubt | None:
    in_pounds = unread.kept.read("weight") and unread.holds(r"^(lbs?|pounds?)$", unread.kept.rows)
    return Doubt("it says that weights are in pounds; give them in kg") if in_pounds else None


def _remarks(unread: Unread) -> Doubt | None:
    """A comment may mention another visit. A description, or a bare code, names the sample's own."""
    bare = unread.holds(r"^c\d+ ?d\d+\W*([\d.]+ ?(h|hr|min)|pre-?dose)?$", unread.kept.samples)
    labels = bare or unread.says("description")
    if doubt := _dlts(unread) or (doubt_of_visit_codes(unread) if labels else None):
        return doubt
    return doubt_of_samples(unread) if unread.says(r"excl\w*|reject\w*") else None


_JUDGES = (
    doubt_of_units,
    _outcomes,
    doubt_of_concentrations,
    doubt_of_samples,
    doubt_of_doses,
    doubt_of_counting,
    doubt_of_departures,
    doubt_of_origins,
)


def doubt_of(unread: Unread) -> Doubt | None:
    if unread.kept.source.table.layout in ("sdtm", "adam"):
        return _cdisc(unread)
    if (doubt := doubt_of_window(unread)) or is_form_status(unread.column.header):
        return doubt
    if unread.says(_CLINICAL):
        return _body_size_unit(unread) or (doubt_of_visit_codes(unread) if unread.says("sample") else None)
    if unread.says(_REMARK):
        return _remarks(unread)
    for judge in _JUDGES:
        if doubt := judge(unread):
            return doubt
    if unread.says(_CLERICAL):
        return doubt_of_visit_codes(unread)
    # Beside samples, an injection is the one into the instrument, unless the times start again with it.
    if unread.says(r"inject\w*") and unread.kept.samples and not unread.kept.doses:
        return doubt_of_profiles(unread) if unread.says("date|day") else None
    return (
        doubt_of_times(unread)
        or doubt_of_visit_codes(unread)
        or doubt_of_later_doses(unread)
        or doubt_of_profiles(unread)
    )
