"""Runs a user's reward function for Strata: a line of JSON in, a line of JSON out.

The first line names the function and holds its file's text, so that every worker of a run has the same code. It also
holds the modules in python/. Each later line is a call, whose reply has the same id.
"""

import sys

# The current folder is for the user's imports, and must not stand in for the modules below.
sys.path[:] = [folder for folder in sys.path if folder]

import faulthandler
import inspect
import json
import math
import os
import signal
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


def own_module(name: str, sources: dict) -> types.ModuleType:
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(sources[name], f"<{name}>", "exec"), vars(module))
    return module


def function_in(module: types.ModuleType, name: str):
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


def main():
    requests, replies = take_pipes()
    # Ctrl-C is for Strata, which ends its workers when it has saved.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.enable(replies)

    setup = json.loads(requests.readline())
    failure_of = own_module("strata_failures", setup["modules"]).failure_of
    load_module = own_module("strata_loading", setup["modules"]).load_module
    async_calls = own_module("strata_async", setup["modules"]).AsyncCalls

    def reply(number: int, outcome: dict) -> None:
        print(REPLY_MARK + json.dumps({"id": number, **outcome}), file=replies, flush=True)

    def answer(number, work, seconds):
        # This watchdog needs no interpreter lock, so it also ends a hang inside a C extension.
        faulthandler.dump_traceback_later(seconds, file=replies, exit=True)
        try:
            outcome = {"result": work()}
        except BaseException as error:
            outcome = failure_of(error)
        faulthandler.cancel_dump_traceback_later()
        reply(number, outcome)

    awaiter = Awaiter()
    function = unwanted = None

    def start():
        nonlocal function, unwanted
        function = function_in(load_module(setup["path"], setup["source"], setup["module"]), setup["function"])
        unwanted = unwanted_by(function)
        return {"is_async": inspect.iscoroutinefunction(function)}

    def call(arguments: dict):
        return function(**{name: value for name, value in arguments.items() if name not in unwanted})

    async def call_async(arguments: dict):
        return plain(await call(arguments))

    answer(setup["id"], start, setup["load_seconds"])
    if inspect.iscoroutinefunction(function):
        async_calls(call_async, reply, setup["seconds"], replies).serve(requests)
        return
    for request in map(json.loads, requests):
        answer(request["id"], lambda: plain(awaiter.result_of(call(request["arguments"]))), setup["seconds"])


main()
