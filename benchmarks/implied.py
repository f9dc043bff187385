"""Fit densities to S&P 500 chains, against the riskneutral package on the same quotes.

riskneutral has two comparable fits, the lognormal and the mixture of two. It holds the mean to the
forward only by a penalty, so it is run twice: as it comes, and with a penalty that does hold it.
"""

import numpy as np
import pandas as pd
from riskneutral import density_extraction as peer

from benchmarks.harness import MARKET_DATA, report, timed
from cvarhedge.implied import fit_densities

CHAINS = [
    ("options_spx_2013_rnd", "2013-04-19"),
    ("options_spx_2018_panel", "2018-01-16"),
    ("options_spx_2018_panel", "2018-02-05"),
]
PENALTIES = 10.0 ** np.arange(1, 6)  # raised by steps, since a large one at once derails its search


def peer_fits(density, penalty, starts=(None, None)):
    """For each of the peer's fits: its parameters, pricing RMSE, and mean less the forward."""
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
        squares, penalised = (
            kind(data, peer.ExtractConfig(lam=w)).objective(point) for w in (0, 1)
        )
        gap = np.sqrt(penalised - squares) / density.discount
        found.append((point, np.sqrt(squares / len(density.quotes)), gap))
    return found


def main():
    np.seterr(all="ignore")  # the peer's search tries parameters that overflow
    speeds, errors = [], []
    for name, day in CHAINS:
        panel = pd.read_csv(MARKET_DATA / f"{name}.csv.gz")
        chain = panel[panel["date"] == day]
        seconds, fits = timed(lambda chain=chain: fit_densities(chain).families)
        peer_seconds, free = timed(lambda fits=fits: peer_fits(fits["bs"], 1.0), repeats=1)
        held = free
        for penalty in PENALTIES:
            held = peer_fits(fits["bs"], penalty, [point for point, _, _ in held])
        ratio = f"{peer_seconds / seconds:.0f}x"
        speeds.append([day, len(fits["bs"].quotes), f"{seconds:.3f}", f"{peer_seconds:.2f}", ratio])
        for family, (_, loose, gap), (_, tight, _) in zip(("bs", "tlm"), free, held, strict=True):
            ours = f"{fits[family].rmse:.4f}"
            errors.append([day, family, ours, f"{tight:.4f}", f"{loose:.4f}", f"{gap:.2f}"])
        errors += [[day, family, f"{fits[family].rmse:.4f}", *"---"] for family in ("gev", "ggd")]
    header = ["chain", "quotes", "cvarhedge, four fits (s)", "riskneutral, two fits (s)", "faster"]
    report("implied", header, speeds)
    header = ["chain", "family", "cvarhedge RMSE", "riskneutral, mean held", "riskneutral, default"]
    report("implied-errors", [*header, "its mean then misses the forward by"], errors)


if __name__ == "__main__":
    main()
