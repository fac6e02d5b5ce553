"""Random streams that depend on their key alone."""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from longcausal.core.errors import check_count

Streams = Sequence[np.random.Generator]


def stream(seed: int, *key: str | int) -> np.random.Generator:
    """The generator for a key such as (study, scenario, replicate).

    Nothing else enters, so block size, core count and job order cannot change a draw.
    """
    check_count("seed", seed, 0, 2**63 - 1)
    digest = blake2b("\x1f".join(map(str, key)).encode(), digest_size=16).digest()
    return np.random.default_rng([int(seed), int.from_bytes(digest, "little")])
