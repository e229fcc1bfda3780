// A device's memory is only a range of addresses, and a count of the bytes in use.
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <mutex>
#include <unordered_map>

#include "null_cuda.h"

namespace {

// About what a real context takes before anything is allocated.
constexpr size_t CONTEXT_BYTES = 520ul << 20;
// Far below anything that Linux maps for a process.
constexpr uintptr_t FIRST_ADDRESS = 1ul << 44, LAST_ADDRESS = 3ul << 44;

struct Allocation {
  int device;
  size_t bytes;
};

struct Ledger {
  std::mutex gate;
  std::unordered_map<uintptr_t, Allocation> allocations;
  size_t used[DEVICES] = {};

  size_t free_on(int device) const { return DEVICE_BYTES - CONTEXT_BYTES - used[device]; }
};

uintptr_t new_addresses(size_t bytes) {
  constexpr size_t page = 2 << 20;
  static std::atomic<uintptr_t> next = FIRST_ADDRESS;
  return next.fetch_add((bytes / page + 1) * page);
}

// Returns 0 if the device is full.
uintptr_t allocate(int device, size_t bytes) {
  auto &ledger = immortal<Ledger>();
  std::lock_guard lock(ledger.gate);
  if (bytes > ledger.free_on(device)) return 0;
  ledger.used[device] += bytes;
  auto address = new_addresses(bytes);
  ledger.allocations[address] = {device, bytes};
  return address;
}

void release(uintptr_t address) {
  auto &ledger = immortal<Ledger>();
  std::lock_guard lock(ledger.gate);
  if (auto found = ledger.allocations.extract(address)) ledger.used[found.mapped().device] -= found.mapped().bytes;
}

}  // namespace

extern "C" {

cudaError_t cudaMalloc(void **address, size_t bytes) {
  *address = (void *)allocate(current_device, bytes);
  return *address ? cudaSuccess : fail(cudaErrorMemoryAllocation);
}

cudaError_t cudaFree(void *address) {
  release((uintptr_t)address);
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total) {
  auto &ledger = immortal<Ledger>();
  std::lock_guard lock(ledger.gate);
  *free = ledger.free_on(current_device);
  *total = DEVICE_BYTES;
  return cudaSuccess;
}

cudaError_t cudaHostAlloc(void **address, size_t bytes, unsigned) {
  *address = calloc(bytes, 1);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void *address) {
  free(address);
  return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes *attributes, const void *address) {
  *attributes = {};
  if (FIRST_ADDRESS <= (uintptr_t)address && (uintptr_t)address < LAST_ADDRESS) {
    attributes->type = cudaMemoryTypeDevice;
    attributes->device = current_device;
  }
  return cudaSuccess;
}

CUresult cuMemGetInfo(size_t *free, size_t *total) { return (CUresult)cudaMemGetInfo(free, total); }

// The allocator's expandable segments: addresses are reserved first, and memory is created for them page by page.

CUresult cuMemAddressReserve(CUdeviceptr *address, size_t bytes, size_t, CUdeviceptr, unsigned long long) {
  *address = new_addresses(bytes);
  return CUDA_SUCCESS;
}

CUresult cuMemCreate(CUmemGenericAllocationHandle *page, size_t bytes, const CUmemAllocationProp *place,
                     unsigned long long) {
  *page = allocate(place->location.id, bytes);
  return *page ? CUDA_SUCCESS : CUDA_ERROR_OUT_OF_MEMORY;
}

CUresult cuMemRelease(CUmemGenericAllocationHandle page) {
  release(page);
  return CUDA_SUCCESS;
}
}
