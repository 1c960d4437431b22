"""`pedoop import`: send files to a running service, and show what it made of them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from pedoop.cli.failure import fail, refusals_reported
from pedoop.common.base import MAX_REQUEST_BYTES
from pedoop.common.errors import Fault, Invalid, Refusal
from pedoop.imports.mapping import STRATA, Format, Mapping, mapping_from, parse_mapping

if TYPE_CHECKING:
    import httpx

_SHOWN_ADDITIONS = 20
_NAMED_PATIENTS = 10
_TIMEOUT_SECONDS = 600
# The values of the other options are text, in which 1.10 and 007 must stay as they are typed.
_NOT_TEXT = {"dose", "duration", "lloq", "occasions", "sample_columns", "visit_window"}
_NOT_TEXT |= {"dlt_window_closed", "planned_times", "reference_doses"}


def _setting(text: str) -> Mapping:
    """`units.time=min` as a mapping."""
    name, equals, written = text.partition("=")
    if not (name and equals):
        raise Invalid(f"'{text}' is not OPTION=VALUE, such as units.time=min", "--set")
    path = name.split(".", 2 if name.startswith(("values.", "levels.")) else 1)
    value: Any = written
    if path[0] in _NOT_TEXT or written.startswith(("[", "{")):
        with suppress(ValueError):
            value = json.loads(written)
    for part in reversed(path):
        value = {part: value}
    return mapping_from(value)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_REQUEST_BYTES + 1)
    except OSError as error:
        raise Invalid(error.strerror or "It cannot be read", str(path)) from None


def _parts(paths: list[Path]) -> list[tuple[str, tuple[str, bytes]]]:
    contents = [_read(path) for path in paths]
    if sum(map(len, contents)) > MAX_REQUEST_BYTES:
        raise Invalid(f"An import holds at most {MAX_REQUEST_BYTES // 1_000_000} MB; send it in parts")
    names = (path.name.encode(errors="replace").decode() for path in paths)
    return [("file", part) for part in zip(names, contents, strict=True)]


class _Trial:
    """One trial's routes on a running service."""

    def __init__(self, url: str, key: str, trial: str) -> None:
        if not (key.isascii() and key.strip().isprintable() and key.strip()):
            raise Invalid("This is not a key", "--key")
        self._url, self._key = url, key.strip()
        self._path = f"{url.rstrip('/')}/trials/{quote(trial, safe='', errors='replace')}"

    def call(self, method: str, route: str, **request: Any) -> dict[str, Any]:
        import httpx

        headers, timeout = (
            {"Authorization": f"Bearer {self._key}"},
            httpx.Timeout(_TIMEOUT_SECONDS, connect=10),
        )
        try:
            response = httpx.request(method, self._path + route, headers=headers, timeout=timeout, **request)
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            fail(f"No answer from {self._url} ({error}). Check --url; it is safe to send the same again")
        return self._body(response)

    def _body(self, response: "httpx.Response") -> dict[str, Any]:
        kind = response.headers.get("content-type")
        with suppress(ValueError, KeyError, TypeError):
            if response.is_success and kind == "application/json":
                return dict(response.json())
            if kind == "application/problem+json":
                problem = response.json()
                raise Refusal(
                    problem["detail"], faults=[Fault.model_construct(**f) for f in problem["errors"]]
                )
        fail(f"{self._url} answered {response.status_code}, and not as a pedoop service does. Check --url")


def _counted(counts: dict[str, int]) -> str:
    parts = [f"{n:,} {name.removesuffix('s') if n == 1 else name}" for name, n in counts.items() if n]
    return ", ".join(parts).replace("_", " ") or "nothing"


def _table(table: dict[str, Any]) -> Iterator[str]:
    yield f"{table['name']}: {_kind(table)}, {_counted({'rows': table['rows']})}"
    for header, role in table["columns"].items():
        unit = table["units"].get(header)
        yield f"  {header}: {role}" + (f", in {unit}" if unit else "")
    if ignored := table["ignored_columns"]:
        yield f"  Not read: {', '.join(ignored[:30])}" + (", ..." if len(ignored) > 30 else "")


def _kind(table: dict[str, Any]) -> str:
    """A sheet's container, or any other table's layout."""
    return table["format"] if table.get("layout", "sheet") == "sheet" else table["layout"]


def _enrols(change: dict[str, Any]) -> bool:
    return change["item"] == "patient" and not change.get("field")


def _changes(result: dict[str, Any]) -> Iterator[str]:
    """Every new patient and correction; and in a dry run the first additions, to check against the file."""
    listed = result["changes"]
    corrected = [change for change in listed if change["action"] == "change"]
    added = [c for c in listed if c["action"] == "add" and not _enrols(c)] if result["dry_run"] else []
    for change in [*filter(_enrols, listed), *corrected, *added[:_SHOWN_ADDITIONS]]:
        values = change["new"] if change["old"] is None else f"{change['old']} -> {change['new']}"
        name = change.get("field") or change["item"]
        item = "" if _enrols(change) else " " + (name if name.startswith(STRATA) else name.replace("_", " "))
        place = f"{change['file']}, row {change['row']}"
        yield f"  {change['action']} {change['patient']}{item}: {values} ({place})"
    if len(added) > _SHOWN_ADDITIONS:
        yield "  ... (--json lists more)"


def _report(result: dict[str, Any]) -> Iterator[str]:
    for file in result["files"]:
        for table in file["tables"]:
            yield from _table(table)
    yield ""
    added, changed = ("Would add", "Would change") if result["dry_run"] else ("Added", "Changed")
    yield f"{added}: {_counted(result['added'])}"
    yield f"{changed}: {_counted(result['changed'])}"
    yield f"On record already: {_counted(result['unchanged'])}"
    yield from _changes(result)
    for skip in result["skipped"]:
        rows = ", ".join(map(str, skip["rows"][:5])) + (", ..." if skip["count"] > 5 else "")
        which = f"{_counted({'rows': skip['count']})} of {skip['file']} ({rows})" if rows else skip["file"]
        yield f"Skipped {which}: {skip['reason']}"
    yield from (f"Warning: {warning}" for warning in result["warnings"])
    if new := [change["patient"] for change in result["changes"] if _enrols(change)]:
        more = result["added"]["patients"] - len(new[:_NAMED_PATIENTS])
        named = ", ".join(new[:_NAMED_PATIENTS]) + (f" and {more:,} more" if more > 0 else "")
        yield f"NEW PATIENTS: {named}. Check each id: a mistyped one enrols a patient who does not exist."
    if result["dry_run"]:
        yield "Dry run: nothing was stored." + (" The changes need --reason." * result["reason_needed"])


def _printable(line: object) -> str:
    """A file's text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(line))


def _faults(faults: Sequence[Fault]) -> Iterator[str]:
    """A line for each, but one for all the rows that have the same fault."""
    alike: dict[tuple[str | None, ...], list[Fault]] = {}
    for fault in faults:
        alike.setdefault((fault.file, fault.column, fault.field, fault.message), []).append(fault)
    for first, *others in alike.values():
        rows = ", ".join(str(fault.row) for fault in others)
        yield f"{first} (also in row{'s' * (len(others) > 1)} {rows})" if others else str(first)


def _import(trial: _Trial, **request: Any) -> dict[str, Any]:
    try:
        return trial.call("POST", "/imports", **request)
    except Refusal as refusal:
        for line in _faults(refusal.faults):
            typer.echo(_printable(f"Error: {line}"), err=True)
        total = (
            str(refusal).partition(" The first: ")[0] if len(refusal.faults) > 1 else "Nothing was imported."
        )
        settled = any((fault.field or "").startswith("mapping.") for fault in refusal.faults)
        typer.echo(_printable(total) + " Give an option as --set OPTION=VALUE." * settled, err=True)
        raise typer.Exit(1) from None


def _save(trial: _Trial, name: str, mapping: Mapping, base: str | None, reason: str | None) -> None:
    if base is not None:
        saved = trial.call("GET", f"/mappings/{quote(base, safe='')}")
        mapping = mapping.over(Mapping.model_validate(saved["mapping"]))
    lasting = mapping.lasting().stated()
    try:
        trial.call("POST", "/mappings", json={"name": name, "mapping": lasting, "reason": reason})
    except Refusal as refusal:
        fail(f"The files were imported, but the mapping was not saved. {refusal}")
    typer.echo(f"Saved the mapping '{name}'.", err=True)


def import_files(
    trial: Annotated[str, typer.Argument(help="The trial's protocol number.")],
    files: Annotated[list[Path], typer.Argument(help="Sheets, NONMEM data, SDTM domains or REDCap exports.")],
    key: Annotated[str, typer.Option(envvar="PEDOOP_KEY", help="A key that may record patient data.")],
    url: Annotated[str, typer.Option(envvar="PEDOOP_URL", help="The service.")] = "http://127.0.0.1:8000",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would happen; store nothing.")
    ] = False,
    reason: Annotated[str | None, typer.Option(help="Why values on record change.")] = None,
    format: Annotated[Format | None, typer.Option(help="Detected where it is left out.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="OPTION=VALUE", help="One option, such as units.time=min. Repeatable."),
    ] = None,
    mapping: Annotated[Path | None, typer.Option(help="A JSON file of options.")] = None,
    mapping_name: Annotated[str | None, typer.Option(help="Use a mapping saved with the trial.")] = None,
    save_mapping: Annotated[
        str | None, typer.Option(metavar="NAME", help="After the import, save its options with the trial.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Import patient data from files into a trial: all of it, or nothing."""
    with refusals_reported():
        service = _Trial(url, key, trial)
        options = parse_mapping(_read(mapping)) if mapping else Mapping()
        for setting in settings or ():
            options = _setting(setting).over(options)
        form = {"mapping": options.model_dump_json(exclude_unset=True), "mapping_name": mapping_name}
        result = _import(
            service,
            params={"dry_run": dry_run} | ({"format": format} if format else {}),
            data={name: value for name, value in (form | {"reason": reason}).items() if value is not None},
            files=_parts(files),
        )
        typer.echo(json.dumps(result, indent=2) if as_json else "\n".join(map(_printable, _report(result))))
        if save_mapping is not None and not dry_run:
            _save(service, save_mapping, options, mapping_name, reason)
