import csv
import json

import pandas as pd
import pyreadstat
import pytest

EX = """USUBJID,EXTRT,EXDOSE,EXDOSU,EXDOSFRQ,EXROUTE,EXSTDTC,EXENDTC
S-1,DRUG,15000,ug,ONCE,INTRAVENOUS,2026-03-14T08:00,2026-03-14T09:30
S-1,DRUG,15000,ug,ONCE,INTRAVENOUS,2026-03-21T08:00,2026-03-21T09:00
S-2,DRUG,30,mg,ONCE,INTRAVENOUS,2026-03-15T10:00,2026-03-15T11:00
S-3,DRUG,0,mg,ONCE,INTRAVENOUS,2026-03-15T10:00,2026-03-15T11:00
"""
PC = """USUBJID,PCTESTCD,PCSPEC,PCORRES,PCORRESU,PCSTRESC,PCSTRESN,PCSTRESU,PCLLOQ,PCSTAT,PCDTC
S-1,DRUG,PLASMA,<BLQ,ug/mL,<BLQ,0,ng/mL,50,,2026-03-14T07:30
S-1,DRUG,PLASMA,4.2,ug/mL,4200,4200,ng/mL,50,,2026-03-14T10:00
S-1,DRUG,PLASMA,,,,,,50,NOT DONE,2026-03-14T12:00
S-1,DRUG,PLASMA,BQL<(0.02),ug/mL,,0,ng/mL,,,2026-03-21T07:00
S-1,DRUG,URINE,9,ug/mL,9000,9000,ng/mL,50,,2026-03-14T10:00
S-1,MET,PLASMA,1,ug/mL,1000,1000,ng/mL,50,,2026-03-14T10:00
S-2,DRUG,PLASMA,Below Quantitation Limit,ug/mL,,,ng/mL,50,,2026-03-16T10:00
S-3,DRUG,PLASMA,<BLQ,ug/mL,<BLQ,0,ng/mL,50,,2026-03-15T12:00
"""
RS = """USUBJID,RSTESTCD,RSSTRESC,RSEVAL,RSEVALID,RSACPTFL
S-1,OVRLRESP,SD,INVESTIGATOR,,
S-1,OVRLRESP,PR,INVESTIGATOR,,
S-1,OVRLRESP,PD,INVESTIGATOR,,
S-1,OVRLRESP,CR,INDEPENDENT ASSESSOR,READER 1,
S-1,OVRLRESP,SD,INDEPENDENT ASSESSOR,READER 2,Y
S-2,TRGRESP,CR,INVESTIGATOR,,
S-2,OVRLRESP,NE,INVESTIGATOR,,
"""
SUPPAE = """USUBJID,RDOMAIN,QNAM,QVAL
S-1,AE,AETRTEM,Y
S-2,AE,AETRTEM,Y
S-1,AE,LIMITING,N
S-1,AE,LIMITING,Y
S-2,AE,LIMITING,N
"""
ENROLLED = "Patient,Dose\nS-1,15\nS-2,15\nS-3,15\n"


def typed(text):
    names, *rows = csv.reader(text.splitlines())
    numeric = [name in ("EXDOSE", "PCSTRESN", "PCLLOQ") for name in names]
    return names, [
        [(float(c) if c else None) if n else c for c, n in zip(row, numeric, strict=True)] for row in rows
    ]


def as_xpt(text, folder):
    names, rows = typed(text)
    pyreadstat.write_xport(pd.DataFrame(rows, columns=names), folder / "domain.xpt", file_format_version=5)
    return (folder / "domain.xpt").read_bytes()


def as_json(text, _=None):
    names, rows = typed(text)
    return json.dumps({"records": len(rows), "columns": [{"name": name} for name in names], "rows": rows})


@pytest.mark.parametrize("save", [lambda text, _: text, as_xpt, as_json], ids=["csv", "xpt", "json"])
def test_pc_and_ex_in_each_container(new_trial, tmp_path, save):
    trial = new_trial(drug={"route": "infusion", "volume": 5, "half_life": 4})
    result = trial.load(save(PC, tmp_path), save(EX, tmp_path), analyte="DRUG", specimen="plasma")
    assert [(p.id, p.dose) for p in trial.patients.values()] == [("S-1", 15), ("S-2", 30)]
    assert trial.doses("S-1") == [(0, 15, 1.5), (168, 15, 1)]
    assert (trial.samples("S-1"), trial.samples("S-2")) == (
        [(-0.5, -0.05), (2, 4.2), (167, -0.02)],
        [(24, -0.05)],
    )
    # The dose of 0 must be exactly 0 in a transport file too.
    assert [skip.rows for skip in result.skipped if skip.reason.startswith("Placebo")] == [(5,)]
    assert result.warnings == ()


def test_the_caller_names_the_analyte_and_the_specimen(trial):
    assert trial.needs(PC, EX) == {"analyte"}
    assert trial.needs(PC, EX, analyte="DRUG") == {"specimen"}
    assert "'DRUG', 'MET'" in trial.faults(PC, EX, analyte="DRUGG")[0].message


def test_a_period_of_dosing_is_expanded(trial):
    head = "USUBJID,EXDOSE,EXDOSFRQ,EXSTDTC,EXENDTC\n"
    ex = head + "A,15,BID,2026-03-14,2026-03-15\nB,30,Q3W,2026-03-14,\nB,30,Q3W,2026-04-05,\n"
    assert trial.needs(ex) == {"dose_time", "dosed_until"}
    trial.load(ex, dose_time="08:00", dosed_until="2026-04-30")
    assert [time for time, *_ in trial.doses("A")] == [0, 12, 24, 36]
    assert [time / 24 for time, *_ in trial.doses("B")] == [0, 22, 43]
    assert "when doses were given" in trial.faults(head + "C,15,PRN,2026-03-14,2026-03-20\n")[0].message
    assert "no EXDOSFRQ" in trial.faults(head + "C,15,,2026-03-14,2026-03-20\n")[0].message


REFERENCED = """USUBJID,PCSTRESC,PCDTC,PCELTM,PCRFTDTC
A,4,2026-03-14T10:06,PT2H,2026-03-14T08:00
A,5,2026-03-21T11:00,PT1H30M,2026-03-21T09:00
"""


def test_samples_after_several_doses_need_those_doses(trial):
    assert trial.needs(REFERENCED, dose=15) == {"reference_doses"}
    ex = "USUBJID,EXDOSE,EXSTDTC\nA,15,2026-03-14\n"
    assert "No administration" in trial.faults(REFERENCED, ex)[0].message
    trial.load(REFERENCED, ex + "A,15,2026-03-21\n")
    assert (trial.doses("A"), trial.samples("A")) == ([(0, 15, None), (169, 15, None)], [(2.1, 4), (171, 5)])
    assert trial.load(REFERENCED).changes == ()


def test_planned_times(trial):
    trial.load(REFERENCED, dose=15, reference_doses=True, planned_times=True)
    assert trial.samples("A") == [(2, 4), (170.5, 5)]


@pytest.mark.parametrize(
    ("assessor", "responded"),
    [("investigator", True), ("READER 1", True), ("accepted", False), ("INDEPENDENT ASSESSOR", False)],
)
def test_the_best_overall_response_of_one_assessor(trial, assessor, responded):
    assert trial.needs(ENROLLED, RS) == trial.needs(ENROLLED, RS, assessor="nobody") == {"assessor"}
    trial.load(ENROLLED, RS, assessor=assessor)
    assert [patient.response for patient in trial.patients.values()] == [responded, None, None]


def test_a_missing_event_is_not_no_dlt(trial):
    assert trial.needs(ENROLLED, SUPPAE) == {"dlt_qualifier"}
    assert trial.needs(ENROLLED, SUPPAE, dlt_qualifier="LIMTING", dlt_window_closed=True) == {"dlt_qualifier"}
    trial.load(ENROLLED, SUPPAE, dlt_qualifier="LIMITING")
    assert [patient.dlt for patient in trial.patients.values()] == [True, None, None]
    trial.load(SUPPAE, dlt_qualifier="LIMITING", dlt_window_closed=["S-1", "S-3"])
    assert [patient.dlt for patient in trial.patients.values()] == [True, None, False]


def test_other_domains_are_skipped_beside_one_that_is_read(trial):
    dm = "DOMAIN,USUBJID,ARM\nDM,S-1,High\n"
    assert "none of them" in trial.faults(dm)[0].message
    assert [skip.file for skip in trial.load(dm, EX).skipped if not skip.rows] == ["file1"]


def test_damaged_containers(trial, tmp_path):
    whole = as_xpt(PC, tmp_path)
    for content in (whole[:-80], whole[:-7], whole[:400], whole[:240] + b"\xff" * 80 + whole[320:]):
        assert "SAS transport file" in trial.faults(content)[0].message
    assert (
        "records it declares" in trial.faults(as_json(EX).replace('"records": 4', '"records": 5'))[0].message
    )
    assert "not valid JSON" in trial.faults(as_json(EX)[:-9])[0].message
    assert "Dataset-JSON" in trial.faults('{"a":' * 100_000)[0].message


@pytest.mark.parametrize("domain", ["DM", "AE.", "Total", ""])
def test_a_row_of_another_domain_does_not_hide_a_dlt(trial, domain):
    trial.load(ENROLLED, SUPPAE + f"S-3,{domain},ITT,Y\n", dlt_qualifier="LIMITING")
    assert [patient.dlt for patient in trial.patients.values()] == [True, None, None]


def test_original_units_speak_only_for_original_results(trial):
    pc = "USUBJID,PCORRES,PCORRESU,PCLLOQ,PCELTM\nA,4200,ng/mL,50,PT1H\nA,BLQ,ng/mL,50,PT9H\n"
    assert trial.needs(pc.replace("PCORRES,", "PCSTRESC,"), dose=15) == {"units.concentration"}
    trial.load(pc, dose=15)
    assert trial.samples("A") == [(1, 4.2), (9, -0.05)]
    ex = "USUBJID,EXDOSE,EXSTDTC\nA,15,2026-03-14T08:00\nA,15,2026-03-21T08:00\n"
    assert "PCRFTDTC" in trial.faults(pc, ex)[0].message
