"""A proxy, such as a transport model's volumes: a column of the street file, a table by ID, or a layer."""

from sensorplace.reading.proxy.joining import read_proxy

__all__ = ["read_proxy"]
