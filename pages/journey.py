from ddhmm_core.ui.pages import journey
from ddhmm_core.ui.shell import page, require_run

with page("journey"):
    journey.render(require_run())
