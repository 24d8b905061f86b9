"""Follow-up models for one region."""
