"""A link's key length by a published closed form, at that form's own best settings."""
