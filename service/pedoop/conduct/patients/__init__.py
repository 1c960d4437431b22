"""Patients: enrolment, corrections, samples and imports."""
