from ddhmm_core.ui.pages import exits
from ddhmm_core.ui.shell import page, require_run

with page("exits"):
    exits.render(require_run())
