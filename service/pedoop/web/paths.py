"""The check that the API and the site both make of a request's path."""

import re

from fastapi import Request

from pedoop.common.errors import NotFound

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def check_path(request: Request) -> None:
    for name, value in request.path_params.items():
        if _CONTROL.search(str(value)):
            raise NotFound("No id has a control character in it", name)
