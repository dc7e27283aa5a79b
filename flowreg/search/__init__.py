"""Search over any forward model. Nothing here knows of aviation."""
