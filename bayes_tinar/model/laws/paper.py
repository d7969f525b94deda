"""The paper's two transition probabilities, as it writes them in equation (2.5).

The kernel computes the same numbers for any counts, without overflow and in far fewer steps. These
are for reading, and to check it against.
"""

from math import comb, exp, factorial


def p1(i: int, j: int, phi1: float, lam: float) -> float:
    """P(j | i) under binomial thinning and Poisson innovations.

    >>> import bayes_tinar as bt
    >>> process = bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.2, lam=3)
    >>> round(p1(3, 5, 0.4, 3), 9), round(exp(process.logpmf(5, previous=3)), 9)
    (0.173229126, 0.173229126)
    """
    return sum(
        comb(i, m) * phi1**m * (1 - phi1) ** (i - m) * exp(-lam) * lam ** (j - m) / factorial(j - m)
        for m in range(min(i, j) + 1)
    )


def p2(i: int, j: int, phi2: float, lam: float) -> float:
    """P(j | i) under negative binomial thinning and geometric innovations. Thinning 0 gives 0.

    >>> import bayes_tinar as bt
    >>> process = bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.2, lam=3)
    >>> round(p2(7, 5, 0.2, 3), 9), round(exp(process.logpmf(5, previous=7)), 9)
    (0.093091986, 0.093091986)
    """
    return sum(
        (comb(i + m - 1, m) if m else 1) * phi2**m / (1 + phi2) ** (i + m)
        * lam ** (j - m) / (1 + lam) ** (j - m + 1)
        for m in range(j + 1)
    )  # fmt: skip
