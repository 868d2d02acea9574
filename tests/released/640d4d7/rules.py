def floor_and_pin(model):
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "y"] >= m.radius[i] - 1

    model.center[0, "x"].fix(0.25)
    model.center[0, "y"].fix(0.5)


def floor(model):
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "y"] >= m.radius[i] - 1


def balanced(model):
    @model.Constraint(model.axes)
    def balance(m, k):
        return sum(m.radius[i] ** 2 * m.center[i, k] for i in m.spheres) == 0
