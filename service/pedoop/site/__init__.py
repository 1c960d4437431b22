"""The server-rendered site. Its pages are listed in `routes.py`."""
