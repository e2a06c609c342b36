from playwright.sync_api import expect

NAME = "<b>x</b> ![a](http://127.0.0.1/a.png)"


def test_a_renamed_state_stays_text_and_a_chosen_session_survives_a_refresh(tab, served_run):
    tab.open("states", run=served_run.folder.name)
    tab.main.locator(".st-key-rename-0 button:visible").click()
    dialog = tab.page.get_by_role("dialog")
    dialog.get_by_label("Name").fill(served_run.state_names[1].lower())
    dialog.get_by_role("button", name="Save").click()
    expect(dialog).to_contain_text("Another state is already called", timeout=60_000)
    dialog.get_by_label("Name").fill(NAME)
    dialog.get_by_role("button", name="Save").click()
    tab.see(NAME)
    for title in ("Durations", "Transitions", "Sessions"):
        tab.visit(title)
        expect(
            tab.main.get_by_test_id("stPlotlyChart").filter(has_text="<b>x</b>").first
        ).to_be_visible()
        expect(tab.main.locator("img")).to_have_count(0)

    first = tab.parameter("session")
    tab.main.get_by_test_id("stDataFrame").click(position={"x": 16, "y": 35 * 3 + 18})
    tab.page.wait_for_url(lambda url: f"session={first}" not in url)
    chosen = tab.parameter("session")
    tab.page.reload()
    tab.see(f"Session {chosen}")
    tab.main.get_by_role("tab", name="Many sessions").click()
    tab.see("State shares by depth")
