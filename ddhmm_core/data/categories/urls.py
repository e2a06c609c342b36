"""Page addresses to paths. Query strings are removed here."""

from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.arrays import matches, per_value, without

MAX_PATH_LENGTH = 300

_ADDRESS = r"^/|://|^www\.|^[\w-]+(\.[\w-]+)+(:\d+)?/|\.(html?|php|aspx?|jsp)\b|\?\S*=|^(?-i:[a-z\d_-]+)/\S*$"
_HOST = r"(?i)^([a-z][a-z\d+.-]*://[^/?#]*|www\.[^/?#]*|[\w-]+(\.[\w-]+)*\.[a-z]+(:\d+)?/)"
_TELLING_QUERY = r"[?&](s|q|query|search|controller|route)=|[?&](order-|view-o|wc-a)|#!?/"
_PATH_IN_QUERY = (
    # Where the query decides the page, that part of it becomes a folder.
    (r"^(/*([a-z]{2}(-[a-z]{2})?/?)?(index\.php)?)\?(.*&)?(s|q|query|search)=.*", r"\1/search"),
    (r"\?(.*&)?(?:controller|route)=([a-z/_-]{1,40})(&.*)?$", r"/\2"),
    (r"\?(.*&)?(order-received|order-pay|view-order|wc-ajax)(=.*|&.*)?$", r"/\2"),
    (r"(\?[^#]*)?#!?/", "/"),
)
_NOT_A_PAGE = r"^(\(not set\)|\(none\)|null|undefined|\\N)$"


def page_names(pages: pa.Array, all_addresses: bool) -> pa.Array:
    """URLs as lower-case paths that start with `/`. Other text is a name, and stays.

    With `all_addresses`, names such as `shop:product:123` become paths too.
    """
    pages = without(pages, matches(pages, _NOT_A_PAGE))
    is_address = matches(pages, _ADDRESS)
    if not (all_addresses or is_address.any()):
        return pages
    paths = pc.utf8_lower(pc.replace_substring_regex(pages, _HOST, "/", max_replacements=1))
    telling = matches(paths, _TELLING_QUERY)
    if telling.any():
        told = paths.filter(telling)
        for pattern, replacement in _PATH_IN_QUERY:
            told = pc.replace_substring_regex(told, pattern, replacement)
        paths = pc.replace_with_mask(paths, telling, told)
    paths = pc.replace_substring_regex(paths, r"(?s)([?#;]|%3f).*", "")
    if all_addresses:
        from_names = pc.replace_substring_regex(paths, r"\s*[:|>]\s*", "/")
        paths = pc.if_else(is_address, paths, from_names)
    paths = per_value(paths, _tidy)
    return paths if all_addresses else pc.if_else(is_address, paths, pages)


def _tidy(paths: pa.Array) -> pa.Array:
    escaped = matches(paths, "%")
    plain = [unquote(path).lower() for path in paths.filter(escaped).to_pylist()]
    paths = pc.replace_with_mask(paths, escaped, pa.array(plain, pa.string()))
    paths = pc.replace_substring_regex(pc.binary_join_element_wise("/", paths, ""), "//+", "/")
    paths = pc.replace_substring_regex(paths, r"^/(wpm|web-pixels)@.*?/sandbox/(modern/)?", "/")
    paths = pc.replace_substring_regex(paths, r"\s", "+")
    return pc.utf8_slice_codeunits(paths, 0, MAX_PATH_LENGTH)
