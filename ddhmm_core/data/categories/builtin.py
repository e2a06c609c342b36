"""The rules that come with the product: shop platforms, common words and catalogue folders."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.arrays import matches
from ddhmm_core.data.categories.rules import REGEX, first_matches, literal
from ddhmm_core.data.categories.words import LOCALE, SHOP, WORDS, any_of, in_any_language
from ddhmm_core.data.options import LEAVE_OUT, Rule

_END = r"(\.\w+)?(/|$)"
_WHOLE = r"(\.\w+)?/?$"
_LONG_NAME = r"([^/]*[^/+_-]{3}[+_-]){2}[^/]*[^/+_-]{3}[^/]*/?$"
_FILES = (
    "css m?js map png jpe?g gif svg webp avif ico woff2? ttf otf eot json xml txt webmanifest mp4"
    " webm"
)
_BACKGROUND = (
    "cart/(add|change|update|clear) search/(ajax/)?suggest recommendations/products widgets suggest"
    " checkout/(offcanvas|line-item|cart/add) customer/section/load page_cache rest/([^/]+/)?v1"
    r" graphql store-api wp-json wp-admin/admin-ajax\.php wp-cron\.php xmlrpc\.php \.well-known"
)
_SHOP_KINDS = ("Cart", "Checkout", "Search", "Overview", "Account")
_PATHS_EXAMINED = 20_000
_MOST_STORES = 12


def _rule(category: str, regex: str, note: str) -> Rule:
    return Rule(pattern=REGEX + regex, category=category, note=note)


def _words(category: str, words: str, where: str, end: str = _END, language: str = "") -> Rule:
    """A folder or page named by one of `words`."""
    examples = [f"/{word}" for word in words.split() if word.replace("-", "").isalpha()][:3]
    note = f"{language} addresses such as {', '.join(examples)}".strip()
    return _rule(category, f"{where}{any_of(words)}{end}", note[0].upper() + note[1:])


@dataclass(frozen=True)
class _Platform:
    sign: str
    """Matches paths that only this platform has."""
    before: tuple[Rule, ...] = ()
    """Rules that overrule the common words."""
    after: tuple[Rule, ...] = ()
    """Rules for what the common words leave."""


class _Shop:
    """The built-in rules for a shop whose pages may lie below a locale or one of `stores`."""

    def __init__(self, stores: list[str]) -> None:
        self.front = "|".join([LOCALE, *map(literal, stores)])
        self.root = rf"^/(({self.front}|index\.php)/){{0,3}}"
        self.start = rf"^/(({self.front}|{any_of(SHOP)}|secure|index\.php)/)*"

    def not_pages(self) -> Iterator[Rule]:
        yield _rule(LEAVE_OUT, rf"^/.*\.{any_of(_FILES)}$", "Images, scripts and other files")
        background = rf"{self.start}{any_of(_BACKGROUND)}(/|$)|/wc-ajax$"
        yield _rule(LEAVE_OUT, background, "Background requests of shop platforms")

    def common(self, languages: list[str]) -> Iterator[Rule]:
        start, anywhere = self.start, r"^(/.*)?/"

        def each(kind: str, where: str = start, end: str = _END) -> Iterator[Rule]:
            category = {"Contact": "Info", "Thanks": "Order"}.get(kind, kind)
            for language in languages:
                if words := WORDS[language].get(kind):
                    yield _words(category, words, where, end, language.replace("English", ""))

        front = rf"{self.front}|(index|default|home|start)([-_+]?page)?(\.\w+)?(/index)?"
        yield _rule("Home", rf"{self.root}({front})?/?$", "The front page, in any language")
        yield from each("Community")
        yield from each("Product", anywhere, r"/[^/]")
        yield from each("Contact")
        yield from each("Account")
        yield from each("Order", anywhere)
        yield from each("Thanks", end=_WHOLE)
        for kind in ("Cart", "Checkout", "Search", "Overview"):
            yield from each(kind)
        yield _words("Overview", f"{SHOP} products all", start, rf"(/page/\d+)?{_WHOLE}")
        yield _words("Product", "product item product-details? pdp", start)
        yield from each("Marketing")
        yield from each("Info")

    def platforms(self) -> Iterator[_Platform]:
        root, start = self.root, self.start
        yield _Platform(
            rf"{start}(collections/|(\d+/)?checkouts/|pages/|blogs/)",
            before=(
                _rule("Product", rf"{start}(collections/.+/)?products/.", "Shopify: products"),
                _rule("Overview", rf"{start}collections(/|$)", "Shopify: collections"),
                _rule("Info", rf"{start}(pages|policies)/", "Shopify: pages and policies"),
                _rule("Marketing", rf"{start}discount/.", "Shopify: discount links"),
            ),
        )
        archives, other = rf"{start}(category|tag|author)/", rf"{root}[^/]+/$"
        yield _Platform(
            r"/(produ[ck]t[-_](tag|[ck]ategor\w+)|[ck]ategori[ae]-prod\w+)/|/order-received"
            r"|/my-account/",
            before=(_rule("Community", archives, "WooCommerce: blog archives"),),
            after=(_rule("Info", other, "WooCommerce: other pages"),),
        )
        product = rf"^/(.*/)?({_LONG_NAME[:-3]}|[^/]*\d[^/]*)\.html$"
        yield _Platform(
            r"/catalogsearch/|/catalog/(product|category)/|/customer/account"
            r"|/checkout/(onepage|cart/$)",
            after=(
                _rule("Product", product, "Magento: .html with a long name or a number"),
                _rule("Overview", r"^/.*\.html$", "Magento: other .html, probably a category"),
            ),
        )
        yield _Platform(
            r"/checkout/(finish|offcanvas|confirm|register)$|/widgets/"
            r"|/(navigation|detail)/[\da-f]{32}",
            after=(
                _rule("Overview", r"^/.+/$", "Shopware: categories end in a slash"),
                _rule("Product", rf"{root}[^/]+/[^/]*\d[^/]*$", "Shopware: name and number"),
            ),
        )
        product = rf"{start}([^/]+/)?\d+(-\d+)?-[^/]+\.html$"
        category = rf"{start}\d+-[a-z][^/.]*$"
        yield _Platform(
            f"{product}|{category}",
            after=(
                _rule("Product", product, "PrestaShop: products"),
                _rule("Overview", category, "PrestaShop: categories"),
                _rule("Account", rf"{start}discount$", "PrestaShop: a customer's vouchers"),
            ),
        )


def builtin_rules(paths: pa.Array, views: np.ndarray) -> tuple[Rule, ...]:
    """The built-in rules that suit these paths, which have `views` views each."""
    if len(paths) > _PATHS_EXAMINED:  # The busiest, and others from all over.
        ranked = np.argsort(-views, kind="stable")
        spaced = np.linspace(0, len(ranked) - 1, _PATHS_EXAMINED // 2).astype(int)
        chosen = np.union1d(ranked[: _PATHS_EXAMINED // 2], ranked[spaced])
        paths, views = paths.take(chosen), views[chosen]
    shop = _Shop(_stores(paths, views))
    languages = [
        language
        for language, words in WORDS.items()
        if language == "English"
        or matches(paths, f"/{any_of(' '.join(words.values()))}{_END}").any()
    ]
    used = [p for p in shop.platforms() if views[matches(paths, p.sign)].sum() > views.sum() / 1000]
    before = [rule for platform in used for rule in platform.before]
    after = [rule for platform in used for rule in platform.after]
    # Elsewhere `/shipping` tells of delivery costs.
    billing = matches(paths, f"{shop.start}billing{_WHOLE}").any()
    if billing and not matches(paths, f"{shop.start}checkout").any():
        before.append(_words("Checkout", "shipping delivery", shop.start, _WHOLE))
    return (*shop.not_pages(), *before, *shop.common(languages), *after)


def _stores(paths: pa.Array, views: np.ndarray) -> list[str]:
    """Folders such as `/b2b/` or `/german/` that hold a shop's pages of several kinds."""
    start = _Shop([]).start
    named = rf"(?P<folder>[\w.-]{{2,30}})/(?:{LOCALE}/)?(?P<rest>.+)"
    parts = pc.extract_regex(paths, f"{start}{named}".replace("(", "(?:").replace("(?:?", "(?"))
    rows = pa.table({"folder": pc.struct_field(parts, 0), "views": views})
    rest = pc.struct_field(parts, 1)
    tests = {kind: f"^{in_any_language(kind)}{_END}" for kind in _SHOP_KINDS}
    tests["Product"] = f"^{in_any_language('Product')}/."
    for kind, test in tests.items():
        rows = rows.append_column(kind, [matches(rest, test)])
    taken = in_any_language(*_SHOP_KINDS, "Product", "Community", "Contact", "Info")
    rows = rows.filter(~matches(rows["folder"].combine_chunks(), rf"^({taken}|{LOCALE}|\d+)$"))
    sums = [("views", "sum"), *((kind, "any") for kind in tests)]
    folders = rows.drop_null().group_by("folder").aggregate(sums).to_pandas()
    kinds = folders.filter(like="_any").sum(axis=1)
    folders = folders[kinds + (folders["Cart_any"] | folders["Checkout_any"]) >= 3]
    busiest = folders.sort_values(["views_sum", "folder"], ascending=False)["folder"]
    return sorted(set(busiest[:_MOST_STORES]) - {*SHOP.split(), "index.php", "secure"})


def catalogue_rules(paths: pa.Array, views: np.ndarray, all_views: int) -> tuple[Rule, ...]:
    """Rules for busy folders of unmatched paths that look like a shop's catalogue.

    There, many pages with long names (products) lie beside busier ones with short names (listings).
    """
    folders = pc.struct_field(pc.extract_regex(paths, r"^/(?P<folder>[^/*]+)/[^/]"), 0)
    totals = pa.table({"folder": folders, "views": views}).drop_null().group_by("folder")
    busy = totals.aggregate([("views", "sum")]).filter(pc.field("views_sum") >= 0.05 * all_views)
    rules: list[Rule] = []
    for folder in sorted(busy["folder"].to_pylist()):
        note = f"Guess: long names in /{folder[:80]}/"
        products = _rule("Product", f"^/{literal(folder)}/(.*/)?{_LONG_NAME}", note)
        listings = Rule(pattern=f"/{folder}/*", category="Overview", note="Guess: the other names")
        found = first_matches(paths, [products, listings])
        long, short = views[found == 0], views[found == 1]
        if len(long) >= max(20, len(short)) and len(short) >= 3 and short.mean() > long.mean():
            rules += [products, listings]
    return tuple(rules)
