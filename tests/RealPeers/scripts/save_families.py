"""Saves a random model of each newer family, with its logits and gradient: save_families.py TOKENIZER OUT SEQUENCES.

Beside each NAME are NAME.logits, for the first sequence, and NAME-gradient, a model whose weights are the gradient of
the mean cross-entropy. Sequences go through one at a time, since packing them would leak a DeltaNet's state.
"""

import json
import sys
from pathlib import Path

import peft
import safetensors.torch
import torch
import transformers

SIZES = {
    "vocab_size": 480,
    "hidden_size": 32,
    "intermediate_size": 48,
    "num_hidden_layers": 2,
    "num_attention_heads": 4,
    "num_key_value_heads": 2,
    "head_dim": 16,
    "max_position_embeddings": 2048,
    "eos_token_id": 453,
}
YARN = {"rope_type": "yarn", "rope_theta": 1e4, "factor": 4.0, "original_max_position_embeddings": 512}
PARTIAL = {"partial_rotary_factor": 0.5, "mrope_section": [2, 1, 1], "mrope_interleaved": True}
DELTA_NET = {
    "num_hidden_layers": 4,
    "linear_key_head_dim": 6,
    "linear_value_head_dim": 5,
    "linear_num_key_heads": 2,
    "linear_num_value_heads": 4,
    "rope_parameters": {"rope_type": "default", "rope_theta": 1e7, **PARTIAL},
}
EXPERTS = {"num_experts": 6, "num_experts_per_tok": 2, "moe_intermediate_size": 8}
BOTH = {**DELTA_NET, **EXPERTS, "shared_expert_intermediate_size": 12}
VISION = {
    "depth": 1,
    "hidden_size": 8,
    "intermediate_size": 8,
    "num_heads": 2,
    "out_hidden_size": 32,
    "num_position_embeddings": 4,
    "patch_size": 2,
}
VARIANTS = {
    "yarn": ("qwen3", {"rope_parameters": YARN}),
    "yarn-tuned": ("qwen2", {"rope_parameters": {**YARN, "beta_fast": 16, "attention_factor": 1.3, "truncate": False}}),
    "linear": ("llama", {"rope_parameters": {"rope_type": "linear", "rope_theta": 1e4, "factor": 2.0}}),
    "mistral": ("mistral", {"sliding_window": 24}),
    "mistral-whole": ("mistral", {"sliding_window": None}),
    "qwen2-sliding": ("qwen2", {"use_sliding_window": True, "sliding_window": 24, "max_window_layers": 1}),
    "moe": ("qwen3_moe", {**EXPERTS, "norm_topk_prob": True}),
    "moe-fused": ("qwen3_moe", {**EXPERTS, "num_hidden_layers": 4, "decoder_sparse_step": 2, "mlp_only_layers": [3]}),
    "delta": ("qwen3_5_text", {**DELTA_NET, "rope_parameters": {**YARN, **PARTIAL}}),
    "delta-vision": ("qwen3_5", {**DELTA_NET, "tie_word_embeddings": True}),
    "delta-moe": ("qwen3_5_moe_text", BOTH),
    "delta-moe-vision-fused": ("qwen3_5_moe", BOTH),
}


def random_model(family, options):
    if family in ("qwen3_5", "qwen3_5_moe"):
        tied = options.get("tie_word_embeddings", False)
        config = transformers.AutoConfig.for_model(
            family, text_config=SIZES | options, vision_config=VISION, tie_word_embeddings=tied
        )
        model = transformers.AutoModelForImageTextToText.from_config(config)
    else:
        model = transformers.AutoModelForCausalLM.from_config(
            transformers.AutoConfig.for_model(family, **SIZES | options)
        )
    with torch.no_grad():
        for name, weight in model.named_parameters():
            weight.add_(0.15 * torch.randn_like(weight))
            # A fresh DeltaNet forgets within a token or two, which would hide a state that is passed on wrongly.
            if name.endswith("A_log"):
                weight.uniform_(-6, 0)
    return model.eval()


def add_prediction_head(folder):
    """The Hub's models have one, which transformers neither loads nor saves."""
    path = folder / "model.safetensors"
    tensors = safetensors.torch.load_file(path) | {"mtp.fc.weight": torch.randn(3, 5).bfloat16()}
    safetensors.torch.save_file(tensors, path, metadata={"format": "pt"})


def save_results(model, folder, sequences):
    logits = [model(ids[None], use_cache=False).logits[0] for ids in sequences]
    logits[0].detach().numpy().tofile(f"{folder}.logits")
    predicted, targets = torch.cat([rows[:-1] for rows in logits]), torch.cat([ids[1:] for ids in sequences])
    torch.nn.functional.cross_entropy(predicted, targets).backward()
    with torch.no_grad():
        for weight in model.parameters():
            weight.copy_(torch.zeros_like(weight) if weight.grad is None else weight.grad)
    model.save_pretrained(f"{folder}-gradient")


def main(tokenizer_folder, out, sequences):
    torch.manual_seed(1)
    tokenizer = transformers.AutoTokenizer.from_pretrained(tokenizer_folder)
    for name, (family, options) in VARIANTS.items():
        model = random_model(family, options)
        model.save_pretrained(out / name, save_original_format="fused" not in name)
        tokenizer.save_pretrained(out / name)
        if "vision" in name:
            add_prediction_head(out / name)
        save_results(model, out / name, [torch.tensor(ids) for ids in sequences])

    # Loaded without its vision tower and saved again, a model keeps the longer names.
    transformers.AutoModelForCausalLM.from_pretrained(out / "delta-vision").save_pretrained(out / "delta-stripped")
    tokenizer.save_pretrained(out / "delta-stripped")
    base = transformers.AutoModelForImageTextToText.from_pretrained(out / "delta-vision")
    lora = peft.LoraConfig(r=4, target_modules=["q_proj", "in_proj_qkv", "in_proj_a"], init_lora_weights=False)
    peft.get_peft_model(base, lora).save_pretrained(out / "delta-adapters")
    print(json.dumps(list(VARIANTS)))


main(sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3]))
