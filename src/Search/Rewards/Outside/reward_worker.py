"""Runs a user's reward function for Strata: a line of JSON in, a line of JSON out.

The first line names the function and holds its file's text, so that every worker of a run has the same code.
"""

import sys

# The current folder is for the user's imports, and must not stand in for the modules below.
OWN_PATH = [folder for folder in sys.path if folder]
sys.path[:] = OWN_PATH

import faulthandler
import inspect
import json
import linecache
import math
import os
import signal
import socket
import traceback
import types

# Tells a reply from whatever the interpreter itself writes.
REPLY_MARK = "strata-reply:"


def take_pipes():
    """Leaves the user's code, and its children, an empty input and standard error to print to."""
    requests = os.fdopen(os.dup(0), "r", encoding="utf-8")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    return requests, replies


def load(path, source, name):
    sys.argv = [path]
    # The file's neighbours come last: verl has had a reward named math.py.
    sys.path[:] = ["", *OWN_PATH, os.path.dirname(path)]
    linecache.cache[path] = (len(source), None, source.splitlines(True), path)
    module = types.ModuleType("custom_module")
    module.__file__ = path
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))

    function = getattr(module, name, None)
    if not callable(function):
        others = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise LookupError(f"it has no function {name}. Name one as FILE.py:FUNCTION; it has {others}")
    return function


def unwanted_by(function):
    """Those of verl's four arguments that the function does not take. Search-R1's functions take two."""
    parameters = inspect.signature(function).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return set()
    return {"data_source", "solution_str", "ground_truth", "extra_info"} - set(parameters)


class Awaiter:
    """Keeps one event loop, since an asynchronous client stays bound to the first that it meets."""

    loop = None

    def result_of(self, value):
        if not inspect.isawaitable(value):
            return value
        if self.loop is None:
            import asyncio

            self.loop = asyncio.new_event_loop()
        return self.loop.run_until_complete(value)


def number_or_text(value):
    """NumPy's and PyTorch's scalars are numbers too. JSON has no NaN, so that becomes text."""
    try:
        if not isinstance(value, (str, bytes)) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, RuntimeError):
        pass
    return repr(value)[:100]


def plain(result):
    if isinstance(result, dict):
        return {str(key): number_or_text(value) for key, value in result.items()}
    return number_or_text(result)


def blame_for(error):
    """HTTP clients wrap a network's errors in their own. A broken connection may also be the episode's doing."""
    chain = []
    while error is not None and len(chain) < 20:
        chain.append(error)
        error = error.__cause__ or error.__context__
    if any(isinstance(link, (ConnectionRefusedError, socket.gaierror)) for link in chain):
        return "Outage"
    if any(isinstance(link, (ConnectionError, socket.timeout)) for link in chain):
        return "Unknown"
    return "Episode"


def failure_of(error):
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_globals is globals():
        frames = frames.tb_next
    report = "".join(traceback.format_exception(type(error), error, frames))
    summary = " ".join(f"{type(error).__name__}: {error}".split())[:300]

    def printable(text):
        return text.encode("utf-8", "backslashreplace").decode("utf-8")

    return {"error": printable(summary), "traceback": printable(report[-8000:]), "blame": blame_for(error)}


def main():
    requests, replies = take_pipes()
    # Ctrl-C is for Strata, which ends its workers when it has saved.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.enable(replies)

    def answer(work, seconds):
        # This watchdog needs no interpreter lock, so it also ends a hang inside a C extension.
        faulthandler.dump_traceback_later(seconds, file=replies, exit=True)
        try:
            reply = {"result": work()}
        except BaseException as error:
            reply = failure_of(error)
        faulthandler.cancel_dump_traceback_later()
        print(REPLY_MARK + json.dumps(reply), file=replies, flush=True)

    setup = json.loads(requests.readline())
    awaiter = Awaiter()
    function = unwanted = None

    def start():
        nonlocal function, unwanted
        function = load(setup["path"], setup["source"], setup["function"])
        unwanted = unwanted_by(function)

    def score(line):
        arguments = {name: value for name, value in json.loads(line).items() if name not in unwanted}
        return plain(awaiter.result_of(function(**arguments)))

    answer(start, setup["load_seconds"])
    for line in requests:
        answer(lambda: score(line), setup["seconds"])


main()
