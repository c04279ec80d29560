"""Which indexes are built."""

from pydantic import Field

from app.settings.kinds import Section, Size
from indexes.methods import BackboneMethod, HopMethod, ReachMethod, SeedMethod


class IndexSettings(Section):
    """indexes (a flag that is left out keeps the value that the data directory was built with)"""

    reach_method: ReachMethod = Field("auto", description="the reachability index")
    backbone: BackboneMethod = Field("fastcover", description="SCARAB's")
    epsilon: int = Field(2, ge=2, le=4, description="SCARAB's locality, 2 to 4")
    backbone_levels: int = Field(1, ge=1, le=8, description="at least this many nested backbones")
    hub_degree: int = Field(128, ge=1, description="nodes of this degree join the backbone")
    hop_method: HopMethod = Field("auto", description="the k-hop index")
    hop_k: int = Field(
        4, ge=0, le=2**31, description="the k that kreach and hk-reach are built for"
    )
    hop_h: int = Field(2, ge=1, le=4, description="the cover of hk-reach, 1 to 4")
    seed_method: SeedMethod = Field("kcenter", description="how seeds are chosen")
    seed_radius: int = Field(8, ge=1, le=2**30, description="most hops from a root or seed")
    seed_count: int | None = Field(
        None, ge=0, le=2**31, description="choose this many seeds, and let the radius follow"
    )
    seed_outliers: float = Field(0.0, ge=0, lt=1, description="share that may be beyond the radius")
    seed_capture: bool | None = Field(
        None, description="take center-capturing nodes first; by default only without outliers"
    )
    memory_budget: Size = Field(2 * 2**30, ge=0, le=2**50, description="for each index, as in 4GiB")
