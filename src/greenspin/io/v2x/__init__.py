"""Messages to vehicles, SPaT and MAP, as SAE J2735 and ETSI TS 103 301 have them."""
