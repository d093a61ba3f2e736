// Propagators: the distribution of what the medium adds to a particle. The paper and --kernel call one a
// transport kernel. All follow the variance law exactly, and differ in shape.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "host/transport/law.hpp"
#include "host/transport/mixture.hpp"
#include "kernels/math/level.hpp"
#include "kernels/math/moments.hpp"

namespace varclock {

// What a model file keeps of a propagator.
struct PropagatorSpec {
  std::string name = "gaussian";
  std::vector<double> taus = {}, kurtoses = {};  // of a table
  std::vector<double> quantiles = {};            // of draws; see KickQuantiles

  bool operator==(const PropagatorSpec&) const = default;
};

// `variance` is the normalised variance added so far, and `entrance` the entrance's pooled moments.
class Propagator {
 public:
  virtual ~Propagator() = default;

  // K_T, the excess kurtosis of the displacement.
  virtual double kurtosis(double variance, const Moments& entrance) const = 0;
  // Of one coordinate.
  virtual Mixture displacement(double variance, const Moments& entrance) const = 0;
  // How far displacements go that matter to the fourth moment.
  virtual double extent(double variance, const Moments& entrance) const = 0;
  // Sets the propagator's numbers in a level.
  virtual void describe(double variance, const Moments& entrance, Level& level) const = 0;

  // Refuses an entrance for which the propagator does not exist.
  virtual void check(const Moments& /*entrance*/) const {}
  // Whether the flow follows the score, so that the reverse SDE exists.
  virtual bool is_gaussian() const { return false; }
  // Whether it is a mixture of centred isotropic normals, and so smooth and the same in any frame.
  virtual bool is_isotropic() const { return true; }
  virtual bool has_atoms() const { return false; }
  // Whether its shape keeps changing with ln(sigma) however small sigma is.
  virtual bool has_fine_structure() const { return false; }
  // Whether its shape at a given variance would change under another law.
  virtual bool depends_on_clock() const { return false; }
  // Whether the law stretches the entrance, and adds no displacement.
  virtual bool rescales() const { return false; }
};

std::shared_ptr<const Propagator> make_propagator(const PropagatorSpec& spec, const Clock& clock);

}  // namespace varclock
