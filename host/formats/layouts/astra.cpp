// ASTRA's particle files: ten columns with no header, and a reference particle in the first row.
#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"

namespace varclock {
namespace {

enum AstraColumn { kZ = 2, kPz = 5, kClock, kCharge, kParticleKind, kStatus, kAstraWidth };
constexpr std::array<const char*, kAstraWidth> kAstraNames = {"x",  "y",     "z",      "px",      "py",
                                                              "pz", "clock", "charge", "species", "status"};

// Standard particles, also while they wait at the cathode or after a cross-over, and secondary ones. The rest
// are lost, passive or probes.
bool is_live(double status) { return status == -1 || status >= 4; }

bool has_astra_values(std::span<const Line> rows, Dialect dialect) {
  std::vector<std::string_view> fields;
  Index usual = 0;
  for (const Line& row : rows) {
    split_fields(row.text, dialect.delimiter, fields);
    if (fields.size() < kAstraWidth) continue;  // the parser names that line
    const double species = to_number(fields[kParticleKind], dialect.decimal_mark).value_or(0);
    const double status = to_number(fields[kStatus], dialect.decimal_mark).value_or(0.5);
    if (species != std::round(species) || species < 1 || species > 14 || status != std::round(status) ||
        std::abs(status) > 99)
      return false;
    usual += status == 5 || status == -1 || status < -6 ? 1 : 0;
  }
  return 2 * usual > std::ssize(rows);
}

}  // namespace

bool recognise_astra(const Context& context, Table& table, std::span<const Line> rows, Dialect dialect) {
  if (table.has_header() || table.columns.size() != kAstraWidth || !has_astra_values(rows, dialect))
    return false;
  // It writes run numbers as extensions, and all but its last two columns with exponents.
  const std::string extension = lowercase_extension(table.name);
  const bool numbered =
      extension.size() > 1 && extension.find_first_not_of("0123456789", 1) == std::string::npos;
  const auto exponents =
      std::ranges::count_if(lowercase(rows[0].text), [](char c) { return c == 'e' || c == 'd'; });
  if (!numbered && extension != ".ini" && exponents != kParticleKind) {
    context.warn(
        fmt::format("{} looks like ASTRA's layout, but is read as a plain table; if it is ASTRA's, end its "
                    "name with .001",
                    table.name));
    return false;
  }
  for (int c = 0; c < kAstraWidth; ++c) table.columns[c].name = kAstraNames[c];
  table.coordinates = {0, 1, 2, 3, 4, 5};
  table.weights = kCharge;
  return true;
}

void resolve_astra(const Context& context, Table& table) {
  for (const int c : {kZ, kPz, kClock}) {
    std::vector<double> values = table.numbers(c);
    for (double& value : std::span(values).subspan(1)) value += values[0];
    table.fill(c, std::move(values));
  }
  const bool has_charge =
      std::ranges::any_of(table.numbers(kCharge), [](double charge) { return charge != 0; });
  std::vector<bool> live(table.rows);
  for (Index row = 0; row < table.rows; ++row) {
    double& charge = table.columns[kCharge].values[row];
    live[row] = is_live(table.numbers(kStatus)[row]) && (charge != 0 || !has_charge);
    charge = has_charge ? std::abs(charge) : 1;
  }
  const Index all = table.rows;
  table.keep_rows(live);
  if (table.rows == 0) throw InputError("{}: none of ASTRA's {} particles is live", table.name, all);
  context.note(fmt::format(
      "{}: read as ASTRA's particles, with the reference particle's z, pz and clock added", table.name));
  if (table.rows < all)
    context.warn(
        fmt::format("{}: {} of {} particles are lost, are probes or have no charge, and are left out",
                    table.name, all - table.rows, all));
}

}  // namespace varclock
