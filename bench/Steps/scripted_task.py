"""The tool of the scripted benchmarks. A result's last word tells the model whether to call again.

RESULT_WORDS is a result's length. With no GO_ON an episode makes two calls, and otherwise goes on with that chance.
A call takes DELAY seconds at least, with a Pareto tail that is cut at 40 times as long.
"""

import asyncio
import os
import random

_WORDS = int(os.environ["RESULT_WORDS"])
_GO_ON = float(os.environ.get("GO_ON", "0"))
_DELAY = float(os.environ.get("DELAY", "0"))


async def search(query: str) -> str:
    """Gives words that depend on the query alone.

    Args:
        query: Any words.
    """
    chance = random.Random(query)
    await asyncio.sleep(_DELAY * min(40, chance.paretovariate(1.3)))
    words = ["z" + "".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=2)) + "aa" for _ in range(_WORDS)]
    goes_on = chance.random() < _GO_ON if _GO_ON else query.startswith("first")
    return " ".join(["R", *words, "again" if goes_on else "done"])
