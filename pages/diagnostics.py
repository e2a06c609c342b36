from ddhmm_core.ui.pages import diagnostics
from ddhmm_core.ui.shell import page, require_run

with page("diagnostics"):
    diagnostics.render(require_run())
