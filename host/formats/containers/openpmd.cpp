// Particles of the openPMD standard, versions 1 and 2, with its extensions for beam physics and for PIC
// codes.
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "host/base/text.hpp"
#include "host/formats/containers/containers.hpp"
#include "host/formats/containers/openpmd.hpp"
#include "host/formats/limits.hpp"

namespace varclock {
namespace {

// With its offset, if it has one.
bool is_used(const std::string& record) {
  return record == "particleStatus" ||
         std::ranges::any_of(kComponents, [&](const auto& one) { return record.starts_with(one.record); });
}

class SpeciesGroup {
 public:
  SpeciesGroup(const Hdf5File& file, std::span<const Hdf5Entry> entries, const std::string& group,
               const std::string& name)
      : file_(file), group_(group + "/"), table_{name, {}} {
    for (const Hdf5Entry& entry : entries) {
      if (!entry.path.starts_with(group_)) continue;
      const std::string record = entry.path.substr(group_.size());
      if (!entry.obstacle.empty() && is_used(record))
        throw InputError("{}: {} {}; copy it into this file", name, excerpt(record), entry.obstacle);
      records_[record] = &entry;
    }
    for (const RecordComponent& component : kComponents) {
      if (!records_.contains(std::string(component.record) + component.axis) || table_.find(component.column))
        continue;
      const int c = static_cast<int>(components_.size());
      *component.unit != 0 ? table_.coordinates.push_back(c) : void(table_.weights = c);
      table_.columns.emplace_back().name = component.column;
      table_.columns.back().unit = component.unit;
      components_.push_back(component);
    }
    table_.rows = length_of(std::string(components_.at(0).record) + components_[0].axis);
  }

  Table read(const ContainerRequest& request) {
    if (request.choose) request.choose(table_);
    check_table_size(table_.name, table_.rows, std::ssize(components_));
    for (int c = 0; c < std::ssize(components_); ++c) table_.fill(c, column(components_[c]));
    const Index all = table_.rows;
    if (records_.contains("particleStatus")) {
      std::vector<bool> live;
      for (const double status : stored("particleStatus")) live.push_back(status == 1);
      table_.keep_rows(live);
    }
    if (table_.rows == 0) throw InputError("{}: none of its {} particles is live", table_.name, all);
    describe_beam();
    request.context.note(
        fmt::format("{}: read {} of openPMD's particles, in SI units", table_.name, table_.rows));
    if (table_.rows < all)
      request.context.warn(fmt::format("{}: {} of {} particles have a status other than 1, and are left out",
                                       table_.name, all - table_.rows, all));
    return std::move(table_);
  }

 private:
  // A bunch is taken at one place or at one time, though rounding may blur that.
  void describe_beam() {
    constexpr double kRounding = 1e-13, kElementaryCharge = 1.602176634e-19;
    const std::string own_name = fs::path(group_).parent_path().filename().string();
    BeamSource beam{file_.text_attribute(group_, "speciesType").value_or(own_name)};
    std::erase_if(table_.coordinates, [&](int c) {
      const std::string path = group_ + components_[c].record + components_[c].axis;
      const auto [low, high] = std::ranges::minmax(table_.columns[c].values);
      const bool is_constant = high - low <= kRounding * std::abs(low);
      const double unit_si = file_.number_attribute(path, "unitSI").value_or(1);
      beam.records[components_[c].column] = {unit_si > 0 && std::isfinite(unit_si) ? unit_si : 1,
                                             file_.text_attribute(path, "unitSymbol").value_or(""),
                                             is_constant ? std::optional(low) : std::nullopt};
      return is_constant;
    });
    const bool counts_particles =
        !table_.weights || components_[*table_.weights].record == std::string_view("weighting");
    const double each = !counts_particles             ? 1
                        : records_.contains("charge") ? charge_of_one()
                                                      : kElementaryCharge;
    const std::vector<double> weights =
        table_.weights ? table_.columns[*table_.weights].values : std::vector<double>(table_.rows, 1);
    beam.charge = each * std::reduce(weights.begin(), weights.end());
    if (std::isfinite(beam.charge) && !beam.records.empty()) table_.beam = std::move(beam);
  }

  // Only where it is one constant.
  double charge_of_one() const {
    const std::string path = group_ + "charge";
    return std::abs(file_.number_attribute(path, "value").value_or(NAN) *
                    file_.number_attribute(path, "unitSI").value_or(1));
  }

  // A constant record is a group with a value and a shape.
  Index length_of(const std::string& record) const {
    const Hdf5Entry& entry = *records_.at(record);
    const double length = entry.is_group            ? file_.number_attribute(entry.path, "shape").value_or(-1)
                          : entry.shape.size() == 1 ? static_cast<double>(entry.shape[0])
                                                    : -1;
    if (!(length >= 0 && length <= 0x1p53))
      throw InputError("{}: {} is not a list of one number for each particle", table_.name, record);
    return static_cast<Index>(length);
  }

  // Times its unitSI.
  std::vector<double> stored(const std::string& record) const {
    const Hdf5Entry& entry = *records_.at(record);
    if (length_of(record) != table_.rows)
      throw InputError("{}: {} has {} values for {} particles", table_.name, record, length_of(record),
                       table_.rows);
    std::vector<double> values(table_.rows, file_.number_attribute(entry.path, "value").value_or(NAN));
    if (!entry.is_group) file_.read(entry.path, values);
    const double unit = file_.number_attribute(entry.path, "unitSI").value_or(1);
    for (double& value : values) value *= unit;
    return values;
  }

  // A PIC code may store the sum over a macroparticle.
  std::vector<double> of_one_particle(const std::string& record, const char* axis) const {
    std::vector<double> values = stored(record + axis);
    if (record == "weighting" || !records_.contains("weighting") ||
        file_.number_attribute(group_ + record, "macroWeighted") != 1)
      return values;
    const double power = file_.number_attribute(group_ + record, "weightingPower").value_or(0);
    const std::vector<double> weights = stored("weighting");
    for (Index i = 0; i < table_.rows; ++i) values[i] /= weights[i] > 0 ? std::pow(weights[i], power) : 1;
    return values;
  }

  std::vector<double> column(const RecordComponent& component) const {
    std::vector<double> values = of_one_particle(component.record, component.axis);
    const std::string offset = std::string(component.record) + "Offset";
    if (records_.contains(offset + component.axis))
      std::ranges::transform(values, of_one_particle(offset, component.axis), values.begin(), std::plus<>());
    return values;
  }

  const Hdf5File& file_;
  std::string group_;
  Table table_;
  std::map<std::string, const Hdf5Entry*> records_;
  std::vector<RecordComponent> components_;
};

// The groups that have a position, below the part of basePath that all iterations share.
std::vector<std::string> species_in(const ContainerRequest& request, const Hdf5File& file,
                                    std::span<const Hdf5Entry> entries) {
  const std::string base = file.text_attribute("/", "basePath").value_or("/");
  std::vector<std::string> species;
  for (const Hdf5Entry& entry : entries) {
    for (const std::string_view ending : {"/position/x", "/position/y", "/position/z"}) {
      if (!entry.path.ends_with(ending) || !entry.path.starts_with(base.substr(0, base.find("%T")))) continue;
      std::string group = entry.path.substr(0, entry.path.size() - ending.size());
      if (species.empty() || species.back() != group) species.push_back(std::move(group));
    }
  }
  // A link to a species is not a second one.
  std::set<std::string> origins;
  std::erase_if(species, [&](const std::string& group) {
    const auto own = std::ranges::find(entries, group, &Hdf5Entry::path);
    return own != entries.end() && request.includes(group) && !origins.insert(own->origin).second;
  });
  return species;
}

}  // namespace

std::optional<Table> read_openpmd(const ContainerRequest& request, const Hdf5File& file,
                                  std::span<const Hdf5Entry> entries) {
  const std::vector<std::string> all = species_in(request, file, entries);
  std::vector<std::string> species = all;
  std::erase_if(species, [&](const std::string& group) { return !request.includes(group); });
  if (species.size() == 1)
    return SpeciesGroup(file, entries, species[0],
                        request.file.string() + ":" + (species[0].empty() ? "/" : species[0]))
        .read(request);
  const bool names_something =
      std::ranges::any_of(entries, [&](const Hdf5Entry& entry) { return request.includes(entry.path); });
  if (all.empty() || (species.empty() && names_something)) return std::nullopt;
  std::vector<std::string> parts = species.empty() ? all : species;
  for (std::string& part : parts) part = excerpt(part);
  request.ask_for_part(parts);
}

}  // namespace varclock
