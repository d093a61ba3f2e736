// The shares of a category's labels among rows that have none, by maximum likelihood. With L_k a row's
// likelihood under the label k, they maximise the sum over the rows of ln(sum of share_k L_k).
#pragma once

#include <Eigen/Core>

#include "host/base/samples.hpp"
#include "host/model/verdict.hpp"

namespace varclock {

// `logs` is ln L, [row][label], and each member has its own. An interval is that of the profile likelihood,
// widened for groups and for the members' disagreement, which counts times `member_factor`.
std::vector<Interval> fit_shares(const Eigen::MatrixXd& logs, const Samples& rows,
                                 std::span<const Eigen::MatrixXd> of_members, double member_factor);

}  // namespace varclock
