"""Replaces vLLM's detection of the platform, and the compiled CPU kernels that its CUDA build lacks."""

import importlib.abc
import importlib.machinery
import os

TOKENS_PER_BLOCK = 16


def choose_cpu(platforms):
    platforms.builtin_platform_plugins = {"cpu": lambda: "vllm.platforms.cpu.CpuPlatform"}


def use_plain_operators(custom_op):
    custom_op.CustomOp.dispatch_forward = lambda operator: operator.forward_native


def attend(self, layer, query, key, value, kv_cache, batch, output=None, **unused):
    """Paged attention in plain PyTorch, one sequence at a time."""
    import torch

    if batch is None:  # vLLM's warm-up pass has no cache.
        return query
    per_token = (-1, self.num_kv_heads, self.head_size)
    cached_keys, cached_values = kv_cache[0].view(per_token), kv_cache[1].view(per_token)
    cached_keys[batch.slot_mapping] = key.view(per_token)
    cached_values[batch.slot_mapping] = value.view(per_token)

    queries = query.view(-1, self.num_heads, self.head_size).split(batch.query_start_loc.diff().tolist())
    block_tables = torch.cat([batch.prefill_block_tables, batch.block_tables]).long()
    results = []
    for own, blocks, length in zip(queries, block_tables, batch.seq_lens, strict=True):
        positions = torch.arange(length)
        slots = blocks[positions // TOKENS_PER_BLOCK] * TOKENS_PER_BLOCK + positions % TOKENS_PER_BLOCK
        is_visible = positions <= positions[-len(own) :, None]
        by_head = [tensor.transpose(0, 1) for tensor in (own, cached_keys[slots], cached_values[slots])]
        attended = torch.nn.functional.scaled_dot_product_attention(
            *by_head, is_visible, scale=self.scale, enable_gqa=True
        )
        results.append(attended.transpose(0, 1).flatten(1))
    return torch.cat(results)


def use_plain_attention(backend):
    backend.TorchSDPABackendImpl.forward = attend
    backend.TorchSDPABackend.validate_head_size = staticmethod(lambda size: None)


def reload_from(worker, weights_path):
    worker.model_runner.model_config.model = weights_path
    worker.model_runner.reload_weights()


def add_weights_path(cpu_worker):
    """Later releases can reload from another folder. 0.10.2 can only reread the one that it started with."""
    if os.environ.get("ADD_WEIGHTS_PATH") == "1":
        cpu_worker.CPUWorker.reload_weights = reload_from


PATCHES = {
    "vllm.platforms": choose_cpu,
    "vllm.model_executor.custom_op": use_plain_operators,
    "vllm.v1.attention.backends.cpu_attn": use_plain_attention,
    "vllm.v1.worker.cpu_worker": add_weights_path,
}


class PatchingLoader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        PATCHES[self.name](module)


class PatchOnImport(importlib.abc.MetaPathFinder):
    def find_spec(self, name, path, target=None):
        if name not in PATCHES:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        spec.loader = PatchingLoader(name, spec.origin)
        return spec
