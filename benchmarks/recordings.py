"""How often a clean scan draws a warning, and how often a planted fault is named.

python benchmarks/recordings.py [FIRST STOP]

The thresholds were set on seeds below 1000, so the default is the thousand after those.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

import oatcore as oat
from oatcore import _recording
from oatcore.studies.mouse import mouse_path

ARRAYS = ("sphere", "bowl", "ring", "cylinder", "plane", "line")
OBJECTS = ("ball", "centred ball", "balls", "speckle", "vessels", "paper")


def positions(kind, count, radius, random):
    steps = (np.arange(count) + 0.5) / count
    turn, across = np.arange(count) * np.pi * (3 - 5**0.5), 2 * steps - 1
    if kind in ("sphere", "bowl"):
        z = across if kind == "sphere" else -steps
        return radius * np.c_[np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    if kind == "ring":
        turn = steps * random.choice([1.5, 2]) * np.pi
    return radius * np.column_stack(
        {
            "ring": [np.cos(turn), np.sin(turn), 0 * turn],
            "cylinder": [np.cos(turn), np.sin(turn), across],
            "plane": [np.sqrt(steps) * np.cos(turn), np.sqrt(steps) * np.sin(turn), 0 * turn - 0.5],
            "line": [across, 0 * turn - 0.5, 0 * turn],
        }[kind]
    )


def phantom(kind, sides, wavelength, random):
    """It lies within the box."""
    half, blur = sides.max(), random.choice([0, wavelength * random.uniform(0.3, 1)])
    blur = min(blur, half / 5)

    def place(radius):
        return tuple(random.uniform(-1, 1, 3) * (sides - radius - blur).clip(0))

    if kind == "paper":
        return oat.Phantom.paper(int(random.integers(64)))
    if kind == "centred ball":
        return oat.Phantom([oat.Sphere((0, 0, 0), half * random.uniform(0.05, 0.8), blur=blur)])
    if kind == "vessels":
        radii = half * random.uniform(0.02, 0.1, random.integers(1, 4))
        return oat.Phantom([oat.Tube(place(r), place(r), r) for r in radii])
    count, largest = {"ball": (1, 0.7), "balls": (random.integers(2, 10), 0.4), "speckle": (40, 0.1)}[kind]
    radii = half * random.uniform(0.03, largest, count)
    return oat.Phantom([oat.Sphere(place(r), r, random.uniform(0.2, 1), blur) for r in radii])


def clean_scans(seed, frames=1):
    """Random scans by one scanner, with no fault; their noise over their peak; and what they are."""
    random = np.random.default_rng(seed)
    array, kind = random.choice(ARRAYS), random.choice(OBJECTS)
    half = 4.48e-3 if kind == "paper" else random.uniform(2e-3, 6e-3)
    sides = half * np.array([1, 1, kind == "paper" or array not in ("ring", "line")])
    count, rate = random.choice([16, 32, 64, 128, 256]), random.choice([10e6, 20e6, 40e6])
    where = positions(array, count, half * random.uniform(3, 10), random)
    first = np.linalg.norm(where - where.clip(-sides, sides), axis=1).min() / 1500
    last = np.linalg.norm(abs(where) + sides, axis=1).max() / 1500
    start, stop = random.choice([0, first]), last * random.choice([1, 1.3])
    centre = rate * random.uniform(0.05, 0.2)
    eirs = [None, oat.GaussianEIR(centre, centre * random.uniform(0.6, 1.2))]
    eir = random.choice([*eirs, oat.ButterworthEIR(centre / 2, 1.5 * centre, int(random.integers(1, 3)))])
    scanner = oat.Scanner(where, rate, int((stop - start) * rate), 1500, start, eir)
    signals = phantom(kind, sides, 1500 / centre, random).signals(scanner, band_limited=random.random() < 0.5)
    # The elements' sensitivities differ, which the scanner may or may not know.
    gains = random.lognormal(0, random.choice([0, 0.2]), count)
    scanner = replace(scanner, gains=gains) if random.random() < 0.3 else scanner
    signals = signals * gains[:, None]
    level, bits = random.choice([0, 0, 0.001, 0.01, 0.03, 0.1, 0.3, 1]), random.choice([0, 0, 8, 12])
    noise = random.standard_normal((frames, *signals.shape))
    noise = oat.BandPass(0, 1.5 * centre).apply(noise, rate) if random.random() < 0.3 else noise
    signals = (
        signals * random.normal(1, 0.1, (frames, 1, 1)) + level * abs(signals).max() * noise / noise.std()
    )
    if bits:
        signals = np.rint(signals / abs(signals).max() * 2 ** (bits - 1) * random.uniform(0.2, 1))
    words = f"{kind}, {count} on a {array}, {type(eir).__name__}, noise {level}, {bits} bits"
    return [oat.Scan(frame, scanner, np.c_[-sides, sides]) for frame in signals], level, words


def planted(scan, random):
    """Each fault as the changed signals, and the words that name it."""
    u, (count, samples) = scan.signals, scan.signals.shape
    top, k, noise = np.median(abs(u).max(axis=1)), np.arange(samples), random.standard_normal(u.shape)
    q = int(random.integers(count))
    one = np.arange(count)[:, None] == q
    yield "dead channel", u * ~one, f"constant in channel {q} "
    yield "hissing channel", np.where(one, 0.02 * top * noise, u), f"hiss in channel {q} "
    yield "roaring channel", u + one * top * noise, f"noise in channel {q} "
    yield "clipping at half the peak", u.clip(-top / 2, top / 2), "clipped"
    yield "pickup", u + 0.2 * top * np.sin(random.uniform(0.3, 2.5) * k), "pickup"
    yield "padding", (u + 3 * top) * (k < 0.9 * samples), "padded"
    yield "inverted polarity", -u, "polarity looks"
    yield "one inverted channel", np.where(one, -u, u), f"polarity of channel {q} "
    if scan.scanner.start_time > 0:
        return
    yield "trigger spike", u + 5 * top * np.exp(-k / 4) * np.cos(1.6 * k), "spike"
    half, toward = scan.extent[1], scan.scanner.positions[count // 2]
    beside = oat.Sphere(tuple(min(1.7 * half / abs(toward).max(), 0.9) * toward), 0.1 * half)
    more = oat.Phantom([beside]).signals(scan.scanner, band_limited=True)
    yield "source beside the extent", u + top * more / np.median(abs(more).max(axis=1)), "outside"


def report(seeds):
    """Every fifth seed also gives a series, and has the faults planted."""
    alarms, tried, named = Counter(), Counter(), Counter()
    for seed in seeds:
        scans, level, words = clean_scans(seed, 1 if seed % 5 else 6)
        looks = {"scans": _recording.warnings(scans[0])}
        if len(scans) > 1:
            frames = _recording.Frames(scans)
            looks["series"] = [*frames.warnings(), *frames.doubts("Beta")]
            for fault, signals, name in planted(scans[0], np.random.default_rng(seed)):
                tried[fault, level > 0.03] += 1
                named[fault, level > 0.03] += name in " ".join(
                    _recording.warnings(replace(scans[0], signals=signals))
                )
        for kind, found in looks.items():
            alarms[kind] += bool(found)
            for sentence in found:
                print(f"seed {seed} ({words}): {sentence[:70]}")
    print(f"Clean ones that drew a warning: {dict(alarms)}.\n")
    print("| fault | noise up to 3% | 10% to 100% |\n|---|---|---|")
    for fault in dict.fromkeys(fault for fault, _ in tried):
        cells = (f"{named[fault, noisy]} of {tried[fault, noisy]}" for noisy in (False, True))
        print(f"| {fault} | {' | '.join(cells)} |")


if __name__ == "__main__":
    first, stop = map(int, sys.argv[1:] or (1000, 2000))
    report(range(first, stop))
    for scan in oat.read_series(mouse_path()) if mouse_path().exists() else ():
        prepared = oat.remove_baseline(oat.time_window(scan, 10e-6, 45e-6))
        filtered = oat.band_pass(prepared, 0.08e6, 7e6)
        for name, each in (("raw", scan), ("prepared", prepared), ("filtered", filtered)):
            print(
                f"The mouse at {scan.wavelength * 1e9:g} nm, {name}:", *_recording.warnings(each), sep="\n  "
            )
