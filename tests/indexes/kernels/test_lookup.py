import random

import numpy as np

from app.queries.catalog import Catalog, PackedIds
from indexes.kernels.lookup import Lookup, build_slots, finder
from storage.names import Names


def test_ids_of_every_length_are_found_and_near_misses_are_not():
    for seed in range(30):
        rng = random.Random(seed)
        words = ["".join(rng.choices("ab\0é", k=rng.randint(1, 20))) for _ in range(seed * 20)]
        names = Names.of(words[::2])
        catalog, stored = (
            Catalog.of(names, build_slots(names.offsets, names.text)),
            sorted({*words[::2]}),
        )
        expected = [stored.index(word) if word in stored else -1 for word in words]
        assert [catalog.number(word) for word in words] == expected
        assert catalog.numbers(PackedIds.of(words)).tolist() == expected
        assert catalog.names(np.arange(len(stored), dtype=np.int32)) == stored


def test_an_equal_hash_is_not_taken_for_an_equal_id():
    stored, other = Names.of(["document-1"]), Names.of(["document-2"])
    lookup = Lookup(stored.offsets, stored.text, build_slots(other.offsets, other.text))
    assert finder(lookup)(b"document-2") == -1
