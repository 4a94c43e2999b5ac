"""The weights in format1.zarr. That library was written once, by `write`, and must never be written again."""

from dataclasses import replace

import numpy as np

import matquad as mq
from matquad_storage import Archive

POINTS = np.array([-1.0, -0.5, 0.25, 0.5, 2.0])
COMPLEX_MASSES = np.array([[[2 + k, 1 + 0.25j * k], [1 - 0.25j * k, 3]] for k in range(5)])
OLD_MASSES = np.array([1.0, 1.0, 1.0, 1.0, 1.0]).reshape(5, 1, 1)
NEW_MASSES = np.array([1.0, 2.0, 3.0, 4.0, 5.0]).reshape(5, 1, 1)


def write(path):
    def own(name, masses, n):
        return replace(mq.gauss(mq.from_points(POINTS, masses), n), weight=name)

    archive = Archive(path)
    archive.create()
    archive.write_pack([mq.gauss("legendre", 5), mq.gauss("laguerre", 200)])
    archive.write_pack([mq.gauss("legendre", 3, 2), own("spin", COMPLEX_MASSES, 3)], {"spin": "only"})
    archive.write_pack([own("bath", OLD_MASSES, 2), own("bath", OLD_MASSES, 3)], {"bath": "old"})
    archive.write_catalog()
    archive.write_pack([own("bath", NEW_MASSES, 2)], {"bath": "new"})
