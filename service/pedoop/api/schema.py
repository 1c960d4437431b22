"""The OpenAPI description."""

import json
from collections.abc import Iterator
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute

from pedoop.web.problems import Problem

DESCRIPTION = """\
Runs phase I-II oncology trials on a Bayesian PK/PD model.

- Send a key as `Authorization: Bearer KEY`. Each route names the roles that may call it.
- Every write is safe to retry: the same content again is a 200, and other content under the same id a 409.
- Unknown fields and parameters, NaN and infinities are refused. Errors are RFC 9457 problems.
- Null is pending, and is never read as "no". Amounts are in the units of the trial's design.
"""
_TAGS = {
    "Trials": "A trial, its design and its life: phase I, phase II, then completed or stopped.",
    "Patients": "Enrolment, outcomes, samples and administrations. A correction needs a reason.",
    "Imports": "Patient data from files.",
    "Decisions": "The service's answers, each stored with its inputs.",
    "Assignments": "Phase II randomization by the service's own draws.",
    "Planning": "What a design would do, before the data are in.",
    "Simulations": "A design's operating characteristics, as background jobs.",
    "Audit": "The hash-chained record of every change, and a trial's export.",
    "Keys": "Who may call the service.",
    "Operations": "Health and metrics.",
}


def operation_id(route: APIRoute) -> str:
    return route.name


def _nodes(data: Any) -> Iterator[dict[str, Any]]:
    """Every object within JSON data."""
    if isinstance(data, dict):
        yield data
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _nodes(item)


def _defaults_as_words(schemas: dict[str, Any], body: Any) -> None:
    """Generated clients send every declared default, which in an amendment would reset that setting."""
    for name in {node["$ref"].rpartition("/")[2] for node in _nodes(body) if "$ref" in node}:
        for field in schemas[name].get("properties", {}).values():
            if (default := field.pop("default", None)) is not None:
                words = f"Default: `{json.dumps(default)}`."
                field["description"] = f"{field.get('description', '')} {words}".strip()
        _defaults_as_words(schemas, schemas[name])


def _constants_as_enums(schemas: dict[str, Any]) -> None:
    """openapi-python-client refuses a union's other members if one of them is a `const`."""
    for node in _nodes(schemas):
        for option in node.get("anyOf", ()):
            if "const" in option:
                option["enum"] = [option.pop("const")]


def describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        schema = get_openapi(
            title=app.title,
            version=app.version,
            description=DESCRIPTION,
            routes=app.routes,
            tags=[{"name": name, "description": text} for name, text in _TAGS.items()],
            separate_input_output_schemas=False,
        )
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        components = schema["components"]
        schemas = components["schemas"] | problem.pop("$defs") | {"Problem": problem}
        _defaults_as_words(schemas, [node.get("requestBody") for node in _nodes(schema["paths"])])
        _constants_as_enums(schemas)
        components["schemas"] = dict(sorted(schemas.items()))
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        app.openapi_schema = schema
    return app.openapi_schema
