from ddhmm_core.ui.pages import score
from ddhmm_core.ui.shell import page, require_run

with page("score"):
    score.render(require_run())
