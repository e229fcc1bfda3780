// Asks libtorch's caching allocator for what torch.cuda.max_memory_allocated and max_memory_reserved give in Python.
#include <c10/cuda/CUDACachingAllocator.h>

extern "C" void allocator_peaks(int device, long *allocated, long *reserved) {
  const auto statistics = c10::cuda::CUDACachingAllocator::getDeviceStats(device);
  const auto all_pools = static_cast<size_t>(c10::CachingAllocator::StatType::AGGREGATE);
  *allocated = statistics.allocated_bytes[all_pools].peak;
  *reserved = statistics.reserved_bytes[all_pools].peak;
}
