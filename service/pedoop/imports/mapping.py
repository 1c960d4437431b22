"""What a caller can say about files that do not speak for themselves."""

import codecs
import re
from datetime import date, time
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from pedoop.common.base import MAX_PATIENTS, Flag, Identifier, Model, NonNegative, Positive, sent_unless
from pedoop.common.documents import parse_json
from pedoop.common.errors import Invalid, invalid
from pedoop.design.units import Unit, factor

Format = Literal["csv", "tsv", "xlsx", "nonmem", "sdtm", "redcap"]
Role = Literal[
    "patient",
    "dose",
    "arm",
    "cohort",
    "dlt",
    "response",
    "evaluable",
    "time",
    "date",
    "concentration",
    "lloq",
    "blq",
    "excluded",
    "amount",
    "dose_time",
    "dose_date",
    "duration",
    "rate",
    "concentration_unit",
    "dose_unit",
    "time_unit",
    "analyte",
    "specimen",
    "occasion",
    "weight",
    "bsa",
    "since_dose",
    "planned_time",
    "cycle",
    "day",
    "study_day",
    "visit",
    "first_dose",
    "first_dose_time",
    "start",
    "end",
    "end_time",
    "start_day",
    "end_day",
    "frequency",
    "given",
    "term",
    "grade",
    "onset",
    "onset_day",
    "related",
    "serious",
    "why_not_evaluable",
    "exposure",
    "exposure_unit",
    "follow_up",
    "follow_up_day",
    "follow_up_date",
    "dlt_time",
    "dlt_day",
    "dlt_date",
    "backfill",
]
STRATA = "strata."
"""Before a factor's name: the role of its column, and the name of the fact that it states."""
# The time "unit" that says 1:30 is an hour and a half after dosing, and no time of day.
ELAPSED_CLOCK = "hh:mm"
# Saved and used again next week, these would clear new patients of DLTs, or end their dosing early.
OF_ONE_DAY = ("dlt_window_closed", "dosed_until")
# Python's other codecs transform text (escapes, punycode) and are no file's encoding.
_FILE_ENCODING = re.compile("utf-(8|16|32)|ascii|cp|iso8859|mac|gb|big5|euc|shift|koi8")

Word = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]+$")]
Words = Annotated[tuple[Word, ...], Field(max_length=200)]
Replacement = Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")]
Few = Field(max_length=200)
PerPatient = Field(max_length=MAX_PATIENTS)


def listed(words: str | tuple[str, ...]) -> tuple[str, ...]:
    return (words,) if isinstance(words, str) else words


class FileUnits(Model):
    """The units of values for which the file states none. By default, the trial's."""

    dose: Unit | None = None
    time: Unit | None = None
    """`hh:mm` reads 1:30 as an hour and a half."""
    concentration: Unit | None = None
    exposure: Unit | None = None
    """Such as `h*ng/mL` for an AUC."""

    @field_validator("dose", "time", "concentration")
    @classmethod
    def _known(cls, unit: str | None, info: ValidationInfo) -> str | None:
        if unit is not None and (info.field_name, unit) != ("time", ELAPSED_CLOCK):
            factor(unit, unit, info.field_name)  # type: ignore[arg-type]
        return unit


class Mapping(Model):
    """How to read a file. Every option may be left out; a refusal names the one that it needs."""

    model_config = ConfigDict(
        coerce_numbers_to_str=True,
        json_schema_extra={
            "examples": [
                {
                    "columns": {"patient": "Screening no", "concentration": "Parent drug"},
                    "units": {"concentration": "ng/mL"},
                    "lloq": 5,
                }
            ]
        },
    )

    columns: dict[Role, Word | Words] = Field(default_factory=dict)
    """The header of each column that is not recognised; several, where the files differ."""
    sample_columns: Annotated[dict[Word, Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]], Few] = Field(
        default_factory=dict
    )
    """For a column per time point: each header, and its time in `units.time`."""
    ignore: Words = ()
    """Columns to leave unread, though their headers are recognised."""
    values: dict[Role, Annotated[dict[Word, Replacement], Few]] = Field(default_factory=dict)
    """What a column's codes stand for, such as `{"dlt": {"2": "no"}}`."""
    strata: Annotated[dict[Word, Word | Words], Few] = sent_unless({})
    """The header of each factor of `randomization.strata` whose column is not named as the factor is."""
    levels: Annotated[dict[Word, Annotated[dict[Word, Replacement], Few]], Few] = sent_unless({})
    """The level that each of a factor's codes stands for, such as `{"sex": {"1": "female"}}`."""
    where: Annotated[dict[Word, Word | Words], Few] = Field(default_factory=dict)
    """Read only the rows that have one of these values, or none, in each of these columns."""
    sheets: Words = ()
    """The sheets of a workbook to read. By default, every visible one with a patient column."""
    units: FileUnits = FileUnits()
    column_units: Annotated[dict[Word, Unit], Few] = sent_unless({})
    """The unit of each column whose header states none, such as `{"Infusion": "min"}`."""
    occasions: Annotated[dict[Word, NonNegative], Few] = Field(default_factory=dict)
    """When each cycle, visit or REDCap event begins, in `units.time`. Times on its rows count from then."""
    visit_window: Annotated[int, Field(strict=True, ge=0, le=366)] = 3
    """By how many days the date of a visit may be off its planned day."""
    replicates: Literal["mean", "first", "last"] | None = None
    """What to keep of several results for one sample."""

    dose: Positive | Literal["nearest"] | Annotated[dict[Identifier, Positive], PerPatient] | None = None
    """Where the files give no design dose: one for all, one for each patient, or the `nearest`."""
    duration: Positive | None = None
    """The length of infusions for which the files give none, in the trial's time unit."""
    lloq: Positive | None = None
    """The quantification limit where the file gives none, in the unit of the file's concentrations."""
    log_dv: Literal["ln", "log10"] | None = None
    """The concentrations are logarithms, natural or to base 10."""

    encoding: Word | None = None
    """Of text that is not Unicode, such as `cp1252`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other one then separates thousands."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 03/04/2026 has the day or the month first."""
    dose_time: time | None = None
    """The time of day of doses that have only a date, such as `08:00`."""

    analyte: Word | None = None
    """Which analyte to read: a PCTESTCD, a NONMEM DVID or CMT, or a value of the analyte column."""
    specimen: Word | None = None
    """Which specimen to read, such as `PLASMA`."""
    treatment: Word | None = None
    """SDTM: the EXTRT that is the trial's drug."""
    parameter: Word | None = None
    """SDTM: the PPTESTCD that is the design's exposure."""
    assessor: Word | None = None
    """SDTM: whose responses count. An RSEVAL, an RSEVALID, or `accepted` for those flagged in RSACPTFL."""
    dlt_qualifier: Word | None = None
    """SDTM: the QNAM in SUPPAE that marks a DLT."""
    dlt_window_closed: Flag | Annotated[tuple[Identifier, ...], PerPatient] = False
    """SDTM: the patients for whom no marked event means no DLT; `true` is all those in the files."""
    dosed_until: date | None = None
    """The last day of repeated dosing that has no end date."""
    planned_times: Flag = False
    """SDTM: use the planned times of PCELTM in place of PCDTC."""
    reference_doses: Flag = False
    """The doses that samples are timed from, as by PCRFTDTC, are all the patient had, each of their dose."""

    @field_validator("encoding")
    @classmethod
    def _text_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            known = codecs.lookup(name).name
        except LookupError:
            known = ""
        if not _FILE_ENCODING.match(known):
            raise ValueError("Unknown encoding; give one such as cp1252, cp1251, gbk or cp932")
        return name

    @field_validator("dose_time")
    @classmethod
    def _local(cls, clock: time | None) -> time | None:
        if clock is not None and clock.tzinfo is not None:
            raise ValueError("Give a time of day without a time zone, such as 08:00")
        return clock

    def stated(self) -> dict[str, Any]:
        """The options that differ from their defaults, as JSON-ready data."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def lasting(self) -> "Mapping":
        """Without the options that hold for one day's export."""
        return mapping_from({name: value for name, value in self.stated().items() if name not in OF_ONE_DAY})

    def over(self, saved: "Mapping") -> "Mapping":
        """A saved mapping with these options in place of its own; `columns` and the like entry by entry."""
        merged = saved.model_dump(mode="json", exclude_unset=True)
        for name, value in self.model_dump(mode="json", exclude_unset=True).items():
            both = isinstance(value, dict) and isinstance(merged.get(name), dict)
            merged[name] = merged[name] | value if both else value
        return mapping_from(merged)


def mapping_from(options: object) -> Mapping:
    try:
        return Mapping.model_validate(options)
    except ValidationError as error:
        raise invalid(error, "mapping") from None


def parse_mapping(text: str | bytes) -> Mapping:
    try:
        options = parse_json(text, "The mapping")
    except Invalid as refusal:
        raise Invalid(str(refusal), "mapping") from None
    return mapping_from(options)
