// Reading a device gives zeros, with two exceptions without which no run would get far:
// - Sampled tokens are random, so that episodes differ.
// - A small upload that is copied to another device and read back keeps its bytes, since ranks pass counts that way.
#include <cstdint>
#include <cstring>
#include <mutex>
#include <random>
#include <string>
#include <unordered_map>

#include "null_cuda.h"

namespace {

constexpr size_t LARGEST_MESSAGE = 3 << 20;
// Every model in the tests has at least the demo's vocabulary.
constexpr int TOKENS = 456;

using BytesByAddress = std::unordered_map<const void *, std::string>;

struct Messages {
  std::mutex gate;
  BytesByAddress uploaded, forwarded;
};

const std::string *find(const BytesByAddress &known, const void *address, size_t bytes) {
  auto found = known.find(address);
  return found != known.end() && found->second.size() == bytes ? &found->second : nullptr;
}

void invent_tokens(int64_t *ids, size_t count) {
  thread_local std::mt19937 random(current_device);
  for (size_t index = 0; index < count; index++) ids[index] = random() % TOKENS;
}

void download(void *to, const void *from, size_t bytes) {
  memset(to, 0, bytes);
  if (take_sampling_launch()) return invent_tokens((int64_t *)to, bytes / sizeof(int64_t));
  auto &messages = immortal<Messages>();
  std::lock_guard lock(messages.gate);
  if (auto message = find(messages.forwarded, from, bytes)) {
    memcpy(to, message->data(), bytes);
    messages.forwarded.erase(from);
  }
}

void remember(void *to, const void *from, size_t bytes, bool is_upload) {
  auto &messages = immortal<Messages>();
  std::lock_guard lock(messages.gate);
  if (is_upload)
    messages.uploaded[to].assign((const char *)from, bytes);
  else if (auto message = find(messages.uploaded, from, bytes))
    messages.forwarded[to] = *message;
}

}  // namespace

extern "C" {

cudaError_t cudaMemcpy(void *to, const void *from, size_t bytes, cudaMemcpyKind kind) {
  if (kind == cudaMemcpyDeviceToHost)
    download(to, from, bytes);
  else if (bytes <= LARGEST_MESSAGE)
    remember(to, from, bytes, kind == cudaMemcpyHostToDevice);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind, cudaStream_t) {
  return cudaMemcpy(to, from, bytes, kind);
}
}
