"""The headers that are recognised, and the units written in them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from pedoop.common.base import number_text
from pedoop.design.units import Quantity, is_unit

SEARCHED_ROWS = 50

QUANTITIES: dict[str, Quantity] = {
    "dose": "dose",
    "amount": "dose",
    "time": "time",
    "since_dose": "time",
    "planned_time": "time",
    "onset": "time",
    "follow_up": "time",
    "dlt_time": "time",
    "dose_time": "time",
    "duration": "time",
    "ii": "time",
    "aprlt": "time",
    "nfrlt": "time",
    "dosea": "dose",
    "concentration": "concentration",
    "lloq": "concentration",
}
# A patient's field, which is also the role of a length of time, and the roles of its study day and its date.
DLT_CLOCKS = {"follow_up": ("follow_up_day", "follow_up_date"), "dlt_time": ("dlt_day", "dlt_date")}
FOLLOW_UP_ROLES = (*DLT_CLOCKS, *DLT_CLOCKS["follow_up"], *DLT_CLOCKS["dlt_time"], "backfill")

DAY_OF_DOSE = "studydayofdose"
"""The header of a study day that is the dose's, and not the sample's."""

# Spaces and punctuation in a header do not count. Names before a "|" are preferred to those after it.
_USUAL = {
    "patient": "patient patientid patientno patientnumber subject subjectid subjectno subjectnumber "
    "participant participantid usubjid | subjid subj pt ptid patid ptno | id pid recordid",
    "dose": "dose assigneddose | doselevel dosegroup",
    "arm": "arm",
    "cohort": "cohort cohortno cohortnumber",
    "dlt": "dlt dlts dltyn dltflag dltobserved dltoccurred doselimitingtoxicity",
    "response": "response responder responded objectiveresponse bestresponse bestoverallresponse bor "
    "| overallresponse tumorresponse tumourresponse",
    "evaluable": "evaluable dltevaluable evaluablefordlt",
    "follow_up": "dltfollowup dltfollowuptime dltfreefollowup dltfree dltfreetime timedltfree daysdltfree "
    "dayswithoutdlt | followup followuptime followupduration daysoffollowup daysfollowed fu",
    "follow_up_day": "lastdltfreeday lastdaydltfree daylastseendltfree lastseendltfreeday dltfreeday "
    "dltfreethroughday dltfreeuntilday dltfollowupday",
    "follow_up_date": "datelastseendltfree lastseendltfree lastseendltfreedate lastdltfreedate "
    "lastdatedltfree dltfreedate dltfreethrough dltfreeuntil dltfreeasof",
    "dlt_time": "dlttime timetodlt timeofdlt daystodlt dltonsettime | dltonset",
    "dlt_day": "dayofdlt dltonsetday dltstudyday dltstartday",
    "dlt_date": "dateofdlt dltonsetdate dateofdltonset dltstartdate dltdatetime",
    "backfill": "backfill backfillyn backfillflag backfillpatient isbackfill backfilled",
    "time": "actualtime timeactual | time sampletime samplingtime collectiontime elapsedtime "
    "timeafterfirstdose timesincefirstdose timefromfirstdose tafd hour hours minutes",
    "since_dose": "actualtimeafterdose actualtimepostdose | timeafterdose timepostdose timesincedose "
    "hourspostdose hoursafterdose timeafterlastdose timesincelastdose | tad",
    "planned_time": "nominaltime plannedtime timepoint | nominaltimepoint plannedtimepoint scheduledtime",
    "date": "sampledatetime samplingdatetime collectiondatetime sampledate samplingdate collectiondate "
    "sampledat | datetime date",
    "concentration": "dv | concentration concentrations conc plasmaconcentration plasmaconc "
    "serumconcentration serumconc drugconcentration cp cobs | lndv logdv result",
    "lloq": "lloq loq quantificationlimit limitofquantification lowerlimitofquantification",
    "blq": "blq bql bloq belowlloq | blqflag bqlflag",
    "excluded": "excluded exclude",
    "amount": "amount amt amountgiven dosegiven doseamount actualdose administereddose",
    "dose_time": "dosetime dosingtime timeofdose administrationtime infusionstart starttime",
    "dose_date": "dosedatetime dosingdatetime dosedate dosingdate dateofdose administrationdate dosedat",
    "first_dose": "firstdoseat firstdosedatetime firstdosedate dateoffirstdose | firstdose",
    "first_dose_time": "firstdosetime timeoffirstdose",
    "start": "startdate startdatetime dosestartdate dosingstartdate datefrom | start dosingstart from",
    "end": "enddate enddatetime stopdate doseenddate dosingenddate dateto | end stop dosingend to until",
    "end_time": "endtime stoptime infusionend",
    "start_day": "startday fromday firstday",
    "end_day": "endday stopday lastday",
    "frequency": "frequency dosefrequency dosingfrequency freq | schedule",
    "given": "given taken dosed administered | dosestatus dosingstatus dosemodification doseaction",
    "term": "preferredterm aedecod | term aeterm adverseevent adverseeventterm eventterm dltterm ae "
    "| event toxicity",
    "grade": "grade ctcaegrade aegrade toxicitygrade aetoxgr dltgrade | maxgrade maximumgrade worstgrade "
    "| severity aesev",
    "onset": "onset onsetdate onsetdatetime dateofonset aestartdate aeonsetdate dltdate | onsettime",
    "onset_day": "onsetday dayofonset onsetstudyday dltday",
    "related": "related drugrelated treatmentrelated relatedtodrug relatedtostudydrug | relatedness "
    "causality attribution relationship relationshiptostudydrug aerel",
    "serious": "serious seriousness aeser | sae",
    "why_not_evaluable": "whynotevaluable reasonnotevaluable notevaluablereason nonevaluablereason",
    "duration": "infusionduration infusiontime tinf dur | duration",
    "rate": "rate infusionrate",
    "concentration_unit": "concentrationunit concentrationunits concunit concunits "
    "resultunit resultunits dvunit",
    "dose_unit": "doseunit doseunits amountunit amountunits amtunit",
    "time_unit": "timeunit timeunits",
    "exposure_unit": "exposureunit exposureunits aucunit aucunits",
    "unit": "unit units uom",
    "analyte": "analyte dvid ytype | compound",
    "specimen": "specimen matrix specimentype | sampletype",
    "occasion": "redcapeventname eventname | occasion occ | period",
    "cycle": "cycle cycleno cyclenumber",
    "visit": "visit visitname visitcode | visitlabel",
    "day": "day cycleday dayofcycle | visitday nominalday plannedday",
    "study_day": f"studyday | {DAY_OF_DOSE}",
    "evid": "evid",
    "mdv": "mdv",
    "cens": "cens",
    "cmt": "cmt",
    "addl": "addl",
    "ii": "ii",
    "ss": "ss",
    "comment": "c",
}
_SDTM = {
    "patient": "usubjid | subjid",
    "concentration": "pcstresc",
    "concentration_unit": "pcstresu",
    "lloq": "pclloq",
    "analyte": "pctestcd | pctest ppcat",
    "specimen": "pcspec ppspec",
    "date": "pcdtc",
    "amount": "exdose",
    "dose_unit": "exdosu",
    "dose_date": "exstdtc | pcrftdtc pprftdtc",
    "response": "rsstresc | rsorres",
    "planned_time": "pceltm",
    "visit": "visit",
    "study_day": "pcdy",
    "end": "exendtc",
    "frequency": "exdosfrq",
    "start_day": "exstdy",
    "exposure": "ppstresn | ppstresc",
    "term": "aedecod | aeterm",
    "grade": "aetoxgr",
    "onset": "aestdtc",
    "onset_day": "aestdy",
    "related": "aerel",
    "serious": "aeser",
    "dlt": "aedlt | aedltfl | dlt",
}
_OTHER_VARIABLES = (
    "pcstresn pcorres pcorresu pcstat pctpt pctptref extrt exroute exdur exoccur rstestcd rscat rsstat "
    "rseval rsevalid rsacptfl rsdtc rsdy aesev aeseq aeoccur rdomain idvar idvarval qnam qval "
    "pptestcd pporres pporresu ppstresu ppstat ppstint ppenint"
)
_IMPLIED_UNITS = {"hour": "h", "hours": "h", "hourspostdose": "h", "hoursafterdose": "h", "minutes": "min"}
_IMPLIED_UNITS |= dict.fromkeys(
    ("daysdltfree", "dayswithoutdlt", "daysoffollowup", "daysfollowed", "daystodlt"), "day"
)

Vocabulary = dict[str, tuple[str, int]]


def vocabulary(names: dict[str, str]) -> Vocabulary:
    return {
        name: (role, rank)
        for role, ranks in names.items()
        for rank, group in enumerate(ranks.split("|"))
        for name in group.split()
    }


USUAL = vocabulary(_USUAL)
SDTM = vocabulary(_SDTM | {name: name for name in _OTHER_VARIABLES.split()})


class Meaning(NamedTuple):
    role: str
    rank: int
    """Of two columns in one role, the lower rank is read."""
    unit: str | None


def key(text: str) -> str:
    """Text for comparison, whatever its letter case, spacing and punctuation."""
    return "".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


@lru_cache(maxsize=4_096)
def _code(text: str) -> str:
    folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return (
        number_text(float(folded)) if re.fullmatch(r"[0-9]+(\.0*|(\.[0-9]+)?e[+-][0-9]+)", folded) else folded
    )


def code(text: str) -> str:
    """A cell's value for comparison with another: whatever its letter case and spacing, and 2.0 as 2."""
    return _code(text) if len(text) <= 200 else text


def signed_key(text: str) -> str:
    """Unlike `key`, this keeps signs: HER2+ is not HER2-, nor Age < 65 Age > 65."""
    return re.sub(r"[\s_]|(?<=\w)[-.](?=\w)", "", code(text))


@lru_cache(maxsize=4_096)
def _readings(header: str) -> list[tuple[str, str | None, bool]]:
    """Each way to read a header as (name, unit, whether the unit was in brackets), longest name first."""
    text = unicodedata.normalize("NFKC", header)
    if note := re.search(r"[(\[]([^()\[\]]*)[)\]]", text):
        return [(key(text[: note.start()] + text[note.end() :]), note[1].strip() or None, True)]
    words = re.findall(r"[^\W_]+", text)
    readings: list[tuple[str, str | None, bool]] = [(key(text), None, False)]
    for cut in range(len(words) - 1, max(0, len(words) - 5), -1):
        unit = "/".join(word for word in words[cut:] if word.lower() not in ("in", "per"))
        # A field name cannot hold a slash, so ng/mL is often written ngml.
        unit = re.sub(r"(?i)^(mc|[pnuμm])g(ml|dl|l|kg|m2)$", r"\1g/\2", unit)
        readings.append((key("".join(words[:cut])), unit, False))
    return readings


def _is_a_length(header: str, role: str, name: str, unit: str | None) -> bool:
    """A bare Follow-up may be that of survival, or a visit, and Follow-up day that visit's day."""
    if unit is None:
        return name not in ("dltfree", "fu") and ("dlt" in name or header.casefold() == role)
    return is_unit(unit, "time") and not header.casefold().endswith("day")


def recognise(header: str, known: Vocabulary) -> Meaning | None:
    if not header or len(header) > 200:
        return None
    for name, unit, bracketed in _readings(header):
        if name not in known:
            continue
        role, rank = known[name]
        if role in DLT_CLOCKS and not _is_a_length(header, role, name, unit or _IMPLIED_UNITS.get(name)):
            continue
        if unit is None or bracketed or (role in QUANTITIES and is_unit(unit, QUANTITIES[role])):
            return Meaning(role, rank, unit or _IMPLIED_UNITS.get(name))
    return None


def stratum_header(factor: str) -> str:
    """It can mean nothing else, even for a factor named Cohort or Grade."""
    return f"Stratum: {factor}"


def is_logarithm(header: str) -> bool:
    return bool(re.match("lndv|logdv|dvl$", key(header[:200])))


def unit_in(header: str, role: str) -> str | None:
    """The unit in the header of a column that a mapping names."""
    readings = reversed(_readings(header[:200]))
    for name, unit, bracketed in readings:
        if unit and (bracketed or (role in QUANTITIES and is_unit(unit, QUANTITIES[role]))):
            return unit
        if name in _IMPLIED_UNITS:
            return _IMPLIED_UNITS[name]
    return None
