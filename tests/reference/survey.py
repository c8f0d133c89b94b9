"""The people. Each is asked once, at some θ, and answers A(g(X, θ))."""


class Survey:
    """`batches` has a row for each step, with the numbers of the s people who take it."""

    def __init__(self, model, mechanism, x, y, draws, batches, is_central):
        if model.resolution is not None:
            y = y + model.resolution * (draws[:, -1] - 1 / 2)
        self.model, self.mechanism, self.x, self.y, self.draws = model, mechanism, x, y, draws
        self.batches, self.is_central = batches, is_central

    def __len__(self):
        return len(self.batches)

    def ask(self, theta, steps, model=None):
        """The private gradient Z at θ of each of these steps, in the data's units.

        A robust regression gives the `model` that has its clipping.
        """
        model, mechanism, batches = model or self.model, self.mechanism, self.batches[steps]
        people, (n, s), d = batches.ravel(), batches.shape, model.dim
        g = model.gradient(self.x[people], self.y[people], theta)

        centre, radius = model.box(theta)
        points = (g @ model.F_inverse.T - centre) / radius
        if self.is_central:
            # (1/s)·Σ gⱼ + L/s: a curator adds one draw for the batch.
            exact = mechanism.on_grid(points, self.draws[people]).reshape(n, s, d)
            reports = exact.mean(axis=1) + mechanism.noise(d, self.draws[batches[:, -1]]) / s
        else:
            # (1/s)·Σ A(gⱼ)
            reports = mechanism(points, self.draws[people]).reshape(n, s, d).mean(axis=1)
        return (centre + radius * reports) @ model.F.T
