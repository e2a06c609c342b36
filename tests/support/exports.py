"""The same three visits, written as each analytics tool's documentation describes its export."""

import gzip
import io
import json
import zipfile
from dataclasses import dataclass

import pandas as pd

PHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_0 like Mac OS X) Mobile/15E148 Safari/604.1"
LAPTOP = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/120.0 Safari/537.36"
START = pd.Timestamp("2024-01-05 10:00:00")
PAGES = [["Home", "Product", "Cart", "Order"], ["Product", "Search"], ["Home"]]
SECONDS = [0, 20, 60, 120, 5, 45, 7200]
DEVICES = ["mobile", "desktop", "mobile"]


@dataclass(frozen=True)
class Hit:
    number: int
    visitor: int
    visit: int
    seconds: int
    kind: str
    path: str

    @property
    def time(self):
        return START + pd.Timedelta(seconds=self.seconds)

    @property
    def epoch(self):
        return int(self.time.timestamp())

    @property
    def url(self):
        return f"https://shop.example{self.path}?email=ann%40example.com&n={self.number}"

    @property
    def user(self):
        """The first visitor signs in halfway through the first visit."""
        return "ann" if self.visitor == 1 and self.seconds >= 60 else None

    @property
    def value(self):
        return 9.5 if self.kind == "purchase" else None

    def on(self, phone, laptop):
        return phone if self.visitor == 1 else laptop

    def named(self, view, other, purchase):
        return {"view": view, "other": other, "purchase": purchase}[self.kind]


HITS = [
    Hit(number, *values)
    for number, values in enumerate(
        [
            (1, 1, 0, "view", "/"),
            (2, 1, 5, "view", "/products/blue-mug"),
            (1, 1, 9, "other", "/"),
            (1, 1, 20, "view", "/products/red-mug"),
            (2, 1, 45, "view", "/search"),
            (1, 1, 60, "view", "/cart"),
            (1, 1, 120, "view", "/checkout/thank_you"),
            (1, 1, 121, "purchase", "/checkout/thank_you"),
            (1, 2, 7200, "view", "/"),
        ]
    )
]


def _lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def _csv(records):
    return pd.json_normalize(list(records)).to_csv(index=False).encode()


def _zip(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _ga4(hit, as_text=str):
    def parameter(name, text=None, number=None):
        return {"key": name, "value": {"string_value": text, "int_value": number}}

    return {
        "event_timestamp": as_text(hit.epoch * 10**6),
        "event_name": hit.named("page_view", "scroll", "purchase"),
        "user_id": hit.user,
        "user_pseudo_id": f"1234567890.123456789{hit.visitor}",
        "device": {"category": hit.on("mobile", "desktop")},
        "ecommerce": {"purchase_revenue": hit.value},
        "event_params": [
            parameter("ga_session_number", number=as_text(hit.visit)),
            parameter("page_location", hit.url),
            parameter("ga_session_id", number=as_text(1700 + hit.visit)),  # Shared by visitors.
        ],
    }


def _ga4_flat(hit):
    flat = {name: _ga4(hit)[name] for name in ("event_name", "user_pseudo_id", "user_id")}
    return flat | {
        "event_timestamp": f"{hit.time} UTC",
        "session_id": 1700 + hit.visit,
        "page_location": hit.url,
        "purchase_revenue": hit.value,
        "category": hit.on("mobile", "desktop"),
    }


def _adobe():
    rows = [
        {
            "post_visid_high": 2**64 - 1,
            "post_visid_low": 2**64 - hit.visitor,
            "visit_num": hit.visit,
            "hit_time_gmt": hit.epoch,
            "post_cust_hit_time_gmt": 0,
            "post_prop1": '"a tab\\\tand a\\\nline\\\\',
            "post_page_event": hit.named(0, 100, 100),
            "page_url": hit.url,
            "post_page_url": hit.named(hit.url, "", ""),
            "post_pagename": hit.named("Café", "", ""),
            "post_event_list": hit.named("200,11", "21,10", "200,1"),
            "post_product_list": hit.named("", "", "Mugs;Red^, big;2;7,;Spoon;1;2.5"),
            "exclude_hit": 0,
            "hit_source": 1,
            "duplicate_purchase": 0,
            "user_agent": hit.on(PHONE, LAPTOP),
        }
        for hit in HITS
    ]
    rows += [rows[0] | {"exclude_hit": 4}, rows[1] | {"hit_source": 7}]
    rows += [rows[7] | {"visit_num": 2, "duplicate_purchase": 1}]
    data = "".join("\t".join(map(str, row.values())) + "\n" for row in rows).encode("latin-1")
    header = "\t".join(rows[0]) + "\n"
    return _zip({"hit_data.tsv": data, "column_headers.tsv": header, "browser.tsv": "1\tLynx\n"})


def _snowplow(hit):
    action = {
        "schema": "iglu:com.snowplowanalytics.snowplow.ecommerce/snowplow_ecommerce_action/1-0-2",
        "data": {"type": hit.named("", "add_to_cart", "transaction")},
    }
    return {
        3: ("COLLECTOR_TSTAMP", "2024-01-06 00:00:00.000"),
        5: ("EVENT", hit.named("page_view", "unstruct", "unstruct")),
        6: ("EVENT_ID", f"e{hit.number}"),
        12: ("USER_ID", hit.user or ""),
        15: ("DOMAIN_USERID", f"v{hit.visitor}"),
        29: ("PAGE_URL", hit.url),
        58: ("UNSTRUCT_EVENT", "" if hit.kind == "view" else json.dumps({"data": action})),
        61: ("TR_TOTAL", str(hit.value or "")),
        77: ("USERAGENT", hit.on(PHONE, LAPTOP)),
        123: ("DOMAIN_SESSIONID", f"s{hit.visitor}{hit.visit}"),
        124: ("DERIVED_TSTAMP", f"{hit.time}.000"),
    }


def _snowplow_tsv():
    rows = [[_snowplow(hit).get(at, ("", ""))[1] for at in range(131)] for hit in HITS + HITS[:1]]
    return "".join("\t".join(row) + "\n" for row in rows).encode()


def _matomo():
    for visitor, visit in ((1, 1), (2, 1), (1, 2)):
        hits = [hit for hit in HITS if (hit.visitor, hit.visit) == (visitor, visit)]
        actions = [
            {"type": "search"} if hit.path == "/search" else
            {"type": hit.named("action", "event", "ecommerceOrder"),
             "url": hit.named(hit.url, hit.url, None), "revenue": hit.value}
            for hit in hits
        ]  # fmt: skip
        yield {
            "idVisit": f"{visitor}{visit}",
            "visitorId": 0,
            "firstActionTimestamp": hits[0].epoch,
            "deviceType": hits[0].on("Smartphone", "Desktop"),
            "actionDetails": [
                action | {"timestamp": str(hit.epoch + 3600)}
                for action, hit in zip(actions, hits, strict=True)
            ],
        }


def _matomo_csv(name):
    rows = []
    for visit in _matomo():
        for n, action in enumerate(visit.pop("actionDetails")):
            visit |= {name.format(n=n, field=field): value for field, value in action.items()}
        rows.append(visit)
    return _csv(rows).decode().encode("utf-16")


def _mixpanel(hit):
    properties = {
        "time": hit.epoch,
        "distinct_id": hit.user or f"$device:d{hit.visitor}",
        "$insert_id": f"i{hit.number}",
        "revenue": hit.value,
    }
    if hit.kind != "purchase":  # The shop's server sends that, and knows only the user.
        properties |= {"$device_id": f"d{hit.visitor}", "$current_url": hit.url}
        properties["$os"] = hit.on("iOS", "Mac OS X")
    return {
        "event": hit.named("$mp_web_page_view", "$mp_click", "Purchase"),
        "properties": properties,
    }


def _amplitude(hit):
    return {
        "amplitude_id": 9000 + hit.visitor,
        "device_id": f"d{hit.visitor}",
        "user_id": hit.user,
        "session_id": -1 if hit.kind == "purchase" else 1704448800000 + hit.visit,
        "event_time": f"{hit.time}" + ".000000" * (hit.number % 2),
        "event_type": hit.named("[Amplitude] Page Viewed", "session_start", "Bought a mug"),
        "uuid": f"u{hit.number}",
        "device_family": hit.on("Apple iPhone", "Windows"),
        "event_properties": hit.named(
            {"[Amplitude] Page Location": hit.url}, {}, {"$revenue": 9.5}
        ),
    }


def _segment():
    def shared(hit):
        return {
            "id": f"m{hit.number}",
            "anonymous_id": None if hit.kind == "purchase" else f"a{hit.visitor}",
            "user_id": hit.user,
            "received_at": "2024-01-06 00:00:00",
            "timestamp": f"{hit.time}+00",
            "context_user_agent": "axios/1.6" if hit.kind == "purchase" else hit.on(PHONE, LAPTOP),
        }

    pages = [
        shared(h) | {"name": "A page", "path": h.path, "url": h.url}
        for h in HITS
        if h.kind == "view"
    ]
    tracks = [
        shared(hit)
        | {"event": hit.named("", "product_viewed", "order_completed"), "total": hit.value}
        for hit in HITS
        if hit.kind != "view"
    ]
    return _zip({"tracks.csv": _csv(tracks), "pages.csv": _csv(pages + pages[:2])})


def _posthog(hit):
    return {
        "uuid": f"u{hit.number}",
        "event": hit.named("$pageview", "$pageleave", "order completed"),
        "distinct_id": hit.user or f"d{hit.visitor}",
        "timestamp": f"{hit.time.isoformat()}.000000Z",
        "properties": {
            "$session_id": f"s{hit.visitor}{hit.visit}",
            "$current_url": hit.url,
            "revenue": hit.value,
            "$device_type": hit.on("Mobile", "Desktop"),
        },
    }


def _shopify(hit):
    return {
        "id": f"sh-{hit.number}",
        "name": hit.named("page_viewed", "product_viewed", "checkout_completed"),
        "type": "standard",
        "clientId": f"c{hit.visitor}",
        "timestamp": f"{hit.time.isoformat()}.000Z",
        "seq": 1,
        "data": {"checkout": {"totalPrice": {"amount": hit.value}}} if hit.value else {},
        "context": {
            "document": {"location": {"href": hit.url}},
            "navigator": {"userAgent": hit.on(PHONE, LAPTOP)},
        },
    }


def _umami(hit):
    return {
        "website_id": "w",
        "session_id": f"p{hit.visitor}",
        "visit_id": f"v{hit.visitor}{hit.visit}",
        "event_id": f"e{hit.number}",
        "device": hit.on("mobile", "desktop"),
        "url_path": hit.path,
        "event_type": hit.named(1, 2, 2),
        "event_name": hit.named("", "zoom", "purchase"),
        "revenue": hit.value,
        "created_at": hit.time,
    }


def _universal():
    for visitor, visit in ((1, 1), (2, 1), (1, 2)):
        hits = [hit for hit in HITS if (hit.visitor, hit.visit) == (visitor, visit)]
        yield {
            "fullVisitorId": f"00{visitor}",
            "visitId": hits[0].epoch,
            "visitStartTime": hits[0].epoch,
            "totals": {"transactions": 1 if hits[-1].value else None},
            "device": {"deviceCategory": hits[0].on("mobile", "desktop")},
            "hits": [
                {
                    "hitNumber": number,
                    "time": 1000 * (hit.seconds - hits[0].seconds),
                    "type": hit.named("PAGE", "EVENT", "EVENT"),
                    "page": {"pagePath": hit.path},
                    "eventInfo": {"eventAction": hit.named(None, "Quickview Click", None)},
                    # Google has not counted the second visitor's order.
                    "eCommerceAction": {"action_type": "6" if hit.value or visitor == 2 else "0"},
                    "transaction": {"transactionRevenue": hit.value and int(hit.value * 10**6)},
                }
                for number, hit in enumerate(hits, 1)
            ],
        }


def _fivetran(hit):
    names = {"event_name": "name", "event_timestamp": "timestamp", "category": "device_category"}
    names |= {"session_id": "param_ga_session_id", "page_location": "param_page_location"}
    names["purchase_revenue"] = "ecommerce_purchase_revenue"
    return {names.get(name, name): value for name, value in _ga4_flat(hit).items()}


def _parquet(records):
    return pd.DataFrame(records).to_parquet()


def _with_json_text(record):
    return record | {"properties": json.dumps(record["properties"])}


EXPORTS = {
    "ga4 JSON": lambda: _lines(map(_ga4, reversed(HITS))),
    "ga4 Parquet": lambda: _parquet(_ga4(hit, int) for hit in HITS),
    "ga4 flat": lambda: _csv(map(_ga4_flat, HITS)),
    "ga4 Fivetran": lambda: _csv(map(_fivetran, HITS)),
    "universal JSON": lambda: _lines(_universal()),
    "universal Parquet": lambda: _parquet(_universal()),
    "universal flat": lambda: _csv(
        visit | {"hits": hit} for visit in _universal() for hit in visit["hits"]
    ),
    "umami CSV": lambda: _csv(map(_umami, HITS)),
    "adobe feed": _adobe,
    "snowplow TSV": _snowplow_tsv,
    "snowplow warehouse": lambda: _csv(dict(_snowplow(hit).values()) for hit in HITS),
    "matomo CSV": lambda: _matomo_csv("actionDetails_{n}_{field}"),
    "matomo translated": lambda: _matomo_csv("{field} (actionDetails {n})"),
    "matomo JSON": lambda: json.dumps(list(_matomo())).encode(),
    "mixpanel JSON": lambda: gzip.compress(_lines(map(_mixpanel, HITS + HITS[:3]))),
    "amplitude zip": lambda: _zip({"1/0.json.gz": gzip.compress(_lines(map(_amplitude, HITS)))}),
    "segment tables": _segment,
    "posthog JSON": lambda: _lines(map(_posthog, HITS)),
    "posthog Parquet": lambda: _parquet(_with_json_text(_posthog(hit)) for hit in HITS),
    "posthog CSV": lambda: _csv({"*": _posthog(hit)} for hit in HITS),
    "shopify JSON": lambda: _lines(map(_shopify, HITS)),
    "shopify CSV": lambda: _csv(map(_shopify, HITS)).replace(
        b"context.document.", b"context_document_"
    ),
}
"""By the layout's key and a word for the form."""
