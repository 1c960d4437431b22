"""What the API and the site share: errors as replies, the log, and the sending of reports."""
