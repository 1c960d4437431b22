"""A refusal's advice is worded for a program that calls the API. These are the same words for a form."""

import re

_REWORDED = {
    r",? with POST …/\S+": "",
    r"set accept_risk to true": "tick the box",
    r"set (this|them) to null": r"empty \1",
    r"set this to true": "choose Yes",
    r"set this to false": "choose No",
    r"set void to false": "restore the patient",
    r"set route to 'oral' or omit this": "choose that route, or empty this",
    r"set control to true or omit this": "choose one, or empty this",
    r" by PATCH,": " on their page,",
    r"its absorption_half_life": "this",
    r"^Field required$": "One of its values is missing",
    r"^Input should": "It should",
    r"^String should": "It should",
}


def for_people(message: str) -> str:
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    return message
