// From times as they were measured to frames. The frame is the commonest gap within tracks.
#pragma once

#include "host/tracks/spot.hpp"
#include "kernels/context.hpp"

namespace varclock {

struct FrameColumn {
  std::string label;        // for messages
  bool holds_times = true;  // otherwise it numbers the pictures
  double usual_step = 0;    // a model's frame, which is taken if the gaps allow it
};

struct Schedule {
  double step = 1;  // of a frame, in the column's unit
  Index extra_spots = 0, pauses = 0;
};

// Spot::frame goes from the column's values to counts of frames. Spots between the frames are removed. After
// a pause that is no whole number of frames the count has a fraction, so that no lag reaches across it.
Schedule count_frames(const Context& context, std::vector<Spot>& spots, const FrameColumn& column);

// What the column of times says beside one of frames.
struct TimesOfFrames {
  double per_frame = 0;  // 0 if the times do not rise with the frames, and so say nothing
  bool agree = true;
};

TimesOfFrames compare_times(std::span<const Spot> spots);

}  // namespace varclock
