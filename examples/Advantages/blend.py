"""Stratified GRPO, for `--advantage blend.py` and `--strata blend.py`. It gives the built-in update."""

from typing import Any


def compute_strata(group: list[dict[str, Any]]) -> list[int]:
    return [episode["searches"] for episode in group]


def compute_advantages(group: list[dict[str, Any]]) -> list[float]:
    return [episode["alpha"] * episode["san"] + (1 - episode["alpha"]) * episode["gn"] for episode in group]
