// An OpenFOAM function object that ends a run once its averages are known well enough.
//
//     monitor
//     {
//         type  koopspecMonitor;
//         libs  (koopspecMonitor);
//         watch
//         {
//             drag { object forces; result Cd; relativeTolerance 0.001; }
//             wake { field U; component 1; location (3 0 0.5); }
//         }
//     }
//
// A channel is a result of a function object that is listed earlier, or a field in the cell at a
// location. The 95% interval of its average must come within `tolerance` + `relativeTolerance`
// |average|; with neither, it need only settle. `endRun no;` only reports.

#include <cfenv>
#include <cmath>
#include <exception>
#include <iomanip>
#include <koopspec/monitor.hpp>
#include <limits>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "addToRunTimeSelectionTable.H"
#include "fvMeshFunctionObject.H"
#include "volFields.H"

namespace Foam::functionObjects {

class koopspecMonitor : public fvMeshFunctionObject {
 public:
  TypeName("koopspecMonitor");

  koopspecMonitor(const word& name, const Time& time, const dictionary& dict)
      : fvMeshFunctionObject(name, time, dict) {
    koopspecMonitor::read(dict);
  }

  bool read(const dictionary& dict) override {
    fvMeshFunctionObject::read(dict);
    ends_run_ = dict.getOrDefault("endRun", true);
    channels_.clear();
    absolute_.clear();
    relative_.clear();
    // The file is named after the channels, so that a history is never continued by other ones.
    std::string names;
    for (const entry& item : dict.subDict("watch")) {
      add_channel(item.keyword(), item.dict());
      names += item.keyword() + '.';
    }
    if (channels_.empty()) {
      FatalIOErrorInFunction(dict) << "watch lists no channel" << exit(FatalIOError);
    }
    const fileName path = time_.globalPath() / outputPrefix / name() / (names + "ksp");
    if (Pstream::master() && path != checkpoint_) {
      checkpoint_ = path;
      guarded([&] { resume(); });
    }
    return true;
  }

  bool execute() override {
    std::vector<double> values;
    values.reserve(channels_.size());
    for (Channel& channel : channels_) values.push_back(value_of(channel));
    bool has_converged = false;
    if (Pstream::master()) guarded([&] { has_converged = judge(values); });
    Pstream::broadcast(has_converged);
    if (has_converged && ends_run_) time_.stopAt(Time::saWriteNow);
    return true;
  }

  /// The checkpoint is written with the fields, whatever this object's own writeControl.
  bool write() override { return true; }

  bool end() override {
    if (Pstream::master() && monitor_->count() > 0) {
      guarded([&] {
        monitor_->save(checkpoint_);
        if (monitor_->status(absolute_, relative_).is_settled) report_motion();
      });
    }
    return true;
  }

 private:
  struct Channel {
    word name;
    /// The function object that gives the result `quantity`. Without one, that is a field.
    word object;
    word quantity;
    /// Of a vector; -1 for a scalar.
    label component = -1;
    point location = Zero;
    /// The cell at `location`, once it has been looked for; -1 if it is another rank's.
    std::optional<label> cell;
  };

  void add_channel(const word& name, const dictionary& dict) {
    Channel& channel = channels_.emplace_back();
    channel.name = name;
    const bool is_result = dict.readIfPresent("object", channel.object);
    channel.quantity = dict.get<word>(is_result ? "result" : "field");
    if (!is_result) channel.location = dict.get<point>("location");
    dict.readCheckIfPresent("component", channel.component, labelMinMax(0, 2));
    const bool is_bounded = dict.found("tolerance") || dict.found("relativeTolerance");
    absolute_.push_back(is_bounded ? dict.getOrDefault<scalar>("tolerance", 0)
                                   : std::numeric_limits<double>::infinity());
    relative_.push_back(dict.getOrDefault<scalar>("relativeTolerance", 0));
  }

  /// The steps that the checkpoint holds beyond the time of a restart go at the first update.
  void resume() {
    mkDir(checkpoint_.path());
    const bool has_history = isFile(checkpoint_);
    monitor_ =
        has_history ? koopspec::Monitor::load(checkpoint_) : koopspec::Monitor(channels_.size());
    if (has_history) Info << name() << ": resumed from " << checkpoint_ << endl;
  }

  scalar value_of(Channel& channel) const {
    const bool is_scalar = channel.component < 0;
    const auto component = static_cast<direction>(channel.component);
    if (!channel.object.empty()) {
      return is_scalar ? result<scalar>(channel) : result<vector>(channel)[component];
    }
    return is_scalar ? probe<scalar>(channel) : probe<vector>(channel)[component];
  }

  template <class Type>
  Type result(const Channel& channel) const {
    Type value = Zero;
    if (!getObjectResult(channel.object, channel.quantity, value)) {
      FatalErrorInFunction << name() << ": " << channel.object << " has no "
                           << pTraits<Type>::typeName << " result " << channel.quantity
                           << ". List it earlier, and give a vector's component. Its results are "
                           << flatOutput(objectResultEntries(channel.object)) << exit(FatalError);
    }
    return value;
  }

  template <class Type>
  Type probe(Channel& channel) const {
    if (!channel.cell || mesh_.changing()) {
      const label cell = mesh_.findCell(channel.location);
      // A location on the border of two ranks is the higher one's.
      const label owner = returnReduce<label>(cell < 0 ? -1 : Pstream::myProcNo(), maxOp<label>());
      if (owner < 0) {
        FatalErrorInFunction << name() << ": the location " << channel.location << " of "
                             << channel.name << " is outside the mesh" << exit(FatalError);
      }
      channel.cell = owner == Pstream::myProcNo() ? cell : -1;
    }
    const auto& field = lookupObject<VolumeField<Type>>(channel.quantity);
    return returnReduce(*channel.cell < 0 ? Type(Zero) : field[*channel.cell], sumOp<Type>());
  }

  /// Takes a step, and says whether the run has converged.
  bool judge(const std::vector<double>& values) {
    monitor_->update(time_.value(), values.data());
    const koopspec::Monitor::Status& status = monitor_->status(absolute_, relative_);
    if (status.has_blown_up) throw std::runtime_error("a watched value is NaN or infinite");
    if (!std::isnan(status.stop) && status.stop != reported_) report(status);
    if (time_.writeTime()) monitor_->save(checkpoint_);
    return status.is_converged;
  }

  void report(const koopspec::Monitor::Status& status) {
    reported_ = status.stop;
    std::ostringstream text;
    text << name() << ": " << name_of(status.stage) << " at t = " << time_.value();
    if (status.is_settled) {
      text << ", averaged from " << status.start;
      for (std::size_t i = 0; i < channels_.size(); ++i) {
        text << "; " << channels_[i].name << ' ' << std::setprecision(7) << status.average[i].value
             << " +/- " << std::setprecision(2) << status.average[i].half_width();
      }
      if (!status.is_converged)
        text << "; about " << std::setprecision(3) << status.time_needed << " more needed";
    }
    Log << text.str().c_str() << endl;
  }

  void report_motion() const {
    const koopspec::Spectrum spectrum = monitor_->analyze();
    std::ostringstream text;
    text << name() << ": the motion is " << name_of(spectrum.regime());
    if (!spectrum.atoms().empty()) {
      const koopspec::Spectrum::Atom& line = spectrum.atoms().front();
      text << ", and its strongest line is at frequency " << std::setprecision(7) << line.frequency
           << " +/- " << std::setprecision(2) << line.frequency_std;
    }
    Log << text.str().c_str() << endl;
  }

  /// Runs koopspec's code. That uses NaN and infinity, on which OpenFOAM may be set to trap, and an
  /// exception from it must end all the ranks.
  template <class Action>
  void guarded(const Action& action) const {
    std::fenv_t environment;
    std::feholdexcept(&environment);
    try {
      action();
    } catch (const std::exception& error) {
      FatalErrorInFunction << name() << ": " << error.what() << exit(FatalError);
    }
    std::fesetenv(&environment);
  }

  std::vector<Channel> channels_;
  std::vector<double> absolute_;
  std::vector<double> relative_;
  bool ends_run_ = true;
  /// These are the master rank's alone.
  std::optional<koopspec::Monitor> monitor_;
  fileName checkpoint_;
  double reported_ = 0;
};

defineTypeNameAndDebug(koopspecMonitor, 0);
addToRunTimeSelectionTable(functionObject, koopspecMonitor, dictionary);

}  // namespace Foam::functionObjects
