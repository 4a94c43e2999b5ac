"""A bath as a star of sites and as a chain, from a stored rational rule.

Run `matquad build examples/bath/plan.toml` first, or give the path of another library that holds the rules.
"""

import sys
from pathlib import Path

import numpy as np

import matquad as mq

BETA = 50


def main(location: str | Path) -> None:
    library = mq.open_library(location)
    rule = library.get("bath", n=3, kind="rational")
    print("Star of 6 sites: energy, then the coupling to each level")
    energies, couplings = rule.star()
    print(np.column_stack([energies, couplings.T]).round(6))
    print("\nChain of 3 cells")
    couplings = [rule.recurrence.mass_root, *rule.recurrence.D]
    for k, E in enumerate(rule.recurrence.E):
        print(f"D{k} = {couplings[k].round(6).tolist()}  E{k} = {E.round(6).tolist()}")

    print("\nLargest error of the hybridisation at the Matsubara frequencies, against 26 sites")
    z = 1j * np.pi / BETA * np.arange(1, 400, 2)
    best = library.get("bath", n=13, kind="rational").resolvent(z)
    for n in (2, 4, 6, 8):
        errors = [np.abs(library.get("bath", n, kind=kind).resolvent(z) - best).max() for kind in ("rational", "gauss")]
        print(f"{2 * n:2} sites: rational {errors[0]:.0e}, Gauss {errors[1]:.0e}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("bath.zarr"))
