// ASTRA's particle files: ten columns with no header, and a reference particle in the first row.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/layouts/layouts.hpp"
#include "host/formats/quantity.hpp"

namespace varclock {
namespace {

enum AstraColumn { kZ = 2, kPz = 5, kClock, kCharge, kParticleKind, kStatus, kAstraWidth };
constexpr std::array<std::pair<const char*, const char*>, kAstraWidth> kAstraColumns = {{{"x", "m"},
                                                                                         {"y", "m"},
                                                                                         {"z", "m"},
                                                                                         {"px", "eV/c"},
                                                                                         {"py", "eV/c"},
                                                                                         {"pz", "eV/c"},
                                                                                         {"clock", "ns"},
                                                                                         {"charge", "nC"},
                                                                                         {"species", ""},
                                                                                         {"status", ""}}};

// Only of the three kinds whose numbers ASTRA fixes.
std::optional<BeamSource> astra_beam(const Table& table) {
  const auto [kind, other] = std::ranges::minmax(table.numbers(kParticleKind));
  if (kind != other || !(kind >= 1 && kind <= 3)) return std::nullopt;
  const std::vector<double>& charges = table.numbers(kCharge);
  BeamSource beam{std::array{"electron", "positron", "proton"}[static_cast<int>(kind) - 1],
                  1e-9 * std::reduce(charges.begin(), charges.end())};
  for (int c = 0; c <= kClock; ++c) {
    const auto [name, unit] = kAstraColumns[c];
    const double unit_si = *quantity_in(fmt::format("1 {}", unit), c <= kZ ? "m" : c <= kPz ? "kg m/s" : "s");
    const auto [low, high] = std::ranges::minmax(table.numbers(c));
    beam.records[c == kClock ? "t" : name] = {unit_si, unit,
                                              low == high ? std::optional(low * unit_si) : std::nullopt};
  }
  return beam;
}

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

bool recognise_astra(Table& table, std::span<const Line> rows, Dialect dialect) {
  if (table.has_header() || table.columns.size() != kAstraWidth || !has_astra_values(rows, dialect))
    return false;
  // It writes run numbers as extensions, and all but its last two columns with exponents.
  const std::string extension = lowercase_extension(table.name);
  const bool numbered =
      extension.size() > 1 && extension.find_first_not_of("0123456789", 1) == std::string::npos;
  const auto exponents =
      std::ranges::count_if(lowercase(rows[0].text), [](char c) { return c == 'e' || c == 'd'; });
  if (!numbered && extension != ".ini" && exponents != kParticleKind)
    throw InputError(
        "{} looks like ASTRA's layout; if it is, end its name with .001, and if not, pass ⟦header=no⟧",
        table.name);
  for (int c = 0; c < kAstraWidth; ++c)
    std::tie(table.columns[c].name, table.columns[c].unit) = kAstraColumns[c];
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
  if (has_charge) table.beam = astra_beam(table);
  context.note(fmt::format(
      "{}: read as ASTRA's particles, with the reference particle's z, pz and clock added", table.name));
  if (table.rows < all)
    context.warn(
        fmt::format("{}: {} of {} particles are lost, are probes or have no charge, and are left out",
                    table.name, all - table.rows, all));
}

}  // namespace varclock
