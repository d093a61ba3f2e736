#include "host/model/conditional/solver_rule.hpp"

namespace varclock {

std::vector<ShapeStage> runge_kutta(int steps, bool to_noise) {
  // Each move is from one stage's trial point to the next one's.
  struct Part {
    double offset, share;
    std::array<double, 4> moves;
  };
  constexpr std::array<Part, 4> kParts{{{0, 1.0 / 6, {0.5}},
                                        {0.5, 1.0 / 3, {0.5, -0.5}},
                                        {0.5, 1.0 / 3, {1, -0.5}},
                                        {1, 1.0 / 6, {1.0 / 6, -2.0 / 3, 1.0 / 3, 1.0 / 6}}}};
  const double size = (to_noise ? 1.0 : -1.0) / steps;
  std::vector<ShapeStage> stages;
  for (int step = 0; step < steps; ++step) {
    for (const Part& part : kParts) {
      ShapeStage& stage =
          stages.emplace_back(ShapeStage::at((to_noise ? 0 : 1) + size * (step + part.offset)));
      stage.share = static_cast<float>(size * part.share);
      for (std::size_t age = 0; age < part.moves.size(); ++age)
        stage.moves[age] = static_cast<float>(size * part.moves[age]);
    }
  }
  return stages;
}

}  // namespace varclock
