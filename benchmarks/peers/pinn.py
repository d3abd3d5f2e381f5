"""DeepXDE on PyTorch: `python pinn.py POINTS.npz`.

It solves for the paper's Gaussian. If the file has `expected` values, it solves −∇²u = 1 with a
zero shore, for the file's `seconds`.
It needs neither gisann nor its environment. It prints its error, seconds and peak megabytes.
"""

import os
import resource
import sys
import time
from typing import Any

import numpy as np

# Of the equation and of the shore.
_WEIGHTS = [1, 1e4]
# In place of 1, so that u is of order one.
_SOURCE = 50.0


def gaussian(points: np.ndarray) -> np.ndarray:
    return np.exp(-10 * (points**2).sum(axis=1, keepdims=True))


def main(path: str) -> None:
    os.environ["DDE_BACKEND"] = "pytorch"
    import deepxde as dde

    points = np.load(path)
    dde.config.set_default_float("float64")
    dde.config.set_random_seed(0)
    started = time.perf_counter()
    if "expected" in points:
        model, exact = _poisson(dde, points), _SOURCE * points["expected"][:, None]
    else:
        model, exact = _gaussian(dde, points), gaussian(points["fresh"])
    seconds = time.perf_counter() - started
    error = np.sqrt(np.mean((model.predict(points["fresh"]) - exact) ** 2)) / exact.std()
    print(error, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def _gaussian(dde: Any, points: Any) -> Any:
    def source(x: Any) -> Any:
        square = (x**2).sum(dim=1, keepdim=True)
        return (40 - 400 * square) * (-10 * square).exp()

    model = _model(dde, points, source, gaussian(points["shore"]), [10] * 5)
    model.train(iterations=200, verbose=0)
    dde.optimizers.config.set_LBFGS_options(maxiter=7000, gtol=0)
    model.compile("L-BFGS", loss_weights=_WEIGHTS)
    model.train(verbose=0)
    return model


def _poisson(dde: Any, points: Any) -> Any:
    model = _model(dde, points, lambda x: _SOURCE, 0 * points["shore"][:, :1], [32] * 3)
    minutes = float(points["seconds"]) / 60
    model.train(iterations=10**9, verbose=0, callbacks=[dde.callbacks.Timer(0.1 * minutes)])
    dde.optimizers.config.set_LBFGS_options(maxiter=10**9, gtol=0)
    # It looks at the clock only between such runs.
    dde.optimizers.LBFGS_options.update(iter_per_step=50, fun_per_step=100)
    model.compile("L-BFGS", loss_weights=_WEIGHTS)
    model.train(verbose=0, callbacks=[dde.callbacks.Timer(0.9 * minutes)])
    return model


def _model(dde: Any, points: Any, source: Any, values: np.ndarray, hidden: list[int]) -> Any:
    def residual(x: Any, u: Any) -> Any:
        return dde.grad.hessian(u, x, i=0, j=0) + dde.grad.hessian(u, x, i=1, j=1) + source(x)

    # Its own polygon stores every pair of vertices, so it gets the points ready-made.
    shore = dde.icbc.PointSetBC(points["shore"], values)
    square = dde.geometry.Rectangle([-2, -2], [2, 2])
    data = dde.data.PDE(square, residual, [shore], anchors=points["inside"])
    model = dde.Model(data, dde.nn.FNN([2, *hidden, 1], "tanh", "Glorot normal"))
    model.compile("adam", lr=1e-3, loss_weights=_WEIGHTS)
    return model


if __name__ == "__main__":
    main(sys.argv[1])
