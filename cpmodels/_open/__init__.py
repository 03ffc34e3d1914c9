"""The models that users add to, and what solves them."""
