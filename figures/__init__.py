"""The place for plotting code in the package's layout."""
