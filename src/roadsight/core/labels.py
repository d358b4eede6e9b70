"""The road users that Roadsight reports. A label's position here is its class id."""

ROAD_USERS = ("car", "truck", "bus", "motorcycle", "bicycle", "person")
