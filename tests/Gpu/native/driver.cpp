// The few functions of NVIDIA's driver that Strata calls. A context is its device's index, plus one.
#include <cstddef>

#include "pretend.h"

namespace {
enum { SUCCESS = 0, INVALID_DEVICE = 101, INVALID_CONTEXT = 201, NOT_READY = 600 };
thread_local int current = NOWHERE;
}  // namespace

extern "C" {

int current_device(void) { return current; }

int cuInit(unsigned) { return SUCCESS; }

int cuDeviceGet(int *device, int ordinal) {
  *device = ordinal;
  return ordinal < DEVICES ? SUCCESS : INVALID_DEVICE;
}

int cuDevicePrimaryCtxRetain(long *context, int device) {
  *context = device + 1;
  return SUCCESS;
}

int cuCtxSetCurrent(long context) {
  current = static_cast<int>(context) - 1;
  return SUCCESS;
}

int cuMemGetInfo_v2(size_t *free, size_t *total) {
  if (current < 0) return INVALID_CONTEXT;
  *total = total_bytes();
  *free = total_bytes() - used_bytes(current);
  return SUCCESS;
}

int cuStreamQuery(void *) {
  if (current < 0) return INVALID_CONTEXT;
  return advance_transfers() ? SUCCESS : NOT_READY;
}
}
