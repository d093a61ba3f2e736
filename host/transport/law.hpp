// Variance laws on the paper's normalised clock, and their link to the user's units.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace varclock {

// What a model file keeps of a law.
struct LawSpec {
  std::string name;
  std::optional<double> parameter = {};
  std::vector<double> taus = {}, variances = {};  // of a table

  // Whether the parameter is a time.
  bool has_time_scale() const { return name == "telegraph" || name == "confined"; }
  bool operator==(const LawSpec&) const = default;
};

// sigma^2(tau) never falls, and goes from 0 at tau = 0 to 1 at tau = 1.
class VarianceLaw {
 public:
  virtual ~VarianceLaw() = default;

  virtual double variance(double tau) const = 0;
  virtual double rate(double tau) const = 0;  // g^2 = d sigma^2 / d tau
  // A law of the user's own is saved as a fine table.
  virtual LawSpec spec() const;

  // The earliest tau at which the law reaches `target`.
  double inverse(double target) const;
};

std::shared_ptr<const VarianceLaw> make_law(const LawSpec& spec);

struct Clock {
  std::shared_ptr<const VarianceLaw> law;
  double start = 0;
  double end = 1;
  double added_variance = 1;  // to each coordinate, by the end
  double start_variance = 0;  // of a table's first row; no model file keeps it

  // Refuses a time outside [start, end].
  double tau(double time) const;
  double time(double tau) const;
  // Normalised: 1 at the end.
  double variance(double time) const { return law->variance(tau(time)); }
  // The earliest time by which a normalised variance has been added.
  double time_of_variance(double variance) const { return time(law->inverse(variance)); }
  // As the user would write it.
  std::string describe() const;
};

}  // namespace varclock
