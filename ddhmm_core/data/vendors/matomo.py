"""Matomo's visit log."""

from ddhmm_core.data.vendors.layout import ExportLayout

LAYOUT = ExportLayout(
    "Matomo visit log",
    ("idVisit", "actionDetails.type"),
    {
        "session": "idVisit",
        "time": "actionDetails.timestamp",
        "sequence": "(position)",
        "page": "actionDetails.url",
        "event": "actionDetails.type",
        "action": "actionDetails.eventAction",
        "transaction": "actionDetails.orderId",
        "revenue": "actionDetails.revenue",
        "event_id": "idVisit+(position)",
        "device": "deviceType",
        "visit_number": "visitCount",
    },
    views=("action", "search"),
    purchases=("ecommerceOrder",),
    true_start="firstActionTimestamp",
)
