"""Many recordings at once: work in parallel, and checks against a manifest."""
