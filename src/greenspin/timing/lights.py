"""What a signal head shows. A light's number is the code of SUMO's letter for it, so a row of them is a state."""

Light = int
Lights = bytes
"""One light for each link of a signal."""

LIGHTS = b"GgOosyYur"
"""From the most permissive to the least."""
PROTECTED, PERMITTED, DARK, FLASHING, STOP_FIRST, YELLOW, PROTECTED_YELLOW, RED_AMBER, RED = LIGHTS

GREENS = (PROTECTED, PERMITTED)
YELLOWS = (YELLOW, PROTECTED_YELLOW)
CHANGING = (*YELLOWS, RED_AMBER)
UNSIGNALLED = (DARK, FLASHING)
MOVING = (*GREENS, *UNSIGNALLED)
"""The lights that hold nobody back."""

_WORDS = ("green", "yielding green", "dark", "flashing", "stop, then go", "yellow", "yellow", "red-amber", "red")
WORDS = dict(zip(LIGHTS, _WORDS, strict=True))
