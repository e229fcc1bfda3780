// The operators that Strata calls past TorchSharp. Each tensor argument is a copied handle, and is noted as it is copied.
#include <cstdint>
#include <cstring>

#include "pretend.h"

namespace {
thread_local Call pending = begin_call("torch_call_dispatcher");
}

extern "C" {

int aoti_torch_new_tensor_handle(long handle, long *copy) {
  static const auto real = reinterpret_cast<int (*)(long, long *)>(real_function("aoti_torch_new_tensor_handle"));
  note_argument(&pending, handle);
  return real(handle, copy);
}

int torch_call_dispatcher(const char *name, const char *overload, long *stack, uint64_t version) {
  static const auto real =
      reinterpret_cast<int (*)(const char *, const char *, long *, uint64_t)>(real_function("torch_call_dispatcher"));
  Call call = pending;
  pending = begin_call("torch_call_dispatcher");
  call.function = name;
  bool has_result = name[strlen(name) - 1] != '_';
  bool failed = is_refused(&call) || real(name, overload, stack, version) != 0 ||
                (has_result && !finish_tensor(&call, stack[0]));
  if (failed) print_pending_error();
  return failed;
}

// A stand-in's library is linked to no libtorch, so it passes on the rest.

int aoti_torch_delete_tensor_object(long handle) {
  return reinterpret_cast<int (*)(long)>(real_function("aoti_torch_delete_tensor_object"))(handle);
}

int torch_new_list_reserve_size(long size, long *list) {
  return reinterpret_cast<int (*)(long, long *)>(real_function("torch_new_list_reserve_size"))(size, list);
}

int torch_new_string_handle(const char *text, long length, long *handle) {
  return reinterpret_cast<int (*)(const char *, long, long *)>(real_function("torch_new_string_handle"))(text, length, handle);
}

int torch_list_push_back(long list, long item) {
  return reinterpret_cast<int (*)(long, long)>(real_function("torch_list_push_back"))(list, item);
}
}
