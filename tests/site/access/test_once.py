"""A form sent twice acts once: on pages made for the test, behind the real gate, and on a real one."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta

import pytest
from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError

from pedoop.api import app
from pedoop.common.errors import Busy, Conflict
from pedoop.conduct.access import form_claims, sessions
from pedoop.conduct.access.form_claims import Claim
from pedoop.conduct.access.roles import Permission
from pedoop.site.access.pages import PAGES
from pedoop.site.gate import form_pages, site_router
from pedoop.store import tables
from pedoop.store.database import now
from tests.conftest import BACKENDS, _empty_database
from tests.server import ADMIN_KEY, ok, threaded_server, wait_until
from tests.site.visitor import Html, Visitor

STEP = "/site/step"


class Step:
    """A page that is not safe to repeat, on two replicas."""

    def reset(self):
        self.runs, self.ending, self.may_end = [], None, threading.Event()
        self.may_end.set()

    def answer(self, visit):
        if visit.request.method == "GET":
            return visit.page("access/sign_in", next="/", unsent=False, ended=None, minutes=None)
        self.runs.append(visit.form["file"].file.read() if "file" in visit.form else visit.typed("word"))
        assert self.may_end.wait(60)
        return (
            self.ending(visit) if self.ending else visit.redirect(f"/site/done/%C3%A9?run={len(self.runs)}#x")
        )

    def send(self, fields, replica=0, **options):
        return self.visitor.post(self.replicas[replica] + STEP, data=fields, **options)

    def form(self, **fields):
        return self.visitor.read(STEP).fields | fields


@pytest.fixture(scope="module", params=BACKENDS)
def served_step(request, engine):
    step, url = Step(), _empty_database(request, request.param)
    with ExitStack() as running:
        with pytest.MonkeyPatch.context() as patch:
            pages = form_pages(STEP, Permission.READ, step.answer)
            patch.setattr(app, "site_router", site_router(*PAGES, *pages))
            step.replicas = [running.enter_context(threaded_server(url, engine)) for _ in range(2)]
        step.visitor = running.enter_context(Visitor(step.replicas[0], ADMIN_KEY))
        yield step


@pytest.fixture
def step(served_step):
    served_step.reset()
    yield served_step
    served_step.may_end.set()


def led_to(response):
    assert response.status_code == 303, response.text
    return response.headers["location"]


def test_a_repeat_does_nothing_on_any_replica_even_after_the_opposite_step(step):
    stop = step.form(word="stop")
    first = led_to(step.send(stop))
    step.send(step.form(word="resume"))
    assert [led_to(step.send(stop, replica)) for replica in (0, 1)] == [first, first]
    assert step.runs == ["stop", "resume"]


def test_another_showing_other_content_or_no_id_is_no_repeat(step):
    form = step.form(word="a")
    bare = {"csrf": form["csrf"], "word": "c"}
    for fields in (form, step.form(word="a"), form | {"word": "b"}, bare, bare):
        led_to(step.send(fields))
    for content in (b"one", b"two", b"one"):
        led_to(step.send(form, files={"file": ("lab.csv", content)}))
    assert step.runs == ["a", "a", "b", "c", "c", b"one", b"two"]


def test_repeats_wait_for_a_slow_first_and_hold_no_thread(step, monkeypatch):
    clicks, form, asked, claim = 50, step.form(word="fit"), set(), form_claims.claim
    assert clicks > app._SPARE_THREADS + 9
    monkeypatch.setattr(form_claims, "claim", lambda *given: asked.add(given[0]) or claim(*given))
    step.may_end.clear()
    with ThreadPoolExecutor(clicks + 1) as pool:
        replies = [pool.submit(step.send, form, int(click == 0)) for click in range(clicks + 1)]
        wait_until(lambda: step.runs and len(asked) == 2)
        assert step.form()["form_id"] != form["form_id"]
        assert not any(reply.done() for reply in replies)
        step.may_end.set()
        assert len({led_to(reply.result()) for reply in replies}) == 1
    assert step.runs == ["fit"]


def test_a_slow_page_keeps_its_claim(step, monkeypatch):
    renewed, renew = [], form_claims.renew
    monkeypatch.setattr(form_claims, "LEASE", timedelta(seconds=0.1))
    monkeypatch.setattr(form_claims, "renew", lambda *given: renewed.append(renew(*given)))
    step.ending = lambda visit: wait_until(lambda: len(renewed) > 1) and visit.redirect("/")
    assert led_to(step.send(step.form())) == "/"


def busy(visit):
    raise Busy("Try again")


@pytest.mark.parametrize(("ending", "status"), [(busy, 503), (lambda visit: visit.error(422, "No"), 422)])
def test_a_form_that_was_refused_can_be_sent_again(step, ending, status):
    form, step.ending = step.form(word="a"), ending
    assert step.send(form).status_code == status
    step.ending = None
    assert led_to(step.send(form)) == led_to(step.send(form))
    assert step.runs == ["a", "a"]


def test_a_form_whose_outcome_was_lost_is_not_run_again(step, monkeypatch):
    def away(*given):
        raise OperationalError("", None, ConnectionError())

    form = step.form(word="a")
    monkeypatch.setattr(form_claims, "settle", away)
    led_to(step.send(form))
    monkeypatch.setattr(form_claims, "now", lambda: now() + form_claims.LEASE)
    assert "Look whether it took effect" in Html(step.send(form, 1), 409).text
    assert step.runs == ["a"]


def test_a_claim_lapses_unless_renewed_and_is_kept_as_long_as_a_session(database, monkeypatch):
    def after(**span):
        monkeypatch.setattr(form_claims, "now", lambda: now() + timedelta(**span))

    assert [form_claims.claim(database, name) for name in "aba"] == [Claim.WON, Claim.WON, Claim.HELD]
    after(seconds=25)
    form_claims.renew(database, "a")
    after(seconds=40)
    assert form_claims.claim(database, "a") is Claim.HELD
    with pytest.raises(Conflict, match="interrupted"):
        form_claims.claim(database, "b")
    form_claims.settle(database, "a", "/done")
    for seconds, name, kept in ((0, "c", 3), (600, "d", 2)):
        after(seconds=sessions.LIFETIME.total_seconds() + seconds)
        form_claims.claim(database, name)
        with database.read() as connection:
            assert connection.scalar(select(func.count()).select_from(tables.sent_forms)) == kept


def test_an_old_form_does_not_bring_back_an_outcome_that_was_corrected_since(lite, site):
    trial = lite.trial([{"id": "A", "dose": 15}], method="doop", doses=[15, 30])
    path = f"/site{trial}/patients/A"
    form = site.read(path).fields | {"dlt": "yes"}
    first = led_to(site.post(path, data=form))
    ok(lite.patch(f"{trial}/patients/A", json={"dlt": None, "reason": "Another patient's"}))
    assert led_to(site.post(path, data=form)) == first
    assert ok(lite.get(f"{trial}/patients/A"))["dlt"] is None


def test_a_form_outside_any_trial_leads_to_signing_in_without_a_session(step):
    with Visitor(step.replicas[0]) as stranger:
        assert "nothing was done" in stranger.read(led_to(stranger.send_form(STEP))).text
    assert not step.runs
