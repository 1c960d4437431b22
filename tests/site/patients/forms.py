"""Filling in a page's form as a browser would."""


def submit(site, path, **fields):
    """The page's last form as it is given, with these fields typed."""
    return site.post(path, data=site.read(path).fields | fields)


def saved(site, path, **fields):
    """The page that a form which acts leads to."""
    return site.done(submit(site, path, **fields))


def links(page, action):
    """Those of the rows of a patient's page, such as `samples/correct`."""
    return [link for link in page.links if f"/{action}?" in link]
