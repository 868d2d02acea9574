def blob(count, container_radius, rng):
    return rng.normal(0, container_radius / 2, (count, 3))
