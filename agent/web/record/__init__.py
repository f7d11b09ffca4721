"""The record: one HTML file about a period or a lot, made from the stored history."""
