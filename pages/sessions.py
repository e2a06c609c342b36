from ddhmm_core.ui.pages import sessions
from ddhmm_core.ui.shell import page, require_run

with page("sessions"):
    sessions.render(require_run())
