// A stand-in for NCCL that checks each call against NCCL's rules. Messages pass as files in a folder that the id names.
// As on a GPU, nothing has moved when a call returns: bytes move only while the stream is being polled.
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <list>
#include <string>

#include "pretend.h"

namespace {

enum { SUCCESS = 0, SYSTEM_ERROR = 2, INVALID_USAGE = 5, IN_PROGRESS = 7, UINT8 = 1 };

struct UniqueId {
  char folder[120];
  long seal;  // Last, so that it shows all 128 bytes to have come.
};

struct Config {
  size_t size;
  unsigned magic;
  unsigned version;
  int blocking;
};

struct Transfer {
  bool is_send;
  char *buffer;
  size_t bytes;
  std::string file;
};

struct Communicator {
  std::string folder;
  int rank, ranks, device;
  int polls_until_ready = 3;
  int error = SUCCESS;
  long sent[64] = {}, received[64] = {};
  std::list<Transfer> transfers;
};

const long SEAL = 0x5eed5eed5eed5eed;
Communicator *on_device[DEVICES];
thread_local int group_depth;
thread_local Communicator *in_group;

int misuse(const char *what, const char *function) {
  report_violation(what, function);
  return INVALID_USAGE;
}

int enqueue(bool is_send, void *buffer, size_t count, int type, int peer, Communicator *own, void *stream) {
  const char *function = is_send ? "ncclSend" : "ncclRecv";
  if (current_device() < 0 || own != on_device[current_device()])
    return misuse("the communicator is aborted, or is not the current device's", function);
  if (group_depth == 0) return misuse("outside a group, sends and receives deadlock", function);
  if (own->polls_until_ready > 0) return misuse("the last call is still in progress", function);
  if (peer < 0 || peer >= own->ranks) return misuse("there is no such peer", function);
  if (type != UINT8 || stream) return misuse("only bytes on the default stream are expected", function);
  if (!lies_on_device(buffer, count, own->device)) return misuse("the buffer is not on this GPU", function);

  int from = is_send ? own->rank : peer, to = is_send ? peer : own->rank;
  long number = is_send ? own->sent[peer]++ : own->received[peer]++;
  auto file = own->folder + "/" + std::to_string(from) + "-" + std::to_string(to) + "-" + std::to_string(number);
  own->transfers.push_back({is_send, static_cast<char *>(buffer), count, file});
  in_group = own;
  return SUCCESS;
}

bool try_transfer(Communicator *own, const Transfer &transfer) {
  if (!lies_on_device(transfer.buffer, transfer.bytes, own->device)) {
    own->error = misuse("a buffer was freed before its transfer had ended", "cuStreamQuery");
  } else if (transfer.is_send) {
    std::ofstream(transfer.file + ".partial", std::ios::binary).write(transfer.buffer, transfer.bytes);
    std::filesystem::rename(transfer.file + ".partial", transfer.file);
  } else if (!std::filesystem::exists(transfer.file)) {
    return false;
  } else if (std::filesystem::file_size(transfer.file) != transfer.bytes) {
    own->error = misuse("the sender's count is not the receiver's", "ncclRecv");
  } else {
    std::ifstream(transfer.file, std::ios::binary).read(transfer.buffer, transfer.bytes);
    std::filesystem::remove(transfer.file);
  }
  return true;
}

}  // namespace

extern "C" {

int advance_transfers(void) {
  Communicator *own = on_device[current_device()];
  if (!own) return 1;
  own->transfers.remove_if([own](const Transfer &transfer) { return try_transfer(own, transfer); });
  return own->transfers.empty();
}

int ncclGetVersion(int *version) {
  *version = 22705;
  return SUCCESS;
}

const char *ncclGetErrorString(int result) { return result == SYSTEM_ERROR ? "unhandled system error" : "invalid usage"; }

int ncclGetUniqueId(UniqueId *id) {
  snprintf(id->folder, sizeof id->folder, "%s/nccl-XXXXXX", getenv("PRETEND_NCCL_FOLDER"));
  id->seal = SEAL;
  return mkdtemp(id->folder) ? SUCCESS : SYSTEM_ERROR;
}

int ncclCommInitRankConfig(Communicator **communicator, int ranks, UniqueId id, int rank, const Config *config) {
  const char *function = "ncclCommInitRankConfig";
  if (id.seal != SEAL) return misuse("the id did not come whole and by value", function);
  if (config->size != sizeof(Config) || config->magic != 0xcafebeef || config->version < 21400)
    return misuse("the configuration is not initialised", function);
  if (config->blocking) return misuse("a blocking communicator hangs when a peer dies", function);
  if (rank < 0 || rank >= ranks) return misuse("there is no such rank", function);
  if (current_device() < 0) return misuse("no GPU is current on this thread", function);
  if (on_device[current_device()]) return misuse("this GPU has a communicator already", function);

  *communicator = on_device[current_device()] = new Communicator{id.folder, rank, ranks, current_device()};
  if (getenv("PRETEND_NCCL_BROKEN")) (*communicator)->error = SYSTEM_ERROR;
  return IN_PROGRESS;
}

int ncclGroupStart() {
  group_depth++;
  return SUCCESS;
}

int ncclGroupEnd() {
  if (group_depth-- != 1) return misuse("it does not match one ncclGroupStart", "ncclGroupEnd");
  if (!in_group) return SUCCESS;
  in_group->polls_until_ready = 2;
  in_group = nullptr;
  return IN_PROGRESS;
}

int ncclSend(void *buffer, size_t count, int type, int peer, Communicator *communicator, void *stream) {
  return enqueue(true, buffer, count, type, peer, communicator, stream);
}

int ncclRecv(void *buffer, size_t count, int type, int peer, Communicator *communicator, void *stream) {
  return enqueue(false, buffer, count, type, peer, communicator, stream);
}

int ncclCommGetAsyncError(Communicator *communicator, int *state) {
  if (communicator->polls_until_ready > 0) communicator->polls_until_ready--;
  *state = communicator->polls_until_ready > 0 ? IN_PROGRESS : communicator->error;
  return SUCCESS;
}

int ncclCommAbort(Communicator *communicator) {
  if (on_device[communicator->device] != communicator) return misuse("it is aborted already", "ncclCommAbort");
  if (group_depth > 0) return misuse("a group is still open", "ncclCommAbort");
  on_device[communicator->device] = nullptr;
  return SUCCESS;
}
}
