"""Fit densities to S&P 500 chains, against the riskneutral package on the same quotes.

riskneutral has two comparable fits, the lognormal and the mixture of two. Most of its time goes on
a grid of starting points, so it is also timed from one plain start, without that search.

It holds the mean to the forward only by a penalty. As it comes, it lets the mean drift, and so
prices the quotes closer than any such density with the right mean can. Errors are compared at equal
means, both ways: with a penalty that holds its mean, and with cvarhedge given the mean it chose.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from riskneutral import density_extraction as peer

from benchmarks.harness import real, report, timed
from cvarhedge.implied.fit import fit_densities, fit_families

CHAINS = [
    ("options_spx_2013_rnd", "2013-04-19"),
    ("options_spx_2018_panel", "2018-01-16"),
    ("options_spx_2018_panel", "2018-02-05"),
]
PENALTIES = 10.0 ** np.arange(1, 6)  # raised by steps, since a large one at once derails its search


def peer_fits(density, penalty, starts=(None, None)):
    """The parameters of the peer's two fits, and the objective of each without its penalty."""
    calls, puts = (density.quotes[density.quotes["type"] == kind] for kind in "CP")
    rate = -np.log(density.discount) / density.maturity
    dividend = rate - np.log(density.forward / density.spot) / density.maturity
    data = peer.DensityData(
        rate,
        dividend,
        density.maturity,
        density.spot,
        market_calls=calls["price"].to_numpy(),
        call_strikes=calls["strike"].to_numpy(),
        market_puts=puts["price"].to_numpy(),
        put_strikes=puts["strike"].to_numpy(),
    )
    found = []
    for kind, start in zip(
        (peer.BsmDensityExtractor, peer.MlnDensityExtractor), starts, strict=True
    ):
        point = kind(data, peer.ExtractConfig(start, lam=penalty)).extract().params
        found.append((point, kind(data, peer.ExtractConfig(lam=0.0)).objective))
    return found


def plain_starts(density):
    """A volatility of 20%, and an even mixture of 10% and 30%."""
    centre, root = np.log(density.forward), np.sqrt(density.maturity)
    return np.array([centre, 0.2 * root]), np.array([0.5, centre, centre, 0.1 * root, 0.3 * root])


def peer_mean(point):
    weight, *parts = (1.0, point[0], 0.0, point[1], 0.0) if len(point) == 2 else point
    means = np.exp(np.array(parts[:2]) + np.square(parts[2:]) / 2)
    return weight * means[0] + (1 - weight) * means[1]


def compare(chain):
    """One row of times, and a row of pricing errors for each family."""
    seconds, fits = timed(lambda: fit_densities(chain).families)
    market = fits["bs"]
    peer_seconds, free = timed(lambda: peer_fits(market, 1.0), repeats=1)  # seconds, so steady
    started_seconds, _ = timed(lambda: peer_fits(market, 1.0, plain_starts(market)))
    held = free
    for penalty in PENALTIES:
        held = peer_fits(market, penalty, [point for point, _ in held])
    count, errors = len(market.quotes), []
    for family, (loose, squares), (tight, _) in zip(("bs", "tlm"), free, held, strict=True):
        drifted = replace(market._quotes, forward=peer_mean(loose))
        ours = fit_families(drifted, [family])[0][family]
        theirs = [np.sqrt(squares(point) / count) for point in (tight, loose)]
        figures = fits[family].rmse, theirs[0], ours.rmse, theirs[1]
        drift = drifted.forward - market.forward
        errors.append([family, *(f"{figure:.3f}" for figure in figures), f"{drift:+.2f}"])
    errors += [[family, f"{fits[family].rmse:.3f}", *"----"] for family in ("gev", "ggd")]
    times = [f"{time:.3f}" for time in (seconds, peer_seconds, started_seconds)]
    return [count, *times, f"{peer_seconds / seconds:.0f}x"], errors


def main():
    np.seterr(all="ignore")  # the peer's search tries parameters that overflow
    speeds, errors = [], []
    for name, day in CHAINS:
        panel = pd.read_csv(real(name))
        speed, rows = compare(panel[panel["date"] == day])
        speeds.append([day, *speed])
        errors += [[day, *row] for row in rows]
    header = ["chain", "quotes", "cvarhedge, four fits (s)", "riskneutral, two fits (s)"]
    report("implied", [*header, "the same from a given start (s)", "faster than default"], speeds)
    header = ["chain", "family", "RMSE, mean at the forward: cvarhedge", "riskneutral"]
    header += ["RMSE, mean where riskneutral's default leaves it: cvarhedge", "riskneutral"]
    report("implied-errors", [*header, "that mean less the forward"], errors)


if __name__ == "__main__":
    main()
