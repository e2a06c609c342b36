from ddhmm_core.ui.pages import fit
from ddhmm_core.ui.shell import page

with page("fit"):
    fit.render()
