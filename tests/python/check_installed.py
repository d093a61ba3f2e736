"""Run by the Python of a new environment with only the package in it, from a folder outside the checkout."""

import re
import subprocess
import sys
from pathlib import Path

import varclock

package = Path(varclock.__file__).parent
assert package.is_relative_to(sys.prefix) and (package / "py.typed").exists()
readme = (Path(__file__).parent.parent.parent / "README.md").read_text()
exec(re.search(r"```python\n(.*?)```", readme, re.S)[1], names := {})
assert abs(names["x"].var() / names["model"].moments(0.3)["variance_law"][0] - 1) < 0.03
subprocess.run([Path(sys.executable).with_name("varclock"), "doctor", "--quiet"], check=True)

[module] = package.glob("_native.*.so")
needed = subprocess.run(["ldd", module], check=True, capture_output=True, text=True).stdout
runtimes = r"linux-vdso|ld-linux|lib(c|m|dl|rt|resolv|pthread|gcc_s|stdc\+\+)\.so"
foreign = [line for line in needed.splitlines() if str(package) not in line and not re.search(runtimes, line)]
assert not foreign, foreign
for library in (package / "libraries").glob("*.so*"):
    assert re.search(r"-[0-9a-f]{8}\.so", library.name) and not re.search("crypto|ssl|curl|tls", library.name), (
        library
    )
notices = " ".join(path.stem for path in (package / "licences").iterdir() if path.stat().st_size > 500)
libraries = (
    "boost cli11 eigen fast-float fmt howardhinnant hwy nlohmann nanobind robin hdf5 muparser udunits expat zlib"
)
for name in libraries.split():
    assert name in notices, name
hits = varclock.read(Path(__file__).parent.parent / "data/readers/linked_column.h5")
assert len(hits["y"]) > 100
print("The installed package works, and needs only the C and C++ runtimes.")
