"""A worker's job for a function of a prompt's group: one that gives its episodes advantages, or strata."""

from __future__ import annotations

import asyncio
import inspect
import math
from collections.abc import Callable
from typing import Any

from strata_loading import load_module

LOOP = asyncio.get_event_loop()


class UnfitResult(Exception):
    """What the function returned, and what it should have."""


def plain(value: Any) -> Any:
    """NumPy's, PyTorch's and pandas' arrays and scalars, as Python's own."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [plain(item) for item in value] if isinstance(value, (list, tuple)) else value


def number(value: object, episode: int) -> float:
    if isinstance(value, (int, float)) and abs(value) < 1e30 and math.isfinite(value):
        return float(value)
    raise UnfitResult(f"{value!r:.80} for episode {episode}. Return finite numbers")


def advantage(value: object, episode: int, turns: int) -> object:
    if not isinstance(value, list):
        return number(value, episode)
    if len(value) != turns:
        raise UnfitResult(f"{len(value)} numbers for episode {episode}, which has {turns} turns. Return one for each")
    return [number(item, episode) for item in value]


def stratum(value: object, episode: int, turns: int) -> object:
    if isinstance(value, (int, float)) and 0 <= value < 2**31 and value == int(value):
        return int(value)
    raise UnfitResult(f"{value!r:.80} for episode {episode}. Return whole numbers, 0 or more")


def start(order: dict[str, Any]) -> tuple[Callable[[dict[str, Any]], object], dict[str, object]]:
    function = getattr(load_module(order["path"], order["source"], None), order["function"], None)
    if not callable(function):
        raise LookupError(f"it has no function {order['function']}. Name one as FILE.py:FUNCTION")
    try:
        inspect.signature(function).bind("group")
    except TypeError:
        raise TypeError(f"{order['function']} must take one argument: the group, as a list of episodes") from None
    checked = stratum if order["gives_strata"] else advantage

    def call(arguments: dict[str, Any]) -> object:
        turns = [len(episode.get("turns") or []) for episode in arguments["group"]]
        returned = function(arguments["group"])
        values = plain(LOOP.run_until_complete(returned) if inspect.isawaitable(returned) else returned)
        try:
            if not isinstance(values, list) or len(values) != len(turns):
                raise UnfitResult(f"{values!r:.80} for {len(turns)} episodes. Return a list with an item for each")
            return {"values": [checked(value, at, turns[at]) for at, value in enumerate(values)]}
        except UnfitResult as unfit:
            return {"unfit": str(unfit)}

    return call, {}
