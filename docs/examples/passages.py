"""Text for some of the demo's documents, and a stand-in for an embedding model."""

import re
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

DIMENSIONS = 256
CHUNKS = [
    ("handbook/expenses", "Travel spend above 500 needs approval."),
    ("handbook/expenses", "Hand in receipts within a month."),
    ("handbook/holidays", "Everyone has thirty days of leave."),
    ("finance/budget", "The travel budget falls by a tenth next year."),
    ("finance/budget", "Cloud spend has its own budget line."),
    ("finance/forecast", "Cloud spend is forecast to pass the budget in May."),
    ("eng/storage", "Cloud storage is replicated across three zones."),
    ("eng/storage", "Backups are kept for ninety days."),
    ("products/pricing", "The cloud plan is billed for each seat and month."),
    ("board/minutes", "The board froze cloud spend."),
]
# One key for each document, which all its chunks share. A row's ID in your database will do.
KEYS = {document: key for key, document in enumerate(dict(CHUNKS), 1001)}


def embed(texts: Sequence[str]) -> NDArray[np.float32]:
    """Unit vectors of hashed words. Call your model here, and set DIMENSIONS to its size."""
    vectors = np.zeros((len(texts), DIMENSIONS), np.float32)
    for row, text in enumerate(texts):
        for word in re.findall(r"\w+", text.lower()):
            vectors[row, zlib.crc32(word.encode()) % DIMENSIONS] += 1
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1)
