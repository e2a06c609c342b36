"""Tables to page views and purchases, with the columns that describe the visitor."""
