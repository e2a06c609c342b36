from ddhmm_core.ui import journey_page
from ddhmm_core.ui.shell import page, require_run

with page("journey"):
    journey_page.render(require_run())
