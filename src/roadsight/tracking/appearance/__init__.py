"""What a box looks like, as a unit vector. Two views of one object lie close together."""

from roadsight.tracking.appearance.embedder import Embedder, Embeddings
from roadsight.tracking.appearance.registry import EMBEDDERS, check_embedder, make_embedder

__all__ = ["EMBEDDERS", "Embedder", "Embeddings", "check_embedder", "make_embedder"]
