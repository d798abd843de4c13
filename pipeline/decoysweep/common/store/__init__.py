"""Folders on a disk or in an object store: their files, locks and retries."""
