"""The study of Hatt and Feuerriegel (arXiv 2208.03937), repeated: a module for each part."""
