"""Small sets of identities: figures in two colours, on noise."""

import cv2
import numpy as np


def write_identity_folders(root, identities=8, pictures=4):
    random = np.random.default_rng(0)
    for identity in range(identities):
        folder = root / f"person {identity}"
        folder.mkdir(parents=True)
        top, bottom = random.integers(0, 256, (2, 3))
        for number in range(pictures):
            picture = random.integers(0, 256, (60, 30, 3), dtype=np.uint8)
            picture[4:30, 4:26], picture[30:56, 4:26] = top, bottom
            cv2.imwrite(str(folder / f"{number}.png"), picture)
    return root
