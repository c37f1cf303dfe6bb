"""From a movie's pixels to a few hundred channels."""

from dataclasses import replace

import numpy as np

from brainstates.errors import InputError
from brainstates.recording import Recording, numbered


def bin_pixels(movie: Recording, block: int) -> Recording:
    """The mean of each `block` × `block` square, read in chunks. Pixels beyond the last whole square are unused."""
    if movie.frame_shape is None:
        return movie
    rows, columns = (size // block for size in movie.frame_shape)
    if rows * columns < 4:
        raise InputError(f"{movie.source}: frames of {movie.frame_shape} pixels are too small. Lower block_px.")

    def binned(pixels: np.ndarray) -> np.ndarray:
        frames = pixels.reshape(*movie.frame_shape, -1)[: rows * block, : columns * block]  # type: ignore[misc]
        return frames.reshape(rows, block, columns, block, -1).mean(axis=(1, 3)).reshape(rows * columns, -1)

    values = np.hstack([binned(chunk) for _, chunk in movie.chunks()])
    positions = None if movie.positions is None else binned(movie.positions)
    return replace(movie.derive(values), channels=numbered(len(values)), positions=positions, frame_shape=None)
