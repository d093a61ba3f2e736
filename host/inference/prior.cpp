#include "host/inference/prior.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {

using Kind = Prior::Kind;

Prior parse_prior(const std::string& text) {
  const std::vector<std::string> parts = split(text, ':');
  constexpr std::array<std::string_view, 4> kNames = {"uniform", "normal", "lognormal", "loguniform"};
  const auto* const name = parts.size() == 3 ? std::ranges::find(kNames, parts[0]) : kNames.end();
  if (name == kNames.end())
    throw InputError(
        "a ⟦prior⟧ is uniform:LOW:HIGH, loguniform:LOW:HIGH, normal:MEAN:SD or lognormal:MEAN:SD, not '{}'",
        excerpt(text));
  const Prior prior{static_cast<Kind>(name - kNames.begin()), parse_number(parts[1], "a number of ⟦prior⟧"),
                    parse_number(parts[2], "a number of ⟦prior⟧")};
  if (prior.kind == Kind::kLogUniform && !(prior.a > 0))
    throw InputError("the ⟦prior⟧ '{}' needs ends above 0", excerpt(text));
  const double width = prior.has_ends() ? prior.b - prior.a : prior.b;
  if (!(width > 0 && std::isfinite(width + prior.a)))
    throw InputError("the ⟦prior⟧ '{}' needs a width that is finite and above 0", excerpt(text));
  return prior;
}

}  // namespace varclock
