"""Counts from trips: each is sent along its fastest or shortest way through the streets."""

from sensorplace.routing.counting import RoutedTrips as RoutedTrips
from sensorplace.routing.counting import route_trips as route_trips
from sensorplace.routing.output import write_routed_city as write_routed_city
from sensorplace.routing.trips import TripColumns as TripColumns
