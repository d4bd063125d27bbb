"""The field link: real controllers, read and commanded by NTCIP 1202 over SNMP."""
