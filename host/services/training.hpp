// The two ways to make a model. Either saves it as it goes, if --out is given.
#pragma once

#include "host/model/conditional/learning.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/services/data_options.hpp"
#include "host/services/loss_curve.hpp"
#include "host/services/problem_options.hpp"

namespace varclock {

struct TrainRequest {
  explicit TrainRequest(Options& declared);

  const Options& options;
  LossCurveOption curve;
  ProblemOptions problem;
  std::string out, net = "small", recipe = "fast";
  TrainingOptions training;
  double checkpoint_seconds = Checkpoints().seconds;
  std::optional<Index> stop_at;
  bool resume = false;
};

Answer<SharedModel> train(Engine& engine, const TrainRequest& request);

struct LearnRequest {
  explicit LearnRequest(Options& declared);

  const Options& options;
  LossCurveOption curve;
  DataOptions data;
  LawOptions law;
  std::string out;
  std::vector<std::string> given, categories, bounds, periodic, counts, continuous;
  LearnOptions learning;
  std::optional<Index> stop_at;
  bool resume = false;
  std::string shape = "auto";
};

struct LearnResult {
  SharedModel model;
  HeldOutScore score;
  bool has_shape;        // or else no network did better than the anchor
  ConditionedRows some;  // of the rows, for a plot
};

Answer<LearnResult> learn(Engine& engine, const LearnRequest& request);

}  // namespace varclock
