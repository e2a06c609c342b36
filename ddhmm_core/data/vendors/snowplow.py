"""Snowplow: the events table and the enriched TSV."""

from ddhmm_core.data.vendors.layout import ExportLayout

_ACTION = "unstruct_event_com_snowplowanalytics_snowplow_ecommerce_snowplow_ecommerce_action_1"
_TRANSACTION = "contexts_com_snowplowanalytics_snowplow_ecommerce_transaction_1"
_YAUAA = "contexts_nl_basjes_yauaa_context_1.deviceClass"

LAYOUT = ExportLayout(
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
        "action": f"{_ACTION}.type|unstruct_event.data.data.type|se_action|event_name",
        "transaction": f"tr_orderid|{_TRANSACTION}.transaction_id",
        "revenue": f"tr_total|{_TRANSACTION}.revenue",
        "event_id": "event_id",
        "user_agent": "useragent",
        "device": f"{_YAUAA}|dvce_type",
        "visit_number": "domain_sessionidx",
    },
    purchase_when={
        "unstruct_event": r'snowplow_ecommerce_action.*"type"\s*:\s*"transaction"',
        f"{_ACTION}.type|unstruct_event.data.data.type": "^transaction$",
    },
    mixes_events=True,
    crawler={_YAUAA: "robot", "dvce_type": "robot", "br_type": "robot"},
)

_POSITIONS = {
    3: "collector_tstamp", 4: "dvce_created_tstamp", 5: "event", 6: "event_id", 12: "user_id",
    15: "domain_userid", 16: "domain_sessionidx", 29: "page_url", 35: "page_urlpath",
    54: "se_action", 58: "unstruct_event", 59: "tr_orderid", 61: "tr_total", 77: "useragent",
    101: "dvce_type", 123: "domain_sessionid", 124: "derived_tstamp", 126: "event_name",
}  # fmt: skip
SNOWPLOW_FIELDS = tuple(_POSITIONS.get(at, "") for at in range(131))
"""The enriched TSV, which has no header."""
