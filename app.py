"""The dashboard's Home page. Start the dashboard with `ddhmm app`."""

from ddhmm_core.ui import home_page
from ddhmm_core.ui.shell import page

with page("home"):
    home_page.render()
