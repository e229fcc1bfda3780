// A pretend CUDA, built into one library that stands in for TorchSharp's bindings, NVIDIA's driver and NCCL.
// Everything is computed on the CPU. Each tensor handle is tagged with a device, and calls fail as they would on CUDA.
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

enum { HOST = -1, NOWHERE = -2, DEVICES = 8 };

// What one call of the bindings has been given so far.
typedef struct {
  const char *function;
  int device;         // The GPU of its tensors, or HOST if none is on one.
  int target;         // The device that it was told to put its result on, or NOWHERE.
  int mixes_devices;  // Whether its tensors are on two GPUs.
  int has_host_tensor;
} Call;

void *real_function(const char *name);
Call begin_call(const char *function);
void note_argument(Call *call, long handle);
void note_arguments(Call *call, long handles, int count);
// Rewrites a CUDA device as the CPU. The flag, if there is one, forces the copy that a change of device would make.
void note_target(Call *call, long *type, long *index, long *copy);
// Returns an allocator that lets finish_array see the handles that the call gives back.
long watch_allocator(long allocator);
int is_refused(Call *call);
// Returns the handle, or 0 if its device has no room for it.
long finish_tensor(Call *call, long handle);
void finish_array(Call *call);
// For a caller that, unlike TorchSharp, never asks why a call failed.
void print_pending_error(void);
// How many times numbers have been copied from the host into a new tensor on a GPU.
long count_uploads(void);

long used_bytes(int device);
long total_bytes(void);
int lies_on_device(const void *start, long bytes, int device);
// Says on standard error that CUDA or NCCL would not have allowed something.
void report_violation(const char *what, const char *function);

int current_device(void);
// Moves whatever NCCL can on the current device. Returns whether nothing is left to move.
int advance_transfers(void);

#ifdef __cplusplus
}
#endif
