// A pass at one level that keeps what its derivatives need: the Jacobian's diagonal, and the gradient along
// the inputs of any sum of the outputs and of that diagonal. A flow's density needs both.
//
// In a group, n = r (h - <h>), and P v = r (v - <v> - n <n v>) is its Jacobian. With a tangent t, and u the
// gradient along P t, the state gains -r (n <u P t> + <n t> P u + <n u> P t).

template <class Layout>
class TapedPass {
 public:
  // `number` is that of the tile, or of the row. Arrays of rows are planes.
  TapedPass(const Pass& pass, Index number, float* scratch)
      : pass_(pass), number_(number), scratch_(scratch) {}

  void run() {
    const bool goes_back = pass_.input_gradients != nullptr;
    forward();
    for (int block = 0; goes_back && block < net_.blocks; ++block)
      std::fill_n(kept(block, kGainedByNormalised), 2 * slot_, 0.0F);
    for (int j = 0; pass_.input_tangents != nullptr && j < net_.dims; ++j) {
      tangent_forward(j);
      if (goes_back) backward<true>(j, 1, pass_.tangent_gradients + j * pass_.plane);
    }
    if (!goes_back) return;
    backward<false>(0, net_.dims, pass_.output_gradients);
    Layout::input_gradients(pass_, number_, h_);
  }

 private:
  using D = typename Layout::D;
  using V = hn::Vec<D>;
  // The first two channels of a group in kOfGroup hold its r and its <n t>.
  enum Slot : int {
    kNormalised,
    kSlope,
    kBend,
    kOfGroup,
    kTangent,
    kGainedByNormalised,
    kGainedByState,
    kSlots
  };
  static_assert(kSlots == kTapedSlots);

  // The channels of one vector of groups.
  struct Channels {
    float* first;

    HWY_INLINE V operator[](int i) const { return hn::LoadU(D(), first + i * Layout::kStride); }
    HWY_INLINE void set(int i, V value) const { hn::StoreU(value, D(), first + i * Layout::kStride); }
  };

  HWY_INLINE float* kept(int block, Slot slot) const {
    return scratch_ + (2 + block * kSlots + slot) * slot_;
  }
  HWY_INLINE const float* gains(int block) const { return pass_.folded + block * 2 * net_.width; }

  template <class Term>
  HWY_INLINE V mean_of(const Term& term) const {
    V even = hn::Zero(D()), odd = even;
    for (int i = 0; i < size_; i += 2) even = even + term(i), odd = odd + term(i + 1);
    return (even + odd) * hn::Set(D(), share_);
  }

  void forward() {
    Layout::spread(pass_, number_, pass_.weights + net_.input_weight(), pass_.weights + net_.input_bias(),
                   pass_.inputs, net_.inputs, h_);
    for (int block = 0; block < net_.blocks; ++block) {
      Layout::each_group(size_, [&](int at, int first) HWY_ATTR {
        const Channels h{h_ + at}, a{a_ + at}, n{kept(block, kNormalised) + at};
        const float* own = gains(block) + first;
        const V mean = mean_of([&](int i) HWY_ATTR { return h[i]; });
        const V r = hn::Set(D(), 1) / hn::Sqrt(hn::Set(D(), kNormEpsilon) + mean_of([&](int i) HWY_ATTR {
                                                 return (h[i] - mean) * (h[i] - mean);
                                               }));
        Channels{kept(block, kOfGroup) + at}.set(0, r);
        for (int i = 0; i < size_; ++i) {
          const V normalised = (h[i] - mean) * r;
          n.set(i, normalised);
          a.set(i, hn::MulAdd(normalised, Layout::gain(own, i), Layout::gain(own + net_.width, i)));
        }
      });
      activate(a_, net_.width * Layout::kRows, kept(block, kSlope), kept(block, kBend));
      if (block + 1 < net_.blocks)
        Layout::product(pass_.packed + net_.linear_weight(block), net_.width, a_, h_,
                        pass_.weights + net_.linear_bias(block), h_);
    }
    Layout::outputs(pass_, number_, 0, net_.dims, true, h_, a_, pass_.outputs);
  }

  void tangent_forward(int j) {
    Layout::spread(pass_, number_, pass_.weights + net_.input_weight() + j * net_.width, nullptr,
                   pass_.input_tangents + j * pass_.plane, 1, h_);
    for (int block = 0; block < net_.blocks; ++block) {
      Layout::each_group(size_, [&](int at, int first) HWY_ATTR {
        const Channels t{h_ + at}, a{a_ + at}, n{kept(block, kNormalised) + at},
            slope{kept(block, kSlope) + at}, of_group{kept(block, kOfGroup) + at},
            through{kept(block, kTangent) + at};
        const V r = of_group[0], mean = mean_of([&](int i) HWY_ATTR { return t[i]; });
        const V overlap = mean_of([&](int i) HWY_ATTR { return t[i] * n[i]; });
        of_group.set(1, overlap);
        for (int i = 0; i < size_; ++i) {
          const V own = hn::NegMulAdd(n[i], overlap, t[i] - mean) * r;
          through.set(i, own);
          a.set(i, own * Layout::gain(gains(block) + first, i) * slope[i]);
        }
      });
      if (block + 1 < net_.blocks)
        Layout::product(pass_.packed + net_.linear_weight(block), net_.width, a_, h_, nullptr, h_);
    }
    Layout::outputs(pass_, number_, j, 1, false, h_, a_, pass_.output_tangents + j * pass_.plane);
  }

  // From the gradients of some outputs, or of one's tangent. h_ and a_ then hold gradients.
  template <bool kOfTangent>
  void backward(int first_output, int count, const float* gradients) {
    const int offset = first_output * net_.width;
    Layout::spread(pass_, number_, pass_.weights + net_.output_weight() + offset, nullptr, gradients, count,
                   h_);
    Layout::spread(pass_, number_, pass_.through + offset, nullptr, gradients, count, a_);
    for (int block = net_.blocks - 1; block >= 0; --block) {
      if (block + 1 < net_.blocks)
        Layout::product(pass_.packed_transposed + net_.linear_weight(block), net_.width, h_, nullptr, nullptr,
                        a_);
      Layout::each_group(size_, [&](int at, int first) HWY_ATTR {
        const Channels h{h_ + at}, u{a_ + at}, n{kept(block, kNormalised) + at},
            slope{kept(block, kSlope) + at}, bend{kept(block, kBend) + at},
            of_group{kept(block, kOfGroup) + at}, through{kept(block, kTangent) + at},
            by_normalised{kept(block, kGainedByNormalised) + at}, by_state{kept(block, kGainedByState) + at};
        for (int i = 0; i < size_; ++i) {
          const V gain = Layout::gain(gains(block) + first, i), gained = u[i] * gain;
          if constexpr (kOfTangent)
            by_normalised.set(i, hn::MulAdd(gained * gain, bend[i] * through[i], by_normalised[i]));
          u.set(i, kOfTangent ? gained * slope[i] : hn::MulAdd(gained, slope[i], by_normalised[i]));
        }
        const V r = of_group[0], of_tangent = of_group[1],
                mean = mean_of([&](int i) HWY_ATTR { return u[i]; });
        const V overlap = mean_of([&](int i) HWY_ATTR { return u[i] * n[i]; });
        const V both = kOfTangent ? mean_of([&](int i) HWY_ATTR { return u[i] * through[i]; }) : mean;
        for (int i = 0; i < size_; ++i) {
          const V own = hn::NegMulAdd(n[i], overlap, u[i] - mean) * r;
          if constexpr (kOfTangent)
            by_state.set(
                i, hn::NegMulAdd(r, n[i] * both + of_tangent * own + overlap * through[i], by_state[i]));
          h.set(i, kOfTangent ? h[i] + own : h[i] + own + by_state[i]);
        }
      });
    }
  }

  // In place. It may go on to the end of the slot.
  static HWY_FLATTEN void activate(float* a, int count, float* slopes, float* bends) {
    for (int at = 0; at < count; at += kLockstep * kLanes) {
      Lockstep y;
      in_lockstep([&](int i) { y.at[i] = load(a + at + i * kLanes); });
      const Lockstep gate = sigmoid(y);
      const math::Activation<Lockstep> found = math::activation(y, [&](const Lockstep&) { return gate; });
      const Lockstep bend = math::activation_bend(y, gate, found.value);
      in_lockstep([&](int i) {
        store(found.value.at[i], a + at + i * kLanes);
        store(found.slope.at[i], slopes + at + i * kLanes);
        store(bend.at[i], bends + at + i * kLanes);
      });
    }
  }

  const Pass& pass_;
  const NetworkShape net_ = pass_.net;
  const Index number_;
  float* const scratch_;
  const Index slot_ = round_up(net_.width * Layout::kRows, kLockstep* kLanes);
  const int size_ = net_.width / kNormGroups;
  const float share_ = 1 / static_cast<float>(size_);
  float *const h_ = scratch_, *const a_ = scratch_ + slot_;
};

void taped_tile(const Pass& pass, Index tile, float* scratch) {
  TapedPass<TileLayout>(pass, tile, scratch).run();
}
void taped_row(const Pass& pass, Index row, float* scratch) {
  TapedPass<RowLayout>(pass, row, scratch).run();
}
