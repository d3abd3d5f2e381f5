"""The paper's Gaussian by DeepXDE on PyTorch: `python pinn.py POINTS.npz`.

It needs neither gisann nor its environment. It prints its error, seconds and peak megabytes.
"""

import os
import resource
import sys
import time
from typing import Any

import numpy as np


def gaussian(points: np.ndarray) -> np.ndarray:
    return np.exp(-10 * (points**2).sum(axis=1, keepdims=True))


def main(path: str) -> None:
    os.environ["DDE_BACKEND"] = "pytorch"
    import deepxde as dde
    import torch

    def residual(x: Any, u: Any) -> Any:
        square = (x**2).sum(dim=1, keepdim=True)
        laplacian = dde.grad.hessian(u, x, i=0, j=0) + dde.grad.hessian(u, x, i=1, j=1)
        return laplacian - (400 * square - 40) * torch.exp(-10 * square)

    points = np.load(path)
    dde.config.set_default_float("float64")
    dde.config.set_random_seed(0)
    started = time.perf_counter()
    # Its own polygon stores every pair of vertices, so it gets the points ready-made.
    shore = dde.icbc.PointSetBC(points["shore"], gaussian(points["shore"]))
    square = dde.geometry.Rectangle([-2, -2], [2, 2])
    data = dde.data.PDE(square, residual, [shore], anchors=points["inside"])
    model = dde.Model(data, dde.nn.FNN([2, *[10] * 5, 1], "tanh", "Glorot normal"))
    model.compile("adam", lr=1e-3, loss_weights=[1, 1e4])
    model.train(iterations=200, verbose=0)
    dde.optimizers.config.set_LBFGS_options(maxiter=7000, gtol=0)
    model.compile("L-BFGS", loss_weights=[1, 1e4])
    model.train(verbose=0)
    seconds, exact = time.perf_counter() - started, gaussian(points["fresh"])
    error = np.sqrt(np.mean((model.predict(points["fresh"]) - exact) ** 2)) / exact.std()
    print(error, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


if __name__ == "__main__":
    main(sys.argv[1])
