"""Leads become beats: detection, waves and features."""
