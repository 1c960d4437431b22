"""Whatever has happened to a file, it is either read or refused with a message."""

import json
import random

import pytest

from pedoop.common.errors import Refusal, TooLarge
from pedoop.imports.tables.raw_table import MAX_ROWS
from tests.cases import ROOT
from tests.imports.facts.test_sdtm import EX, PC, REFERENCED, RS, SUPPAE, as_json
from tests.imports.tables.test_workbook import HEAD, rewritten, workbook

ROUNDS = 24
EXAMPLES = ROOT / "examples" / "files"
ODD = [
    *("", ".", "-", "0", "-1", "1e308", "1e-320", "99999999999", "NaN", "<", "<0", "BLQ", "<1e999", "1,234"),
    *("25:61", "23:59", "9999:00", "2026-03-14", "2199-12-31T23:59Z", "1901-01-01T00:00+99", "03/04/26"),
    *("P99999W", "-PT1H", "Q99W", "BID", "yes", "control", "mg/kg", "5 mg/m2", "MIU", "1 nM"),
    *("²", "٣", "\x00", '"', "#", "Total"),
]
DATED = (
    "Patient,Dose,Cohort,Arm,Weight,Cycle,Dose date,Dose time,Amount,Rate,ADDL,II,"
    "Date,Time,Conc,Unit,LLOQ,DLT\n"
    "A,15,1,,70,1,2026-03-14,08:00,15,30,1,24,2026-03-14,09:00,4,mg/L,0.1,no\n"
    "A,15,1,,70,2,2026-03-21,08:00,15,30,,,2026-03-21,09:00,BLQ,mg/L,0.1,no\n"
)
FILES = {
    "sheet": ((EXAMPLES / "samples.csv").read_text(), {}),
    "dated": (DATED, {"columns": {"weight": "Weight"}}),
    "nonmem": ((EXAMPLES / "nonmem.csv").read_text(), {"log_dv": "ln"}),
    "redcap": (
        (EXAMPLES / "redcap.csv").read_text(),
        json.loads((EXAMPLES / "redcap-mapping.json").read_text()),
    ),
    "ex": (EX.replace("ONCE", "QD"), {"dose_time": "08:00", "dosed_until": "2026-04-01"}),
    "pc": (PC, {"analyte": "DRUG", "specimen": "PLASMA"}),
    "planned": (REFERENCED, {"reference_doses": True, "planned_times": True}),
    "rs": (RS, {"assessor": "accepted"}),
    "suppae": (SUPPAE, {"dlt_qualifier": "LIMITING", "dlt_window_closed": True}),
}


def with_odd_cells(text, chance):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(chance.randint(1, 3)):
        row = chance.choice(rows)
        row[chance.randrange(len(row))] = chance.choice(ODD if chance.random() < 0.8 else chance.choice(rows))
    return "".join(",".join(row) + "\n" for row in rows)


def with_odd_bytes(content, chance):
    at = chance.randrange(len(content))
    rest = chance.choice([b"", content[at + 1 :], content[at + 9 :]])
    return content[:at] + chance.randbytes(chance.randint(0, 2)) + rest


def refused(trial, content, **options):
    try:
        trial.load(content, dry_run=True, **options).model_dump_json()
    except Refusal as refusal:
        assert all(fault.message for fault in refusal.faults)
        return True
    return False


@pytest.mark.parametrize("name", FILES)
def test_odd_cells_and_bytes_in_text(trial, name):
    (text, options), chance = FILES[name], random.Random(name)
    options = options | {"dose": 15}
    others = [EX] if name == "pc" else []  # Its dates need those of the doses.
    for _ in range(2):  # Into an empty trial, and over what the whole file stored.
        files = [with_odd_cells(text, chance) for _ in range(ROUNDS // 2)]
        files += [with_odd_bytes(text.encode(), chance) for _ in range(ROUNDS // 4)]
        assert sum(refused(trial, file, **options) for file in files) > 0
        trial.load(text, *others, **options)


def test_odd_bytes_in_containers(trial):
    chance, book = random.Random(1), workbook(PK=[HEAD, ["A", 15, 1, 4]])
    files = [with_odd_bytes(whole, chance) for whole in (book, as_json(EX).encode()) for _ in range(ROUNDS)]
    files += [rewritten(book, lambda xml: with_odd_bytes(xml, chance)) for _ in range(ROUNDS // 2)]
    assert sum(refused(trial, file) for file in files) > ROUNDS


def test_noise_is_refused(trial):
    chance = random.Random(2)
    for start in (
        b"",
        b"\xff\xfe",
        b"\xef\xbb\xbf",
        b"{",
        b"PK\x03\x04",
        b"%PDF",
        b"HEADER RECORD*******LIB",
    ):
        assert all(refused(trial, start + chance.randbytes(size)) for size in (0, 1, 80, 4_000))


def test_the_limit_on_rows_is_for_all_files_together(trial):
    half = "Note,Page\n" + "x,1\n" * (MAX_ROWS // 2)
    assert "at most 200,000 rows" in trial.faults(half, half, refusal=TooLarge)[0].message
    assert "at most 200,000 rows" in trial.faults('{"rows": [' + "[]," * 10**6, refusal=TooLarge)[0].message


def test_more_patients_than_a_trial_holds(trial):
    def sheet(patients):
        return "Patient,Dose\n" + "".join(f"P{number},15\n" for number in range(patients))

    (fault,) = trial.faults(sheet(2_001))
    assert (fault.row, "at most 2,000" in fault.message) == (2_002, True)
    assert "at most 2,000" in trial.faults(sheet(10_001), refusal=TooLarge)[0].message
