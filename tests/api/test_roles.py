"""Every route against every role. The table is written out, so a new route fails here until it is added."""

import re
from types import SimpleNamespace

import pytest
from fastapi.routing import iter_route_contexts

from pedoop.api.app import create_app
from pedoop.api.guard import GuardedRoute
from pedoop.api.settings import Settings
from tests.server import Client, ok, refusal

ROLES = {"A": "admin", "S": "statistician", "E": "edc", "R": "randomizer", "V": "viewer"}
PUBLIC = {"GET /healthz", "GET /readyz", "GET /openapi.json"}
T, P = "/trials/{trial_id}", "/trials/{trial_id}/patients/{patient_id}"
ALLOWED = {
    "POST /trials": "AS",
    "GET /trials": "ASEV",
    f"GET {T}": "ASEV",
    f"POST {T}/amendments": "AS",
    f"GET {T}/amendments": "ASEV",
    f"POST {T}/phase-two": "AS",
    f"POST {T}/stop": "AS",
    f"POST {T}/resume": "AS",
    f"POST {T}/arms/{{arm}}/close": "AS",
    f"POST {T}/arms/{{arm}}/reopen": "AS",
    f"POST {T}/rulings": "AS",
    f"GET {T}/rulings": "ASEV",
    f"POST {P}/rename": "ASE",
    f"POST {T}/patients": "ASE",
    f"GET {T}/patients": "ASEV",
    f"GET {P}": "ASEV",
    f"PATCH {P}": "ASE",
    f"POST {P}/concentrations": "ASE",
    f"PATCH {P}/concentrations/{{time}}": "ASE",
    f"POST {P}/administrations": "ASE",
    f"PATCH {P}/administrations/{{time}}": "ASE",
    f"POST {P}/dosing-periods": "ASE",
    f"POST {P}/adverse-events": "ASE",
    f"GET {T}/exposure": "ASEV",
    f"POST {T}/imports": "ASE",
    f"GET {T}/imports/template": "ASE",
    f"GET {T}/mappings": "ASE",
    f"GET {T}/mappings/{{mapping_name}}": "ASE",
    f"POST {T}/mappings": "ASE",
    f"POST {T}/next-dose": "ASE",
    f"POST {T}/pathways": "ASE",
    f"POST {T}/graduation": "AS",
    f"POST {T}/randomization-probabilities": "ASR",
    f"POST {T}/assignments": "ASER",
    f"GET {T}/assignments": "AS",
    f"POST {T}/selection": "AS",
    f"GET {T}/decisions": "ASEV",
    f"GET {T}/decisions/{{decision_id}}": "ASEV",
    f"GET {T}/decisions/{{decision_id}}/inputs": "ASEV",
    f"GET {T}/decisions/{{decision_id}}/report": "ASEV",
    f"GET {T}/audit": "ASEV",
    f"GET {T}/export": "AS",
    "POST /design-check": "AS",
    "POST /design-check/report": "AS",
    "POST /simulations": "AS",
    "GET /simulations": "AS",
    "GET /simulations/{simulation_id}": "AS",
    "DELETE /simulations/{simulation_id}": "AS",
    "GET /simulations/{simulation_id}/csv": "AS",
    "GET /simulations/{simulation_id}/report": "AS",
    "POST /keys": "A",
    "GET /keys": "A",
    "DELETE /keys/{key_id}": "A",
    "GET /audit": "A",
    "GET /metrics": "ASERV",
}
# The site's pages have a table of their own, in tests/site.
SITE = re.compile(r"/(site(/.*)?|docs(/.*)?)?")


def test_the_table_has_every_route():
    served = {
        f"{method} {route.path}"
        for route in iter_route_contexts(create_app(Settings()).routes)
        for method in route.methods - {"HEAD"}
        if not SITE.fullmatch(route.path)
    }
    assert served == ALLOWED.keys() | PUBLIC


@pytest.fixture(scope="module")
def world(services):
    admin = Client(services("sqlite"))
    trial = admin.trial("1:NNN", method="doop")
    names = {"trial_id": trial.rpartition("/")[2], "patient_id": "P01", "time": 0, "arm": "30"}
    names |= {"decision_id": ok(admin.post(f"{trial}/next-dose"))["id"]}
    names |= dict.fromkeys(("mapping_name", "simulation_id", "key_id"), "unknown")
    confinable = [role for role in ROLES.values() if role != "admin"]
    return {
        "names": names,
        "holders": {letter: admin.holder(role) for letter, role in ROLES.items()},
        "insiders": {role: admin.holder(role, ["Another", names["trial_id"]]) for role in confinable},
        "outsiders": [admin.holder(role, ["Another"]) for role in confinable],
        "strangers": [Client(admin.url, key) for key in (None, "not-a-key")],
    }


@pytest.mark.parametrize("route", ALLOWED)
def test_who_may_call(world, route):
    method, template = route.split()

    def call(client):
        # A write's body is wrong for every route, so that one that is let in changes nothing.
        return client.request(method, template.format(**world["names"]), json=None if method == "GET" else 0)

    for stranger in world["strangers"]:
        refusal(call(stranger), 401)
    for letter, role in ROLES.items():
        for client in filter(None, (world["holders"][letter], world["insiders"].get(role))):
            expected = (200, 404, 422) if letter in ALLOWED[route] else (403,)
            assert call(client).status_code in expected, role
    if "{trial_id}" in template:
        for outsider in world["outsiders"]:
            refusal(call(outsider), 403)


def example(description, method, template):
    """The description's own example of a route's body."""
    content = description["paths"][template][method.lower()].get("requestBody", {}).get("content", {})
    if "multipart/form-data" in content:
        return {"files": {"file": ("sheet.csv", b"Patient,Dose\nA,15\n")}}
    if not content:
        return {}
    schema = content["application/json"]["schema"]
    name = schema.get("anyOf", [schema])[0].get("$ref", "").rpartition("/")[2]
    if name == "NewMapping":
        return {"json": {"name": "weekly", "mapping": {}}}
    return {"json": description["components"]["schemas"].get(name, schema)["examples"][0]}


def test_each_use_case_refuses_by_itself_if_its_route_forgets_to(world, monkeypatch):
    admit = GuardedRoute._admit
    monkeypatch.setattr(
        GuardedRoute, "_admit", lambda _, request: admit(SimpleNamespace(permission=None), request)
    )
    description = ok(world["holders"]["A"].get("/openapi.json"))
    for route, allowed in ALLOWED.items():
        method, template = route.split()
        refused = [client for letter, client in world["holders"].items() if letter not in allowed]
        for client in refused + (world["outsiders"] if "{trial_id}" in template else []):
            path = template.format(**world["names"])
            assert (
                client.request(method, path, **example(description, method, template)).status_code == 403
            ), route
