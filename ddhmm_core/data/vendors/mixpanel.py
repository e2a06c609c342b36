"""Mixpanel's event export."""

from ddhmm_core.data.vendors.layout import ExportLayout

LAYOUT = ExportLayout(
    "Mixpanel",
    ("event|event_name|name", "distinct_id", "time"),
    {
        "session": "session_id",
        "visitor": "$device_id",
        "user": "distinct_id",
        "time": "time",
        "page": "$current_url|current_url_path|url|path|page",
        "event": "event|event_name|name",
        "transaction": "properties.order_id|order_id|transaction_id",
        "revenue": "properties.revenue|revenue|properties.total|total|order_value|value|amount",
        "event_id": "event+time+distinct_id+$insert_id|event_name+time+distinct_id+$insert_id"
        "|name+time+distinct_id+$insert_id",
        "user_agent": "$user_agent",
        "device": "$os|operating_system",
    },
    views=("$mp_web_page_view",),
    may_be_local=True,
)
