from ddhmm_core.ui import score_page
from ddhmm_core.ui.shell import page, require_run

with page("score"):
    score_page.render(require_run())
