"""Which side of the road traffic keeps to at a place, told from the place's time zone."""

import tzfpy

from greenspin.network.findings import Finding
from greenspin.network.model import Point

_LEFT_HAND_ZONES = {
    "Europe": "London Dublin Isle_of_Man Jersey Guernsey Malta Nicosia",
    "Asia": "Tokyo Hong_Kong Macau Singapore Kuala_Lumpur Kuching Brunei Jakarta Pontianak Makassar Jayapura Dili "
    "Bangkok Kolkata Karachi Dhaka Kathmandu Thimphu Colombo Nicosia Famagusta",
    "Africa": "Johannesburg Maseru Mbabane Windhoek Gaborone Harare Lusaka Blantyre Maputo Dar_es_Salaam Nairobi "
    "Kampala",
    "America": "Guyana Paramaribo Jamaica Nassau Cayman Grand_Turk Tortola St_Thomas Anguilla Antigua St_Kitts "
    "Montserrat Dominica St_Lucia St_Vincent Barbados Grenada Port_of_Spain",
    "Atlantic": "Bermuda St_Helena Stanley South_Georgia",
    "Indian": "Mauritius Mahe Maldives Christmas Cocos",
    "Pacific": "Auckland Chatham Norfolk Fiji Port_Moresby Bougainville Guadalcanal Nauru Tarawa Kanton Kiritimati "
    "Funafuti Apia Tongatapu Niue Rarotonga Fakaofo Pitcairn",
}


def drives_on_left(longitude: float, latitude: float) -> bool:
    region, _, city = tzfpy.get_tz(longitude, latitude).partition("/")
    # Bangkok's zone also covers the north of Vietnam, which lies beyond these lines and keeps right.
    if city == "Bangkok" and (longitude > 105.7 or (longitude > 102 and latitude > 18.6)):
        return False
    return region == "Australia" or city in _LEFT_HAND_ZONES.get(region, "").split()


def driving_side(centre: Point, stated: bool | None) -> tuple[bool, list[Finding]]:
    """Whether traffic keeps left, with a finding unless the user has said so."""
    if stated is not None:
        return stated, []
    left = drives_on_left(*centre)
    message = (
        f"Traffic keeps {'left' if left else 'right'}, going by the map's location. "
        f"Override: left_hand = {str(not left).lower()}."
    )
    return left, [Finding("guessed-side", "guess", f"latitude {centre[1]:.3f}, longitude {centre[0]:.3f}", message)]
