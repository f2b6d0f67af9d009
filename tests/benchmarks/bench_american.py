"""American implied volatilities beside QuantLib, on one core: their speed, and their errors over a wide box.

An error is that of our volatility of the reference's price. A volatility counts as identified if a point of it moves
the price by 1e-5 sqrt(tau) of the spot or more, which is a 400th of what it does at the money. It runs for 8 minutes.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq
from timing import best_times, show_ratio

from smilecube.sim import american_price, american_vol

sys.path.append(str(Path(__file__).parents[1]))
from support.american_tree import tree_price

SPOT, LEAST_VEGA = 100.0, 1e-3
TODAY, DAY_COUNT = ql.Date(1, 1, 2020), ql.Actual365Fixed()


class Case(NamedTuple):
    vol: float
    days: int
    strike: float
    rate: float
    dividend: float
    call: bool
    paid: tuple = ()  # (day, amount)

    def market(self):
        schedule = [(day / 365, amount) for day, amount in self.paid]
        return self.days / 365, SPOT, self.strike, self.rate, self.dividend, self.call, schedule

    def vega(self):
        low, high = american_price(self.vol * np.array([0.99, 1.0]), *self.market())
        return (high - low) / (0.01 * self.vol)

    def identified(self):
        # Deep in the money, a put with cash dividends can be worth less than at zero volatility. Two give that price.
        at_zero, price = american_price([0.0, self.vol], *self.market())
        return price > at_zero and self.vega() > LEAST_VEGA * SPOT * np.sqrt(self.days / 365)

    def has_two_boundaries(self):
        earned, lost = (self.dividend, self.rate) if self.call else (self.rate, self.dividend)
        return lost < earned < 0


def quantlib_pricer(case, engine):
    """A function of the volatility."""
    vol = ql.SimpleQuote(case.vol)
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, DAY_COUNT)) for x in (case.dividend, case.rate)]
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(vol), DAY_COUNT)
    spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
    process = ql.BlackScholesMertonProcess(spot, *curves, ql.BlackVolTermStructureHandle(surface))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if case.call else ql.Option.Put, case.strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + case.days))
    option.setPricingEngine(engine(process))

    def price(value):
        vol.setValue(value)
        return option.NPV()

    return price


def fixed_point(scheme):
    return lambda process: ql.QdFpAmericanEngine(process, scheme)


def finite_differences(case, size):
    paid = ql.DividendVector([TODAY + day for day, _ in case.paid], [amount for _, amount in case.paid])
    price = quantlib_pricer(case, lambda process: ql.FdBlackScholesVanillaEngine(process, paid, 2 * size, size))
    return price(case.vol)


def draw(random, cash=False):
    days = int(np.exp(random.uniform(0, np.log(1096))) if random.random() < 0.5 else random.integers(1, 1096))
    vol, rate, dividend = 0.05 * 40 ** random.random(), random.uniform(-0.02, 0.15), random.uniform(-0.05, 0.3)
    rate, dividend = random.choice([(rate, dividend), (rate, dividend), (rate, 0), (rate, rate), (0, dividend)])
    strike = SPOT * np.exp(random.uniform(-4, 4) * vol * np.sqrt(days / 365))
    paid = {}
    if cash:
        dates = random.integers(1, days + 1, random.integers(1, 13))
        dates[0] = 1 if random.random() < 0.3 else dates[0]
        dates[-1] = days if random.random() < 0.3 else dates[-1]
        largest = random.choice([1.0, 5.0])
        paid = {int(day): random.uniform(0, largest) for day in sorted(dates)}
    return Case(vol, days, strike, rate, dividend, random.random() < 0.5, tuple(paid.items()))


def identified_cases(count, make):
    cases = []
    while len(cases) < count:
        case = make()
        if case.identified():
            cases.append(case)
    return cases


def show_errors(work, cases, prices, goal):
    errors = np.abs([american_vol(price, *case.market()) - case.vol for case, price in zip(cases, prices, strict=True)])
    median, high, worst = np.quantile(errors, [0.5, 0.99, 1])
    print(f"{work}, {len(cases)} options: median {median:.1e}, 99% {high:.1e}, worst {worst:.1e} (goal {goal:g})")
    if not worst < goal:
        print("  The worst is", cases[np.argmax(errors)])
    return worst < goal


def errors_with_a_yield(random):
    cases = [case for case in identified_cases(4000, lambda: draw(random)) if not case.has_two_boundaries()]
    engine = fixed_point(ql.QdFpAmericanEngine.highPrecisionScheme())
    return show_errors("A yield", cases, [quantlib_pricer(case, engine)(case.vol) for case in cases], 2e-5)


def errors_with_two_boundaries(random):
    def negative():
        case = draw(random)
        earned = random.uniform(-0.02, 0)
        lost = random.uniform(-0.05, earned)
        return case._replace(rate=lost if case.call else earned, dividend=earned if case.call else lost)

    cases = identified_cases(100, negative)
    prices = [tree_price(case.vol, *case.market(), steps=12_000) for case in cases]
    return show_errors("Two boundaries, against a tree", cases, prices, 2e-5)


def errors_with_cash(random):
    """QuantLib is the reference where both half its grid and the tree are within 1e-4 of it in volatility.

    Its grid ends at a positive spot however fine it is, so it can converge to a wrong price where dividends may take
    most of the spot. The tree, whose grid goes down almost to zero, is the reference for those.
    """
    by_quantlib, by_tree = {}, {}
    for case in identified_cases(250, lambda: draw(random, cash=True)):
        coarse, fine = finite_differences(case, 1200), finite_differences(case, 2400)
        tree = tree_price(case.vol, *case.market(), steps=8000)
        if max(abs(fine - coarse), abs(fine - tree)) < 1e-4 * case.vega():
            by_quantlib[case] = fine
        else:
            by_tree[case] = tree
    parts = {"Cash dividends": by_quantlib, "Cash dividends, the rest against a tree": by_tree}
    met = [show_errors(work, list(prices), prices.values(), 3e-4) for work, prices in parts.items()]
    return all(met)


def speed_with_a_yield(random):
    def put():
        vol, days = random.uniform(0.1, 0.6), int(random.integers(7, 730))
        strike = SPOT * np.exp(random.uniform(-2, 1) * vol * np.sqrt(days / 365))
        return Case(vol, days, strike, random.uniform(0.01, 0.08), random.uniform(0, 0.04), False)

    cases = identified_cases(1000, put)
    vol, days, strike, rate, dividend = np.array([case[:5] for case in cases]).T
    market = (days / 365, SPOT, strike, rate, dividend, False)
    prices = american_price(vol, *market)
    pricers = [quantlib_pricer(case, fixed_point(ql.QdFpAmericanEngine.fastScheme())) for case in cases]

    def invert(pricer, price):
        return brentq(lambda vol: pricer(vol) - price, 0.05, 1.0, xtol=1e-6)

    def peer():
        return list(map(invert, pricers, prices))

    assert np.median(np.abs(peer() - vol)) < 1e-5
    assert np.abs(american_vol(prices, *market) - vol).max() < 1e-5
    times = best_times(lambda: american_vol(prices, *market), peer, clock=time.process_time)
    show_ratio("1,000 implied volatilities of puts", *times, "QuantLib", 10)


def speed_with_cash(random):
    tau, vol = random.uniform(0.1, 2, 2000), random.uniform(0.1, 0.6, 2000)
    strike = SPOT * np.exp(random.uniform(-2, 2, 2000) * vol * np.sqrt(tau))
    quarterly = [(0.08 + quarter / 4, 0.5) for quarter in range(8)]
    for name, call in (("calls", True), ("puts", False)):
        market = (tau, SPOT, strike, 0.04, 0.0, call, quarterly)
        prices = american_price(vol, *market)
        (seconds,) = best_times(lambda p=prices, m=market: american_vol(p, *m), clock=time.process_time)
        print(f"An implied volatility of {name} with quarterly dividends: {seconds / len(tau) * 1e6:.0f} us (goal 100)")


def main():
    ql.Settings.instance().evaluationDate = TODAY
    speed_with_a_yield(np.random.default_rng(1))
    speed_with_cash(np.random.default_rng(2))
    checks = (errors_with_a_yield, errors_with_two_boundaries, errors_with_cash)
    met = [check(np.random.default_rng(3)) for check in checks]
    assert all(met)


if __name__ == "__main__":
    main()
