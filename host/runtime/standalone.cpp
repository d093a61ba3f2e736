// The little that the runtime needs of fmt's and Highway's shared libraries, so that it links neither.
#define FMT_HEADER_ONLY
#include <fmt/format.h>
#include <hwy/targets.h>

// This file is compiled without inlining, so that all of fmt that a message needs is emitted here.
[[gnu::used]] static std::string any_message(fmt::string_view text, fmt::format_args values) {
  return fmt::vformat(text, values);
}

// Each of Highway's x86 targets needs a level of the x86-64 ABI, and carry-less products and AES.
std::int64_t hwy::SupportedTargets() {
  std::int64_t targets = HWY_STATIC_TARGET;
#if HWY_ARCH_X86
  if (!__builtin_cpu_supports("sse4.2") || !__builtin_cpu_supports("pclmul") ||
      !__builtin_cpu_supports("aes"))
    return targets;
  targets |= HWY_SSE4;
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || !__builtin_cpu_supports("bmi2"))
    return targets;
  targets |= HWY_AVX2;
  if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw"))
    targets |= HWY_AVX3;
#endif
  return targets;
}

// The first entry of each dispatch table names it.
hwy::ChosenTarget& hwy::GetChosenTarget() {
  static ChosenTarget chosen;
  return chosen;
}
