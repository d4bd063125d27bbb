"""The look and the components that the interactive pages share."""
