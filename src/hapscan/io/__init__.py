"""Readers and writers of users' files and of the cache."""
