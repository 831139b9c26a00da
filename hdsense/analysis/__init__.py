"""From events to fills: analyses, projections, detectors and their registry."""
