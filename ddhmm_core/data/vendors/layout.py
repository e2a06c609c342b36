"""What each analytics tool calls things. Names match in any letter case and punctuation."""

from dataclasses import dataclass, field

from ddhmm_core.data.arrays import key


@dataclass(frozen=True)
class When:
    """The rows in which a column's text matches. Holds for none if there is no such column."""

    column: str
    pattern: str


@dataclass(frozen=True)
class Layout:
    title: str
    signature: tuple[str, ...]
    """Columns that must all be there; `a|b` is either."""
    roles: dict[str, str] = field(default_factory=dict)
    """For each role of `Columns`, choices divided by `|`, best first. `a+b` needs both."""
    views: tuple[str, ...] = ()
    """The page-view events, if not the usual ones."""
    purchases: tuple[str, ...] = ()
    """Purchase events beside the usual ones."""
    purchase_when: tuple[When, ...] = ()
    purchase_unless: tuple[When, ...] = ()
    excluded: tuple[When, ...] = ()
    crawler: tuple[When, ...] = ()
    mixes_events: bool = False
    """Whether other events have a URL too, so that only their name tells them from views."""
    no_id: tuple[str, ...] = ()
    """What stands for a missing id, beside the usual spellings of null."""
    true_start: str = ""
    """For times that are shifted to the site's zone: the column with the visit's real start."""


PLAIN, GUESSED, EVENT_LOG, JOURNEYS = "plain", "guessed", "events", "journeys"

_SNOWPLOW_ACTION = (
    "unstruct_event_com_snowplowanalytics_snowplow_ecommerce_snowplow_ecommerce_action_1"
)
_YAUAA = "contexts_nl_basjes_yauaa_context_1.deviceClass"
_NOT_ZERO = "[1-9]"

VENDORS = {
    "ga4": Layout(
        "Google Analytics 4",
        ("user_pseudo_id|client_key", "event_timestamp|event_time|timestamp|event_datetime"),
        {
            "session": "session_key|user_pseudo_id+ga_session_id|user_pseudo_id+session_id"
            "|client_key+session_id",
            "visitor": "user_pseudo_id|client_key",
            "time": "event_timestamp|event_time|timestamp|event_datetime",
            "sequence": "batch_page_id|batch_ordering_id|batch_event_index",
            "page": "page_location|page_path|page_url|url|page|firebase_screen|screen_name",
            "event": "event_name",
            "event_id": "event_key",
            "device": "device.category|category|device",
            "visit_number": "ga_session_number|session_number",
        },
        mixes_events=True,
        no_id=("(not set)", "(none)", "<Other>", "(data deleted)"),
    ),
    "adobe": Layout(
        "Adobe Analytics data feed",
        ("post_visid_high|visid_high", "hit_time_gmt|post_cust_hit_time_gmt|cust_hit_time_gmt"),
        {
            "session": "post_visid_high+post_visid_low+visit_num+visit_start_time_gmt"
            "|post_visid_high+post_visid_low+visit_num|visid_high+visid_low+visit_num",
            "visitor": "post_visid_high+post_visid_low|visid_high+visid_low",
            "time": "post_cust_hit_time_gmt|cust_hit_time_gmt|hit_time_gmt",
            "sequence": "visit_page_num",
            "page": "post_page_url|post_pagename",
            "event": "post_page_event|page_event",
            "event_id": "hitid_high+hitid_low+post_visid_low+hit_time_gmt",
            "user_agent": "user_agent",
            "device": "mobile_id",
            "visit_number": "visit_num",
        },
        views=("0",),
        purchase_when=(When("post_event_list|event_list", r"(^|,)\s*1\s*(,|$)"),),
        purchase_unless=(When("duplicate_purchase", "^1$"),),
        excluded=(
            When("exclude_hit", _NOT_ZERO),
            When("hit_source", "^[5789]$"),
            When("customer_perspective", _NOT_ZERO),
        ),
    ),
    "snowplow": Layout(
        "Snowplow",
        ("domain_userid|domain_sessionid", "derived_tstamp|collector_tstamp|dvce_created_tstamp"),
        {
            "session": "domain_sessionid|domain_userid+domain_sessionidx",
            "visitor": "domain_userid",
            "user": "user_id",
            "time": "derived_tstamp|collector_tstamp|dvce_created_tstamp",
            "sequence": "dvce_created_tstamp",
            "page": "page_url|page_urlpath",
            "event": "event|event_name",
            "event_id": "event_id",
            "user_agent": "useragent",
            "device": f"{_YAUAA}|dvce_type",
            "visit_number": "domain_sessionidx",
        },
        purchase_when=(
            When("unstruct_event", r'snowplow_ecommerce_action.*"type"\s*:\s*"transaction"'),
            When(f"{_SNOWPLOW_ACTION}.type|unstruct_event.data.data.type", "^transaction$"),
        ),
        mixes_events=True,
        crawler=(When(_YAUAA, "robot"), When("dvce_type", "robot"), When("br_type", "robot")),
    ),
    "matomo": Layout(
        "Matomo visit log",
        ("idVisit", "actionDetails.type"),
        {
            "session": "idVisit",
            "time": "actionDetails.timestamp",
            "sequence": "(position)",
            "page": "actionDetails.url",
            "event": "actionDetails.type",
            "event_id": "idVisit+(position)",
            "device": "deviceType",
            "visit_number": "visitCount",
        },
        views=("action", "search"),
        purchases=("ecommerceOrder",),
        true_start="firstActionTimestamp",
    ),
    "amplitude": Layout(
        "Amplitude",
        ("event_type", "event_time", "amplitude_id|[Amplitude] Page Path|[Amplitude] Page Location"
         "|[Amplitude] Page URL"),
        {
            "session": "device_id+session_id|amplitude_id+session_id",
            "visitor": "device_id|amplitude_id",
            "user": "amplitude_id|user_id",
            "time": "event_time",
            "sequence": "event_id",
            "page": "[Amplitude] Page Location|[Amplitude] Page URL|[Amplitude] Page Path"
            "|page_location|page_url|page_path|url|path|page",
            "event": "event_type",
            "event_id": "$insert_id|uuid",
            "user_agent": "user_agent",
            "device": "device_family|device_type",
        },
        purchase_when=(When("event_properties.$revenue|$revenue", r"^[\d.]*[1-9]"),),
        no_id=("-1",),
    ),
    "posthog": Layout(
        "PostHog",
        ("event", "distinct_id", "timestamp", "$current_url|$pathname|uuid|person_id"),
        {
            "session": "$session_id",
            "visitor": "$device_id",
            "user": "distinct_id",
            "time": "timestamp",
            "page": "$current_url|$pathname|$screen_name",
            "event": "event",
            "event_id": "uuid",
            "user_agent": "$raw_user_agent|$user_agent",
            "device": "$device_type",
        },
        no_id=("$posthog_cookieless",),
    ),
    "mixpanel": Layout(
        "Mixpanel",
        ("event|event_name", "distinct_id", "time"),
        {
            "session": "session_id",
            "visitor": "$device_id",
            "user": "distinct_id",
            "time": "time",
            "page": "$current_url|current_url_path|url|path|page",
            "event": "event|event_name",
            "event_id": "event+time+distinct_id+$insert_id|event_name+time+distinct_id+$insert_id",
            "user_agent": "$user_agent",
            "device": "$os|operating_system",
        },
    ),
    "segment": Layout(
        "Segment",
        ("anonymous_id", "timestamp|original_timestamp|received_at",
         "received_at|original_timestamp|message_id|sent_at|uuid_ts|event_text|context_page_path"
         "|context_page_url|context_user_agent|id"),
        {
            "session": "context_session_id|session_id",
            "visitor": "anonymous_id",
            "user": "user_id",
            "time": "timestamp|original_timestamp|received_at",
            "page": "url|path|context_page_url|context_page_path",
            "event": "event|type",
            "event_id": "message_id|id",
            "user_agent": "context_user_agent",
        },
        views=("page", "screen", "page_view"),
    ),
    "shopify": Layout(
        "Shopify web pixel",
        ("clientId", "name|event_name|event", "timestamp",
         "context.document.location.href|context.document.location.pathname|seq"
         "|context.window.location.href|document.location.href"),
        {
            "session": "session_id",
            "visitor": "clientId",
            "time": "timestamp",
            "sequence": "seq",
            "page": "context.document.location.href|context.document.location.pathname"
            "|context.window.location.href|document.location.href|href|page_url|url|path|page",
            "event": "name|event_name|event",
            "event_id": "id|event_id",
            "user_agent": "context.navigator.userAgent|user_agent",
        },
    ),
}  # fmt: skip

USUAL_NAMES = {
    "session": "session_id|session|session_key|full_visitor_id+visit_id|visit_id|id_visit|visit"
    "|user_session|sid"
    "|session_uuid|sess_id|id_session|session_token|session_hash|session_id_hash|sitzung"
    "|sitzungs_id|besuch|journey_id",
    "visitor": "anonymous_id|visitor_id|client_id|cookie_id|device_id|full_visitor_id|visitor"
    "|user_pseudo_id|id_visitor|cookie|browser_id|vid|cid|besucher|besucher_id",
    "user": "user_id|user|customer_id|uid|distinct_id|customer|member_id|person_id|kunde",
    "time": "timestamp|event_timestamp|event_time|date_time|ts|event_datetime|occurred_at"
    "|viewed_at|hit_time|server_time|created_at|event_ts|timestamp_utc|time_utc|timestamp_ms"
    "|server_timestamp_epoch_ms|zeitstempel|zeitpunkt|horodatage|time|date|event_date|datum|zeit"
    "|fecha|day|when|session_start|start_time|timestamps|times",
    "clock": "time|time_of_day|uhrzeit|zeit|heure|hora",
    "sequence": "step|(position)|seq|sequence|sequence_number|hit_number|event_index|page_number"
    "|position|click_order|view_order|page_order|step_number|order",
    "page": "page|page_category|page_type|page_url|page_location|url|page_path|path|pathname"
    "|uri|request_uri|href|current_url|page_group|content_group|page_name|screen|screen_name"
    "|seite|pagina|página",
    "journey": "pages|journey|path|page_sequence|page_list|clickstream|sequence|page_path|paths"
    "|views|page_views|events|trajectory|urls",
    "event": "event_name|event_type|event|action|action_type|hit_type|behavior_type|behavior"
    "|behaviour|activity|interaction|type",
    "event_id": "event_id|message_id|insert_id|hit_id|event_uuid|uuid",
    "user_agent": "user_agent|http_user_agent|ua",
}
LAYOUTS = {
    **VENDORS,
    PLAIN: Layout("Plain format", ("session_id", "page"), USUAL_NAMES),
    EVENT_LOG: Layout("Event log without URLs", (), USUAL_NAMES),
    JOURNEYS: Layout("One row a session", (), USUAL_NAMES),
    GUESSED: Layout("Not a known layout, so the columns are a guess", (), USUAL_NAMES),
}

VIEW_EVENTS = (
    "page_view", "page_viewed", "$mp_web_page_view", "[Amplitude] Page Viewed", "page", "pv",
    "view_page", "viewed_page", "page_load", "loaded_a_page", "screen_view", "$screen",
)  # fmt: skip
LOOSE_VIEW_EVENTS = ("view", "views", "visit", "page_visit", "hit", "navigate", "navigation")
"""Page views only in a file of no known layout."""
PURCHASE_EVENTS = (
    "purchase", "purchased", "order_completed", "completed_order", "checkout_completed",
    "transaction", "order", "orders", "order_placed", "placed_order", "purchase_completed",
    "complete_purchase", "completed_purchase", "purchase_complete", "order_complete", "buy",
    "checkout_complete", "complete_checkout", "ecommerce_purchase", "order_confirmed",
)  # fmt: skip
EVENT_CATEGORIES = {
    "Product": "view|views|pv|click|clicks|detail|view_item|product_view|product_viewed"
    "|view_product|item_view|viewed_product",
    "Cart": "cart|carts|add|add_to_cart|add_cart|remove|remove_from_cart|view_cart|cart_viewed"
    "|basket|add_to_basket|product_added|product_removed|product_added_to_cart",
    "Checkout": "begin_checkout|checkout_started|start_checkout|add_payment_info|add_shipping_info",
    "Overview": "view_item_list|collection_viewed|product_list_viewed|category_view|view_category",
    "Search": "view_search_results|search_submitted|products_searched",
}
"""What an event stands for in a log that has no pages. Other events keep their names."""
BACKGROUND_EVENTS = (
    "session_start", "session_end", "first_visit", "user_engagement", "scroll", "page_ping",
    "heartbeat", "$pageleave", "identify",
)  # fmt: skip
NULLS = ("NULL", "null", "\\N", "undefined", "None")

_SNOWPLOW_POSITIONS = {
    3: "collector_tstamp", 4: "dvce_created_tstamp", 5: "event", 6: "event_id", 12: "user_id",
    15: "domain_userid", 16: "domain_sessionidx", 29: "page_url", 35: "page_urlpath",
    58: "unstruct_event", 77: "useragent", 101: "dvce_type", 123: "domain_sessionid",
    124: "derived_tstamp", 126: "event_name",
}  # fmt: skip
SNOWPLOW_FIELDS = tuple(_SNOWPLOW_POSITIONS.get(at, "") for at in range(131))
"""The enriched TSV, which has no header."""

KNOWN_NAMES = frozenset(
    key(name)
    for layout in LAYOUTS.values()
    for choices in layout.roles.values()
    for name in choices.replace("+", "|").split("|")
)
