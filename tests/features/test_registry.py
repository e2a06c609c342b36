import numpy as np

from ddhmm_core.features import history
from ddhmm_core.features.design import Design, Feature
from ddhmm_core.features.registry import CALENDAR, PER_CATEGORY, SCALARS


def test_every_feature_and_running_total_has_a_slot_of_its_own():
    design = Design(categories=("a", "b"), traits={"device": ("x", "y")}, extras=("coupon",))
    features = [Feature(kind=kind) for kind in SCALARS | CALENDAR]
    features += [Feature(kind=kind, of=page) for kind in PER_CATEGORY for page in "ab"]
    features += [Feature(kind="trait", of="device", level="y"), Feature(kind="extra", of="coupon")]
    slots = [*map(design.slot, features), *np.arange(history.VIEWS, history.CATEGORIES + 1)]
    assert len(set(slots)) == len(slots) and max(slots) == design.plan.size - 1
