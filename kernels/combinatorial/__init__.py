"""Searching variables that have no slope: orders, choices and whole numbers."""
