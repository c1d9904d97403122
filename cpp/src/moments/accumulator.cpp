// Short chunks wait in a buffer of snapshots until there are enough for an efficient transform.
// Long ones go to the Stream where they lie.

#include "koopspec/accumulator.hpp"

#include <algorithm>
#include <stdexcept>
#include <variant>

#include "moments/checkpoint.hpp"
#include "moments/estimators.hpp"
#include "moments/stream.hpp"
#include "support/files.hpp"
#include "support/gather.hpp"

namespace koopspec {

using namespace detail;

namespace {

/// Calls `call` with a value of the sample type of `state`.
template <class Call>
auto with_type(const StreamState& state, const Call& call) {
  return state.field == Field::complex ? call(Complex{}) : call(double{});
}

std::string describe(const StreamState& s) {
  return "order " + std::to_string(s.order) + ", " + std::to_string(s.channels) + " channel(s), " +
         (s.field == Field::complex ? "complex" : "real");
}

void require_joinable(const StreamState& a, const StreamState& b) {
  if (a.count + b.count > max_stream_count / 2) {
    throw std::invalid_argument(
        "joining would count more than 2^59 time steps, which is the limit");
  }
  if (a.order == b.order && a.channels == b.channels && a.field == b.field) return;
  throw std::invalid_argument("cannot join an accumulator of " + describe(b) + " to one of " +
                              describe(a) + "; all three must agree");
}

StreamState empty_state(std::size_t order, std::size_t channels, Field field) {
  StreamState state{order, channels, field};
  if (!is_allowed_shape(order, channels)) {
    throw std::invalid_argument("cannot make an accumulator of " + describe(state) +
                                "; it needs a channel, and (order + 1) * channels of at most " +
                                std::to_string(max_stream_values));
  }
  state.sums = zeros<double>(channels * state.sums_size());
  return state;
}

/// Gives the head and the tail all the room that they will ever need.
void reserve_ends(StreamState& s) {
  reserve_large(s.head, s.order * s.snapshot_size());
  reserve_large(s.tail, s.order * s.snapshot_size());
}

StreamState copy_of(const StreamState& state) {
  StreamState copy{state.order, state.channels, state.field};
  reserve_ends(copy);
  reserve_large(copy.sums, state.sums.size());
  copy = state;
  return copy;
}

/// The number of snapshots that may wait. It spreads the fixed cost of a flush, and bounds the
/// memory.
std::size_t waiting_room(const StreamState& s) {
  return ceil_power_of_two(std::max({3 * s.order, 65536 / s.snapshot_size(), std::size_t{256}}));
}

}  // namespace

class MomentAccumulator::Impl {
 public:
  explicit Impl(StreamState initial)
      : state(std::move(initial)),
        snapshot_size_(state.snapshot_size()),
        capacity_(waiting_room(state)),
        buffer_(capacity_ * snapshot_size_),
        workspace_(with_type(state, [&](auto zero) -> Workspace {
          ChannelSums<decltype(zero)> workspace({state.order, true, 0});
          workspace.reserve(capacity_, state.channels);
          return workspace;
        })) {
    reserve_ends(state);
    cursor = {buffer_.data(), {buffer_.data(), buffer_.data()}};
    if (state.channels == 1) cursor.end.at(snapshot_size_ - 1) += capacity_ * snapshot_size_;
  }

  Impl(const Impl& other) : Impl(copy_of(other.state)) {
    cursor.next = std::copy<const double*>(other.buffer_.data(), other.cursor.next, buffer_.data());
  }

  template <class T>
  void update(const SampleView& chunk, const Execution& execution) {
    if (chunk.count > capacity_ / 4) {
      flush<T>(execution);
      return Stream<T>(state).append(chunk, execution, spare_);
    }
    if (waiting().count + chunk.count > capacity_) {
      chunk.count == 1 ? flush<T>() : flush<T>(execution);
    }
    T* const added = reinterpret_cast<T*>(cursor.next);
    gather_snapshots(chunk, added);
    require_no_infinity(added, chunk.count, state.channels, count());
    cursor.next += chunk.count * snapshot_size_;
  }

  template <class T>
  void flush() {
    Stream<T>(state).append_in_place(waiting(), std::get<ChannelSums<T>>(workspace_));
    cursor.next = buffer_.data();
  }

  /// The state as it will be once the waiting snapshots are in.
  StreamState settled() const {
    StreamState copy = copy_of(state);
    with_type(state, [&](auto zero) {
      ChannelSums<decltype(zero)> workspace({state.order, true, 0});
      Stream<decltype(zero)>(copy).append_in_place(waiting(), workspace);
    });
    return copy;
  }

  /// The state with every pair counted.
  StreamState completed() const {
    StreamState copy = settled();
    with_type(copy, [&](auto zero) { Stream<decltype(zero)>(copy).complete(); });
    return copy;
  }

  /// Calls read(channel, sums) with the complete sums of each channel.
  template <class Read>
  void for_each_channel(const Read& read) const {
    StreamState copy = completed();
    with_type(copy, [&](auto zero) {
      const Stream<decltype(zero)> stream(copy);
      for (std::size_t c = 0; c < copy.channels; ++c) read(c, stream.sums()[c]);
    });
  }

  /// Applies change(stream) to a copy of the state, which replaces it only if nothing throws.
  template <class Change>
  void transact(const Change& change) {
    StreamState next = settled();
    with_type(next, [&](auto zero) { change(Stream<decltype(zero)>(next)); });
    state = std::move(next);
    cursor.next = buffer_.data();
  }

  std::uint64_t count() const { return state.count + waiting().count; }
  bool in_trajectory() const { return state.current_length + waiting().count > 0; }

  StreamState state;
  Cursor cursor{};

 private:
  using Workspace = std::variant<ChannelSums<double>, ChannelSums<Complex>>;

  SampleView waiting() const {
    const auto filled = static_cast<std::size_t>(cursor.next - buffer_.data());
    return state.snapshots(buffer_.data(), filled / snapshot_size_);
  }

  /// Uses threads, and can be cancelled, only if the chunk is long enough to need either.
  template <class T>
  void flush(const Execution& execution) {
    if (waiting().count * snapshot_size_ < (1U << 20)) return flush<T>();
    Stream<T>(state).append(waiting(), execution, spare_);
    cursor.next = buffer_.data();
  }

  std::size_t snapshot_size_;
  std::size_t capacity_;
  Buffer<double> buffer_;
  Workspace workspace_;
  std::vector<double> spare_;
};

MomentAccumulator::MomentAccumulator(std::unique_ptr<Impl> impl)
    : impl_(std::move(impl)), cursor_(&impl_->cursor) {}

MomentAccumulator::MomentAccumulator(StreamState state)
    : MomentAccumulator(std::make_unique<Impl>(std::move(state))) {}

StreamState MomentAccumulator::completed() const { return impl_->completed(); }

MomentAccumulator::MomentAccumulator(std::size_t order, std::size_t channels, Field field)
    : MomentAccumulator(empty_state(order, channels, field)) {}

MomentAccumulator::MomentAccumulator(const MomentAccumulator& other)
    : MomentAccumulator(std::make_unique<Impl>(*other.impl_)) {}

MomentAccumulator& MomentAccumulator::operator=(const MomentAccumulator& other) {
  return *this = MomentAccumulator(other);
}

MomentAccumulator::MomentAccumulator(MomentAccumulator&&) noexcept = default;
MomentAccumulator& MomentAccumulator::operator=(MomentAccumulator&&) noexcept = default;
MomentAccumulator::~MomentAccumulator() = default;

void MomentAccumulator::update(const SampleView& chunk, const Execution& execution) {
  if (chunk.channels != channels()) {
    throw std::invalid_argument("the chunk has " + std::to_string(chunk.channels) +
                                " channel(s), but the accumulator has " +
                                std::to_string(channels()));
  }
  if (chunk.is_complex() && field() == Field::real) {
    throw std::invalid_argument(
        "the chunk is complex, but the accumulator is real; make a complex one");
  }
  with_type(impl_->state, [&](auto zero) { impl_->update<decltype(zero)>(chunk, execution); });
}

void MomentAccumulator::append(const SampleView& chunk) { update(chunk, {}); }
void MomentAccumulator::append(double sample) { append(SampleView(&sample, 1)); }
void MomentAccumulator::append(Complex sample) { append(SampleView(&sample, 1)); }

void MomentAccumulator::end_trajectory() {
  with_type(impl_->state, [&](auto zero) {
    impl_->flush<decltype(zero)>();
    Stream<decltype(zero)>(impl_->state).end_trajectory();
  });
}

void MomentAccumulator::extend(const MomentAccumulator& later) {
  require_joinable(impl_->state, later.impl_->state);
  impl_->transact([&](auto stream) { stream.extend(later.impl_->settled()); });
}

void MomentAccumulator::merge(const MomentAccumulator& other) {
  require_joinable(impl_->state, other.impl_->state);
  impl_->transact([&](auto stream) { stream.merge(other.impl_->settled()); });
}

template <class T>
std::vector<T> MomentAccumulator::moments(bool center, Estimator estimator) const {
  if (estimator == Estimator::tapered) {
    throw std::invalid_argument(
        "the tapered estimator needs the record's length in advance, so an accumulator cannot "
        "give it; use the unbiased or biased one, or call moments() on the whole record");
  }
  if (!is_complex<T> && field() == Field::complex) {
    throw std::invalid_argument("the accumulator is complex, but a real result was asked for");
  }
  if (count() == 0) throw std::invalid_argument("the accumulator is empty; update it first");
  std::vector<T> result(channels() * (order() + 1));
  impl_->for_each_channel([&](std::size_t c, const auto& sums) {
    if constexpr (sizeof sums.center() <= sizeof(T)) {
      estimate_moments(sums, order(), center ? sums.offset() : -sums.center(), estimator, c,
                       channels(), result.data() + c * (order() + 1));
    }
  });
  return result;
}

template std::vector<double> MomentAccumulator::moments(bool, Estimator) const;
template std::vector<Complex> MomentAccumulator::moments(bool, Estimator) const;

std::vector<double> MomentAccumulator::pairs() const {
  const std::size_t lags = order() + 1;
  std::vector<double> result(channels() * lags);
  impl_->for_each_channel([&](std::size_t c, const auto& sums) {
    std::copy_n(sums.pairs(), lags, result.data() + c * lags);
  });
  return result;
}

std::vector<Complex> MomentAccumulator::mean() const {
  std::vector<Complex> result(channels());
  impl_->for_each_channel(
      [&](std::size_t c, const auto& sums) { result[c] = sums.center() + sums.offset(); });
  return result;
}

std::size_t MomentAccumulator::order() const { return impl_->state.order; }
std::size_t MomentAccumulator::channels() const { return impl_->state.channels; }
Field MomentAccumulator::field() const { return impl_->state.field; }
std::uint64_t MomentAccumulator::count() const { return impl_->count(); }

std::uint64_t MomentAccumulator::trajectories() const {
  return impl_->state.finished + (impl_->in_trajectory() ? 1 : 0);
}

std::string MomentAccumulator::to_bytes() const { return encode_checkpoint(impl_->settled()); }

MomentAccumulator MomentAccumulator::from_bytes(std::string_view bytes) {
  return MomentAccumulator(decode_checkpoint(bytes));
}

void MomentAccumulator::save(const std::string& path) const { replace_file(path, to_bytes()); }

MomentAccumulator MomentAccumulator::load(const std::string& path) {
  return MomentAccumulator(read_checkpoint(path));
}

}  // namespace koopspec
