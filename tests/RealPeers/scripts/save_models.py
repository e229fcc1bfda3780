"""Saves small random models in each form that users have: save_models.py TOKENIZER OUT."""

import json
import sys
from pathlib import Path

import peft
import torch
import transformers

SIZES = {
    "vocab_size": 480,
    "hidden_size": 32,
    "intermediate_size": 48,
    "num_hidden_layers": 2,
    "num_attention_heads": 4,
    "num_key_value_heads": 2,
    "eos_token_id": 453,
}
LLAMA_3_ROPE = {
    "rope_type": "llama3",
    "rope_theta": 500000.0,
    "factor": 8.0,
    "low_freq_factor": 1.0,
    "high_freq_factor": 4.0,
    "original_max_position_embeddings": 64,
}
VARIANTS = {
    "qwen2": ("qwen2", {}, torch.float32, "1GB"),
    "qwen2-tied-bf16": ("qwen2", {"tie_word_embeddings": True}, torch.bfloat16, "1GB"),
    "qwen3-sharded": ("qwen3", {"head_dim": 16}, torch.float32, "70KB"),
    "qwen3-tied-fp16": ("qwen3", {"head_dim": 6, "tie_word_embeddings": True}, torch.float16, "1GB"),
    "llama": ("llama", {}, torch.float32, "1GB"),
    "llama-3-rope": ("llama", {"rope_parameters": LLAMA_3_ROPE}, torch.bfloat16, "1GB"),
}


def random_model(family, options):
    config = transformers.AutoConfig.for_model(family, **SIZES, **options)
    model = transformers.AutoModelForCausalLM.from_config(config)
    # Fresh biases are zero and fresh norms are one, which would hide a tensor that is read wrongly.
    with torch.no_grad():
        for weight in model.parameters():
            weight.add_(0.15 * torch.randn_like(weight))
    return model


def main(tokenizer_folder, out):
    torch.manual_seed(1)
    tokenizer = transformers.AutoTokenizer.from_pretrained(tokenizer_folder)
    for name, (family, options, dtype, shard_size) in VARIANTS.items():
        random_model(family, options).to(dtype).save_pretrained(out / name, max_shard_size=shard_size)
        tokenizer.save_pretrained(out / name)

    lora = peft.LoraConfig(r=4, lora_alpha=8, target_modules="all-linear", init_lora_weights=False)
    base = transformers.AutoModelForCausalLM.from_pretrained(out / "qwen2")
    peft.get_peft_model(base, lora).save_pretrained(out / "adapters")
    print(json.dumps([*VARIANTS, "adapters"]))


main(sys.argv[1], Path(sys.argv[2]))
