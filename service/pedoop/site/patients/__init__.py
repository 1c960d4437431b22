"""Patients' pages, and the forms that record and correct their data."""
