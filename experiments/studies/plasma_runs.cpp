#include "experiments/studies/plasma_runs.hpp"

#include <algorithm>
#include <cmath>

namespace varclock {
namespace {

constexpr Index kShownPaths = 7, kKeptPaths = 500;

Panel field_slice(const MagneticField& field, const Beam& beam, std::array<double, 2> centre) {
  Series image{"", Style::kImage};
  for (const double x : linear_spaced(-field.side(0) / 2, field.side(0) / 2, 100)) {
    for (const double z : linear_spaced(0, beam.length, 200)) {
      const Vector3 b = field.at({centre[0] + x, centre[1], z});
      image.x.push_back(1e6 * z);
      image.y.push_back(1e6 * x);
      image.z.push_back(10 * std::sqrt(dot(b, b)));
    }
  }
  Panel panel{
      "a) The periodic field, and some paths", {"z (µm)"}, {"x (µm)"}, {image}, "top left", {}, "|B| (kG)"};
  for (Index i = 0; i < std::min(kShownPaths, beam.count); ++i)
    panel.series.push_back({i == 0 ? "protons" : "", Style::kThin, Colour::kVermilion});
  return panel;
}

bool is_kept(int readout) {
  constexpr std::array kCells = {1, 2, 3, 4, 6, 8, 10};
  return readout % kReadoutsPerCell == 0 && std::ranges::count(kCells, readout / kReadoutsPerCell) > 0;
}

}  // namespace

Beam PlasmaRuns::beam_of(Index run, const MagneticField& field) const {
  const math::Words words = math::Stream<>(beam.seed, math::Purpose::kHost, math::kBeamPlaces, run).next();
  Beam own = beam;
  own.centre = {field.side(0) * math::uniform(words.x), field.side(1) * math::uniform(words.y)};
  own.seed = words.z;
  return own;
}

void PlasmaRuns::add(const MeasuredField& measured, Backend& backend) {
  const MagneticField& field = measured.field;
  const Index run = std::ssize(records);
  Beam own = beam_of(run, field);
  if (!own.step) own.step = default_step(field.grid, measured.strength, beam.proton);
  const std::array centre = own.centre.value_or(std::array{0.0, 0.0});
  if (run == 0) {
    slice = field_slice(field, beam, centre);
    box = field.side(2);
    origin = field.origin();
  }
  rms_field += (measured.strength.rms - rms_field) / static_cast<double>(run + 1);

  std::vector<TestParticle> start;
  std::vector<Samples> frames;
  BeamRecord record =
      trace_beam(field, own, backend, [&](int readout, std::span<const TestParticle> particles) {
        if (readout == 0) start.assign(particles.begin(), particles.end());
        if (readout % kReadoutsPerFrame == 0)
          frames.push_back(
              transverse_velocities(beam.proton, particles.first(std::min(kKeptPaths, beam.count))));
        for (std::size_t i = 1; run == 0 && i < slice.series.size(); ++i) {
          slice.series[i].x.push_back(1e6 * particles[i - 1].position.z);
          slice.series[i].y.push_back(1e6 * (particles[i - 1].position.x - centre[0]));
        }
        for (std::size_t i = 0; is_kept(readout) && i < particles.size(); ++i) {
          vx[readout].push_back(beam.proton.speed() * particles[i].direction.x);
          acceleration[readout].push_back(acceleration_of(field, beam.proton, particles[i]).x);
          displacement[readout].push_back(particles[i].position.x - start[i].position.x);
        }
      });
  for (Index i = 0; i < frames[0].rows(); ++i) {
    paths.runs.push_back(
        {paths.step_count(), std::ssize(frames) - 1, static_cast<double>(paths.runs.size())});
    for (std::size_t frame = 1; frame < frames.size(); ++frame) {
      for (const Index at : {2 * i, 2 * i + 1})
        paths.steps.push_back(frames[frame].values[at] - frames[frame - 1].values[at]);
    }
  }
  const std::vector<double> landed = detector_hits(record, detector);
  hits.insert(hits.end(), landed.begin(), landed.end());
  records.push_back({std::move(record.vx),
                     std::move(record.vy),
                     std::move(record.autocorrelation),
                     {},
                     {},
                     std::move(record.vx_sums)});
}

PlasmaRuns PlasmaRuns::first(Index count) const {
  PlasmaRuns some{
      beam, detector, correlation_length, box, rms_field, origin, {records.begin(), records.begin() + count},
      vx};
  for (auto& [readout, values] : some.vx) values.resize(count * beam.count);
  some.paths = paths.take(first_rows(std::ssize(paths.runs) / std::ssize(records) * count));
  return some;
}

PlasmaRuns::Selection PlasmaRuns::all() const {
  Selection runs;
  for (const BeamRecord& record : records) runs.push_back(&record);
  return runs;
}

Series PlasmaRuns::bootstrap(const Statistic& statistic) const {
  constexpr int kResamples = 400;
  Series series{"", Style::kLine, Colour::kBlack, {}, statistic(all())};
  std::vector<std::vector<double>> values(series.y.size());
  for (int resample = 0; resample < kResamples; ++resample) {
    math::Stream<> stream(beam.seed, math::Purpose::kHost, math::kRunResampling, resample);
    Selection runs = all();
    for (const BeamRecord*& run : runs) run = &records[stream.next().x % records.size()];
    const std::vector<double> result = statistic(runs);
    for (std::size_t i = 0; i < result.size(); ++i) values[i].push_back(result[i]);
  }
  for (std::vector<double>& at_point : values) {
    std::sort(at_point.begin(), at_point.end());
    series.low.push_back(quantile(at_point, 0.16));
    series.high.push_back(quantile(at_point, 0.84));
  }
  return series;
}

std::vector<Moments> PlasmaRuns::pooled_vx(const Selection& runs) {
  std::vector<Moments> pooled(runs[0]->vx_sums.size());
  for (std::size_t r = 1; r < pooled.size(); ++r) {
    PowerSums sums;
    for (const BeamRecord* run : runs) sums = sums + run->vx_sums[r];
    pooled[r] = moments_about(0, sums);
  }
  return pooled;
}

std::vector<double> PlasmaRuns::autocorrelation(const Selection& runs) {
  std::vector<double> mean(runs[0]->autocorrelation.size());
  for (const BeamRecord* run : runs) {
    for (std::size_t r = 0; r < mean.size(); ++r)
      mean[r] += run->autocorrelation[r] / static_cast<double>(runs.size());
  }
  return mean;
}

}  // namespace varclock
