"""The pages of signing in and of keys."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.access import entrance, issuing, key_list, randomizers
from pedoop.site.gate import Open, Page, form_pages

PAGES = (
    Page("GET", "/", Open.TO_ALL, entrance.home),
    Page("POST", "/", Open.TO_ALL, entrance.sign_in, if_stale=entrance.signed_in_already),
    Page("POST", "/site/sign-out", Open.TO_ALL, entrance.sign_out),
    Page("GET", "/site/style.css", Open.TO_ALL, entrance.stylesheet),
    *form_pages("/site/randomize", Permission.ASSIGN, randomizers.choose_trial),
    Page("GET", "/site/keys", Permission.KEYS, key_list.listing),
    Page("GET", "/site/keys/audit", Permission.KEYS, key_list.trail),
    *form_pages("/site/keys/new", Permission.KEYS, issuing.issue),
    *form_pages("/site/keys/{key_id}/revoke", Permission.KEYS, key_list.revoke),
)
