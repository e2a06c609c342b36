from ddhmm_core.ui import durations_page
from ddhmm_core.ui.shell import page, require_run

with page("durations"):
    durations_page.render(require_run())
