"""Start a service on a SQLite file of its own, load a synthetic trial and print its next dose.

`make demo` runs this, and a second run changes nothing. The trial is that of daily/, five weeks on, under a
design with a DLT window, backfill and an exposure limit. demo-trial.json has that design and each patient
whose DLT outcome is known. demo-files/ has the latest transfer: samples, doses, events and one more patient.
"""

import argparse
import json
import os
import secrets
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

HERE = Path(__file__).resolve().parent
EXAMPLE = json.loads((HERE / "demo-trial.json").read_text(encoding="utf-8"))
SPARE_ID = "DEMO-2"
"""For a folder in which the demo of release 1.0.0 has left another trial under the usual id."""
LOG_SECONDS = 10


@contextmanager
def step(doing: str) -> Iterator[None]:
    """Says what is awaited, and for how long: on one line of a terminal, or on a few of a log."""
    terminal, began, over = sys.stdout.isatty(), time.monotonic(), threading.Event()

    def say(state: str = "", *, last: bool = False) -> None:
        line = f"{doing}: {state}{time.monotonic() - began:.0f} s"
        print(f"\r{line}" if terminal else line, end="" if terminal and not last else "\n", flush=True)

    def tick() -> None:
        while not over.wait(1 if terminal else LOG_SECONDS):
            say()

    say()
    ticking, ending = threading.Thread(target=tick, daemon=True), "stopped after "
    ticking.start()
    try:
        yield
        ending = "done in "
    finally:
        over.set()
        ticking.join()
        say(ending, last=True)


def admin_key(folder: Path) -> str:
    file = folder / "key"
    if not file.exists():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.write_text(f"demo_{secrets.token_urlsafe(24)}")
    return file.read_text().strip()


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def client(port: int, key: str) -> httpx.Client:
    headers = {"Authorization": f"Bearer {key}"}
    return httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=900, trust_env=False)


@contextmanager
def service(folder: Path, port: int, key: str) -> Iterator[subprocess.Popen[bytes]]:
    """`pedoop serve`, once it listens."""
    settings = {"PEDOOP_DATABASE_URL": f"sqlite:///{folder / 'pedoop.db'}", "PEDOOP_ADMIN_KEY": key}
    command = [str(Path(sys.executable).with_name("pedoop")), "serve", "--port", str(port)]
    with (folder / "log").open("a") as log:
        server = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log)
    try:
        with step("Starting the service"):
            while not listening(port):
                if server.poll() is not None:
                    sys.exit(f"The service ended; see {folder / 'log'}")
                time.sleep(0.1)
        yield server
    finally:
        server.terminate()
        server.wait()


def checked(response: httpx.Response) -> Any:
    if not response.is_success:
        sys.exit(f"{response.request.method} {response.url.path} was refused: {response.text}")
    return response.json()


def create(api: httpx.Client) -> dict[str, Any]:
    response = api.post("/trials", json=EXAMPLE["trial"])
    if response.status_code == httpx.codes.CONFLICT:
        response = api.post("/trials", json=EXAMPLE["trial"] | {"id": SPARE_ID})
    return checked(response)


def upload(api: httpx.Client, trial: str, folder: Path, reason: str) -> None:
    files = [("file", (file.name, file.read_bytes())) for file in sorted(folder.glob("*.csv"))]
    checked(api.post(f"{trial}/imports", files=files, data={"reason": reason}))


def load(api: httpx.Client) -> str:
    """The trial's id. Each request is safe to repeat, so a load that was cut short is finished."""
    created = create(api)
    if created["latest_decisions"]:  # It is loaded, and what a visitor has changed since must stand.
        return created["id"]
    trial = f"/trials/{created['id']}"
    for week in sorted((HERE / "daily").glob("week-*")):
        upload(api, trial, week, f"Transfer of {week.name.replace('-', ' ')}")
    enrolled = {patient["id"] for patient in checked(api.get(f"{trial}/patients"))["items"]}
    for patient in EXAMPLE["patients"]:
        if patient["id"] not in enrolled:
            checked(api.post(f"{trial}/patients", json=patient))
        elif "response" in patient:
            checked(api.patch(f"{trial}/patients/{patient['id']}", json={"response": patient["response"]}))
    upload(api, trial, HERE / "demo-files", "Transfer of week 19")
    return created["id"]


def next_dose(api: httpx.Client) -> tuple[str, dict[str, Any]]:
    """The trial's id, and its decision or the reason why there is none."""
    with step("Loading a synthetic trial"):
        trial_id = load(api)
    with step("Compiling and fitting the model (a minute or two at first)"):
        return trial_id, api.post(f"/trials/{trial_id}/next-dose").json()


def show(api: httpx.Client, key: str) -> None:
    (trial_id, answer), url = next_dose(api), str(api.base_url).rstrip("/")
    if trial_id == SPARE_ID:
        print(f"\n{EXAMPLE['trial']['id']} is an earlier demo's trial, and stays. Today's is {SPARE_ID}.")
    print(f"\nNext dose of {trial_id}: {answer.get('summary') or answer['detail']}")
    for reason in answer.get("reasons", ()):
        print(f"  - {reason['sentence']}")
    for warning in answer.get("warnings", ()):
        print(f"  ! {warning['message']}")
    print(f"\nSite:      {url}/ (sign in with the key)\nAPI docs:  {url}/docs\nKey:       {key}")
    commands = shlex.quote(str(Path(sys.executable).parent))
    print("\nFor curl and the pedoop command, in another terminal:")
    print(f'  export PEDOOP_URL={url} PEDOOP_KEY={key} PATH={commands}:"$PATH"\n', flush=True)


def is_this_demo(api: httpx.Client) -> bool:
    try:
        return api.get("/keys", timeout=5).is_success
    except httpx.TransportError:
        return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--folder", type=Path, default=HERE.parent / ".demo", help="for the database and key")
    options = parser.parse_args()
    folder, port = options.folder.resolve(), options.port
    key = admin_key(folder)
    api = client(port, key)
    if listening(port):
        if not is_this_demo(api):
            sys.exit(f"Port {port} is in use. Choose another: make demo PORT={port + 1}")
        show(api, key)
        print("The demo was already running.")
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), service(folder, port, key) as server:
        try:
            show(api, key)
        except httpx.TransportError:
            sys.exit(f"The service stopped answering; see {folder / 'log'}")
        print("Serving. Press Ctrl-C to stop.", flush=True)
        if server.wait():
            sys.exit(f"The service ended; see {folder / 'log'}")


if __name__ == "__main__":
    main()
