"""Prints each model's log-probabilities of the same tokens, and its ids for a text: score_models.py IDS TEXT FOLDER…"""

import json
import sys
import warnings
from pathlib import Path

import peft
import torch
import transformers


def load_whole(folder):
    has_vision = hasattr(transformers.AutoConfig.from_pretrained(folder), "vision_config")
    kind = transformers.AutoModelForImageTextToText if has_vision else transformers.AutoModelForCausalLM
    model, loading = kind.from_pretrained(folder, dtype=torch.float32, output_loading_info=True)
    assert not any(loading.values()), f"{folder}: {loading}"
    return model


def load(folder):
    if not (folder / "adapter_config.json").exists():
        return load_whole(folder)
    base = load_whole(peft.PeftConfig.from_pretrained(folder).base_model_name_or_path)
    # PEFT only warns of an adapter that it finds no tensor for.
    with warnings.catch_warnings(action="error", category=UserWarning):
        return peft.PeftModel.from_pretrained(base, folder)


@torch.no_grad()
def score(folder, ids, text):
    log_probabilities = load(folder)(ids[None]).logits[0, :-1].log_softmax(-1)
    scores = {"log_probabilities": log_probabilities.gather(1, ids[1:, None]).flatten().tolist()}
    if (folder / "config.json").exists():
        # AutoTokenizer would give a Qwen2 model Qwen's own rules for splitting words, and not this tokenizer's.
        tokenizer = transformers.PreTrainedTokenizerFast.from_pretrained(folder)
        scores["ids"] = tokenizer.encode(text, add_special_tokens=False)
    return scores


def main(ids, text, *folders):
    print(json.dumps([score(Path(folder), torch.tensor(json.loads(ids)), text) for folder in folders]))


main(*sys.argv[1:])
