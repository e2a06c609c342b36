"""The rules that come with the product: shop platforms, common words and catalogue folders."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.arrays import matches
from ddhmm_core.data.categories.rules import REGEX, first_matches, literal
from ddhmm_core.data.options import LEAVE_OUT, Rule

_LANGUAGE = r"([a-z]{2}([-_][a-z]{2})?/){0,2}"
_START = rf"^/{_LANGUAGE}((shop|store|secure|index\.php)/)*"
_ANYWHERE = r"^(/.*)?/"
_END = r"(\.\w+)?(/|$)"
_LONG_NAME = r"([^/]*[^/+_-]{3}[+_-]){2}[^/]*[^/+_-]{3}[^/]*/?$"


def _rule(category: str, regex: str, note: str) -> Rule:
    return Rule(pattern=REGEX + regex, category=category, note=note)


def _words(category: str, words: str, where: str = _START, end: str = _END) -> Rule:
    """A folder or page named by one of `words`, in which `-` is any joiner or none."""
    examples = [word for word in words.split() if word.replace("-", "").isalpha()][:3]
    choice = "|".join(words.replace("-", "[-_+]?").split())
    return _rule(category, f"{where}({choice}){end}", f"Common words: {', '.join(examples)}")


_COMMON = (
    _rule(LEAVE_OUT, r"^/.*\.(css|js|map|png|jpe?g|gif|svg|webp|ico|woff2?|ttf|json|xml|txt)$",
          "Images, scripts and other files"),
    _rule(LEAVE_OUT, rf"{_START}(cart/(add|change|update|clear)|widgets|checkout/offcanvas|suggest"
          r"|customer/section/load|wp-json|wp-admin/admin-ajax\.php)(/|$)|/wc-ajax$",
          "Background requests of shop platforms"),
    _rule("Home", rf"^/{_LANGUAGE}([a-z]{{2}}([-_][a-z]{{2}})?|(index|default|home|start)"
          r"([-_+]?page)?(\.\w+)?(/index)?)?/?$", "The front page, in any language"),
    _words("Community", "blog blogs news forum forums community magazine stories articles? magazin"
           r" ratgeber journal guides reviews (19|20)\d\d/\d\d"),
    _words("Product", "product products item items produkte? produits? productos? artikel detail"
           " pdp dp p", _ANYWHERE, r"/[^/]"),
    _words("Info", "contact contact-us newsletter kontakt nous-contacter"),
    _words("Account", r"account my-account login sign-in log-in log-out sign-out sign-up"
           r" regist(er|ration)\w* profile wish-list favou?rites customer sales/order orders"
           r" order-(history|detail|follow|tracking) view-order identity address(es)?"
           r" (forgot|lost|reset)-password password(-recovery|-reset)? authentication (mein-)?konto"
           " anmelden mon-compte connexion historique-commandes mi-cuenta"),
    _words("Order", r"thank-you order-confirmation order-received order-complete order-completed"
           " order-(confirmed|success|placed|thanks) purchase-(completed?|confirmation|success)"
           " checkout[/_+]?-(success|complete|completed|finish|confirmation|thanks|done)"
           " onepage/success payment[/_+]?-success order/(confirmation|success|complete)"
           " confirmation-commande bestellbestaetigung bestellung-abgeschlossen", _ANYWHERE),
    _words("Order", "confirmation thanks danke merci", end=r"(\.\w+)?/?$"),
    _words("Cart", "cart basket bag shopping-(cart|bag|basket) view-cart checkout/cart warenkorb"
           " panier carrito carrello winkelwagen"),
    _words("Checkout", r"checkout payment billing review-order (\d+/)?checkouts order-review order"
           " order-pay multishipping onestepcheckout kasse commande paiement bestellung"),
    _words("Search", "search suche recherche buscar zoeken find"
           " (a|adv|advanced|site|catalog|product)?-search(-results?)?"),
    _words("Overview", "category categories collection collections product-(category|tag|list)"
           " catalog catalogue brands? manufacturer supplier navigation kategorie categorie"
           " categoria department listing c new-(products|arrivals|in) best-(sales|sellers)"),
    _words("Overview", "shop store products all", end=r"(\.\w+)?/?$"),
    _words("Product", "product item product-details? pdp"),
    _words("Marketing", "sale offers deals promotions? promo campaigns? landing(-page)? lp outlet"
           " clearance specials coupons? prices-drop gift-cards? black-friday angebote soldes"),
    _words("Info", r"about help faq terms about-us faqs support privacy(-policy)? legal imprint"
           r" (\w+-)?policies policy terms-(of-use|of-service|and-conditions) shipping delivery"
           " returns? careers jobs stores sitemap pages content cms impressum agb datenschutz"
           " versand hilfe"),
)  # fmt: skip


@dataclass(frozen=True)
class _Platform:
    sign: str
    """Matches paths that only this platform has."""
    before: tuple[Rule, ...] = ()
    """Rules that overrule the common words."""
    after: tuple[Rule, ...] = ()
    """Rules for what the common words leave."""


_PRESTA_PRODUCT = rf"^/{_LANGUAGE}([^/]+/)?\d+(-\d+)?-[^/]+\.html$"
_PRESTA_CATEGORY = rf"^/{_LANGUAGE}\d+-[a-z][^/.]*$"
_PLATFORMS = (
    _Platform(
        rf"{_START}(collections/|(\d+/)?checkouts/|pages/|blogs/)",
        before=(
            _rule("Product", rf"{_START}(collections/.+/)?products/.", "Shopify: products"),
            _rule("Overview", rf"{_START}collections(/|$)", "Shopify: collections"),
            _rule("Info", rf"{_START}(pages|policies)/", "Shopify: pages and policies"),
        ),
    ),
    _Platform(
        r"/product-(category|tag)/|/order-received|/my-account/",
        before=(
            _rule("Overview", rf"{_START}product-(category|tag)/|^/shop/page/",
                  "WooCommerce: listings"),
            _rule("Community", rf"{_START}(category|tag|author)/", "WooCommerce: blog archives"),
        ),
        after=(_rule("Info", rf"^/{_LANGUAGE}[^/]+/$", "WooCommerce: other pages"),),
    ),
    _Platform(
        r"/catalogsearch/|/catalog/(product|category)/|/customer/account|/checkout/(onepage|cart/$)",
        after=(
            _rule("Product", rf"^/(.*/)?({_LONG_NAME[:-3]}|[^/]*\d[^/]*)\.html$",
                  "Magento: .html with a long name or a number, probably a product"),
            _rule("Overview", r"^/.*\.html$", "Magento: other .html, probably a category"),
        ),
    ),
    _Platform(
        r"/checkout/(finish|offcanvas|confirm|register)$|/widgets/|/(navigation|detail)/[\da-f]{32}",
        after=(
            _rule("Overview", r"^/.+/$", "Shopware: categories end in a slash"),
            _rule("Product", rf"^/{_LANGUAGE}[^/]+/[^/]*\d[^/]*$",
                  "Shopware: name and product number"),
        ),
    ),
    _Platform(
        rf"{_PRESTA_PRODUCT}|{_PRESTA_CATEGORY}",
        after=(
            _rule("Product", _PRESTA_PRODUCT, "PrestaShop: products"),
            _rule("Overview", _PRESTA_CATEGORY, "PrestaShop: categories"),
        ),
    ),
)  # fmt: skip


def builtin_rules(paths: pa.Array, views: np.ndarray) -> tuple[Rule, ...]:
    """The built-in rules that suit these paths, which have `views` views each."""
    used = [p for p in _PLATFORMS if views[matches(paths, p.sign)].sum() > 0.001 * views.sum()]
    before = [rule for platform in used for rule in platform.before]
    after = [rule for platform in used for rule in platform.after]
    return (*_COMMON[:2], *before, *_COMMON[2:], *after)


def catalogue_rules(paths: pa.Array, views: np.ndarray, all_views: int) -> tuple[Rule, ...]:
    """Rules for busy folders of unmatched paths that look like a shop's catalogue.

    There, many pages with long names (products) lie beside busier ones with short names (listings).
    """
    folders = pc.struct_field(pc.extract_regex(paths, r"^/(?P<folder>[^/*]+)/[^/]"), 0)
    totals = pa.table({"folder": folders, "views": views}).drop_null().group_by("folder")
    busy = totals.aggregate([("views", "sum")]).filter(pc.field("views_sum") >= 0.05 * all_views)
    rules: list[Rule] = []
    for folder in sorted(busy["folder"].to_pylist()):
        names = f"names in /{folder[:80]}/"
        products = _rule(
            "Product", f"^/{literal(folder)}/(.*/)?{_LONG_NAME}", f"Guess: long {names}"
        )
        listings = Rule(pattern=f"/{folder}/*", category="Overview", note=f"Guess: short {names}")
        found = first_matches(paths, [products, listings])
        long, short = views[found == 0], views[found == 1]
        if len(long) >= max(20, len(short)) and len(short) >= 3 and short.mean() > long.mean():
            rules += [products, listings]
    return tuple(rules)
