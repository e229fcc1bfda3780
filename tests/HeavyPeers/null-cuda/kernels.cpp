// A kernel is never run. Its launch is checked against a GPU's limits, and noted.
#include <algorithm>
#include <cstdio>
#include <cstring>
#include <mutex>
#include <unordered_map>
#include <unordered_set>
#include <utility>

#include "null_cuda.h"

namespace {

struct Kernels {
  std::mutex gate;
  std::unordered_map<const void *, const char *> names;
  std::unordered_set<const char *> launched;
};

// What stands between <<< and >>>, on its way from the caller to the kernel's stub.
struct Configuration {
  dim3 grid, block;
  size_t shared_bytes;
  void *stream;
};

thread_local Configuration pending;
thread_local bool has_sampled;

bool is_allowed(dim3 grid, dim3 block) {
  auto threads = block.x * block.y * block.z;
  return std::min({grid.x, grid.y, grid.z, threads}) > 0 && std::max(grid.y, grid.z) <= 0xffff && threads <= 1024;
}

cudaError_t launch(const void *kernel, dim3 grid, dim3 block) {
  auto &kernels = immortal<Kernels>();
  std::lock_guard lock(kernels.gate);
  const char *name = kernels.names.count(kernel) ? kernels.names[kernel] : "an unregistered kernel";
  if (!is_allowed(grid, block)) {
    fprintf(stderr, "null CUDA: violation in %.200s: a grid of %u, %u, %u\n", name, grid.x, grid.y, grid.z);
    return fail(cudaErrorInvalidConfiguration);
  }
  kernels.launched.insert(name);
  has_sampled |= strstr(name, "searchsorted") != nullptr;
  return cudaSuccess;
}

}  // namespace

bool take_sampling_launch() { return std::exchange(has_sampled, false); }

extern "C" {

// For the tests.
int null_cuda_has_launched(const char *part_of_name) {
  auto &kernels = immortal<Kernels>();
  std::lock_guard lock(kernels.gate);
  auto matches = [&](const char *name) { return strstr(name, part_of_name) != nullptr; };
  return std::any_of(kernels.launched.begin(), kernels.launched.end(), matches);
}

void **__cudaRegisterFatBinary(void *) { return &immortal<void *>(); }

void __cudaRegisterFunction(void **, const char *stub, char *, const char *name) {
  auto &kernels = immortal<Kernels>();
  std::lock_guard lock(kernels.gate);
  kernels.names[stub] = name;
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared_bytes, void *stream) {
  pending = {grid, block, shared_bytes, stream};
  return 0;
}

int __cudaPopCallConfiguration(dim3 *grid, dim3 *block, size_t *shared_bytes, void **stream) {
  *grid = pending.grid;
  *block = pending.block;
  *shared_bytes = pending.shared_bytes;
  *stream = pending.stream;
  return 0;
}

cudaError_t cudaLaunchKernel(const void *kernel, dim3 grid, dim3 block, void **, size_t, cudaStream_t) {
  return launch(kernel, grid, block);
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t *configuration, const void *kernel, void **) {
  return launch(kernel, configuration->gridDim, configuration->blockDim);
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *attributes, const void *) {
  *attributes = {};
  attributes->ptxVersion = attributes->binaryVersion = 90;
  attributes->maxThreadsPerBlock = 1024;
  attributes->numRegs = 32;
  return cudaSuccess;
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int *blocks, const void *, int, size_t, unsigned) {
  *blocks = 2;
  return cudaSuccess;
}

// The few functions of cuBLAS whose callers read a result.

int cublasCreate_v2(void **handle) {
  *handle = new char;
  return 0;
}

int cublasGetMathMode(void *, int *mode) { return *mode = 0; }

int cublasGetPointerMode_v2(void *, int *mode) { return *mode = 0; }

int cublasLtMatmulAlgoGetHeuristic(void *, void *, void *, void *, void *, void *, void *, int, void *best, int *found) {
  constexpr size_t heuristic_result_bytes = 96;
  memset(best, 0, heuristic_result_bytes);
  *found = 1;
  return 0;
}
}
