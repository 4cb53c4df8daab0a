"""The six data sets of the book. Five come with the package; asthma is downloaded once."""

from countlib.datasets._asthma import asthma_path, load_asthma
from countlib.datasets._bundled import (
    load_chicago,
    load_kyphosis,
    load_leaf_blotch,
    load_polio,
    load_seizures,
)
from countlib.datasets._describe import describe

__all__ = [
    "asthma_path",
    "describe",
    "load_asthma",
    "load_chicago",
    "load_kyphosis",
    "load_leaf_blotch",
    "load_polio",
    "load_seizures",
]
