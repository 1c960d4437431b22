"""Each limit is refused quickly by a server whose memory is capped. Linux only.

    .venv/bin/python -m benchmarks.limits

Each limit is passed by one, and then by as much as a request can hold. The yardstick of "quickly" is the
time that this process takes just to parse 20 MB of JSON samples.
"""

import json
import sys
import tempfile
import time
import timeit
from pathlib import Path

import psutil

from pedoop.common.base import MAX_DOSES, MAX_PATIENTS, MAX_REQUEST_BYTES, MAX_SAMPLES
from tests.server import Client, ok, served

HEADROOM = 400 * 10**6
"""What the server may allocate beyond what it holds at rest."""
MOST_YARDSTICKS = 10
ROOM = MAX_REQUEST_BYTES - 1000


def filled(item, around="[%s]"):
    """JSON with as many copies of an item as a request can hold."""
    return (around % ",".join([item] * (ROOM // (len(item) + 1)))).encode()


def samples(number):
    return [{"time": hour, "value": 1} for hour in range(1, number + 1)]


def sheet(header, row, rows=None):
    """An upload of this many rows, or of as many as a request can hold."""
    rows = rows or ROOM // len(row % 10**6 + "\n")
    text = "\n".join([header, *(row % number for number in range(1, rows + 1))])
    return {"files": {"file": ("sheet.csv", text.encode())}}


def cases(client):
    """Each is a name, a path, what to post, and a part of the refusal."""
    empty = client.trial(method="doop")
    sampled = client.trial([{"id": "P", "dose": 15, "concentrations": samples(MAX_SAMPLES)}], method="doop")
    full = client.trial(method="doop")
    ok(client.post(f"{full}/imports", **sheet("Patient,Dose", "P%d,15", MAX_PATIENTS)))
    enrol, add, upload = f"{empty}/patients", f"{sampled}/patients/P/concentrations", f"{empty}/imports"

    yield "20 MB and a byte", enrol, {"content": b" " * (MAX_REQUEST_BYTES + 1)}, "20 MB"
    yield "500 MB, of no stated length", enrol, {"content": (b" " * 10**6 for _ in range(500))}, "20 MB"
    yield "a file of 21 MB", upload, {"files": {"file": ("big.csv", b"1" * 21 * 10**6)}}, "20 MB"

    doses = {"id": "T", "design": {"doses": list(range(1, MAX_DOSES + 2))}}
    yield "31 doses", "/trials", {"json": doses}, "30"
    yield "20 MB of doses", "/trials", {"content": filled("1.5", '{"id":"T","design":{"doses":[%s]}}')}, ""

    yield "patient 2,001", f"{full}/patients", {"json": {"id": "Q", "dose": 15}}, "2,000"
    yield "a sheet of 2,001 patients", upload, sheet("Patient,Dose", "P%d,15", MAX_PATIENTS + 1), "2,000"
    yield "a sheet of 20 MB of patients", upload, sheet("Patient,Dose", "P%d,15"), ""

    patient = '{"id":"P","dose":15,"concentrations":[%s]}'
    header = "Patient,Dose,Time,Concentration"
    yield "sample 501", add, {"json": [{"time": 1000, "value": 1}]}, "500"
    yield "501 samples at once", add, {"json": samples(MAX_SAMPLES + 1)}, "500"
    yield "20 MB of samples", enrol, {"content": filled('{"time":1,"value":1}', patient)}, ""
    yield "20 MB of empty samples", enrol, {"content": filled("{}", patient)}, ""
    yield "20 MB of empty lists", add, {"content": filled("[]")}, ""
    unknown = json.dumps(dict.fromkeys(map(str, range(4000)), 0), separators=(",", ":"))
    yield "20 MB of unknown fields", add, {"content": f"[{','.join([unknown] * MAX_SAMPLES)}]"}, ""
    dataset = filled("[]", '{"name":"PC","columns":[{"name":"USUBJID"}],"rows":[%s]}')
    yield "a Dataset-JSON of empty rows", upload, {"files": {"file": ("pc.json", dataset)}}, ""
    yield "a sheet of 501 samples", upload, sheet(header, "P,15,%d,1", MAX_SAMPLES + 1), "500"
    yield "a sheet of 20 MB of samples", upload, sheet(header, "P,15,%d,1"), ""


def peak(pid):
    """The most resident memory since the last call, in bytes."""
    status = Path(f"/proc/{pid}/status").read_text()
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return int(status.split("VmHWM:")[1].split()[0]) * 1024


def refuses(client, server, yardstick, name, path, request, words):
    peak(server.pid)
    resident, began = server.memory_info().rss, time.perf_counter()
    response = client.post(path, **request)
    ratio = (time.perf_counter() - began) / yardstick
    detail = response.json().get("detail", "")
    passed = response.status_code in (409, 413, 422) and words in detail and ratio <= MOST_YARDSTICKS
    print(
        f"{name:30}{response.status_code:7}{ratio:11.2f}{(peak(server.pid) - resident) / 1e6:8.0f} MB"
        f"  {'pass' if passed else 'FAIL'}  {detail[:80]}",
        flush=True,
    )
    return passed


def ask_for_a_dose(client):
    ok(client.post(f"{client.trial('1:NNN', method='doop')}/next-dose"))


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        served(f"sqlite:///{folder}/pedoop.db", log_level="warning") as process,
        Client(process.url) as client,
    ):
        ask_for_a_dose(client)
        server = psutil.Process(process.pid)
        server.rlimit(psutil.RLIMIT_DATA, (server.memory_info().data + HEADROOM,) * 2)
        text = filled('{"time":1,"value":1}')
        yardstick = min(timeit.repeat(lambda: json.loads(text), number=1, repeat=3))
        print(f"The cap is {HEADROOM // 10**6} MB above rest. A yardstick is {yardstick:.2f} s.")
        print(f"{'':30}{'status':>7}{'yardsticks':>11}{'growth':>11}")
        passed = [refuses(client, server, yardstick, *case) for case in cases(client)]
        ask_for_a_dose(client)
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
