"""A squared term beside (1). It spreads what the radii lack over many spheres, as springs would."""

STIFFNESS = 5


def objective(m):
    lack = [m.full_radius[i] - m.radius[i] for i in m.spheres]
    return -sum(each + STIFFNESS * each**2 for each in lack)
