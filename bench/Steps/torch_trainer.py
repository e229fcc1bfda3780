"""One step of GRPO in plain PyTorch and transformers: torch_trainer.py MODEL EPISODES THREADS all|with-advantage.

It does the work of the episodes that Strata has exported: it samples every token, and then goes on with the recorded
one. Generation is in bf16, batched, and keeps its cache between turns. The update has fp32 weights under autocast, SDPA
and the fused AdamW. It pads nothing, takes logits only where a token is trained, and has no old-policy pass.
"""

import json
import resource
import sys
import time
from typing import Any

import torch
import transformers

KL = 0.001
Episode = dict[str, Any]


def is_turn(segment: Episode) -> bool:
    return "logprobs" in segment


def turns_of(episode: Episode) -> list[tuple[list[int], list[int]]]:
    """For each turn, the tokens that are read before it, and those that it writes."""
    turns, unread = [], list(episode["prompt_ids"])
    for segment in episode["segments"]:
        if is_turn(segment):
            turns.append((unread, segment["ids"]))
            unread = segment["ids"][-1:]
        else:
            unread += segment["ids"]
    return turns


class Generation:
    """A batch of episodes in one cache. Each turn's new tokens are padded on their left, and masked."""

    def __init__(self, model: Any, rows: int) -> None:
        self.model = model
        self.cache: Any = transformers.DynamicCache()
        self.mask = torch.zeros(rows, 0, dtype=torch.long)

    def read_and_sample(self, rows: list[list[int]]) -> None:
        width = max(map(len, rows))
        ids = torch.tensor([[0] * (width - len(row)) + row for row in rows])
        new = torch.tensor([[0] * (width - len(row)) + [1] * len(row) for row in rows])
        self.mask = torch.cat([self.mask, new], 1)
        positions = (self.mask.cumsum(1) - 1).clamp(min=0)[:, -width:]
        output = self.model(
            ids, attention_mask=self.mask, position_ids=positions, past_key_values=self.cache, logits_to_keep=1
        )
        torch.multinomial(output.logits[:, -1].float().softmax(-1), 1)

    def keep(self, rows: list[int]) -> None:
        self.cache.batch_select_indices(torch.tensor(rows))
        self.mask = self.mask[rows]


def generate(model: Any, episodes: list[Episode]) -> None:
    scripts = [turns_of(episode) for episode in episodes]
    batch = Generation(model, len(scripts))
    while True:
        turns = [script.pop(0) for script in scripts]
        batch.read_and_sample([read for read, _ in turns])
        for at in range(max(len(written) for _, written in turns) - 1):
            batch.read_and_sample([written[:-1][at : at + 1] for _, written in turns])
        going_on = [row for row, script in enumerate(scripts) if script]
        if not going_on:
            return
        batch.keep(going_on)
        scripts = [scripts[row] for row in going_on]


def log_probabilities(model: Any, ids: torch.Tensor, trained: torch.Tensor) -> torch.Tensor:
    logits: torch.Tensor = model(ids[None, :-1], logits_to_keep=trained - 1, use_cache=False).logits[0]
    return logits.float().log_softmax(-1).gather(1, ids[trained, None])[:, 0]


def update(
    policy: Any, reference: Any, optimizer: torch.optim.Optimizer, episodes: list[Episode], tokens: int
) -> float:
    for episode in episodes:
        ids = list(episode["prompt_ids"])
        places: list[int] = []
        for segment in episode["segments"]:
            if is_turn(segment):
                places += range(len(ids), len(ids) + len(segment["ids"]))
            ids += segment["ids"]
        sequence, trained = torch.tensor(ids), torch.tensor(places)
        with torch.no_grad():
            before = log_probabilities(reference, sequence, trained)
        with torch.autocast("cpu", torch.bfloat16):
            now = log_probabilities(policy, sequence, trained)
        drift = before - now
        loss = -episode["advantage"] * (now - now.detach()).exp() + KL * (drift.exp() - drift - 1)
        torch.autograd.backward(loss.sum() / tokens)
    norm = torch.nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
    optimizer.step()
    optimizer.zero_grad()
    return float(norm)


def main(folder: str, exported: str, threads: str, trains: str) -> None:
    torch.set_num_threads(int(threads))
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    policy, sampler, reference = (
        transformers.AutoModelForCausalLM.from_pretrained(folder, dtype=dtype, attn_implementation="sdpa")
        for dtype in (torch.float32, torch.bfloat16, torch.bfloat16)
    )
    optimizer = torch.optim.AdamW(policy.parameters(), lr=1e-6, fused=True)
    with open(exported) as lines:
        episodes = [json.loads(line) for line in lines]
    tokens = sum(len(written) for episode in episodes for _, written in turns_of(episode))

    # A first pass makes the optimiser's state and the kernels' plans.
    with torch.inference_mode():
        Generation(sampler, 1).read_and_sample([episodes[0]["prompt_ids"]])
    update(policy, reference, optimizer, episodes[:1], tokens)
    policy.load_state_dict(reference.state_dict())

    started = time.perf_counter()
    with torch.inference_mode():
        generate(sampler, episodes)
    generated = time.perf_counter()
    trained = [episode for episode in episodes if trains == "all" or episode["advantage"] != 0]
    norm = update(policy, reference, optimizer, trained, tokens)
    sampler.load_state_dict(policy.state_dict())
    figures = {
        "generation": generated - started,
        "update": time.perf_counter() - generated,
        "norm": norm,
        "peak": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    }
    print(json.dumps(figures))


main(*sys.argv[1:])
