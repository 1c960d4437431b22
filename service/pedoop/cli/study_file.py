"""Reading a study from JSON, TOML or YAML, however an editor saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any, ClassVar

import typer
import yaml
from pydantic import ValidationError

from pedoop.common.base import MAX_REQUEST_BYTES
from pedoop.common.documents import parse_json
from pedoop.common.errors import Invalid, TooLarge, invalid
from pedoop.design.studies.study import Study
from pedoop.imports.import_log import Unreadable
from pedoop.imports.tables.delimited import decode


class _Loader(yaml.SafeLoader):
    """Numbers as people mean them. To YAML 1.1, 1e-3 is text, 010 is 8 and 1:30 is 90."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(("bool", "null", "merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in seen:  # PyYAML would keep the last without a word
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
            if key.value == "name" and isinstance(value, yaml.ScalarNode):
                value.tag = "tag:yaml.org,2002:str"  # a scenario may be called 1 or No
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "!number", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), "-+.0123456789"
)
_Loader.add_constructor("!number", lambda _, node: float(node.value))

_SUFFIXES = {".json": "JSON", ".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}


def _format(path: Path, text: str) -> str:
    """By the file's name, or else by its first line that is not a comment."""
    if path.suffix.lower() in _SUFFIXES:
        return _SUFFIXES[path.suffix.lower()]
    first = next((line for line in map(str.strip, text.split("\n")) if line[:1] not in ("", "#")), "")
    return "JSON" if first.startswith("{") else "TOML" if re.match(r'\[|[\w."]+\s*=', first) else "YAML"


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_REQUEST_BYTES + 1)
        if len(content) > MAX_REQUEST_BYTES:
            raise TooLarge(f"{path} is over the limit of {MAX_REQUEST_BYTES // 10**6} MB")
        text, unknown_code_page = decode(content, None)
    except OSError as error:
        raise Invalid(f"Cannot read {path}: {error.strerror}") from None
    except Unreadable:
        raise Invalid(f"{path} is not readable text; save it as UTF-8") from None
    if unknown_code_page:
        typer.echo(
            f"{path} is not UTF-8 and was read as Windows-1252; if a name looks wrong, save it as UTF-8",
            err=True,
        )
    # Text copied from a web page is spaced with no-break spaces.
    text = re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ").lstrip("\ufeff").rstrip("\x00\x1a \t\n")
    if not text:
        raise Invalid(f"{path} is empty")
    return f"{text}\n"


def read_document(path: Path) -> Any:
    """What a JSON, TOML or YAML file holds."""
    text = _text(path)
    kind = _format(path, text)
    if kind == "JSON":
        return parse_json(text, str(path))
    try:
        return tomllib.loads(text) if kind == "TOML" else yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f" (line {error.problem_mark.line + 1})" if error.problem_mark else ""
        raise Invalid(f"{path} is not YAML: {error.problem}{line}") from None
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise Invalid(f"{path} is not {kind}: {error}") from None


def read_study(path: Path, **overrides: object) -> Study:
    """The study in a file, with any of its top-level fields replaced."""
    data = read_document(path)
    if not isinstance(data, dict):
        raise Invalid(f"{path} does not hold a study, which has a design and scenarios")
    try:
        return Study.model_validate(data | overrides)
    except ValidationError as error:
        raise invalid(error) from None
