"""Every page of the site. Each subject's `pages.py` says what a visitor must be allowed."""

from pedoop.site.access import entrance
from pedoop.site.access import pages as access
from pedoop.site.designs import pages as designs
from pedoop.site.gate import Open, Page, site_router
from pedoop.site.patients import pages as patients
from pedoop.site.simulations import pages as simulations
from pedoop.site.steering import pages as steering
from pedoop.site.trials import pages as trials
from pedoop.site.uploads import pages as uploads

router = site_router(
    *access.PAGES,
    *trials.PAGES,
    *designs.PAGES,
    *steering.PAGES,
    *patients.PAGES,
    *uploads.PAGES,
    *simulations.PAGES,
    Page("GET", "/site/{rest:path}", Open.TO_ALL, entrance.elsewhere),
    Page("POST", "/site/{rest:path}", Open.TO_ALL, entrance.elsewhere),
)
