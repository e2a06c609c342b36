from ddhmm_core.ui.pages import durations
from ddhmm_core.ui.shell import page, require_run

with page("durations"):
    durations.render(require_run())
