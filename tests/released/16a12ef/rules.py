def floor(model):
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "y"] >= m.radius[i] - 1


def blob(count, container_radius, rng):
    return rng.normal(0, container_radius / 2, (count, 3))
