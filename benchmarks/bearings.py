"""How often bearings, events and paths are right, and how far ahead of real time `DirectionFinder` runs."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

import streamcov as sc

from . import scenes
from .recordings import folder
from .scenes import LIGHT, apart

# The array, the sample rate, the waves' speed and the search.
SCENES = {
    "microphones": (sc.Array.circular(6, 0.05), 16_000, 343, {}),
    "a line": (sc.Array.linear(6, 0.04), 16_000, 343, {"band": (500, 3500)}),
    "infrasound": (sc.Array.circular(5, 150), 20, 343, {"band": (0.5, 2), "slowness": 4, "step": 50}),
    "radio": (sc.Array.circular(5, 0.4), 1e6, LIGHT, {"frequency": LIGHT}),
    "radio, sky": (sc.Array.circular(8, 0.6), 1e6, LIGHT, {"frequency": LIGHT, "sky": True}),
}


def replayed(samples, array, rate, **options):
    return sc.replay(sc.open_recording(samples, geometry=array, sample_rate=rate), **options)


def simulate(rng, kind, azimuth, snr_db, count):
    array, rate, speed, search = SCENES[kind]
    if "frequency" in search:
        draws = rng.normal(size=(count, 2 * (len(array) + 1))).view(complex)
        steering = array.steering(azimuth, 30 * ("sky" in search), frequency=LIGHT, speed=speed)
        return 10 ** (snr_db / 20) * draws[:, :1] * steering + draws[:, 1:]
    wave = scenes.arriving(np.fft.rfft(rng.normal(size=(count, 1)), axis=0), array, azimuth, rate, speed)
    return 10 ** (snr_db / 20) * wave + rng.normal(size=wave.shape)


def error_ratio(kind, trials, seed):
    """The root mean square of the true error over `azimuth_error`, from −6 to 6 dB."""
    rng, (array, rate, _, search), ratios = np.random.default_rng(seed), SCENES[kind], []
    for _ in range(trials):
        azimuth = rng.uniform(-60, 60)
        samples = simulate(rng, kind, azimuth, rng.uniform(-6, 6), int(rng.choice([2000, 6000, 16_000])))
        for source in replayed(samples, array, rate, **search).sources[:1]:
            ratios.append(apart(source.azimuth, azimuth) / source.azimuth_error)
    return np.sqrt(np.mean(np.square(ratios)))


def radio_scores(kind, trials, seed):
    """How many scenes are right within 4°, how many are wrong with no warning, and how many get a warning."""
    rng, scores = np.random.default_rng(seed), []
    for _ in range(trials):
        samples, ring, azimuths = scenes.radio_scene(rng, kind)
        result = replayed(samples, ring, 1e6, frequency=LIGHT)
        right = scenes.is_right(result.sources, azimuths, 4)
        scores.append((right, not (right or result.warnings), bool(result.warnings)))
    return np.sum(scores, axis=0).tolist()


def arrivals_found(hours, count, seed):
    """How many short arrivals have an event, and how many events are neither those nor the microbaroms."""
    samples, arrivals, swell = scenes.infrasound(np.random.default_rng(seed), hours, count)
    events = replayed(samples, scenes.ADAK, 20).events

    def is_near(event, azimuth):
        return event.azimuth is not None and apart(event.azimuth, azimuth) < 15

    brief = [event for event in events if event.band[1] > 0.6 or not is_near(event, swell)]
    hits = np.array(
        [
            [abs(event.start - time) < 15 and is_near(event, azimuth) for time, azimuth, *_ in arrivals]
            for event in brief
        ]
    )
    return int(hits.any(axis=0).sum()), int((~hits.any(axis=1)).sum())


def channels_right(trials, seed):
    """In how many captures of 1 MHz eight transmitters of 12 kHz are eight sources within 2°."""
    rng, right = np.random.default_rng(seed), 0
    for azimuths in rng.uniform(0, 360, (trials, 8)):
        samples, ring, *_ = scenes.channels(rng, azimuths)
        right += scenes.is_right(
            replayed(samples, ring, 1e6, frequency=LIGHT, max_sources=8).sources, azimuths, 2
        )
    return right


def crossings_kept(trials, seed):
    """Of two transmitters whose paths cross, each at 2° to 8° a second: how often both keep their ids."""
    rng, ring, times, kept = (
        np.random.default_rng(seed),
        sc.Array.circular(5, 0.4),
        np.arange(48_000) / 4000,
        0,
    )
    for middle in rng.uniform(0, 360, trials):
        courses = middle + np.outer(rng.uniform(2, 8, 2) * [1, -1], times - 6)
        samples = scenes.moving(rng, ring, courses, 10 ** (rng.uniform(5, 20, 2) / 20))
        paths = [source.path for source in replayed(samples, ring, 4000, frequency=LIGHT).sources]
        ends = [
            [(apart(path[k].azimuth, course[k]) < 5) for k in (0, -1)]
            for path in paths
            if path
            for course in courses
        ]
        kept += len(paths) == 2 and np.all(ends, axis=1).sum() == 2
    return kept


def margin(array, rate, block, seconds, **search):
    """Seconds of signal for each second of one core, with one wave in noise."""
    rng, p, count = np.random.default_rng(0), len(array), 32 * block
    if search:
        samples = scenes.complex_noise(rng, count, 1) * array.steering(70, speed=LIGHT, **search) * 3
        samples += scenes.complex_noise(rng, count, p)
    else:
        samples = scenes.arriving(scenes.in_band(rng, count, rate, 100, 8000), array, 70, rate)
        samples += 0.1 * rng.normal(size=samples.shape)
    finder, blocks = (
        sc.DirectionFinder(array, sample_rate=rate, **search),
        itertools.cycle(np.split(samples, 32)),
    )
    times = []
    for _ in range(seconds):
        began = time.process_time()
        for piece in itertools.islice(blocks, round(rate / block)):
            finder.process(piece)
        times.append(time.process_time() - began)
    return 1 / np.median(times)


def sources_in_rooms(speech, rounds, seed):
    """How many sources are listed for two talkers, with rings of 4 to 8 and an RT60 of 0.2 to 0.4 s."""
    from . import rooms

    rng, counts = np.random.default_rng(seed), []
    for _, array, rt60 in itertools.product(range(rounds), rooms.ARRAYS[:3], (0.2, 0.3, 0.4)):
        room = rooms.make_room(speech, rng, array, rt60, True)
        counts.append(len(replayed(room.talker + room.rest, array, rooms.RATE).sources))
    return counts


def separated(samples, array, rate):
    """The sources, and each one's beam."""
    with tempfile.TemporaryDirectory() as name:
        sources = replayed(samples, array, rate, output=Path(name, "talker.npy"), separate=True).sources
        return sources, [np.load(Path(name, f"talker-{source.id}.npy")) for source in sources]


def walker_losses(speech, rt60, seed):
    """The sources in a room where one talker walks 100°, and each talker's SDR under a beam told its path."""
    from . import rooms

    ring = sc.Array.circular(6, 0.0463)
    samples, voices, courses = scenes.meeting(np.random.default_rng(seed), speech, ring, rt60)
    (sources, beams), losses = separated(samples, ring, 16_000), []
    for voice, course in zip(voices, courses, strict=True):
        told, pieces = sc.SpeechBeamformer(ring, course[0], sample_rate=16_000), []
        for first in range(0, len(samples), 1600):
            told.steer(course[first + 800])
            pieces.append(told.process(samples[first : first + 1600]))
        ideal = np.concatenate([*pieces, told.flush()])[told.latency :]
        losses.append(rooms.sdr(ideal, voice) - max(rooms.sdr(beam, voice) for beam in beams))
    return len(sources), losses


def real_mix_gains(files):
    """Each talker's SDR over one microphone's, where two recordings are mixed with one turned by 90°."""
    from . import rooms

    array, gains = sc.Array.from_file(files / "geometry.csv"), []
    takes = [soundfile.read(files / f"one_source_{cm}cm.wav")[0][:88_000] for cm in (50, 150, 250)]
    for near, far in itertools.permutations([take / take.std() for take in takes], 2):
        talkers = near, np.roll(far, (16_000, 1), (0, 1))
        mix = sum(talkers)
        beams = separated(mix, array, 16_000)[1]
        for talker in talkers:
            clean = np.roll(talker[:, 0], -64)  # The filter that SDR allows must be able to look ahead.
            gains.append(max(rooms.sdr(beam, clean) for beam in beams) - rooms.sdr(mix[:, 0], clean))
    return gains


def main(seed=8128):
    for kind in scenes.KINDS:
        print(
            "{}: of 50, {} right, {} wrong in silence, {} warned of".format(
                kind, *radio_scores(kind, 50, seed)
            )
        )
    for kind in SCENES:
        print(f"{kind}: true error / azimuth_error = {error_ratio(kind, 100, seed):.2f} rms", flush=True)
    print(
        "12 hours of infrasound: {} of 48 arrivals found, {} false events".format(
            *arrivals_found(12, 48, seed)
        )
    )
    print(f"eight channels: all right in {channels_right(20, seed)} of 20 captures")
    print(f"crossing paths: both ids kept in {crossings_kept(40, seed)} of 40", flush=True)
    if speech := folder("speech"):
        counts = sources_in_rooms(speech, 6, seed)
        print(f"two talkers in {len(counts)} rooms: 0, 1, 2 or more sources in", *np.bincount(counts))
        for index, rt60 in enumerate((0.2, 0.3, 0.4) * 2):
            count, (walker, sitter) = walker_losses(speech, rt60, seed + index)
            print(f"walker, sitter, RT60 {rt60} s: {count} sources, {walker:.1f} and {sitter:.1f} dB lost")
    if files := folder("mic_respeaker"):
        print(f"real mixes: a separate beam gains {np.mean(real_mix_gains(files)):.1f} dB of SDR")
    radio = margin(sc.Array.circular(5, 0.12), 2.4e6, 16_384, 7, frequency=868e6)
    audio = margin(sc.Array.circular(8, 0.05), 48_000, 480, 15)
    print(f"times real time: {radio:.1f} for five channels at 2.4 MS/s, {audio:.1f} for eight at 48 kHz")
