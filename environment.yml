# All that varclock needs, for a machine without apt or without root:
#   conda env create -f environment.yml && conda activate varclock && ./run demo
name: varclock
channels: [conda-forge]
dependencies:
  - cxx-compiler
  - cmake >=3.25
  - ninja
  - pkgconf
  - gnuplot
  - libhwy
  - libboost-devel
  - cli11
  - fast_float
  - udunits2
  - muparser
  - howardhinnant_date
  - time
  - nlohmann_json
  - fmt
  - zlib
  - eigen =3.4
  - nanoflann
  - doctest
  - hdf5
  - libmatio
  - pugixml
  - libzip
  - patchelf
  - python >=3.11
  - pip
