from fractions import Fraction

import numpy as np
import pytest

import dlfsk_embedded as dl


def test_the_defaults_are_the_reference_configuration():
    config = dl.Config()
    assert (config.tones, config.samples_per_subpulse, config.first_tone) == (32, 32, -16)
    assert (config.min_subpulses, config.max_subpulses) == (200, 400)
    assert (config.flatness, config.doppler_step) == (Fraction(1, 10000), Fraction(1, 19200))
    assert (config.first_delay, config.delays, config.doppler_bins) == (0, 32, 17)


def test_defaults_follow_a_changed_key_and_given_keys_stay():
    config = dl.Config(max_subpulses=500).replace(tones=8, tone_spacing=3)
    assert (config.samples_per_subpulse, config.first_tone) == (24, -12)
    assert (config.min_subpulses, config.max_subpulses) == (50, 500)


@pytest.mark.parametrize(
    "typed", [1e-4, "1e-4", "0.0001", "1/10000", " 1 / 10000", np.float64(1e-4)]
)
def test_flatness_is_taken_exactly_as_typed(typed):
    assert dl.Config(flatness=typed).flatness == Fraction(1, 10000)


@pytest.mark.parametrize("name", ["radio", "link", "sonar"])
def test_settings_give_the_same_configuration_back(name):
    config = dl.Config.preset(name)
    assert dl.Config(**config.settings()) == dl.Config(**config.settings(defaults=True)) == config


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tone": 8}, "did you mean waveform.tones"),
        ({"frame.tones": 8}, "did you mean waveform.tones"),
        ({"tones": 8.5}, "waveform.tones must be a whole number"),
        ({"tones": True}, "waveform.tones must be a whole number"),
        ({"tone_spacing": 0}, "waveform.tone_spacing"),
        ({"samples_per_subpulse": 31}, "from 32 to 1024"),
        ({"flatness": "1e-999999999"}, "frame.flatness"),
        ({"min_subpulses": 401}, "above frame.max_subpulses"),
        ({"doppler_bins": 16}, "must be odd"),
        ({"sample_rate": float("nan")}, "radio.sample_rate"),
        ({"filler": "maybe"}, "true or false"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(dl.InputError, match=cause):
        dl.Config(**settings)
