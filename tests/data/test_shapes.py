"""Exports whose rows are not simply a page view each."""

import csv
import io
import json
import random

import pandas as pd
import pytest

from ddhmm_core.data.account import RowOutcome
from ddhmm_core.data.formats import text as text_files
from ddhmm_core.util.errors import InputError
from tests.support.importing import ledger, visits, warned

START = 1_710_496_800
SHOP = "https://shop.example"
EVENTS = [("a", "/"), ("a", "/products/mug"), ("b", "/search?q=it's"), ("a", "/cart")]
JOURNEYS = [["Home", "Product", "Cart"], ["Search"]]


def journeys(data):
    return list(visits(data).values())


def as_csv(rows, **options):
    csv.writer(out := io.StringIO(), lineterminator="\n", **options).writerows(rows)
    return out.getvalue()


def parameters(path):
    values = {"page_title": ('A "b", c', None), "page_location": (SHOP + path, None)}
    values["ga_session_id"] = (None, 77)
    return [
        {"key": k, "value": {"string_value": s, "int_value": i}} for k, (s, i) in values.items()
    ]


CELLS = {
    "JSON": lambda name, value: json.dumps(value),
    "indented": lambda name, value: json.dumps(value, indent=2),
    "console": lambda name, value: json.dumps({name: value}, indent=2).replace("\n", "\n\n\n"),
    "Python": lambda name, value: repr(value),
    "NumPy": lambda name, value: repr(value).replace("}}, {", "}}\n {").replace("77", "77.0"),
}


@pytest.mark.parametrize("block", [300, 10**6])
@pytest.mark.parametrize("way", CELLS)
def test_ga4_with_nested_columns_in_csv_cells(text, monkeypatch, way, block):
    monkeypatch.setattr(text_files, "BLOCK_BYTES", block)
    rows = [["event_timestamp", "event_name", "event_params", "user_pseudo_id", "device"]]
    for at, (user, path) in enumerate(EVENTS):
        kind = "mobile" if user == "a" else "tablet"
        nested = {"event_params": parameters(path), "device": {"category": kind}}
        params, device = (CELLS[way](*item) for item in nested.items())
        rows.append([(START + at) * 10**6, "page_view", params, user, device])
    data = text(as_csv(rows))
    assert visits(data) == dict(zip(["a:77", "b:77"], JOURNEYS, strict=True))
    assert data.sessions.traits["device"].tolist() == ["mobile", "tablet"]
    assert data.report.rows == len(EVENTS)


@pytest.mark.parametrize("order", ["as sent", "shuffled", "blank below", "one time"])
@pytest.mark.parametrize(
    "names",
    [
        "key string_value int_value",
        "event_params.key event_params.value.string_value event_params.value.int_value",
        "param_name param_string_value param_int_value",
    ],
)
def test_ga4_with_a_row_a_parameter(text, names, order):
    rows = []
    for at, (user, path) in enumerate(EVENTS):
        for n, one in enumerate(parameters(path)):
            event = [(START + at * (order != "one time")) * 10**6, "page_view", user]
            event = [""] * 3 if n and order == "blank below" else event
            rows.append([*event, one["key"], *one["value"].values()])
    if order == "shuffled":
        random.Random(0).shuffle(rows)
    data = text(
        as_csv([["event_timestamp", "event_name", "user_pseudo_id", *names.split()], *rows])
    )
    assert visits(data) == dict(zip(["a:77", "b:77"], JOURNEYS, strict=True))
    assert ledger(data) == {RowOutcome.VIEWS: 4, RowOutcome.PARAMETER: 8}


@pytest.mark.parametrize("slots_apart", [True, False])
def test_a_row_a_parameter_in_json(text, slots_apart):
    rows = [
        {"event_timestamp": (START + at) * 10**6, "event_name": "page_view", "user_pseudo_id": user}
        | ({"key": one["key"], **one["value"]} if slots_apart else one)
        for at, (user, path) in enumerate(EVENTS)
        for one in parameters(path)
    ]
    assert visits(text(json.dumps(rows))) == dict(zip(["a:77", "b:77"], JOURNEYS, strict=True))


def test_matomos_flat_export_in_json(text):
    rows = [
        {"idVisit": 5, "pageUrl__1": "/"},
        {"idVisit": 6, "pageUrl__1": "/", "pageUrl__2": "/cart"},
    ]
    assert visits(text(json.dumps(rows))) == {"5": ["Home"], "6": ["Home", "Cart"]}


def test_matomos_flat_export(text):
    data = text(
        "idVisit,firstActionTimestamp,visitEcommerceStatus,pageUrl__1,eventUrl__2,pageUrl__10,"
        "pageUrl__3,siteSearchKeyword__2\n"
        f"6,{START + 60},abandonedCart,{SHOP}/,,,{SHOP}/cart,mug\n"
        f"5,{START},ordered,{SHOP}/,{SHOP}/,{SHOP}/checkout,{SHOP}/cart,\n"
    )
    assert list(visits(data).items()) == [
        ("5", ["Home", "Cart", "Checkout", "Order"]),
        ("6", ["Home", "Search", "Cart"]),
    ]
    assert data.sessions.times is None


def test_matomos_xml(text):
    actions = "".join(
        f"<row><type>action</type><url>{SHOP}{path}</url><timestamp>{START + n}</timestamp></row>"
        for n, path in enumerate(["/", "/cart?a=1&amp;b=2"])
    )
    visit = f"<row><idVisit>5</idVisit><actionDetails>{actions}</actionDetails></row>"
    content = f'<?xml version="1.0" encoding="utf-8" ?>\n<result>\n{visit}</result>'
    assert visits(text(content)) == {"5": ["Home", "Cart"]}
    assert warned(text(content.replace("</result>", "<row><idV")), "cut off")
    with pytest.raises(InputError, match="damaged"):
        text(content.replace("</type>", "</kind>"))


def test_a_matomo_log_without_actions_is_named(text):
    with pytest.raises(InputError, match=r"Matomo visit log without.*doNotFetchActions"):
        text(f"idVisit,firstActionTimestamp,actions\n5,{START},3\n")


@pytest.mark.parametrize("block", [150, 10**6])
@pytest.mark.parametrize("inside", ["\n", "\r", "\r\n", "\n\n", "\nand\n", "\\\n"])
@pytest.mark.parametrize("column", [1, 2, 3])
def test_line_breaks_inside_unquoted_values(text, monkeypatch, column, inside, block):
    monkeypatch.setattr(text_files, "BLOCK_BYTES", block)
    lines = [["session_id", "timestamp", "url", "device"]]
    lines += [[u, f"2024-03-15 10:00:0{n}", path, "mobile"] for n, (u, path) in enumerate(EVENTS)]
    for line, title in zip(lines, ["title", "Home", *[f"Blue{inside}mug"] * 3], strict=True):
        line.insert(column, title)
    data = text("".join("\t".join(line) + "\n" for line in lines))
    assert journeys(data) == JOURNEYS
    assert ledger(data) == {RowOutcome.VIEWS: 4}


def test_rows_that_only_lack_their_last_cells_are_not_joined(text):
    data = text(
        "session_id,timestamp,page,note,coupon\na,2024-03-15 10:00:01,/,new,x\n"
        "a,2024-03-15 10:00:02,/products/mug\na,2024-03-15 10:00:03,/cart\n"
    )
    assert journeys(data) == JOURNEYS[:1]


@pytest.mark.parametrize(
    "content",
    [
        "s1,Home,Product,Cart\ns2,Search\ns3,Product,Product\n",
        "s1;Home;Product;Cart\ns2;Search;;\ns3;Product;Product;\n",
        "Home,Product,Cart\nSearch\nProduct,Product\n",
        "Home > Product > Cart\nSearch\nProduct > Product\n",
        "s1,Home > Product > Cart\ns2,Search\ns3,Product > Product\n",
        "Home Product Cart\nSearch\nProduct Product\n",
        "1\t/\t/products/a\t/cart\n2\t/search\n3\t/products/a\t/products/b\n",
        "session_id,pages\n1,Home,Product,Cart\n2,Search\n3,Product,Product\n",
        "session_id,page_1,page_2,page_3\n1,Home,Product,Cart\n2,Search\n3,Product,Product,NA\n",
        "id,Step 2,Step 1,Step 10\n1,Product,Home,Cart\n2,,Search,\n3,Product,Product,\n",
    ],
)
def test_a_line_a_session(text, content):
    assert journeys(text(content)) == [*JOURNEYS, ["Product", "Product"]]


def test_a_line_a_session_in_the_users_own_words(text):
    data = text("u1,front,shelf,till\nu2,shelf\nu3,shelf,front\nu4,front,front,shelf,till\n")
    assert visits(data)["u4"] == ["front", "front", "shelf", "till"]
    assert data.sessions.n_views == 10


def test_lines_of_equal_length_or_of_numbers(text):
    assert visits(text("a,Home,Cart\nb,Search,Home\n")) == {
        "a": ["Home", "Cart"],
        "b": ["Search", "Home"],
    }
    assert journeys(text("1 1 \n2 \n3 2 1 \n1\n")) == [["1", "1"], ["2"], ["3", "2", "1"], ["1"]]


def test_a_carriage_return_inside_a_json_value(text):
    lines = [f'{{"session_id": 1, "title": "a\rb", "page": "{page}"}}\n' for page in JOURNEYS[0]]
    assert journeys(text("".join(lines))) == JOURNEYS[:1]


def test_numbered_times_go_with_numbered_pages(text):
    data = text(f"session_id,page1,time1,page2,time2\n1,Home,{START},Cart,{START + 9}\n")
    assert (data.sessions.times // 10**6).tolist() == [START, START + 9]


@pytest.mark.parametrize("index", ["", None])
def test_a_header_with_no_name_for_the_index(text, index):
    rows = [[n + 1, user, 9 + n % 2, path] for n, (user, path) in enumerate(EVENTS)]
    names = [name for name in (index, "Wer", "Preis", "Wo") if name is not None]
    data = text(as_csv([names, *rows]), columns={"session": "Wer"})
    assert journeys(data) == JOURNEYS


BROWSER = "Mozilla/5.0 (X11; Linux x86_64) Firefox/120.0"
PHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_0) Mobile Safari/604.1"
REQUESTS = [
    ("GET", "/", 200, BROWSER),
    ("GET", "/app.css?v=2", 200, BROWSER),
    ("GET", "/?s=mug", 200, PHONE),
    ("GET", "/old", 301, BROWSER),
    ("GET", "/products/mug", 304, BROWSER),
    ("POST", "/cart", 200, BROWSER),
    ("GET", "/wp-login.php", 404, BROWSER),
    ("GET", "/", 200, "Mozilla/5.0 (compatible; Googlebot/2.1)"),
    ("GET", "/cart", 200, BROWSER),
]
IP = "192.0.2.1"


def combined(n, method, url, status, agent):
    time = f"15/Mar/2024:11:00:0{n} +0100"
    return f'{IP} - - [{time}] "{method} {url} HTTP/1.1" {status} 5 "-" "{agent}"'


def w3c(n, method, url, status, agent):
    path, _, query = url.partition("?")
    agent = agent.replace(" ", "+")
    return f"2024-03-15 10:00:0{n} {method} {path} {query or '-'} {IP} {agent} {status}"


def nginx(n, method, url, status, agent):
    time, line = f"15/Mar/2024:10:00:0{n} +0000", f"{method} {url} HTTP/2.0"
    fields = {"remote_addr": IP, "time_local": time, "request": line, "status": status}
    return json.dumps(fields | {"http_user_agent": agent})


def caddy(n, method, url, status, agent):
    request = {"remote_ip": IP, "method": method, "uri": url, "headers": {"User-Agent": [agent]}}
    return json.dumps({"ts": START + n + 0.0, "request": request, "status": status})


def cloudflare(n, *request):
    names = "ClientRequestMethod ClientRequestURI EdgeResponseStatus ClientRequestUserAgent"
    fields = dict(zip(names.split(), request, strict=True))
    return json.dumps(fields | {"ClientIP": IP, "EdgeStartTimestamp": (START + n) * 10**9})


W3C_HEAD = (
    "#Version: 1.0\n"
    "#Fields: date time cs-method cs-uri-stem cs-uri-query c-ip cs(User-Agent) sc-status\n"
)
LOGS = {
    "combined": ("", combined),
    "virtual host": ("", lambda *line: f"shop.example:443 {combined(*line)} 0.01"),
    "proxy": ("", lambda n, *line: f'{combined(n, *line).replace(IP, f"10.0.0.{n}")} "{IP}"'),
    "IIS": (W3C_HEAD, w3c),
    "IIS restarted": ("", lambda *line: W3C_HEAD + w3c(*line)),
    "CloudFront": (W3C_HEAD, lambda *line: w3c(*line).replace(" ", "\t").replace("+", "%20")),
    "nginx JSON": ("", nginx),
    "Caddy": ("", caddy),
    "Cloudflare": ("", cloudflare),
}


@pytest.mark.parametrize("form", LOGS)
def test_server_logs(text, form):
    head, line = LOGS[form]
    data = text(head + "".join(line(n, *request) + "\n" for n, request in enumerate(REQUESTS)))
    assert data.report.layout == "Server log"
    assert journeys(data) == JOURNEYS
    assert (data.sessions.times // 10**6 - START).tolist() == [0, 4, 8, 2]
    assert data.sessions.traits["device"].tolist() == ["desktop", "mobile"]
    assert data.report.rows == len(REQUESTS)
    assert not pd.Series(data.sessions.ids).str.contains(IP, regex=False).any()
