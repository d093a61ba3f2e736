#include "host/model/scheduled/setting.hpp"

namespace varclock {

std::string why_tau_c_is_fixed(const Problem& problem) {
  if (const std::string law = problem.clock().law->spec().name; law != "telegraph")
    return fmt::format("this model has no tau-c to fit, since its law is {}; train with ⟦law=telegraph:TC⟧",
                       law);
  if (!problem.propagator().depends_on_clock()) return "";
  return fmt::format("tau-c cannot be fitted with the {} kernel, whose shape is tied to the trained law",
                     problem.propagator_spec().name);
}

std::vector<Condition> conditions_of(const Problem& problem) {
  const Clock& clock = problem.clock();
  std::vector<Condition> conditions{{"time",
                                     clock.start,
                                     clock.end,
                                     {},
                                     "the time is required; give it with ⟦time⟧, or as a ⟦snapshot⟧",
                                     true}};
  if (const std::vector<double>& k0s = problem.entrance().k0_set().values; !k0s.empty())
    conditions.push_back(
        {"k0", k0s.front(), k0s.back(), k0s.size() == 1 ? std::optional(k0s[0]) : std::nullopt,
         fmt::format("this model serves K0 from {} to {}; choose one with ⟦k0⟧", k0s.front(), k0s.back())});
  const double span = clock.end - clock.start;
  if (why_tau_c_is_fixed(problem).empty())
    conditions.push_back(
        {"tau-c", kLeastTauC * span, kMostTauC * span, clock.law->spec().parameter.value_or(1) * span});
  return conditions;
}

TelegraphLaw telegraph_law(const Clock& clock, double tau_c) {
  if (!(tau_c > 0)) throw InputError("tau-c must be above zero, not {}", tau_c);
  return TelegraphLaw(tau_c / (clock.end - clock.start));
}

Setting::Setting(const Problem& problem, std::span<const double> place, FlowOptions options)
    : time(place[0]), flow(std::move(options)) {
  const Entrance& entrance = problem.entrance();
  const Clock& clock = problem.clock();
  if (entrance.is_student_t()) flow.k0 = k0 = entrance.resolve_k0(place[1]);
  const double span = clock.end - clock.start;
  if (place.size() > (entrance.is_student_t() ? 2 : 1) &&
      place.back() != clock.law->spec().parameter.value_or(1) * span)
    time = clock.time_of_variance(telegraph_law(clock, place.back()).variance(clock.tau(place[0])));
  at = problem.readout(time);
  for (int j = 0; j < entrance.dims(); ++j)
    at.frame.origin[j] = entrance.frame().origin[j] + problem.medium().shift_of(j, place[0]);
}

std::vector<Moments> moments_at(const Problem& problem, std::span<const double> place) {
  const Setting own(problem, place);
  std::vector<Moments> moments(problem.entrance().dims());
  for (int j = 0; j < std::ssize(moments); ++j) {
    moments[j] = problem.exact_moments(j, own.time, own.k0);
    moments[j].mean += problem.medium().shift_of(j, place[0]) - problem.medium().shift_of(j, own.time);
  }
  return moments;
}

}  // namespace varclock
