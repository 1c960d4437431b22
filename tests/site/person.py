"""Someone at a browser, who goes by what the pages say. Each kind of page that they see is inspected."""

import re
from urllib.parse import urlsplit

from pedoop.site.routes import router

_FINDINGS = """async () => (await axe.run({resultTypes: ["violations"]})).violations.map(
    fault => `${fault.impact} ${fault.id}: ${fault.nodes.slice(0, 3).map(n => n.html.slice(0, 160))}`)"""


class Person:
    def __init__(self, page, axe):
        self.page, self._axe = page, axe
        self.clicks, self.faults, self.routes = 0, [], set()
        self._inspected = set()

    def open(self, path):
        self.page.goto(path)
        self.inspect()

    def press(self, name):
        """A link or a button that leads to a page."""
        named = (self.page.get_by_role(role, name=name, exact=True) for role in ("button", "link"))
        # The model may still be compiling.
        with self.page.expect_navigation(timeout=600_000):
            next(named).or_(next(named)).first.click(no_wait_after=True)
        self.clicks += 1
        self.inspect()

    def read(self, name):
        """Open a page and come back. Returns its heading."""
        here = self.page.url
        self.press(name)
        heading = self.page.get_by_role("heading", level=1).inner_text()
        self.page.goto(here)
        return heading

    def unfold(self, summary):
        self.page.locator("summary", has_text=summary).click()
        self.clicks += 1

    def download(self, name):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).or_(self.page.get_by_role("link", name=name)).click()
        return download.value.path()

    def enter(self, answers):
        """By label. A box that is tabbed to and typed in takes no click."""
        for label, answer in answers.items():
            field = self.page.get_by_label(label, exact=True)
            if isinstance(answer, bool):
                field.set_checked(answer)
            elif isinstance(answer, list):
                field.set_input_files(answer)
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(label=answer)
            else:
                field.fill(answer)
                continue
            self.clicks += 1

    @property
    def text(self):
        return " ".join(self.page.locator("main").inner_text().split())

    def inspect(self):
        """axe-core is to find nothing, and the page is not to scroll sideways."""
        path, title = urlsplit(self.page.url).path, self.page.title()
        route = next(route.path for route in router.routes if route.path_regex.match(path))
        buttons = self.page.locator("main button").all_inner_texts()
        kind = route, re.sub(r"\d+", "", title), frozenset(buttons)
        self.routes.add(route)
        if kind in self._inspected:
            return
        self._inspected.add(kind)
        self.page.evaluate(self._axe)
        found = self.page.evaluate(_FINDINGS)
        if self.page.evaluate("document.documentElement.scrollWidth > innerWidth"):
            found.append("It is wider than the screen")
        self.faults += [f"{title}: {fault}" for fault in found]
