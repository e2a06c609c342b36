"""Adobe Analytics data feeds."""

from ddhmm_core.data.vendors.layout import ExportLayout

LAYOUT = ExportLayout(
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
    purchase_when={"post_event_list|event_list": r"(^|,)\s*1\s*(,|$)"},
    purchase_unless={"duplicate_purchase": "^1$"},
    excluded={"exclude_hit": "[1-9]", "hit_source": "^[5789]$", "customer_perspective": "[1-9]"},
)
