# shellcheck shell=bash disable=SC2034
# The packages of Debian and Ubuntu that ./run needs, and how it gets them.

tool_packages=(g++ cmake ninja-build gnuplot-nox fonts-dejavu-core)
core_packages=(libhwy-dev libboost-dev libboost-filesystem-dev nlohmann-json3-dev libfmt-dev zlib1g-dev libeigen3-dev)
library_packages=("${core_packages[@]}" libcli11-dev libudunits2-dev libhowardhinnant-date-dev libhdf5-dev libmatio-dev
  libfast-float-dev libmuparser-dev libpugixml-dev libzip-dev)
python_packages=(python3-venv python3-dev)
build_packages=("${tool_packages[@]}" "${library_packages[@]}" libnanoflann-dev libboost-context-dev libopenmpi-dev
  openmpi-bin doctest-dev pkgconf time)
lint_packages=(git clang-format shellcheck)
fuzz_packages=(clang libclang-rt-dev)
packing_packages=(dpkg-dev file)

is_installed() {
  case $1 in
    gnuplot-nox) command -v gnuplot >/dev/null && return ;;
    ninja-build) command -v ninja >/dev/null && return ;;
    cmake | patchelf) command -v "$1" >/dev/null && return ;;
  esac
  [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

# The conda environment of environment.yml has all of them.
has_apt() { command -v apt-get >/dev/null && [[ ! -e ${CONDA_PREFIX:-/nowhere}/include/hwy ]]; }

missing_of() {
  local package
  for package in "$@"; do is_installed "$package" || echo "$package"; done
}

# Downloads packages as a plain user, with apt's lists in the folder too, and unpacks them there.
unpack_missing() {
  local folder=$1 missing archive link
  shift
  has_apt || return 0
  mapfile -t missing < <(missing_of "$@" | grep -vxFf <(cat "$folder/packages.txt" 2>/dev/null))
  ((${#missing[@]} > 0)) || return 0
  echo "Unpacking into $folder: ${missing[*]}" >&2
  mkdir -p "$folder"/apt/{lists,archives}/partial
  local apt=(apt-get -qq -o "Dir::State::lists=$folder/apt/lists" -o "Dir::Cache=$folder/apt" -o Debug::NoLocking=1)
  "${apt[@]}" update
  "${apt[@]}" install --yes --download-only --no-install-recommends "${missing[@]}" >/dev/null
  for archive in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$archive" "$folder"; done
  rm -r "$folder/apt"
  # A link may lead to a library that the system has, or that came along and is not where it says.
  while read -r link; do
    archive=$(realpath --canonicalize-missing "$link")
    [[ -e $folder$archive ]] && ln -sf "$folder$archive" "$link"
    [[ -e ${archive#"$folder"} ]] || continue
    ln -sf "${archive#"$folder"}" "$link"
    # CMake's files for a library ask for it by its full version.
    ln -sf "$(realpath "${archive#"$folder"}")" "${link%/*}/"
  done < <(find "$folder" -name '*.so*' -xtype l)
  [[ ! -e $folder/usr/bin/gnuplot-nox ]] || ln -sf gnuplot-nox "$folder/usr/bin/gnuplot"
  printf '%s\n' "${missing[@]}" >>"$folder/packages.txt"
}

use_unpacked() {
  [[ -d $1/usr && ${CMAKE_PREFIX_PATH:-} != "$1"/* ]] || return 0
  local libraries
  libraries=$1/usr/lib/$(uname -m)-linux-gnu
  export PATH=$1/usr/bin:$PATH CMAKE_PREFIX_PATH=$1/usr${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
  export CPLUS_INCLUDE_PATH=$1/usr/include${CPLUS_INCLUDE_PATH:+:$CPLUS_INCLUDE_PATH}
  export CMAKE_INCLUDE_PATH=$1/usr/include/hdf5/serial CMAKE_LIBRARY_PATH=$libraries/hdf5/serial
  export LD_LIBRARY_PATH=$libraries:${libraries/\/usr\/lib\//\/lib\/}${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  export LDFLAGS="-Wl,--disable-new-dtags,-rpath,$libraries ${LDFLAGS:-}" XDG_DATA_HOME=$1/usr/share
}

# The first word is the folder for a user without root.
install_missing() {
  local folder=$1 missing as_root=() program
  shift
  if ! has_apt; then
    for program in cmake ninja c++ gnuplot; do
      command -v "$program" >/dev/null && continue
      echo "$program is missing. This needs the equivalents of: $*" >&2
      echo "environment.yml lists them all for conda." >&2
      return 1
    done
    return # CMake names any library that it cannot find
  fi
  use_unpacked "$folder"
  mapfile -t missing < <(missing_of "$@")
  ((${#missing[@]} > 0)) || return 0
  if ((EUID != 0)) && ! sudo -n true 2>/dev/null; then
    if ! command -v c++ >/dev/null; then
      echo "A C++ compiler cannot be unpacked without root. Load one, or use environment.yml with conda." >&2
      return 1
    fi
    mapfile -t missing < <(printf '%s\n' "${missing[@]}" | grep -vx 'g++\|libopenmpi-dev\|openmpi-bin')
    unpack_missing "$folder" "${missing[@]}"
    use_unpacked "$folder"
    return
  fi
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing with apt-get: ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
