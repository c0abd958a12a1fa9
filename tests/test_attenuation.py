"""Absorption, against its closed form in frequency."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

import oatcore as oat

SCANNER = oat.Scanner.sphere(2, 4, radius=0.02, samples=160)
BLOB = oat.KaiserBessel(0.35e-3)
GRID = oat.Grid("sc", 0.9e-3, (4, 3, 3), (0.3e-3, 0, 0.2e-3))
IMAGES = np.random.default_rng(0).standard_normal((2, GRID.size))
LAWS = [(0.75, 1.1), (0.5, 1.0), (0.5, 1.5), (0.2, 2.0), (1.0, 0.6), (0.8, 0.0)]


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def wavenumbers(f, speed, coefficient, power, reference=1e6):
    """From the Kramers-Kronig relations, as they are usually printed: for the phase speed, in radians."""
    w, w0 = 2 * np.pi * f[1:], 2 * np.pi * reference
    a0 = coefficient * 100 / (20 * np.log10(np.e)) / (2e6 * np.pi) ** power
    if power == 1:
        slowness = 1 / speed - 2 / np.pi * a0 * np.log(w / w0)
    else:
        slowness = 1 / speed + a0 * np.tan(np.pi * power / 2) * (w ** (power - 1) - w0 ** (power - 1))
    return np.r_[0, w * slowness - 1j * a0 * w**power]


def closed_form(scanner, law):
    """Each blob's spherical wave, with the complex wavenumber in its exponent.

    It takes the whole of a blob as absorbed like its centre, which is wrong by up to 2e-3.
    """
    f, c = fft.rfftfreq(2048, 1 / scanner.sampling_rate), scanner.sound_speed
    d = np.linalg.norm(GRID.points - scanner.positions[:, None], axis=2)[..., None]
    k = 2 * np.pi * f / c
    waves = 1j * k * BLOB.transform(k) / (4 * np.pi * c * d) * np.exp(-1j * wavenumbers(f, c, *law) * d)
    spectra = np.einsum("mp,qpf->mqf", IMAGES, waves) * np.exp(2j * np.pi * f * scanner.start_time)
    spectra *= scanner.responses(f) * (scanner.eir.spectrum(f) if scanner.eir else 1)
    return scanner.sampling_rate * fft.irfft(spectra)[..., : scanner.samples]


@pytest.mark.parametrize("law", [*LAWS, (0.5, 1.5, 0), (0.5, 1.0, 5e6)])
def test_the_law_is_that_of_kramers_and_kronig(law):
    f = np.linspace(0, 10e6, 50)
    expected = np.exp(-1j * (wavenumbers(f, 1500, *law) - 2 * np.pi * f / 1500) * 0.02)
    assert oat.Attenuation(*law).spectrum(f, 0.02)[1:] == pytest.approx(expected[1:], rel=1e-9)
    assert oat.Attenuation(*law).spectrum(-f, 0.02)[1:] == pytest.approx(expected[1:].conj(), rel=1e-9)


def test_the_law_is_continuous_at_a_power_of_one():
    f = np.linspace(0, 10e6, 50)
    near, at = (oat.Attenuation(0.5, power).spectrum(f, 0.05) for power in (1 + 1e-9, 1))
    assert near == pytest.approx(at, abs=1e-7)


def test_an_impulse_arrives_no_earlier_than_its_fastest_frequency():
    # With a power below 1 the phase speed has a limit, at which the front travels.
    f, law = fft.rfftfreq(1 << 14, 1 / 200e6), oat.Attenuation(8.0, 0.6)
    lead = 8.0 * 100 / 8.686 * np.tan(0.3 * np.pi) * 0.02 / (2e6 * np.pi)
    pulse = fft.irfft(law.spectrum(f, 0.02) * np.exp(-2j * np.pi * f * lead))
    assert np.abs(pulse[-400:]).max() < 1e-3 * pulse.max()


@pytest.mark.parametrize("law", LAWS)
def test_blobs_agree_with_the_closed_form(law):
    scanner = replace(SCANNER, attenuation=oat.Attenuation(*law))
    expected, H = closed_form(scanner, law), oat.make_projector(BLOB, scanner, GRID, device="cpu")
    assert error(H.project(IMAGES), expected) < 2e-3
    assert error(oat.DirectProjector(scanner, GRID, BLOB).project(IMAGES), expected) < 1e-4
    assert error(oat.BlobProjector(SCANNER, GRID, BLOB, device="cpu").project(IMAGES), expected) > 0.15
    assert oat.dot_test(H) < 1e-5


@pytest.mark.parametrize(
    "changes",
    [
        {"eir": None},
        {"eir": oat.ButterworthEIR()},
        {"eir": oat.ButterworthEIR(order=3) * oat.BandPass(0.1e6, 5e6)},
        {"eir": oat.SampledEIR([0.3, 1, -0.8, -0.5], 12e6, 1)},
        {"eir": oat.SampledEIR(np.r_[np.zeros(40), np.hanning(7)], 20e6)},
        {"delays": np.linspace(-0.3e-6, 0.3e-6, 8), "gains": np.linspace(0.5, 2, 8)},
        # Records that cut through the arrivals, and one that begins before the pulse.
        {"samples": 30, "start_time": 12.6e-6},
        {"samples": 420, "start_time": -2e-6},
    ],
)
def test_any_record_and_electronics(changes):
    scanner = replace(SCANNER, attenuation=oat.Attenuation(0.5, 1.5), **changes)
    H = oat.make_projector(BLOB, scanner, GRID, device="cpu", dtype=np.float64)
    assert error(pickle.loads(pickle.dumps(H)).project(IMAGES), closed_form(scanner, (0.5, 1.5))) < 3e-3
    assert oat.dot_test(H) < 1e-12


@pytest.mark.parametrize("faces", [False, True])
def test_the_trilinear_model_is_absorbed_as_a_point_source_is(faces):
    scanner = SCANNER.select([1]).with_faces("circle", 2e-3) if faces else SCANNER.select([1])
    grid, law = oat.Grid("sc", 0.15e-3, (1, 1, 1)), (0.75, 1.3)
    lossless = oat.make_projector("trilinear", scanner, grid, device="cpu").project([1])
    H = oat.make_projector(
        "trilinear", replace(scanner, attenuation=oat.Attenuation(*law)), grid, device="cpu"
    )
    f = fft.rfftfreq(2048, 1 / 20e6)
    gains = np.exp(-1j * (wavenumbers(f, 1500, *law) - 2 * np.pi * f / 1500) * 0.02)
    assert error(H.project([1]), fft.irfft(fft.rfft(lossless, 2048) * gains)[:, :160]) < (
        0.01 if faces else 3e-3
    )


def test_a_phantoms_signals_are_absorbed():
    sphere, law = oat.Sphere((1e-3, 0, 0), 0.1e-3, blur=0.25e-3), oat.Attenuation(0.5, 1.5)
    scanner, point = replace(SCANNER, attenuation=law), oat.Grid("sc", 1e-4, (1, 1, 1), sphere.centre)
    expected = oat.DirectProjector(scanner, point, oat.RadialProfile(sphere.profile, 0.7e-3)).project([1])
    assert error(oat.Phantom([sphere]).signals(scanner, band_limited=True), expected) < 3e-3


@pytest.mark.parametrize("speed", [1500, 1560])
def test_with_a_body_only_the_body_absorbs(speed):
    """Against the exact series for an absorbing ball, which has no rays."""
    law, sphere = oat.Attenuation(0.75, 1.3), oat.Sphere((1e-3, -0.5e-3, 0), 0.1e-3, blur=0.25e-3)
    scanner = replace(SCANNER, body=oat.Body.sphere((0, 1e-3, 0), 6e-3, speed), attenuation=law)
    point, basis = oat.Grid("sc", 1e-4, (1, 1, 1), sphere.centre), oat.RadialProfile(sphere.profile, 0.7e-3)
    exact = oat.Phantom([sphere]).signals(scanner)
    assert error(oat.make_projector(basis, scanner, point, device="cpu").project([1]), exact) < 0.015
    assert error(oat.DirectProjector(scanner, point, basis).project([1]), exact) < 0.015
    assert error(oat.Phantom([sphere]).signals(replace(scanner, attenuation=None)), exact) > 0.2


def test_a_volume_in_a_body_is_near_each_rays_own_chord():
    body = oat.Body.cylinder((2e-3, 1e-3), 7e-3, 1560)
    scanner = replace(SCANNER, body=body, attenuation=oat.Attenuation(0.5, 1.5))
    H = oat.make_projector(BLOB, scanner, GRID)
    assert error(H.project(IMAGES), oat.DirectProjector(scanner, GRID, BLOB).project(IMAGES)) < 0.02
    assert oat.dot_test(H) < 1e-5


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ((-0.5, 1), "must not be negative"),
        ((57, 1), "check its unit"),
        ((0.5, 3), "from 0 to 2"),
        ((0.5, np.nan), "finite"),
        ((0.5, 1, 0), "power above 1"),
        ((0.5, 1.5, 3), "in hertz"),
    ],
)
def test_bad_values_are_refused(values, words):
    with pytest.raises(oat.InputError, match=words):
        oat.Attenuation(*values)


def test_what_cannot_absorb_says_so():
    scanner = replace(SCANNER, attenuation=oat.Attenuation(0.5, 1))
    for make in (oat.BlobProjector, lambda *given: oat.TrilinearProjector(*given[:2])):
        with pytest.raises(oat.InputError, match="use make_projector"):
            make(scanner, GRID, BLOB)
    with pytest.raises(oat.InputError, match="the volume lies outside it"):
        oat.make_projector(BLOB, replace(scanner, body=oat.Body.sphere((8e-3, 0, 0), 2e-3, 1560)), GRID)
    with pytest.raises(oat.InputError, match="Attenuation, not tuple"):
        replace(SCANNER, attenuation=(0.5, 1))


def notes_of(coefficient, noise, **options):
    scanner = replace(oat.Scanner.sphere(4, 8, radius=0.03), attenuation=oat.Attenuation(coefficient, 1.5))
    signals = oat.Phantom([oat.Sphere((0, 0, 0), 0.1e-3, blur=0.1e-3)]).signals(scanner, band_limited=True)
    scan = oat.Scan(oat.add_noise(signals, noise), scanner)
    options |= {"extent": [-0.3e-3, 0.3e-3] * 3, "spacing": 0.15e-3}
    volume = oat.reconstruct(
        oat.band_pass(scan, 0, options.pop("band")) if "band" in options else scan, **options
    )
    assert volume.settings["attenuation"].startswith(f"{coefficient:g} dB/cm/MHz^1.5")
    return " ".join(volume.notes)


def test_a_run_says_when_undoing_it_only_amplifies_noise_and_its_advice_helps():
    band = re.search(r"only amplifies the noise.*--band 0,([\d.]+)MHz", notes_of(1.5, 0.05, iterations=1))
    assert "amplifies" not in notes_of(1.5, 0.05, iterations=1, band=1e6 * float(band[1]))
    assert "amplifies" not in notes_of(1.5, 0, iterations=1) + notes_of(0.02, 0.05, iterations=1)
    assert re.search("not undo.*attenuation", notes_of(0.5, 0, method="backprojection"))
