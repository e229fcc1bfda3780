// Preloaded into a learner node, this makes it signal itself in the very middle of an exchange or of a checkpoint.
// A test arms it by making a file in TRIPWIRE_FOLDER named for the place and the signal, such as "exchange-KILL".
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

// More than the headers and sums that ranks also exchange: a piece of a gradient or of the weights.
enum { LARGE = 64 << 10 };

// Removing the file disarms it, and shows the test that it has gone off.
static int take(const char *place, const char *signal) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s-%s", getenv("TRIPWIRE_FOLDER"), place, signal);
  return unlink(path) == 0;
}

static void trip(const char *place) {
  if (take(place, "KILL")) kill(getpid(), SIGKILL);
  if (take(place, "STOP")) kill(getpid(), SIGSTOP);
}

static void before_sending(const void *caller, const struct iovec *parts, size_t count) {
  Dl_info library;
  if (count == 0 || parts[count - 1].iov_len < LARGE || !dladdr(caller, &library)) return;
  if (strstr(library.dli_fname, "libtorch")) trip("exchange");
}

ssize_t writev(int socket, const struct iovec *parts, int count) {
  ssize_t (*real)(int, const struct iovec *, int) = dlsym(RTLD_NEXT, "writev");
  before_sending(__builtin_return_address(0), parts, count);
  return real(socket, parts, count);
}

ssize_t sendmsg(int socket, const struct msghdr *message, int flags) {
  ssize_t (*real)(int, const struct msghdr *, int) = dlsym(RTLD_NEXT, "sendmsg");
  before_sending(__builtin_return_address(0), message->msg_iov, message->msg_iovlen);
  return real(socket, message, flags);
}

// It goes off with the file's header written and its tensors not.
ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
  ssize_t (*real)(int, const void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pwrite64");
  char link[64], path[4096] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", file);
  if (offset > 0 && readlink(link, path, sizeof path - 1) > 0 && strstr(path, "adam-second")) trip("checkpoint");
  return real(file, bytes, count, offset);
}
