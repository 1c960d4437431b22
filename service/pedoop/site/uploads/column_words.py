"""What a column may hold, and the units that it may be in, as the lists word them."""

from pedoop.design.trial import Design
from pedoop.design.units import Quantity, UnitError, factor, per_body
from pedoop.imports.mapping import STRATA
from pedoop.imports.tables.headers import QUANTITIES

IGNORE, SAMPLE = "ignore", "sample"
"""Chosen as roles are: a column to leave out, and one with the concentrations of one time point."""
ROLE_GROUPS = {
    "The patient": {
        "patient": "Patient id",
        "dose": "Dose assigned",
        "cohort": "Cohort",
        "backfill": "Backfill (yes or no)",
        "arm": "Phase II arm",
        "first_dose": "Date of the first dose",
        "first_dose_time": "Time of day of the first dose",
        "weight": "Weight in kg",
        "bsa": "Body surface area in m²",
    },
    "A sample": {
        "concentration": "Concentration",
        SAMPLE: "Concentration at one time point",
        "lloq": "Quantification limit",
        "blq": "Below the limit (yes or no)",
        "excluded": "Excluded from the fit (yes or no)",
        "analyte": "Analyte",
        "specimen": "Specimen",
        "exposure": "Reported AUC or Cmax",
    },
    "When": {
        "time": "Time",
        "since_dose": "Time since its own dose",
        "planned_time": "Planned time point",
        "date": "Date",
        "study_day": "Study day",
        "visit": "Visit",
        "cycle": "Cycle",
        "day": "Day of the cycle",
        "occasion": "Occasion or period",
    },
    "Outcomes": {
        "dlt": "DLT (yes or no)",
        "response": "Response",
        "evaluable": "Evaluable (yes or no)",
        "why_not_evaluable": "Why not evaluable",
        "dlt_time": "Time to the DLT",
        "dlt_day": "Study day of the DLT",
        "dlt_date": "Date of the DLT",
        "follow_up": "Time seen free of DLTs",
        "follow_up_day": "Last study day free of DLTs",
        "follow_up_date": "Last date free of DLTs",
    },
    "A dose given": {
        "amount": "Amount given",
        "dose_date": "Date of the dose",
        "dose_time": "Time of the dose",
        "duration": "Length of the infusion",
        "rate": "Rate of the infusion",
        "given": "Whether it was given",
        "start": "Start date of dosing",
        "end": "End date of dosing",
        "end_time": "End time of dosing",
        "start_day": "First study day of dosing",
        "end_day": "Last study day of dosing",
        "frequency": "Frequency of dosing",
    },
    "An adverse event": {
        "term": "Adverse event",
        "grade": "Grade",
        "onset": "Date or time of onset",
        "onset_day": "Study day of onset",
        "related": "Related to the drug",
        "serious": "Serious (yes or no)",
    },
    "Units in a column": {
        "concentration_unit": "Each row's concentration unit",
        "dose_unit": "Each row's dose unit",
        "time_unit": "Each row's time unit",
        "exposure_unit": "Each row's exposure unit",
    },
}
_WORDS = {role: words for group in ROLE_GROUPS.values() for role, words in group.items()}
_WORDS |= {IGNORE: "Leave out", "where": "Chooses the rows", "not needed": "Not needed", "unit": "Units"}
_AMOUNTS = ["g", "mg", "µg", "ng", "pg", "mmol", "µmol", "nmol", "pmol", "kIU", "IU", "mIU"]
_CONCENTRATIONS = [
    "mg/mL",
    "mg/dL",
    "mg/L",
    "µg/mL",
    "µg/dL",
    "µg/L",
    "ng/mL",
    "ng/L",
    "pg/mL",
    "mmol/L",
    "µmol/L",
    "nmol/L",
    "pmol/L",
    "IU/mL",
    "IU/L",
    "mIU/mL",
]


def role_words(role: str) -> str:
    """A role that only a layout such as NONMEM's has goes by its variable's name."""
    if role.startswith(STRATA):
        return f"Stratum: {role.removeprefix(STRATA)}"
    return _WORDS.get(role, role.upper())


def has_unit(role: str | None) -> bool:
    return role in QUANTITIES or role in (SAMPLE, "exposure")


def _convertible(units: list[str], target: str, quantity: Quantity) -> list[str]:
    def converts(unit: str) -> bool:
        try:
            return factor(unit, target, quantity) > 0
        except UnitError:
            return False

    return list(filter(converts, units))


def unit_lists(design: Design) -> dict[str, list[str]]:
    """By quantity: the trial's unit, and the usual ones that convert to it."""
    own = design.units
    amounts = _convertible(_AMOUNTS, per_body(own.dose)[0], "dose")[:3]
    lists = {
        "time": [own.time, "s", "min", "h", "day", "week"],
        "concentration": [
            own.concentration,
            *_convertible(_CONCENTRATIONS, own.concentration, "concentration"),
        ],
        "dose": [own.dose, *(amount + per for per in ("", "/kg", "/m²") for amount in amounts)],
    }
    areas = [f"{time}·{unit}" for time in (own.time, "h") for unit in lists["concentration"]]
    lists["exposure"] = areas if design.exposure.metric == "auc" else lists["concentration"]
    return {quantity: list(dict.fromkeys(units)) for quantity, units in lists.items()}
