"""Python runs this as each of vLLM's processes starts, which lets conda-forge's CUDA build of 0.10.2 serve on a CPU.

The routes, validation, scheduler, prefix cache, sampler, loaders and LoRA stay vLLM's own.
"""

import sys

from absent_packages import AbsentPackages
from cpu_patches import PatchOnImport

sys.meta_path[:0] = [AbsentPackages(), PatchOnImport()]
