"""The short cuts for one page give what the importer gives for a column."""

import numpy as np
import pyarrow as pa
import pytest

from ddhmm_core.data.addresses import clean_address, stored_addresses
from ddhmm_core.data.categories.urls import page_names, plain_path, without_tracking

_STARTS = ["", "/", "/", "https://Shop.test/", "http://a:80/", "https://a", "www.a.de/", "GET /"]
_PLAIN = "/ / / // - . + = & : Orders account Products index.php .html 12345 mug deadbeef12345678"
_ODD = "? ? ?utm=1 ?S=mug &q=a ?order-received=7 #/cart ; %20 é ann@a.test"
_PARTS = [*_PLAIN.split(), *_ODD.split(), "x" * 290]


@pytest.fixture(scope="module")
def pages():
    rng = np.random.default_rng(0)
    ends = ("".join(rng.choice(_PARTS, rng.integers(1, 7))) for _ in range(4000))
    return [str(rng.choice(_STARTS)) + end for end in ends]


@pytest.mark.parametrize("version", [1, 2])
def test_dropping_tracking_and_reading_a_plain_path_change_nothing(pages, version):
    names = page_names(pa.array(pages), False, version).to_pylist()
    short = [without_tracking(page) for page in pages]
    assert sum(map(str.__ne__, short, pages)) > 200
    assert page_names(pa.array(short), False, version).to_pylist() == names
    plain = [
        (path, name) for page, name in zip(short, names, strict=True) if (path := plain_path(page))
    ]
    assert len(plain) > 500
    assert [path for path, _ in plain] == [name for _, name in plain]


def test_a_plain_address_is_masked_as_in_a_file(pages):
    plain = list(filter(plain_path, pages))
    stored = stored_addresses(page_names(pa.array(plain), False)).to_pylist()
    assert sum("*" in address for address in stored) > 20
    assert list(map(clean_address, plain)) == stored
