#include "host/report/model_report.hpp"

#include "host/base/text.hpp"
#include "host/formats/json.hpp"
#include "host/inference/goodness.hpp"

namespace varclock {

ResultTable moments_table(const Surrogate& model, std::span<const Place> places, const MomentTable& moments,
                          bool is_by_row) {
  ResultTable table{{{"time"},
                     {"column"},
                     {"mean"},
                     {"variance", "{:.8g}"},
                     {"kurtosis", "{:.6g}"},
                     {"variance_law", "{:.8g}"},
                     {"kurtosis_law", "{:.6g}"}}};
  const std::optional<int> clock = model.clock();
  for (std::size_t t = 0; t < places.size(); ++t) {
    const std::vector<Moments> law = model.baseline(places[t]);
    for (std::size_t j = 0; j < law.size(); ++j) {
      const Moments& m = moments[t][j];
      if (!std::isfinite(m.mean + m.variance))
        throw std::runtime_error("the model's moments are not finite there");
      table.rows.push_back({clock ? places[t][*clock] : NAN, model.columns[j], m.mean, m.variance, m.kurtosis,
                            law[j].variance, law[j].kurtosis});
      if (is_by_row) table.rows.back().emplace_back(static_cast<double>(t));
    }
  }
  if (is_by_row) table.headings.push_back({"row", "{:.0f}"});
  return table;
}

ResultTable validation_table(const ValidationResult& result) {
  ResultTable table{{{"time"},
                     {"column"},
                     {"source"},
                     {"rows", "{:.0f}"},
                     {"variance", "{:.5g}"},
                     {"kurtosis", "{:.4g}"},
                     {"kurtosis_gap", "{:.4g}"}}};
  for (const char* name : {"wasserstein", "wasserstein_noise", "ks", "ks_noise", "wasserstein_centred"})
    table.headings.push_back({name, "{:.4f}"});
  for (const Comparison& c : result.comparisons) {
    for (const Comparison::Candidate& one : c.candidates) {
      table.rows.push_back(
          {c.place.empty() ? ResultTable::Cell(c.time) : c.place, result.columns[c.column], one.name,
           static_cast<double>(&one == c.candidates.data() ? c.observed_rows : std::ssize(one.sorted)),
           one.moments.variance, one.moments.kurtosis,
           c.candidates[Comparison::kData].moments.kurtosis - one.moments.kurtosis, one.wasserstein,
           c.wasserstein_noise, one.ks, c.ks_noise, one.centred_wasserstein});
    }
  }
  return table;
}

std::string verdict_sentence(const ValidationResult& result, Spelling spelling) {
  const auto chosen = result.decisive();
  const auto distance = [&](Comparison::Role role) {
    return mean_over(chosen, [&](const Comparison& c) { return c.candidates[role].wasserstein; });
  };
  const std::string figures = fmt::format(
      "Wasserstein-1 distance {:.3g} standard deviations, sampling noise {:.2g}, plain normal {:.3g}, "
      "{} {:.3g}",
      distance(Comparison::kModel),
      mean_over(chosen, [](const Comparison& c) { return c.wasserstein_noise; }),
      distance(Comparison::kNormal), chosen[0]->candidates[Comparison::kRescaled].name,
      distance(Comparison::kRescaled));
  if (result.fits() && result.propagator.empty()) return fmt::format("The model fits ({}).", figures);
  if (result.fits())
    return spelled(fmt::format("The model fits ({}); keep ⟦kernel={}⟧.", figures, result.propagator),
                   spelling);
  if (result.snapshots_p_value() > ValidationResult::kSignificance)
    return fmt::format("The model does not fit ({}): {} ({}); {}.", figures,
                       join(result.joint_faults(), ", and "), describe_p_value(result.p_value()),
                       result.marked_advice);
  std::vector<std::string> times;
  for (const Comparison* c : chosen) {
    if (c->column == 0) times.push_back(c->label());
  }
  return fmt::format(
      "The model does not fit ({}, gap between the distribution functions {:.2g}); it is off at {}{} ({}): "
      "{}.",
      figures, result.worst_column().ks,
      !chosen[0]->place.empty() ? ""
      : times.size() > 1        ? "times "
                                : "time ",
      join(times, chosen[0]->place.empty() ? ", " : "; "), describe_p_value(result.p_value()),
      spelled(result.marked_advice, spelling));
}

std::string verdict_json(const ValidationResult& result) {
  nlohmann::ordered_json json{{"fits", result.fits()},
                              {"p_value", result.p_value()},
                              {"significance", ValidationResult::kSignificance},
                              {"verdict", verdict_sentence(result)},
                              {"misfit", result.worst_column().ks},
                              {"misfit_noise", result.worst_column().ks_noise}};
  if (!result.fits()) json["advice"] = result.advice;
  if (!result.caveat.empty()) json["warning"] = result.caveat;
  if (!std::isnan(result.classifier.area))
    json["classifier"] = {{"area", result.classifier.area}, {"p_value", result.classifier.p_value}};
  for (const DerivedTest& test : result.derived)
    json["derived"][test.name] = {{"ks", test.ks}, {"p_value", test.p_value}};
  for (const Comparison& c : result.comparisons) {
    const Goodness& test = result.goodness_of(c);
    if (c.column == 0) {
      json["snapshots"].push_back({{"time", c.time},
                                   {"rows", c.observed_rows},
                                   {"fits", test.p_value() > ValidationResult::kSignificance},
                                   {"p_value", test.p_value()},
                                   {"direct_draw", c.is_direct_draw}});
      if (!c.place.empty()) json["snapshots"].back()["conditions"] = c.place;
      if (test.columns.size() > 1) json["snapshots"].back()["joint_p_value"] = test.joint_p_value;
    }
    json["snapshots"].back()["columns"].push_back(
        {{"name", result.columns[c.column]},
         {"p_value", test.columns[c.column].p_value},
         {"mean_difference", test.columns[c.column].mean.difference},
         {"variance_difference", test.columns[c.column].variance.difference},
         {"wasserstein", c.candidates[Comparison::kModel].wasserstein},
         {"wasserstein_noise", c.wasserstein_noise},
         {"wasserstein_untrained", c.untrained_wasserstein},
         {"wasserstein_direct_draws", c.direct_wasserstein},
         {"wasserstein_plain_normal", c.candidates[Comparison::kNormal].wasserstein},
         {"wasserstein_rescaled_entrance", c.candidates[Comparison::kRescaled].wasserstein}});
  }
  return json_text(json, 2) + "\n";
}

std::string estimates_json(std::span<const Estimate> estimates, const std::optional<Posterior>& posterior) {
  const auto quoted = [](const std::string& text) { return json_text(nlohmann::json(text)); };
  // In each entry, since every key of the whole is a parameter's name.
  std::string shared =
      posterior ? fmt::format(R"(, "effective_draws": {:.0f})", posterior->effective_draws) : "";
  if (posterior && std::isfinite(posterior->log_evidence))
    shared += fmt::format(R"(, "log_evidence": {:.3f}, "log_evidence_error": {:.3f})",
                          posterior->log_evidence, posterior->evidence_error);
  std::vector<std::string> entries;
  for (const auto& [name, interval, caveat] : estimates) {
    const auto number = [digits = digits_for(interval.low, interval.high, 7)](double value) {
      return fmt::format("{:.{}g}", value, digits);
    };
    entries.push_back(fmt::format(R"(  {}: {{"estimate": {}, "low": {}, "high": {}{}{}}})", quoted(name),
                                  number(interval.estimate), number(interval.low), number(interval.high),
                                  shared, caveat.empty() ? "" : R"(, "warning": )" + quoted(caveat)));
  }
  return "{\n" + join(entries, ",\n") + "\n}\n";
}

std::string posterior_sentence(const Posterior& posterior) {
  return fmt::format("{} draws of the posterior, with an effective sample size of {:.0f}. {}",
                     posterior.draws.rows(), posterior.effective_draws,
                     std::isfinite(posterior.log_evidence)
                         ? fmt::format("The log evidence is {:.2f} ± {:.2f}.", posterior.log_evidence,
                                       posterior.evidence_error)
                         : "This fit is not by the rows' density, so it has no evidence.");
}

}  // namespace varclock
