from ddhmm_core.ui import states_page
from ddhmm_core.ui.shell import page, require_run

with page("states"):
    states_page.render(require_run())
