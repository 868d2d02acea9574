"""The volume in place of (1). It is convex, so it favours full spheres and lets one stay small."""


def objective(m):
    return sum(m.radius[i] ** len(m.axes) for i in m.spheres) / len(m.axes)
