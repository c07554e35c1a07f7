"""Counter-based random numbers: each is a pure function of the seed, a stream, the step and an index."""

import enum
import hashlib
import struct

import numpy as np

from oligarch.engine.compiled.jit import jit_with


class Stream(enum.IntEnum):
    """Independent uses of random numbers. The values are part of every run's result."""

    COLLISIONS = 1
    DRIFT = 2
    EJECTION = 3
    ACCRETION = 4
    STIRRING = 5
    PROMOTION = 6
    TRACERS = 7
    BIRTHS = 8
    LINKS = 9


def generator(seed: int, stream: Stream, step: int) -> np.random.Generator:
    """The NumPy generator of one stream at one step."""
    return np.random.Generator(np.random.Philox(key=seed + (int(stream) << 64), counter=step << 128))


def key(seed: int, stream: Stream, step: int) -> int:
    """The key of one stream at one step, for `uniform`."""
    digest = hashlib.blake2b(struct.pack("<3Q", seed, stream, step), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


@jit_with(forceinline=True)
def uniform(key: int, index: int) -> float:
    """Number `index` of the SplitMix64 sequence (Steele, Lea & Flood 2014) from `key`, in [0, 1)."""
    bits = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
