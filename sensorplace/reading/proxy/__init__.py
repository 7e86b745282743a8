"""A proxy, such as a transport model's volumes: a column of the street file, a table by ID, or a layer."""
