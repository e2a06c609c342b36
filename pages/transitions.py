from ddhmm_core.ui.pages import transitions
from ddhmm_core.ui.shell import page, require_run

with page("transitions"):
    transitions.render(require_run())
