#pragma once

// Joins accumulators across MPI ranks. This header is optional: koopspec.hpp leaves it out, and the
// library itself does not link MPI.

#include <mpi.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "koopspec/modes.hpp"

namespace koopspec::mpi {
namespace detail {

inline void check(int code) {
  if (code == MPI_SUCCESS) return;
  std::string text(MPI_MAX_ERROR_STRING, '\0');
  int length = 0;
  MPI_Error_string(code, text.data(), &length);
  throw std::runtime_error("MPI failed: " + text.substr(0, static_cast<std::size_t>(length)));
}

/// A checkpoint, or the reason why there is none. A failure travels like a result, since a rank
/// that threw alone would leave the others waiting for ever.
struct Parcel {
  bool failed = false;
  std::string bytes;
};

/// A duplicate of the caller's communicator, so that no message of ours can match one of theirs.
class Channel {
 public:
  explicit Channel(MPI_Comm communicator) { check(MPI_Comm_dup(communicator, &communicator_)); }
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  ~Channel() { MPI_Comm_free(&communicator_); }

  void send(Parcel& parcel, int to) const {
    transfer(parcel, [&](void* data, int count, MPI_Datatype type) {
      return MPI_Send(data, count, type, to, 0, communicator_);
    });
  }

  void receive(Parcel& parcel, int from) const {
    transfer(parcel, [&](void* data, int count, MPI_Datatype type) {
      return MPI_Recv(data, count, type, from, 0, communicator_, MPI_STATUS_IGNORE);
    });
  }

  void broadcast(Parcel& parcel) const {
    transfer(parcel, [&](void* data, int count, MPI_Datatype type) {
      return MPI_Bcast(data, count, type, 0, communicator_);
    });
  }

 private:
  /// Moves the bytes in pieces, since MPI counts in int.
  template <class Move>
  static void transfer(Parcel& parcel, const Move& move) {
    std::uint64_t header[2] = {parcel.failed ? 1U : 0U, parcel.bytes.size()};
    check(move(header, 2, MPI_UINT64_T));
    parcel.failed = header[0] != 0;
    parcel.bytes.resize(static_cast<std::size_t>(header[1]));
    constexpr std::size_t piece = std::size_t{1} << 30U;
    for (std::size_t done = 0; done < parcel.bytes.size(); done += piece) {
      const std::size_t count = (std::min)(piece, parcel.bytes.size() - done);
      check(move(parcel.bytes.data() + done, static_cast<int>(count), MPI_BYTE));
    }
  }

  MPI_Comm communicator_ = MPI_COMM_NULL;
};

using Join = void (MomentAccumulator::*)(const MomentAccumulator&);

inline Parcel joined(const Parcel& earlier, const Parcel& later, Join join) {
  if (earlier.failed) return earlier;
  if (later.failed) return later;
  try {
    MomentAccumulator both = MomentAccumulator::from_bytes(earlier.bytes);
    (both.*join)(MomentAccumulator::from_bytes(later.bytes));
    return {false, both.to_bytes()};
  } catch (const std::exception& error) {
    return {true, error.what()};
  }
}

/// Joins neighbouring runs of ranks in a binary tree, which keeps their order.
inline MomentAccumulator reduce(const MomentAccumulator& mine, MPI_Comm communicator, Join join) {
  int rank = 0;
  int ranks = 0;
  check(MPI_Comm_rank(communicator, &rank));
  check(MPI_Comm_size(communicator, &ranks));
  const Channel channel(communicator);

  Parcel parcel{false, mine.to_bytes()};
  for (int span = 1; span < ranks; span *= 2) {
    if ((rank & span) != 0) {
      channel.send(parcel, rank - span);
      break;
    }
    if (rank + span < ranks) {
      Parcel later;
      channel.receive(later, rank + span);
      parcel = joined(parcel, later, join);
    }
  }
  channel.broadcast(parcel);
  if (parcel.failed) throw std::invalid_argument("cannot join the ranks: " + parcel.bytes);
  return MomentAccumulator::from_bytes(parcel.bytes);
}

}  // namespace detail

/// Pools the accumulators of all ranks as independent runs, such as the members of an ensemble.
///
/// Collective: every rank of `communicator` calls it, and gets the same bits. It takes
/// O(log ranks) rounds, and only checkpoints travel. If the accumulators differ in order, channels
/// or field, every rank throws std::invalid_argument.
inline MomentAccumulator merge(const MomentAccumulator& mine, MPI_Comm communicator) {
  return detail::reduce(mine, communicator, &MomentAccumulator::merge);
}

/// Joins the accumulators of all ranks as consecutive pieces of one record, in rank order: products
/// across the joints count. A piece may be shorter than the order, or empty. Otherwise as merge().
inline MomentAccumulator extend(const MomentAccumulator& mine, MPI_Comm communicator) {
  return detail::reduce(mine, communicator, &MomentAccumulator::extend);
}

/// The modes of this rank's cells, at the frequencies that the cells of all ranks call for.
///
/// Collective. The ranks add up their ModeAccumulator::cross_products(), 37 kB for four lines, and
/// no cell's values travel. A rank may have no cells. If the ranks differ in their settings or in
/// the snapshots that they have taken, they throw std::invalid_argument and none is left waiting.
inline Modes modes(const ModeAccumulator& mine, MPI_Comm communicator,
                   const Execution& execution = {}) {
  std::vector<double> total;
  std::exception_ptr failure;
  try {
    total = mine.cross_products(execution);
  } catch (...) {
    failure = std::current_exception();
  }
  // Arrays of unequal lengths would make the reduction undefined. A failure shows as length 0.
  const auto length = static_cast<double>(total.size());
  double extremes[2] = {length, -length};
  detail::check(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_DOUBLE, MPI_MAX, communicator));
  if (failure) std::rethrow_exception(failure);
  if (extremes[1] == 0) throw std::runtime_error("cannot join the ranks: another one has failed");
  if (extremes[0] != -extremes[1]) {
    throw std::invalid_argument(
        "cannot join the ranks: they differ in the number of lines; give all the same frequencies");
  }
  detail::check(MPI_Allreduce(MPI_IN_PLACE, total.data(), static_cast<int>(total.size()),
                              MPI_DOUBLE, MPI_SUM, communicator));
  return mine.modes_from(total, execution);
}

}  // namespace koopspec::mpi
