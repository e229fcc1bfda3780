// Eight H100s that compute nothing. Preloaded, this stands in for NVIDIA's driver, runtime and cuBLAS, so that libtorch's
// real CUDA build runs above it: its argument checks, choice of kernels, autograd and caching allocator.
#pragma once

#include <cuda.h>
#include <cuda_runtime_api.h>

#include <cstddef>

constexpr int DEVICES = 8;
constexpr size_t DEVICE_BYTES = 81079ul << 20;

extern thread_local int current_device;

// Keeps the error for cudaGetLastError, and returns it.
cudaError_t fail(cudaError_t error);

// Whether this thread has launched the sampler's last kernel since it last asked.
bool take_sampling_launch();

// An object that is never destroyed, since libtorch calls in both before and after this library's statics live.
template <typename T>
T &immortal() {
  static T *const only = new T;
  return *only;
}
