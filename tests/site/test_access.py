"""Every page against every role, no session, another trial's key and a missing CSRF token."""

from functools import cache
from itertools import product

import pytest

from pedoop.design.trial_history import Role
from pedoop.site.routes import router
from tests.server import Client, ok, refusal
from tests.site.visitor import Html, Visitor

ROLES = set(Role.__args__)
STEERERS = {"admin", "statistician"}
RECORDERS = STEERERS | {"edc"}
READERS = RECORDERS | {"viewer"}
TRIAL = "/site/trials/{trial_id}"
PATIENT, SIMULATION = f"{TRIAL}/patients/{{patient_id}}", f"{TRIAL}/simulations/{{simulation_id}}"
OPEN = {
    ("GET", "/"),
    ("POST", "/"),
    ("POST", "/site/sign-out"),
    ("GET", "/site/style.css"),
    ("GET", "/site/{rest:path}"),
    ("POST", "/site/{rest:path}"),
}


def form(path, roles, sent_empty=422):
    return {("GET", path): (roles, 200), ("POST", path): (roles, sent_empty)}


def forms_of_a_patient():
    """One that names no record is told that the record has changed."""
    table = {}
    for part in ("details", "rename", "void", "restore"):
        table |= form(f"{PATIENT}/{part}", RECORDERS)
    for records, removal in (("adverse-events", "remove"), ("samples", "exclude"), ("doses", "exclude")):
        table |= form(f"{PATIENT}/{records}/add", RECORDERS)
        for method, part in product(("GET", "POST"), ("correct", removal)):
            table[method, f"{PATIENT}/{records}/{part}"] = RECORDERS, 409
    return table


# Who is let in, and the status that they get with an empty form on a trial in phase I.
GUARDED = {
    ("GET", TRIAL): (READERS, 200),
    ("GET", f"{TRIAL}/design"): (READERS, 200),
    ("GET", f"{TRIAL}/design/check"): (READERS, 200),
    **form("/site/new-trial", STEERERS),
    **form(f"{TRIAL}/design/amend", STEERERS),
    **form(f"{TRIAL}/decisions/{{decision_id}}/ruling", STEERERS),
    **form(f"{TRIAL}/stop", STEERERS),
    **form(f"{TRIAL}/resume", STEERERS),
    **form(f"{TRIAL}/phase-two", STEERERS),
    **form(f"{TRIAL}/arms/{{arm}}/close", STEERERS),
    **form(f"{TRIAL}/arms/{{arm}}/reopen", STEERERS),
    **form(f"{TRIAL}/randomize", RECORDERS | {"randomizer"}),
    ("GET", f"{TRIAL}/assignment"): (RECORDERS | {"randomizer"}, 404),
    ("POST", f"{TRIAL}/probabilities"): (STEERERS, 409),
    **form(f"{TRIAL}/export", STEERERS, 200),
    ("GET", f"{TRIAL}/patients"): (READERS, 200),
    ("GET", PATIENT): (READERS, 200),
    ("POST", PATIENT): (RECORDERS, 422),
    **form(f"{TRIAL}/enrol", RECORDERS),
    **forms_of_a_patient(),
    ("GET", f"{TRIAL}/pending"): (READERS, 200),
    ("POST", f"{TRIAL}/pending"): (RECORDERS, 422),
    ("GET", f"{TRIAL}/exposure"): (READERS, 200),
    ("GET", f"{TRIAL}/decisions"): (READERS, 200),
    ("GET", f"{TRIAL}/decisions/{{decision_id}}"): (READERS, 200),
    ("POST", f"{TRIAL}/next-dose"): (RECORDERS, 303),
    ("POST", f"{TRIAL}/graduation"): (STEERERS, 303),
    **form(f"{TRIAL}/selection", STEERERS, 409),
    ("GET", f"{TRIAL}/audit"): (READERS, 200),
    **form(f"{TRIAL}/upload", RECORDERS),
    ("GET", f"{TRIAL}/upload/template"): (RECORDERS, 200),
    ("GET", f"{TRIAL}/upload/done"): (RECORDERS, 404),
    ("GET", f"{TRIAL}/simulations"): (STEERERS, 200),
    **form(f"{TRIAL}/simulations/new", STEERERS),
    **{("GET", SIMULATION + part): (STEERERS, 404) for part in ("", "/report", "/csv")},
    **{("POST", SIMULATION + part): (STEERERS, 404) for part in ("/cancel", "/resume")},
    **form("/site/randomize", RECORDERS | {"randomizer"}),
    ("GET", "/site/keys"): ({"admin"}, 200),
    ("GET", "/site/keys/audit"): ({"admin"}, 200),
    **form("/site/keys/new", {"admin"}),
    **form("/site/keys/{key_id}/revoke", {"admin"}, 303),
}
ROUTES = [(method, route.path) for route in router.routes for method in route.methods]
every_guarded_page = pytest.mark.parametrize(("method", "path"), [r for r in ROUTES if r not in OPEN])
every_form = pytest.mark.parametrize("path", [path for method, path in ROUTES if method == "POST"])


class World:
    def __init__(self, url):
        self.url, self.admin = url, Client(url)
        self.trial = self.admin.trial("1:NNN", method="doop", doses=[15, 30], escalation={"max_patients": 6})
        self.id = self.trial.removeprefix("/trials/")
        self.decision = ok(self.admin.post(f"{self.trial}/next-dose"))["id"]
        self.spare_key = ok(self.admin.post("/keys", json={"name": "Spare", "role": "viewer"}))["id"]
        self.visitor = cache(self._visitor)

    def _visitor(self, role, trials=None):
        with self.admin.holder(role, trials) as holder:
            return Visitor(self.url, holder.key)

    def fill(self, path):
        return path.replace(":path", "").format(
            trial_id=self.id,
            patient_id="P01",
            decision_id=self.decision,
            arm="15",
            simulation_id="none",
            key_id=self.spare_key,
            rest="nowhere",
        )

    def ask(self, visitor, method, path):
        return visitor.get(self.fill(path)) if method == "GET" else visitor.send_form(self.fill(path))

    def entries(self):
        return ok(self.admin.get(f"{self.trial}/audit"))["total"]


@pytest.fixture(scope="module")
def world(services):
    return World(services("sqlite"))


def test_no_page_is_left_out():
    assert sorted(ROUTES) == sorted([*OPEN, *GUARDED])


@every_guarded_page
def test_each_role_gets_only_its_pages(world, method, path):
    allowed, status = GUARDED[method, path]
    for role in sorted(ROLES):
        response = world.ask(world.visitor(role), method, path)
        assert response.status_code == (status if role in allowed else 403), role
        assert "default-src 'none'" in response.headers["content-security-policy"]
        assert "script-src" not in response.headers["content-security-policy"]
        assert response.headers["cache-control"] == "no-store"
        if role not in allowed:
            assert f"role {role} may not" in Html(response, 403).text


@every_guarded_page
def test_without_a_session_a_page_leads_to_signing_in(world, method, path):
    with Visitor(world.url) as stranger:
        # A key in the header is for the API, and opens no page.
        stranger.headers["Authorization"] = f"Bearer {world.admin.key}"
        response = world.ask(stranger, method, path)
        assert (response.status_code, response.content) == (303, b"")
        form = stranger.read(response.headers["location"])
    assert form.fields["next"] == world.fill(path if method == "GET" else TRIAL if TRIAL in path else "/")
    assert ("nothing was done" in form.text) == (method == "POST")


@pytest.mark.parametrize(("method", "path"), [route for route in ROUTES if TRIAL in route[1]])
def test_a_key_confined_to_another_trial_is_refused(world, method, path):
    response = world.ask(world.visitor("statistician", ("another",)), method, path)
    assert "confined to other trials" in Html(response, 403).text


def test_a_confined_key_lists_and_opens_its_own_trials(world):
    own = world.visitor("viewer", (world.id,))
    assert [link for link in own.read("/").links if "/trials/" in link] == [world.fill(TRIAL)]
    assert world.id in own.read(world.fill(TRIAL)).text
    assert "no trial for this key" in world.visitor("statistician", ("another",)).read("/").text


def test_a_randomizer_sees_no_trials_and_can_sign_out(world):
    page = world.visitor("randomizer").read("/")
    assert world.id not in page.text
    assert "Sign out" in page.text


@every_form
def test_a_form_needs_its_own_sessions_token(world, path):
    admin, before = world.visitor("admin"), world.entries()
    fields = {"key": world.admin.key, "dlt": "yes", "seen_dlt": "no", "reason": "A test"}
    attempts = [
        ({}, {}),
        ({"csrf": ""}, {}),
        ({"csrf": "é"}, {}),
        ({"csrf": world.visitor("edc").csrf}, {}),
        ({"csrf": admin.csrf}, {"Sec-Fetch-Site": "cross-site"}),
        ({"csrf": admin.csrf}, {"Sec-Fetch-Site": "same-site"}),
    ]
    for token, headers in attempts:
        response = admin.post(world.fill(path), data=fields | token, headers=headers)
        assert "out of date or came from another site" in Html(response, 403).text
        assert "set-cookie" not in response.headers
    assert world.entries() == before
    assert "Sign out" in admin.read("/").text


def test_the_cookie_opens_no_api_route(world):
    admin = world.visitor("admin")
    refusal(admin.get("/trials"), 401)
    refusal(admin.send_form(f"{world.trial}/next-dose"), 401)
    refusal(admin.get("/trials", headers={"Authorization": f"Bearer {admin.cookies['pedoop']}"}), 401)


def test_the_site_is_not_in_the_apis_description(world):
    paths = ok(world.admin.get("/openapi.json"))["paths"]
    assert not [path for path in paths if path == "/" or path.startswith(("/site", "/docs"))]
