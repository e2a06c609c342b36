from ddhmm_core.ui import report_page
from ddhmm_core.ui.shell import page, require_run

with page("report"):
    report_page.render(require_run())
