from ddhmm_core.ui import fit_page
from ddhmm_core.ui.shell import page

with page("fit"):
    fit_page.render()
