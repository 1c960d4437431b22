"""Which layout a table has, told by its headers, and the headers that each layout adds to the usual ones."""

import re
from typing import Literal

from pedoop.imports.mapping import Format
from pedoop.imports.tables.headers import FOLLOW_UP_ROLES, SDTM, USUAL, Vocabulary, key, recognise, vocabulary

Layout = Literal["sheet", "nonmem", "monolix", "adam", "sdtm", "redcap"]
# A checkbox has a column for each choice: dlt___1, or "DLT (choice=Yes)" in an export with labels.
CHECKBOX = re.compile(r"(?:[^_]___|\(choice=)(?P<choice>[^()]+)\)?$")


def _names(names: str) -> set[str]:
    return set(names.split())


_NONMEM_HEADERS = _names("dv lndv logdv lidv evid mdv ss cens dat1 dat2 dat3")
_MONOLIX_HEADERS = _names(
    "ytype obsid observationid admid administrationid ignoredobservation ignoredline interdoseinterval"
)
_ADAM_HEADERS = _names("afrlt arrlt aprlt nfrlt nrrlt nprlt")
_SDTM_HEADERS = _names(
    "domain rdomain pctestcd pcstresc pcstresn pcorres exdose rstestcd aeseq aestdtc pptestcd"
)
_REDCAP_HEADERS = _names("redcapeventname redcaprepeatinstrument redcaprepeatinstance repeatinstrument")

# The empty ranks put these names after the usual ones for the same role.
_NONMEM = USUAL | vocabulary(
    {
        "patient": "||| cid",
        "time": "|| afrlt",
        "since_dose": "||| tald tsld tapd aprlt",
        "planned_time": "|| nomtime ntime ntim",
        "date": "|| dat1 dat2 dat3 datedrop dat1drop dat2drop dat3drop",
        "concentration": "||| lidv",
        "blq": "| blqfl | blqfn",
        "concentration_unit": "| avalu dvu concu lidvunit",
        "dose_unit": "| doseu amtu",
        "time_unit": "| timeu",
        "unit": "eventu",
    }
)
_MONOLIX = _NONMEM | vocabulary(
    {
        "concentration": "|||| y observation | obs",
        "analyte": "obsid observationid",
        "adm": "adm admid administrationid",
        "evid": "eventid",
        "mdv": "ignoredobservation",
        "comment": "| ignoredline",
        "cens": "censoring censored",
        "limit": "limit",
        "ss": "steadystate",
        "ii": "interdoseinterval | tau",
        "addl": "additionaldoses additionaldose",
    }
)
_ADAM_VARIABLES = (
    "aprlt nfrlt rrltu avalc avalcat1 pcstresc pcstresu pcstat dtype dosea doseduru pcrfedtm atpt atptref "
    "parcat1 evid mdv cens cmt addl ii ss rate"
)
_ADAM = {
    name: meaning
    for name, meaning in USUAL.items()
    if meaning[0] in ("dlt", "response", "evaluable", *FOLLOW_UP_ROLES)
} | vocabulary(
    {
        "patient": "usubjid | subjid | patient subject | id",
        "time": "afrlt",
        "since_dose": "arrlt",
        "planned_time": "nrrlt | nprlt",
        "time_unit": "frltu | rltu",
        "date": "adtm | pcdtc",
        "first_dose": "fanldtm",
        "dose_date": "pcrftdtm | pcrftdtc",
        "concentration": "aval | dv | pcstresn | dvl lndv",
        "concentration_unit": "avalu | dvu",
        "lloq": "alloq | lloq | pclloq",
        "blq": "blqfl ablqfl | blqfn | blq",
        "excluded": "exclfl | exclf | pcexclfl | ncaxfl | ncaxfn",
        "analyte": "paramcd | param | pctestcd | pctest | dvid | analyte",
        "specimen": "pcspec | matrix specimen",
        "dose": "dosep | dose",
        "amount": "amt",
        "dose_unit": "doseu | doseau | amtu | exdosu",
        "duration": "adosedur | dosedur | dur tinf | ndosedur",
        "frequency": "dosefrq | exdosfrq",
        "cohort": "cohortn | cohort",
        "dlt": "dltfl",
    }
    | {name: name for name in _ADAM_VARIABLES.split()}
)
VOCABULARIES: dict[Layout, Vocabulary] = {
    "sheet": USUAL,
    "redcap": USUAL,
    "nonmem": _NONMEM,
    "monolix": _MONOLIX,
    "adam": _ADAM,
    "sdtm": SDTM,
}


def is_form_status(header: str) -> bool:
    """Whether this is the column with which REDCap ends each form."""
    return header.casefold().endswith(("_complete", ".complete", " complete", "complete?"))


def _is_adam(keys: set[str]) -> bool:
    if "time" in keys and keys & _NONMEM_HEADERS:
        return False  # A NONMEM data set, which has kept some variables of its source.
    return bool(keys & _ADAM_HEADERS or ("aval" in keys and keys & {"pcrftdtm", "fanldtm"}))


def _is_monolix(headers: list[str], keys: set[str]) -> bool:
    if not {"id", "time"} <= keys:
        return "time" in keys and bool(keys & _MONOLIX_HEADERS)
    if keys & {*_MONOLIX_HEADERS, "censoring"} or {"cens", "limit"} <= keys or {"adm", "amt"} <= keys:
        return True
    # Beside a column of concentrations, one headed Observation holds remarks.
    meanings = (recognise(header, _NONMEM) for header in headers)
    return bool(keys & {"y", "observation", "obs"}) and not any(
        meaning and meaning.role == "concentration" for meaning in meanings
    )


def _is_redcap(headers: list[str], keys: set[str]) -> bool:
    if keys & _REDCAP_HEADERS or any(CHECKBOX.search(header[:400]) for header in headers):
        return True
    return ("recordid" in keys and any(map(is_form_status, headers))) or (
        key(headers[0]) == "studyid" and is_form_status(headers[-1])
    )


def layout_of(headers: list[str], stated: Format | None) -> Layout:
    """The format `sdtm` covers ADaM too, and `nonmem` covers Monolix and ADPPK."""
    if stated == "redcap":
        return stated
    keys = {key(re.split(r"[(\[]", header)[0]) for header in headers}
    if _is_adam(keys):
        return "adam"
    if stated == "sdtm" or (stated != "nonmem" and keys & _SDTM_HEADERS and keys & {"usubjid", "subjid"}):
        return "sdtm"
    if stated != "nonmem" and _is_redcap(headers, keys):
        return "redcap"
    if _is_monolix(headers, keys):
        return "monolix"
    return "nonmem" if stated == "nonmem" or keys & _NONMEM_HEADERS else "sheet"
