"""Two simple classifiers. Each is trained on some rows, and gives the labels of others."""

import numpy as np
from scipy import optimize, special

STEPS = 200
PENALTY = 1.0


def logistic(
    rows: np.ndarray, labels: np.ndarray, weights: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """Multinomial, by L-BFGS. The weights get mean 1, so the penalty is the same for any method."""
    centre = rows.mean(axis=0)
    rows, others = (np.pad(x - centre, ((0, 0), (0, 1)), constant_values=1) for x in (rows, others))
    wanted, weights = np.eye(labels.max() + 1)[labels], (weights / weights.mean())[:, None]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        matrix = flat.reshape(rows.shape[1], -1)
        logs = special.log_softmax((rows @ matrix.astype(rows.dtype)).astype(np.float64), axis=1)
        slopes = rows.T @ (weights * (np.exp(logs) - wanted)).astype(rows.dtype)
        return -(
            weights * wanted * logs
        ).sum() + PENALTY * flat @ flat / 2, slopes.ravel() + PENALTY * flat

    start = np.zeros(rows.shape[1] * wanted.shape[1])
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": STEPS})
    return (others @ found.x.reshape(rows.shape[1], -1)).argmax(axis=1)


def nearest(rows: np.ndarray, labels: np.ndarray, others: np.ndarray) -> np.ndarray:
    halves = np.einsum("ij,ij->i", rows, rows) / 2
    parts = np.array_split(others, 20)
    return labels[np.concatenate([(part @ rows.T - halves).argmax(axis=1) for part in parts])]
