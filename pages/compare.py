from ddhmm_core.ui.pages import compare
from ddhmm_core.ui.shell import page, require_run

with page("compare"):
    compare.render(require_run())
