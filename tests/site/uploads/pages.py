"""An upload's page, filled in by its labels and sent as a browser sends it."""

import base64
import re
from html.parser import HTMLParser

from tests.server import ok
from tests.site.visitor import Html


class Upload(HTMLParser):
    def __init__(self, site, trial, response, status=200):
        super().__init__()
        self.site, self.trial, self.html = site, trial, response.text
        read = Html(response, status)
        self.text, self.tags, self.faults = read.text, read.tags, read.faults
        self.fields, self.names, self.lists, self.buttons, self.open = {}, {}, {}, {}, []
        self.plots = [
            base64.b64decode(svg).decode() for svg in re.findall(r'svg\+xml;base64,([^"]+)', self.html)
        ]
        self._tag, self._attrs, self._name, self._label, self._opened = "", {}, "", None, False
        self.feed(response.text)

    def handle_starttag(self, tag, attrs):
        self._tag, self._attrs = tag, dict(attrs)
        name, value = self._attrs.get("name"), self._attrs.get("value", "")
        if tag == "form":
            self.fields = {"kept_files": []}
        elif tag == "details":
            self._opened = "open" in self._attrs
        elif tag == "label":
            self._name, self._label = self._attrs["for"], ""
        elif tag == "button" and name:
            self.buttons[name] = value
        elif tag == "option" and (self._name not in self.fields or "selected" in self._attrs):
            self.fields[self._name] = value
        elif name == "kept_files":
            self.fields[name].append(value)
        elif tag == "input" and (self._attrs["type"] in ("text", "hidden") or "checked" in self._attrs):
            self.fields[name] = value

    def handle_data(self, data):
        if self._label is not None:
            self._label += data
        elif self._tag == "option":
            self.lists.setdefault(self._name, {})[data] = self._attrs["value"]
        elif self._tag == "textarea":
            self.fields[self._name] = data.removeprefix("\n")
        elif self._tag == "summary" and self._opened:
            self.open.append(data)

    def handle_endtag(self, tag):
        if tag == "label":
            self.names[self._label], self._label = self._name, None
        self._tag, self._attrs = "", {}

    def __getitem__(self, label):
        """What a control shows."""
        name = self.names[label]
        shown = {value: text for text, value in self.lists.get(name, {}).items()}
        return shown.get(self.fields.get(name), self.fields.get(name))

    def fault(self, label):
        return self.faults[self.names[label]]

    def send(self, answers=None, *contents, press=None, status=200):
        """`answers` are by label. A list is answered with an entry's text."""
        data = self.fields | ({press: self.buttons[press]} if press else {})
        for label, answer in (answers or {}).items():
            name = self.names[label]
            data[name] = self.lists[name][answer] if name in self.lists else answer
        files = [("file", (f"lab {at} é.csv", content)) for at, content in enumerate(contents, start=1)]
        path, nothing = f"/site{self.trial}/upload", {"file": ("", b"")}
        response = self.site.post(path, data=data, files=files or nothing, follow_redirects=True)
        return Upload(self.site, self.trial, response, status)

    def confirm(self, answers=None, status=200):
        return self.send(answers, press="confirm", status=status)


def preview(site, trial, *contents, answers=None, status=200):
    return Upload(site, trial, site.get(f"/site{trial}/upload")).send(answers, *contents, status=status)


def patients(lite, trial):
    return ok(lite.get(f"{trial}/patients"))["items"]


def samples(lite, trial):
    """The first patient's, as (time, value)."""
    return [(sample["time"], sample["value"]) for sample in patients(lite, trial)[0]["concentrations"]]
