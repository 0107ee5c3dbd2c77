"""A first model and study for a country and a disease. Nothing else in the library knows of countries."""
