"""The dashboard's Home page. Start the dashboard with `ddhmm app`."""

from ddhmm_core.ui.pages import home
from ddhmm_core.ui.shell import page

with page("home"):
    home.render()
