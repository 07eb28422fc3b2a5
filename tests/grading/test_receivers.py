"""An imperfect receiver's faults are not the transmitter's, and the transmitter's still show beside them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal

from band2 import InputError, grade
from band2.grading.receiver.profile import save_profile
from band2.recordings.recording import Provenance
from tests.constructed import quantised
from tests.imperfect import FREQUENCY_HZ, Air, Receiver
from tests.needs import reference

CENTRED = Receiver(aside_hz=0)


@cache
def sent(kind="drm", rate_hz=1.8e6):
    air = Air(kind, rate_hz, round(0.128 * rate_hz))
    return air, air.perfect()


def graded(emission=0, through=CENTRED, kind="drm", rate_hz=1.8e6, *, floor=True, change=None, **options):
    air, perfect = sent(kind, rate_hz)
    air.random = np.random.default_rng(1)
    samples = through.samples(air, perfect + (emission(air) if emission else 0))
    if floor is True:
        floor = through.samples(air)
    return grade(
        through.recording(air, change(samples) if change else samples),
        system=air.system,
        frequency_hz=FREQUENCY_HZ,
        floor=None if floor is None else through.recording(air, floor),
        **options,
    )


def spur(over_db, at_hz=480e3):
    return lambda air: air.tone(at_hz, air.limit_dbc(at_hz) + over_db)


def outcome(result):
    return result.verdict, result.causes[0] if result.causes else None


class TestDroop:
    @pytest.mark.parametrize("floor", [True, None])
    @pytest.mark.parametrize(
        ("faults", "over_db"),
        [({"cic_stages": 4}, 2), ({"filter_hz": 300e3}, 15), ({"filter_hz": 300e3, "late_noise_dbc": -110}, 8)],
    )
    def test_a_spur_that_droop_hides_is_not_passed(self, faults, over_db, floor):
        result = graded(spur(over_db), replace(CENTRED, **faults), floor=floor)
        assert result.worst.margin_db > 1
        assert outcome(result) == ("inconclusive", "droop")

    @pytest.mark.parametrize("kind", ["hd-mp1", "fm"])
    def test_a_steep_filter_shows_without_a_floor(self, kind):
        through = replace(CENTRED, noise_dbc=-100, filter_hz=270e3, late_noise_dbc=-125)
        assert outcome(graded(spur(2, 490e3), through, kind, floor=None)) == ("inconclusive", "droop")

    def test_an_fir_filter_shows_without_a_floor(self):
        def filtered(samples):
            return signal.convolve(samples, signal.firwin(63, 430e3, fs=1.8e6), "valid").astype(np.complex64)

        assert outcome(graded(spur(2, 490e3), floor=None, change=filtered)) == ("inconclusive", "droop")
        assert graded(0, replace(CENTRED, noise_dbc=-70), floor=None, change=filtered).verdict == "inconclusive"

    def test_ripple_in_the_floor_is_not_only_taken_for_stations(self):
        air = sent()[0]

        def rippled(samples):
            gain = 10 ** (1.5 / 20 * np.cos(2 * np.pi * air.hz / 250e3))
            return np.fft.ifft(np.fft.fft(samples) * gain).astype(np.complex64)

        result = graded(spur(2, 375e3), floor=rippled(CENTRED.samples(air)), change=rippled)
        assert result.worst.margin_db > 0
        assert outcome(result) == ("inconclusive", "droop")

    @pytest.mark.parametrize("im3_dbc", [-88, -82, -65])
    def test_slight_regrowth_is_not_taken_for_a_filter(self, im3_dbc):
        assert graded(0, replace(CENTRED, im3_dbc=im3_dbc), "ravis-250", floor=None).verdict == "pass"

    def test_a_margin_wider_than_the_droop_passes(self):
        assert graded(0, replace(CENTRED, cic_stages=2)).verdict == "pass"

    def test_a_gain_that_is_higher_towards_the_lo_fails_nothing(self):
        result = graded(spur(-1.2, -480e3), Receiver(aside_hz=700e3, cic_stages=5), rate_hz=3.2e6)
        assert result.worst.margin_db < -1
        assert outcome(result) == ("inconclusive", "droop")

    @pytest.mark.parametrize("floor", [True, None])
    def test_a_flat_receiver_decides_within_a_decibel(self, floor):
        assert [graded(spur(over_db), floor=floor).verdict for over_db in (-0.7, 0.7)] == ["pass", "fail"]

    def test_skirts_are_not_taken_for_droop(self):
        assert (
            graded(
                lambda air: air.noise(np.where(air.graded(air.hz), air.limit_dbc(air.hz) - 3, -300)), floor=None
            ).verdict
            == "pass"
        )


class TestFrequencyError:
    @pytest.mark.parametrize(
        ("kind", "ppm"), [("hd-mp1", 25), ("hybrid", -60), ("drm", 99), ("fm", -80), ("hd-mp9", 40)]
    )
    def test_the_masks_follow_the_signal(self, kind, ppm):
        result = graded(0, replace(CENTRED, ppm=ppm), kind)
        assert result.verdict == "pass"
        assert result.frequency_error_hz == pytest.approx(ppm * 98.1, abs=300 if kind == "fm" else 60)
        assert any("either radio" in note for note in result.notes)

    @pytest.mark.parametrize(("ppm", "options"), [(25, {"receiver": "ideal"}), (130, {})])
    def test_they_stay_with_an_ideal_receiver_and_beyond_100_ppm(self, ppm, options):
        result = graded(0, replace(CENTRED, ppm=ppm), "hd-mp1", **options)
        assert (result.verdict, result.frequency_error_hz) == ("fail", pytest.approx(ppm * 98.1, abs=60))

    @pytest.mark.parametrize(("kind", "at_hz"), [("drm", 53e3), ("fm", 115e3)])
    def test_a_strong_spur_does_not_pull_the_mask_over_itself(self, kind, at_hz):
        assert graded(spur(1.5, at_hz), kind=kind).verdict == "fail"


class TestPhaseNoise:
    NOISY = replace(CENTRED, lo_dbc_hz=-100)

    @pytest.mark.parametrize("kind", ["drm", "ravis-250", "hd-mp1", "hybrid", "fm"])
    def test_it_is_inconclusive(self, kind):
        result = graded(0, self.NOISY, kind)
        assert result.worst.margin_db < -3
        assert (result.verdict, "phase-noise" in result.causes) == ("inconclusive", True)

    @pytest.mark.parametrize("kind", ["drm", "fm"])
    def test_it_fails_by_name_if_no_receiver_could_have_made_it(self, kind):
        for result in graded(0, self.NOISY, kind, receiver="ideal"), graded(0, replace(CENTRED, lo_dbc_hz=-80), kind):
            assert outcome(result) == ("fail", "phase-noise")
            assert "amplifier" not in result.reasons[0]

    def test_a_spur_regrowth_and_added_noise_fail_beside_it(self):
        regrowth = graded(lambda air: air.regrowth(sent()[1], -5), self.NOISY)
        assert outcome(regrowth) == ("fail", "regrowth")
        assert any("6 dB more attenuation" in note for note in regrowth.notes)
        assert outcome(graded(spur(12), self.NOISY)) == ("fail", "spur")
        assert graded(lambda air: air.noise(-76), self.NOISY).verdict == "fail"

    def test_a_skirt_that_is_not_in_quadrature_fails(self):
        assert graded(lambda air: air.noise(self.NOISY.phase_noise_dbc_hz(air.hz) + 30)).verdict == "fail"

    def test_overdeviated_fm_fails_and_is_not_told_to_back_off(self):
        result = graded(lambda air: air.fm(45e3) - sent("fm")[1], replace(CENTRED, lo_dbc_hz=-110), "fm")
        assert result.verdict == "fail"
        assert "deviation" in result.reasons[0]
        assert "amplifier" not in result.reasons[0]


def test_a_long_run_of_zeros_is_a_discontinuity():
    result = graded(kind="hd-mp1", change=lambda samples: samples * (np.arange(len(samples)) > 22_000))
    assert outcome(result) == ("inconclusive", "discontinuity")


def spliced(samples):
    return np.delete(samples, slice(90_000, 106_384))


def glitched(samples):
    return samples + 0.6 * (np.abs(np.arange(len(samples)) - 3600) < 7)


def stepped(samples):
    return samples * np.where(np.arange(len(samples)) < 90_000, 0.3, 1.0)


class TestDiscontinuities:
    @pytest.mark.parametrize(
        ("change", "time_s", "step_db"), [(spliced, 0.05, None), (glitched, 0.002, None), (stepped, 0.05, 10.5)]
    )
    def test_they_are_timed_and_leave_no_verdict(self, change, time_s, step_db):
        result = graded(kind="hd-mp1", change=change)
        assert outcome(result) == ("inconclusive", "discontinuity")
        [found] = result.discontinuities
        assert (found.time_s, found.gain_step_db) == (pytest.approx(time_s, abs=1e-4), pytest.approx(step_db, abs=0.4))
        assert graded(kind="hd-mp1", change=change, receiver="ideal").verdict == "fail"
        assert graded(kind="hd-mp1", change=change, start_s=0.055).verdict == "pass"

    def test_times_count_from_the_start_of_the_file(self):
        assert graded(kind="hd-mp1", change=spliced, start_s=0.02).discontinuities[0].time_s == pytest.approx(
            0.05, abs=1e-4
        )

    def test_a_spur_under_the_splice_still_fails(self):
        assert graded(spur(2, 600e3), kind="hd-mp1", change=spliced).verdict == "fail"

    def test_one_that_does_no_harm_is_noted_beside_the_pass(self):
        result = graded(change=lambda samples: samples + 0.04 * (np.arange(len(samples)) == 90_000))
        assert (result.verdict, len(result.discontinuities)) == ("pass", 1)
        assert any("at 50 ms" in note for note in result.notes)

    def test_a_burst_of_noise_fails(self):
        result = graded(lambda air: air.noise(-55) * (np.abs(air.time_s - 0.06) < 2e-4), floor=None)
        assert (*outcome(result), result.discontinuities) == ("fail", "burst", ())

    def test_symbols_without_shaping_fail_though_each_ends_in_a_click(self):
        def unshaped(air):
            symbols = np.arange(air.count) // 4500
            return np.where(symbols % 2, air.perfect(), air.perfect()) - sent()[1]

        assert (graded(unshaped).verdict, graded(unshaped).discontinuities) == ("fail", ())

    def test_an_amplifier_that_clips_rare_peaks_fails(self):
        def clipped(air):
            perfect = sent()[1]
            return perfect / np.maximum(np.abs(perfect) / 2.3, 1) - perfect

        assert (*outcome(graded(clipped)), graded(clipped).discontinuities) == ("fail", "regrowth", ())


class TestFloors:
    @pytest.mark.parametrize("faults", [{}, {"cic_stages": 4}, {"filter_hz": 400e3}])
    def test_the_receivers_noise_with_no_floor_is_inconclusive_whatever_its_passband(self, faults):
        result = graded(0, replace(CENTRED, noise_dbc=-45, **faults), floor=None)
        assert (*outcome(result), result.floor_source) == ("inconclusive", "floor", "none")

    def test_a_converter_that_stood_still_gives_no_floor_even_in_floats(self):
        air, perfect = sent()
        receiver = replace(CENTRED, noise_dbc=-75, scale=0.2)
        samples, floor = (
            signal.lfilter(signal.firwin(31, 0.9), 1, quantised(receiver.samples(air, each), 8))[99:]
            for each in (perfect, None)
        )
        result = grade(receiver.recording(air, samples), mask="drm", floor=receiver.recording(air, floor))
        assert (*outcome(result), result.floor_source) == ("inconclusive", "floor", "none")

    @pytest.mark.parametrize(("apart_db", "rms_deviation_hz"), [(-8, 20e3), (-2, 0.0), (6, 8e3)])
    def test_a_neighbour_that_the_floor_shows_too_is_not_the_transmitters(self, apart_db, rms_deviation_hz):
        air = sent()[0]
        floor = CENTRED.samples(air, air.fm(rms_deviation_hz) * air.tone(400e3, -60 + apart_db))

        def neighbour(air):
            return air.fm() * air.tone(400e3, -60)

        assert outcome(graded(neighbour, floor=floor)) == ("inconclusive", "neighbour")
        assert graded(lambda air: neighbour(air) + spur(6, 470e3)(air), floor=floor).verdict == "fail"

    def test_a_neighbour_in_the_floor_is_never_subtracted(self):
        air = sent()[0]
        floor = CENTRED.samples(air, air.block(60e3, 400e3) * 10 ** (-66 / 20))
        assert (
            graded(lambda air: air.block(60e3, 400e3) * 10 ** (-66 / 20), floor=floor, subtract_floor=True).verdict
            != "pass"
        )

    @pytest.mark.parametrize("weak_station_dbc", [-300, -30])
    def test_a_dc_offset_is_no_fm_carrier(self, weak_station_dbc):
        air = sent("fm")[0]
        samples = 0.04 * (1 + air.noise(-110) + air.fm() * 10 ** (weak_station_dbc / 20))
        assert grade(CENTRED.recording(air, samples), system="fm").verdict == "inconclusive"

    @pytest.mark.parametrize(("name", "rate_hz"), [("hackrf_no_signal.cs8", 10e6), ("usrp_fm_rds.cs16", 256e3)])
    def test_real_captures_get_no_verdict(self, name, rate_hz):
        assert grade(reference(f"off-air/{name}"), system="fm", rate_hz=rate_hz).verdict == "inconclusive"


class TestProfiles:
    def test_the_passband_is_corrected(self):
        receiver = replace(CENTRED, filter_hz=400e3)
        over, under = (graded(spur(db), receiver, receiver=receiver.profile(sent()[0])) for db in (1.5, -1.5))
        assert (over.verdict, over.worst.margin_db) == ("fail", pytest.approx(-1.5, abs=0.2))
        assert (under.verdict, under.receiver) == ("pass", "characterized")

    def test_phase_noise_is_predicted_and_excuses_only_itself(self):
        receiver = replace(CENTRED, lo_dbc_hz=-100)
        same = graded(0, receiver, receiver=receiver.profile(sent()[0]))
        assert outcome(same) == ("inconclusive", "phase-noise")
        far = same.curve.offset_hz > 200e3
        assert np.mean(same.curve.level_dbc[far] - same.curve.floor_dbc[far]) == pytest.approx(0, abs=0.3)
        quieter = replace(receiver, lo_dbc_hz=-120).profile(sent()[0])
        assert outcome(graded(0, receiver, receiver=quieter)) == ("fail", "phase-noise")

    def test_phase_noise_is_never_subtracted(self):
        receiver = replace(CENTRED, lo_dbc_hz=-104)
        assert graded(0, receiver, receiver=receiver.profile(sent()[0]), subtract_floor=True).verdict == "inconclusive"

    def test_distortion_is_predicted_and_excuses_regrowth(self):
        receiver = replace(CENTRED, im3_dbc=-32)
        assert outcome(graded(0, receiver)) == ("fail", "regrowth")
        result = graded(0, receiver, receiver=receiver.profile(sent()[0]))
        assert outcome(result) == ("inconclusive", "distortion")
        shoulder = (result.curve.offset_hz > 60e3) & (result.curve.offset_hz < 100e3)
        assert np.mean((result.curve.level_dbc - result.curve.floor_dbc)[shoulder]) == pytest.approx(0, abs=1.5)

    def test_distortion_that_cancels_the_transmitters_gives_no_pass(self):
        def expanded(air):
            return 2 * 10 ** (-33 / 20) * sent()[1] * np.abs(sent()[1]) ** 2

        receiver = replace(CENTRED, im3_dbc=-36)
        assert [graded(expanded).verdict, graded(expanded, receiver).verdict] == ["fail", "pass"]
        assert outcome(graded(expanded, receiver, receiver=receiver.profile(sent()[0]))) == (
            "inconclusive",
            "distortion",
        )

    def test_a_good_receiver_cannot_pass_two_hd_blocks_whose_twin_is_over_the_limit(self):
        """A perfect transmitter and a receiver that compresses give the same samples as a transmitter that compresses
        twice as much and a receiver that expands. Both receivers have products at −72 dBc, and so the same profile."""
        air, perfect = sent("hd-mp1")
        term = np.float32(2 * 10 ** (-72 / 20))
        compressed = perfect * (1 - 2 * term * np.abs(perfect) ** 2)
        heard, twin = perfect * (1 - term * np.abs(perfect) ** 2), compressed * (1 + term * np.abs(compressed) ** 2)
        assert air.smooth_margin_db(twin - heard) > 30
        assert air.smooth_margin_db(compressed) < -2
        receiver = replace(CENTRED, im3_dbc=-72)
        result = graded(0, receiver, "hd-mp1", receiver=receiver.profile(air))
        assert (*outcome(result), result.worst.margin_db > 1) == ("inconclusive", "distortion", True)

    @pytest.mark.parametrize(("over_db", "verdict"), [(4.5, "fail"), (-0.5, "inconclusive")])
    def test_regrowth_in_phase_with_the_receivers_fails_only_if_its_own_amplitude_is_over(self, over_db, verdict):
        air, perfect = sent("hd-mp1")
        products = -perfect * np.abs(perfect) ** 2
        scale = np.float32(10 ** ((over_db + air.smooth_margin_db(products)) / 20))
        receiver = replace(CENTRED, im3_dbc=-72)
        result = graded(lambda air: products * scale, receiver, "hd-mp1", receiver=receiver.profile(air))
        assert (result.verdict, result.worst.margin_db < -4) == (verdict, True)

    def test_compression_that_lowers_a_spur_beside_fm_gives_no_pass(self):
        receiver = replace(CENTRED, im3_dbc=-22)
        assert graded(spur(1), receiver, "fm").verdict == "pass"
        assert graded(spur(1), receiver, "fm", receiver=receiver.profile(sent("fm")[0])).verdict == "inconclusive"

    def test_the_frequency_is_corrected_and_what_remains_withholds_the_pass(self):
        receiver = replace(CENTRED, ppm=25)
        profile = receiver.profile(sent("hd-mp1")[0])
        corrected = graded(0, receiver, "hd-mp1", receiver=profile)
        assert (corrected.verdict, corrected.frequency_error_hz) == ("pass", pytest.approx(0, abs=60))
        assert outcome(graded(0, replace(CENTRED, ppm=60), "hd-mp1", receiver=profile)) == (
            "inconclusive",
            "frequency-error",
        )

    def test_its_noise_stands_in_for_a_floor(self):
        result = graded(lambda air: air.noise(-85), floor=None, receiver=CENTRED.profile(sent()[0]))
        assert (*outcome(result), result.floor_source) == ("fail", "wideband-noise", "profile")

    def test_it_is_used_only_as_far_as_it_holds(self, tmp_path):
        air, perfect = sent()
        drooping = replace(CENTRED, filter_hz=300e3).profile(air)
        samples = CENTRED.samples(air, perfect + spur(-3)(air))

        def against(profile, **radio):
            save_profile(profile, tmp_path / "rx.json")
            recording = CENTRED.recording(air, samples, provenance=Provenance(radios={"rx": radio}))
            return grade(recording, mask="drm", receiver=tmp_path / "rx.json")

        other_rate = against(replace(drooping, sample_rate_hz=4e6))
        assert (other_rate.verdict, "not used: passband, noise" in other_rate.notes[0]) == ("pass", True)
        other_gain = against(replace(CENTRED.profile(air), gain_db=40), gain_db=20)
        assert (other_gain.floor_source, "not used: noise, distortion" in other_gain.notes[0]) == ("none", True)
        with pytest.raises(InputError, match="serial 'A'"):
            against(replace(drooping, serial="A"), serial="B")
        with pytest.raises(InputError, match="does not hold at"):
            against(replace(drooping, center_hz=435e6))

    def test_the_recording_may_carry_it_and_the_user_outranks_that(self):
        air, perfect = sent()
        stored = Provenance(receiver=CENTRED.profile(air).to_dict())
        recording = CENTRED.recording(air, CENTRED.samples(air, perfect), provenance=stored)
        assert [grade(recording, mask="drm", receiver=each).receiver for each in (None, "unknown", "Ideal")] == [
            "characterized",
            "unknown",
            "ideal",
        ]
        with pytest.raises(InputError, match="did you mean 'ideal'"):
            grade(recording, mask="drm", receiver="idael")
