"""Mask-based MVDR: two banks, with one tracker for each frequency bin, pull a talker out of a noise."""

import numpy as np

import streamcov as sc

rng = np.random.default_rng(0)
array, frequencies = sc.Array.circular(6, 0.05), np.linspace(200, 8000, 257)
talker, fan = (array.steering(azimuth, frequency=frequencies, speed=343) for azimuth in (30, 170))

# Shrink towards diffuse sound, which is what a room's echoes are like.
distances = np.linalg.norm(array.positions[:, None] - array.positions, axis=-1)
diffuse = np.sinc(2 * frequencies[:, None, None] * distances / 343) + 0.01 * np.eye(6)
options: sc.TrackerOptions = {"shrinkage": "oas", "halflife": 125, "center": False, "circular": True}
signal, noise = sc.TrackerBank(257, **options), sc.TrackerBank(257, target=diffuse, **options)
sc.warm_up(signal, noise, blocks=False)


def gaussian(*shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


before = after = 0.0
for _ in range(300):
    speech = talker * (4 * gaussian(257) * (rng.random(257) < 0.3))[:, None]
    rest = fan * 2 * gaussian(257, 1) + 0.1 * gaussian(257, 6)
    x = speech + rest
    # In practice a neural network gives the mask. Here it is the truth.
    mask = abs(speech[:, 0]) ** 2 / (abs(speech[:, 0]) ** 2 + abs(rest[:, 0]) ** 2)

    signal.update(x, mask)
    noise.update(x, 1 - mask)
    y = np.vecdot(sc.mvdr_weights(signal, noise, reference=0), x)

    before, after = before + np.sum(abs(rest[:, 0]) ** 2), after + np.sum(abs(y - speech[:, 0]) ** 2)

print(f"The error against the talker alone fell by {10 * np.log10(before / after):.1f} dB.")
