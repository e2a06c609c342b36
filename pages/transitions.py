from ddhmm_core.ui import transitions_page
from ddhmm_core.ui.shell import page, require_run

with page("transitions"):
    transitions_page.render(require_run())
