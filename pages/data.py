from ddhmm_core.ui import data_page
from ddhmm_core.ui.shell import page

with page("data"):
    data_page.render()
