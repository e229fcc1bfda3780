// What the devices say of themselves, and their contexts and streams.
#include <dlfcn.h>

#include <cstdio>
#include <cstring>
#include <utility>

#include "null_cuda.h"

thread_local int current_device;

namespace {

constexpr int CUDA_12_9 = 12090;
thread_local cudaError_t last_error;

cudaDeviceProp h100() {
  cudaDeviceProp device{};
  strcpy(device.name, "H100 that computes nothing");
  device.major = 9;
  device.totalGlobalMem = DEVICE_BYTES;
  device.l2CacheSize = 50 << 20;
  device.multiProcessorCount = 132;
  device.warpSize = 32;
  device.maxThreadsPerBlock = device.maxThreadsDim[0] = device.maxThreadsDim[1] = 1024;
  device.maxThreadsDim[2] = 64;
  device.maxThreadsPerMultiProcessor = 2048;
  device.maxBlocksPerMultiProcessor = 32;
  device.maxGridSize[0] = 0x7fffffff;
  device.maxGridSize[1] = device.maxGridSize[2] = 0xffff;
  device.regsPerBlock = device.regsPerMultiprocessor = 64 << 10;
  device.sharedMemPerBlock = 48 << 10;
  device.sharedMemPerBlockOptin = 227 << 10;
  device.sharedMemPerMultiprocessor = 228 << 10;
  return device;
}

long attribute_of(const cudaDeviceProp &device, cudaDeviceAttr attribute) {
  switch (attribute) {
    case cudaDevAttrComputeCapabilityMajor: return device.major;
    case cudaDevAttrComputeCapabilityMinor: return device.minor;
    case cudaDevAttrMultiProcessorCount: return device.multiProcessorCount;
    case cudaDevAttrMaxGridDimX: return device.maxGridSize[0];
    case cudaDevAttrMaxSharedMemoryPerBlock: return device.sharedMemPerBlock;
    case cudaDevAttrMaxSharedMemoryPerBlockOptin: return device.sharedMemPerBlockOptin;
    case cudaDevAttrMaxSharedMemoryPerMultiprocessor: return device.sharedMemPerMultiprocessor;
    default: return device.maxThreadsPerBlock;
  }
}

template <typename T, typename Value>
cudaError_t reply(T *out, Value value) {
  *out = (T)value;
  return cudaSuccess;
}

template <typename T, typename Value>
CUresult driver_reply(T *out, Value value) {
  *out = (T)value;
  return CUDA_SUCCESS;
}

// A context is its device's index plus one, since null means none.
long context_of(int device) { return device + 1; }

int succeed() { return 0; }

}  // namespace

cudaError_t fail(cudaError_t error) { return last_error = error; }

extern "C" {

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return last_error; }
cudaError_t cudaDriverGetVersion(int *version) { return reply(version, CUDA_12_9); }
cudaError_t cudaRuntimeGetVersion(int *version) { return reply(version, CUDA_12_9); }
cudaError_t cudaGetDeviceCount(int *count) { return reply(count, DEVICES); }
cudaError_t cudaGetDevice(int *device) { return reply(device, current_device); }
cudaError_t cudaSetDevice(int device) { return reply(&current_device, device); }
cudaError_t cudaGetDeviceProperties_v2(cudaDeviceProp *properties, int) { return reply(properties, h100()); }
cudaError_t cudaDeviceCanAccessPeer(int *can, int, int) { return reply(can, true); }
cudaError_t cudaStreamCreateWithPriority(cudaStream_t *stream, unsigned, int) { return reply(stream, new char); }
cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned) { return reply(event, &immortal<char>()); }

cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attribute, int) {
  return reply(value, attribute_of(h100(), attribute));
}

cudaError_t cudaDeviceGetPCIBusId(char *id, int length, int device) {
  snprintf(id, length, "0000:%02x:00.0", device);
  return cudaSuccess;
}

cudaError_t cudaDeviceGetStreamPriorityRange(int *least, int *greatest) {
  *least = 0;
  return reply(greatest, -5);
}

cudaError_t cudaStreamIsCapturing(cudaStream_t, cudaStreamCaptureStatus *status) {
  return reply(status, cudaStreamCaptureStatusNone);
}

cudaError_t cudaStreamGetCaptureInfo_v2(cudaStream_t stream, cudaStreamCaptureStatus *status, unsigned long long *,
                                        cudaGraph_t *, const cudaGraphNode_t **, size_t *) {
  return cudaStreamIsCapturing(stream, status);
}

// libtorch finds the driver's functions by name. Those that this library lacks just succeed.
cudaError_t cudaGetDriverEntryPoint(const char *name, void **function, unsigned long long,
                                    cudaDriverEntryPointQueryResult *result) {
  if (result) *result = cudaDriverEntryPointSuccess;
  void *own = dlsym(dlopen("libcuda.so.1", RTLD_NOW | RTLD_NOLOAD), name);
  return reply(function, own ? own : (void *)succeed);
}

cudaError_t cudaGetDriverEntryPointByVersion(const char *name, void **function, unsigned, unsigned long long flags,
                                             cudaDriverEntryPointQueryResult *result) {
  return cudaGetDriverEntryPoint(name, function, flags, result);
}

CUresult cuDeviceGet(CUdevice *device, int index) { return driver_reply(device, index); }
CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute, CUdevice) { return driver_reply(value, 0); }
CUresult cuDevicePrimaryCtxRetain(CUcontext *out, CUdevice device) { return driver_reply(out, context_of(device)); }
CUresult cuCtxGetCurrent(CUcontext *context) { return driver_reply(context, context_of(current_device)); }
CUresult cuCtxSetCurrent(CUcontext context) { return driver_reply(&current_device, (long)context - context_of(0)); }
CUresult cuGetErrorString(CUresult, const char **text) { return driver_reply(text, "the null device failed"); }

CUresult cuDevicePrimaryCtxGetState(CUdevice, unsigned *flags, int *is_active) {
  *flags = 0;
  return driver_reply(is_active, true);
}
}
