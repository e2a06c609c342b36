from ddhmm_core.ui import whatif_page
from ddhmm_core.ui.shell import page, require_run

with page("whatif"):
    whatif_page.render(require_run())
