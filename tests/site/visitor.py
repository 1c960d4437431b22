"""A visitor of the site over plain HTTP, and what a page holds."""

from html.parser import HTMLParser

from tests.server import Client


class Html(HTMLParser):
    """A page's text, its links, and the fields that its last form would send."""

    def __init__(self, response, status=200):
        super().__init__()
        assert response.status_code == status, response.text.rpartition("<main")[2]
        assert response.headers["content-type"] == "text/html; charset=utf-8"
        self.tags, self.links, self.fields, self.faults = set(), [], {}, {}
        self.confirm = self._field = self._inside = None
        self.forms, self._words = [], []
        self.feed(response.text)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self._inside = "fault" if attrs.get("class") == "fault" else tag
        self._words.append(" " if tag in ("td", "th", "dd", "div") else "")
        if tag == "a":
            self.links.append(attrs["href"])
        elif tag == "form":
            self.fields = {}
            self.forms.append(self.fields)
        elif tag == "label":
            self._field = attrs["for"]
        elif tag == "input" and attrs["name"] == "kept_files":
            self.fields.setdefault("kept_files", []).append(attrs["value"])
        elif (
            tag == "input" and attrs["type"] != "file" and (attrs["type"] != "checkbox" or "checked" in attrs)
        ):
            self.fields[attrs["name"]] = attrs.get("value", "")
        elif tag == "option" and "selected" in attrs:
            self.fields[self._field] = attrs["value"]
        elif tag == "button" and attrs.get("name") == "confirm":
            self.confirm = attrs["value"]

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        self._words.append(data)
        if self._inside == "textarea":
            self.fields[self._field] = data.removeprefix("\n")
        elif self._inside == "fault":
            self.faults[self._field] = self.faults.get(self._field, "") + data


class Visitor(Client):
    """Has cookies and no Authorization header. Signs in if given a key."""

    def __init__(self, url, key=None):
        super().__init__(url, key=None)
        if key:
            assert self.send_form("/", key=key).status_code == 303

    def __enter__(self):
        """httpx would refuse a client that has already sent a request."""
        return self

    @property
    def csrf(self):
        response = self.get("/")
        return Html(response, response.status_code).fields["csrf"]

    def read(self, path, status=200):
        return Html(self.get(path), status)

    def send_form(self, path, files=None, **fields):
        return self.post(path, data={"csrf": self.csrf} | fields, files=files)

    def fill_in(self, path, typed=(), page=None, **more):
        """Send the first form of a page, after the one to sign out, as a browser would."""
        return self.post(path, data=(page or self.read(path)).forms[1] | dict(typed) | more)

    def done(self, response):
        """The page that a form which has acted leads to."""
        assert response.status_code == 303, Html(response, response.status_code).text
        return self.read(response.headers["location"])
