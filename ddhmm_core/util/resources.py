"""Where the dashboard's scripts and the sample data are, in a checkout or an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def app_folder() -> Path:
    """The folder that holds `app.py`, `pages/`, `.streamlit/` and `sample_data/`."""
    bundled = _PACKAGE / "_app"
    return bundled if bundled.is_dir() else _PACKAGE.parent


def sample_folder() -> Path:
    """The folder with the simulated sample, its true parameters and the template file."""
    return app_folder() / "sample_data"
