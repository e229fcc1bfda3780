"""A worker's job for a reward: loads the user's function, and gives it the arguments that it takes."""

import inspect
import math
import types

from strata_loading import load_module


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


def score_of(value):
    """A list, or an array of several numbers, has one for each turn."""
    if getattr(value, "ndim", 0) == 1 and len(value) > 1:
        value = value.tolist()
    return [number_or_text(item) for item in value] if isinstance(value, list) else number_or_text(value)


def plain(result):
    if isinstance(result, dict):
        return {str(key): (score_of if key == "score" else number_or_text)(value) for key, value in result.items()}
    return score_of(result)


def start(order):
    function = function_in(load_module(order["path"], order["source"], order["module"]), order["function"])
    unwanted = unwanted_by(function)
    awaiter = Awaiter()

    def call(arguments: dict):
        return function(**{name: value for name, value in arguments.items() if name not in unwanted})

    def call_plainly(arguments: dict):
        return plain(awaiter.result_of(call(arguments)))

    async def call_async(arguments: dict):
        return plain(await call(arguments))

    return call_async if inspect.iscoroutinefunction(function) else call_plainly, {}
