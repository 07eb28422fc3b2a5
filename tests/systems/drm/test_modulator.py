import hashlib

import numpy as np
import pytest

from band2.coding.bits import from_bytes
from band2.errors import InputError
from band2.systems.drm.cell_map import cell_map
from band2.systems.drm.interleaving import permutation
from band2.systems.drm.modulator import super_frames
from band2.systems.drm.parameters import FAC_PROFILE, MSC_PROFILES, OFDM, SDC_PROFILES
from band2.systems.drm.puncturing import kept_outputs
from band2.systems.drm.signalling import Multiplex, Service, fac_block, sdc_entities
from band2.systems.payload import FilePayload, PrbsPayload
from band2.waveforms.waveform import make_waveform, resolve_options
from tests.needs import reference

# gr-drm made these signals, from super frame 2 on. Each digest is of cells that matched its samples.
REFERENCES = {
    "mode_e_4qam_pl1": (4, 1, "BAND II REF A", 5, "745baed9d73148d14537e30b30ca1760"),
    "mode_e_16qam_pl2": (16, 2, "BAND II REF B", 4, "2c5ebd85788596857ca9f4234a481015"),
}


def reference_multiplex(name):
    qam, protection_level, label, *_ = REFERENCES[name]
    return Multiplex(qam, protection_level, 1, Service(0x012345, label, audio=True, language=7, descriptor=3))


@pytest.mark.parametrize("name", REFERENCES)
def test_the_bare_signal_is_within_one_count_of_another_modulators(name):
    theirs = np.fromfile(reference(f"drm/{name}.sigmf-data"), "<i2")
    count = 2 + REFERENCES[name][3]
    cells = super_frames(reference_multiplex(name), PrbsPayload(), count)
    ours = OFDM.modulate(cells, count, 192e3, symbol_power=1.0, shaped=False).to_array()[2 * 76_800 :]
    assert np.abs(256 * ours.view(np.float32) - theirs).max() <= 1


@pytest.mark.parametrize("name", REFERENCES)
def test_the_cells_are_those_that_matched_it(name):
    *_, count, digest = REFERENCES[name]
    cells = super_frames(reference_multiplex(name), PrbsPayload(), 2 + count)
    values = np.rint(100 * np.array([cells(2 + index) for index in range(count)]).view(np.float32)).astype("<i2")
    assert hashlib.sha256(values.tobytes()).hexdigest()[:32] == digest


def test_the_fac_is_the_one_that_outside_receivers_decoded():
    sent = np.insert(fac_block(reference_multiplex("mode_e_16qam_pl2"), 3), 108, [0] * 4)
    assert np.packbits(sent).tobytes().hex() == "502820123450e1800123450e1800b2"


def test_the_profiles_have_the_standards_bit_rates_and_fill_their_cells():
    assert [profile.bits for profile in MSC_PROFILES.values()] == [3727, 4969, 5962, 7454, 9938, 12243, 14907, 18635]
    assert [profile.bits for profile in (FAC_PROFILE, *SDC_PROFILES)] == [116, 930, 465]
    for profile in (FAC_PROFILE, *SDC_PROFILES, *MSC_PROFILES.values()):
        assert {kept_outputs(profile, level).sum() for level in range(len(profile.rates))} == {2 * profile.cells}


@pytest.mark.parametrize(("system", "kbit_s"), [("drm-4qam", 49.7), ("drm-16qam", 149.1)])
def test_the_named_systems_are_the_supplements(system, kbit_s):
    assert round(resolve_options(system, {"label": "X"}).multiplex.msc_profile.bits / 100, 1) == kbit_s


@pytest.mark.parametrize(("size", "multiplier", "last"), [(1872, 21, 1341), (14920, 13, 4702), (7460, 5, 1229)])
def test_an_interleaver_is_a_permutation(size, multiplier, last):
    order = permutation(size, multiplier)
    assert (sorted(order), order[-1]) == (list(range(size)), last)


def test_a_test_service_announces_a_data_stream_and_its_label():
    options = resolve_options("drm-16qam", {"label": "Ωk", "protection_level": "3"})
    assert (
        sdc_entities(options.multiplex).tolist() == from_bytes(bytes.fromhex("0603000919 025000 0610 cea96b")).tolist()
    )


@pytest.mark.parametrize("count", [1, 2])
def test_a_loop_is_what_an_endless_transmitter_of_its_payload_sends(tmp_path, count):
    multiplex = resolve_options("drm-4qam").multiplex
    (tmp_path / "payload").write_bytes(np.random.default_rng(1).bytes(4 * count * multiplex.stream_bytes))
    loop, endless = (super_frames(multiplex, FilePayload(tmp_path / "payload"), length) for length in (count, 1001))
    assert np.array_equal(loop(0), endless(4))


@pytest.mark.parametrize("system", ["drm-4qam", "drm-16qam"])
@pytest.mark.parametrize("level", range(4))
def test_every_profile_has_unit_power_and_the_reference_cells(system, level):
    settings = {"protection_level": level, "sdc_mode": level % 2, "shaping": "none"}
    samples = make_waveform(system, rate_hz=96e3, duration_s=0.4, settings=settings).signal.to_array()
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1, abs=0.015)
    cells = np.fft.fft(samples.reshape(160, 240)[:, 24:])[:, np.arange(-106, 107)] * 229.025**0.5 / 216
    references = cell_map().references
    assert np.abs(cells - references)[references != 0].max() < 1e-4


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"label": "SEVENTEEN LETTERS"}, "at most 16"),
        ({"label": "語" * 16}, "sdc_mode=0"),
        ({"label": "\udcff"}, "label"),
        ({"protection_level": "4"}, "less than or equal to 3"),
        ({"service_id": "1234567"}, "service_id"),
    ],
)
def test_what_the_signalling_cannot_hold_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        resolve_options("drm-4qam", settings)
