"""How often curves and series of specimens are told apart: `python -m bench.curves`."""

from collections import Counter, defaultdict

import numpy as np

from agent.errors import UserError
from tests.files.machines import lines
from tests.files.reading import read

TRIALS = 40
LENGTHS = (12, 30, 100, 1000)
LOAD_NAMES = ("Force (N)", "value", "Voima")


def curve(random, count):
    """Brittle or ductile, with slack, preload, noise and a tail after the break."""
    x = np.linspace(0, 1, count)
    rise = x ** random.uniform(1, 2) if random.random() < 0.5 else np.tanh(x * random.uniform(2, 6))
    preload = random.choice([0, 0.01, 0.05])
    slack, tail = (np.zeros(int(count * random.choice([0, 0.1, 0.5]))) for _ in range(2))
    load = np.concatenate([slack + preload, preload + rise, tail])
    noise = random.normal(0, random.choice([0, 0.001, 0.01]), len(load))
    return np.round(random.choice([400, -400]) * (load + noise), 2)


def series(random, count):
    strengths = 400 * random.weibull(random.uniform(5, 25), count)
    lives = 900 * random.weibull(random.uniform(0.7, 3), count)
    yield "strengths", LOAD_NAMES, strengths
    yield "strengths, sorted", LOAD_NAMES, np.sort(strengths)
    yield (
        "strengths that halve or double",
        LOAD_NAMES,
        strengths * np.geomspace(1, random.choice([0.5, 2]), count),
    )
    yield "lives", ("value", "Cycles"), lives
    yield "lives, sorted", ("value", "Cycles"), np.sort(lives)


def verdict(text, name):
    try:
        return "warned" if "--peak" in read(text, column=name).said else "read"
    except UserError as error:
        return "refused" if "--peak" in str(error) or "below zero" in str(error) else "error"


def main():
    random = np.random.default_rng(1)
    counts = defaultdict(Counter)
    right_peaks = 0
    for length in LENGTHS * TRIALS:
        load, name = curve(random, length), random.choice(LOAD_NAMES)
        timed = lines([("Time (s)", name), *((i / 10, f) for i, f in enumerate(load))])
        counts["curves with a time column"][verdict(timed, name)] += 1
        counts[f"curves alone, named {name}"][verdict(lines(zip([name, *load])), name)] += 1
        right_peaks += read(timed, column=name, peak=True).values == [abs(load).max()]
        for kind, names, values in series(random, length):
            name = random.choice(names)
            rows = ((i, 60 * i, round(value, 2)) for i, value in enumerate(values, 1))
            counts[kind][verdict(lines([("No", "Time (s)", name), *rows]), name)] += 1
    for kind in sorted(counts):
        print(f"{kind:<34}", dict(sorted(counts[kind].items())))
    print(f"right peaks: {right_peaks} of {len(LENGTHS) * TRIALS}")


if __name__ == "__main__":
    main()
