from ddhmm_core.ui import diagnostics_page
from ddhmm_core.ui.shell import page, require_run

with page("diagnostics"):
    diagnostics_page.render(require_run())
