// Particles by name. Masses are CODATA's of 2018.
#pragma once

#include <algorithm>
#include <string_view>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/plasma/beam.hpp"

namespace varclock {

inline constexpr double kDaltonEnergy = 931.49410242e6;  // eV

struct Species {
  std::string_view name;
  double charge, rest_energy;
};

inline constexpr std::array<Species, 10> kSpecies{{
    {"proton", 1, kProtonRestEnergy},
    {"antiproton", -1, kProtonRestEnergy},
    {"electron", -1, 0.51099895e6},
    {"positron", 1, 0.51099895e6},
    {"muon", -1, 105.6583755e6},
    {"antimuon", 1, 105.6583755e6},
    {"deuteron", 1, 1875.61294257e6},
    {"triton", 1, 2808.92113298e6},
    {"helion", 2, 2808.39160743e6},
    {"alpha", 2, 3727.3794066e6},
}};

inline const Species& find_species(std::string_view name) {
  std::vector<std::string> names;
  for (const Species& species : kSpecies) {
    if (species.name == lowercase(name)) return species;
    names.emplace_back(species.name);
  }
  throw InputError("unknown species '{}'; use {}, or give ⟦charge⟧ and ⟦mass⟧", excerpt(name), join(names));
}

}  // namespace varclock
