#include "host/transport/propagator.hpp"

#include "host/base/error.hpp"
#include "host/transport/propagators/drawn.hpp"
#include "host/transport/propagators/gaussian.hpp"
#include "host/transport/propagators/kac.hpp"
#include "host/transport/propagators/log_normal.hpp"
#include "host/transport/propagators/similar.hpp"

namespace varclock {

std::shared_ptr<const Propagator> make_propagator(const PropagatorSpec& spec, const Clock& clock) {
  if (spec.name == "gaussian") return std::make_shared<GaussianPropagator>();
  if (spec.name == "similar") return std::make_shared<SimilarPropagator>();
  if (spec.name == "kac") return std::make_shared<KacPropagator>(clock);
  if (spec.name == "kicks") return std::make_shared<KicksPropagator>();
  if (spec.name == "persistent") return std::make_shared<PersistentPropagator>();
  if (spec.name == "table") return std::make_shared<TablePropagator>(spec, clock);
  if (spec.name == "draws") return std::make_shared<DrawnPropagator>(spec);
  throw InputError(
      "unknown kernel '{}'; use gaussian, similar, kac, kicks, persistent, table:FILE or draws:FILE",
      spec.name);
}

}  // namespace varclock
