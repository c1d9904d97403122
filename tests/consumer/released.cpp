// The C++ interface of release 0.1. This compiles and links only while every declaration keeps its
// type and its default arguments. Nothing here is run. Add to it; never change it.
#include <koopspec/koopspec.hpp>
#include <koopspec/mpi.hpp>
#include <type_traits>

namespace released {

using namespace koopspec;
using std::size_t;
using std::vector;
using View = const SampleView&;
using Run = const Execution&;
using Options = const ProjectionOptions&;
using Output = const ProjectionOutput&;
using Outputs = const vector<ProjectionOutput>&;
using Reals = vector<double>;
using Complexes = vector<Complex>;

// Each picks the overload of the given type, and makes the linker find it.
template <class Type>
void function(Type* address) {
  [[maybe_unused]] Type* volatile kept = address;
}
template <class Class, class Type>
void member(Type Class::* address) {
  [[maybe_unused]] Type Class::* volatile kept = address;
}

template <class Enum, class... Rest>
constexpr bool count_from_zero(Enum first, Rest... rest) {
  int next = 0;
  // NOLINTNEXTLINE(bugprone-inc-dec-in-conditions): && fixes the order of evaluation.
  return static_cast<int>(first) == next++ && ((static_cast<int>(rest) == next++) && ...);
}

static_assert(std::is_same_v<Complex, std::complex<double>>);
static_assert(count_from_zero(Field::real, Field::complex));
static_assert(count_from_zero(Estimator::unbiased, Estimator::biased, Estimator::tapered));
static_assert(count_from_zero(Window::fejer, Window::hann, Window::blackman_harris));
static_assert(count_from_zero(ToeplitzMethod::automatic, ToeplitzMethod::levinson,
                              ToeplitzMethod::superfast));
static_assert(count_from_zero(ScalarType::float64, ScalarType::float32, ScalarType::complex128,
                              ScalarType::complex64, ScalarType::int8, ScalarType::int16,
                              ScalarType::int32, ScalarType::int64, ScalarType::uint8,
                              ScalarType::uint16, ScalarType::uint32, ScalarType::uint64));
static_assert(scalar_type_of<float>() == ScalarType::float32);

// Callers fill these structs in order, so their members keep their places and their defaults.
constexpr Atom atom{1, 2, 3, 4, 5};
static_assert(atom.frequency == 1 && atom.weight == 2 && atom.frequency_std == 3 &&
              atom.weight_std == 4 && atom.p_value == 5);
constexpr Interval interval{1, 2, false, true};
static_assert(interval.low == 1 && interval.high == 2 && !interval.includes_low &&
              interval.includes_high && Interval{}.includes_low && !Interval{}.includes_high);
constexpr ProjectionOptions projection{2, Window::hann, true, Complex(3)};
static_assert(projection.dt == 2 && projection.two_sided && projection.fill->real() == 3);
static_assert(ProjectionOptions{}.dt == 1 && ProjectionOptions{}.window == Window::fejer &&
              !ProjectionOptions{}.two_sided && !ProjectionOptions{}.fill);
static_assert(offsetof(AtomOptions, samples) < offsetof(AtomOptions, false_alarm));

using Join = MomentAccumulator (*)(const MomentAccumulator&, MPI_Comm);
static_assert(sizeof(static_cast<Join>(mpi::merge)) == sizeof(static_cast<Join>(mpi::extend)));

void structs() {
  member<Atom, double>(&Atom::frequency);
  member<Atom, double>(&Atom::weight);
  member<Atom, double>(&Atom::frequency_std);
  member<Atom, double>(&Atom::weight_std);
  member<Atom, double>(&Atom::p_value);
  member<AtomOptions, double>(&AtomOptions::samples);
  member<AtomOptions, double>(&AtomOptions::false_alarm);
  member<AtomOptions, bool>(&AtomOptions::centered);
  member<AtomOptions, Reals>(&AtomOptions::pairs);
  (void)AtomOptions{1.0, 0.5, true, Reals{}};
  member<Execution, int>(&Execution::threads);
  member<Execution, std::function<void(double)>>(&Execution::progress);
  (void)Execution{1, [](double) {}};
  member<BuildInfo, std::string>(&BuildInfo::version);
  member<BuildInfo, std::string>(&BuildInfo::compiler);
  member<BuildInfo, std::string>(&BuildInfo::simd);
  member<BuildInfo, vector<std::string>>(&BuildInfo::simd_available);
  member<BuildInfo, int>(&BuildInfo::threads);
  function<BuildInfo()>(build_info);
}

void sample_view(const Reals& values) {
  using S = SampleView;
  static_assert(std::is_convertible_v<Reals, S> && std::is_default_constructible_v<S>);
  (void)S(values.data(), 1);
  (void)S(values.data(), 1, 1);
  member<S, const void*>(&S::data);
  member<S, ScalarType>(&S::type);
  member<S, size_t>(&S::count);
  member<S, size_t>(&S::channels);
  member<S, std::ptrdiff_t>(&S::time_stride);
  member<S, std::ptrdiff_t>(&S::channel_stride);
  member<S, bool>(&S::byte_swapped);
  member<S, const std::uint8_t*>(&S::mask);
  member<S, std::ptrdiff_t>(&S::mask_time_stride);
  member<S, std::ptrdiff_t>(&S::mask_channel_stride);
  member<S, bool() const>(&S::is_complex);
  member<S, S(size_t, size_t) const>(&S::rows);
  member<S, S(size_t, size_t) const>(&S::columns);
}

template <class T>
void templates(View view, const MomentAccumulator& accumulator, const ToeplitzInverse& inverse) {
  using Values = vector<T>;
  function<Values(View, size_t, Estimator, Run)>(moments<T>);
  function<Values(View, Run)>(ensemble_moments<T>);
  function<Values(View, const Region&, size_t, Options, Run)>(project<T>);
  member<MomentAccumulator, Values(bool, Estimator) const>(&MomentAccumulator::moments<T>);
  member<ToeplitzInverse, Values() const>(&ToeplitzInverse::first_column<T>);
  member<ToeplitzInverse, Values() const>(&ToeplitzInverse::reflection<T>);
  member<ToeplitzInverse, Values(View, Run) const>(&ToeplitzInverse::solve<T>);
  member<ToeplitzInverse, Values() const>(&ToeplitzInverse::dense<T>);
  [[maybe_unused]] const Complexes by_default[] = {
      moments(view, 1),      ensemble_moments(view), project(view, Region(), 1),
      accumulator.moments(), inverse.first_column(), inverse.reflection(),
      inverse.solve(view),   inverse.dense()};
}
template void templates<double>(View, const MomentAccumulator&, const ToeplitzInverse&);
template void templates<Complex>(View, const MomentAccumulator&, const ToeplitzInverse&);

void accumulator() {
  using A = MomentAccumulator;
  static_assert(std::is_nothrow_move_constructible_v<A> && std::is_nothrow_move_assignable_v<A>);
  A made(1);
  const A copy = made;
  made = copy;
  made = A(1, 1, Field::real);
  member<A, void(View, Run)>(&A::update);
  member<A, void(View)>(&A::update);
  member<A, void(double)>(&A::update);
  member<A, void(Complex)>(&A::update);
  member<A, void()>(&A::end_trajectory);
  member<A, void(const A&)>(&A::extend);
  member<A, void(const A&)>(&A::merge);
  member<A, Reals() const>(&A::pairs);
  member<A, Complexes() const>(&A::mean);
  member<A, size_t() const>(&A::order);
  member<A, size_t() const>(&A::channels);
  member<A, Field() const>(&A::field);
  member<A, std::uint64_t() const>(&A::count);
  member<A, std::uint64_t() const>(&A::trajectories);
  member<A, std::string() const>(&A::to_bytes);
  member<A, void(const std::string&) const>(&A::save);
  function<A(std::string_view)>(A::from_bytes);
  function<A(const std::string&)>(A::load);
}

void atoms(View view, const MomentAccumulator& accumulator) {
  using D = AtomicDecomposition;
  member<D, vector<Atom>>(&D::atoms);
  member<D, Complexes>(&D::residual);
  member<D, Reals>(&D::pairs);
  member<D, double>(&D::mass);
  member<D, double>(&D::atomic_fraction);
  member<D, bool>(&D::is_complete);
  member<D, ChristoffelDarboux(size_t, Run) const>(&D::continuum);
  function<D(View, const AtomOptions&, Run)>(find_atoms);
  function<D(const MomentAccumulator&, double, Run)>(find_atoms);
  (void)find_atoms(view).continuum();
  (void)find_atoms(accumulator);
}

void christoffel_darboux(View view) {
  using K = ChristoffelDarboux;
  K made(view);
  made = K(view, std::optional<double>(), Execution{});
  function<vector<K>(View, std::optional<double>, Run)>(K::per_channel);
  member<K, size_t() const>(&K::order);
  member<K, double() const>(&K::regularization);
  member<K, double(double) const>(&K::density);
  member<K, void(const double*, size_t, double*) const>(&K::density);
  member<K, Reals(size_t) const>(&K::density_grid);
  member<K, void(size_t, double*) const>(&K::density_grid);
  member<K, double(double) const>(&K::atom_weight);
  member<K, double(double, Run) const>(&K::cdf);
  member<K, Complex(Complex, Complex) const>(&K::kernel);
  (void)K::per_channel(view).front().cdf(0);
}

void toeplitz(View view) {
  using T = ToeplitzInverse;
  static_assert(std::is_base_of_v<std::invalid_argument, NotPositiveDefinite>);
  (void)NotPositiveDefinite(1);
  member<NotPositiveDefinite, size_t() const>(&NotPositiveDefinite::order);
  T made(view);
  made = T(view, ToeplitzMethod::levinson, Execution{});
  member<T, size_t() const>(&T::size);
  member<T, bool() const>(&T::is_real);
  member<T, ToeplitzMethod() const>(&T::method);
  member<T, double() const>(&T::logdet);
}

void regions() {
  const Region band = Band(0, 1);
  const Region line = Line(0);
  member<Region, const vector<Interval>&() const noexcept>(&Region::intervals);
  member<Region, bool(double) const noexcept>(&Region::contains);
  member<Region, Region() const>(&Region::mirrored);
  [[maybe_unused]] const Region sets[] = {band | line, band & line, band - line, Region(interval)};
  [[maybe_unused]] const bool comparisons[] = {band == line, band != line, is_symmetric(band)};
  function<bool(const Region&, double)>(is_symmetric);
}

void projections(View view, double* reals, Complex* complexes) {
  using F = ProjectionFilter;
  static_assert(std::is_nothrow_move_constructible_v<F> && std::is_nothrow_move_assignable_v<F>);
  const vector<Region> all;
  const vector<ProjectionOutput> outputs = {reals, complexes, {reals, 1}, {complexes, 1}};
  member<ProjectionOutput, void*>(&ProjectionOutput::data);
  member<ProjectionOutput, bool>(&ProjectionOutput::is_complex);
  member<ProjectionOutput, size_t>(&ProjectionOutput::pitch);
  function<Complexes(const Region&, size_t, Options)>(projection_coefficients);
  function<void(View, const vector<Region>&, size_t, Outputs, Options, Run)>(project);
  function<void(View, const Complexes&, Output, std::optional<Complex>, Run)>(apply_coefficients);
  project(view, all, 1, outputs);
  apply_coefficients(view, projection_coefficients(Region(), 1), reals);

  F made(all, 1);
  made = F(Region(), 1);
  made = F(all, 1, 1, Field::real, projection);
  made = F(Region(), 1, 1, Field::real, projection);
  member<F, size_t(View, Outputs, Run)>(&F::process);
  member<F, size_t(View, Output, Run)>(&F::process);
  member<F, size_t(Outputs)>(&F::flush);
  member<F, size_t(Output)>(&F::flush);
  member<F, size_t(size_t) const>(&F::ready);
  member<F, size_t() const>(&F::pending);
  member<F, bool(size_t) const>(&F::is_real);
  made.process(view, outputs);
  made.process(view, reals);
  (void)made.is_real();
}

void filter_checkpoints() {
  using F = ProjectionFilter;
  (void)F(vector<Region>(), 1, 1, Field::real, projection, Execution{});
  member<F, std::uint64_t() const>(&F::steps);
  member<F, SampleView() const>(&F::history);
  member<F, void(View, std::uint64_t)>(&F::resume);
}

void analysis(View view, const MomentAccumulator& accumulator) {
  using O = AnalysisOptions;
  using Count = std::optional<std::uint64_t>;
  member<O, double>(&O::dt);
  member<O, double>(&O::false_alarm);
  member<O, std::optional<size_t>>(&O::order);
  member<O, std::optional<int>>(&O::detrend);
  member<O, std::optional<bool>>(&O::onesided);
  member<O, Reals>(&O::weights);
  member<O, Reals>(&O::known);
  static_assert(offsetof(O, dt) < offsetof(O, order) && offsetof(O, order) < offsetof(O, detrend) &&
                offsetof(O, detrend) < offsetof(O, onesided) &&
                offsetof(O, weights) < offsetof(O, known));
  (void)O{1.0, size_t{2}, 3, true, 0.5, Reals{}, Reals{}};
  function<Spectrum(View, const O&, Run)>(analyze);
  function<Spectrum(const MomentAccumulator&, const O&, Run)>(analyze);
  function<Spectrum(View, Count, const O&, Run)>(analyze_moments);
  function<FrequencyMap(View, double, size_t, Run)>(frequency_map);
  function<Transient(View, Run)>(find_transient);
  function<const char*(Regime)>(name_of);
  [[maybe_unused]] const Spectrum by_default[] = {analyze(view), analyze(accumulator),
                                                  analyze_moments(view)};
  (void)frequency_map(view);
  (void)find_transient(view);
  member<FrequencyMap, Reals>(&FrequencyMap::frequency);
  member<FrequencyMap, Reals>(&FrequencyMap::drift);
  member<FrequencyMap, Reals>(&FrequencyMap::atomic_fraction);
  member<FrequencyMap, vector<Regime>>(&FrequencyMap::regime);
  member<Transient, size_t>(&Transient::steps);
  member<Transient, bool>(&Transient::settles);
}

static_assert(count_from_zero(Regime::constant, Regime::periodic, Regime::quasi_periodic,
                              Regime::mixed, Regime::continuous));

void spectrum(const Spectrum& made) {
  using S = Spectrum;
  using Text = const std::optional<std::string>&;
  member<S::Atom, double>(&S::Atom::frequency);
  member<S::Atom, double>(&S::Atom::period);
  member<S::Atom, double>(&S::Atom::weight);
  member<S::Atom, double>(&S::Atom::amplitude);
  member<S::Atom, double>(&S::Atom::phase);
  member<S::Atom, double>(&S::Atom::frequency_std);
  member<S::Atom, double>(&S::Atom::weight_std);
  member<S::Atom, double>(&S::Atom::p_value);
  member<S::Atom, Complex>(&S::Atom::eigenvalue);
  member<S::Atom, Complexes>(&S::Atom::mode);
  member<S::Atom, vector<int>>(&S::Atom::combination);
  member<S::Atom, bool>(&S::Atom::is_combination);
  member<S::BasicFrequency, double>(&S::BasicFrequency::frequency);
  member<S::BasicFrequency, double>(&S::BasicFrequency::frequency_std);
  member<S::UndetectedLine, double>(&S::UndetectedLine::frequency);
  member<S::UndetectedLine, double>(&S::UndetectedLine::amplitude);
  member<S::UndetectedLine, double>(&S::UndetectedLine::amplitude_std);
  member<S::UndetectedLine, double>(&S::UndetectedLine::amplitude_bound);
  member<S::UndetectedLine, double>(&S::UndetectedLine::p_value);
  member<S::Peak, double>(&S::Peak::frequency);
  member<S::Peak, double>(&S::Peak::period);
  member<S::Peak, double>(&S::Peak::width);
  member<S::Peak, double>(&S::Peak::weight);
  member<S::Interval, double>(&S::Interval::low);
  member<S::Interval, double>(&S::Interval::high);
  member<S, const vector<S::Atom>&() const>(&S::atoms);
  member<S, const vector<S::Peak>&() const>(&S::peaks);
  member<S, vector<S::UndetectedLine>() const>(&S::undetected);
  member<S, Regime() const>(&S::regime);
  member<S, vector<S::BasicFrequency>() const>(&S::basis);
  member<S, Complexes(const double*, size_t) const>(&S::predict);
  member<S, double() const>(&S::atomic_fraction);
  member<S, double() const>(&S::continuous_fraction);
  member<S, double() const>(&S::unresolved_fraction);
  member<S, double() const>(&S::variance);
  member<S, double() const>(&S::dt);
  member<S, const Complexes&() const>(&S::mean);
  member<S, size_t() const>(&S::order);
  member<S, size_t() const>(&S::channels);
  member<S, std::optional<std::uint64_t>() const>(&S::samples);
  member<S, bool() const>(&S::is_complex);
  member<S, bool() const>(&S::onesided);
  member<S, Text() const>(&S::time_unit);
  member<S, Text() const>(&S::value_unit);
  member<S, Text() const>(&S::start);
  member<S, Text() const>(&S::stop);
  member<S, const vector<std::string>&() const>(&S::names);
  member<S, Reals() const>(&S::frequencies);
  member<S, double(double) const>(&S::density);
  member<S, double(double) const>(&S::cdf);
  member<S, S::Interval(double, double) const>(&S::density_interval);
  member<S, vector<std::string>() const>(&S::notes);
  member<S, vector<std::string>() const>(&S::findings);
  member<S, std::string() const>(&S::to_bytes);
  member<S, void(const std::string&) const>(&S::save);
  function<S(std::string_view)>(S::from_bytes);
  function<S(const std::string&)>(S::load);
  static_assert(std::is_copy_constructible_v<S> && std::is_copy_assignable_v<S>);
  [[maybe_unused]] const auto [low, high] = made.density_interval(0);
}

static_assert(max_cross_channels >= 256 && max_cross_values >= size_t{1} << 22U);

void cross_accumulator(View view) {
  using A = CrossMomentAccumulator;
  A made(1, 1);
  made = A(1, 1, Field::real);
  made.update(view);
  [[maybe_unused]] const Complexes by_default[] = {cross_moments(view, 1), made.moments()};
  function<Reals(View, size_t, Estimator, Run)>(cross_moments<double>);
  function<Complexes(View, size_t, Estimator, Run)>(cross_moments<Complex>);
  member<A, Reals(bool, Estimator) const>(&A::moments<double>);
  member<A, Complexes(bool, Estimator) const>(&A::moments<Complex>);
  member<A, void(View, Run)>(&A::update);
  member<A, void()>(&A::end_trajectory);
  member<A, void(const A&)>(&A::extend);
  member<A, void(const A&)>(&A::merge);
  member<A, Reals() const>(&A::pairs);
  member<A, Complexes() const>(&A::mean);
  member<A, size_t() const>(&A::order);
  member<A, size_t() const>(&A::channels);
  member<A, Field() const>(&A::field);
  member<A, std::uint64_t() const>(&A::count);
  member<A, std::uint64_t() const>(&A::trajectories);
  member<A, std::string() const>(&A::to_bytes);
  member<A, void(const std::string&) const>(&A::save);
  function<A(std::string_view)>(A::from_bytes);
  function<A(const std::string&)>(A::load);
}

using JoinModes = Modes (*)(const ModeAccumulator&, MPI_Comm, Run);
static_assert(sizeof(static_cast<JoinModes>(mpi::modes)) == sizeof(JoinModes));
static_assert(
    std::is_same_v<decltype(mpi::modes(std::declval<ModeAccumulator>(), MPI_Comm())), Modes>);

void mode_accumulator(View view) {
  using A = ModeAccumulator;
  static_assert(std::is_nothrow_move_constructible_v<A> && std::is_nothrow_move_assignable_v<A>);
  A made(Reals{}, 1, 1);
  const A copy = made;
  made = copy;
  made = A(Reals{}, 1, 1, 1.0, Field::real);
  made.update(view);
  [[maybe_unused]] const Modes by_default[] = {made.modes(), made.modes_at({}),
                                               made.modes_from(made.cross_products())};
  member<Modes, Reals>(&Modes::frequency);
  member<Modes, vector<bool>>(&Modes::at_limit);
  member<Modes, Complexes>(&Modes::mode);
  member<Modes, Complexes>(&Modes::mean);
  member<A, void(View, Run)>(&A::update);
  member<A, Modes(Run) const>(&A::modes);
  member<A, Modes(const Reals&, Run) const>(&A::modes_at);
  member<A, Modes(const Reals&, Run) const>(&A::modes_from);
  member<A, Reals(Run) const>(&A::cross_products);
  member<A, size_t() const>(&A::cross_products_size);
  member<A, size_t() const>(&A::channels);
  member<A, const Reals&() const>(&A::frequencies);
  member<A, std::uint64_t() const>(&A::steps);
  member<A, std::uint64_t() const>(&A::count);
  member<A, double() const>(&A::dt);
  member<A, Field() const>(&A::field);
  member<A, std::string() const>(&A::to_bytes);
  member<A, void(const std::string&) const>(&A::save);
  function<A(std::string_view)>(A::from_bytes);
  function<A(const std::string&)>(A::load);
}

}  // namespace released
