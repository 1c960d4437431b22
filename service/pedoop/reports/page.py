"""A report as one HTML page that runs no script and loads nothing."""

from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from pedoop.common.base import number_text
from pedoop.methods import method_of
from pedoop.reports import protocol, wording
from pedoop.reports.exposure import tables
from pedoop.wording import count, dose_list, patient_list, percent, ruled, schedule

# The page repeats this policy, so that it holds for a saved copy too. The plots are styled inline.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
HEADERS = {
    "Content-Security-Policy": f"{_POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # A kept copy could not say that its decision has gone stale.
    "Cache-Control": "no-store",
}
"""To be sent with every report."""


def stylesheet() -> str:
    """The colours, type and tables that reports and the site share."""
    return (files("pedoop.reports") / "templates" / "base.css").read_text(encoding="utf-8")


def _moment(when: datetime) -> str:
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _css_text(text: str) -> str:
    """For a string in a stylesheet, where escaping for HTML protects nothing."""
    return "".join(c if c.isascii() and (c.isalnum() or c in ",.:-") else f"\\{ord(c):06x} " for c in text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pedoop.reports"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    environment.filters.update(
        percent=percent,
        cell=wording.short_percent,
        whole_percent=wording.whole_percent,
        beside=wording.beside_cutoff,
        number=number_text,
        rounded=wording.significant,
        counted=count,
        patient_list=patient_list,
        moment=_moment,
        css_text=_css_text,
    )
    environment.globals.update(
        policy=_POLICY,
        ruled=ruled,
        dose_list=dose_list,
        method_of=method_of,
        schedule=schedule,
        wording=wording,
        protocol=protocol,
        pk_tables=tables,
    )
    return environment


def render(template: str, **values: object) -> str:
    """Every value is escaped, except the plots that `canvas` made."""
    return _environment().get_template(template).render(values)
