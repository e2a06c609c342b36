"""The Data page in Chromium: from two raw files to the Fit page."""

from ddhmm_core.data.categories.rules import read_rules
from ddhmm_core.workspace.uploads import list_uploads


def export(name, visitors):
    paths = ["/", "/range/a?mail=x", "/range/b", "/![x](http:evil)<b>", "/cart"]
    rows = [
        f"v{visitor},0{1 + visitor % 9}/02/2024 10:0{step}:{visitor:02},{path}"
        for visitor in visitors
        for step, path in enumerate(paths)
    ]
    content = "\n".join(["Visitor ID,Time,URL", *rows, ""]).encode()
    return {"name": name, "mimeType": "text/csv", "buffer": content}


def test_upload_answer_categorise_and_go_on(tab, dashboard):
    tab.open("data")
    files = [export("a.csv", range(25)), export("b.csv", range(25, 50))]
    tab.main.locator("input[type=file]").set_input_files(files)
    tab.see("The dates are ambiguous").click("Day first").see("Continue to Fit")

    tab.page.reload()
    tab.see("Of 250 rows, 250 are the views")
    tab.main.get_by_role("tab", name="Categories").click()
    tab.see("60.0% of the views match no rule")
    tab.main.locator(".st-key-unmatched-0").get_by_text("Product", exact=True).click()
    tab.see("20.0% of the views match no rule")
    assert "![x](http" in tab.main.locator(".st-key-unmatched-0").inner_text()

    with tab.page.expect_download() as download:
        tab.click("Export rules")
    last = read_rules(download.value.path())[-1]
    assert (last.pattern, last.category) == ("/range/*", "Product")

    tab.click("Continue to Fit").see("50 sessions, 250 page views")
    tab.visit("Data").click("Delete")
    tab.page.get_by_role("button", name="Delete this upload").click()
    tab.see("Upload a clickstream")
    assert list_uploads(dashboard.workspace.root) == []
