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

}  // namespace released
