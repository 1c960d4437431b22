"""Reports as tests read them, and decisions to report on."""

from html.parser import HTMLParser

from pedoop.conduct.decisions.compute import compute
from pedoop.design.decisions import Inputs
from pedoop.design.trial import Design
from pedoop.reports.decision import TrialNow, decision_page
from tests.cases import DOSES, patients_of

MARKUP = '<img src=x onerror="alert(1)"> $\\frac{$ &amp; {{ 7 * 7 }} 試験'
_PAGE = "html head meta title style body main header section div p span h1 h2 h3 ul li dl dt dd br"
_TEXT = "strong b small code bdi table thead tbody tr th td figure figcaption"
_PLOTS = "svg g path text use defs clippath rect pattern"
_INERT = {*_PAGE.split(), *_TEXT.split(), *_PLOTS.split()}


class Page(HTMLParser):
    """Fails on anything that could run or load, and on a plot's reference that does not resolve."""

    def __init__(self, html):
        super().__init__()
        self.html, self.sections, self.plots, self.rows = html, {"": ""}, {}, []
        self._section, self._plot, self._open, self._in_row = "", None, None, False
        self._ids, self._references = [], set()
        self.feed(html)
        assert len(set(self._ids)) == len(self._ids)
        assert self._references <= set(self._ids)
        assert "@import" not in html and html.count("url(") == html.count("url(#")
        self.sections = {name: " ".join(text.split()) for name, text in self.sections.items()}
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]
        self.text = " ".join(self.sections.values())

    def handle_starttag(self, tag, attrs):
        assert tag in _INERT
        attrs, self._open = dict(attrs), tag
        assert not [name for name in attrs if name.startswith("on") or name in ("src", "href")]
        if "xlink:href" in attrs:
            self._references.add(attrs["xlink:href"].removeprefix("#"))
        if "id" in attrs:
            self._ids.append(attrs["id"])
        if tag == "section":
            self._section = attrs.get("id", "")
            self.sections.setdefault(self._section, "")
        elif tag == "svg":
            self._plot = self.plots.setdefault(attrs["aria-label"], [])
        elif tag == "tr":
            self.rows.append([])
            self._in_row = True
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._open = None
        if tag == "svg":
            self._plot = None
        elif tag == "tr":
            self._in_row = False

    def handle_data(self, data):
        if self._plot is not None:
            if self._open == "text":
                self._plot.append(data)
        elif self._open != "style":
            self.sections[self._section] += data
            if self._in_row and self.rows[-1]:
                self.rows[-1][-1] += data

    @property
    def order(self):
        return [name for name in self.sections if name]

    def row(self, first):
        return next(row for row in self.rows if row[0] == first)


def inputs_of(patients, kind="next_dose", phase_two_doses=(), **design):
    """`patients` are records, or a history such as `1:NNN 2:NTE`."""
    design = Design.model_validate({"doses": DOSES, "method": "doop"} | design)
    if isinstance(patients, str):
        patients = patients_of(patients, design.doses)
    return Inputs(
        kind=kind, design=design, design_version=1, patients=patients, phase_two_doses=phase_two_doses
    )


def page_of(engine, inputs):
    return Page(decision_page(compute(engine, inputs, "ONC-1", "A statistician"), inputs, TrialNow()))
