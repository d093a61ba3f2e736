// Input beyond these is refused before it is read into memory. docs/files.md lists them.
#pragma once

#include "kernels/math/portable.hpp"

namespace varclock {

inline constexpr Index kMaxRows = 50'000'000;
inline constexpr Index kMaxValues = 200'000'000;
inline constexpr Index kMaxColumns = 65'536;
inline constexpr Index kMaxLineBytes = Index{1} << 20;
inline constexpr Index kMaxTableBytes = Index{4} << 30;
inline constexpr Index kMaxXmlBytes = Index{128} << 20;  // its tree takes several times as much memory
inline constexpr Index kMaxContainerEntries = 100'000;
inline constexpr Index kMaxLawRows = 100'000;
inline constexpr Index kMaxModelBytes = Index{2} << 30;

}  // namespace varclock
