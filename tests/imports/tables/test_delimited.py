"""A sheet as people really save it gives the same records as a clean one."""

import pytest

CLEAN = "Patient,Dose,Time,Conc (µg/L),Note\n007,15,0.5,1234.5,café\n007,15,2,0.125,\nP2,30,1,<0.05,\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\u202f234,5"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "separator line": "sep=;\n" + EUROPEAN,
    "title": "PK results, final; do not edit\nPatient:,all\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n \n"),
    "letter case": CLEAN.replace("Patient,Dose,Time,Conc", "PATIENT,dose,TIME,conc"),
    "padding": CLEAN.replace(",", " , "),
    "totals": CLEAN + "Total,60,,,\n",
    "dashes": CLEAN.replace("Note\n", "Note\n-,-,,-,\n"),
    "footnote": CLEAN + "Values are provisional\n",
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "full-width digits": CLEAN.replace("0.5,", "０．５,"),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_records(trial, name):
    trial.load(SAVED[name])
    assert [(p.id, p.dose) for p in trial.patients.values()] == [("007", 15), ("P2", 30)]
    assert (trial.samples("007"), trial.samples("P2")) == ([(0.5, 1.2345), (2, 0.000125)], [(1, -0.00005)])


def test_three_decimals_follow_the_mark_of_the_other_numbers(trial):
    trial.load("Patient;Dose;Time;Conc\nA;15;0,5;1,234\n", "Patient,Dose,Time,Conc\nB,15,1,1.234\n")
    assert (trial.samples("A"), trial.samples("B")) == ([(0.5, 1.234)], [(1, 1.234)])


def test_an_id_in_an_unknown_code_page_is_not_guessed(trial):
    sheet = "Patient,Dose\nПётр,15\n".encode("cp1251")
    assert trial.needs(sheet) == {"encoding"}
    trial.load(sheet, encoding="cp1251")
    assert list(trial.patients) == ["Пётр"]


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-03-{}T{}",
        "2026/3/{} {}:00",
        "{}/03/2026 {}",
        "3/{}/2026 {} AM",
        "{}.03.2026 {}",
        "{}-Mar-2026 {}",
        "March {}, 2026 {}",
        "{}MAR2026:{}:00",
        "2026-03-{}T{}+01:00",
    ],
)
def test_date_spellings(trial, spelling):
    dosed, drawn = spelling.format(12, "08:00"), spelling.format(13, "09:30")
    trial.load(f'Patient,Dose,Dose date,Sample date,Conc\nA,15,"{dosed}","{drawn}",4\n')
    assert trial.samples("A") == [(25.5, 4)]


@pytest.mark.parametrize(
    ("dosed", "drawn", "words"),
    [
        ("13/03/2026 08:00", "03/14/2026 08:00", "both orders"),
        ("14/03/26 08:00", "15/03/26 08:00", "two digits"),
        ("46095.33", "46095.4", "real date"),
        ("2026-02-30 08:00", "2026-03-01 08:00", "real date"),
        ("2026-03-14 08:00", "2026-03-15", "no time of day"),
        ("2026-03-14T08:00Z", "2026-03-14T09:00", "time zone"),
    ],
)
def test_doubtful_dates_are_refused(trial, dosed, drawn, words):
    assert (
        words in trial.faults(f"Patient,Dose,Dose date,Sample date,Conc\nA,15,{dosed},{drawn},4\n")[0].message
    )
