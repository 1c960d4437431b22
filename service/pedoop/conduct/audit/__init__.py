"""The audit trail, the export, and their verification."""
