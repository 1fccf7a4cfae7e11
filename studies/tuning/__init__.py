"""Tuning a study's controllers, and scoring settings that are already chosen."""
