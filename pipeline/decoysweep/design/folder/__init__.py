"""The results folder: its schemas, its files and its lock."""
