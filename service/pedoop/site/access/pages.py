"""The pages of signing in and of keys."""

from pedoop.site.access import entrance
from pedoop.site.gate import Open, Page

PAGES = (
    Page("GET", "/", Open.TO_ALL, entrance.home),
    Page("POST", "/", Open.TO_ALL, entrance.sign_in),
    Page("POST", "/site/sign-out", Open.TO_ALL, entrance.sign_out),
    Page("GET", "/site/style.css", Open.TO_ALL, entrance.stylesheet),
)
