from ddhmm_core.ui.pages import data
from ddhmm_core.ui.shell import page

with page("data"):
    data.render()
