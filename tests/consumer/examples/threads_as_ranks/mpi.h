#pragma once

// The few MPI calls that koopspec/mpi.hpp makes, with threads for ranks, so that any number of
// ranks can be tried on any machine.

#include <algorithm>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

struct World {
  explicit World(int size) : ranks(size) {}

  int ranks;
  std::mutex mutex;
  std::condition_variable arrived;
  std::map<std::pair<int, int>, std::deque<std::string>> mail;  // by sender and receiver
};

struct Member {
  World* world;
  int rank;
};

using MPI_Comm = const Member*;
using MPI_Datatype = std::size_t;  // the size of an element
constexpr MPI_Comm MPI_COMM_NULL = nullptr;
constexpr void* MPI_STATUS_IGNORE = nullptr;
constexpr void* MPI_IN_PLACE = nullptr;
enum MPI_Op { MPI_SUM, MPI_MAX };
constexpr MPI_Datatype MPI_BYTE = 1, MPI_UINT64_T = 8, MPI_DOUBLE = 8;
constexpr int MPI_SUCCESS = 0, MPI_MAX_ERROR_STRING = 1;

inline int answer(int* to, int value) {
  *to = value;
  return MPI_SUCCESS;
}

inline int MPI_Comm_rank(MPI_Comm me, int* rank) { return answer(rank, me->rank); }
inline int MPI_Comm_size(MPI_Comm me, int* size) { return answer(size, me->world->ranks); }
inline int MPI_Error_string(int, char*, int* length) { return answer(length, 0); }
inline int MPI_Comm_free(MPI_Comm*) { return MPI_SUCCESS; }

inline int MPI_Comm_dup(MPI_Comm me, MPI_Comm* copy) {
  *copy = me;
  return MPI_SUCCESS;
}

inline int MPI_Send(const void* data, int count, MPI_Datatype size, int to, int, MPI_Comm me) {
  const std::lock_guard lock(me->world->mutex);
  me->world->mail[{me->rank, to}].emplace_back(static_cast<const char*>(data), count * size);
  me->world->arrived.notify_all();
  return MPI_SUCCESS;
}

inline int MPI_Recv(void* data, int count, MPI_Datatype size, int from, int, MPI_Comm me, void*) {
  std::unique_lock lock(me->world->mutex);
  auto& box = me->world->mail[{from, me->rank}];
  me->world->arrived.wait(lock, [&] { return !box.empty(); });
  if (box.front().size() != count * size) return MPI_SUCCESS + 1;
  std::memcpy(data, box.front().data(), box.front().size());
  box.pop_front();
  return MPI_SUCCESS;
}

inline int MPI_Bcast(void* data, int count, MPI_Datatype size, int root, MPI_Comm me) {
  if (me->rank != root) return MPI_Recv(data, count, size, root, 0, me, MPI_STATUS_IGNORE);
  for (int to = 0; to < me->world->ranks; ++to) {
    if (to != root) MPI_Send(data, count, size, to, 0, me);
  }
  return MPI_SUCCESS;
}

/// Only for doubles, in place.
inline int MPI_Allreduce(void*, double* data, int count, MPI_Datatype size, MPI_Op op,
                         MPI_Comm me) {
  if (me->rank != 0) MPI_Send(data, count, size, 0, 0, me);
  std::vector<double> other(count);
  for (int from = 1; me->rank == 0 && from < me->world->ranks; ++from) {
    if (const int code = MPI_Recv(other.data(), count, size, from, 0, me, MPI_STATUS_IGNORE)) {
      return code;
    }
    for (int i = 0; i < count; ++i) {
      data[i] = op == MPI_SUM ? data[i] + other[i] : std::max(data[i], other[i]);
    }
  }
  return MPI_Bcast(data, count, size, 0, me);
}
