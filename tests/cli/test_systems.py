from band2.systems.catalogue import SYSTEMS
from band2.waveforms.waveform import resolve_options


def test_every_system_is_listed_with_its_fidelity_and_defaults(band2):
    out = band2("systems").out
    assert all(name in out for name in SYSTEMS)
    assert all(text in out for text in ("bit-exact", "stand-ins: ", "protection_level=2", "side=upper"))


def test_the_defaults_that_are_shown_can_be_typed(band2):
    results = band2("systems", "--json", "-").json["results"]
    assert [result["name"] for result in results] == list(SYSTEMS)
    for result in results:
        assert all(option["description"] for option in result["options"])
        typed = {
            option["name"]: str(option["default"]) for option in result["options"] if option["default"] is not None
        }
        assert resolve_options(result["name"], typed).model_dump() == resolve_options(result["name"]).model_dump()


def test_one_system_is_explained(band2):
    out = band2("systems", "drm-4qam").out
    assert all(text in out for text in ("frames of 400 ms", "at least 124 kS/s", "(filter, none)"))


def test_an_unknown_system_is_refused_with_the_nearest(band2):
    assert "did you mean 'hd-mp1" in band2("systems", "hd_mp1").refusal()
