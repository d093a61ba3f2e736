"""Puts beside the installed Python module every library that it needs, but the C and C++ runtimes.

Each copy gets a name of its own, so that a process can also load another version of it. A library for TLS or HTTP,
which HDF5 and libzip link for jobs that varclock never asks of them, is replaced by functions that only fail.

Arguments: the module in the build folder, the installed one, and the C compiler.
"""

import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

RUNTIME = re.compile(r"ld-linux|lib(c|m|dl|rt|pthread|resolv|gcc_s|stdc\+\+)\.so")
NETWORK = re.compile(r"lib(crypto|ssl|curl|gnutls|nettle|mbed|s2n|aws-)")


def output_of(*words: str | Path) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def needs(library: Path) -> list[str]:
    return [name for name in output_of("patchelf", "--print-needed", library).split() if not RUNTIME.match(name)]


def symbols(library: Path, kind: str) -> set[str]:
    """As name@version."""
    return {line.split()[-1].replace("@@", "@") for line in output_of("nm", "-D", kind, library).splitlines()}


def write_stand_in(path: Path, wanted: set[str], compiler: str) -> None:
    versions = defaultdict(list)
    for symbol in sorted(wanted):
        name, _, version = symbol.partition("@")
        versions[version].append(name)
    with tempfile.TemporaryDirectory() as folder:
        source, script = Path(folder, "absent.c"), Path(folder, "versions")
        source.write_text(
            "".join(f"long {name}(void) {{ return 0; }}\n" for own in versions.values() for name in own)
        )
        script.write_text("".join(f"{key} {{ {'; '.join(own)}; }};\n" for key, own in versions.items() if key))
        flags = [f"-Wl,--version-script={script}"] if script.read_text() else []
        output_of(compiler, "-shared", "-fPIC", f"-Wl,-soname,{path.name}", *flags, "-o", path, source)


def copy_licence(library: Path, folder: Path) -> None:
    """Where Debian keeps one. A package that was only unpacked is not known to dpkg, so all beside it go along."""
    prefix = next((parent for parent in library.parents if (parent / "share/doc").is_dir()), Path("/usr"))
    packages = ["*"] if prefix.parent.name == "unpacked" else []
    if shutil.which("dpkg-query") and not packages:
        found = subprocess.run(["dpkg-query", "--search", f"*/{library.name}"], capture_output=True, text=True)
        packages = [line.partition(":")[0] for line in found.stdout.splitlines()]
    licences = [path for package in packages for path in prefix.glob(f"share/doc/{package}/copyright")]
    for licence in licences:
        shutil.copyfile(licence, folder / f"{licence.parent.name}.txt")
    if not licences:
        print(f"The licence of {library.name} was not found, so add it before you pass this on.", file=sys.stderr)


def main(built: Path, installed: Path, compiler: str) -> None:
    paths = {name: Path(path) for name, path in re.findall(r"(\S+) => (/.*) \(0x", output_of("ldd", built))}
    names = needs(built)
    for name in names:  # the list grows
        names += [] if NETWORK.match(name) else [more for more in needs(paths[name]) if more not in names]
    kept = [name for name in names if not NETWORK.match(name)]
    undefined = set().union(
        *(symbols(path, "--undefined-only") for path in [built, *map(paths.__getitem__, kept)])
    )

    bundle = installed.parent / "libraries"
    shutil.rmtree(bundle, ignore_errors=True)
    for folder in (bundle, licences := installed.parent / "licences"):
        folder.mkdir(exist_ok=True)
    private = {}
    for name in names:
        digest = hashlib.sha256(paths[name].read_bytes() + "".join(sorted(undefined)).encode()).hexdigest()[:8]
        private[name] = name.replace(".so", f"-{digest}.so", 1) if name in kept else f"libabsent-{digest}.so"
        if name in kept:
            shutil.copyfile(paths[name], bundle / private[name])
            output_of("patchelf", "--set-soname", private[name], bundle / private[name])
            output_of("patchelf", "--set-rpath", "$ORIGIN", bundle / private[name])
            copy_licence(paths[name], licences)
        else:
            write_stand_in(bundle / private[name], undefined & symbols(paths[name], "--defined-only"), compiler)
    for library in [installed, *(bundle / private[name] for name in kept)]:
        for name in set(needs(library)) & private.keys():
            output_of("patchelf", "--replace-needed", name, private[name], library)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
