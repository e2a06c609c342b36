"""What a user agent or a device name says: crawler or not, and the kind of device."""

import json
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pyarrow as pa
import re2

from ddhmm_core.data.arrays import mask, matches, per_value

_SAYS_SO = r"(^|[^u])bot\b|crawl|spider|headless|lighthouse"  # Cubot makes phones.
NO_DEVICE = r"unknown|other|none|not set|bot\b"
_DEVICES = {
    "other": r"smart.?tv|^tv$|console|playstation|xbox|wearable",
    "tablet": r"tablet|ipad|kindle",
    "mobile": r"mobi|phone|phablet|^ios$|^android$|^[1-9]\d*$",
    "android tablet": r"mozilla.*android",
    "desktop": r"desktop|computer|windows|mac|linux|x11|cros|chrom(e ?os|ium)|ubuntu|^0$",
}


@cache
def _known_crawlers() -> "re2._Regexp":
    # Importing the package would read its list in the locale's encoding, and fail under ASCII.
    file = distribution("crawler-user-agents").locate_file(
        "crawleruseragents/crawler-user-agents.json"
    )
    crawlers, options = json.loads(Path(str(file)).read_bytes()), re2.Options()
    options.never_capture, options.max_mem = True, 256 * 1024**2
    return re2.compile("|".join(entry["pattern"] for entry in crawlers), options)


def is_crawler(agents: pa.Array, is_view: np.ndarray) -> np.ndarray:
    """The public list applies only to views: shops send purchases with libraries that it names."""

    def listed(distinct: pa.Array) -> pa.Array:
        found = [bool(_known_crawlers().search(agent[:1000])) for agent in distinct.to_pylist()]
        return pa.array(found, pa.bool_())

    says_so = mask(per_value(agents, lambda distinct: pa.array(matches(distinct, _SAYS_SO))))
    return says_so | (is_view & mask(per_value(agents, listed)))


def device_kinds(names: pa.Array) -> pa.Array:
    """desktop, mobile, tablet or other; missing where the text does not tell."""

    def kinds(distinct: pa.Array) -> pa.Array:
        tests = [matches(distinct, pattern) for pattern in _DEVICES.values()]
        found = np.select(tests, [kind.split()[-1] for kind in _DEVICES], "")
        return pa.array(found, pa.string(), mask=found == "")

    return per_value(names, kinds)
