"""The figures and the HTML page that show whether to trust a fit."""
