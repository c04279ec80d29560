"""The name of every method, for the indexes and for the flags that choose among them."""

from typing import Literal

ReachMethod = Literal[
    "auto",
    "closure",
    "intervals",
    "labels",
    "scarab-labels",
    "scarab-intervals",
    "scarab-grail",
    "landmarks",
    "bfl",
    "search",
]
BackboneMethod = Literal["fastcover", "setcover"]
HopMethod = Literal[
    "auto", "matrix", "kreach", "hk-reach", "kreach-general", "labels", "landmarks", "search"
]
SeedMethod = Literal["kcenter", "degree", "random"]
ReductionMethod = Literal["tr-o+", "tr-o", "tr-b"]
