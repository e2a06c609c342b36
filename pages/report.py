from ddhmm_core.ui.pages import report
from ddhmm_core.ui.shell import page, require_run

with page("report"):
    report.render(require_run())
