#include "host/plasma/mhd_run.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <boost/crc.hpp>
#include <numeric>

#include "host/base/text.hpp"
#include "host/formats/safetensors.hpp"
#include "host/plasma/mhd_solver.hpp"
#include "kernels/math/random.hpp"
#include "nn/stopwatch.hpp"

namespace varclock {
namespace {

constexpr double kTaylorGreenForce = 0.25;
constexpr int kCoarsestGrid = 48;  // a dynamo needs about so many cells
constexpr double kLongestStep = 0.5;
// The energies are steady once their means over two successive windows agree to this share.
constexpr int kSteadyWindow = 6;
constexpr double kSteadyShare = 0.05;
constexpr int kLongestWait = 120;
constexpr double kUnresolved = 0.1, kCheckpointSeconds = 20;

// The items of one list that another lacks.
std::vector<std::string> differences(const std::string& list, const std::string& other) {
  std::vector<std::string> items = split(list, ',');
  std::erase_if(items, [others = split(other, ',')](const std::string& item) {
    return std::ranges::count(others, item) > 0;
  });
  for (std::string& item : items) item = excerpt(item);
  return items;
}

std::string checksum_of(Metadata metadata, std::span<const float> modes, std::span<const float> energies) {
  metadata.erase("checksum");
  boost::crc_32_type crc;
  for (const auto& [key, value] : metadata) crc.process_bytes(value.data(), value.size());
  for (const std::span<const float> values : {modes, energies})
    crc.process_bytes(values.data(), values.size_bytes());
  return std::to_string(crc.checksum());
}

// The solver's arrays, and a snapshot with the last one.
void check_memory(int grid) {
  constexpr double kBytesOfCell = 100, kGigabyte = 1e9;
  const double needed = kBytesOfCell * std::pow(grid, 3),
               present = 1.0 * sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
  rlimit limit{};
  const double allowed =
      getrlimit(RLIMIT_AS, &limit) == 0 ? std::min<double>(present, limit.rlim_cur) : present;
  if (needed > allowed)
    throw InputError(
        "an MHD run on a ⟦grid⟧ of {} needs about {:.2g} GB of memory, and there are {:.2g}; use a smaller "
        "one",
        grid, needed / kGigabyte, allowed / kGigabyte);
}

class MhdRun {
 public:
  MhdRun(const Context& context, const MhdOptions& options) : context_(context), options_(options) {
    if (options.resume && fs::exists(options.checkpoint)) {
      load();
      return;
    }
    if (options.resume)
      context.note(options.checkpoint.string() + " does not exist, so the run starts at time 0");
    int grid = options.grid;
    while (grid / 2 >= kCoarsestGrid) grid /= 2;
    solver_ = solver_on(grid);
    add_eddies();
  }

  bool run(const std::function<void(MhdSnapshot)>& take) {
    while (written_ < options_.snapshots) {
      const bool is_stopped = options_.stop_at && time_ >= *options_.stop_at;
      if (is_stopped || context_.is_stopping() || since_saved_.seconds() > kCheckpointSeconds) save();
      if (context_.is_stopping())
        throw Interrupted(options_.checkpoint.empty()
                              ? "interrupted"
                              : fmt::format("interrupted; time {:.1f} is saved, and the same command with "
                                            "⟦resume!⟧ continues from it",
                                            time_));
      if (is_stopped) return false;
      if (is_steady_ && time_ >= next_time_) {
        take(snapshot());
        ++written_;
        next_time_ = time_ + options_.interval;
        continue;
      }
      step();
    }
    context_.progress(task(), 1000, 1000);
    if (!options_.checkpoint.empty()) fs::remove(options_.checkpoint);
    return true;
  }

 private:
  std::unique_ptr<MhdSolver> solver_on(int grid) const {
    return std::make_unique<MhdSolver>(
        context_.threads, grid,
        MhdEquations{options_.damping * std::pow(grid / 64.0, 2.0 / 3), kTaylorGreenForce});
  }

  // About as strong as they will be.
  void add_eddies() {
    constexpr float kAmplitude = 0.02F;
    math::Stream<> stream(options_.seed, math::Purpose::kHost, math::kFieldComponents, 0);
    ModeLayout{3}.each_mode([&](Wavevector k, Index) {
      for (int field = 0; field < 2 && square_of(k) > 3; ++field) {
        std::array<std::complex<float>, 3> amplitude;
        for (std::complex<float>& one : amplitude) {
          const math::Words words = stream.next();
          one = kAmplitude * std::complex(math::normal(words.x, words.y), math::normal(words.z, words.w));
        }
        solver_->add_mode(field, k, amplitude);
      }
    });
  }

  std::string task() const {
    return fmt::format("{} at {}^3", is_steady_ ? "snapshots" : "settling", solver_->size());
  }

  void step() {
    const double before = time_;
    const double taken = solver_->step(options_.courant, kLongestStep);
    time_ += taken;
    // A steady flow takes steps a hundred times longer than this.
    if (!(taken * solver_->size() > 0.01 * std::min(options_.courant, 1.0))) blow_up();
    // Nobody knows how long it will take to settle, so that bar only nears its end.
    const double waited = static_cast<double>(history_.size()) / 2 + time_ - std::floor(time_);
    const double share =
        is_steady_ ? (written_ - (next_time_ - time_) / options_.interval) / (options_.snapshots - 1)
                   : 1 - std::exp(-waited / (2 * kSteadyWindow));
    context_.progress(task(), std::clamp<Index>(static_cast<Index>(1000 * share), 0, 999), 1000);
    if (std::floor(time_) == std::floor(before)) return;
    const MhdEnergies energies = checked_energies();
    if (is_steady_) return;
    history_.insert(history_.end(),
                    {static_cast<float>(energies.kinetic), static_cast<float>(energies.magnetic)});
    if (has_settled() || std::ssize(history_) >= 2 * kLongestWait) move_on();
  }

  [[noreturn]] void blow_up() const {
    throw Error(fmt::format(
        "the MHD run blew up at time {:.2f}, so no further field is written; use a smaller ⟦courant⟧",
        time_));
  }

  MhdEnergies checked_energies() const {
    constexpr double kWildEnergy = 100;  // the force keeps it below 1
    MhdEnergies energies = solver_->energies();
    if (!(energies.kinetic + energies.magnetic < kWildEnergy)) blow_up();
    return energies;
  }

  bool has_settled() const {
    if (std::ssize(history_) < 4 * kSteadyWindow) return false;
    std::array<double, 4> sums{};  // [window][energy]
    for (int at = 0; at < 4 * kSteadyWindow; ++at)
      sums[at / (2 * kSteadyWindow) * 2 + at % 2] += history_[history_.size() - 4 * kSteadyWindow + at];
    return std::abs(sums[2] / sums[0] - 1) < kSteadyShare && std::abs(sums[3] / sums[1] - 1) < kSteadyShare;
  }

  void move_on() {
    context_.progress(task(), 1000, 1000);
    is_steady_ = solver_->size() == options_.grid;
    if (has_settled()) {
      context_.note(fmt::format("steady at {}^3 by time {:.0f}: kinetic energy {:.3f}, magnetic {:.3f}",
                                solver_->size(), time_, history_[history_.size() - 2], history_.back()));
    } else if (is_steady_) {
      context_.warn(fmt::format(
          "the energies are not steady after a time of {}, and the magnetic one is {:.2g}; if the "
          "field is dying, use a finer ⟦grid⟧ or less ⟦damping⟧",
          kLongestWait, history_.back()));
    }
    history_.clear();
    if (is_steady_) return;
    int grid = options_.grid;
    while (grid / 2 > solver_->size()) grid /= 2;
    std::unique_ptr<MhdSolver> finer = solver_on(grid);
    finer->copy_modes(*solver_);
    solver_ = std::move(finer);
  }

  MhdSnapshot snapshot() {
    const MhdEnergies energies = checked_energies();
    std::vector<double> compensated = energies.spectrum;
    for (std::size_t k = 0; k < compensated.size(); ++k) compensated[k] *= std::pow(k, 5.0 / 3);
    const double total = energies.kinetic + energies.magnetic;
    const int n = solver_->size();
    MhdSnapshot found{written_,
                      time_,
                      {.grid = MagneticField::centred_grid({n, n, n}, 1),
                       .values = solver_->magnetic_field(),
                       .is_mhd = true},
                      energies.magnetic / total,
                      energies.cross_helicity / total,
                      compensated.back() / std::ranges::max(compensated)};
    const auto product = [](const std::vector<float>& a, const std::vector<float>& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    const std::vector<float>& now = found.field.values;
    if (!last_.empty())
      found.correlation = product(now, last_) / std::sqrt(product(now, now) * product(last_, last_));
    if (options_.snapshots > 1) last_ = now;
    if (found.last_shell > kUnresolved)
      context_.warn(
          "the MHD run is not resolved: energy piles up at the grid's scale, so its small eddies are wrong; "
          "use more ⟦damping⟧, or a smaller ⟦courant⟧");
    return found;
  }

  // What a resumed run must share with the saved one.
  std::string settings() const {
    return fmt::format("grid {}, seed {}, damping {}, courant {}, interval {}, {}{}", options_.grid,
                       options_.seed, options_.damping, options_.courant, options_.interval,
                       options_.snapshots > 1 ? "several snapshots" : "one snapshot", options_.scaling);
  }

  void save() {
    since_saved_ = {};
    if (options_.checkpoint.empty()) return;
    std::vector<TensorView> tensors{{"modes", {std::ssize(solver_->state())}, solver_->state()}};
    if (!history_.empty()) tensors.push_back({"energies", {std::ssize(history_)}, history_});
    Metadata metadata{{"format", "varclock-mhd"},
                      {"settings", settings()},
                      {"grid", std::to_string(solver_->size())},
                      {"energies", std::to_string(history_.size())},
                      {"time", fmt::format("{}", time_)},
                      {"next_time", fmt::format("{}", next_time_)},
                      {"written", std::to_string(written_)},
                      {"is_steady", is_steady_ ? "1" : "0"}};
    metadata["checksum"] = checksum_of(metadata, solver_->state(), history_);
    write_safetensors(options_.checkpoint, tensors, metadata);
  }

  void load() {
    const std::string name = options_.checkpoint.string();
    std::ifstream stream = open_input(options_.checkpoint);
    SafetensorsFile file(stream, name);
    Metadata saved = file.metadata();
    if (saved["format"] != "varclock-mhd")
      throw InputError("{} is no checkpoint of an MHD run; remove it", name);
    if (saved["settings"] != settings())
      throw InputError(
          "{} is of a run with {}, and this one has {}; repeat its command, or leave out ⟦resume!⟧", name,
          join(differences(saved["settings"], settings())), join(differences(settings(), saved["settings"])));
    const auto count = [&](const char* key, Index low, Index high) {
      return static_cast<int>(parse_integer(saved[key], fmt::format("'{}' in {}", key, name), low, high));
    };
    is_steady_ = count("is_steady", 0, 1) == 1;
    solver_ = solver_on(count("grid", is_steady_ ? options_.grid : kMinMhdGrid, options_.grid));
    std::ranges::copy(file.read("modes", {std::ssize(solver_->state())}), solver_->state().begin());
    if (const int energies = count("energies", 0, 2 * kLongestWait); energies > 0)
      history_ = file.read("energies", {energies});
    if (saved["checksum"] != checksum_of(file.metadata(), solver_->state(), history_))
      throw InputError("{} is damaged: its checksum does not match; remove it, and start again", name);
    written_ = count("written", 0, 1'000'000);
    time_ = parse_number(saved["time"], "the time in " + name);
    next_time_ = parse_number(saved["next_time"], "the time in " + name);
    context_.note(fmt::format("resuming at time {:.1f}, with {} snapshots written", time_, written_));
  }

  const Context& context_;
  const MhdOptions& options_;
  std::unique_ptr<MhdSolver> solver_;
  double time_ = 0, next_time_ = 0;  // of the next snapshot
  std::vector<float> history_;       // on this grid, at each whole time: the kinetic and the magnetic energy
  bool is_steady_ = false;           // on the last grid
  int written_ = 0;
  std::vector<float> last_;
  Stopwatch since_saved_;
};

}  // namespace

bool run_mhd(const Context& context, const MhdOptions& options,
             const std::function<void(MhdSnapshot)>& take) {
  if (options.grid < kMinMhdGrid)
    throw InputError("an MHD run needs a ⟦grid⟧ of at least {}, not {}", kMinMhdGrid, options.grid);
  check_memory(options.grid);
  return MhdRun(context, options).run(take);
}

}  // namespace varclock
