"""Spin problems as files."""
