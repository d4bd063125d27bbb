"""Shapefile, GeoPackage and GeoJSON."""
