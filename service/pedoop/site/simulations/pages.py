"""The pages of simulations."""

from pedoop.site.gate import Page

PAGES: tuple[Page, ...] = ()
