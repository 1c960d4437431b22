"""The first page of a key that may randomize, but may not list trials."""

from fastapi import Response

from pedoop.common.base import Identifier, Model
from pedoop.common.errors import Invalid
from pedoop.conduct.access import trial_ids
from pedoop.site.forms.controls import control
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, form_page
from pedoop.site.rendering import trial_link
from pedoop.site.visit import Visit


class _Choice(Model):
    trial: Identifier


_FORM = Form(
    control(_Choice, "trial", "Protocol number", hint="Exactly as the trial's statistician gave it.")
)


def choose_trial(visit: Visit) -> Response:
    def act(sent: Sent) -> Response:
        trial_id = _FORM.read(_Choice, sent.typed).trial
        if not trial_ids.existing(visit.database, visit.actor, (trial_id,)):
            raise Invalid(f"There is no trial '{trial_id}'", "trial")
        return visit.redirect(trial_link(trial_id, "randomize"))

    own = trial_ids.existing(visit.database, visit.actor, visit.actor.trials or ())
    return form_page(visit, "access/choose_trial", _FORM, act, own=own)
