// The one place that lists the kinds of model.
#include "host/base/text.hpp"
#include "host/model/conditional/conditional_model.hpp"
#include "host/model/conditional/learned_file.hpp"
#include "host/model/paths/path_file.hpp"
#include "host/model/paths/path_surrogate.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "host/model/scheduled/scheduled_model.hpp"

namespace varclock {

SharedModel open_model(const fs::path& path) {
  std::ifstream stream = open_input(path);
  ModelFile file(stream, path.string());
  if (file.kind().empty()) return surrogate_of(load_model(file));
  if (file.kind() == "learned") return surrogate_of(load_learned_model(file));
  if (file.kind() == "paths") return surrogate_of(load_path_model(file));
  throw InputError("{} is a model of the kind '{}', which this varclock lacks; use a newer one", file.name(),
                   excerpt(file.kind()));
}

}  // namespace varclock
