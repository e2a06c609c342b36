from ddhmm_core.ui import compare_page
from ddhmm_core.ui.shell import page, require_run

with page("compare"):
    compare_page.render(require_run())
