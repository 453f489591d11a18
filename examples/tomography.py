"""The phantom from a few parallel projections: python examples/tomography.py PHANTOM.png [PROJECTIONS]"""

import sys

import numpy as np
from PIL import Image
from scipy import sparse

import restore_cli


def projections(side, count):
    """A sparse matrix. Each pixel is shared between the two detector cells that its centre falls between."""
    cells = int(side * 2**0.5) + 3
    down, across = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    blocks = []
    for angle in np.pi * np.arange(count) / count:
        cell, share = np.divmod(across * np.cos(angle) + down * np.sin(angle) + (cells - 1) / 2, 1)
        places = np.append(cell, cell + 1).astype(int), np.tile(np.arange(side**2), 2)
        blocks.append(sparse.csr_array((np.append(1 - share, share), places), (cells, side**2)))
    return sparse.vstack(blocks, "csr")


if __name__ == "__main__":
    phantom, count = np.asarray(Image.open(sys.argv[1])) / 255, int(sys.argv[2]) if sys.argv[2:] else 8
    matrix = projections(len(phantom), count)
    data, known = matrix @ phantom.ravel(), {"noise": 0, "model": "ani", "reference": phantom}
    for potential in ("tv", "lp"):
        result = restore_cli.reconstruct(data, matrix, phantom.shape, potential=potential, **known)
        print(f"{potential}: {result.psnr:.1f} dB from {count} projections")
