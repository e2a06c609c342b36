"""A raw export in which addresses, reloads and events decide who leaves and who buys."""

import numpy as np
import pandas as pd

import ddhmm_core

LEAKING = "/products/item-3"


def shop_export(sessions, seed=0):
    """A row an event. Few stay on `LEAKING`, few leave after a reload, and only carts convert."""
    rng, rows = np.random.default_rng(seed), []
    for session in range(sessions):
        time, page, carted = 1_700_000_000 + 600 * session, None, False
        device = "mobile" if rng.random() < 0.5 else "desktop"
        while True:
            reload = page is not None and rng.random() < 0.15
            if not reload:
                others = ["/", "/collections/all", "/cart"]
                page = [*others, *(f"/products/item-{n}" for n in range(8))][rng.integers(11)]
            events = ["page_view", *["scroll"] * rng.poisson(0.6)]
            leaves = rng.random() < (0.03 if reload else 0.7 if page == LEAKING else 0.2)
            buys = not leaves and rng.random() < (0.35 if carted else 0.002)
            if page.startswith("/products") and rng.random() < 0.15:
                events, carted = [*events, "add_to_cart"], True
            urls = [f"https://shop.test{page}"] * len(events)
            if buys:
                events, urls = [*events, "page_view"], [*urls, "https://shop.test/thank-you"]
            for event, url in zip(events, urls, strict=True):
                time += int(rng.integers(1, 20))
                rows.append((f"s{session}", time, event, url, device))
            if leaves or buys:
                break
    return pd.DataFrame(rows, columns=["session_id", "timestamp", "event_name", "url", "device"])


def visits_of(export):
    """Each session's traits, and its views as the arguments of `feed`."""
    for _, rows in export.groupby("session_id", sort=False):
        views, events = [], []
        for row in rows.itertuples():
            if row.event_name == "page_view":
                views.append({"page": row.url, "timestamp": row.timestamp, "events": events})
                events = []
            else:
                events.append(row.event_name)
        yield {"device": rows["device"].iloc[0]}, views


def fit_shop(folder):
    """A run that uses both parts of the layer."""
    ddhmm_core.fit(ddhmm_core.read(shop_export(3000), orders="pages"), folder, states=2, starts=1)
