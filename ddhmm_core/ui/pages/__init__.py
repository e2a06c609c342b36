"""The dashboard's pages. Each has a `render` function, which its script in `pages/` calls."""
