"""Times transformers on a model folder: transformers_peer.py FOLDER THREADS TYPE.

Each line of standard input is a JSON request with a task and rows of token ids, and each is answered with one line.
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import torch
import transformers


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class Peer:
    def __init__(self, folder: str, dtype: str) -> None:
        self.model: Any = transformers.AutoModelForCausalLM.from_pretrained(folder, dtype=dtype)
        self.optimizer = torch.optim.AdamW(self.model.parameters(), lr=1e-6, fused=True)

    def logits(self, ids: torch.Tensor) -> list[float]:
        with torch.inference_mode():
            return list(self.model(ids).logits[0, -1].tolist())

    def fastest(self, task: Callable[[], float]) -> float:
        """A mixture of experts gets the faster of transformers' two ways to run them on a CPU."""
        if "moe" not in self.model.config.model_type:
            return task()
        times = []
        for way in ("eager", "grouped_mm"):
            self.model.set_experts_implementation(way)
            times.append(task())
        return min(times)

    def prefill(self, ids: torch.Tensor) -> float:
        with torch.inference_mode():
            return seconds(lambda: self.model(ids, logits_to_keep=1).logits.argmax(-1))

    def decode(self, ids: torch.Tensor, steps: int) -> float:
        with torch.inference_mode():
            output = self.model(ids, logits_to_keep=1)

            def step() -> None:
                nonlocal output
                output = self.model(output.logits.argmax(-1), past_key_values=output.past_key_values)

            return statistics.median(seconds(step) for _ in range(steps))

    def update(self, ids: torch.Tensor) -> float:
        def step() -> None:
            self.optimizer.zero_grad()
            self.model(ids, labels=ids, use_cache=False).loss.backward()
            torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0)
            self.optimizer.step()

        return seconds(step)

    def answer(self, task: str, rows: list[list[int]], steps: int) -> list[float]:
        ids = torch.tensor(rows)
        if task == "logits":
            return self.logits(ids)
        tasks = {
            "prefill": lambda: self.prefill(ids),
            "decode": lambda: self.decode(ids, steps),
            "update": lambda: self.update(ids),
        }
        return [self.fastest(tasks[task])]


def main(folder: str, threads: str, dtype: str) -> None:
    torch.set_num_threads(int(threads))
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    peer = Peer(folder, dtype)
    for line in sys.stdin:
        print(json.dumps(peer.answer(**json.loads(line))), flush=True)


main(*sys.argv[1:])
