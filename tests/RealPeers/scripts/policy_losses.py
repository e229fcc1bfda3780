"""Takes a step of several updates with each policy loss, in plain PyTorch: policy_losses.py CASES MODEL."""

import json
import sys

import torch
import transformers


def log_probabilities(model, example):
    ids = torch.tensor([example["tokens"]])
    every = model(ids).logits[0, :-1].log_softmax(-1).gather(1, ids[0, 1:, None]).squeeze(1)
    return every[torch.tensor(example["trained"][1:])]


def token_losses(current, old, advantages, case):
    low, high = 1 - case.get("low", 0.2), 1 + case.get("high", 0.2)
    ratio = (current - old).exp()
    if case.get("policy") == "cispo":
        return -ratio.detach().clamp(max=high) * advantages * current
    if case.get("policy") == "gspo":
        ratio = (current - old).mean().detach().exp() * (current - current.detach()).exp()
    losses = torch.maximum(-advantages * ratio, -advantages * ratio.clamp(low, high))
    if "dual" in case:
        losses = torch.where(advantages < 0, torch.minimum(losses, -case["dual"] * advantages), losses)
    return losses


def weights(old, sampled, case):
    ratio = (old - sampled).exp()
    if case.get("correction") == "truncate":
        return ratio.clamp(max=2)
    if case.get("correction") == "mask":
        return torch.where((ratio >= 0.5) & (ratio <= 2), ratio, 0)
    return 1


def updates(model, mini_batches, case, rate):
    optimizer = torch.optim.AdamW(model.parameters(), lr=rate)
    with torch.no_grad():
        olds = [[log_probabilities(model, example) for example in batch] for batch in mini_batches]
    for batch, of_batch in zip(mini_batches, olds, strict=True):
        losses = [
            token_losses(log_probabilities(model, example), old, torch.tensor(example["advantages"]), case)
            * weights(old, torch.tensor(example["sampled"]), case)
            for example, old in zip(batch, of_batch, strict=True)
        ]
        loss = (torch.stack([one.mean() for one in losses]) if case.get("by_sequence") else torch.cat(losses)).mean()
        optimizer.zero_grad()
        loss.backward()
        norm = torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        yield from (loss.item(), norm.item())


def main(path, folder):
    with open(path) as file:
        given = json.load(file)
    results = []
    for case in given["cases"]:
        model = transformers.AutoModelForCausalLM.from_pretrained(folder, dtype=torch.float64)
        results.append(list(updates(model, given["mini_batches"], case, given["rate"])))
    print(json.dumps(results))


main(*sys.argv[1:])
