"""Counts from trips: each is sent along its fastest or shortest way through the streets."""

from sensorplace.cities.routing.counting import RoutedTrips, route_trips
from sensorplace.cities.routing.output import write_routed_city
from sensorplace.cities.routing.trips import TripColumns

__all__ = ["RoutedTrips", "TripColumns", "route_trips", "write_routed_city"]
