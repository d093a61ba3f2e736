#include "host/services/plasma.hpp"

#include <algorithm>
#include "host/formats/sample_files.hpp"

namespace varclock {
namespace {

double solve_cascade(const Context& context, const Turbulence& wanted, double kurtosis) {
  const auto field_at = cascades_of(context, wanted);
  std::vector<double> measured;
  measured.reserve(kCascadeStrengths.size());
  for (const double strength : kCascadeStrengths) {
    measured.push_back(
        entrance_kurtosis(context, field_at(strength).field, wanted.correlation_ratio * wanted.box));
  }
  return cascade_for(kurtosis, measured);
}

// Readouts come one by one, and a file holds particle after particle.
class TracedPaths {
 public:
  TracedPaths(const std::string& path, const Beam& beam) : beam_(beam) {
    constexpr Index kMostSpots = 20'000'000;
    if (beam.count * (beam.readouts + 1) > kMostSpots)
      throw InputError("⟦paths-out⟧ takes at most {} spots; use a smaller ⟦n⟧, or fewer ⟦readouts⟧",
                       kMostSpots);
    check_sample_output(path_ = path);
    values_.resize(beam.count * size_);
  }

  void add(int readout, std::span<const TestParticle> particles) {
    for (Index i = 0; const auto& [position, direction] : particles) {
      const Vector3 velocity = direction * beam_.proton.speed();
      std::ranges::copy(std::array{position.x, position.y, position.z, velocity.x, velocity.y, velocity.z},
                        &values_[i++ * size_ + readout * kColumns]);
    }
  }

  void write() const {
    PathWriter writer(path_, std::array<std::string, kColumns>{"x", "y", "z", "vx", "vy", "vz"},
                      {beam_.count, beam_.readouts + 1});
    for (Index i = 0; i < beam_.count; ++i) writer.write(std::span(values_).subspan(i * size_, size_));
    writer.commit();
  }

 private:
  static constexpr Index kColumns = 6;
  const Beam& beam_;
  Index size_ = kColumns * (beam_.readouts + 1);
  std::string path_;
  std::vector<double> values_;
};

}  // namespace

FieldRequest::FieldRequest(Options& declared) : options(declared) {
  declared.integer({"--grid", "N", "Cells on each side", true}, wanted.grid, 8, kMaxGeneratedGrid);
  declared.output({"--out", "FILE", "safetensors, .npy, or for a name in .raw CRPropa's layout", true}, out);
  add_quantity(declared, {"--box", "LENGTH", "The side (461um)"}, Dimension::kLength, wanted.box);
  add_quantity(declared, {"--rms-field", "FIELD", "(100kG)"}, Dimension::kField, wanted.rms);
  declared.group("A synthetic field");
  declared.positive({"--correlation-ratio", "R", "The correlation length over the box (0.217)"},
                    wanted.correlation_ratio);
  add_quantity(declared, {"--correlation-length", "LENGTH", "Or the length itself"}, Dimension::kLength,
               correlation_length);
  declared.number({"--spectral-index", "S", "The spectrum falls as k^-S (1.5)"}, wanted.spectral_index);
  declared.positive({"--rms-over-mean", "R", "Sets the intermittency so that B_rms/<|B|> is R (1.17)"},
                    wanted.rms_over_mean);
  declared.number({"--intermittency", "MU", "Or sets it directly; 0 gives random phases"},
                  wanted.intermittency);
  declared.positive(
      {"--entrance-kurtosis", "K",
       "Or a cascade over many scales that gives a beam this kurtosis after one correlation length"},
      kurtosis);
  declared.number({"--cascade", "S", "Or that cascade's strength: the deviation of ln |B| in each octave"},
                  wanted.cascade);
  declared.group("Or MHD turbulence, in whose times a large eddy turns in about 2");
  declared.flag("--mhd", "Solve forced, incompressible MHD until it is steady", is_mhd);
  declared.integer({"--snapshots", "N", "Several are numbered, as in field-001.npy (1)"}, mhd.snapshots, 1,
                   999);
  declared.positive({"--interval", "T", "Between snapshots (4)"}, mhd.interval);
  declared.positive({"--damping", "D", "The rate at the last shell of a 64^3 grid, scaled for others (8)"},
                    mhd.damping);
  declared.positive({"--courant", "C", "The time step, in radians of the fastest wave (1.7)"}, mhd.courant);
  declared.flag("--resume", "Continue from the checkpoint beside --out, with the same command", mhd.resume);
  declared.positive({"--stop-at", "T", "Save and stop at this time, to resume later"}, mhd.stop_at);
  declared.group("Options");
}

Answer<std::vector<SimulatedField>> mhd_fields(Engine& engine, const FieldRequest& request) {
  const Options& options = request.options;
  options.refuse_unless(false,
                        {"--correlation-ratio", "--correlation-length", "--spectral-index", "--rms-over-mean",
                         "--intermittency", "--entrance-kurtosis", "--cascade"},
                        "to a synthetic field, and not with ⟦mhd!⟧");
  options.refuse_unless(request.mhd.snapshots > 1, {"--interval"}, "with several ⟦snapshots⟧");
  const fs::path out = request.out;
  options.refuse_unless(!is_stream(out), {"--snapshots", "--resume", "--stop-at"}, "where ⟦out⟧ is a file");
  MhdOptions mhd = request.mhd;
  mhd.grid = request.wanted.grid;
  mhd.seed = engine.seed();
  mhd.scaling = fmt::format(", box {} m, rms field {} T", request.wanted.box, request.wanted.rms);
  if (!is_stream(out)) mhd.checkpoint = request.out + ".checkpoint";
  const Context& context = engine.host();
  check_writable(out);
  if (!mhd.resume && fs::exists(mhd.checkpoint))
    throw InputError("{} holds an unfinished run; continue it with ⟦resume!⟧, or remove it",
                     mhd.checkpoint.string());
  std::vector<SimulatedField> made;
  const bool has_ended = run_mhd(context, mhd, [&](MhdSnapshot snapshot) {
    MagneticField& field = snapshot.field;
    field.set_box(request.wanted.box);
    const FieldStrength strength = field.rescale(field.strength(context.threads), {}, request.wanted.rms);
    for (float& value : field.values) value = static_cast<float>(value * field.tesla);
    field.tesla = 1;
    const FieldMeasures measures = measure_field(context, field);
    field.correlation_ratio = measures.correlation_ratio;
    const fs::path path =
        mhd.snapshots == 1 ? out
                           : out.parent_path() / fmt::format("{}-{:03}{}", out.stem().string(),
                                                             snapshot.number + 1, out.extension().string());
    write_field(path, field);
    field.values = std::vector<float>();
    made.push_back({path.string(), std::move(snapshot), measures, strength});
  });
  if (!has_ended)
    context.note(mhd.checkpoint.string() + " is saved; the same command with ⟦resume!⟧ continues from it");
  return engine.answer(std::move(made));
}

Answer<MadeField> field(Engine& engine, const FieldRequest& request) {
  request.options.refuse_unless(
      false, {"--snapshots", "--interval", "--damping", "--courant", "--resume", "--stop-at"}, "with ⟦mhd!⟧");
  Turbulence wanted = request.wanted;
  const std::array ways{request.options.given("--rms-over-mean"), wanted.intermittency.has_value(),
                        request.kurtosis.has_value(), wanted.cascade.has_value()};
  if (std::ranges::count(ways, true) > 1)
    throw InputError("give only one of ⟦rms-over-mean⟧, ⟦intermittency⟧, ⟦entrance-kurtosis⟧ and ⟦cascade⟧");
  if (request.correlation_length && request.options.given("--correlation-ratio"))
    throw InputError("give ⟦correlation-ratio⟧ or ⟦correlation-length⟧, not both");
  if (request.correlation_length) wanted.correlation_ratio = *request.correlation_length / wanted.box;
  wanted.seed = engine.seed();
  const Context& context = engine.host();
  check_writable(request.out);
  if (request.kurtosis) wanted.cascade = solve_cascade(context, wanted, *request.kurtosis);
  MadeField result{wanted, generate_field(context, wanted), {}, {}};
  const MagneticField& made = result.made.field;
  write_field(request.out, made);
  result.measures = measure_field(context, made);
  result.strength = made.strength(context.threads);
  if (wanted.cascade)
    result.entrance_kurtosis = entrance_kurtosis(context, made, wanted.correlation_ratio * wanted.box);
  return engine.answer(std::move(result));
}

TraceRequest::TraceRequest(Options& declared) : PlasmaOptions(declared, true), options(declared) {
  take_species(declared);
  declared.integer({"--readouts", "N", "Evenly spaced along the path (100)"}, beam.readouts, 1, 2000);
  declared.output(
      {"--paths-out", "FILE", "Each particle's position and velocity at each readout, as .csv or .npy"},
      paths_out);
}

Answer<TracedBeam> trace(Engine& engine, TraceRequest& request, std::optional<MagneticField> in_memory) {
  request.apply_species();
  Beam beam = request.beam;
  beam.seed = engine.seed();
  std::optional<TracedPaths> paths;
  if (!request.paths_out.empty()) paths.emplace(request.paths_out, beam);
  Backend& backend = engine.backend();
  const auto [field, strength] = request.read_field(engine.context(), std::move(in_memory));
  if (!beam.step) beam.step = default_step(field.grid, strength, beam.proton);
  request.options.warn_unless(beam.pinhole_radius > 0, {"--magnification"},
                              "a pinhole of no size has no image");
  const Index steps = steps_per_readout(field, beam) * beam.readouts;
  engine.context().note(fmt::format("{}, B_rms {:.4g} T; {} steps at {:.6g} m/s", field.origin(),
                                    strength.rms, steps, beam.proton.speed()));

  std::optional<double> correlation = request.correlation_length;
  if (!correlation && field.correlation_ratio) correlation = *field.correlation_ratio * field.side(0);
  const double nearest = std::round(correlation.value_or(beam.length / 10) / beam.length_at(1));
  const auto entrance = static_cast<int>(std::clamp(nearest, 1.0, std::max(1.0, beam.readouts / 2.0)));
  Samples at_entrance;
  BeamRecord record =
      trace_beam(field, beam, backend, [&](int readout, std::span<const TestParticle> particles) {
        if (readout == entrance) at_entrance = transverse_velocities(beam.proton, particles);
        if (paths) paths->add(readout, particles);
      });
  if (paths) paths->write();

  std::optional<TransportCoefficients> random_walk;
  if (correlation) random_walk = random_walk_coefficients(beam.proton, strength.rms, *correlation);
  const TransportCoefficients coefficients = field_coefficients(field, beam, backend);
  DetectorImage image(detector_hits(record, request.detector),
                      beam.pinhole_radius * request.detector.magnification);
  if (!image.ring())
    engine.context().note("no 20% contour closes on the detector, so the table of the ring has no row");
  return engine.answer(TracedBeam{beam, request.detector, std::move(record), entrance, std::move(at_entrance),
                                  coefficients, random_walk, std::move(image), request.species,
                                  field.origin(), backend.name(), steps});
}

}  // namespace varclock
