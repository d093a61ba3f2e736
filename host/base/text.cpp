#include "host/base/text.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <cstdlib>

#include "host/base/error.hpp"

namespace varclock {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::optional<double> plain_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error == std::errc::invalid_argument || end != text.data() + text.size()) return std::nullopt;
  if (error == std::errc::result_out_of_range) value = std::strtod(std::string(text).c_str(), nullptr);
  return std::isfinite(value) ? std::optional(value) : std::nullopt;
}

// Rewrites the rarer spellings of a number as the plain one.
std::string respelled(std::string_view text, char decimal_mark) {
  constexpr std::string_view kMinus = "\u2212";
  std::string plain(text);
  for (auto at = plain.find(kMinus); at != std::string::npos; at = plain.find(kMinus, at)) {
    plain.replace(at, kMinus.size(), "-");
  }
  if (plain.size() > 1 && plain[0] == '+' && plain[1] != '-') plain.erase(0, 1);
  for (char& c : plain) {
    if (c == 'd' || c == 'D') c = 'e';
    if (c == '.' || c == ',') c = c == decimal_mark ? '.' : '?';
  }
  // Fortran drops the letter before a three-digit exponent: 0.1234-100.
  const std::size_t n = plain.size();
  if (n > 6 && (plain[n - 4] == '-' || plain[n - 4] == '+') && is_digit(plain[n - 5]) &&
      plain.find('.') < n - 5) {
    plain.insert(n - 4, "e");
  }
  return plain;
}

std::string quoted_with(std::string_view text, char quote, std::string_view escaped_quote) {
  std::string result(1, quote);
  for (const char c : text) result += c == quote ? escaped_quote : std::string_view(&c, 1);
  return result + quote;
}

}  // namespace

std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string_view trim(std::string_view text) {
  const auto is_plain = [](unsigned char c) { return c > ' ' && c < 0x80; };
  if (!text.empty() && is_plain(text.front()) && is_plain(text.back())) return text;
  for (std::size_t size = 0; size != text.size();) {
    size = text.size();
    for (const std::string_view blank : {" ", "\t", "\f", "\x1A", "\u00A0", "\u200B", "\uFEFF"}) {
      while (text.starts_with(blank)) text.remove_prefix(blank.size());
      while (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::string plain_text(std::string_view text) {
  constexpr std::array<std::string_view, 9> kSpaces = {" ",      "\t",     "\r",     "\n",    "\u00A0",
                                                       "\u2007", "\u2009", "\u202F", "\u3000"};
  std::string plain;
  for (text = trim(text); !text.empty();) {
    const auto* space =
        std::ranges::find_if(kSpaces, [&](std::string_view one) { return text.starts_with(one); });
    if (space == kSpaces.end() || !(plain.empty() || plain.ends_with(' ')))
      plain += space == kSpaces.end() ? text[0] : ' ';
    text.remove_prefix(space == kSpaces.end() ? 1 : space->size());
  }
  return std::string(trim(plain));
}

std::vector<std::string> split_list(std::string_view text) {
  std::vector<std::string> items(1);
  bool is_quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    std::string& item = items.back();
    if (is_quoted && text.substr(at).starts_with("\"\"")) {
      item += text[at++];
    } else if (text[at] == '"' && (is_quoted || trim(item).empty() || item.ends_with('='))) {
      is_quoted = !is_quoted;
    } else if (text[at] == ',' && !is_quoted) {
      items.emplace_back();
    } else {
      item += text[at];
    }
  }
  if (is_quoted) throw InputError("a quote is not closed in '{}'", excerpt(text));
  for (std::string& item : items) item = std::string(trim(item));
  return items;
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> parts;
  while (true) {
    const std::size_t end = text.find(separator);
    parts.emplace_back(trim(text.substr(0, end)));
    if (end == std::string_view::npos) return parts;
    text.remove_prefix(end + 1);
  }
}

std::string join(std::span<const std::string> parts, std::string_view separator) {
  std::string joined;
  for (const std::string& part : parts) joined.append(&part == parts.data() ? "" : separator).append(part);
  return joined;
}

std::optional<double> to_number(std::string_view text, char decimal_mark) {
  if (text.empty() || text.size() > 400) return std::nullopt;
  if (decimal_mark == '.') {
    if (const auto value = plain_number(text)) return value;
  }
  if (text[0] > '9' && static_cast<unsigned char>(text[0]) < 0x80) return std::nullopt;  // a word
  return plain_number(respelled(text, decimal_mark));
}

std::optional<double> truth_of(std::string_view text) {
  const std::string word = text.size() <= 5 ? lowercase(text) : "";
  return word == "true" || word == "false" ? std::optional(word == "true" ? 1.0 : 0.0) : std::nullopt;
}

double parse_number(std::string_view text, std::string_view what) {
  if (const auto value = to_number(trim(text))) return *value;
  throw InputError("{} must be a finite number, not '{}'", what, excerpt(text));
}

std::vector<double> parse_numbers(std::string_view text, std::string_view what) {
  std::vector<double> numbers;
  for (const std::string& part : split(text, ',')) numbers.push_back(parse_number(part, what));
  return numbers;
}

Index parse_integer(std::string_view text, std::string_view what, Index low, Index high) {
  Index value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  bool valid = error == std::errc() && end == text.data() + text.size();
  if (const auto real = to_number(text); !valid && real && std::abs(*real) < 0x1p53) {  // such as 1e6
    value = static_cast<Index>(*real);
    valid = static_cast<double>(value) == *real;
  }
  if (valid && value >= low && value <= high) return value;
  throw InputError("{} must be a whole number from {} to {}, not '{}'", what, low, high, excerpt(text));
}

int digits_for(double low, double high, int fewest) {
  const double needed = 3 + std::ceil(std::log10(std::max(std::abs(low), std::abs(high)) / (high - low)));
  return high > low && needed > fewest ? static_cast<int>(std::min(needed, 17.0)) : fewest;
}

std::string excerpt(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 60);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80)
    --length;  // not within a character
  std::string shown(text.substr(0, length));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' '; }, ' ');
  for (auto at = shown.find("⟦"); at != std::string::npos; at = shown.find("⟦", at))
    shown.replace(at, std::string_view("⟦").size(), "[");  // it would mark an option
  return length < text.size() ? shown + "..." : shown;
}

std::string csv_cell(std::string_view text) {
  const bool formula = !text.empty() && std::string_view("=+-@\t\r").find(text[0]) != std::string_view::npos;
  const std::string cell = (formula ? "'" : "") + std::string(text);
  return cell.find_first_of(",;#\"\t\r\n") == std::string::npos ? cell : quoted_with(cell, '"', "\"\"");
}

std::string shell_word(std::string_view text) {
  const bool plain = !text.empty() && std::all_of(text.begin(), text.end(), [](unsigned char c) {
    return std::isalnum(c) != 0 ||
           std::string_view("-_./:,=").find(static_cast<char>(c)) != std::string_view::npos;
  });
  return plain ? std::string(text) : quoted_with(text, '\'', "'\\''");
}

std::string format_duration(double seconds) {
  if (seconds < 10) return fmt::format("{:.1f} s", seconds);
  if (seconds < 120) return fmt::format("{:.0f} s", seconds);
  if (seconds < 7200) return fmt::format("{:.0f} min", seconds / 60);
  if (seconds < 172800) return fmt::format("{:.1f} h", seconds / 3600);
  return fmt::format("{:.1f} days", seconds / 86400);
}

}  // namespace varclock
