"""A sampling process. It reads pickled requests from its standard input, and answers on its standard output.

A `ModelVariant` asks for that model to be loaded or compiled in the background, and has no answer. A `Task`
is answered with `Draws` or a `FitFailed`. The process ends as soon as its input closes, so it never outlives
the server.
"""

import json
import logging
import os
import pickle
import signal
import sys
import threading
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, BinaryIO


def _listen(requests: SimpleQueue) -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _serve(requests: SimpleQueue, answers: BinaryIO) -> None:
    from pedoop.common.errors import FitFailed
    from pedoop.inference.pk import sampling
    from pedoop.inference.pk.task import ModelVariant, Task

    compiler = ThreadPoolExecutor(max_workers=1)
    models: dict[ModelVariant, Future[Any]] = {}
    while True:
        request = requests.get()
        variant = request.problem.variant if isinstance(request, Task) else request
        if variant not in models:
            models[variant] = compiler.submit(sampling.prepared, variant)
        if isinstance(request, Task):
            try:
                answer: object = sampling.sample(models[variant].result(), request)
            except FitFailed as failure:
                answer = failure
            pickle.dump(answer, answers)
            answers.flush()


def _report(error: BaseException) -> None:
    """As a line of the server's log. The error's own message could quote patient data."""
    line = {
        "level": "error",
        "logger": "pedoop.worker",
        "message": f"The sampler failed with {type(error).__name__}",
        "frames": [f"{frame.name}:{frame.lineno}" for frame in traceback.extract_tb(error.__traceback__)],
    }
    print(json.dumps(line), file=sys.stderr, flush=True)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not reach the answers.
    logging.disable()
    if hasattr(os, "nice"):
        os.nice(5)  # The server's own requests come first.
    requests: SimpleQueue = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    try:
        _serve(requests, answers)
    except BaseException as error:
        _report(error)
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
