"""The reward of the scripted benchmarks: a number drawn from the episode's text, or 0 for a question marked "even"."""

import random


def compute_score(solution_str: str, ground_truth: object, **_: object) -> float:
    return random.Random(solution_str).random() if "uneven" in str(ground_truth) else 0.0
