// Numbers whose thousands are grouped, as in 1,721.37, 1.721,37 and 1 721,37.
#pragma once

#include <algorithm>

#include "host/formats/dialect.hpp"

namespace varclock {

// Empty for any other field, and for a number with no groups.
std::optional<double> grouped_number(std::string_view field, char decimal_mark);
// As 1,031 and 1.031 are, which show no decimal mark.
bool may_be_grouped(std::string_view field);

// Looks at each number of a table, and refuses one in which a mark could be either.
class ThousandsCheck {
 public:
  ThousandsCheck(Dialect dialect, std::size_t columns) : dialect_(dialect), seen_(columns) {}

  void see(int column, std::string_view field, bool is_grouped, Index line) {
    const auto is_whole = [&] {
      return std::ranges::none_of(field, [](char c) { return c == '.' || c == ','; });
    };
    if (is_grouped || !(dialect_.is_mark_known || (seen_[column].has_bare && is_whole())))
      look_at(seen_[column], field, is_grouped, line);
  }
  // It grows with each thing that is seen for the first time.
  Index findings() const;
  void finish(const Table& table) const;

 private:
  struct Seen {
    std::optional<Line> doubtful = {};
    bool is_grouped = false;  // as that one was read
    bool has_clear_groups = false, has_bare = false;
  };

  void look_at(Seen& seen, std::string_view field, bool is_grouped, Index line);

  Dialect dialect_;
  std::vector<Seen> seen_;
};

}  // namespace varclock
