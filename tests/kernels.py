"""Fills numba's cache before the tests start, or each of their workers would compile the same."""

import cvarhedge as ch

if __name__ == "__main__":
    ch.fit_volatility(ch.read_prices("sample:sp500")["close"].pct_change().dropna(), window=1000)
    surface = ch.fit_surface(ch.read_chain("sample:simulated-chain"))
    note = ch.Autocallable(observations=[0.1, 0.2], strikes=0.9, coupon=0.05, knock_in=0.8)
    ch.price(note, ch.Market(volatility=surface), method="grid")
