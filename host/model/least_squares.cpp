#include "host/model/least_squares.hpp"

#include <unsupported/Eigen/LevenbergMarquardt>

namespace varclock {
namespace {

struct DifferencedResiduals : Eigen::DenseFunctor<double> {
  const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& residuals;

  int operator()(const Eigen::VectorXd& point, Eigen::VectorXd& found) const {
    found = residuals(point);
    return 0;
  }

  // Eigen's own differences are relative, which fails at a parameter that is nearly 0.
  int df(const Eigen::VectorXd& point, Eigen::MatrixXd& slopes) const {
    constexpr double kStep = 1e-6;
    const Eigen::VectorXd centre = residuals(point);
    for (Eigen::Index p = 0; p < point.size(); ++p)
      slopes.col(p) = (residuals(point + kStep * Eigen::VectorXd::Unit(point.size(), p)) - centre) / kStep;
    return 0;
  }
};

}  // namespace

Eigen::VectorXd least_squares(const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& residuals,
                              Eigen::VectorXd start) {
  DifferencedResiduals problem{{static_cast<int>(start.size()), static_cast<int>(residuals(start).size())},
                               residuals};
  Eigen::LevenbergMarquardt<DifferencedResiduals> solver(problem);
  solver.setFtol(1e-3);
  solver.setMaxfev(30);
  solver.minimize(start);
  return start;
}

}  // namespace varclock
