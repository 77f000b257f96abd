"""From the rows that files hold to one checked set of stations and winters."""
