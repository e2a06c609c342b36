"""Categories suggested from where pages lie in the sessions."""

from typer.testing import CliRunner

from ddhmm_core.cli import app
from ddhmm_core.data.prepared import Clickstream
from ddhmm_core.workspace.uploads import open_upload, save_upload
from tests.support.importing import read, write

BUYERS = ["/ /products/{n} /cart /who.html /payment /order-received"] * 10
OTHERS = ["/ /cart /who.html", "/ /lost /", "/ /cart /lost /", "/lost /products/{n}"] * 10


def export(journeys):
    rows = [
        f"{n},{page}\n" for n, pages in enumerate(journeys) for page in pages.format(n=n).split()
    ]
    return "session_id,page\n" + "".join(rows)


def suggested(data):
    return {one.pattern: one.category for one in data.report.suggestions}


def test_a_step_between_cart_and_order_is_checkout(text):
    data = text(export(BUYERS + OTHERS))
    assert suggested(data) == {"/who.html": "Checkout"}
    assert "100% of the sessions with an order" in data.report.suggestions[0].reason


def test_a_page_that_buyers_pass_like_everybody_else_is_not(text):
    assert not suggested(text(export(BUYERS + ["/ /who.html /"] * 30)))


def test_cart_and_confirmation_are_found_around_the_checkout(text):
    data = text(export(["/ /trolley /checkout /done", "/ /trolley", "/trolley /checkout"] * 6))
    assert suggested(data) == {"/trolley": "Cart", "/done": "Order"}


def test_lists_lead_to_products_and_products_to_the_cart(text):
    data = text(export(["/ /aisle/{n} /products/{n}", "/search /thing/{n} /cart"] * 30))
    assert suggested(data) == {"/aisle/*": "Overview", "/thing/*": "Product"}


def test_the_printed_rules_can_be_followed(tmp_path):
    given = [
        "prepare",
        str(write(tmp_path, export(BUYERS + OTHERS))),
        "--out",
        str(tmp_path / "o.csv"),
    ]
    said = CliRunner().invoke(app, given).stdout
    rules = write(tmp_path, "\n".join(said.split("--rules:\n")[1].splitlines()[:2]), "rules.csv")
    assert "Suggestion" not in CliRunner().invoke(app, [*given, "--rules", str(rules)]).stdout
    assert read(tmp_path / "o.csv").sessions.to_frame()["page"][3] == "Checkout"


def test_one_click_accepts(workspace, render):
    upload = save_upload(workspace.root, [("a.csv", export(BUYERS + OTHERS).encode())])
    page = render("data", data=upload.id)
    next(button for button in page.button if button.label == "Make it Checkout").click().run()
    data = Clickstream.load(open_upload(workspace.root, upload.id).prepared)
    assert (data.sessions.to_frame()["page"][3], suggested(data)) == ("Checkout", {})
    shown = next(table.value for table in page.dataframe if "Pages" in table.value)
    assert shown["Pages"].iloc[0] == "The page /who.html"
    assert "Pattern" not in shown
