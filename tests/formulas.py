"""The objectives straight from their definitions. Each returns f of a list of row numbers."""

import itertools
import re
from collections import Counter

import numpy as np


def rbf(A, B, gamma):
    return np.exp(-gamma * ((A[:, None] - B[None]) ** 2).sum(axis=2))


def cosine(A, B):
    lengths = np.outer(np.linalg.norm(A, axis=1), np.linalg.norm(B, axis=1))
    return A @ B.T / np.where(lengths > 0, lengths, 1)


def tanimoto(A, B):
    union = np.maximum(A[:, None], B[None]).sum(axis=2)
    return np.minimum(A[:, None], B[None]).sum(axis=2) / np.where(union > 0, union, 1)


def laplacian(A, B):
    return np.exp(-np.abs(A[:, None] - B[None]).sum(axis=2) / A.shape[1])


def standard(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


def word_counts(texts):
    counts = [Counter(re.findall(r"[^\W_]+", text.lower())) for text in texts]
    words = sorted(set().union(*counts))
    return np.array([[row[word] for word in words] for row in counts], float), words


def facility_location(sims):
    return lambda S: sims[S].max(axis=0, initial=0).mean()


def feature_based(X, phi=np.sqrt, weights=1.0):
    return lambda S: (weights * phi(X[S].sum(axis=0))).sum()


def coverage(chances, weights=1.0):
    return lambda S: (weights * (1 - (1 - chances[S]).prod(axis=0))).sum()


def log_det(K, sigma=1.0):
    return lambda S: np.log1p(np.linalg.eigvalsh(K[np.ix_(S, S)]) / sigma**2).sum()


def graph_cut(sims, penalty=1.0):
    sims = sims.clip(0)
    return lambda S: sims[S].sum() - penalty * sims[np.ix_(S, S)].sum()


def relevance_diversity(sims, scores, penalty):
    def f(S):
        pairs = itertools.combinations(S, 2)
        return scores[S].sum() - penalty * sum(max(sims[pair], 0) for pair in pairs)

    return f


def directed_cut(W):
    def f(S):
        outside = np.ones(W.shape[1], bool)
        outside[S] = False
        return W[S][:, outside].sum()

    return f


def random_graph(seed, nodes, density=0.4):
    """Weights of very different sizes, so that guesses open and close along the stream."""
    rng = np.random.default_rng(seed)
    edges = rng.random((nodes, nodes)) * (rng.random((nodes, nodes)) < density)
    return edges * rng.lognormal(size=(nodes, 1))
