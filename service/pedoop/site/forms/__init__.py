"""Forms whose controls come from the pydantic models that validate them."""
