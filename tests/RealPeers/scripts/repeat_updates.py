"""Trains on a run's episodes with plain PyTorch: repeat_updates.py EPISODES INITIAL TRAINED [INITIAL_ADAPTERS].

It does so twice: as it should be done, and as a control with one retrieved token left unmasked.
"""

import json
import statistics
import sys

import peft
import torch
import transformers

ALPHA, KL_COEFFICIENT, LEARNING_RATE = 0.6, 0.1, 2e-4


def normalized(reward, peers):
    return (reward - statistics.fmean(peers)) / (statistics.pstdev(peers) + 1e-6)


def advantage_of(episode, group):
    """Equation 7 of the paper."""
    stratum = [peer["reward"] for peer in group if peer["searches"] == episode["searches"]]
    everyone = [peer["reward"] for peer in group]
    return ALPHA * normalized(episode["reward"], stratum) + (1 - ALPHA) * normalized(episode["reward"], everyone)


def padded(rows):
    return torch.nn.utils.rnn.pad_sequence([torch.tensor(row) for row in rows], batch_first=True)


def batch_of(groups):
    """The ids; for each but the first, whether the model wrote it; and each episode's advantage."""
    episodes = [episode for group in groups for episode in group]
    ids = [[token for part in episode["parts"] for token in part["ids"]] for episode in episodes]
    mask = [[part["kind"] == "Generated" for part in episode["parts"] for _ in part["ids"]] for episode in episodes]
    advantages = [advantage_of(episode, group) for group in groups for episode in group]
    return padded(ids), padded(mask)[:, 1:], torch.tensor(advantages)[:, None]


def unmask_one_token(mask, advantages):
    """The first one of the retrieved text, in an episode that has an advantage."""
    ends_of_turns = mask[:, :-1] & ~mask[:, 1:] & (advantages != 0)
    has_later_turn = mask.flip(1).cumsum(1).flip(1)[:, 1:] > 0
    episode, position = (ends_of_turns & has_later_turn).nonzero()[0]
    mask[episode, position + 1] = True


def log_probabilities(model, ids):
    return model(ids).logits[:, :-1].log_softmax(-1).gather(2, ids[:, 1:, None]).squeeze(2)


def load(folder, adapters=None):
    model = transformers.AutoModelForCausalLM.from_pretrained(folder, dtype=torch.float32)
    return model if adapters is None else peft.PeftModel.from_pretrained(model, adapters, is_trainable=True)


def trained_weights(model):
    return torch.cat([weight.detach().flatten() for weight in model.parameters() if weight.requires_grad])


def train(model, reference, steps, is_control):
    weights = [weight for weight in model.parameters() if weight.requires_grad]
    optimizer = torch.optim.AdamW(weights, lr=LEARNING_RATE)
    for number, groups in enumerate(steps):
        ids, mask, advantages = batch_of(groups)
        if is_control and number == 0:
            unmask_one_token(mask, advantages)
        current = log_probabilities(model, ids)
        with torch.no_grad():
            initial = log_probabilities(reference, ids)
        # With one update a step the ratio is 1, so it is never clipped.
        policy_loss = (-advantages * (current - current.detach()).exp())[mask].mean()
        kl = ((initial - current).exp() - (initial - current) - 1)[mask].mean()

        optimizer.zero_grad()
        (policy_loss + KL_COEFFICIENT * kl).backward()
        norm = torch.nn.utils.clip_grad_norm_(weights, 1.0)
        optimizer.step()
        yield {"actor/pg_loss": policy_loss.item(), "actor/kl_loss": kl.item(), "actor/grad_norm": norm.item()}


def main(episodes, initial, trained, initial_adapters=None):
    with open(episodes) as file:
        steps = json.load(file)
    theirs = trained_weights(load(initial, trained) if initial_adapters else load(trained))
    results = {}
    for name in ("exact", "control"):
        model = load(initial, initial_adapters)
        before = trained_weights(model)
        metrics = list(train(model, load(initial), steps, is_control=name == "control"))
        after = trained_weights(model)
        results[name] = {"metrics": metrics, "distance": ((theirs - after).norm() / (after - before).norm()).item()}
    print(json.dumps(results))


main(*sys.argv[1:])
