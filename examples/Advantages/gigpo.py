"""GiGPO (arXiv 2505.10978), for `--advantage gigpo.py`.

It is SAN over turns: a turn is compared with the group's other turns that came after the same results.
"""

from collections import defaultdict
from statistics import fmean, pstdev
from typing import Any

DISCOUNT = 0.95
TURN_WEIGHT = 1.0


def returns_of(episode: dict[str, Any]) -> list[float]:
    """For each turn, the discounted reward from there on."""
    returns = [0.0]
    for turn in reversed(episode["turns"]):
        returns.insert(0, turn["reward"] + DISCOUNT * returns[0])
    return returns[:-1]


def states_of(episode: dict[str, Any]) -> list[tuple[str, ...] | None]:
    """For each turn, the results that it follows. The first follows only the question."""
    return [None, *(tuple(turn["results"]) for turn in episode["turns"][:-1])]


def normalized(value: float, peers: list[float]) -> float:
    return 0.0 if min(peers) == max(peers) else (value - fmean(peers)) / (pstdev(peers) + 1e-6)


def compute_advantages(group: list[dict[str, Any]]) -> list[list[float]]:
    turns_of_episodes = [list(zip(states_of(episode), returns_of(episode), strict=True)) for episode in group]
    peers = defaultdict(list)
    for turns in turns_of_episodes:
        for state, value in turns:
            peers[state].append(value)
    return [
        [episode["gn"] + TURN_WEIGHT * normalized(value, peers[state]) for state, value in turns]
        for episode, turns in zip(group, turns_of_episodes, strict=True)
    ]
