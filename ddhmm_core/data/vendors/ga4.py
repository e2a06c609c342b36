"""Google Analytics 4: the BigQuery export and its flattened forms."""

from ddhmm_core.data.vendors.layout import ExportLayout

LAYOUT = ExportLayout(
    "Google Analytics 4",
    ("user_pseudo_id|client_key", "event_timestamp|event_time|timestamp|event_datetime"),
    {
        "session": "session_key|user_pseudo_id+ga_session_id|user_pseudo_id+session_id"
        "|client_key+session_id",
        "visitor": "user_pseudo_id|client_key",
        "time": "event_timestamp|event_time|timestamp|event_datetime",
        "sequence": "batch_page_id|batch_ordering_id|batch_event_index",
        "page": "page_location|page_path|page_url|url|page|firebase_screen|screen_name",
        "event": "event_name|name",
        "transaction": "ecommerce.transaction_id|event_params.transaction_id|transaction_id",
        "revenue": "ecommerce.purchase_revenue|purchase_revenue|revenue|event_params.value|value",
        "event_id": "event_key",
        "device": "device.category|category|device",
        "visit_number": "ga_session_number|session_number",
    },
    views=("page_view", "screen_view"),
    mixes_events=True,
    no_id=("(not set)", "(none)", "<Other>", "(data deleted)"),
)
