from ddhmm_core.ui import sessions_page
from ddhmm_core.ui.shell import page, require_run

with page("sessions"):
    sessions_page.render(require_run())
