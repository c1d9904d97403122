#pragma once

// The few MPI calls that koopspec/mpi.hpp makes, with threads for ranks, so that any number of
// ranks can be tried on any machine.

#include <condition_variable>
#include <cstring>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <utility>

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
constexpr MPI_Datatype MPI_BYTE = 1, MPI_UINT64_T = 8;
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
