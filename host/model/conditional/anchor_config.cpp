// Each structure's keys are its members' names. An infinite number is null.
#include "host/model/conditional/anchor_config.hpp"

#include <algorithm>

#include "host/model/conditional/network_fit.hpp"
#include "nn/parameters.hpp"

namespace varclock {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ConditionScale, name, low, high, knee, centre, half_width, levels)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(AnchorCoordinate, trend, offset, log_variance, on_earlier,
                                   log_own_variance)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Tails, lower, upper, centre, width)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Correction, shift, stretch)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PointMass, value, logit)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Masses, points, has_rest, labels)

namespace {

constexpr std::array<std::string_view, 3> kSupportKinds = {"line", "circle", "counts"};

nlohmann::json json_of(const Margin& margin, const Correction& correction) {
  const Support& support = margin.support;
  return {{"kind", kSupportKinds[static_cast<int>(support.kind)]},
          {"low", support.low},
          {"high", support.high},
          {"is_logarithmic", support.is_logarithmic},
          {"tails", margin.tails},
          {"correction", correction}};
}

Margin margin_from(const nlohmann::json& in) {
  const auto end = [&](const char* key, double open) {
    return in.at(key).is_null() ? open : in.at(key).get<double>();
  };
  const auto kind =
      std::ranges::find(kSupportKinds, in.at("kind").get<std::string>()) - kSupportKinds.begin();
  require_consistent(kind < std::ssize(kSupportKinds), "support");
  const Margin margin{{static_cast<Support::Kind>(kind), end("low", -HUGE_VAL), end("high", HUGE_VAL),
                       in.at("is_logarithmic")},
                      in.at("tails")};
  require_consistent(is_sound(margin.support) && margin.tails.lower >= 0 && margin.tails.upper >= 0 &&
                         margin.tails.width > 0,
                     "support");
  return margin;
}

void check_polynomials(const Anchor& anchor) {
  const auto fits = [&](const std::vector<double>& function) {
    return std::ssize(function) <= anchor.basis.size();
  };
  for (int j = 0; const AnchorCoordinate& own : anchor.coordinates)
    require_consistent(fits(own.trend) && fits(own.offset) && fits(own.log_variance) &&
                           fits(own.log_own_variance) && std::ssize(own.on_earlier) == j++ &&
                           std::ranges::all_of(own.on_earlier, fits),
                       "anchor");
}

void check_masses(const Anchor& anchor, int dims) {
  const auto are_sound = [](const Masses& own) {
    const auto is_numbered = [&](const PointMass& one) {
      return one.value == static_cast<double>(&one - own.points.data());
    };
    return std::ranges::is_sorted(own.points, {}, &PointMass::value) &&
           (own.has_rest || !own.points.empty()) &&
           (own.labels.empty() || (!own.has_rest && own.labels.size() == own.points.size() &&
                                   std::ranges::all_of(own.points, is_numbered)));
  };
  require_consistent(std::ssize(anchor.masses) == dims && std::ranges::all_of(anchor.masses, are_sound) &&
                         anchor.network_shape().dims <= kMaxOutputs &&
                         (anchor.networks.members.empty() ||
                          (anchor.networks.dims() == dims && !anchor.basis.scales().empty())),
                     "anchor");
}

AnchorNetworks networks_from(const nlohmann::json& in) {
  AnchorNetworks networks{
      static_cast<int>(json_integer(in.at("blocks"), 1, kMaxBlocks)), {}, in.at("origins"), in.at("units")};
  networks.members.resize(json_integer(in.at("members"), 1, kAnchorFolds));
  require_consistent(networks.origins.size() == networks.units.size() &&
                         std::ranges::all_of(networks.units, [](double unit) { return unit > 0; }),
                     "anchor");
  return networks;
}

}  // namespace

void require_consistent(bool holds, const char* part) {
  if (!holds) throw InputError("its {} is inconsistent", part);
}

nlohmann::json json_of(std::span<const ConditionScale> scales) {
  nlohmann::json out = nlohmann::json::array();
  for (const ConditionScale& scale : scales) {
    out.push_back(scale);
    if (!scale.labels.empty()) out.back()["labels"] = scale.labels;
    if (scale.is_periodic) out.back()["is_periodic"] = true;
    if (scale.may_be_missing) out.back()["may_be_missing"] = true;
  }
  return out;
}

std::vector<ConditionScale> scales_from(const nlohmann::json& in) {
  std::vector<ConditionScale> scales = in;
  for (std::size_t c = 0; c < scales.size(); ++c) {
    ConditionScale& scale = scales[c];
    if (in[c].contains("labels")) in[c].at("labels").get_to(scale.labels);
    scale.is_periodic = in[c].value("is_periodic", false);
    scale.may_be_missing = in[c].value("may_be_missing", false);
    require_consistent(scale.high > scale.low && scale.half_width > 0 && scale.levels.size() != 1 &&
                           (scale.labels.empty() || (scale.low == 0 && scale.high == scale.inputs() - 1)),
                       "list of conditions");
  }
  require_consistent(scales.size() <= kMaxRowConditions && input_count(scales) <= kMaxConditionInputs,
                     "list of conditions");
  return scales;
}

void add_anchor(const Anchor& anchor, nlohmann::json& out) {
  out["anchor"] = anchor.coordinates;
  if (const AnchorNetworks& networks = anchor.networks; !networks.members.empty())
    out["anchor_networks"] = {{"blocks", networks.blocks},
                              {"members", networks.members.size()},
                              {"origins", networks.origins},
                              {"units", networks.units}};
  for (std::size_t j = 0; j < anchor.margins.size(); ++j)
    out["margins"].push_back(json_of(anchor.margins[j], anchor.corrections.at(j)));
  if (anchor.mass_count() > 0) out["masses"] = anchor.masses;
  for (const Anchor& direction : anchor.directions) add_anchor(direction, out["directions"].emplace_back());
}

Anchor anchor_from(const nlohmann::json& in, const Basis& basis, int dims) {
  Anchor anchor{basis, in.at("anchor")};
  check_polynomials(anchor);
  if (anchor.coordinates.empty() || in.contains("anchor_networks"))
    anchor.networks = networks_from(in.at("anchor_networks"));
  anchor.masses = in.value("masses", std::vector<Masses>(dims));
  check_masses(anchor, dims);
  require_consistent(anchor.dims() == dims &&
                         (!anchor.coordinates.empty() || (in.contains("margins") && !basis.scales().empty())),
                     "anchor");
  if (!in.contains("margins")) return anchor;
  require_consistent(in["margins"].is_array() && std::ssize(in["margins"]) == dims, "anchor");
  for (const nlohmann::json& margin : in["margins"]) {
    anchor.corrections.push_back(margin.at("correction"));
    require_consistent(anchor.corrections.back().stretch > 0, "anchor");
    if (!anchor.margins.emplace_back(margin_from(margin)).support.is_circle()) continue;
    anchor.directions.push_back(anchor_from(in.at("directions").at(anchor.directions.size()), basis, 2));
    require_consistent(anchor.directions.back().is_on_whole_line(), "anchor");
  }
  return anchor;
}

}  // namespace varclock
