from ddhmm_core.ui.pages import states
from ddhmm_core.ui.shell import page, require_run

with page("states"):
    states.render(require_run())
