"""Solve examples of the gallery, and save their plots."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

from gallery import NAMES, builder

parser = argparse.ArgumentParser("python -m gallery", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all of: {', '.join(NAMES)}")
parser.add_argument("-o", "--out", type=Path, default=Path("out/gallery"), help="the folder (out/gallery)")
options = parser.parse_args()
if unknown := sorted(set(options.names) - set(NAMES)):
    parser.error(f"no example is called {unknown[0]!r}; choose from {', '.join(NAMES)}")

options.out.mkdir(parents=True, exist_ok=True)
for name in options.names or NAMES:
    h, problem = builder(name)()
    result, path = problem.solve(), options.out / f"{name}.png"
    h.plot().savefig(path, dpi=80)
    plt.close()
    print(f"{name:20} {result.status} at {result.value:<10.6g} {path}")
