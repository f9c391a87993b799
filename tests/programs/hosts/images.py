"""Writes fixed.mha and moving.mha: some blobs, and the same under a smooth warp."""

import numpy as np

SIDE = 32
grid = np.indices((SIDE,) * 3).astype(float)
centres = np.random.default_rng(1).uniform(8, SIDE - 8, (12, 3, 1, 1, 1))
for name, warp in ("fixed", 0), ("moving", 1.5):
    places = grid + warp * np.sin(np.roll(grid, 1, 0) / 6)
    image = sum(100 * np.exp(-((places - centre) ** 2).sum(0) / 18) for centre in centres)
    header = f"ObjectType = Image\nNDims = 3\nDimSize = {SIDE} {SIDE} {SIDE}\nElementType = MET_FLOAT\n"
    with open(f"{name}.mha", "wb") as file:
        file.write(f"{header}ElementDataFile = LOCAL\n".encode() + image.astype("<f4").tobytes())
