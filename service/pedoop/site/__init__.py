"""The server-rendered site. Its pages are listed in `api/routes/site.py`."""
