from ddhmm_core.ui.pages import whatif
from ddhmm_core.ui.shell import page, require_run

with page("whatif"):
    whatif.render(require_run())
