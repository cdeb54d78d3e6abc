"""Shared by every layer: errors, frozen values and their views, checked arguments, and market time."""
