"""The log: a JSON object a line, on standard error, with no key and no patient data.

Any text that the service did not write itself could quote a request. So an exception is logged by its
type and frames, a warning by its class and place, and a library's message without its arguments.
"""

import json
import logging
import threading
import traceback
import warnings
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

log = logging.getLogger("pedoop")
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def fields(**values: object) -> dict[str, Any]:
    """The `extra` of a log call that adds these to its line."""
    return {"fields": values}


def _causes(error: BaseException | None) -> list[dict[str, Any]]:
    """The exception, then what led to it."""
    chain: list[BaseException] = []
    while error is not None and error not in chain:
        chain.append(error)
        first_of_group = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else None
        error = first_of_group or error.__cause__ or error.__context__
    return [
        {
            "type": f"{type(link).__module__}.{type(link).__qualname__}",
            "frames": [
                f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}:{line}"
                for frame, line in traceback.walk_tb(link.__traceback__)
            ],
        }
        for link in chain
    ]


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        is_ours = record.name.partition(".")[0] == log.name
        template = record.msg if isinstance(record.msg, str) else type(record.msg).__name__
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage() if is_ours else template.partition("\n")[0],
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
            "exception": _causes(record.exc_info[1]) if record.exc_info else None,
        }
        return json.dumps({name: value for name, value in line.items() if value is not None})


def log_warning(message: object, category: type[Warning], filename: str, lineno: int, *_: Any) -> None:
    log.warning("%s at %s:%d", category.__name__, filename, lineno)


def _on_thread_failure(failure: threading.ExceptHookArgs) -> None:
    log.error("A background thread failed", exc_info=failure.exc_value)


def configure(level: str) -> None:
    """Send everything that this process reports through `JsonLines`."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    handler.setLevel(level.upper())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    log.setLevel(level.upper())
    warnings.showwarning = log_warning  # type: ignore[assignment]
    threading.excepthook = _on_thread_failure
