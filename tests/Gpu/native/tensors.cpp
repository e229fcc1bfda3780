// Which device each tensor is on, and how much of each device's memory is in use.
// It sees only tensors that have a handle: not what autograd keeps, nor a kernel's scratch space.
#include <dlfcn.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string>
#include <unordered_map>

#include "pretend.h"

namespace {

struct Placement {
  int device;
  const char *storage;
};

struct Storage {
  long bytes;
  int handles;
};

struct Device {
  std::map<const char *, Storage> storages;
  long used;
  long peak;
};

// Never destroyed, since .NET's finalizers may outlive this library's statics.
std::mutex &gate = *new std::mutex;
auto &placements = *new std::unordered_map<long, Placement>;
Device *const devices = new Device[DEVICES]();

std::atomic<long> uploads;

thread_local char *pending_error;
thread_local long (*callers_allocator)(long);
thread_local long *returned_handles;
thread_local long returned_count;

long mebibytes_in(const char *variable, long fallback) {
  const char *text = getenv(variable);
  return (text ? atol(text) : fallback) << 20;
}

template <typename Result, typename... Arguments>
Result call_real(const char *name, Arguments... arguments) {
  return reinterpret_cast<Result (*)(Arguments...)>(real_function(name))(arguments...);
}

int device_of(long handle) {
  std::lock_guard<std::mutex> lock(gate);
  auto found = placements.find(handle);
  return found == placements.end() ? NOWHERE : found->second.device;
}

void fail(const std::string &message) { pending_error = strdup(message.c_str()); }

const char *storage_of(long handle, long *bytes) {
  char *data = nullptr;
  int64_t offset = 0;
  call_real<int>("aoti_torch_get_data_ptr", handle, &data);
  call_real<int>("aoti_torch_get_storage_offset", handle, &offset);
  call_real<int>("aoti_torch_get_storage_size", handle, bytes);
  return data ? data - offset * call_real<long>("THSTensor_element_size", handle) : nullptr;
}

// Returns false if the device has no room.
bool place(long handle, int device) {
  long bytes = 0;
  const char *storage = device == HOST ? nullptr : storage_of(handle, &bytes);
  std::lock_guard<std::mutex> lock(gate);
  if (storage) {
    Device &gpu = devices[device];
    if (!gpu.storages.count(storage)) {
      if (used_bytes(device) + bytes > total_bytes()) return false;
      gpu.storages[storage] = {bytes, 0};
      gpu.used += bytes;
      gpu.peak = std::max(gpu.peak, gpu.used);
    }
    gpu.storages[storage].handles++;
  }
  placements[handle] = {device, storage};
  return true;
}

void forget(long handle) {
  std::lock_guard<std::mutex> lock(gate);
  auto found = placements.find(handle);
  if (found == placements.end()) return;
  auto [device, storage] = found->second;
  placements.erase(found);
  if (storage && --devices[device].storages[storage].handles == 0) {
    devices[device].used -= devices[device].storages[storage].bytes;
    devices[device].storages.erase(storage);
  }
}

int result_device(const Call *call) { return call->target == NOWHERE ? call->device : call->target; }

long allocate_and_watch(long count) {
  returned_count = count;
  returned_handles = reinterpret_cast<long *>(callers_allocator(count));
  return reinterpret_cast<long>(returned_handles);
}

__attribute__((destructor)) void report_peaks() {
  fprintf(stderr, "pretend CUDA: peak bytes");
  for (int device = 0; device < DEVICES; device++) fprintf(stderr, " %ld", devices[device].peak);
  fprintf(stderr, "\n");
}

}  // namespace

extern "C" {

void *real_function(const char *name) {
  static void *const bindings = dlopen(REAL_BINDINGS, RTLD_LAZY);
  void *function = bindings ? dlsym(bindings, name) : nullptr;
  if (!function) {
    fprintf(stderr, "pretend CUDA: no %s: %s\n", name, dlerror());
    abort();
  }
  return function;
}

Call begin_call(const char *function) {
  return {function, HOST, strcmp(function, "THSTensor_cpu") == 0 ? HOST : NOWHERE, 0, 0};
}

void note_argument(Call *call, long handle) {
  int device = device_of(handle);
  if (device >= 0) {
    call->mixes_devices |= call->device >= 0 && call->device != device;
    call->device = device;
  } else if (device == HOST) {
    // CUDA takes a CPU tensor of no dimensions as a plain number.
    call->has_host_tensor |= call_real<long>("THSTensor_ndimension", handle) > 0;
  }
}

void note_arguments(Call *call, long handles, int count) {
  for (int index = 0; index < count; index++) note_argument(call, reinterpret_cast<long *>(handles)[index]);
}

void note_target(Call *call, long *type, long *index, long *copy) {
  const int cuda = 1;
  call->target = static_cast<int>(*type) == cuda ? std::max(0, static_cast<int>(*index)) : HOST;
  if (copy && call->target != call->device) *copy = 1;
  *type = 0;
  *index = -1;
}

long watch_allocator(long allocator) {
  callers_allocator = reinterpret_cast<long (*)(long)>(allocator);
  returned_count = 0;
  return reinterpret_cast<long>(allocate_and_watch);
}

int is_refused(Call *call) {
  const char *why = nullptr;
  bool is_on_gpu = call->device >= 0;
  if (strcmp(call->function, "THSTensor_copy_") == 0) return 0;
  if (call->mixes_devices || (is_on_gpu && call->has_host_tensor))
    why = "Expected all tensors to be on the same device";
  else if (is_on_gpu && strcmp(call->function, "THSTensor_data") == 0)
    why = "The host cannot read a device's memory";
  else if (call->target >= DEVICES)
    why = "CUDA error: invalid device ordinal";
  if (!why) return 0;
  report_violation(why, call->function);
  fail(why);
  return 1;
}

long finish_tensor(Call *call, long handle) {
  bool is_from_host = call->has_host_tensor || strncmp(call->function, "THSTensor_new", 13) == 0;
  if (call->target >= 0 && is_from_host) uploads++;
  if (!handle || place(handle, result_device(call))) return handle;
  call_real<void>("THSTensor_dispose", handle);
  fail("CUDA out of memory. GPU " + std::to_string(result_device(call)) +
       " is full.\nException raised from malloc (most recent call first):\nframe #0: pretend");
  return 0;
}

void finish_array(Call *call) {
  for (long index = 0; index < returned_count; index++)
    returned_handles[index] = finish_tensor(call, returned_handles[index]);
}

void print_pending_error(void) {
  if (pending_error) fprintf(stderr, "%s\n", pending_error);
  free(pending_error);
  pending_error = nullptr;
}

long count_uploads(void) { return uploads; }

// What another process holds, as a retriever would, counts too.
long used_bytes(int device) {
  static const long taken = mebibytes_in("PRETEND_CUDA_TAKEN_MIB", 0);
  return taken + devices[device].used;
}

long total_bytes(void) {
  static const long total = mebibytes_in("PRETEND_CUDA_MIB", 80 << 10);
  return total;
}

int lies_on_device(const void *start, long bytes, int device) {
  std::lock_guard<std::mutex> lock(gate);
  const char *first = static_cast<const char *>(start);
  auto after = devices[device].storages.upper_bound(first);
  if (after == devices[device].storages.begin()) return 0;
  auto [storage, extent] = *--after;
  return first + bytes <= storage + extent.bytes;
}

void report_violation(const char *what, const char *function) {
  fprintf(stderr, "pretend CUDA: violation in %s: %s\n", function, what);
}

// These take the place of the generated wrappers.

void THSTensor_dispose(long handle) {
  forget(handle);
  call_real<void>("THSTensor_dispose", handle);
}

void THSTensor_free(long handle) {
  forget(handle);
  call_real<void>("THSTensor_free", handle);
}

int THSTensor_device_type(long handle) { return device_of(handle) >= 0; }

int THSTensor_device_index(long handle) { return std::max<int>(HOST, device_of(handle)); }

int THSTorchCuda_is_available() { return 1; }

int THSTorchCuda_device_count() { return DEVICES; }

char *THSTorch_get_and_reset_last_err() {
  static const auto real = reinterpret_cast<char *(*)()>(real_function("THSTorch_get_and_reset_last_err"));
  char *error = pending_error;
  pending_error = nullptr;
  return error ? error : real();
}
}
